"""A table of bulk free energies, as a script, a spreadsheet or kappax's own report saves it."""

import csv
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from pathlib import Path

from kappax.campaign.headings import Heading, heading
from kappax.campaign.quantities import PLUS_MINUS, parse_temperature
from kappax.campaign.spelling import plain_text
from kappax.errors import InputError
from kappax.files import read_text
from kappax.plurals import counted

MOST_LINES, _LONGEST_LINE, _LONGEST_TITLE = 10_000, 10_000, 200
_EXAMPLE = "'x,dG (kcal/mol),error (kcal/mol)', with perhaps replica, f and 'area (A^2)'"
_NUMBER = re.compile(r"[+-]?(\d++[.,]?+\d*+|[.,]\d++)([eE][+-]?\d++)?")
# A spreadsheet's #N/A or #### must not pass for a comment.
_COMMENT = re.compile(r"\s*#(?!N/?[AV]\b|[A-Z/0]+[!?]|#+\s*(?:[,;\t]\s*[-\d]))")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_RULE = re.compile(r"[-=+:|,;\"\s]*|```\w*")

Splitter = Callable[[str], list[str]]
Row = tuple[int, list[str]]  # with its line number


@dataclass(frozen=True)
class BulkRow:
    x: float
    dg: float
    error: float | None = None
    area: float | None = None
    f: float | None = None
    lipids_per_leaflet: float | None = None
    z_wall: float | None = None
    tilt_wall: float | None = None
    force_constant: float | None = None
    tilt_force_constant: float | None = None
    molecules: float | None = None
    volume: float | None = None
    area_error: float = 0.0
    f_error: float = 0.0
    volume_error: float = 0.0


