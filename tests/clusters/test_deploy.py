import subprocess
import sys
from pathlib import Path

from helpers import ROOT


def test_the_scrontab_entry_finds_kappax_with_a_bare_path(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "kappax").mkdir()
    (tmp_path / "kappax/.venv").symlink_to(Path(sys.executable).parents[1])
    entry = (ROOT / "deploy/slurm/scrontab").read_text().splitlines()[-1].split(maxsplit=5)[-1]
    bare = {"HOME": str(tmp_path), "PATH": "/usr/bin:/bin"}
    done = subprocess.run(
        ["sh", "-c", entry], cwd=tmp_path, env=bare, capture_output=True, text=True
    )
    assert done.returncode == 2 and "site.toml: there is no such file" in done.stderr
