"""What a newcomer meets first: the help, a file with no options, and the shipped examples."""

import json
import re
import shlex

import pandas as pd
import pytest

from sirv_cli import InputError, recommend
from sirv_cli.analysis.log_options import flag_of
from sirv_cli.cli import COMMANDS
from sirv_cli.cli.select import REFUSED
from tests.helpers import write

pytestmark = pytest.mark.usefixtures("with_a_short_chain")

BATTLES = "id,the winner,left,right\n1,ada,ada,bob\n2,right,bob,ada\n3,tie,ada,cy\n4,left,cy,bob\n"


def test_the_top_help_begins_with_studies_and_cuts_nothing(sirv):
    listed = " ".join(sirv("--help").stdout.partition("Commands:")[2].split())
    assert listed.startswith("run ")
    assert listed.index(" report ") < listed.index(" recommend ")
    assert all(command.__doc__ in listed for command, _, _ in COMMANDS)


@pytest.mark.parametrize(("command", "common", "example"), COMMANDS)
def test_help_has_common_options_first_and_ends_with_an_example(command, common, example, sirv):
    shown = sirv(command.__name__, "--help").stdout
    flags = re.findall(r"^  (--[\w-]+)", shown, re.MULTILINE)
    assert flags[: len(common.split())] == common.split()
    assert len(flags) == len(set(flags))
    assert shown.rstrip().endswith(example)
    assert set(re.findall(r"--[\w-]+", example)) <= set(flags)


@pytest.mark.parametrize("name", REFUSED)
def test_select_hides_only_what_it_refuses(name, sirv, refused):
    write("log.csv", "a,b,y,n\np,q,1,1\nq,p,0,1\n")
    assert f"  {flag_of(name)} " not in sirv("select", "--help").stdout
    value = {
        "roles": ["r,r"],
        "rounded_to": [0.1],
        **dict.fromkeys(("cluster", "role", "count", "sd", "draws"), ("n",)),
    }
    arguments = "log.csv", "--actions", "a,b", "--payoffs", "y", "--logging", "uniform"
    assert "No such option" not in refused("select", *arguments, flag_of(name), *value.get(name, ()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "read"),
    [
        (BATTLES, "ada scored 1 against bob, in 2 games"),
        ("winner;loser\nada;bob\nbob;ada\nada;bob\nada;bob\n", "ada scored 0.75 against bob, in 4 games"),
        ("deck,opponent,rate,games\np,q,0.4,250\nq,p,0.6,250\n", "q scored 0.60 against p, in 250 games"),
        ("deck,opponent,won,lost,drawn\np,q,95,145,10\nq,r,5,5,0\n", "q scored 0.60 against p, in 250 games"),
        (",p,q\np,,0.7\nq,0.3,\n", "p scored 0.70 against q, in 40 games"),
        (",p,q\np,50,70\nq,30,50\n", "p scored 70"),
        ("0.5 0.7\n0.3 0.5\n", "1 scored 0.70 against 2, in 40 games"),
        ("x,p,q\np,0,30\nq,10,0\n", "p scored 0.75 against q, in 40 games"),
    ],
)
def test_the_suggested_command_reads_the_file(text, read, sirv):
    write("my log.csv", text)
    refusal = sirv("recommend", "my log.csv", status=2)
    assert refusal.stdout == ""
    words = shlex.split(refusal.stderr.splitlines()[-1].replace("GAMES", "40"))
    assert read in " ".join(sirv(*words[1:]).stdout.split())


def test_other_tables_show_their_columns(refused):
    write("log.csv", "price,\x1b[31m,profit\nlow,x,0.3\nhigh,y,0.4\n")
    message = refused("recommend", "log.csv")
    assert r"'price', '\x1b[31m', 'profit'" in message
    assert "try" not in message


@pytest.mark.parametrize("text", ['" "\n" " b', "1e308 1e308\n1e308 1e999", "a,b\n1", ""])
def test_odd_files_get_a_message(text, sirv):
    assert sirv("recommend", write("log.csv", text), status=2).stderr.startswith("error: log.csv")


def test_python_and_other_containers_get_the_suggestion(tmp_path):
    frame = pd.read_csv(write(tmp_path / "battles.csv", BATTLES))
    frame.to_parquet(tmp_path / "battles.parquet")
    frame.to_json(tmp_path / "battles.jsonl", orient="records", lines=True)
    for log in (frame, tmp_path / "battles.parquet", tmp_path / "battles.jsonl"):
        with pytest.raises(InputError, match="add --actions left,right --winner 'the winner' --symmetric"):
            recommend(log)


def test_explore_finds_a_shipped_example(sirv, refused):
    assert (
        json.loads(sirv("explore", "dice", "--log", "dice", "--budget", 40, "--jobs", 1, "--json").stdout)["rows"] == 40
    )
    assert "Did you mean 'dice'?" in refused("explore", "dise", "--log", "other")


@pytest.mark.parametrize("words", [[], *([command.__name__] for command, _, _ in COMMANDS)], ids=str)
def test_h_is_the_help_which_shows_no_python_types(words, sirv):
    shown = sirv(*words, "-h").stdout
    assert shown == sirv(*words, "--help").stdout
    assert not re.search(r"<[\w\[\]]+>|\{[A-Z]|\.{4}", shown)


SMALL = "families: {kind: voting}\nn: 100\nselectors: ID-Mean\n"


@pytest.mark.usefixtures("without_figures")
def test_report_and_status_look_where_run_writes_and_suggest_what_is_nearby(sirv, refused):
    write("small.yaml", SMALL)
    assert "Did you mean small.yaml?" in refused("run", "smal.yaml")
    assert "Did you mean 'factorial'?" in refused("run", "factorail")
    sirv("run", "small.yaml", "--out", "results-small")
    assert refused("report").endswith("results: no such folder. Did you mean results-small?")
    assert refused("status", "elsewhere").endswith("no such folder")
    sirv("run", "small.yaml")
    assert "finished" in sirv("status").stdout
    assert "Report: results/report/index.html" in sirv("report").stdout


def test_away_from_a_clone_the_path_of_a_shipped_config_still_runs_it(sirv):
    done = sirv("run", "configs/factorial.yaml", "--dry-run")
    assert ("245,760 configurations" in done.stdout, "taken to be the shipped study" in done.stderr) == (True, True)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("tau: 0.01", "this key is method.tau"),
        ("metrics: []\nlogging: cautious", "as ideas:cautious for ideas.py"),
        ("logging: mine.cautious", "as mine:cautious for mine.py"),
        ("logging: other", "as mine:other for mine.py"),
        ("method: {solver: 'ideas:solver'}", "train: VALUE}. Otherwise, a solver can be given only space, predictions"),
    ],
)
def test_a_newcomers_slip_in_a_config_is_pointed_the_right_way(line, hint, refused):
    write("ideas.py", "def cautious(evidence, scope): ...\ndef solver(space, predictions, train): ...\n")
    assert hint in refused("run", write("small.yaml", SMALL + line))
