"""Scripts that show a site's PDB file in PyMOL and in ChimeraX. Both stand beside that file."""

from kappax.files import plain_name

_PYMOL = """\
# Run it from this folder: pymol {stem}.pml
load {stem}.pdb, kappax_site
hide everything
show spheres, chain R or chain L or chain S
set sphere_scale, 0.5
set sphere_scale, 0.25, chain S
set sphere_scale, 0.9, chain L
show nb_spheres, chain I
color grey80, chain S
color skyblue, chain R
color orange, chain L
color yellow, chain I
label chain R and name BB+CA, " ".join((segi, resn, resi)).strip()
set float_labels, on
set label_position, (0, 0, 4)
orient chain R or chain L
"""
_CHIMERAX = """\
# Open this file in ChimeraX.
open {stem}.pdb
hide cartoons
show atoms
style sphere
size /S,I atomRadius 0.5
size /R atomRadius 1
size /L atomRadius 1.6
color /S lightgray
color /R skyblue
color /L orange
color /I yellow
label /R residues
view /R,L
"""


def viewer_scripts(stem: str) -> dict[str, str]:
    """By suffix. Both viewers run what a script says, so only a plain name may go in."""
    assert stem == plain_name(stem)
    return {".pml": _PYMOL.format(stem=stem), ".cxc": _CHIMERAX.format(stem=stem)}
