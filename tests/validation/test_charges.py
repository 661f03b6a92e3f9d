"""Ligands with charges, in the real engine with PME, against answers worked out by hand."""

import math
import re
import subprocess

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.lib.distances import distance_array
from scipy.integrate import quad

import kappax
from helpers import RT
from models import charges

pytestmark = pytest.mark.usefixtures("engine")


def test_p0_is_one_for_a_ligand_that_feels_only_itself(tmp_path):
    campaign = charges.write_polar_chain(tmp_path)
    overrides = {"sampling.lambdas": [0, 0.75, 1]}
    bulk = kappax.run_campaign(campaign, tmp_path / "out", overrides=overrides)["bulk"]

    rng, count = np.random.default_rng(1), 400_000
    a, b = rng.normal(charges.BOND_NM, math.sqrt(RT / charges.BOND_K), (2, count))
    r = np.sqrt(a**2 + b**2 - 2 * a * b * rng.uniform(-1, 1, count))
    sixth = (charges.SIGMA / r) ** 6
    energy = 4 * charges.EPSILON * (sixth**2 - sixth) - 138.935 * charges.CHARGE**2 / r
    expected = RT / 4.184 * math.log(np.average(np.exp(-energy / RT), weights=(a * b) ** 2))
    gas, p0 = bulk["dG_gas_kcal_mol"], bulk["log10_P0"]
    assert abs(gas["value"] - expected) < 4 * gas["error"] < expected / 3
    assert abs(p0["value"]) < 4 * p0["error"] < 0.7


@pytest.fixture(scope="module")
def dianion(engine, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dianion")
    overrides = {"sampling.lambdas": [0, 1], "sampling.restraint_strengths": [0, 0.1, 1]}
    return folder / "out", kappax.run_campaign(
        charges.write_dianion(folder), folder / "out", overrides=overrides
    )


def test_a_site_that_nothing_feels_binds_by_its_volume_alone(dianion):
    def shell(r):
        return 4 * math.pi * r**2 * math.exp(-1000 * max(r - 0.2, 0) ** 2 / RT)

    results = dianion[1]
    expected = -RT / 4.184 * math.log(quad(shell, 0, 1, points=[0.2])[0] / 1.66054)
    found = results["sites"]["ghost"]["dG_standard_kcal_mol"]
    assert abs(found["value"] - expected) < 4 * found["error"] < 0.5
    kd = results["sites"]["ghost"]["K_D_M"]["value"]
    assert kd == pytest.approx(math.exp(found["value"] * 4.184 / RT))
    assert results["bulk"]["log10_P0"] is None


@pytest.mark.parametrize("leg", ["solution", "site"])
def test_the_box_is_neutral_at_both_ends(engine, dianion, leg):
    (run,) = dianion[0].glob(f"runs/{leg}-r*/coul0.000*/0-*")
    dump = [engine.gmx, "dump", "-s", run / "run.tpr"]
    text = subprocess.run(dump, capture_output=True, text=True, check=True).stdout
    blocks = re.findall(r'moltype\s+= (\d+) ".*\n\s+#molecules\s+= (\d+)', text)
    types = re.split(r"\n\s+moltype \(\d+\):", text)[1:]
    atoms = [
        pair
        for kind, count in blocks
        for pair in re.findall(r" q=\s*(\S+), .* qB=\s*(\S+),", types[int(kind)]) * int(count)
    ]
    before, after = np.array(atoms, float).T
    assert (before.sum(), after.sum()) == (0, 0)
    assert sorted(before[before != after]) == [-2, 1, 1]


def test_the_discharged_ions_stay_clear_of_the_ligand(engine, dianion, tmp_path):
    """The other ions, which are free, come closer than the wall's give allows."""

    (run,) = dianion[0].glob("runs/solution-r*/coul1.000_vdw1.0000/0-*")
    options = (run / "run.mdp").read_text().replace("nsteps = 5000", "nsteps = 20000")
    (tmp_path / "run.mdp").write_text(f"{options}nstxout-compressed = 10\n")
    top = next(p for p in dianion[0].glob("systems/*/ionic.top") if "CAG" not in p.read_text())
    for arguments in (
        ["grompp", "-f", "run.mdp", "-c", run / "confout.gro", "-p", top, "-maxwarn", "1"],
        ["mdrun", "-nt", "1", "-plumed", run / "plumed.dat"],
    ):
        environment = {"PLUMED_KERNEL": engine.plumed_kernel}
        command = [engine.gmx, *arguments]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    universe = mda.Universe(run / "confout.gro", tmp_path / "traj_comp.xtc", to_guess=())
    nearest = np.min(
        [
            distance_array(t.positions[:1], t.positions[1:], t.dimensions)[0]
            for t in universe.trajectory
        ],
        axis=0,
    )
    assert nearest[:2].min() > 4.5 > nearest[2:].min()


@pytest.mark.parametrize(
    ("cations", "named", "message"),
    [
        (("CAT",), None, "no one type of ion can cancel it"),
        (("CAT", "CAT", "KAT", "KAT"), None, "CAT or KAT. Name one"),
        (("CAT", "CAT"), "KAT", "KAT cannot cancel it"),
    ],
)
def test_a_charge_that_cannot_be_cancelled_is_refused(tmp_path, cations, named, message):
    overrides = {"sampling.lambdas": [0, 1]} | ({"ligand.counter_ion": named} if named else {})
    with pytest.raises(kappax.InputError, match=message):
        kappax.check_campaign(charges.write_dianion(tmp_path, cations), overrides=overrides)


def test_a_box_that_is_charged_to_begin_with_is_refused(tmp_path):
    campaign = charges.write_dianion(tmp_path)
    for name in ("bulk.top", "site.top"):
        text = (tmp_path / name).read_text()
        (tmp_path / name).write_text(text.replace("ANI1 1 -1", "ANI1 1 0"))
    with pytest.raises(kappax.InputError, match="net charge"):
        kappax.check_campaign(campaign, overrides={"sampling.lambdas": [0, 1]})
