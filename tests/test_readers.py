"""Properties of the readers that this project wrote. Those of topologies are with the systems."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kappax import InputError, SimulationError
from kappax.campaign.bulk_table import read_bulk_table
from kappax.campaign.quantities import parse_time
from kappax.engine.mdp_rules import read_layer
from kappax.engine.outputs import read_colvar
from kappax.engine.xvg import read_xvg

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
