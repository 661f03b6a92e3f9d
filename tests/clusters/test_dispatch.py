"""The dispatcher on a real local cluster, with tasks that only take notes."""

import os
import signal
import time
from functools import partial
from importlib.metadata import version

import pytest
from distributed import Client, Security

from kappax import KappaxError, SimulationError
from kappax.campaign.cluster import Cluster
from kappax.campaign.settings import OwnEngine
from kappax.engine.installation import machine_tag
from kappax.progress import ignore_progress
from kappax.scheduling.clusters.local import local_pool
from kappax.scheduling.dispatch import execute
from kappax.scheduling.worker import Orders
from kappax.simulation.resources import current_resources
from kappax.simulation.tasks import Task


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    with local_pool(Cluster(cores=1), tmp_path_factory.mktemp("scratch")) as started:
        yield started


@pytest.fixture
def run(engine, tmp_path):
    (tmp_path / "samples.zarr").mkdir()

    def go(tasks, pool):
        threads = pool.settings.cores_per_run
        orders = Orders(
            tmp_path, engine, OwnEngine(), machine_tag(), version("kappax"), threads, 2, None
        )
        return sorted(execute(tasks, pool, orders, ignore_progress))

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
        if name == "deadly" and tries == 1:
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
    assert (tmp_path / "order").read_text().split() == list("pqcbda")


def test_a_workers_death_repeats_only_what_it_was_running(pool, run, task, tmp_path):
    assert run([task("a"), task("deadly", "a"), task("b", "deadly")], pool) == []
    assert (tmp_path / "order").read_text().split() == ["a", "deadly", "deadly", "b"]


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


def test_each_run_has_its_own_gpu_and_no_core_is_shared(run, tmp_path, monkeypatch):
    def hold(number):
        allotment, started = current_resources().allotment, time.monotonic()
        time.sleep(0.4)
        line = f"{started} {time.monotonic()} {allotment.gpu} {allotment.threads}"
        (tmp_path / f"{number}.held").write_text(line)

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,7")
    with local_pool(Cluster(cores=5, cores_per_run=2, gpus=3), tmp_path) as pool:
        assert run([Task(str(i), "", partial(hold, i)) for i in range(6)], pool) == []
    held = [tuple(map(float, path.read_text().split())) for path in tmp_path.glob("*.held")]
    at_once = [[gpu for a, b, gpu, _ in held if a <= start < b] for start, *_ in held]
    assert max(map(len, at_once)) == 2
    assert all(len(set(gpus)) == len(gpus) and set(gpus) <= {4, 5, 7} for gpus in at_once)
    assert [threads for *_, threads in held] == [2] * 6
