"""Keep what a long check found, in the small tracked file that the docs' table is made from."""

import json
import os

import numpy as np

from helpers import ROOT
from kappax.engine.discovery import find_engine


def record(name, check, required, found, *, is_met, simulated=True):
    """Then fails the test if the requirement is missed, so that a miss is on record too."""
    engine = find_engine() if simulated else None
    entry = {"check": check, "required": required, "found": found, "is_met": bool(is_met)}
    entry["gromacs"] = engine and ".".join(map(str, engine.release))
    path = ROOT / "docs/validation" / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(entry, indent=2, ensure_ascii=False) + "\n")
    print(f"{check}: {found}")
    assert is_met, f"{found}, where {required} is required"


def plus_minus(value, error):
    return f"{value:.2f} ± {error:.2f}".replace("-", "−")


def budget(variable):
    """For a machine that cannot afford the default. The error may then miss its bound."""
    return {"sampling.budget": os.environ[variable]} if variable in os.environ else {}


def effort(results):
    spent = results["precision"]["stopped_by"] == "budget"
    return f"{results['cost']['window_ns']:.0f} ns of windows" + ", ended by a budget" * spent


def ln_kappa_at(site, x):
    """With its error, from the site's results."""
    fractions, kappas, errors = (
        [point[key] for point in site["curve"]] for key in ("x", "kappa", "ln_kappa_error")
    )
    return np.interp(x, fractions, np.log(kappas)), np.interp(x, fractions, errors)
