"""PLUMED in real runs against trjconv and SciPy, which share no code with kappax's geometry."""

import subprocess
from itertools import product

import numpy as np
import pytest
from MDAnalysis.lib.formats.libmdaxdr import TRRFile
from scipy.spatial.transform import Rotation
from scipy.stats import circmean

from kappax.demo import beads
from kappax.engine import runner
from kappax.engine.mdp import decoupling
from kappax.engine.outputs import read_colvar, read_dhdl
from kappax.planning.inputs import load_inputs
from kappax.restraints.bulk import BulkWalls
from kappax.restraints.dbc import Pose
from kappax.restraints.exclusion import Tiers
from kappax.restraints.plumed import hybrid36
from kappax.restraints.site_request import fit_paths
from kappax.simulation.runs import RunInputs, compile_run
from kappax.systems.geometry import Frames
from kappax.systems.structure import Structure
from kappax.systems.topology import TAGGED

STRIDE = 100


@pytest.fixture(scope="module")
def inputs(demo_campaign):
    return load_inputs(demo_campaign, {})


def simulate(engine, folder, options, top, gro, files=None):
    files = {"topol.top": top, "conf.gro": gro} | (files or {})
    compile_run(
        engine, folder, RunInputs(options, folder / "topol.top", folder / "conf.gro", files)
    )
    runner.mdrun(engine, folder)
    return folder


def minimised(engine, folder, inputs, tagged):
    top, gro = tagged.files["minimise.top"], tagged.files["conf.gro"]
    done = simulate(engine, folder, inputs.protocol.minimisation(), top, gro)
    return Structure(done / runner.FINAL_STRUCTURE)


def sample_times(options):
    return np.arange(0, 20001, STRIDE) * float(options["dt"])


def dynamics(inputs, steps, **extra):
    recorded = {"nsteps": str(steps), "nstxout": str(STRIDE), "pcoupl": "no"}
    return (
        inputs.protocol.dynamics() | inputs.protocol.seeded(7, continued=False) | recorded | extra
    )


def read_frames(engine, folder):
    """Per frame in nm: the positions as written, those with whole molecules, and the box."""
    mend = [engine.gmx, "trjconv", "-s", runner.TPR, "-pbc", "whole", "-f", "traj.trr"]
    subprocess.run(
        [*mend, "-o", "whole.trr"], cwd=folder, input=b"0\n", check=True, capture_output=True
    )
    with TRRFile(str(folder / "traj.trr")) as raw, TRRFile(str(folder / "whole.trr")) as whole:
        for first, second in zip(raw, whole, strict=True):
            yield first.x.astype(float), second.x.astype(float), first.box.astype(float)


def nearest_copy(molecule, point, box):
    shifts = np.array(list(product(range(-2, 3), repeat=3))) @ box
    return molecule + shifts[np.linalg.norm(molecule.mean(0) + shifts - point, axis=1).argmin()]


@pytest.fixture(scope="module")
def complex_in_vacuum(engine, inputs, tmp_path_factory):
    """The receptor and three ligands, astride a corner of a triclinic box."""
    own = inputs.sites[0].poses[0][0]
    tagged, request = own.tagged, own.request
    structure = minimised(engine, tmp_path_factory.mktemp("vacuum") / "min", inputs, tagged)
    copies, frame = request.copies[:3], structure.frame
    atoms = np.arange(copies.max() + 1)
    positions = frame.positions[0, atoms].copy()
    bound = frame.whole(copies[0])[0]
    centre = positions[: copies.min()].mean(axis=0)
    positions[copies[0]] = bound
    positions[copies[1]] = (bound - bound.mean(0)) * [1, -1, -1] + bound.mean(0) + [0, 1.4, 0]
    positions[copies[2]] = bound + np.array([0, 0.7, 0])
    box = np.array([[7.0, 0, 0], [3.0, 6.5, 0], [-2.0, 1.5, 6.8]])
    frame = Frames(positions[None] - centre, box[None], np.zeros(1))
    # Every backbone bead, so the fit atoms reach further than half the box.
    backbone = structure.select("name BB", "fit")
    pose = Pose.in_frame(frame, fit_paths(frame, backbone, copies[0]), copies[0], list(range(8)))
    top = tagged.files["topol.top"].split("[ molecules ]")[0]
    top += f"[ molecules ]\nRECEPTOR 1\n{TAGGED} 1\nCHOL 2\n"
    return top, structure.gro_text(frame.positions[0], box, atoms), pose, copies


