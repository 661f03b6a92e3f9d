"""Charges that miss a whole number, on the real engine with an Ewald sum."""

import pytest

import kappax
from helpers import edit
from models import charges


def check(folder, name, whole, given):
    """The box has a dianion, 60 cations and 58 anions."""
    campaign = charges.write_dianion(folder, ("CAT",) * 60)
    edit(folder / "bulk.top", f"{name}1 1 {whole}\n", f"{name}1 1 {given}\n")
    return kappax.check_campaign(campaign, overrides={"sites": [], "sampling.lambdas": [0, 1]})


def test_rounding_is_accepted_and_named(engine, tmp_path):
    warnings = check(tmp_path, "LIG", -2, -1.9996)["warnings"]
    assert any("by +0.0004 e, from 1 LIG" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("LIG", -2, -1.97), "charges of LIG sum to -1.9700"),
        (("CAT", 1, 0.998), r"60 CAT of -0.002 e each. That is more than the 0.1 e"),
    ],
)
def test_more_than_rounding_is_refused_by_its_source(engine, tmp_path, change, message):
    with pytest.raises(kappax.InputError, match=message):
        check(tmp_path, *change)
