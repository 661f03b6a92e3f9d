"""Simulate a system with no restraints, to find sites in."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kappax.api.campaigns import raise_for, with_cluster
from kappax.campaign.quantities import parse_time
from kappax.campaign.sampling import FEWEST_SAMPLES, is_multiple
from kappax.engine.installation import Versions
from kappax.engine.runner import TRAJECTORY
from kappax.errors import InputError
from kappax.installer.choosing import EngineChoice
from kappax.planning.inputs import load_inputs
from kappax.planning.survey import PlainRun
from kappax.progress import Progress, ignore_progress
from kappax.scheduling.clusters.local import usable_cores
from kappax.scheduling.driver import advance_plain_runs
from kappax.scheduling.folder_lock import holding
from kappax.store.run_folders import FINISHED, provenance_of
from kappax.store.samples import STORE_NAME
from kappax.systems.tethers import protein_backbone

PathLike = str | os.PathLike[str]


def _times(time: str, every: str, step: float) -> tuple[float, float]:
    length, interval = parse_time(time, "--time"), parse_time(every, "--every")
    if interval < step or not is_multiple(interval, step):
        raise InputError(f"--every {every}: give a whole number of time steps of {step:g} ps.")
    if length < FEWEST_SAMPLES * interval:
        raise InputError(
            f"--time {time} holds fewer than {FEWEST_SAMPLES} frames, at one every {every}. "
            "Raise it, or lower --every."
        )
    return length, interval


def _used_engine(folder: Path) -> Versions | None:
    runs = filter(None, map(provenance_of, folder.glob("runs/survey-*/minimise")))
    return next((Versions(r["versions"]["gromacs"], r["versions"]["plumed"]) for r in runs), None)


def _publish(run: PlainRun, folder: Path) -> Path:
    """A shorter trajectory of the same run goes, since this one or its parts hold all of it."""
    joined, link = Path(run.frames_folder, TRAJECTORY), folder / f"replica-{run.replica}.xtc"
    if link.exists() and not link.is_symlink():
        raise InputError(f"{link} is not kappax's own. Move it, and run the same command again.")
    link.unlink(missing_ok=True)
    link.symlink_to(joined)
    for other in (folder / run.folder).glob(f"frames-*/{TRAJECTORY}"):
        if other != folder / joined:
            other.with_name(FINISHED).unlink(missing_ok=True)
            other.unlink()
    return link


def simulate(
    campaign: PathLike,
    structure: PathLike,
    topology: PathLike,
    out: PathLike,
    *,
    time: str,
    every: str = "50 ps",
    overrides: Mapping[str, object] | None = None,
    cores: int | None = None,
    cluster: PathLike | None = None,
    progress: Progress = ignore_progress,
) -> dict[str, Any]:
    """Equilibrate a system under a campaign's settings, and run each replica freely for `time`.

    Returns the `trajectories`, which hold a frame `every` so often. A longer `time` goes on from
    what is there. As for `run_campaign`, a script must call this under a main guard.
    """
    folder = Path(out)
    if (folder / STORE_NAME).exists():
        raise InputError(f"--out {folder} holds a campaign's samples. Choose another folder.")
    inputs = load_inputs(Path(campaign), with_cluster(overrides, cluster, cores))
    length, interval = _times(time, every, inputs.protocol.time_step)
    tagged = inputs.further_system(Path(structure), Path(topology))
    with holding(folder):
        choice = EngineChoice(inputs.engine, _used_engine(folder), usable_cores(), progress)
        space, atoms = (
            inputs.workspace(folder.absolute(), choice.versions),
            len(tagged.system.heavy),
        )
        common = space, tagged.name, (tagged.key,), atoms, inputs.campaign.seed
        backbone = protein_backbone(tagged.system, inputs.campaign.bulk.lipids)
        first = PlainRun(
            *common, 1, None, tethered=backbone, picoseconds=length, frame_interval=interval
        )
        runs = [first.as_replica(number) for number in range(1, inputs.campaign.replicas + 1)]
        raise_for(advance_plain_runs(inputs, choice.engine, tagged, runs, progress), folder)
        return {"trajectories": [str(_publish(run, folder)) for run in runs]}
