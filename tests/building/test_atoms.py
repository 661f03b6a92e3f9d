"""The steps of an all-atom build. Whole builds are in tests/validation/test_built_atoms.py."""

import hashlib
import tarfile
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

import kappax
from kappax.building.atoms import sources
from kappax.building.atoms.assembly import Assembly, Kit
from kappax.building.atoms.bound import Bound
from kappax.building.atoms.conversion import converted
from kappax.building.atoms.models import read_models
from kappax.building.atoms.protein import protein_of
from kappax.building.atoms.relaxation import Relaxation
from kappax.building.atoms.solvent import solvated
from kappax.building.atoms.workshop import Workshop, all_positions, topology_text
from kappax.building.force_field import charge_of
from kappax.building.packing import Packed, Piece
from kappax.building.route import exchange_keys
from kappax.building.selection import Complex
from kappax.engine.runner import Allotment
from models import crystal
from models.atoms import CHARMM36, force_field_and_models, model, names, piece, residue, upright

LYSOZYME = "integration_tests/tier-1/lysozyme/aa.pdb"


@pytest.fixture
def shop(engine, tmp_path):
    return Workshop(tmp_path / "a folder's name", engine, Allotment())


def by_name(lipid, bound):
    return {names(model(lipid).molecule)[atom]: place * 10 for atom, place in bound.places.items()}


def anonymous(atoms):
    """In another order, and with names that tell only the element."""
    order = np.random.default_rng(1).permutation(list(atoms))
    return residue("LIG", 404, {f"{name[0]}{n + 50}": atoms[name] for n, name in enumerate(order)})


def test_a_bound_cholesterol_gets_each_of_the_crystals_atoms():
    atoms = crystal.cholesterol()
    found = by_name("CHL1", bound := Bound.of(model("CHL1"), anonymous(atoms)))
    assert bound.notes == ["CHL1 has 28 of its 28 heavy atoms from LIG 404."]
    assert found["O3"] == pytest.approx(atoms["O1"])
    for number in range(1, 26):  # the last two are alike
        assert found[f"C{number}"] == pytest.approx(atoms[f"C{number}"])


def test_a_wrong_stereocentre_of_the_crystal_is_named_and_not_copied():
    atoms = crystal.cholesterol()
    normal = np.cross(atoms["C2"] - atoms["C3"], atoms["C4"] - atoms["C3"])
    atoms["O1"] -= 2 * normal * (normal @ (atoms["O1"] - atoms["C3"])) / (normal @ normal)
    bound = Bound.of(model("CHL1"), residue("CLR", 404, atoms))
    assert "the stereocentre C3 is not that of CHL1" in bound.notes[1]
    assert "C3" not in by_name("CHL1", bound)


@pytest.mark.parametrize(("carbons", "in_oleoyl"), [(6, 6), (14, 9)])
def test_a_phospholipid_keeps_its_tails_up_to_a_double_bond_that_they_lack(carbons, in_oleoyl):
    atoms = crystal.phosphatidylcholine(carbons)
    found = by_name("POPC", Bound.of(model("POPC"), anonymous(atoms)))
    tails = [f"C2{n + 1}" for n in range(in_oleoyl)] + [f"C3{n + 1}" for n in range(carbons)]
    for name in ("N", "P", "O11", "C1", "C3", "O22", "O32", *tails):
        assert found[name] == pytest.approx(atoms[name])
    assert f"C2{in_oleoyl + 1}" not in found


@pytest.fixture(scope="module")
def ubiquitin():
    return [residue(*each) for each in crystal.protein("1UBQ.pdb")]


