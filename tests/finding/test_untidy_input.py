"""Trajectories as they come. Unless a test says so, a ligand stays 1 ns of every 2, ten times."""

import shutil
import subprocess
import tomllib
from itertools import pairwise
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.lib.formats.libmdaxdr import XTCFile
from scipy.spatial.transform import Rotation

import kappax
from kappax.finding.ligands import pose_core
from kappax.systems.structure import Structure
from kappax.systems.timeline import Run
from kappax.systems.trajectory import Trajectory

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis")

BOX, STEPS, AWAY = 80.0, np.arange(24), np.array([0, 0, 38])
HELIX = np.c_[9 + 2.3 * np.cos(1.75 * STEPS), 2.3 * np.sin(1.75 * STEPS), 1.5 * STEPS - 18]
SEQUENCE = ["ALA", "LEU", "VAL"] * 7 + ["GLY", "SER", "LYS"]
POSE = np.array([[15, 0, -5], [17, 0, -1], [14, 2, 2], [15, 0, 6.0]])
TIMES = np.arange(80) * 250.0


def turned(points, degrees):
    return Rotation.from_euler("z", degrees, degrees=True).apply(points)


def helix(chain="A", name="BB"):
    return [(chain, 65 + n, residue, name) for n, residue in enumerate(SEQUENCE)]


def lipid(number=1, names="A B C D", residue="LIG"):
    return [("L", number, residue, name) for name in names.split()]


def is_bound(time):
    return time % 2000 < 1000


def plain(time):
    return np.vstack([HELIX, POSE + AWAY * (not is_bound(time))])


def write(path, atoms=None, place=plain, times=TIMES, seed=0, box=BOX):
    """Atoms are chain, number, residue and name. The noise depends on the seed and time alone."""
    atoms = atoms or helix() + lipid()
    owners = np.cumsum([0] + [a[:3] != b[:3] for a, b in pairwise(atoms)])
    system = mda.Universe.empty(len(atoms), owners[-1] + 1, atom_resindex=owners, trajectory=True)
    chains, numbers, residues, names = map(np.array, zip(*atoms, strict=True))
    firsts = np.unique(owners, return_index=True)[1]
    columns = {"names": names, "resids": numbers[firsts], "resnames": residues[firsts]}
    for key, values in (columns | {"chainIDs": chains}).items():
        system.add_TopologyAttr(key, values.tolist())
    system.dimensions = [box] * 3 + [90] * 3
    with mda.Writer(str(path), len(atoms), multiframe=True) as writer:
        for frame, time in enumerate(times):
            noise = np.random.default_rng([seed, int(time)]).normal(0, 0.05, (len(atoms), 3))
            system.atoms.positions = place(time) + noise + box / 2
            system.trajectory.ts.time = time
            writer.write(system.atoms)
            for name in ("conf.gro", "conf.pdb") if not frame else ():
                system.atoms.write(str(path.with_name(name)))
    return path


def find(*paths, structure="conf.gro", **keys):
    keys = {"ligand": "resname LIG", "receptor": "protein"} | keys
    return kappax.find_sites(paths[0].with_name(structure), paths, **keys)


def dbc(path, reference="conf.gro", fit="name BB"):
    keys = {"reference": path.with_name(reference), "ligand": "resname LIG", "fit": fit}
    return kappax.measure_dbc(path.with_name("conf.gro"), path, symmetry=False, **keys)


def counts(found):
    (site,) = found["sites"]
    stay = site["residence_ns"] and round(site["residence_ns"]["value"], 6)
    return round(site["occupancy"]["value"], 6), stay, site["departures"]


