"""From a file to an oriented receptor with a mapped ligand."""

import gzip
import lzma
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import gemmi
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import shared_data
from kappax import InputError
from kappax.building.crystal import read_crystal
from kappax.building.force_field import charge_of
from kappax.building.ligand import mapped_ligand
from kappax.building.lipid_mapping import known_mapping
from kappax.building.orientation import membrane_plane, oriented
from kappax.building.receptor import coarse_grained
from kappax.building.selection import Complex, select_complex
from kappax.building.side_chains import with_whole_side_chains
from kappax.demo.lipids import cholesterol
from models.crystal import chains, pdb_text, protein


@pytest.fixture(scope="module")
def path(structure):
    return structure


@pytest.fixture(scope="module")
def crystal(path):
    return read_crystal(str(path))


def receptor(crystal, residues="36-320", ligand="CLR 404", keep=()):
    return select_complex(crystal, ligand, "A", residues, keep)


def positions(selected):
    return np.concatenate([residue.positions for residue in selected.receptor + selected.ligands])


def as_mmcif(path):
    structure = gemmi.read_structure(str(path))
    structure.setup_entities()
    return structure.make_mmcif_document().as_string()


def edited(path, folder, change):
    lines = (change(line) for line in path.read_text().splitlines(keepends=True))
    (folder / "edited.pdb").write_text("".join(lines))
    return str(folder / "edited.pdb")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.cif", lambda path: as_mmcif(path).encode()),
        ("a.cif.gz", lambda path: gzip.compress(as_mmcif(path).encode())),
        ("a.pdb.xz", lambda path: lzma.compress(path.read_bytes(), preset=0)),
        ("récepteur 1.PDB", lambda path: path.read_text().replace("\n", "\r\n").encode("utf-16")),
        ("a.ent", lambda path: b"\xef\xbb\xbfREMARK caf\xe9\n" + path.read_bytes()),
    ],
)
def test_every_form_of_a_file_gives_the_same_complex(path, crystal, tmp_path, name, save):
    (tmp_path / name).write_bytes(save(path))
    other = receptor(read_crystal(str(tmp_path / name)))
    assert positions(other) == pytest.approx(positions(receptor(crystal)))
    assert other.notes == receptor(crystal).notes


def test_an_id_is_downloaded_and_an_unknown_one_refused(path, crystal, tmp_path, monkeypatch):
    (tmp_path / "5c1m.cif").write_text(as_mmcif(path))
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("KAPPAX_PDB_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        downloaded = read_crystal("5C1M")
        with pytest.raises(InputError, match=r"9zzz\.cif could not be downloaded .*404"):
            read_crystal("9ZZZ")
        server.shutdown()
    assert positions(receptor(downloaded)) == pytest.approx(positions(receptor(crystal)))


def test_all_that_is_left_out_is_named(path, tmp_path):
    modified = edited(path, tmp_path, lambda line: line.replace("CYS A 130", "YCM A 130"))
    notes = " ".join(receptor(read_crystal(modified), "36-200,210-320").notes)
    assert "residues 201-209 of chain A" in notes
    assert "residues 1-76 of chain B" in notes
    assert "hetero groups 2 OLC." in notes
    assert "touching the ligand: OLC 402." in notes
    assert "standard amino acid: YCM 130" in notes
    assert "MET 200 and GLY 210" in notes


def test_the_most_occupied_location_is_kept(path, tmp_path):
    def split(line):
        if line[17:26] != "ARG A 203":
            return line
        shifted = f"{line[:30]}{float(line[30:38]) + 0.2:8.3f}{line[38:]}"
        forms = (line, "A", 0.3), (shifted, "B", 0.7)
        return "".join(
            f"{x[:16]}{label}{x[17:54]}{share:6.2f}{x[60:]}" for x, label, share in forms
        )

    selected = receptor(read_crystal(edited(path, tmp_path, split)))
    given = next(atoms["CZ"] for _, number, atoms in chains()["A"] if number == 203)
    residue = next(residue for residue in selected.receptor if residue.number == 203)
    assert 10 * residue.atoms["CZ"] - given == pytest.approx([0.2, 0, 0], abs=2e-3)
    assert "location: ARG 203." in " ".join(selected.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("CLR", None, None, ()), r"several protein chains.*'A' \(242 residues\), 'B'"),
        (("CLR", "Z", None, ()), "no protein chain 'Z'"),
        (("OLC", "A", None, ()), "matches 2 hetero groups.*'A/OLC 402', 'A/OLC 403'"),
        (("CLR 1", "A", None, ()), "matches 0 hetero groups.*'A/CLR 404'"),
        (("CLR", "A", "65-347,900-950", ()), "no residue.*runs 36-67,72-101"),
        (("CLR", "A", "347-65", ()), "no rising range"),
        (("CLR", "A", "B:3-20", ()), "chain 'B', which is not in --chain"),
        (("CLR", "A,B", "A:65-347,B:200-300", ()), "chain B runs 1-76"),
        (("CLR", "B", None, ()), "CLR 404 touches none"),
        (("CLR", "A", None, ("OLC 402",)), "a further copy of CLR"),
    ],
)
def test_an_unclear_choice_is_refused_with_the_options(crystal, arguments, message):
    with pytest.raises(InputError, match=message):
        select_complex(crystal, *arguments)


