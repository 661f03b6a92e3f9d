"""The dispatcher on a real local cluster, with tasks that only take notes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.metadata import version
from itertools import pairwise

import pytest
from distributed import Client, LocalCluster, Security, get_worker

from helpers import command, wait_until
from kappax import KappaxError, SimulationError
from kappax.campaign.cluster import Cluster
from kappax.campaign.settings import OwnEngine
from kappax.engine.installation import machine_tag
from kappax.progress import ignore_progress
from kappax.scheduling.clusters.local import local_pool
from kappax.scheduling.clusters.pool import Pool
from kappax.scheduling.dispatch import execute
from kappax.scheduling.worker import WorkerSettings
from kappax.simulation.resources import current_resources
from kappax.simulation.tasks import Task
from models import mixture
from models.brief import BRIEF, flags

# Its scheduler answers no heartbeat, so that one is under way when the cluster closes.
ENDING = """
import asyncio, pathlib, threading
from kappax.campaign.cluster import Cluster
from kappax.scheduling.clusters.local import local_pool

async def keep_waiting(**_):
    arrived.set()
    await asyncio.Event().wait()

if __name__ == "__main__":
    arrived = threading.Event()
    with local_pool(Cluster(cores=1), pathlib.Path.cwd()) as pool:
        pool.client.cluster.scheduler.handlers["heartbeat_worker"] = keep_waiting
        arrived.wait()
        print(pool.description)
"""


@contextmanager
def someones_cluster(workers, threads=1, cores=1, processes=False):
    """With Dask's defaults, as a user would start it."""
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            processes=processes,
            resources={"cores": cores},
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield Pool(client, Cluster(cores_per_run=cores), "a test")


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    with local_pool(Cluster(cores=1), tmp_path_factory.mktemp("scratch")) as started:
        yield started


@pytest.fixture
def run(engine, tmp_path):
    (tmp_path / "samples.zarr").mkdir()

    def go(tasks, pool, more=None):
        threads = pool.settings.cores_per_run
        settings = WorkerSettings(
            tmp_path, engine, OwnEngine(), machine_tag(), version("kappax"), threads, 2, None
        )
        return sorted(execute(tasks, pool, settings, ignore_progress, more))

    return go


@pytest.fixture
def task(tmp_path):
    def act(name):
        with (tmp_path / "order").open("a") as file:
            file.write(f"{name} ")
        tries = (tmp_path / "order").read_text().split().count(name)
        if name == "bad" or (name == "flaky" and tries < 3):
            raise SimulationError("it blew up")
        if name == "bug":
            raise ZeroDivisionError
        if name.startswith("done") and tries > 1:  # until the dispatcher withdraws the repeat
            wait_until(current_resources().allotment.is_cancelled)
        if name == "fatal" or (name == "deadly" and tries == 1):
            time.sleep(0.5)  # like a run, it is not over before the news of its start has left
            if not current_resources().allotment.is_cancelled():
                os.kill(os.getpid(), signal.SIGKILL)

    def make(name, *after, cost=0, prepares=False):
        return Task(name, name, partial(act, name), after, cost, prepares)

    return make


def test_a_failure_is_retried_and_then_stops_only_its_dependents(pool, run, task, tmp_path):
    tasks = [task(name) for name in ("a", "bad", "flaky")]
    tasks += [task(f"{name}{i}", name) for name in ("a", "bad", "flaky") for i in range(2)]
    failures = run([*tasks, task("last", "bad0"), task("bug", "a0")], pool)
    ran = sorted((tmp_path / "order").read_text().split())
    assert ran == ["a", "a0", "a1", *["bad"] * 3, "bug", *["flaky"] * 3, "flaky0", "flaky1"]
    assert failures[0] == "bad: it blew up"
    assert len(failures) == 2 and "ZeroDivisionError" in failures[1]


def test_preparation_goes_first_and_then_the_longest_chain(pool, run, task, tmp_path):
    tasks = [task("a", "p", cost=1), task("b", "p", cost=5), task("c", "p", cost=2)]
    tasks += [task("d", "c", cost=4), task("p", prepares=True), task("q", "p", prepares=True)]
    assert run(tasks, pool) == []
    assert (tmp_path / "order").read_text().split()[:4] == list("pqcb")


def test_further_tasks_may_wait_for_any_earlier_ones(pool, run, task, tmp_path):
    rounds = [[task("e", "d", "a"), task("f", "bad"), task("g", "f")], [task("d", "c", "b")]]
    tasks = [task("a"), task("bad"), task("b", "a"), task("c", "b")]
    assert run(tasks, pool, lambda: rounds.pop() if rounds else []) == ["bad: it blew up"]
    ran = (tmp_path / "order").read_text().split()
    assert [name for name in ran if name != "bad"] == list("abcde")


def test_a_workers_death_does_not_replay_the_finished_chain(pool, run, task, tmp_path):
    tasks = [task("done0"), task("done1", "done0"), task("deadly", "done1"), task("b", "deadly")]
    assert run(tasks, pool) == []
    ran = (tmp_path / "order").read_text().split()
    assert [name for name in ran if name != "done0"] == ["done1", "deadly", "deadly", "b"]


@pytest.mark.slow
def test_a_task_that_kills_every_worker_fails_alone(pool, run, task, tmp_path):
    """The bystander waits on each of those workers, which Dask holds against it."""
    tasks = [task("p"), task("fatal", "p", cost=1e9), task("bystander", "p"), task("b", "fatal")]
    (failure,) = run(tasks, pool)
    assert failure.startswith("fatal: Its worker ended")
    assert set((tmp_path / "order").read_text().split()) == {"p", "fatal", "bystander"}


