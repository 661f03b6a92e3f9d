"""The builder's inspection of what COBY packed."""

import shutil

import numpy as np
import pytest

from kappax.building.force_field import read_force_field
from kappax.building.inspection import packing_fault
from kappax.building.layout import Layout, bilayer_layout
from kappax.building.packing import Piece, pack
from kappax.building.request import Membrane

LAYOUT = Layout(4.8, 8.0, ({"A": 18, "B": 18},) * 2)
NOTHING = np.empty((0, 3))


def grid(kind=lambda i, j: (i + j) % 2):
    return [
        ("AB"[kind(i, j)], np.array([[0.8 * i, 0.8 * j, 4 + sign * z] for z in (0.3, 1.0, 1.7)]))
        for sign in (1, -1)
        for i in range(6)
        for j in range(6)
    ]


def test_each_way_to_spoil_a_bilayer_is_seen():
    even = grid()
    assert packing_fault(LAYOUT, even, NOTHING) is None
    for lipids, fault in (
        (grid(lambda i, j: i // 3), "B squeezed into a stripe"),
        ([(name, x * [0.4, 1, 1]) for name, x in even], "a hole"),
        ([(name, x * [0.65, 1, 1]) for name, x in even], "lipids squeezed into a stripe"),
        ([(even[0][0], even[0][1] - [0, 0, 2]), *even[1:]], "the upper leaflet has {"),
        ([(even[0][0], even[1][1]), *even[1:]], "the same place"),
    ):
        assert fault in packing_fault(LAYOUT, lipids, NOTHING)


@pytest.mark.parametrize("radius", [0.45, pytest.param(0.75, marks=pytest.mark.slow)])
def test_a_wide_ligand_leaves_the_hosts_spread_over_the_box(martini, tmp_path, radius):
    shutil.copytree(martini, tmp_path, dirs_exist_ok=True)
    atoms = "".join(f"{i} SC3 1 LIG B{i} {i} 0\n" for i in range(1, 9))
    (tmp_path / "LIG.itp").write_text(f"[ moleculetype ]\nLIG 1\n[ atoms ]\n{atoms}")
    force_field = read_force_field(tmp_path)
    across = [[0, 1, -1, 0.5, -0.5, 1, -1, 0], [0, 0.3, 0.3, -0.3, -0.3, 0, 0, 0]]
    shape = np.c_[radius * np.transpose(across), np.linspace(1.6, 0, 8)] + 4
    ligand = Piece("LIG", force_field.molecule("LIG"), shape, [(1, "LIG")] * 8)
    layout = bilayer_layout(force_field, Membrane({"POPC": 1}, 30, [0.2], 0.3, 0), "LIG", 6)
    system = pack({"x": (layout, [])}, force_field, ["LIG", "POPC"], ligand, 0.15, tmp_path)["x"]
    heads = np.array([piece.positions[0] for piece in system.pieces if piece.name == "POPC"])
    for axis in (0, 1):
        quarters, _ = np.histogram(heads[:, axis] % layout.side, 4, (0, layout.side))
        assert quarters.min() >= 6  # of 48
