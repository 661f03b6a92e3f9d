"""Hybrids of CHARMM36 lipids: their energies at each end, their dummies and their first frames."""

import re
from dataclasses import replace
from functools import cache
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import kappax
from figures import record
from helpers import ROOT, shared_data
from kappax.engine.mdp import exchanging, mdp_text
from kappax.planning.exchange.transformations import Exchange
from kappax.planning.inputs import load_inputs
from kappax.systems.exchange.bonded import read_lipid
from kappax.systems.exchange.hybrid import DUMMY, Hybrid, require_exchangeable
from kappax.systems.exchange.topology import discharged_ions, hybrid_text
from kappax.systems.topology import read_topology
from models import charmm
from models.energies import energies, energies_of_carried_dummies, with_dummies_terms

CHARGES = charmm.CHARGES | charmm.OTHER_TAILS
HEADS = list(permutations(charmm.CHARGES, 2))
TAILS = [("DPPC", "POPC"), ("SAPE", "POPG"), ("POPC", "DOPS")]
TERMS = ("Bond", "U-B", "Proper Dih.", "Improper Dih.", "LJ-14", "Coulomb-14", "LJ (SR)")
TERMS += ("Coulomb (SR)", "Coul. recip.")
WATERS, IONS, SIDE, FRAMES = 12, 2, 5, 3
RELATIVE, ABSOLUTE = 1e-4, 0.02  # the second in kJ/mol


@pytest.fixture(scope="module")
def hybrid_of(tmp_path_factory):
    path = tmp_path_factory.mktemp("lipids") / "topol.top"
    path.write_text(charmm.top_text(dict.fromkeys(CHARGES, 1)))
    topology = read_topology(path, {})
    lipid = cache(lambda name: read_lipid(topology, name))
    return cache(lambda first, second: Hybrid.of(lipid(first), lipid(second)))


def real_atoms(hybrid):
    return list(range(len(hybrid.first.atoms))), [p for _, p in sorted(hybrid.places.items())]


def frames_of(hybrid, rng):
    """The lipid shaken, with the ions and the water close round both its heads."""
    first, second = (charmm.conformation(x.name) for x in (hybrid.first, hybrid.second))
    own, shared = np.zeros((len(hybrid.atoms), 3)), {b: a for a, b in hybrid.matching.items()}
    own[: len(first)], bonds = first, hybrid.second.bonds
    for anchor in (atom for atom in shared if set(bonds[atom]) - shared.keys()):
        (inner,) = shared.keys() & set(bonds[anchor])
        cut = bonds.copy()
        cut.remove_edge(anchor, inner)
        branch = list(nx.descendants(cut, anchor))
        base, tip = first[[shared[inner], shared[anchor]]]
        turn = Rotation.align_vectors(tip - base, second[anchor] - second[inner])[0]
        spins = Rotation.from_rotvec(np.outer(range(40), tip - base))
        tried = [tip + (x * turn).apply(second[branch] - second[anchor]) for x in spins]
        rest = first[[a for a in hybrid.matching if a not in (shared[inner], shared[anchor])]]
        own[[hybrid.places[b] for b in branch]] = max(tried, key=lambda x: cdist(x, rest).min())
    own += SIDE / 2 - own[hybrid.names.index("C12")]
    for _ in range(FRAMES):
        points, sites = own + rng.normal(0, 0.004, own.shape), []
        while len(sites) < WATERS + 2 * IONS:
            site = rng.normal(SIDE / 2, 0.3, 3)
            if cdist([site], [*points, *sites]).min() > 0.28:
                sites.append(site)
        waters = np.array(sites)[2 * IONS :, None] + charmm.WATER
        yield points.round(3), np.vstack([*waters, sites[: 2 * IONS]]).round(3)


