"""Results as words and table rows, for the terminal, the log and the page alike."""

from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def _estimate(estimate: Json | None) -> str:
    if estimate is None:
        return "unknown"
    if estimate["error"] is None:
        return f"{estimate['value']:g} (assumed)"
    return f"{estimate['value']:.2f} ± {estimate['error']:.2f}"


def _x50(site: Json) -> str:
    if not site["curve"]:
        return "unknown"
    if (x50 := site["x50"]) is None:
        return "none"
    high = f"{x50['high']:.2g}" if x50["high"] else f"over {site['curve'][-1]['x']:g}"
    return f"{x50['value']:.2g} ({x50['low']:.2g} to {high})"


def answer(name: str, site: Json) -> str:
    if not site["curve"]:
        return f"{name}: no answer yet, since a leg is missing."
    if site["x50"]:
        return (
            f"{name} is half occupied at a mole fraction of {_x50(site)}, with its 95 % interval."
        )
    top = site["highest_occupancy"]
    return (
        f"{name} is never half occupied: it reaches {top['p_occ']:.2g} "
        f"({top['low']:.2g} to {top['high']:.2g}) at a mole fraction of {top['x']:.2g}."
    )


def tables(results: Json) -> list[Table]:
    bulk = results["bulk"]
    points = [
        (p["name"], f"{p['x']:.3f}", *(_estimate(p[key]) for key in ("dG_kcal_mol", "f", "y")))
        for p in bulk["points"]
    ]
    terms = ("dG_site_kcal_mol", "dG_dbc_kcal_mol", "log10_kappa_trace")
    sites = [
        (
            name,
            f"{site['walls']['dbc_wall_A']:g} Å" if site["walls"] else "unknown",
            *(_estimate(site[key]) for key in terms),
        )
        for name, site in results["sites"].items()
    ]
    title = f"Bulk (kcal/mol): h⁰ = {_estimate(bulk['h0_kcal_mol'])}"
    both = [
        Table(title, ("system", "x", "ΔG bulk", "f", "y"), points),
        Table("Sites (kcal/mol)", ("site", "DBC wall", "ΔG site", "ΔG DBC", "log₁₀ κ(0)"), sites),
    ]
    return [table for table in both if table.rows]


def estimator_table(results: Json) -> Table:
    rows = [
        (
            leg["name"],
            str(leg["replica"]),
            *(_estimate(leg["dG_kcal_mol"][name]) for name in ("mbar", "bar", "ti")),
            f"{leg['independent_samples']} of {leg['samples']}",
        )
        for leg in results["legs"]
    ]
    header = ("leg", "replica", "MBAR", "BAR", "TI", "independent samples")
    return Table("Legs (kcal/mol)", header, rows)


def plain_summary(results: Json) -> str:
    lines = []
    for table in tables(results):
        lines += [table.title, *(" | ".join(row) for row in (table.header, *table.rows))]
    lines += [answer(name, site) for name, site in results["sites"].items()]
    return "\n".join(lines + [f"Warning: {warning}" for warning in results["warnings"]])