@pytest.mark.parametrize(
    ("wall", "k", "other_orders"),
    [(0.03, 2000, []), (1.9, 4, [[7, 6, 5, 4, 3, 2, 1, 0], [0, 2, 1, 4, 3, 6, 5, 7]])],
    ids=["holding", "excluding-with-symmetry"],
)
def test_dbc_and_walls_of_a_complex_tumbling_across_the_boundary(
    engine, inputs, complex_in_vacuum, tmp_path, wall, k, other_orders
):
    top, gro, pose, copies = complex_in_vacuum
    pose = pose.model_copy(update={"other_orders": other_orders})
    tiers, centre_wall = Tiers(near=[1], shell=[2]), wall * 0.9
    files = inputs.plumed.site(
        pose,
        copies,
        0,
        wall=wall,
        force_constant=k,
        stride=STRIDE,
        tiers=tiers,
        centre_wall=centre_wall,
    )
    options = dynamics(inputs, 20000, **{"tau-t": "50", "comm-mode": "none", "dt": "0.02"})
    folder = simulate(engine, tmp_path / "run", options, top, gro, files)
    plumed = read_colvar(folder / runner.COLVAR, sample_times(options))

    fit, target = np.array(pose.fit_positions_nm), np.array(pose.dbc_positions_nm)
    # The least-norm weights that put the site's centre at the origin of the pose.
    weights = np.linalg.pinv(np.vstack([fit.T, np.ones(len(fit))]))[:, 3]
    dbcs, distances, turns, broken, raws, boxes = [], [], [], [], [], []
    winners = set()
    for raw, whole, box in read_frames(engine, folder):
        site = whole[pose.fit_atoms]
        rotation, _ = Rotation.align_vectors(fit - fit.mean(0), site - site.mean(0))
        ligands = [nearest_copy(whole[copy[:8]], weights @ site, box) for copy in copies]
        placed = [rotation.apply(ligand - site.mean(0)) + fit.mean(0) for ligand in ligands]
        squares = [[((each[o] - target) ** 2).sum() for o in pose.orders] for each in placed]
        dbcs.append(np.sqrt(np.min(squares, axis=1) / 8))
        winners |= set(np.argmin(squares, axis=1))
        distances.append(np.linalg.norm(ligands[2].mean(0) - weights @ site))
        turns.append(rotation.magnitude())
        broken.append(np.abs(np.diff(raw[[*pose.fit_atoms, *copies[0]]], axis=0)).max() > 5)
        raws.append(raw)
        boxes.append(box)
    dbcs = np.array(dbcs)
    terms = np.array([dbcs[:, 0] - wall, wall - dbcs[:, 1], centre_wall - np.array(distances)])
    terms = 0.5 * k * terms.clip(0) ** 2

    assert (len(winners) > 1) == bool(other_orders)
    assert max(turns) > np.pi / 2 and sum(broken) > 5
    assert all(terms[active].max() > 0.2 for active in ([0] if wall < 1 else [1, 2]))
    # Coordinates are single precision, good to about 1e-6 nm.
    np.testing.assert_allclose(plumed["dbc"], dbcs[:, 0], atol=2e-5)
    np.testing.assert_allclose(plumed["bias"], terms.sum(axis=0), atol=5e-3)
    frames = Frames(np.array(raws), np.array(boxes), np.arange(201.0))
    np.testing.assert_allclose(pose.dbc(frames, copies[0]), dbcs[:, 0], atol=2e-5)


def colvars_input(pose, ligand):
    def listed(positions):
        return " ".join("({}, {}, {})".format(*position) for position in positions)

    return f"""
colvarsTrajFrequency {STRIDE}
colvar {{
    name dbc
    rmsd {{
        refPositions {listed(pose.dbc_positions_nm)}
        atoms {{
            atomNumbers {" ".join(str(atom + 1) for atom in ligand[pose.dbc_atoms])}
            centerToReference yes
            rotateToReference yes
            refPositions {listed(pose.fit_positions_nm)}
            fittingGroup {{
                atomNumbers {" ".join(str(atom + 1) for atom in pose.fit_atoms)}
            }}
        }}
    }}
}}
"""


