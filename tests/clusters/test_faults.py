"""Campaigns on the real engine that are killed, starved of disk, and have their files cut short."""

import os
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager, suppress
from functools import partial
from glob import glob
from pathlib import Path

import numpy as np
import psutil
import pytest

import kappax
from helpers import command, descendants, has_own_traceback, is_working, wait_until
from kappax.store.samples import Store
from models import cavity, mixture
from models.brief import BRIEF, SWITCHED_SITE, assert_exactly_the_planned_samples, flags, segments

pytestmark = pytest.mark.usefixtures("engine")

MDRUN, WORKER = "kappax-mdrun", "spawn_main"
LONGER = BRIEF | {"sampling.window": "120 ps", "sampling.segment": "40 ps"}


def assert_each_run_is_stored_once(out):
    """A window's dH/dλ is that of its runs' own files, one after the other."""
    store = Store.open(out)
    for leg in (leg for leg in store.leg_ids() if leg.startswith(("solution", "site"))):
        for window in (store.window(leg, name) for name in store.window_lengths(leg)):
            files = (out / run["folder"] / "dhdl.xvg" for run in window.attributes["segments"])
            tables = (np.loadtxt(file, comments=["#", "@"]) for file in files)
            rows = np.vstack([table[1:, [0, 1, 2, 3, -1]] for table in tables])  # ΔH may differ
            assert any(np.allclose(window.arrays["dh_dlambda"][:, -1], column) for column in rows.T)
            assert len(np.unique(rows[:, 1:], axis=0)) == len(rows)


class Campaign:
    """Runs the same command again whenever it has ended, as a user would."""

    def __init__(self, folder, overrides, out=None, write=mixture.write_campaign):
        self.out, self.driver, self.seen = out or folder / "out", None, {}
        inputs = write(folder / "inputs")
        self.command = command("run", inputs, "--out", self.out, "--cores", 2, *flags(overrides))
        self.log = folder / "driver.log"

    def start(self):
        with self.log.open("a") as log:
            self.driver = psutil.Popen(self.command, stdout=log, stderr=log)

    def is_simulating(self):
        """False once it has finished."""
        while True:
            if self.driver is None or self.driver.poll():
                self.start()
            wait_until(lambda: self.driver.poll() is not None or descendants(self.driver, MDRUN))
            assert self.driver.poll() != 2, self.log.read_text()
            if not self.driver.poll():
                return self.driver.poll() is None

    def note_finished_runs(self):
        for marker in self.out.glob("runs/*/*/*[0-9]/finished.json"):
            if "unfinished" not in marker.parent.name:
                self.seen.setdefault(marker, marker.read_text())

    def await_a_moment(self, rng):
        """Counted in runs, so that a slow machine gets on too. Half fall as a run is stored."""

        def finished():
            patterns = ("runs/*/*/finished.json", "runs/*/*/*/finished.json")
            return sum(len(glob(pattern, root_dir=self.out)) for pattern in patterns)  # noqa: PTH207

        enough = finished() + rng.randrange(3)
        wait_until(lambda: finished() >= enough or self.driver.poll() is not None)
        time.sleep(rng.uniform(0, rng.choice([0.05, 1])))

    def strike(self, victim, rng):
        """Whether there was such a process to kill."""
        marker = {"mdrun": MDRUN, "launcher": "kappax-launcher", "worker": WORKER}.get(victim)
        candidates = descendants(self.driver, marker) if marker else [self.driver]
        if not candidates or self.driver.poll() is not None:
            return False
        target = rng.choice(candidates)
        family = [target, *descendants(target)]
        with suppress(psutil.NoSuchProcess):
            target.terminate() if victim == "driver, gently" else target.kill()
        wait_until(lambda: not any(map(is_working, family)), 60)
        self.note_finished_runs()
        return True

    def finish(self):
        for _ in range(3):
            if self.driver.wait() == 0:
                break
            self.start()
        assert self.driver.wait() == 0, self.log.read_text()
        assert not has_own_traceback(self.log.read_text())
        assert_exactly_the_planned_samples(self.out)
        assert_each_run_is_stored_once(self.out)
        assert {marker: marker.read_text() for marker in self.seen} == self.seen

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.driver and self.driver.poll() is None:
            self.driver.kill()


FEW = {"mdrun": 1, "worker": 1, "driver": 1}
MANY = {"mdrun": 80, "launcher": 30, "worker": 50, "driver": 30, "driver, gently": 10}