def misses(engine, folder, first, second, top_text=charmm.top_text):
    """Of each term of each frame at both ends, in kJ/mol and as a share of what is allowed."""
    folder.mkdir()
    solvent = {"TIP3": WATERS, "SOD": IONS, "CLA": IONS}
    (folder / "topol.top").write_text(top_text({first: 1, second: 0} | solvent))
    topology, gain = read_topology(folder / "topol.top", {}), CHARGES[second] - CHARGES[first]
    hybrid = Hybrid.of(read_lipid(topology, first), read_lipid(topology, second))
    top = hybrid_text(topology, first, 0, hybrid, discharged_ions({1: "SOD", -1: "CLA"}, (0, gain)))
    frames, around = list(frames_of(hybrid, np.random.default_rng(1))), charmm.solvent_names
    preset = (ROOT / "mdp_templates/charmm36/common.mdp").read_text()
    mdp = preset.replace("h-bonds", "none") + "continuation = yes\n"
    if engine.release < (2024, 3):  # which does not switch the force on a perturbed atom
        mdp = mdp.replace("force-switch", "potential-shift")
    found = []
    for end, (lipid, real) in enumerate(zip((first, second), real_atoms(hybrid), strict=True)):
        state = exchanging([(0,), (1,)], (end,), 1) | {"sc-alpha": "0.3", "sc-coul": "yes"}
        off = {"SOD": max(gain * end, 0), "CLA": max(-gain * end, 0)}
        counts = {lipid: 1, "TIP3": WATERS}
        for ion, count in off.items():
            counts |= {f"{ion}0": count, ion: IONS - count}
        plain = top_text(counts, "".join(charmm.ion_text(f"{ion}0", ion, 0) for ion in off))
        runs = {
            "hybrid": (top, hybrid.names, slice(None), mdp + mdp_text(state)),
            "plain": (plain, charmm.names(lipid), real, mdp),
        }
        mixed, alone = (
            energies(
                engine.gmx,
                folder / f"{run}{end}",
                text,
                names + around(WATERS, IONS, IONS),
                [np.vstack([own[atoms], rest]) for own, rest in frames],
                options,
                SIDE,
                warnings=1,  # of the ligand's net charge, which is the same in both
            )
            for run, (text, names, atoms, options) in runs.items()
        )
        for (own, _), terms, bare in zip(frames, mixed, alone, strict=True):
            expected = with_dummies_terms(bare, hybrid, end, own)
            assert terms.keys() & {"Angle", "Per. Imp. Dih."} == set()
            for name in TERMS:
                miss = abs(terms[name] - expected[name])
                found.append((miss, miss / max(ABSOLUTE, RELATIVE * abs(expected[name]))))
    assert len(found) == 2 * FRAMES * len(TERMS)
    return found


@pytest.mark.parametrize(("first", "second"), [("POPG", "POPC"), ("POPE", "POPS")])
def test_each_end_has_the_energies_of_the_plain_molecule(engine, tmp_path, first, second):
    assert np.max(misses(engine, tmp_path / "runs", first, second), axis=0)[1] < 1


def with_whole_force_field(path):
    def top_text(molecules, further=""):
        text = charmm.top_text(molecules, further)
        return f'#include "{path}"\n{text[text.index("[ moleculetype ]") :]}'

    return top_text


@pytest.mark.slow
def test_every_pair_has_the_energies_of_the_plain_molecules(engine, tmp_path):
    whole = with_whole_force_field(charmm.FORCE_FIELD)
    found = [misses(engine, tmp_path / (a + b), a, b, whole) for a, b in HEADS + TAILS]
    largest, share = np.max(found, axis=(0, 1))
    record(
        "atom-hybrids",
        "each term of the energy of [CHARMM36 hybrids](#exchange-with-atoms) at both ends, against "
        "the plain lipids: 12 pairs of heads, and 3 with unlike tails",
        f"within {ABSOLUTE} kJ/mol, or {RELATIVE:.2%}",
        f"at most {largest:.3f} kJ/mol, and {share:.0%} of that bound",
        is_met=share < 1,
    )


