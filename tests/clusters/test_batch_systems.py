"""The real dask-jobqueue, against shell scripts that stand in for a batch system's commands."""

import os
import re
import subprocess
from collections import Counter
from importlib.metadata import version
from pathlib import Path

import pytest

from helpers import wait_until
from kappax import InputError, KappaxError
from kappax.campaign.cluster import Cluster
from kappax.campaign.settings import OwnEngine
from kappax.engine.installation import machine_tag
from kappax.scheduling.clusters import scaling
from kappax.scheduling.clusters.queued import job_script, queued_pool
from kappax.scheduling.dispatch import execute
from kappax.scheduling.worker import WorkerSettings
from kappax.simulation.tasks import Task

JOB = {"cores": 1, "jobs": 1, "walltime": "1 h", "memory": "1 GB", "host": "127.0.0.1"}
# It numbers the jobs from 1, and keeps each one's script.
SUBMIT = 'n=$(grep -c "^sbatch\\|^qsub" calls); cp "$1" $n.job; '
SBATCH = SUBMIT + "echo Welcome to cluster 9; echo Submitted batch job $n"


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Sets up commands that work in tmp_path, and gives a reader of the calls to them."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "calls").touch()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(scaling, "_LISTING_SECONDS", 0)

    def set_up(**bodies):
        for name, body in ({"scancel": "", "qdel": ""} | bodies).items():
            path = tmp_path / "bin" / name
            path.write_text(f'#!/bin/sh\ncd {tmp_path}\necho {name} "$@" >> calls\n{body}\n')
            path.chmod(0o755)
        return lambda name: re.findall(rf"^{name} (.*)", (tmp_path / "calls").read_text(), re.M)

    return set_up


@pytest.fixture
def start(tmp_path):
    return lambda kind="slurm", out="out", **keys: queued_pool(
        Cluster(kind=kind, **JOB | keys), tmp_path / out / "jobs"
    )


def look_until(pool, condition):
    def look():
        pool.look(Counter(), 100, False)
        return condition()

    wait_until(look, 60)


def test_jobs_that_keep_dying_end_the_run_with_their_words(commands, start):
    commands(sbatch=SUBMIT + 'sh "$1" > $(sed -n "s/^#SBATCH -o //p" "$1"); echo $n', squeue="")
    with (
        pytest.raises(KappaxError, match=r"(?s)8 times in a row.*no such module"),
        start(prologue=["echo no such module; exit 1"]) as pool,
    ):
        look_until(pool, bool)


def test_a_refusal_ends_the_run_with_its_words(commands, start):
    calls = commands(sbatch="echo invalid partition >&2; exit 1", squeue="")
    with pytest.raises(KappaxError, match=r"refused the job.*invalid partition"), start() as pool:
        look_until(pool, bool)
    assert len(calls("sbatch")) == 1 and not calls("scancel")


def test_a_later_refusal_is_offered_again(commands, start, caplog):
    sbatch = SUBMIT + "[ $n = 2 ] && echo too many jobs && exit 1; echo $n"
    calls = commands(sbatch=sbatch, squeue="echo 3 PD short Priority")
    with start() as pool:
        look_until(pool, lambda: len(calls("squeue")) > 3)
    assert "offered again" in caplog.text and "too many jobs" in caplog.text
    assert calls("scancel") == ["1", "3"]


@pytest.mark.parametrize("answer", ["Submitted batch job 7 on cluster $c", "7;$c"])
def test_each_job_is_sought_and_cancelled_on_its_own_cluster(commands, start, tmp_path, answer):
    calls = commands(
        sbatch=f'mkdir first && c=a || c=b; echo "{answer}"',
        squeue='case "$*" in *--clusters=*) echo CLUSTER: x; echo 7 PD short Priority;; esac',
    )
    with start(jobs=2, directives=["--clusters=a,b"]) as pool:
        look_until(pool, lambda: len(calls("squeue")) > 4)
    assert len(calls("sbatch")) == 2
    assert {call.split()[-1] for call in calls("squeue")} == {"--clusters=a", "--clusters=b"}
    assert sorted(calls("scancel")) == ["--clusters=a 7", "--clusters=b 7"]


@pytest.mark.parametrize(
    ("kind", "row", "reason"),
    [
        ("slurm", "1 PD short PartitionTimeLimit", "PartitionTimeLimit"),
        ("slurm", "1 PD short QOSMaxWallDurationPerJobLimit", "QOSMaxWall"),
        ("sge", "   1 0.5 kappax me Eqw 01/01/2026 10:00:00 1", "Eqw"),
    ],
)
def test_a_job_that_can_never_start_ends_the_run(commands, start, kind, row, reason):
    listing = f"echo '{row}'"
    calls = commands(sbatch=SBATCH, squeue=listing, qsub="echo Your job 1", qstat=listing)
    with (
        pytest.raises(KappaxError, match=rf"never start job 1: {reason}.*cluster\.walltime"),
        start(kind) as pool,
    ):
        look_until(pool, bool)
    assert calls("scancel") + calls("qdel") == ["1"]


def test_a_job_that_may_yet_start_is_awaited_and_its_reason_given_once(commands, start, caplog):
    rows = "1 PD short,long PartitionTimeLimit\n2 PD short QOSMaxJobsPerUserLimit\n3 CG a TimeLimit"
    calls = commands(
        sbatch="for n in 1 2 3; do mkdir $n && break; done; echo $n", squeue=f"echo '{rows}'"
    )
    with start(jobs=3) as pool:
        look_until(pool, lambda: len(calls("squeue")) > 2)
    reasons = sorted(re.findall(r"held back: (\w+)", caplog.text))
    assert reasons == ["PartitionTimeLimit", "QOSMaxJobsPerUserLimit"]


