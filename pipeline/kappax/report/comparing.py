"""Comparisons and neighbouring sites as words and table rows, for the terminal and the page."""

import math

from kappax.report.wording import Json, Table, plus_minus, verdict
from kappax.rounding import rough

_SHOWN_FRACTIONS = (0.001, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4)


def _kcal(estimate: Json) -> str:
    return (
        f"{plus_minus(estimate)} kcal/mol (95 % interval {estimate['low']:.2f} to "
        f"{estimate['high']:.2f})"
    )


def _by_sign(estimate: Json, negative: str, positive: str) -> str:
    if estimate["low"] <= 0 <= estimate["high"]:
        return "The interval includes zero."
    return negative if estimate["value"] < 0 else positive


def title(both: Json) -> str:
    """Of a comparison, or of a pair of neighbours."""
    return ("{1} against {0}" if "ddG_kcal_mol" in both else "{0} and {1}").format(*both["sites"])


def named_verdict(both: Json) -> str:
    return verdict(title(both), both)


def differences(comparison: Json) -> list[str]:
    if not (ddg := comparison["ddG_kcal_mol"]):
        return [f"{title(comparison)}: no answer yet, since a leg is missing."]
    a, b = comparison["sites"]
    factor = math.pow(10, min(300, abs(comparison["log10_ratio_trace"]["value"])))
    binds = f"The ligand binds {rough(factor)} times more strongly to"
    lines = [f"{title(comparison)}: at trace, ΔΔG = {_kcal(ddg)}."]
    lines[0] += " " + _by_sign(ddg, f"{binds} {b}.", f"{binds} {a}.")
    for lipid, each in comparison["lipids"].items():
        which = (f"{site} is the more selective for {lipid}." for site in (b, a))
        found = each["ddG_kcal_mol"]
        lines.append(f"For {lipid} over the host, ΔΔG = {_kcal(found)}. {_by_sign(found, *which)}")
    return lines


def own_warnings(comparison: Json, results: Json) -> list[str]:
    """Those that the results' list lacks. It has all that are about a leg, though merged anew."""
    others = (text for text in comparison["warnings"] if text not in results["warnings"])
    return [text for text in others if not text.startswith("In ")]


def _some_points(curve: list[Json]) -> list[Json]:
    return [point for point in curve if point["x"] in _SHOWN_FRACTIONS or point is curve[-1]]


def shift_table(comparison: Json) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            f"{point['x']:g}" + " (extrapolated)" * point["extrapolated"],
            plus_minus(point["ddG_kcal_mol"]),
            plus_minus(point["state_shift_kcal_mol"]),
        )
        for point in _some_points(comparison["curve"])
    ]
    caption = f"Along x (kcal/mol): a negative value favours {comparison['sites'][1]}"
    return Table(caption, ("x", "ΔΔG", "state shift"), rows)


def coupling(pair: Json) -> str:
    names = title(pair)
    if not (found := pair["coupling_kcal_mol"]):
        return f"{names}: no coupling yet, since a leg is missing."
    signs = (f"One bound ligand {verb} the next." for verb in ("helps", "hinders"))
    return (
        f"At trace, the coupling of {names} is {_kcal(found)}. {_by_sign(found, *signs)} Their "
        f"cycle, which should sum to zero, sums to {plus_minus(pair['closure_kcal_mol'])} kcal/mol."
    )


def coupling_table(pair: Json) -> Table:
    keys = ("coupling_kcal_mol", "closure_kcal_mol")
    rows = [(f"{x['x']:.3f}", *(plus_minus(x[key]) for key in keys)) for x in pair["systems"]]
    return Table("At each concentration (kcal/mol)", ("x", "coupling", "closure"), rows)


def conclusions(results: Json) -> list[str]:
    lines = []
    for each in results["neighbours"]:
        lines += [named_verdict(each), coupling(each)]
    for each in results["comparisons"]:
        lines += [named_verdict(each), *differences(each)]
    return lines
