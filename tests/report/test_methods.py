"""The methods paragraph credits the models and programs that were used, and no others."""

from dataclasses import replace

import pytest

from kappax.reduction.results import reduce_in_detail
from kappax.report.methods import methods
from kappax.store.samples import Store
from kappax.systems.contents import Contents
from models import synthetic

BEADS = Contents("1abc.pdb", {"POPC": 70, "CHOL": 2}, {"NA": 9, "CL": 9}, 0.15, None, 2025, True)
ATOMS = replace(BEADS, molecules={"POPC": 70, "CHL1": 2}, lipid_year=None, has_sterol_model=False)
ALWAYS = {"salari2018", "abraham2015", "tribello2014", "beutler1994", "shirts2008", "chodera2016"}
MARTINI = {"souza2021", "pedersen2025", "borgesaraujo2023"}
CHARMM = {"huang2017", "klauda2010", "lim2012"}


@pytest.fixture(scope="module")
def reduction(tmp_path_factory):
    store = Store.adopt(tmp_path_factory.mktemp("methods"), synthetic.plan(1, 100))
    synthetic.Sampler(store, 2, 100, memory=0.3).fill(1)
    return reduce_in_detail(store)


@pytest.mark.parametrize(
    ("preset", "contents", "credited"),
    [
        ("martini3", BEADS, MARTINI),
        ("martini3", replace(BEADS, lipid_year=2021), MARTINI - {"pedersen2025"}),
        ("martini3", replace(BEADS, is_built=True), MARTINI | {"kroon2024", "andreasen2025"}),
        ("charmm36", ATOMS, set()),
        ("charmm36", replace(ATOMS, is_built=True), CHARMM | {"andreasen2025", "vickery2021"}),
    ],
)
def test_it_cites_what_the_systems_were_made_with(reduction, preset, contents, credited):
    sampling = {"equilibration": 1000, "survey": 2000}
    plan = reduction.plan.model_copy(update={"settings": {"preset": preset, "sampling": sampling}})
    changes = {"contents": contents, "mdp": {"dt": "0.004"}}
    legs = [replace(x, record=x.record.model_copy(update=changes)) for x in reduction.legs]
    text, cited = methods(replace(reduction, plan=plan, legs=legs))
    assert set(cited) == ALWAYS | credited
    assert cited.bibtex.count("@article") == len(cited)
    assert "from 1abc.pdb, in a box of 70 POPC" in text and "0.15 M of salt" in text
