"""A study's rows under one method setting, arranged for slicing by selector and by condition."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sirv_cli.arrays import Bools, Floats, Ints, profile_min
from sirv_cli.method.selectors import BASELINE, SELECTORS, SHIPPED_SELECTORS
from sirv_cli.reporting.resampling import Games
from sirv_cli.study.results import Results
from sirv_cli.study.schema import Method

PAPER_SETTING = {"sampler": "draws", **{key: own[0] for key, own in Method() if key != "ranks"}}
SETTINGS = tuple(PAPER_SETTING)
TAUS = (0.0, 0.0005, 0.001, 0.002, 0.004)  # the paper's sweep
Columns = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    study: Results
    config: dict[str, Any]  # the study's, with every setting, and with only the selectors and scopes that are all there
    setting: dict[str, Any]
    configurations: Columns  # the candidates table, sorted, with `base` and `unit` (the base game) added
    outcomes: dict[tuple[str, str], Columns]  # by scope and selector, in the same order
    losses: dict[str, Floats]  # (configurations, K) by outcome: the true gap, minus the welfare, and the risk

    baseline: str = BASELINE  # the selector against which effects are measured

    @property
    def ranks(self) -> list[int]:
        return self.config["method"]["ranks"]

    @property
    def selectors(self) -> list[str]:
        return self.config["selectors"]

    @cached_property
    def least_losses(self) -> dict[str, Floats]:
        return {outcome: profile_min(by_rank) for outcome, by_rank in self.losses.items()}

    @property
    def is_about_selectors(self) -> bool:
        """False for a study that is run only to measure resources, or `recommend`."""
        return not self.config["isolate"] and not (self.config.get("recommend") and len(self.selectors) == 1)

    @property
    def taus(self) -> list[float]:
        return sorted({*TAUS, self.setting["tau"]})

    @property
    def paper_selectors(self) -> list[str]:
        return [name for name in self.selectors if name in SHIPPED_SELECTORS and SELECTORS[name].in_paper]

    @property
    def own_selectors(self) -> list[str]:
        """Those that the user wrote."""
        return [name for name in self.selectors if name not in SHIPPED_SELECTORS]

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
        """Every selector but the baseline."""
        return [name for name in self.selectors if name != self.baseline]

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
        """Return a column of the candidates table or of the decisions."""
        if column.endswith("_regret"):
            return self.regret(column.removesuffix("_regret"), "fallback_rank")
        if column == "true_gap":
            return np.where(self["returned"], self._of_rank(self.panel.losses["cce"], "fallback_rank"), np.nan)
        shared = self.panel.configurations
        values = (shared if column in shared else self.panel.outcomes[self.scope, self.selector])[column]
        return values.take(self.index) if isinstance(values, pd.Categorical) else values[self.index]

    def regret(self, outcome: str, rank_column: str) -> Floats:
        """Return a regret as the stored regret columns define it. Holding those for every selector would double the memory."""
        least = self.panel.least_losses[outcome][self.index]
        return self._of_rank(self.panel.losses[outcome], rank_column) - least

    def _of_rank(self, by_rank: Floats, rank_column: str) -> Floats:
        position = np.searchsorted(self.panel.ranks, np.arange(self.panel.ranks[-1] + 1))
        return by_rank.take(self.index * by_rank.shape[1] + position.take(self[rank_column]))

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
        """Return, as (rows, K), each candidate's gap, risk or bias."""
        if name in ("gap", "risk"):
            return self.panel.losses["cce" if name == "gap" else "risk"][self.index]
        return np.column_stack([self[f"{name}_{rank}"] for rank in self.panel.ranks])

    @cached_property
    def games(self) -> Games:
        units = self["unit"]
        present = np.bincount(units) > 0
        return Games((present.cumsum() - 1)[units], int(present.sum()))
