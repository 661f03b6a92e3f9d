"""The natural configurations of amino acids and lipids, recognised by their bonds.

Each centre is written with three of its neighbours, in an order in which the bonds to them are
right-handed: (a × b) · c > 0. Unlike R and S, that does not change with distant substituents.
"""

from collections.abc import Iterator
from itertools import permutations

import networkx as nx

from kappax.systems.inspection.molecules import C, H, Molecule, N, O, P
from kappax.systems.inspection.peptides import is_alpha_carbon

Centre = tuple[int, int, int, int]
Forms = list[list[Centre]]  # a group of centres is right if it has any one of these forms

_AMINO_ACIDS = {
    *("ALA", "ARG", "ASN", "ASP", "CYS", "GLN", "GLU", "HIS", "ILE", "LEU", "LYS", "MET", "PHE"),
    *("PRO", "SER", "THR", "TRP", "TYR", "VAL", "HSD", "HSE", "HSP", "HID", "HIE", "HIP", "CYX"),
    *("CYM", "ASH", "GLH", "LYN", "LSN", "ARN", "MSE", "SEP", "TPO", "PTR", "HYP"),
}
_D_AMINO_ACIDS = {  # in the Protein Data Bank; force fields put a D before the usual name
    *("DAL", "DAR", "DSG", "DAS", "DCY", "DGN", "DGL", "DHI", "DIL", "DLE", "DLY", "MED", "DPN"),
    *("DPR", "DSN", "DTH", "DTR", "DTY", "DVA"),
}
# By the carbons' usual numbers. 0 is the oxygen on carbon 3.
_STEROL_PATHS = (
    (10, 1, 2, 3, 4, 5, 10, 9, 8, 7, 6, 5),
    (9, 11, 12, 13, 14, 8),
    (14, 15, 16, 17, 13, 18),
    (10, 19),
    (17, 20, 21),
    (20, 22),
)
_STEROL_CENTRES = (
    (3, 0, 4, 2),
    (8, 7, 9, 14),
    (9, 8, 11, 10),
    (10, 1, 9, 5),
    (13, 12, 17, 14),
    (14, 8, 15, 13),
    (17, 13, 16, 20),
    (20, 17, 21, 22),
)
_STEROL_METHYLS = (18, 19, 21)
# Seen from the side of the axial oxygen 2, the carbons of 1D-myo-inositol count anticlockwise.
_INOSITOL_OXYGENS_UP = (True, True, True, False, True, False)


def _mirrored(centre: Centre) -> Centre:
    return centre[0], centre[2], centre[1], centre[3]


def _is_named_l(name: str) -> bool | None:
    """None for a residue of unknown name, which may be either."""
    if name in _D_AMINO_ACIDS or (name[0] == "D" and name[1:4] in _AMINO_ACIDS):
        return False
    is_terminal = name[0] in "NC" and name[1:] in _AMINO_ACIDS
    return True if is_terminal or name[:3] in _AMINO_ACIDS else None


def _phosphorus_of(molecule: Molecule, carbon: int) -> list[int]:
    return [x for oxygen in molecule.bonded(carbon, O) for x in molecule.bonded(oxygen, P)]


def _beta_centre(molecule: Molecule, alpha: int, beta: int) -> Iterator[Centre]:
    """Of threonine or isoleucine."""
    if molecule.is_carbon(beta, 4, hydrogens=1):
        others = [x for x in molecule.neighbours[beta] if x != alpha and molecule.elements[x] != H]
        for methyl, other in permutations(others):
            is_known = molecule.elements[other] == O or molecule.is_carbon(other, 4, hydrogens=2)
            if is_known and molecule.is_carbon(methyl, 4, hydrogens=3):
                yield beta, alpha, other, methyl


def _amino_acids(molecule: Molecule) -> Iterator[Centre]:
    """With the serine of phosphatidylserine."""
    for alpha in molecule.each(C):
        if not is_alpha_carbon(molecule, alpha) or len(molecule.bonded(alpha, H)) != 1:
            continue
        for carbonyl, beta in permutations(molecule.bonded(alpha, C), 2):
            if molecule.is_carbonyl(carbonyl) and molecule.is_carbon(beta, 4):
                is_l = _is_named_l(molecule.residues[alpha][0].upper())
                if is_l is None and not (_phosphorus_of(molecule, beta) and _glycerols(molecule)):
                    continue
                own = (alpha, molecule.bonded(alpha, N)[0], carbonyl, beta)
                for centre in (own, *_beta_centre(molecule, alpha, beta)):
                    yield _mirrored(centre) if is_l is False else centre


