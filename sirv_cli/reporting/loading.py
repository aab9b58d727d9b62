"""Reading a stored study into panels, a part at a time and in the fewest bytes: the full run has millions of rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sirv_cli.arrays import Floats, Ints
from sirv_cli.method.selectors import BASELINE, smallest_within
from sirv_cli.reporting.panel import PAPER_SETTING, SETTINGS, TAUS, Columns, Panel
from sirv_cli.study.results import Results

_ORDER = ["seed", "players", "family", "game", "logging", "noise", "n", "repetition"]
_ROWS_AT_ONCE = 50_000
_TEXT = ["seed", "family", "logging", "noise", "sampler"]
_OUTCOMES: dict[str, Any] = {
    **dict.fromkeys(("fallback_rank", "oracle_rank"), np.int8),
    **dict.fromkeys(("certificate", "risk_budget", "risk_excess", "regret_budget"), np.float64),
    "covered": np.float16,  # 0, 1 or NaN
}


def load_panels(study: Results, baseline: str = BASELINE) -> list[Panel]:
    """Return one panel per method setting. Rows are sorted, so that how they were stored makes no difference."""
    config = _whole_config(study)
    if not (study.has_rows and config["selectors"]):
        return []
    taus = sorted({*TAUS, *config["method"]["tau"]})
    table = _configurations(study)
    places = np.argsort(table.index.to_numpy())  # where each stored configuration lies once sorted
    outcomes = _outcomes(study, config, places, taus)

    def by_rank(name: str) -> Floats:
        return np.column_stack([table.pop(f"{name}_{rank}") for rank in config["method"]["ranks"]])

    losses = {"cce": by_rank("gap"), "welfare": -by_rank("welfare"), "risk": by_rank("risk")}
    oracles = {f"oracle_at_{tau}": smallest_within(losses["risk"], tau).astype(np.int8) for tau in taus}

    axes = [key for key in SETTINGS if len(config.get(key) or config["method"][key]) > 1]
    panels = []
    by_setting = table.groupby(list(SETTINGS), observed=True).indices
    for values, positions in sorted(by_setting.items(), key=lambda pair: pair[1][0]):
        setting, own = dict(zip(SETTINGS, values, strict=True)), slice(positions[0], positions[-1] + 1)
        name = study.name + (f" ({', '.join(f'{key}={setting[key]}' for key in axes)})" if axes else "")
        shared = {key: _values(table[key])[own] for key in table.columns.drop(list(SETTINGS))}
        shared |= {key: choices[own] for key, choices in oracles.items()}
        decided = {key: {column: array[own] for column, array in one.items()} for key, one in outcomes.items()}
        own_losses = {key: one[own] for key, one in losses.items()}
        against = baseline if baseline in config["selectors"] else BASELINE
        panels.append(Panel(name, study, config, setting, shared, decided, own_losses, against))
    pa.default_memory_pool().release_unused()
    return panels


def _whole_config(study: Results) -> dict[str, Any]:
    """Return the config, with the paper's values for settings that its format lacks, and no selector that is half there."""
    config, lacking = study.config, study.half_stored
    scopes = [scope for scope in config["scopes"] if any((scope, name) not in lacking for name in config["selectors"])]
    selectors = [name for name in config["selectors"] if scopes and all((one, name) not in lacking for one in scopes)]
    method = {key: [value] for key, value in PAPER_SETTING.items() if key != "sampler"} | config["method"]
    return config | {"method": method, "scopes": scopes, "selectors": selectors}


def with_every_setting(table: pd.DataFrame) -> pd.DataFrame:
    """Return a stored table, with the paper's value for any setting that its format has no column for."""
    for key in PAPER_SETTING.keys() - set(table.columns):
        table[key] = PAPER_SETTING[key]
    return table


def _values(column: pd.Series) -> Any:
    return column.array.copy() if column.dtype == "category" else column.to_numpy(copy=True)


def _configurations(study: Results) -> pd.DataFrame:
    """Return the candidates table, sorted by setting and then configuration. Its index keeps the stored order."""
    table, config = with_every_setting(study.read("candidates", categories=_TEXT)), study.config
    bases = {family["label"]: family["base"] for family in study.manifest["families"]}
    table["base"] = table["family"].map(bases).astype("category")
    orders = {"family": bases, "base": bases.values(), "seed": map(str, config["seeds"])}
    for column, order in (orders | {key: config[key] for key in ("logging", "noise", "sampler")}).items():
        table[column] = table[column].cat.set_categories(list(dict.fromkeys(order)))
    table["unit"] = table.groupby(["seed", "players", "base", "game"], observed=True).ngroup()
    small = dict.fromkeys(("unit", "game", "repetition"), np.int32) | dict.fromkeys(("players", "baseline_rank"), "i1")
    return table.astype(small).sort_values([*SETTINGS, *_ORDER])


def _outcomes(
    study: Results, config: dict[str, Any], places: Ints, taus: list[float]
) -> dict[tuple[str, str], Columns]:
    """Return each scope and selector's columns, in sorted order. A column of nulls takes no memory."""
    nulls = np.broadcast_to(np.nan, len(places))
    outcomes: dict[tuple[str, str], Columns] = {(s, name): {} for s in config["scopes"] for name in config["selectors"]}
    start = 0
    for scopes, selectors, columns in _decision_parts(study, taus):
        for (scope, selector), own in outcomes.items():
            # Within a scope and a selector, the decisions are stored in the order of the candidates table.
            rows = np.flatnonzero((scopes == scope) & (selectors == selector))
            for name, stored in columns.items():
                values = stored[rows]
                if own.setdefault(name, nulls) is nulls:
                    if np.isnan(values).all():
                        continue
                    own[name] = np.full(len(places), np.nan if values.dtype.kind == "f" else 0, dtype=values.dtype)
                own[name][places[start : start + len(rows)]] = values
        start += len(rows)
    return outcomes


def _decision_parts(study: Results, taus: list[float]) -> Iterator[tuple[Any, Any, Columns]]:
    """Yield runs of whole parts: each row's scope and selector, and the columns that the report uses."""
    config, text = study.config, ["scope", "selector", "status"]
    scores = [f"score_{rank}" for rank in config["method"]["ranks"]]
    for table in _joined(study.read_parts("decisions", [*text, *_OUTCOMES, *scores], categories=text)):
        labels = table.select(text).to_pandas()
        columns = {name: table[name].cast(pa.float64()).to_numpy().astype(kind) for name, kind in _OUTCOMES.items()}
        columns["returned"] = (labels["status"] == "returned").to_numpy()
        by_rank = np.column_stack([table[name].to_numpy() for name in scores])
        columns |= {f"choice_at_{tau}": smallest_within(by_rank, tau).astype(np.int8) for tau in taus}
        yield labels["scope"].array, labels["selector"].array, columns


def _joined(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Yield the tables, with small ones joined to their neighbours."""
    waiting: list[pa.Table] = []
    for table in tables:
        waiting.append(table)
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)
