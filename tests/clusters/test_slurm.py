"""Debian's Slurm, in a network of its own, running the files of deploy/slurm."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from helpers import ROOT, descendants, edit, is_working, wait_until
from kappax.demo.campaign import write_demo
from models.brief import assert_exactly_the_planned_samples, segments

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

    def there(*arguments, **options):
        enter = ["nsenter", "--target", str(daemons.pid), "--net", "--uts", *map(str, arguments)]
        return subprocess.run(enter, env=environment, capture_output=True, text=True, **options)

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


def test_the_demo_outlasts_its_jobs(slurm, tmp_path):
    campaign, out = write_demo(tmp_path / "inputs"), tmp_path / "out é $x"
    edit(campaign, "replicas = 1", "replicas = 2")  # a fast machine would end one within a job
    (tmp_path / "site.toml").write_text(SITE)
    script, log = ROOT / "deploy/slurm/driver.sbatch", out / "kappax.log"
    slurm("sbatch", script, campaign, out, tmp_path / "site.toml", cwd=tmp_path, check=True)
    wait_until(lambda: log.exists() and "Done" in log.read_text(), 300)
    address = re.search(r"scheduler is at (tls://\S+)\. ", log.read_text())[1]
    assert slurm(sys.executable, "-c", STRANGER, address).stdout == "shut out\n"
    assert slurm("kappax", "status", out).stdout.lstrip().startswith("Not complete")
    wait_until(lambda: not slurm("sh", "-c", "sleep 5; squeue --noheader").stdout, 3600)

    print(*(path.read_text() for path in tmp_path.glob("kappax-*.out")))
    assert_exactly_the_planned_samples(out)
    ended = [path for path in out.glob("jobs/*") if "DUE TO TIME LIMIT" in path.read_text()]
    again = sum(len(segment["earlier_attempts"]) for segment in segments(out).values())
    print(f"{len(ended)} jobs reached their walltime, and {again} segments were begun again")
    assert len(ended) >= 2


def test_a_refused_job_is_an_error_and_not_a_wait(slurm, tmp_path):
    (tmp_path / "site.toml").write_text(f'{SITE}queue = "absent"\n')
    done = slurm("kappax", "demo", "--out", tmp_path, "--cluster", tmp_path / "site.toml")
    assert done.returncode == 1
    assert "slurm refused the job" in done.stderr and "nvalid partition" in done.stderr
    assert "FileNotFoundError" not in done.stderr
