"""A scheduler that kappax did not start, with two workers that see no folder of the driver's."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest
from distributed import Client

import kappax
from helpers import command, descendants, free_port, is_working, run_command, wait_until
from kappax.store.relay import Relay
from models import mixture
from models.brief import BRIEF, assert_exactly_the_planned_samples, flags, segments

s3fs = pytest.importorskip("s3fs", reason="make validate installs it")
pytestmark = pytest.mark.slow

LOCAL = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@contextmanager
def serving(*arguments):
    process = psutil.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def is_listening(process):
    return any(each.status == "LISTEN" for each in process.net_connections())


@pytest.fixture(scope="module")
def bucket():
    port = free_port()
    with (
        serving(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)) as moto,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ACCESS_KEY_ID", "test")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "test")
        wait_until(lambda: is_listening(moto))
        s3fs.S3FileSystem().mkdir("relay")
        yield "s3://relay/campaigns"


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    """Each worker has an empty disk of its own mounted over this folder."""
    if subprocess.run(["unshare", "-m", "true"], capture_output=True, check=False).returncode:
        pytest.skip("workers cannot be given their own file systems without root")
    return tmp_path_factory.mktemp("private")


@pytest.fixture(scope="module")
def cluster(engine, bucket, private):
    port, dask = free_port(), [sys.executable, "-m"]
    address = f"tcp://127.0.0.1:{port}"
    apart = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', private]
    worker = [*dask, "distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", "1"]
    worker += ["--resources", "cores=1", "--local-directory", private, *LOCAL]
    with ExitStack() as stack:
        scheduler = [*dask, "distributed.cli.dask_scheduler", "--port", str(port), *LOCAL]
        stack.enter_context(serving(*scheduler))
        workers = [stack.enter_context(serving(*apart, *worker)) for _ in range(2)]
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def test_a_campaign_passes_through_s3_and_survives_its_driver(cluster, bucket, private):
    (address, workers), out = cluster, private / "mixture é"
    campaign = mixture.write_campaign(private / "inputs")
    brief = BRIEF | {"cluster.relay": bucket}
    endless = brief | {"sampling.window": "1000 ns", "sampling.segment": "1000 ns"}

    def windows_under_way():
        running = [child for worker in workers for child in descendants(worker, "kappax-mdrun")]
        try:
            return len(running) == 2 and all("vdw" in p.cwd() for p in running) and running
        except psutil.NoSuchProcess:
            return None

    with serving(*command("run", campaign, "--out", out, "--cluster", address, *flags(endless))):
        running = wait_until(windows_under_way)
    wait_until(lambda: not any(map(is_working, running)), 30)
    assert all(map(is_working, workers))

    kappax.run_campaign(campaign, out, overrides=brief, cluster=address)
    assert_exactly_the_planned_samples(out)
    assert all((out / folder / "state.cpt").exists() for folder in segments(out))
    parcels = s3fs.S3FileSystem().find(bucket, refresh=True)
    assert (
        sum("vdw" in name for name in parcels) == sum("vdw" in name for name in segments(out)) > 0
    )

    with pytest.raises(kappax.KappaxError, match=r"does not see .* cluster.relay"):
        kappax.run_campaign(campaign, out, overrides=BRIEF | {"seed": 2}, cluster=address)


def test_a_mistyped_bucket_is_refused_and_not_created(bucket, tmp_path):
    with pytest.raises(kappax.InputError, match=r"cluster.relay: .*realy does not exist"):
        Relay.of(tmp_path, "s3://realy/campaigns")
    assert s3fs.S3FileSystem().ls("", refresh=True) == ["relay"]


def test_the_demo_completes_on_workers_that_share_no_folder(cluster, bucket, private):
    out = private / "demo"
    done = run_command(
        "demo", "--out", out, "--cluster", cluster[0], "--set", f"cluster.relay={bucket}"
    )
    assert done.returncode == 0, done.stderr
    assert_exactly_the_planned_samples(out)
    print(done.stdout)
