"""samples.zarr. A group is written aside and renamed into place, so it is whole or absent."""

import re
import shutil
import uuid
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import zarr

from kappax.engine.installation import Versions
from kappax.errors import InputError, KappaxError
from kappax.files import flush, read_json
from kappax.store.plan import Plan
from kappax.store.run_folders import FINISHED
from kappax.units import Floats

FORMAT = 4  # the earlier formats are parts of it, and are read as they are
STORE_NAME, STAGING_NAME = "samples.zarr", ".staging"
Attributes = dict[str, Any]
Read = TypeVar("Read")

_FURTHER_DIMENSIONS = {
    "delta_h": ["state"],
    "dh_dlambda": ["component"],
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
_WINDOW_GROUP = re.compile(r"(.+)_n(\d+)")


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


def _fill(group: zarr.Group, arrays: Mapping[str, Floats]) -> None:
    for name, values in arrays.items():
        group.create_array(
            name,
            data=np.asarray(values, dtype=np.float64),
            chunks=values.shape,
            fill_value=np.nan,
            dimension_names=dimensions_of(name),
            attributes=attributes_of(name),
        )


def is_window_group(name: str) -> bool:
    return bool(_WINDOW_GROUP.fullmatch(name))


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path

    @classmethod
    def open(cls, folder: Path) -> "Store":
        """From an output folder, or from the store's own path."""
        store = cls(folder if (folder / "zarr.json").exists() else folder / STORE_NAME)
        found = (store._attributes("") or {}).get("kappax_format")
        if found is None:
            raise InputError(f"{folder} holds no {STORE_NAME}. Give the --out folder of a run.")
        if found not in range(1, FORMAT + 1):
            raise InputError(
                f"{store.path} has format {found}, and this kappax reads up to format {FORMAT}. "
                "Upgrade kappax."
            )
        return store

    @classmethod
    def adopt(cls, folder: Path, plan: Plan) -> "Store":
        """Create or open the store, and make this its plan. No samples are ever removed."""
        attributes = {"kappax_format": FORMAT, "plan": plan.model_dump(mode="json")}
        store = cls(folder / STORE_NAME)
        if store.path.exists():
            if cls.open(folder)._attributes("") != attributes:
                zarr.open_group(store.path, mode="r+").update_attributes(attributes)
        else:
            store._publish("", attributes, children={"choices": None, "legs": None})
        return store

    def _attributes(self, group: str) -> Attributes | None:
        if not (self.path / group / "zarr.json").exists():
            return None
        return dict(zarr.open_group(self.path / group, mode="r", zarr_format=3).attrs)

    def _required(self, group: str) -> Attributes:
        attributes = self._attributes(group)
        if attributes is None:
            raise KappaxError(f"{self.path / group} is missing. Run the campaign again.")
        return attributes

    def _publish(
        self,
        name: str,
        attributes: Attributes,
        arrays: Mapping[str, Floats] | None = None,
        children: Mapping[str, Mapping[str, Floats] | None] | None = None,
    ) -> None:
        """If a task runs twice, the first to publish wins."""
        staged, target = self.path.parent / STAGING_NAME / uuid.uuid4().hex, self.path / name
        try:
            group = zarr.create_group(str(staged), attributes=attributes)
            _fill(group, arrays or {})
            for child, child_arrays in (children or {}).items():
                _fill(group.create_group(child), child_arrays or {})
            flush(staged)
            try:
                staged.rename(target)
            except OSError:
                if not target.exists():
                    raise
        finally:
            shutil.rmtree(staged, ignore_errors=True)

    def _read(self, name: str, only: Collection[str] | None = None) -> Series:
        group = zarr.open_group(folder := self.path / name, mode="r", zarr_format=3)
        keys = sorted(path.parent.name for path in folder.glob("*/zarr.json"))
        arrays = {
            key: np.asarray(zarr.open_array(folder / key, mode="r", zarr_format=3)[...], np.float64)
            for key in keys
            if only is None or key in ("time", *only)
        }
        # zarr reads a lost chunk as its fill value.
        if "time" not in arrays or any(np.isnan(values).any() for values in arrays.values()):
            raise KappaxError(
                f"{self.path / name} is damaged. Restore it, or remove it and run again."
            )
        return Series(arrays, dict(group.attrs))

    def plan(self) -> Plan:
        return Plan.model_validate(self._required("")["plan"])

    def has_choice(self, key: str) -> bool:
        return (self.path / "choices" / key).exists()

    def choice(self, key: str) -> Attributes:
        return self._required(f"choices/{key}")

    def add_choice(self, key: str, choice: Attributes) -> None:
        self._publish(f"choices/{key}", choice)

    def leg_ids(self) -> list[str]:
        """Also those of earlier plans."""
        return sorted(path.name for path in (self.path / "legs").iterdir() if path.is_dir())

    def has_leg(self, leg: str) -> bool:
        return (self.path / "legs" / leg).exists()

    def leg(self, leg: str) -> Attributes:
        return self._required(f"legs/{leg}")

    def survey(self, leg: str) -> Series:
        return self._read(f"legs/{leg}/survey")

    def add_leg(self, leg: str, attributes: Attributes, survey: Mapping[str, Floats]) -> None:
        self._publish(f"legs/{leg}", attributes, children={"survey": survey})

    def _window_groups(self, leg: str) -> list[tuple[str, int]]:
        names = (path.name for path in (self.path / "legs" / leg).glob("*"))
        return sorted((m[1], int(m[2])) for m in map(_WINDOW_GROUP.fullmatch, names) if m)

    def window_lengths(self, leg: str) -> dict[str, int]:
        """The number of samples in each stored window. Of two versions the longer counts."""
        return dict(self._window_groups(leg))

    def _from_window(self, leg: str, window: str, read: Callable[[str], Read]) -> Read:
        while True:
            length = self.window_lengths(leg)[window]
            try:
                found = read(f"legs/{leg}/{window}_n{length}")
            except (KappaxError, FileNotFoundError):
                if self.window_lengths(leg)[window] == length:
                    raise
            # A running campaign may have replaced the window by a longer one meanwhile.
            if self.window_lengths(leg)[window] == length:
                return found

    def window(self, leg: str, window: str, only: Collection[str] | None = None) -> Series:
        """With `only`, no arrays but those and `time` are read."""
        return self._from_window(leg, window, partial(self._read, only=only))

    def window_attributes(self, leg: str, window: str) -> Attributes:
        return self._from_window(leg, window, self._required)

    def segments(self, leg: str, window: str) -> list[Attributes]:
        """The provenance of each run of a window."""
        return list(self.window_attributes(leg, window)["segments"])

    def engine_versions(self) -> Versions | None:
        """Those of the plan's samples; failing that, of any samples or survey in the folder."""
        legs = [*(leg.id for _, leg in self.plan().named_legs()), *self.leg_ids()]
        runs = (
            run for leg in legs for w in self.window_lengths(leg) for run in self.segments(leg, w)
        )
        surveys = map(read_json, self.path.parent.glob(f"runs/survey-*/minimise/{FINISHED}"))
        found = next((run["versions"] for run in chain(runs, surveys) if "versions" in run), None)
        return Versions(found["gromacs"], found["plumed"]) if found else None

    def add_window(self, leg: str, window: str, series: Series) -> None:
        self._publish(f"legs/{leg}/{window}_n{len(series)}", series.attributes, series.arrays)

    def extend(self, leg: str, window: str, start: int, new: Series, segment: Attributes) -> None:
        """Add samples after the first `start`. The old version goes once the new is in place."""
        stored = self.window_lengths(leg).get(window, 0)
        if stored != start:
            raise KappaxError(
                f"{leg}/{window} holds {stored} samples, so those from {start} on cannot follow."
            )
        arrays, segments = new.arrays, [segment]
        if stored:
            old = self.window(leg, window)
            arrays = {name: np.concatenate([old.arrays[name], arrays[name]]) for name in old.arrays}
            segments = [*old.attributes["segments"], segment]
        length = start + len(new)
        self.add_window(leg, window, Series(arrays, new.attributes | {"segments": segments}))
        for name, shorter in self._window_groups(leg):
            if name == window and shorter < length:
                outdated = self.path.parent / STAGING_NAME / uuid.uuid4().hex
                (self.path / "legs" / leg / f"{name}_n{shorter}").rename(outdated)
                shutil.rmtree(outdated)
