"""The docs against the code. Their Python examples run in runs/test_campaign.py."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

from helpers import ROOT
from kappax.campaign.loading import load_campaign

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/*.md")]


def test_the_reference_is_that_of_the_settings():
    maker = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    assert maker["PAGE"].read_text() == maker["reference"](), "Run python docs/make_reference.py"


def test_the_table_of_checks_is_that_of_their_files():
    maker = runpy.run_path(str(ROOT / "docs/make_validation.py"))
    assert maker["PAGE"].read_text() == maker["page"](), "Run python docs/make_validation.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("example", ["campaign.toml", "all-atom.toml"])
def test_the_campaigns_of_the_example_are_valid(example, tmp_path):
    path = shutil.copy(ROOT / "examples/gpcr" / example, tmp_path)
    for name in re.findall(r'"([^"]+\.(?:gro|top))"', Path(path).read_text()):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    campaign, _ = load_campaign(Path(path), {})
    assert [site.name for site in campaign.sites] == ["β2-adrenergic", "5-HT2B", "μ-opioid"]
