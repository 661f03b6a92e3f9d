"""The mutations that a build is asked for, and the residues that they mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import gemmi

from kappax.building.like_chains import like_chains
from kappax.building.residue import Residue
from kappax.building.rotamers import SIDE_CHAINS
from kappax.building.selection import Complex, stretches
from kappax.errors import InputError

_LETTERS = {name: gemmi.one_letter_code([name]) for name in SIDE_CHAINS}
_NAMES = {code: name for name, letter in _LETTERS.items() for code in (name, letter)}
_WRITTEN = re.compile(
    r"(?:(?P<chain>[^\s:]+)\s*:\s*)?(?P<old>[a-z]{3}|[a-z])(?P<number>-?\d{1,6})"
    r"(?P<insertion>[a-z]??)(?P<new>[a-z]{3}|[a-z])",
    re.I | re.A,
)


@dataclass(frozen=True)
class Mutation:
    chain: str | None  # None means every subunit
    old: str
    place: str  # the residue's number, with any insertion code
    new: str

    def __str__(self) -> str:
        chain = f"{self.chain}:" if self.chain else ""
        return f"{chain}{_LETTERS[self.old]}{self.place}{_LETTERS[self.new]}"


def _mutation(text: str) -> Mutation:
    parts = _WRITTEN.fullmatch(text.strip())
    if not parts or not {parts["old"].upper(), parts["new"].upper()} <= _NAMES.keys():
        raise InputError(
            f"--mutate {text!r}: write a standard amino acid, its number and the one to replace "
            "it, as in R64A, or A:R64A for chain A alone. Give the flag again for each mutation."
        )
    old, new = (_NAMES[parts[key].upper()] for key in ("old", "new"))
    if old == new:
        raise InputError(f"--mutate {text!r} changes nothing. Name another amino acid at its end.")
    return Mutation(parts["chain"], old, f"{int(parts['number'])}{parts['insertion'].upper()}", new)


def read_mutations(texts: Sequence[str]) -> list[Mutation]:
    return [_mutation(part) for text in texts for part in text.split(",")]


def _meant(mutation: Mutation, receptor: list[Residue], source: str) -> list[int]:
    start, chains = f"--mutate {mutation}", list(dict.fromkeys(r.chain for r in receptor))
    if mutation.chain not in (None, *chains):
        raise InputError(
            f"{start}: no chain {mutation.chain} is built from {source}. Name one of "
            f"{', '.join(chains)}, or none for every subunit."
        )
    within = {i: r for i, r in enumerate(receptor) if mutation.chain in (None, r.chain)}
    there = {i: r for i, r in within.items() if f"{r.number}{r.insertion}" == mutation.place}
    if not there:
        first = [r for r in within.values() if r.chain == (mutation.chain or chains[0])]
        raise InputError(
            f"{start}: no residue {mutation.place} is built from {source}, whose chain "
            f"{first[0].chain} runs {stretches(first)}. Check the number and --residues."
        )
    matching = {i: r for i, r in there.items() if r.parent == mutation.old}
    named = next(iter((matching or there).values()))
    alike = like_chains(receptor, named.chain)
    # Subunits may be numbered on from one to the next.
    there = {i: r for i, r in there.items() if r.chain not in alike} | {
        i: r
        for i, r in within.items()
        if r.chain in alike
        and (r.number - alike[r.chain], r.insertion) == (named.number, named.insertion)
    }
    matching = {i: r for i, r in there.items() if r.parent == mutation.old}
    if other := next((r for i, r in there.items() if r.chain in alike and i not in matching), None):
        raise InputError(
            f"{start}: chain {other.chain} of {source} has {other} there, not {mutation.old}. Use "
            "that file's own residue numbers, which may differ from those of a paper."
        )
    if foreign := [r.chain for r in matching.values() if r.chain not in alike]:
        raise InputError(
            f"{start}: the chains {named.chain} and {foreign[0]} of {source} are different "
            "proteins, and both have that residue. Name the chain, as in "
            f"{named.chain}:{mutation}."
        )
    return list(matching)


def replacements(selected: Complex, mutations: Sequence[Mutation], source: str) -> dict[int, str]:
    """The new amino acid, by the residue's place in the receptor."""
    found: dict[int, Mutation] = {}
    for mutation in mutations:
        for index in _meant(mutation, selected.receptor, source):
            if index in found:
                raise InputError(
                    f"--mutate {found[index]} and {mutation} change the same residue. Build each "
                    "mutant with a command of its own."
                )
            found[index] = mutation
    return {index: mutation.new for index, mutation in sorted(found.items())}


def breaks_symmetry(receptor: list[Residue], changes: dict[int, str]) -> bool:
    """Whether subunits of one protein now differ."""
    made = {(receptor[i].chain, receptor[i].number, new) for i, new in changes.items()}
    return any(
        (other, number + step, new) not in made
        for chain, number, new in made
        for other, step in like_chains(receptor, chain).items()
    )