def test_the_dbc_is_that_of_colvars(engine, inputs, complex_in_vacuum, tmp_path):
    """Both watch the same run, of a complex that tumbles astride a corner of the box."""
    if engine.release < (2024, 0):
        pytest.skip("GROMACS includes Colvars from 2024 on")
    top, gro, pose, copies = complex_in_vacuum
    files = inputs.plumed.site(
        pose, copies, 0, wall=0.3, force_constant=2000, stride=STRIDE, tiers=Tiers()
    )
    files["dbc.colvars"] = colvars_input(pose, copies[0])
    options = dynamics(inputs, 20000, **{"tau-t": "50", "comm-mode": "none"})
    options |= {"colvars-active": "yes", "colvars-configfile": "dbc.colvars"}
    folder = simulate(engine, tmp_path / "run", options, top, gro, files)
    plumed = read_colvar(folder / runner.COLVAR, sample_times(options))["dbc"]
    (trajectory,) = folder.glob("*.colvars.traj")
    steps, colvars = np.loadtxt(trajectory).T
    raws = np.array([raw[[*pose.fit_atoms, *copies[0]]] for raw, *_ in read_frames(engine, folder)])
    crossings = (np.abs(np.diff(raws, axis=0)).max(axis=(1, 2)) > 5).sum()
    print(f"{crossings} crossings; largest gap {10 * np.abs(colvars - plumed).max():.1e} Å")
    assert steps.tolist() == list(range(0, 20001, STRIDE))
    assert crossings > 5 and np.ptp(plumed) > 0.1
    np.testing.assert_allclose(colvars, plumed, atol=1e-4, rtol=0)


@pytest.fixture(scope="module")
def bilayer(engine, inputs, tmp_path_factory):
    return minimised(engine, tmp_path_factory.mktemp("bilayer") / "min", inputs, inputs.bulk[1][0])


@pytest.mark.parametrize(("shift", "side"), [(0, 1), (0.5, 1), (0.35, 1), (0.6, -1)])
def test_bulk_walls_hold_wherever_the_bilayer_sits(engine, inputs, bilayer, tmp_path, shift, side):
    tagged, request = inputs.bulk[1]
    copy = 0 if side == 1 else len(request.bilayer.copies) - 1
    ligand, midplane = request.bilayer.copies[copy], request.bilayer.midplane
    walls = BulkWalls(
        midplane_atoms=midplane.tolist(),
        head_atom=0,
        tail_atom=7,
        z_centre_nm=1.0,
        z_wall_nm=0.01,
        tilt_wall_rad=0.03,
        k_z_kj_mol_nm2=800,
        k_tilt_kj_mol_rad2=300,
    )
    frame = bilayer.frame
    gro = bilayer.gro_text(frame.positions[0] + shift * frame.boxes[0, 2])
    files = inputs.plumed.bulk(walls, ligand, side, STRIDE)
    options = dynamics(inputs, 2000, dt="0.005")
    folder = simulate(engine, tmp_path / "run", options, tagged.files["topol.top"], gro, files)
    plumed = read_colvar(folder / runner.COLVAR, np.arange(21) * 0.5)

    expected, raws, boxes = [], [], []
    for raw, whole, box in read_frames(engine, folder):
        period = box[2, 2]
        above = whole[ligand, 2].mean() - circmean(raw[midplane, 2], high=period)
        height = side * ((above + period / 2) % period - period / 2)
        axis = whole[ligand[0]] - whole[ligand[7]]
        tilt = np.arccos(side * axis[2] / np.linalg.norm(axis))
        energy = 400 * max(abs(height - 1) - 0.01, 0) ** 2 + 150 * max(tilt - 0.03, 0) ** 2
        expected.append((height, tilt, energy))
        raws.append(raw)
        boxes.append(box)
    heights, tilts, energies = np.array(expected).T
    assert np.abs(heights - 1).max() < 0.3 and energies.mean() > 1
    np.testing.assert_allclose(plumed["height"], heights, atol=2e-5)
    np.testing.assert_allclose(plumed["tilt"], tilts, atol=2e-5)
    np.testing.assert_allclose(plumed["bias"], energies, atol=5e-3)
    frames = Frames(np.array(raws), np.array(boxes), np.arange(21.0))
    counted = walls.energies(frames, request.bilayer, side)[:, copy]
    np.testing.assert_allclose(counted, energies, atol=5e-3)