def test_a_fusion_domain_is_refused_until_the_residues_are_named(path, tmp_path):
    def insert(line):
        is_fused = line[21:22] == "A" and 194 <= int(line[22:26]) <= 232
        return f"{line[:22]}{int(line[22:26]) + 807:4d}{line[26:]}" if is_fused else line

    fused = read_crystal(edited(path, tmp_path, insert))
    with pytest.raises(InputError, match=r"fusion domain.*152-175,1001-1039,236-271"):
        receptor(fused, None, "CLR")
    assert len(receptor(fused, "36-320", "CLR").segments) == 6
    references = "".join(
        f"DBREF  XXXX A {a:4d}  {b:4d}  UNP    {name}   MADE_UP      {a:5d}  {b:5d}\n"
        for a, b, name in ((36, 199, "P25024"), (200, 320, "P00720"))
    )
    (tmp_path / "two.pdb").write_text(references + path.read_text())
    with pytest.raises(InputError, match="P25024 is 36-199; P00720 is 200-320"):
        receptor(read_crystal(str(tmp_path / "two.pdb")), None)


@pytest.mark.parametrize(
    ("field", "message"), [("     nan", "LEU 116 has an atom with no finite"), ("********", "line")]
)
def test_a_coordinate_that_is_no_number_is_refused(path, tmp_path, field, message):
    def spoil(line):
        return line[:30] + field + line[38:] if line[12:26] == " CB  LEU A 116" else line

    with pytest.raises(InputError, match=message):
        read_crystal(edited(path, tmp_path, spoil))


def test_an_unknown_residue_in_the_chain_is_refused(path, tmp_path):
    renamed = edited(path, tmp_path, lambda line: line.replace("LEU A 116", "QQ7 A 116"))
    with pytest.raises(InputError, match="QQ7 116 in the chain"):
        receptor(read_crystal(renamed))


def test_side_chains_that_are_cut_off_come_back_close_to_the_crystal_ones(path, crystal, tmp_path):
    cut = range(40, 320, 9)

    def shorten(line):
        is_cut = line.startswith("ATOM") and line[21] == "A" and int(line[22:26]) in cut
        return "" if is_cut and line[12:16].strip() not in ("N", "CA", "C", "O") else line

    shortened = read_crystal(edited(path, tmp_path, shorten))
    whole = with_whole_side_chains(receptor(shortened), shortened)
    pairs = [
        (true.atoms, rebuilt.atoms)
        for true, rebuilt in zip(receptor(crystal).receptor, whole.receptor, strict=True)
        if true.number in cut and true.name != "GLY"
    ]
    assert all(set(true) == set(rebuilt) for true, rebuilt in pairs)
    assert max(np.linalg.norm(true["CB"] - rebuilt["CB"]) for true, rebuilt in pairs) < 0.04
    sides = [[[x[k] for k in x.keys() - {"N", "CA", "C", "O"}] for x in pair] for pair in pairs]
    centres = [[np.mean(side, axis=0) for side in pair] for pair in sides]
    assert np.median([np.linalg.norm(true - rebuilt) for true, rebuilt in centres]) < 0.1
    assert f"rebuilt: {whole.receptor[4]}, " in " ".join(whole.notes)


