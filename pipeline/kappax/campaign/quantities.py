"""Quantities as people write them ("2 A", "1 ns"), turned into kappax's own units."""

import math
import re
from functools import cache, partial
from typing import Annotated, Any

import pint
from pydantic import BeforeValidator, Field

from kappax.errors import InputError

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_FACTOR = r"(?:°|[^\W\d_²])+(?:(?:\^|\*\*)-?\d|²)?"
_UNIT = rf"{_FACTOR}(?:\s*[*/]\s*{_FACTOR})*"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*({_UNIT})\s*")
_MEASURED = re.compile(rf"\s*({_NUMBER})\s*(?:(?:±|\+/?-)\s*({_NUMBER})\s*)?({_UNIT})\s*")


@cache
def _registry() -> Any:
    return pint.UnitRegistry()


def _in_units(number: float, written: str, unit: str, kind: str) -> float:
    if not re.fullmatch(_UNIT, written):
        raise ValueError(f"{written!r} is not a unit")
    # To pint, A is an ampere.
    spelt = re.sub(r"(?<![^\W\d_])[A\u00c5\u212b](?![^\W\d_²])", "angstrom", written)
    registry = _registry()
    try:
        quantity = registry.Quantity(number, spelt)
    except (pint.PintError, ValueError):
        raise ValueError(f"{written!r} is not a known unit") from None
    # Root units tell an angle from a pure number, which dimensions do not.
    if registry.get_root_units(quantity.units)[1] != registry.get_root_units(unit)[1]:
        raise ValueError(f"{written!r} is not the unit of {kind}")
    converted = float(quantity.to(unit).magnitude)
    if not math.isfinite(converted):
        raise ValueError("is too large")
    return float(f"{converted:.12g}")  # so that "2 A" and "0.2 nm" name the same work


def unit_factor(written: str, unit: str) -> float:
    """For a column's heading, where spreadsheets change the case. Raises `ValueError`."""
    usual = {known.lower(): known for known in ("kcal/mol", "kJ/mol", "A^2", "Å^2", "Å²", "nm^2")}
    return _in_units(1, usual.get(written.lower(), written), unit, unit)


def _convert(value: object, *, unit: str, kind: str, example: str) -> float:
    match = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
    try:
        if match is None and re.search(r"\d,\d", str(value)):
            raise ValueError("has a comma, where numbers take a point and no other mark")
        if match is None:
            raise ValueError("not a number with a unit")
        if (converted := _in_units(float(match[1]), match[2], unit, kind)) <= 0:
            raise ValueError("must be above zero")
    except ValueError as error:
        raise ValueError(f'{error}. Write {kind} with its unit, such as "{example}"') from None
    return converted


def _parse(text: str, key: str, *, unit: str, kind: str, example: str) -> float:
    try:
        return _convert(text, unit=unit, kind=kind, example=example)
    except ValueError as error:
        raise InputError(f"{key} {text!r}: {error}.") from None


parse_time = partial(_parse, unit="ps", kind="a time", example="1 ns")
parse_temperature = partial(_parse, unit="K", kind="a temperature", example="300 K")


def parse_molarity(text: str, key: str) -> float:
    """It may be zero."""
    if re.fullmatch(r"\s*0\.?0*\s*(?:[mu]?M)?\s*", text):
        return 0.0
    return _parse(text, key, unit="mol/L", kind="a concentration", example="0.15 M")


def _energy_with_error(value: object) -> tuple[float, float | None]:
    match = _MEASURED.fullmatch(value.replace("−", "-")) if isinstance(value, str) else None
    try:
        if match is None:
            raise ValueError("not a number with a unit")
        energy = _in_units(float(match[1]), match[3], "kJ/mol", "an energy")
        spread = match[2] and abs(_in_units(float(match[2]), match[3], "kJ/mol", "an energy"))
    except ValueError as error:
        raise ValueError(f'{error}. Write "24.7 kcal/mol" or "24.7 ± 0.3 kcal/mol"') from None
    return energy, spread or None


def _core_hours(value: object) -> float:
    hours = re.sub(r"(?i)core[- ]?(?=h|min|day|s)", "", value) if isinstance(value, str) else value
    return _convert(hours, unit="hour", kind="a computer time", example="500 core-hours")


def _in(unit: str, kind: str, example: str) -> BeforeValidator:
    return BeforeValidator(partial(_convert, unit=unit, kind=kind, example=example))


Fraction = Annotated[float, Field(ge=0, le=1, strict=True)]
Temperature = Annotated[float, _in("K", "a temperature", "300 K")]
Time = Annotated[float, _in("ps", "a time", "1 ns")]
Length = Annotated[float, _in("nm", "a length", "2 A")]
Area = Annotated[float, _in("nm^2", "an area", "3600 A^2")]
Energy = Annotated[float, _in("kJ/mol", "an energy", "0.2 kcal/mol")]
CoreHours = Annotated[float, BeforeValidator(_core_hours)]
Molarity = Annotated[float, _in("mol/L", "a concentration", "10 uM")]
MeasuredEnergy = Annotated[tuple[float, float | None], BeforeValidator(_energy_with_error)]
Angle = Annotated[float, _in("rad", "an angle", "45 deg")]
Stiffness = Annotated[float, _in("kJ/mol/nm^2", "a force constant", "2000 kJ/mol/nm^2")]
AngularStiffness = Annotated[
    float, _in("kJ/mol/rad^2", "an angular force constant", "500 kJ/mol/rad^2")
]
