"""Properties of the readers that this project wrote. Those of topologies are with the systems."""

import bz2
import gzip
import lzma
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kappax import InputError, SimulationError
from kappax.building.request import host_shares, residue_ranges
from kappax.campaign.bulk_table import read_bulk_table
from kappax.campaign.quantities import parse_time
from kappax.campaign.toml import read_toml
from kappax.engine.mdp_rules import read_layer
from kappax.engine.outputs import read_colvar
from kappax.engine.xvg import read_xvg
from kappax.files import MEGABYTE, read_packed_text
from kappax.systems.topology import read_topology

SAVING = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.sampled_from(["\n", "\r\n"])
)
ENERGIES = st.integers(-99999, 99999).map(lambda number: number / 1000)
XVG_HEADER = r"""@ subtitle "T = 300 (K) \xl\f{} state 0: fep-lambda = 0.0000"
@ s0 legend "dH/d\xl\f{} fep-lambda = 0.0000"
@ s1 legend "\xD\f{}H \xl\f{} to 1.0000"
"""


@contextmanager
def saved(text, saving=("utf-8", "\n")):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "file")).write_bytes(text.replace("\n", saving[1]).encode(saving[0]))
        yield path


@given(st.integers(1, 10**6), st.sampled_from([("fs", 1e-3), ("ns", 1e3), ("µs", 1e6)]), st.data())
def test_a_time_reads_the_same_however_it_is_spelt(number, unit, data):
    digits = data.draw(
        st.sampled_from([f"{number}", f"{number}.0", f"{number:.6e}", f" +{number}"])
    )
    text = digits + data.draw(st.sampled_from(["", " ", "\u00a0"])) + unit[0]
    assert parse_time(text, "key") == pytest.approx(number * unit[1])


@given(st.text("0123456789.,eE+-*/^() nmpsAK°µ", max_size=12))
def test_any_other_text_is_a_time_or_is_refused(text):
    try:
        assert 0 < parse_time(text, "key") < np.inf
    except InputError as error:
        assert repr(text) in str(error)


@given(
    st.lists(ENERGIES, min_size=1, max_size=5),
    st.sampled_from([",.", ";,", "\t,"]),
    SAVING,
    st.data(),
)
def test_a_table_reads_the_same_from_any_spreadsheet(energies, marks, saving, data):
    title = data.draw(st.sampled_from(["", "Cholestérol, 300 K\n\n"]))
    header = data.draw(st.sampled_from([("x", "dG (kJ/mol)"), ("X", "ΔG [KJ/MOL]")]))
    rows = [
        (f"{i / 10}".replace(".", marks[1]), f"{e}".replace(".", marks[1]))
        for i, e in enumerate(energies)
    ]
    with saved(title + "\n".join(marks[0].join(row) for row in [header, *rows]), saving) as path:
        found = [(row.x, row.dg) for row in read_bulk_table(path)]
    assert found == [(i / 10, energy) for i, energy in enumerate(energies)]


@given(
    st.dictionaries(st.sampled_from(["rvdw-switch", "lincs-order", "epsilon-r"]), ENERGIES),
    SAVING,
    st.data(),
)
def test_an_mdp_reads_the_same_however_it_is_laid_out(options, saving, data):
    def line(key, value):
        key = data.draw(st.sampled_from([key, key.upper(), key.replace("-", "_")]))
        return data.draw(st.sampled_from(["{}={}", "\t{}  =\t{} ; Å = 1", "\n{} = {}"])).format(
            key, value
        )

    with saved("\n".join(line(*item) for item in options.items()), saving) as path:
        assert read_layer("common", path) == {key: str(value) for key, value in options.items()}


@given(st.lists(ENERGIES, min_size=8, max_size=20), st.integers(1, 7), st.integers(0, 12))
def test_a_restarted_and_cut_xvg_gives_each_whole_sample_once(energies, repeated, cut):
    rows = [f"{time}.0 {energy:.3f} {energy:.3f}\n" for time, energy in enumerate(energies)]
    lost = [f"{time}.0 0 0\n" for time in range(7 - repeated, 7)]
    text = "".join([XVG_HEADER, *rows[: 7 - repeated], *lost, *rows[7 - repeated :]])
    warnings = []
    with saved(text[: len(text) - cut]) as path:
        window = read_xvg(path, warnings)
    assert window.delta_h[:, 0].tolist() == energies[: -1 if cut else None]
    assert len(warnings) == 1 + bool(cut)


@given(st.data())
def test_a_colvar_that_is_cut_anywhere_is_refused(data):
    cell = " ".join(f"cell.{vector}{axis}" for vector in "abc" for axis in "xyz")
    text = f"#! FIELDS time dbc {cell}\n" + "".join(f"{t}.0{' 1.25' * 10}\n" for t in range(3))
    with saved(text) as path:
        assert read_colvar(path, np.arange(3.0))["dbc"].tolist() == [1.25] * 3
    with (
        saved(text[: data.draw(st.integers(0, len(text) - 1))]) as path,
        pytest.raises(SimulationError),
    ):
        read_colvar(path, np.arange(3.0))


@given(
    st.dictionaries(st.sampled_from("AB1"), st.lists(st.integers(-9, 999), min_size=1), min_size=1)
)
def test_residue_ranges_read_back_by_chain(starts):
    parts = [f"{c}:" + ",".join(f"{x}-{x + 5}" for x in each) for c, each in starts.items()]
    expected = {chain: [range(x, x + 6) for x in each] for chain, each in starts.items()}
    assert residue_ranges(", ".join(parts)) == expected


@given(st.lists(st.integers(1, 99), min_size=1, max_size=4))
def test_host_shares_are_in_proportion(parts):
    found = host_shares(",".join(f"L{i}: {part}" for i, part in enumerate(parts)))
    assert list(found.values()) == pytest.approx(np.array(parts) / sum(parts))


TOPOLOGY = "#define A 1\n[ moleculetype ]\nW A\n#ifdef A\n[ molecules ]\nW 2\n#endif\n"


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_bulk_table, "x,dG (kJ/mol),error\n0,1.5,0.2\n0.1,2,0.1\n"),
        (read_toml, 'a = "1 ns"\n[b]\nc = [1, 2]\n'),
        (lambda path: read_layer("common", path), "rvdw = 1.1 ; nm\nvdw_type = cutoff\n"),
        (lambda path: read_xvg(path, []), XVG_HEADER + "".join(f"{t} 1 2\n" for t in range(6))),
        (lambda path: read_topology(path, {}), TOPOLOGY),
    ],
    ids=["table", "toml", "mdp", "xvg", "topology"],
)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_by_name(read, text, data):
    start = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.text(",;\t\n\"'#@=[]()|%±-.e019 x\0é\\", max_size=6))
    with saved(text[:start] + junk + text[start + data.draw(st.integers(0, 30)) :]) as path:
        try:
            read(path)
        except InputError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_the_limit_holds_for_the_unpacked_text(tmp_path, module):
    (path := tmp_path / "packed").write_bytes(module.compress(b"0" * MEGABYTE) * 1000)
    with pytest.raises(InputError, match="it is over 2 MB"):
        read_packed_text(path, comment="#", limit=2 * MEGABYTE)


@pytest.mark.parametrize(
    "text", ["a \\\n" * 10**6, f"#define A {'1' * 5000}\n{'A ' * 50}"], ids=["joined", "macros"]
)
def test_an_endless_line_of_a_topology_is_refused(text):
    with saved(text) as path, pytest.raises(InputError, match="100000 characters"):
        read_topology(path, {})
