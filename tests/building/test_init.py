"""Campaign files for folders that were prepared elsewhere."""

import shutil

import MDAnalysis as mda
import numpy as np
import pytest

import kappax
from helpers import run_command, shared_data
from kappax.campaign.toml import read_toml
from models.files import force_field, molecule, write_system


@pytest.fixture
def folders(demo_campaign, tmp_path):
    """The demo's systems, as CHARMM-GUI would lay them out."""
    inputs, made = demo_campaign.parent, []
    for name, source in (("b", "bulk_11"), ("a", "bulk_01"), ('récepteur "1"', "site")):
        (folder := tmp_path / name / "gromacs").mkdir(parents=True)
        for path in inputs.glob("*.itp"):
            shutil.copy(path, folder)
        shutil.copy(inputs / f"{source}.top", folder / "topol.top")
        shutil.copy(inputs / f"{source}.gro", folder / "step6.10_equilibration.gro")
        (folder / "step6.9_equilibration.gro").write_text("an earlier step")
        (folder / "step7_production.mdp").write_text("ref_t = 303.15 303.15 ; K\n")
        made.append(folder.parent)
    return made


def test_the_ligand_the_lipids_and_the_bound_copy_are_found(engine, folders, tmp_path):
    found = kappax.init_campaign(folders, path := tmp_path / "study/campaign.toml")
    campaign = read_toml(path)
    assert (campaign["preset"], campaign["temperature"]) == ("martini3", "303.15 K")
    assert campaign["ligand"] == {"molecule": "CHOL"}
    assert campaign["bulk"]["lipids"] == ["POPC", "CHOL"]
    assert campaign["bulk"]["systems"][0]["structure"] == "../a/gromacs/step6.10_equilibration.gro"
    assert campaign["sites"][0]["ligand"] == "resname CHOL and resid 53"
    assert "x = 0.44, with 22 CHOL, 28 POPC" in " ".join(found["notes"])
    assert kappax.check_campaign(path)["systems"][-1]["name"] == 'récepteur "1"'


def test_doubt_is_refused_and_no_file_is_overwritten(folders, tmp_path):
    path = tmp_path / "campaign.toml"
    (folders[0] / "gromacs/step7_production.mdp").write_text("ref-t = 310\n")
    for given, options, message in (
        (folders, {}, "303.15 K and 310 K"),
        (folders[2:], {}, "No folder is without protein"),
        ([tmp_path], {}, "has no .top file"),
        (folders[1:], {"ligand": "ERG"}, "'ERG' is not among"),
    ):
        with pytest.raises(kappax.InputError, match=message):
            kappax.init_campaign(given, path, **options)
        assert not path.exists()
    path.write_text("mine")
    with pytest.raises(kappax.InputError, match="is there already"):
        kappax.init_campaign(folders[1:], path)
    assert path.read_text() == "mine"


def made_up(folder, lipids, *, normal=2):
    """Rods of eight beads with water round them: in two leaflets, or anywhere with no `normal`."""
    rng, rod = np.random.default_rng(1), np.outer(np.linspace(0.1, 1.9, 8), [0, 0, 1])
    names = [name for name, count in lipids.items() for _ in range(count)]
    rods = [rod * (-1) ** i + [*rng.uniform(0, 8, 2), 4] for i in range(len(names))]
    water = rng.uniform([0, 0, 6], [8, 8, 10], (600, 3)) % 8
    if normal is None:
        rods, water = [x + rng.uniform(0, 8, 3) for x in rods], rng.uniform(0, 8, (600, 3))
    molecules = [*zip(names, rods, strict=True), *(("W", x) for x in water)]
    molecules = [(name, np.roll(x, (normal or 2) - 2, axis=-1)) for name, x in molecules]
    definitions = force_field({"W": 72}, {}) + molecule("W", "W")
    definitions += "".join(molecule(name, "W" * 8, rod) for name in lipids)
    write_system(folder, "system", definitions, molecules, 8)
    return folder


@pytest.mark.parametrize(
    ("bulk", "options", "message"),
    [
        ([{"PC": 40}], {}, "bilayer of PC alone"),
        ([{"PC": 40}], {"ligand": "PC"}, "bilayer of PC alone"),
        ([{"PC": 40}, {"PC": 30, "LIG": 10}], {}, "0/system.top holds no LIG.*each leaflet"),
        ([{"PC": 40}, {"PC": 30, "LIG": 10}], {"ligand": "LIG"}, "holds no LIG"),
        ([{"PC": 30, "PE": 30}, {"PC": 20, "PE": 20, "LIG": 30}], {}, "holds no LIG"),
        ([{"PC": 30, "CHL": 10}, {"PC": 30, "CHL": 10, "PG": 4, "PS": 4}], {}, "not clear"),
    ],
)
def test_a_host_is_not_taken_for_a_missing_ligand(tmp_path, bulk, options, message):
    given = [made_up(tmp_path / str(number), lipids) for number, lipids in enumerate(bulk)]
    with pytest.raises(kappax.InputError, match=message):
        kappax.init_campaign(given, tmp_path / "campaign.toml", **options)


def test_a_membrane_is_told_from_a_solution_by_its_shape_and_not_by_its_counts(tmp_path):
    def bulk(name, lipids, normal):
        path, folder = tmp_path / f"{name}.toml", made_up(tmp_path / name, lipids, normal=normal)
        kappax.init_campaign([folder], path, ligand="LIG")
        return {key: value for key, value in read_toml(path)["bulk"].items() if key != "systems"}

    few = {"PC": 16, "PE": 16, "LIG": 2}
    assert bulk("mixed", few, 2) == {"geometry": "bilayer", "lipids": ["PC", "PE", "LIG"]}
    assert bulk("strong", {"LIG": 40}, None) == {"geometry": "solution"}
    with pytest.raises(kappax.InputError, match="no bilayer normal to z"):
        bulk("turned", few, 1)


@pytest.mark.slow
def test_a_real_charmm36_folder_is_understood(engine, tmp_path):
    path = tmp_path / "campaign.toml"
    assert run_command("init", shared_data("charmm36-bilayer"), "--out", path).returncode == 0
    campaign = read_toml(path)
    assert (campaign["preset"], campaign["ligand"]["molecule"]) == ("charmm36", "CHL1")
    assert campaign["bulk"]["lipids"] == ["POPC", "CHL1"]
    assert kappax.check_campaign(path)["systems"][0]["copies"] == 80


def test_an_unclear_bound_copy_is_asked_for(folders, tmp_path):
    """A second cholesterol is put into the like groove on the receptor's other side."""
    system = mda.Universe(gro := folders[2] / "gromacs/step6.10_equilibration.gro", to_guess=())
    bound, other = system.select_atoms("resname CHOL").residues[:2]
    axis = system.select_atoms("name BB").centroid()
    other.atoms.positions = axis + (bound.atoms.positions - axis) * [-1, -1, 1]
    system.atoms.write(gro)
    path, both = tmp_path / "campaign.toml", f"(?=.*resid 53')(?=.*resid {other.resid}').*--bound"
    for named, message in (
        ((), both),
        (["resid 52"], "not one whole molecule of CHOL"),
        (["resid 53"] * 2, "once for each"),
    ):
        with pytest.raises(kappax.InputError, match=message):
            kappax.init_campaign(folders, path, bound=named)
    kappax.init_campaign(folders, path, bound=["resid 53"])
    assert read_toml(path)["sites"][0]["ligand"] == "resid 53"
