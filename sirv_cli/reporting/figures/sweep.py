"""Return, regret and the certificate against the values of one method setting."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sirv_cli.reporting.figures import style
from sirv_cli.reporting.resampling import Estimate

DODGE = 0.3  # of the step between two values, over which the selectors are spread so that none hides another


def draw(setting: str, values: Sequence[Any], measured: Mapping[str, Sequence[Mapping[str, Estimate]]]) -> style.Canvas:
    """Draw the measures against a swept setting.

    `measured` has, for each selector and value, each measure by its title. The values are evenly spaced.
    """
    titles = list(next(iter(measured.values()))[0])
    figure = style.canvas(11.5, 3.5)
    grid = figure.subplots(1, len(titles))
    shifts = DODGE * (np.arange(len(measured)) - (len(measured) - 1) / 2) / len(measured)
    for letter, axes, title in zip("abcd", grid, titles, strict=True):
        is_empty = True
        for shift, (selector, by_value) in zip(shifts, measured.items(), strict=True):
            middle, low, high = np.array([[one[title].value, one[title].low, one[title].high] for one in by_value]).T
            places = np.arange(len(values)) + shift
            axes.plot(places, middle, lw=1.2, **style.look(selector))
            axes.vlines(places, low, high, color=style.colour(selector), lw=1.2)
            is_empty &= bool(np.isnan(middle).all())
        axes.set_xticks(range(len(values)), [f"{value:g}" if isinstance(value, float) else value for value in values])
        axes.set(title=f"({letter}) {title}", xlabel=setting)
        axes.grid(axis="y", color="#EEEEEE")
        if is_empty:
            style.nothing(axes, "No return has this")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=min(len(measured), 7))
    return figure
