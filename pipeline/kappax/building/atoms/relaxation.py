"""Let the packed Martini lipids close round the receptor, which is held in the crystal's shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kappax.building.atoms.workshop import (
    Workshop,
    frame_of,
    position_restraints,
    topology_text,
    with_positions,
)
from kappax.building.force_field import ForceField
from kappax.building.packing import SOLVENT, Packed, Piece
from kappax.campaign.templates import Templates
from kappax.engine.mdp import Protocol
from kappax.systems.topology import MoleculeType
from kappax.units import Floats

RELAXATION_PS = 1000
# At one temperature, Martini's lipids of 2025 take a tenth less area than CHARMM36's.
_WARMER_K = 30
_STIFFNESS = 2000  # kJ/mol/nm²
_SEEN_NM = 0.25  # from a ligand's bead to the nearest atom of the crystal's


def _held_beads(piece: Piece, seen: Floats | None) -> list[int]:
    """Beads that were only modelled are free to find a better place. Virtual ones follow."""
    masses = (line.fields[7:8] for line in piece.molecule.lines("atoms"))
    is_held = np.array([not mass or float(mass[0]) > 0 for mass in masses])
    if seen is not None:
        is_held &= np.linalg.norm(piece.positions[:, None] - seen, axis=-1).min(axis=1) < _SEEN_NM
    return [int(bead) for bead in np.flatnonzero(is_held)]


@dataclass(frozen=True)
class Relaxation:
    force_field: ForceField
    lipids: list[str]
    temperature: float
    crystal_ligands: list[Floats]

    def _topology(self, system: Packed, held: Sequence[Piece], *, is_flexible: bool) -> str:
        def form(name: str) -> MoleculeType:
            return (
                self.force_field.flexible(name) if is_flexible else self.force_field.molecule(name)
            )

        small = [*self.lipids, *SOLVENT]
        receptor = [piece.molecule for piece in held[:1]]
        common = self.force_field.parameters_text([*map(form, small), *receptor])
        common += "".join(form(name).text(name) for name in small)
        seen = dict(enumerate(self.crystal_ligands, 1))
        own = [
            (form(piece.name) if number else piece.molecule).text(f"HELD{number}")
            + position_restraints(_held_beads(piece, seen.get(number)), _STIFFNESS)
            for number, piece in enumerate(held)
        ]
        return topology_text(system, common, own)

    def lipids_of(
        self, shop: Workshop, packed: Packed, held: Sequence[Piece], middle: float, seed: int
    ) -> Packed:
        """The bound copies and the free lipids, placed as round the crystal's receptor.

        `middle` is the packed bilayer's height in its box, and becomes z = 0.
        """
        protocol = Protocol.load(Templates("martini3"), self.temperature + _WARMER_K, "bilayer")
        flexible, rigid = (self._topology(packed, held, is_flexible=x) for x in (True, False))
        start = protocol.seeded(seed, continued=False)
        length = {"nsteps": str(protocol.steps(RELAXATION_PS))}
        system = shop.run("minimise-beads", packed, flexible, protocol.minimisation(), packed)
        system = shop.run(
            "settle-beads", system, rigid, protocol.dynamics("settle") | start, packed
        )
        system = shop.run(
            "relax-beads", system, rigid, protocol.dynamics() | start | length, packed
        )
        frame = frame_of(system)
        origin = np.array(
            [*np.multiply(system.box[:2], 0.5), middle * system.box[2] / packed.box[2]]
        )
        if held:
            origin = (system.pieces[0].positions - held[0].positions).mean(axis=0)
        pieces = [piece for piece in system.pieces[bool(held) :] if piece.name in self.lipids]
        places = np.zeros((len(pieces), 3))
        for number, piece in enumerate(held[1:]):
            places[number] = piece.positions.mean(axis=0)
        centres = np.array([piece.positions.mean(axis=0) for piece in pieces])
        moves = places + frame.nearest_image((centres - origin - places)[None])[0] - centres
        moved = [piece.positions + move for piece, move in zip(pieces, moves, strict=True)]
        return with_positions(replace(system, pieces=pieces), np.concatenate(moved))
