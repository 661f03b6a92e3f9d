"""The ligand of an earlier site, put into the same place on another receptor."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from kappax.building.bound_ligands import BoundLigands
from kappax.building.confidence import doubtful_residues
from kappax.building.earlier_sites import EarlierSite
from kappax.building.force_field import bead_names
from kappax.building.model_geometry import closest_conformation
from kappax.building.packing import Piece
from kappax.building.receptor import Receptor
from kappax.building.residue import Residue
from kappax.building.selection import listed
from kappax.building.site_fit import fit_site
from kappax.building.unseen_beads import with_unseen_beads
from kappax.errors import InputError
from kappax.restraints.scene import touching
from kappax.systems.geometry import rmsd
from kappax.systems.topology import MoleculeType
from kappax.units import ANGSTROM_PER_NM, Floats

_OVERLAP_NM = 0.3  # between two beads. A minimisation mends anything wider
_STIFFNESS = 100  # of an overlap, against the mean square shift
_FARTHEST_SHIFT_NM = 0.3
_WORST_OVERLAP_NM = 0.25


def _eased(ligand: Floats, core: list[int], receptor: cKDTree) -> Floats:
    """Moved as one piece, and as little as will take its core out of the receptor's beads."""
    centre = ligand[core].mean(axis=0)

    def moved(motion: Floats) -> Floats:
        turned: Floats = Rotation.from_rotvec(motion[3:]).apply(ligand - centre)
        return np.asarray(turned + centre + motion[:3])

    def cost(motion: Floats) -> float:
        beads = moved(motion)[core]
        overlaps = np.maximum(0, _OVERLAP_NM - receptor.query(beads, k=4)[0])
        return float(_STIFFNESS * (overlaps**2).sum() + rmsd(beads, ligand[core]) ** 2)

    return moved(minimize(cost, np.zeros(6)).x)


def expected_place(site: EarlierSite, residues: list[Residue], source: str) -> Floats:
    """Of the ligand's beads among the crystal's atoms, for rebuilt side chains to keep out of."""
    backbone = [np.mean([r.atoms[name] for name in ("N", "CA", "C")], axis=0) for r in residues]
    standard = [replace(residue, name=residue.parent or residue.name) for residue in residues]
    return fit_site(site, standard, np.array(backbone), source)[0].carried(site.ligand)


def carried_ligand(
    site: EarlierSite, receptor: Receptor, model: MoleculeType, source: str
) -> BoundLigands:
    """`source` is the receptor's file."""
    if site.beads != bead_names(model):
        raise InputError(
            f"--pose-from {site.name!r}: its ligand has the beads {' '.join(site.beads)}, which "
            f"are not those of {model.name}. Correct that site's ligand in the campaign file."
        )
    residues, core = [receptor.residues[bead] for bead in receptor.backbone], site.core
    fit, notes = fit_site(site, residues, receptor.positions[receptor.backbone], source)
    tree, fitted = cKDTree(receptor.positions), fit.carried(site.ligand)
    beads = _eased(fitted, core, tree)
    shift, gaps = float(rmsd(beads[core], fitted[core])), tree.query(beads)[0]
    if shift > _FARTHEST_SHIFT_NM or gaps[core].min() < _WORST_OVERLAP_NM:
        inside = cKDTree(fitted[core]).query(receptor.positions)[0] < _OVERLAP_NM
        raise InputError(
            f"--pose-from {site.name!r}: that site is closed in {source}, where "
            f"{listed(receptor.residues[bead] for bead in np.flatnonzero(inside))} take the "
            "ligand's place. Build with --as alone, and let 'kappax sites' look for its own sites."
        )
    if round(moved := shift * ANGSTROM_PER_NM, 1):
        notes.append(f"The ligand was then moved by {moved:.1f} Å, to clear the side chains.")
    if gaps.min() < _WORST_OVERLAP_NM:
        seen = np.isin(np.arange(len(beads)), core)
        start = with_unseen_beads(model, np.where(seen[:, None], beads, np.nan), receptor.positions)
        beads = closest_conformation(model, start, seen)
        notes.append("Its beads outside the DBC overlapped the receptor, and are modelled anew.")
    near = [
        receptor.residues[i] for i in touching(cKDTree(beads[core]).query(receptor.positions)[0])
    ]
    if not near:
        raise InputError(
            f"--pose-from {site.name!r}: in that pose the ligand touches nothing of {source}. "
            "Check --chain, --residues and --assembly."
        )
    notes.append(f"It touches {listed(near, with_chains=True)}.")
    if doubtful := doubtful_residues(near):
        notes.append(f"Touching the ligand and predicted with low confidence: {listed(doubtful)}.")
    number = max(residue.number % 10000 for residue in receptor.residues) + 1
    piece = Piece(model.name, model, beads, [(number, model.name)] * len(beads))
    return BoundLigands([piece], site.dbc_beads, site.modelled_beads, notes)
