"""Carbons whose four neighbours are arranged as the mirror image of what they should be."""

import numpy as np

from kappax.systems.geometry import Frames
from kappax.systems.inspection.configurations import Centre, either_way, natural_forms
from kappax.systems.inspection.measures import Flags, majority, triple, vectors
from kappax.systems.inspection.molecules import C, Finding, H, Molecule

# The triples of a tetrahedron's corners that have the same hand as the first.
_FACES = ((0, 1, 2), (1, 0, 3), (2, 1, 3), (0, 2, 3))


def _with_fourth(molecule: Molecule, centre: Centre) -> tuple[int, ...]:
    return (*centre, *(x for x in molecule.neighbours[centre[0]] if x not in centre))


def _right_handed(molecule: Molecule, frame: Frames, centres: list[Centre]) -> Flags:
    """Copy, centre, face. The faces disagree where all four bonds point to one side."""
    places = np.array([_with_fourth(molecule, x) for x in centres], np.intp).reshape(-1, 5)
    atoms = molecule.copies[:, places]
    bonds = np.moveaxis(vectors(frame, atoms[..., :1], atoms[..., 1:]), 2, 0)
    return np.stack([triple(*bonds[list(face)]) > 0 for face in _FACES], axis=-1)


def _finding(molecule: Molecule, copy: int, centre: Centre, remark: str) -> Finding:
    atoms = molecule.in_system(copy, _with_fourth(molecule, centre))
    return atoms, f"the stereocentre {molecule.label(copy, centre[:1])} {remark}"


def _unnatural(molecule: Molecule, frame: Frames) -> tuple[list[Finding], set[int]]:
    """Also the centres that have a natural configuration."""
    groups = natural_forms(molecule)
    centres = [centre for forms in groups for form in forms for centre in form]
    wrong, found, start = ~_right_handed(molecule, frame, centres), [], 0
    for forms in groups:
        end = start + len(forms) * len(forms[0])
        faces = wrong[:, start:end].reshape(len(wrong), len(forms), -1, len(_FACES))
        nearest = faces.sum(axis=(2, 3)).argmin(axis=1)
        faces = faces[np.arange(len(faces)), nearest]
        for copy, place in np.argwhere(faces.any(axis=-1)).tolist():
            is_inverted = faces[copy, place, 0]
            remark = "is inverted" if is_inverted else "has all its four bonds on one side"
            found.append(_finding(molecule, copy, forms[nearest[copy]][place], remark))
        start = end
    return found, {centre[0] for centre in centres}


def _unlike_the_others(molecule: Molecule, frame: Frames, settled: set[int]) -> list[Finding]:
    centres: list[Centre] = []
    for atom in molecule.each(C) if len(molecule.copies) > 1 else []:
        others = sorted(molecule.neighbours[atom], key=lambda x: molecule.elements[x] == H)
        is_open = atom not in settled and len(others) == 4 and len(molecule.bonded(atom, H)) < 2
        if is_open and len({molecule.classes[x] for x in others}) == 4:
            centres.append((atom, others[0], others[1], others[2]))
    hands = _right_handed(molecule, frame, centres)[..., 0]
    remark = f"is the mirror image of that in other copies of {molecule.name}"
    odd = np.argwhere(hands != majority(hands)).tolist()
    return [_finding(molecule, copy, centres[place], remark) for copy, place in odd]


def wrong_stereocentres(molecule: Molecule, frame: Frames) -> list[Finding]:
    found, known = _unnatural(molecule, frame)
    return sorted(found + _unlike_the_others(molecule, frame, known | either_way(molecule)))
