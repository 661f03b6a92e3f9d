"""Run the benchmarks of docs/performance.md, or those named. The machine must be idle."""

import os
import sys
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]
NAMES = ("startup", "growth", "scale", "restraints", "engine", "long_step")
NAMES += ("sites", "utilisation")
sys.path.append(str(ROOT / "tests"))  # for its made-up systems


def kept_folder() -> Path:
    kept = Path(os.environ.get("KAPPAX_BENCH", ROOT / "bench-output")).absolute()
    kept.mkdir(parents=True, exist_ok=True)
    return kept


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. They are {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        print(f"\n{name} (load at the start: {os.getloadavg()[0]:.1f})", flush=True)
        for line in import_module(name).measure(kept_folder()):
            print(f"  {line}", flush=True)
