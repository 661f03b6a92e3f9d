"""Find an earlier site's backbone in another receptor."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from kappax.building.alignment import corresponding
from kappax.building.earlier_sites import EarlierSite
from kappax.building.residue import Residue
from kappax.errors import InputError
from kappax.systems.geometry import rmsd, superposed
from kappax.units import ANGSTROM_PER_NM, Floats

_SITE_NM, _SURROUNDINGS_NM = 1.1, 1.8  # from the ligand to a backbone bead
_OUT_OF_PLACE_NM = 0.3
_FEWEST_RESIDUES, _LEAST_SHARE = 6, 0.6
_LEAST_SHARE_AROUND = 0.4  # one helix fits any other, even where the sequences are out of register
_WORST_FIT_NM = 0.2
_SAME_SEQUENCE = 0.9
_AS_GOOD = 0.85  # of the residues that fit on the best subunit

Pairs = dict[int, int]  # from a residue of the earlier site to one of the receptor


@dataclass(frozen=True)
class SiteFit:
    source: Floats
    target: Floats
    pairs: Pairs

    def carried(self, points: Floats) -> Floats:
        here, there = self.source[list(self.pairs)], self.target[list(self.pairs.values())]
        moved: Floats = superposed(points[None], here[None], there)[0]
        return moved

    def misses(self, pairs: Pairs) -> Floats:
        moved = self.carried(self.source[list(pairs)])
        return np.asarray(np.linalg.norm(moved - self.target[list(pairs.values())], axis=1))

    @property
    def rmsd(self) -> float:
        there = self.target[list(self.pairs.values())]
        return float(rmsd(self.carried(self.source[list(self.pairs)]), there))

    def without_outliers(self) -> "SiteFit":
        """A loop may have moved, or have another length."""
        fit = self
        while len(fit.pairs) > 3 and (misses := fit.misses(fit.pairs)).max() > _OUT_OF_PLACE_NM:
            kept = dict(pair for n, pair in enumerate(fit.pairs.items()) if n != misses.argmax())
            fit = SiteFit(self.source, self.target, kept)
        return fit

    def with_nearest(self, residues: set[int]) -> Pairs:
        """Of these residues, with a partner also for those that now lie on an unpaired one."""
        gaps, pairs = cdist(self.carried(self.source), self.target), _among(self.pairs, residues)
        for here in sorted(residues - pairs.keys()):
            there = int(gaps[here].argmin())
            if gaps[:, there].argmin() == here and there not in self.pairs.values():
                pairs |= {here: there} if gaps[here, there] < _OUT_OF_PLACE_NM else {}
        return pairs


def _by_chain(chains: list[str]) -> list[list[int]]:
    return [[i for i, own in enumerate(chains) if own == name] for name in dict.fromkeys(chains)]


def _among(pairs: Pairs, residues: set[int]) -> Pairs:
    return {here: there for here, there in pairs.items() if here in residues}


def _alignments(
    site: EarlierSite, residues: list[Residue], lining: set[int]
) -> list[dict[int, Pairs]]:
    """For each chain that lines the site, the one that lines most first: by related chain."""
    align = cache(corresponding)
    chains = [own for own in _by_chain([x[0] for x in site.residues]) if lining.intersection(own)]
    found = []
    for own in sorted(chains, key=lambda own: -len(lining.intersection(own))):
        sequence, related = tuple(site.residues[i][1] for i in own), {}
        for number, other in enumerate(_by_chain([residue.chain for residue in residues])):
            places = align(sequence, tuple(residues[i].name for i in other))
            if _among(pairs := {own[a]: other[b] for a, b in places.items()}, lining):
                related[number] = pairs
        found.append(related)
    return found


def _with_neighbours(
    fit: SiteFit, chain: int, alignments: list[dict[int, Pairs]], lining: set[int]
) -> Pairs:
    """In an oligomer, each further chain of the site is the like one that lies in its place."""
    pairs, taken = dict(alignments[0][chain]), {chain}
    for related in alignments[1:]:
        free = {
            n: fit.misses(_among(x, lining)).mean() for n, x in related.items() if n not in taken
        }
        if free:
            taken.add(nearest := min(free, key=lambda n: free[n]))
            pairs |= related[nearest]
    return pairs


def fit_site(
    site: EarlierSite, residues: list[Residue], target: Floats, source: str
) -> tuple[SiteFit, list[str]]:
    """On the `target` backbone of these residues of the file `source`, with notes of how well."""

    def absent(reason: str) -> InputError:
        return InputError(
            f"--pose-from {site.name!r}: that site is not in {source}, since {reason}. Check "
            "--chain, --residues and --assembly. Or build with --as alone, and let 'kappax sites' "
            "look for this structure's own sites."
        )

    gaps = cdist(site.backbone, site.ligand[site.core]).min(axis=1)
    lining, around = (set(np.flatnonzero(gaps < x).tolist()) for x in (_SITE_NM, _SURROUNDINGS_NM))
    if len(lining) < _FEWEST_RESIDUES:
        raise InputError(
            f"--pose-from {site.name!r}: only {len(lining)} residues line that site, and a fit "
            f"needs {_FEWEST_RESIDUES}. Name a site whose ligand lies against the protein."
        )
    alignments = _alignments(site, residues, lining)
    names = [residue.name for residue in residues]

    def fitted(pairs: Pairs, part: set[int]) -> SiteFit:
        return SiteFit(site.backbone, target, _among(pairs, part)).without_outliers()

    def identity(pairs: Pairs) -> float:
        return float(np.mean([site.residues[a][1] == names[b] for a, b in pairs.items()]))

    trials = {
        chain: _with_neighbours(fitted(pairs, around), chain, alignments, lining)
        for chain, pairs in alignments[0].items()
    }
    if not trials:
        raise absent("no chain there has a sequence like that round the site")
    fits = {chain: fitted(pairs, around) for chain, pairs in trials.items()}
    least = _AS_GOOD * max(len(fit.pairs) for fit in fits.values())
    # A shared definition names chains by their order, so noise must not choose the subunit.
    chains = [x[0] for x in site.residues]
    usual = list(dict.fromkeys(chains)).index(chains[min(alignments[0][min(trials)])])
    best = max(
        (chain for chain, fit in fits.items() if len(fit.pairs) >= least),
        key=lambda n: (identity(trials[n]) > _SAME_SEQUENCE, n == usual, len(fits[n].pairs)),
    )
    wide, pairs = fits[best], trials[best]
    # Beside a loop, the sequences of homologues are often aligned out of register.
    own = pairs if identity(pairs) > _SAME_SEQUENCE else wide.with_nearest(lining)
    for found, wanted, share, where in (
        (wide.pairs, around, _LEAST_SHARE_AROUND, "in and round it"),
        (fitted(own, lining).pairs if own else {}, lining, _LEAST_SHARE, "that line it"),
    ):
        if len(found) < max(_FEWEST_RESIDUES, share * len(wanted)):
            raise absent(
                f"only {len(found)} of the {len(wanted)} residues {where} have a counterpart "
                f"within {_OUT_OF_PLACE_NM * ANGSTROM_PER_NM:g} Å"
            )
    if (fit := fitted(own, lining)).rmsd > _WORST_FIT_NM:
        raise absent(f"its backbone fits at {fit.rmsd * ANGSTROM_PER_NM:.1f} Å at best")
    notes = [
        f"The pose is that of the site {site.name!r}. The backbones of {len(fit.pairs)} of its "
        f"{len(lining)} residues fit at {fit.rmsd * ANGSTROM_PER_NM:.2f} Å. The sequences are "
        f"{identity(pairs):.0%} identical, and {identity(fit.pairs):.0%} in those residues."
    ]
    if lost := [site.residues[i] for i in sorted(lining - fit.pairs.keys())]:
        named = ", ".join(f"{chain}/{name} {number}".lstrip("/") for chain, name, number in lost)
        notes.append(f"Of that site, these are absent here or lie elsewhere: {named}.")
    return fit, notes
