"""Plant one-line faults in a copy of the source, one at a time, and see that a test notices each.

Run it as `python tests/plant_faults.py`. It takes a few minutes, and needs no engine.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
TESTS = ("tests/reduction/test_known_answers.py", "tests/thermo", "tests/reduction")
FAULTS = {
    "a work's trapezoid": ("reduction/walks.py", "slopes[:-1]) / 2", "slopes[:-1]) / 2.2"),
    "the sign of ΔG_bulk": ("reduction/bulk.py", "density - energy)", "density + energy)"),
    "the same, with switches": ("reduction/bulk.py", "density - energy.", "density + energy."),
    "the sign of ΔG_gas": ("reduction/bulk.py", "ln_partition - gas", "ln_partition + gas"),
    "no soft edge on the slab": (
        "reduction/bilayers.py",
        "wall_softness(walls.k_z_kj_mol_nm2, temperature)",
        "0",
    ),
    "no soft edge on the cone": (
        "reduction/bilayers.py",
        "wall_softness(walls.k_tilt_kj_mol_rad2, temperature)",
        "0",
    ),
    "the overlap of poses ignored": (
        "reduction/sites.py",
        "[system.unshared for",
        "[Estimate(1) for",
    ),
    "only the first replica used": (
        "reduction/legs.py",
        "    return usable\n\n\ndef by",
        "    return usable[:1]\n\n\ndef by",
    ),
    "discard ignored": ("reduction/windows.py", "thinned(s, planned.discard,", "thinned(s, 0,"),
    "no trimming": (
        "thermo/correlation.py",
        "else equilibration(rest)",
        "else (0, inefficiency(rest))",
    ),
    "the site's error halved": (
        "thermo/titration.py",
        "point.ln_volume.error * slopes",
        "point.ln_volume.error / 2 * slopes",
    ),
    "the precision that stops a run halved": (
        "reduction/precision.py",
        "return max(known) *",
        "return max(known) / 2 *",
    ),
    "a band of 1σ for 95 %": ("thermo/titration.py", "side * student_95(found.freedom)", "side"),
    "the error of f zero": ("thermo/correlation.py", "correlated_mean(residual).error", "0"),
    "no scaling by χ²": ("thermo/solution.py", "max(1.0, misfit / freedom)", "1"),
    "no block errors": ("thermo/correlation.py", ".sum(), from_blocks)", ".sum(), 0)"),
    "no floor from MBAR": ("thermo/estimators.py", "max(found.error, floor)", "found.error"),
}


def first_failure(source: Path) -> str | None:
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-x",
        "--tb=no",
        "-p",
        "no:cacheprovider",
        *TESTS,
    ]
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    failures = [line for line in done.stdout.splitlines() if line.startswith(("FAILED", "ERROR"))]
    return (failures or [done.stdout[-300:]])[0].partition(" - ")[0] if done.returncode else None


def survivors() -> list[str]:
    found = []
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "pipeline")
        shutil.copytree(ROOT / "pipeline", source, ignore=shutil.ignore_patterns("__pycache__"))
        if failure := first_failure(source):
            sys.exit(f"The tests fail with no fault planted: {failure}")
        for name, (file, right, wrong) in FAULTS.items():
            text = (path := source / "kappax" / file).read_text()
            path.write_text(text.replace(right, wrong))
            failure = first_failure(source)
            path.write_text(text)
            print(f"{name}: {failure or 'SURVIVED'}", flush=True)
            found += [] if failure else [name]
    return found


if __name__ == "__main__":
    sys.exit(bool(survivors()))
