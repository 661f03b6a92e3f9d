"""Energies of single frames, from GROMACS and by hand, to check a hybrid against."""

import re
import subprocess

import networkx as nx
import numpy as np

from kappax.systems.exchange.hybrid import DUMMY


def gro_text(names, points, box):
    lines = (
        f"    1X    {name:>5}{1:5d}{x:8.3f}{y:8.3f}{z:8.3f}\n"
        for name, (x, y, z) in zip(names, points, strict=True)
    )
    return f"x\n{len(names)}\n{''.join(lines)}{' '.join(map(str, box))}\n"


def energies(gmx, folder, top, names, frames, mdp, side, warnings=0):
    """By term, for each frame."""
    folder.mkdir()
    gro = "".join(gro_text(names, frame, [side] * 3) for frame in frames)
    for name, text in {"conf.gro": gro, "topol.top": top, "grompp.mdp": mdp}.items():
        (folder / name).write_text(text)
    for step in (f"grompp -nice 0 -maxwarn {warnings}", "mdrun -nt 1 -pin off -rerun conf.gro"):
        done = subprocess.run([gmx, *step.split()], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    log = (folder / "md.log").read_text().partition("A V E R A G E S")[0]
    for block in re.findall(r"Energies \(kJ/mol\)\n(.*?)\n\n", log, re.S):
        rows = [[x[i : i + 15].strip() for i in range(0, len(x), 15)] for x in block.split("\n")]
        pairs = (
            zip(a, map(float, b), strict=True) for a, b in zip(rows[::2], rows[1::2], strict=True)
        )
        yield dict(pair for row in pairs for pair in row)


def by_hand(term, points):
    """The energy of a term of a dummy, and GROMACS's name for its kind."""
    at, (reference, k, *rest) = points[list(term.atoms)], term.parameters
    if len(at) == 2:
        return "Bond", k / 2 * (np.linalg.norm(at[1] - at[0]) - reference) ** 2
    steps, reference = np.diff(at, axis=0), np.radians(reference)
    if term.section == "angle_restraints":
        one, other = steps[::2] / np.linalg.norm(steps[::2], axis=1, keepdims=True)
        return "Angle Rest.", k * (1 - np.cos(np.arccos(one @ other) - reference))
    if len(at) == 3:
        angle = np.arccos(-steps[0] @ steps[1] / np.linalg.norm(steps, axis=1).prod())
        if term.function == 5:
            spring = rest[1] / 2 * (np.linalg.norm(at[2] - at[0]) - rest[0]) ** 2
            return "U-B", k / 2 * (angle - reference) ** 2 + spring
        if term.function == 1:
            return "Angle", k / 2 * (angle - reference) ** 2
        return "Restr. Angles", k / 2 * (np.cos(angle) - np.cos(reference)) ** 2 / np.sin(
            angle
        ) ** 2
    first, second = np.cross(steps[0], steps[1]), np.cross(steps[1], steps[2])
    angle = np.arctan2(np.linalg.norm(steps[1]) * steps[0] @ second, first @ second)
    if rest:
        return "Proper Dih.", k * (1 + np.cos(rest[0] * angle - reference))
    return "Improper Dih.", k / 2 * ((angle - reference + np.pi) % (2 * np.pi) - np.pi) ** 2


def with_dummies_terms(plain, hybrid, end, points):
    """The plain molecule's energies, and the bonded terms of that end's dummies."""
    dummies = {place for place, atom in enumerate(hybrid.atoms) if atom[end].type == DUMMY}
    total = dict(plain)
    for term in (pair[end] for pair in hybrid.terms):
        if term.section not in ("constraints", "pairs") and dummies & set(term.atoms):
            name, energy = by_hand(term, points)
            total[name] = total.get(name, 0) + energy
    return total


def energies_of_carried_dummies(hybrid, rng):
    """Those of each group of dummies, for two random shapes of the real atoms.

    The group is carried along with the axes of the atom that it hangs from.
    """
    for end in (0, 1):
        dummies = {place for place, atom in enumerate(hybrid.atoms) if atom[end].type == DUMMY}
        terms = [t for t in (p[end] for p in hybrid.terms) if dummies & set(t.atoms)]
        terms = [t for t in terms if t.section == "constraints" or any(t.parameters[1::2])]
        graph = nx.Graph(t.atoms for t in terms if len(t.atoms) == 2)
        for group in nx.connected_components(graph):
            (anchor,) = group - dummies
            own = [
                t for t in terms if set(t.atoms) & group & dummies and t.section != "constraints"
            ]
            inward = [
                [a for a in t.atoms if a not in group]
                for t in sorted(own, key=lambda t: len(t.atoms))
            ]
            guides = list(dict.fromkeys(atom for atoms in inward for atom in atoms))[:2]
            local, totals = rng.normal(size=(len(group) - 1, 3)), []
            for points in rng.normal(size=(2, len(hybrid.atoms), 3)):
                seen = np.vstack([points[guides] - points[anchor], rng.normal(size=(2, 3))])
                along, normal = seen[0], np.cross(seen[0], seen[1])
                axes = np.array([along, normal, np.cross(along, normal)])
                axes /= np.linalg.norm(axes, axis=1, keepdims=True)
                points[sorted(group & dummies)] = points[anchor] + local @ axes
                totals.append(sum(by_hand(term, points)[1] for term in own))
            yield totals
