"""What each mark draws from made-up numbers, and the looks that figures share."""

import matplotlib
import numpy as np
import pytest
from fontTools import ttLib
from matplotlib.figure import Figure

from sirv_cli.reporting.figures import marks, style
from sirv_cli.reporting.figures.sweeps import sweep_drawing
from tests.reporting.drawing import arranged, lines_of


def axes_with(*drawn):
    axes = Figure().add_subplot()
    for mark in drawn:
        mark(axes)
    return axes


def test_a_strip_shows_the_values_their_mean_and_five_percentiles():
    values = np.append(np.arange(301.0) ** 2, np.nan)
    axes = axes_with(marks.strips([np.array([np.nan]), values], ["red", "blue"]))
    dots, median, mean = axes.lines
    assert dots.get_xdata().tolist() == values[:-1].tolist()
    assert (dots.get_ydata().min(), dots.get_ydata().max()) == pytest.approx((0.69, 1.31), abs=0.01)
    assert dots.get_alpha() == pytest.approx(120 / 301)
    assert dots.get_zorder() < axes.get_rasterization_zorder() < 0
    assert (median.get_xydata().tolist(), mean.get_xydata().tolist()) == ([[150**2, 1]], [[30_050, 1]])
    assert [segment[:, 0].tolist() for segment in axes.collections[0].get_segments()] == [
        [900, 72_900],
        [5_625, 50_625],
    ]


def test_tiles_are_labelled_in_an_ink_that_can_be_read():
    axes = axes_with(marks.tiles(np.array([[0.1, np.nan, 0.9]]), [["light", "none", "dark"]]))
    found = [(text.get_text(), text.get_position(), text.get_color()) for text in axes.texts]
    assert found == [("light", (0, 0), style.INK), ("dark", (2, 0), "white")]


def test_the_rule_at_zero_crosses_its_own_axis_and_percentages_have_a_margin():
    axes = axes_with(marks.zero("x"), marks.zero("y"), marks.format_percent_axis)
    assert [line.get_xydata().tolist() for line in axes.lines] == [[[0, 0], [0, 1]], [[0, 0], [1, 0]]]
    assert axes.get_ylim() == (-0.03, 1.03)


@pytest.mark.parametrize(("count", "labels"), [(4, ["1", "10", "100", "1k"]), (5, ["1", "100", "10k"])])
def test_a_logarithmic_axis_has_at_most_four_labels(count, labels):
    axes = axes_with(marks.log_axis("y", [10**power for power in range(count)]))
    assert [tick.get_text() for tick in axes.get_yticklabels()] == labels
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")


def test_a_long_label_keeps_both_ends_and_shades_darken():
    assert (style.text("abcdefghijklmnop", 12), style.text("abcdefghijkl", 12)) == ("abcd...lmnop", "abcdefghijkl")
    lightness = style.shade([0, 0.5, 1])[:, :3].sum(axis=1)
    assert 3 > lightness[0] > lightness[1] + 0.5 > lightness[2] + 1


def test_a_line_through_a_parameter_has_the_colour_of_its_first_value():
    with style.assign_colours(["a-k1-w0", "a-k1-w1", "a-k2-w0", "b"]):
        colours = [style.colour(name) for name in ("a-k1-w0", "a-k2-w0", "a-k2", "b", "unknown")]
    assert colours[1] == colours[2]
    assert len(set(colours)) == 4


def points_of(series, values):
    ends = np.column_stack([np.arange(values) + shift for shift in (1, 0, 3)]).astype(float)
    return {measure: dict.fromkeys(series, ends) for measure in ("Return", "False")}


@pytest.mark.parametrize(
    ("values", "is_ordered", "has_bands"), [(3, True, False), (41, True, True), (41, False, False)]
)
def test_a_sweep_of_many_ordered_values_has_bands_in_place_of_bars(values, is_ordered, has_bands):
    (drawing,) = sweep_drawing("n", list(map(str, range(values))), points_of("ab", values), is_ordered, {"False": 5})
    plain, limited = (axes_with(*plot.marks) for plot in drawing.plots)
    assert [type(drawn).__name__ == "LineCollection" for drawn in plain.collections] == (
        [False] * 2 if has_bands else [True]
    )
    assert [line.get_xydata()[0].tolist() for line in plain.lines] == [[pytest.approx(x), 1] for x in (-0.1, 0.1)]
    assert (plain.dataLim.y0, plain.dataLim.y1) == (0, values + 2)
    assert list(limited.lines[-1].get_ydata()) == [5, 5]


@pytest.mark.parametrize(("values", "row_height"), [(2, 0.18), (10, 0.35)])
def test_a_sweep_of_many_selectors_has_a_ruled_row_for_each(values, row_height):
    plot, _ = sweep_drawing("n", list(map(str, range(values))), points_of("abcdefghijk", values), True, {})[0].plots
    rules = axes_with(*plot.marks).lines[values:]
    assert [rule.get_ydata()[0] for rule in rules] == (np.arange(10) + 0.5).tolist()
    assert plot.row_height == pytest.approx(row_height)


@pytest.mark.slow
def test_the_small_font_is_made_once_and_figures_do_without_it_if_it_cannot_be_stored(tmp_path, monkeypatch):
    def families(cache):
        monkeypatch.setattr(matplotlib, "get_cachedir", lambda: cache)
        with style.use_report_style():
            return list(matplotlib.rcParams["font.family"])

    small, whole = families(tmp_path)
    (stored,) = tmp_path.iterdir()
    assert stored.stem == small
    assert set(ttLib.TTFont(stored).getBestCmap()) >= set(map(ord, "SIRV-EB 0.5"))
    assert families(tmp_path / "missing") == [whole]


def test_numbered_tiles_are_ruled_apart_from_edge_to_edge():
    level, upright = axes_with(marks.tiles(np.zeros((2, 3)), [["x"] * 3] * 2)).collections
    assert np.array(level.get_segments()).tolist() == [[[-0.5, 0.5], [2.5, 0.5]]]
    assert np.array(upright.get_segments()).tolist() == [[[x, -0.5], [x, 1.5]] for x in (0.5, 1.5)]


@pytest.mark.parametrize(
    ("series", "having", "rows", "second"),
    [(11, 9, [[11, 11], [9]], "Last"), (11, 10, [[11] * 3], "Few"), (10, 2, [[0] * 3], "Few")],
)
def test_among_many_selectors_a_measure_that_few_have_comes_last_with_only_their_rows(series, having, rows, second):
    counts = {"First": series, "Few": having, "Last": series}
    points = {title: points_of("abcdefghijk"[:count], 2)["Return"] for title, count in counts.items()}
    drawing = sweep_drawing("n", ["1", "2"], points, True, {})
    assert [[len(plot.rows) for plot in grid.plots] for grid in drawing] == rows
    assert drawing[0].plots[1].title == f"(b) {second}"


@pytest.mark.parametrize(("measures", "lines"), [(6, [3, 3]), (4, [4]), (8, [4, 4]), (9, [3, 3, 3]), (10, [2] * 5)])
def test_the_plots_of_a_sweep_leave_no_hole(measures, lines):
    points = dict.fromkeys(map(str, range(measures)), points_of("a", 2)["Return"])
    (grid,) = sweep_drawing("n", ["1", "2"], points, True, {})
    assert list(map(len, lines_of(arranged(grid.plots, across=grid.across)))) == lines
    assert grid.plots[0].xlabel == "Logged rows, n"