def _sterols(molecule: Molecule) -> Iterator[Centre]:
    rings = [ring for ring in molecule.rings if all(molecule.elements[x] == C for x in ring)]
    if len(rings) < 4:
        return
    carbons = nx.Graph([x for x in molecule.bonds if {molecule.elements[y] for y in x} == {C}])
    skeleton = nx.Graph()
    for path in _STEROL_PATHS:
        nx.add_path(skeleton, path)
    for x in carbons:
        carbons.nodes[x]["methyl"] = molecule.is_carbon(x, 4, hydrogens=3)
    nx.set_node_attributes(skeleton, {x: x in _STEROL_METHYLS for x in skeleton}, "methyl")
    for part in nx.connected_components(carbons):
        if sum(ring[0] in part for ring in rings) != 4:
            continue
        matcher = nx.isomorphism.GraphMatcher(carbons.subgraph(part).copy(), skeleton, dict.__eq__)
        for match in matcher.subgraph_isomorphisms_iter():
            atoms = {number: atom for atom, number in match.items()}
            # Without cholesterol's double bond the oxygen may be on either side, as in bile acids.
            if molecule.is_carbon(atoms[5], 3) and (oxygens := molecule.bonded(atoms[3], O)):
                atoms[0] = oxygens[0]
            for centre, a, b, c in _STEROL_CENTRES:
                hydrogens = 0 if centre in (10, 13) else 1
                if {a, b, c} <= set(atoms) and molecule.is_carbon(atoms[centre], 4, hydrogens):
                    yield atoms[centre], atoms[a], atoms[b], atoms[c]


def _glycerols(molecule: Molecule) -> list[Centre]:
    """Each middle carbon, its oxygen, the end that has a phosphate, and the other end."""
    return [
        (middle, oxygen, phosphate_end, other_end)
        for middle in (molecule.each(C) if P in molecule.elements else [])
        if molecule.is_carbon(middle, 4, hydrogens=1)
        for oxygen in molecule.bonded(middle, O)
        for phosphate_end, other_end in permutations(molecule.bonded(middle, C), 2)
        if _phosphorus_of(molecule, phosphate_end)
        and molecule.bonded(other_end, O)
        and all(molecule.is_carbon(x, 4, hydrogens=2) for x in (phosphate_end, other_end))
    ]


def _chains(molecule: Molecule, glycerol: Centre) -> list[int]:
    """The first carbons of the chains that it carries."""
    return [
        first
        for carbon in (glycerol[0], glycerol[3])
        for oxygen in molecule.bonded(carbon, O)
        for first in molecule.bonded(oxygen, C, but=carbon)
    ]


def _backbone_glycerols(molecule: Molecule) -> Iterator[Centre]:
    """sn-glycerol 3-phosphate. Archaea's diethers and BMP, with one chain on each, are sn-1."""
    chains = {glycerol: _chains(molecule, glycerol) for glycerol in _glycerols(molecule)}
    esters = [x for x, firsts in chains.items() if any(map(molecule.is_carbonyl, firsts))]
    for glycerol in esters:
        is_usual = len(chains[glycerol]) == 2 or len(esters) == 1
        if is_usual and not _phosphorus_of(molecule, glycerol[3]):
            yield _mirrored(glycerol)  # R: oxygen, phosphate's end and other end are left-handed


def _inositol_form(molecule: Molecule, ring: tuple[int, ...]) -> list[Centre]:
    centres = [
        (atom, ring[(place + 1) % 6], ring[place - 1], molecule.bonded(atom, O)[0])
        for place, atom in enumerate(ring)
    ]
    return [x if up else _mirrored(x) for x, up in zip(centres, _INOSITOL_OXYGENS_UP, strict=True)]


def _inositols(molecule: Molecule) -> Iterator[Forms]:
    """Of phosphoinositides. PI(3,4)P2 and PI(4,5)P2 have the same bonds, counted either way round.

    So the atoms' names give the direction, where it matters and they end in 1 to 6.
    """
    links = {x for glycerol in _glycerols(molecule) for x in _phosphorus_of(molecule, glycerol[2])}
    for ring in molecule.rings if links else []:
        is_inositol = all(molecule.is_carbon(x, 4, 1) and molecule.bonded(x, O) for x in ring)
        for start, atom in enumerate(ring if is_inositol and len(ring) == 6 else ()):
            if links.intersection(_phosphorus_of(molecule, atom)):
                ways = [tuple(ring[(start + x * step) % 6] for x in range(6)) for step in (1, -1)]
                named = [x for x in ways if "".join(molecule.names[y][-1] for y in x) == "123456"]
                matters = molecule.classes[ways[0][1]] != molecule.classes[ways[1][1]]
                yield [_inositol_form(molecule, x) for x in (named if named and matters else ways)]


def natural_forms(molecule: Molecule) -> list[Forms]:
    single = (*_amino_acids(molecule), *_sterols(molecule), *_backbone_glycerols(molecule))
    return [*([[centre]] for centre in single), *_inositols(molecule)]


def either_way(molecule: Molecule) -> set[int]:
    """The glycerol of PG's head is racemic as sold, and cardiolipin's middle one has no rule."""
    return {
        glycerol[0]
        for glycerol in _glycerols(molecule)
        if not _chains(molecule, glycerol) or _phosphorus_of(molecule, glycerol[3])
    }
