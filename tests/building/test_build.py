"""Whole builds, with vermouth, COBY and the released force field."""

import shutil
from collections import Counter
from functools import cache
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.analysis.rms import rmsd
from MDAnalysis.lib.distances import minimize_vectors

import kappax
from helpers import edit, run_command, shared_data
from kappax.building.force_field import read_files
from kappax.campaign.toml import read_toml
from kappax.demo.lipids import cholesterol
from kappax.engine.tools import run_tool
from kappax.systems.contents import contents_of
from kappax.systems.system import TopologyOptions, load_system
from kappax.systems.topology import read_topology

NAME = '../<b>&"x'
HELICES = "252-264,282-294"
SMALL = {"chain": "A", "residues": HELICES, "ligand": "CLR 404", "lipids_per_leaflet": 30}
MIXTURE = SMALL | {"host": "POPC:2,POPS:1", "fractions": [0, 0.3]}
RECEPTORS = {
    "beta2_with_3d4s_cholesterol": ["--ligand", "CLR 402", "--keep", "CLR 403"],
    "4nc3": ["--ligand", "CLR 1203", "--residues", "48-400"],
    "5c1m": ["--ligand", "CLR 404", "--chain", "A", "--residues", "65-347"],
}


def universe(*paths):
    return mda.Universe(*paths, to_guess=())


@pytest.fixture(scope="module", autouse=True)
def done_once(martini):
    """These builds read the same force field, and most coarse-grain the same receptor."""
    runs = {}

    def run_once(command, folder):
        key = (*command, (folder / "atoms.pdb").read_text())
        if key not in runs:
            runs[key] = (
                run_tool(command, folder),
                {x.name: x.read_bytes() for x in folder.iterdir()},
            )
        for name, content in runs[key][1].items():
            (folder / name).write_bytes(content)
        return runs[key][0]

    @cache
    def read_once(paths, place):
        return read_files(list(paths), place)

    def read_cut_down(paths, place):
        table = martini / "table.itp"
        return read_once(
            tuple(table if x.name == "martini_v3.0.0.itp" else x for x in paths), place
        )

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kappax.building.receptor.run_tool", run_once)
        patch.setattr("kappax.building.martini_releases.read_files", read_cut_down)
        yield


@pytest.fixture(scope="module")
def built(structure, tmp_path_factory):
    folder = tmp_path_factory.mktemp("build") / "my: systèmes"
    kappax.build_campaign(structure, folder, name=NAME, **MIXTURE)
    return folder


@pytest.fixture(scope="module")
def with_mutant(structure, built, tmp_path_factory):
    """Its pose is carried over too, so that one build tries both."""
    folder = shutil.copytree(built, tmp_path_factory.mktemp("mutant") / "copy")
    keys = MIXTURE | {"ligand": None, "pose_from": NAME, "mutate": ["A:L260W", "R285G,t290p"]}
    return folder, kappax.build_campaign(structure, folder, **keys)


def test_gromacs_accepts_a_build_and_its_name_stays_text(engine, built, with_mutant):
    found = kappax.check_campaign(with_mutant[0] / "campaign.toml")
    names = ["bilayers/bulk_09.gro", NAME, "entry-A:L260W-R285G-T290P"]
    assert [system["name"] for system in found["systems"]][1:] == names
    assert not found["warnings"]
    assert [path.name for path in (built / "sites").iterdir()] == ["b-x"]


def test_a_methods_paragraph_can_tell_what_was_built(with_mutant):
    folder, mutant = with_mutant
    paths = Path(mutant["structure"]), Path(mutant["topology"])
    contents = contents_of(load_system(*paths, "CHOL", TopologyOptions({}, {}, [])))
    assert contents.source.endswith(" with A:L260W, R285G, T290P")
    assert set(contents.molecules) == {"RECEPTOR", "CHOL", "POPC", "POPS"}
    assert contents.salt_molarity == pytest.approx(0.15, abs=0.02)
    assert (contents.lipid_year, contents.has_sterol_model, contents.is_built) == (2025, True, True)
    count, longest, stiffness = contents.network
    assert count > 20 and longest <= 0.9 and stiffness == 700
    assert str(folder) not in contents.source


