"""Assemblies as mmCIF files describe them, and the names of their chains."""

import numpy as np
import pytest

from kappax import InputError
from kappax.building.crystal import read_crystal
from kappax.building.selection import select_complex

OPERATORS = {  # row by row, each with its shift in Å
    "1": "1 0 0 0  0 1 0 0  0 0 1 0",
    "2": "-1 0 0 0  0 -1 0 0  0 0 1 0",
    "3": "0 -1 0 0  1 0 0 0  0 0 1 0",
    "4": "0 1 0 0  -1 0 0 0  0 0 1 0",
    "X0": "1 0 0 50  0 1 0 0  0 0 1 0",
    "S": "1 0 0 1  0 1 0 0  0 0 1 0",
    "M": "-1 0 0 0  0 1 0 0  0 0 1 0",
    "Q": "1 0 0 ?  0 1 0 0  0 0 1 0",
}
SQUARE = [(2, 0), (-2, 0), (0, 2), (0, -2)]


def loop(category, columns, rows):
    return "\n".join(["loop_", *(f"_{category}.{column}" for column in columns.split()), *rows, ""])


def entry(folder, expression, chains=("C",)):
    """Each chain is five glycines along z. The first is at x = 2 nm, the next at 3, and so on."""
    atoms = [
        f"{name[0]} {name} . GLY P{k} 1 {n} {20 + 10 * k} 0 {4.2 * n + 1.4 * j:.1f} 1 0 {n} {chain}"
        for k, chain in enumerate(chains)
        for n in range(1, 6)
        for j, name in enumerate(("N", "CA", "C"))
    ]
    of_atoms = (
        "id type_symbol label_atom_id label_alt_id label_comp_id label_asym_id label_entity_id "
        "label_seq_id Cartn_x Cartn_y Cartn_z occupancy B_iso_or_equiv auth_seq_id auth_asym_id"
    )
    matrix = " ".join(f"matrix[{i}][1] matrix[{i}][2] matrix[{i}][3] vector[{i}]" for i in "123")
    parts = ",".join(f"P{k}" for k in range(len(chains)))
    (path := folder / "entry.cif").write_text(
        "data_x\n_pdbx_struct_assembly.id 1\n_pdbx_struct_assembly.details x\n"
        + loop(
            "pdbx_struct_assembly_gen",
            "assembly_id oper_expression asym_id_list",
            [f"1 '{expression}' {parts}"],
        )
        + loop("pdbx_struct_oper_list", f"id {matrix}", map(" ".join, OPERATORS.items()))
        + loop("atom_site", of_atoms, (f"{i} {atom}" for i, atom in enumerate(atoms, 1)))
    )
    return read_crystal(str(path))


def places(selected):
    return {r.chain: tuple(np.round(r.atoms["CA"][:2], 3)) for r in selected.receptor}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1,2,3,4", SQUARE),
        ("(1-3, 4)", SQUARE),
        ("(1,2)(1,3)", SQUARE),
        ("(1)(1,3)(1-2)", SQUARE),
        ("(1-4)(1,2)", SQUARE),
        ("(X0)(1,2)", [(2, 0), (-2, 0)]),
        ("(1,2)(X0)", [(2, 0), (-12, 0)]),  # at ±7, seen from the first copy
    ],
)
def test_every_product_of_operators_makes_one_copy(tmp_path, expression, expected):
    selected = select_complex(entry(tmp_path, expression), None, None, None, (), assembly=True)
    assert sorted(places(selected).values()) == sorted(expected)


def test_the_subunits_of_a_product_are_missed_when_they_are_not_built(tmp_path):
    selected = select_complex(entry(tmp_path, "(1,2)(1,3)"), None, None, None, ())
    assert "Only 1 of the 4" in selected.notes[-1]


@pytest.mark.parametrize(
    ("expression", "fault"),
    [
        ("(1,2)(1,9)", "operator '9'"),
        ("4-1", "operator '4-1'"),
        ("(1,2)(1,3", "neither a list nor a product"),
        ("1,M", "no rotation"),
        ("1,Q", "no rotation"),
        ("(1-4)" * 9, "over 10000 copies"),
    ],
)
def test_a_faulty_assembly_is_named_and_stops_only_its_own_build(tmp_path, expression, fault):
    crystal = entry(tmp_path, expression)
    with pytest.raises(InputError, match=f"entry.cif.*{fault}"):
        select_complex(crystal, None, None, None, (), assembly=True)
    assert fault in select_complex(crystal, None, None, None, ()).notes[-1]


def test_a_copy_does_not_take_the_name_of_another_chain(tmp_path):
    crystal = entry(tmp_path, "1,2", ("C", "C2"))
    found = places(select_complex(crystal, None, None, None, (), assembly=True))
    assert found == {"C": (2, 0), "C2": (3, 0), "C3": (-2, 0), "C22": (-3, 0)}


def test_a_range_may_name_a_chain_of_an_assembly_file(tmp_path):
    crystal = entry(tmp_path, "1", ("C", "C-2", "1-2", "C-4"))
    selected = select_complex(crystal, None, "C,C-2,1-2,C-4", "C:1-2,C-2:2-3,5,1-2/4-5", ())
    found = {
        name: [r.number for r in selected.receptor if r.chain == name] for name in places(selected)
    }
    assert found == {"C": [1, 2], "C-2": [2, 3, 5], "1-2": [4, 5], "C-4": [1, 2, 3, 4, 5]}


def test_operators_that_do_not_fit_the_coordinates_are_noticed(tmp_path):
    with pytest.raises(InputError, match="15 atoms of chain C lie on those of other chains"):
        select_complex(entry(tmp_path, "1,S"), None, None, None, (), assembly=True)
    apart = select_complex(entry(tmp_path, "1,X0"), None, None, None, (), assembly=True)
    assert any("touch no other: C, C2" in note for note in apart.notes)
