"""Find what is damaged or out of date in a folder, so that the coming run makes it anew."""

import uuid
from pathlib import Path

from kappax.planning.leg import Leg
from kappax.planning.survey import Survey
from kappax.progress import log
from kappax.store.groups import METADATA, DamageError
from kappax.store.run_folders import FINISHED, is_sound
from kappax.store.samples import Store

DAMAGED = "damaged"


def _set_aside(damage: DamageError, path: Path, store: Store, remedy: str) -> None:
    """Nothing is deleted, in case someone can save more of it."""
    kept = store.path.parent / DAMAGED / f"{path.parent.name}-{path.name}-{uuid.uuid4().hex[:8]}"
    kept.parent.mkdir(exist_ok=True)
    path.rename(kept)
    log.warning("%s is damaged, and is set aside in %s. %s", damage.path, kept.parent, remedy)


def _mend_windows(leg: str, store: Store) -> None:
    for window in store.window_lengths(leg):
        while window in store.window_lengths(leg):  # a crash may have left an older version
            try:
                store.window(leg, window)
                break
            except DamageError as damage:
                remedy = "It will be read from runs/ again, or else simulated again."
                _set_aside(damage, store.window_path(leg, window), store, remedy)


def _mend_survey(survey: Survey) -> None:
    """Its stages matter only until its frames are joined."""
    folder = survey.workspace.folder
    if is_sound(folder / survey.frames_folder):
        return
    for mark in (folder / survey.folder).glob(f"*/{FINISHED}"):
        if not is_sound(mark.parent):
            log.warning("%s is damaged, and will be made again if it is needed.", mark.parent)
            mark.unlink()


def _is_sound(leg: Leg, store: Store) -> bool:
    """Its record and its survey's series."""
    try:
        store.survey(leg.id)
        leg.record()
    except DamageError as damage:
        if store.has_leg(leg.id):
            remedy = "It will be measured again from its survey."
            _set_aside(damage, store.path / "legs" / leg.id / METADATA, store, remedy)
        return False
    return True


def _mend_record(leg: Leg, store: Store) -> None:
    if not _is_sound(leg, store):
        store.forget_record(leg.id)
    elif (record := leg.record()).fraction is None or record.counted == leg.environment.counted:
        return
    elif leg.survey.lineage[0].is_done():
        leg.open(record)
    elif record.counted is not None:  # so that the run repeats the survey, and measures it
        store.forget_record(leg.id)


def mend(legs: list[Leg]) -> None:
    """These legs, and the replicas that a run has added to them."""
    store = legs[0].space.store
    store.mend_metadata()
    legs = list(legs)
    for leg in {leg.label: leg for leg in legs}.values():
        while leg.start and store.holds((leg := leg.as_replica(leg.survey.replica + 1)).id):
            legs.append(leg)
    for survey in {each.id: each for leg in legs for each in leg.survey.lineage}.values():
        _mend_survey(survey)
    for leg in legs:
        _mend_windows(leg.id, store)
        if store.holds(leg.id):
            _mend_record(leg, store)
