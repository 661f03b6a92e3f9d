"""Run the benchmarks of docs/performance.md, or those named. The machine must be idle."""

import os
import sys
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]
NAMES = ("startup", "reduction", "scale", "restraints", "engine", "installation", "sites")
NAMES += ("utilisation", "efficiency")  # whole campaigns
sys.path.append(str(ROOT / "tests"))  # for its made-up systems

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. They are {', '.join(NAMES)}.")
    kept = Path(os.environ.get("KAPPAX_BENCH", ROOT / "bench-output")).absolute()
    kept.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or NAMES:
        print(f"\n{name} (load at the start: {os.getloadavg()[0]:.1f})", flush=True)
        for line in import_module(name).measure(kept):
            print(f"  {line}", flush=True)