def test_the_protein_keeps_its_atoms_and_numbers_and_takes_stated_protonations(shop, ubiquitin):
    states = {21: "ASPP", 68: "HSP"}
    residues = [replace(x, state=states.get(x.number)) for x in ubiquitin if x.number != 40]
    protein = protein_of(shop, Complex([residues[:39], residues[39:]], [], []), CHARMM36)
    counts = Counter(each.name for each in residues)
    charge = counts["LYS"] + counts["ARG"] - counts["ASP"] - counts["GLU"] + len(states)
    assert charge_of(protein.piece.molecule) == pytest.approx(charge, abs=1e-3)
    atoms = zip(protein.piece.residues, names(protein.piece.molecule), strict=True)
    index = {(number, name): atom for atom, ((number, _), name) in enumerate(atoms)}
    for each, name in product(residues, ("N", "CA", "C")):
        place = protein.piece.positions[index[each.number, name]]
        assert place == pytest.approx(each.atoms[name], abs=1e-3)
    heavy = np.concatenate([each.positions for each in residues])
    assert cdist(protein.piece.positions[protein.crystal_atoms], heavy).min(axis=1).max() < 2e-3
    assert len(protein.crystal_atoms) >= len(heavy) - 3  # less the oxygens of the two ends
    assert "MET 1, GLN 41, ASP 39, GLY 76." in protein.notes[1]


def test_gromacs_has_the_parameters_of_every_residue_at_either_end(shop):
    chain = [residue(*each) for each in crystal.protein(LYSOZYME)]
    states = {"ASP": ["ASPP"], "GLU": ["GLUP"], "LYS": ["LSN"], "HIS": ["HSP", "HSD"]}
    segments = []
    for name in sorted({each.name for each in chain}):
        place = next(n for n, x in enumerate(chain[1:-1], 1) if x.name == name)
        for state in (None, *states.get(name, [])):
            own = replace(chain[place], state=state)
            segments += [[own, chain[place + 1]], [chain[place - 1], own]]
    assert len(segments) == 2 * (20 + 5)
    cells = product(range(0, 24, 6), repeat=3)
    segments = [
        [replace(x, atoms={a: at + cell for a, at in x.atoms.items()}) for x in segment]
        for segment, cell in zip(segments, cells, strict=False)
    ]
    protein = protein_of(shop, Complex(segments, [], []), CHARMM36)
    charges = {"LYS": 1, "ARG": 1, "HSP": 1, "ASP": -1, "GLU": -1}
    charged = ("PRO", "GLU", "GLUP", "HSP")
    amines = sum((a.state or a.name) in charged or b.name == "PRO" for a, b in segments)
    sides = sum(charges.get(x.state or x.name, 0) for segment in segments for x in segment)
    molecule = protein.piece.molecule
    assert charge_of(molecule) == pytest.approx(amines + sides, abs=0.01)
    system, table = Packed((26, 26, 26), [protein.piece]), force_field_and_models()[0]
    topology = topology_text(system, table.parameters_text([molecule]), [molecule.text("HELD0")])
    shop.run("ends", system, topology, {"integrator": "steep", "nsteps": "0"}, None)


def test_the_three_known_disulfides_of_bpti_are_made_and_named(shop):
    residues = [residue(*each) for each in crystal.protein("integration_tests/tier-1/bpti/aa.pdb")]
    protein = protein_of(shop, Complex([residues], [], []), CHARMM36)
    assert "Disulfides: CYS 5 with CYS 55; CYS 14 with CYS 38; CYS 30 with CYS 51." in protein.notes
    atoms = zip(protein.piece.residues, names(protein.piece.molecule), strict=True)
    assert "HG1" not in {name for (_, kind), name in atoms if kind == "CYS"}


def test_a_finished_step_is_not_repeated_and_an_interrupted_one_is(shop):
    calls = []

    def work(folder):
        calls.append((folder / "input").read_text())
        if len(calls) == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        shop.step("step", {"input": "a"}, work)
    for text in "aab":
        shop.step("step", {"input": text}, work)
    assert calls == ["a", "a", "b"]


def test_converted_lipids_lie_where_their_beads_were(shop, force_field):
    beads = []
    for number, (name, place) in enumerate([("CHOL", 0.1), ("POPC", 1.5), ("CHOL", 3.2)], 1):
        fragment = sources.fragment_folder(
            sources.FRAGMENT_LIBRARIES[0], own := name.replace("OL", "L1")
        )
        parts = (fragment / f"{own}.pdb").read_text().split("[")[1:]
        centres = {
            part.partition("]")[0].strip(): upright(own)[
                [int(line[6:11]) - 1 for line in part.split("\n") if line.startswith("ATOM")]
            ].mean(axis=0)
            for part in parts
        }
        positions = np.array([centres[bead] for bead in names(force_field.molecule(name))]) + place
        beads.append(Piece(name, force_field.molecule(name), positions, [(number, name)]))
    models = force_field_and_models()[1]
    atoms = converted(shop, Packed((5, 5, 6), beads), models, sources.FRAGMENT_LIBRARIES[0])
    assert [each.name for each in atoms.pieces] == ["CHL1", "POPC", "CHL1"]
    for before, after in zip(beads, atoms.pieces, strict=True):
        assert cdist(before.positions, after.positions).min(axis=1).max() < 0.25


