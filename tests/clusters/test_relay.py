import pytest

from kappax import InputError
from kappax.store.relay import Relay


def test_a_relay_with_real_folders_gets_those_that_it_needs(tmp_path):
    (tmp_path / "out/runs/a").mkdir(parents=True)
    (tmp_path / "out/runs/a/state.cpt").write_text("state")
    relay = Relay.of(tmp_path / "out", f"file://{tmp_path}/new/relay")
    relay.deliver("runs/a", tmp_path / "out")
    relay.fetch("runs/a", tmp_path / "worker")
    assert (tmp_path / "worker/runs/a/state.cpt").read_text() == "state"


def test_a_relay_whose_top_does_not_exist_is_refused(tmp_path):
    with pytest.raises(InputError, match="/no-such-mount does not exist"):
        Relay.of(tmp_path, "file:///no-such-mount/relay")
