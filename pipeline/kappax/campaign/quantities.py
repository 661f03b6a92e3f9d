"""Quantities as people write them ("2 A", "1 ns"), turned into kappax's own units."""

import datetime
import re
from collections.abc import Callable
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator, Field, ValidationInfo

from kappax.campaign.spelling import in_units, plain_text
from kappax.errors import InputError

NUMBER = r"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?+"
PLUS_MINUS = r"(?:±|\+/?-)"
_UNIT = r"[(°]?[^\W\d].*|°"
_QUANTITY = re.compile(rf"({NUMBER})\s*({_UNIT})")
_MEASURED = re.compile(rf"\(?({NUMBER})\s*(?:{PLUS_MINUS}\s*({NUMBER}))?\)?\s*({_UNIT})")
_LONGEST_TEXT = 200
_COLDEST_K, _HOTTEST_CELSIUS = 110, 200  # beyond these, one scale was taken for the other
_SECOND_PS = 1e12


def _parts(pattern: re.Pattern[str], value: object) -> re.Match[str]:
    text = plain_text(value).strip() if isinstance(value, str) else ""
    if re.search(r"\d,\d", text):
        raise ValueError("has a comma, where numbers take a point and no other mark")
    if len(text) > _LONGEST_TEXT or not (match := pattern.fullmatch(text)):
        raise ValueError("not a number with a unit")
    return match


def _convert(
    value: object, temperature: float | None = None, *, unit: str, kind: str, example: str
) -> float:
    try:
        match = _parts(_QUANTITY, value)
        if (converted := in_units(float(match[1]), match[2], unit, kind, temperature)) <= 0:
            raise ValueError("must be above zero")
    except ValueError as error:
        raise ValueError(f'{error}. Write {kind} with its unit, such as "{example}"') from None
    return converted


def kelvin(value: object) -> float:
    found = _convert(value, unit="K", kind="a temperature", example="300 K")
    number = float(_parts(_QUANTITY, value)[1])
    if found < _COLDEST_K:
        raise ValueError(
            f"is {found - 273.15:.0f} °C, at which every membrane and solvent is frozen. "
            f'For degrees Celsius, write "{number:g} °C"'
        )
    if number > _HOTTEST_CELSIUS and abs(found - number - 273.15) < 1e-6:
        raise ValueError(f'is {found:g} K. For kelvin, write "{number:g} K"')
    return found


def _simulated_time(value: object) -> float:
    time = _convert(value, unit="ps", kind="a time", example="1 ns")
    if time >= _SECOND_PS:
        raise ValueError('is a time on the clock, but this is simulated time. Write, say, "1 ns"')
    return time


def _simulated_time_or_none(value: object) -> float:
    is_zero = re.fullmatch(r"(?i)\s*0\.?0*\s*(?:[fpnuµμ]s)?\s*", str(value))
    return 0.0 if is_zero else _simulated_time(value)


def _clock_time(value: object, unit: str, kind: str, example: str) -> float:
    time = _convert(value, unit=unit, kind=kind, example=example)
    if in_units(1, _parts(_QUANTITY, value)[2], "ps", kind) < _SECOND_PS:
        raise ValueError(f'is a simulated time, but this is {kind}. Write, say, "{example}"')
    return time


def _core_hours(value: object) -> float:
    if isinstance(value, str):
        value = re.sub(r"(?i)(core|cpu)[-_ *·]*(?=h|min|d|s)", "", plain_text(value))
    return _clock_time(value, "hour", "a computer time", "500 core-hours")


def _walltime(value: object) -> float:
    """Also as batch systems have it: 24:00:00, or with days, 2-12:00:00 and 2-12."""
    text = str(value).strip() if isinstance(value, str | datetime.time) else ""
    clock = re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,6})(?::([0-5]\d))?(?::([0-5]\d))?", text)
    if clock and (clock[1] or clock[4]):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        value = f"{((days * 24 + hours) * 60 + minutes) * 60 + seconds} s"
    elif clock and clock[3]:
        raise ValueError(
            'is minutes and seconds to Slurm, but hours and minutes to LSF. Write "4 h" or '
            '"04:00:00"'
        )
    return _clock_time(value, "ps", "a time on the clock", "4 h")


