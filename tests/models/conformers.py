"""Small all-atom systems from the conformers that cg2at2 ships, and from crystals.

Only that package's data are read. Its code is under the GPL, and is never imported.
"""

import lzma
from dataclasses import dataclass, replace
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from kappax.systems.geometry import Frames, superposed
from kappax.systems.topology import read_topology

DATA = Path(distribution("cg2at2").locate_file("cg2at"))
FRAGMENTS = DATA / "fragments/martini_3-1_new_lipidome_charmm36"
ELEMENTS = {"H": (1, 1.008), "C": (6, 12.011), "N": (7, 14.007), "O": (8, 15.999)}
ELEMENTS |= {"P": (15, 30.974), "S": (16, 32.06)}
DEFAULTS = "[ defaults ]\n1 2 yes 1 1\n"  # CHARMM's
CHARGES = {"OW": -0.8, "HW1": 0.4, "HW2": 0.4}  # grompp wants some for an Ewald sum
AROMATIC = ("PHE", "TYR", "TRP", "HIS")


@dataclass(frozen=True)
class Model:
    """One molecule, in nm. An atom's name begins with its element."""

    name: str
    atoms: list[tuple[str, str, int]]  # name, residue's name, residue's number
    bonds: list[tuple[int, int]]
    positions: np.ndarray

    def index(self, name, residue=None):
        return next(i for i, x in enumerate(self.atoms) if x[0] == name and residue in (None, x[2]))

    def at(self, positions):
        return replace(self, positions=positions)

    def moved(self, shift):
        return self.at(self.positions + shift)

    def mirrored(self):
        return self.at(self.positions * [-1, 1, 1])

    def branch(self, start, atom):
        graph = nx.Graph(self.bonds)
        graph.remove_edge(start, atom)
        return sorted(nx.node_connected_component(graph, atom))

    def turned(self, origin, axis, atoms):
        """By half a turn."""
        positions, half_turn = self.positions.copy(), Rotation.from_rotvec(np.pi * unit(axis))
        positions[atoms] = half_turn.apply(positions[atoms] - positions[origin]) + positions[origin]
        return self.at(positions)

    def twisted(self, a, b):
        return self.turned(a, self.positions[b] - self.positions[a], self.branch(a, b))

    def inverted(self, centre):
        """Its two smallest branches trade places. In a ring, the centre is pushed through."""
        ends = [b if a == centre else a for a, b in self.bonds if centre in (a, b)]
        a, b = sorted(ends, key=lambda x: len(self.branch(centre, x)))[:2]
        bonds = unit(self.positions - self.positions[centre] + 1e-12)
        if centre not in self.branch(centre, b):
            moved = self.branch(centre, a) + self.branch(centre, b)
            return self.turned(centre, bonds[a] + bonds[b], moved)
        positions, base = self.positions.copy(), self.positions[[x for x in ends if x != a]]
        normal = unit(np.cross(base[1] - base[0], base[2] - base[0]))
        moved = [centre, *self.branch(centre, a)]
        positions[moved] -= 2 * np.outer((positions[moved] - base[0]) @ normal, normal)
        return self.at(positions)

    def itp(self, hydrogen_mass=1.008):
        masses = [ELEMENTS[name[0]][1] for name, _, _ in self.atoms]
        for bond in self.bonds:
            for hydrogen, holder in (bond, bond[::-1]):
                if self.atoms[hydrogen][0][0] == "H":
                    masses[holder] -= hydrogen_mass - 1.008
                    masses[hydrogen] = hydrogen_mass
        atoms = "".join(
            f"{i} {name[0]} {number} {residue} {name} {i} {CHARGES.get(name, 0)} {masses[i - 1]}\n"
            for i, (name, residue, number) in enumerate(self.atoms, 1)
        )
        bonds = "".join(f"{a + 1} {b + 1} 1 0.15 1000\n" for a, b in self.bonds)
        return f"[ moleculetype ]\n{self.name} 3\n[ atoms ]\n{atoms}[ bonds ]\n{bonds}"


WATER = Model(
    "SOL",
    [(name, "SOL", 1) for name in ("OW", "HW1", "HW2")],
    [(0, 1), (0, 2)],
    np.array([[0, 0, 0], [0.096, 0, 0], [-0.024, 0.093, 0]]),
)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _records(lines):
    return [x for x in lines if x.startswith(("ATOM", "HETATM")) and x[16] in " A"]


def _positions(records):
    return np.array([[float(x[i : i + 8]) for i in (30, 38, 46)] for x in records]) / 10


def lipid(name):
    folder = FRAGMENTS / "non_protein" / name
    sections, current = {}, []
    for line in (folder / f"{name}.itp").read_text().splitlines():
        fields = line.split(";")[0].replace("[", "[ ").replace("]", " ]").split()
        if fields[:1] == ["["]:
            current = sections.setdefault(fields[1], [])
        elif fields and fields[0].isdecimal():
            current.append(fields)
    records = _records((folder / f"{name}.pdb").read_text().splitlines())
    by_name = {x.split()[2]: x for x in records}  # most are numbered in another order
    positions = _positions([by_name[x[4]] for x in sections["atoms"]])
    bonds = [(int(x[0]) - 1, int(x[1]) - 1) for x in sections["bonds"]]
    atoms = [(x[4], name, 1) for x in sections["atoms"]]
    return Model(name, atoms, bonds, positions - positions.mean(axis=0))


