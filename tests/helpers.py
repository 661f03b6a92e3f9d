import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
RT = 8.314462618e-3 * 300


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def command(*arguments):
    return [str(Path(sys.executable).with_name("kappax")), *map(str, arguments)]


def run_command(*arguments):
    return subprocess.run(command(*arguments), capture_output=True, text=True, check=False)


def shared_data(name):
    path = ROOT.parent / "shared/data" / name
    if not path.exists():
        pytest.skip(f"the real input {name} is not beside this checkout")
    return path


def phenol():
    """Ideal geometry in Å, by atom name."""
    atoms = {}
    for place, name in enumerate(("Z", "E1", "D1", "G", "D2", "E2")):
        outward = np.array([np.cos(place * np.pi / 3), np.sin(place * np.pi / 3), 0])
        atoms[f"C{name}"] = 1.39 * outward
        atoms |= {f"H{name}": 2.47 * outward} if place else {"OH": 2.77 * outward}
    return atoms | {"HH": atoms["OH"] + [0.3, 0.91, 0]}
