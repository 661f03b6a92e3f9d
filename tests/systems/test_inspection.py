"""Each fault is planted and found. Natural configurations come from conformers and crystals."""

import subprocess
from dataclasses import replace

import MDAnalysis as mda
import numpy as np
import pytest

from helpers import shared_data
from kappax.engine.installation import include_folders
from kappax.systems.inspection.faults import faults_of
from kappax.systems.structure import Structure, read_trajectory
from kappax.systems.topology import read_topology
from models.conformers import WATER, assembled, bilayer, crystal, lipid, peptide, unit, upright
from models.plain_gromacs import run_stages

SLANTED = [[7, 0, 0], [3.5, 6, 0], [-2, 3, 8]]
CHOLESTEROL_CENTRES = ["C3", "C8", "C9", "C10", "C13", "C14", "C17", "C20"]
INOSITOL = ["C11", "C12", "C13", "C14", "C15", "C16"]
PEPTIDE = ("ALA", "THR", "PRO", "ILE", "GLY", "TRP")


@pytest.fixture
def inspect(tmp_path):
    """Molecules lie round the origin, and so are broken by every face of the box."""

    def faults(*models, kind=None, box=SLANTED, **options):
        found = faults_of(*assembled(tmp_path, models, box, **options))
        return [fault for fault in found if kind in (None, fault.kind)]

    return faults


def centres(model, faults):
    return {model.atoms[fault.atoms[0] % len(model.atoms)][0] for fault in faults}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("CHL1", CHOLESTEROL_CENTRES),
        ("POPC", ["C2"]),
        ("POPE", ["C2"]),
        ("POPG", ["C2"]),
        ("POPS", ["C2", "C12"]),
        ("TOCL", ["C12", "C32"]),
        ("SAP6", ["C2", *INOSITOL]),
        ("PSM", []),
    ],
)
def test_a_lipid_is_clean_and_its_mirror_image_is_not(inspect, name, expected):
    model = lipid(name)
    assert inspect(model) == []
    assert centres(model, inspect(model.mirrored())) == set(expected)


@pytest.mark.parametrize(
    ("name", "centre"),
    [*(("CHL1", x) for x in CHOLESTEROL_CENTRES), *(("POP6", x) for x in INOSITOL), ("POPC", "C2")],
)
def test_one_inverted_centre_is_found_in_its_copy(inspect, name, centre):
    model = lipid(name)
    atom, size = model.index(centre), len(model.atoms)
    faults = inspect(model.moved(3), model.inverted(atom), kind="stereocentre")
    neighbours = {sum(bond) - atom + size for bond in model.bonds if atom in bond}
    (fault,) = (x for x in faults if x.atoms[0] not in neighbours)  # fused rings drag those along
    assert (fault.atoms[0], set(fault.atoms[1:])) == (size + atom, neighbours)
    assert f"{centre} of {name} no. 2 (atom {size + atom + 1}) is inverted" in fault.description


def test_a_hydrogen_on_the_wrong_side_is_found(inspect):
    model = lipid("POPC")
    carbon, hydrogen = model.index("C2"), model.index("HS")
    model.positions[hydrogen] = 2 * model.positions[carbon] - model.positions[hydrogen]
    (fault,) = inspect(model)
    assert (fault.atoms[0], fault.atoms[-1]) == (carbon, hydrogen)
    assert "on one side" in fault.description


@pytest.mark.parametrize("hydrogen_mass", [1.008, 3.024, 4.032])
def test_neither_names_nor_atomic_numbers_nor_masses_matter(inspect, hydrogen_mass):
    model = lipid("CHL1")
    nameless = replace(model, atoms=[(name[0], "X", 1) for name, _, _ in model.atoms])
    options = {"hydrogen_mass": hydrogen_mass, "atomic_numbers": False}
    assert inspect(nameless, **options) == []
    assert centres(model, inspect(nameless.mirrored(), **options)) == set(CHOLESTEROL_CENTRES)


def test_amino_acids_are_l_unless_named_d(inspect):
    model = peptide(*PEPTIDE)
    assert inspect(model) == []
    found = {model.atoms[fault.atoms[0]][:2] for fault in inspect(model.mirrored())}
    assert found == {("CA", x) for x in PEPTIDE if x != "GLY"} | {("CB", "THR"), ("CB", "ILE")}
    named_d = replace(model, atoms=[(a, f"D{b}", c) for a, b, c in model.atoms])
    assert inspect(named_d.mirrored()) == []
    assert len(inspect(named_d)) == 7
    (fault,) = inspect(model.inverted(model.index("CB", 2)))
    assert "CB of THR 2 of PROA" in fault.description


