"""Many small campaigns, one on each core, kept so that a benchmark can resume."""

import multiprocessing
import re
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

from kappax.installer.choosing import EngineChoice
from kappax.planning.inputs import Inputs, load_inputs
from kappax.progress import ignore_progress
from kappax.scheduling.clusters.local import usable_cores
from kappax.scheduling.driver import advance
from kappax.scheduling.folder_lock import holding
from kappax.store.run_folders import RUNS
from kappax.store.samples import Store
from timing import logged_seconds

Job = tuple[Path, dict[str, object], Path]  # the campaign, its overrides, and the output folder


def without_window(campaign: Path) -> Path:
    text = re.sub(r"\n(restraint_)?window = .*|\nlambda_step = .*", "", campaign.read_text())
    (path := campaign.with_name("bench.toml")).write_text(text)
    return path


def seconds_in_mdrun(store: Store, pattern: str = "*") -> float:
    """Each run's start would count against the paper's many windows, at this scale alone."""
    return logged_seconds((store.path.parent / RUNS).glob(f"{pattern}/**/md.log"))


def _run(job: Job) -> Path:
    """Without a report or a gas leg, which have no part in κ."""
    campaign, keys, out = job
    inputs = load_inputs(campaign, keys | {"cluster.cores": 1})
    with holding(out), patch.object(Inputs, "needs_gas_leg", False):
        assert not advance(
            inputs, EngineChoice(inputs.engine, None, 1, ignore_progress), out, ignore_progress
        )
    return out


def stores_of(jobs: list[Job]) -> Iterator[Store]:
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        yield from map(Store.open, pool.map(_run, jobs))
