import math

import pytest

from helpers import edit
from kappax import InputError
from kappax.campaign.loading import load_campaign, parse_assignment


def load(path, overrides=None):
    return load_campaign(path, overrides or {})[0]


@pytest.mark.parametrize("text", ["2 A", "2 Å", "2\u212b", "0.2 nm", "2 angstrom", "2e2 pm"])
def test_a_length_is_the_same_however_written(demo_campaign, text):
    assert load(demo_campaign, {"sites.0.dbc_wall": text}).sites[0].dbc_wall == 0.2


def test_other_units_convert(demo_campaign):
    loaded = load(
        demo_campaign,
        {
            "temperature": "27 degC",
            "bulk.tilt_wall": "90 deg",
            "restraints.force_constant": "10 kcal/mol/A^2",
            "restraints.tilt_force_constant": "1 kcal/mol/deg²",
        },
    )
    assert loaded.temperature == pytest.approx(300.15)
    assert loaded.bulk.tilt_wall == pytest.approx(math.pi / 2)
    assert loaded.restraints.force_constant == pytest.approx(4184)
    assert loaded.restraints.tilt_force_constant == pytest.approx(4.184 * (180 / math.pi) ** 2)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("temperature", 300, "not a number with a unit"),
        ("temperature", "300 nm", "not the unit of a temperature"),
        ("temperature", "-3 K", "above zero"),
        ("sampling.window", "1,5 ns", "has a comma"),
        ("sampling.window", "1 parsnip", "not a known unit"),
        ("sampling.window", "9**9**9 ps", "not a number with a unit"),
        ("sampling.window", "19 ps", "at least 20 sampling intervals"),
        ("sampling.windw", "1 ns", "Did you mean 'window'"),
        ("sampling.lambdas", [0, 0.5], "must rise from 0"),
        ("sampling.lambdas", [0, 0.51, 1], "no multiple of 0.025"),
        ("bulk.tilt_wall", "25 percent", "not the unit of an angle"),
        ("bulk.tilt_wall", "200 deg", "at most"),
        ("bulk.systems.1.topology", "gone.top", "there is no file"),
        ("sites.sticky-groove.colour", "red", "unknown key"),
        ("sites.0.name", "a\nb", "one line"),
        ("bulk.solvent", ["W"], "no meaning in a bilayer"),
        ("bulk.lipids", [], "a bilayer needs lipids"),
        ("sampling.discard", "140 ps", "leaves under 20 samples"),
        ("sampling.charge_share", 0.5, "must be one of the lambdas"),
        ("protocol", "fast", "'paper'"),
        ("replicas", True, "integer"),
        ("preset", "../martini3", "no such preset"),
    ],
)
def test_bad_values_name_the_file_the_key_and_the_cause(demo_campaign, key, value, message):
    with pytest.raises(InputError, match=message) as error:
        load(demo_campaign, {key: value})
    assert str(demo_campaign) in str(error.value)
    assert key.split(".")[-1] in str(error.value)


def test_a_systems_own_wall_beats_the_shared_one(demo_campaign):
    bulk = load(demo_campaign, {"bulk.z_wall": "5 A", "bulk.systems.1.z_wall": "7 A"}).bulk
    assert [bulk.overrides_for(system).z_wall for system in bulk.systems] == [0.5, 0.7, 0.5]


@pytest.mark.parametrize("preset", ["martini3", "charmm36", "amber"])
def test_a_campaign_runs_to_a_precision_unless_it_gives_a_window(campaign, preset):
    assert load(campaign, {"preset": preset}).sampling.target_error is None
    with pytest.raises(InputError, match="budget is for a run to a precision"):
        load(campaign, {"sampling.budget": "1 core-hours"})
    with pytest.raises(InputError, match="Keep one"):
        load(campaign, {"sampling.target_error": "1 kJ/mol"})
    edit(campaign, '\nwindow = "150 ps"', "")
    assert load(campaign, {"preset": preset}).sampling.target_error == pytest.approx(0.2 * 4.184)
    assert load(campaign, {"protocol": "paper"}).sampling.target_error is None


def test_set_takes_toml_or_plain_text():
    assert parse_assignment("replicas=2") == ("replicas", 2)
    assert parse_assignment("sampling.window=2 ns") == ("sampling.window", "2 ns")
    assert parse_assignment('sampling.window = "2 ns"') == ("sampling.window", "2 ns")
    with pytest.raises(InputError, match="key=value"):
        parse_assignment("replicas")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(campaign, encoding):
    expected = load(campaign)
    campaign.write_bytes(campaign.read_text().replace("\n", "\r\n").encode(encoding))
    assert load(campaign) == expected


def test_broken_toml_names_its_line(campaign):
    edit(campaign, '"300 K"', "300 K")
    with pytest.raises(InputError, match="line 2"):
        load(campaign)


def test_times_are_rounded_up_to_whole_samples(demo_campaign):
    sampling = load_campaign(demo_campaign, {"sampling.interval": "3 ps"})[0].sampling
    assert (sampling.equilibration, sampling.window, sampling.segment) == (201, 150, 501)
