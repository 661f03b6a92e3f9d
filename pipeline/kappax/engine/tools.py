"""Run a helper program to its end."""

import os
import subprocess
from pathlib import Path


def run_tool(command: list[str], folder: Path, threads: int = 1) -> tuple[bool, str]:
    """Whether it succeeded, and all that it printed."""
    limits = {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run(
        command,
        cwd=folder,
        # The order of a set of strings must not decide what is built.
        env=os.environ | {"PYTHONHASHSEED": "0", "PYTHONUTF8": "1", "MPLBACKEND": "agg"} | limits,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    return result.returncode == 0, result.stdout
