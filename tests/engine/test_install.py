"""The installer's machinery, on tiny builds. The real build is proven by every engine test."""

import hashlib
import io
import subprocess
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor, TimeoutError
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from kappax import EngineError, InputError, install_engine
from kappax.engine.installation import Engine, cached_engine
from kappax.installer import build_tools, packaged_plumed, sources
from kappax.installer.install import engine_for, install
from kappax.installer.stages import Builder, Stage, build_lock
from kappax.progress import ignore_progress


@pytest.fixture
def server(tmp_path):
    (tmp_path / "served").mkdir()
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, daemon=True).start()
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

    with pytest.raises(EngineError, match=r"(?s)404.*sha256.*--gromacs-source"):
        sources.fetch(source("absent", "tampered"), tmp_path / "cache")
    assert not list((tmp_path / "cache").iterdir())
    found = sources.fetch(source("absent", "tampered", "good"), tmp_path / "cache")
    assert found.read_bytes() == b"source"


def test_plumed_is_sought_on_the_index_that_pip_uses(server, tmp_path, monkeypatch):
    url, served = server
    (served / "simple/hillclimber").mkdir(parents=True)
    link = '<a href="../../hillclimber-0.1.8.tar.gz#sha256=0">x</a>'
    (served / "simple/hillclimber/index.html").write_text(link)
    (served / "hillclimber-0.1.8.tar.gz").write_bytes(b"source")
    monkeypatch.setenv("PIP_INDEX_URL", f"{url}/simple")
    source = sources.Source("plumed", hashlib.sha256(b"source").hexdigest(), sources.PLUMED.origins)
    assert sources.fetch(source, tmp_path / "cache").read_bytes() == b"source"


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
        install(gromacs, plumed, 1, ignore_progress)
    assert cached_engine() is None


def put_micromamba(folder, monkeypatch, script):
    """A stand-in, alone on the PATH. Its fourth argument is the prefix."""
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setattr(packaged_plumed.platform, "machine", lambda: "x86_64")
    if script:
        (folder / "micromamba").write_text(f"#!/bin/sh\nPATH=/usr/bin:/bin\n{script}\n")
        (folder / "micromamba").chmod(0o755)


def recording(sha256):
    record = f"$4/conda-meta/{packaged_plumed.PACKAGE}.json"
    return f"""mkdir -p $4/conda-meta; echo '{{"sha256": "{sha256}"}}' > {record}"""


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (None, "micromamba is not on the PATH"),
        ("mkdir $4; echo no network; exit 1", "no network"),
        (recording("0" * 64), "its sha256 is 000"),
        (recording(packaged_plumed.SHA256), "libplumedKernel.so"),
    ],
)
def test_an_unusable_plumed_package_is_passed_over_with_the_reason(
    script, reason, tmp_path, monkeypatch, caplog
):
    put_micromamba(tmp_path, monkeypatch, script)
    (tmp_path / "engines").mkdir()
    assert packaged_plumed.obtain(tmp_path / "engines") is None
    assert reason in caplog.text
    assert not list((tmp_path / "engines").iterdir())


def test_samples_of_a_package_that_cannot_be_had_are_not_run_again(tmp_path, monkeypatch):
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path))
    put_micromamba(tmp_path, monkeypatch, None)
    with pytest.raises(EngineError, match=r"need PLUMED 2\.9\.2.*not on the PATH.*another --out"):
        engine_for(None, {packaged_plumed.VERSION}, 1, ignore_progress)


def test_the_package_is_preferred_until_plumed_has_been_compiled(tmp_path, monkeypatch):
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path))
    monkeypatch.setattr(build_tools, "missing_packages", list)
    monkeypatch.setattr(sources, "fetch", lambda source, folder: folder)
    monkeypatch.setattr(packaged_plumed, "obtain", lambda parent, required: parent / "package")

    def interrupt(builder, stage):
        raise KeyboardInterrupt(stage.name)

    def first_stage(**options):
        with pytest.raises(KeyboardInterrupt) as stopped:
            install_engine(**options)
        return str(stopped.value)

    monkeypatch.setattr(Builder, "_build", interrupt)
    assert first_stage() == "GROMACS"
    assert first_stage(compile_plumed=True) == "PLUMED"
    assert first_stage() == "PLUMED"


@pytest.mark.parametrize(
    ("gmx", "version", "used", "expected"),
    [
        (None, None, set(), "either"),
        (None, None, {"2.11.0-dev"}, "compiled"),
        ("cached", "2.9.2", set(), "found"),
        ("cached", "2.9.2", {"2.8.0"}, "found"),
        ("cached", "2.9.2", {"2.11.0-dev"}, "compiled"),
        ("cached", "2.11.0-dev", {"2.9.2"}, "package"),
        ("cached", "2.11.0-dev", {"2.9.2", "2.11.0-dev"}, "found"),
        ("cached", "2.10.0", {"2.9.2"}, "found"),
        ("own", "2.9.2", {"2.11.0-dev"}, "found"),
    ],
)
def test_a_run_goes_on_with_the_plumed_of_its_samples(
    gmx, version, used, expected, tmp_path, monkeypatch
):
    def engine(gmx):
        return Engine(gmx, None, None, "2022.5", "", True, "", version)

    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path))
    monkeypatch.setattr("kappax.installer.install.cached_engine", lambda: engine("cached"))
    kinds = {True: "package", False: "compiled", None: "either"}
    monkeypatch.setattr("kappax.installer.install.install", lambda *given: kinds[given[-1]])
    found = gmx and engine(gmx)
    chosen = engine_for(found, used, 1, ignore_progress)
    assert chosen == (found if expected == "found" else expected)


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


def test_without_root_the_command_for_missing_tools_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(EngineError, match=r"sudo apt-get install .*ninja-build.*libfftw3-dev"):
        build_tools.ensure_build_tools()


def test_a_cache_path_that_would_break_make_is_refused(monkeypatch, tmp_path):
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path / "my cache"))
    with pytest.raises(InputError, match="KAPPAX_CACHE"):
        install(sources.GROMACS, sources.PLUMED, 1, ignore_progress)
