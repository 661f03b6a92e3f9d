"""The program that every GROMACS run starts as. It imports nothing from kappax.

gmxapi changes directory, installs signal handlers, keeps PLUMED in globals and exits on a fatal
error, so each run gets a process of its own.
"""

import ctypes
import json
import os
import re
import signal
import sys
from pathlib import Path

_PR_SET_PDEATHSIG = 1


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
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


def main() -> None:
    job = json.loads(sys.argv[1])
    _die_with(job["parent"])
    if "command" in job:
        os.execv(job["command"][0], job["command"])
    sys.path.insert(0, job["gmxapi"])
    _run_through_gmxapi(job["tpr"], job["files"], job["options"])


if __name__ == "__main__":
    main()
