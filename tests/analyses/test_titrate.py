import json
import math
import re
import shutil

import pytest

import kappax
from helpers import ROOT, RT, edit, run_command, unpack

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


def test_the_papers_tables_give_its_results(terms):
    """From its fit of the bulk, and the powers of ten that it prints for each site."""
    rt = RT / 4.184
    rows = (f"{x},{rt * math.log(3e14) - 1.6 * (1 - x) ** 2},0.2\n" for x in (0, 0.1, 0.2, 0.4))
    terms.with_name("bulk.csv").write_text("x,dG (kcal/mol),error (kcal/mol)\n" + "".join(rows))
    sites = (
        f'[[sites]]\nname = "{name}"\ndG_site = "{rt * math.log(10**power)} kcal/mol"\n'
        f'dG_dbc = "{rt * math.log(1e3)} kcal/mol"\ncoarse_wall = "5 A"\n'
        for name, power in (("beta2", 25), ("5-HT2B", 19), ("mu-opioid", 18))
    )
    terms.write_text(TERMS.partition("lipids_per_receptor")[0] + "".join(sites))
    done = run_command("titrate", terms, "--json")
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
        ("# x, dG and error\n# " + TABLE + "#0.5,20,0.2\n").encode(),
        ("# " + TABLE.replace(",", "  ")).encode(),
        (TABLE + TABLE.partition("\n")[0]).replace(" (kcal", "\t(kcal").encode(),
        TABLE.replace("dG (kcal/mol)", '"dG\n(kcal/mol)"').encode(),
        ("x,dG,error\n,kcal/mol,kcal/mol\n" + TABLE.partition("\n")[2]).encode(),
        b",x,dG_kcal_mol,SEM,who\n0,0,18.2729,0.2,Al\n1,0.2,18.8489,0.2,\n2,0.4,19.2969,0.2,Bo",
        "| CHOL (mol%) | ΔG bulk (kcal mol⁻¹) |\n|--:|---|\n| 0 | 18.2729 ± 0.2 |\n"
        "| 20 | 18.8489 ± 0.2 |\n| 40 | 19.2969 ± 0.2 |".encode(),
        b"mole fraction;dG / kT;std. error;T (K)\n0%;30.650912;0.33548;300\n"
        b"20%;31.617093;0.33548;300\n40%;32.368567;0.33548;300",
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
    terms.with_name("bulk.csv").write_text("x,dG (kcal/mol),error\n0,18.3,\n0.3,19.1,\n")
    results = kappax.titrate(terms)
    assert results["bulk"]["h0_kcal_mol"]["error"] is None
    assert results["sites"]["weak"]["x50"]["low"] is None
    assert "error unknown" in run_command("titrate", terms).stdout


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("bulk.csv", "dG (kcal/mol)", "dG", "needs its proper unit"),
        ("bulk.csv", "error (", "eror (", "is unknown"),
        ("bulk.csv", "error (", "95% CI (", "one standard error"),
        ("bulk.csv", "error (", "dG TI (", "for the same thing"),
        ("bulk.csv", "error (kcal/mol)", "T (C)", "this row is at 273.35 K"),
        ("bulk.csv", "0.4,", '"0.4,', "line 4: a quotation mark"),
        ("bulk.csv", "x,", "PK\x03\x04", "a workbook"),
        pytest.param("bulk.csv", "0.4,", "\n" * 10**4, "limit of 10000 lines", id="long"),
        ("terms.toml", '"bilayer"', '"solution"', "a solution has no lipids_per_leaflet, area"),
        ("bulk.csv", "18.8489,0.2", "18.8489,", "line 3.*nothing under 'error"),
        ("terms.toml", "= 70", '= "70"', "with no quotes"),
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


@pytest.mark.parametrize(
    ("name", "old", "new", "warning"),
    [
        ("bulk.csv", ",18.", ",-18.", r"sign of dG in .*bulk.csv.*decoupling"),
        ("terms.toml", '"24.7', '"-24.7', "sign of dG_site of weak"),
        ("terms.toml", "3600 A^2", "3600 nm2", "51.4 nm² for each lipid"),
        ("bulk.csv", "error (kcal/mol)", "SD", "divide it by √n"),
        ("bulk.csv", "error (kcal/mol)", "wobble", "left out .* 'wobble'"),
    ],
)
def test_what_is_doubtful_is_warned_of(terms, name, old, new, warning):
    assert not re.search(warning, " ".join(kappax.titrate(terms)["warnings"]))
    edit(terms.with_name(name), old, new)
    assert re.search(warning, kappax.titrate(terms)["warnings"][0])


def test_a_solution_gives_the_standard_free_energy_of_the_cycle(terms):
    terms.with_name("bulk.csv").write_text("x,dG (kcal/mol),error\n0,15,0.1\n")
    text = re.sub(r"(?s)lipids_per_leaflet.*= 200", "", TERMS).replace("bilayer", "solution")
    rt, sphere, per_molar = RT / 4.184, 4 / 3 * math.pi * 0.5**3, 1.66054
    expected = 15 - 24.7088 + 4.1181 - rt * math.log(sphere / per_molar)
    for box, molarity in (("", 55.3), ('molecules = 600\nvolume = "100 nm3"', 6 * per_molar)):
        terms.write_text(text.replace("[bulk]", f"[bulk]\n{box}"))
        results = kappax.titrate(terms)
        site = results["sites"]["weak"]
        assert site["dG_standard_kcal_mol"]["value"] == pytest.approx(expected, abs=1e-4)
        assert site["x50"]["value"] * molarity == pytest.approx(site["K_D_M"]["value"], rel=1e-3)
        assert any("taken as water" in warning for warning in results["warnings"]) == (not box)


def reported_bulk(stored, beside):
    folder = unpack(ROOT / "tests/compatibility" / stored, beside / "stored")
    folder = next(folder.rglob("samples.zarr")).parent
    points = kappax.write_report(folder)["bulk"]["points"]
    shutil.copy(folder / "tables/bulk.csv", beside)
    return [pytest.approx(point["y"], abs=0.002) for point in points]


def test_a_reports_own_table_gives_its_bulk_whatever_the_walls_in_the_terms(terms):
    expected = reported_bulk("format-1.tar.xz", terms.parent)
    assert "is not used" in kappax.titrate(terms)["warnings"][0]
    edit(terms, '"paper"', '"exact"')
    results = kappax.titrate(terms)
    assert "The table's values are used" in results["warnings"][0]
    assert [point["y"] for point in results["bulk"]["points"]] == expected


def test_a_solutions_own_table_needs_no_further_keys(terms):
    expected = reported_bulk("format-2.tar.xz", terms.parent)
    terms.write_text('temperature = "300 K"\nbulk = {geometry = "solution", table = "bulk.csv"}')
    assert [point["y"] for point in kappax.titrate(terms)["bulk"]["points"]] == expected
