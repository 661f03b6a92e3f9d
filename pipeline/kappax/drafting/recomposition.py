"""A bilayer with molecules taken out, and with copies of others put into their places."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.spatial.transform import Rotation

from kappax.drafting.composition import Source
from kappax.drafting.easing import Crowd, radii_of
from kappax.systems.bilayer import heights
from kappax.systems.geometry import Frames
from kappax.systems.inspection.faults import faults_of
from kappax.systems.inspection.molecules import molecules_of
from kappax.systems.inspection.nearby import Nearby
from kappax.systems.inspection.rings import pierced_rings
from kappax.systems.topology import Topology
from kappax.units import Floats, Indices

_TRIALS, _ATTEMPTS, _UNTHREADINGS = 100, 6, 20
_SCATTER_NM = (0.15, 0.15, 0.05)
_CLASH = 0.7  # of the sum of two radii
_LEAST_GAP = 0.5  # of the same, which a minimisation can part


@dataclass(frozen=True)
class Piece:
    """One molecule. A new one has the shape of the source's molecule with these atoms."""

    name: str
    atoms: Indices
    positions: Floats
    place: Floats | None = None  # that a new lipid was put near
    side: int = 0


@dataclass(frozen=True)
class Recomposed:
    pieces: list[Piece]
    topology: Topology
    frame: Frames

    @property
    def atoms(self) -> Indices:
        """Each as its original in the source."""
        return np.concatenate([piece.atoms for piece in self.pieces])

    @property
    def molecules(self) -> Indices:
        """Of each atom."""
        return np.repeat(np.arange(len(self.pieces)), [len(piece.atoms) for piece in self.pieces])