def says(found, words):
    return any(words in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("times", "expected", "words"),
    [
        (np.r_[0:9000:50, 9000:20000:250], (0.5, 1, 10), "50 to 250 ps apart"),
        (TIMES.repeat(2), (0.5, 1, 10), "times of 80 frames"),
        (np.r_[TIMES[:60], TIMES[21:]], (0.5, 1, 10), "times of 39 frames"),
        (np.r_[TIMES, TIMES], (0.5, 1, 10), "repeats 80 frames"),
        # The stay that the gap cuts short adds 0.5 ns and no departure.
        (np.r_[TIMES, 20000, 20250, 91500, 91750], (0.5, 1.05, 10), "from 20250 to 91500 ps"),
    ],
)
def test_each_moment_counts_once_and_for_its_own_time(tmp_path, times, expected, words):
    found = find(write(tmp_path / "run.xtc", times=times))
    assert counts(found) == expected and says(found, words)


@pytest.mark.parametrize("times", [[0, 250], [0, 250, 500], [0, 250, 500, 750]])
def test_each_frame_of_a_very_short_run_stands_for_one_step(times):
    run = Run(Path("run.xtc"), np.arange(len(times)), np.array(times, float), is_timed=True)
    durations, is_last = run.spacing
    assert durations.tolist() == [250] * len(times)
    assert is_last.tolist() == [False] * (len(times) - 1) + [True]


def test_runs_in_one_file_or_with_one_start_all_count(tmp_path):
    def replica(time):
        return plain(time) + np.r_[0 * HELIX, 0 * POSE + 0.3 * (time > 0)]

    runs = write(tmp_path / "a.xtc"), write(tmp_path / "b.xtc", place=replica)
    (both := tmp_path / "both.xtc").write_bytes(b"".join(run.read_bytes() for run in runs))
    apart, together = find(*runs), find(both)
    assert counts(apart) == counts(together) == (0.5, 1, 20)
    assert not apart["warnings"] and says(together, "2 runs")


def test_a_run_given_again_in_any_form_changes_nothing(tmp_path):
    run = write(tmp_path / "run.xtc")
    moved = write(tmp_path / "moved.trr", place=lambda time: plain(time) + 30, times=TIMES[::2])
    parts = write(tmp_path / "2.xtc", times=TIMES[41:]), write(tmp_path / "1.xtc", times=TIMES[:42])
    alone = find(run)["sites"][0]
    for files in ([run, run], [moved, run], parts):
        found = find(*files)
        assert counts(found) == (0.5, 1, 10) and says(found, "counts once")
        assert found["sites"][0]["occupancy"] == pytest.approx(alone["occupancy"])


@pytest.mark.parametrize("name", ["zeros.xtc", "models.pdb"])
def test_frames_without_times_give_no_residence_time(tmp_path, name):
    times = iter(TIMES)
    run = write(tmp_path / name, place=lambda _: plain(next(times)), times=0 * TIMES)
    found = find(run)
    assert counts(found) == (0.5, None, 10) and says(found, "no times")


@pytest.mark.parametrize(
    ("name", "spoil", "frames"),
    [
        ("run.xtc", lambda data: data[:-10], 79),
        ("run.xtc", lambda data: data + data[:30], 80),
        ("run.xtc", lambda data: data[:-40] + bytes(40), 79),
        ("run.xtc", lambda data: data[:-40] + bytes(4000), 79),
        ("run.trr", lambda data: data[:-10], 79),
        ("run.dcd", lambda data: data[:-10], 79),
    ],
)
def test_a_cut_is_named_and_is_no_departure(tmp_path, name, spoil, frames):
    run = write(tmp_path / name, place=lambda _: plain(0))
    assert not dbc(run)["warnings"]
    run.write_bytes(spoil(run.read_bytes()))
    found, measured = find(run), dbc(run)
    assert counts(found) == (1, None, 0) and says(found, f"{name} is cut short")
    assert says(measured, "cut short") and measured["dbc_A"] == pytest.approx([0] * frames, abs=0.5)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("bad.xtc", lambda data: b"", "bad.xtc is empty"),
        ("bad.xtc", lambda data: data[:50], "bad.xtc holds no whole frame"),
        ("bad.xtc", lambda data: data[:3001] + data, "bad.xtc is damaged"),
        ("bad.dcd", lambda data: data, "bad.dcd cannot be read"),
    ],
)
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_an_unreadable_file_is_named(tmp_path, name, spoil, message):
    (bad := tmp_path / name).write_bytes(spoil(write(tmp_path / "run.xtc").read_bytes()))
    for analyse in (find, dbc):
        with pytest.raises(kappax.InputError, match=message):
            analyse(bad)


