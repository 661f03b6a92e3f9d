"""The installer's machinery, on tiny builds. The real build is proven by every engine test."""

import base64
import errno
import fcntl
import hashlib
import io
import json
import os
import subprocess
import tarfile
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, TimeoutError
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from helpers import wait_until
from kappax import EngineError, InputError, install_engine
from kappax.engine import installation
from kappax.engine.installation import SOURCE_BUILD, Engine, Versions, cached_engine
from kappax.engine.probe import probe
from kappax.installer import binding, build_tools, choosing, packaged, sources
from kappax.installer.conda_forge import Package, install_packages
from kappax.installer.source_build import build_from_source
from kappax.installer.stages import Builder, Stage, build_lock
from kappax.progress import ignore_progress

LOGIN = "me%40lab:s3cr%2Ft"


class Handler(SimpleHTTPRequestHandler):
    """What is under /private needs the login, and all else refuses to be sent one."""

    def do_GET(self):
        login = f"Basic {base64.b64encode(b'me@lab:s3cr/t').decode()}"
        if self.headers["Authorization"] == (login if self.path.startswith("/private") else None):
            super().do_GET()
        else:
            self.send_error(401)


@pytest.fixture
def server(tmp_path):
    (tmp_path / "served").mkdir()
    handler = partial(Handler, directory=tmp_path / "served")
    with HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}", tmp_path / "served"
        httpd.shutdown()


def test_a_source_comes_from_the_first_origin_with_the_right_checksum(server, tmp_path):
    url, served = server
    (served / "good").write_bytes(b"source")
    (served / "tampered").write_bytes(b"sauce")
    sha256 = hashlib.sha256(b"source").hexdigest()

    def source(*names):
        each = (sources.relocated(sources.GROMACS, f"{url}/{name}") for name in names)
        return sources.Source("gromacs", sha256, {k: v for s in each for k, v in s.origins.items()})

    with pytest.raises(EngineError, match=r"(?s)404.*sha256.*put a copy at"):
        sources.fetch(source("absent", "tampered"), tmp_path / "cache")
    assert not list((tmp_path / "cache").iterdir())
    found = sources.fetch(source("absent", "tampered", "good"), tmp_path / "cache")
    assert found.read_bytes() == b"source"


@pytest.mark.parametrize("way", ["variable", "extra index", "netrc", "wrong password"])
def test_a_source_is_sought_on_pips_index_with_its_login(server, tmp_path, monkeypatch, way):
    url, served = server
    name, index = "gmxapi-0.3.2.post1.tar.gz", url.replace("//", f"//{LOGIN}@") + "/private"
    # By its other name the server is another host, which must not be sent the login.
    folder = url.replace("127.0.0.1", "localhost") if way == "netrc" else ".."
    (served / "private/gmxapi").mkdir(parents=True)
    (served / "private/gmxapi/index.html").write_text(f'<a href="{folder}/{name}#sha256=0">x</a>')
    (served / ("" if way == "netrc" else "private") / name).write_bytes(b"source")
    (tmp_path / "netrc").write_text(
        "machine 127.0.0.1 login me@lab password s3cr/t" * (way == "netrc")
    )
    (tmp_path / "pip.conf").write_text(
        f"[download]\nextra-index-url = {index}\n" * ("extra" in way)
    )
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv(
        "PIP_CONFIG_FILE", str(tmp_path / "pip.conf") if "extra" in way else os.devnull
    )
    monkeypatch.delenv("PIP_EXTRA_INDEX_URL", raising=False)
    first = {"variable": index, "wrong password": index.replace("%2Ft", "")}
    monkeypatch.setenv("PIP_INDEX_URL", first.get(way, f"{url}/private"))
    source = replace(sources.GMXAPI, sha256=hashlib.sha256(b"source").hexdigest())
    if way == "wrong password":
        with pytest.raises(EngineError, match=f"{url}/private/gmxapi/: HTTP Error 401") as error:
            sources.fetch(source, tmp_path / "cache")
        assert "s3cr" not in str(error.value)
    else:
        assert sources.fetch(source, tmp_path / "cache").read_bytes() == b"source"


