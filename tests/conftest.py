import os
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from sirv_cli.cli import app

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def sirv(tmp_path, monkeypatch):
    """Call the command in a scratch folder, and check its exit status. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return call


@pytest.fixture
def refused(sirv):
    """Call the command, expect bad input, and return its one message."""

    def call(*arguments):
        result = sirv(*arguments, status=2)
        (message,) = result.stderr.splitlines()
        assert result.stdout == ""
        return message

    return call


@pytest.fixture
def without_guess(monkeypatch):
    """For tests of bounds and files: the best guess would take most of their time, and decides nothing in them."""
    monkeypatch.setattr("sirv_cli.analysis.guess.plausible_games.is_within_limits", lambda space: False)


@pytest.fixture
def external():
    if not (folder := os.environ.get("SIRV_EXTERNAL_DATA")):
        pytest.skip("set SIRV_EXTERNAL_DATA to a folder of public games and logs")
    return Path(folder)
