"""What kappax knows about one engine, and where its own builds live."""

import os
import platform
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from platformdirs import user_cache_path

from kappax.files import read_json, write_json

# A build runs only on processors with its vector instructions, and a home folder may be shared.
_VECTOR_FLAGS = ("avx512f", "avx2", "avx", "sse4_1", "sve", "asimd", "vsx")
PYTHON_TAG = f"cp{sys.version_info.major}{sys.version_info.minor}"


@dataclass(frozen=True)
class Engine:
    """A GROMACS with PLUMED. Without `gmxapi` it is driven through its executable."""

    gmx: str
    plumed_kernel: str | None
    gmxapi: str | None  # the folder that holds the Python package
    gromacs_version: str
    simd: str
    thread_mpi: bool
    data_prefix: str
    plumed_version: str | None = None  # known once the engine has passed its check

    @property
    def driver(self) -> str:
        return "gmxapi" if self.gmxapi else "executable"

    @property
    def versions(self) -> dict[str, str | None]:
        """What must not change within one thermodynamic cycle."""
        return {"gromacs": self.gromacs_version, "plumed": self.plumed_version}

    @property
    def force_field_folder(self) -> Path:
        return Path(self.data_prefix, "share", "gromacs", "top")


def include_folders(engine: Engine | None) -> list[Path]:
    """Where grompp seeks a topology's includes."""
    library = [Path(folder) for folder in os.environ.get("GMXLIB", "").split(":") if folder]
    return [*library, engine.force_field_folder] if engine else library


def cache_folder() -> Path:
    chosen = os.environ.get("KAPPAX_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("kappax")


def machine_tag() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    flags = set(cpuinfo.read_text().split()) if cpuinfo.exists() else set()
    vector = next((flag for flag in _VECTOR_FLAGS if flag in flags), "plain")
    libc = "".join(platform.libc_ver())
    return f"{platform.machine()}-{vector}-{libc}"


def _record_path() -> Path:
    return cache_folder() / "engines" / f"{machine_tag()}-{PYTHON_TAG}.json"


def record_finished(engine: Engine) -> None:
    """The last step of a build: only an engine named here is ever used."""
    write_json(_record_path(), asdict(engine))


def cached_engine() -> Engine | None:
    if not _record_path().exists():
        return None
    engine = Engine(**read_json(_record_path()))
    parts = (engine.gmx, engine.plumed_kernel, engine.gmxapi)
    return engine if all(part and Path(part).exists() for part in parts) else None