def test_the_login_in_a_url_is_used_and_never_logged(server, tmp_path, caplog):
    url, served = server
    (served / "private").write_bytes(b"source")
    url = url.replace("//", f"//{LOGIN}@") + "/private"
    source = sources.relocated(sources.GROMACS, url, hashlib.sha256(b"source").hexdigest())
    with caplog.at_level("INFO", "kappax"), build_lock(tmp_path / "lock") as lock:
        assert sources.fetch(source, tmp_path / "cache").read_bytes() == b"source"
        Builder(tmp_path, lock, ignore_progress).run(["echo", url], tmp_path, {})
    said = caplog.text + (tmp_path / "build.log").read_text()
    assert said.count("/private") == 3 and "s3cr" not in said


def test_a_failed_build_is_not_taken_for_an_engine(tmp_path, monkeypatch):
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(build_tools, "missing_packages", list)
    archive = tmp_path / "plumed.tar"
    with tarfile.open(archive, "w") as tar:
        script = b"#!/bin/sh\necho 'error: no compiler'\nexit 1\n"
        for name in ("p/configure", "p/patches/gromacs-2022.5.config"):
            entry = tarfile.TarInfo(name)
            entry.size, entry.mode = len(script), 0o755
            tar.addfile(entry, io.BytesIO(script))
    sha256 = hashlib.sha256(archive.read_bytes()).hexdigest()
    gromacs, plumed = (
        sources.relocated(source, str(archive), sha256)
        for source in (sources.GROMACS, sources.PLUMED)
    )
    with pytest.raises(EngineError, match=r"(?s)no compiler.*build\.log"):
        build_from_source(gromacs, plumed, 1, ignore_progress)
    assert cached_engine(SOURCE_BUILD) is None


def test_an_install_that_cannot_reach_conda_forge_says_what_to_do(server, tmp_path, monkeypatch):
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("KAPPAX_CONDA_FORGE", f"{server[0]}/absent")
    with pytest.raises(EngineError, match=r"(?s)gromacs and plumed.*error: .*same command.*login"):
        install_engine()
    assert cached_engine() is None


def test_a_package_with_another_checksum_is_refused(server, tmp_path, monkeypatch):
    url, served = server
    listed = {
        f"{package.name}.conda": {"name": package.name, "version": package.version, "depends": []}
        | {"build": package.build, "build_number": 1, "sha256": "0" * 64, "subdir": "linux-64"}
        for package in (packaged.GROMACS["2026.3"], packaged._PLUMED)
    }
    for subdir, packages in (("linux-64", listed), ("noarch", {})):
        (served / "mirror" / subdir).mkdir(parents=True)
        named = {f"{p['name']}-{p['version']}-{p['build']}.conda": p for p in packages.values()}
        index = {"info": {"subdir": subdir}, "packages": {}, "packages.conda": named}
        (served / "mirror" / subdir / "repodata.json").write_text(json.dumps(index))
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("KAPPAX_CONDA_FORGE", f"{url}/mirror")
    with pytest.raises(EngineError, match=r"the sha256 of .* is 0000"):
        install_engine()


@pytest.mark.slow
def test_a_machine_without_a_compiler_gets_one(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(binding.shutil, "which", lambda name: None)
    prefix, gmx, target = Path(engine.data_prefix), Path(engine.gmx), tmp_path / "binding"
    with build_lock(tmp_path / "lock") as lock:
        run = Builder(tmp_path, lock, ignore_progress).run
        binding.build_binding(prefix, gmx, prefix / f"lib.{engine.simd}", target, run)
    assert "compiler-" in (tmp_path / "build.log").read_text()
    assert probe(replace(engine, gmxapi=str(target))).lacks == ()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"gromacs": "2024"}, "installs 2026.3, 2025.4, 2022.5"),
        ({"gromacs": "2025.4", "gpu": True}, "2026.3 only"),
        ({"gromacs": "2026.3", "compile_plumed": True}, "ready built"),
    ],
)
def test_options_that_name_no_engine_are_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        install_engine(**options)


