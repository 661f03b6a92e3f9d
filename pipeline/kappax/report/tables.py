"""The results as flat tables, for pandas and for CSV files."""

from collections.abc import Iterator

import pandas as pd

from kappax.reduction.legs import ReducedLeg
from kappax.reduction.results import Reduction
from kappax.reduction.values import Json
from kappax.units import rt_in_kcal

# The columns that a table has even while it is empty.
_LEADING = {
    "sites": ["site"],
    "curves": ["site", "x", "kappa", "p_occ", "low", "high"],
    "lipids": ["site", "lipid", "x", "p_occ", "low", "high"],
    "comparisons": ["site", "against", "ddG_kcal_mol", "ddG_kcal_mol_error"],
    "comparison_curves": ["site", "against", "x", "ddG_kcal_mol", "state_shift_kcal_mol"],
    "cycle": ["site", "term", "log10_factor", "log10_factor_error", "variance_share"],
    "bulk": ["name", "x", "dG_kcal_mol", "dG_kcal_mol_error", "y", "y_error"],
    "legs": ["name", "replica"],
    "windows": ["name", "replica", "window", "lambda"],
    "switches": ["name", "replica", "cycle"],
}


def _flat(entry: Json, prefix: str = "") -> Json:
    """{"x50": {"value": 1, "low": 0}} becomes {"x50": 1, "x50_low": 0}. Lists are left out."""
    row: Json = {}
    for key, value in entry.items():
        column = prefix if key == "value" else f"{prefix}_{key}".lstrip("_")
        if isinstance(value, dict):
            row |= _flat(value, column)
        elif not isinstance(value, list):
            row[column] = value
    return row


def _windows(leg: ReducedLeg, rt: float) -> Iterator[Json]:
    profile, along, overlaps = leg.profile, leg.estimates.along, leg.estimates.overlaps
    for index, name in enumerate(profile.names):
        has_next = overlaps is not None and index < len(overlaps)
        yield {
            "name": leg.label,
            "replica": leg.planned.replica,
            "window": name,
            "lambda": profile.path[index],
            "dG_kcal_mol": None if along is None else rt * along[index],
            "dH_dlambda_kcal_mol": rt * profile.slopes[index].value,
            "dH_dlambda_kcal_mol_error": rt * profile.slopes[index].error,
            "overlap_with_next": overlaps[index] if has_next and overlaps is not None else None,
            "samples": profile.samples[index],
            "discarded_samples": profile.discarded[index],
            "independent_samples": profile.independent[index],
        }


def _switches(leg: ReducedLeg, rt: float) -> Iterator[Json]:
    interval, walks = leg.profile.interval, leg.walked.walker.walks if leg.walked else ()
    cycles = ((walk.route, works) for walk in walks for works in walk.works.sum(axis=2))
    for number, (route, (forward, backward)) in enumerate(cycles, 1):
        yield {
            "name": leg.label,
            "replica": leg.planned.replica,
            "cycle": number,
            "switch_ps": route.switch_samples * interval,
            "rest_ps": route.rest_samples * interval,
            "forward_work_kcal_mol": rt * forward,
            "backward_work_kcal_mol": rt * backward,
        }


def _shares(results: Json) -> Iterator[Json]:
    """Of an exchange. The empty well has no lipid."""
    for name, site in results["sites"].items():
        for lipid, share in (*site["lipids"].items(), (None, site["empty"])):
            yield from ({"site": name, "lipid": lipid} | point for point in share["curve"])


def _comparisons(results: Json) -> dict[str, list[Json]]:
    named = [({"site": x["sites"][1], "against": x["sites"][0]}, x) for x in results["comparisons"]]
    rows = {
        "comparisons": [names | each for names, each in named],
        "comparison_curves": [names | point for names, each in named for point in each["curve"]],
    }
    return rows if named else {}


def data_frames(reduction: Reduction) -> dict[str, pd.DataFrame]:
    results = reduction.results
    sites, rt = results["sites"].items(), rt_in_kcal(results["temperature_K"])
    no_x50 = dict.fromkeys(("value", "low", "high"))
    of_bulk = {key: value for key, value in results["bulk"].items() if key != "points"}
    switches = [row for leg in reduction.legs for row in _switches(leg, rt)]
    rows = {
        "sites": [{"site": name} | site | {"x50": site["x50"] or no_x50} for name, site in sites],
        "curves": [{"site": name} | point for name, site in sites for point in site["curve"]],
        **({"lipids": list(_shares(results))} if results["replaces"] else {}),
        **_comparisons(results),
        "cycle": [{"site": name} | term for name, site in sites for term in site["cycle"]],
        "bulk": [point | {"fit": of_bulk} for point in results["bulk"]["points"]],
        "legs": results["legs"],
        "windows": [row for leg in reduction.legs if not leg.walked for row in _windows(leg, rt)],
        **({"switches": switches} if switches else {}),
    }
    frames = {name: pd.DataFrame(map(_flat, entries)) for name, entries in rows.items()}
    return {
        name: frame.reindex(columns=list(dict.fromkeys([*_LEADING[name], *frame.columns])))
        for name, frame in frames.items()
    }


def _as_text(cell: object) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell


def csv_text(frame: pd.DataFrame) -> str:
    """With a byte-order mark, without which Excel misreads Greek letters."""
    return "\ufeff" + str(frame.map(_as_text).to_csv(index=False, lineterminator="\n"))
