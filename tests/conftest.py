import functools
import gc
import os
import warnings
from pathlib import Path

import pytest
import typer.main
from hypothesis import settings
from typer.testing import CliRunner

from sirv_cli.cli import app

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # the usual 700 spends a tenth of the time walking pytest's own objects


@pytest.fixture(scope="session", autouse=True)
def without_overheads():
    """Build the command once. Wait neither for the disk, since no test cuts the power, nor long for a lock."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("typer.testing._get_command", functools.cache(typer.main.get_command), raising=False)
        patch.setattr(os, "fsync", lambda descriptor: None)
        patch.setattr("sirv_cli.lock.WAIT_SECONDS", 0.05)
        yield


@pytest.fixture
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sirv(in_a_scratch_folder):
    """Call the command in a scratch folder, and check its exit status. A traceback fails the test."""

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
def without_point_estimate(monkeypatch):
    """For tests of bounds and files: the point estimate would take most of their time, and decides nothing in them."""
    monkeypatch.setattr("sirv_cli.analysis.estimation.model.is_within_limits", lambda space: False)


@pytest.fixture
def without_forecast(monkeypatch):
    """For tests of ratings and standings, which do not ask how many more rows a certificate would need."""
    monkeypatch.setattr("sirv_cli.analysis.deployment.plan.Planner.forecast", lambda planner, plausible_games: None)


@pytest.fixture
def without_trial(monkeypatch):
    """For tests of stored rows and reports: each run would first try the user's code, which they know to be sound."""
    monkeypatch.setattr("sirv_cli.study.run.try_user_code", lambda config: None)


@pytest.fixture
def with_workers_however_small(monkeypatch):
    """For tests of workers: a study as small as theirs would otherwise be computed in the test's own process."""
    monkeypatch.setattr("sirv_cli.workers.cluster.POLL_SECONDS", 0.2)
    monkeypatch.setattr("sirv_cli.study.run.SMALL_SECONDS", 0)


@pytest.fixture(scope="module")
def with_a_short_chain():
    """For tests that need ratings or a point estimate, but not their precision."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sirv_cli.analysis.estimation.plausible_games.SETTLING_STEPS", 10)
        patch.setattr("sirv_cli.analysis.estimation.plausible_games.DRAWS", 40)
        yield


def laid_out(figure, width):
    """Stand in for the rendering of a figure. Laying it out meets most errors in it, at a fraction of the cost."""
    from sirv_cli.reporting.figures.layout import draw_figure
    from sirv_cli.reporting.figures.style import use_report_style

    with use_report_style(), warnings.catch_warnings(action="ignore", category=UserWarning):
        draw_figure(figure.drawing, figure.notes, width)
    return {"png": b"drawn", "pdf": b"drawn"}


@pytest.fixture(scope="module")
def without_images():
    """For tests of reports that open no image."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sirv_cli.reporting.figures.renderer.render", laid_out)
        yield


@pytest.fixture
def without_figures(monkeypatch):
    """For tests of a report's tables or files, whose figures are like those of other tests."""
    monkeypatch.setattr("sirv_cli.reporting.figures.renderer.render", lambda figure, width: {"png": b"", "pdf": b""})


@pytest.fixture
def external():
    if not (folder := os.environ.get("SIRV_EXTERNAL_DATA")):
        pytest.skip("set SIRV_EXTERNAL_DATA to a folder of public games and logs")
    return Path(folder)
