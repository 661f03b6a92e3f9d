import pytest

from kappax.report.wording import answer


@pytest.mark.parametrize(("high", "doubted"), [(0.4, False), (0.7, True)])
def test_no_x50_is_not_claimed_beyond_the_errors(high, doubted):
    top = {"x": 0.3, "p_occ": 0.02, "low": 0.001, "high": 0.35}
    site = {"x50": None, "highest_occupancy": top, "curve": [top, top | {"x": 0.5, "high": high}]}
    assert ("do not rule one out" in answer("groove", site)) == doubted