@pytest.mark.parametrize(("threads", "cores"), [(1, 1), (32, 32)])
def test_twenty_workers_are_all_busy_at_once(run, tmp_path, threads, cores):
    """All tasks follow one, so Dask puts them on one worker. None ends before all have begun."""

    def meet():
        (tmp_path / f"{get_worker().name}.busy").touch()
        wait_until(lambda: len(list(tmp_path.glob("*.busy"))) == 20, 120)

    tasks = [Task("leg", "", dict), *(Task(str(i), "", meet, ("leg",)) for i in range(20))]
    with someones_cluster(20, threads, cores) as pool:
        assert run(tasks, pool) == []
        assert len(pool.slots) == len(list(tmp_path.glob("*.busy"))) == 20


def test_an_unfit_worker_is_named_and_the_other_does_all(run, task, tmp_path, caplog):
    def pretend_another_version():
        import_module("kappax.scheduling.worker").version = lambda _: "0.0"

    with someones_cluster(2, processes=True) as pool:
        pool.client.run(pretend_another_version, workers=[min(pool.workers())])
        chains = [task(f"{c}{i}", f"{c}{i - 1}") for c in "abcd" for i in range(3)]
        assert run(chains, pool) == []
    assert set((tmp_path / "order").read_text().split()) == {each.id for each in chains}
    assert caplog.text.count("left out: The worker on") == 1


def test_the_scheduler_holds_the_graph_of_a_running_campaign(engine, tmp_path):
    def read(dask_scheduler):
        return {
            key[:2]: (
                s.state,
                {d.key[1] for d in s.dependencies},
                s.priority,
                s.resource_restrictions,
            )
            for key, s in dask_scheduler.tasks.items()
        }

    def once_it_runs():
        assert driver.poll() is None
        graph = pool.client.run_on_scheduler(read)
        return graph if any(state == "processing" for state, *_ in graph.values()) else None

    keys = BRIEF | {"sites": [], "replicas": 2, "sampling.sequential": True}
    campaign = mixture.write_campaign(tmp_path / "inputs")
    with someones_cluster(1) as pool:
        where = ("--out", tmp_path / "out", "--cluster", pool.client.scheduler.address)
        with subprocess.Popen(command("run", campaign, *where, *flags(keys))) as driver:
            try:
                graph = wait_until(once_it_runs)
            finally:
                driver.terminate()

    replica = {
        key: v for (group, key), v in graph.items() if group == "bulk bulk_30.gro, replica 1"
    }
    order = list(TopologicalSorter({key: v[1] for key, v in replica.items()}).static_order())
    assert [key.partition("/")[2].partition(".")[0] for key in order[:7]] == [
        *("minimise", "settle", "equilibrate", "survey", "survey", "", "")
    ]
    leg, segments = order[6], order[7:]
    assert segments == [
        f"{leg}/coul1.000_vdw{value:.4f}/{part}"
        for value in (0, 0.65, 1)
        for part in ("0-50", "50-100")
    ]
    for before, after in pairwise(order):
        assert before in replica[after][1]
        assert replica[before][2] < replica[after][2]  # the lower runs first
    assert all(resources == {"cores": 1} for *_, resources in graph.values())


@pytest.mark.slow
def test_the_loss_of_the_scheduler_is_an_error_in_plain_words(run, task):
    def close_it():
        pool.client.cluster.sync(pool.client.cluster.scheduler.close)
        return [task("b")]

    with someones_cluster(1) as pool, pytest.raises(KappaxError, match="scheduler has gone"):
        run([task("a")], pool, close_it)


def test_a_cluster_closes_without_a_word_from_dask(tmp_path):
    (tmp_path / "ending.py").write_text(ENDING)
    done = subprocess.run(
        [sys.executable, "ending.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("1 core\n", "")


def test_a_worker_that_cannot_see_the_folder_is_given_no_task(pool, run, task, tmp_path):
    (tmp_path / "samples.zarr").rmdir()
    with pytest.raises(KappaxError, match=r"No worker is fit.*does not see .* cluster\.relay"):
        run([task("a"), task("b")], pool)
    assert not (tmp_path / "order").exists()


@pytest.mark.parametrize("stranger", ["no certificate", "another certificate"])
def test_a_client_without_the_certificate_is_shut_out(pool, stranger):
    address = pool.client.scheduler.address
    assert address.startswith("tls://127.0.0.1:")
    assert all(worker.startswith("tls://127.0.0.1:") for worker in pool.workers())
    plain = stranger == "no certificate"
    with pytest.raises(OSError):
        Client(
            address.replace("tls", "tcp") if plain else address,
            security=None if plain else Security.temporary(),
            timeout=1,
            set_as_default=False,
        )
    assert pool.client.submit(abs, -1).result() == 1


def test_runs_share_the_gpus_evenly_and_fill_the_cores(run, tmp_path, monkeypatch):
    def hold(number):
        allotment = current_resources().allotment
        (tmp_path / f"{allotment.gpu} {allotment.threads} {number}.held").touch()
        wait_until(lambda: len(list(tmp_path.glob("*.held"))) == 4, 60)

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,7")
    with local_pool(Cluster(cores=9, cores_per_run=2, gpus=2), tmp_path) as pool:
        assert run([Task(str(i), "", partial(hold, i)) for i in range(4)], pool) == []
        assert pool.capacity == 4
    assert sorted(path.name[:3] for path in tmp_path.glob("*.held")) == ["4 2", "4 2", "5 2", "5 2"]