def test_the_frames_of_a_gro_file_are_not_lost_in_silence(tmp_path):
    run = write(tmp_path / "run.xtc", times=[0]).with_name("run.gro")
    run.write_text(run.with_name("conf.gro").read_text() * 2)
    with pytest.raises(kappax.InputError, match="several frames"):
        dbc(run)


def test_a_rotated_trajectory_gives_no_site_that_is_not_there(tmp_path):
    """A long receptor lies along the box's diagonal, far from the ligand in a corner beside it."""
    rod = HELIX[:, ::-1] * [2, 1, 1] - [0, 0, 9]
    fitted = np.vstack([rod, rod[:4] * [1, 0.9, 0.9] + [BOX, 0.5, 0]])
    raw = find(write(tmp_path / "raw.xtc", place=lambda _: turned(fitted, 45)))
    found = find(write(tmp_path / "fit.xtc", place=lambda _: fitted))
    assert raw["sites"] == found["sites"] == []
    assert says(found, "fit.xtc seems to have been rotated") and not says(raw, "rotated")


@pytest.mark.parametrize("degrees", [0, 30])
def test_the_solvent_shows_a_rotation(campaign, degrees):
    system = mda.Universe(campaign.with_name("site.gro"), to_guess=())
    system.atoms.wrap()
    start, run = system.atoms.positions, campaign.with_name("run.xtc")
    with mda.Writer(str(run), len(start)) as writer:
        for frame in range(20):
            system.atoms.positions, system.trajectory.ts.time = turned(start, degrees), frame
            writer.write(system.atoms)
    (file := Trajectory(campaign.with_name("site.gro"), run)).check_box()
    assert file.is_rotated == bool(degrees)
    if degrees:
        keys = {"add_to": campaign, "topology": campaign.with_name("site.top")}
        with pytest.raises(kappax.InputError, match="no simulation can start"):
            find(run, structure="site.gro", ligand="resname CHOL", **keys)


def test_two_receptors_are_refused_with_a_selection_that_works(tmp_path):
    def place(time):
        return np.vstack([HELIX, turned(HELIX - [35, 0, time / 900], time / 400), plain(time)[24:]])

    run = write(tmp_path / "run.xtc", helix() + helix() + lipid(), place)
    with pytest.raises(kappax.InputError, match="2 separate parts") as refusal:
        find(run)
    assert counts(find(run, receptor=str(refusal.value).split("'")[-2])) == (0.5, 1, 10)
    assert says(dbc(run), "--fit atoms are over 3 Å")


def test_a_site_on_a_part_that_bends_is_named(tmp_path):
    def place(time):
        points = np.vstack([HELIX - [0, 0, 36], HELIX, POSE - [0, 0, -12]])
        points[36:] += [0, 0, 12 * np.sin(time)]
        return points

    atoms = helix() + [(c, n + 24, "PHE", name) for c, n, _, name in helix()] + lipid()
    assert says(find(write(tmp_path / "run.xtc", atoms, place, box=200)), "not rigid")