@pytest.mark.slow
def test_a_lipid_and_a_force_field_from_charmm_gui_serve_too(engine, tmp_path):
    toppar = shared_data("charmm36-bilayer") / "toppar"
    whole = with_whole_force_field(toppar / "charmm36.ff/forcefield.itp")

    def top_text(*arguments):
        return whole(*arguments).replace(str(charmm.itp("POPC")), str(toppar / "POPC.itp"))

    assert np.max(misses(engine, tmp_path / "runs", "POPS", "POPC", top_text), axis=0)[1] < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "ion", "atom"),
    [("POPE", "POPC", "CLA", "N"), ("POPS", "POPG", "SOD", "C13")],
)
@pytest.mark.parametrize("state", [0.3, 0.5, 0.7])
def test_an_ion_does_not_sink_into_a_fading_head(engine, tmp_path, first, second, ion, atom, state):
    """Of many places round the head, the best is outside it. There is no water to screen it."""
    (tmp_path / "x.top").write_text(charmm.top_text({first: 1, second: 0, ion: 1}))
    topology, rng = read_topology(tmp_path / "x.top", {}), np.random.default_rng(1)
    hybrid = Hybrid.of(read_lipid(topology, first), read_lipid(topology, second))
    own, _ = next(frames_of(hybrid, rng))
    centre = own[hybrid.names.index(atom)]
    places = centre + rng.normal(0, 0.17, (900, 3))
    places = places[cdist(places, own[list(hybrid.matching)]).min(axis=1) > 0.2]
    mdp = (ROOT / "mdp_templates/charmm36/decouple.mdp").read_text()
    options = dict(re.findall(r"^(sc-\S+) = (\S+)", mdp, re.M))
    options |= Exchange(None, None, has_dummies=True, is_all_atom=True).mdp
    options |= {"coulombtype": "reaction-field", "rcoulomb": "1.2", "rvdw": "1.2"}
    found = energies(
        engine.gmx,
        tmp_path / "scan",
        hybrid_text(topology, first, 0, hybrid, []),
        [*hybrid.names, ion],
        [np.vstack([own, place]) for place in places],
        mdp_text(options | exchanging([(state,)], (state,), 1)),
        SIDE,
    )
    totals = np.array([each["LJ (SR)"] + each["Coulomb (SR)"] for each in found])
    is_inside = np.linalg.norm(places - centre, axis=1) < 0.2
    assert totals[is_inside].min() > totals[~is_inside].min()


@pytest.mark.parametrize(("first", "second"), [*HEADS[::2], *TAILS])
def test_dummies_add_the_same_energy_however_the_real_atoms_lie(hybrid_of, first, second):
    """They also keep the bending of every angle, so that no stereocentre can invert."""
    hybrid = hybrid_of(first, second)
    pairs = list(energies_of_carried_dummies(hybrid, np.random.default_rng(2)))
    assert len(pairs) >= 2
    assert all(one == pytest.approx(other) for one, other in pairs)
    assert all(t.parameters[1] for pair in hybrid.terms for t in pair if t.section == "angles")


@pytest.mark.parametrize(
    ("first", "second", "fading", "growing"),
    [
        ("POPG", "POPS", "C13 OC3 OC2", "N C13 O13A O13B"),
        ("POPE", "POPC", "N", "N C13 C14 C15"),
        ("DPPC", "POPC", " ".join(f"C2{n}" for n in range(10, 17)), None),
    ],
)
def test_no_bond_to_hydrogen_changes_and_few_atoms_are_dummies(
    hybrid_of, first, second, fading, growing
):
    hybrid = hybrid_of(first, second)
    heavy = [(a, b) for a, b in hybrid.atoms if a.name[0] != "H"]
    growing = growing or " ".join(f"C2{n}" for n in range(10, 19))
    assert [a.name for a, b in heavy if b.type == DUMMY] == fading.split()
    assert [b.name for a, b in heavy if a.type == DUMMY] == growing.split()
    for a, b in (pair for pair in hybrid.terms if pair[0].section == "bonds"):
        assert a.parameters == b.parameters or "H" not in {hybrid.names[i][0] for i in a.atoms}


