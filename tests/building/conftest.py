import re

import pytest

from helpers import free_port
from kappax.building.force_field import itp_files, read_files, read_force_field
from kappax.building.martini_files import fetched
from kappax.building.martini_releases import BEAD_TABLES, LIBRARIES
from models.crystal import chains, pdb_text, shipped


@pytest.fixture(scope="module", autouse=True)
def unreachable_repositories():
    """So that these tests build from the same source on every machine."""
    with pytest.MonkeyPatch.context() as patch:
        for variable in ("KAPPAX_MARTINI_URL", "KAPPAX_CHARMM_URL"):
            patch.setenv(variable, f"http://127.0.0.1:{free_port()}")
        patch.setenv("no_proxy", "127.0.0.1", prepend=",")
        yield


@pytest.fixture(scope="session")
def structure(tmp_path_factory):
    path = tmp_path_factory.mktemp("entry") / "entry.pdb"
    path.write_text(pdb_text(chains(), is_oriented=True))
    return path


@pytest.fixture(scope="session")
def martini(tmp_path_factory):
    """The released files as a --force-field, cut down to a few lipids and to the bead types of
    those and of proteins, since the whole table takes seconds to read."""
    folder, beads = tmp_path_factory.mktemp("martini"), itp_files(fetched(BEAD_TABLES[1]))
    (head := folder / "head").write_text("[ defaults ]\n1 2\n")
    table = next(path for path in beads if path.name == "martini_v3.0.0.itp")
    others = [path for path in beads if path != table] + itp_files(fetched(LIBRARIES[2].sources[0]))
    lipids = ["CHOL", "POPC", "POPS", "POPG", "SAP6", "W", "NA", "CL"]
    (folder / "small.itp").write_text(
        text := read_files([head, *others], "").molecules_text(lipids)
    )
    for name in ("aminoacids", "modifications"):
        text += shipped(f"../../data/force_fields/martini3001/{name}.ff").read_text()
    words, kept, width = set(re.findall(r"\w+", text)), [], 0
    for line in table.read_text().splitlines():
        if is_heading := line.startswith("["):
            width = {"atomtypes": 1, "nonbond_params": 2}.get(line.strip("[] "), 0)
        if is_heading or words.issuperset(line.split()[:width]):
            kept.append(line)
    (folder / "table.itp").write_text("\n".join(kept))
    return folder


@pytest.fixture(scope="session")
def force_field(martini):
    return read_force_field(martini)
