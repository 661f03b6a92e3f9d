"""What the builder decides when it is not told."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import shared_data
from kappax.building.crystal import read_crystal
from kappax.building.force_field import molecule_types
from kappax.building.orientation import inner_side, oriented
from kappax.building.receptor import Receptor
from kappax.building.request import MembraneOrder
from kappax.building.residue import Residue
from kappax.building.selection import Complex, select_complex
from kappax.building.subunits import other_subunits
from kappax.systems.preprocessor import Preprocessor
from kappax.systems.topology import sections_of


@pytest.mark.parametrize(
    ("hosts", "fractions", "earlier", "small", "expected"),
    [
        ({"POPC": 1}, None, {}, True, (36, [0, 0.3])),
        ({"POPC": 1}, None, {}, False, (70, [0, 0.3])),
        ({"POPC": 1}, [0, 0.03], {}, True, (70, [0, 0.03])),
        ({"POPC": 0.98, "POPS": 0.02}, None, {}, True, (70, [0, 0.3])),
        ({"POPC": 1}, None, {"lipids_per_leaflet": 50, "fractions": [0.2]}, True, (50, [0.2])),
    ],
)
def test_bilayers_are_as_small_and_few_as_will_do(hosts, fractions, earlier, small, expected):
    order = MembraneOrder(hosts, None, fractions, 0.3, 0.15, None)
    membrane = order.settled(earlier, small=small)
    assert (membrane.lipids_per_leaflet, membrane.fractions) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entry", "chain", "residues", "inside"),
    [
        ("pip2/7byl.pdb.xz", "A,C,E,G", "74-335", 330),
        ("structures/5c1m.pdb", "A", "65-347", 345),
        ("phospholipid/1k4c.pdb.xz", "C", None, 124),
    ],
)
def test_the_inner_leaflet_is_on_the_side_of_the_c_terminus(entry, chain, residues, inside):
    crystal = read_crystal(str(shared_data(entry)))
    chosen = select_complex(crystal, None, chain, residues, (), assembly=residues is None)
    placed = oriented(chosen, crystal, as_given=False)
    end = next(residue for residue in placed.receptor if residue.number == inside)
    assert inner_side(placed)[0] == np.sign(end.atoms["CA"][2])


@pytest.mark.parametrize("side", [1, -1])
def test_the_inner_leaflet_is_where_the_surface_has_more_lysines_and_arginines(side):
    """Those in the middle of the membrane, and those far from it, do not count."""
    charged = {13: "LYS", 15: "ARG", -14: "LYS", -2: "ARG", -24: "LYS", -25: "ARG"}
    helix = [
        Residue("A", name, n, "", {"CA": np.array([0, 0, 0.15 * n * side])}, name)
        for n in range(-26, 27)
        for name in [charged.get(n, "LEU")]
    ]
    assert inner_side(Complex([helix], [], []))[0] == side


def trimer(folder, noise):
    """Each bond's length is that between its beads, and each subunit is bonded to the next."""
    rng = np.random.default_rng(1)
    subunit = rng.normal([2, 0, 0], 0.5, (6, 3))
    turns = Rotation.from_rotvec(np.outer([0, 120, 240], [0, 0, 1]), degrees=True)
    points = np.concatenate([turn.apply(subunit) for turn in turns]) + rng.normal(0, noise, (18, 3))
    atoms = "".join(f"{i} P2 {i} ALA BB {i} 0\n" for i in range(1, 19))
    pairs = [(i, (i + 1) % 18) for i in range(18)]
    bonds = "".join(
        f"{a + 1} {b + 1} 1 {np.linalg.norm(points[a] - points[b])} 1\n" for a, b in pairs
    )
    (path := folder / "r.itp").write_text(
        f"[ moleculetype ]\nR 1\n[ atoms ]\n{atoms}[ bonds ]\n{bonds}"
    )
    (molecule,) = molecule_types(sections_of(Preprocessor({}, []).lines(path)))
    residues = [Residue(chain, "ALA", n, "", {}, "ALA") for chain in "ABC" for n in range(6)]
    return Receptor(molecule, points, residues)


def test_each_other_subunit_takes_the_place_of_the_first(tmp_path):
    def lengths(molecule):
        return {int(line.fields[0]): float(line.fields[3]) for line in molecule.lines("bonds")}

    receptor = trimer(tmp_path, 0.02)
    others, (note,) = other_subunits(receptor, 3)
    own = lengths(receptor.molecule)
    assert sorted(lengths(other)[1] for other in others) == sorted([own[7], own[13]])
    assert all(lengths(other) == pytest.approx(own, abs=0.15) for other in others)
    assert "take turns" in note
    others, (note,) = other_subunits(trimer(tmp_path, 0), 3)
    assert not others and "identical" in note
