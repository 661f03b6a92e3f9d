import json
import subprocess
import time

import psutil
import pytest

from helpers import ROOT, command, edit, has_own_traceback, is_working, run_command

SMALL = [
    *("--set", 'bulk.systems=[{structure="bulk_01.gro", topology="bulk_01.top"}]'),
    *("--set", "sites=[]", "--set", "sampling.lambdas=[0, 1]"),
    *("--set", "sampling.equilibration=10 ps", "--set", "sampling.survey=20 ps"),
]


def addresses_listened_on(process):
    try:
        return {each.laddr.ip for each in process.net_connections() if each.status == "LISTEN"}
    except psutil.NoSuchProcess:  # a grompp, say, that has ended since it was listed
        return set()


def test_a_failed_simulation_shows_the_reason_and_the_log(engine, campaign, tmp_path):
    own = campaign.parent / "own/plumed/bulk.dat.j2"
    own.parent.mkdir(parents=True)
    own.write_text((ROOT / "plumed/bulk.dat.j2").read_text())
    edit(own, "ceiling: UPPER_WALLS", "ceiling: NO_SUCH_WALL")
    done = run_command("run", campaign, "--out", tmp_path / "out", "--set", "templates=own", *SMALL)
    assert done.returncode == 1
    assert "NO_SUCH_WALL" in done.stderr and "Traceback" not in done.stderr
    assert any(str(log) in done.stderr for log in tmp_path.glob("out/runs/bulk-*/*/*/md.log"))
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert not results["complete"] and results["bulk"]["h0_kcal_mol"] is None


@pytest.mark.parametrize("stop", [pytest.param("kill", marks=pytest.mark.slow), "terminate"])
def test_a_stopped_driver_leaves_no_process_and_the_same_folder_finishes(
    engine, campaign, tmp_path, stop
):
    out = tmp_path / "out"
    arguments = ["run", campaign, "--out", out, "--json", *SMALL]
    endless = ["--set", "sampling.window=100 ns", "--set", "sampling.segment=100 ns"]
    driver = psutil.Popen(command(*arguments, *endless), stderr=subprocess.PIPE, text=True)
    try:
        while not list(out.glob("runs/bulk-*/*/*/md.log")):
            assert driver.poll() is None, driver.stderr.read()
            time.sleep(0.1)
        family = [driver, *driver.children(recursive=True)]
        assert set().union(*map(addresses_listened_on, family)) == {"127.0.0.1"}
        if stop == "kill":
            second = run_command(*arguments)
            assert second.returncode == 1 and f"process {driver.pid}" in second.stderr
    finally:
        getattr(driver, stop)()
    said = driver.communicate(timeout=60)[1]
    assert not has_own_traceback(said)
    assert stop == "kill" or "run the same command" in said
    deadline = time.monotonic() + 30
    while any(map(is_working, family)):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    if stop == "kill":
        (survey,) = out.glob("runs/survey-*/survey.*/md.log")
        written = survey.stat().st_mtime_ns
        done = run_command(*arguments, "--set", "sampling.window=20 ps")
        assert json.loads(done.stdout)["complete"]
        assert survey.stat().st_mtime_ns == written
