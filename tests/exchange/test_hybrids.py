"""At each end, a hybrid must have the energy of the plain molecule."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import kappax
from kappax.building.martini_releases import released_martini
from kappax.engine.mdp import exchanging, mdp_text, moving
from kappax.engine.outputs import read_slopes
from kappax.systems.exchange.bonded import read_lipid
from kappax.systems.exchange.hybrid import DUMMY, Hybrid
from kappax.systems.exchange.topology import discharged_ions, hybrid_text
from kappax.systems.topology import read_topology
from models.energies import energies, energies_of_carried_dummies, with_dummies_terms

CHARGES = {
    "POPC": 0,
    "POPE": 0,
    "POPG": -1,
    "POPS": -1,
    "DPPC": 0,
    "POP6": -4,
    "SAP6": -4,
    "TOCL": -2,
}
QUICK = [("POPG", "POPC"), ("SAP6", "POPC"), ("TOCL", "POPE"), ("DPPC", "SAP6")]
PAIRS = [
    pytest.param(*pair, marks=() if pair in QUICK else pytest.mark.slow)
    for pair in permutations(CHARGES, 2)
]
BONDED = ("Bond", "Angle", "G96Angle", "Restr. Angles", "Proper Dih.", "Improper Dih.")
BONDED += ("Angle Rest.",)
MDP = (
    "coulombtype = reaction-field\nepsilon-r = 15\nrcoulomb = 1.1\nrvdw = 1.1\ncontinuation = yes\n"
)
IONS, WATERS, SIDE, FRAMES = 4, 60, 7, 3


@cache
def martini_text():
    martini, names = released_martini(list(CHARGES))[0], [*CHARGES, "W", "NA", "CL"]
    return martini.parameters_text(map(martini.molecule, names)) + martini.molecules_text(names)


def topology_of(folder, lipid, text=None):
    molecules = f"{lipid} 1\nW {WATERS}\nNA {IONS}\nCL {IONS}\n"
    path = folder / f"{lipid}.top"
    path.write_text(f"{text or martini_text()}[ system ]\nx\n[ molecules ]\n{molecules}")
    return read_topology(path, {})


def hybrid_of(topology, first, second):
    return Hybrid.of(read_lipid(topology, first), read_lipid(topology, second))


def frames_of(hybrid, rng):
    """Beads on a shaken lattice, each near those that it is bonded to, but otherwise at random."""
    lattice, bonds = np.mgrid[:5, :5, :5].reshape(3, -1).T * 0.42 + 2, hybrid.first.bonds.copy()
    bonds.add_edges_from(tuple(map(hybrid.places.get, x)) for x in hybrid.second.bonds.edges)
    for _ in range(FRAMES):
        free = list(rng.permutation(lattice + rng.normal(0, 0.025, lattice.shape)))
        own, placed = np.full((len(hybrid.atoms), 3), 2.85), []
        for atom in nx.bfs_tree(bonds, 0):
            near = own[[other for other in bonds[atom] if other in placed] or [atom]]
            own[atom] = free.pop(cdist(free, near).max(axis=1).argmin())
            placed.append(atom)
        for lipid, place in ((hybrid.first, int), (hybrid.second, hybrid.places.get)):
            for site, weights in lipid.virtual_sites.items():  # their parents weigh the same
                own[place(site)] = own[list(map(place, weights))].mean(axis=0)
        yield own, np.array(free[: WATERS + 2 * IONS])


def in_solvent(gmx, folder, top, names, frames, mdp=""):
    names = [*names, *["W"] * WATERS, *["NA"] * IONS, *["CL"] * IONS]
    return energies(gmx, folder, top, names, frames, MDP + mdp, SIDE)


def plain_text(lipid, gain):
    """With that many more cations than anions made neutral."""
    off = {"NA": max(gain, 0), "CL": max(-gain, 0)}
    types = "".join(f"[ moleculetype ]\n{x}0 1\n[ atoms ]\n1 TQ5 1 ION {x} 1 0\n" for x in off)
    ions = "".join(f"{ion}0 {n}\n{ion} {IONS - n}\n" for ion, n in off.items())
    return f"{martini_text()}{types}[ system ]\nx\n[ molecules ]\n{lipid} 1\nW {WATERS}\n{ions}"


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_each_end_has_the_energies_of_the_plain_molecule(engine, tmp_path, first, second):
    topology, gain = topology_of(tmp_path, first), CHARGES[second] - CHARGES[first]
    hybrid = hybrid_of(topology, first, second)
    top = hybrid_text(topology, first, 0, hybrid, discharged_ions({1: "NA", -1: "CL"}, (0, gain)))
    frames = [(a.round(3), b.round(3)) for a, b in frames_of(hybrid, np.random.default_rng(1))]
    real = [list(range(len(hybrid.first.atoms))), [p for _, p in sorted(hybrid.places.items())]]
    for end, lipid in enumerate((hybrid.first, hybrid.second)):
        options = exchanging([(0,), (1,)], (end,), 1) | {"sc-alpha": "0.5", "sc-coul": "yes"}
        state = mdp_text(options)
        whole = [np.vstack(frame) for frame in frames]
        mixed = in_solvent(engine.gmx, tmp_path / f"hybrid{end}", top, hybrid.names, whole, state)
        alone = [np.vstack([own[real[end]], around]) for own, around in frames]
        text = plain_text(lipid.name, gain * end)
        plain = in_solvent(engine.gmx, tmp_path / f"plain{end}", text, lipid.names, alone)
        for (own, _), found, bare in zip(frames, mixed, plain, strict=True):
            expected = with_dummies_terms(bare, hybrid, end, own)
            assert abs(expected["Coulomb (SR)"]) > 0.1
            for name in (*BONDED, "LJ (SR)", "Coulomb (SR)"):
                assert found.get(name, 0) == pytest.approx(
                    expected.get(name, 0), rel=1e-4, abs=0.02
                )


@pytest.mark.parametrize("lipid", ["SAP6", "TOCL"])
def test_a_switch_reads_the_slope_of_the_whole_energy(engine, tmp_path, lipid):
    """GROMACS writes the share of the bonded terms in a column of its own."""
    topology, step = topology_of(tmp_path, lipid), 0.01
    hybrid = hybrid_of(topology, lipid, "POPC")
    ions = discharged_ions({1: "NA", -1: "CL"}, (0, -CHARGES[lipid]))
    top = hybrid_text(topology, lipid, 0, hybrid, ions)
    frame = np.vstack(next(frames_of(hybrid, np.random.default_rng(1))))
    states = [(0.5 - step,), (0.5 + step,)]
    runs = [exchanging(states, state, 1) for state in states]
    runs.append(moving(exchanging([(0,), (1,)], (0,), 1), 0.5, 1e-9))
    common = mdp_text({"sc-alpha": "0.5", "sc-coul": "yes"})
    common += "integrator = sd\ntc-grps = System\ntau-t = 1\nref-t = 300\n"
    below, above, _ = (
        next(in_solvent(engine.gmx, tmp_path / f"{n}", top, hybrid.names, [frame], common + mdp))
        for n, mdp in enumerate(map(mdp_text, runs))
    )
    slopes = {name: (above[name] - below[name]) / (2 * step) for name in above}
    ((found,),) = read_slopes(tmp_path / "2/dhdl.xvg", 300, 1, np.zeros(1))
    assert abs(sum(slopes.get(name, 0) for name in BONDED)) > 10
    assert found == pytest.approx(slopes["Potential"], abs=2)  # the log has six digits


@pytest.mark.parametrize(("first", "second"), list(permutations(CHARGES, 2)))
def test_dummies_add_the_same_energy_however_the_real_atoms_lie(tmp_path, first, second):
    """Otherwise they would not cancel between the site and the bulk."""
    hybrid, rng = hybrid_of(topology_of(tmp_path, first), first, second), np.random.default_rng(2)
    for one, other in energies_of_carried_dummies(hybrid, rng):
        assert one == pytest.approx(other)


@pytest.mark.parametrize(
    ("first", "second", "fading", "growing"),
    [
        ("POPG", "POPC", "", ""),
        ("POPS", "POPE", "", ""),
        ("SAP6", "POPC", "C1 C2 C3 C4 P4 P5 C5A", "NC3"),
        ("TOCL", "POPC", "PO42 GL12 GL22 C1A2 D2A2 C3A2 C4A2 C1B2 D2B2 C3B2 C4B2", ""),
    ],
)
def test_no_more_atoms_become_dummies_than_must(tmp_path, first, second, fading, growing):
    atoms = hybrid_of(topology_of(tmp_path, first), first, second).atoms
    assert [a.name for a, b in atoms if b.type == DUMMY] == fading.split()
    assert [b.name for a, b in atoms if a.type == DUMMY] == growing.split()
    assert all(a.mass == b.mass for a, b in atoms)


def test_lipids_whose_cores_are_bonded_otherwise_are_refused(tmp_path):
    topology = topology_of(tmp_path, "POPG")
    pg, pc = (read_lipid(topology, name) for name in ("POPG", "POPC"))
    as_in_2021 = replace(pc, exclusions=pc.exclusions - {frozenset((1, 3))})
    with pytest.raises(kappax.InputError, match="PO4 and GL2 are bonded in only one"):
        Hybrid.of(pg, as_in_2021)
