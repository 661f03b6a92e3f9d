"""Each check has a quick form, and a long one whose runs are kept so that it can be resumed."""

import os
from pathlib import Path

import pytest

from helpers import ROOT


@pytest.fixture(scope="session")
def kept():
    return Path(os.environ.get("KAPPAX_VALIDATION", ROOT / "validation-output"))


@pytest.fixture(scope="module", params=["quick", pytest.param("long", marks=pytest.mark.slow)])
def long(request):
    return request.param == "long"


@pytest.fixture(scope="module")
def folder(engine, long, kept, tmp_path_factory):
    return kept if long else tmp_path_factory.mktemp("validation")
