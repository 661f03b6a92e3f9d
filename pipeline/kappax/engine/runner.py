"""One grompp and one mdrun in a folder, through gmxapi or the executable."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from kappax.engine.installation import Engine
from kappax.engine.launcher import launch
from kappax.errors import EngineError, KappaxError, SimulationError
from kappax.systems.charges import MOST_ROUNDING

MDP, PLUMED_INPUT, INDEX, TPR = "run.mdp", "plumed.dat", "index.ndx", "run.tpr"
LOG, FINAL_STRUCTURE, CHECKPOINT = "md.log", "confout.gro", "state.cpt"
TRAJECTORY, DHDL, COLVAR = "traj.xtc", "dhdl.xvg", "COLVAR"
GPU_VARIABLE = "CUDA_VISIBLE_DEVICES"

# A tool would lower its own priority, and then hardly run beside other work on the machine.
_TOOL_FLAGS = ("-quiet", "-nice", "0")
_REASONS = (
    re.compile(r"^(?:ERROR|WARNING) \d+ \[.*?(?=\n\n)", re.M | re.S),
    re.compile(r"^Program: .*?\n\n(.*?)\n\nFor more information", re.M | re.S),
    re.compile(r"^ +what\(\): (.{1,600})", re.M | re.S),  # an exception under gmxapi
)


def _never() -> bool:
    return False


@dataclass(frozen=True)
class Allotment:
    """What one run may use, and for how long."""

    threads: int = 1
    gpu: str | None = None
    is_cancelled: Callable[[], bool] = _never


_ONE_CORE = Allotment()


def failure_reason(output: str) -> str:
    """GROMACS's or PLUMED's own words, or failing that the end of the output."""
    found = [" ".join(text.split()) for pattern in _REASONS for text in pattern.findall(output)]
    lines = list(dict.fromkeys(found))[:6] or output.strip().splitlines()[-6:]
    return "\n".join(f"  {line}" for line in lines)


def _environment(engine: Engine, allotment: Allotment) -> dict[str, str]:
    # Dask's nanny sets OMP_NUM_THREADS, and mdrun aborts when -ntomp differs from it.
    environment = os.environ | {"OMP_NUM_THREADS": str(allotment.threads), "GMX_MAXBACKUP": "-1"}
    environment[GPU_VARIABLE] = allotment.gpu or ""
    if not allotment.gpu:  # merely to look for GPUs, mdrun would open each of them
        environment["GMX_DISABLE_GPU_DETECTION"] = "1"
    for choice in ("GMX_GPU_ID", "GMX_GPUTASKS"):  # they number GPUs that the run cannot see
        environment.pop(choice, None)
    if engine.plumed_kernel:
        environment["PLUMED_KERNEL"] = engine.plumed_kernel
    return environment


def _run_child(
    engine: Engine,
    program: str,
    job: dict[str, object],
    folder: Path,
    allotment: Allotment = _ONE_CORE,
) -> None:
    if allotment.is_cancelled():
        raise KappaxError(f"{program} was not started, since its task was cancelled.")
    (output := folder / f"{program}.out").touch()
    place: dict[str, object] = {"folder": str(folder.absolute()), "output": output.name}
    place |= {"environment": _environment(engine, allotment)}
    status = launch(job | place, engine.cpp_library, allotment.is_cancelled)
    if status is None:
        raise KappaxError(f"{program} was stopped, since its task was cancelled.")
    if status != 0:
        raise _failure(program, folder, f"exit status {status}")


def _failure(program: str, folder: Path, symptom: str) -> SimulationError:
    logs = [folder / f"{program}.out"]
    if program == "mdrun" and (folder / LOG).exists():
        logs.insert(0, folder / LOG)
    reason = failure_reason("\n".join(path.read_text(errors="replace") for path in logs))
    return SimulationError(
        f"GROMACS {program} failed ({symptom}):\n{reason}\n  Log: {', '.join(map(str, logs))}"
    )


def _is_false_alarm_of_charge(output: str, *, discharges_ions: bool) -> bool:
    """Charges that miss zero by rounding are harmless.

    And before 2024.4, grompp sums state B's charge with the ions' gone but the ligand's still on.
    """
    words = " ".join(output.split())
    totals = re.findall(r"(System|State B) has non-zero total charge: (-?[\d.]+)", words)
    return (
        "Ewald electrostatics in a system with net charge" in words
        and bool(totals)
        and all(
            abs(float(total)) <= MOST_ROUNDING or (state == "State B" and discharges_ions)
            for state, total in totals
        )
    )


def grompp(
    engine: Engine,
    folder: Path,
    topology: Path,
    structure: Path,
    *,
    checkpoint: Path | None = None,
    restraint_reference: Path | None = None,
    discharges_ions: bool = False,
) -> None:
    """Compile the folder's mdp. Any true warning is fatal."""
    files = {
        "-p": topology,
        "-c": structure,
        "-r": restraint_reference or structure,
        "-t": checkpoint,
        "-n": folder / INDEX if (folder / INDEX).exists() else None,
    }
    command = [engine.gmx, "grompp", *_TOOL_FLAGS, "-f", MDP, "-o", TPR]
    for flag, path in files.items():
        if path:
            command += [flag, os.path.relpath(path, folder)]
    command += ["-maxwarn", "1"]  # that one is judged below
    _run_child(engine, "grompp", {"command": command}, folder)
    output = (folder / "grompp.out").read_text(errors="replace")
    warned = re.search(r"^WARNING \d+ \[", output, re.M)
    if warned and not _is_false_alarm_of_charge(output, discharges_ions=discharges_ions):
        raise _failure("grompp", folder, "it warned")


