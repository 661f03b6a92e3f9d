"""Results as words and table rows, for the terminal, the log and the page alike."""

from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]

_BULK_COLUMNS = {"name": "system", "x": "x", "dG_kcal_mol": "ΔG bulk", "f": "f", "y": "y"}
_SITE_COLUMNS = {
    "name": "site",
    "wall": "DBC wall",
    "dG_site_kcal_mol": "ΔG site",
    "dG_dbc_kcal_mol": "ΔG DBC",
    "share": "share",
    "log10_kappa_trace": "log₁₀ κ(0)",
    "dG_standard_kcal_mol": "ΔG°",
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
        return f"{estimate['value']:.2f} ± ?"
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
    return f"{float(f'{concentration * 1000**steps:.2g}'):g} {prefixes[steps]}M"


def answer(name: str, site: Json) -> str:
    if not site["curve"]:
        return f"{name}: no answer yet, since a leg is missing."
    if not (kd := site.get("K_D_M")):
        return _half_occupancy(name, site)
    return (
        f"{_half_occupancy(name, site)} In dilute solution K_D = {_molar(kd['value'])} (95 % "
        f"interval {_molar(kd['low'])} to {_molar(kd['high'])})."
    )


def _half_occupancy(name: str, site: Json) -> str:
    if x50 := site["x50"]:
        limit = site["curve"][-1]["x"]
        return f"{name} is half occupied at x50 = {x50['value']:.2g} {_interval(x50, limit)}."
    top = site["highest_occupancy"]
    return (
        f"{name} has no x50: its occupancy reaches {top['p_occ']:.2g} {_interval(top, 1)}, "
        f"at x = {top['x']:.2g}."
    )


def _table(title: str, columns: dict[str, str], entries: list[Json]) -> Table:
    """With those of the columns that the entries have."""
    keys = [key for key in columns if any(key in entry for entry in entries)]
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


def tables(results: Json) -> list[Table]:
    bulk = results["bulk"]
    points = [point | {"x": f"{point['x']:.3f}"} for point in bulk["points"]]
    sites = [row for name, site in results["sites"].items() for row in _site_rows(name, site)]
    title = f"Bulk (kcal/mol): h⁰ = {plus_minus(bulk['h0_kcal_mol'])}"
    if bulk["log10_P0"]:
        title += f", log₁₀ P⁰ = {plus_minus(bulk['log10_P0'])}"
    both = [_table(title, _BULK_COLUMNS, points), _table("Sites (kcal/mol)", _SITE_COLUMNS, sites)]
    return [table for table in both if table.rows]


def estimator_table(results: Json) -> Table:
    rows = [
        (
            leg["name"],
            str(leg["replica"]),
            *(plus_minus(leg["dG_kcal_mol"][name]) for name in ("mbar", "bar", "sos", "ti")),
            f"{leg['independent_samples']} of {leg['samples']}",
        )
        for leg in results["legs"]
    ]
    header = ("leg", "replica", "MBAR", "BAR", "SOS", "TI", "independent samples")
    return Table("Legs (kcal/mol)", header, rows)


def plain_summary(results: Json) -> str:
    lines = []
    for table in tables(results):
        lines += [table.title, *(" | ".join(row) for row in (table.header, *table.rows))]
    lines += [answer(name, site) for name, site in results["sites"].items()]
    return "\n".join(lines + [f"Warning: {warning}" for warning in results["warnings"]])
