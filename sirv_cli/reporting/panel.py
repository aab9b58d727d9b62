"""A study's rows under one method setting, arranged for slicing by selector and by condition.

It has the base games of `Results.tidy`, and its effects come from the function behind `Results.effects`. But the paper's
studies have millions of rows, which the report slices thousands of times, so it holds them as arrays and slices only an index.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sirv_cli.arrays import Bools, Floats, Ints, last_axis_max, last_axis_min
from sirv_cli.errors import few
from sirv_cli.inference.bootstrap import Games, resampled_units
from sirv_cli.method.selectors import BASELINE, SELECTORS, SHIPPED_SELECTORS, smallest_within
from sirv_cli.reporting.content import condition
from sirv_cli.study.config.settings import Method
from sirv_cli.study.outcomes import BY_RANK, KEY_COLUMNS, REGRETS, TABLES, baseline_regret
from sirv_cli.study.plugins.kinds import SELECTOR
from sirv_cli.study.results import Results
from sirv_cli.study.store.manifest import StoredFamily
from sirv_cli.study.tidy import number_games

PAPER_SETTING = {"sampler": "draws", **{key: defaults[0] for key, defaults in Method() if key != "ranks"}}
SETTINGS = tuple(PAPER_SETTING)
TAUS = (0.0, 0.0005, 0.001, 0.002, 0.004)  # the paper's sweep
Columns = dict[str, Any]

_ORDER = ["seed", "players", "family", "game", "logging", "noise", "n", "repetition"]
_ROWS_AT_ONCE = 50_000
MOST_DRAWN = 12  # of a user's selectors, in one figure
_TEXT = [column.name for column in KEY_COLUMNS if column.type is str]
_NUMBER_TYPES = {float: np.float64, int: np.float32, bool: np.float16}  # each holds null as NaN


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    study: Results
    config: dict[str, Any]  # the study's, with every setting, and with only the selectors and scopes that are all there
    setting: dict[str, Any]
    configurations: Columns  # the candidates table, sorted, with `base`, `unit` (the base game), `draw` and more
    outcomes: dict[tuple[str, str], Columns]  # the stored decisions, by scope and selector, in the same order
    baseline: str = BASELINE  # the selector against which effects are measured

    @property
    def ranks(self) -> list[int]:
        return self.config["method"]["ranks"]

    @property
    def families(self) -> list[StoredFamily]:
        return self.study.inventory.manifest.families

    @property
    def selectors(self) -> list[str]:
        return self.config["selectors"]

    @property
    def metrics(self) -> dict[str, str]:
        """Each metric's label, and the name by which `Runs` has it."""
        return {label: f"metric:{label}" for label in self.config.get("metrics", ())}

    @cached_property
    def drawn(self) -> "Panel":
        """The panel with no more of the user's selectors than a figure can show, evenly spaced among them."""
        users = self.user_selectors
        if len(users) <= MOST_DRAWN:
            return self
        left_out = set(users) - {
            self.baseline,
            *(users[round(at)] for at in np.linspace(0, len(users) - 1, MOST_DRAWN)),
        }
        return replace(
            self, config=self.config | {"selectors": [name for name in self.selectors if name not in left_out]}
        )

    @property
    def drawing_notes(self) -> list[str]:
        shown, every = len(self.drawn.selectors), len(self.selectors)
        return [f"{shown} of the {every:,} selectors are drawn; the tables have them all."] if shown < every else []

    @property
    def fallback_note(self) -> str:
        """What a caption says of abstentions."""
        usual = " After an abstention, ID-Mean's choice counts (ID fallback)"
        if not (own := [name for name in self.selectors if name not in self.ranking]):
            return f"{usual}."
        theirs = f"{few(own)}, what counts is the method's own fallback."
        return f"{usual}; but for {theirs}" if self.ranking else f" After an abstention of {theirs}"

    @cached_property
    def ranking(self) -> list[str]:
        """The selectors that pick a rank, where the others return a deployment of their own."""
        return [name for name in self.selectors if self.states(name, "fallback_rank")]

    @property
    def is_about_selectors(self) -> bool:
        """False for a study that is run only to measure resources, or `recommend`."""
        return not self.config["isolate"] and not (self.config.get("recommend") and len(self.selectors) == 1)

    @property
    def is_a_follow_up(self) -> bool:
        """Whether it has selectors or metrics that are not run by default, or was asked for against another baseline."""
        return bool(self.user_selectors or self.plain_baselines or self.metrics) or self.baseline != BASELINE

    @property
    def taus(self) -> list[float]:
        return sorted({*TAUS, self.setting["tau"]})

    @cached_property
    def paper_selectors(self) -> list[str]:
        return [name for name in self.selectors if name in SHIPPED_SELECTORS and SELECTORS[name].in_paper]

    @cached_property
    def user_selectors(self) -> list[str]:
        """Those that the user wrote."""
        return [name for name in self.selectors if name not in (*SHIPPED_SELECTORS, *self.plain_baselines)]

    @cached_property
    def plain_baselines(self) -> list[str]:
        """Those of `method/baselines.py`."""
        members = self.study.inventory.manifest.members_of(SELECTOR)
        return [member.label for member in members if member.is_bundled and member.label in self.selectors]

    @cached_property
    def added_selectors(self) -> list[str]:
        return [name for name in self.selectors if name not in self.paper_selectors]

    @cached_property
    def bounded(self) -> list[str]:
        """The selectors that have intervals, or that state any bound without them."""
        return [
            name
            for name in self.selectors
            if self.states(name, "covered", "certificate", "risk_budget", "regret_budget")
        ]

    def states(self, selector: str, *columns: str) -> bool:
        """Return whether a selector has a value in any of these columns, under any scope."""
        found = (self.outcomes[scope, selector][column] for scope in self.config["scopes"] for column in columns)
        return any(not np.isnan(values).all() for values in found)

    @cached_property
    def as_published(self) -> "Panel":
        """The panel as the paper would show it: with its selectors alone, against ID-Mean."""
        return replace(self, config=self.config | {"selectors": self.paper_selectors}, baseline=BASELINE)

    @property
    def paper_bounded(self) -> list[str]:
        return [name for name in self.bounded if name in self.paper_selectors]

    @property
    def alternatives(self) -> list[str]:
        """Every selector but the baseline."""
        return [name for name in self.selectors if name != self.baseline]

    @property
    def lead(self) -> str:
        """The selector to show where there is room for one."""
        return "SIRV-EB" if "SIRV-EB" in self.selectors else (self.bounded or self.selectors)[-1]

    @cached_property
    def stored(self) -> "Runs":
        """All its rows."""
        return Runs(self, np.arange(len(self.configurations["unit"])), self.lead, self.config["scopes"][0])

    @cached_property
    def everything(self) -> "Runs":
        """The rows of the games that are finished under every setting and condition, which alone can be compared."""
        is_finished = self.configurations.get("is_finished")
        return self.stored if is_finished is None else self.stored.keep(is_finished)

    @cached_property
    def supported(self) -> "Runs":
        return self.everything.keep(self.everything["supported"])


