"""The operators that place the copies of a chain, as an mmCIF file writes them."""

import re
from functools import reduce
from itertools import product

import gemmi
import numpy as np

from kappax.units import ANGSTROM_PER_NM, Floats

_COLUMNS = [
    column
    for row in "123"
    for column in (*(f"matrix[{row}][{place}]" for place in "123"), f"vector[{row}]")
]
_MOST_COPIES = 10_000


def placement(turn: Floats, shift_angstrom: Floats) -> Floats:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = turn, shift_angstrom / ANGSTROM_PER_NM
    return matrix


def listed_operators(block: gemmi.cif.Block) -> dict[str, Floats]:
    operators = {}
    for row in block.find("_pdbx_struct_oper_list.", ["id", *_COLUMNS]):
        numbers = np.reshape([gemmi.cif.as_number(value) for value in list(row)[1:]], (3, 4))
        operators[row.str(0)] = placement(numbers[:, :3], numbers[:, 3])
    return operators


def _names(factor: str) -> list[str]:
    names = []
    for part in factor.split(","):
        ends = re.fullmatch(r"(\d{1,4})-(\d{1,4})", part)
        span = range(int(ends[1]), int(ends[2]) + 1) if ends else []
        names += list(map(str, span)) or [part]
    return names


def expanded(expression: str, operators: dict[str, Floats]) -> list[Floats]:
    """'1,3-5' is four operators. '(1,2)(3,4)' is each of 3 and 4, followed by each of 1 and 2.

    A ValueError says what is wrong with the expression.
    """
    text = "".join(expression.split())
    if not re.fullmatch(r"(\([^()]+\))+|[^()]+", text):
        raise ValueError(f"its operators, {expression!r}, are neither a list nor a product")
    factors = [_names(factor) for factor in re.findall(r"[^()]+", text)]
    if unknown := [name for factor in factors for name in factor if name not in operators]:
        raise ValueError(f"it uses the operator {unknown[0]!r}, which the file does not list")
    if np.prod([float(len(factor)) for factor in factors]) > _MOST_COPIES:
        raise ValueError(f"its operators, {expression!r}, make over {_MOST_COPIES} copies")
    return [reduce(np.matmul, (operators[name] for name in names)) for names in product(*factors)]