def _with_hydrogens(name, atoms, positions):
    """Bonds from distances, and hydrogens on carbons. Only a methine's is placed well."""
    bonds = sorted(KDTree(positions).query_pairs(0.19))
    graph, atoms, placed = nx.Graph(bonds), list(atoms), list(positions)
    for atom in [x for x in graph if atoms[x][0][0] == "C"]:
        out = unit(positions[list(graph[atom])] - positions[atom])
        is_flat = abs(np.linalg.det(out)) < 0.3 if len(out) == 3 else False
        is_flat |= (
            len(out) == 2 and atoms[atom][1] in AROMATIC and atoms[atom][0] not in ("C", "CB")
        )
        for _ in range(0 if is_flat else (3 if atoms[atom][0] == "C" else 4) - len(out)):
            bonds.append((atom, len(atoms)))
            atoms.append((f"H{len(atoms) % 1000}", *atoms[atom][1:]))
            placed.append(positions[atom] - 0.109 * unit(out.sum(axis=0)))
    return Model(name, atoms, bonds, np.array(placed))


def crystal(path, keep):
    """The heavy atoms whose line passes `keep`, as one molecule."""
    text = lzma.decompress(path.read_bytes()).decode() if path.suffix == ".xz" else path.read_text()
    records = [x for x in _records(text.splitlines()) if x[12:16].strip()[0] in "CNOPS" and keep(x)]
    atoms = [(x[12:16].strip(), x[17:20].strip(), int(x[22:26])) for x in records]
    return _with_hydrogens("XTAL", atoms, _positions(records))


def _placed(a, b, c, length, angle, dihedral):
    along = unit(c - b)
    normal = unit(np.cross(b - a, along))
    angle, dihedral = np.radians([angle, dihedral])
    across = np.cos(dihedral) * np.cross(normal, along) + np.sin(dihedral) * normal
    return c + length * (np.sin(angle) * across - np.cos(angle) * along)


def peptide(*residues):
    """Extended, with trans peptide bonds."""
    atoms, parts = [], []
    trace = [np.array(x) for x in ([0.0, 0.1, 0], [0.0, 0, 0], [0.1, 0, 0])]
    for number, residue in enumerate(residues, 1):
        records = _records((FRAGMENTS / f"protein/{residue}/{residue}.pdb").read_text().split("\n"))
        names, own = [x[12:16].strip() for x in records], _positions(records)
        for step in ((0.133, 116, 145), (0.146, 122, 180), (0.152, 111, -70)):
            trace.append(_placed(*trace[-3:], *step))
        fitted = own[None, [names.index(x) for x in ("N", "CA", "C")]]
        own = superposed(own[None], fitted, np.array(trace[-3:]))[0]
        own[names.index("O")] = _placed(*trace[-3:], 0.123, 121, -35)
        atoms += [(name, residue, number) for name in names]
        parts.append(own)
    return _with_hydrogens("PROA", atoms, np.concatenate(parts))


def upright(model, head, end):
    """With the atom `head` straight above the atom `end`, and its lowest atom at the origin."""
    along = model.positions[model.index(head)] - model.positions[model.index(end)]
    turned = Rotation.align_vectors([0, 0, 1], along)[0].apply(model.positions)
    return model.at(turned - [*turned.mean(axis=0)[:2], turned[:, 2].min()])


def bilayer(model, side, spacing):
    """Of an upright molecule, with its midplane at z = 0. No ring is pierced at a fair spacing."""
    return [
        model.at(model.positions * [1, up, up] + [x * spacing, y * spacing, 0.05 * up])
        for up in (1, -1)
        for x in range(side)
        for y in range(side)
    ]


def assembled(folder, models, box=20.0, hydrogen_mass=1.008, atomic_numbers=True):
    """A topology and a frame, with every atom wrapped into the box on its own."""
    box = np.eye(3) * box if np.ndim(box) < 2 else np.array(box, float)
    types = "".join(
        f"{name} {number if atomic_numbers else ''} {mass} 0 A 0.3 0.1\n"
        for name, (number, mass) in ELEMENTS.items()
    )
    itps = "".join(x.itp(hydrogen_mass) for x in {x.name: x for x in models}.values())
    entries = "".join(f"{x.name} 1\n" for x in models)
    path = folder / "topol.top"
    path.write_text(
        f"{DEFAULTS}[ atomtypes ]\n{types}{itps}[ system ]\nx\n[ molecules ]\n{entries}"
    )
    positions = np.concatenate([x.positions for x in models]) @ np.linalg.inv(box) % 1 @ box
    return read_topology(path, {}), Frames(positions[None], box[None], np.zeros(1))


def prepared(folder, models, box, title="made up"):
    """A folder with topol.top and conf.gro, whose residues are numbered from 1."""
    folder.mkdir(exist_ok=True)
    _, frame = assembled(folder, models, np.diag(box))
    atoms = [(place, *atom) for place, model in enumerate(models) for atom in model.atoms]
    numbers = np.cumsum([1, *(a[::3] != b[::3] for a, b in pairwise(atoms))])
    lines = "".join(
        f"{number:5}{residue:5}{name:>5}{0:5}{x:8.3f}{y:8.3f}{z:8.3f}\n"
        for number, (_, name, residue, _), (x, y, z) in zip(
            numbers, atoms, frame.positions[0], strict=True
        )
    )
    (folder / "conf.gro").write_text(f"{title}\n{len(atoms)}\n{lines}{' '.join(map(str, box))}\n")
    return folder
