"""Quantities as people write them ("2 A", "1 ns"), turned into kappax's own units."""

import math
import re
from functools import cache, partial
from typing import Annotated, Any

import pint
from pydantic import BeforeValidator

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_FACTOR = r"(?:°|[^\W\d_²])+(?:(?:\^|\*\*)-?\d|²)?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*({_FACTOR}(?:\s*[*/]\s*{_FACTOR})*)\s*")


@cache
def _registry() -> Any:
    return pint.UnitRegistry()


def _convert(value: object, *, unit: str, kind: str, example: str) -> float:
    remedy = f'Write {kind} with its unit, such as "{example}"'
    match = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
    if match is None:
        raise ValueError(f"not a number with a unit. {remedy}")
    # To pint, A is an ampere.
    written = re.sub(r"(?<![^\W\d_])[A\u00c5\u212b](?![^\W\d_²])", "angstrom", match[2])
    registry = _registry()
    try:
        quantity = registry.Quantity(float(match[1]), written)
    except (pint.PintError, ValueError):
        raise ValueError(f"{match[2]!r} is not a known unit. {remedy}") from None
    # Root units tell an angle from a pure number, which dimensions do not.
    if registry.get_root_units(quantity.units)[1] != registry.get_root_units(unit)[1]:
        raise ValueError(f"{match[2]!r} is not the unit of {kind}. {remedy}")
    converted = float(quantity.to(unit).magnitude)
    if not (math.isfinite(converted) and converted > 0):
        raise ValueError(f"must be above zero. {remedy}")
    return float(f"{converted:.12g}")  # so that "2 A" and "0.2 nm" name the same work


def _in(unit: str, kind: str, example: str) -> BeforeValidator:
    return BeforeValidator(partial(_convert, unit=unit, kind=kind, example=example))


Temperature = Annotated[float, _in("K", "a temperature", "300 K")]
Time = Annotated[float, _in("ps", "a time", "1 ns")]
Length = Annotated[float, _in("nm", "a length", "2 A")]
Angle = Annotated[float, _in("rad", "an angle", "45 deg")]
Stiffness = Annotated[float, _in("kJ/mol/nm^2", "a force constant", "2000 kJ/mol/nm^2")]
AngularStiffness = Annotated[
    float, _in("kJ/mol/rad^2", "an angular force constant", "500 kJ/mol/rad^2")
]
