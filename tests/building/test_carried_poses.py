"""A pose on other receptors, which are made from its own so that the answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from kappax import InputError
from kappax.building.bound_ligands import bound_ligands
from kappax.building.carried_pose import carried_ligand, expected_place
from kappax.building.crystal import read_crystal
from kappax.building.earlier_sites import EarlierSite
from kappax.building.force_field import bead_names, molecule_types
from kappax.building.receptor import Receptor
from kappax.building.rotamers import SIDE_CHAINS
from kappax.building.selection import select_complex
from kappax.systems.preprocessor import Line
from kappax.systems.topology import Section
from models.crystal import chains, pdb_text

TURN, SHIFT = Rotation.random(rng=5).as_matrix(), np.array([3.0, -1, 2])
TITLE = "TITLE     ALPHAFOLD MONOMER V2.0 PREDICTION FOR A RECEPTOR\n"


def as_receptor(residues, side_beads=()):
    """One backbone bead on each Cα. Further beads belong to the first residue."""
    names = ["BB"] * len(residues) + ["SC1"] * len(side_beads)
    lines = [Line(f"{n} P2 1 RES {name} {n}", "", n) for n, name in enumerate(names, 1)]
    (molecule,) = molecule_types([Section("moleculetype", lines[:1]), Section("atoms", lines)])
    positions = np.array([*(residue.atoms["CA"] for residue in residues), *side_beads])
    return Receptor(molecule, positions, residues + residues[:1] * len(side_beads))


def tumbled(residues):
    return [residue.moved(SHIFT, TURN) for residue in residues]


@pytest.fixture(scope="module")
def entry(structure):
    return select_complex(read_crystal(str(structure)), "CLR", "A", None, ())


@pytest.fixture(scope="module")
def model(force_field):
    return force_field.molecule("CHOL")


@pytest.fixture(scope="module")
def site(entry, model):
    (piece,) = bound_ligands(entry, model, None, is_exchanged=False).pieces
    residues = [("", residue.name, residue.number) for residue in entry.receptor]
    backbone = as_receptor(entry.receptor).positions
    return EarlierSite(
        "first", None, residues, backbone, piece.positions, bead_names(model), [], []
    )


def miss(site, bound):
    """In Å, from the site's own pose on the tumbled receptor."""
    shifts = bound.pieces[0].positions - (site.ligand - SHIFT) @ TURN
    return 10 * np.sqrt((shifts[site.core] ** 2).sum(axis=1).mean())


def test_a_pose_lands_on_a_distant_homologue_with_other_numbers_and_loops(entry, site, model):
    rng, names = np.random.default_rng(1), list(SIDE_CHAINS)
    homologue = [
        replace(
            residue.moved(rng.normal(0, 0.04, 3), np.eye(3)),
            name=rng.choice(names) if rng.random() < 0.65 else residue.name,
            number=residue.number + 500,
        )
        for residue in entry.receptor[20:]
        if residue.number not in range(268, 281)
    ]
    bound = carried_ligand(site, as_receptor(tumbled(homologue)), model, "other.pdb")
    assert miss(site, bound) < 0.7
    assert "fit at 0.6" in bound.notes[0] or "fit at 0.7" in bound.notes[0]  # 0.4 Å on each axis


def test_a_site_between_two_subunits_is_found_in_any_order_of_chains(entry, site, model):
    def oligomer(order):
        """Helix 7 and the rest are two proteins, and each has two more copies far away."""
        parts = {"X": [r for r in entry.receptor if r.number < 274]}
        parts["Y"] = entry.receptor[len(parts["X"]) :]
        return [
            replace(residue.moved(np.array([offset, 0, 0]), np.eye(3)), chain=f"{name}{offset}")
            for name, offset in order
            for residue in parts[name]
        ]

    site = replace(site, residues=[("AB"[n > 274], name, n) for _, name, n in site.residues])
    receptor = tumbled(oligomer([("Y", 9), ("X", -9), ("X", 0), ("Y", 18), ("Y", 0)]))
    assert miss(site, carried_ligand(site, as_receptor(receptor), model, "other.pdb")) < 0.01


