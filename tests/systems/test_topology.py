import re
import tempfile
from itertools import permutations
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kappax import InputError
from kappax.systems.ligand import describe_ligand
from kappax.systems.preprocessor import Preprocessor
from kappax.systems.symmetry import equivalent_orders, topology_relabellings
from kappax.systems.topology import TAGGED, TAGGED_ION, read_topology

TYPES = """
[ defaults ]
1 2
[ atomtypes ]
B 72.0 0.0 A 0.4 1.0
H 1 1.008 0.1 A 0.1 0.1
[ moleculetype ]
LIG 1
[ atoms ]
1 B 1 LIG L1 1 0.0
2 B 1 LIG L2 2 0.0
3 B 1 LIG L3 3 0.0
[ bonds ]
1 2 1 0.3 100
2 3 1 0.3 100
[ moleculetype ]
SOL 1
[ atoms ]
1 H 1 SOL S 1
"""


def write(folder, molecules="LIG 1", types=TYPES):
    path = Path(folder, "system.top")
    path.write_text(f"{types}\n[ system ]\nx\n[ molecules ]\n{molecules}\n")
    return path


def one_by_one(text):
    rows = (line.split() for line in text.split("[ molecules ]")[1].strip().splitlines())
    return [name for name, count in rows for _ in range(int(count))]


@given(st.lists(st.tuples(st.sampled_from(["LIG", "SOL"]), st.integers(0, 5))), st.data())
def test_tagging_renames_one_molecule_and_moves_none(entries, data):
    listing = "\n".join(f"{name} {count}" for name, count in [*entries, ("LIG", 1)])
    with tempfile.TemporaryDirectory() as folder:
        path = write(folder, listing)
        expected = one_by_one(path.read_text())
        places = [i for i, name in enumerate(expected) if name == "LIG"]
        copy = data.draw(st.integers(0, len(places) - 1))
        tagged = read_topology(path, {}).tagged_text("LIG", copy)
    expected[places[copy]] = TAGGED
    assert one_by_one(tagged) == expected


@given(st.lists(st.tuples(st.sampled_from(["LIG", "SOL"]), st.integers(0, 3))), st.integers(1, 3))
def test_discharging_renames_the_first_ions_and_moves_none(entries, ions):
    listing = "\n".join(f"{name} {count}" for name, count in [*entries, ("SOL", 3), ("LIG", 1)])
    with tempfile.TemporaryDirectory() as folder:
        path = write(folder, listing)
        expected = one_by_one(path.read_text())
        tagged = read_topology(path, {}).tagged_text("LIG", 0, "SOL", ions)
    for old, new in [("LIG", TAGGED), *[("SOL", TAGGED_ION)] * ions]:
        expected[expected.index(old)] = new
    assert one_by_one(tagged) == expected


MACROS = st.sampled_from("ABC")
TREES = st.recursive(
    st.integers(0, 99) | st.tuples(st.sampled_from(["define", "undef"]), MACROS),
    lambda inner: (
        st.tuples(st.just("include"), st.lists(inner, max_size=3))
        | st.tuples(
            st.sampled_from(["ifdef", "ifndef"]), MACROS, *[st.lists(inner, max_size=3)] * 2
        )
    ),
)


def spelt(trees, folder):
    for tree in trees:
        match tree:
            case "include", body:
                text = "\n".join(spelt(body, folder))
                (path := folder / f"{len(list(folder.iterdir()))} é.itp").write_text(text)
                yield f'#include "{path.name}"'
            case word, macro, yes, no:
                yield from (f"#{word} {macro}", *spelt(yes, folder), "#else ; or")
                yield from (*spelt(no, folder), " #endif")
            case word, macro:
                yield f"#{word} {macro}"
            case number:
                yield f"\t{number} ; a comment"


def meant(trees, defined):
    for tree in trees:
        match tree:
            case "include", body:
                yield from meant(body, defined)
            case word, macro, yes, no:
                yield from meant(yes if (macro in defined) == (word == "ifdef") else no, defined)
            case word, macro:
                (defined.add if word == "define" else defined.discard)(macro)
            case number:
                yield str(number)


@given(st.lists(TREES, max_size=5))
def test_any_tree_of_includes_and_conditionals_resolves(trees):
    with tempfile.TemporaryDirectory() as name:
        text = "\n".join(spelt(trees, Path(name)))
        (path := Path(name, "top")).write_text(text)
        assert [line.text for line in Preprocessor({}, []).lines(path)] == list(meant(trees, set()))


