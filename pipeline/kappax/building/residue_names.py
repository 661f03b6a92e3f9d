"""Amino acids as simulation programs name them, with the protonation that a name states."""

import re
from collections import defaultdict

import gemmi

# The standard amino acid, and the state by its name in Martini where that is not the usual one.
_VARIANTS: dict[str, tuple[str, str | None]] = {
    name: meaning
    for names, meaning in {
        "HSE HIE HISE HISB": ("HIS", None),
        "HSD HID HISD HISA HIS1": ("HIS", "HSD"),
        "HSP HIP HISH HISP": ("HIS", "HSP"),
        "ASH ASPP ASPH": ("ASP", "ASPP"),
        "GLH GLUP GLUH": ("GLU", "GLUP"),
        "LYN LSN LYSN": ("LYS", "LSN"),
        "CYX CYS2 CYSH": ("CYS", None),
        "LYSH LYP": ("LYS", None),
        "ASN1": ("ASN", None),
    }.items()
    for name in names.split()
}
# Martini 3 has no model of these states, and the usual one has another charge.
UNMODELLED = {"CYM": "CYS", "CYSM": "CYS", "ARGN": "ARG", "ARN": "ARG", "TYM": "TYR"}
CAPS = ("ACE", "NME", "NMA", "NAC", "NH2", "NHE", "CT3")
_RECORDS = ("ATOM  ", "HETATM")


def _standard(name: str) -> str | None:
    info = gemmi.find_tabulated_residue(name) if len(name) == 3 else None
    if info is None or not info.is_amino_acid() or info.one_letter_code.upper() in " XBZUO":
        return None
    if info.kind == gemmi.ResidueKind.AAD:  # the mirror image has no Martini model
        return None
    return gemmi.expand_one_letter(info.one_letter_code.upper(), gemmi.ResidueKind.AA)


def parent_and_state(name: str) -> tuple[str | None, str | None]:
    if name not in _VARIANTS and re.fullmatch(r"[NC]\w{3}", name):  # Amber's ends, such as NALA
        name = name[1:]
    return _VARIANTS.get(name) or (_standard(name), None)


def with_short_names(text: str) -> tuple[str, dict[str, str]]:
    """A PDB file with stand-ins for its four-letter residue names, and what each stands for.

    gemmi reads the fourth letter as part of the chain's name. So it is in some large entries,
    where one such chain holds many kinds of amino acid.
    """
    lines, kinds = text.split("\n"), defaultdict(set)
    long = [i for i, x in enumerate(lines) if x.startswith(_RECORDS) and x[20:21].strip()]
    for line in (lines[i] for i in long):
        if _standard(line[17:20]) and not parent_and_state(line[17:21])[0]:
            kinds[line[20:22]].add(line[17:20])
    if any(len(names) > 3 for names in kinds.values()):
        return text, {}
    stand_ins: dict[str, str] = {}
    for i in long:
        short = stand_ins.setdefault(lines[i][17:21].strip(), f"~{len(stand_ins):02x}")
        lines[i] = f"{lines[i][:17]}{short} {lines[i][21:]}"
    return "\n".join(lines), {short: name for name, short in stand_ins.items()}
