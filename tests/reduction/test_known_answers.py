"""Each term, error and warning of the reduction, on made-up legs whose truth is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import t as student

from helpers import RT
from kappax.reduction.results import reduce_store
from models import synthetic
from models.slow_modes import (
    FAST_SPREAD,
    MEMORY,
    Laboratory,
    Leg,
    site,
    solution,
    steer,
    true_ln_kappa,
)

KCAL, LN_10, SAMPLES = RT / 4.184, math.log(10), 2000
PLAIN = {"bulk": solution(20), "site": site(25)}
# Of one replica, in RT: the trapezoid's, which is within a tenth of MBAR's here.
ERROR = FAST_SPREAD * math.sqrt(3 / 8 * (1 + MEMORY) / (1 - MEMORY) / SAMPLES)


def reduced(legs, replicas=1, samples=SAMPLES, discard=0, **options):
    laboratory = Laboratory(legs, 1, **options)
    return reduce_store(laboratory.sample(laboratory.make_plan(replicas, samples, discard)))


def assert_near(estimate, truth, unit=1):
    assert abs(estimate["value"] / unit - truth) < 3.5 * estimate["error"] / unit < 1.2


@pytest.fixture(scope="module")
def plain():
    return reduced(PLAIN | {"gas": Leg("gas", 3)})


def test_a_solution_gives_its_kappa_and_its_partition_coefficient(plain):
    assert_near(plain["sites"]["site"]["log10_kappa_trace"], true_ln_kappa(20, 25), 1 / LN_10)
    assert_near(plain["bulk"]["log10_P0"], 20 - 3, 1 / LN_10)


def test_each_error_is_that_of_the_series_and_they_add_up(plain):
    found = plain["sites"]["site"]
    terms = [plain["bulk"]["points"][0]["dG_kcal_mol"], found["dG_site_kcal_mol"]]
    assert [term["error"] / KCAL for term in terms] == pytest.approx([ERROR] * 2, rel=0.3)
    total = math.hypot(*(term["error"] for term in (*terms, found["dG_dbc_kcal_mol"])))
    assert found["log10_kappa_trace"]["error"] * LN_10 * KCAL == pytest.approx(total, rel=1e-3)
    assert plain["precision"]["error_kcal_mol"] == pytest.approx(total, rel=1e-3)


def reach_in_errors(results):
    point = results["sites"]["site"]["curve"][0]
    assert point["high"] / point["p_occ"] == pytest.approx(
        point["kappa_high"] / point["kappa"], 0.01
    )
    return math.log(point["kappa_high"] / point["kappa"]) / point["ln_kappa_error"]


def test_the_band_is_normal_without_replicas_and_students_with_few(plain):
    assert reach_in_errors(plain) == pytest.approx(1.96, abs=1e-3)
    scattered = reduced(PLAIN | {"site": site(25, shifts=(-3, -3, 3, 3))}, replicas=4)
    assert reach_in_errors(scattered) == pytest.approx(student.ppf(0.975, 2), rel=0.05)


def test_every_replica_counts_and_the_two_ends_weigh_the_same():
    shifted = {"bulk": solution(20, shifts=(3, -3)), "site": site(25, shifts=(3, -3))}
    results = reduced(shifted, replicas=3)
    found = results["sites"]["site"]["systems"][0]
    for term, truth in ((found, 25), (results["bulk"]["points"][0], 20)):
        energy = term.get("dG_site_kcal_mol") or term["dG_kcal_mol"]
        assert energy["value"] / KCAL == pytest.approx(truth, abs=3 * ERROR)
        assert term["gap_kcal_mol"]["value"] / KCAL == pytest.approx(6, abs=4 * ERROR)
        assert energy["error"] / KCAL == pytest.approx(6 / math.sqrt(12), rel=0.1)
    assert results["sites"]["site"]["converged"] is False


def test_a_start_far_from_equilibrium_is_cut_off():
    results = reduced(PLAIN | {"site": site(25, transient=100)})
    assert results["sites"]["site"]["dG_site_kcal_mol"]["value"] / KCAL == pytest.approx(
        25, abs=4 * ERROR
    )
    assert results["legs"][1]["dG_kcal_mol"]["ti"]["value"] / KCAL == pytest.approx(
        25, abs=4 * ERROR
    )


def test_what_the_campaign_discards_is_left_out(plain):
    results = reduced(PLAIN, discard=1500)
    expected = 3 * 500 * (1 - MEMORY) / (1 + MEMORY)
    assert results["legs"][0]["independent_samples"] == pytest.approx(expected, rel=0.4)


def test_a_second_pose_adds_only_what_the_first_has_not_counted():
    second = site(25 + math.log(8), extra={"outside_earlier_poses": 0.125})
    found = reduced(PLAIN | {"pose": second})["sites"]["site"]
    assert_near(found["log10_kappa_trace"], true_ln_kappa(20, 25) + math.log(2), 1 / LN_10)
    assert found["poses"][1]["share"] == pytest.approx(0.5, abs=0.15)


@pytest.fixture(scope="module")
def soft_bilayer():
    """The made-up bilayer's stiff walls are 1 nm thick and 60° wide. These are soft."""
    store = synthetic.StoreInMemory(synthetic.plan(1, 1000))
    synthetic.Sampler(store, 3, 1000, memory=0).fill(1)
    stiff = reduce_store(store)["bulk"]["points"]
    for x in synthetic.FRACTIONS:
        store.leg(f"x{x}-r1")["walls"] |= {"k_z_kj_mol_nm2": 50, "k_tilt_kj_mol_rad2": 20}
    return stiff, reduce_store(store)["bulk"]["points"]


