"""Campaigns that share nothing but the crystal structure must scatter as their errors say."""

import numpy as np
import pytest
from scipy.stats import chi2

import opioid
from figures import effort, plus_minus, record
from run import kept_folder

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("engine")]


def test_four_campaigns_of_the_opioid_site_agree():
    """They are those of the benchmarks, so either finds what the other has run."""
    repeats = opioid.all_todays(kept_folder())
    values, errors = np.transpose(list(map(opioid.ln_kappa, repeats)))
    misfit = (((values - np.average(values, weights=errors**-2)) / errors) ** 2).sum()
    probability = chi2.sf(misfit, len(repeats) - 1)
    worst = max((r.results for r in repeats), key=lambda r: r["precision"]["error_kcal_mol"])
    largest = worst["precision"]["error_kcal_mol"]
    record(
        "independent-campaigns",
        "ln κ(0) of [four independent campaigns](#independent-campaigns) of the μ-opioid site",
        "χ² with p > 0.05, and errors of at most 0.5 kcal/mol",
        f"{'; '.join(map(plus_minus, values, errors))}: p = {probability:.2g}, and the largest "
        f"error is {largest:.2f} kcal/mol, from {effort(worst)}",
        is_met=probability > 0.05 and largest <= opioid.TARGET_KCAL_MOL,
    )