def test_the_source_of_the_lipids_is_recorded_and_older_ones_do_not_join(
    structure, built, martini, tmp_path
):
    for name in ("campaign.toml", "bilayers/recipe.json"):
        assert "models of 2025" in (built / name).read_text()
    older = shutil.copytree(martini, tmp_path / "older")
    edit(older / "small.itp", " SN4a ", " SC1 ")  # another model of a glycerol
    with pytest.raises(kappax.InputError, match="must not mix them"):
        kappax.build_campaign(structure, built, **MIXTURE, force_field=older)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("bulk_01", {"CHOL": 1, "POPC": 19, "POPS": 10}),
        ("bulk_09", {"CHOL": 9, "POPC": 14, "POPS": 7}),
    ],
)
def test_each_leaflet_has_exactly_its_lipids_in_neutral_salt_water(built, name, counts):
    system = universe(built / f"bilayers/{name}.gro")
    heads = system.select_atoms("name PO4 ROH")
    upper = heads.positions[:, 2] > system.dimensions[2] / 2
    assert Counter(heads[upper].resnames) == Counter(heads[~upper].resnames) == counts
    found = Counter(system.atoms.resnames)
    assert found["NA"] - found["CL"] == 2 * counts["POPS"]
    assert 55.5 * found["CL"] / (4 * found["W"]) == pytest.approx(0.15, abs=0.03)


def test_the_ligand_keeps_its_place_beside_the_receptor_and_in_the_membrane(structure, built):
    system, crystal = universe(built / "sites/b-x/site.gro"), universe(structure)
    (site,) = read_toml(built / "campaign.toml")["sites"]
    ligand = system.select_atoms(site["ligand"]).select_atoms("name R5 R6").positions
    methyls = [
        crystal.select_atoms(f"resname CLR and name {n}").positions[0] for n in ("C19", "C18")
    ]
    residues = crystal.select_atoms("chainID A and protein and resid 252:264 282:294").residues
    backbone = [r.atoms.select_atoms("name N CA C O").center_of_geometry() for r in residues]
    shift = (system.select_atoms("name BB").positions - backbone).mean(axis=0)
    assert np.linalg.norm(ligand - shift - methyls, axis=1).max() < 1
    assert shift[2] == pytest.approx(
        system.select_atoms("name C4A C4B").positions[:, 2].mean(), abs=1
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": NAME}, "has a site named"),
        ({"temperature": "310 K"}, "is not the '300 K'"),
        ({"host": "POPC,CHOL"}, "--host names CHOL, which is the ligand"),
        ({"host": "POPC:0"}, "share above 0"),
        ({"fractions": [10, 30]}, "from 0 to 0.7"),
        ({"fractions": [0, 0.01]}, "the same count"),
        ({"ligand": None}, "Name the bound residue"),
        ({"salt": "150"}, "with its unit"),
        ({"ligand": "OLC 403", "residues": None}, "not those of OLC 403"),
        ({"mutate": "A260W"}, "has LEU 260 there, not ALA"),
        ({"pose_from": NAME}, "places the ligand, so --ligand"),
        ({"pose_from": "other", "ligand": None}, "'other': .* has no such site. Name one of"),
        ({"pose_from": NAME, "ligand": None, "as_lipid": "POPG"}, "built with ligand = CHOL"),
    ],
)
def test_a_refused_build_changes_nothing(structure, built, change, message):
    before = {path: path.stat().st_mtime_ns for path in built.rglob("*")}
    with pytest.raises(kappax.InputError, match=message):
        kappax.build_campaign(structure, built, **MIXTURE | change)
    assert {path: path.stat().st_mtime_ns for path in built.rglob("*")} == before


