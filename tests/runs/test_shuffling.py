"""A replica whose shuffled lipids overlap or crash gets another arrangement."""

import re

import pytest

from kappax.engine import runner
from kappax.engine.installation import Versions
from kappax.errors import InputError, SimulationError
from kappax.files import read_json
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.scheduling.driver import _write_systems
from kappax.simulation.resources import Resources, using
from kappax.simulation.stages import stages_of
from kappax.store.run_folders import FINISHED, is_finished


@pytest.fixture
def stages(engine, demo_campaign, tmp_path):
    """Of a shuffled replica: its minimisation, which has run, and the settling that follows."""
    inputs = load_inputs(demo_campaign, {"replicas": 2})
    space = inputs.workspace(tmp_path, Versions("2026.3", "2.9.2"))
    _write_systems(space, inputs.systems_with_copies)
    survey = next(leg.survey for leg in plan_campaign(inputs, space)[0] if leg.survey.is_shuffled)
    minimise, settle = stages_of(survey)[:2]
    with using(Resources(engine)):
        minimise.run()
        yield minimise, settle


def leave_an_overlap(folder):
    log = folder / runner.LOG
    log.write_text(re.sub(r"Maximum force\s+=\s+\S+", "Maximum force = 1e+12", log.read_text()))


def test_an_arrangement_that_crashes_is_drawn_again(stages, tmp_path, monkeypatch):
    _, settle = stages
    arrangement, real_mdrun = tmp_path / settle.survey.folder / "start.gro", runner.mdrun
    first = arrangement.read_text()

    def mdrun_that_the_first_crashes(*arguments):
        if arrangement.read_text() == first:
            raise SimulationError("Too many LINCS warnings.")
        return real_mdrun(*arguments)

    monkeypatch.setattr(runner, "mdrun", mdrun_that_the_first_crashes)
    settle.run()
    earlier = read_json(tmp_path / settle.folder / FINISHED)["earlier_attempts"]
    assert earlier == ["Too many LINCS warnings."]


def test_arrangements_that_overlap_are_never_run_and_a_rerun_draws_another(
    stages, tmp_path, monkeypatch
):
    (minimise, settle), real_mdrun = stages, runner.mdrun
    leave_an_overlap(tmp_path / minimise.folder)

    def mdrun_that_leaves_an_overlap(engine, folder, allotment):
        device = real_mdrun(engine, folder, allotment)
        leave_an_overlap(folder)
        return device

    with monkeypatch.context() as patch:
        patch.setattr(runner, "mdrun", mdrun_that_leaves_an_overlap)
        with pytest.raises(InputError, match="overlap"):
            settle.run()
    assert not (tmp_path / settle.folder).exists()
    settle.run()
    assert read_json(tmp_path / minimise.folder / FINISHED)["attempt"] == 3
    assert is_finished(tmp_path / settle.folder)
