"""One self-contained page with a recommendation. Its charts are inline SVG, and the template escapes every label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sirv_cli.answers.certification import Recommendation
from sirv_cli.answers.rounding import bracket, round_up, within
from sirv_cli.answers.sentences import PREFERENCE
from sirv_cli.errors import printable

SHOWN_GAINS = 24
SHOWN_PLAYS = 10
CHARTED_MULTIPLE = 5  # a candidate with a certificate this many times the chosen one's would squash the chart
MOST_TICKS = 7
PADDING = 0.06  # of an axis's span, at each end


@dataclass(frozen=True)
class Axis:
    """A linear scale from values to the share, 0 to 1, of a chart's width or height."""

    low: float
    high: float

    @classmethod
    def holding(cls, values: Sequence[float]) -> "Axis":
        span = max(values) - min(values) or abs(values[0]) or 1.0
        return cls(min(values) - PADDING * span, max(values) + PADDING * span)

    def __call__(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    @property
    def ticks(self) -> list[float]:
        """Round values, at most MOST_TICKS steps apart from end to end."""
        finest = (self.high - self.low) / MOST_TICKS
        power = 10.0 ** math.floor(math.log10(finest))
        step = next(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= finest)
        return [index * step for index in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def render_page(result: Recommendation, source: str) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sirv_cli.answers"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    charted = CHARTED_MULTIPLE * max(result.max_gap, result.certificate)
    candidates, gains = [one for one in result.candidates if one.certificate <= charted], result.gains[:SHOWN_GAINS]
    return environment.get_template("recommendation.html").render(
        result=result,
        source=source,
        charted=charted,
        gains=gains,
        plays=result.deployment[:SHOWN_PLAYS],
        gap_axis=Axis.holding([0, result.max_gap, *(one.certificate for one in candidates)]),
        welfare_axis=Axis.holding([end for one in candidates for end in (one.welfare.lower, one.welfare.upper)]),
        gain_axis=Axis.holding([0, result.max_gap, *(end for gain in gains for end in (gain.lower, gain.upper))]),
        bracket=bracket,
        round_up=round_up,
        within=within,
        preference=PREFERENCE,
        tick=lambda value: f"{value:z.6g}",
    )
