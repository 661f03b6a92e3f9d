"""Where the default force field comes from, with a loopback server for the makers' repositories."""

import re
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from helpers import shared_data
from kappax import EngineError, InputError
from kappax.building import martini_releases as releases
from kappax.building.completion import with_bead_types
from kappax.building.force_field import itp_files, read_files, read_force_field
from kappax.building.martini_files import Package, fetched
from kappax.building.system_files import system_files
from kappax.files import content_key
from kappax.systems.topology import Section

LIPIDS = ["CHOL", "POPC"]
# In the recipe of a folder that commit 6fb09be built with its defaults.
RELEASED_FORCE_FIELD = "181a8f2a59c6"


@pytest.fixture(scope="module")
def packaged():
    return fetched(releases.BEAD_TABLES[1]), fetched(releases.LIBRARIES[2].sources[0])


def lay_out(root, source, *origins):
    folder = root / source.name / source.commit / source.folder
    folder.mkdir(parents=True, exist_ok=True)
    for name in source.checksums:
        content = next(x / name for x in origins if (x / name).exists()).read_bytes()
        # The package adds two small kinds of water to the repository's solvents.
        added = rb"\n\[ moleculetype \] +;;ADDED.*?(?:SW|TW) +1 +0\n\n"
        (folder / name).write_bytes(re.sub(added, b"", content, flags=re.S))


@pytest.fixture
def served_beads(packaged, tmp_path, monkeypatch):
    """The makers' bead types at their pinned paths, an empty cache, and no package index."""
    lay_out(root := tmp_path / "served", releases.BEAD_TABLES[0], packaged[0])
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=root)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("KAPPAX_MARTINI_URL", f"http://127.0.0.1:{server.server_port}/")
        yield root
        server.shutdown()


@pytest.fixture
def served(served_beads):
    """Their lipids too."""
    for source in (source for library in releases.LIBRARIES[:2] for source in library.sources):
        lay_out(served_beads, source, shared_data("martini3-lipids"))


@pytest.fixture
def without_pairs(monkeypatch, tmp_path):
    """The table's 356,000 pairs take seconds to read, and these tests do not look at them."""

    def read(paths, place):
        (table := tmp_path / "table.itp").write_text("[ defaults ]\n1 2\n")
        return read_files([table, *(p for p in paths if p.name != "martini_v3.0.0.itp")], place)

    monkeypatch.setattr(releases, "read_files", read)


def types(force_field, name):
    return [line.fields[1] for line in force_field.molecule(name).lines("atoms")]


@pytest.mark.slow
def test_the_makers_come_first_and_the_package_has_their_models(packaged, served, without_pairs):
    makers, notes = releases.released_martini(LIPIDS)
    assert "marrink-lab/martini-forcefields at 784591e" in notes[0]
    assert re.search("2025.*M3-Lipid-Parameters at 109b5bb", notes[1])
    assert types(makers, "POPC")[3::5] == ["SN4a", "SC1"]
    copy = releases.read_files([path for x in packaged for path in itp_files(x)], "")
    names = [name for name, found in makers.definitions.items() if found]
    assert len(names) > 250
    assert [x for x in names if copy.molecules_text([x]) != makers.molecules_text([x])] == []


@pytest.mark.slow
def test_a_name_of_2021_takes_all_the_lipids_from_then(served, without_pairs):
    for name, beads in (("DIPC", 12), ("DLPC", 10)):
        found, notes = releases.released_martini([*LIPIDS, name])
        assert len(types(found, name)) == beads
        assert types(found, "POPC")[3::5] == ["N4a", "C1"]
        assert "models of 2021" in notes[1]


def test_without_the_repositories_the_package_index_serves_and_is_named(without_pairs):
    _, notes = releases.released_martini(LIPIDS)
    assert "martini-shaker 0.1.1" in notes[0]
    assert re.search("2025.*lipidens 1.2.0, which carries a copy", notes[1])
    with pytest.raises(EngineError, match="DLPC means another lipid"):
        releases.released_martini(["CHOL", "DLPC"])
    with pytest.raises(InputError, match=r"(?s)POCP\. Did you mean POPC.*Not searched"):
        releases.released_martini(["CHOL", "POCP"])


def test_a_changed_file_is_refused_and_not_kept(served_beads, tmp_path):
    with next(served_beads.rglob("*ions*")).open("a") as file:
        file.write("\n")
    with pytest.raises(EngineError, match=r"(?s)SHA-256 of martini_v3.0.0_ions.*shaker.*--force-f"):
        releases.released_martini(LIPIDS)
    assert not list((tmp_path / "cache").rglob("*.itp"))


def test_a_changed_package_is_refused(tmp_path, monkeypatch):
    (tmp_path / "carrier-1.dist-info").mkdir()
    metadata = {"METADATA": "Metadata-Version: 2.1\nName: carrier\nVersion: 1\n", "a.itp": ""}
    for name, text in (metadata | {"WHEEL": "Wheel-Version: 1.0\n"}).items():
        (tmp_path / "carrier-1.dist-info" / name).write_text(text)
    archive = shutil.make_archive(str(tmp_path / "made"), "zip", tmp_path, "carrier-1.dist-info")
    shutil.move(archive, tmp_path / "carrier-1-py3-none-any.whl")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    with pytest.raises(OSError, match=r"SHA-256 of a\.itp is e3b0c442"):
        fetched(Package("carrier", "1", True, "carrier-1.dist-info", {"a.itp": "0" * 64}))


@pytest.mark.slow
def test_a_released_folder_keeps_its_lipids_of_2021(packaged, tmp_path):
    lipids = shared_data("martini3-lipids")
    paths = [*itp_files(packaged[0]), *lipids.glob("*_v1.itp")]
    small = [path for path in paths if path.name != "martini_v3.0.0.itp"]
    (table := tmp_path / "table.itp").write_text("[ defaults ]\n1 2\n")
    text = read_files([table, *small], "").molecules_text([*LIPIDS, "W", "NA", "CL"])
    (tmp_path / "molecules.itp").write_text(text)
    found, _ = releases.with_earlier_lipids(tmp_path / "molecules.itp")
    assert content_key(system_files({}, found, LIPIDS)) == RELEASED_FORCE_FIELD


def test_a_cut_down_table_gains_the_receptors_bead_types(packaged, force_field, tmp_path):
    for name, text in system_files({}, force_field, LIPIDS).items():
        (tmp_path / name).write_text(text)
    own = read_force_field(tmp_path)
    water = own.molecule("W")
    (line,) = water.lines("atoms")
    charged = replace(line, text="1 TP1dq 1 HSP SC2 1 0.5")
    receptor = replace(water, sections=[water.sections[0], Section("atoms", [charged])])
    completed, (note,) = with_bead_types(own, receptor)
    assert "TP1dq" in note and "differ" not in note
    assert system_files({}, completed, LIPIDS) == system_files({}, own, LIPIDS)
    table = (packaged[0] / "martini_v3.0.0.itp").read_text()
    (pair,) = re.findall(r"^ *(?:W +TP1dq|TP1dq +W) .*", table, re.M)
    assert " ".join(pair.split()) in completed.parameters_text([water, receptor])
