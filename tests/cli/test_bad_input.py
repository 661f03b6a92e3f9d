import json
import sys

import pytest

from helpers import edit, run_command, shared_data
from kappax.cli.main import main


def own_template(folder, name, text):
    place = folder / "own" / ("plumed" if name.endswith(".j2") else "mdp_templates/martini3")
    place.mkdir(parents=True)
    (place / name).write_text(text)
    edit(folder / "campaign.toml", "seed = 1", 'seed = 1\ntemplates = "own"')


def changed(name, old, new):
    return lambda folder: edit(folder / name, old, new)


def differing_ligand(folder):
    (folder / "other.itp").write_text((folder / "CHOL.itp").read_text().replace("15000", "9000"))
    edit(folder / "site.top", "CHOL.itp", "other.itp")


def differing_force_field(folder):
    text = (folder / "martini3.itp").read_text()
    (folder / "other.itp").write_text(text.replace("W W 1 0.47 4.65", "W W 1 0.47 5"))
    edit(folder / "site.top", "martini3.itp", "other.itp")


def cut_short(folder):
    (folder / "site.gro").write_text((folder / "site.gro").read_text()[:3000])


SELECTION = "resname CHOL and resid 53"
CASES = {
    "replicaz: unknown key": changed("campaign.toml", "replicas", "replicaz"),
    "'nm' is not the unit of a time": changed("campaign.toml", '"300 ps"', '"300 nm"'),
    "there is no file": lambda folder: (folder / "bulk_06.gro").unlink(),
    "POPC.itp was not found": lambda folder: (folder / "POPC.itp").unlink(),
    "selects no atoms": changed("campaign.toml", SELECTION, "resname CLR"),
    "not a valid selection": changed("campaign.toml", SELECTION, "resnam CHOL"),
    "81 atoms, from 9 CHOL": changed("campaign.toml", SELECTION, "resname CHOL"),
    "not one whole molecule": changed("campaign.toml", SELECTION, f"{SELECTION} and name ROH"),
    "12 atoms, from 1 POPC": changed("campaign.toml", SELECTION, "resid 60"),
    "but its topology": changed("bulk_06.top", "POPC 19", "POPC 20"),
    "does not match its topology": changed("bulk_06.top", "CHOL 6\nPOPC 19", "POPC 19\nCHOL 6"),
    "not a readable structure": cut_short,
    "'CHL1' is not among": changed("campaign.toml", 'molecule = "CHOL"', 'molecule = "CHL1"'),
    "names 'DOPC'": changed("campaign.toml", '["POPC",', '["POPC", "DOPC",'),
    "same system twice": changed(
        "campaign.toml", '06.gro"\ntopology = "bulk_06', '01.gro"\ntopology = "bulk_01'
    ),
    "does not enclose the DBC well": changed(
        "campaign.toml", "[sampling]", 'dbc_wall = "3 A"\ncoarse_wall = "3 A"\n[sampling]'
    ),
    "repeats an earlier pose": changed(
        "campaign.toml", "[sampling]", 'further_poses = ["site.gro"]\n[sampling]'
    ),
    "lipids has no meaning in a solution": changed("campaign.toml", '"bilayer"', '"solution"'),
    "but CHOL is neutral": changed("campaign.toml", "[bulk]", 'counter_ion = "W"\n[bulk]'),
    "CHOL is defined differently": differing_ligand,
    "[ nonbond_params ] W W differs": differing_force_field,
    "cannot be combined": lambda folder: own_template(folder, "common.mdp", "mts = yes"),
    "kappax sets this itself": lambda folder: own_template(folder, "common.mdp", "ld_seed = 1"),
    "Use sd": lambda folder: own_template(folder, "dynamics.mdp", "integrator = md"),
    "'wal' is undefined": lambda folder: own_template(folder, "lone.dat.j2", "{{ wal }}"),
    "replaces no template": lambda folder: own_template(folder, "comon.mdp", ""),
    "No default Bond types": changed("RECEPTOR.itp", "[ angles ]", "1 9 1\n[ angles ]"),
}


@pytest.mark.parametrize("cause", CASES)
@pytest.mark.parametrize("name", ["check", "run"])
def test_bad_input_is_refused_by_name_before_any_run(
    engine, campaign, name, cause, monkeypatch, capsys
):
    CASES[cause](campaign.parent)
    out = campaign.parent / "out"
    options = ["--out", str(out)] if name == "run" else []
    monkeypatch.setattr(sys, "argv", ["kappax", name, str(campaign), "--json", *options])
    with pytest.raises(SystemExit) as exit_:
        main()
    printed = capsys.readouterr()
    assert (exit_.value.code, printed.out) == (2, "")
    assert cause in printed.err
    assert not (out / "runs").exists() and not (out / "samples.zarr").exists()


def test_the_installed_command_shows_no_traceback(tmp_path):
    for name in ("check", "status", "report"):
        done = run_command(name, tmp_path / "absent")
        assert done.returncode == 2
        assert "absent" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
def test_a_real_receptor_campaign_passes(engine):
    done = run_command("check", shared_data("martini3-mor") / "campaign.toml", "--json")
    found = json.loads(done.stdout)
    assert [system["copies"] for system in found["systems"]] == [2, 14, 28, 42, 56, 60]
    assert [system["copies"] for system in found["further_systems"]] == [1]
    assert found["warnings"] == []