def test_a_site_that_is_not_there_is_refused(structure, entry, site, model):
    ubiquitin = select_complex(read_crystal(str(structure)), None, "B", None, ()).receptor
    order = np.random.default_rng(1).permutation(len(entry.receptor))
    scrambled = [
        replace(r, name=entry.receptor[i].name) for r, i in zip(entry.receptor, order, strict=True)
    ]
    opened = [r.moved(np.array([0, 0, 0.9]) * (r.number > 274), np.eye(3)) for r in entry.receptor]
    for residues, message in (
        (ubiquitin, "no chain there has a sequence like"),
        (scrambled, "no chain there has a sequence like"),
        ([r for r in entry.receptor if r.number < 256], r"only \d+ of the \d+ residues"),
        (opened, r"only \d+ of the \d+ residues that line it"),
    ):
        with pytest.raises(InputError, match=f"'first': that site is not in other.pdb.*{message}"):
            carried_ligand(site, as_receptor(residues), model, "other.pdb")


def test_a_side_chain_in_the_way_moves_the_ligand_and_a_filled_site_is_refused(entry, site, model):
    bead = site.ligand[2] + 0.2 * (
        inward := site.backbone.mean(axis=0) - site.ligand[2]
    ) / np.linalg.norm(inward)
    bound = carried_ligand(site, as_receptor(entry.receptor, [bead]), model, "other.pdb")
    assert cdist(bound.pieces[0].positions, [bead]).min() > 0.28
    assert any("was then moved by" in note for note in bound.notes)
    filling = site.ligand[3] + np.mgrid[-2:3, -2:3, -2:3].reshape(3, -1).T * 0.4
    with pytest.raises(InputError, match=r"closed in other\.pdb, where THR 36"):
        carried_ligand(site, as_receptor(entry.receptor, filling), model, "other.pdb")


def test_a_tail_that_overlaps_is_modelled_anew(entry, site, model):
    site = replace(site, dbc_beads=site.beads[:-1])
    bead = (site.ligand[-1] - SHIFT) @ TURN
    bound = carried_ligand(site, as_receptor(tumbled(entry.receptor), [bead]), model, "other.pdb")
    assert miss(site, bound) < 0.5
    assert np.linalg.norm(bound.pieces[0].positions[-1] - bead) > 0.25
    assert bound.site_keys == {"dbc_atoms": "name ROH R1 R2 R3 R4 R5 R6 C1"}


def confidence(number):
    """Loose ends, one of them with a confident residue, and a loose loop."""
    return 40 if (number < 45 and number != 38) or number > 312 or 160 <= number < 163 else 90


@pytest.mark.parametrize(
    ("header", "scale", "residues", "ends"),
    [
        (TITLE, 1, None, (45, 312)),
        ("", 0.01, None, (45, 312)),
        (TITLE, 1, "40-320", (40, 320)),
        (f"EXPDTA    X-RAY DIFFRACTION\n{TITLE}", 1, None, (36, 320)),
    ],
)
def test_only_a_predicted_models_loose_ends_are_trimmed(tmp_path, header, scale, residues, ends):
    text = pdb_text({"A": chains()["A"][:-3]}, b_factor=lambda number: scale * confidence(number))
    (tmp_path / "model.pdb").write_text(header + text)
    found = select_complex(
        read_crystal(str(tmp_path / "model.pdb")), None, None, residues, (), trim=True
    )
    assert (found.receptor[0].number, found.receptor[-1].number) == ends
    notes = [note for note in found.notes if "pLDDT" in note]
    expected = {45: ["36-44,313-320", "160-162"], 40: ["40-44,160-162,313-320"], 36: []}[ends[0]]
    assert [note.split()[-4] for note in notes] == expected
    assert [note.startswith("Trimmed") for note in notes[:1]] == [ends[0] == 45] * bool(notes)


def test_noise_does_not_choose_the_subunit(entry, site, model):
    rng = np.random.default_rng(2)
    rough = [r.moved(rng.normal(0, 0.05, 3), np.eye(3)) for r in entry.receptor]
    exact = [replace(r.moved(np.array([9, 0, 0]), np.eye(3)), chain="B") for r in entry.receptor]
    place = expected_place(site, rough + exact, "other.pdb")
    assert np.linalg.norm(place - site.ligand, axis=1).max() < 0.1


def test_a_kept_copy_does_not_take_the_number_of_another(entry, model):
    (own,) = entry.ligands
    copies = [
        replace(own.moved(np.array([2.0 * place, 0, 0]), np.eye(3)), chain=chain, number=number)
        for place, (chain, number) in enumerate([("A", 402), ("B", 402), ("A", 403)])
    ]
    bound = bound_ligands(replace(entry, ligands=copies), model, None, is_exchanged=False)
    assert [piece.residues[0][0] for piece in bound.pieces] == [402, 404, 403]
    assert "B/CLR 402 has the number 404 here." in bound.notes
