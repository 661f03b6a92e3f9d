import pytest

from helpers import free_port


@pytest.fixture(scope="module", autouse=True)
def unreachable_repositories():
    """So that these tests build from the same source on every machine."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KAPPAX_MARTINI_URL", f"http://127.0.0.1:{free_port()}")
        patch.setenv("no_proxy", "127.0.0.1", prepend=",")
        yield
