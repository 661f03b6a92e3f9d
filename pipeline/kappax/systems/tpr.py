"""The residue numbers of a .tpr file, which MDAnalysis steps over and counts anew from 1."""

from typing import Any

import MDAnalysis as mda
from MDAnalysis.topology.tpr import setting, utils

_FIRST_WITH_NUMBERS, _FIRST_WITH_ONE_COUPLING_ARRAY = 63, 69  # versions of the format
_PACKED_GENERATION = 27


def _at_topology(content: bytes) -> tuple[Any, int]:
    data = utils.TPXUnpacker(content)
    header = utils.read_tpxheader(data)
    if header.fver < _FIRST_WITH_NUMBERS:
        raise ValueError(f"its format, {header.fver}, holds no residue numbers.")
    if header.fver >= setting.tpxv_AddSizeField and header.fgen >= _PACKED_GENERATION:
        data = utils.TPXUnpacker2020.from_unpacker(data)
    if header.bBox:
        utils.extract_box_info(data, header.fver)
    utils.ndo_real(data, header.ngtc * (1 + (header.fver < _FIRST_WITH_ONE_COUPLING_ARRAY)))
    return data, header.fver


def _numbers_by_molecule_type(content: bytes) -> dict[str, list[int]]:
    data, version = _at_topology(content)
    symbols = utils.do_symtab(data)
    utils.do_symstr(data, symbols)
    utils.do_ffparams(data, version)
    # A residue is its name, its number and an insertion code, and they follow the atoms.
    width, numbers = 9 if isinstance(data, utils.TPXUnpacker2020) else 12, {}
    for _ in range(data.unpack_int()):
        start, name = data.get_position(), utils.do_symstr(data, symbols).decode()
        count, end = utils.do_atoms(data, symbols, version).nres, data.get_position()
        places = range(end - count * width + 4, end, width)
        numbers[name] = [int.from_bytes(content[at : at + 4], "big", signed=True) for at in places]
        data.set_position(start)
        utils.do_moltype(data, symbols, version)
    return numbers


def tpr_residue_numbers(universe: mda.Universe, content: bytes) -> list[int]:
    """As GROMACS writes them: molecules of one residue count on from the highest of the others."""
    own, residues = _numbers_by_molecule_type(content), universe.residues
    molecules = dict(zip(residues.molnums.tolist(), residues.moltypes, strict=True))
    kinds = [own[name] for name in molecules.values()]
    last = max([0, *(max(kind) for kind in own.values() if len(kind) > 1)])
    numbers: list[int] = []
    for kind in kinds:
        numbers += kind if len(kind) > 1 or len(kinds) == 1 else [last := last + 1]
    return numbers
