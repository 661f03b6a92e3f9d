"""Which residues a mutation means, and the side chains that they get."""

from dataclasses import replace

import numpy as np
import pytest
from MDAnalysis.lib.distances import calc_dihedrals
from scipy.spatial.distance import cdist

from kappax import InputError
from kappax.building.assembly import equivalent_sites
from kappax.building.crystal import read_crystal
from kappax.building.force_field import bead_names, charge_of
from kappax.building.mutant import mutant_of
from kappax.building.mutations import breaks_symmetry, read_mutations, replacements
from kappax.building.receptor import coarse_grained
from kappax.building.rotamers import SIDE_CHAINS, rotamers
from kappax.building.selection import select_complex
from kappax.building.side_chains import with_replaced, with_whole_side_chains
from models.crystal import CHEMOKINE_RECEPTOR, chains, moved, pdb_text, protein, shipped

NOTHING = np.empty((0, 3))


def selected_from(path, chain="A", residues=None, ligand=None):
    crystal = read_crystal(str(path))
    return with_whole_side_chains(select_complex(crystal, ligand, chain, residues, ()), crystal)


@pytest.fixture(scope="module")
def dimer(tmp_path_factory):
    """Two receptors A and C, and ubiquitin as B, whose ILE 44 they have too."""
    other = moved(chains()["A"][:-3], np.diag([-1, -1, 1]), [0, 0, 0])
    parts = {name: moved(own, shift=[25, 0, 0]) for name, own in chains().items()}
    path = tmp_path_factory.mktemp("dimer") / "dimer.pdb"
    path.write_text(pdb_text(parts | {"C": moved(other, shift=[-25, 0, 0])}))
    return selected_from(path, "A,B,C", ligand="CLR")


def meant(selected, *texts):
    changes = replacements(selected, read_mutations(texts), "dimer.pdb")
    return [
        f"{selected.receptor[i].chain}/{selected.receptor[i]} {new}" for i, new in changes.items()
    ]


def test_a_mutation_is_of_every_subunit_or_of_the_one_named(dimer):
    assert meant(dimer, "K39A") == meant(dimer, "lys39Ala") == ["A/LYS 39 ALA", "C/LYS 39 ALA"]
    assert meant(dimer, "C:K39E", "B:I44W, Q2G") == ["B/GLN 2 GLY", "B/ILE 44 TRP", "C/LYS 39 GLU"]
    assert equivalent_sites(dimer.receptor, dimer.ligands[0]) == 2
    for texts, is_broken in (
        ("K39A", False),
        ("A:K39A,C:K39A", False),
        ("B:I44A", False),
        ("A:K39A", True),
        ("A:K39A,C:K39E", True),
    ):
        changes = replacements(dimer, read_mutations([texts]), "")
        assert breaks_symmetry(dimer.receptor, changes) == is_broken


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("R39A", "R39A: chain A of dimer.pdb has LYS 39 there, not ARG"),
        ("A:R69A", "no residue 69 is built from dimer.pdb, whose chain A runs 36-67,72-101"),
        ("D:K39A", "no chain D is built.*A, B, C"),
        ("I44A", "A and B of dimer.pdb are different proteins.*A:I44A"),
        ("K39A,C:K39E", "K39A and C:K39E change the same residue"),
        ("K39K", "changes nothing"),
        ("K39X", "'K39X': write a standard amino acid"),
        ("39A", "as in R64A"),
    ],
)
def test_a_mutation_that_is_not_of_the_residue_named_is_refused(dimer, text, message):
    with pytest.raises(InputError, match=message):
        meant(dimer, text)


def test_ideal_side_chains_have_the_bonds_and_handedness_of_a_real_proteins():
    real = selected_from(shipped("2QWO.pdb")).receptor
    for name in SIDE_CHAINS.keys() - {"GLY"}:
        own, atoms = [r for r in real if r.name == name], ["N", "CA", "C", *SIDE_CHAINS[name]]

        def distances(residues, atoms=atoms):
            points = [np.array([r.atoms[atom] for atom in atoms]) for r in residues]
            return np.median([cdist(each, each) for each in points], axis=0)

        found, expected = distances(rotamers(name)), distances(own)
        assert found[expected < 0.19] == pytest.approx(expected[expected < 0.19], abs=0.008), name
        assert found[expected < 0.26] == pytest.approx(expected[expected < 0.26], abs=0.02), name
        branch = ["CA", "CB", *SIDE_CHAINS[name][1:3]] * (name in ("THR", "ILE", "VAL"))
        for centre in filter(None, (["N", "C", "CA", "CB"], branch)):
            ideal, true = (
                calc_dihedrals(*map(r.atoms.get, centre)) for r in (rotamers(name)[0], own[0])
            )
            assert ideal == pytest.approx(true, abs=0.25), name


