"""What a picture of a site needs, kept in the store so that the report needs no input file."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from kappax.restraints.dbc import Pose, beside, joined
from kappax.restraints.walls import Record
from kappax.systems.geometry import superposed
from kappax.systems.structure import Structure
from kappax.units import Floats, Indices

CONTACT_NM = 0.6


def touching(gaps: Floats) -> Indices:
    """Which of these distances are contacts, the nearest first."""
    return np.argsort(gaps)[: (gaps < CONTACT_NM).sum()]


class Placed(Record):
    labels: list[tuple[str, str, int]]  # atom, residue, number. An oligomer's residue is 'A/ARG'
    positions_nm: list[list[float]]


class Scene(Record):
    """All in the frame of the site's input structure."""

    backbone_nm: list[list[float]]
    site: Placed
    input_pose: Placed
    reference_pose: Placed
    touching: tuple[str, ...] = ()  # the residues in contact with that pose, nearest first
    residues: Placed | None = None  # all their atoms


def scene_of(structure: Structure, pose: Pose, ligand: Indices, chains: Mapping[int, str]) -> Scene:
    """`chains` are those of the user's file, which a .gro file does not keep."""
    labels = partial(structure.chained_labels, chains=chains)

    def placed(atoms: Indices | list[int], positions: Floats) -> Placed:
        return Placed(labels=labels(atoms), positions_nm=positions.round(4).tolist())

    def near_site(atoms: Indices) -> Floats:
        """In one piece, in the image that comes closest to the site."""
        whole, nearest = frame.whole(atoms)[0], beside(frame, atoms, pose.anchor)[0]
        closest = np.linalg.norm(nearest - frame.at([pose.anchor])[0], axis=1).argmin()
        shifted: Floats = whole + nearest[closest] - whole[closest]
        return shifted

    frame, backbone = structure.frame, structure.backbone
    fit = joined(frame, pose.fit_paths)[0]
    reference = superposed(
        np.array([pose.dbc_positions_nm]), np.array([pose.fit_positions_nm]), fit
    )
    protein = structure.protein
    vectors = frame.nearest_image(frame.at(protein)[:, :, None] - reference[0])
    gaps = np.linalg.norm(vectors[0], axis=-1).min(axis=1)
    near = protein[touching(gaps)]
    of_protein, wanted = labels(protein), {label[1:] for label in labels(near)}
    lining = protein[np.array([label[1:] in wanted for label in of_protein], bool)]
    centre = reference[0].mean(axis=0)
    return Scene(
        residues=placed(lining, centre + frame.nearest_image(frame.at(lining) - centre)[0]),
        touching=tuple(dict.fromkeys(f"{name} {n}" for _, name, n in labels(near))),
        backbone_nm=near_site(backbone).round(2).tolist() if len(backbone) else [],
        site=placed(pose.fit_atoms, fit),
        input_pose=placed(ligand, near_site(ligand)),
        reference_pose=placed(ligand[pose.dbc_atoms], reference[0]),
    )
