"""One site against another, from made-up legs whose answer is known."""

import math
from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from exchange.test_competition import HOSTS, MadeUp
from helpers import RT
from kappax.reduction.legs import Findings
from kappax.reduction.precision import dependences
from kappax.reduction.results import compare_in_store, measure, reduce_store
from models import several_sites, slow_modes
from models.several_sites import DG_BULK, DG_MUTANT, DG_WILD, Receptors
from models.slow_modes import POSE, WALLS, Leg, site, solution, true_ln_kappa

KCAL = RT / 4.184
COMPARED = {"compared": ["wild", "mutant"]}


def sampled(laboratory, replicas=4, samples=300):
    return laboratory.sample(laboratory.make_plan(replicas, samples))


def assert_near(found, truth, largest_error):
    assert abs(found["value"] - truth) < 3 * found["error"] < 3 * largest_error
    assert found["low"] < found["value"] - 1.9 * found["error"]
    assert found["high"] > found["value"] + 1.9 * found["error"]


def at(found, x):
    return min(found["curve"], key=lambda point: abs(point["x"] - x))


def with_poor_bulk(**more):
    """The bulk's replicas scatter by 2 RT."""
    legs = {"bulk": solution(DG_BULK, shifts=(2, 2, -2, -2))}
    return Receptors(legs | {"wild": site(DG_WILD), "mutant": site(DG_MUTANT)}, 1, **more)


def test_the_bulk_and_its_error_cancel():
    results = reduce_store(sampled(with_poor_bulk()))
    (found,), sites = results["comparisons"], results["sites"].values()
    assert found["sites"] == ["wild", "mutant"]
    (warning,) = found["warnings"]  # which bears on the state shift, and not on the verdict
    assert warning.startswith("In bulk bulk: the replicas span")
    assert_near(found["ddG_kcal_mol"], (DG_WILD - DG_MUTANT) * KCAL, 0.25)
    wild, mutant = (each["log10_kappa_trace"] for each in sites)
    assert found["log10_ratio_trace"]["value"] == pytest.approx(mutant["value"] - wild["value"])
    own = [x[key]["error"] for x in sites for key in ("dG_site_kcal_mol", "dG_dbc_kcal_mol")]
    assert found["ddG_kcal_mol"]["error"] == pytest.approx(math.hypot(*own), rel=1e-4)
    assert found["log10_ratio_trace"]["error"] < wild["error"] / 4
    assert found["converged"] and not any(each["converged"] for each in sites)


def test_a_restraint_leg_that_two_sites_share_cancels_too():
    results = reduce_store(sampled(with_poor_bulk(planned={"mutant": {"restraint_of": "wild"}})))
    wild, mutant = (each["dG_site_kcal_mol"] for each in results["sites"].values())
    found = results["comparisons"][0]["ddG_kcal_mol"]
    assert found["value"] == pytest.approx(wild["value"] - mutant["value"])
    assert found["error"] == pytest.approx(math.hypot(wild["error"], mutant["error"]), rel=1e-4)
    assert [leg["name"] for leg in results["legs"]].count("restraint wild") == 4


def test_the_state_shift_counts_the_copies():
    legs = {"bulk": solution(DG_BULK), "open": site(24), "closed": site(22.5)}
    planned = {"open": {"copies": 4}, "closed": {"copies": 4}}
    store = sampled(Receptors(legs, 2, planned), samples=1000)
    found, backwards = (
        compare_in_store(store, "closed", "open"),
        compare_in_store(store, "open", "closed"),
    )
    for point in (at(found, x) for x in (1e-3, 0.03, 0.3)):
        opened, closed = (1 + math.exp(true_ln_kappa(DG_BULK, g)) * point["x"] for g in (24, 22.5))
        assert_near(point["state_shift_kcal_mol"], -4 * KCAL * math.log(opened / closed), 0.5)
    last, reverse = (each["curve"][-1]["state_shift_kcal_mol"] for each in (found, backwards))
    assert (last["value"], last["high"]) == pytest.approx((-reverse["value"], -reverse["low"]))


def test_a_missing_leg_gives_no_number():
    store = sampled(several_sites.wild_and_mutant(1), 1, 100)
    del store.lengths["mutant-r1"]
    found = compare_in_store(store, "wild", "mutant")
    assert (found["ddG_kcal_mol"], found["curve"], found["converged"]) == (None, [], False)


def scene(ligand, turn, residue="ARG"):
    """The backbone is the same in every one, but for a turn and the residues' name."""
    backbone = np.random.default_rng(0).normal(size=(6, 3))
    rotation = Rotation.from_rotvec([0, turn, 0])

    def placed(points):
        labels = [("BB", residue, number) for number in range(len(points))]
        return {"labels": labels, "positions_nm": (rotation.apply(points) + turn).tolist()}

    poses = dict.fromkeys(("input_pose", "reference_pose"), placed([ligand]))
    return {"backbone_nm": [], "site": placed(backbone)} | poses


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"scene": scene([0.52, 0, 0], 2, "ALA")}, None),
        ({"scene": scene([0.62, 0, 0], 2, "ALA")}, "their reference poses are 1.2 Å apart"),
        ({"walls": WALLS | {"dbc_wall_nm": 0.17}}, "their DBC walls are at 2 and 1.7 Å"),
        ({"walls": WALLS | {"k_kj_mol_nm2": 4184}}, "k = 4.78 and 10 kcal/mol/Å²"),
        ({"walls": WALLS | {"pose": POSE | {"dbc_atoms": [0, 1]}}}, "on A in the first and on A B"),
    ],
)
def test_sites_that_are_not_defined_alike_are_warned_of(change, complaint):
    usual = {"fraction": 0, "ligand_atoms": ["A", "B"], "scene": scene([0.5, 0, 0], 0)}
    legs = {"bulk": solution(20), "a": Leg("site", 25, usual), "b": Leg("site", 25, usual | change)}
    results = reduce_store(sampled(Receptors(legs, 1), 1, 100))
    for warnings in (results["warnings"], results["comparisons"][0]["warnings"]):
        found = [text for text in warnings if "Sites a and b are not defined alike" in text]
        assert [complaint in text for text in found] == [True] * bool(complaint)