@dataclass(frozen=True, eq=False)
class Runs:
    """Some of a panel's configurations, as one selector decided them under one scope."""

    panel: Panel
    index: Ints
    selector: str
    scope: str
    _known: dict[Any, Any] = field(default_factory=dict)  # what has been worked out of these configurations

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, column: str) -> Any:
        """Return a column of the candidates table or of the decisions."""
        if column == "deployed_gap":  # `true_gap` is null after an abstention, and this is the fallback's
            return self["least_gap"] + self["cce_regret"]
        if column == "deployed_welfare":
            return self["best_welfare"] - self["welfare_regret"]
        shared = self.panel.configurations
        values = (shared if column in shared else self.panel.outcomes[self.scope, self.selector])[column]
        return values.take(self.index) if isinstance(values, pd.Categorical) else values[self.index]

    def of(self, selector: str | None = None, scope: str | None = None) -> "Runs":
        return replace(self, selector=selector or self.selector, scope=scope or self.scope)

    def keep(self, mask: Bools) -> "Runs":
        return replace(self, index=self.index[np.asarray(mask)], _known={})

    def where(self, **values: Any) -> "Runs":
        rows = self
        for column, value in values.items():
            rows = rows.keep(rows[column] == value)
        return rows

    def levels(self, column: str) -> list[Any]:
        def find() -> list[Any]:
            values = self[column]
            is_text = isinstance(values, pd.Categorical)
            return (
                values.categories[np.sort(pd.unique(values.codes))] if is_text else np.sort(pd.unique(values))
            ).tolist()

        return self._once(f"levels of {column}", find)

    def split(self, *columns: str) -> Iterator[tuple[dict[str, Any], "Runs"]]:
        """Yield each combination of the columns' values that occurs, with its rows."""
        if not columns:
            yield {}, self
            return
        for value in self.levels(columns[0]):
            for rest, rows in self.where(**{columns[0]: value}).split(*columns[1:]):
                yield {columns[0]: value, **rest}, rows

    def varying(self, *columns: str) -> list[str]:
        return [column for column in columns if len(self.levels(column)) > 1]

    def by_rank(self, name: str) -> Any:
        """Return, as (rows, K), each candidate's gap, welfare, risk or bias."""
        return np.column_stack([self[f"{name}_{rank}"] for rank in self.panel.ranks])

    def _once(self, name: str, compute: Callable[[], Any]) -> Any:
        """Return what is the same for every selector and scope, and is worked out once for them all."""
        if name not in self._known:
            self._known[name] = compute()
        return self._known[name]

    @property
    def base_games(self) -> int:
        return self._once("base_games", lambda: int(np.count_nonzero(np.bincount(self["unit"]))))

    @property
    def units(self) -> Ints:
        """The study's numbers of what is resampled, in order: the rows' base games, or the draws of their one game."""
        return self._once("units", lambda: np.flatnonzero(np.bincount(resampled_units(self["unit"], self["draw"]))))

    @property
    def games(self) -> Games:
        return self._once("games", lambda: Games.of_runs(self["unit"], self["draw"]))

    @property
    def by_family(self) -> dict[str, tuple[Ints, Games]]:
        """By the name of each family, the places of its rows among these, and their games."""

        def find() -> dict[str, tuple[Ints, Games]]:
            groups = self.split("family", *self.varying("players"))
            return {condition(key): (np.searchsorted(self.index, rows.index), rows.games) for key, rows in groups}

        return self._once("by_family", find)


