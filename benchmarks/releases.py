"""The kappax command of this checkout or of an earlier commit, on one core of the same engine."""

import json
import os
import resource
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from helpers import ROOT
from kappax.engine.installation import cached_engine
from kappax.files import content_key

_MAIN = "from kappax.cli.main import main; main()"


@dataclass(frozen=True)
class Release:
    source: Path
    environment: dict[str, str]

    def _call(self, *arguments: object, **environment: str) -> str:
        path = {"PYTHONPATH": str(self.source / "pipeline")}
        done = subprocess.run(
            [sys.executable, "-c", _MAIN, *map(str, arguments), "--json"],
            env=os.environ | path | self.environment | environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def build(self, folder: Path, *arguments: object) -> float:
        """Its core-seconds, which are kept beside it so that a benchmark can resume."""
        record = folder.with_suffix(".seconds")
        if not record.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            self._call("build", *arguments, "--out", folder)
            record.write_text(str(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before))
        return float(record.read_text())

    def run(self, campaign: Path, out: Path, keys: dict[str, object], library: Path) -> dict:
        """Its results. Other keys, such as a larger budget, make it go on."""
        if not (record := out.with_suffix(f".{content_key(keys)}.json")).exists():
            settings = [word for key in keys for word in ("--set", f"{key}={keys[key]}")]
            arguments = ("run", campaign, "--out", out, "--cores", 1, *settings)
            record.write_text(self._call(*arguments, KAPPAX_BULK_LIBRARY=str(library)))
        return json.loads(record.read_text())


TODAY = Release(ROOT, {})


def at_commit(commit: str, kept: Path) -> Release:
    if not (source := kept / f"source-{commit}").exists():
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, source], check=True)
        subprocess.run(["git", "-C", source, "checkout", "--quiet", commit], check=True)
    engine = cached_engine()
    return Release(source, {"KAPPAX_GMX": engine.gmx, "PLUMED_KERNEL": engine.plumed_kernel})