class Recomposer:
    def __init__(self, source: Source, rng: np.random.Generator) -> None:
        self._source, self._rng, self._system = source, rng, source.system
        self._frame, self._radii = source.system.structure.frame, radii_of(source.system)

    def _kept(self, name: str, molecules: Indices) -> list[Piece]:
        return [Piece(name, atoms, self._frame.positions[0, atoms]) for atoms in molecules]

    def _depth(self, name: str, side: int) -> Floats:
        return np.array([0, 0, side * np.abs(self._source.heights[name]).mean()])

    def _leaflet(self, counts: dict[str, int], side: int) -> list[Piece]:
        """The new lipids have their places, but no positions yet."""
        lipids, pieces, holes, missing = self._source.lipids, [], [], []
        for name, count in counts.items():
            members = lipids[name][self._rng.permutation(self._source.in_leaflet(name, side))]
            centres = self._frame.whole(members)[0].mean(axis=1) - self._depth(name, side)
            pieces += self._kept(name, members[:count])
            holes += [(copy < count, centre) for copy, centre in enumerate(centres)]
            missing += [name] * (count - len(members))
        # Where the holes do not suffice, a new lipid squeezes in beside one that stays.
        shuffled = (holes[x] for x in self._rng.permutation(len(holes)))
        places = [centre for _, centre in sorted(shuffled, key=lambda hole: hole[0])]
        for number, name in enumerate(missing):
            place = places[number % len(places)] + self._depth(name, side)
            pieces.append(Piece(name, lipids[name][0], np.empty((0, 3)), place, side))
        return pieces

    def _solvent(self, changes: dict[str, int]) -> list[Piece]:
        """A new ion takes the place of a water that is far from the membrane."""
        left = {n: x for n, x in self._system.molecules.items() if n not in self._source.lipids}
        pieces = []
        for name, change in changes.items():
            if change <= 0:
                left[name] = self._rng.permutation(left[name])[-change:]
                continue
            water = max(left, key=lambda other: len(left[other]))
            points = self._frame.at(left[water][:, 0])
            distances = np.abs(heights(self._frame, points, self._source.bilayer.midplane))[0]
            far = np.flatnonzero(distances >= np.median(distances))
            chosen = self._rng.permutation(far)[:change]
            pieces += [Piece(name, left[name][0], points[0, [x]]) for x in chosen]
            left[water] = np.delete(left[water], chosen, axis=0)
        return [piece for name, x in left.items() for piece in self._kept(name, x)] + pieces

    def _trials(self, piece: Piece) -> tuple[Indices, Floats]:
        """Shapes of its kind, turned about the normal. Those of the other leaflet roll over."""
        assert piece.place is not None
        members = self._source.lipids[piece.name]
        chosen = self._rng.integers(len(members), size=_TRIALS)
        shapes = self._frame.whole(members[chosen])[0]
        shapes -= shapes.mean(axis=1, keepdims=True)
        shapes[self._source.heights[piece.name][chosen] * piece.side < 0] *= [1, -1, -1]
        turns = Rotation.from_rotvec(self._rng.uniform(0, 2 * np.pi, (_TRIALS, 1)) * [0, 0, 1])
        centres = piece.place + self._rng.normal(0, _SCATTER_NM, (_TRIALS, 1, 3))
        return members[chosen], shapes @ turns.as_matrix() + centres

    def _place(self, pieces: list[Piece], which: list[int]) -> None:
        """Each where it clashes least."""
        for number in which:
            pieces[number] = replace(pieces[number], positions=np.empty((0, 3)))
        box, heavy, reach = self._frame.boxes[0], self._system.heavy, 2 * self._radii.max()
        standing = [x.positions[heavy[x.atoms]] for x in pieces if len(x.positions)]
        groups, placed = [Nearby(np.concatenate(standing), box, reach)], []
        for number in which:
            atoms, trials = self._trials(pieces[number])
            points = trials[:, heavy[atoms[0]]]
            clashes = sum(x.counts(points.reshape(-1, 3), _CLASH * reach) for x in groups)
            best = np.reshape(clashes, (_TRIALS, -1)).sum(axis=1).argmin()
            pieces[number] = replace(pieces[number], atoms=atoms[best], positions=trials[best])
            placed.append(points[best])
            groups[1:] = [Nearby(np.concatenate(placed), box, reach)]

    def _joined(self, pieces: list[Piece]) -> Recomposed:
        counts = [(name, len(list(run))) for name, run in groupby(x.name for x in pieces)]
        positions = np.concatenate([piece.positions for piece in pieces])[None]
        topology = replace(self._system.topology, molecules=counts)
        return Recomposed(pieces, topology, replace(self._frame, positions=positions))

    def _unthreaded(self, pieces: list[Piece], which: list[int]) -> Recomposed:
        for _ in range(_UNTHREADINGS):
            self._place(pieces, which)
            joined = self._joined(pieces)
            rings = pierced_rings(molecules_of(joined.topology), joined.frame)
            owners = joined.molecules[[atom for atoms, _ in rings for atom in atoms]]
            if not (which := [x for x in np.unique(owners).tolist() if pieces[x].side]):
                break
        return joined

    def _eased(self, joined: Recomposed) -> tuple[Recomposed, list[str]]:
        """With what is wrong that the source did not have."""
        atoms, molecules = joined.atoms, joined.molecules
        is_new = np.array([bool(piece.side) for piece in joined.pieces])[molecules]
        frame, gap = Crowd(joined.frame, self._radii[atoms], molecules, is_new).eased()
        had = {(x.kind, x.atoms) for x in faults_of(self._system.topology, self._frame)}
        faults = [
            fault.description
            for fault in faults_of(joined.topology, frame)
            if (fault.kind, tuple(atoms[list(fault.atoms)].tolist())) not in had
        ]
        return replace(joined, frame=frame), faults + ["molecules overlap"] * (gap < _LEAST_GAP)

    def recomposed(self, x: float, leaflet: dict[str, int], ions: dict[str, int]) -> Recomposed:
        order = list(self._system.molecules)
        for _ in range(_ATTEMPTS):
            pieces = self._leaflet(leaflet, 1) + self._leaflet(leaflet, -1) + self._solvent(ions)
            pieces.sort(key=lambda piece: (order.index(piece.name), piece.atoms[0]))
            if not (new := [number for number, piece in enumerate(pieces) if piece.side]):
                return self._joined(pieces)
            result, faults = self._eased(self._unthreaded(pieces, new))
            if not faults:
                return result
        raise self._source.refusal(
            x,
            f"the new lipids did not fit in {_ATTEMPTS} attempts (in the last, {faults[0]}). "
            "Prepare a bilayer that is nearer to that composition.",
        )
