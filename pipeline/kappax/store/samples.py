"""samples.zarr: the plan, the walls that were chosen, and the samples of every leg."""

import re
import shutil
import uuid
from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np

from kappax.engine.installation import Versions
from kappax.errors import InputError, KappaxError
from kappax.files import write_atomically
from kappax.progress import log
from kappax.store import groups
from kappax.store.groups import METADATA, DamageError
from kappax.store.groups import Attributes as Attributes
from kappax.store.groups import Series as Series
from kappax.store.plan import Plan
from kappax.store.run_folders import provenance_of
from kappax.units import Floats

FORMAT = 4  # the earlier formats are parts of it, and are read as they are
STORE_NAME, STAGING_NAME = "samples.zarr", ".staging"
_SPARES = ".spares"  # second copies of the plan and the walls, which no run could make again
_WINDOW_GROUP = re.compile(r"(.+)_n(\d+)")
_NOTHING = Series({}, {})
Read = TypeVar("Read")


def is_window_group(name: str) -> bool:
    return bool(_WINDOW_GROUP.fullmatch(name))


def _is_sound(folder: Path) -> bool:
    try:
        groups.read_attributes(folder)
    except DamageError:
        return False
    return True


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path

    @classmethod
    def open(cls, folder: Path) -> "Store":
        """From an output folder, or from the store's own path."""
        store = cls(folder if (folder / METADATA).exists() else folder / STORE_NAME)
        if not (store.path / "legs").exists():
            raise InputError(f"{folder} holds no {STORE_NAME}. Give the --out folder of a run.")
        try:  # unchecked, since a later format may have other checksums
            found = groups.unchecked_attributes(store.path)["kappax_format"]
        except (DamageError, KeyError):
            found = store._with_spare("").get("kappax_format")
        if found not in range(1, FORMAT + 1):
            raise InputError(
                f"{store.path / METADATA} has format {found}, and this kappax reads up to format "
                f"{FORMAT}. Upgrade kappax."
            )
        return store

    @classmethod
    def adopt(cls, folder: Path, plan: Plan) -> "Store":
        """Create or open the store, and make this its plan. No samples are ever removed."""
        attributes = {"kappax_format": FORMAT, "plan": plan.model_dump(mode="json")}
        store = cls(folder / STORE_NAME)
        if not store.path.exists():
            store._publish("", Series({}, attributes), choices=_NOTHING, legs=_NOTHING)
        elif cls.open(folder)._with_spare("") == attributes:
            return store
        else:
            groups.write_attributes(store.path, attributes)
        store._copy(store.path, store._spare(""))
        return store

    def _spare(self, group: str) -> Path:
        return self.path.parent / _SPARES / group

    def _copy(self, source: Path, target: Path) -> None:
        write_atomically(target / METADATA, (source / METADATA).read_text(encoding="utf-8"))

    def _with_spare(self, group: str) -> Attributes:
        try:
            return groups.read_attributes(self.path / group)
        except DamageError as damage:
            if _is_sound(self._spare(group)):
                return groups.read_attributes(self._spare(group))
            raise KappaxError(
                f"{damage.path} is damaged, and so is any spare copy. Restore it from a backup, or "
                "run the campaign into a new folder."
            ) from None

    def mend_metadata(self) -> None:
        """The plan and the walls from their spare copies, and those from them."""
        for name in ("choices", "legs"):
            if not _is_sound(self.path / name):
                (self.path / name / METADATA).unlink(missing_ok=True)
                self._publish(name, _NOTHING)
        chosen = (path for root in (self.path, self._spare("")) for path in root.glob("choices/*/"))
        for group in {"", *(f"choices/{path.name}" for path in chosen)}:
            own, spare = self.path / group, self._spare(group)
            if _is_sound(own) and not _is_sound(spare):
                self._copy(own, spare)
            elif _is_sound(spare) and not _is_sound(own):
                log.warning("%s was damaged, and is restored from its spare copy.", own / METADATA)
                self._copy(spare, own)

    def _publish(self, name: str, own: Series, **children: Series) -> None:
        groups.publish(self.path / name, self.path.parent / STAGING_NAME, own, children)

    def plan(self) -> Plan:
        return Plan.model_validate(self._with_spare("")["plan"])

    def has_choice(self, key: str) -> bool:
        return (self.path / "choices" / key).exists()

    def choice(self, key: str) -> Attributes:
        return self._with_spare(f"choices/{key}")

    def add_choice(self, key: str, choice: Attributes) -> None:
        self._publish(group := f"choices/{key}", Series({}, choice))
        self._copy(self.path / group, self._spare(group))

    def leg_ids(self) -> list[str]:
        """Also those of earlier plans."""
        return sorted(path.name for path in (self.path / "legs").iterdir() if path.is_dir())

    def holds(self, leg: str) -> bool:
        """Anything of it."""
        return (self.path / "legs" / leg).exists()

    def has_leg(self, leg: str) -> bool:
        """Its record, without which no window can start."""
        return (self.path / "legs" / leg / METADATA).exists()

    def leg(self, leg: str) -> Attributes:
        return groups.read_attributes(self.path / "legs" / leg)

    def survey(self, leg: str) -> Series:
        return groups.read_series(self.path / "legs" / leg / "survey")

    def add_leg(self, leg: str, attributes: Attributes, survey: Mapping[str, Floats]) -> None:
        self._publish(f"legs/{leg}", Series({}, attributes), survey=Series(dict(survey), {}))

    def forget_record(self, leg: str) -> None:
        """With its survey's series, so that both can be added anew. Its windows stay."""
        shutil.rmtree(self.path / "legs" / leg / "survey", ignore_errors=True)
        (self.path / "legs" / leg / METADATA).unlink(missing_ok=True)

    def _window_groups(self, leg: str) -> list[tuple[str, int]]:
        names = (path.name for path in (self.path / "legs" / leg).glob("*"))
        return sorted((m[1], int(m[2])) for m in map(_WINDOW_GROUP.fullmatch, names) if m)

    def window_lengths(self, leg: str) -> dict[str, int]:
        """The number of samples in each stored window. Of two versions the longer counts."""
        return dict(self._window_groups(leg))

    def window_path(self, leg: str, window: str) -> Path:
        return self.path / "legs" / leg / f"{window}_n{self.window_lengths(leg)[window]}"

    def _from_window(self, leg: str, window: str, read: Callable[[Path], Read]) -> Read:
        while True:
            path = self.window_path(leg, window)
            try:
                found = read(path)
            except DamageError:
                if self.window_path(leg, window) == path:
                    raise
            # A running campaign may have replaced the window by a longer one meanwhile.
            if self.window_path(leg, window) == path:
                return found

    def window(self, leg: str, window: str, only: Collection[str] | None = None) -> Series:
        """With `only`, no arrays but those and `time` are read."""
        return self._from_window(leg, window, partial(groups.read_series, only=only))

    def window_attributes(self, leg: str, window: str) -> Attributes:
        return self._from_window(leg, window, groups.read_attributes)

    def segments(self, leg: str, window: str) -> list[Attributes]:
        """The provenance of each run of a window."""
        return list(self.window_attributes(leg, window)["segments"])

    def engine_versions(self) -> Versions | None:
        """Those of the plan's samples; failing that, of any samples or survey in the folder."""
        legs = [*(leg.id for _, leg in self.plan().named_legs()), *self.leg_ids()]
        runs = (
            run
            for leg in legs
            for window in self.window_lengths(leg)
            if _is_sound(self.window_path(leg, window))
            for run in self.segments(leg, window)
        )
        surveys = map(provenance_of, self.path.parent.glob("runs/survey-*/minimise"))
        found = next((run["versions"] for run in chain(runs, surveys) if "versions" in run), None)
        return Versions(found["gromacs"], found["plumed"]) if found else None

    def add_window(self, leg: str, window: str, series: Series) -> None:
        self._publish(f"legs/{leg}/{window}_n{len(series)}", series)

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
