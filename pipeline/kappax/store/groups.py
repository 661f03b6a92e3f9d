"""One zarr group on disk. It is written aside and renamed into place, so it is whole or absent.

Its attributes hold checksums of themselves and of its arrays, so damage is never read as data.
"""

import hashlib
import json
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from kappax.errors import KappaxError
from kappax.files import flush
from kappax.units import Floats

METADATA, _CHECKSUMS, _OF_ATTRIBUTES = "zarr.json", "kappax_checksums", "."
Attributes = dict[str, Any]

_FURTHER_DIMENSIONS = {
    "delta_h": ["state"],
    "dh_dlambda": ["component"],
    "lambda": ["component"],
    "box": ["vector", "xyz"],
    "conformer": ["atom", "xyz"],
}
_UNITS = {
    "time": "ps",
    "tilt": "rad",
    "area": "nm^2",
    "volume": "nm^3",
    **dict.fromkeys(("delta_h", "dh_dlambda", "bias"), "kJ/mol"),
    **dict.fromkeys(("box", "height", "dbc", "radius", "conformer"), "nm"),
    **dict.fromkeys(("nearest_dbc", "nearest_other_dbc"), "nm"),
}


class DamageError(KappaxError):
    def __init__(self, path: Path) -> None:
        super().__init__(path)  # alone, so that it can be pickled
        self.path = path

    def __str__(self) -> str:
        return f"{self.path} is damaged. Run the campaign again, which mends it, or restore it."


@dataclass(frozen=True)
class Series:
    """Arrays along `time`, with what is known about them."""

    arrays: dict[str, Floats]
    attributes: Attributes

    def __len__(self) -> int:
        return len(self.arrays["time"])


def dimensions_of(array: str) -> list[str]:
    return ["time", *_FURTHER_DIMENSIONS.get(array, [])]


def attributes_of(array: str) -> Attributes:
    return {"units": _UNITS.get(array, "1")}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _of_array(values: Floats) -> str:
    # Adding 0 turns −0 into 0, and zarr does not keep the two apart in a constant chunk.
    return _digest(repr(values.shape).encode() + (values + 0.0).astype("<f8").tobytes())


def _of_attributes(attributes: Attributes, of_arrays: Mapping[str, str]) -> str:
    as_read = json.loads(json.dumps([attributes, of_arrays]))
    return _digest(json.dumps(as_read, sort_keys=True).encode())


def sealed(attributes: Attributes, arrays: Mapping[str, Floats] | None = None) -> Attributes:
    sums = {name: _of_array(np.asarray(rows, np.float64)) for name, rows in (arrays or {}).items()}
    return attributes | {_CHECKSUMS: sums | {_OF_ATTRIBUTES: _of_attributes(attributes, sums)}}


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (DamageError, PermissionError, MemoryError):
        raise
    except Exception:  # zarr, its codecs and json each have their own kinds
        raise DamageError(path) from None


def unchecked_attributes(folder: Path) -> Attributes:
    with _naming_damage(folder / METADATA):
        return dict(json.loads((folder / METADATA).read_bytes())["attributes"])


def _checked_attributes(folder: Path) -> tuple[Attributes, dict[str, str] | None]:
    """With the checksums of its arrays, which a group of format 3 or earlier does not have."""
    attributes = unchecked_attributes(folder)
    if _CHECKSUMS not in attributes:
        return attributes, None
    with _naming_damage(folder / METADATA):
        sums = dict(attributes.pop(_CHECKSUMS))
        if sums.pop(_OF_ATTRIBUTES) != _of_attributes(attributes, sums):
            raise DamageError(folder / METADATA)
    return attributes, sums


def read_attributes(folder: Path) -> Attributes:
    return _checked_attributes(folder)[0]


def read_series(folder: Path, only: Collection[str] | None = None) -> Series:
    (attributes, sums), arrays = _checked_attributes(folder), {}
    names = sums or {"time", *(path.name for path in folder.glob("*/"))}
    for name in sorted(name for name in names if only is None or name in ("time", *only)):
        with _naming_damage(folder / name):
            array = zarr.open_array(folder / name, mode="r", zarr_format=3)
            arrays[name] = values = np.asarray(array[...], np.float64)
        # zarr reads a lost chunk as its fill value.
        if np.isnan(values).any() or (sums and sums[name] != _of_array(values)):
            raise DamageError(folder / name)
    return Series(arrays, attributes)


def _write(folder: Path, series: Series) -> None:
    group = zarr.create_group(str(folder), attributes=sealed(series.attributes, series.arrays))
    for name, values in series.arrays.items():
        group.create_array(
            name,
            data=np.asarray(values, dtype=np.float64),
            chunks=values.shape,
            fill_value=np.nan,
            dimension_names=dimensions_of(name),
            attributes=attributes_of(name),
        )


def write_attributes(folder: Path, attributes: Attributes) -> None:
    """In place of those that it has. Its children stay."""
    zarr.open_group(folder, mode="a", zarr_format=3).attrs.put(sealed(attributes))


def _move_unless_there(source: Path, target: Path) -> None:
    try:
        source.rename(target)
    except OSError:
        if not target.exists():
            raise


def publish(target: Path, staging: Path, own: Series, children: Mapping[str, Series]) -> None:
    """If a task runs twice, the first to publish wins.

    Where only the group's own metadata is missing, its other children stay.
    """
    staged = staging / uuid.uuid4().hex
    try:
        for name, series in {"": own, **children}.items():
            _write(staged / name, series)
        flush(staged)
        _move_unless_there(staged, target)
        if not (target / METADATA).exists():
            for name in (*children, METADATA):
                _move_unless_there(staged / name, target / name)
    finally:
        shutil.rmtree(staged, ignore_errors=True)
