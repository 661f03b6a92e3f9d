"""A replica whose shuffled lipids crash gets another arrangement."""

from kappax.engine import runner
from kappax.engine.installation import Versions
from kappax.errors import SimulationError
from kappax.files import read_json
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.scheduling.driver import _write_systems
from kappax.simulation.resources import Resources, using
from kappax.simulation.stages import stages_of
from kappax.store.run_folders import FINISHED


def test_an_arrangement_that_crashes_is_drawn_again(engine, demo_campaign, tmp_path, monkeypatch):
    inputs = load_inputs(demo_campaign, {"replicas": 2})
    space = inputs.workspace(tmp_path, Versions("2026.3", "2.9.2"))
    _write_systems(space, inputs.systems_with_copies)
    survey = next(leg.survey for leg in plan_campaign(inputs, space)[0] if leg.survey.is_shuffled)
    minimise, settle = stages_of(survey)[:2]
    arrangement, real_mdrun = tmp_path / survey.folder / "shuffled.gro", runner.mdrun

    def mdrun_that_the_first_crashes(*arguments):
        if arrangement.read_text() == first:
            raise SimulationError("Too many LINCS warnings.")
        return real_mdrun(*arguments)

    with using(Resources(engine)):
        minimise.run()
        first = arrangement.read_text()
        monkeypatch.setattr(runner, "mdrun", mdrun_that_the_first_crashes)
        settle.run()
    earlier = read_json(tmp_path / settle.folder / FINISHED)["earlier_attempts"]
    assert earlier == ["Too many LINCS warnings."]
