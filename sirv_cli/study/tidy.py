"""A study's rows for analysis: their base games, their parameters, and paired effects."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from sirv_cli.errors import InputError, quote, suggest
from sirv_cli.inference.bootstrap import Games, paired_effect, resample_together
from sirv_cli.method.selectors import BASELINE
from sirv_cli.simulation.families import FixedGame
from sirv_cli.study.outcomes import BASE_GAME, KEYS, REGRETS, baseline_regret
from sirv_cli.study.plugins.kinds import FAMILY, KINDS, METRIC, SELECTOR
from sirv_cli.study.plugins.members import Member, match_baseline, varying_parameters
from sirv_cli.study.plugins.parameters import in_order
from sirv_cli.study.store.manifest import Manifest

AnyMember = TypeVar("AnyMember", bound=Member)
_EFFECTS_OWN_COLUMNS = ("effect", "low", "high", "games", "supported", "base_family")


def number_games(rows: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Return each row's `base_family`, its `base_game`, and its `draw`, which numbers the rows that share random numbers.

    A draw is a base game, unless the family always gives the same game. Its draws are then its independent logs.
    """
    config, families, bases = manifest.config, manifest.all_families, manifest.bases
    base = pd.Categorical(rows["family"].map(bases), list(dict.fromkeys(bases.values())))
    seed = pd.Categorical(rows["seed"], list(dict.fromkeys([*map(str, config.seeds), *rows["seed"].unique()])))
    is_fixed = ~base.isin({bases[family.label] for family in families if not family.is_one_game})
    keys = pd.DataFrame({"seed": seed.codes, "players": rows["players"], "base": base.codes, "game": rows["game"]})

    def number(**changes: Any) -> Any:
        changed = keys.assign(**changes)
        return changed.groupby(list(changed)).ngroup().to_numpy(np.int32)

    base_game = draw = number(seed=keys["seed"] * ~is_fixed, game=keys["game"] * ~is_fixed)
    if is_fixed.any():  # repetitions share a logging distribution, so they count only if nothing else varies
        draw = number(repetition=rows["repetition"] * (is_fixed & (config.games * len(config.seeds) == 1)))
    return pd.DataFrame({"base_family": base, BASE_GAME: base_game, "draw": draw}, index=rows.index)


def swept_parameters(members: Sequence[AnyMember]) -> Iterator[tuple[str, str, dict[AnyMember, Any]]]:
    """Yield each parameter that varies among the members of one function or class: that code's name, its own, and its values."""
    by_code: dict[str, list[AnyMember]] = {}
    for member in members:
        by_code.setdefault(member.name or getattr(member, "kind", ""), []).append(member)
    for code, alike in by_code.items():
        for key in varying_parameters(alike) if code != FixedGame.kind else ():
            values = (member.parameters.get(key) for member in alike)
            yield (
                code,
                key,
                {
                    member: tuple(value) if isinstance(value, list) else value
                    for member, value in zip(alike, values, strict=True)
                },
            )


