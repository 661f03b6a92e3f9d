"""Take over legs that another campaign has run. A leg's id says that it is the same work."""

import shutil
import uuid
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from kappax.errors import KappaxError
from kappax.files import flush
from kappax.planning.leg import Leg
from kappax.progress import log
from kappax.store.run_folders import TO_GO_ON, core_seconds_of, is_finished
from kappax.store.samples import STAGING_NAME, Store


def _copy(source: Path, target: Path, staging: Path, only: tuple[str, ...] = ()) -> None:
    if target.exists() or not source.exists():
        return
    staged = staging / uuid.uuid4().hex
    shutil.copytree(source, staged, ignore=lambda _, names: set(names) - set(only or names))
    flush(staged)
    target.parent.mkdir(parents=True, exist_ok=True)
    staged.rename(target)


def _fits(leg: Leg, own: Store, other: Store) -> bool:
    """Two runs of one survey differ, and so may the walls that were chosen from them."""
    if own.has_leg(leg.id) and own.leg(leg.id).get("walls") != other.leg(leg.id).get("walls"):
        return False
    chosen = [choice.id for choice in leg.environment.choices if own.has_choice(choice.id)]
    return all(own.choice(key) == other.choice(key) for key in chosen)


def _take(leg: Leg, other: Store) -> int:
    """Returns the number of windows. With each comes what it takes to extend it."""
    own, here, there = leg.space.store, leg.space.folder, other.path.parent
    staging = here / STAGING_NAME
    for choice in leg.environment.choices:
        if not own.has_choice(choice.id):
            own.add_choice(choice.id, other.choice(choice.id))
    for frames in (survey.frames_folder for survey in leg.survey.lineage):
        if is_finished(there / frames):
            _copy(there / frames, here / frames, staging)
    names = sorted(other.window_lengths(leg.id).keys() - own.window_lengths(leg.id).keys())
    if not own.has_leg(leg.id):
        runs = (run for name in names for run in other.segments(leg.id, name))
        record = {"taken_from": str(there.absolute())} | other.leg(leg.id)
        record["taken_core_seconds"] = sum(map(core_seconds_of, runs))
        own.add_leg(leg.id, record, other.survey(leg.id).arrays)
    for name in names:
        window = other.window(leg.id, name)
        last = Path(window.attributes["segments"][-1]["folder"])
        if not last.is_absolute() and ".." not in last.parts:
            _copy(there / last, here / last, staging, TO_GO_ON)
        own.add_window(leg.id, name, window)
    return len(names)


def _shared(legs: list[Leg], other: Store) -> Iterator[Leg]:
    """Also the replicas that the other run added on its way to a target."""
    yield from (leg for leg in legs if other.has_leg(leg.id))
    for leg in {leg.label: leg for leg in legs}.values():
        while leg.start and other.has_leg((leg := leg.as_replica(leg.survey.replica + 1)).id):
            yield leg


def reuse(legs: list[Leg], others: list[Store]) -> None:
    for other in others:
        shared = list(_shared(legs, other))
        if not shared:
            log.warning(
                "%s has none of this campaign's legs. To share them, the systems, temperature, "
                "seed, engine, mdp, walls, equilibration, survey and interval must be the same.",
                other.path,
            )
        taken: Counter[str] = Counter()
        for leg in shared:
            try:
                if _fits(leg, leg.space.store, other):
                    taken[leg.label] += _take(leg, other)
                else:
                    log.warning("%s of %s has other walls, and is not reused.", leg.id, other.path)
            except (KappaxError, OSError) as error:
                log.warning("%s is not reused in full from %s: %s", leg.id, other.path, error)
        for label, count in (+taken).items():
            log.info("Took %d windows of %s from %s.", count, label, other.path)
