import os
import subprocess
import sys
import zipfile

from helpers import ROOT


def test_the_wheel_carries_all_that_a_campaign_needs(engine, demo_campaign, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert "kappax/report/report.html.j2" in wheel.namelist()
    script = (
        "import sys, kappax; print(kappax.__file__, kappax.check_engine()['lacks'], "
        "len(kappax.check_campaign(sys.argv[1])['systems']))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script, demo_campaign],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        text=True,
    )
    assert printed.strip() == f"{tmp_path}/site/kappax/__init__.py [] 4"
