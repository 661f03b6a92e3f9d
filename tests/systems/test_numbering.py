"""Residue numbers are the file's own, and count on only where their column overflows."""

import pytest

from kappax.systems.structure import Structure


def structure(path, numbers):
    if path.suffix == ".gro":
        rows = [f"{n:5d}RES     CA    1   1.000   1.000   1.000" for n in numbers]
        lines = ["title", str(len(rows)), *rows, "5 5 5"]
    else:
        rows = [f"ATOM      1  CA  RES A{n:4d}       1.000   1.000   1.000" for n in numbers]
        lines = ["CRYST1   50.000   50.000   50.000  90.00  90.00  90.00", *rows]
    path.write_text("\n".join([*lines, ""]))
    return Structure(path)


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("a.pdb", [347, 6001, -2, 65, 9999, 1], [347, 6001, -2, 65, 9999, 1]),
        ("a.pdb", [9998, 9999, 0, 1, 404], [9998, 9999, 10000, 10001, 404]),
        ("a.gro", [1, 2, 0, 1, 284], [1, 2, 0, 1, 284]),
        ("a.gro", [99999, 0, 1], [99999, 100000, 100001]),
    ],
)
def test_residues_keep_their_numbers(tmp_path, name, written, meant):
    labels = structure(tmp_path / name, written).labels(list(range(len(written))))
    assert [number for _, _, number in labels] == meant


def test_a_selection_by_the_former_numbers_still_works(tmp_path):
    found = structure(tmp_path / "a.pdb", [6001, 404])
    assert [found.select(f"resid {n}", "key").tolist() for n in (10404, 404)] == [[1], [1]]
