import pytest

from kappax import InputError
from kappax.campaign.templates import Templates
from kappax.engine.mdp import Protocol


def load(tmp_path, text, preset="charmm36", geometry="bilayer"):
    (tmp_path / "own.mdp").write_text(text)
    return Protocol.load(Templates(preset), 300, geometry, tmp_path / "own.mdp")


def test_each_option_acts_where_it_can(tmp_path):
    text = (
        "rvdw = 1.3\nDT = 0.004 ; heavy hydrogens\nref_p = 2 2\nsc_alpha = 0.3\nref_t = 300 300\n"
    )
    protocol = load(tmp_path, text)
    window, lone = protocol.dynamics("decouple"), protocol.lone(charged=False)
    assert window["rvdw"] == lone["rvdw"] == protocol.minimisation()["rvdw"] == "1.3"
    assert window["sc-alpha"] == lone["sc-alpha"] == "0.3"
    assert (protocol.time_step, protocol.dynamics("settle")["dt"]) == (0.004, "0.001")
    assert (window["ref-p"], window["ref-t"], lone["pcoupl"]) == ("2 2", "300", "no")
    assert window["vdw-modifier"] == "force-switch"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("ref_t = 303.15", "temperature is 300 K"),
        ("integrator = md", "Use sd"),
        ("tcoupl = v-rescale", "is the thermostat"),
        ("tc_grps = MEMB SOLV", "sets this itself"),
        ("tau_t = 1 1", "one value"),
        ("nsteps = 500000", r"under \[sampling\]"),
        ("pcoupltype = isotropic", "a bilayer needs semiisotropic"),
        ("sc-alpha = 0", "soft core"),
        ("couple-lambda1 = vdw", "sets this itself"),
        ("mts = yes", "cannot be combined"),
        ("dt = 2 fs", "no time step"),
        ("rvdw 1.2", "option = value"),
    ],
)
def test_a_contradiction_is_refused_with_its_line(tmp_path, line, reason):
    with pytest.raises(InputError, match=rf"own.mdp, line 2 .*{reason}"):
        load(tmp_path, f"rlist = 1.3\n{line}\n")


def test_all_contradictions_are_named_at_once(tmp_path):
    with pytest.raises(InputError, match=r"(?s)line 1 .*line 3 .*a solution needs isotropic"):
        load(tmp_path, "nsteps = 5\ndt = 0.002\npcoupltype = semiisotropic", "amber", "solution")


@pytest.mark.parametrize("spelt", [str.upper, "_".join, lambda key: key.replace("-", "")])
def test_every_spelling_of_a_key_is_that_key(tmp_path, spelt):
    options = {"vdwtype": "cutoff", "vdw-modifier": "none", "tau-p": "9", "sc-alpha": "0.3"}

    def written(form):
        return "".join(f"{form(key)} = {value}\n" for key, value in options.items())

    assert load(tmp_path, written(spelt)) == load(tmp_path, written(str))
    for key, reason in (("ref-t", "is 300 K"), ("gen-seed", "sets this"), ("mts", "combined")):
        with pytest.raises(InputError, match=reason):
            load(tmp_path, f"{spelt(key)} = 310")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("vdwtype = pme\nvdw_type = cutoff", "line 2.*set above already"),
        ("My settings\nrvdw = 1.3", "line 1.*a title or a comment"),
        ("rvdw = 1,3", "decimal point"),
        ("nstxtcout = 10", "sets this itself"),
    ],
)
def test_a_slip_is_named(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        load(tmp_path, text)
