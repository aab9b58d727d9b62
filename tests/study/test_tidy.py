"""`Results.tidy` and `Results.effects`, against plain pandas and against the report."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from examples.mine import Unstructured, cautious, median_risk, worst_player
from sirv_cli import Family, InputError, load_results, report, run
from sirv_cli.study.outcomes import KEYS
from sirv_cli.study.tidy import number_games
from tests.helpers import CHICKEN, write

pytestmark = pytest.mark.usefixtures("without_trial")

SMALL = {"families": {"kind": "polynomial", "order": 3, "h": 0.12}, "games": 30, "logging": "thin", "n": 60_000}
SMALL |= {"sampler": "moments", "selectors": ["ID-Mean", "Target-Point"]}


def studied(folder, **changes):
    run(SMALL | changes, out=folder, jobs=1)
    return load_results(folder)["study"]


def blend(evidence, scope, weight: float = 1.0, n: int = 1, band: tuple[float, float] = (0, 1), on: bool = False):
    return cautious(evidence, scope, weight)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    families = [{"kind": "polynomial", "order": 3, "h": [0.04, 0.12]}, {"kind": Unstructured, "spread": [0.1, 0.3]}]
    selectors = ["ID-Mean", "SIRV-EB", median_risk, {"kind": cautious, "weight": [0, 1]}]
    changes = {"families": families, "selectors": selectors, "logging": ["thin", "unsupported"], "n": [2e4, 8e4]}
    changes |= {"metrics": worst_player, "method": {"alpha": [0.5, 0.9]}, "games": 12, "seeds": [1, 2]}
    return studied(tmp_path_factory.mktemp("tidy"), **changes)


@pytest.mark.slow
def test_tidy_adds_the_base_game_and_the_parameters_that_vary(study):
    tidy = study.tidy
    pd.testing.assert_frame_equal(tidy[list(study.decisions)], study.decisions)
    assert set(tidy) - set(study.decisions) == {"base_game", "h", "spread", "weight"}
    assert tidy.groupby("selector")["weight"].first().dropna().to_dict() == {
        "cautious-weight0.0": 0,
        "cautious-weight1.0": 1,
    }
    bases = tidy["family"].str.replace(r"-h.*", "", regex=True)
    assert tidy.groupby([bases, "seed", "game"])["base_game"].nunique().eq(1).all()
    assert tidy["base_game"].nunique() == 3 * 2 * 12


def test_parameters_keep_their_types_and_a_name_that_is_taken_is_prefixed(tmp_path):
    swept = {"kind": blend, "weight": [0, 1], "n": [1, 2], "band": [[0, 1], [0, 2]], "on": [True, False]}
    tidy = studied(tmp_path, games=1, selectors=[swept, {"kind": cautious, "weight": [0, 1]}]).tidy
    assert tidy[["blend.weight", "cautious.weight", "blend.n", "on"]].dtypes.tolist() == [
        float,
        float,
        "Int64",
        "boolean",
    ]
    assert set(tidy["band"].dropna()) == {(0, 1), (0, 2)}


@pytest.mark.slow
@pytest.mark.parametrize("column", ["cce_regret", "worst_player", "certificate"])
def test_effects_equal_a_bootstrap_in_plain_pandas(column, study):
    rows = study.tidy.query("logging == 'thin'")
    theirs = rows.query("selector == 'SIRV-EB'")[[*KEYS, column]]
    pairs = rows.query("selector != 'SIRV-EB'").merge(theirs, on=list(KEYS), suffixes=("", "_baseline"))
    pairs["difference"] = pairs[f"{column}_baseline"] - pairs[column]
    found = study.effects(column, baseline="SIRV-EB", by=["n", "weight"], resamples=300, level=0.8, seed=5)
    assert list(found) == ["selector", "n", "weight", "effect", "low", "high", "games"]
    assert len(found) == 4 * 2
    for row in found.itertuples():
        by_game = (
            pairs.query(f"selector == '{row.selector}' and n == {row.n}").groupby("base_game")["difference"].mean()
        )
        rng = np.random.default_rng(5)
        means = pd.Series([by_game.iloc[rng.integers(len(by_game), size=len(by_game))].mean() for _ in range(300)])
        assert row.games == by_game.count()
        assert row.effect == pytest.approx(by_game.mean(), abs=1e-12, nan_ok=True)
        # Resamples are summed in single precision, in an order that depends on the processor.
        rounding = len(by_game) * np.finfo(np.float32).eps * np.abs(by_game.dropna().to_numpy()).max(initial=0)
        assert [row.low, row.high] == pytest.approx(means.quantile([0.1, 0.9]).tolist(), abs=rounding, nan_ok=True)


@pytest.mark.slow
def test_every_effect_in_the_report_is_one_of_these(study, without_figures):
    tables = report(study.folder, baseline="SIRV-EB").folder / "tables"
    compared = 0

    def compare(name, title, column, by):
        nonlocal compared
        table = pd.read_csv(tables / f"study-{name}.csv").dropna(subset=title).rename(columns={"Family": "base_family"})
        table = table.query("base_family != '(all)'") if by == "base_family" else table
        effects = study.effects(column, "SIRV-EB", by=list({by, "alpha"} - {None}))
        effects = effects if by == "alpha" else effects.query("alpha == 0.5")
        both = table.rename(columns={"Selector": "selector"}).merge(
            effects.astype({by: table[by].dtype}), on=["selector", by]
        )
        np.testing.assert_allclose(
            both[[title, f"{title} low", f"{title} high"]], both[["effect", "low", "high"]], rtol=1e-6, atol=1e-8
        )
        assert len(both) == len(table)
        compared += len(both)

    metric = "worst_player: SIRV-EB minus selector"
    for title, column in {
        "CCE regret effect": "cce_regret",
        "Welfare regret effect": "welfare_regret",
        metric: "worst_player",
    }.items():
        compare("effects", title, column, "base_family")
    for key in ("n", "alpha", "h", "spread", "family", "weight"):
        for title, column in {"Effect against SIRV-EB": "cce_regret", metric: "worst_player"}.items():
            compare("sweep-" + "cautious-" * (key == "weight") + key, title, column, key)
    assert compared > 100


def test_id_mean_is_a_baseline_for_regrets_even_if_it_was_not_run(tmp_path):
    with_it, without = studied(tmp_path / "a"), studied(tmp_path / "b", selectors="Target-Point")
    for column in ("cce_regret", "welfare_regret", "risk_regret"):
        pd.testing.assert_frame_equal(without.effects(column), with_it.effects(column))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"column": "cce_regert"}, "Did you mean 'cce_regret'"),
        ({"column": "status"}, "does not hold numbers"),
        ({"by": "hh"}, "no column 'hh'"),
        ({"baseline": "SIRV-H"}, "unknown baseline"),
        ({"level": 95}, "a level between 0 and 1"),
    ],
)
def test_a_bad_argument_is_named(arguments, words, study):
    with pytest.raises(InputError, match=words):
        study.effects(**arguments)


@dataclass(frozen=True)
class Constant(Family):
    players, payoff_bounds = 3, (0.1, 0.9)

    def draw(self, rng):
        return np.random.default_rng(3).uniform(0.1, 0.9, (3, 8))


def test_a_file_or_a_family_that_ignores_its_rng_is_one_base_game(tmp_path, without_figures):
    payoffs = " ".join(map(str, np.random.default_rng(0).integers(9, size=24)))
    write(tmp_path / "g.nfg", f'NFG 1 R "" {{ "" "" "" }} {{ 2 2 2 }} {payoffs}')
    study = studied(tmp_path, families=[Constant, {"kind": "file", "path": str(tmp_path / "g.nfg")}], n=2_000)
    assert study.tidy["base_game"].nunique() == 2
    (pooled,), apart = study.effects().itertuples(), study.effects(by="family")
    assert (pooled.low, pooled.high, pooled.games) == pytest.approx((*sorted(apart["effect"]), 2))
    assert ((apart["low"] < apart["effect"]) & (apart["effect"] < apart["high"]) & (apart["games"] == 1)).all()
    written = report(tmp_path)
    table = Path(written.folder / "tables/study-effects.tex").read_text()
    assert "Each of Constant, g is one base game" in " ".join(written.findings)
    assert "resamples" in table
    assert "as few as 2 games" in table


@pytest.mark.parametrize(("games", "seeds", "draws"), [(1, [1], 3), (2, [1], 2), (1, [1, 2], 2), (2, [1, 2], 4)])
def test_a_fixed_game_is_one_base_game_whose_draws_are_its_independent_logs(games, seeds, draws, tmp_path):
    families = [SMALL["families"], {"kind": "file", "path": str(write(tmp_path / "g.nfg", CHICKEN))}]
    study = studied(tmp_path, families=families, games=games, seeds=seeds, repetitions=3, noise="bernoulli")
    counts = number_games(study.candidates, study.inventory.manifest).groupby("base_family", observed=True).nunique()
    assert counts.loc["g"].tolist() == [1, draws]
    assert counts.loc["order3"].tolist() == [games * len(seeds)] * 2
