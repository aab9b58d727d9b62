"""One self-contained page with an answer. Its charts and its heat map are inline SVG, and the template escapes every label."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sirv_cli.analysis.answers.certification import Certification, Exploration, Recommendation
from sirv_cli.analysis.answers.findings import REACHES_UNSEEN, Findings
from sirv_cli.analysis.answers.openings import PREFERENCE, describe_bootstrap
from sirv_cli.analysis.answers.rounding import format_interval, round_up, within
from sirv_cli.analysis.answers.solution import Solution
from sirv_cli.analysis.answers.strategy_tables import (
    APPROXIMATE,
    StrategyTable,
    approximate_gains,
    captions,
    strategy_tables,
)
from sirv_cli.arrays import Floats
from sirv_cli.errors import printable
from sirv_cli.game.labels import LabelledGame

MOST_STRATEGIES = 64  # a side; the best of a larger game are shown
_LOW, _MIDDLE, _HIGH = np.array([[178, 60, 30], [247, 247, 247], [33, 102, 172]])  # red, white and blue

SHOWN_GAINS = 24
SHOWN_PLAYS = 10
CHARTED_MULTIPLE = 5  # a candidate with a certificate this many times the chosen one's would squash the chart
MOST_TICKS, TICKS_OF_RATINGS = 7, 5
PADDING = 0.06  # of an axis's span, at each end


@dataclass(frozen=True)
class HeatMap:
    player: str  # whose payoffs they are; its strategies are the rows
    opponent: str
    rows: list[str]
    columns: list[str]
    payoffs: Floats  # NaN where the pair was never seen
    middle: float  # the payoff that is white
    is_cut: bool

    @cached_property
    def reach(self) -> float:
        return float(np.nanmax(np.abs(self.payoffs - self.middle), initial=0)) or 1.0

    @property
    def has_unseen(self) -> bool:
        return bool(np.isnan(self.payoffs).any())

    def text(self, payoff: float) -> str:
        """Write a payoff with the decimals that give the largest three digits, so that every number fits its square."""
        largest = abs(self.middle) + self.reach
        decimals = max(0, 2 - math.floor(math.log10(largest * (1 - 1e-9))))
        return f"{payoff:z.{decimals}f}" if 0.01 <= largest < 1e5 else f"{payoff:z.0e}"

    def colour(self, payoff: float) -> str:
        share = (payoff - self.middle) / self.reach
        mixed = _MIDDLE + abs(share) * ((_HIGH if share > 0 else _LOW) - _MIDDLE)
        return "#" + "".join(f"{round(channel):02x}" for channel in mixed)


def heat_maps(
    game: LabelledGame, payoffs: Floats, order: Mapping[str, Sequence[str]], total: float | None
) -> list[HeatMap]:
    """Return a heat map for each role, from payoffs (S,) that are NaN where unseen. With a constant sum, the first says it all."""
    space, maps = game.space, []
    for paid_role in range(len(game.names) if total is None else 1) if sum(space.players) == 2 else ():
        other = (paid_role + 1) % len(game.names)
        rows, columns = (list(order[game.names[role]][:MOST_STRATEGIES]) for role in (paid_role, other))
        table = (
            space.roles[paid_role]
            .table(payoffs)
            .T[np.ix_(game.positions(paid_role, rows), game.positions(other, columns))]
        )
        seen = table[~np.isnan(table)]
        middle = total / 2 if total is not None else float(seen.min() + seen.max()) / 2 if len(seen) else 0.0
        is_cut = max(space.sizes) > MOST_STRATEGIES
        maps.append(HeatMap(game.names[paid_role], game.names[other], rows, columns, table, middle, is_cut))
    return maps


@dataclass(frozen=True)
class Axis:
    """A linear scale from values to the share, 0 to 1, of a chart's width or height."""

    low: float
    high: float
    most_ticks: int = MOST_TICKS

    @classmethod
    def around(cls, values: Sequence[float], most_ticks: int = MOST_TICKS) -> "Axis":
        span = max(values) - min(values) or abs(values[0]) or 1.0
        return cls(min(values) - PADDING * span, max(values) + PADDING * span, most_ticks)

    def __call__(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    @property
    def ticks(self) -> list[float]:
        """Round values, at most `most_ticks` steps apart from end to end."""
        finest = (self.high - self.low) / self.most_ticks
        power = 10.0 ** math.floor(math.log10(finest))
        step = next(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= finest)
        return [index * step for index in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def certification_page(result: Certification, findings: Findings) -> str:
    """Return the page of `certify`, or with its candidates that of `recommend`."""
    origin, unit = findings.tallied.options.origin_and_unit
    payoffs = np.where(
        findings.log.unseen[findings.log.space.slot_cells], np.nan, origin + unit * findings.likely_payoffs
    )
    max_gap = result.max_gap if isinstance(result, Recommendation) else 0.0
    ends = [end for gain in result.gains[:SHOWN_GAINS] for end in (gain.lower, gain.upper)]
    values: dict[str, Any] = {"gains": result.gains[:SHOWN_GAINS], "gain_axis": Axis.around([0, max_gap, *ends])}
    values |= {"approximate": approximate_gains(result), "about_bootstrap": describe_bootstrap(result)}
    if isinstance(result, Recommendation):
        charted = CHARTED_MULTIPLE * max(result.max_gap, result.certificate)
        candidates = [candidate for candidate in result.candidates if candidate.certificate <= charted]
        values |= {
            "charted": charted,
            "gap_axis": Axis.around([0, result.max_gap, *(candidate.certificate for candidate in candidates)]),
            "welfare_axis": Axis.around(
                [end for candidate in candidates for end in (candidate.welfare.lower, candidate.welfare.upper)]
            ),
        }
    template = "recommendation.html" if isinstance(result, Recommendation) else "certification.html"
    if isinstance(result, Exploration):
        template, certificates = "exploration.html", [look["certificate"] for look in result.history]
        values |= {
            "calls_axis": Axis.around([0, result.rows]),
            "history_axis": Axis.around([0, max_gap, *certificates]),
        }
    maps = heat_maps(findings.game, payoffs, _best_first(result), result.constant_sum)
    return _render(template, result, findings.tallied.source, result.deployment, maps=maps, max_gap=max_gap, **values)


def solution_page(result: Solution, source: str, game: LabelledGame, payoffs: Floats, total: float | None) -> str:
    """Return the HTML page of `solve`."""
    maps = heat_maps(game, payoffs, _best_first(result), total)
    return _render("solution.html", result, source, result.distribution, maps=maps, max_gap=0.0)


def _best_first(result: Certification | Solution) -> dict[str, list[str]]:
    order = {table.role: [row.action for row in table.rows] for table in strategy_tables(result)}
    if isinstance(result, Certification) and not order:
        for gain in sorted(result.gains, key=lambda gain: -gain.estimate):
            order.setdefault(gain.player, []).append(gain.action)
    return order


class Plot(NamedTuple):
    """What stands beside each row of a table of strategies: its rating if it has one, and otherwise its gain."""

    axis: Axis
    bars: list[tuple[float, float, float]]  # a lower end, an estimate and an upper end
    is_of_ratings: bool


def _plot(table: StrategyTable, max_gap: float) -> Plot:
    if ratings := [row.rating for row in table.rows if row.rating]:
        bars = [(rating.lower, rating.average, rating.upper) for rating in ratings]
        return Plot(Axis.around([end for bar in bars for end in bar], TICKS_OF_RATINGS), bars, True)
    bars = [(row.lower, row.gain, row.upper) for row in table.rows]
    return Plot(Axis.around([0, max_gap, *(end for bar in bars for end in bar)]), bars, False)


def _render(template: str, result: Certification | Solution, source: str, plays: Sequence[Any], **values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sirv_cli.analysis.answers"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    name = os.path.basename(source.rstrip("/\\"))  # a page is passed on, and need not show the user's folders
    tables, unrated = (strategy_tables(result, with_ratings) for with_ratings in (True, False))
    return environment.get_template(template).render(
        result=result,
        source=name,
        notes=[note.replace(source, name) for note in result.notes],
        plays=plays,
        shown_plays=SHOWN_PLAYS,
        warnings=[warning.replace(source, name) for warning in result.warnings],
        tables=[(table, _plot(table, values["max_gap"])) for table in tables],
        unrated_tables=[(table, _plot(table, values["max_gap"])) for table in unrated],
        captions=captions,
        reaches_unseen=REACHES_UNSEEN,
        format_interval=format_interval,
        round_up=round_up,
        within=within,
        preference=PREFERENCE,
        approximate_title=APPROXIMATE,
        tick=lambda value: f"{value:z.6g}",
        **values,
    )
