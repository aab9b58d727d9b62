"""How much the terminal gets: of a run's progress, of a report's tables, and of an answer."""

import re
import threading
import tomllib
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from rich.console import Console

from sirv_cli.cli import progress, terminal
from sirv_cli.cli.report import SCREEN_LINES
from sirv_cli.reporting.content import Report
from sirv_cli.tables.markup import Number, Table
from tests.helpers import ROOT, SMALL, SMALL_CONFIGURATIONS, write


def test_a_log_file_gets_a_line_every_ten_seconds_whose_estimate_leaves_out_the_start(monkeypatch, capsys):
    clock = SimpleNamespace(now=100)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    observer = progress.TerminalObserver()
    observer.start(SimpleNamespace(config=SimpleNamespace(name="s", configurations=1_000), done=200, seconds=80))
    for clock.now, work in ((140, 5), (145, 5), (150, 15), (155, 1)):
        observer.count_work(work)
        observer.advance(100)
    assert capsys.readouterr().err.splitlines()[1:] == ["s: 300 of 1,000", "s: 500 of 1,000, about 27.5 s left"]


@pytest.mark.parametrize(("seconds", "work", "is_estimated"), [(2, 5, False), (4, 0, False), (4, 5, True)])
def test_the_time_left_waits_for_three_seconds_of_progress(seconds, work, is_estimated, monkeypatch, capsys):
    clock = SimpleNamespace(now=100)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    observer = progress.TerminalObserver()
    observer.start(SimpleNamespace(config=SimpleNamespace(name="s", configurations=1_000), done=0, seconds=80))
    for clock.now, done in ((109, 5), (109 + seconds, work)):
        observer.count_work(done)
        observer.advance(100)
    assert capsys.readouterr().err.endswith(" left\n") == is_estimated


def test_explore_prints_its_progress_less_often_as_it_goes_on(monkeypatch, capsys):
    times = [0, 0.5, 1, 100, 109, 110, 1_000, 1_029, 1_030]
    clock = (500 + now for now in [0, *times])
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=clock.__next__))
    show = terminal.throttle_progress()
    for now in times:
        show(str(now))
    assert capsys.readouterr().err.split() == ["0", "1", "100", "110", "1000", "1030"]


def test_a_long_step_is_named_after_three_seconds_and_then_less_often(monkeypatch, capsys):
    clock = SimpleNamespace(now=500.0)

    def wait(seconds):
        clock.now += seconds
        return clock.now > 520

    event = SimpleNamespace(wait=wait, set=lambda: None)
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(terminal, "threading", SimpleNamespace(Event=lambda: event, Thread=threading.Thread))
    with terminal.show_progress("Reading"):
        pass
    assert capsys.readouterr().err.splitlines() == [f"[{seconds} s] Reading" for seconds in (3, 6, 9, 12, 15, 19)]


def test_a_dry_run_counts_the_decisions(sirv):
    shown = sirv(
        "run", write("s.yaml", SMALL), "--dry-run", "--set", "scopes=[common+deviation, local+deviation]"
    ).stdout
    assert f"({SMALL_CONFIGURATIONS * 9 * 2:,} decisions): 0 done" in shown


@pytest.fixture
def printed(sirv, monkeypatch):
    """Return the lines that `sirv report` prints for made-up tables, by their numbers of rows, and other content."""

    def call(sizes, *flags, **fields):
        row = {"Name": "x", "Value": Number(1, "1")}
        content = SimpleNamespace(**dict.fromkeys(set(Report.__annotations__), ()) | fields)
        tables = [Table(name, name, "", [row] * rows) for name, rows in sizes.items()]
        content.chapters = [SimpleNamespace(title="Study", items=tables)]
        written = SimpleNamespace(_content=content, folder=Path("report"), page="report.html")
        monkeypatch.setattr("sirv_cli.api.report.report", lambda *arguments, **options: written)
        return sirv("report", "results", *flags).stdout.splitlines()

    return call


def titles_in(lines):
    return [line.removeprefix("Study: ") for line in lines if "Study" in line]


@pytest.mark.parametrize(("flags", "names"), [([], ["first", "second"]), (["--all"], None)])
def test_the_terminal_gets_the_first_tables_that_fit(flags, names, printed):
    sizes = {"tall": 45, "a-designs": 2, "first": 20, "second": 10, "third": 10, "small": 1}
    assert titles_in(printed(sizes, *flags)) == (names or list(sizes))


@pytest.mark.parametrize(
    ("flags", "exhibits", "names"), [([], [], ["long"]), ([], [1], ["short"]), (["--all"], [1], ["long", "short"])]
)
def test_a_first_table_that_passes_the_screen_is_left_out_only_of_the_papers_report(flags, exhibits, names, printed):
    assert titles_in(printed({"long": SCREEN_LINES - 1, "short": 1}, *flags, exhibits=exhibits)) == names


@pytest.mark.parametrize("is_violated", [False, True])
def test_false_bounds_are_printed_once_and_first_only_if_a_bound_is_violated(is_violated, printed):
    lines = printed({}, opening=["finding"], bounds=["bounds"], is_violated=is_violated)
    expected = ["bounds", "finding"] if is_violated else ["finding", "bounds"]
    assert [line for line in lines if line in expected] == expected


@pytest.mark.slow
@pytest.mark.parametrize("actions", [3, 105])
def test_long_lists_of_strategies_and_gains_are_cut_and_counted(actions, sirv):
    log = write("log.csv", "a,b,x\n" + "".join(f"s{at},s{at},{at / 200}\n" for at in range(actions)))
    joint = write("joint.csv", "a,b,probability\ns0,s0,0.5\ns1,s1,0.5")
    for deployment, words in (("uniform", " more; --json"), (joint, " smaller gains; --json")):
        shown = sirv("certify", log, "--actions", "a,b", "--payoffs", "x", "--deployment", deployment).stdout
        assert (words in shown) == (actions > 3)


def test_a_terminal_gets_a_bar_that_counts_from_what_was_done(monkeypatch, capsys):
    monkeypatch.setattr(progress, "Console", partial(Console, force_terminal=True, width=80, color_system=None))
    with progress.TerminalObserver() as observer:
        observer.start(SimpleNamespace(config=SimpleNamespace(name="[b]s", configurations=1_000), done=200, seconds=8))
        observer.advance(100)
    assert re.search(r"\[b\]s .* 300/1000", capsys.readouterr().err)


def test_the_version_is_that_of_the_package(sirv):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert sirv("--version").stdout == f"sirv {project['version']}\n"


def test_a_lack_of_memory_gets_one_line(sirv, monkeypatch):
    monkeypatch.setattr("sirv_cli.api.report.report", Mock(side_effect=MemoryError))
    assert sirv("report", "results", status=1).stderr == "error: out of memory\n"
