"""Whole all-atom builds, measured without the builder's own code."""

from dataclasses import replace

import MDAnalysis
import numpy as np
import pytest
from MDAnalysis.analysis.rms import rmsd
from scipy.spatial.transform import Rotation

import kappax
from figures import built, record
from helpers import shared_data
from kappax.building.atoms.assembly import Assembly, Kit
from kappax.building.atoms.models import CHARMM, fragment_library, read_models
from kappax.building.atoms.protein import protein_of
from kappax.building.atoms.relaxation import Relaxation
from kappax.building.atoms.workshop import Workshop
from kappax.building.layout import bilayer_layout
from kappax.building.martini_releases import released_martini
from kappax.building.packing import pack
from kappax.building.request import Membrane
from kappax.building.selection import Complex
from kappax.building.system_files import system_files
from kappax.campaign.templates import Templates
from kappax.engine.couplings import with_couplings
from kappax.engine.mdp import Protocol, mdp_text
from kappax.engine.runner import Allotment
from kappax.store.run_folders import UNFINISHED
from kappax.store.samples import Store
from models import crystal
from models.atoms import CHARMM36, residue
from models.energies import energies
from models.plain_gromacs import run_stages

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("engine")]

SITE, ENTRY, LINK = "mu-opioid", "structures/5c1m.pdb", "#systems-built-with-atoms"
FLAGS = {"chain": "A", "residues": "65-347", "ligand": "CLR 404", "name": SITE}
FLAGS |= {"preset": "charmm36", "fractions": [0, 0.3]}


@pytest.fixture
def campaign(kept):
    return built(kept / "opioid-atoms", ENTRY, **FLAGS)