NEW, OLDER = Versions("2026.3-conda_forge", "2.9.2"), Versions("2025.4-conda_forge", "2.9.2")
PATCHED = Versions("2022.5-plumed_2.9.2", "2.9.2")
COMPILED = Versions("2022.5-plumed_2.11.0_dev", "2.11.0-dev")


@pytest.mark.parametrize(
    ("found", "used", "expected"),
    [
        (None, None, "2026.3"),
        (None, PATCHED, "source"),
        ("cached", None, "cached"),
        ("cached", NEW, "cached"),
        ("cached", OLDER, "2025.4"),
        ("cached", PATCHED, "source"),
        ("cached", COMPILED, "source with PLUMED"),
        ("cached", Versions("2024.4", "2.10.0"), "cached, with a warning"),
        ("own", PATCHED, "own, with a warning"),
    ],
)
def test_a_run_goes_on_with_the_engine_of_its_samples(
    found, used, expected, tmp_path, monkeypatch, caplog
):
    def engine(gmx):
        return Engine(gmx, None, None, NEW.gromacs, "", True, "", NEW.plumed)

    def build(gromacs, plumed, jobs, progress):
        return engine("source with PLUMED" if plumed else "source")

    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path))
    monkeypatch.setattr(choosing, "cached_engine", lambda: engine("cached"))
    monkeypatch.setattr(choosing.source_build, "build_from_source", build)
    monkeypatch.setattr(packaged, "install_packaged", lambda version, progress: engine(version))
    chosen = choosing.EngineChoice(found and engine(found), used, 1, ignore_progress).engine
    assert chosen.gmx + ", with a warning" * ("will run again" in caplog.text) == expected
    assert bool(list(tmp_path.rglob("*.json"))) == (expected == "2026.3")


def test_a_build_resumes_and_starts_afresh_only_if_it_must(tmp_path):
    calls, faults = [], [KeyboardInterrupt]

    def stage(name):
        def compile_():
            calls.append(f"compile {name}")
            if name == "b" and faults:
                raise faults.pop()
            (tmp_path / name).touch()

        return Stage(name, 1, tmp_path / name, lambda: calls.append(f"configure {name}"), compile_)

    def build():
        calls.clear()
        with build_lock(tmp_path / "lock") as lock:
            Builder(tmp_path, lock, ignore_progress).build([stage("a"), stage("b")])
        return calls

    with pytest.raises(KeyboardInterrupt):
        build()
    assert build() == ["compile b"]
    assert build() == []
    (tmp_path / "b").unlink()
    faults += [EngineError, KeyboardInterrupt]
    with pytest.raises(KeyboardInterrupt):
        build()
    assert build() == ["compile b", "configure b", "compile b"]


def test_a_second_build_waits_even_for_the_orphans_of_the_first(tmp_path):
    def second():
        with build_lock(tmp_path / "lock"):
            return "built"

    with build_lock(tmp_path / "lock") as lock:
        orphan = subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=[lock])
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(second)
        try:
            with pytest.raises(TimeoutError):
                waiting.result(timeout=0.3)
        finally:
            orphan.communicate()
        assert waiting.result() == "built"


def without_flock(monkeypatch, folder, number=errno.ENOSYS):
    def flock(file, _):
        if Path(f"/proc/self/fd/{file.fileno()}").readlink().is_relative_to(folder):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("number", [errno.ENOSYS, 524])