def test_a_target_on_the_difference_leaves_the_bulk_at_its_pilots():
    def bulk_samples(results):
        return sum(leg["samples"] for leg in results["legs"] if leg["name"] == "bulk bulk")

    on_kappa = slow_modes.steer(several_sites.wild_and_mutant(3), target=0.13)
    results = slow_modes.steer(several_sites.wild_and_mutant(3, changes=COMPARED), target=0.13)
    error = results["comparisons"][0]["ddG_kcal_mol"]["error"]
    assert results["precision"]["stopped_by"] == "target"
    assert results["precision"]["error_kcal_mol"] == pytest.approx(error)
    assert 0.08 < error / KCAL <= 0.13
    assert bulk_samples(results) == 4 * 3 * 100 < bulk_samples(on_kappa) / 2
    assert "the error of ΔΔG at trace is" in results["comparisons"][0]["verdict"]


def test_a_site_that_is_not_compared_is_still_held_to_the_target():
    legs = {"bulk": solution(20), "wild": site(25), "mutant": site(24), "other": site(23)}
    results = slow_modes.steer(Receptors(legs, 1, changes=COMPARED), target=0.25)
    assert results["sites"]["other"]["log10_kappa_trace"]["error"] * math.log(10) <= 0.25
    assert [each["sites"] for each in results["comparisons"]] == [["wild", "mutant"]]


STATES = {
    "closed": {"PG": lambda x: 3, "PE": lambda x: 1.5, "PC": lambda x: 1},
    "open": {"PG": lambda x: 3.2, "PE": lambda x: -1, "PC": lambda x: -0.5},
}


@cache
def exchanged(stronger=0):
    """Two states of a dimer, with every κ raised by that much in its logarithm."""
    made, sites = MadeUp(5), []
    plan = made.store.plan()
    for name, kappas in STATES.items():
        made.kappas = {k: lambda x, ln=ln: ln(x) + stronger for k, ln in kappas.items()}
        own, alone = made.site(name, 0.3, 1), made.site(f"{name} alone", 0, 1)
        keys = {"name": name, "site_legs": own.legs, "companions": own.companions, "copies": 2}
        sites.append(plan.sites[0].model_copy(update=keys | {"further_systems": [alone]}))
    made.store._plan = plan.model_copy(update={"sites": sites})
    return made.store, reduce_store(made.store)


def test_an_exchange_gives_the_difference_of_each_selectivity():
    results = exchanged()[1]
    (found,) = results["comparisons"]
    assert [at(found, x)["extrapolated"] for x in (0.3, 0.35)] == [False, True]
    assert list(found["lipids"]) == ["PG", "PE"]
    for lipid, each in found["lipids"].items():
        closed, opened = (kappas[lipid](0) - kappas["PC"](0) for kappas in STATES.values())
        assert_near(each["ln_selectivity_ratio"], opened - closed, 0.15)
        own = [x["systems"][1]["lipids"][lipid]["dG_kcal_mol"] for x in results["sites"].values()]
        assert each["ddG_kcal_mol"]["value"] == pytest.approx(own[0]["value"] - own[1]["value"])
        error = math.hypot(*(leg["error"] for leg in own))
        assert each["ddG_kcal_mol"]["error"] == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize("stronger", [0, 15])
def test_the_state_shift_of_an_exchange_counts_the_competitors(stronger):
    """Also where the well is never seen empty, so that no κ is known by itself."""

    def weights(state, x):
        shares = {"PG": x} | {name: (1 - x) * HOSTS[name] for name in ("PC", "PE")}
        return [math.exp(STATES[state][k](x) + stronger) * share for k, share in shares.items()]

    (found,) = exchanged(stronger)[1]["comparisons"]
    closed, opened = (
        math.exp(STATES[s]["PG"](0) + stronger) / (1 + sum(weights(s, 0))) for s in STATES
    )
    assert_near(found["ddG_kcal_mol"], -KCAL * math.log(opened / closed), 0.1)
    for point in (at(found, x) for x in (0.01, 0.3)):
        closed, opened = (
            (1 + sum(weights(state, point["x"]))) / (1 + sum(weights(state, 0))) for state in STATES
        )
        assert_near(point["state_shift_kcal_mol"], -2 * KCAL * math.log(opened / closed), 0.2)


def test_an_exchanges_difference_needs_only_the_bulk_of_a_competitor_at_trace():
    store = exchanged()[0]
    plan = store.plan().model_copy(update={"compared": list(STATES)})
    measured = measure(store, plan, Findings(thorough=False))
    variances = {label: x.estimate.error**2 for label, x in measured.findings.means.items()}
    rows = dependences(plan, measured.bulk, measured.sites, variances)
    used = {label for row in rows for label in row.weights}
    assert {label for label in used if label.startswith("bulk")} == {"bulk b0, PE"}
    assert all("alone" in label for label in used if not label.startswith("bulk"))


def test_the_results_of_an_exchange_leave_its_summary_as_it_was():
    store = exchanged()[0]
    measured = measure(store, store.plan(), Findings(thorough=False))
    before = deepcopy(measured.sites[0].summary)
    measured.sites[0].results(store.plan(), measured.bulk, [])
    assert measured.sites[0].summary == before
