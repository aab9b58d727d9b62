"""Ctrl-C and SIGTERM end a command with one message, whatever the interrupted code does with them."""

import signal
import sys
import time
from contextlib import contextmanager, suppress

import pytest
import typer

from sirv_cli.cli import signals
from tests.helpers import write


@pytest.fixture(autouse=True)
def with_the_usual_handler(monkeypatch):
    monkeypatch.setattr(signals, "REPEAT_SECONDS", 0.01)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@contextmanager
def ending_with(number):
    with pytest.raises(typer.Exit) as end, signals.handle_signals(lambda: "Go on."):
        yield
    assert end.value.exit_code == 128 + number


def wait_to_be_interrupted():
    for _ in range(2_000):
        time.sleep(0.005)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_that_a_library_swallows_is_raised_again_and_spares_the_cleaning_up(number, capsys):
    steps, handler = [], signal.getsignal(number)
    with ending_with(number):
        with suppress(BaseException):
            signal.raise_signal(number)
        try:
            wait_to_be_interrupted()
            steps.append("lost")
        finally:
            try:
                raise ValueError("an error of the cleaning up, which it handles")
            except ValueError:
                time.sleep(0.05)
            steps.append("cleaned up")
    assert steps == ["cleaned up"]
    assert capsys.readouterr().err == "Interrupted. Go on.\n"
    assert signal.getsignal(number) == handler


@pytest.mark.parametrize(("patience", "is_imported"), [(60, True), (0, False)])
def test_an_import_is_given_a_while_to_finish(patience, is_imported, tmp_path, monkeypatch):
    write(tmp_path / "slow_library.py", "import signal\nsignal.raise_signal(signal.SIGINT)\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(signals, "IMPORT_SECONDS", patience)
    with ending_with(signal.SIGINT):
        __import__("slow_library")
        wait_to_be_interrupted()
    assert bool(sys.modules.pop("slow_library", None)) == is_imported


def test_a_background_job_goes_on_ignoring_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with signals.handle_signals(str):
        assert signal.getsignal(signal.SIGINT) == signal.SIG_IGN


def test_a_signal_within_a_finaliser_prints_nothing_but_another_error_there_does(monkeypatch):
    class Collected:
        def __init__(self, action):
            self.action = action

        def __del__(self):
            self.action()

    reported = []
    monkeypatch.setattr(sys, "unraisablehook", lambda unraisable: reported.append(unraisable.exc_type))
    with ending_with(signal.SIGINT):
        Collected(lambda: 1 / 0)
        Collected(lambda: signal.raise_signal(signal.SIGINT))
        wait_to_be_interrupted()
    assert reported == [ZeroDivisionError]