def test_another_force_field_or_an_unknown_lipid_is_refused(structure, built, martini, tmp_path):
    with pytest.raises(kappax.InputError, match="built with hosts"):
        kappax.build_campaign(structure, built, **SMALL, force_field=martini)
    with pytest.raises(kappax.InputError, match=r"defines the molecule POCP\. Did you mean POPC"):
        kappax.build_campaign(structure, tmp_path, **SMALL, force_field=martini, host="POCP")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_ligand_of_the_users_own_is_packed_in_its_mapped_shape(
    engine, structure, martini, tmp_path
):
    own = shutil.copytree(martini, tmp_path / "own")
    (own / "small.itp").write_text((own / "small.itp").read_text().replace("\nCHOL ", "\nMINE "))
    beads = "ROH=C2 C3 C4 O1,R1=C5 C6 C7,R2=C1 C10,R3=C14 C15 C16,R4=C9 C11 C12,R5=C19,R6=C18"
    rows = [entry.replace("=", '="') + '"' for entry in f"{beads},C1=C17 C20 C22,C2=C24".split(",")]
    (tmp_path / "mine.toml").write_text("\n".join(['molecule = "MINE"', "[beads]", *rows]))
    found = kappax.build_campaign(
        structure,
        tmp_path,
        **SMALL,
        fractions=[0.3],
        force_field=own,
        mapping=tmp_path / "mine.toml",
    )
    assert kappax.check_campaign(found["campaign"])["systems"][0]["copies"] == 18
    system = universe(tmp_path / "bilayers/bulk_09.gro")
    head, tail = (
        np.abs(system.select_atoms(f"name {bead}").positions[:, 2] - system.dimensions[2] / 2)
        for bead in ("ROH", "C2")
    )
    assert (head > tail + 10).all()


@pytest.mark.slow
def test_three_receptors_build_into_one_campaign_and_stay_stable(engine, tmp_path):
    for name, flags in RECEPTORS.items():
        path = shared_data(f"structures/{name}.pdb")
        done = run_command("build", path, *flags, "--fractions", "0.3", "--out", tmp_path)
        assert done.returncode == 0, done.stderr
        misfits = [
            float(line.split()[-2]) for line in done.stdout.split("\n") if "fits the" in line
        ]
        assert len(misfits) == 1 + ("--keep" in flags) and max(misfits) < 1
    assert run_command("check", tmp_path / "campaign.toml").returncode == 0
    short = {"replicas": 1, "sampling.equilibration": "100 ps", "sampling.survey": "200 ps"}
    short |= {"sampling.window": "20 ps", "sampling.restraint_window": "20 ps"}
    short |= {"sampling.lambdas": [0, 1], "sampling.restraint_strengths": [0, 1]}
    assert kappax.run_campaign(tmp_path / "campaign.toml", tmp_path / "out", overrides=short)[
        "complete"
    ]
    for site in read_toml(tmp_path / "campaign.toml")["sites"]:
        start = universe(tmp_path / site["structure"])
        leg = kappax.read_samples(tmp_path / "out", f"site {site['name']}")
        survey = tmp_path / "out/runs" / leg.attrs["survey"] / "survey/traj.xtc"
        end = universe(tmp_path / site["structure"], survey)
        end.trajectory[-1]
        drift, strain = (
            rmsd(whole(end, selection), shape, superposition=True)
            for selection, shape in (
                ("name BB", whole(start, "name BB")),
                (site["ligand"], 10 * cholesterol().shape),
            )
        )
        print(f"{site['name']}: the backbone moved {drift:.1f} Å; the ligand is {strain:.2f} Å off")
        assert drift < 3
        assert strain < 1


def backbone_terms(topology):
    """By section and residue: without the angles at the 22nd, the new proline, and with them."""
    molecule = read_topology(topology, {}).types["RECEPTOR"]
    backbone = [line.fields[0] for line in molecule.lines("atoms") if line.fields[4] == "BB"]
    terms = {
        (name, *map(backbone.index, line.fields[:width])): line.fields[width:]
        for name, width in (("bonds", 2), ("constraints", 2), ("angles", 3), ("dihedrals", 4))
        for line in molecule.lines(name)
        if set(line.fields[:width]) <= set(backbone)
    }
    return {
        key: values for key, values in terms.items() if key[0] != "angles" or 21 not in key
    }, terms