def test_exactly_one_molecule_is_decoupled(engine, inputs, bilayer, tmp_path):
    """ΔH to the decoupled state is minus one copy's Lennard-Jones energy, summed by hand."""
    system, copy, states = inputs.bulk[1][0].system, 8, [(1.0, 0.0), (1.0, 1.0)]
    options = dynamics(inputs, 400, dt="0.005") | inputs.protocol.layers["decouple"]
    options |= decoupling(TAGGED, states, states[0], STRIDE)
    top = system.tagged_files(copy)["topol.top"]
    folder = simulate(engine, tmp_path / "run", options, top, bilayer.gro_text())
    delta_h = read_dhdl(folder / runner.DHDL, 300, states, states[0], np.arange(5) * 0.5)["delta_h"]

    topology, ligand = system.topology, system.copies[copy]
    types = [a.type for name, count in topology.molecules for a in topology.atoms(name) * count]
    sigma, epsilon = (
        np.array([[table[types[i], other] for other in types] for i in ligand])
        for table in map(beads.pair_table, (beads.SIGMA_NM, beads.EPSILON_KJ_MOL))
    )
    epsilon[:, ligand[:8]] *= np.arange(9)[:, None] == 8  # the rings exclude one another,
    epsilon[8, ligand[7]] = epsilon[:, ligand[8]] = 0  # as do bonded beads; and no pair twice

    def lennard_jones(r):
        return 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)

    for (raw, _, box), found in zip(read_frames(engine, folder), delta_h[:, 1], strict=True):
        vectors = raw[ligand, None] - raw
        vectors -= np.diag(box) * np.round(vectors / np.diag(box))
        r = np.linalg.norm(vectors, axis=-1).clip(0.01)
        energy = ((lennard_jones(r) - lennard_jones(1.1)) * (r < 1.1)).sum()
        assert energy < -100
        assert found == pytest.approx(-energy, abs=0.02)


def test_the_lone_ligands_walls_with_symmetry(engine, inputs, complex_in_vacuum, tmp_path):
    own = inputs.sites[0].poses[0][0]
    tagged, request = own.tagged, own.request
    pose = complex_in_vacuum[2].model_copy(update={"other_orders": [[7, 6, 5, 4, 3, 2, 1, 0]]})
    origin, shape = np.array([0.1, 3.9, 2.0]), request.input_frame.whole(request.ligand)[0]
    gro = tagged.system.structure.gro_text(
        shape - shape.mean(0) + origin, 4 * np.eye(3), request.ligand
    )
    files = inputs.plumed.lone(
        pose, origin, wall=0.1, coarse_wall=0.2, force_constant=600, strength=0.01, stride=STRIDE
    )
    options = dynamics(inputs, 20000) | inputs.protocol.layers["lone"]
    folder = simulate(engine, tmp_path / "run", options, tagged.files["lone.top"], gro, files)
    plumed = read_colvar(folder / runner.COLVAR, sample_times(options))

    rings = np.array(
        [nearest_copy(w[:8], origin, box) - origin for _, w, box in read_frames(engine, folder)]
    )
    both = [
        np.sqrt(((r - pose.dbc_positions_nm) ** 2).sum(2).mean(1)) for r in (rings, rings[:, ::-1])
    ]
    radius = np.linalg.norm(rings.mean(axis=1) - np.mean(pose.dbc_positions_nm, axis=0), axis=1)
    dbc = np.min(both, axis=0)
    assert set(np.argmin(both, axis=0)) == {0, 1} and radius.max() > 0.25
    np.testing.assert_allclose(plumed["dbc"], dbc, atol=2e-5)
    energy = 3 * (dbc - 0.1).clip(0) ** 2 + 300 * (radius - 0.2).clip(0) ** 2
    np.testing.assert_allclose(plumed["bias"], energy, atol=5e-3)


def test_serials_above_99999_are_hybrid_36():
    assert [hybrid36(n) for n in (7, 99999, 100000, 100036)] == ["    7", "99999", "A0000", "A0010"]
