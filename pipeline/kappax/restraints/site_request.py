"""What is known of a site before its survey: the user's choices, checked, and the input pose."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kappax.campaign.definition import AtomName, DefinedPose
from kappax.campaign.settings import Campaign, Site
from kappax.errors import InputError
from kappax.restraints.dbc import Pose, joined, joining_paths
from kappax.restraints.naming import by_molecule, find_atoms, in_molecule, lasting_names
from kappax.restraints.walls import wall_softness
from kappax.systems.geometry import Frames, rmsd
from kappax.systems.symmetry import Relabelling, topology_relabellings, with_equivalents
from kappax.systems.system import System
from kappax.systems.tethers import protein_backbone
from kappax.units import ANGSTROM_PER_NM, Floats, Indices

FIT_RADIUS_NM = 1.5
FEWEST_FIT_ATOMS = 4
_CONTACT_NM = 1.0
_WORST_FIT_NM = 0.45  # two states of one site fit better, and a wrong subunit worse


@dataclass(frozen=True)
class SiteRequest:
    name: str
    copies: Indices
    tagged: int
    input_frame: Frames
    input_pose: Pose
    symmetry: list[Relabelling]
    fixed_dbc_atoms: bool
    fixed_fit_atoms: bool
    use_input_pose: bool
    dbc_wall: float | None
    force_constant: float
    bound_cutoff: float
    widest_wall: float | None
    fit_labels: dict[int, AtomName]  # the input pose's fit atoms, in any system of this receptor
    fit_names: dict[int, AtomName]  # the same, in a mutant's system too
    chains: dict[int, str]  # of the receptor's atoms
    is_defined: bool  # by a file, whose pose then stands in for the input's
    modelled_atoms: list[int]  # DBC atoms that the input pose lacks, for the surveys to place
    # If another site defines this one: from the indices of that site's fit atoms to those here.
    borrowed_atoms: dict[int, int] | None = None

    @property
    def dbc_atoms(self) -> list[int]:
        """All that the survey may keep."""
        return sorted([*self.input_pose.dbc_atoms, *self.modelled_atoms])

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
    if len(backbone := protein_backbone(system, lipids)):
        return backbone
    kinds = [m for n, m in system.molecules.items() if n not in (*lipids, system.ligand.name)]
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


def _dbc_atoms(
    system: System, site: Site, tagged: int, symmetry: list[Relabelling], core: list[int] | None
) -> list[int]:
    if site.dbc_atoms is None:
        return core or system.ligand.heavy_atoms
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


def _modelled_atoms(system: System, site: Site, tagged: int, dbc_atoms: list[int]) -> list[int]:
    key = f"site {site.name!r}: modelled_atoms"
    atoms = system.select_in_ligand(site.modelled_atoms, key, tagged) if site.modelled_atoms else []
    if not set(atoms) < set(dbc_atoms):
        raise InputError(f"{key} = {site.modelled_atoms!r} must select some of dbc_atoms, not all.")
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


def _require_wall_order(site: Site, dbc_wall: float | None, softness: float) -> None:
    if dbc_wall and (problem := wall_order_problem(site, dbc_wall, softness)):
        raise InputError(f"site {site.name!r} in {site.structure}: {problem}")


def _defined_pose(
    system: System, site: Site, defined: DefinedPose, ligand: Indices, symmetry: list[Relabelling]
) -> Pose:
    named = [
        AtomName(molecule=system.ligand.name, number=1, atom=each.atom, name=each.name)
        for each in defined.dbc_atoms
    ]
    found = iter(find_atoms(system, [*defined.fit_atoms, *named], str(site.definition)))
    fit = {next(found): each.position_nm for each in defined.fit_atoms}
    own = {next(found) - int(system.copies[0, 0]): each.position_nm for each in defined.dbc_atoms}
    atoms, frame = sorted(own), system.structure.frame
    paths = fit_paths(frame, np.array(sorted(fit)), ligand[atoms])
    return Pose.in_frame(frame, paths, ligand, atoms, symmetry).moved_to(
        np.array([fit[atom] for atom in sorted(fit)]), np.array([own[atom] for atom in atoms])
    )


def _checked(request: SiteRequest, system: System) -> SiteRequest:
    pose, frame = request.input_pose, request.input_frame
    problem = room_problem(pose, request.dbc_wall or 0.1, frame.half_width)
    if (dbc := pose.dbc(frame, request.ligand)[0]) > request.bound_cutoff:
        problem = (
            f"the selected copy is {dbc * ANGSTROM_PER_NM:.1f} Å from the site's pose, which is "
            "over restraints.bound_cutoff. Give a structure with that copy in the site."
        )
    fit = pose.in_site_frame(frame, joined(frame, pose.fit_paths))
    if (misfit := rmsd(fit, np.array(pose.fit_positions_nm))[0]) > _WORST_FIT_NM:
        problem = (
            f"its fit atoms are {misfit * ANGSTROM_PER_NM:.1f} Å from those of the site's "
            "definition, so the pose would lie elsewhere. List the chains of both structures in "
            "the same order round the protein, or let this site define itself."
        )
    if problem:
        raise InputError(f"site {request.name!r} in {system.structure.path}: {problem}")
    return request


def site_request(
    system: System,
    site: Site,
    campaign: Campaign,
    defined: DefinedPose | None = None,
    core: list[int] | None = None,
) -> SiteRequest:
    """With the `core` of an exchange, whose DBC has no symmetry, as the lipids differ in it."""
    tagged = system.select_copy(site.ligand, f"site {site.name!r}: ligand")
    ligand, frame, restraints = system.copies[tagged], system.structure.frame, campaign.restraints
    symmetry = [] if core else topology_relabellings(system.topology, system.ligand.name)
    modelled: list[int] = []
    if defined:
        pose = _defined_pose(system, site, defined, ligand, symmetry)
    else:
        dbc_atoms = _dbc_atoms(system, site, tagged, symmetry, core)
        modelled = _modelled_atoms(system, site, tagged, dbc_atoms)
        dbc_atoms = [atom for atom in dbc_atoms if atom not in modelled]
        paths = fit_paths(frame, _fit_atoms(system, site, ligand, campaign), ligand[dbc_atoms])
        pose = Pose.in_frame(frame, paths, ligand, dbc_atoms, symmetry)
    wall = defined.dbc_wall if defined else site.dbc_wall
    force_constant = defined.force_constant if defined else restraints.force_constant
    _require_wall_order(site, wall, wall_softness(force_constant, campaign.temperature))
    request = SiteRequest(
        site.name,
        system.copies,
        tagged,
        frame,
        pose,
        symmetry,
        fixed_dbc_atoms=bool(defined or site.dbc_atoms or core),
        fixed_fit_atoms=bool(defined or site.fit_atoms),
        use_input_pose=bool(defined) or site.reference == "input",
        dbc_wall=wall,
        force_constant=force_constant,
        bound_cutoff=restraints.bound_cutoff,
        widest_wall=restraints.widest_dbc_wall,
        fit_labels=by_molecule(system, pose.fit_atoms),
        fit_names=lasting_names(system, pose.fit_atoms),
        chains=system.structure.chains,
        is_defined=defined is not None,
        modelled_atoms=modelled,
    )
    return _checked(request, system)


def matching_atoms(request: SiteRequest, system: System) -> dict[int, int]:
    """The index in another system of each of the request's fit atoms."""
    found = {}
    for atom, label in request.fit_labels.items():
        if (index := in_molecule(system, label)) is None:
            raise InputError(
                f"site {request.name!r}: {system.topology.path} has no molecule {label.molecule} "
                f"whose atom {label.atom} is {label.name}. Give every system of a site the same "
                "receptor."
            )
        found[atom] = index
    return found