def test_the_soft_edges_of_the_slab_and_the_cone_count(soft_bilayer):
    slab = 1 + math.sqrt(2 * math.pi * RT / 50)
    edge = quad(
        lambda a: math.exp(-10 * (a - math.pi / 3) ** 2 / RT) * math.sin(a), math.pi / 3, math.pi
    )
    stiff, soft = (points[0]["y"]["value"] for points in soft_bilayer)
    assert stiff - soft == pytest.approx(math.log(slab * (1 + edge[0] / 0.5)), abs=1e-3)


def test_the_error_of_f_is_binomial_and_counts_in_y(soft_bilayer):
    lone, share = soft_bilayer[0][0], synthetic.SHARE
    assert lone["f"]["error"] == pytest.approx(math.sqrt(share * (1 - share) / 1000), rel=0.2)
    parts = lone["f"]["error"] / lone["f"]["value"], lone["dG_kcal_mol"]["error"] / KCAL
    assert lone["y"]["error"] == pytest.approx(math.hypot(*parts), rel=0.01)


def capped_site(share_outside=0.05, x=0.2):
    """A copy that leans on the wall turns odds of K into K / (1 + εK)."""
    cap = math.log1p(share_outside * x * math.exp(true_ln_kappa(20, 33)))
    return {"bulk": solution(20), "site": site(33 - cap, x, 0.22), "site, alone": site(33)}


def test_a_capped_value_is_never_carried_to_trace():
    results = reduced(capped_site())
    found, kappa = results["sites"]["site"], math.exp(true_ln_kappa(20, 33))
    assert_near(found["log10_kappa_trace"], math.log(kappa), 1 / LN_10)
    assert math.log(found["x50"]["value"] * kappa * 0.95) == pytest.approx(0, abs=5 * ERROR)
    for point in found["curve"]:
        odds = kappa * point["x"] / (1 + 0.05 * kappa * point["x"])
        assert abs(math.log(point["kappa"] * point["x"] / odds)) < 3.5 * point["ln_kappa_error"] < 1
    assert np.all(np.diff([point["p_occ"] for point in found["curve"]]) > 0)
    assert any("press on the exclusion wall" in warning for warning in results["warnings"])


def test_without_its_system_at_trace_a_site_has_no_answer():
    laboratory = Laboratory(capped_site(), 1)
    laboratory.sample(laboratory.make_plan(1, 200)).lengths["site, alone-r1"] = {}
    found = reduce_store(laboratory)["sites"]["site"]
    assert (found["log10_kappa_trace"], found["curve"], found["converged"]) == (None, [], False)


def test_neighbours_are_interpolated_and_the_band_allows_for_either_form():
    legs = {"bulk": solution(20), "site": site(19, 0.3, 0.9), "site, alone": site(22)}
    results = reduced(legs, samples=8000)
    curve = {point["x"]: point for point in results["sites"]["site"]["curve"]}
    middle, trace = curve[0.152], true_ln_kappa(20, 22)
    for form in (-3 * 0.152 / 0.3, -math.log1p(0.152 / 0.3 * math.expm1(3))):
        assert (
            math.log(middle["kappa_low"]) - 0.2
            < trace + form
            < math.log(middle["kappa_high"]) + 0.2
        )
    assert curve[0.304]["ln_kappa_error"] < middle["ln_kappa_error"] / 1.5
    assert not curve[0.304]["extrapolated"] or results["bulk"]["points"][-1]["x"] < 0.3
    assert not any("exclusion wall" in warning for warning in results["warnings"])


def test_a_tighter_wall_holds_its_share_of_the_coupled_window(plain):
    """A quarter of the samples lie at 1.5 Å, and the rest at 0.5 Å."""
    factors = {
        r["dbc_wall_A"]: r["log10_factor"] for r in plain["sites"]["site"]["wall_dependence"]
    }
    assert factors[2]["value"] == factors[1.6]["value"] == 0
    on_wall = math.exp(-1000 * 0.05**2 / RT)
    assert 10 ** factors[1]["value"] == pytest.approx(0.75 + 0.25 * on_wall, abs=0.002)


