import subprocess
import sys
from pathlib import Path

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
