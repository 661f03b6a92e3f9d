import json

import MDAnalysis as mda
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kappax
from helpers import phenol, run_command

SHIFTS, SIDE = np.array([0, 0.5, 1.0, 1.5, 0.7, 9.0]), 34.0
SELECTIONS = {"ligand": "resname PHE and not name H*", "fit": "name CA"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Phenol moved by known distances, flipped in frame 4, in a complex that tumbles and wraps."""
    folder, rng, ligand = tmp_path_factory.mktemp("dbc"), np.random.default_rng(1), phenol()
    turn = np.linspace(0, 5, 12)
    site, shape = (
        np.c_[5 * np.cos(turn), 5 * np.sin(turn), 4 * turn - 10],
        np.array([*ligand.values()]),
    )
    universe = mda.Universe.empty(25, 2, atom_resindex=[0] * 12 + [1] * 13, trajectory=True)
    for name, values in (
        ("names", ["CA"] * 12 + [*ligand]),
        ("resnames", ["REC", "PHE"]),
        ("resids", [1, 2]),
    ):
        universe.add_TopologyAttr(name, values)
    universe.dimensions = [SIDE] * 3 + [90] * 3
    universe.atoms.positions = np.vstack([site, shape]).round(2) % SIDE
    universe.atoms.write(folder / "reference.gro")
    with mda.Writer(str(folder / "run.trr"), 25) as writer:
        for frame, shift in enumerate(SHIFTS):
            moved = shape * ([1, -1, -1] if frame == 4 else 1) + [0, 0, shift]
            turned = Rotation.random(rng=rng).apply(np.vstack([site, moved]))
            universe.atoms.positions = (turned + rng.uniform(0, SIDE, 3)) % SIDE
            writer.write(universe.atoms)
    return folder / "reference.gro", folder / "run.trr"


def test_the_dbc_is_the_known_displacement(files):
    flags = [f"--{key}={value}" for key, value in SELECTIONS.items()]
    found = json.loads(run_command("dbc", *files, "--reference", files[0], *flags, "--json").stdout)
    assert found["dbc_A"] == pytest.approx(SHIFTS, abs=0.01)
    assert found["equivalent_orders"] == 2
    assert 1.5 < found["suggested_wall_A"] < 2
    assert "1 of 6 frames" in found["warnings"][0]


def test_without_symmetry_a_flip_counts(files):
    found = kappax.measure_dbc(*files, reference=files[0], symmetry=False, **SELECTIONS)
    assert found["dbc_A"][4] == pytest.approx(np.sqrt(0.7**2 + 4 / 7 * 3 * 1.39**2), abs=0.01)


def test_a_selection_that_breaks_the_symmetry_is_pointed_out(files):
    found = kappax.measure_dbc(*files, reference=files[0], ligand="name OH CD1 CE1", fit="name CA")
    assert "breaks the ligand's symmetry" in found["warnings"][0]


@pytest.mark.parametrize(
    ("fit", "message"), [("all", "none of the ligand"), ("name BB", "no atoms")]
)
def test_a_bad_fit_is_refused(files, fit, message):
    with pytest.raises(kappax.InputError, match=message):
        kappax.measure_dbc(*files, reference=files[0], **SELECTIONS | {"fit": fit})


def write_pdb(path, atoms):
    """Each atom is its name, chain, residue number and position."""
    path.write_text(
        "".join(
            f"ATOM  {serial:5d} {name:<4} RES {chain}{number:4d}    {x:8.3f}{y:8.3f}{z:8.3f}\n"
            for serial, (name, chain, number, (x, y, z)) in enumerate(atoms, 1)
        )
    )
    return path


def site(chain, shift):
    corners = np.array([[0, 0, 5], [5, 0, 0], [0, 5, 0], [0, -4, -4]])
    return [
        ("CA", chain, 65 + i, corner + np.array([shift, 0, 0])) for i, corner in enumerate(corners)
    ]


def test_a_chain_after_a_high_residue_number_keeps_its_own(tmp_path):
    def dimer(name, apart):
        ligands = [("C1", "A", 6001, (0, 0, 0))], [("C1", "B", 6001, (apart, 0, 0))]
        return write_pdb(tmp_path / name, site("A", 0) + ligands[0] + site("B", apart) + ligands[1])

    frame, reference = dimer("frame.pdb", 24), dimer("reference.pdb", 20)
    selections = {"ligand": "chainID B and resid 6001", "fit": "name CA and resid 65-68"}
    found = kappax.measure_dbc(frame, frame, reference=reference, symmetry=False, **selections)
    assert found["dbc_A"] == pytest.approx([2], abs=0.05)


@pytest.mark.parametrize(
    "group",
    [
        {"I1": 2.10},
        {"I1": 2.10, "LP1": 4.24},
        {"BR1": 1.90, "LP1": 3.79},
        {"SE1": 1.93, "HSE": 3.40},
        {"S1": 1.77, "S2": 3.82, "HS": 5.16},
    ],
)
def test_a_long_bond_does_not_hide_a_rings_symmetry(tmp_path, group):
    atoms = {name: x for name, x in phenol().items() if name != "HG"}
    atoms |= {name: np.array([-1.39 - reach, 0, 0]) for name, reach in group.items()}
    reference, flipped = (
        write_pdb(tmp_path / f, site("A", 0) + [(n, "A", 1, x * turn) for n, x in atoms.items()])
        for f, turn in (("reference.pdb", 1), ("flipped.pdb", [1, -1, -1]))
    )
    selections = {"ligand": "resid 1 and not name H*", "fit": "name CA"}
    found = kappax.measure_dbc(flipped, flipped, reference=reference, **selections)
    assert found["dbc_A"] == pytest.approx([0], abs=0.01)