@pytest.mark.parametrize(
    "faults", [FEW, pytest.param(MANY, marks=pytest.mark.slow)], ids=["3", "200"]
)
def test_kills_at_random_moments_lose_and_repeat_nothing(tmp_path, faults):
    victims, retried, campaigns = list(Counter(faults).elements()), 0, 0
    (rng := random.Random(len(victims))).shuffle(victims)
    keys = BRIEF | SWITCHED_SITE | ({} if faults is FEW else {"sampling.window": "120 ps"})
    exchanged = {key: value for key, value in keys.items() if key != "bulk.systems"}
    exchanged["sampling.exchange_lambdas"] = [0, 0.5, 0.75, 1]
    exchange = partial(cavity.write_campaign, copies=14, plug=cavity.PLUGS["often"])
    while victims:
        campaigns += 1
        own, write = (keys, mixture.write_campaign) if campaigns % 2 else (exchanged, exchange)
        with Campaign(tmp_path / str(campaigns), own, write=write) as campaign:
            while victims and campaign.is_simulating():
                campaign.await_a_moment(rng)
                if campaign.strike(victims[-1], rng):
                    print(f"{len(victims)} to go: {victims.pop()}", flush=True)
            campaign.finish()
        retried += sum(len(s["earlier_attempts"]) for s in segments(campaign.out).values())
    print(f"{campaigns} campaign(s), with {retried} attempts at windows cut off and recorded")
    assert retried > 0 or faults is FEW


@pytest.mark.slow
def test_without_flock_a_second_driver_is_refused_and_a_killed_run_resumes(tmp_path):
    with Campaign(tmp_path, LONGER) as campaign:
        mount = Path(__file__).with_name("parallel_file_system.py")
        campaign.command = [sys.executable, mount, "524", *campaign.command]
        assert campaign.is_simulating()
        second = subprocess.run(campaign.command, capture_output=True, text=True, check=False)
        assert (
            second.returncode == 1 and f"in use by process {campaign.driver.pid}" in second.stderr
        )
        wait_until(lambda: list(campaign.out.glob("runs/solution-*/*/.lease")))
        assert campaign.strike("driver", random.Random(0))
        campaign.finish()
    assert "to be sure that process" in campaign.log.read_text()
    assert "Traceback" not in campaign.log.read_text()


@contextmanager
def small_disk(folder):
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=40m", "none", folder]
    if subprocess.run(mount, capture_output=True, check=False).returncode:
        pytest.skip("a disk to fill cannot be mounted without root")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.slow
def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path):
    rng = random.Random(1)
    with (
        small_disk(tmp_path / "disk") as disk,
        Campaign(tmp_path, LONGER, disk / "out") as campaign,
    ):
        for room in (0, 150_000, 40_000):
            assert campaign.is_simulating()
            time.sleep(rng.uniform(2, 6))
            with suppress(OSError), (disk / "ballast").open("wb", buffering=0) as ballast:
                while True:
                    ballast.write(bytes(4096))
            os.truncate(disk / "ballast", (disk / "ballast").stat().st_size - room)
            assert campaign.driver.wait() == 1
            campaign.note_finished_runs()
            (disk / "ballast").unlink()
        assert "No space left" in campaign.log.read_text()
        campaign.finish()


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def test_a_cut_checkpoint_structure_or_output_is_got_round(tmp_path):
    campaign, out = mixture.write_campaign(tmp_path / "inputs"), tmp_path / "out"
    brief = BRIEF | {"sites": [], "sampling.lambdas": [0, 0.5, 0.75, 1]}
    kappax.run_campaign(campaign, out, overrides=brief)
    ends = sorted(out.glob("runs/solution-*/*/50-100"))
    cut(ends[0] / "state.cpt")
    cut(ends[1] / "confout.gro")
    # Two windows have finished runs that never reached the store, and one of those is cut.
    for end in ends[2:]:
        group = out / "samples.zarr/legs" / end.parts[-3] / f"{end.parent.name}_n100"
        group.rename(tmp_path / group.name)
    cut(ends[2] / "dhdl.xvg")
    logs = {path: path.stat().st_mtime_ns for path in out.glob("runs/*/*/*/md.log")}

    kappax.run_campaign(campaign, out, overrides=brief | {"sampling.window": "30 ps"})
    assert_exactly_the_planned_samples(out)
    assert [p for p, written in logs.items() if p.stat().st_mtime_ns != written] == [
        ends[2] / "md.log"
    ]
    notes = [
        s.get("recovery", "") for name, s in sorted(segments(out).items()) if "100-150" in name
    ]
    assert [note.split()[1:2] for note in notes] == [["checkpoint"], ["structure"], [], []]