def test_other_centres_go_by_the_majority(inspect):
    model = lipid("PSM")
    odd = model.inverted(model.index("C3S"))
    for most, one in ((model, odd), (odd, model)):
        (fault,) = inspect(one, most.moved(2), most.moved(4), kind="stereocentre")
        assert fault.atoms[0] == model.index("C3S")


@pytest.mark.parametrize(("name", "centre"), [("POPG", "C12"), ("TOCL", "C2"), ("CHL1", "C25")])
def test_some_centres_may_be_either_way(inspect, name, centre):
    model = lipid(name)
    odd = model.inverted(model.index(centre))
    assert inspect(odd, model.moved(2), model.moved(4), kind="stereocentre") == []


@pytest.mark.parametrize("residue", [1, 2, 5])
def test_a_cis_peptide_bond_is_found(inspect, residue):
    model = peptide(*PEPTIDE)
    names = (("CA", residue), ("C", residue), ("N", residue + 1), ("CA", residue + 1))
    atoms = tuple(model.index(*x) for x in names)
    (fault,) = inspect(model.twisted(*atoms[1:3]), kind="peptide")
    assert fault.atoms == atoms
    assert f"{PEPTIDE[residue - 1]} {residue} and {PEPTIDE[residue]}" in fault.description


@pytest.mark.parametrize(
    ("name", "dihedral", "phrase"),
    [
        ("POPC", "C28 C29 C210 C211", "is trans, but should be cis"),
        ("SAP6", "C27 C28 C29 C210", "is trans, but should be cis"),
        ("PSM", "C3S C4S C5S C6S", "is cis, but should be trans"),
    ],
)
def test_a_wrong_double_bond_is_found(inspect, name, dihedral, phrase):
    model = lipid(name)
    atoms = tuple(map(model.index, dihedral.split()))
    (fault,) = inspect(model.twisted(*atoms[1:3]), kind="double_bond")
    assert fault.atoms in (atoms, atoms[::-1])
    assert phrase in fault.description


def test_the_double_bond_of_an_ether_goes_by_the_majority(inspect):
    model = lipid("DOEC")
    pairs = [x for x in model.bonds if {model.atoms[y][0] for y in x} == {"C39", "C310"}]
    odd = model.twisted(*pairs[0])
    assert inspect(odd, kind="double_bond") == []
    (fault,) = inspect(odd, model.moved(2), model.moved(4), kind="double_bond")
    assert set(fault.atoms[1:3]) == set(pairs[0])


@pytest.mark.parametrize(
    ("host", "names", "residue"),
    [
        ("CHL1", "C1 C2 C3 C4 C5 C10", 1),
        ("CHL1", "C13 C14 C15 C16 C17", 1),
        ("peptide", "N CA CB CG CD", 3),
        ("peptide", "CD2 CE2 CZ2 CH2 CZ3 CE3", 6),
    ],
)
def test_a_tail_through_a_ring_is_found(inspect, host, names, residue):
    host = peptide(*PEPTIDE) if host == "peptide" else lipid(host)
    ring = [host.index(name, residue) for name in names.split()]
    host = host.moved(-host.positions[ring].mean(axis=0))
    normal = np.linalg.svd(host.positions[ring])[2][2]
    tail = upright(lipid("POPC"), "C315", "C316")
    bond = [tail.index("C315"), tail.index("C316")]
    across = unit(np.cross(normal, [1, 2, 3]))
    axes = np.array([across, np.cross(normal, across), normal])
    tail = tail.at((tail.positions - tail.positions[bond].mean(axis=0)) @ axes)

    def pierced(shift):
        faults = inspect(tail.moved(shift), host, kind="ring")
        return [
            {x - len(tail.atoms) for x in f.atoms[2:]} for f in faults if [*f.atoms[:2]] == bond
        ]

    assert pierced(0) == pierced(0.05 * across) == [set(ring)]
    assert set(ring) not in pierced(0.17 * across) + pierced(0.15 * normal)


def test_water_is_found_in_the_core_alone(inspect):
    model = upright(lipid("CHL1"), "O3", "C25")
    lipids, box = bilayer(model, 5, 0.7), [[3.5, 0, 0], [0.7, 3.5, 0], [0, 0, 7]]
    waters = [WATER.moved([0.35, 0.35, z]) for z in (0.1, 1.5, -1.5, 3.0)]
    (fault,) = inspect(*waters, *lipids, box=box, kind="water")
    assert fault.atoms == (0, 1, 2)
    on_its_side = [x.at(np.roll(x.positions, 1, axis=1)) for x in (*waters, *lipids)]
    assert inspect(*on_its_side, box=np.diag([7, 3.5, 3.5]), kind="water") == [fault]
    protein = peptide(*PEPTIDE)
    protein = protein.moved(waters[0].positions[0] - protein.positions[10] + [0.3, 0, 0])
    assert inspect(*waters, *lipids, protein, box=box, kind="water") == []
    assert inspect(*waters, *lipids, box=12.0, kind="water") == []  # a lump is no bilayer


