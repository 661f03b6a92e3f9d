"""Debian's Slurm, in a network of its own, running the files of deploy/slurm."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

import kappax
from helpers import ROOT, descendants, is_working, wait_until
from kappax.store.samples import Store
from models import mixture
from models.brief import BRIEF, SWITCHED_SITE, assert_exactly_the_planned_samples, flags, segments

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("engine")]

CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
MpiDefault=none
KillWait=5
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool
SlurmctldPidFile={0}/ctld.pid
SlurmdPidFile={0}/d.pid
NodeName=localhost CPUs=4 RealMemory=16000
PartitionName=compute Nodes=localhost Default=YES
PartitionName=short Nodes=localhost MaxTime=10
"""
START = """\
ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost || exit
slurmctld -D &
slurmd -D &
wait
"""
SITE = """\
[cluster]
kind = "slurm"
cores = 1
jobs = 2
walltime = "1 min"
memory = "1 GB"
host = "127.0.0.1"
"""
STRANGER = """
import sys, distributed
try:
    distributed.Client(sys.argv[1], security=distributed.Security.temporary(), timeout=2)
except OSError:
    print("shut out")
"""


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """Runs a command where that Slurm is."""
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "ip"))):
        pytest.skip("this needs root, and Debian's slurmctld, slurmd, slurm-client and iproute2")
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder))
    environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    with (folder / "log").open("w") as log:
        start = ["unshare", "--net", "--uts", "sh", "-c", START]
        daemons = psutil.Popen(start, env=environment, stdout=log, stderr=log)

    def there(*arguments, run=subprocess.run, **options):
        enter = ["nsenter", "--target", str(daemons.pid), "--net", "--uts", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return run(enter, env=environment, text=True, **pipes, **options)

    try:
        wait_until(lambda: descendants(daemons, "slurmd -D"))
        wait_until(lambda: "idle" in there("sinfo").stdout)
        yield there
    finally:
        there("scancel", "--user", "root")
        family = [daemons, *descendants(daemons)]
        for process in family:
            process.terminate()
        wait_until(lambda: not any(map(is_working, family)))


def test_a_campaign_outlasts_its_jobs(slurm, tmp_path):
    """The first jobs sleep through most of their minute, or a fast machine would need no others."""
    campaign, out = mixture.write_campaign(tmp_path / "inputs"), tmp_path / "out é $x"
    (gate := tmp_path / "gate").touch()
    (tmp_path / "site.toml").write_text(f'{SITE}prologue = ["[ ! -e {gate} ] || sleep 40"]\n')
    script, log = ROOT / "deploy/slurm/driver.sbatch", out / "kappax.log"
    arguments = (campaign, out, tmp_path / "site.toml", *flags(SWITCHED_SITE | {"replicas": 2}))
    slurm("sbatch", script, *arguments, cwd=tmp_path, check=True)
    wait_until(lambda: log.exists() and "Done" in log.read_text(), 300)
    gate.unlink()
    address = re.search(r"scheduler is at (tls://\S+)\. ", log.read_text())[1]
    assert slurm(sys.executable, "-c", STRANGER, address).stdout == "shut out\n"
    assert slurm("kappax", "status", out).stdout.lstrip().startswith("Not complete")
    wait_until(lambda: not slurm("sh", "-c", "sleep 5; squeue --noheader").stdout, 3600)

    print(*(path.read_text() for path in tmp_path.glob("kappax-*.out")))
    assert_exactly_the_planned_samples(out)
    ended = [path for path in out.glob("jobs/*") if "DUE TO TIME LIMIT" in path.read_text()]
    again = sum(len(segment["earlier_attempts"]) for segment in segments(out).values())
    print(f"{len(ended)} jobs reached their walltime, and {again} segments were begun again")
    assert len(ended) >= 2 and "Failed" not in log.read_text()


def test_a_refused_job_is_an_error_and_not_a_wait(slurm, tmp_path):
    (tmp_path / "site.toml").write_text(f'{SITE}queue = "absent"\n')
    done = slurm("kappax", "demo", "--out", tmp_path, "--cluster", tmp_path / "site.toml")
    assert done.returncode == 1
    assert "slurm refused the job" in done.stderr and "nvalid partition" in done.stderr
    assert "FileNotFoundError" not in done.stderr


def test_a_job_past_its_partitions_time_limit_is_an_error_and_not_a_wait(slurm, tmp_path):
    (tmp_path / "site.toml").write_text(SITE.replace("1 min", "1 h") + 'queue = "short"\n')
    done = slurm("kappax", "demo", "--out", tmp_path, "--cluster", tmp_path / "site.toml")
    assert done.returncode == 1
    assert "PartitionTimeLimit" in done.stderr and "Traceback" not in done.stderr
    assert not jobs(slurm, "PENDING")


BULK = BRIEF | {"sites": []}


@contextmanager
def driving(slurm, folder, prologue=()):
    """A brief campaign, which has to end well."""
    site = SITE.replace("1 min", "1 h") + f"prologue = {list(prologue)}\n"
    (folder / "site.toml").write_text(site)
    arguments = [mixture.write_campaign(folder / "inputs"), "--out", folder / "out", *flags(BULK)]
    arguments += ["--cluster", folder / "site.toml"]
    with slurm("kappax", "run", *arguments, run=psutil.Popen) as driver:
        try:
            yield driver
            said = driver.communicate(timeout=300)[1]
        finally:
            if driver.poll() is None:
                driver.terminate()
    assert driver.returncode == 0 and "Traceback" not in said, said
    assert_exactly_the_planned_samples(folder / "out")


def jobs(slurm, state):
    return set(slurm("squeue", "--noheader", "--format=%i", f"--states={state}").stdout.split())


def cancel_when(slurm, state):
    slurm("scancel", *wait_until(lambda: jobs(slurm, state), 100), check=True)


def set_partition(slurm, state):
    slurm("scontrol", "update", "PartitionName=compute", f"State={state}", check=True)


def samples(folder):
    store = Store.open(folder)
    windows = ((leg, name) for leg in store.leg_ids() for name in store.window_lengths(leg))
    return {window: store.window(*window).arrays for window in windows}


@pytest.mark.parametrize("after_a_worker", [False, True])
def test_jobs_that_end_before_they_connect_are_replaced(slurm, tmp_path, after_a_worker):
    gate, log = tmp_path / "gate", tmp_path / "out/kappax.log"
    set_partition(slurm, "UP" if after_a_worker else "DOWN")
    with driving(slurm, tmp_path, [f"while [ -e {gate} ]; do sleep 0.2; done"]):
        if after_a_worker:
            wait_until(lambda: log.exists() and "Done" in log.read_text())
            set_partition(slurm, "DOWN")
            cancel_when(slurm, "RUNNING")
        cancel_when(slurm, "PENDING")
        gate.touch()
        set_partition(slurm, "UP")
        cancel_when(slurm, "RUNNING")
        gate.unlink()
    assert log.read_text().count("ended before its worker") >= 2
    if not after_a_worker:  # so no run was begun again with another seed
        kappax.run_campaign(tmp_path / "inputs/campaign.toml", tmp_path / "local", overrides=BULK)
        np.testing.assert_equal(samples(tmp_path / "out"), samples(tmp_path / "local"))


def workers(slurm):
    """Their processes, wherever they have been orphaned to."""
    configuration = slurm("printenv", "SLURM_CONF").stdout.strip()
    return [
        process
        for process in psutil.process_iter(["cmdline", "environ"])
        if "distributed.cli.dask_worker" in (process.info["cmdline"] or ())
        and (process.info["environ"] or {}).get("SLURM_CONF") == configuration
    ]


def test_no_worker_outlives_its_job(slurm, tmp_path):
    log = tmp_path / "out/kappax.log"
    with driving(slurm, tmp_path):
        wait_until(lambda: log.exists() and "Done" in log.read_text())
        first = wait_until(lambda: workers(slurm))
        slurm("scancel", "--batch", "--signal=KILL", *jobs(slurm, "RUNNING"), check=True)
        wait_until(lambda: not any(map(is_working, first)), 15)
    wait_until(lambda: not workers(slurm), 60)


def test_jobs_that_never_bring_a_worker_are_an_error_with_their_words(slurm, tmp_path):
    (tmp_path / "site.toml").write_text(f'{SITE}prologue = ["echo no such module; exit 1"]\n')
    done = slurm("kappax", "demo", "--out", tmp_path, "--cluster", tmp_path / "site.toml")
    assert done.returncode == 1
    assert "Check cluster.prologue" in done.stderr and "no such module" in done.stderr
    assert "Traceback" not in done.stderr
