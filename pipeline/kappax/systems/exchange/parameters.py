"""The parameters that grompp takes from the force field for a bonded term that states none."""

from collections.abc import Collection

from kappax.systems.preprocessor import Line
from kappax.systems.topology import TERM_WIDTHS, Topology

Parameters = tuple[float, ...]
_Types = tuple[str, ...]

_TABLES = {f"{section[:-1]}types": section for section in TERM_WIDTHS if section != "pairs"}
_ANY, _IMPROPER, _MULTIPLE = "X", 2, 9


def _table_of(section: str, function: int) -> tuple[str, int]:
    return section, 1 if (section, function) == ("dihedrals", _MULTIPLE) else function


def _bonded_types(topology: Topology) -> dict[str, str]:
    """An atom type may name another for its bonded terms, in an optional second column."""
    rows = (x.fields for s in topology.parameters if s.name == "atomtypes" for x in s.lines)
    return {row[0]: row[1] if row[1][0].isalpha() else row[0] for row in rows if row[1:]}


def _split(section: str, fields: list[str]) -> tuple[_Types, list[str]]:
    """Into the types and the rest. A dihedral may name only its outer or its middle two."""
    if section == "dihedrals" and fields[2:] and len(fields[2]) == 1 and fields[2].isdecimal():
        a, b, *rest = fields
        return (a, _ANY, _ANY, b) if rest[0] == str(_IMPROPER) else (_ANY, a, b, _ANY), rest
    return tuple(fields[: TERM_WIDTHS[section]]), fields[TERM_WIDTHS[section] :]


def _fits(pattern: _Types, types: _Types) -> bool:
    return all(own in (_ANY, other) for own, other in zip(pattern, types, strict=True))


class BondedTables:
    """Only their entries among the given atom types."""

    def __init__(self, topology: Topology, atom_types: Collection[str]) -> None:
        self._bonded = _bonded_types(topology)
        self._entries: dict[tuple[str, int], dict[_Types, list[Parameters]]] = {}
        wanted = {_ANY, *(self._bonded[name] for name in atom_types)}
        for table in (table for table in topology.parameters if table.name in _TABLES):
            for line in table.lines:
                types, rest = _split(_TABLES[table.name], line.fields)
                if wanted.issuperset(types):
                    self._add(_TABLES[table.name], min(types, types[::-1]), rest, line)

    def _add(self, section: str, types: _Types, rest: list[str], line: Line) -> None:
        try:
            function, values = int(rest[0]), tuple(map(float, rest[1:]))
        except (IndexError, ValueError):
            raise line.error("write the atom types, a function and its numbers.") from None
        entries = self._entries.setdefault(_table_of(section, function), {})
        earlier = entries.get(types, []) if function == _MULTIPLE else []
        entries[types] = list(dict.fromkeys([*earlier, values]))

    def __call__(self, section: str, function: int, atom_types: list[str]) -> list[Parameters]:
        """Several for a dihedral with several terms, and none if the tables lack it."""
        entries = self._entries.get(_table_of(section, function), {})
        types = tuple(self._bonded[name] for name in atom_types)
        if (exact := min(types, types[::-1])) in entries or section != "dihedrals":
            return entries.get(exact, [])
        fitting = [each for each in entries if _fits(each, types) or _fits(each, types[::-1])]
        return entries[min(fitting, key=lambda each: each.count(_ANY))] if fitting else []
