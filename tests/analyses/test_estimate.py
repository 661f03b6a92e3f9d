import bz2
import gzip
import json
import re

import alchemlyb
import pytest
from alchemlyb.estimators import BAR, MBAR, TI
from alchemlyb.parsing import gmx
from alchemtest import gmx as sets

import kappax
from helpers import run_command

QUICK = [(sets.load_benzene, "Coulomb"), (sets.load_benzene, "VDW"), (sets.load_ABFE, "ligand")]
SLOW = [
    (sets.load_ABFE, "complex"),
    (sets.load_ethanol, "Coulomb"),
    (sets.load_ethanol, "VDW"),
    (sets.load_water_particle_without_energy, "AllStates"),
    (sets.load_water_particle_with_potential_energy, "AllStates"),
    (sets.load_water_particle_with_total_energy, "AllStates"),
]


@pytest.mark.parametrize(
    ("load", "leg"), QUICK + [pytest.param(*each, marks=pytest.mark.slow) for each in SLOW]
)
def test_all_samples_agree_with_alchemlyb(load, leg):
    files = load().data[leg]
    found = kappax.estimate_free_energy(files, all_samples=True)["dG_kT"]
    potentials = alchemlyb.concat([gmx.extract_u_nk(file, 300) for file in files])
    slopes = alchemlyb.concat([gmx.extract_dHdl(file, 300) for file in files])
    sampled = set(potentials.index.droplevel("time"))
    potentials = potentials[[state for state in potentials.columns if state in sampled]]
    fitted = {"mbar": MBAR().fit(potentials), "bar": BAR().fit(potentials), "ti": TI().fit(slopes)}
    for name, estimator in fitted.items():
        assert found[name]["value"] == pytest.approx(estimator.delta_f_.iloc[0, -1], abs=0.01)


@pytest.mark.parametrize("case", [1, 2, 3])
def test_moving_lambda_is_refused_by_name(case):
    files = getattr(sets, f"load_expanded_ensemble_case_{case}")().data["AllStates"]
    with pytest.raises(kappax.InputError, match=r"CB7_Guest3.*expanded ensemble"):
        kappax.estimate_free_energy(files)


@pytest.fixture
def files(tmp_path):
    """The first 300 samples of benzene's five charge windows."""
    paths = []
    for number, source in enumerate(sorted(sets.load_benzene().data["Coulomb"])):
        with bz2.open(source, "rt") as stream:
            header, rows = split(stream.read())
        paths.append(tmp_path / f"{9 - number}.xvg")
        paths[-1].write_text("".join(header + rows[:300]))
    return paths


def split(text):
    lines = text.splitlines(keepends=True)
    return [x for x in lines if x[0] in "#@"], [x for x in lines if x[0] not in "#@"]


def estimate(files):
    found = kappax.estimate_free_energy(files, all_samples=True)
    return found["dG_kT"], " ".join(found["warnings"])


def test_what_restarts_leave_is_dropped_and_named(files, tmp_path):
    expected, _ = estimate(files)
    header, rows = split(files[0].read_text())
    files[0].write_text("".join([*header, *rows[:150], "12.0 3\n", *rows[100:], rows[7][:-5]]))
    header, rows = split(files[1].read_text())
    files[1].write_text("".join(header + rows[:220]))
    (tmp_path / "part2.xvg.gz").write_bytes(gzip.compress("".join(header + rows[200:]).encode()))
    (tmp_path / "copy.xvg").write_text(files[2].read_text())
    found, said = estimate([*files, tmp_path / "part2.xvg.gz", tmp_path / "copy.xvg"])
    assert all(found[name] == pytest.approx(expected[name]) for name in expected)
    for phrase in (
        "last line",
        "1 malformed row",
        "50 samples whose",
        "20 samples that",
        "copy.xvg",
    ):
        assert phrase in said


def test_neighbours_alone_give_bar_and_ti(files):
    expected, _ = estimate(files)
    for own, path in enumerate(files):
        header, rows = split(path.read_text())
        kept = [0, *(1 + state for state in range(5) if abs(state - own) <= 1)]
        labels = re.findall(r'@ s\d+ legend (".*")', "".join(header))
        text = [line for line in header if "subtitle" in line]
        text += [f"@ s{new} legend {labels[old]}\n" for new, old in enumerate(kept)]
        text += [" ".join(row.split()[1 + i] for i in [-1, *kept]) + "\n" for row in rows]
        path.write_text("".join(text))
    found, said = estimate(files)
    assert found["mbar"] is None and "calc-lambda-neighbors" in said
    assert all(found[name] == pytest.approx(expected[name]) for name in ("bar", "ti"))


def test_a_missing_end_is_not_passed_off_as_the_whole_leg(files):
    found = json.loads(run_command("estimate", *files[:-1], "--json").stdout)
    assert "from λ = 0 to λ = 0.75 only" in found["warnings"][0]
    assert found["temperature_K"] == 300


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("T = 300", "T = 310", "different temperatures"),
        ("to 0.7500", "to 0.8000", "different λ schedules"),
        ("fep-lambda", "vdw-lambda", "different λ schedules"),
        ("to 0.7500", "to 0.5 + 0.25", "not a label that GROMACS writes"),
        ("@ subtitle", "# subtitle", "no subtitle"),
    ],
)
def test_files_that_do_not_belong_are_refused_by_name(files, old, new, message):
    files[1].write_text(files[1].read_text().replace(old, new))
    with pytest.raises(kappax.InputError, match=message) as error:
        kappax.estimate_free_energy(files)
    assert str(files[1]) in str(error.value)
