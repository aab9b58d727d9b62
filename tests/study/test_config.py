from pathlib import Path

import pytest

from sirv_cli import notices
from sirv_cli.study.config.loading import load_config
from tests.helpers import SMALL, write

BOMB = "a: &a [1, 2, 3, 4]\n" + "".join(
    f"{b}: &{b} [{', '.join([f'*{a}'] * 9)}]\n" for a, b in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    "text",
    [
        SMALL.encode("utf-8-sig"),
        SMALL.replace("\n", "\r\n").encode("utf-16"),
        SMALL.replace("0.001", "1e-3").replace("[2000, 20000]", "[2e4, 2_000]"),
        SMALL.upper().replace("SMALL", "small"),
        "---\n# a comment\n" + SMALL.replace("name: small\n", "").replace("[paper]", "paper") + "name: 'small'\t\n",
        SMALL.replace("balanced, thin", "thin, Balanced").replace("0.04, 0.12", "0.120, .04"),
        SMALL.replace("{tau: 0.001}", "{<<: {tau: 0.5, alpha: 0.5}, tau: [0.001], ranks: [3, 1, 2]}"),
    ],
)
def test_cosmetic_edits_are_no_change(text, tmp_path):
    clean = load_config(write(tmp_path / "a.yaml", SMALL))
    assert load_config(write(tmp_path / "b.yaml", text)).describe() == clean.describe()
    assert (clean.n, clean.method.tau, clean.configurations) == ((2_000, 20_000), (0.001,), 108)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("games: 3", "games: 3\nGames: 4", "line 6: games: duplicate key, first given on line 5"),
        ("2000, 20000", "20,000", "line 7: n: YAML reads 20,000 as two values"),
        ("games: 3", "games: 2,048", "games: '2,048' is not a finite number"),
        ("games: 3", "games: 010", "games: '010'"),
        ("games: 3", "games: 2.5", "games: must be a whole number"),
        ("games: 3", "games: yes", "games: 'yes'"),
        ("games: 3", "games:", "games: the value is empty"),
        ("games: 3", "games: [2, 3]", "games: expected one value"),
        ("games: 3", "games: 1e8", "games: the grid has 3,600,000,000 configurations"),
        ("0.001", ".nan", "method.tau: '.nan' is not a finite number"),
        ("0.001", "1e999", "method.tau: '1e999' is not a finite number"),
        ("tau: 0.001", "delta: 1", "method.delta: must be"),
        ("tau", "tua", "method.tua: unknown key. Did you mean 'tau'?"),
        ("repetitions", "repetitons", "Did you mean 'repetitions'?"),
        ("thin", "thinn", "logging: unknown logging regime 'thinn'. Did you mean 'thin'?"),
        ("thin", "balanced", "logging: balanced is listed twice"),
        ("[2000, 20000]", "[]", "n: the list is empty"),
        ("n: [2000, 20000]\n", "", "n: this key is required"),
        ("repetitions: 2", "repetitions: 11", "repetitions: the paper's seeds collide"),
        ("2000, 20000", ", ".join(map(str, range(10, 21))), "n: the paper's seeds collide"),
        ("polynomial, order: 1", "polynomal", "families[0].kind: unknown kind 'polynomal'. Did you mean"),
        ("order: 1", "order: 1, players: 17", "65,536"),
        ("order: 1", "order: 1, h: 0.1", "families[0].h: has no effect"),
        ("order: 1", "order: 2", "order 2 needs h"),
        ("order: 1", "order: 3, h: 0.04", "two families are both named 'order3-h0.04'"),
        ("0.12]", "0.4]", "outside [0, 1]"),
        ("polynomial, order: 1", "file, path: '*.nfg'", "families[0].path: no file matches '*.nfg'"),
        ("small", "../up", "name: '../up' cannot name a folder"),
        ("small", "/tmp/x", "cannot name a folder"),
        ("small", "Report", "choose another name"),
        ("  - {kind: polynomial, order: 1}", "\t- {kind: polynomial}", "line 3: not valid YAML: a tab"),
        ("games: 3", "games: !!python/object/apply:len [[]]", "tag"),
        ("games: 3", "games: &x [*x]", "nested deeper"),
        pytest.param("games: 3", "games: " + "[" * 5_000 + "]" * 5_000, "nested deeper", id="deep"),
        pytest.param("games: 3", BOMB, "once aliases are expanded", id="aliases"),
        pytest.param("games: 3", "#" * 1_000_000, "larger than the limit", id="large"),
        pytest.param(SMALL, "", "expected keys and values", id="empty"),
    ],
)
def test_an_error_is_refused_with_its_file_and_key_before_any_work(old, new, expected, refused):
    message = refused(
        "run", write("good.yaml", SMALL.replace("small", "good")), write("c.yaml", SMALL.replace(old, new))
    )
    assert message.startswith("error: c.yaml")
    assert expected in message
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["factoral"], "no such file or shipped study. Did you mean 'factorial'?"),
        (["."], "cannot be read"),
        (["factorial", "factorial"], "also named 'factorial'"),
        (["factorial", "--set", "games"], "expected KEY=VALUE"),
        (["factorial", "--set", "method.tau=-1"], "--set 'method.tau=-1': method.tau: must be"),
        (["factorial", "--set", "games.x=1"], "holds one value"),
        (["factorial", "--set", "families.5.h=1"], "not a position"),
        (["factorial", "--jobs", "0"], "--jobs must be"),
        (["factorial", "--backend", "ray"], "local, dask"),
        (["factorial", "--backend", "loky", "--scheduler", "x"], "needs --backend dask"),
    ],
)
def test_bad_arguments(arguments, expected, refused):
    assert expected in refused("run", *arguments)


def test_overrides():
    config = load_config("Factorial", ["method.tau=0", "N=[1e3, 500]", "families.1.h=0.1"])
    assert (config.method.tau, config.n) == ((0,), (500, 1_000))
    assert [family.label for family in config.families] == ["order1", "order2-h0.1", "order3-h0.1"]
    assert load_config("factorial", {"method.tau": 0, "n": (1e3, 500), "families.1.h": 0.1}) == config


def test_a_shipped_study_takes_games_from_the_current_folder(sirv):
    write("g.nfg", 'NFG 1 R "" { "" } { 3 } 1 2 3')
    assert (
        "g (1 players)" in sirv("run", "factorial", "--set", "families={kind: file, path: g.nfg}", "--dry-run").stdout
    )


def test_a_comma_that_may_group_digits_draws_a_warning():
    with notices.collect() as collected:
        assert load_config("factorial", ["n=[20,500]"]).n == (20, 500)
    assert "20,500 was read as two values" in collected.warnings[0]


def test_shipped_studies_have_the_papers_sizes():
    sizes = {"factorial": 245_760, "misspecified": 73_728, "congestion": 6_144, "scaling": 6_912, "scope": 768}
    assert {name: load_config(name).configurations for name in sizes} == sizes


@pytest.mark.parametrize("escape", [r"\U00110000", r"\UFFFFFFFF", r"\ud800"])
def test_an_escape_that_is_no_character_is_named(escape, refused):
    text = f'families: {{kind: polynomial, order: 1}}\nn: 10\nname: "{escape}"\n'
    assert "c.yaml, line 3" in refused("run", write("c.yaml", text))