def make_tidy(decisions: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Return the decisions with their base game, and with a column for each parameter that varies among them."""
    if decisions.empty:
        return decisions
    columns = {BASE_GAME: number_games(decisions, manifest)[BASE_GAME].astype(np.int64)}
    for name, (_, column, by_label) in _name_parameters(decisions, manifest).items():
        columns[name] = _spread(by_label, decisions[column])
    return pd.concat([decisions, pd.DataFrame(columns)], axis=1)


def _name_parameters(decisions: pd.DataFrame, manifest: Manifest) -> dict[str, tuple[str, str, dict[str, Any]]]:
    """Return each parameter that varies, by its column's name: its code's name, the column of labels, and each one's value."""
    swept = []
    for kind in (kind for kind in KINDS if kind is not METRIC):
        present = set(decisions[kind.column].unique())
        for code, key, values in swept_parameters(
            [member for member in manifest.members_of(kind) if member.label in present]
        ):
            if not (kind is FAMILY and key == "players"):  # which is a column already
                swept.append((code, key, kind.column, {member.label: value for member, value in values.items()}))
    uses, named = Counter([*decisions, BASE_GAME, *(key for _, key, *_ in swept)]), {}
    for code, key, column, by_label in swept:
        name = key if uses[key] == 1 else f"{code}.{key}"
        named[f"{column}.{name}" if name in named else name] = code, column, by_label
    return named


def _spread(by_label: dict[str, Any], labels: pd.Series) -> pd.Series:
    """Return each row's value of a parameter, with its type. A row of other code has a missing value."""
    places = pd.Index(list(by_label)).get_indexer(labels)
    types = {type(value) for value in by_label.values() if value is not None}
    is_whole = places.min() >= 0 and None not in by_label.values()
    dtypes: dict[type, Any] = {
        int: "int64" if is_whole else "Int64",
        bool: "bool" if is_whole else "boolean",
        float: "float64",
    }
    dtype = dtypes.get(next(iter(types)), object) if len(types) == 1 else object
    values = pd.Series(list(by_label.values()), dtype=dtype)
    return values.reindex(places).set_axis(labels.index)


def find_effects(
    decisions: pd.DataFrame,
    tidy: pd.DataFrame,
    candidates: pd.DataFrame,
    manifest: Manifest,
    column: str,
    baseline: str,
    by: Sequence[str],
    resampling: tuple[int, int],
    level: float,
) -> pd.DataFrame:
    """Return what `Results.effects` describes. `resampling` is the number of resamples, and their seed."""
    parameters = {} if tidy.empty else _name_parameters(decisions, manifest)
    prefixed = {name: f"{code}.{name}" for name, (code, *_) in parameters.items() if name in _EFFECTS_OWN_COLUMNS}
    by = [prefixed.get(key, key) for key in by if key != "selector"]
    groups, header = ["selector", *by], ["selector", *by, "effect", "low", "high", "games"]
    if tidy.empty:
        return pd.DataFrame(columns=header)
    rows = tidy.rename(columns=prefixed).merge(candidates[[*KEYS, "supported"]], on=list(KEYS), how="left")
    games = number_games(rows, manifest)
    rows = rows.assign(base_family=games["base_family"])
    for name in (name for name in (column, *by) if name not in rows):
        raise InputError(f"no column {quote(name)}. {suggest(name, rows)}")
    try:
        values = rows[column].astype("Float64").to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"the column {quote(column)} does not hold numbers") from None
    selectors = rows["selector"].unique().tolist()
    members = [member for member in manifest.members_of(SELECTOR) if member.label in selectors]
    baseline = match_baseline(baseline, [*members, *([Member(label=BASELINE)] if column in REGRETS else [])])
    keys = [*KEYS, "scope"] if baseline in selectors else list(KEYS)
    theirs = (
        rows[keys].assign(theirs=values)[rows["selector"] == baseline]
        if baseline in selectors
        else candidates[keys].assign(theirs=baseline_regret(column, candidates, manifest.config.method["ranks"]))
    )
    theirs = rows[keys].merge(theirs, on=keys, how="left")["theirs"].to_numpy()

    kept = np.flatnonzero((rows["selector"] != baseline) & (rows["supported"] | ("supported" in by)))
    base_games, draws, found = games[BASE_GAME].to_numpy(), games["draw"].to_numpy(), []
    for key, group in rows.iloc[kept][groups].groupby(groups, observed=True, dropna=False, sort=False):
        at = group.index.to_numpy()
        effect = paired_effect(theirs[at], values[at], Games.of_runs(base_games[at], draws[at]))
        found.append((key, effect, len(np.unique(base_games[at][~np.isnan(theirs[at] - values[at])]))))
    resample_together((effect for _, effect, _ in found), *resampling, level)
    table = [(*key, effect.value, effect.low, effect.high, count) for key, effect, count in found]
    return _sort(pd.DataFrame(table, columns=header).astype(rows.dtypes[groups]), groups, manifest)


def _sort(effects: pd.DataFrame, groups: list[str], manifest: Manifest) -> pd.DataFrame:
    """Return the rows with labels in the order of the config, and other values ascending."""
    labels = manifest.labels

    def key(values: pd.Series) -> pd.Series:
        order = labels.get(str(values.name)) or sorted(values.dropna().unique().tolist(), key=in_order)
        return values.astype(object).map(
            lambda value: order.index(value) if value is not pd.NA and value in order else -1
        )

    return effects.sort_values(groups, key=key, ignore_index=True)
