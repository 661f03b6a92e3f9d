"""The mixture as a campaign of a few seconds, and what must hold of any finished campaign."""

import json

import numpy as np
import pytest

from kappax.store.samples import Store

BRIEF = {
    "replicas": 1,
    "bulk.systems": [{"structure": "bulk_30.gro", "topology": "bulk_30.top"}],
    "sampling.equilibration": "10 ps",
    "sampling.survey": "20 ps",
    "sampling.window": "20 ps",
    "sampling.restraint_window": "10 ps",
    "sampling.segment": "10 ps",
    "sampling.lambdas": [0, 0.65, 1],
    "sampling.restraint_strengths": [0, 1],
}
SWITCHED_SITE = {"sampling.switched_legs": ["site"], "sampling.switch": "24 ps"}


def flags(overrides):
    def toml(value):
        return json.dumps(value).replace('{"', "{").replace('": ', " = ").replace('", "t', '", t')

    return [word for key, value in overrides.items() for word in ("--set", f"{key}={toml(value)}")]


def segments(folder):
    """The provenance of every stored run, by its folder."""
    store = Store.open(folder)
    return {
        segment["folder"]: segment
        for leg in store.leg_ids()
        for window in store.window_lengths(leg)
        for segment in store.window(leg, window).attributes["segments"]
    }


def assert_exactly_the_planned_samples(folder):
    store = Store.open(folder)
    plan = store.plan()
    interval = plan.settings["sampling"]["interval"]
    for _, leg in plan.named_legs():
        assert store.window_lengths(leg.id) == leg.windows
        for name, count in leg.windows.items():
            arrays = store.window(leg.id, name).arrays
            assert arrays["time"] == pytest.approx(interval * np.arange(1, count + 1))
            assert {len(values) for values in arrays.values()} == {count}
    assert json.loads((folder / "results.json").read_text())["complete"]