def test_a_side_chain_that_is_mutated_back_returns_to_its_place():
    real, misses = selected_from(shipped("1UBQ.pdb")), []
    for index, residue in enumerate(real.receptor):
        if residue.name in ("LEU", "ILE", "VAL", "PHE", "TYR", "PRO"):  # the core holds these
            bare = with_replaced(real, {index: "GLY"}, NOTHING)
            assert set(bare.receptor[index].atoms) == {"N", "CA", "C", "O"}
            back = with_replaced(bare, {index: residue.name}, NOTHING).receptor[index]
            assert back.positions[:4] == pytest.approx(residue.positions[:4])
            misses.append(np.linalg.norm((back.positions - residue.positions)[4:].mean(axis=0)))
    assert np.quantile(misses, 0.75) < 0.06


def test_a_new_side_chain_avoids_the_ligand():
    real = selected_from(shipped("1UBQ.pdb"))
    free = with_replaced(real, {62: "TRP"}, NOTHING).receptor[62].positions[-4:]
    assert cdist(with_replaced(real, {62: "TRP"}, free).receptor[62].positions, free).min() > 0.25


@pytest.mark.slow
def test_every_amino_acid_can_be_put_into_a_helix(tmp_path):
    helices = selected_from(shipped(CHEMOKINE_RECEPTOR), "R", "36-320")
    beads = dict.fromkeys(SIDE_CHAINS, 2) | {"GLY": 1}
    beads |= {"LYS": 3, "ARG": 3, "HIS": 4, "PHE": 4, "TYR": 5, "TRP": 6}
    changes = dict(zip(range(8, 240, 6), [*beads, *reversed(beads)], strict=False))
    wild = coarse_grained(helices, tmp_path)
    mutant, _ = mutant_of(wild, helices, changes, NOTHING, tmp_path / "mutant")
    sizes = np.diff([*mutant.backbone, len(bead_names(mutant.molecule))])
    assert {i: sizes[i] for i in changes} == {i: beads[name] for i, name in changes.items()}
    assert mutant.positions[mutant.backbone] == pytest.approx(
        wild.positions[wild.backbone], abs=2e-4
    )
    names = [changes.get(i, residue.name) for i, residue in enumerate(helices.receptor)]
    charges = {"LYS": 1, "ARG": 1, "ASP": -1, "GLU": -1}
    assert charge_of(mutant.molecule) == sum(charges.get(name, 0) for name in names)


@pytest.mark.slow
def test_a_lost_disulfide_is_named_and_leaves_the_elastic_network_as_it_was(tmp_path):
    (path := tmp_path / "bpti.pdb").write_text(
        pdb_text({"A": protein("integration_tests/tier-1/bpti/aa.pdb")})
    )
    selected = selected_from(path)
    wild = coarse_grained(selected, tmp_path)
    mutant, notes = mutant_of(wild, selected, {29: "GLY"}, NOTHING, tmp_path / "mutant")
    assert notes == ["Mutated: A/CYS 30 to GLY.", "A disulfide is lost: A/CYS 30, A/CYS 51."]

    def network(receptor):
        bonds = (
            line.fields for line in receptor.molecule.lines("bonds") if float(line.fields[4]) == 700
        )
        return sorted((*(receptor.residues[int(i) - 1].number for i in x[:2]), x[3]) for x in bonds)

    assert network(mutant) == network(wild) and len(network(wild)) > 100


@pytest.mark.parametrize("step", [20, 200])
def test_subunits_that_are_numbered_on_are_mutated_and_counted_alike(dimer, step):
    renumbered = [replace(r, number=r.number + step * (r.chain == "C")) for r in dimer.receptor]
    other = dimer.with_receptor(renumbered)
    assert meant(other, "K39A") == ["A/LYS 39 ALA", f"C/LYS {39 + step} ALA"]
    assert equivalent_sites(renumbered, dimer.ligands[0]) == 2
    assert breaks_symmetry(renumbered, replacements(other, read_mutations(["A:K39A"]), ""))


def test_a_place_beside_another_kind_of_subunit_is_no_copy_of_the_site(dimer):
    def with_partners(kind):
        """Helix 7 of each receptor is a chain of its own. That of C is of this kind."""
        own = {"A": {"chain": "X"}, "C": {"chain": "Y"} | kind}
        return [replace(r, **own[r.chain]) if r.number > 273 else r for r in dimer.receptor]

    assert equivalent_sites(with_partners({}), dimer.ligands[0]) == 2
    assert equivalent_sites(with_partners({"parent": "GLU"}), dimer.ligands[0]) == 1


def test_a_rebuilt_side_chain_keeps_out_of_a_carried_pose(structure):
    whole = selected_from(structure)
    crystal, index = read_crystal(str(structure)), [r.name for r in whole.receptor].index("TYR")
    cut = whole.receptor
    cut[index] = replace(cut[index], atoms={x: cut[index].atoms[x] for x in ("N", "CA", "C", "O")})
    free = with_whole_side_chains(whole.with_receptor(cut), crystal)
    place = free.receptor[index].atoms["CZ"][None]
    kept_out = with_whole_side_chains(whole.with_receptor(cut), crystal, place)
    assert cdist(kept_out.receptor[index].positions, place).min() > 0.25
