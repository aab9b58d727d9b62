"""Tables and paragraphs within a terminal's width, and the parts of an answer that it shows."""

import sys

import pytest

from sirv_cli import Play
from sirv_cli.cli import terminal
from tests.helpers import write


@pytest.fixture
def columns(monkeypatch):
    return lambda width: monkeypatch.setenv("COLUMNS", str(width))


@pytest.mark.parametrize(("width", "longest"), [(40, 39), (200, 109)])
def test_a_paragraph_wraps_at_the_terminals_width_or_at_110(width, longest, columns, capsys, monkeypatch):
    columns(width)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    terminal.say_paragraph("word " * 50)
    assert max(map(len, capsys.readouterr().out.splitlines())) == longest


@pytest.mark.parametrize(("width", "fits"), [(21, True), (20, False)])
def test_a_table_fits_if_its_words_and_gaps_do(width, fits, columns):
    columns(width)
    header, rows = ["Name", "Long title", "x"], [["two words", "1", "12345"]]
    assert terminal.fits(header, rows) == fits
    assert terminal.table_text(header, rows, 1).count("Name") == 2 - fits


@pytest.mark.parametrize(
    ("width", "lines"),
    [
        (40, ["first name   second name   1"]),
        (25, ["first name   second     1", "             name"]),
        (18, ["first   second   1", "name    name"]),
    ],
)
def test_spare_width_goes_to_the_first_columns_that_wrap(width, lines, columns):
    columns(width)
    table = terminal.table_text(["A", "B", "C"], [["first name", "second name", "1"]], 2)
    assert [line.split() for line in table.splitlines()[2:]] == [line.split() for line in lines]


def test_spare_width_goes_first_to_the_column_that_needs_least_of_it(columns):
    columns(38)
    table = terminal.table_text(["A", "B", "C"], [["aaa aaa aaa", "b" * 20 + " b", "1"]], 2)
    assert [line.split() for line in table.splitlines()[2:]] == [["aaa", "aaa", "b" * 20, "b", "1"], ["aaa"]]


def test_a_very_long_word_is_broken_so_that_the_numbers_stay_beside_it(columns):
    columns(30)
    table = terminal.table_text(["A", "B", "C"], [["x" * 40, "1", "2"]], 1)
    assert max(map(len, table.splitlines())) <= 30
    assert table.splitlines()[2].split() == ["x" * 26, "1"]


@pytest.mark.parametrize(("width", "first"), [(31, "seat"), (25, "Profile")])
def test_profiles_get_a_column_for_each_player_if_they_fit_and_the_rest_are_counted(width, first, columns, capsys):
    columns(width)
    terminal.say_plays([Play({"seat": "a", "other": "b"}, 0.25)] * 4, 3)
    shown = capsys.readouterr().out
    assert shown.split()[0] == first
    assert shown.endswith("... and 1 less likely profiles; --json lists them all.\n")


DILEMMA = "a,b,x,y\nq,q,.6,.6\nq,t,0,1\nt,q,1,0\nt,t,.2,.2\n"
CHICKEN = "a,b,x,y\nq,q,.6,.6\nq,t,.3,.75\nt,q,.75,.3\nt,t,.1,.1\n"
SEATS = "--actions", "a,b", "--payoffs", "x,y"


@pytest.mark.parametrize(
    ("game", "words"),
    [
        (DILEMMA, "each player always takes one action."),
        (CHICKEN, "a coordinator draws one joint profile."),
    ],
)
def test_the_deployment_is_described_and_the_chosen_candidate_is_starred(game, words, sirv):
    shown = sirv("recommend", write("g.csv", game), *SEATS, "--exact", "--max-gap", 0, "--verbose").stdout
    assert f"Deployment: {words}" in shown
    assert [line.split()[0] for line in shown.splitlines() if " * " in line] == ["1"]


@pytest.mark.usefixtures("with_a_short_chain")
def test_an_answer_with_a_point_estimate_shows_the_proved_deployment_only_if_verbose(sirv):
    log = write("g.csv", DILEMMA + DILEMMA.partition("\n")[2].replace(".6", ".5") * 3)
    plain, verbose = (sirv("recommend", log, *SEATS, *flag).stdout for flag in ([], ["--verbose"]))
    assert ("Deployment: " in plain, "Deployment: " in verbose) == (False, True)
    assert [verbose.count(words) for words in ("Rated highest", "rest on a model", "No deployment is")] == [1, 1, 2]
    assert [line.split()[0] for line in plain.splitlines() if "Games" in line] == ["a", "b"]


def test_help_lists_the_arguments_apart_from_the_flags(sirv):
    arguments = sirv("certify", "--help").stdout.partition("Arguments:")[2].partition("\n\n")[0]
    assert "LOG" in arguments
    assert "\n  --" not in arguments