def request_in(
    system: System, request: SiteRequest, tagged: int, atoms: Mapping[int, int]
) -> SiteRequest:
    """The same site in another system, where `atoms` gives the indices of its fit atoms."""
    moved = replace(
        request,
        copies=system.copies,
        tagged=tagged,
        input_frame=system.structure.frame,
        input_pose=request.input_pose.renumbered(atoms),
        fit_labels={atoms[atom]: label for atom, label in request.fit_labels.items()},
        fit_names={atoms[atom]: name for atom, name in request.fit_names.items()},
        chains=system.structure.chains,
    )
    return _checked(moved, system)


def borrowed_request(
    system: System, site: Site, campaign: Campaign, source: SiteRequest
) -> SiteRequest:
    """For a site that takes the definition of `source`, whatever that site's surveys make it."""
    tagged = system.select_copy(site.ligand, f"site {site.name!r}: ligand")
    softness = wall_softness(source.force_constant, campaign.temperature)
    _require_wall_order(site, source.dbc_wall, softness)
    origin = f"site {site.name!r}: the definition of {source.name!r}"
    found = find_atoms(system, list(source.fit_names.values()), origin)
    atoms = dict(zip(source.fit_names, found, strict=True))
    return replace(
        request_in(system, replace(source, name=site.name), tagged, atoms),
        fit_labels=by_molecule(system, found),
        fit_names=lasting_names(system, found),
        borrowed_atoms=atoms,
    )
