"""How often the 95 % interval of ΔΔG holds the truth, through steering and the reduction."""

import pytest

from figures import record
from models import several_sites
from validation.test_coverage import resumed

pytestmark = pytest.mark.slow

CAMPAIGNS = 300  # with the seeds from 0


def test_the_interval_of_a_difference_covers_the_truth(kept):
    path = kept / "coverage/difference.jsonl"
    covered, converged = resumed(path, CAMPAIGNS, several_sites.trial)
    record(
        "coverage-difference",
        "95 % intervals of [ΔΔG](comparing.md#how-it-is-checked), run to a target on it; every "
        "other campaign has a slow mode",
        "cover in 92 to 98 %",
        f"{100 * covered.mean():.1f} % of {CAMPAIGNS} campaigns; "
        f"{100 * covered[converged > 0].mean():.1f} % of the {converged.sum():.0f} that were "
        "called converged",
        is_met=0.92 <= covered.mean() <= 0.98,
        simulated=False,
    )
