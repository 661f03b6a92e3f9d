"""The steps that turn two source archives into GROMACS, PLUMED and gmxapi."""

import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from kappax.engine.installation import PYTHON_TAG
from kappax.errors import EngineError
from kappax.installer.sources import unpack
from kappax.installer.stages import Run

REVISION = 2  # raise it when a change below changes what is built

_LAUNCHER = Path(__file__).with_name("compile.sh")
_PLUMED_MODULES = "bias colvar function generic vatom setup cltools xdrfile molfile"
_PLUMED_WITHOUT = (
    "mpi openmp python doc static-archive molfile-plugins external-blas external-lapack gsl fftw "
    "dependency-tracking"
)
_GROMACS_OPTIONS = (
    "CMAKE_BUILD_TYPE=Release",
    "CMAKE_CXX_FLAGS=-include cstdint -include cstdlib",  # GCC 14's headers no longer bring them
    "CMAKE_POLICY_VERSION_MINIMUM=3.5",  # CMake 4 refuses the bundled libraries otherwise
    "CMAKE_DISABLE_FIND_PACKAGE_MPI=ON",  # a half-installed MPI breaks the configure step
    "GMXAPI=ON",
    "BUILD_TESTING=OFF",
    "GMX_INSTALL_NBLIB_API=OFF",
    "GMX_HWLOC=OFF",
    "GMX_BUILD_HELP=OFF",
    "GMX_GPU=OFF",
    "GMX_FFT_LIBRARY=fftw3",
    "GMX_EXTERNAL_BLAS=OFF",
    "GMX_EXTERNAL_LAPACK=OFF",
)


def mend_restricted_bending(source: Path) -> None:
    """Before 2024.4, these terms are compared with unset B parameters, which aborts the run.

    GROMACS cannot perturb them in any case.
    """
    path = source / "src/gromacs/topology/topsort.cpp"
    text = path.read_text()
    switch = "    bool bPert = false;\n    switch (ftype)\n"
    if text.count(switch) != 1:
        raise EngineError(f"{path} is not the file that kappax knows how to mend.")
    guard = (
        "    if (ftype == F_RESTRANGLES || ftype == F_RESTRDIHS || ftype == F_CBTDIHS)\n"
        "    {\n        return FALSE;\n    }\n"
    )
    path.write_text(text.replace(switch, guard + switch))


@dataclass(frozen=True)
class Recipe:
    prefix: Path
    plumed: Path  # its prefix: within ours, unless it came as a package
    jobs: int
    run: Run

    @property
    def scratch(self) -> Path:
        return self.prefix / "build"

    @property
    def gmx(self) -> Path:
        return self.prefix / "gromacs/bin/gmx"

    @property
    def plumed_kernel(self) -> Path:
        return self.plumed / "lib/libplumedKernel.so"

    @property
    def gmxapi(self) -> Path:
        return self.prefix / f"gmxapi-{PYTHON_TAG}"

    def _launcher(self) -> Path:
        """A copy in the prefix, whose path is known to hold nothing that make would split."""
        return Path(shutil.copyfile(_LAUNCHER, self.scratch / _LAUNCHER.name))

    def configure_plumed(self, archive: Path) -> None:
        source = self.scratch / "plumed"
        unpack(archive, "patches/gromacs-2022.5.config", source)
        modules = ":+".join(["none", *_PLUMED_MODULES.split()])
        disabled = [f"--disable-{feature}" for feature in _PLUMED_WITHOUT.split()]
        prefix = f"--prefix={self.plumed}"
        # -w, because PLUMED makes warnings errors, and GCC 14 has new ones.
        options = [prefix, "CXXFLAGS=-O3 -w", *disabled, f"--enable-modules={modules}"]
        self.run(["./configure", *options], source, {})

    def compile_plumed(self) -> None:
        # The library folder alone: the top level also makes documentation, and needs jq.
        folder = self.scratch / "plumed/src/lib"
        settings = (self.scratch / "plumed/Makefile.conf").read_text().splitlines()
        compiler = next(line[4:] for line in settings if line.startswith("CXX="))
        self.run(["make", f"-j{self.jobs}", f"CXX=sh {self._launcher()} {compiler}"], folder, {})
        self.run(["make", "install"], folder, {})

    def configure_gromacs(self, archive: Path) -> None:
        source, build = self.scratch / "gromacs", self.scratch / "gromacs-build"
        unpack(archive, "cmake/gmxVersionInfo.cmake", source)
        shutil.rmtree(build, ignore_errors=True)
        patch = ["patch", "-p", "--runtime", "-e", "gromacs-2022.5"]
        libraries = {"LD_LIBRARY_PATH": str(self.plumed / "lib")}
        self.run([str(self.plumed / "bin/plumed"), *patch], source, libraries)
        mend_restricted_bending(source)
        options = [
            *_GROMACS_OPTIONS,
            f"CMAKE_INSTALL_PREFIX={self.prefix / 'gromacs'}",
            f"CMAKE_CXX_COMPILER_LAUNCHER=sh;{self._launcher()}",
        ]
        cmake = ["cmake", "-S", source.name, "-B", build.name, "-G", "Ninja"]
        self.run([*cmake, *(f"-D{option}" for option in options)], self.scratch, {})

    def compile_gromacs(self) -> None:
        self.run(["ninja", f"-j{self.jobs}", "install"], self.scratch / "gromacs-build", {})

    def build_gmxapi(self, archive: Path) -> None:
        source = self.scratch / "gmxapi"
        unpack(archive, "gmxapi/export_context.cpp", source)
        shutil.rmtree(self.gmxapi, ignore_errors=True)
        gromacs = str(self.prefix / "gromacs")
        environment = {
            "gmxapi_ROOT": gromacs,
            "GROMACS_DIR": gromacs,
            "CMAKE_PREFIX_PATH": gromacs,
            "CMAKE_ARGS": f"-DPython3_EXECUTABLE={sys.executable}",
            "CMAKE_BUILD_PARALLEL_LEVEL": str(self.jobs),
        }
        pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-cache-dir"]
        self.run([*pip, "--target", str(self.gmxapi), "."], source, environment)
