"""What 'check' and 'run' make of a faulty all-atom system, and of a campaign that lacks one."""

import re

import numpy as np
import pytest

import kappax
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.planning.soundness import inspection_warnings
from kappax.store.samples import Store
from kappax.systems.contents import BUILT_FROM
from models.conformers import WATER, lipid, peptide, prepared, upright

STEROL = lipid("CHL1")
HEAD = """temperature = "300 K"
preset = "charmm36"
replicas = 1
ligand.molecule = "CHL1"
sampling = {long_step = false, window = "4 ps"}
bulk.geometry = "solution"
"""


def written(folder, *systems, title="made up"):
    """Each list of molecules is a solution."""
    text = HEAD
    for number, models in enumerate(systems):
        prepared(folder / str(number), [*models, WATER.moved(6)], [12, 12, 12], title)
        text += f'[[bulk.systems]]\nstructure = "{number}/conf.gro"\n'
        text += f'topology = "{number}/topol.top"\n'
    (path := folder / "campaign.toml").write_text(text)
    return path


def warnings_of(path):
    return inspection_warnings(load_inputs(path, {}), path)


def cis_peptide():
    model = peptide("ALA", "THR", "ALA")
    return model.twisted(model.index("C", 2), model.index("N", 3)).moved(3)


def threaded():
    """The last bond of a tail stands upright in the first ring of a sterol."""
    ring = [STEROL.index(x) for x in ("C1", "C2", "C3", "C4", "C5", "C10")]
    tail = upright(lipid("POPC"), "C315", "C316")
    middle = tail.positions[[tail.index("C315"), tail.index("C316")]].mean(axis=0)
    centred = STEROL.positions - STEROL.positions[ring].mean(axis=0)
    axes = np.linalg.svd(centred[ring])[2]
    return [STEROL.at(centred @ (axes * np.linalg.det(axes)).T), tail.moved(-middle)]


def test_check_names_the_file_the_residue_the_atoms_and_the_remedy(engine, tmp_path):
    host = lipid("POPC")
    trans = host.twisted(host.index("C29"), host.index("C210")).moved([3, 0, 0])
    found = kappax.check_campaign(written(tmp_path, [STEROL, trans, cis_peptide()]))["warnings"]
    first = len(STEROL.atoms) + host.index("C29") + 1
    for pattern in (
        r"0/conf.gro: at residue THR 4, the peptide bond between THR 2 and ALA 3.*rebuild",
        rf"0/conf.gro: at residue POPC 2, the double bond C29=C210 .*atoms {first}, .*rebuild",
        r"The campaign has no site.*\[\[sites\]\]",
    ):
        assert sum(bool(re.match(pattern, warning)) for warning in found) == 1, pattern
    assert not any("dilute" in warning for warning in found)


def test_only_the_cis_peptide_bonds_of_a_build_are_trusted(tmp_path):
    models, title = [STEROL, cis_peptide()], f"{BUILT_FROM}5c1m.pdb"
    assert warnings_of(written(tmp_path, models, title=title)) == []
    models[1] = models[1].inverted(models[1].index("CA", 1))
    (warning,) = warnings_of(written(tmp_path, models, title=title))
    assert "stereocentre CA of ALA 1" in warning


def test_an_unnatural_ligand_must_be_so_throughout(tmp_path):
    epimer = STEROL.inverted(STEROL.index("C3"))
    found = warnings_of(written(tmp_path, [epimer], [epimer, epimer.moved(3)]))
    assert len(found) == 2 and all("Unless you meant this isomer" in x for x in found)
    with pytest.raises(kappax.InputError, match=r"1/conf.gro: at residue CHL1 1, .* C3 .*another"):
        kappax.check_campaign(written(tmp_path, [STEROL], [epimer]))


def test_a_pierced_ring_stops_a_new_folder_but_not_an_old_one(engine, tmp_path, monkeypatch):
    path, out = written(tmp_path, threaded()), tmp_path / "out"
    with pytest.raises(kappax.InputError, match=r"C315.*passes through the ring.*Delete"):
        kappax.run_campaign(path, out)
    assert not out.exists()
    inputs = load_inputs(path, {})
    Store.adopt(out, plan_campaign(inputs, inputs.workspace(out, engine.version_pair))[1])
    started = []
    monkeypatch.setattr("kappax.scheduling.driver.run_tasks", lambda x, *_: started.extend(x) or [])
    warnings = kappax.run_campaign(path, out)["warnings"]
    assert started and any("passes through the ring" in x and "had begun" in x for x in warnings)


def test_check_asks_for_a_dilute_bilayer(engine, demo_campaign):
    bulk = [{"structure": "bulk_06.gro", "topology": "bulk_06.top"}]
    found = kappax.check_campaign(demo_campaign, overrides={"bulk.systems": bulk})["warnings"]
    (warning,) = (x for x in found if x.startswith("The campaign has no"))
    assert "lowest x is 0.24" in warning and "--fractions 0" in warning