@pytest.mark.parametrize(
    ("lipid", "reason"),
    [
        (
            "POP6",
            "only the head groups PC, PE, PG, PS can be, and the phosphate of POP6 carries C6",
        ),
        ("POPA", "the phosphate of POPA carries H"),
        ("TOCL", "TOCL lacks their atoms P"),
        ("CHL1", "CHL1 lacks their atoms P"),
    ],
)
def test_other_lipids_are_refused_with_the_reason(lipid, reason):
    require_exchangeable(charmm.molecule("POPS"), charmm.molecule("DPPC"))
    for other in ("POPC", lipid):
        with pytest.raises(kappax.InputError, match=reason):
            require_exchangeable(charmm.molecule(lipid), charmm.molecule(other))


def test_a_core_whose_hydrogens_cannot_be_paired_is_refused(hybrid_of):
    hybrid = hybrid_of("POPG", "POPC")
    atoms = [replace(a, name="H2") if a.name == "HS" else a for a in hybrid.second.atoms]
    with pytest.raises(kappax.InputError, match="the atoms round their C2 differ"):
        Hybrid.of(hybrid.first, replace(hybrid.second, atoms=atoms))


def test_a_term_that_the_force_field_lacks_is_named(tmp_path):
    lines = charmm.top_text({"POPE": 1}).splitlines()
    kept = (x for x in lines if x.split()[:3] not in (["HCL", "NH3L", "1"], ["NH3L", "HCL", "1"]))
    (tmp_path / "x.top").write_text("\n".join(kept))
    with pytest.raises(kappax.InputError, match=r"POPE.itp, line \d+.*NH3L HCL into \[ bondtypes"):
        read_lipid(read_topology(tmp_path / "x.top", {}), "POPE")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    campaign = charmm.write_bilayer(tmp_path_factory.mktemp("bilayer"))
    ligand = {"molecule": "POPE", "replaces": "POPG", "competitors": ["POPS"]}
    return load_inputs(campaign, {"ligand": ligand})


@pytest.mark.parametrize("lipid", ["POPE", "POPS"])
def test_a_head_that_appears_has_its_bonds_its_handedness_and_some_room(inputs, lipid):
    (bilayer,), system = inputs.exchange.systems.values(), inputs.systems[0].system
    (form,) = bilayer.by_lipid[lipid]
    hybrid, swap = form.hybrid, form.substitution
    frame = swap.applied(system.structure.frame, np.random.default_rng(3))
    own = frame.at(swap.tagged[0] + np.arange(len(hybrid.atoms)))[0]
    for each, real in zip((hybrid.first, hybrid.second), real_atoms(hybrid), strict=True):
        expected = charmm.handedness(each.name, charmm.conformation(each.name))
        assert charmm.handedness(each.name, own[real]) == pytest.approx(expected, rel=0.2)
    for term in (a for a, _ in hybrid.terms if a.section == "bonds"):
        length = np.linalg.norm(np.subtract(*own[list(term.atoms)]))
        assert length == pytest.approx(term.parameters[0], abs=0.012)
    others = swap.moved(np.setdiff1d(np.flatnonzero(system.heavy), swap.tagged))
    grown = own[len(hybrid.first.atoms) :]
    gaps = frame.nearest_image(frame.at(others)[:, :, None] - grown)
    assert np.linalg.norm(gaps, axis=-1).min() > 0.1


def test_the_box_is_neutral_and_the_hybrids_hydrogens_are_heavy(inputs, tmp_path):
    assert len(inputs.exchange.tagged) == 2
    for tagged in inputs.exchange.tagged:
        (tmp_path / "x.top").write_text(tagged.files["topol.top"].replace("KAPPAX_", "OWN_"))
        topology, total = read_topology(tmp_path / "x.top", {}), np.zeros(2)
        for name, count in topology.molecules:
            for fields in (line.fields for line in topology.types[name].lines("atoms")):
                total += count * np.array([fields[6], fields[9 if fields[9:] else 6]], float)
        assert total == pytest.approx([0, 0], abs=1e-6)
        rows = [line.fields for line in topology.types["OWN_TAGGED"].lines("atoms")]
        assert {(row[7], row[10]) for row in rows if row[4][0] == "H"} == {("3.024", "3.024")}
