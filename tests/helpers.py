import re
import socket
import subprocess
import sys
import tarfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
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


def python_examples(*pages):
    texts = ((ROOT / "docs" / page).read_text() for page in pages)
    blocks = [block for text in texts for block in re.findall(r"```python\n(.*?)```", text, re.S)]
    return [pytest.param(block, id=str(number)) for number, block in enumerate(blocks, 1)]


def phenol():
    """Ideal geometry in Å, by atom name."""
    atoms = {}
    for place, name in enumerate(("Z", "E1", "D1", "G", "D2", "E2")):
        outward = np.array([np.cos(place * np.pi / 3), np.sin(place * np.pi / 3), 0])
        atoms[f"C{name}"] = 1.39 * outward
        atoms |= {f"H{name}": 2.47 * outward} if place else {"OH": 2.77 * outward}
    return atoms | {"HH": atoms["OH"] + [0.3, 0.91, 0]}


def has_own_traceback(output):
    """Dask logs tracebacks of its own when a connection breaks."""
    return bool(re.search(r'File ".*/pipeline/kappax/', output))


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


def descendants(process, marker=""):
    """Those whose name or command line holds the marker."""
    found = []
    with suppress(psutil.NoSuchProcess):
        for child in process.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                found += [child] if marker in " ".join([child.name(), *child.cmdline()]) else []
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def unpack(archive, folder):
    with tarfile.open(archive) as opened:
        for member in opened:
            if member.isfile():
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(opened.extractfile(member).read())
    return folder


def leaves(content, path=()):
    if isinstance(content, dict | list):
        items = content.items() if isinstance(content, dict) else enumerate(content)
        return {k: v for key, each in items for k, v in leaves(each, (*path, key)).items()}
    return {path: content}
