"""What the commands say of themselves is true, and is shown as written."""

import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import kappax
from kappax.cli.main import app


def commands(group, *path):
    for name, command in group.commands.items():
        yield (*path, name), command
        yield from commands(command, name) if hasattr(command, "commands") else ()


def test_no_help_text_is_taken_for_markup():
    for path, command in commands(get_command(app)):
        shown = CliRunner().invoke(app, [*path, "--help"], env={"COLUMNS": "400"}).output
        words = set(re.sub(r"\x1b\[[\d;]*m", "", shown).split())
        for text in (command.help, *(getattr(each, "help", "") for each in command.params)):
            assert set((text or "").split()) <= words


def test_an_interrupted_build_does_not_claim_to_keep_work(monkeypatch, tmp_path):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("kappax.building.martini.read_crystal", interrupted)
    arguments = ["build", "a.pdb", "--ligand", "CLR", "--out", str(tmp_path / "out")]
    with pytest.raises(kappax.KappaxError, match="keeps no unfinished work"):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert not list(tmp_path.iterdir())


def test_a_missing_argument_is_named():
    for arguments, name in ((["check"], "CAMPAIGN"), (["run", "a.toml"], "out")):
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == 2
        assert re.search(f"Missing .*{name}", done.output)