@given(st.data())
def test_a_spoilt_topology_is_read_or_refused_but_never_crashes(data):
    words = re.split(r"(\s+)", f"{TYPES}[ molecules ]\nLIG 1\nSOL 2\n")
    junk = st.sampled_from(["", "\n", "x", "-1", "0", "99", "1,5", "nan", "[", "#", "\\", "²"])
    for place in data.draw(st.lists(st.integers(0, len(words) - 1), min_size=1, max_size=3)):
        words[place] = data.draw(junk)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "system.top")).write_text("".join(words))
        try:
            topology = read_topology(path, {})
            describe_ligand(topology, "LIG")
            topology_relabellings(topology, "LIG")
            assert one_by_one(topology.tagged_text("LIG", 0)).count(TAGGED) == 1
        except InputError as error:
            assert str(path) in str(error) or "LIG" in str(error)


def test_includes_that_multiply_are_refused(tmp_path):
    for level in range(30):
        (tmp_path / f"{level}.itp").write_text(f'#include "{level + 1}.itp"\n' * 2)
    (tmp_path / "30.itp").touch()
    with pytest.raises(InputError, match="over 10000 includes"):
        read_topology(tmp_path / "0.itp", {})


def test_includes_conditionals_and_macros_resolve(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/outer.itp").write_text('#define K 250\n#include "inner.itp"\n')
    (tmp_path / "sub/inner.itp").write_bytes(
        b"; M\xfcller\r\n"
        + TYPES.replace(
            "2 3 1 0.3 100",
            '#ifdef SOFT\n2 3 1 \\\n0.3 K ; soft\n#ifdef NO\n#include "absent"\n#endif\n'
            "#else\n2 3 1 0.3 9\n#endif",
        ).encode()
    )
    path = write(tmp_path, "lig 1", '#include "sub/outer.itp"')
    for defines, bond in (({"SOFT": ""}, "2 3 1 0.3 250"), ({}, "2 3 1 0.3 9")):
        bonds = read_topology(path, defines).types["LIG"].lines("bonds")
        assert [line.text for line in bonds] == ["1 2 1 0.3 100", bond]


def test_a_table_too_long_for_one_line_of_grompp_is_folded(tmp_path):
    table = "B B B B B 1 24 24 " + " ".join(["-1.23456789"] * 576)
    types = TYPES.replace("[ moleculetype ]", f"[ cmaptypes ]\n{table}\n[ moleculetype ]", 1)
    text = read_topology(write(tmp_path, types=types), {}).lone_text("LIG")
    assert max(map(len, text.splitlines())) < 200
    assert table in text.replace(" \\\n", " ")


def test_mass_and_charge_default_to_the_atom_types(tmp_path):
    (atom,) = read_topology(write(tmp_path), {}).atoms("SOL")
    assert (atom.mass, atom.charge) == (1.008, 0.1)


@pytest.mark.parametrize(
    ("old", "new", "orders"),
    [
        ("", "", [[0, 1, 2], [2, 1, 0]]),
        ("2 3 1 0.3 100", "2 3 1 0.4 100", [[0, 1, 2]]),
        ("L1 1 0.0", "L1 1 0.3", [[0, 1, 2]]),
        ("[ bonds ]", "4 H 1 LIG H 4\n[ bonds ]\n1 4 1 0.1 100", [[0, 1, 2]]),
        ("[ bonds ]", "[ bonds ]\n1 3 1 0.30 1e2", [list(p) for p in permutations(range(3))]),
    ],
)
def test_equivalent_orders_come_from_the_bond_graph(tmp_path, old, new, orders):
    topology = read_topology(write(tmp_path, types=TYPES.replace(old, new, 1)), {})
    assert equivalent_orders([0, 1, 2], topology_relabellings(topology, "LIG")) == orders


def test_cholesterols_two_methyl_sites_are_not_equivalent(demo_campaign):
    topology = read_topology(demo_campaign.with_name("site.top"), {})
    assert len(topology_relabellings(topology, "CHOL")) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[ defaults ]", '#include "system.top"', "include itself"),
        ("[ defaults ]", "#ifdef X", "never closed"),
        ("[ defaults ]", "#endif", "no #ifdef is open"),
        ("SOL 1", "LIG 1", "is taken"),
        ("L1 1 0.0", "L1 1 0.0 72 B 0.0 36", "B state"),
        ("1 B 1 LIG", "1 Z 1 LIG", "atom type Z is not defined"),
        ("[ bonds ]", "[ position_restraints ]", "must be free"),
    ],
)
def test_unusable_topologies_are_refused(tmp_path, old, new, message):
    path = write(tmp_path, types=TYPES.replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        describe_ligand(read_topology(path, {}), "LIG")
