import os
import shutil

import pytest
from hypothesis import settings
from matplotlib.figure import Figure

from kappax.demo.campaign import write_demo
from kappax.engine.discovery import find_engine
from kappax.engine.probe import proven

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["KAPPAX_BULK_LIBRARY"] = ""  # or one test would take another's bulk legs


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "engine" in item.fixturenames:
            item.add_marker("needs_engine")


class UnrenderedFigure(Figure):
    def savefig(self, stream, **_):
        stream.write("<svg/>")


@pytest.fixture(scope="module", autouse=True)
def rendering(request):
    """Every report's figures are built. Only its own tests and the long ones render them."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name != "report" and not request.node.get_closest_marker("slow"):
            patch.setattr("kappax.report.figures.canvas.Figure", UnrenderedFigure)
        yield


@pytest.fixture(scope="session")
def engine():
    found = find_engine()
    if found is None:
        pytest.fail("These tests need the real engine. Run 'make test', which builds it.")
    return proven(found)


@pytest.fixture(scope="session")
def demo_campaign(tmp_path_factory):
    """Shared, so not to be changed."""
    return write_demo(tmp_path_factory.mktemp("demo"))


@pytest.fixture
def campaign(demo_campaign, tmp_path):
    """A copy of the demo's inputs for one test to spoil."""
    return shutil.copytree(demo_campaign.parent, tmp_path / "inputs") / demo_campaign.name
