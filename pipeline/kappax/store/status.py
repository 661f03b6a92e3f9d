"""How far the work of an output folder has come, from the disk alone."""

from typing import Any

from kappax.lease import is_leased
from kappax.store.plan import PlannedLeg
from kappax.store.pulse import seconds_left
from kappax.store.run_folders import (
    RUNS,
    core_seconds_in,
    core_seconds_of,
    finished_stretches,
    is_finished,
)
from kappax.store.samples import Store
from kappax.units import KJ_PER_KCAL

Json = dict[str, Any]


def leg_status(store: Store) -> Json:
    legs = []
    for name, leg in store.plan().named_legs():
        stored = store.window_lengths(leg.id)
        have = {window: min(count, stored.get(window, 0)) for window, count in leg.windows.items()}
        legs.append(
            {
                "name": name,
                "replica": leg.replica,
                "id": leg.id,
                "windows": len(have),
                "windows_done": sum(have[window] == count for window, count in leg.windows.items()),
                "share_done": sum(have.values()) / sum(leg.windows.values()),
            }
        )
    return {"complete": all(leg["share_done"] == 1 for leg in legs), "legs": legs}


def _surveys(store: Store, legs: list[PlannedLeg]) -> Json:
    """A plan of format 3 or earlier does not name them."""
    steps = {survey: count for leg in legs for survey, count in leg.surveys.items()}
    served = {survey for leg in legs if store.has_leg(leg.id) for survey in leg.surveys}
    done, taken = 0, 0
    for survey, count in steps.items():
        folder = store.path.parent / RUNS / survey
        if survey in served or is_finished(folder / "survey"):
            done, taken = done + 1, taken + count
        else:
            kinds = ("hold", "equilibrate", "survey")
            stages = (finished_stretches(folder, f"{kind}.", 0) for kind in kinds)
            taken += sum(end - start for stage in stages for start, end in stage)
    share = taken / sum(steps.values()) if steps else None
    return {"count": len(steps), "done": done, "share_done": share}


def _core_seconds(store: Store, legs: list[PlannedLeg]) -> float:
    """Inside mdrun, less what was taken from another folder."""
    runs, spent = store.path.parent / RUNS, 0.0
    surveys = {survey: core_seconds_in(runs / survey) for leg in legs for survey in leg.surveys}
    for leg in (leg for leg in legs if store.has_leg(leg.id)):
        record, windows = store.leg(leg.id), store.window_lengths(leg.id)
        segments = [run for window in windows for run in store.segments(leg.id, window)]
        sampled = sum(map(core_seconds_of, segments))
        if record.get("taken_from"):
            spent += sampled - record.get("taken_core_seconds", sampled)
            continue
        spent += sampled + sum(run.get("relaxation_core_seconds", 0) for run in segments)
        # The record outlasts the scratch files.
        noted = (record.get(f"{kind}_core_seconds") for kind in ("survey", "preparation"))
        for survey, seconds in zip(leg.surveys or [str(record.get("survey"))], noted, strict=False):
            surveys[survey] = max(surveys.get(survey, 0), seconds or 0)
    return spent + sum(surveys.values())


def run_status(store: Store) -> Json:
    plan, folder = store.plan(), store.path.parent
    legs, is_running = [leg for _, leg in plan.named_legs()], is_leased(folder)
    error = plan.goal and plan.goal.error_so_far_kj_mol
    return {
        "running": is_running,
        "surveys": _surveys(store, legs),
        "error_kcal_mol": error and error / KJ_PER_KCAL,
        "core_hours": _core_seconds(store, legs) / 3600,
        "seconds_left": seconds_left(folder) if is_running else None,
    }
