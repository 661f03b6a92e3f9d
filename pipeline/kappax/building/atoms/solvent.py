"""Fill a system with water, keep it out of the membrane's core, and add the ions."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from kappax.building.atoms.models import ANION, CATION, WATER
from kappax.building.atoms.workshop import RESULT, Workshop, all_positions, frame_of
from kappax.building.force_field import ForceField, bead_names, charge_of
from kappax.building.packing import Packed, Piece, gro_text
from kappax.building.receptor import RECEPTOR
from kappax.engine.runner import gmx_tool
from kappax.errors import InputError
from kappax.systems.contents import WATER_MOLARITY
from kappax.units import Floats

_DEEPEST_OXYGENS = 10  # per cent of the lipids' oxygens, which lie within the core
_BY_A_TAIL_NM, _IN_A_CAVITY_NM, _HYDROGEN_BOND_NM = 0.55, 0.26, 0.35
_ROUND_AN_ION_NM = 0.6


def _atoms(pieces: list[Piece], elements: str) -> Floats:
    is_one = [name[0] in elements for piece in pieces for name in bead_names(piece.molecule)]
    chosen: Floats = all_positions(pieces)[np.array(is_one, dtype=bool)]
    return chosen


def _distances(system: Packed, points: Floats, to: Floats) -> Floats:
    """From each point to the nearest of `to`, or of its periodic images."""
    frame, centre = frame_of(system), np.multiply(system.box, 0.5)
    points, to = (frame.nearest_image((each - centre)[None])[0] for each in (points, to))
    cells = np.array(list(product((-1, 0, 1), repeat=3))) @ frame.boxes[0]
    images = (to + cells[:, None]).reshape(-1, 3)
    return np.asarray(cKDTree(images[(np.abs(images) < centre + 1).all(axis=1)]).query(points)[0])


def _outside_the_core(system: Packed, oxygens: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Which waters may stay, and which lie in the bulk. A protein's polar cavities stay filled."""
    protein = [piece for piece in system.pieces if piece.name == RECEPTOR]
    lipids = system.pieces[len(protein) :]
    heads = _atoms(lipids, "O")[:, 2]
    upper = heads > np.median(_atoms(lipids, "C")[:, 2])
    top = np.percentile(heads[upper], _DEEPEST_OXYGENS)
    bottom = np.percentile(heads[~upper], 100 - _DEEPEST_OXYGENS)
    is_deep = (oxygens[:, 2] > bottom) & (oxygens[:, 2] < top)
    stays, deep = ~is_deep, oxygens[is_deep]
    if protein:
        fits = _distances(system, deep, _atoms(lipids, "C")) > _BY_A_TAIL_NM
        fits &= _distances(system, deep, _atoms(protein, "CNOS")) > _IN_A_CAVITY_NM
        has_partner = _distances(system, deep, _atoms(protein, "NO")) < _HYDROGEN_BOND_NM
        has_partner |= cKDTree(deep[fits]).query(deep, k=2)[0][:, 1] < _HYDROGEN_BOND_NM
        stays[is_deep] = fits & has_partner
    is_clear = _distances(system, oxygens, _atoms(system.pieces, "CNOSP")) > _ROUND_AN_ION_NM
    return stays, is_clear & ~is_deep


def _spaced(system: Packed, points: Floats, order: np.ndarray, count: int) -> list[int]:
    frame, chosen = frame_of(system), list[int]()
    for index in order:
        gaps = np.linalg.norm(
            frame.nearest_image((points[chosen] - points[index])[None])[0], axis=1
        )
        if len(chosen) < count and (gaps > _ROUND_AN_ION_NM).all():
            chosen.append(int(index))
    if len(chosen) < count:
        raise InputError(
            f"The water has room for {len(chosen)} ions, and {count} are needed. Lower --salt, or "
            "the share of charged lipids."
        )
    return chosen


def solvated(
    shop: Workshop, system: Packed, force_field: ForceField, salt: float, seed: int
) -> Packed:
    def work(folder: Path) -> None:
        gmx_tool(
            shop.engine, folder, "solvate", "-cp", "dry.gro", "-cs", "spc216.gro", "-o", RESULT
        )

    folder = shop.step("solvate", {"dry.gro": gro_text("dry", system)}, work)
    lines = (folder / RESULT).read_text().rstrip().split("\n")[2:-1]
    lines = lines[len(all_positions(system.pieces)) :]
    waters = np.reshape([[float(x[i : i + 8]) for i in (20, 28, 36)] for x in lines], (-1, 3, 3))
    stays, is_bulk = _outside_the_core(system, waters[:, 0])
    charge = round(sum(charge_of(piece.molecule) for piece in system.pieces))
    pairs = round(salt * stays.sum() / WATER_MOLARITY)
    ions = [CATION] * (pairs + max(0, -charge)) + [ANION] * (pairs + max(0, charge))
    order = np.random.default_rng(seed).permutation(np.flatnonzero(is_bulk))
    places = _spaced(system, waters[:, 0], order, len(ions))
    stays[places] = False
    added = [(WATER, water) for water in waters[stays]]
    added += [(name, waters[place, :1]) for name, place in zip(ions, places, strict=True)]
    last = max(number for piece in system.pieces for number, _ in piece.residues)
    types = {name: force_field.molecule(name) for name in (WATER, CATION, ANION)}
    pieces = [
        Piece(name, types[name], positions, [(number, name)] * len(positions))
        for number, (name, positions) in enumerate(added, last + 1)
    ]
    return replace(system, pieces=system.pieces + pieces)
