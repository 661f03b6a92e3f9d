"""One molecule type that is the first lipid in state A, and the second in state B.

An atom that only one of them has is a *dummy* in the other state: it keeps its bonded terms and
loses all else. Those terms must add the same free energy wherever the lipid is, so that they cancel
between the site and the bulk. They do if they see nothing of the real atoms but one set of axes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import networkx as nx

from kappax.errors import InputError
from kappax.systems.exchange.bonded import Atoms, Lipid, Term, outline_of
from kappax.systems.exchange.matching import Matching, branches, common_core, match_atoms
from kappax.systems.topology import TAGGED, Atom, MoleculeType

DUMMY = "KAPPAX_DUMMY"
_Pair = tuple[Term, Term]  # in the states A and B
_SECOND_PHOSPHATE = "PO42"  # of a cardiolipin
_ALIGNING = (0, 25, 1)  # the angle, k in kJ/mol and the multiplicity: a spread of about 25°


def _seen_axes(atoms: Atoms, branch: list[int], anchor: int) -> Atoms | None:
    """The real atoms of a term from the anchor inward, if it needs only their directions."""
    for order in (atoms, atoms[::-1]):
        real = tuple(atom for atom in order if atom not in branch)
        if set(real) <= {anchor}:
            return (anchor,)
        if order[-len(real) :] == real and real[0] == anchor:
            return real
    return None


def _aligning_terms(lipid: Lipid, matched: set[int]) -> list[Term]:
    """They point the dummy tails of a cardiolipin's second half the way of a real tail.

    Left free, those tails stray into the water, and stay there when they grow.
    """
    terms = []
    for anchor, branch in branches(lipid, matched).items():
        if _SECOND_PHOSPHATE in (lipid.names[atom] for atom in branch):
            steps = nx.shortest_path_length(lipid.bonds, anchor)
            guide = max(sorted(matched), key=lambda atom: steps.get(atom, 0))
            terms += [
                Term("angle_restraints", (anchor, end, anchor, guide), 1, _ALIGNING)
                for end in branch
                if lipid.bonds.degree(end) == 1
            ]
    return terms


def _harmless_terms(lipid: Lipid, matched: set[int]) -> dict[Term, Term]:
    """Those of its unmatched atoms that may stay on while these are dummies, each as it is then."""
    harmless = {term: term for term in lipid.terms if term.section == "pairs"}  # 0 for a dummy
    bonded = [term for term in lipid.terms if term not in harmless]
    bonded.sort(key=lambda term: not lipid.hydrogens.isdisjoint(matched.intersection(term.atoms)))
    guided = {(term.atoms[0], term.atoms[-1]) for term in _aligning_terms(lipid, matched)}
    for anchor, branch in branches(lipid, matched).items():
        # Where no guide is one of them, the first terms choose them, so heavy atoms do.
        axes: Atoms = next((each for each in guided if each[0] == anchor), (anchor,))
        for term in (term for term in bonded if set(term.atoms) & set(branch)):
            seen = _seen_axes(term.atoms, branch, anchor)
            if seen and set(seen) <= matched and seen[: len(axes)] == axes[: len(seen)]:
                axes = max(axes, seen, key=len)
                harmless[term] = term.without_spring() if seen[1:] else term
    return harmless


def _terms_of_dummies(lipid: Lipid, matched: set[int], other: str) -> list[_Pair]:
    """Each while its atoms are real, and while they are dummies."""
    harmless, pairs = _harmless_terms(lipid, matched), []
    for term in (term for term in lipid.terms if not set(term.atoms) <= matched):
        if not (term in harmless or term.is_perturbable):
            raise InputError(
                f"{lipid.name} cannot be exchanged for {other}: its term on "
                f"{' '.join(lipid.names[atom] for atom in term.atoms)} would have to fade, which "
                "GROMACS cannot do. Name another lipid, or remove ligand.replaces."
            )
        pairs.append((term, harmless.get(term) or term.switched_off()))
    return pairs + [(term.switched_off(), term) for term in _aligning_terms(lipid, matched)]


def _numbers(values: tuple[float, ...]) -> str:
    return " ".join(f"{value:.10g}" for value in values)


@dataclass(frozen=True)
class Hybrid:
    """Its atoms are those of the first lipid, and then those that only the second has."""

    first: Lipid
    second: Lipid
    matching: Matching

    @classmethod
    def of(cls, first: Lipid, second: Lipid) -> "Hybrid":
        return cls(first, second, match_atoms(first, second))

    @cached_property
    def places(self) -> dict[int, int]:
        """Of each atom of the second lipid."""
        shared = {b: a for a, b in self.matching.items()}
        own = (atom for atom in range(len(self.second.atoms)) if atom not in shared)
        return shared | {atom: place for place, atom in enumerate(own, len(self.first.atoms))}

    @cached_property
    def atoms(self) -> list[tuple[Atom, Atom]]:
        """In the states A and B. Both have the greater mass, which suits the time step of both.

        An atom that holds the hydrogens and the stiff bonds of both lipids has both their masses.
        """
        anchors = branches(self.first, set(self.matching)) if self.is_all_atom else {}
        first = dict(enumerate(self.first.atoms))
        second = {place: self.second.atoms[atom] for atom, place in self.places.items()}
        pairs = []
        for place in sorted(first | second):
            real = [each[place] for each in (first, second) if place in each]
            dummy, masses = replace(real[0], type=DUMMY, charge=0.0), [a.mass for a in real]
            mass = round(sum(masses), 6) if place in anchors else max(masses)
            a, b = (replace(each.get(place, dummy), mass=mass) for each in (first, second))
            pairs.append((a, b))
        return pairs

    @property
    def names(self) -> list[str]:
        return [a.name for a, _ in self.atoms]

    @property
    def has_dummies(self) -> bool:
        return len(self.atoms) > len(self.matching)

    @property
    def is_all_atom(self) -> bool:
        return self.first.is_all_atom

    def _shared_terms(self) -> list[_Pair]:
        shared = set(self.matching)
        others = [term.renumbered(self.places) for term in self.second.terms]
        others = [term for term in others if set(term.atoms) <= shared]
        keys, pairs = [other.key for other in others], []
        for term in (term for term in self.first.terms if set(term.atoms) <= shared):
            like = None
            if (key := term.key) in keys:
                like, _ = others.pop(place := keys.index(key)), keys.pop(place)
            pairs.append((term, like or term.switched_off()))
        return pairs + [(term.switched_off(), term) for term in others]

    @cached_property
    def terms(self) -> list[_Pair]:
        fading = _terms_of_dummies(self.first, set(self.matching), self.second.name)
        growing = _terms_of_dummies(self.second, set(self.matching.values()), self.first.name)
        grown = [(off.renumbered(self.places), on.renumbered(self.places)) for on, off in growing]
        return sorted([*self._shared_terms(), *fading, *grown], key=lambda pair: pair[0].section)

    def _exclusions(self) -> list[str]:
        moved = ({self.places[atom] for atom in pair} for pair in self.second.exclusions)
        pairs = {tuple(sorted(pair)) for pair in (*self.first.exclusions, *moved)}
        return [f"{a + 1} {b + 1}" for a, b in sorted(pairs)]

    def _virtual_sites(self) -> list[str]:
        """By their weights, which the hybrid's other masses must not change."""
        sites = self.first.virtual_sites | {
            self.places[site]: {self.places[atom]: weight for atom, weight in weights.items()}
            for site, weights in self.second.virtual_sites.items()
        }
        return [
            f"{site + 1} 3 " + " ".join(f"{atom + 1} {w:.10g}" for atom, w in weights.items())
            for site, weights in sites.items()
        ]

    def text(self) -> str:
        sections = {
            "moleculetype": [f"{TAGGED} 0"],  # its exclusions are all listed
            "atoms": [
                f"{n} {a.type} 1 HYB {a.name} {n} {a.charge} {a.mass} {b.type} {b.charge} {b.mass}"
                for n, (a, b) in enumerate(self.atoms, 1)
            ],
        }
        for section, pairs in groupby(self.terms, key=lambda pair: pair[0].section):
            sections[section] = [
                f"{' '.join(str(atom + 1) for atom in a.atoms)} {a.function} "
                f"{_numbers(a.parameters)} {_numbers(b.parameters)}"
                for a, b in pairs
            ]
        sections |= {"virtual_sitesn": self._virtual_sites(), "exclusions": self._exclusions()}
        return "".join(
            "\n".join([f"[ {name} ]", *lines, "", ""]) for name, lines in sections.items() if lines
        )


def require_exchangeable(first: MoleculeType, second: MoleculeType) -> None:
    """Raises the InputError that says why no hybrid can be made of these two.

    It needs no force field, so it cannot tell whether that has all their parameters.
    """
    outlines = outline_of(first), outline_of(second)
    common_core(*outlines)
    Hybrid.of(*outlines).text()


def are_exchangeable(first: MoleculeType, second: MoleculeType) -> bool:
    try:
        require_exchangeable(first, second)
    except InputError:
        return False
    return True