@pytest.mark.parametrize(
    ("structure", "chains", "go_sites", "missing"),
    [("conf.pdb", "PQR", True, 0), ("conf.gro", "ABC", True, 0), ("conf.pdb", "PQR", False, 2)],
)
def test_an_oligomer_is_pooled_and_its_chains_named(tmp_path, structure, chains, go_sites, missing):
    """The site lies between the first chain and the second, and nearer to the first."""
    beads = [atom for chain in "PQR" for atom in helix(chain)][: 72 - missing]
    trimer = np.vstack([turned(HELIX, 120 * n) for n in range(3)])[: 72 - missing]
    pose = np.array([[7, 5, -6], [4, 6, -3], [2, 8, 0.0]])
    atoms = beads + [(*bead[:3], "CA") for bead in beads] * go_sites
    atoms += [atom for n in range(3) for atom in lipid(n + 1, "A B C")]

    def place(time):
        poses = [turned(pose, 120 * n) + AWAY * (time % 2000 >= 500 * (n + 1)) for n in range(3)]
        return np.vstack([trimer] * (1 + go_sites) + poses)

    found = find(write(tmp_path / "run.xtc", atoms, place), structure=structure)
    assert counts(found) == (0.5, 1, 30) and found["sites"][0]["copies"] == 3
    named = found["sites"][0]["residues"]
    gaps = np.linalg.norm(trimer[:, None] - pose, axis=-1).min(axis=1)
    labels = [f"{chains['PQR'.index(chain)]}/{name} {number}" for chain, number, name, _ in beads]
    assert (
        set(np.compress(gaps < 5.5, labels)) <= set(named) <= set(np.compress(gaps < 6.5, labels))
    )
    assert {label[0] for label in named} >= set(chains[:2])


def test_a_reference_that_is_numbered_otherwise_is_refused(tmp_path):
    shifted = [(chain, number + 1, *rest) for chain, number, *rest in helix()]
    write(tmp_path / "run.xtc", shifted + lipid(), times=[0])
    shutil.copy(tmp_path / "conf.gro", tmp_path / "other.gro")
    with pytest.raises(kappax.InputError, match="LEU 72 and ALA 72"):
        dbc(write(tmp_path / "run.xtc"), "other.gro", "resid 72-80")


