"""From a file to an oriented receptor with a mapped ligand, on real crystal structures."""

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
from kappax.building.force_field import charge_of, read_force_field
from kappax.building.ligand import mapped_ligand
from kappax.building.lipid_mapping import known_mapping
from kappax.building.orientation import membrane_plane, oriented
from kappax.building.receptor import coarse_grained
from kappax.building.selection import Complex, select_complex
from kappax.building.side_chains import with_whole_side_chains
from kappax.demo.lipids import cholesterol


@pytest.fixture(scope="module")
def path():
    return shared_data("structures/5c1m.pdb")


@pytest.fixture(scope="module")
def crystal(path):
    return read_crystal(str(path))


def receptor(crystal, residues="65-347", ligand="CLR 404", keep=()):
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


def test_all_that_is_left_out_is_named(crystal):
    notes = " ".join(receptor(crystal, "52-200,210-347").notes)
    assert "residues 201-209 of chain A" in notes
    assert "residues 3-102,110-127 of chain B" in notes
    assert "1 4VO, 2 OLC, 1 PO4, 2 P6G" in notes
    assert "touching the ligand: OLC 402" in notes
    assert "standard amino acid: YCM 57" in notes
    assert "between LEU 200 and TYR 210" in notes


def test_the_most_occupied_location_is_kept(path, tmp_path):
    def favour_b(line):
        is_split = line.startswith("ATOM") and line[16] != " "
        return (
            line[:54] + ("  0.70" if line[16] == "B" else "  0.30") + line[60:]
            if is_split
            else line
        )

    selected = receptor(read_crystal(edited(path, tmp_path, favour_b)))
    line = next(x for x in path.read_text().split("\n") if x[12:26] == " CZ BARG A 258")
    residue = next(residue for residue in selected.receptor if residue.number == 258)
    assert 10 * residue.atoms["CZ"] == pytest.approx([float(line[i : i + 8]) for i in (30, 38, 46)])
    assert "location: ILE 238, ARG 258, THR 327." in " ".join(selected.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("CLR", None, None, ()), r"several protein chains.*'A' \(296 residues\), 'B'"),
        (("CLR", "Z", None, ()), "no protein chain 'Z'"),
        (("OLC", "A", None, ()), "matches 2 hetero groups.*'A/OLC 402', 'A/OLC 403'"),
        (("CLR 1", "A", None, ()), "matches 0 hetero groups.*'A/CLR 404'"),
        (("CLR", "A", "65-347,900-950", ()), "no residue.*runs 52-347"),
        (("CLR", "A", "347-65", ()), "no rising range"),
        (("CLR", "A", "B:3-20", ()), "chain 'B', which is not in --chain"),
        (("CLR", "A,B", "A:65-347,B:200-300", ()), "chain B runs 3-102"),
        (("CLR", "B", None, ()), "CLR 404 touches none"),
        (("CLR", "A", None, ("OLC 402",)), "a further copy of CLR"),
    ],
)
def test_an_unclear_choice_is_refused_with_the_options(crystal, arguments, message):
    with pytest.raises(InputError, match=message):
        select_complex(crystal, *arguments)


def test_a_fusion_domain_is_refused_until_the_residues_are_named(path, tmp_path):
    fused = read_crystal(str(shared_data("structures/4nc3.pdb")))
    with pytest.raises(InputError, match=r"fusion domain.*199-248,1001-1035,1059-1106,314-400"):
        receptor(fused, None, "CLR")
    assert len(receptor(fused, "48-400", "CLR").segments) == 3

    def two_proteins(line):
        other = line.replace("  52   347  UNP    P42866", " 200   347  UNP    P00720")
        return line.replace("52   347  UNP", "52   199  UNP") + other * (other != line)

    with pytest.raises(InputError, match="P42866 is 52-199; P00720 is 200-347"):
        receptor(read_crystal(edited(path, tmp_path, two_proteins)), None)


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
    cut = range(70, 340, 9)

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
    centres = [[np.mean(list(atoms.values())[4:], axis=0) for atoms in pair] for pair in pairs]
    assert np.median([np.linalg.norm(true - rebuilt) for true, rebuilt in centres]) < 0.1
    assert f"rebuilt: {whole.receptor[5]}, " in " ".join(whole.notes)


