import pytest

import kappax
from kappax.campaign.cluster import Cluster
from kappax.campaign.loading import cluster_overrides, load_campaign
from kappax.scheduling.clusters.queued import job_script

JOB = {"cores": 8, "jobs": 2, "walltime": "25.5 h", "memory": "16 GiB", "gpus": 2}
JOB |= {"queue": "long", "account": "chem-1", "prologue": ["module load gromacs"]}


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", "-p long|-A chem-1|--cpus-per-task=8|--mem=16G|-t 25:30:00|--gres=gpu:2"),
        ("pbs", "-q long|-A chem-1|-l select=1:ncpus=8:mem=16GB:ngpus=2|-l walltime=25:30:00"),
        ("lsf", '-q long|-P "chem-1"|-n 8|-W 25:30|-gpu "num=2"'),
        ("sge", "-q long|-P chem-1|-l h_vmem=2048M,gpu=2|-l h_rt=25:30:00|-pe smp 8"),
    ],
)
def test_a_job_asks_for_what_its_worker_offers(kind, lines, monkeypatch):
    monkeypatch.setenv("LSF_ENVDIR", "/nowhere")
    monkeypatch.setenv("PATH", "/nowhere")
    script = job_script(Cluster(kind=kind, **JOB))
    directives = {line.partition(" ")[2] for line in script.splitlines() if line.startswith("#")}
    assert directives >= set(lines.split("|"))
    *_, prologue, worker = script.splitlines()
    assert prologue == "module load gromacs"
    assert worker.startswith("exec ")
    assert (
        "--nthreads 8 --resources cores=8,GPU=2 --no-dashboard --dashboard-address 127.0.0.1:0"
        in worker
    )


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("queue", "long; rm x", "no shell characters"),
        ("account", "$(id)", "no shell characters"),
        ("directives", ["--qos=a\nrm x"], "one line"),
        ("memory", "16", "16 GB"),
        ("cores_per_run", 9, "more than cores"),
        ("address", "tls://a:1", "no meaning"),
        ("relay", "s3://key:secret@bucket", "no credentials"),
        ("kind", "local", "jobs has no meaning"),
    ],
)
def test_bad_settings_are_refused(demo_campaign, key, value, message):
    with pytest.raises(kappax.InputError, match=message):
        load_campaign(demo_campaign, {"cluster": JOB | {"kind": "slurm", key: value}})


def test_the_flag_takes_a_kind_an_address_or_a_file(demo_campaign, tmp_path):
    def chosen(flag, own=None):
        return load_campaign(demo_campaign, {"cluster": own or {}} | cluster_overrides(flag))[
            0
        ].cluster

    (site := tmp_path / "site.toml").write_text("[cluster]\ncores = 3\nretries = 0\n")
    assert chosen(str(site)) == Cluster(cores=3, retries=0)
    assert chosen("tls://head:8786").kind == "scheduler"
    assert chosen("local", JOB | {"kind": "pbs"}) == Cluster()
    assert chosen("sge", JOB).kind == "sge"
    with pytest.raises(kappax.InputError, match="needs cores, jobs, walltime, memory"):
        chosen("slurm")
    with pytest.raises(kappax.InputError, match="no such file"):
        chosen("slrum")


def test_gpus_are_refused_for_an_engine_that_has_none(engine, demo_campaign):
    with pytest.raises(kappax.InputError, match="not built for a GPU"):
        kappax.check_campaign(demo_campaign, overrides={"cluster.gpus": 1})