def test_a_second_build_waits_where_there_is_no_flock(tmp_path, monkeypatch, caplog, number):
    def second():
        with build_lock(tmp_path / "lock"):
            return "built"

    without_flock(monkeypatch, tmp_path, number)
    with caplog.at_level("INFO", "kappax"), ThreadPoolExecutor() as pool:
        with build_lock(tmp_path / "lock"):
            waiting = pool.submit(second)
            wait_until(lambda: "Waiting for process" in caplog.text or waiting.done())
            assert not waiting.done()
        assert waiting.result() == "built"


def test_packages_are_downloaded_where_flock_works(tmp_path, monkeypatch):
    def run(command, folder, variables):
        used.append(Path(json.loads(command[-1])["cache"]))

    used, cache = [], tmp_path / "cache"
    monkeypatch.setenv("KAPPAX_CACHE", str(cache))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    install = partial(install_packages, [Package("gromacs")], cache / "prefix", run)
    install()
    without_flock(monkeypatch, cache)
    install()
    assert [folder.parent for folder in used] == [cache, tmp_path] and not used[1].exists()
    without_flock(monkeypatch, tmp_path)
    with pytest.raises(EngineError, match=r"flock.*Set TMPDIR"):
        install()


def test_a_cache_that_cannot_be_written_serves_its_engine(engine, tmp_path, monkeypatch):
    """A folder in the place of the lock stops root too."""
    folder = Path(engine.data_prefix).parent
    if engine.gromacs_version != NEW.gromacs or not folder.name.endswith(
        packaged.GROMACS["2026.3"].build
    ):
        pytest.skip("the default engine is another")
    (tmp_path / "build.lock").mkdir()
    (tmp_path / "engines").mkdir()
    (tmp_path / "engines" / folder.name).symlink_to(folder)
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path))
    monkeypatch.setattr(packaged, "proven", lambda engine: engine)
    assert Path(packaged.install_packaged("2026.3", ignore_progress).gmx).samefile(engine.gmx)
    with pytest.raises(EngineError, match=r"cannot be installed in .* KAPPAX_CACHE"):
        packaged.install_packaged("2025.4", ignore_progress)


@pytest.mark.parametrize(
    ("version", "vector", "libc", "is_shared"),
    [
        (NEW.gromacs, "avx512f", "2.34", True),
        (NEW.gromacs, "avx2", "2.39", True),
        (NEW.gromacs, "avx2", "2.28", False),
        (NEW.gromacs, "avx", "2.36", False),
        (PATCHED.gromacs, "avx512f", "2.36", False),
    ],
)
def test_machines_that_run_the_same_files_share_an_installation(
    tmp_path, monkeypatch, version, vector, libc, is_shared
):
    def be(vector, libc):
        monkeypatch.setattr(installation, "machine_tag", lambda: f"x86_64-{vector}-glibc{libc}")
        monkeypatch.setattr(installation.platform, "libc_ver", lambda: ("glibc", libc))

    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path))
    be("avx2", "2.36")
    folder = packaged._binding_folder(tmp_path, "AVX2_256")
    (folder / "gmxapi").mkdir(parents=True)
    (folder / "gmxapi/_gmxapi.so").write_bytes(b"GLIBC_2.2.5\0GLIBC_2.34\0GLIBCXX_3.4.29")
    engine = Engine(*[str(folder)] * 3, version, "AVX2_256", True, "", "2.9.2")
    installation.record_finished(engine)
    be(vector, libc)
    assert cached_engine() == (engine if is_shared else None)
    assert (packaged._binding_folder(tmp_path, "AVX2_256") == folder) == (libc != "2.28")


def test_without_root_the_command_for_missing_tools_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(EngineError, match=r"sudo apt-get install .*ninja-build.*libfftw3-dev"):
        build_tools.ensure_build_tools()


def test_a_cache_path_that_would_break_make_is_refused(monkeypatch, tmp_path):
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path / "my cache"))
    with pytest.raises(InputError, match="KAPPAX_CACHE"):
        build_from_source(sources.GROMACS, sources.PLUMED, 1, ignore_progress)