@pytest.mark.parametrize("is_real", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_tumbled_receptor_is_oriented_along_its_helices_and_as_opm_has_it(crystal, is_real):
    crystal = read_crystal(str(shared_data("structures/5c1m.pdb"))) if is_real else crystal
    turn, shift = Rotation.random(rng=4).as_matrix(), np.array([3.0, -1, 2])
    selected = with_whole_side_chains(receptor(crystal, "65-347" if is_real else None), crystal)
    plane = membrane_plane([r.moved(shift, turn) for r in selected.receptor])
    normal, origin = plane.normal, plane.origin
    tilt, height = np.degrees(np.arccos(abs(normal @ turn[2]))), (origin @ turn.T + shift)[2]
    print(f"{tilt:.1f}° and {10 * height:.1f} Å from the file's own")
    assert tilt < (10 if is_real else 15)
    assert abs(height) < (0.3 if is_real else 0.4)


def test_a_soluble_protein_gets_no_membrane(crystal):
    ubiquitin = [residue for residue in crystal.residues if residue.chain == "B" and residue.parent]
    bare = replace(crystal, residues=ubiquitin)
    with pytest.raises(InputError, match="no hydrophobic belt"):
        oriented(
            with_whole_side_chains(Complex([ubiquitin], [ubiquitin[0]], []), bare),
            bare,
            as_given=False,
        )


@pytest.fixture(scope="module")
def model(force_field):
    return force_field.molecule("CHOL")


def test_the_mapped_cholesterol_has_the_models_shape_and_the_crystals_pose(crystal, model):
    (ligand,) = receptor(crystal).ligands
    beads, misfit = mapped_ligand(ligand, known_mapping(ligand, model), model)
    rigid, ideal = (points[:8] - points[:8].mean(axis=0) for points in (beads, cholesterol().shape))
    assert Rotation.align_vectors(rigid, ideal)[1] < 0.002
    assert 0.02 < misfit < 0.06
    assert np.linalg.norm(beads[5] - ligand.atoms["C19"]) < 0.1


def test_a_mirrored_mismapped_or_cut_ligand_is_refused(crystal, model):
    (ligand,) = receptor(crystal).ligands
    mapping = known_mapping(ligand, model)
    swapped = mapping.beads | {"R1": mapping.beads["R2"], "R2": mapping.beads["R1"]}
    cut = replace(ligand, atoms={name: x for name, x in ligand.atoms.items() if name != "C26"})
    for residue, beads, message in (
        (ligand.moved(np.zeros(3), -np.eye(3)), mapping.beads, "over the limit of 1 Å"),
        (ligand, swapped, "over the limit of 1 Å"),
        (cut, mapping.beads, "lacks the atoms C26"),
        (ligand, {"ROH": "O1"}, "has the beads ROH, but CHOL"),
    ):
        with pytest.raises(InputError, match=message):
            mapped_ligand(residue, mapping.model_copy(update={"beads": beads}), model)


@pytest.mark.parametrize(
    ("chain", "residues", "sizes"),
    [
        ("A,B", "A:36-320", (242, 76)),
        (None, "A:72-100, 250-320, B/3-12", (96, 10)),
        ("A,B", "72:320", (210, 5)),
    ],
)
def test_each_chain_may_have_its_own_ranges(crystal, chain, residues, sizes):
    chains = [r.chain for r in select_complex(crystal, "CLR", chain, residues, ()).receptor]
    assert (chains.count("A"), chains.count("B")) == sizes


def renamed(path, folder, names, *, by_segment=False):
    def rename(line):
        if not line.startswith(("ATOM", "HETATM")):
            return line
        name = names.get(int(line[22:26])) if line[21] == "A" else None
        line = f"{line[:17]}{name:<4}{line[21:]}" if name else line
        line = line.replace(" O1  CHL1", " O3  CHL1")
        return f"{line[:21]} {line[22:72]}PRO{line[21]}{line[76:]}" if by_segment else line

    return read_crystal(edited(path, folder, rename))


@pytest.mark.parametrize(
    "names",
    [
        {36: "NTHR", 85: "ASH", 110: "CYX", 118: "GLH", 117: "LYN", 297: "HIP"},
        {85: "ASPP", 110: "CYS2", 118: "GLUP", 117: "LSN", 297: "HSP", 404: "CHL1"},
        {85: "ASPH", 110: "CYS2", 118: "GLUH", 117: "LYSN", 297: "HISH"},
    ],
)
def test_simulation_names_leave_the_chain_whole(path, crystal, model, tmp_path, names):
    selected, plain = receptor(renamed(path, tmp_path, names), ligand="404"), receptor(crystal)
    assert [len(segment) for segment in selected.segments] == [32, 30, 36, 24, 39, 36, 45]
    assert [r.parent for r in selected.receptor] == [r.name for r in plain.receptor]
    states = {r.number: r.state for r in selected.receptor if r.state}
    assert states == {85: "ASPP", 118: "GLUP", 117: "LSN", 297: "HSP"}
    mappings = [known_mapping(x, model).beads for x in selected.ligands + plain.ligands]
    assert {bead: atoms.replace("O3", "O1") for bead, atoms in mappings[0].items()} == mappings[1]


def test_the_beads_have_the_stated_charges_and_the_disulfide(tmp_path):
    text = pdb_text({"A": protein("integration_tests/tier-1/bpti/aa.pdb")})
    for old, new in (("ASP A  50", "ASH A  50"), ("CYS A", "CYS2A")):
        text = text.replace(old, new)
    (tmp_path / "bpti.pdb").write_text(text)
    found = read_crystal(str(tmp_path / "bpti.pdb"))
    selected = with_whole_side_chains(receptor(found, "29-31,50-53", None), found)
    beads = coarse_grained(selected, tmp_path)
    assert [str(r) for r in selected.receptor if r.name in ("ASP", "GLU", "LYS", "ARG")] == [
        "ASP 50",
        "ARG 53",
    ]
    assert charge_of(beads.molecule) == 1
    pairs = [line.fields[:2] for line in beads.molecule.lines("constraints")]
    assert {30, 51} in [{beads.residues[int(i) - 1].number for i in pair} for pair in pairs]


def test_segments_stand_in_for_blank_chains_and_an_unmodelled_state_is_refused(path, tmp_path):
    found = renamed(path, tmp_path, {}, by_segment=True)
    assert len(select_complex(found, "CLR", "PROA", "36-320", ()).receptor) == 242
    with pytest.raises(InputError, match="protonation that CYM 157 states"):
        receptor(renamed(path, tmp_path, {157: "CYM"}))


def test_a_chain_with_a_name_of_two_letters_is_not_taken_for_long_residue_names(path, tmp_path):
    def lengthen(line):
        return f"{line[:20]}X{line[21:]}" if line.startswith(("ATOM", "HETATM")) else line

    found = read_crystal(edited(path, tmp_path, lengthen))
    assert len(select_complex(found, "CLR", "XA", "36-320", ()).receptor) == 242


def test_a_mapping_may_be_in_lower_case(crystal, model):
    (ligand,) = receptor(crystal).ligands
    mapping = known_mapping(ligand, model)
    lower = {bead.lower(): atoms.lower() for bead, atoms in mapping.beads.items()}
    found = mapped_ligand(ligand, mapping.model_copy(update={"beads": lower}), model)
    assert found[0] == pytest.approx(mapped_ligand(ligand, mapping, model)[0])
