import pytest

from figures import record
from helpers import ROOT
from plant_faults import FAULTS, survivors


@pytest.mark.parametrize(("file", "right", "wrong"), FAULTS.values(), ids=range(len(FAULTS)))
def test_each_fault_still_has_its_line(file, right, wrong):
    assert (ROOT / "pipeline/kappax" / file).read_text().count(right) == 1


@pytest.mark.slow
def test_a_test_notices_every_fault():
    missed = survivors()
    record(
        "planted-faults",
        "one-line faults in the cycle, samples and errors, from `tests/plant_faults.py`",
        "`make test` fails for each",
        f"it does for {len(FAULTS) - len(missed)} of {len(FAULTS)}",
        is_met=not missed,
        simulated=False,
    )
