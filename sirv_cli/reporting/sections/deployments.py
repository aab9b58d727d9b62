"""The chapter on `recommend`, for the studies that store recommendations: how often each method certifies, and at what welfare."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sirv_cli.arrays import zero_if_negligible
from sirv_cli.errors import format_count
from sirv_cli.inference.bootstrap import Estimate, Games, mean_over_games
from sirv_cli.reporting.content import Chapter, Figure, Item, Section
from sirv_cli.reporting.digits import count, number, percent, with_interval
from sirv_cli.reporting.figures import marks, style
from sirv_cli.reporting.figures.drawing import PlotGrid, Subplot
from sirv_cli.reporting.panel import SETTINGS, in_finished_games
from sirv_cli.simulation.truth import ROUNDING
from sirv_cli.study.outcomes import KEYS, PAPER, PER_SLOT, RECOMMEND, UNIFORM
from sirv_cli.study.results import Results
from sirv_cli.study.tidy import number_games
from sirv_cli.tables.markup import Row, Table

METHODS = (RECOMMEND, PER_SLOT, PAPER)  # those that are compared
_ORDER = [*KEYS, "max_gap"]
WELFARE_TIE = 1e-4
TEXT = (
    f"sirv recommend is this project's, not the paper's. It is run beside two baselines on the same supported logs. "
    f"'{PER_SLOT}' puts a Maurer-Pontil interval on every slot and solves the same robust program. '{PAPER}' is the "
    "one of the paper's deployments with the smallest pooled certificate; it does not apply to tournaments or clusters."
)

Conditions = list[tuple[str, pd.DataFrame]]

MAX_CONDITIONS = 14
_LOOKS: tuple[dict[str, Any], ...] = (  # for each of METHODS
    {"color": "#117733", "marker": "o"},
    {"color": "#CC6677", "marker": "s"},
    {"color": "#332288", "marker": "^"},
)


def chapter(studies: Sequence[Results]) -> Chapter | None:
    studies = [study for study in studies if study.config.get("recommend") and study.done]
    resampled = [study for study in studies if study.config["recommend"].get("bootstrap")]
    # A study of the bootstrap is a stress test, and is compared with the baselines only if there is no other.
    compared = [study for study in studies if study not in resampled] or studies
    conditions = [condition for study in compared for condition in _conditions(study)]
    items: list[Item] = []
    if conditions:
        items += [_figure(conditions), _summary(conditions), _by_condition(conditions), _sources(conditions)]
    if resampled:
        items.append(_bootstrap_coverage(resampled))
    if not items:
        return None
    return Chapter(
        "recommend", "Recommended deployments", [TEXT], [Section("", list(_comparisons(conditions))).add(items)]
    )


def _conditions(study: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a study's supported rows, apart for each number of players, noise model, setting and gap."""
    table = study.read("recommendations")
    table[["base", "unit", "draw"]] = number_games(table, study.inventory.manifest)
    if not study.finished:
        keys, ours = [*KEYS, "max_gap"], table[table["method"] == RECOMMEND]
        table = table.merge(ours.loc[in_finished_games(ours, "max_gap"), keys])
    table = table.query("supported").sort_values(_ORDER, ignore_index=True)
    excess = (table["true_welfare"] - table["best_welfare"]).to_numpy()
    table["welfare_excess"] = zero_if_negligible(excess, np.ones(1))
    varying = [key for key in ("players", "noise", *SETTINGS, "max_gap") if table[key].nunique() > 1]
    for values, rows in table.groupby(varying, sort=False) if varying else [((), table)]:
        named = (value if key == "noise" else f"{key} {value}" for key, value in zip(varying, values, strict=True))
        if len(rows):
            yield ", ".join([study.name, *named]), rows


def _methods(rows: pd.DataFrame) -> list[str]:
    return [method for method in METHODS if (rows["method"] == method).any()]


def _of(rows: pd.DataFrame, method: str) -> pd.DataFrame:
    return rows[rows["method"] == method].reset_index(drop=True)


def _mean(rows: pd.DataFrame, column: str) -> Estimate:
    """Return the equal-game mean, with the base game as the unit."""
    games = Games.of_runs(rows["unit"].to_numpy(), rows["draw"].to_numpy())
    return mean_over_games(games.means(rows[column].to_numpy(np.float64)))


def _summary(conditions: Conditions) -> Table:
    caption = (
        "Certified is the share of logs whose certificate is at most the gap asked for, with a 95% game-bootstrap "
        "interval. Welfare is the true mean payoff minus that of the best exact CCE, over all logs; it can be positive "
        "because a gap is allowed. Wrong counts the logs on which any stated bound is false."
    )
    table = Table("summary", "Recommendations against two baselines", caption, [])
    for name, rows in conditions:
        for method in _methods(rows):
            of_method = _of(rows, method)
            row: Row = {"Study": name, "Method": method, "Logs": count(len(of_method))}
            row["Certified (%)"] = with_interval(
                _mean(of_method.assign(share=100 * of_method["certified"]), "share"), 1
            )
            row["Median certificate"] = number(of_method["certificate"].median())
            row["Mean true gap"] = number(_mean(of_method, "true_gap"))
            row["Welfare"] = number(_mean(of_method, "welfare_excess"))
            table.rows.append(row | {"Wrong": count((~of_method["covered"]).sum())})
    return table


