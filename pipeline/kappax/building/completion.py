"""Bead types that a receptor needs and a cut-down table lacks, taken from the released table."""

from dataclasses import replace

from kappax.building.force_field import ForceField
from kappax.building.martini_releases import released_table
from kappax.systems.preprocessor import Line
from kappax.systems.topology import MoleculeType, Section

_WIDTHS = {"atomtypes": 1, "nonbond_params": 2}  # in bead types


def _lines(force_field: ForceField, name: str) -> list[Line]:
    return [line for s in force_field.parameters if s.name == name for line in s.lines]


def _types(force_field: ForceField) -> set[str]:
    return {line.fields[0] for line in _lines(force_field, "atomtypes")}


def _pairs(lines: list[Line]) -> dict[frozenset[str], list[float]]:
    try:
        return {frozenset(x.fields[:2]): [float(field) for field in x.fields[2:]] for x in lines}
    except ValueError:
        return {}


def with_bead_types(own: ForceField, receptor: MoleculeType) -> tuple[ForceField, list[str]]:
    """With a note. Any other table than a part of Martini 3.0.0 is left as it is."""
    absent = {line.fields[1] for line in receptor.lines("atoms")} - _types(own)
    if not absent:
        return own, []
    released, source = released_table()
    wanted = absent | _types(own)
    part = {
        name: [line for line in _lines(released, name) if wanted.issuperset(line.fields[:width])]
        for name, width in _WIDTHS.items()
    }
    given, known = _pairs(_lines(own, "nonbond_params")), _pairs(part["nonbond_params"])
    changed = sum(known.get(pair) != values for pair, values in given.items())
    if not wanted <= _types(released) or 2 * changed >= len(given):
        return own, []
    added = {
        name: [line for line in lines if not absent.isdisjoint(line.fields[: _WIDTHS[name]])]
        for name, lines in part.items()
    }
    sections = [Section(s.name, s.lines + added.pop(s.name, [])) for s in own.parameters]
    note = f"{own.place} lacks bead types of the receptor ({', '.join(sorted(absent))}), so these "
    note += f"and their interactions are added from {source}."
    if changed:
        note += f" Check that this suits your table, in which {changed} pairs differ from that one."
    return replace(own, parameters=sections), [note]
