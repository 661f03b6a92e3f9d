"""The engines that conda-forge has built: GROMACS and PLUMED as they come, and gmxapi for them."""

import platform
from pathlib import Path

from kappax.engine.discovery import describe
from kappax.engine.installation import PYTHON_TAG, Engine, binding_loads, cache_folder
from kappax.engine.probe import proven
from kappax.installer.binding import build_binding
from kappax.installer.conda_forge import Package, install_packages
from kappax.installer.stages import Builder, Stage, build_lock, is_built
from kappax.progress import Progress

DEFAULT_VERSION = "2026.3"
_PLUMED = Package(
    "plumed",
    "2.9.2",
    "nompi_h6716021_101",
    "ec1ba9b1cc9e3f2851eb713229c57ff69a72f3d658cd9ab5564699ae39654260",
)
GROMACS = {
    "2026.3": Package(
        "gromacs",
        "2026.3",
        "nompi_h26635d9_100",
        "7a8f22f6254e60b0d151d43ccfb599af7a6c5141ee7e9926a50614a7b8a0b827",
    ),
    "2025.4": Package(
        "gromacs",
        "2025.4",
        "nompi_h26635d9_100",
        "9f276fe2d01d40762bf484d4fb10d0446c088ad2b9b4e067e5911b4de02e290e",
    ),
}
_WITH_CUDA = Package(
    "gromacs",
    "2026.3",
    "nompi_cuda_h39c90b0_0",
    "f29842f556ff1bc351f3a64bbaebc2c010574912263f7cc136107f94d6451913",
)
_PACKAGES, _BINDING = "GROMACS and PLUMED", "gmxapi"  # the stages
# A login node seldom has the driver of the nodes that will run the simulations.
_AS_IF_WITH_DRIVER = {"CONDA_OVERRIDE_CUDA": "12.9"}


def _libraries(prefix: Path, simd: str) -> Path:
    """The package holds GROMACS once for each set of vector instructions."""
    return next(path for path in (prefix / f"lib.{simd}", prefix / "lib") if path.is_dir())


def _binding_folder(folder: Path, simd: str) -> Path:
    """Machines share it, but for those whose C library is too old for it."""
    shared = folder / f"gmxapi-{PYTHON_TAG}-{simd}"
    own = folder / f"{shared.name}-{''.join(platform.libc_ver())}"
    return shared if binding_loads(shared) else own


def install_packaged(version: str, progress: Progress, *, gpu: bool = False) -> Engine:
    """Return that engine, installing whatever is missing first."""
    gromacs = _WITH_CUDA if gpu else GROMACS[version]
    name = f"{platform.machine()}-gromacs-{version}-{gromacs.build}"
    folder = cache_folder() / "engines" / name
    prefix = folder / "packages"
    gmx, kernel = prefix / "bin/gmx", prefix / "lib/libplumedKernel.so"
    if is_built(folder, _PACKAGES, gmx):  # without the lock, since the cache may be read-only
        binding = _binding_folder(folder, describe(gmx, kernel, None).simd)
        if is_built(folder, _BINDING, binding):
            return proven(describe(gmx, kernel, binding))
    with build_lock(cache_folder() / "build.lock") as lock:
        builder = Builder(folder, lock, progress, _AS_IF_WITH_DRIVER if gpu else {})

        def download() -> None:
            install_packages([gromacs, _PLUMED], prefix, builder.run)

        builder.build([Stage(_PACKAGES, 0.2, gmx, download)])
        simd = describe(gmx, kernel, None).simd
        binding = _binding_folder(folder, simd)

        def compile_binding() -> None:
            build_binding(prefix, gmx, _libraries(prefix, simd), binding, builder.run)

        builder.build([Stage(_BINDING, 0.3, binding, compile_binding)])
        return proven(describe(gmx, kernel, binding))
