"""Proteins with a wide, polar pore, which no lipid touches."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import shared_data
from kappax import InputError
from kappax.building.crystal import Crystal, read_crystal
from kappax.building.orientation import inner_side, oriented
from kappax.building.residue import Residue
from kappax.building.selection import Complex, select_complex
from kappax.building.side_chains import with_whole_side_chains

NO_FILE = Crystal("made-up", "", [], 1, {}, [])
TIPS = {"LEU": ("CD1", "CD2"), "ASP": ("OD1", "OD2"), "LYS": ("CE", "NZ")}


def barrel(strands, outside="LEU"):
    """Round z, with a belt from -1.2 to 1.2 nm and lysines below it. The chain ends on top."""
    radius, residues = 0.48 * strands / (2 * np.pi), []
    for strand in range(strands):
        angle, steps = 2 * np.pi * strand / strands, range(-6, 5)
        out = np.array([np.cos(angle), np.sin(angle), 0])
        along, up = np.array([-out[1], out[0], 0]), np.array([0, 0, 1])
        for step in steps if strand % 2 else reversed(steps):
            place, side = radius * out + 0.33 * step * up, (-1) ** (step + strand)
            name = "LYS" if step < -3 else outside if side > 0 and step < 4 else "ASP"
            atoms = {"N": place - 0.12 * up, "CA": place, "C": place + 0.12 * up}
            atoms |= {"CB": place + 0.15 * side * out, "CG": place + 0.27 * side * out}
            for tip, sign in zip(TIPS[name], (1, -1), strict=True):
                atoms[tip] = place + 0.37 * side * out + 0.12 * sign * along
            residues.append(Residue("A", name, len(residues) + 1, "", atoms, name))
    return residues


def tumbled(residues):
    turn, shift = Rotation.random(rng=3).as_matrix(), np.array([3.0, -1, 2])
    return Complex([[residue.moved(shift, turn) for residue in residues]], [], [])


def heights(residues):
    return np.array([residue.atoms["CA"][2] for residue in residues])


def test_a_barrel_stands_on_its_axis_and_its_chain_ends_on_the_inner_side():
    residues = barrel(14)
    placed = oriented(tumbled(residues), NO_FILE, as_given=False)
    top = np.sign(heights(placed.receptor)[-1])
    assert top * heights(placed.receptor) == pytest.approx(heights(residues), abs=0.2)
    assert inner_side(placed)[0] == top


def test_a_barrel_that_is_polar_outside_is_soluble():
    with pytest.raises(InputError, match="no hydrophobic belt"):
        oriented(tumbled(barrel(12, outside="ASP")), NO_FILE, as_given=False)


@pytest.mark.slow
def test_a_porins_threefold_axis_is_the_normal():
    crystal = read_crystal(str(shared_data("barrels/2por.pdb.xz")))
    trimer = select_complex(crystal, None, None, None, (), assembly=True)
    whole = with_whole_side_chains(trimer, crystal).receptor
    placed = oriented(tumbled(whole), crystal, as_given=False).receptor
    assert np.ptp(heights(placed).reshape(3, -1), axis=0).max() < 0.2
    # The last phenylalanine is in the girdle of aromatic residues at the belt's edge.
    assert 0.7 < abs(heights(placed)[-1]) < 1.4


@pytest.mark.slow
def test_a_carrier_with_a_polar_cavity_is_oriented_as_opm_has_it():
    crystal = read_crystal(str(shared_data("cardiolipin/1okc.pdb.xz")))
    chosen = with_whole_side_chains(select_complex(crystal, None, "A", None, ()), crystal).receptor
    placed = oriented(tumbled(chosen), replace(crystal, residues=[]), as_given=False).receptor
    misses = [np.abs(sign * heights(placed) - heights(chosen)).max() for sign in (1, -1)]
    assert min(misses) < 0.35
