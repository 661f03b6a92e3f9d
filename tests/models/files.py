"""Write small made-up systems as GROMACS files."""

from itertools import combinations, groupby

import numpy as np


def force_field(masses, pairs):
    """`pairs` gives σ and ε by two type names. All other pairs ignore each other."""
    return "".join(
        [
            "[ defaults ]\n1 2\n[ atomtypes ]\n",
            *(f"{name} {mass} 0 A 0 0\n" for name, mass in masses.items()),
            "[ nonbond_params ]\n",
            *(f"{a} {b} 1 {sigma} {epsilon}\n" for (a, b), (sigma, epsilon) in pairs.items()),
        ]
    )


def molecule(name, types, shape=None, stiffness=0, charges=None):
    """Its atoms are name1, name2 and so on, and every two are joined by a spring."""
    charges = charges or [0] * len(types)
    lines = [f"[ moleculetype ]\n{name} 1\n[ atoms ]"]
    lines += [f"{i} {t} 1 {name} {name}{i} {i} {charges[i - 1]}" for i, t in enumerate(types, 1)]
    lines.append("[ bonds ]")
    for a, b in combinations(range(len(types)), 2):
        lines.append(f"{a + 1} {b + 1} 1 {np.linalg.norm(shape[a] - shape[b]):.4f} {stiffness}")
    return "\n".join([*lines, ""])


def write_system(folder, name, definitions, molecules, side, height=None):
    """`molecules` are pairs of a name and positions. Each is a residue, numbered from 1."""
    rows = [
        (number, kind, f"{kind}{index}", *position)
        for number, (kind, positions) in enumerate(molecules, 1)
        for index, position in enumerate(np.atleast_2d(positions), 1)
    ]
    atoms = "".join(
        f"{number % 10**5:5d}{kind:<5}{atom:>5}{serial % 10**5:5d}{x:8.3f}{y:8.3f}{z:8.3f}\n"
        for serial, (number, kind, atom, x, y, z) in enumerate(rows, 1)
    )
    counts = "".join(f"{kind} {len(list(run))}\n" for kind, run in groupby(m[0] for m in molecules))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.gro").write_text(
        f"{name}\n{len(rows)}\n{atoms}{side} {side} {height or side}\n"
    )
    (folder / f"{name}.top").write_text(f"{definitions}[ system ]\n{name}\n[ molecules ]\n{counts}")
    return {"structure": f"{name}.gro", "topology": f"{name}.top"}
