"""Where lipids are exchanged: in the bulk, with no walls, and in the site's well."""

from dataclasses import dataclass

import numpy as np

from kappax.engine import runner
from kappax.engine.mdp_rules import Options
from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.environments.base import Arrays, Environment, Output, Restraints, Run
from kappax.planning.environments.site import recording, require_same_dbc
from kappax.planning.exchange.transformations import HOST_ENERGIES
from kappax.planning.exchange.well import Well
from kappax.restraints.exclusion import Tiers, assign_tiers, intruders
from kappax.restraints.site import SiteWalls
from kappax.restraints.walls import draw_by_energy, wall_energy
from kappax.store.records import LegRecord, Surveyed
from kappax.systems.geometry import Frames
from kappax.systems.structure import read_trajectory
from kappax.systems.surroundings import Surroundings
from kappax.units import Floats, Indices

_UNAMBIGUOUS_WALLS = 1.5  # a site is refused unless so much lies within half a box


@dataclass(frozen=True)
class _Prepared(Environment):
    around: Surroundings  # in the ordinary system

    def _composition(self, frames: Frames) -> dict[str, object]:
        return {"fraction": self.around.fraction(frames), "hosts": self.around.host_counts(frames)}

    def draw_start(self, record: LegRecord, rng: np.random.Generator) -> Frames:
        return self.survey.frames().pick([-1])


@dataclass(frozen=True)
class _Free(_Prepared):
    @property
    def settings(self) -> object:
        return self.space.plumed.substance("solution")

    def measure(self, frames: Frames) -> tuple[Surveyed, Arrays]:
        return Surveyed.model_validate(self._composition(frames)), {}

    def restraints(self, run: Run) -> Restraints:
        return Restraints(self.space.plumed.solution(self.space.stride))


@dataclass(frozen=True)
class FreeInBilayer(_Free):
    """A phospholipid stays in its leaflet by itself."""

    kind, name = "bulk", "bilayer"


@dataclass(frozen=True)
class FreeInSolution(_Free):
    kind, name = "solution", "solution"


@dataclass(frozen=True)
class InWell(_Prepared):
    """The hybrid's core is under the DBC wall, and leaves no room for another."""

    kind, name = "site", "site"
    well: Well

    @property
    def choices(self) -> list[BulkChoice | SiteChoice]:
        return self.well.site.choices

    @property
    def settings(self) -> object:
        return self.space.plumed.substance("site")

    def measure(self, frames: Frames) -> tuple[Surveyed, Arrays]:
        found, series = self.well.site.as_replica(self.survey.replica).measure(frames)
        return found.model_copy(update=self._composition(frames)), series

    def restraints(self, run: Run) -> Restraints:
        walls = self.well.walls(run.record.site_walls)
        files = self.well.holding(walls, self.well.tagged[0], 1, [])
        return recording(self.survey, self.well.recorded_atoms(walls), files, {})

    def _recorded(self, output: Output, held: Indices) -> tuple[SiteWalls, Frames, Arrays]:
        walls, arrays = self.well.walls(self.well.site.walls()), super().read(output)
        frames = read_trajectory(output.folder / runner.TRAJECTORY, self.well.recorded_atoms(walls))
        # A host under no wall may drift to half a box away, where its image is a toss-up.
        near, dbc = _UNAMBIGUOUS_WALLS * walls.dbc_wall_nm, walls.pose.dbc(frames, held)
        require_same_dbc(output, dbc.clip(max=near), arrays["dbc"].clip(max=near))
        return walls, frames, arrays

    def read(self, output: Output) -> Arrays:
        walls, frames, arrays = self._recorded(output, self.well.tagged[0])
        inside = walls.weights(frames, self.well.others, self.space.temperature)
        return arrays | {"others_inside": inside.sum(axis=1)}


@dataclass(frozen=True)
class AmongHosts(InWell):
    """The hybrid is the host, the ligand is kept out, and the other lipids come and go."""

    kind = "well"

    @property
    def mdp(self) -> Options:
        return self.space.protocol.dynamics()

    @property
    def settings(self) -> object:
        own = self.space.plumed.substance("other_pose"), self.well.site.overrides()
        return super().settings, own, self.well.others.tolist()

    def measure(self, frames: Frames) -> tuple[Surveyed, Arrays]:
        found, series = super().measure(frames)
        return found.model_copy(update={"countable_cores": len(self.well.all_hosts)}), series

    def _host_energies(self, walls: SiteWalls, frames: Frames) -> Floats:
        dbc = walls.pose.dbc(frames, self.well.all_hosts)
        return wall_energy(dbc - walls.dbc_wall_nm, walls.k_kj_mol_nm2)

    def _with_copies(self, held: int) -> Indices:
        return np.concatenate([self.well.all_hosts[[held]], self.well.copies])

    def restraints(self, run: Run) -> Restraints:
        """Which host is held is drawn anew for each run, as Gibbs sampling would."""
        walls, strength = self.well.walls(run.record.site_walls), run.window.strength
        energies = strength * self._host_energies(walls, run.start)
        held = draw_by_energy(energies, self.space.temperature, run.rng)
        tiers = assign_tiers(walls, run.start, self._with_copies(held), 0, run.duration).all_near()
        kept_out = [row - 1 for row in tiers.near]
        files = self.well.holding(walls, self.well.all_hosts[held], strength, kept_out)
        notes = {"held": held, "exclusion": tiers.model_dump()}
        return recording(self.survey, self.well.recorded_atoms(walls), files, notes)

    def read(self, output: Output) -> Arrays:
        well, held, temperature = self.well, output.provenance["held"], self.space.temperature
        walls, frames, arrays = self._recorded(output, well.all_hosts[held])
        # A copy of the ligand that leans on its soft wall fills the well too.
        inside = walls.weights(frames, np.concatenate([well.tagged, well.others]), temperature)
        arrays["empty"] = (1 - inside).prod(axis=1)
        arrays["dbc"] = walls.pose.dbc(frames, well.all_hosts).min(axis=1)
        if len(well.copies):
            tiers = Tiers(**output.provenance["exclusion"])
            arrays |= intruders(walls, tiers, frames, self._with_copies(held), 0, temperature)
        return arrays | {HOST_ENERGIES: self._host_energies(walls, frames)}
