"""Results as words and table rows, for the terminal, the log and the page alike."""

import math
from dataclasses import dataclass
from typing import Any

from kappax.rounding import rough

Json = dict[str, Any]

_BULK_COLUMNS = {
    "name": "system",
    "x": "x",
    "dG_kcal_mol": "ΔG bulk",
    "gap_kcal_mol": "gap",
    "f": "f",
    "y": "y",
}
_SITE_COLUMNS = {
    "name": "site",
    "wall": "DBC wall",
    "dG_site_kcal_mol": "ΔG site",
    "dG_dbc_kcal_mol": "ΔG DBC",
    "share": "share",
    "log10_kappa_trace": "log₁₀ κ(0)",
    "dG_standard_kcal_mol": "ΔG°",
}
_TERMS = {
    "site": ("ΔG site", "the ligand's leg at the site"),
    "poses": ("the poses' volume", "the legs of the poses"),
    "dbc": ("−ΔG DBC", "the restraint leg"),
    "bulk": ("−ΔG bulk, at trace", "the bulk legs"),
    "hosts": ("the hosts' share of the well, over x", "the hosts' legs"),
    "volumes": ("the walls' volumes", "the walls' volumes"),
}


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def plus_minus(estimate: Json | None) -> str:
    if estimate is None:
        return "unknown"
    if estimate["error"] is None:
        return f"{estimate['value']:.2f} (error unknown)"
    digits = 2 if estimate["error"] >= 0.01 else 3
    return f"{estimate['value']:.{digits}f} ± {estimate['error']:.{digits}f}"


def _interval(bounds: Json, limit: float) -> str:
    if bounds["low"] is None:
        return "(error unknown)"
    high = f"over {limit:g}" if bounds["high"] is None else f"{bounds['high']:.2g}"
    return f"(95 % interval {bounds['low']:.2g} to {high})"


def _molar(concentration: float) -> str:
    prefixes = ("", "m", "µ", "n", "p", "f")
    steps = next((i for i in range(5) if concentration * 1000**i >= 1), 5)
    return f"{rough(concentration * 1000**steps)} {prefixes[steps]}M"


def answer(name: str, site: Json) -> str:
    if not site["curve"]:
        return f"{name}: no answer yet, since a leg is missing."
    if not (kd := site.get("K_D_M")):
        return _half_occupancy(name, site)
    return (
        f"{_half_occupancy(name, site)} In dilute solution K_D = {_molar(kd['value'])} (95 % "
        f"interval {_molar(kd['low'])} to {_molar(kd['high'])})."
    )


def count(site: Json) -> str:
    """What the surveys saw, beside the curve at the same x."""
    if not ((counted := site.get("counted")) and site["curve"]):
        return ""
    point = min(site["curve"], key=lambda each: abs(each["x"] - counted["x"]))
    return (
        f"At x = {counted['x']:.2g} the curve gives an occupancy of {point['p_occ']:.2g} "
        f"{_interval(point, 1)}. Counting in the surveys gives {plus_minus(counted['p_occ'])}, "
        f"from {counted['arrivals']} arrivals of a ligand."
    )


def selectivities(site: Json) -> str:
    """Of an exchange, at the lowest x."""
    if not (lipids := site.get("lipids")):
        return ""
    *others, host = lipids
    found = {name: lipids[name]["curve"][0]["ln_selectivity"] for name in others}
    parts = [
        f"{rough(math.exp(ln['value']))} for {name} (ln = {plus_minus(ln)})"
        for name, ln in found.items()
    ]
    return f"At trace, its selectivity over {host} is {' and '.join(parts)}."


def bulk_origin(results: Json) -> str:
    folders = {point.get("taken_from") for point in results["bulk"]["points"]} - {None}
    return f"Bulk legs were taken from {' and '.join(sorted(folders))}." if folders else ""


def ending(results: Json) -> str:
    """Of a run to a precision that met its target. The other endings are warnings."""
    precision = results.get("precision") or {}
    if precision.get("stopped_by") != "target":
        return ""
    return (
        f"The target is met: the error of {precision['of']} is at most "
        f"{precision['error_kcal_mol']:.2g} kcal/mol, against {precision['target_kcal_mol']:.2g}."
    )


