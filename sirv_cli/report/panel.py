"""A study's rows under one method setting, arranged for slicing by selector and by condition."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sirv_cli.method.selectors import BASELINE, SELECTORS
from sirv_cli.method.space import Bools, Ints
from sirv_cli.report.bootstrap import Games
from sirv_cli.study.results import Results

SETTINGS = ("sampler", "alpha", "tau", "epsilon", "delta")
_ORDER = ["seed", "players", "family", "game", "logging", "noise", "n", "repetition"]
_OUTCOMES = (
    *("status", "fallback_rank", "oracle_rank", "cce_regret", "welfare_regret", "risk_regret", "true_gap"),
    *("certificate", "risk_budget", "risk_excess", "regret_budget", "covered"),
)
Columns = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    study: Results
    setting: dict[str, Any]
    configurations: Columns  # the candidates table, sorted, with `base` and `unit` (the base game) added
    outcomes: dict[tuple[str, str], Columns]  # by scope and selector, in the same order

    @property
    def config(self) -> dict[str, Any]:
        return self.study.config

    @property
    def ranks(self) -> list[int]:
        return self.config["method"]["ranks"]

    @property
    def selectors(self) -> list[str]:
        return self.config["selectors"]

    @property
    def paper_selectors(self) -> list[str]:
        return [name for name in self.selectors if name not in SELECTORS or SELECTORS[name].in_paper]

    @property
    def added_selectors(self) -> list[str]:
        return [name for name in self.selectors if name not in self.paper_selectors]

    @cached_property
    def bounded(self) -> list[str]:
        """The selectors that have intervals."""
        scope = self.config["scopes"][0]
        return [name for name in self.selectors if not np.isnan(self.outcomes[scope, name]["covered"]).all()]

    @property
    def paper_bounded(self) -> list[str]:
        return [name for name in self.bounded if name in self.paper_selectors]

    @property
    def alternatives(self) -> list[str]:
        return [name for name in self.paper_selectors if name != BASELINE]

    @property
    def lead(self) -> str:
        """The selector to show where there is room for one."""
        return "SIRV-EB" if "SIRV-EB" in self.selectors else (self.bounded or self.selectors)[-1]

    @cached_property
    def everything(self) -> "Rows":
        return Rows(self, np.arange(len(self.configurations["unit"])), self.lead, self.config["scopes"][0])

    @cached_property
    def supported(self) -> "Rows":
        return self.everything.keep(self.everything["supported"])


@dataclass(frozen=True, eq=False)
class Rows:
    """Some of a panel's configurations, as one selector decided them under one scope."""

    panel: Panel
    index: Ints
    selector: str
    scope: str

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, column: str) -> Any:
        shared = self.panel.configurations
        return (shared if column in shared else self.panel.outcomes[self.scope, self.selector])[column][self.index]

    def of(self, selector: str | None = None, scope: str | None = None) -> "Rows":
        return replace(self, selector=selector or self.selector, scope=scope or self.scope)

    def keep(self, mask: Bools) -> "Rows":
        return replace(self, index=self.index[np.asarray(mask)])

    def where(self, **values: Any) -> "Rows":
        rows = self
        for column, value in values.items():
            rows = rows.keep(rows[column] == value)
        return rows

    def levels(self, column: str) -> list[Any]:
        values = self[column]
        if isinstance(values, pd.Categorical):
            return values.categories[np.unique(values.codes)].tolist()
        return np.unique(values).tolist()

    def split(self, *columns: str) -> Iterator[tuple[dict[str, Any], "Rows"]]:
        """Each combination of the columns' values that occurs, with its rows."""
        if not columns:
            yield {}, self
            return
        for value in self.levels(columns[0]):
            for rest, rows in self.where(**{columns[0]: value}).split(*columns[1:]):
                yield {columns[0]: value, **rest}, rows

    def varying(self, *columns: str) -> list[str]:
        return [column for column in columns if len(self.levels(column)) > 1]

    def by_rank(self, name: str) -> Any:
        """(rows, K) a per-candidate quantity."""
        return np.column_stack([self[f"{name}_{rank}"] for rank in self.panel.ranks])

    @cached_property
    def games(self) -> Games:
        units = self["unit"]
        present = np.bincount(units) > 0
        return Games((present.cumsum() - 1)[units], int(present.sum()))


def load_panels(study: Results) -> list[Panel]:
    """One panel per method setting. Rows are sorted, so that how they were stored makes no difference."""
    if not study.done:
        return []
    config = study.config
    table = _configurations(study)
    scores = [f"score_{rank}" for rank in config["method"]["ranks"]]
    decisions = study.read("decisions", ["scope", "selector", *_OUTCOMES, *scores], ["scope", "selector", "status"])
    decisions["returned"] = decisions.pop("status") == "returned"
    decisions["covered"] = decisions["covered"].astype(np.float32)
    # Within a scope and a selector, the decisions are stored in the order of the candidates table.
    positions = decisions.groupby(["scope", "selector"], observed=True).indices
    columns = {name: decisions.pop(name).to_numpy() for name in decisions.columns.drop(["scope", "selector"])}
    axes = [key for key in SETTINGS if len(config.get(key) or config["method"][key]) > 1]
    panels = []
    for values, rows in table.sort_values(_ORDER).groupby(list(SETTINGS), observed=True):
        setting = dict(zip(SETTINGS, values, strict=True))
        name = study.name + (f" ({', '.join(f'{key}={setting[key]}' for key in axes)})" if axes else "")
        shared = {key: rows[key].array if rows[key].dtype == "category" else rows[key].to_numpy() for key in rows}
        outcomes = {}
        for key, where in positions.items():
            chosen = where[rows.index]
            outcomes[key] = {column: array[chosen] for column, array in columns.items()}
        panels.append(Panel(name, study, setting, shared, outcomes))
    return panels


def _configurations(study: Results) -> pd.DataFrame:
    table, config = study.read("candidates"), study.config
    bases = {family["label"]: family["base"] for family in study.manifest["families"]}
    table["base"] = table["family"].map(bases)
    orders = {"family": bases, "base": bases.values(), "seed": map(str, config["seeds"])}
    for column, order in (orders | {key: config[key] for key in ("logging", "noise", "sampler")}).items():
        table[column] = pd.Categorical(table[column], list(dict.fromkeys(order)))
    table["unit"] = table.groupby(["seed", "players", "base", "game"], observed=True).ngroup()
    return table