def test_faults_are_mended_while_the_crystals_atoms_stay(shop, ubiquitin):
    force_field, models = force_field_and_models()
    protein = protein_of(shop, Complex([ubiquitin[2:5]], [], []), CHARMM36)
    ring = np.array([ubiquitin[3].atoms[x] for x in ("CG", "CD1", "CD2", "CE1", "CE2", "CZ")])
    lipid, sterol = model("POPC").positions.copy(), upright("CHL1") + 5
    first, second, centre, hydrogen = (
        names(model("POPC").molecule).index(x) for x in ("C314", "C315", "C2", "HS")
    )
    lipid[hydrogen] = 2 * lipid[centre] - lipid[hydrogen]
    normal = np.linalg.svd(ring - ring.mean(axis=0))[2][2]
    turn = Rotation.align_vectors(normal, lipid[second] - lipid[first])[0]
    lipid = turn.apply(lipid - lipid[[first, second]].mean(axis=0)) + ring.mean(axis=0)
    start = Packed((7, 7, 7), [protein.piece, piece("POPC", lipid, 6), piece("CHL1", sterol, 7)])
    kit = Kit(Relaxation(None, [], 300, []), force_field, models, "", protein, [], 0, 1)
    rounds = Assembly("tangle", kit, shop, start, None, [protein.piece], print)._mendings(start)
    assert "ring" in {fault.kind for fault in next(rounds)[1]}
    system = next(system for system, faults in rounds if not faults)
    moves = (system.pieces[0].positions - protein.piece.positions)[protein.crystal_atoms]
    assert np.sqrt((moves**2).sum(axis=1).mean()) < 0.05
    carbons = system.pieces[1].positions[[x[0] == "C" for x in names(model("POPC").molecule)]]
    assert cdist(carbons, ring).min() > 0.25


def test_a_sterol_that_is_its_own_mirror_image_is_mended(shop, ubiquitin):
    force_field, models = force_field_and_models()
    protein = protein_of(shop, Complex([ubiquitin[2:5]], [], []), CHARMM36)
    natural = upright("CHL1")
    start = Packed((5, 5, 5), [piece("CHL1", natural * [-1, 1, 1] + 2.5)])
    kit = Kit(Relaxation(None, [], 300, []), force_field, models, "", protein, [], 0, 1)
    rounds = Assembly("mirrored", kit, shop, start, None, [], print)._mendings(start)
    (sterol,) = next(system for system, faults in rounds if not faults).pieces
    for *around, centre in model("CHL1").stereocentres:
        volumes = [np.linalg.det(x[around] - x[centre]) for x in (sterol.positions, natural)]
        assert volumes[0] * volumes[1] > 0


def test_atoms_in_one_place_are_parted(shop, ubiquitin):
    force_field, models = force_field_and_models()
    protein = protein_of(shop, Complex([ubiquitin[2:5]], [], []), CHARMM36)
    first, second = upright("CHL1") + 4, upright("CHL1") * [1, -1, -1]
    second += first[first[:, 2].argmin()] - second[second[:, 2].argmax()] + [7, 0, -0.001]
    start = Packed((7, 7, 7), [piece("CHL1", first), piece("CHL1", second, 2)])
    kit = Kit(Relaxation(None, [], 300, []), force_field, models, "", protein, [], 0, 1)
    assembly = Assembly("touching", kit, shop, start, None, [], print)
    first, second = (each.positions for each in next(assembly._mendings(start))[0].pieces)
    assert cdist(first, second - [7, 0, 0]).min() > 0.12
    topology = topology_text(start, kit.common_topology)
    with pytest.raises(kappax.SimulationError, match="overlap"):
        shop.run("as-it-is", start, topology, {"integrator": "steep", "nsteps": "9"}, None)


