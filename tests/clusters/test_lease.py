"""The lease that keeps two processes out of one folder."""

import subprocess
import sys
from pathlib import Path

import pytest

from helpers import wait_until
from kappax import KappaxError, lease
from kappax.scheduling.folder_lock import holding

# As from another node, so that its death cannot be seen. It holds the folder until its input ends.
HOLDER = """
import pathlib, socket, sys
socket.gethostname = lambda: sys.argv[2]
from kappax import lease
from kappax.scheduling.folder_lock import holding
lease.LEASE_SECONDS, lease._RENEWAL_SECONDS = float(sys.argv[3]), 0.1
with holding(pathlib.Path(sys.argv[1])):
    print("in", flush=True)
    sys.stdin.read()
"""


@pytest.fixture(params=[38, 524, 0], ids=["ENOSYS", "errno-524", "local-to-a-node"])
def start(request, tmp_path):
    def holder(node, seconds):
        mount = [sys.executable, Path(__file__).with_name("parallel_file_system.py"), request.param]
        arguments = [*mount, sys.executable, "-c", HOLDER, tmp_path, node, seconds]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen(list(map(str, arguments)), text=True, **pipes)

    return holder


def test_a_second_driver_is_refused(start):
    with start("node1", 300) as first:
        assert first.stdout.readline() == "in\n"
        assert f"in use by process {first.pid} on node1." in start("node2", 300).communicate()[1]
    assert start("node2", 300).communicate(timeout=100) == ("in\n", "")


def test_the_lease_of_a_killed_driver_expires(start, tmp_path):
    with start("node1", 0.3) as first:
        assert first.stdout.readline() == "in\n"
        first.kill()
    assert (tmp_path / lease.LEASE_FILE).exists()
    assert start("node2", 0.3).communicate(timeout=100) == ("in\n", "")


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.3)
    monkeypatch.setattr(lease, "_RENEWAL_SECONDS", 0.05)


def test_a_lease_that_a_crash_left_empty_expires(brief, tmp_path):
    (tmp_path / lease.LEASE_FILE).touch()
    with holding(tmp_path):
        assert (tmp_path / lease.LEASE_FILE).read_text()
    assert not (tmp_path / lease.LEASE_FILE).exists()


def test_a_holder_learns_that_its_lease_was_taken_and_leaves_the_new_one(brief, tmp_path):
    with holding(tmp_path):
        (tmp_path / lease.LEASE_FILE).unlink()
        (tmp_path / lease.LEASE_FILE).write_text("another's")
        with pytest.raises(KappaxError, match="lost its lease"):
            wait_until(lease.require_leases, 60)
    assert (tmp_path / lease.LEASE_FILE).read_text() == "another's"
