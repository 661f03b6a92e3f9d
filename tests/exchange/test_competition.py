"""The shares of competing lipids, from made-up legs whose answer is known."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from helpers import RT
from kappax.reduction.results import reduce_store
from kappax.store.plan import Plan, PlannedLeg, PlannedSite, PlannedSystem
from kappax.store.samples import Series
from kappax.thermo.interpolation import between_forms, straight_weights
from models.slow_modes import WALLS
from models.synthetic import StoreInMemory

LAMBDAS, SAMPLES, SPREAD, CORES = np.linspace(0, 1, 3), 400, 1.5, 120
HOSTS = {"PC": 0.5, "PE": 0.3, "STEROL": 0.2}  # the last cannot fill the well
IN_BULK = {"PG": lambda x: 4 - 2 * x, "PE": lambda x: -1 + x}
LN_KAPPA = {"PG": lambda x: 2.6 - 3 * x, "PE": lambda x: -1.5, "PC": lambda x: -0.5 - x}


def true_shares(x, kappas=LN_KAPPA):
    fractions = {"PG": x} | {name: (1 - x) * share for name, share in HOSTS.items()}
    weights = {name: math.exp(ln(x)) * fractions[name] for name, ln in kappas.items()} | {None: 1}
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


class MadeUp:
    def __init__(self, seed, kappas=LN_KAPPA, cores=1):
        self.rng, self.store, self.kappas = np.random.default_rng(seed), StoreInMemory(None), kappas
        bulk = [self.bulk(f"b{x}", x) for x in (0, 0.4)]
        own, alone = self.site("s", 0.3, cores), self.site("alone", 0, cores)
        site = PlannedSite(
            name="s",
            site_legs=own.legs,
            companions=own.companions,
            restraint_legs=[],
            further_systems=[alone],
            cores={"PG": cores, "PE": 1, "PC": 1},
        )
        self.store._plan = Plan(
            revision=4,
            temperature_K=300,
            ligand="PG",
            host="PC",
            competitors=["PE"],
            max_fraction=0.5,
            bulk=bulk,
            sites=[site],
            gas_legs=[],
            warnings=[],
            settings={},
        )

    def noise(self):
        return lfilter([0.6], [1, -0.8], self.rng.normal(size=SAMPLES + 30))[30:]

    def legs(self, name, x, energy, transformation="exchange", place="site", empty=1.0):
        time, windows = np.arange(1.0, SAMPLES + 1), {f"w{i}": SAMPLES for i in range(3)}
        hosts = {name: 100 * share for name, share in HOSTS.items()}
        hosts["PC"] -= place == "site"  # the tagged one
        record = {"kind": place, "environment": place, "transformation": transformation}
        record |= {"sampler": "windows", "fraction": x, "hosts": hosts, "countable_cores": CORES}
        record |= {"walls": WALLS, "ligand_atoms": ["A"]}
        planned = [PlannedLeg(id=f"{name}-r{r}", replica=r, windows=windows) for r in range(1, 5)]
        for leg in planned:
            start = {"start": ("decoupled", "coupled")[leg.replica % 2]}
            self.store.add_leg(
                leg.id, record | start, {"time": time, "bound": time, "dbc": 0 * time}
            )
            for state, at in enumerate(LAMBDAS):
                slope = RT * (energy + SPREAD**2 * (0.5 - at) + SPREAD * self.noise())
                arrays = {
                    "time": time,
                    "delta_h": np.outer(slope, LAMBDAS - at),
                    "dbc": 0.1 + 0 * time,
                }
                arrays |= {"dh_dlambda": slope[:, None], "others_inside": 0 * time}
                arrays |= {"empty": empty * (1 + 0.2 * self.noise())}
                arrays |= {"box": np.tile(8 * np.eye(3), (SAMPLES, 1, 1))}
                series = Series(arrays, {"state": state, "lambda": [at]})
                self.store.extend(leg.id, f"w{state}", 0, series, {})
        return planned

    def bulk(self, name, x):
        pg, pe = (self.legs(name + y, x, IN_BULK[y](x), place="bilayer") for y in ("PG", "PE"))
        return PlannedSystem(name=name, legs=pg, companions={f"bulk {name}, PE": pe})

    def site(self, name, x, cores):
        ln = {lipid: ln_kappa(x) for lipid, ln_kappa in self.kappas.items()}
        ln["PG"] -= math.log(cores)
        pg, pe = (self.legs(name + y, x, IN_BULK[y](x) + ln[y] - ln["PC"]) for y in ("PG", "PE"))
        shares = true_shares(x, self.kappas)
        by_host, empty = (shares[each] / (1 - shares["PG"]) for each in ("PC", None))
        well = self.legs(name, x, -math.log(by_host / CORES), "holding", empty=empty)
        companions = {f"site {name}, PE": pe, f"well {name}": well}
        return PlannedSystem(name=name, legs=pg, companions=companions)

    def reduce(self):
        results = reduce_store(self.store)
        return results["sites"]["s"], results["warnings"]


@cache
def reduced(cores):
    return MadeUp(1, cores=cores).reduce()[0]


def at(curve, x):
    return min(curve, key=lambda point: abs(point["x"] - x))


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("x", [0.001, 0.15, 0.3])
def test_every_share_and_selectivity_is_the_true_one(x, cores):
    site = reduced(cores)
    curves = {name: each["curve"] for name, each in site["lipids"].items()}
    shares = {
        name: at(curve, x) for name, curve in (curves | {None: site["empty"]["curve"]}).items()
    }
    assert sum(point["p_occ"] for point in shares.values()) == pytest.approx(1)
    for name, truth in true_shares(x).items():
        assert shares[name]["p_occ"] == pytest.approx(truth, rel=0.25)
    for name in ("PG", "PE"):
        found = shares[name]["ln_selectivity"]
        truth = LN_KAPPA[name](x) - LN_KAPPA["PC"](x)
        assert abs(found["value"] - truth) < 3 * found["error"] < 0.6
    point, truth = at(site["curve"], x), true_shares(x)["PG"]
    assert point["p_occ"] == pytest.approx(shares["PG"]["p_occ"])
    assert abs(math.log(point["kappa"] * x * (1 - truth) / truth)) < 3 * point["ln_kappa_error"]


def test_the_terms_add_up_to_kappa_and_the_site_is_converged():
    site = reduced(1)
    total = sum(term["log10_factor"]["value"] for term in site["cycle"])
    assert total == pytest.approx(site["log10_kappa_trace"]["value"])
    assert site["converged"]
    low, high = (true_shares(site["x50"][side])["PG"] for side in ("low", "high"))
    assert low < 0.5 < high < low + 0.15


def test_a_site_that_is_never_empty_rests_on_its_selectivities():
    strong = {name: lambda x, ln=ln: ln(x) + 15 for name, ln in LN_KAPPA.items()}
    site, warnings = MadeUp(3, strong).reduce()
    assert any("never seen empty" in warning for warning in warnings)
    assert site["systems"][0]["empty_share"] is None
    point, truth = at(site["curve"], 0.3), true_shares(0.3, strong)["PG"]
    assert point["low"] < truth < point["high"] < truth + 0.1
    assert at(site["empty"]["curve"], 0.3)["high"] < 0.02


@pytest.mark.slow
def test_the_errors_are_those_of_repeats():
    """The ratio of 25 repeats is known to 14 %, and the errors lean to the safe side."""
    repeats = [MadeUp(seed).reduce()[0]["log10_kappa_trace"] for seed in range(10, 35)]
    values, errors = np.transpose([list(each.values()) for each in repeats])
    assert 0.5 < values.std(ddof=1) / np.sqrt((errors**2).mean()) < 1.3


def test_lines_go_through_the_points_and_level_off_beyond_them():
    weights = straight_weights([0.2, 0, 0.2, 0.4], np.array([0, 0.1, 0.3, 0.9]))
    assert weights @ [1, 0, 3, 6] == pytest.approx([0, 1, 4, 10])


@pytest.mark.parametrize(("at_trace", "rich"), [(100, 5), (5, 100)])
def test_the_interval_holds_what_one_neighbouring_copy_would_do(at_trace, rich):
    """It multiplies s by 1 + Kx if it helps the ligand, and divides s by that if it competes."""
    x, ratio = np.linspace(0, 0.3, 31), rich / at_trace
    truth = at_trace * (1 + (max(ratio, 1 / ratio) - 1) * x / 0.3) ** np.sign(math.log(ratio))
    logs, errors = between_forms(np.array([0, 0.3]), np.log([[at_trace, rich]]), x)
    assert (np.abs(logs - np.log(truth)) <= 2 * errors + 1e-9).all()
    assert errors.max() < 0.3


def test_a_box_with_few_free_copies_is_not_averaged_into_the_one_at_trace():
    logs, errors = between_forms(np.array([0.004, 0]), np.array([[5.0, 7]]), np.zeros(1))
    assert (logs.item(), errors.item()) == (7, 0)


def test_a_stray_survey_is_not_told_to_add_a_pose_which_an_exchange_would_refuse():
    made_up = MadeUp(1)
    made_up.store.survey("sPG-r1").arrays["dbc"] += 0.7
    (warning,) = (text for text in made_up.reduce()[1] if "mostly outside the wall" in text)
    assert warning.endswith("To count it, widen dbc_wall.")
