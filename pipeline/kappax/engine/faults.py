"""The faults of GROMACS versions that can change a result, in one table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from kappax.engine.installation import release_of


@dataclass(frozen=True)
class StoredRun:
    """What the store knows of a leg, and the table needs."""

    gromacs_version: str
    environment: str
    mdp: Mapping[str, str]

    def word(self, key: str) -> str:
        return self.mdp.get(key, "no").lower().replace("_", "-")


@dataclass(frozen=True)
class Fault:
    mended_in: tuple[int, int]
    touches: Callable[[StoredRun], bool]
    effect: str


FAULTS = (
    Fault(
        (2024, 3),
        lambda run: run.word("vdw-modifier") == "force-switch" or run.word("vdwtype") == "shift",
        "ignores vdw-modifier = force-switch for the ligand that is decoupled. That shifts each "
        "decoupling of a CHARMM36 cholesterol by about 1 kJ/mol, and cancels only in part in κ",
    ),
    Fault(
        (2023, 0),
        lambda run: run.environment in ("bilayer", "site") and run.word("pcoupl") != "no",
        "with PLUMED's patch counts the virial of a wall twice, so the pressure is slightly off "
        "while the ligand presses on one",
    ),
)


def fault_warnings(runs: list[StoredRun]) -> list[str]:
    warnings = (
        f"GROMACS {'.'.join(map(str, release))} {fault.effect}. A new output folder on the default "
        "engine is free of this."
        for fault in FAULTS
        for run in runs
        if (release := release_of(run.gromacs_version)) < fault.mended_in and fault.touches(run)
    )
    return list(dict.fromkeys(warnings))
