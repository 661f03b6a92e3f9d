"""Units as papers and programs spell them: "kcal mol⁻¹", "Kcal/mol", "nm2", "kJ/(mol·Å²)"."""

import math
import re
import unicodedata
from functools import cache
from typing import Any

import pint

from kappax.units import thermal_energy

_FACTOR = re.compile(r"\s*([*/]?)\s*((?:°|[^\W\d])+)(?:(?:\^|\*\*)?([-+]?\d))?")
_THERMAL = re.compile(r"k_?b?t|rt")
_LENGTHS = {"a": "angstrom", "å": "angstrom", "ang": "angstrom", "ångström": "angstrom", "nm": "nm"}
_OF_FORCE_FIELDS = _LENGTHS | {"kj": "kJ", "kcal": "kcal", "mol": "mol", "°": "deg"}
_TIMES = {name: name for name in ("fs", "ps", "ns", "us", "μs", "ms", "s", "h")} | {"hrs": "h"}
# By what is measured, in lower case. To pint, A is an ampere, and Ps and MM are vast.
_USUAL = {
    "ps": _TIMES,
    "hour": _TIMES,
    "K": {"k": "K", "°k": "K", "c": "degC", "°c": "degC", "oc": "degC", "degc": "degC"},
    "mol/L": {f"{prefix}m": f"{prefix}M" for prefix in ("", "m", "u", "μ", "n", "p")},
}


@cache
def _registry() -> Any:
    return pint.UnitRegistry()


def plain_text(text: str) -> str:
    """Without a typesetter's minus signs, superscripts and spaces."""
    return re.sub("[−‐-—]", "-", unicodedata.normalize("NFKC", text))


def _factors(written: str) -> list[tuple[str, int]]:
    """All that follows a slash divides, as in GROMACS's "kJ/mol nm^2"."""
    text = re.sub(r"[(){}]", "", re.sub(r"[·⋅•×]|\.(?=\w)", "*", plain_text(written)))
    text = re.sub(r"(?i)\s+per\s+", "/", text).strip()
    text = re.sub(r"(?i)(?:°|deg(?:rees?)?)\s*(?:c|celsius)$", "°C", text)
    factors, position, divided = [], 0, False
    while match := _FACTOR.match(text, position):
        divided, power, position = divided or match[1] == "/", int(match[3] or 1), match.end()
        factors.append((match[2], -abs(power) if divided else power))
    if not factors or position < len(text) or text[0] in "*/":
        raise ValueError(f"{written!r} is not a unit")
    return factors


def _one(name: str, unit: str, temperature: float | None) -> Any:
    registry, lower = _registry(), name.lower()
    if _THERMAL.fullmatch(lower) and temperature:
        return registry.Quantity(thermal_energy(temperature), "kJ/mol")
    usual = _USUAL.get(unit, _OF_FORCE_FIELDS).get(lower)
    for spelt in [usual] if usual else [name, lower]:
        try:
            return registry.Quantity(1.0, registry.get_name(spelt))
        except (pint.PintError, ValueError):
            continue
    raise ValueError(f"{name!r} is not a known unit")


def in_units(
    number: float, written: str, unit: str, kind: str, temperature: float | None = None
) -> float:
    """With a `temperature`, kT and RT are energies. Raises `ValueError`."""
    registry = _registry()
    factors = [(_one(name, unit, temperature), power) for name, power in _factors(written)]
    scale = math.prod(one.magnitude**power for one, power in factors)
    units = math.prod((one.units**power for one, power in factors), start=registry.dimensionless)
    try:
        # Root units tell an angle from a pure number, which dimensions do not.
        if registry.get_root_units(units)[1] != registry.get_root_units(unit)[1]:
            raise pint.PintError
        converted = float(registry.Quantity(number * scale, units).to(unit).magnitude)
    except (pint.PintError, OverflowError):
        raise ValueError(f"{written!r} is not the unit of {kind}") from None
    if not math.isfinite(converted):
        raise ValueError("is too large")
    return float(f"{converted:.12g}")  # so that "2 A" and "0.2 nm" name the same work
