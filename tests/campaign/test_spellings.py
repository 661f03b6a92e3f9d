"""Quantities, keys and choices as people type them, and slips that must not pass."""

import datetime
import time

import pytest
import tomlkit
from dask.utils import parse_bytes
from hypothesis import given
from hypothesis import strategies as st

from kappax import InputError
from kappax.campaign.loading import load_campaign
from kappax.campaign.mapping import load_mapping
from kappax.campaign.spelling import in_units
from kappax.campaign.toml import read_toml

QUEUE = {"kind": "slurm", "cores": 2, "jobs": 1, "walltime": "1 h", "memory": "1 GB"}
HOUR_PS = 3600e12


@pytest.fixture
def value_of(demo_campaign):
    content = read_toml(demo_campaign)
    sampling = {k: v for k, v in content["sampling"].items() if k not in ("window", "budget")}
    base = {"cluster": QUEUE, "sampling": sampling | {"target_error": "1 kJ/mol"}}

    def read(key, value):
        found = load_campaign(demo_campaign, base | {key: value})[0]
        for part in key.split("."):
            found = getattr(found, part)
        return found

    return read


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        *(
            ("sampling.target_error", f"0.2 {unit}", 0.8368)
            for unit in ("kcal mol-1", "Kcal/mol", "kcal·mol⁻¹", "kcal mol−1", "kcal per mole")
        ),
        ("sampling.target_error", "2 kBT", 4.9886776),
        ("restraints.force_constant", "2000 kJ mol-1 nm-2", 2000),
        ("restraints.force_constant", "2000 KJ/(mol nm^2)", 2000),
        ("restraints.force_constant", "10 kcal/mol/Å2", 4184),
        ("bulk.z_wall", "7 Angstrom", 0.7),
        ("bulk.z_wall", "7 Ångström", 0.7),
        ("bulk.tilt_wall", "90°", 1.5707963),
        ("bulk.tilt_wall", "90 Degrees", 1.5707963),
        ("bulk.max_fraction", "5 mol%", 0.05),
        ("sampling.survey", "500 Ps", 500),
        ("temperature", "37 °C", 310.15),
        ("temperature", "37 C", 310.15),
        ("temperature", "310 k", 310),
        ("sampling.budget", "500 CPU hours", 500),
        ("sampling.budget", "2 core-days", 48),
        ("cluster.walltime", "24:00:00", 24 * HOUR_PS),
        ("cluster.walltime", "2-12:30:00", 60.5 * HOUR_PS),
        ("cluster.walltime", datetime.time(4, 30), 4.5 * HOUR_PS),
        ("preset", "Martini 3", "martini3"),
        ("bulk.geometry", "Bilayer", "bilayer"),
        ("cluster.kind", "SLURM", "slurm"),
    ],
)
def test_a_value_is_read_as_it_is_meant(value_of, key, text, expected):
    assert value_of(key, text) == pytest.approx(expected)


def test_memory_is_that_of_the_batch_system(value_of):
    sizes = [parse_bytes(value_of("cluster.memory", x)) for x in ("32G", "32 gb", "1.5T", "8GiB")]
    assert sizes == [32 * 2**30, 32 * 10**9, 3 * 2**39, 8 * 2**30]


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("temperature", "37 K", '"37 °C"'),
        ("temperature", "310 °C", '"310 K"'),
        ("sampling.budget", "500 ns", "is a simulated time"),
        ("cluster.walltime", "10 us", "is a simulated time"),
        ("cluster.walltime", "24:00", "minutes and seconds to Slurm"),
        ("sampling.survey", "2 h", "time on the clock"),
        ("bulk.max_fraction", "150 %", "less than or equal to 1"),
        ("restraints.force_constant", "2000 kJ mol-1 nm2", "not the unit of a force constant"),
    ],
)
def test_a_value_on_the_wrong_scale_is_refused(value_of, key, text, message):
    with pytest.raises(InputError, match=f"{key} = .*{message}"):
        value_of(key, text)


@given(
    st.sampled_from([("kJ", 1), ("kcal", 4.184)]),
    st.sampled_from([("nm", 1), ("A", 100), ("Å", 100), ("angstrom", 100)]),
    st.sampled_from(
        ["{}/mol/{}^2", "{} mol-1 {}-2", "{}·mol⁻¹·{}⁻²", "{}/(mol*{}**2)", "{}/mol {}2"]
    ),
    st.sampled_from([str, str.upper, str.lower]),
)
def test_a_unit_is_the_same_in_every_notation(energy, length, form, case):
    written = case(form.format(energy[0], length[0]))
    assert in_units(3, written, "kJ/mol/nm^2", "") == pytest.approx(3 * energy[1] * length[1])


def test_keys_may_be_in_another_case_but_not_twice(campaign):
    def shouted(content):
        if isinstance(content, dict):
            return {key.upper().replace("_", "-"): shouted(x) for key, x in content.items()}
        return list(map(shouted, content)) if isinstance(content, list) else content

    expected, table = load_campaign(campaign, {})[0], shouted(read_toml(campaign))
    campaign.write_text(tomlkit.dumps(table))
    assert load_campaign(campaign, {})[0] == expected
    campaign.write_text(tomlkit.dumps(table | {"temperature": "310 K"}))
    with pytest.raises(InputError, match="'temperature' is given twice"):
        load_campaign(campaign, {})


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("Cholesterol on the receptor", "a title or a comment with #"),
        ("temperature = “300 K”", "straight quotes"),
        ('temperature: "300 K"', "no colon"),
        (r'mdp = "C:\Users\me.mdp"', "forward slashes"),
        ("f = 0,6", "decimal point"),
        ("lambdas = [0; 1]", "with commas"),
        ("sequential = True", "lower case"),
        ("temperature = 300 K", "go in quotes"),
        ("seed = 2", "once"),
    ],
)
def test_a_slip_in_toml_is_named_with_its_line(tmp_path, line, remedy):
    (path := tmp_path / "a.toml").write_text(f"seed = 1\n{line}\nreplicas = 1\n")
    with pytest.raises(InputError, match=f"line 2.*{remedy}"):
        read_toml(path)


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 10**5, "a = " + "[" * 40 + "]" * 40, "a." * 10**6 + "a = 1"], ids=len
)
def test_deep_nesting_is_refused_quickly(tmp_path, text):
    (path := tmp_path / "a.toml").write_text(text)
    start = time.process_time()
    with pytest.raises(InputError, match="nests over 32 deep"):
        read_toml(path)
    assert time.process_time() - start < 2


@pytest.mark.parametrize("atoms", ['"C1 C2"', '"C1, C2"', '"C1;C2"', '["C1", "C2"]', '"C1\\tC2"'])
def test_a_beads_atoms_may_be_separated_in_any_way(tmp_path, atoms):
    (path := tmp_path / "m.toml").write_text(f'Molecule = "LIG"\n[Beads]\nR1 = {atoms}\n')
    assert load_mapping(path).beads == {"R1": "C1 C2"}