def load_panels(study: Results, baseline: str = BASELINE) -> list[Panel]:
    """Return one panel per method setting. Rows are sorted, so that how they were stored makes no difference."""
    config = _whole_config(study)
    if not (study.has_rows and config["selectors"]):
        return []
    ranks, taus = config["method"]["ranks"], sorted({*TAUS, *config["method"]["tau"]})
    table = _configurations(study)
    places = np.argsort(table.index.to_numpy())  # where each stored configuration lies once sorted
    outcomes = _outcomes(study, config, places, taus)

    def by_rank(name: str) -> Floats:
        return np.column_stack([table[f"{name}_{rank}"] for rank in ranks])

    table["least_gap"], table["best_welfare"] = last_axis_min(by_rank("gap")), last_axis_max(by_rank("welfare"))
    for column in REGRETS:
        table[f"baseline_{column}"] = baseline_regret(column, table, ranks)
    for tau in taus:
        table[f"oracle_at_{tau}"] = smallest_within(by_rank("risk"), tau).astype(np.int8)

    axes = [key for key in SETTINGS if len(config.get(key) or config["method"][key]) > 1]
    panels = []
    by_setting = table.groupby(list(SETTINGS), observed=True).indices
    for values, positions in sorted(by_setting.items(), key=lambda pair: pair[1][0]):
        setting, span = dict(zip(SETTINGS, values, strict=True)), slice(positions[0], positions[-1] + 1)
        name = study.name + (f" ({', '.join(f'{key}={setting[key]}' for key in axes)})" if axes else "")
        shared = {key: _values(table[key])[span] for key in table.columns.drop(list(SETTINGS))}
        decided = {key: {column: array[span] for column, array in outcome.items()} for key, outcome in outcomes.items()}
        against = baseline if baseline in config["selectors"] else BASELINE
        panels.append(Panel(name, study, config, setting, shared, decided, against))
    pa.default_memory_pool().release_unused()
    return panels


def _whole_config(study: Results) -> dict[str, Any]:
    """Return the config, without any selector or metric that is half there."""
    config, lacking = study.config, study.half_stored
    scopes = [scope for scope in config["scopes"] if any((scope, name) not in lacking for name in config["selectors"])]
    selectors = [
        name for name in config["selectors"] if scopes and all((scope, name) not in lacking for scope in scopes)
    ]
    outputs = [
        output
        for output in study.inventory.manifest.config.outputs
        if output.selector in selectors and output.scope in scopes
    ]
    missing = {output.metric for part in study.inventory.reported for output in part.missing(outputs)}
    metrics = [label for label in config["metrics"] if label not in missing]
    return config | {"scopes": scopes, "selectors": selectors, "metrics": metrics}