def _half_occupancy(name: str, site: Json) -> str:
    if x50 := site["x50"]:
        limit = site["curve"][-1]["x"]
        found = f"{x50['value']:.2g} {_interval(x50, limit)}"
        return f"{name} is half occupied at a mole fraction of x50 = {found}."
    top = site["highest_occupancy"]
    possible = any(point["high"] >= 0.5 for point in site["curve"])
    return (
        f"{name} has no x50: its occupancy reaches {top['p_occ']:.2g} {_interval(top, 1)}, "
        f"at x = {top['x']:.2g}.{' The errors do not rule one out.' if possible else ''}"
    )


def _table(title: str, columns: dict[str, str], entries: list[Json]) -> Table:
    """With those of the columns that the entries have."""
    keys = [key for key in columns if any(key in entry for entry in entries)]
    if not any(entry.get("gap_kcal_mol") for entry in entries):
        keys = [key for key in keys if key != "gap_kcal_mol"]
    rows = [
        tuple(cell if isinstance(cell := entry.get(key), str) else plus_minus(cell) for key in keys)
        for entry in entries
    ]
    return Table(title, tuple(columns[key] for key in keys), rows)


def _site_rows(name: str, site: Json) -> list[Json]:
    """The site, and under it its poses if it has several."""

    def row(entry: Json) -> Json:
        walls = entry.get("walls")
        return entry | ({"wall": f"{walls['dbc_wall_A']:g} Å"} if walls else {})

    if "poses" not in site:
        return [row(site | {"name": name})]
    blank = dict.fromkeys(("wall", "dG_site_kcal_mol", "dG_dbc_kcal_mol", "share"), "")
    of_whole_site = {key: "" for key in _SITE_COLUMNS if key in site and key not in blank}
    poses = [
        of_whole_site
        | row(pose)
        | {"share": None if pose["share"] is None else f"{pose['share']:.0%}"}
        for pose in site["poses"]
    ]
    return [site | blank | {"name": name}, *poses]


def _by_lipid(systems: list[Json]) -> list[Json]:
    return [
        leg | {"name": system["name"], "lipid": lipid, "x": f"{system['x']:.3f}"}
        for system in systems
        for lipid, leg in system["lipids"].items()
    ]


def bulk_table(results: Json) -> Table:
    bulk = results["bulk"]
    if host := results.get("replaces"):
        columns = {key: _BULK_COLUMNS[key] for key in ("name", "x", "dG_kcal_mol", "gap_kcal_mol")}
        columns = {"name": "system", "lipid": "lipid"} | columns
        return _table(
            f"Bulk: each lipid into {host} (kcal/mol)", columns, _by_lipid(bulk["points"])
        )
    h0 = bulk["h0_kcal_mol"]
    is_assumed = h0 == {"value": 0, "error": None}
    title = f"Bulk (kcal/mol): h⁰ {'is taken as 0' if is_assumed else f'= {plus_minus(h0)}'}"
    if bulk["log10_P0"]:
        title += f", log₁₀ P⁰ = {plus_minus(bulk['log10_P0'])}"
    return _table(title, _BULK_COLUMNS, [p | {"x": f"{p['x']:.3f}"} for p in bulk["points"]])


def site_table(results: Json) -> Table:
    rows = [row for name, site in results["sites"].items() for row in _site_rows(name, site)]
    unused = ("dG_dbc_kcal_mol",) if results.get("replaces") else ()
    return _table(
        "Sites (kcal/mol)", {k: v for k, v in _SITE_COLUMNS.items() if k not in unused}, rows
    )


def system_table(site: Json) -> Table:
    """Empty for a folder of the earlier protocol, which does not know its system's x."""
    if "lipids" in site:
        columns = {"name": "system", "lipid": "lipid", "x": "x", "dG_kcal_mol": "ΔG site"}
        columns |= {"gap_kcal_mol": "gap", "ln_selectivity": "ln selectivity"}
        return _table("Each lipid into the host (kcal/mol)", columns, _by_lipid(site["systems"]))
    columns = {"name": "system", "x": "x", "dG_site_kcal_mol": "ΔG site", "gap_kcal_mol": "gap"}
    systems = [each for pose in site.get("poses", [site]) for each in pose["systems"]]
    rows = [each | {"x": f"{each['x']:.3f}"} for each in systems if each["x"] is not None]
    return _table("The site at each concentration (kcal/mol)", columns, rows)