def gmx_tool(
    engine: Engine, folder: Path, program: str, *arguments: str, answers: str | None = None
) -> None:
    """`answers` names a file in the folder, if the program asks questions."""
    command = [engine.gmx, program, *_TOOL_FLAGS, *arguments]
    _run_child(engine, program, {"command": command, "answers": answers}, folder)


def unpack_checkpoint(engine: Engine, checkpoint: Path) -> Path:
    """Write its frame as a .trr file beside it."""
    frame = checkpoint.with_suffix(".trr")
    gmx_tool(engine, checkpoint.parent, "trjconv", "-f", checkpoint.name, "-o", frame.name)
    return frame


def _is_whole(structure: Path) -> bool:
    """A full disk can cut it short without a word from mdrun."""
    lines = structure.read_bytes().split(b"\n") if structure.exists() else []
    return len(lines) > 2 and lines[1].strip() == str(len(lines) - 4).encode()


def _log_text(folder: Path) -> str:
    return (folder / LOG).read_text(errors="replace") if (folder / LOG).exists() else ""


def nonbonded_device(log: str) -> str | None:
    """Either "gpu" or "cpu", from the kernels that mdrun's log names."""
    found = re.search(r"^Using (\S+) .*nonbonded short-range kernels", log, re.M)
    return found and ("gpu" if "GPU" in found[1] else "cpu")


def _unused_gpu(engine: Engine, gpu: str, reason: object) -> EngineError:
    return EngineError(
        f"This run was given GPU {gpu}, but GROMACS {engine.gromacs_version} (GPU support: "
        f"{engine.gpu_support}) does not use it. Check the driver with nvidia-smi and run 'kappax "
        f"engine install --gpu', or remove cluster.gpus. If the GPU is full, or admits only one "
        f"process, raise cluster.cores_per_run so that fewer runs share it. {reason}"
    )


def mdrun(engine: Engine, folder: Path, allotment: Allotment = _ONE_CORE) -> str | None:
    """Run the folder's tpr to its end, under the folder's PLUMED input if there is one.

    Returns where the non-bonded forces were computed.
    """
    files = {"-g": LOG, "-c": FINAL_STRUCTURE, "-x": TRAJECTORY, "-dhdl": DHDL}
    if (folder / PLUMED_INPUT).exists():
        files["-plumed"] = PLUMED_INPUT
    # PLUMED gives wrong results with the update on a GPU, or with several thread-MPI ranks.
    options = {"-ntomp": str(allotment.threads), "-pin": "off", "-update": "cpu"}
    if engine.thread_mpi:
        options["-ntmpi"] = "1"
    # Left to itself, mdrun would take a GPU that it was not given, or pass over one that it was.
    options["-nb"] = "gpu" if allotment.gpu else "cpu"
    job: dict[str, object]
    if engine.gmxapi:
        job = {"gmxapi": engine.gmxapi, "tpr": TPR, "files": files, "options": options}
    else:
        flags = [word for option in (files | options).items() for word in option]
        job = {"command": [engine.gmx, "-quiet", "mdrun", "-s", TPR, *flags]}
    try:
        _run_child(engine, "mdrun", job, folder, allotment)
    except SimulationError as error:
        if allotment.gpu and nonbonded_device(_log_text(folder)) is None and "GPU" in str(error):
            raise _unused_gpu(engine, allotment.gpu, error) from None
        raise
    device = nonbonded_device(log := _log_text(folder))
    if allotment.gpu and device == "cpu":
        raise _unused_gpu(engine, allotment.gpu, f"Log: {folder / LOG}")
    # After a signal mdrun stops early, writes its usual output, and may report success.
    if re.search(r"Received the .* signal", log) or not _is_whole(folder / FINAL_STRUCTURE):
        raise _failure("mdrun", folder, "it stopped before its last step")
    return device
