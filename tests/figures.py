"""Keep what a long check found, in the small tracked file that the docs' table is made from."""

import json
import os
import shutil

import numpy as np

import kappax
from helpers import ROOT, shared_data
from kappax.campaign.toml import read_toml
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


def built(folder, entry, **flags):
    """The campaign file, from a structure beside the checkout."""
    if not (campaign := folder / "campaign.toml").exists():
        kappax.build_campaign(shared_data(entry), folder, **flags)
    return campaign


def with_definition(campaign, definition):
    """The keys that give a built campaign's site that definition."""
    shutil.copy(definition, campaign.with_name("site.toml"))
    (site,) = read_toml(campaign)["sites"]
    site = {key: value for key, value in site.items() if not key.endswith("_atoms")}
    return {"sites": [site | {"definition": "site.toml"}]}


def core_hours(results):
    return sum(results["cost"][f"{kind}_core_hours"] for kind in ("window", "survey"))


def effort(results):
    spent = results["precision"]["stopped_by"] == "budget"
    return f"{results['cost']['window_ns']:.0f} ns of samples" + ", ended by a budget" * spent


def ln_kappa_at(site, x):
    """With its error, from the site's results."""
    fractions, kappas, errors = (
        [point[key] for point in site["curve"]] for key in ("x", "kappa", "ln_kappa_error")
    )
    return np.interp(x, fractions, np.log(kappas)), np.interp(x, fractions, errors)