def in_finished_games(table: pd.DataFrame, *further_axes: str) -> Bools:
    """Return which rows are of a base game that has every combination of the values which the table has begun."""
    axes = ("logging", "noise", "n", "repetition", *SETTINGS, *further_axes)
    families = table.groupby(["players", "base"], observed=True)["family"].transform("nunique")
    rows = table.groupby(["seed", "players", "base", "game"], observed=True)["game"].transform("size")
    return (rows == families.astype(np.int64) * math.prod(table[axis].nunique() for axis in axes)).to_numpy()


def _values(column: pd.Series) -> Any:
    return column.array.copy() if column.dtype == "category" else column.to_numpy(copy=True)


def _configurations(study: Results) -> pd.DataFrame:
    """Return the candidates table, sorted by setting and then configuration. Its index keeps the stored order."""
    table, manifest = study.read("candidates", categories=_TEXT), study.inventory.manifest
    orders = manifest.labels
    orders |= {"seed": list(map(str, manifest.config.seeds)), "sampler": manifest.config.sampler}
    for column in _TEXT:
        table[column] = table[column].cat.set_categories(list(dict.fromkeys(orders[column])))
    table[["base", "unit", "draw"]] = number_games(table, manifest)
    if not study.finished:
        table["is_finished"] = in_finished_games(table)
    small = dict.fromkeys(("unit", "game", "repetition"), np.int32) | dict.fromkeys(("players", "baseline_rank"), "i1")
    return table.astype(small).sort_values([*SETTINGS, *_ORDER])


def _outcomes(
    study: Results, config: dict[str, Any], places: Ints, taus: list[float]
) -> dict[tuple[str, str], Columns]:
    """Return each scope and selector's columns, in sorted order. A column of nulls takes no memory."""
    nulls = np.broadcast_to(np.nan, len(places))
    outcomes: dict[tuple[str, str], Columns] = {(s, name): {} for s in config["scopes"] for name in config["selectors"]}
    start = 0
    for scopes, selectors, columns in _decision_parts(study, config, taus):
        places_of = (
            pd.DataFrame({"scope": scopes, "selector": selectors}).groupby(["scope", "selector"], observed=True).indices
        )
        for rule, outcome in outcomes.items():
            # Within a scope and a selector, the decisions are stored in the order of the candidates table.
            rows = places_of[rule]
            for name, stored in columns.items():
                values = stored[rows]
                if outcome.setdefault(name, nulls) is nulls:
                    if np.isnan(values).all():
                        continue
                    outcome[name] = np.full(len(places), np.nan if values.dtype.kind == "f" else 0, dtype=values.dtype)
                outcome[name][places[start : start + len(rows)]] = values
        start += len(rows)
    ignoring_tau = {member.label for member in study.inventory.manifest.members_of(SELECTOR) if not member.uses_tau}
    for outcome in (outcome for (_, name), outcome in outcomes.items() if name in ignoring_tau and outcome):
        outcome |= {f"choice_at_{tau}": outcome["choice_at_0.0"] for tau in taus}
    return outcomes


def _decision_parts(study: Results, config: dict[str, Any], taus: list[float]) -> Iterator[tuple[Any, Any, Columns]]:
    """Yield runs of whole parts: each row's scope and selector, and its outcomes."""
    text, metrics = ["scope", "selector", "status"], config["metrics"]
    scores = [f"score_{rank}" for rank in config["method"]["ranks"]]
    types = {
        column.name: _NUMBER_TYPES[column.type]
        for column in TABLES["decisions"]
        if column.type is not str and BY_RANK not in column.name
    }
    for table in _join_small(study.read_parts("decisions", [*text, *types, *scores, *metrics], categories=text)):
        labels = table.select(text).to_pandas()
        columns = {name: table[name].cast(pa.float64()).to_numpy().astype(kind) for name, kind in types.items()}
        for name in ("certificate", "risk_budget", "regret_budget"):  # an infinite bound states nothing
            columns[name] = np.where(columns[name] == np.inf, np.nan, np.maximum(columns[name], -1e9))
        columns |= {f"metric:{label}": table[label].to_numpy() for label in metrics}
        columns["returned"] = (labels["status"] == "returned").to_numpy()
        by_rank = np.column_stack([table[name].to_numpy() for name in scores])
        columns |= {f"choice_at_{tau}": smallest_within(by_rank, tau).astype(np.int8) for tau in taus}
        yield labels["scope"].array, labels["selector"].array, columns


def _join_small(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Yield the tables, with small ones joined to their neighbours."""
    waiting: list[pa.Table] = []
    for table in tables:
        waiting.append(table)
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)
