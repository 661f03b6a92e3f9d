"""A table of bulk free energies, as a script or a spreadsheet saves it."""

import csv
import math
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from kappax.campaign.quantities import unit_factor
from kappax.errors import InputError
from kappax.files import read_text

_UNITS = {"dg": "kJ/mol", "error": "kJ/mol", "area": "nm^2"}
_REMARKS = ("note", "notes", "comment", "comments", "remarks")
_COLUMNS = ("x", "f", "replica", *_UNITS, *_REMARKS)
_EXAMPLE = "'x,dG (kcal/mol),error (kcal/mol)', with perhaps replica, f and 'area (A^2)'"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


@dataclass(frozen=True)
class BulkRow:
    x: float
    dg: float
    error: float | None = None
    area: float | None = None
    f: float | None = None


def _heading(cell: str) -> tuple[str, str]:
    """Its name and its unit."""
    name, _, unit = re.sub(r"[\[\])]", lambda m: "(" * (m[0] == "["), cell).partition("(")
    return name.strip().lower().replace("δ", "d"), unit.strip()


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """With their line numbers, from the header on."""
    lines = read_text(path).split("\n")
    for start, line in enumerate(lines):
        for delimiter in ",;\t":
            cells = next(csv.reader([line[:2000]], delimiter=delimiter, skipinitialspace=True), [])
            if {"x", "dg"} <= {_heading(cell)[0] for cell in cells}:
                reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
                rows = ((start + reader.line_num, [c.strip() for c in row]) for row in reader)
                # A comment has a space after its #; a spreadsheet's #N/A must not pass for one.
                return [(n, row) for n, row in rows if any(row) and not row[0].startswith("# ")]
    raise InputError(f"{path}: no line is a header with x and dG. Write one such as {_EXAMPLE}.")


def _factor(cell: str, path: Path) -> float:
    name, unit = _heading(cell)
    if name not in _COLUMNS:
        raise InputError(f"{path}: the column {cell!r} is unknown. The header is {_EXAMPLE}.")
    if name not in _UNITS and unit in ("", "%"):
        return 0.01 if unit else 1.0
    try:
        return unit_factor(unit, _UNITS.get(name, ""))
    except ValueError:
        raise InputError(
            f"{path}: the column {cell!r} needs its proper unit, as in {_EXAMPLE}."
        ) from None


def _number(text: str, name: str, factor: float, place: str) -> float:
    text = text.replace("−", "-")
    value = float(text.replace(",", ".")) * factor if _NUMBER.fullmatch(text) else math.nan
    allowed, wanted = {
        "x": (0 <= value < 1, "a mole fraction from 0 to below 1"),
        "f": (0 < value <= 1, "a share above 0 and at most 1"),
        "dg": (True, "a number"),
    }.get(name, (value > 0, "a number above 0"))
    if not (allowed and math.isfinite(value)):
        raise InputError(f"{place}: {name} = {text!r} must be {wanted}.")
    return value


def read_bulk_table(path: Path) -> list[BulkRow]:
    (_, header), *rows = _rows(path)
    names = [_heading(cell)[0] for cell in header]
    factors = {_heading(cell)[0]: _factor(cell, path) for cell in header if cell}
    if len(factors) < sum(map(bool, header)) or not rows:
        raise InputError(f"{path}: it needs each column once, and at least one row below them.")
    table, seen, marks = [], set(), set()
    for number, row in rows:
        place = f"{path}, line {number}"
        cells = {
            name: cell
            for name, cell in zip_longest(names, row, fillvalue="")
            if cell and name not in _REMARKS
        }
        if set(cells) != set(factors) - set(_REMARKS):
            raise InputError(f"{place}: {row} does not match the header. Fill each column once.")
        replica = cells.pop("replica", "")
        values = {name: _number(text, name, factors[name], place) for name, text in cells.items()}
        marks |= set(re.findall("[.,]", " ".join(cells.values())))
        if len(marks) > 1:
            raise InputError(f"{place}: the numbers mix points and commas. Use one decimal mark.")
        if (values["x"], replica) in seen:
            raise InputError(
                f"{place}: x = {values['x']:g} stands twice. Remove one, or tell them apart in a "
                "replica column."
            )
        seen.add((values["x"], replica))
        table.append(BulkRow(**values))
    return table
