"""Which engine a run uses, installed if need be."""

from contextlib import suppress
from functools import cached_property

from kappax.engine.installation import Engine, Versions, cached_engine, record_finished
from kappax.engine.probe import proven
from kappax.errors import EngineError
from kappax.installer import packaged, source_build, sources
from kappax.progress import Progress, log

_SOURCE_BUILDS = {
    Versions("2022.5-plumed_2.9.2", "2.9.2"): None,
    Versions("2022.5-plumed_2.11.0_dev", "2.11.0-dev"): sources.PLUMED,
}
_PACKAGED = {Versions(f"{version}-conda_forge", "2.9.2"): version for version in packaged.GROMACS}


def _reinstalled(used: Versions, jobs: int, progress: Progress) -> Engine:
    log.info("This folder began on %s, and goes on with it.", used)
    try:
        if used in _PACKAGED:
            return packaged.install_packaged(_PACKAGED[used], progress)
        return source_build.build_from_source(sources.GROMACS, _SOURCE_BUILDS[used], jobs, progress)
    except EngineError as error:
        raise EngineError(
            f"The stored samples need {used}, which could not be installed. {error}\n"
            "To start afresh on the default engine, choose another --out, and reuse no samples."
        ) from None


class EngineChoice:
    """The user's own engine if one is named; else that which the folder `used`; else the default.

    A folder's engine is installed only once there is something to simulate, and leaves the
    default as it is.
    """

    def __init__(
        self, found: Engine | None, used: Versions | None, jobs: int, progress: Progress
    ) -> None:
        self._found, self._used, self._jobs, self._progress = found, used, jobs, progress
        is_settled = found is not None and (found != cached_engine() or found.version_pair == used)
        is_known = used in _SOURCE_BUILDS or used in _PACKAGED
        self._to_reinstall = used if is_known and not is_settled else None

    @property
    def versions(self) -> Versions:
        return self._to_reinstall or self.engine.version_pair

    @cached_property
    def engine(self) -> Engine:
        if self._to_reinstall:
            return _reinstalled(self._to_reinstall, self._jobs, self._progress)
        if (found := self._found) is None:
            found = packaged.install_packaged(packaged.DEFAULT_VERSION, self._progress)
            with suppress(OSError):  # in a read-only cache, the next run finds it this way too
                record_finished(found)
        engine = proven(found)
        if self._used and engine.version_pair != self._used:
            log.warning(
                "The stored samples are from %s, but this engine is %s, so everything will run "
                "again. To go on from them, stop and use that engine.",
                *(self._used, engine.version_pair),
            )
        return engine
