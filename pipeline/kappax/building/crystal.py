"""A PDB or mmCIF file as residues of heavy atoms, each in one conformation."""

import hashlib
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import gemmi
import numpy as np

from kappax.building.assembly import Assembly, read_assemblies
from kappax.building.confidence import confidence_scale
from kappax.building.download import download_entry, is_entry_id
from kappax.building.residue import Residue
from kappax.building.residue_names import parent_and_state, with_short_names
from kappax.errors import InputError
from kappax.files import decode_text, read_packed_text
from kappax.units import ANGSTROM_PER_NM

_UNIPROT_LENGTH = 6  # tags and linkers go under the entry's own, shorter ID


@dataclass(frozen=True)
class Crystal:
    source: str
    sha256: str
    residues: list[Residue]
    models: int
    proteins: dict[str, dict[str, list[range]]]  # by chain and database accession
    assemblies: list[Assembly]

    @property
    def is_oriented(self) -> bool:
        """OPM and PPM mark the two faces of the membrane with dummy atoms."""
        heights = [x[2] for r in self.residues if r.name == "DUM" for x in r.atoms.values()]
        return bool(heights) and bool(np.ptp(np.abs(heights)) < 0.01)


def _residue(
    chain: str, residue: gemmi.Residue, declared: dict[str, str], scale: float | None, source: str
) -> Residue:
    parent, state = parent_and_state(declared.get(residue.name, residue.name))
    heavy = [atom for atom in residue if not atom.is_hydrogen()]
    occupancies = defaultdict(list)
    for atom in heavy:
        if atom.has_altloc():
            occupancies[atom.altloc].append(atom.occ)
    chosen = max(occupancies, key=lambda label: float(np.mean(occupancies[label])), default="")
    kept = [atom for atom in heavy if not atom.has_altloc() or atom.altloc == chosen]
    found = Residue(
        chain,
        residue.name,
        residue.seqid.num or 0,
        residue.seqid.icode.strip(),
        {atom.name: np.array(atom.pos.tolist()) / ANGSTROM_PER_NM for atom in kept},
        parent,
        len(occupancies) > 1,
        # To the PDB, HIP is a phosphorylated histidine.
        None if any(atom.name == "P" for atom in kept) else state,
        scale and next((scale * atom.b_iso for atom in kept if atom.name == "CA"), None),
    )
    if not np.isfinite(found.positions).all():
        raise InputError(f"{source}: {found} has an atom with no finite position. Remove it.")
    return found


def _text(source: str) -> str:
    path = Path(source)
    if not path.exists() and is_entry_id(source):
        return decode_text(download_entry(source), path)
    return read_packed_text(path, comment="REMARK")


def _require_numbers(text: str, source: str) -> None:
    """gemmi reads a coordinate that is no number as 0."""
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(("ATOM  ", "HETATM")):
            try:
                [float(line[start : start + 8]) for start in (30, 38, 46)]
            except ValueError:
                raise InputError(
                    f"{source}, line {number}: {line[30:54]!r} is not three coordinates. "
                    "Is the file cut short, or are its columns shifted?"
                ) from None


def _parse(text: str, source: str) -> tuple[gemmi.Structure, gemmi.cif.Block | None]:
    """With the tables of an mmCIF file."""
    try:
        if re.search(r"^\s*_atom_site\.", text, re.M):
            block = gemmi.cif.read_string(text)[0]
            return gemmi.make_structure_from_block(block), block
        _require_numbers(text, source)
        text, names = with_short_names(text)
        structure = gemmi.read_pdb_string(text)
        for residue in (r for model in structure for chain in model for r in chain):
            residue.name = names.get(residue.name, residue.name)
        return structure, None
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"{source}: not a readable PDB or mmCIF file ({error}).") from None


def _proteins(structure: gemmi.Structure) -> dict[str, dict[str, list[range]]]:
    found: dict[str, dict[str, list[range]]] = defaultdict(lambda: defaultdict(list))
    structure.setup_entities()
    columns = ["strand_id", "db_accession", "auth_seq_align_beg", "auth_seq_align_end"]
    for row in structure.make_mmcif_block().find("_struct_ref_seq.pdbx_", columns):
        chain, accession, first, last = (row.str(column) for column in range(4))
        if len(accession) >= _UNIPROT_LENGTH and re.fullmatch(r"-?\d+ -?\d+", f"{first} {last}"):
            found[chain][accession].append(range(int(first), int(last) + 1))
    return found


def _is_told_by_segment(model: gemmi.Model) -> bool:
    """CHARMM leaves the chain blank, and then only the segment tells like numbers apart."""
    unnamed = (r for chain in model if not chain.name for r in chain if parent_and_state(r.name)[0])
    places = {(residue.segment, str(residue.seqid)) for residue in unnamed}
    return len(places) > len({number for _, number in places})


def read_crystal(source: str) -> Crystal:
    """`source` is a file, or else the ID of an entry to download."""
    text = _text(source)
    structure, block = _parse(text, source)
    if not len(structure) or not structure[0].count_atom_sites():
        raise InputError(f"{source}: it holds no atoms. Give a PDB or mmCIF file.")
    declared = {entry.res_id.name: entry.parent_comp_id for entry in structure.mod_residues}
    by_segment, scale = _is_told_by_segment(structure[0]), confidence_scale(structure, text)
    residues = [
        _residue(chain.name or residue.segment * by_segment, residue, declared, scale, source)
        for chain in structure[0]
        for residue in chain.first_conformer()
    ]
    digest = hashlib.sha256(text.encode()).hexdigest()
    residues = [residue for residue in residues if residue.atoms]
    proteins, assemblies = _proteins(structure), read_assemblies(structure, block)
    return Crystal(source, digest, residues, len(structure), proteins, assemblies)
