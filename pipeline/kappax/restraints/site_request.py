"""What is known of a site before its survey: the user's choices, checked, and the input pose."""

from dataclasses import dataclass

import numpy as np

from kappax.campaign.settings import Campaign, Site
from kappax.errors import InputError
from kappax.restraints.dbc import Pose, joining_paths
from kappax.restraints.walls import wall_softness
from kappax.systems.geometry import Frames
from kappax.systems.symmetry import Relabelling, topology_relabellings, with_equivalents
from kappax.systems.system import System
from kappax.units import Floats, Indices

FIT_RADIUS_NM = 1.5
FEWEST_FIT_ATOMS = 4
_CONTACT_NM = 1.0
_BACKBONE = ("BB", "CA")


@dataclass(frozen=True)
class SiteRequest:
    name: str
    copies: Indices
    tagged: int
    input_frame: Frames
    input_pose: Pose  # on all the atoms that the survey may keep
    symmetry: list[Relabelling]
    fixed_dbc_atoms: bool
    fixed_fit_atoms: bool
    use_input_pose: bool
    dbc_wall: float | None
    force_constant: float
    bound_cutoff: float

    @property
    def ligand(self) -> Indices:
        members: Indices = self.copies[self.tagged]
        return members

    @property
    def others(self) -> Indices:
        return np.delete(self.copies, self.tagged, axis=0)


def _distances(frame: Frames, atoms: Indices, ligand: Indices) -> Floats:
    """From each atom to each atom of the ligand."""
    vectors = frame.at(atoms)[:, :, None] - frame.at(ligand)[:, None]
    distances: Floats = np.linalg.norm(frame.nearest_image(vectors)[0], axis=-1)
    return distances


def fit_paths(frame: Frames, atoms: Indices, ligand: Indices) -> list[list[int]]:
    anchor = atoms[_distances(frame, atoms, ligand).max(axis=1).argmin()]
    return joining_paths(frame, atoms, int(anchor))


def _receptor_atoms(system: System, lipids: tuple[str, ...]) -> Indices:
    """The backbone of every protein; without one, the heavy atoms of the largest molecule."""
    names = np.array(system.structure.names)
    kinds = [m for n, m in system.molecules.items() if n not in (*lipids, system.ligand.name)]
    backbones = [m[np.isin(names[m], _BACKBONE)] for m in kinds]
    chains = [b for b, m in zip(backbones, kinds, strict=True) if len(b) >= 3 * len(m)]
    if chains:
        return np.sort(np.concatenate(chains))
    largest = max(kinds, key=lambda m: m.shape[1], default=np.empty((0, 0), np.intp))
    return largest[system.heavy[largest]] if largest.shape[1] > 3 else np.empty(0, np.intp)


def _fit_atoms(system: System, site: Site, ligand: Indices, campaign: Campaign) -> Indices:
    frame = system.structure.frame
    if site.fit_atoms:
        atoms = system.structure.select(site.fit_atoms, f"site {site.name!r}: fit_atoms")
        if len(atoms) < 3 or np.isin(atoms, system.copies).any():
            raise InputError(
                f"site {site.name!r}: fit_atoms = {site.fit_atoms!r} must select three or more "
                "atoms of the receptor, and none of a ligand."
            )
        return atoms
    atoms = _receptor_atoms(system, campaign.bulk.lipids)
    nearest = _distances(frame, atoms, ligand).min(axis=1)
    if (nearest < FIT_RADIUS_NM).sum() < FEWEST_FIT_ATOMS or nearest.min() > _CONTACT_NM:
        raise InputError(
            f"site {site.name!r}: ligand = {site.ligand!r} touches no receptor in "
            f"{site.structure}. Select the bound copy, or name the site's atoms in fit_atoms."
        )
    return atoms[np.flatnonzero(nearest < FIT_RADIUS_NM)]


def _dbc_atoms(system: System, site: Site, tagged: int, symmetry: list[Relabelling]) -> list[int]:
    if site.dbc_atoms is None:
        return system.ligand.heavy_atoms
    key = f"site {site.name!r}: dbc_atoms"
    atoms = system.select_in_ligand(site.dbc_atoms, key, tagged)
    missing = [atom for atom in with_equivalents(atoms, symmetry) if atom not in atoms]
    if len(symmetry) > 1:  # hydrogens are not relabelled with their neighbours
        missing += [atom for atom in atoms if atom not in system.ligand.heavy_atoms]
    if missing:
        raise InputError(
            f"{key} = {site.dbc_atoms!r} breaks the ligand's symmetry at "
            f"{', '.join(system.ligand.atom_names[atom] for atom in missing)}, so a flipped "
            "ligand would count as unbound. Select heavy atoms, each with all its equivalents."
        )
    return atoms


def room_problem(pose: Pose, wall: float, half_width: float) -> str | None:
    """The ligand is imaged about the anchor, so the whole well must lie within half a box."""
    anchor = np.array(pose.fit_positions_nm[pose.fit_atoms.index(pose.anchor)])
    reach = np.linalg.norm(np.array(pose.dbc_positions_nm) - anchor, axis=1).max() + 1.5 * wall
    if reach < half_width:
        return None
    return (
        f"the DBC well reaches {reach:.2f} nm from the nearest fit atom, but half of the box is "
        f"{half_width:.2f} nm. Use a larger box, a smaller dbc_wall or fit_atoms nearer the ligand."
    )


def wall_order_problem(site: Site, dbc_wall: float, softness: float) -> str | None:
    smallest = dbc_wall + 3 * softness
    if site.coarse_wall and site.coarse_wall < smallest:
        return (
            f"coarse_wall = {site.coarse_wall:g} nm does not enclose the DBC well. "
            f"Make it at least {np.ceil(smallest * 100) / 100:g} nm."
        )
    if site.centre_wall and site.centre_wall > dbc_wall:
        return (
            f"centre_wall = {site.centre_wall:g} nm reaches outside the site. "
            f"Make it at most the DBC wall, {dbc_wall:g} nm."
        )
    return None


def site_request(system: System, site: Site, campaign: Campaign) -> SiteRequest:
    tagged = system.select_copy(site.ligand, f"site {site.name!r}: ligand")
    ligand, frame = system.copies[tagged], system.structure.frame
    symmetry = topology_relabellings(system.topology, system.ligand.name)
    dbc_atoms = _dbc_atoms(system, site, tagged, symmetry)
    paths = fit_paths(frame, _fit_atoms(system, site, ligand, campaign), ligand[dbc_atoms])
    pose = Pose.in_frame(frame, paths, ligand, dbc_atoms, symmetry)
    restraints = campaign.restraints
    problem = room_problem(pose, site.dbc_wall or 0.1, frame.half_width)
    if site.dbc_wall:
        softness = wall_softness(restraints.force_constant, campaign.temperature)
        problem = problem or wall_order_problem(site, site.dbc_wall, softness)
    if problem:
        raise InputError(f"site {site.name!r} in {site.structure}: {problem}")
    return SiteRequest(
        site.name,
        system.copies,
        tagged,
        frame,
        pose,
        symmetry,
        fixed_dbc_atoms=site.dbc_atoms is not None,
        fixed_fit_atoms=site.fit_atoms is not None,
        use_input_pose=site.reference == "input",
        dbc_wall=site.dbc_wall,
        force_constant=restraints.force_constant,
        bound_cutoff=restraints.bound_cutoff,
    )
