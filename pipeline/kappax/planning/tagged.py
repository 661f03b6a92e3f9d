"""A system with one copy of the ligand tagged, as the files that GROMACS will read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kappax.campaign.settings import Campaign
from kappax.engine.mdp import Protocol
from kappax.files import content_key
from kappax.restraints.ions import IonWall, ion_wall
from kappax.systems.ions import CounterIons
from kappax.systems.masses import for_longer_step
from kappax.systems.system import STRUCTURE, System


@dataclass(frozen=True)
class TaggedSystem:
    name: str
    system: System
    files: dict[str, str]
    ion_wall: IonWall | None

    @cached_property
    def key(self) -> str:
        """From the coordinates, not their text, which a new MDAnalysis might lay out otherwise."""
        frame = self.system.structure.frame
        numbers = [np.rint(1e4 * x).astype(int).tolist() for x in (frame.positions, frame.boxes)]
        return content_key(
            numbers, [text for name, text in self.files.items() if name != STRUCTURE]
        )


@dataclass(frozen=True)
class Tagger:
    campaign: Campaign
    ions: CounterIons | None
    solvent: set[str]
    protocol: Protocol

    def __call__(self, name: str, system: System, copy: int) -> TaggedSystem:
        ions, restraints = self.ions, self.campaign.restraints
        distance, k = restraints.ion_distance, restraints.force_constant
        wall = ion_wall(system, copy, ions, self.solvent, distance, k) if ions else None
        return TaggedSystem(name, system, self.simulated(system).tagged_files(copy, ions), wall)

    def simulated(self, system: System) -> System:
        """With the masses for the campaign's time step."""
        if not (usual := self.protocol.usual_step):
            return system
        topology = for_longer_step(system.topology, usual, self.protocol.time_step)
        return replace(system, topology=topology)