def test_a_tumbled_receptor_is_oriented_as_opm_has_it(crystal):
    turn, shift = Rotation.random(rng=4).as_matrix(), np.array([3.0, -1, 2])
    selected = with_whole_side_chains(receptor(crystal), crystal)
    plane = membrane_plane([r.moved(shift, turn) for r in selected.receptor])
    normal, origin = plane.normal, plane.origin
    tilt, height = np.degrees(np.arccos(abs(normal @ turn[2]))), (origin @ turn.T + shift)[2]
    print(f"{tilt:.1f}° and {10 * height:.1f} Å from OPM")
    assert tilt < 10
    assert abs(height) < 0.3


def test_a_soluble_protein_gets_no_membrane(crystal):
    nanobody = [residue for residue in crystal.residues if residue.chain == "B" and residue.parent]
    bare = replace(crystal, residues=nanobody)
    with pytest.raises(InputError, match="no hydrophobic belt"):
        oriented(
            with_whole_side_chains(Complex([nanobody], [nanobody[0]], []), bare),
            bare,
            as_given=False,
        )


@pytest.fixture(scope="module")
def model():
    return read_force_field(shared_data("martini3-mor/toppar")).molecule("CHOL")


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
        ("A,B", "A:65-347", (283, 118)),
        (None, "A:65-100, 290-347, B/3-12", (94, 10)),
        ("A,B", "65:347", (283, 56)),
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
        {65: "NMET", 114: "ASH", 140: "CYX", 217: "CYX", 229: "GLH", 233: "LYN", 297: "HIP"},
        {114: "ASPP", 140: "CYS2", 217: "CYS2", 229: "GLUP", 233: "LSN", 297: "HSP", 404: "CHL1"},
        {114: "ASPH", 140: "CYS2", 217: "CYS2", 229: "GLUH", 233: "LYSN", 297: "HISH"},
    ],
)
def test_simulation_names_leave_the_chain_whole(path, crystal, model, tmp_path, names):
    selected, plain = receptor(renamed(path, tmp_path, names), ligand="404"), receptor(crystal)
    assert [len(segment) for segment in selected.segments] == [283]
    assert [r.parent for r in selected.receptor] == [r.name for r in plain.receptor]
    states = {r.number: r.state for r in selected.receptor if r.state}
    assert states == {114: "ASPP", 229: "GLUP", 233: "LSN", 297: "HSP"}
    beads = [
        mapped_ligand(x, known_mapping(x, model), model)[0]
        for x in selected.ligands + plain.ligands
    ]
    assert beads[0] == pytest.approx(beads[1])


def test_the_beads_have_the_stated_charges_and_the_disulfide(path, tmp_path):
    names = {114: "ASH", 140: "CYS2", 217: "CYS2", 297: "HSP"}
    found = renamed(path, tmp_path, names)
    selected = with_whole_side_chains(receptor(found, "113-115,139-141,217-219,296-301"), found)
    beads = coarse_grained(selected, tmp_path)
    assert [r.number for r in selected.receptor if r.name in ("ASP", "GLU", "LYS", "ARG")] == [
        114,
        141,
    ]
    assert charge_of(beads.molecule) == 2  # LYS 141 and HSP 297
    pairs = [line.fields[:2] for line in beads.molecule.lines("constraints")]
    assert {140, 217} in [{beads.residues[int(i) - 1].number for i in pair} for pair in pairs]


def test_segments_stand_in_for_blank_chains_and_an_unmodelled_state_is_refused(path, tmp_path):
    found = renamed(path, tmp_path, {}, by_segment=True)
    assert len(select_complex(found, "CLR", "PROA", "65-347", ()).receptor) == 283
    with pytest.raises(InputError, match="protonation that CYM 159 states"):
        receptor(renamed(path, tmp_path, {159: "CYM"}))


def test_a_chain_with_a_name_of_two_letters_is_not_taken_for_long_residue_names(path, tmp_path):
    def lengthen(line):
        return f"{line[:20]}X{line[21:]}" if line.startswith(("ATOM", "HETATM")) else line

    found = read_crystal(edited(path, tmp_path, lengthen))
    assert len(select_complex(found, "CLR", "XA", "65-347", ()).receptor) == 283


def test_a_mapping_may_be_in_lower_case(crystal, model):
    (ligand,) = receptor(crystal).ligands
    mapping = known_mapping(ligand, model)
    lower = {bead.lower(): atoms.lower() for bead, atoms in mapping.beads.items()}
    found = mapped_ligand(ligand, mapping.model_copy(update={"beads": lower}), model)
    assert found[0] == pytest.approx(mapped_ligand(ligand, mapping, model)[0])
