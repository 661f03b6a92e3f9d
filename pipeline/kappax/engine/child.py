"""The program that starts GROMACS runs, one at a time. It imports nothing from kappax.

It reads a job from each line, and answers with the exit status. gmxapi changes directory, installs
signal handlers, keeps PLUMED in globals and exits on a fatal error, so each run gets a process of
its own. That is forked from this one, which saves importing gmxapi's libraries for every run.
"""

import ctypes
import json
import os
import re
import signal
import sys
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15


def _die_with(parent: int, name: bytes) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        ctypes.CDLL(None).prctl(_PR_SET_NAME, name)
    if os.getppid() != parent:
        sys.exit("The process that asked for this run has ended.")


def _run_through_gmxapi(tpr: str, files: dict[str, str], options: dict[str, str]) -> None:
    """gmxapi works in a subfolder that it names itself; the files are kept out of it."""
    import gmxapi

    folder = Path.cwd()
    arguments = options | {flag: f"../{name}" for flag, name in files.items()}
    relocated = folder / "plumed-from-subfolder.dat"
    if "-plumed" in files:
        text = (folder / files["-plumed"]).read_text(encoding="utf-8")
        relocated.write_text(re.sub(r"\bREFERENCE=(?!/)", "REFERENCE=../", text), encoding="utf-8")
        arguments["-plumed"] = f"../{relocated.name}"
    gmxapi.mdrun(gmxapi.read_tpr(str(folder / tpr)), runtime_args=arguments).run()
    relocated.unlink(missing_ok=True)
    for subfolder in folder.glob("mdrun_*"):
        (subfolder / "topol.tpr").unlink()
        for output in subfolder.iterdir():
            output.replace(folder / output.name)
        subfolder.rmdir()


def _carry_out(job: dict[str, Any], parent: int) -> None:
    """In the forked process, which never returns to the loop."""
    status = 1
    try:
        os.chdir(job["folder"])
        os.dup2(os.open(job.get("answers") or os.devnull, os.O_RDONLY), 0)
        output = os.open(job["output"], os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        for stream in (1, 2):
            os.dup2(output, stream)
        _die_with(parent, b"kappax-run" if "command" in job else b"kappax-mdrun")
        os.environ.clear()
        os.environ.update(job["environment"])
        if "command" in job:
            os.execv(job["command"][0], job["command"])
        sys.path.insert(0, job["gmxapi"])
        _run_through_gmxapi(job["tpr"], job["files"], job["options"])
        ctypes.CDLL(None).fflush(None)
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def main() -> None:
    _die_with(int(sys.argv[1]), b"kappax-launcher")
    launcher = os.getpid()
    if library := sys.argv[2]:  # or NumPy would bring in the system's, which is too old
        ctypes.CDLL(library)
    for job in map(json.loads, sys.stdin):
        if "gmxapi" in job:
            # Not gmxapi itself, which may start MPI, and reads the environment as it loads.
            import_module("networkx")
            import_module("numpy")
        if (run := os.fork()) == 0:
            _carry_out(job, launcher)
        print(os.waitstatus_to_exitcode(os.waitpid(run, 0)[1]), flush=True)


if __name__ == "__main__":
    main()
