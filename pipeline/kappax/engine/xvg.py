"""Read a dhdl.xvg that kappax did not plan: whatever its λ components, and however it was cut.

alchemlyb's parser evaluates header text and drops rows in silence, so it is not used here.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kappax.errors import InputError
from kappax.files import read_packed_text
from kappax.plurals import counted
from kappax.units import Floats

Lambda = tuple[float, ...]

_VALUES = r"\(?(-?\d+\.?\d*(?:, ?-?\d+\.?\d*)*)\)?"
_SUBTITLE = re.compile(r"T = (\d+\.?\d*) \(K\) *(.*?) *$")
_STATE = re.compile(rf"\S+ (?:state (\d+): \(?([\w, -]+?)\)? )?= {_VALUES}")
_SLOPE = re.compile(rf"dH/d\S+ (?:([\w-]+) = )?{_VALUES}")
_DELTA = re.compile(rf"(?:\\xD\\f\{{\}}|\\8D\\4|Delta ?)H \S+ (?:to )?{_VALUES}")
_OTHER = re.compile(r"(pV|(Total |Potential )?Energy) \(kJ/mol\)")


@dataclass(frozen=True)
class XvgWindow:
    """Energies are in kJ/mol."""

    path: Path
    temperature: float
    components: tuple[str, ...]
    index: int | None  # its place in the schedule, where the file says
    state: Lambda
    targets: list[Lambda]  # of the columns of delta_h
    times: Floats
    delta_h: Floats
    slopes: Floats | None


def _values(text: str) -> Lambda:
    return tuple(float(value) for value in text.split(","))


def _header(path: Path, lines: list[str]) -> tuple[str, list[str]]:
    """The subtitle and the legends."""
    labels: dict[str, str] = {}
    for line in lines:
        match = re.fullmatch(r'@ *(subtitle|s\d+)(?: legend)? +"(.*)"', line)
        if match and labels.setdefault(match[1], match[2]) != match[2]:
            raise InputError(f"{path}: it joins runs with different headers. Give them separately.")
    subtitle = labels.pop("subtitle", "")
    if not _SUBTITLE.fullmatch(subtitle):
        raise InputError(
            f"{path}: no subtitle gives the temperature. Give mdrun's dhdl.xvg with its header."
        )
    return subtitle, [labels.get(f"s{number}", "") for number in range(len(labels))]


def _table(path: Path, lines: list[str], width: int, warnings: list[str]) -> Floats:
    rows, malformed = [], []
    if lines[-1] and lines[-1][0] not in "#@":
        warnings.append(f"{path}: dropped the last line, which has no end and may be cut short.")
    for number, line in enumerate(lines[:-1], 1):
        if line and line[0] not in "#@&":
            try:
                row = np.array(line.split(), dtype=float)
            except ValueError:
                row = np.empty(0)
            if len(row) == width and np.isfinite(row).all():
                rows.append(row)
            else:
                malformed.append(number)
    if len(rows) < 4 or len(malformed) > max(2, len(rows) // 20):
        raise InputError(
            f"{path}: it has {len(rows)} rows of the {width} numbers that its header names, and "
            f"{len(malformed)} other rows. Give the file of a run that produced samples."
        )
    if malformed:
        warnings.append(
            f"{path}: dropped {counted(len(malformed), 'malformed row')}, from line {malformed[0]}."
        )
    return np.array(rows)


def _superseded(times: Floats) -> NDArray[np.bool_]:
    """The samples that a restart from an earlier time has replaced."""
    earliest_later = np.minimum.accumulate(times[::-1])[::-1][1:]
    return np.append(times[:-1] >= earliest_later, False)


def read_xvg(path: Path, warnings: list[str]) -> XvgWindow:
    lines = [line.strip() for line in read_packed_text(path, comment="#").split("\n")]
    subtitle, legends = _header(path, lines)
    temperature, rest = _SUBTITLE.findall(subtitle)[0]
    if not rest or "Thermodynamic state" in legends:
        raise InputError(
            f"{path}: it names no single λ state, as after expanded ensemble, replica exchange "
            "or slow growth. Give one file for each fixed window."
        )
    for label in (rest, *legends):
        if not any(form.fullmatch(label) for form in (_STATE, _SLOPE, _DELTA, _OTHER)):
            raise InputError(f"{path}: {label!r} is not a label that GROMACS writes. Restore it.")
    own = _STATE.fullmatch(rest)
    slopes = {m[1] or "fep-lambda": i for i, m in enumerate(map(_SLOPE.fullmatch, legends), 1) if m}
    deltas = {i: _values(m[1]) for i, m in enumerate(map(_DELTA.fullmatch, legends), 1) if m}
    components = tuple((own[2] or "fep-lambda").split(", ")) if own else ()
    if own is None or any(len(x) != len(components) for x in (_values(own[3]), *deltas.values())):
        raise InputError(f"{path}: its header's λ values do not match their names. Restore it.")
    table = _table(path, lines, len(legends) + 1, warnings)
    if (replaced := _superseded(table[:, 0])).any():
        warnings.append(f"{path}: dropped {replaced.sum()} samples whose times a restart repeated.")
        table = table[~replaced]
    return XvgWindow(
        path,
        float(temperature),
        components,
        int(own[1]) if own[1] else None,
        _values(own[3]),
        list(deltas.values()),
        table[:, 0],
        table[:, list(deltas)],
        table[:, [slopes[name] for name in components]] if set(components) <= set(slopes) else None,
    )
