"""One random tournament, written in every form and container, gives one tally or a refusal."""

import json

import numpy as np
import pandas as pd
import pytest

from sirv_cli import InputError
from sirv_cli.api.arguments import check_options
from sirv_cli.api.first_steps import read_tallied

LABELS = [
    ["ada", "bob", "cy", "dee"],
    ["0", "1", "2"],
    ["1", "2"],
    ["0", "1"],
    ["3", "1", "2", "0"],
    ["Tiernan", "tie-fighter", "Draw-Go", "x"],
    ["0.5", "10", "2", "b"],
    ["tie", "a", "b"],
]
SCALES = [(0, 1), (0, 100), (-1, 1), (10, 30)]  # what a loss and a win pay
PAIR = {"actions": "a,b"}


class Tournament:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.names, (self.low, self.high) = LABELS[seed % len(LABELS)], SCALES[seed // 2 % len(SCALES)]
        pairs = [(a, b) for at, a in enumerate(self.names) for b in self.names[:at]]
        games = []
        for a, b in pairs[: max(1, len(pairs) - seed % 2)]:
            probabilities = rng.dirichlet([3, 1, 3])
            for won in rng.choice([0, 0.5, 1], rng.integers(10, 45), p=probabilities):
                games.append((a, b, won) if rng.random() < 0.5 else (b, a, 1 - won))
        self.battles = pd.DataFrame(games, columns=["a", "b", "won"])
        mirror = self.battles.rename(columns={"a": "b", "b": "a"}).assign(won=1 - self.battles.won)
        self.both_ways = self.summary(pd.concat([self.battles, mirror]))
        self.scale = {"payoff_range": (self.low, self.high), "constant_sum": self.low + self.high}

    def summary(self, battles):
        battles = battles.assign(paid=self.low + (self.high - self.low) * battles.won)
        outcomes = {name: battles.won == value for name, value in (("w", 1), ("d", 0.5), ("lost", 0))}
        sums = {name: (name, "sum") for name in outcomes}
        grouped = battles.assign(**outcomes).groupby(["a", "b"])
        rows = grouped.agg(rate=("paid", "mean"), n=("paid", "size"), sd=("paid", "std"), **sums).reset_index()
        return rows.assign(rounded=rows.rate.round(2 if self.high == 1 else 1 if self.high > 1 else 2))

    def truth(self):
        rows, unit = self.both_ways, self.high - self.low
        return {
            (row.a, row.b): (row.n, (row.rate - self.low) / unit, (row.n - 1) * (row.sd / unit) ** 2)
            for row in rows.itertuples()
        }

    def grid(self, column):
        order = list(self.rng.permutation(self.names))
        table = self.both_ways.pivot(index="a", columns="b", values=column)
        return table.reindex(index=order, columns=order).rename_axis(index=None, columns=None)

    def tables(self):
        """Each form's rows, its options, and whether it says how the games scatter."""
        battles, both, once = self.battles, self.both_ways, self.both_ways.query("a < b")

        def winner(first, second, tie):
            return battles.assign(result=np.select([battles.won == 1, battles.won == 0], [first, second], tie))

        by_winner, rates = PAIR | {"winner": "result"}, PAIR | self.scale | {"payoffs": "rate", "count": "n"}
        wins = PAIR | {"wins": True}
        paid = battles.assign(paid=self.low + (self.high - self.low) * battles.won)
        yield "payoffs", paid, PAIR | self.scale | {"payoffs": "paid"}, True
        yield "labels", winner(battles.a, battles.b, "tie"), by_winner, True
        labels = by_winner | {"winner_codes": "label,label,"}
        yield "declared labels", winner(battles.a, battles.b, ""), labels, True
        yield "seats", winner("a", "b", "Draw"), by_winner, True
        yield "scores", winner("1-0", "0-1", "1/2-1/2"), by_winner, True
        yield "codes", winner("1", "2", "0"), by_winner | {"winner_codes": "1,2,0"}, True
        yield "undeclared codes", winner("0", "1", "tie"), by_winner, True
        counted = winner("1-0", "0-1", "both_bad").value_counts(["a", "b", "result"]).reset_index(name="n")
        yield "counted winners", counted, by_winner | {"count": "n"}, True
        yield "pairings", once, rates | {"sd": "sd"}, True
        yield "mirrored pairings", both, rates | {"sd": "sd"}, True
        yield "seatings", self.summary(battles), rates | {"sd": "sd", "separate_games": True}, True
        yield "rounded pairings", both, rates | {"payoffs": "rounded"}, False
        yield "records", once, wins | {"payoffs": "w,lost", "draws": "d"}, True
        yield "mirrored records", both, wins | {"payoffs": "w,lost", "count": "n"}, True
        yield "one side's record", once, wins | {"payoffs": "w", "draws": "d", "count": "n"}, True
        yield "wins without draws", both, wins | {"payoffs": "w", "count": "n", "reconcile": True}, False

    def matrices(self):
        rates = self.scale | {"count": self.grid("n")}
        yield "rates", self.grid("rate"), rates | {"sd": self.grid("sd")}, True
        yield "rounded rates", self.grid("rounded"), rates, False
        triangle = self.grid("rate").where(np.tri(len(self.names), dtype=bool))
        yield "one triangle", triangle, rates | {"sd": self.grid("sd")}, True
        yield "wins and counts", self.grid("w"), {"wins": True, "count": self.grid("n")}, True
        yield "wins and draws", self.grid("w"), {"wins": True, "draws": self.grid("d")}, True


def as_lists(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


TABLE_CONTAINERS = {
    "csv": lambda rows, path: rows.to_csv(path, index=False),
    "semicolons": lambda rows, path: rows.to_csv(path, index=False, sep=";"),
    "parquet": lambda rows, path: rows.to_parquet(path),
    "jsonl": lambda rows, path: rows.to_json(path, orient="records", lines=True, double_precision=15),
    "json arrays": lambda rows, path: path.write_text(json.dumps([list(rows), *as_lists(rows)])),
    "dta": lambda rows, path: rows.to_stata(path, write_index=False),
    "xlsx": lambda rows, path: rows.to_excel(path, index=False, engine="openpyxl"),
}
MATRIX_CONTAINERS = {
    "csv": lambda grid, path: grid.to_csv(path),
    "parquet": lambda grid, path: grid.to_parquet(path),
    "xlsx": lambda grid, path: grid.to_excel(path, engine="openpyxl"),
    "json objects": lambda grid, path: grid.to_json(path, orient="index", double_precision=15),
    "json split": lambda grid, path: grid.to_json(path, orient="split", double_precision=15),
    "json lists": lambda grid, path: path.write_text(json.dumps(dict(zip(grid.index, as_lists(grid), strict=True)))),
    "json labels": lambda grid, path: path.write_text(json.dumps({"names": list(grid), "rates": as_lists(grid)})),
}
MAY_BE_REFUSED = {"labels", "seats", "undeclared codes"}  # their values may also be labels


def tally_of(log, **keywords):
    """By ordered pair: the games, the first's mean, the sum of squares about it, and the rounding of the mean."""
    tallied = read_tallied(*check_options(log, keywords | {"symmetric": True}), None)
    game = tallied.game()
    whole, names = tallied.split_log(game).whole, game.labels[0]
    pairs = [(played, other) for other in names for played in names]
    found = zip(pairs, whole.rows, whole.mean, whole.m2, whole.rounding, strict=True)
    return {pair: sums for pair, *sums in found if sums[0] and pair[0] != pair[1]}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(len(LABELS)))
def test_every_form_gives_the_same_tally(seed, tmp_path):
    tournament, truth, refused = Tournament(seed), Tournament(seed).truth(), set()
    forms = [(*form, TABLE_CONTAINERS) for form in tournament.tables()]
    forms += [(*form, MATRIX_CONTAINERS) for form in tournament.matrices()]
    for turn, (form, frame, options, has_scatter, containers) in enumerate(forms, seed):
        container = list(containers)[turn % len(containers)]
        containers[container](frame, path := tmp_path / f"{turn}.{container.split()[0]}")
        for log in (path, frame):
            try:
                found = tally_of(log, **options, matrix=containers is MATRIX_CONTAINERS)
            except InputError as error:
                assert form in MAY_BE_REFUSED, (form, container, error)
                assert "--winner-codes" in str(error), (form, container, error)
                refused.add(form)
                continue
            assert found.keys() == truth.keys(), (form, container)
            for pair, (games, mean, m2, rounding) in found.items():
                where = form, container, pair
                assert games == truth[pair][0], where
                assert abs(mean - truth[pair][1]) <= rounding + 1e-9, where
                assert m2 >= truth[pair][2] - 1e-6, where
                assert rounding <= 0.025, where
                assert not has_scatter or m2 == pytest.approx(truth[pair][2], abs=0.03 * games), where
    assert "undeclared codes" in refused
    assert seed % len(LABELS) or refused == {"undeclared codes"}
