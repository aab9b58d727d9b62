"""Ticks and keys, given some room and then measured by matplotlib: they stay within it, and use it."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from sirv_cli.reporting.figures import lettering
from sirv_cli.reporting.figures.drawing import ColourBar
from sirv_cli.reporting.figures.style import use_report_style
from tests.reporting.drawing import between, frame_of, inches

SIZE = 8  # of the square canvas


@pytest.fixture
def axes():
    with use_report_style():
        FigureCanvasAgg(figure := Figure(figsize=(SIZE, SIZE), dpi=300))
        yield figure.add_axes((0, 0.3, 1, 0.1))


def resize(axes, width):
    """Make the plot so wide, and begin it one inch from the left."""
    axes.set_position((1 / SIZE, 0.3, width / SIZE, 0.1))


def boxes_of_ticks(axes):
    return [inches(tick) for tick in axes.get_xticklabels() if tick.get_text()]


def least_gap(boxes):
    return min(right.x0 - left.x1 for left, right in itertools.pairwise(boxes))


@pytest.mark.parametrize(
    "names", [["a", "balanced-logging", "b"], ["ll-llll"] * 3, ["unbreakable", "a", "b"], ["", "x", ""]]
)
def test_the_names_of_columns_never_touch_and_take_the_height_that_is_returned(names, axes):
    for width in np.arange(0.6, 3, 0.04):
        resize(axes, width)
        axes.tick_params(axis="x", labelrotation=0)
        height = lettering.name_columns(axes, names, width, 0.1)
        boxes, rotation = boxes_of_ticks(axes), axes.get_xticklabels()[0].get_rotation()
        if boxes:
            assert height - max(box.height for box in boxes) == between(0, 0.11), width
            assert boxes[0].x0 >= 1 - 0.1, width
        if len(boxes) > 1 and not rotation:
            assert least_gap(boxes) >= 0.02, width


@pytest.mark.parametrize(("spare", "lines"), [(0.03, 1), (0.01, 2)])
def test_a_name_stays_on_one_line_while_it_has_a_little_room_to_spare(spare, lines, axes):
    lettering.name_columns(axes, ["thin-log"] * 2, 2 * (lettering.measure("thin-log") + spare), 0)
    assert len(axes.get_xticklabels()[0].get_text().splitlines()) == lines


@pytest.mark.parametrize(("left", "rotation"), [(0.75, 35), (0.45, 90)])
def test_some_of_many_names_are_slanted_if_the_first_stays_on_the_canvas(left, rotation, axes):
    lettering.name_columns(axes, ["abcdefghijklmno"] * 60, 3, left)
    assert {tick.get_rotation() for tick in axes.get_xticklabels()} == {rotation}


@pytest.mark.parametrize("limits", [(0, 1), (-0.35, 0.12), (990, 1010), (-0.004, 0.0105)])
@pytest.mark.parametrize("overhangs", [(0, 0.3), (0.3, 0)])
def test_ticks_give_a_scale_keep_apart_and_pass_the_ends_by_no_more_than_they_may(limits, overhangs, axes):
    axes.set_xlim(limits)
    for width in np.arange(0.9, 6, 0.1):
        resize(axes, width)
        lettering.space_ticks(axes, width, overhangs)
        boxes = boxes_of_ticks(axes)
        assert axes.get_xlim() == pytest.approx(limits)
        assert len(boxes) >= max(2, width - 1.5), width
        assert least_gap(boxes) >= 0.04, width
        assert 1 - overhangs[0] <= boxes[0].x0 < boxes[-1].x1 <= 1 + width + overhangs[1], width


@pytest.mark.parametrize(
    "labels", [["a"], ["a", "b"], ["a", "a label of several words", "another label, as long", "b", "c"]]
)
def test_a_legend_stays_in_its_room_and_takes_the_height_that_is_returned(labels, axes):
    for room in np.arange(1, 7, 0.25):
        height = lettering.add_legend(axes.figure, [{"label": label} for label in labels], 4, 1, room)
        box = inches(axes.figure.legends[-1])
        assert box.width <= room
        assert (np.mean(box.intervalx), box.y1) == pytest.approx((4, SIZE - 1))
        assert height - box.height == between(-0.01, 0.06 * len(labels)), room


@pytest.mark.parametrize(("room", "columns"), [(2.6, 5), (2.2, 3), (1.2, 2), (0.8, 1)])
def test_a_legend_has_as_few_rows_as_fit_and_they_are_even(room, columns, axes):
    lettering.add_legend(axes.figure, [{"label": "x"}] * 5, 4, 1, room)
    axes.figure.draw_without_rendering()
    assert len({round(inches(text).x0, 2) for text in axes.figure.legends[0].get_texts()}) == columns


@pytest.mark.parametrize("room", [1, 1.5, 2.5, 2.8, 2.9, 3, 3.05, 3.1, 3.2, 4])
def test_a_colour_bar_is_centred_with_its_label_beside_it_wherever_that_fits(room, axes):
    bar = ColourBar("What the shades mean", {"0": 0, "0.123456": 1})
    height = lettering.add_colour_bar(axes.figure, bar, 4, 1, room)
    (drawn,) = axes.child_axes
    drawn.apply_aspect(drawn.get_axes_locator()(drawn, None))
    shades, last_tick, label = frame_of(drawn), boxes_of_ticks(drawn)[-1], inches(axes.figure.texts[0])
    whole = Bbox.union([shades, last_tick, label])
    assert 4 - room / 2 <= whole.x0 < whole.x1 <= 4 + room / 2
    assert shades.y1 == pytest.approx(SIZE - 1)
    assert SIZE - 1 - height == pytest.approx(whole.y0, abs=0.05)
    assert shades.width == pytest.approx(min(1.3, room - last_tick.width), abs=0.04)
    needed = lettering.measure(bar.label) + lettering.measure("0.123456") + lettering.EDGE + 1.3
    if room >= needed:
        assert np.mean(whole.intervalx) == pytest.approx(4, abs=0.015)
        assert shades.x0 - label.x1 - last_tick.width / 2 == between(0.04, 0.12)
        assert np.mean(label.intervaly) == pytest.approx(np.mean(shades.intervaly), abs=0.015)
    else:
        assert np.mean(label.intervalx) == pytest.approx(4) == np.mean(shades.intervalx)
        assert last_tick.y0 - label.y1 == between(0, 0.05)