def distances_from_the_crystal(path):
    """Of the backbone, and of the cholesterol after the same fit, in Å."""
    entry, system = MDAnalysis.Universe(shared_data(ENTRY)), MDAnalysis.Universe(path)
    points = []
    for universe, chain, sterol in ((entry, "chainID A", "CLR"), (system, "all", "CHL1")):
        atoms = universe.select_atoms(f"{chain} and protein and resid 65-347 and name N CA C O")
        atoms += universe.select_atoms(f"resname {sterol} and resid 404 and not name H*")
        names = ("O3" if (x.resname, x.name) == ("CLR", "O1") else x.name for x in atoms)
        points.append(
            dict(zip(zip(atoms.resids, names, strict=True), atoms.positions, strict=True))
        )
    # The sterol's last two carbons are alike, and the chain's last oxygen has another name.
    keys = [key for key in points[0] if key in points[1] and key[1] not in ("C26", "C27")]
    is_sterol = np.array([number == 404 for number, _ in keys])
    assert (is_sterol.sum(), (~is_sterol).sum() // 4) == (26, 282)
    before, after = (np.array([each[key] for key in keys]) for each in points)
    before, after = (each - each[~is_sterol].mean(axis=0) for each in (before, after))
    turn, _ = Rotation.align_vectors(before[~is_sterol], after[~is_sterol])
    return [rmsd(before[part], turn.apply(after[part])) for part in (~is_sterol, is_sterol)]


def test_the_built_receptor_and_its_cholesterol_are_the_crystals(campaign):
    systems = sorted(campaign.parent.glob(f"sites/{SITE}/*.gro"))
    backbone, sterol = np.max(list(map(distances_from_the_crystal, systems)), axis=0)
    warnings = kappax.check_campaign(campaign, overrides={"protocol": "paper"})["warnings"]
    record(
        "built-atoms",
        f"the backbone and the cholesterol of [5C1M, built with atoms]({LINK})",
        'within 0.5 Å of the crystal, and no warning from `kappax check` with `protocol = "paper"`',
        f"{backbone:.2f} Å and {sterol:.2f} Å, and {len(warnings)} warnings",
        is_met=len(systems) == 2 and max(backbone, sterol) <= 0.5 and not warnings,
    )


TERMS = ("Bond", "U-B", "Proper Dih.", "Improper Dih.", "LJ-14", "Coulomb-14", "LJ (SR)")
TERMS += ("Coulomb (SR)", "Coul. recip.")
SINGLE_POINT = "coulombtype = PME\nrcoulomb = 1.2\nrvdw = 1.2\nvdw-modifier = force-switch\n"
SINGLE_POINT += "rvdw-switch = 1\ndt = 0.0005\n"


def names_in(path):
    lines = path.read_text().partition("[ atoms ]")[2].partition("[")[0].splitlines()
    return [fields[4] for line in lines if (fields := line.partition(";")[0].split())]


def test_built_lipids_and_water_have_the_energies_of_an_independent_topology(
    campaign, engine, tmp_path
):
    own, other = campaign.with_name("bilayers"), shared_data("charmm36-bilayer") / "toppar"
    bilayer = MDAnalysis.Universe(max(own.glob("*.gro")))
    theirs = {"POPC": "POPC", "CHL1": "CHL1", "SOL": "TIP3"}

    def energy(kinds, *, is_own):
        files = [own / "charmm36.itp", own / "molecules.itp"]
        if not is_own:
            files = [other / "charmm36.ff/forcefield.itp"]
            files += [other / f"{name}.itp" for name in theirs.values()]
        top = "".join(f'#include "{path}"\n' for path in files) + "[ system ]\nx\n[ molecules ]\n"
        atoms = []
        for kind in kinds:
            copies = bilayer.select_atoms(f"resname {kind}")
            rows = copies.indices.reshape(len(copies.residues), -1)
            if not is_own and kind != "SOL":
                order = list(bilayer.atoms[rows[0]].names)
                rows = rows[:, [order.index(name) for name in names_in(other / f"{kind}.itp")]]
            atoms += list(rows.ravel())
            top += f"{kind if is_own else theirs[kind]} {len(rows)}\n"
        chosen, folder = bilayer.atoms[atoms], tmp_path / f"{'-'.join(kinds)}-{is_own}"
        frames = [chosen.positions / 10]
        (found,) = energies(engine.gmx, folder, top, chosen.names, frames, SINGLE_POINT, 12, 1)
        return np.array([found.get(term, 0) for term in TERMS])

    gaps = {}
    for kinds in (["POPC"], ["CHL1"], ["SOL"], list(theirs)):
        ours, reference = energy(kinds, is_own=True), energy(kinds, is_own=False)
        for term, a, b in zip(TERMS, ours, reference, strict=True):
            print(kinds, term, a, b)
            gaps[f"{term} of {' + '.join(kinds)}"] = abs(a - b) / max(abs(b), 1)
    assert np.abs(ours).min() > 0
    worst = max(gaps, key=gaps.get)
    record(
        "built-energies",
        f"nine terms of the energy of [built POPC, cholesterol and water]({LINK})",
        "those of an independent topology, to 1 part in 10,000",
        f"{gaps[worst] * 1e4:.1f} parts at most",
        is_met=gaps[worst] <= 1e-4,
    )


PER_LEAFLET, PUBLISHED_AREA, AREA_PS = 36, 64.7, 300  # Å² at 303 K, from Klauda et al. (2010)


def pure_popc(folder, engine):
    """By the builder's steps, since the command always adds a ligand."""
    (work := folder / "work").mkdir(parents=True, exist_ok=True)
    martini, _ = released_martini(lipids := ["POPC"])
    layout = bilayer_layout(martini, Membrane({"POPC": 1}, PER_LEAFLET, [0], 0, 0), "POPC", 0)
    layout = replace(layout, height=7.0)
    packed = pack({"popc": (layout, [])}, martini, lipids, None, 0, work)["popc"]
    library, shop = fragment_library(martini, lipids), Workshop(work, engine, Allotment())
    force_field, models = read_models(CHARMM36, library, lipids)
    peptide = Complex([[residue(*each) for each in crystal.protein("1UBQ.pdb")[:3]]], [], [])
    unused = protein_of(shop, peptide, CHARMM36)
    kit = Kit(Relaxation(martini, lipids, 303, []), force_field, models, library, unused, [], 0, 1)
    system = Assembly("popc", kit, shop, packed, layout, [], print).assembled().system
    for name, text in system_files({"popc": system}, force_field, lipids, family=CHARMM).items():
        (folder / name).write_text(text)


def test_a_built_popc_bilayer_has_the_published_area(kept, engine):
    if not ((folder := kept / "popc-atoms") / "popc.top").exists():
        pure_popc(folder, engine)
    protocol = Protocol.load(Templates("charmm36"), 303, "bilayer")
    run = protocol.dynamics() | {"dt": "0.004", "nstlist": "25", "mass-repartition-factor": "3"}
    run |= {"nsteps": str(AREA_PS * 250), "nstxout-compressed": "500"}
    stages = {
        "minimise": protocol.minimisation(),
        "settle": protocol.dynamics("settle") | protocol.seeded(1, continued=False),
        "run": run | protocol.seeded(2, continued=False),
    }
    texts = {name: mdp_text(with_couplings(options, engine)) for name, options in stages.items()}
    run_stages(engine.gmx, folder, "popc", "popc", texts)
    frames = MDAnalysis.coordinates.XTC.XTCReader(str(folder / "run.xtc"))
    areas = np.array([frame.dimensions[:2].prod() for frame in frames]) / PER_LEAFLET
    print("in fifths:", [f"{part.mean():.1f}" for part in np.array_split(areas, 5)])
    start = MDAnalysis.Universe(folder / "popc.gro").dimensions[:2].prod() / PER_LEAFLET
    area = areas[len(areas) // 2 :].mean()
    record(
        "built-area",
        f"the area per lipid of [a built POPC bilayer]({LINK}), in the second half of {AREA_PS} ps",
        f"{PUBLISHED_AREA} Å² (Klauda et al., 2010), within 5 %",
        f"{area:.1f} Å², from {start:.1f} as built",
        is_met=abs(area / PUBLISHED_AREA - 1) <= 0.05,
    )


BRIEF = {"held_equilibration": "5 ps", "equilibration": "2 ps", "survey": "2 ps"}
BRIEF |= {"relaxation": "1 ps", "window": "2 ps", "restraint_window": "2 ps"}
BRIEF |= {"interval": "0.04 ps"}


def test_the_built_campaign_runs_to_its_report_at_4_fs(campaign):
    keys = {"replicas": 1} | {f"sampling.{key}": value for key, value in BRIEF.items()}
    results = kappax.run_campaign(campaign, out := campaign.with_name("out"), overrides=keys)
    store = Store.open(out)
    legs = [leg for _, leg in store.plan().named_legs()]
    windows = [store.window(leg.id, name) for leg in legs for name in leg.windows]
    assert {store.leg(leg.id)["mdp"]["dt"] for leg in legs} == {"0.004"}
    assert (out / "report.html").exists()
    failed = len(list(out.rglob(f"*{UNFINISHED}*")))
    warned = sum("LINCS WARNING" in path.read_text() for path in out.rglob("mdrun.out"))
    record(
        "built-campaign",
        f"[that campaign]({LINK}), from minimisation to its report at 4 fs",
        "no failed run, and no warning of a constraint",
        f"{failed} and {warned}, in {len(windows)} windows of 2 ps",
        is_met=results["complete"] and not (failed or warned),
    )
