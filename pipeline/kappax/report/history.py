"""Keep the results of every run that changed them, and say what changed."""

from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from kappax.files import read_json, write_json
from kappax.progress import log
from kappax.report.wording import Json, plus_minus

_FOLDER = "history"
_OF_BULK = {"h0_kcal_mol": "h⁰", "log10_P0": "log₁₀ P⁰"}
_OF_SITES = {"log10_kappa_trace": "log₁₀ κ(0)", "dG_standard_kcal_mol": "ΔG°"}


def _headlines(results: Json) -> dict[str, str]:
    lines = {label: plus_minus(results["bulk"][key]) for key, label in _OF_BULK.items()}
    for name, site in results["sites"].items():
        lines |= {f"{name}: {v}": plus_minus(site[k]) for k, v in _OF_SITES.items() if k in site}
        lines[f"{name}: converged"] = "yes" if site.get("converged") else "no"
        lines[f"{name}: x50"] = f"{site['x50']['value']:.2g}" if site["x50"] else "none"
    return lines | {
        "samples": str(sum(leg["samples"] for leg in results["legs"])),
        "complete": "yes" if results["complete"] else "no",
    }


def _changes(before: Json | None, after: Json) -> list[str]:
    old, new = _headlines(before) if before else {}, _headlines(after)
    warned = before["warnings"] if before else []
    return [
        *(
            f"{label}: {old.get(label, 'nothing')} → {new.get(label, 'nothing')}"
            for label in new | old
            if old.get(label) != new.get(label)
        ),
        *(f"New warning: {text}" for text in after["warnings"] if text not in warned),
        *(f"No longer: {text}" for text in warned if text not in after["warnings"]),
    ]


def _kept(folder: Path) -> Iterator[tuple[Path, Json]]:
    """Oldest first."""
    for path in sorted((folder / _FOLDER).glob("*.json")):
        try:
            _headlines(results := read_json(path))
            list(results["warnings"])
        except (ValueError, KeyError, TypeError, AttributeError):
            log.warning("%s is damaged, and is left out of the history. Remove it.", path)
        else:
            yield path, results


def archive(results: Json, folder: Path) -> None:
    last = deque(_kept(folder), maxlen=1)
    if not last or last[0][1] != results:
        stamp = datetime.now(UTC).strftime("%Y-%m-%dT%H%M%S.%fZ")
        write_json(folder / _FOLDER / f"{stamp}.json", results)


def history(folder: Path) -> list[Json]:
    entries, before = [], None
    for path, results in _kept(folder):
        entries.append({"file": f"{_FOLDER}/{path.name}", "changes": _changes(before, results)})
        before = results
    return entries