@pytest.mark.parametrize("force_field", ["charmm27", "amber99sb-ildn"])
def test_a_peptide_stays_clean_at_300_kelvin(engine, tmp_path, force_field):
    model = peptide(*PEPTIDE, "HIS", "VAL", "GLY")
    atoms = [x for x in zip(model.atoms, model.positions + 4, strict=True) if x[0][0][0] != "H"]
    atoms.append((("OXT", "GLY", 9), 4 + model.positions[model.index("C", 9)] + [0.07] * 3))
    lines = [
        f"{number:5}{residue:5}{name:>5}{0:5}{x:8.3f}{y:8.3f}{z:8.3f}\n"
        for (name, residue, number), (x, y, z) in atoms
    ]
    (tmp_path / "heavy.gro").write_text(f"peptide\n{len(lines)}\n{''.join(lines)}8 8 8\n")
    command = [engine.gmx, "pdb2gmx", "-f", "heavy.gro", "-ff", force_field, "-water", "none"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    dynamics = "integrator = sd\ndt = 0.002\nconstraints = h-bonds\ntc-grps = System\ntau-t = 0.2\n"
    dynamics += "ref-t = 300\nld-seed = 1\nnsteps = 2500\nnstxout-compressed = 125\n"
    stages = {"minimise": "integrator = steep\nnsteps = 200\n", "run": dynamics}
    run_stages(engine.gmx, tmp_path, "conf", "topol", stages)
    topology = read_topology(tmp_path / "topol.top", {}, include_folders(engine))
    frames = read_trajectory(tmp_path / "run.xtc")
    assert [faults_of(topology, frames.pick([x])) for x in range(len(frames))] == [[]] * 21
    mirrored = replace(frames, positions=-frames.positions)
    assert len(faults_of(topology, mirrored.pick([20]))) == 7 + 2  # Cα, and Cβ of THR and ILE


def test_beads_are_not_inspected(demo_campaign):
    structure = min(demo_campaign.parent.rglob("*.gro"))
    topology = read_topology(structure.with_suffix(".top"), {})
    assert faults_of(topology, Structure(structure).frame) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "residue", "count"),
    [
        ("structures/5c1m.pdb", "CLR A 404", 8),
        ("structures/4nc3.pdb", "CLR A1203", 8),
        ("chs/5cxv.pdb.xz", "Y01 A 502", 8),
        ("pip2/7byl.pdb.xz", "PT5 A 701", 7),
        ("cardiolipin/1okc.pdb.xz", "CDL A 800", 2),
        ("phospholipid/5klg.pdb.xz", "MC3 A1302", 1),
    ],
)
def test_the_lipids_of_crystals_are_natural(inspect, path, residue, count):
    model = crystal(shared_data(path), lambda line: line[17:26] == residue)
    assert inspect(model) == []
    assert len(inspect(model.mirrored())) == count


@pytest.mark.slow
def test_a_receptor_has_only_its_own_cis_bonds(inspect):
    path = shared_data("structures/5c1m.pdb")
    model = crystal(path, lambda x: x[:4] + x[21] == "ATOMA")
    residues = mda.Universe(path, to_guess=()).select_atoms("protein and chainID A").residues
    omegas = [x for x in residues.omega_selections() if x]
    cis = [(x[-1].resname, x[-1].resid) for x in omegas if abs(x.dihedral.value()) < 90]
    found = [(fault.kind, model.atoms[fault.atoms[2]][1:]) for fault in inspect(model, box=15.0)]
    assert found == [("peptide", x) for x in cis] and len(cis) == 4


@pytest.mark.slow
def test_a_real_bilayer_is_clean_until_a_water_is_moved_in():
    folder = shared_data("charmm36-bilayer")
    structure, topology = Structure(folder / "conf.gro"), read_topology(folder / "topol.top", {})
    frame = structure.frame
    assert faults_of(topology, frame) == []
    middle = frame.at(structure.select("name P", "P"))[0, :, 2].mean()
    frame.positions[0, -3:, 2] += middle - frame.positions[0, -3, 2]
    assert [x.atoms for x in faults_of(topology, frame) if x.kind == "water"] == [
        (30125, 30126, 30127)
    ]
