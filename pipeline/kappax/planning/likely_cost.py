"""What a target is likely to cost, before any simulation, from what like legs have needed."""

from collections import defaultdict

import numpy as np

from kappax.planning.exchange.transformations import Exchange
from kappax.planning.leg import Leg
from kappax.planning.transformations import Decoupling
from kappax.reduction.forecast import AIM
from kappax.thermo.allocation import cheapest_counts
from kappax.units import Floats

# The nanoseconds for a variance of 1 RT², at best and at worst. docs/performance.md has the
# measurements. A decoupling's are for Martini cholesterol.
_DECOUPLING = {
    ("site", "windows"): (70, 200),
    ("site", "switches"): (20, 70),
    ("bulk", "windows"): (3, 35),
    ("bulk", "switches"): (3, 35),
}
_EXCHANGE = {"site": (2, 15), "bulk": (0.5, 3)}
_WELL = (2, 15)
_WITH_DUMMIES, _POLAR_LIPID, _WITH_ATOMS = (3, 100), (5, 50), (1, 10)  # times those
_STEROL_BEADS, _STEROL_ATOMS, _POWER_OF_SIZE = 9, 28, 2.5
_PILOTS = np.array([1, 3])  # that a leg runs in any case, until its error can be trusted


def _nanoseconds(leg: Leg) -> Floats:
    change, place = leg.transformation, "site" if leg.environment.name == "site" else "bulk"
    if isinstance(change, Exchange):
        return np.multiply(_EXCHANGE[place], _WITH_DUMMIES if change.has_dummies else 1)
    if not isinstance(change, Decoupling):
        return np.array(_WELL, float)
    protocol, size = leg.space.protocol, len(change.ligand.heavy_atoms)
    size_of_sterol = _STEROL_ATOMS if protocol.has_mesh else _STEROL_BEADS
    found = np.multiply(
        _DECOUPLING[place, leg.sampler.name], (size / size_of_sterol) ** _POWER_OF_SIZE
    )
    is_polar_lipid = change.ligand.net_charge and size > size_of_sterol
    return np.asarray(
        found * (_POLAR_LIPID if is_polar_lipid else 1) * (_WITH_ATOMS if protocol.has_mesh else 1)
    )


def likely_atom_steps(legs: list[Leg], target: float) -> Floats:
    """In windows and switches, at best and at worst, for an error of `target` RT.

    Each leg at a site, with the cheapest bulk leg, must meet it. The lone ligand costs nothing.
    """
    replicas = defaultdict(list)
    for leg in (leg for leg in legs if not leg.sampler.is_lone):
        replicas[leg.label].append(leg)
    firsts, space = [each[0] for each in replicas.values()], legs[0].space
    costs = np.array([leg.survey.atoms * space.protocol.steps(1000) for leg in firsts], float)
    samples = [len(each) * sum(each[0].first_windows.values()) for each in replicas.values()]
    pilots = np.array(samples) * space.sampling.interval / 1000
    at_site = np.array([leg.environment.name == "site" for leg in firsts])
    rows = np.eye(len(firsts))
    rows[at_site, at_site.argmin()] = 1
    allowed = np.full(len(rows), (AIM * target) ** 2)
    needs = zip(np.transpose(list(map(_nanoseconds, firsts))), _PILOTS, strict=True)
    return np.array(
        [costs @ cheapest_counts(rows * ns, allowed, costs, pilots * least) for ns, least in needs]
    )
