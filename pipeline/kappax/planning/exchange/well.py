"""A site's well in a system with a hybrid, where the core of any lipid may fill it."""

from dataclasses import dataclass

import numpy as np

from kappax.planning.environments.site import AtSite
from kappax.planning.exchange.inputs import Cores
from kappax.restraints.exclusion import Tiers
from kappax.restraints.plumed import Files
from kappax.restraints.site import SiteWalls
from kappax.systems.exchange.substitution import Substitution
from kappax.systems.system import System
from kappax.units import Indices

_VACATED_WALLS = 2  # a host that is so far out has left the site, and does not just rattle


@dataclass(frozen=True)
class Well:
    """Each row of indices is one core, in the order of the site's DBC atoms."""

    site: AtSite  # in the ordinary system
    substitution: Substitution
    tagged: Indices  # the hybrid's cores, as the host has them
    hosts: Indices  # those of the other hosts
    copies: Indices  # of the other copies of the ligand
    rivals: Indices  # of the competitors

    @classmethod
    def of(cls, site: AtSite, swap: Substitution, system: System, cores: Cores) -> "Well":
        """The ligand is the first of the `cores`, and the host the last."""

        def rows(name: str) -> Indices:
            members = site.request.others if name == system.ligand.name else system.molecules[name]
            return swap.moved(members[:, cores[name]].reshape(-1, cores[name].shape[1]))

        copies, *rivals, hosts = map(rows, cores)
        tagged = swap.hybrid_atoms(next(reversed(cores.values())))
        return cls(site, swap, tagged, hosts, copies, np.concatenate([hosts[:0], *rivals]))

    @property
    def all_hosts(self) -> Indices:
        """Where the hybrid is the host."""
        return np.concatenate([self.tagged, self.hosts])

    @property
    def others(self) -> Indices:
        return np.concatenate([self.hosts, self.copies, self.rivals])

    def walls(self, ordinary: SiteWalls) -> SiteWalls:
        """For this system's atoms, and for rows that hold a core alone."""
        atoms = np.array(ordinary.pose.fit_atoms)
        moved = dict(zip(atoms.tolist(), self.substitution.moved(atoms).tolist(), strict=True))
        columns = {"dbc_atoms": list(range(self.tagged.shape[1]))}
        pose = ordinary.pose.renumbered(moved).model_copy(update=columns)
        return ordinary.model_copy(update={"pose": pose})

    def recorded_atoms(self, walls: SiteWalls) -> Indices:
        return np.union1d(walls.pose.fit_atoms, np.concatenate([self.tagged, self.others]))

    def holding(
        self, walls: SiteWalls, core: Indices, strength: float, kept_out: list[int]
    ) -> Files:
        """`kept_out` are rows of the other copies of the ligand."""
        space, wall, k = self.site.space, walls.dbc_wall_nm, walls.k_kj_mol_nm2
        files = space.plumed.site(
            walls.pose,
            core[None],
            0,
            wall=wall,
            force_constant=strength * k,
            stride=space.stride,
            tiers=Tiers(),
        )
        return space.plumed.with_other_pose(
            files, 1, walls.pose, self.copies, kept_out, wall=wall, force_constant=k
        )

    def vacated(self, walls: SiteWalls, files: Files) -> Files:
        """Those restraints, and one that pushes the hybrid out."""
        wall, k = _VACATED_WALLS * walls.dbc_wall_nm, walls.k_kj_mol_nm2
        return self.site.space.plumed.with_other_pose(
            files, 2, walls.pose, self.tagged, [0], wall=wall, force_constant=k
        )