def _delimited(delimiter: str, line: str) -> list[str]:
    return [c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _ruled(line: str) -> list[str]:
    return _delimited("|", line.strip().strip("|") or " ")


def _spaced(line: str) -> list[str]:
    """A unit in brackets, an error after ± and a per cent sign stay with what they follow."""
    return re.findall(rf"\S+(?:\s+[(\[][^)\]]*[)\]]|\s+{PLUS_MINUS}\s*\d\S*|\s+%)?", line)


_SPLITTERS: list[Splitter] = [*(partial(_delimited, mark) for mark in "\t;,"), _ruled, _spaced]


def _has_numbers(cells: list[str]) -> bool:
    return any(_NUMBER.match(plain_text(cell)) for cell in cells)


def _header(lines: list[tuple[int, str]], path: Path) -> tuple[int, list[str], Splitter]:
    """The last line before the numbers that names x and dG, since a title may name them too."""
    found = None
    for place, (_, line) in enumerate(lines[:_LONGEST_TITLE]):
        for split in _SPLITTERS:
            cells = split(line.lstrip("# "))
            if {"x", "dg"} <= {heading(cell).column for cell in cells}:
                if not (found and _COMMENT.match(line) and not _COMMENT.match(lines[found[0]][1])):
                    found = place, cells, split
                break
        else:
            if found and not _COMMENT.match(line) and _has_numbers(found[2](line)):
                break
    if found is None:
        raise InputError(
            f"{path}: no line is a header with x and dG. Write one such as {_EXAMPLE}."
        )
    return found


def _rejoined(lines: list[tuple[int, str]], path: Path) -> list[tuple[int, str]]:
    """A spreadsheet keeps the line breaks within a quoted cell."""
    joined: list[tuple[int, str]] = []
    for number, line in lines:
        last = joined[-1][1] if joined else ""
        if last.count('"') % 2 and _OPEN_QUOTE.search(last):
            if len(last) > _LONGEST_LINE:
                break
            joined[-1] = joined[-1][0], f"{last} {line}"
        else:
            joined.append((number, line))
    if _OPEN_QUOTE.search(joined[-1][1]) and joined[-1][1].count('"') % 2:
        raise InputError(f"{path}, line {joined[-1][0]}: a quotation mark is never closed.")
    return joined


def _cells(path: Path) -> tuple[list[str], list[Row]]:
    lines = list(enumerate(read_text(path, comment="#").rstrip().split("\n", MOST_LINES), 1))
    if len(lines) > MOST_LINES or max(len(line) for _, line in lines) > _LONGEST_LINE:
        raise InputError(
            f"{path}: it is over the limit of {MOST_LINES} lines of {_LONGEST_LINE} characters. "
            "Give one row for each concentration and replica."
        )
    lines = [(number, line) for number, line in _rejoined(lines, path) if not _RULE.fullmatch(line)]
    start, header, split = _header(lines, path)
    rows = [(n, split(line)) for n, line in lines[start + 1 :] if not _COMMENT.match(line)]
    rows = [row for row in rows if row[1] != header]  # of tables that were joined
    if rows and not _has_numbers(rows[0][1]) and len(units := rows[0][1]) == len(header):
        units = [unit.strip("()[]") for unit in units]
        header = [f"{a} ({b})" if b else a for a, b in zip(header, units, strict=True)]
        rows = rows[1:]
    return header, rows


def _columns(header: list[str], path: Path, warnings: list[str]) -> dict[int, Heading]:
    """Those that are read, by position."""
    headings = list(map(heading, header))
    for each in headings:
        if each.column is None and each.may_be_needed:
            raise InputError(
                f"{path}: the column {each.text!r} is unknown. The header is {_EXAMPLE}, where the "
                "error is one standard error."
            )
    used = {i: each for i, each in enumerate(headings) if each.column not in (None, "remark")}
    named = {each.column: each for each in used.values()}
    for place, each in used.items():
        if (other := named[each.column]) is not each:
            raise InputError(
                f"{path}: the columns {each.text!r} and {other.text!r} are for the same thing. "
                "Keep one."
            )
        if each.column == "error" and not each.unit:
            used[place] = replace(each, unit=named["dg"].unit)
        if each.is_deviation:
            warnings.append(
                f"{path}: the column {each.text!r} is taken as the standard error of dG. If it is "
                "the scatter of n repeats, divide it by √n."
            )
    if unknown := [repr(each.text) for each in headings if each.text and each.column is None]:
        warnings.append(
            f"{path}: left out {counted(len(unknown), 'unknown column')}: {', '.join(unknown)}."
        )
    return used


def _factor(column: Heading, temperature: float | None, path: Path) -> float:
    try:
        return column.factor(temperature)
    except ValueError:
        raise InputError(
            f"{path}: the column {column.text!r} needs its proper unit, as in {_EXAMPLE}."
        ) from None


def _number(text: str, name: str, factor: float, place: str) -> float:
    digits = plain_text(text)
    if name in ("x", "f") and (percent := re.fullmatch(r"(.*?) ?(?:mol ?)?%", digits)):
        digits, factor = percent[1], 0.01
    value = float(digits.replace(",", ".")) * factor if _NUMBER.fullmatch(digits) else math.nan
    allowed, wanted = {
        "x": (0 <= value < 1, "a mole fraction from 0 to below 1, or stand under 'x (mol%)'"),
        "f": (0 < value <= 1, "a share above 0 and at most 1"),
        "dg": (True, "a number"),
        "tilt_wall": (0 < value <= math.pi + 1e-9, "an angle above 0 and at most 180°"),
    }.get(name, (value > 0 or (value == 0 and name.endswith("_error")), "a number above 0"))
    if not (allowed and math.isfinite(value)):
        raise InputError(f"{place}: {name} = {text!r} must be {wanted}.")
    return value


def _texts(
    row: list[str], header: list[str], columns: dict[int, Heading], place: str
) -> dict[str, str]:
    texts = {str(each.column): "".join(row[i : i + 1]) for i, each in columns.items()}
    # Only an index may stand under no heading. Any other such cell was split or shifted.
    if any(cell and not name for name, cell in zip_longest(header[1:], row[1:])):
        raise InputError(
            f"{place}: {row} has more cells than the header. Put a decimal comma in quotes if "
            "commas also separate the columns."
        )
    if empty := [each.text for each in columns.values() if not texts[str(each.column)]]:
        raise InputError(f"{place}: {row} has nothing under {empty[0]!r}. Fill in every row.")
    if "error" not in texts and len(parts := re.split(PLUS_MINUS, texts["dg"])) == 2:
        texts |= {"dg": parts[0].strip(), "error": parts[1].strip()}
    return texts


def _require_temperature(
    rows: list[Row], position: int, column: Heading, temperature: float | None, path: Path
) -> None:
    for number, row in rows:
        text = f"{''.join(row[position : position + 1]).replace(',', '.')} {column.unit or 'K'}"
        found = parse_temperature(text, f"{path}, line {number}: the temperature")
        if temperature and abs(found - temperature) > 0.5:
            raise InputError(
                f"{path}, line {number}: this row is at {found:g} K, and the terms file at "
                f"{temperature:g} K. Give the rows of one temperature."
            )


def read_bulk_table(
    path: Path, temperature: float | None = None, warnings: list[str] | None = None
) -> list[BulkRow]:
    header, rows = _cells(path)
    if not rows:
        raise InputError(f"{path}: there is no row below the header. Add one for each system.")
    columns = {
        position: each
        for position, each in _columns(header, path, [] if warnings is None else warnings).items()
        if each.column in ("x", "dg") or any(any(row[position:][:1]) for _, row in rows)
    }
    for position in [i for i, each in columns.items() if each.column == "temperature"]:
        _require_temperature(rows, position, columns.pop(position), temperature, path)
    factors = {each.column: _factor(each, temperature, path) for each in columns.values()}
    factors.setdefault("error", factors["dg"])
    table, seen, marks = [], set(), set()
    for number, row in rows:
        place = f"{path}, line {number}"
        texts = _texts(row, header, columns, place)
        replica = texts.pop("replica", "")
        values = {name: _number(text, name, factors[name], place) for name, text in texts.items()}
        marks |= set(re.findall("[.,]", " ".join(texts.values())))
        if len(marks) > 1:
            raise InputError(f"{place}: the numbers mix points and commas. Use one decimal mark.")
        if (values["x"], replica) in seen:
            raise InputError(
                f"{place}: x = {values['x']:g} stands twice. Remove one, or tell them apart in a "
                "replica column."
            )
        seen.add((values["x"], replica))
        table.append(BulkRow(**values))
    if len({row.error is None for row in table}) != 1:
        raise InputError(f"{path}: only some rows have an error. Give one in all or in none.")
    return table
