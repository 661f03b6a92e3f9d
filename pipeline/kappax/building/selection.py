"""The part of a crystal that is simulated, and an account of all that is left out."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from scipy.spatial.distance import cdist

from kappax.building.assembly import Assembly, subunit_gaps
from kappax.building.confidence import CONFIDENT, doubtful_residues, loose_ends
from kappax.building.crystal import Crystal
from kappax.building.request import residue_ranges
from kappax.building.residue import Residue
from kappax.building.residue_names import CAPS, UNMODELLED
from kappax.errors import InputError

CONTACT_NM = 0.45
_LONGEST_PEPTIDE_BOND_NM = 0.2
_FUSION_JUMP = 500  # depositors number a fused protein from 1001 or 2001
_CLASH_NM, _MOST_CLASHES = 0.18, 3  # under a disulfide; a model may have a few such faults
_BACKBONE = {"N", "CA", "C"}
_NOT_WORTH_NAMING = ("HOH", "WAT", "DOD", "DUM")


@dataclass(frozen=True)
class Complex:
    segments: list[list[Residue]]  # of the receptor, each an unbroken stretch
    ligands: list[Residue]  # the first, if any, is the site's
    notes: list[str]

    @property
    def receptor(self) -> list[Residue]:
        return [residue for segment in self.segments for residue in segment]

    def with_receptor(self, residues: list[Residue], notes: Sequence[str] = ()) -> "Complex":
        remaining = iter(residues)
        segments = [[next(remaining) for _ in segment] for segment in self.segments]
        return Complex(segments, self.ligands, [*self.notes, *notes])


def touches(first: Residue, second: Residue) -> bool:
    return bool(cdist(first.positions, second.positions).min() < CONTACT_NM)


def listed(residues: Iterable[Residue], *, with_chains: bool = False) -> str:
    names = (f"{r.chain}/{r}" if with_chains and r.chain else str(r) for r in residues)
    return ", ".join(dict.fromkeys(names))


def stretches(residues: Sequence[Residue]) -> str:
    runs = groupby(enumerate(residues), lambda pair: pair[1].number - pair[0])
    numbers = ([residue.number for _, residue in run] for _, run in runs)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in numbers)


def _bonded(first: Residue, second: Residue) -> bool:
    if first.chain != second.chain or "C" not in first.atoms or "N" not in second.atoms:
        return False
    return bool(np.linalg.norm(first.atoms["C"] - second.atoms["N"]) < _LONGEST_PEPTIDE_BOND_NM)


def _polymer(crystal: Crystal) -> list[Residue]:
    """Amino acids, and whatever else is bonded into their chains, but for caps on the ends."""
    pairs = (pair for pair in pairwise(crystal.residues) if _bonded(*pair))
    linked = {id(residue) for pair in pairs for residue in pair if residue.name not in CAPS}
    last = {r.chain: index for index, r in enumerate(crystal.residues) if id(r) in linked}
    return [
        residue
        for index, residue in enumerate(crystal.residues)
        if id(residue) in linked or (residue.parent and index < last.get(residue.chain, 0))
    ]


def _chains(crystal: Crystal, polymer: list[Residue], asked: str | None) -> list[str]:
    sizes = Counter(residue.chain for residue in polymer)
    chains = [name.strip() for name in asked.split(",")] if asked else list(sizes)
    if not sizes:
        raise InputError(f"{crystal.source}: it holds no protein chain.")
    if not set(chains) <= set(sizes) or (len(chains) > 1 and not asked):
        present = ", ".join(f"{name!r} ({size} residues)" for name, size in sizes.items())
        problem = f"has no protein chain {asked!r}" if asked else "has several protein chains"
        raise InputError(f"{crystal.source} {problem}. Name the receptor in --chain: {present}.")
    return chains


def _refuse_fusion(crystal: Crystal, chain: str, residues: list[Residue]) -> None:
    jumps = [b.number - a.number for a, b in pairwise(residues)]
    proteins = crystal.proteins.get(chain, {})
    if len(proteins) > 1 or any(not 0 <= jump < _FUSION_JUMP for jump in jumps):
        parts = "; ".join(
            f"{accession} is {','.join(f'{r.start}-{r.stop - 1}' for r in ranges)}"
            for accession, ranges in proteins.items()
        )
        raise InputError(
            f"{crystal.source}: chain {chain} seems to hold a fusion domain: its residues run "
            f"{stretches(residues)}{f' ({parts})' if parts else ''}. Give the receptor's own "
            "with --residues."
        )


def find_ligand(crystal: Crystal, groups: list[Residue], text: str, flag: str) -> Residue:
    chain, _, rest = text.rpartition("/")
    words = re.split(r"[\s:]+", rest.strip().upper())
    matches = [
        group
        for group in groups
        if chain.strip() in ("", group.chain)
        and all(word in (group.name.upper(), f"{group.number}{group.insertion}") for word in words)
    ]
    if len(matches) != 1:
        named = [g for g in matches or groups if g.name not in _NOT_WORTH_NAMING]
        choices = ", ".join(f"'{group.chain}/{group}'" for group in named[:40])
        raise InputError(
            f"{flag} {text!r} matches {len(matches)} hetero groups of {crystal.source}. "
            + (f"Name one of {choices}." if named else "It has no bound molecule.")
        )
    return matches[0]


def _left_out(rest: list[Residue], polymer: set[int], ligand: Residue | None) -> list[str]:
    notes = []
    protein = [residue for residue in rest if id(residue) in polymer]
    for chain, members in groupby(protein, lambda residue: residue.chain):
        notes.append(f"Left out: residues {stretches(list(members))} of chain {chain}.")
    rest = [residue for residue in rest if residue.name not in _NOT_WORTH_NAMING]
    if groups := Counter(residue.name for residue in rest if id(residue) not in polymer):
        counts = ", ".join(f"{count} {name}" for name, count in groups.items())
        notes.append(f"Left out: crystal water and the hetero groups {counts}.")
    if ligand and (near := [residue for residue in rest if touches(residue, ligand)]):
        hint = " --keep keeps another copy of the ligand." * any(
            r.name == ligand.name for r in near
        )
        notes.append(f"Left out though touching the ligand: {listed(near)}.{hint}")
    return notes


def _segments(residues: list[Residue]) -> list[list[Residue]]:
    segments = [[residues[0]]]
    for before, residue in pairwise(residues):
        if not _bonded(before, residue):
            segments.append([])
        segments[-1].append(residue)
    return segments


def _within(
    crystal: Crystal, members: list[Residue], chain: str | None, spans: list[range], text: str
) -> list[Residue]:
    """Of that chain, or of any."""
    members = [residue for residue in members if chain in (None, residue.chain)]
    if not members:
        raise InputError(
            f"--residues {text!r} names the chain {chain!r}, which is not in --chain. Add it there."
        )
    if not all(any(residue.number in span for residue in members) for span in spans):
        raise InputError(
            f"--residues {text!r} has a range with no residue in {crystal.source}, whose "
            f"chain {chain + ' ' if chain else ''}runs {stretches(members)}."
        )
    return [r for r in members if any(r.number in span for span in spans)]


def _receptor(
    crystal: Crystal, polymer: list[Residue], chain: str | None, residues: str | None
) -> list[Residue]:
    ranges = {} if residues is None else residue_ranges(residues)
    named = ",".join(name for name in ranges if name) if None not in ranges else None
    chains = _chains(crystal, polymer, chain or named)
    members = [residue for residue in polymer if residue.chain in chains]
    whole = [] if None in ranges else [name for name in chains if name not in ranges]
    for name in whole:
        _refuse_fusion(crystal, name, [r for r in members if r.chain == name])
    inside = {
        id(residue)
        for name, spans in ranges.items()
        for residue in _within(crystal, members, name, spans, residues or "")
    }
    chosen = [residue for residue in members if residue.chain in whole or id(residue) in inside]
    if odd := next((residue for residue in chosen if residue.name in UNMODELLED), None):
        raise InputError(
            f"{crystal.source}: Martini 3 has no model of the protonation that {odd} states. "
            f"Rename it to {UNMODELLED[odd.name]} if the usual charge will do."
        )
    if unknown := [residue for residue in chosen if residue.parent is None]:
        raise InputError(
            f"{crystal.source}: {listed(unknown)} in the chain has no Martini model and no known "
            "parent. Rename it to an amino acid, or leave it out with --residues."
        )
    return chosen


def _confident_part(
    chosen: list[Residue], source: str, *, is_trimmed: bool
) -> tuple[list[Residue], list[str]]:
    """With notes. An elastic network would fix a loose end in the place that was guessed for it."""
    ends = loose_ends(chosen, source) if is_trimmed else []
    cut = set(map(id, ends))
    kept, notes = [residue for residue in chosen if id(residue) not in cut], []
    for finding, residues in (("Trimmed", ends), ("Kept", doubtful_residues(kept))):
        notes += [
            f"{finding}, {'as' if residues is ends else 'although'} the model predicts them with "
            f"low confidence (pLDDT under {CONFIDENT}): residues {stretches(list(members))} of "
            f"chain {chain}."
            for chain, members in groupby(residues, lambda residue: residue.chain)
        ]
    return kept, notes


def _assembly_with(crystal: Crystal, chains: set[str]) -> Assembly | None:
    return next((each for each in crystal.assemblies if chains <= each.copies.keys()), None)


def _required_assembly(crystal: Crystal, chains: set[str]) -> Assembly:
    if found := _assembly_with(crystal, chains):
        if found.fault:
            raise InputError(
                f"--assembly: {crystal.source} cannot give its assembly {found.name}, since "
                f"{found.fault}. Correct that, or give a file that holds all the subunits."
            )
        return found
    known = "; ".join(f"{each.name} has {','.join(each.copies)}" for each in crystal.assemblies)
    raise InputError(
        f"--assembly: {crystal.source} describes no assembly with the chains "
        f"{','.join(sorted(chains))}{f' ({known})' if known else ''}. Give the entry as the "
        "Protein Data Bank has it, or leave the flag out and name the chains in --chain."
    )


def _unbuilt_subunits(
    crystal: Crystal, polymer: list[Residue], chains: set[str], *, is_expanded: bool
) -> list[str]:
    """Further copies of the chosen proteins, which a site between two subunits would need."""
    if (assembly := _assembly_with(crystal, chains)) is None:
        return []
    if assembly.fault:
        return [f"Subunits may be missing: the file's assembly is unreadable, as {assembly.fault}."]
    sequences = {
        name: {(r.number, r.parent) for r in polymer if r.chain == name} for name in assembly.copies
    }
    alike = [
        name
        for name, own in sequences.items()
        if any(len(own & sequences[chosen]) > 0.8 * len(own) for chosen in chains)
    ]
    whole = sum(assembly.copies[name] for name in alike)
    built = sum(assembly.copies[name] if is_expanded else 1 for name in chains)
    flags = f"--chain {','.join(alike)}" + " --assembly" * (whole > len(alike))
    note = (
        f"Only {built} of the {whole} such subunits in the file's biological assembly "
        f"{'is' if built == 1 else 'are'} built. For all of them, give {flags}."
    )
    return [note] * (built < whole)


def _ligands(
    crystal: Crystal, groups: list[Residue], ligand: str | None, keep: Sequence[str]
) -> list[Residue]:
    ligands = [] if ligand is None else [find_ligand(crystal, groups, ligand, "--ligand")]
    for text in keep:
        if not ligands:
            raise InputError(f"--keep {text!r} keeps a further copy. Name the first in --ligand.")
        copy = find_ligand(crystal, groups, text, "--keep")
        if copy.name != ligands[0].name or any(copy is other for other in ligands):
            raise InputError(f"--keep {text!r} must be a further copy of {ligands[0].name}.")
        ligands.append(copy)
    return ligands


def _misplaced_subunits(segments: list[list[Residue]], source: str) -> list[str]:
    """A program that moves a structure into the membrane may leave its operators as they were."""
    gaps = subunit_gaps([residue for segment in segments for residue in segment])
    advice = (
        "If the coordinates were moved after the assembly's records were written, give the "
        "original entry, or a file that holds all subunits."
    )
    for chain, own in gaps.items():
        if (count := int((own < _CLASH_NM).sum())) > _MOST_CLASHES:
            raise InputError(
                f"--assembly: in the assembly of {source}, {count} atoms of chain {chain} lie on "
                f"those of other chains. {advice}"
            )
    apart = [chain for chain, own in gaps.items() if own.min() > CONTACT_NM]
    return [f"These chains touch no other: {', '.join(apart)}. {advice}"] * bool(apart)


def select_complex(
    crystal: Crystal,
    ligand: str | None,
    chain: str | None,
    residues: str | None,
    keep: Sequence[str],
    *,
    assembly: bool = False,
    trim: bool = False,
) -> Complex:
    """`trim` cuts off a predicted model's loose ends, unless `residues` says what to keep."""
    polymer = _polymer(crystal)
    in_polymer = {id(residue) for residue in polymer}
    groups = [residue for residue in crystal.residues if id(residue) not in in_polymer]
    if assembly and not chain and None in residue_ranges(residues or "0"):
        within = {residue.chain for residue in _ligands(crystal, groups, ligand, ()) or polymer[:1]}
        members = _required_assembly(crystal, within).copies
        chain = ",".join(name for name in members if any(r.chain == name for r in polymer))
    asked = _receptor(crystal, polymer, chain, residues)
    chosen, doubts = _confident_part(asked, crystal.source, is_trimmed=trim and not residues)
    ligands = _ligands(crystal, groups, ligand, keep)
    bound = ligands[0] if ligands else None
    if not (receptor := [residue for residue in chosen if set(residue.atoms) >= _BACKBONE]):
        raise InputError(
            f"{crystal.source}: no chosen residue has the atoms N, CA and C. Give a structure "
            "with all its atoms."
        )
    if (touched := next((r for r in receptor if not bound or touches(r, bound)), None)) is None:
        raise InputError(
            f"{crystal.source}: {bound} touches none of the chosen residues. "
            "Check --ligand, --chain and --residues."
        )
    used = {id(residue) for residue in (*asked, *ligands)}
    notes = _left_out([r for r in crystal.residues if id(r) not in used], in_polymer, bound)
    notes += doubts
    segments = _segments(receptor)
    ends = (f"{a[-1]} and {b[0]}" for a, b in pairwise(segments) if a[-1].chain == b[0].chain)
    breaks = "; ".join(dict.fromkeys(ends))
    if residues and None in residue_ranges(residues) and len({r.chain for r in chosen}) > 1:
        notes.append("--residues holds for every chain. Write A:29-230 for a range of chain A.")
    for finding, residues_concerned in (
        ("Left out for want of a backbone", [r for r in chosen if not set(r.atoms) >= _BACKBONE]),
        ("In the most occupied location", [r for r in receptor + ligands if r.had_alternatives]),
        ("In the protonation that its name states", [r for r in receptor if r.state]),
        (
            "Modelled as the standard amino acid",
            [r for r in receptor if r.name != r.parent and not r.state],
        ),
    ):
        notes += [f"{finding}: {listed(residues_concerned)}."] * bool(residues_concerned)
    if breaks:
        notes.append(f"Chain breaks, held by the elastic network: between {breaks}.")
    if crystal.models > 1:
        notes.append(f"Only the first of {crystal.models} models is used.")
    chains = {residue.chain for residue in receptor}
    if assembly:
        described = _required_assembly(crystal, chains)
        segments = described.built(segments, touched.chain)
        built = ", ".join(dict.fromkeys(segment[0].chain for segment in segments))
        notes.append(f"Built from the file's assembly {described.name}: the chains {built}.")
        notes += _misplaced_subunits(segments, crystal.source)
    notes += _unbuilt_subunits(crystal, polymer, chains, is_expanded=assembly)
    return Complex(segments, ligands, notes)
