"""What kappax knows about one engine, and where its own builds live."""

import os
import platform
import re
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_cache_path

from kappax.files import read_json, write_json

# A build runs only on processors with its vector instructions, and a home folder may be shared.
_VECTOR_FLAGS = ("avx512f", "avx2", "avx", "sse4_1", "sve", "asimd", "vsx")
PYTHON_TAG = f"cp{sys.version_info.major}{sys.version_info.minor}"
DEFAULT, SOURCE_BUILD = "-default", ""  # the endings of the cache's two records


class Versions(NamedTuple):
    gromacs: str
    plumed: str

    def __str__(self) -> str:
        return f"GROMACS {self.gromacs} with PLUMED {self.plumed}"


def release_of(gromacs_version: str) -> tuple[int, int]:
    """The year and the patch: (2026, 3) for "2026.3-conda_forge"."""
    found = re.match(r"(\d+)(?:\.(\d+))?", gromacs_version)
    return (int(found[1]), int(found[2] or 0)) if found else (0, 0)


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
    gpu_support: str = "disabled"  # as gmx -version words it

    @property
    def driver(self) -> str:
        return "gmxapi" if self.gmxapi else "executable"

    @property
    def versions(self) -> dict[str, str | None]:
        """What must not change within one thermodynamic cycle."""
        return {"gromacs": self.gromacs_version, "plumed": self.plumed_version}

    @property
    def version_pair(self) -> Versions:
        return Versions(self.gromacs_version, self.plumed_version or "unknown")

    @property
    def release(self) -> tuple[int, int]:
        return release_of(self.gromacs_version)

    @property
    def cpp_library(self) -> Path | None:
        """conda-forge's GROMACS brings one that is newer than the system's, and needs it."""
        library = Path(self.data_prefix, "lib", "libstdc++.so.6")
        return library if self.gmxapi and library.exists() else None

    @property
    def force_field_folder(self) -> Path:
        return Path(self.data_prefix, "share", "gromacs", "top")


def include_folders(engine: Engine | None) -> list[Path]:
    """Where grompp seeks a topology's includes."""
    library = [Path(folder) for folder in os.environ.get("GMXLIB", "").split(":") if folder]
    return [*library, engine.force_field_folder] if engine else library


def own_cache_folder() -> Path:
    return user_cache_path("kappax")


def cache_folder() -> Path:
    """It may be one that a group shares, and that this user can only read."""
    chosen = os.environ.get("KAPPAX_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else own_cache_folder()


def machine_tag() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    flags = set(cpuinfo.read_text().split()) if cpuinfo.exists() else set()
    vector = next((flag for flag in _VECTOR_FLAGS if flag in flags), "plain")
    libc = "".join(platform.libc_ver())
    return f"{platform.machine()}-{vector}-{libc}"


def binding_loads(gmxapi: Path) -> bool:
    """Whether this machine's C library is as new as that build of gmxapi needs."""
    own = tuple(map(int, re.findall(r"\d+", platform.libc_ver()[1])))
    return all(
        (int(major), int(minor)) <= own
        for module in gmxapi.glob("gmxapi/*.so")
        for major, minor in re.findall(rb"GLIBC_(\d+)\.(\d+)", module.read_bytes())
    )


def _record_path(record: str) -> Path:
    return cache_folder() / "engines" / f"{machine_tag()}-{PYTHON_TAG}{record}.json"


def record_finished(engine: Engine, record: str = DEFAULT) -> None:
    """The last step of an installation: an engine is used only once it has passed its check."""
    write_json(_record_path(record), asdict(engine))


def _recorded(path: Path) -> Engine | None:
    if not path.exists():
        return None
    engine = Engine(**read_json(path))
    parts = (engine.gmx, engine.plumed_kernel, engine.gmxapi)
    return engine if all(part and Path(part).exists() for part in parts) else None


def _package_kind(tag: str) -> list[str]:
    """The processor as conda-forge's GROMACS sees it, which has no code for AVX-512."""
    return tag.replace("avx512f", "avx2").split("-")[:2]


def cached_engine(record: str = DEFAULT) -> Engine | None:
    """This machine's, or else the latest packaged one that is the same files here."""
    if engine := _recorded(_record_path(record)):
        return engine
    others = _record_path(record).parent.glob(f"*-{PYTHON_TAG}{record}.json")
    for path in sorted(others, key=lambda path: -path.stat().st_mtime):
        if (
            _package_kind(path.name) == _package_kind(machine_tag())
            and (engine := _recorded(path))
            and engine.gromacs_version.endswith("conda_forge")
            and binding_loads(Path(engine.gmxapi or ""))
        ):
            return engine
    return None