def test_a_mutant_has_the_wild_types_backbone_network_pose_and_bilayers(built, with_mutant):
    folder, found = with_mutant
    paths = folder / "sites/b-x/site.gro", Path(found["structure"])
    wild, mutant = (universe(path).select_atoms("name BB or resid 404 295") for path in paths)
    wild, mutant = wild[:35], mutant[:35]  # 26 residues, and the bound copy
    changed = {
        a.resid: b.resname for a, b in zip(wild, mutant, strict=True) if a.resname != b.resname
    }
    assert changed == {260: "TRP", 285: "GLY", 290: "PRO"}
    assert [len(atom.residue.atoms) for atom in mutant if atom.resid in changed] == [6, 1, 2]
    assert np.ptp(mutant.positions - wild.positions, axis=0).max() < 0.05
    (shared, _), (same, own) = (backbone_terms(path.with_suffix(".top")) for path in paths)
    assert same == shared and sum(key[0] == "bonds" for key in same) > 30
    assert own["angles", 20, 21, 22] == ["10", "98", "100"]  # Martini's, for a proline in a helix
    charges = [
        sum(a.charge for a in read_topology(x.with_suffix(".top"), {}).atoms("RECEPTOR"))
        for x in paths
    ]
    assert charges[0] - charges[1] == 1
    before, after = (read_toml(each / "campaign.toml") for each in (built, folder))
    assert after["bulk"] == before["bulk"]
    assert after["sites"][1]["definition_from"] == NAME
    assert "Mutated: A/ARG 285 to GLY" in " ".join(found["notes"])


def whole(system, selection):
    steps = minimize_vectors(
        np.diff(system.select_atoms(selection).positions, axis=0), system.dimensions
    )
    return np.cumsum(np.vstack([np.zeros(3), steps]), axis=0)


def test_a_receptor_with_nothing_bound_joins_as_a_system_to_find_sites_in(
    structure, built, tmp_path
):
    folder, keys = shutil.copytree(built, tmp_path / "copy"), {"host": MIXTURE["host"], "seed": 2}
    found = kappax.build_campaign(
        structure, folder, chain="A", residues=HELICES, as_lipid="CHOL", **keys
    )
    assert found["site"] is None and len(read_toml(folder / "campaign.toml")["sites"]) == 1
    system = universe(found["structure"])
    assert system.dimensions[5] == pytest.approx(60, abs=0.01)
    lipids = Counter(system.select_atoms("name PO4 ROH").resnames)
    assert lipids["CHOL"] / lipids.total() == pytest.approx(0.3, abs=0.03)
    assert f"CHOL {lipids['CHOL'] // 2}" in Path(found["topology"]).read_text()


@pytest.mark.slow
def test_a_wild_type_and_its_mutant_get_one_definition_in_their_first_run(
    engine, with_mutant, tmp_path
):
    brief = {f"sampling.{key}": "20 ps" for key in ("equilibration", "survey", "bulk_survey")}
    brief |= {f"sampling.{key}": "20 ps" for key in ("relaxation", "window", "restraint_window")}
    brief |= {"replicas": 1, "sampling.lambdas": [0, 1], "sampling.restraint_strengths": [0, 1]}
    campaign = with_mutant[0] / "campaign.toml"
    assert kappax.run_campaign(campaign, tmp_path, overrides=brief, cores=1)["complete"]
    mutant, wild = (read_toml(x)["poses"][0] for x in sorted(tmp_path.glob("definitions/*"))[::-1])
    names = [{x["residue"]: x.pop("residue_name") for x in y["fit_atoms"]} for y in (wild, mutant)]
    assert (names[0][260], names[1][260]) == ("LEU", "TRP")
    assert mutant == wild
