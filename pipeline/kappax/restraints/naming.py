"""Name a site's fit atoms so that they can be found in another system, such as a mutant's."""

from collections.abc import Sequence

from kappax.campaign.definition import AtomName
from kappax.errors import InputError
from kappax.systems.system import System

_BACKBONE = ("BB", "N", "CA", "C", "O")


def _by_residue(system: System) -> dict[int, AtomName]:
    structure, seen = system.structure, dict[tuple[str, int, str], int]()
    chains, names = structure.chains, {}
    for atom, (name, kind, number) in zip(chains, structure.labels(list(chains)), strict=True):
        key = chains[atom] or "A", number, name
        seen[key] = seen.get(key, 0) + 1
        names[atom] = AtomName.model_construct(
            chain=key[0], residue=number, residue_name=kind, name=name, occurrence=seen[key]
        )
    return names


def by_molecule(system: System, atoms: Sequence[int]) -> dict[int, AtomName]:
    places = {atom: system.label_of(atom) for atom in atoms}
    known = {kind: system.topology.atoms(kind) for kind in {place[0] for place in places.values()}}
    return {
        atom: AtomName(molecule=kind, number=copy + 1, atom=place + 1, name=known[kind][place].name)
        for atom, (kind, copy, place) in places.items()
    }


def lasting_names(system: System, atoms: Sequence[int]) -> dict[int, AtomName]:
    """A protein's atoms go by their residue, since a mutation shifts the numbers of atoms."""
    of_protein = _by_residue(system)
    return {atom: of_protein.get(atom, name) for atom, name in by_molecule(system, atoms).items()}


def in_molecule(system: System, wanted: AtomName) -> int | None:
    assert wanted.molecule is not None and wanted.number and wanted.atom
    return system.atom_at(wanted.molecule, wanted.number - 1, wanted.atom - 1, wanted.name)


def find_atoms(system: System, wanted: Sequence[AtomName], source: str) -> list[int]:
    """`source` says in messages where the names are from."""
    present, path = _by_residue(system), system.structure.path
    atoms = {(x.chain, x.residue, x.name, x.occurrence): atom for atom, x in present.items()}

    def find(name: AtomName) -> int:
        if name.residue is None:
            if (numbered := in_molecule(system, name)) is None:
                raise InputError(
                    f"{source} names {name}, which {system.topology.path} does not have. Atoms "
                    "that go by number need the molecule types that they were numbered in. For a "
                    "mutant, make the wild type a site too, and name it in definition_from."
                )
            return numbered
        atom = atoms.get((name.chain, name.residue, name.name, name.occurrence))
        if atom is None or (
            name.name not in _BACKBONE and present[atom].residue_name != name.residue_name
        ):
            raise InputError(
                f"{source} names {name}, which {path} does not have. Both systems need the same "
                "chains and residue numbers, and a mutated residue can lend only its backbone."
            )
        return atom

    found = list(map(find, wanted))
    pairs = [(x, present[a]) for x, a in zip(wanted, found, strict=True) if x.residue is not None]
    unlike = [(name, there) for name, there in pairs if name.residue_name != there.residue_name]
    if 2 * len(unlike) > len(pairs):
        raise InputError(
            f"{source} names {unlike[0][0]}, where {path} has {unlike[0][1].residue_name}. Since "
            f"{len(unlike)} of the {len(pairs)} fit atoms are in other residues, that is no "
            "mutant. Number the residues of both alike, or let this site define itself."
        )
    return found
