"""A site's reference pose, fit atoms and residues as a PDB file, in its input's frame."""

import re

from kappax.restraints.scene import Scene
from kappax.units import ANGSTROM_PER_NM

_HEADER = (
    "REMARK   1 Chain S: the site's fit atoms. L: the DBC atoms in the reference pose.",
    "REMARK   1 Chain I: the whole ligand as given. All in the input structure's frame.",
    "REMARK   1 Chain R: the residues that touch the reference pose.",
    "REMARK   1 In an oligomer, the segment of a receptor's atom is its own chain.",
)


def _field(text: str, width: int) -> str:
    return re.sub(r"[^!-~]", "?", text)[:width].ljust(width)


def pose_pdb(scene: Scene) -> str:
    parts = {"S": scene.site, "L": scene.reference_pose, "I": scene.input_pose}
    parts |= {"R": scene.residues} if scene.residues else {}
    atoms = [
        (chain, name, *residue.rpartition("/")[::2], number, position)
        for chain, part in parts.items()
        for (name, residue, number), position in zip(part.labels, part.positions_nm, strict=True)
    ]
    lines = [
        f"{'ATOM  ' if chain in 'SR' else 'HETATM'}{serial:5d} "
        f"{_field(name, 4) if len(name) > 3 else ' ' + _field(name, 3)} "
        f"{_field(residue, 4)}{chain}{number % 10000:4d}    "
        + "".join(f"{value * ANGSTROM_PER_NM:8.3f}" for value in position)
        + f"  1.00  0.00      {_field(segment, 4)}".rstrip()
        for serial, (chain, name, segment, residue, number, position) in enumerate(atoms, 1)
    ]
    return "\n".join([*_HEADER, *lines, "END", ""])