def verdict(name: str, site: Json) -> str:
    """A site from `titrate` has none."""
    outcome, _, reason = (site.get("verdict") or "").partition(": ")
    return reason and f"{outcome} for {name}: {reason}"


def conclusions(results: Json) -> list[str]:
    """For each site its verdict, if it has one, and then its answer."""
    lines = [bulk_origin(results)]
    for name, site in results["sites"].items():
        lines += [verdict(name, site), answer(name, site), selectivities(site), count(site)]
    return list(filter(None, lines))


def tables(results: Json) -> list[Table]:
    return [table for table in (bulk_table(results), site_table(results)) if table.rows]


def cycle_table(site: Json, kcal_per_decade: float) -> Table:
    def row(name: str, factor: Json, share: float) -> tuple[str, ...]:
        energy = {key: kcal_per_decade * value for key, value in factor.items()}
        cells = (plus_minus(x) if x["error"] else f"{x['value']:.2f}" for x in (energy, factor))
        return name, *cells, f"{share:.0%}"

    rows = [
        row(_TERMS[x["term"]][0], x["log10_factor"], x["variance_share"]) for x in site["cycle"]
    ]
    rows += [row("sum: κ at trace", site["log10_kappa_trace"], 1)] if rows else []
    header = ("term of RT ln κ", "kcal/mol", "log₁₀ of its factor", "share of variance")
    return Table("The cycle, term by term", header, rows)


def dominant_error(site: Json) -> str:
    if not site["cycle"]:
        return "The cycle is not complete yet."
    largest = max(site["cycle"], key=lambda term: term["variance_share"])
    return (
        f"The largest part of the error, {largest['variance_share']:.0%} of the variance, comes "
        f"from {_TERMS[largest['term']][1]}."
    )


def equilibration_table(results: Json) -> Table:
    def cells(found: Json, mean: str) -> tuple[str, ...]:
        return f"{found[mean]:.2f}", plus_minus(found["change_percent"]), found["state"]

    rows = [
        (each["name"], *cells(each["area"], "mean_nm2"), *cells(each["thickness"], "mean_nm"))
        for each in results["equilibration"]
    ]
    judged = ("change (%)", "verdict")
    header = ("system", "area (nm²)", *judged, "thickness (nm)", *judged)
    return Table("Had the bilayer settled before the survey?", header, rows)


def estimator_table(legs: list[Json]) -> Table:
    rows = [
        (
            str(leg["replica"]),
            *(plus_minus(leg["dG_kcal_mol"][name]) for name in ("mbar", "bar", "sos", "ti")),
            f"{leg['independent_samples']} of {leg['samples']}",
        )
        for leg in legs
    ]
    header = ("replica", "MBAR", "BAR", "SOS", "TI", "independent samples")
    return Table("ΔG (kcal/mol)", header, rows)


def status_table(status: Json) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            leg["name"],
            str(leg["replica"]),
            f"{leg['windows_done']} of {leg['windows']}",
            f"{int(100 * leg['share_done'])} %",
            leg["id"],
        )
        for leg in status["legs"]
    ]
    title = "Complete" if status["complete"] else "Not complete"
    return Table(title, ("leg", "replica", "windows", "samples", "id"), rows)


def duration(seconds: float) -> str:
    if (minutes := seconds / 60) < 1:
        return "under a minute"
    return f"about {minutes:.0f} min" if minutes < 120 else f"about {minutes / 60:.1f} h"


def run_summary(status: Json) -> list[str]:
    lines, surveys = [f"{'A' if status['running'] else 'No'} run is going on."], status["surveys"]
    if surveys["count"]:
        lines.append(
            f"{surveys['done']} of {surveys['count']} surveys are done, and "
            f"{int(100 * surveys['share_done'])} % of their time."
        )
    if error := status["error_kcal_mol"]:
        lines.append(f"The error was {error:.2g} kcal/mol when the run last planned its work.")
    lines.append(f"{rough(status['core_hours'])} core-hours are spent.")
    if (left := status["seconds_left"]) is not None:
        lines.append(f"The work that is planned so far will take {duration(left)} more.")
    return lines


def plain_summary(results: Json) -> str:
    lines = []
    for table in tables(results):
        lines += [table.title, *(" | ".join(row) for row in (table.header, *table.rows))]
    lines += conclusions(results)
    return "\n".join(lines + [f"Warning: {warning}" for warning in results["warnings"]])
