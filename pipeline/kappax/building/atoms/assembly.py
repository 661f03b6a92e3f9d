"""One all-atom system from its Martini form: convert, minimise, inspect, and mend or start anew."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from kappax.building.atoms.bound import Bound
from kappax.building.atoms.conversion import converted
from kappax.building.atoms.mending import mended, parted
from kappax.building.atoms.models import CHARMM, Model
from kappax.building.atoms.protein import Protein
from kappax.building.atoms.relaxation import Relaxation
from kappax.building.atoms.solvent import solvated
from kappax.building.atoms.workshop import (
    Workshop,
    all_positions,
    frame_of,
    position_restraints,
    topology_text,
    with_positions,
)
from kappax.building.force_field import ForceField
from kappax.building.layout import Layout
from kappax.building.packing import Packed, Piece
from kappax.campaign.templates import Templates
from kappax.engine.mdp import Protocol
from kappax.errors import KappaxError, SimulationError
from kappax.systems.inspection.faults import Fault, faults_of
from kappax.systems.topology import Topology

# Each with its usual share of the time.
STEPS = {"Relaxing the beads": 0.3, "Converting to atoms": 0.4, "Minimising and inspecting": 0.3}
_BUILDS, _MENDINGS = 3, 4
_STIFFNESS = 20000  # kJ/mol/nm², on the crystal's atoms
_ISOMER_STIFFNESS = 1000  # kJ/mol/rad²
_SLACK_DEGREES = 15
_MORE_WATER_NM = 0.8  # round a receptor, whose charges reach further than in Martini
# Without water, the charges would pull the head groups together unless they were screened.
_DRY = {"coulombtype": "reaction-field", "epsilon-r": "15", "nsteps": "1500"}
_WET = {"nsteps": "300"}


def _isomer_restraints(model: Model) -> str:
    """On each three bonds of a stereocentre, or the fourth could lie on the side of the others."""
    corners = [
        (a, b, c, centre)
        for *_, centre in model.stereocentres
        for a, b, c in combinations(model.graph[centre], 3)
    ]
    lines = (
        f"{' '.join(str(atom + 1) for atom in atoms)} 1 {model.angle(atoms):.1f} "
        f"{_SLACK_DEGREES} {_ISOMER_STIFFNESS}\n"
        for atoms in (*corners, *model.double_bonds)
    )
    return f"[ dihedral_restraints ]\n{''.join(lines)}\n"


@dataclass(frozen=True)
class Kit:
    """What all the systems of a build are made from."""

    relaxation: Relaxation
    force_field: ForceField
    models: dict[str, Model]
    library: str
    protein: Protein
    bound: list[Bound]  # none if the pose is not the crystal's
    salt: float
    seed: int

    @cached_property
    def common_topology(self) -> str:
        solvent = [self.force_field.molecule(name) for name in CHARMM.solvent]
        lipids = [model.molecule for model in self.models.values()]
        return "".join(
            [
                self.force_field.parameters_text([*solvent, *lipids, self.protein.piece.molecule]),
                *(each.molecule.text() + _isomer_restraints(each) for each in self.models.values()),
                *(molecule.text() for molecule in solvent),
            ]
        )


@dataclass(frozen=True)
class Assembled:
    system: Packed
    held_at: Packed  # where the crystal has its atoms
    mended: list[Fault]
    builds: int


@dataclass(frozen=True)
class Assembly:
    name: str
    kit: Kit
    shop: Workshop
    packed: Packed
    layout: Layout
    held: list[Piece]  # the receptor's beads and the bound copies', as in the crystal
    announce: Callable[[str], None]

    @cached_property
    def _held_atoms(self) -> list[list[int]]:
        """Of the first pieces."""
        kit = self.kit
        return [kit.protein.crystal_atoms, *(list(x.places) for x in kit.bound)][: len(self.held)]

    def _dry(self, seed: int) -> Packed:
        kit, layout = self.kit, self.layout
        middle = layout.height / 2 + layout.midplane
        relaxing, converting, minimising = STEPS
        self.announce(relaxing)
        beads = kit.relaxation.lipids_of(self.shop, self.packed, self.held, middle, seed)
        self.announce(converting)
        system = converted(self.shop, beads, kit.models, kit.library)
        self.announce(minimising)
        pieces = list(system.pieces)
        for number, bound in enumerate(kit.bound[: max(0, len(self.held) - 1)]):
            pieces[number] = bound.placed(kit.models[pieces[number].name], pieces[number])
        more = _MORE_WATER_NM * bool(self.held)
        pieces = [kit.protein.piece] * bool(self.held) + pieces
        centre = pieces[0].positions.mean(axis=0) if self.held else np.zeros(3)
        x, y, _ = system.box
        shift = [x / 2 - centre[0], y / 2 - centre[1], middle + more / 2]
        system = replace(system, pieces=pieces, box=(x, y, round(layout.height + more, 5)))
        return with_positions(system, all_positions(pieces) + shift)

    def _minimised(self, name: str, system: Packed, start: Packed, more: dict[str, str]) -> Packed:
        own = [
            piece.molecule.text(f"HELD{number}")
            + position_restraints(atoms, _STIFFNESS)
            + (_isomer_restraints(self.kit.models[piece.name]) if number else "")
            for number, (piece, atoms) in enumerate(
                zip(system.pieces, self._held_atoms, strict=False)
            )
        ]
        protocol = Protocol.load(Templates("charmm36"), self.kit.relaxation.temperature, "bilayer")
        options = protocol.minimisation() | {"constraints": "none"} | more
        held_at = replace(system, pieces=start.pieces[: len(own)] + system.pieces[len(own) :])
        topology = topology_text(system, self.kit.common_topology, own)
        after = self.shop.run(name, parted(system), topology, options, held_at)
        # Each molecule goes back to the image that it was in.
        moves = np.array(
            [
                a.positions[0] - b.positions[0]
                for a, b in zip(system.pieces, after.pieces, strict=True)
            ]
        )
        moves -= frame_of(after).nearest_image(moves[None])[0]
        pieces = [
            replace(a, positions=a.positions + b) for a, b in zip(after.pieces, moves, strict=True)
        ]
        return replace(after, pieces=pieces)

    def _faults(self, system: Packed) -> list[Fault]:
        types = {piece.name: piece.molecule for piece in system.pieces}
        parameters = self.kit.force_field.parameters
        topology = Topology(self.shop.folder / self.name, [], parameters, types, system.counts, [])
        return [
            fault
            for fault in faults_of(topology, frame_of(system))
            if not (fault.kind == "peptide" and fault.atoms[2] in self.kit.protein.cis_peptides)
        ]

    def _mendings(self, start: Packed) -> Iterator[tuple[Packed, list[Fault]]]:
        """Each minimised, with the faults that it still has."""
        held = {
            int(first + atom)
            for first, atoms in zip(start.starts, self._held_atoms, strict=False)
            for atom in atoms
        }
        system = start
        for _ in range(1 + _MENDINGS):
            system = self._minimised("minimise-dry", system, start, _DRY)
            yield system, (faults := self._faults(system))
            system = mended(system, faults, held, self.kit.models)

    def _attempt(self, number: int) -> Assembled | str:
        """Or what is wrong with it."""
        seed = self.kit.seed * _BUILDS + number
        start, found = self._dry(seed), list[Fault]()
        for system, faults in self._mendings(start):
            found += faults
            if not faults:
                wet = solvated(self.shop, system, self.kit.force_field, self.kit.salt, seed)
                wet = self._minimised("minimise-wet", wet, start, _WET)
                if not (faults := self._faults(wet)):
                    return Assembled(wet, start, list(dict.fromkeys(found)), number)
                break
        return "; ".join(fault.description for fault in faults[:5])

    def assembled(self) -> Assembled:
        for number in range(1, 1 + _BUILDS):
            try:
                if isinstance(result := self._attempt(number), Assembled):
                    return result
            except SimulationError as error:
                result = str(error)
        raise KappaxError(
            f"The system {self.name} was built {_BUILDS} times, and none was sound. In the last: "
            f"{result}\nIf that names the receptor or its bound lipid, repair the structure there. "
            f"Otherwise try another --seed. The attempts are in {self.shop.folder}."
        )