def test_a_tpr_file_has_the_numbers_that_gromacs_writes(engine, tmp_path):
    atoms = helix() + helix() + lipid(1) + lipid(2)
    points = np.vstack([HELIX, HELIX - 20, POSE, POSE + AWAY])
    run = write(tmp_path / "run.xtc", atoms, lambda _: points)
    text = "[defaults]\n1 1\n[atomtypes]\nC 12 0 A 0 0\n"
    for name, own in (("Protein", helix()), ("LIG", lipid())):
        rows = [f"{i} C {n} {residue} {x} {i} 0\n" for i, (_, n, residue, x) in enumerate(own, 1)]
        text += f"[moleculetype]\n{name} 1\n[atoms]\n{''.join(rows)}"
    (tmp_path / "topol.top").write_text(text + "[system]\nx\n[molecules]\nProtein 2\nLIG 2\n")
    (tmp_path / "grompp.mdp").write_text("integrator = steep\n")
    for arguments in ("grompp", "editconf -f topol.tpr -o own.gro"):
        command = [engine.gmx, *arguments.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    written = [int(line[:5]) for line in (tmp_path / "own.gro").read_text().splitlines()[2:-1]]
    read = Trajectory(tmp_path / "topol.tpr", run).residues(np.arange(len(atoms)))
    assert [number for *_, number in read] == written and written[0] == 65
    named = find(run, structure="topol.tpr", ligand="resid 89")["sites"][0]["residues"]
    assert named == find(run, ligand="resid 1")["sites"][0]["residues"]


def phospholipid():
    """A flat PG on a grid of 1.5 Å, by residue. Its head has a glycerol too."""
    head = {"OH3": (-5, 0), "CH3": (-4, 0), "CH2": (-3, 0), "OH2": (-3, 1), "CH1": (-2, 0)}
    head |= {"O12": (-1, 0), "P": (0, 0), "O13": (0, 1), "O14": (0, -1), "O11": (1, 0)}
    head |= {"C1": (2, 0), "C2": (3, 0), "O21": (3, 1), "C21": (3, 2), "C3": (4, 0)}
    head |= {"O31": (5, 0), "C31": (6, 0)}
    first, second = (
        {f"C1{n}": (7 + n, 0) for n in range(4)},
        {f"C1{n}": (3, 3 + n) for n in range(5)},
    )
    return {"PA": first, "PGR": head, "OL": second}


BACKBONE = ["P", "O11", "C1", "C2", "O21", "C3", "O31"]


def test_a_lipid_in_three_residues_is_one_ligand_defined_on_its_backbone(tmp_path):
    parts = phospholipid()
    shape = np.array([(15, 1.5 * y, 1.5 * x) for own in parts.values() for x, y in own.values()])
    atoms = helix() + [
        atom
        for number, (residue, own) in enumerate([*parts.items()] * 2, 1)
        for atom in lipid(number, " ".join(own), residue)
    ]

    def place(time):
        return np.vstack([HELIX, shape + AWAY * (not is_bound(time)), shape - [45, 0, 0]])

    run = write(tmp_path / "run.xtc", atoms, place)
    (campaign := tmp_path / "campaign.toml").write_text("seed = 1\n")
    (topology := tmp_path / "topol.top").touch()
    found = find(run, ligand="resname PA PGR OL", add_to=campaign, topology=topology)
    assert counts(found) == (0.5, 1, 10) and found["dbc_atoms"] == BACKBONE
    (site,) = tomllib.loads(campaign.read_text())["sites"]
    ligand = mda.Universe(tmp_path / site["structure"]).select_atoms(site["ligand"])
    assert len(ligand) == len(shape)
    assert list(ligand.select_atoms(site["dbc_atoms"]).names) == BACKBONE
    with pytest.raises(kappax.InputError, match="bonded into one molecule"):
        find(run, ligand="resname PA OL")


def test_the_halves_of_an_all_atom_cardiolipin_may_swap():
    half = {n: x for n, x in phospholipid()["PGR"].items() if x[0] >= -2}
    points = [(-3, 0), (-3, 1), *half.values(), *((-6 - x, y) for x, y in half.values())]
    names = ["C0", "O0", *half, *half]
    core = pose_core(names, 0.15 * np.array([[(x, y, 0) for x, y in points]]), [])
    assert [names[atom] for atom in core.atoms] == BACKBONE * 2
    assert core.orders == [[*range(14)], [*range(7, 14), *range(7)]]


def test_a_martini_phospholipid_is_defined_on_its_backbone_however_stiff_its_tail(tmp_path):
    def place(time):
        head = np.random.default_rng(int(time)).normal([15, 0, 6], 0.6, (3, 3)) + 3 * np.eye(3)
        return np.vstack([HELIX, np.vstack([head, POSE - [0, 0, 9]]) + AWAY * (not is_bound(time))])

    atoms = helix() + lipid(1, "PO4 GL1 GL2 C1B C2B C3B C4B")
    found = find(write(tmp_path / "run.xtc", atoms, place))
    assert found["dbc_atoms"] == ["PO4", "GL1", "GL2"] and counts(found) == (0.5, 1, 10)


def test_a_cardiolipin_that_flips_fills_one_site(tmp_path):
    def place(time):
        halves = [POSE, POSE - [0, -8, 0]][:: 1 if time % 4000 < 2000 else -1]
        return np.vstack([HELIX, np.vstack([[17, 4, 0], *halves]) + AWAY * (not is_bound(time))])

    atoms = helix() + lipid(1, "GLC PO41 GL11 GL21 C1A1 PO42 GL12 GL22 C1A2")
    found = find(write(tmp_path / "run.xtc", atoms, place))
    assert found["dbc_atoms"] == ["PO41", "GL11", "GL21", "PO42", "GL12", "GL22"]
    assert counts(found) == (0.5, 1, 10)


def test_a_site_half_a_box_from_the_centre_of_a_tall_receptor_is_counted(tmp_path):
    head = 6.0 * np.argwhere(np.ones((7, 7, 7))) + [-18, -18, 75]
    above = np.vstack([np.c_[np.full(14, 9), np.zeros(14), 20 + 4 * np.arange(14)], head])
    atoms = helix() + [("A", 100 + n, "ALA", "BB") for n in range(len(above))] + lipid()

    def place(time):
        return np.vstack([HELIX, above, POSE + np.array([40, 0, 0]) * (not is_bound(time))])

    assert counts(find(write(tmp_path / "run.xtc", atoms, place, box=160))) == (0.5, 1, 10)


@pytest.mark.parametrize(("step", "stay"), [(1, None), (250, 1)])
def test_the_placeholder_step_of_a_converted_dcd_is_no_time(tmp_path, step, stay):
    run = write(tmp_path / "a.xtc")
    system = mda.Universe(tmp_path / "conf.gro", run)
    with mda.Writer(str(tmp_path / "run.dcd"), len(system.atoms), dt=step) as writer:
        for _ in system.trajectory:
            writer.write(system.atoms)
    found = find(tmp_path / "run.dcd")
    assert counts(found) == (0.5, stay, 10) and says(found, "no times") == (stay is None)


def test_stays_of_a_frame_or_two_give_only_an_upper_limit(tmp_path):
    assert says(find(write(tmp_path / "run.xtc", times=4 * TIMES)), "only upper limits")


@pytest.mark.parametrize(("precision", "skipped"), [(100, 0), (1000, 1250)])
def test_a_copy_that_was_rounded_or_given_a_new_clock_counts_once(tmp_path, precision, skipped):
    def place(time):  # a second lipid wanders, so that no two frames are alike
        return np.vstack([plain(time), turned(POSE, time / 70) * 1.5 + AWAY])

    run, copy = write(tmp_path / "a.xtc", helix() + lipid() + lipid(2), place), tmp_path / "b.xtc"
    with XTCFile(str(run)) as frames, XTCFile(str(copy), "w") as file:
        for frame in (frame for frame in frames if frame.time >= skipped):
            file.write(frame.x, frame.box, frame.step, frame.time - skipped, precision)
    for files in ([run, copy], [copy, run]):
        found = find(*files)
        assert counts(found) == (0.5, 1, 10) and says(found, "counts once")


def test_a_short_last_part_is_left_out_and_named(tmp_path):
    last, first = (
        write(tmp_path / "2.xtc", times=TIMES[72:]),
        write(tmp_path / "1.xtc", times=TIMES[:72]),
    )
    found = find(first, last)
    assert counts(found) == (0.5, 1, 9) and says(found, "2.xtc has a run of 8 frames")


def test_a_subunit_with_a_mutation_is_not_pooled(tmp_path):
    mutant = [(*atom[:2], "TRP" if atom[1] == 76 else atom[2], "BB") for atom in helix("B")]
    own, pose = HELIX - [3, 0, 0], POSE - [3, 0, 0]

    def place(time):
        return np.vstack([own, turned(own, 180), pose + AWAY * (not is_bound(time))])

    found = find(
        write(tmp_path / "run.xtc", helix() + mutant + lipid(), place), structure="conf.pdb"
    )
    assert counts(found) == (0.5, 1, 10) and found["sites"][0]["copies"] == 1


def test_the_dbc_of_two_copies_is_refused(tmp_path):
    both = np.vstack([HELIX, POSE, turned(POSE, 60)])
    with pytest.raises(kappax.InputError, match=r"selects 2 copies.*and resid 1"):
        dbc(write(tmp_path / "run.xtc", helix() + lipid() + lipid(2), lambda _: both))


def test_a_fit_that_is_selected_by_distance_is_that_of_the_reference(tmp_path):
    run = write(
        tmp_path / "run.xtc", place=lambda _: np.vstack([HELIX, POSE + np.array([0, 0, 3])])
    )
    write(tmp_path / "other.xtc")
    found = dbc(run, fit="name BB and around 8 resname LIG")
    assert np.median(found["dbc_A"]) == pytest.approx(3, abs=0.2)


def test_the_virtual_sites_of_a_go_model_are_no_second_chain(tmp_path):
    doubled = np.vstack([HELIX, HELIX, POSE])
    write(tmp_path / "run.xtc", helix() + helix(name="CA") + lipid(), lambda _: doubled, times=[0])
    assert Structure(tmp_path / "conf.gro").chains == dict.fromkeys(range(len(HELIX)), "")