def test_the_verdict_comes_first_and_says_what_to_run():
    found = (first := reduced(PLAIN))["sites"]["site"]
    assert list(found)[:2] == ["converged", "verdict"]
    assert found["converged"] is False and "--set replicas=4" in found["verdict"]
    advised = reduced(PLAIN, replicas=4)
    assert advised["sites"]["site"]["converged"] is True
    spent = advised["cost"]["window_core_hours"] - first["cost"]["window_core_hours"]
    assert found["core_hours_to_converge"] == pytest.approx(spent, rel=0.1)  # it has two figures
    short = reduced(PLAIN, replicas=4, samples=100, fast=3.5)["sites"]["site"]
    assert short["converged"] is False and "Leave out sampling.window" in short["verdict"]


def test_warnings_that_repeat_are_merged():
    warnings = reduced(PLAIN, replicas=4, samples=30)["warnings"]
    (few,) = (warning for warning in warnings if "independent samples" in warning)
    assert "more times, in bulk bulk; site site" in few


def test_windows_grow_and_no_replica_is_added_while_the_two_ends_approach():
    """The scatter hides the gap, and the budget is spent before the lag has faded."""
    lagging = site(25, shifts=(-5, -5, 5, 5), lag=6)
    results = steer(laboratory := Laboratory(PLAIN | {"site": lagging}, 1), budget=1.6)
    assert sum(leg["name"] == "site site" for leg in results["legs"]) == 4
    assert sum(laboratory.lengths["site-r1"].values()) > 2 * 300


def test_replicas_are_added_where_their_scatter_dominates():
    scattered = site(25, shifts=(-0.8, -0.8, 0.8, 0.8))
    results = steer(Laboratory(PLAIN | {"site": scattered}, 1), budget=30)
    starts = [leg["start"] for leg in results["legs"] if leg["name"] == "site site"]
    assert len(starts) > 6 and starts.count("coupled") == starts.count("decoupled")
    assert results["sites"]["site"]["converged"]
    assert_near(results["sites"]["site"]["log10_kappa_trace"], true_ln_kappa(20, 25), 1 / LN_10)


def test_added_replicas_and_their_surveys_stay_within_the_budget():
    scattered = replace(PLAIN["site"], shifts=(2, 2, -2, -2))
    legs = PLAIN | {"site": scattered}
    surveyed = {"survey": "s", "survey_core_seconds": 1, "preparation_core_seconds": 600}
    legs = {k: replace(leg, attributes=leg.attributes | surveyed) for k, leg in legs.items()}
    legs["lone site"] = Leg("restraint", attributes={"survey": "s", "survey_core_seconds": 1})
    results = steer(Laboratory(legs, 1), budget=3.5)
    spent = sum(results["cost"][f"{kind}_core_hours"] for kind in ("window", "survey"))
    assert results["precision"]["stopped_by"] == "budget"
    assert 2.8 < spent <= 3.5


def test_a_bulk_from_another_folder_is_not_charged():
    taken = {"taken_from": "elsewhere", "taken_core_seconds": 1200 / 4}
    bulk = replace(PLAIN["bulk"], attributes=PLAIN["bulk"].attributes | taken)
    cost = steer(Laboratory(PLAIN | {"bulk": bulk}, 1), target=0.05, budget=1)["cost"]
    assert cost["taken_core_hours"] == pytest.approx(1 / 3)
    assert 0.8 < cost["window_core_hours"] - cost["taken_core_hours"] <= 1


@pytest.mark.parametrize(("memory", "least", "most"), [(1000, 0.06, 0.09), (1, 0.001, 0.004)])
def test_the_error_of_the_free_x_knows_whether_the_lipids_mixed(memory, least, most):
    """Four copies among 26 lipids, each in the far half or not. One placing is worth ±0.07."""
    laboratory = Laboratory(PLAIN | {"site": site(25, 4 / 26, nearest_other=0.9)}, 1)
    laboratory.legs["site"].attributes["hosts"] = {"S": 22}
    placings = np.random.default_rng(3).hypergeometric(4, 22, 13, 1000 // memory)
    far, plain = np.repeat(placings, memory) / 13, laboratory.survey("")
    laboratory.survey = lambda _: replace(plain, arrays=plain.arrays | {"far_fraction": far})
    results = reduce_store(laboratory.sample(laboratory.make_plan(1, 100)))
    (system,) = results["sites"]["site"]["systems"]
    assert system["x"] == pytest.approx(far.mean())
    assert least < system["x_error"] < most