def _memory(value: object) -> str:
    """In a form that Dask reads. To batch systems, a bare G is a GiB."""
    size = re.fullmatch(r"(?i)(\d{1,9}(?:\.\d+)?)\s*([MGT])(i?B)?", plain_text(str(value)).strip())
    if not size or not float(size[1]):
        raise ValueError('write a size, such as "16 GB"')
    return f"{size[1]} {size[2].upper()}{'B' if size[3] in ('b', 'B') else 'iB'}"


def percentage(value: object) -> object:
    """Text such as "5 mol%" becomes 0.05. Anything else is left as it is."""
    text = plain_text(value).strip() if isinstance(value, str) else ""
    match = re.fullmatch(rf"(?i)({NUMBER})\s*(?:mole?[- ]?)?(?:%|per ?cent)", text)
    return float(f"{float(match[1]) / 100:.12g}") if match else value


def _parse(text: str, key: str, *, convert: Callable[[object], float]) -> float:
    try:
        return convert(text)
    except ValueError as error:
        raise InputError(f"{key} {text!r}: {error}.") from None


_molarity = partial(_convert, unit="mol/L", kind="a concentration", example="0.15 M")
parse_length = partial(_parse, convert=partial(_convert, unit="nm", kind="a length", example="3 A"))
parse_time = partial(_parse, convert=_simulated_time)
parse_temperature = partial(_parse, convert=kelvin)


def parse_molarity(text: str, key: str) -> float:
    """It may be zero."""
    if re.fullmatch(r"(?i)\s*0\.?0*\s*(?:[muµ]?M|mol/L)?\s*", text):
        return 0.0
    return _parse(text, key, convert=_molarity)


def _temperature_of_file(info: ValidationInfo) -> float | None:
    return (info.context or {}).get("temperature")


def _energy_with_error(value: object, info: ValidationInfo) -> tuple[float, float | None]:
    try:
        match = _parts(_MEASURED, value)
        energy, spread = (
            in_units(
                float(number or 0), match[3], "kJ/mol", "an energy", _temperature_of_file(info)
            )
            for number in (match[1], match[2])
        )
    except ValueError as error:
        raise ValueError(f'{error}. Write "24.7 kcal/mol" or "24.7 ± 0.3 kcal/mol"') from None
    return energy, abs(spread) or None


def _in(unit: str, kind: str, example: str) -> BeforeValidator:
    def convert(value: object, info: ValidationInfo) -> float:
        return _convert(value, _temperature_of_file(info), unit=unit, kind=kind, example=example)

    return BeforeValidator(convert)


Fraction = Annotated[float, Field(ge=0, le=1, strict=True), BeforeValidator(percentage)]
Temperature = Annotated[float, BeforeValidator(kelvin)]
Time = Annotated[float, BeforeValidator(_simulated_time)]
TimeOrZero = Annotated[float, BeforeValidator(_simulated_time_or_none)]
Walltime = Annotated[float, BeforeValidator(_walltime)]
Memory = Annotated[str, BeforeValidator(_memory)]
Length = Annotated[float, _in("nm", "a length", "2 A")]
Area = Annotated[float, _in("nm^2", "an area", "3600 A^2")]
Volume = Annotated[float, _in("nm^3", "a volume", "64 nm^3")]
Energy = Annotated[float, _in("kJ/mol", "an energy", "0.2 kcal/mol")]
CoreHours = Annotated[float, BeforeValidator(_core_hours)]
Molarity = Annotated[float, _in("mol/L", "a concentration", "10 uM")]
MeasuredEnergy = Annotated[tuple[float, float | None], BeforeValidator(_energy_with_error)]
Angle = Annotated[float, _in("rad", "an angle", "45 deg")]
Stiffness = Annotated[float, _in("kJ/mol/nm^2", "a force constant", "2000 kJ/mol/nm^2")]
AngularStiffness = Annotated[
    float, _in("kJ/mol/rad^2", "an angular force constant", "500 kJ/mol/rad^2")
]