def test_a_pbs_job_writes_its_own_log_and_is_followed_to_its_server(commands, start, tmp_path):
    calls = commands(
        qsub=SUBMIT + 'PBS_JOBID=$n.far sh "$1"; echo $n.far',
        qstat="echo 1.far me q kappax 5 1 1 1gb 01:00 C 00:00; echo 2.far me q k 5 1 1 1gb 1 Q --",
    )
    with start("pbs", queue="long@far", prologue=["echo last words >&2; exit"]) as pool:
        look_until(pool, lambda: len(calls("qstat")) > 2)
    assert calls("qdel") == ["1.far@far", "2.far@far"]
    assert all(call.endswith(" @far") for call in calls("qstat"))
    assert re.findall(r"#PBS -[oe] (.*)", (tmp_path / "1.job").read_text()) == ["/dev/null"] * 2
    assert (tmp_path / "out/jobs/kappax-2.far.out").read_text() == "last words\n"


@pytest.mark.parametrize(
    ("resource", "keys", "expected"),
    [
        ("gpu g INT <= YES JOB", {}, ",gpu=2"),
        ("gpu g INT <= YES YES", {"cores": 2}, ",gpu=1"),
        ("gpu g DOUBLE <= YES YES", {"cores": 3}, ",gpu=0.666666"),
        ("gpu g INT <= YES YES", {"directives": ["-l gpu=0.25"]}, ""),
        ("ngpus ng INT <= YES JOB", {"directives": ["-l ngpus=2"]}, ""),
        ("gpu g INT <= YES YES", {}, InputError("whole GPUs for each of the job's 8 cores")),
        ("ngpus ng INT <= YES JOB", {}, InputError("no resource named gpu")),
    ],
)
def test_sge_is_asked_for_the_gpus_of_a_whole_job(commands, resource, keys, expected):
    commands(qsub="", qconf=f"echo '#name shortcut'; echo '{resource} 0 0'")
    settings = Cluster(kind="sge", **JOB | {"cores": 8, "gpus": 2} | keys)
    if isinstance(expected, InputError):
        with pytest.raises(InputError, match=rf"{expected}.*cluster\.directives"):
            job_script(settings)
    else:
        assert re.search(r"-l h_vmem=\d+M(.*)", job_script(settings))[1] == expected


@pytest.mark.parametrize(("out", "place"), [("out", "out/jobs"), ("my $out", "home/kappax")])
def test_a_cache_that_cannot_be_written_stops_no_run(commands, start, tmp_path, out, place):
    (tmp_path / "cache").touch()  # a file in its place stops root too
    calls = commands(sbatch=SBATCH, squeue="echo 1 PD short None")
    with start(out=out) as pool:
        look_until(pool, lambda: calls("squeue"))
        key = Path(re.search(r"--tls-key (\S+)", (tmp_path / "1.job").read_text())[1])
        assert key.is_relative_to(tmp_path / place) and key.exists()
        assert key.parent.stat().st_mode & 0o077 == 0
    assert not key.parent.exists()


def test_with_no_folder_for_the_certificates_each_is_named(commands, start, tmp_path):
    commands(sbatch="")
    for name in ("cache", "home"):
        (tmp_path / name).touch()
    with (
        pytest.raises(InputError, match=r"(?s)cache/clusters.*my out.*home.*KAPPAX_CACHE"),
        start(out="my out"),
    ):
        pass


@pytest.mark.slow
def test_the_job_of_an_unfit_worker_is_replaced(commands, start, engine, tmp_path, caplog):
    """Real workers. The first is on a node that does not say which GPU is the job's."""

    def start_jobs(text, share):
        for script in sorted(tmp_path.glob("*.job"))[len(workers) :]:
            told = {"CUDA_VISIBLE_DEVICES": "0"} if workers else {}
            bare = {k: v for k, v in os.environ.items() if k != "CUDA_VISIBLE_DEVICES"}
            workers.append(
                subprocess.Popen(["sh", script], env=bare | told | {"SLURM_JOB_ID": "1"})
            )
        for number in calls("scancel"):
            workers[int(number) - 1].terminate()

    workers = []
    sbatch = SBATCH.replace('cp "$1"', 'cp "$1" part; mv part')
    calls = commands(sbatch=sbatch, squeue="echo 1 R short None; echo 2 R short None")
    (tmp_path / "samples.zarr").mkdir()
    settings = WorkerSettings(
        tmp_path, engine, OwnEngine(), machine_tag(), version("kappax"), 1, 0, None
    )
    try:
        with start(gpus=1) as pool:
            task = Task("a", "a", (tmp_path / "done").touch)
            assert execute([task], pool, settings, start_jobs) == []
    finally:
        for process in workers:
            process.kill()
            process.wait()
    assert (tmp_path / "done").exists() and calls("scancel")[0] == "1"
    assert caplog.text.count("left out: The job on") == 1


def test_unfit_workers_end_the_run_only_after_several(commands, start):
    def bring_an_unfit_worker(address):
        look_until(pool, lambda: pool.client.cluster.workers)
        (name,) = pool.client.cluster.workers
        pool.workers = lambda: {address: {"name": name, "resources": {"cores": 1}, "nthreads": 1}}
        pool.leave_out(address, "It has no engine.")

    calls = commands(sbatch=SBATCH, squeue='for n in $(seq 9); do echo "$n R short None"; done')
    with start() as pool:
        for number in range(7):
            bring_an_unfit_worker(f"node{number}")
        assert calls("scancel") == list("1234567")
        with pytest.raises(KappaxError, match=r"8 jobs in a row.*It has no engine"):
            bring_an_unfit_worker("last")