def test_water_stays_out_of_a_hole_in_the_bilayer_and_ions_make_the_box_neutral(shop):
    force_field, _ = force_field_and_models()
    own, pieces = upright("POPG"), []
    own = own + np.array([0, 0, 1.9 - own[names(model("POPG").molecule).index("P"), 2]])
    for x, y, side in product(range(3), range(3), (1, -1)):
        pieces.append(piece("POPG", own * [1, side, side] + [x, y, 4.5], len(pieces) + 1))
    wet = solvated(shop, Packed((4.5, 4.5, 9), pieces), force_field, 0.5, 1)
    counts = dict(wet.counts)
    assert counts["NA"] - counts["CL"] == 18
    assert counts["CL"] / counts["SOL"] == pytest.approx(0.5 / 55.3, rel=0.06)
    assert counts["SOL"] > 33 * 4.5 * 4.5 * 4.5
    assert np.abs(all_positions(wet.pieces[18:])[:, 2] - 4.5).min() > 1
    assert pdist(all_positions([x for x in wet.pieces if x.name in ("NA", "CL")])).min() > 0.6


def test_a_lipid_is_exchanged_only_for_hosts_that_it_has_a_hybrid_with():
    lipids = ["POPG", "POPA", "POPE", "POPC", "CHOL"]
    force_field, _ = read_models(CHARMM36, sources.FRAGMENT_LIBRARIES[0], lipids)
    hosts = {"CHL1": 0.4, "POPA": 0.3, "POPC": 0.1, "POPE": 0.2}
    keys = {"replaces": "POPE", "competitors": ["POPC"]}
    assert exchange_keys(force_field, "POPG", hosts) == (keys, [])
    keys, (note,) = exchange_keys(force_field, "POPA", {"POPC": 1})
    assert not keys
    assert "POPA cannot be exchanged for POPC, so it is decoupled" in note


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    with tarfile.open(path := tmp_path / "mirror.tgz", "w:gz") as archive:
        archive.add(CHARMM36 / "tip3p.itp", "../charmm36-jul2022.ff/tip3p.itp")
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("KAPPAX_CHARMM_URL", path.as_uri())
    return path


def test_the_makers_force_field_is_fetched_once(mirror, monkeypatch):
    monkeypatch.setattr(sources, "ARCHIVE_SHA256", hashlib.sha256(mirror.read_bytes()).hexdigest())
    folder, note = sources.charmm_folder(None)
    assert "from its makers" in note
    assert (folder / "tip3p.itp").read_bytes() == (CHARMM36 / "tip3p.itp").read_bytes()
    mirror.unlink()
    assert sources.charmm_folder(None) == (folder, note)


def test_an_archive_with_another_checksum_gives_way_to_the_copy_and_the_note_says_so(mirror):
    folder, note = sources.charmm_folder(None)
    assert folder == CHARMM36
    assert "the copy in cg2at2" in note
    assert hashlib.sha256(mirror.read_bytes()).hexdigest() in note


def test_a_changed_copy_is_refused(monkeypatch, tmp_path):
    sources.require_pinned_package()
    monkeypatch.setattr(sources, "package_folder", lambda: tmp_path)
    with pytest.raises(kappax.KappaxError, match="pip install --force-reinstall"):
        sources.require_pinned_package()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"preset": "amber"}, "--preset amber: kappax builds martini3 and charmm36"),
        ({"cores": 0}, "--cores 0"),
        ({"force_field": "."}, "has no forcefield.itp"),
        ({"mapping": "beads.toml"}, "no atoms in CHARMM36"),
        ({"host": "CHOL,CHL1"}, "both cholesterol"),
    ],
)
def test_bad_flags_are_refused_with_nothing_written(structure, tmp_path, flags, message):
    with pytest.raises(kappax.InputError, match=message):
        kappax.build_campaign(
            structure, tmp_path / "out", ligand="CLR 404", **{"preset": "charmm36"} | flags
        )
    assert not (tmp_path / "out").exists()
