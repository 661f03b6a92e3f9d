import json
import math

import pytest

import kappax
from helpers import edit, run_command, shared_data

TERMS = """
temperature = "300 K"
convention = "paper"
[bulk]
geometry = "bilayer"
table = "bulk.csv"
lipids_per_leaflet = 70
area = "3600 A^2"
z_wall = "11 A"
tilt_wall = "25.2 deg"
lipids_per_receptor = 200
[[sites]]
name = "weak"
dG_site = "24.7088 ± 0.3 kcal/mol"
dG_dbc = "4.1181 +- 0.1 kcal/mol"
coarse_wall = "5 A"
"""
TABLE = "x,dG (kcal/mol),error (kcal/mol)\n0,18.2729,0.2\n0.2,18.8489,0.2\n0.4,19.2969,0.2\n"


@pytest.fixture
def terms(tmp_path):
    (tmp_path / "bulk.csv").write_text(TABLE)
    (tmp_path / "terms.toml").write_text(TERMS)
    return tmp_path / "terms.toml"


def log_kappa(terms):
    return kappax.titrate(terms)["sites"]["weak"]["log10_kappa_trace"]["value"]


def test_the_papers_tables_give_its_results():
    done = run_command("titrate", shared_data("paper-tables") / "terms.toml", "--json")
    results = json.loads(done.stdout)
    assert results["bulk"]["h0_kcal_mol"]["value"] == pytest.approx(1.6, abs=1e-3)
    assert 10 ** results["bulk"]["log10_P0"]["value"] == pytest.approx(3e14, rel=1e-3)
    found = [math.log10(site["x50"]["value"]) for site in results["sites"].values()]
    assert found == pytest.approx([-9.375, -3.374, -2.365], abs=1e-3)
    assert results["sites"]["mu-opioid"]["dG_site_kcal_mol"]["error"] is None


def test_the_exact_convention_doubles_kappa_and_f_scales_it(terms):
    paper = log_kappa(terms)
    edit(terms, '"paper"', '"exact"')
    assert 10 ** (log_kappa(terms) - paper) == pytest.approx(2)
    edit(terms, "[bulk]", "[bulk]\nf = 0.6")
    assert 10 ** (log_kappa(terms) - paper) == pytest.approx(1.2)


def test_the_total_fraction_includes_what_the_site_holds(terms):
    x50 = kappax.titrate(terms)["sites"]["weak"]["x50"]
    assert 200 * x50["x_total"] == pytest.approx(0.5 + 199.5 * x50["value"])


@pytest.mark.parametrize(
    "content",
    [
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        TABLE.replace(")\n", "),Notes\n").replace("0.2\n", "0.2,redone\n", 1).encode(),
        ("Bulk runs, May\n\n" + TABLE.upper() + ",,\n").encode(),
        "ΔG [kJ/mol]\terror [kJ/mol]\tx (%)\n76.45381\t0.8368\t0\n78.8638\t0.8368\t20\n"
        "80.73823\t0.8368\t40".encode(),
    ],
)
def test_tables_as_people_save_them(terms, content):
    expected = log_kappa(terms)
    terms.with_name("bulk.csv").write_bytes(content)
    assert log_kappa(terms) == pytest.approx(expected, abs=1e-5)


def test_replicas_are_averaged_as_free_energies(terms):
    terms.with_name("bulk.csv").write_text(
        "x,replica,dG (kcal/mol),error (kcal/mol)\n0,1,18,0.01\n0,2,19,0.01\n"
    )
    (point,) = kappax.titrate(terms)["bulk"]["points"]
    assert point["dG_kcal_mol"] == pytest.approx({"value": 18.5, "error": 0.5})


def test_errors_that_cannot_be_known_are_null(terms):
    terms.with_name("bulk.csv").write_text("x,dG (kcal/mol)\n0,18.3\n0.3,19.1\n")
    results = kappax.titrate(terms)
    assert results["bulk"]["h0_kcal_mol"]["error"] is None
    assert results["sites"]["weak"]["x50"]["low"] is None
    assert "error unknown" in run_command("titrate", terms).stdout


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("bulk.csv", "dG (kcal/mol)", "dG", "needs its proper unit"),
        ("bulk.csv", "error (", "eror (", "is unknown"),
        ("bulk.csv", "0.4,", "40,", "line 4: x = '40'"),
        ("bulk.csv", "18.8489", "18,8489", "line 3"),
        ("bulk.csv", "18.8489", "nan", "must be a number"),
        ("bulk.csv", "0.4,", "#N/A,", "line 4"),
        ("bulk.csv", "0.4,", "0.2,", "stands twice"),
        ("terms.toml", "[bulk]", "[bulk]\nf = 0.6", "hard walls and f = 1"),
        ("terms.toml", '"4.1181', '"-4.1181', "negative"),
        ("terms.toml", "0.3 kcal/mol", "0.3 kcal", "not the unit of an energy"),
    ],
)
def test_bad_terms_are_refused(terms, name, old, new, message):
    edit(terms.with_name(name), old, new)
    with pytest.raises(kappax.InputError, match=message) as error:
        kappax.titrate(terms)
    assert name in str(error.value)