def _by_condition(conditions: Conditions) -> Table:
    rows: list[Row] = [
        {"Study": name, "Logging": regime, "n": count(n)}
        | {method: percent(_mean(_of(group, method), "certified")) for method in _methods(group)}
        for name, of_study in conditions
        for (regime, n), group in of_study.groupby(["logging", "n"])
    ]
    return Table("cells", "Certified by logging regime and size (%)", "", rows, labels=3)


def _sources(conditions: Conditions) -> Table:
    rows: list[Row] = [
        {"Study": name, "Source": source, "Chosen (%)": number(100 * share, 1)}
        for name, of_study in conditions
        for source, share in _of(of_study, RECOMMEND)["source"].value_counts(normalize=True).sort_index().items()
    ]
    return Table("sources", "Which candidate was recommended", "", rows)


def _bootstrap_coverage(studies: Sequence[Results]) -> Table:
    caption = (
        "How often the approximate intervals of --bootstrap hold the truth, for the deployment that recommend fitted "
        "to the log, and for uniform play. Upper and Lower are the two ends for the gap. Wrong counts "
        "the logs on which a guaranteed bound is false."
    )
    table = Table("bootstrap", "Coverage of the bootstrap (%)", caption, [], labels=4)
    for study in studies:
        rows = study.read("recommendations").query(f"method in {(RECOMMEND, UNIFORM)}").copy()
        rows["Upper"] = rows["true_gap"] <= rows["bootstrap_upper"] + ROUNDING
        rows["Lower"] = rows["true_gap"] >= rows["bootstrap_lower"] - ROUNDING
        rows["Gains"] = rows["bootstrap_gains"]
        for (family, players, regime, n), group in rows.groupby(["family", "players", "logging", "n"]):
            row: Row = {"Study": study.name, "Family": f"{family}, {players} players", "Logging": regime, "n": count(n)}
            row["Logs"] = count(len(group) // 2)
            for method, title in ((RECOMMEND, "fitted"), (UNIFORM, "uniform")):
                for column in ("Upper", "Lower", "Gains"):
                    row[f"{column}, {title}"] = number(100 * _of(group, method)[column].mean(), 0)
            table.rows.append(row | {"Wrong": count((~group["covered"]).sum())})
    return table


def _comparisons(conditions: Conditions) -> Iterator[str]:
    """Say how often each method certifies, and where a baseline does better."""
    for name, rows in conditions:
        ours, losses = _of(rows, RECOMMEND), []
        for method in _methods(rows)[1:]:
            theirs = _of(rows, method)
            if only_theirs := _logs(theirs["certified"] & ~ours["certified"]):
                losses.append(f"only '{method}' certifies {only_theirs}")
            better = theirs["true_welfare"] - ours["true_welfare"] > WELFARE_TIE
            if richer := _logs(theirs["certified"] & ours["certified"] & better):
                lead = (theirs["true_welfare"] - ours["true_welfare"])[theirs["certified"] & ours["certified"] & better]
                losses.append(
                    f"both certify and '{method}' has more welfare on {richer}, by {lead.mean():.4f} on average"
                )
        shares = ", ".join(
            f"{method} {100 * _mean(_of(rows, method), 'certified').value:.1f}%" for method in _methods(rows)
        )
        size = f"{format_count(len(ours), 'log')}; games of each family: {ours['game'].nunique():,}"
        yield f"Certified in {name} ({size}): {shares}. Where {RECOMMEND} loses: {'; '.join(losses) or 'nowhere'}."


def _logs(hits: Any) -> str:
    return format_count(hits.sum(), "log") if hits.any() else ""


def _figure(conditions: Sequence[tuple[str, pd.DataFrame]]) -> Figure:
    caption = (
        "Means over games and logging regimes. Each line runs from a study's smallest n (open marker) to its largest. "
        "(a) The share of logs that are certified at the gap asked for. (b) True welfare minus that of the best exact "
        "CCE, certified or not. Further right is better."
    )
    if len(conditions) > MAX_CONDITIONS:
        caption += f" The first {MAX_CONDITIONS} conditions are shown."
    looks, plots = [look | {"label": method} for method, look in zip(METHODS, _LOOKS, strict=True)], []
    names = [style.text(name) for name, _ in conditions[:MAX_CONDITIONS]]
    for column, scale, title, xlabel in (
        ("certified", 100, "(a) Certified", "Logs (%)"),
        ("welfare_excess", 1, "(b) Welfare", "Over the best CCE's"),
    ):
        drawn = [marks.zero("x"), *marks.rules(len(names))]
        for row, (_, rows) in enumerate(conditions[:MAX_CONDITIONS]):
            for method in _methods(rows):
                ends = scale * _of(rows, method).groupby("n")[column].mean().to_numpy(np.float64)[[0, -1]]
                place = METHODS.index(method)
                heights = [row + marks.dodge(place, len(METHODS), 0.8)] * 2
                drawn.append(marks.line(ends[:1], heights[:1], looks[place], mfc="white", zorder=4))
                drawn.append(marks.line(ends, heights, looks[place], markevery=[1], zorder=3))
        plots.append(Subplot(title, drawn, xlabel, rows=names, height=0.6, row_height=0.34))
    return Figure("overview", "Certified deployments", caption, [PlotGrid(plots, looks, (2, 1), least_width=0.95)])
