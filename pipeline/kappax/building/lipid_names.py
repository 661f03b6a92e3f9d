"""Which Martini lipid a residue of the Protein Data Bank stands for."""

from kappax.building.residue import Residue
from kappax.errors import InputError

CHOLESTEROL = "CHOL"
# The tails in a crystal are mostly a guess, so each head group gets its commonest natural ones.
_RESIDUES = {
    CHOLESTEROL: "CLR CHL1 CHL Y01",
    "POPC": "POV PC1 PCW PCF PC7 PLC MC3 PX4 6PL LBN POPC",
    "POPE": "PEE PEF PEV PEH PEK PTY 3PE 6OU 8PE 9PE LOP POPE",
    "POPG": "PGW PGV PGT LHG DR9 POPG",
    "POPS": "P5S PSF 17F D39 POPS",
    "SAP6": "PT5 PIO",
    "TOCL": "CDL CDN",
}
_MOLECULES = {name: molecule for molecule, names in _RESIDUES.items() for name in names.split()}


def usual_molecule(ligand: Residue) -> str:
    # To the PDB, CHL is a chlorophyll.
    if ligand.name not in _MOLECULES or "MG" in ligand.atoms:
        raise InputError(
            f"kappax knows the beads of cholesterol and the common phospholipids, not those of "
            f"{ligand}. If it is a sterol or has a lipid's glycerol, name the Martini lipid to "
            "put in its place, as in --as POPG. Otherwise give each bead's atoms in a --mapping "
            "file."
        )
    return _MOLECULES[ligand.name]
