"""Made-up plots, arranged and then measured by matplotlib: nothing collides, and no room is wasted."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from sirv_cli.reporting.content import DAGGER, DAGGER_NOTE
from sirv_cli.reporting.figures import marks
from sirv_cli.reporting.figures.drawing import ColourBar, PlotGrid, Subplot
from sirv_cli.reporting.figures.layout import PAGE_HEIGHT, draw_figure
from sirv_cli.reporting.figures.style import use_report_style
from tests.reporting.drawing import arranged, assert_legible, between, frame_of, inches, lines_of, texts_of

LINE = [marks.line([0, 1], [0, 1000], {})]
WORDS = "some words that go on for a while "
FILLER = "l " * 80  # wraps to within a few hundredths of an inch of the room that it has


@pytest.fixture(autouse=True)
def in_the_reports_style():
    with use_report_style():
        yield


def test_plots_notes_and_legend_fill_the_figure_with_small_gaps():
    plots = [Subplot(WORDS * (1 + at % 2), LINE, WORDS * (2 - at % 2), WORDS * (at != 1)) for at in range(6)]
    legend = [{"label": f"entry {at}"} for at in range(3)]
    canvas = arranged(plots, [WORDS * 6], across=(3,), legend=legend)
    assert_legible(canvas)
    upper, lower = lines_of(canvas)
    note, (key,) = inches(canvas.texts[0]), map(inches, canvas.legends)
    assert (note.x0, canvas.get_figheight() - note.y1) == (between(0.02, 0.06), between(0.02, 0.06))
    assert note.y0 - max(inches(axes).y1 for axes in upper) == between(0.03, 0.16)
    assert min(inches(text).y0 for text in canvas.texts[1:3]) - max(inches(axes).y1 for axes in lower) == between(
        0.03, 0.18
    )
    assert min(inches(text).y0 for text in canvas.texts) - key.y1 == between(0.05, 0.2)
    assert (inches(lower[0]).x0, 6.5 - frame_of(lower[-1]).x1) == (between(0.03, 0.14), between(0.24, 0.28))
    for left, right in itertools.pairwise(upper):
        assert inches(right).x0 - frame_of(left).x1 == between(0.23, 0.4)
    assert [frame_of(axes).height for axes in canvas.axes] == pytest.approx([1.1] * 6)


def test_labels_stand_just_outside_the_ticks_and_wrap_to_the_plot():
    canvas = arranged([Subplot(WORDS * 3, LINE, WORDS * 3, WORDS)], width=3.3)
    (axes,) = canvas.axes
    xlabel, ylabel, title, frame = inches(canvas.texts[0]), inches(axes.yaxis.label), inches(axes), frame_of(axes)
    assert inches(axes.get_xticklabels()[1]).y0 - xlabel.y1 == between(0, 0.07)
    assert inches(axes.get_yticklabels()[-2]).x0 - ylabel.x1 == between(0.01, 0.08)
    assert xlabel.width == between(frame.width - 0.4, frame.width + 0.26)
    assert ylabel.height == between(frame.height - 0.4, frame.height + 0.13)
    assert (axes.get_title("left").count("\n"), axes.get_ylabel().count("\n")) == (2, 1)
    assert title.x1 <= 3.3
    assert 3 <= len([tick for tick in axes.get_xticks() if 0 <= tick <= 1]) <= 6


@pytest.mark.parametrize(
    ("plots", "options", "sizes"),
    [
        (4, {}, [4]),
        (5, {}, [3, 2]),
        (5, {"across": (4, 1)}, [4, 1]),
        (4, {"least_width": 2}, [2, 2]),
        (2, {"across": (4,)}, [2]),
        (2, {"least_width": 7}, [1, 1]),
    ],
)
def test_lines_are_as_full_and_as_even_as_the_width_allows(plots, options, sizes):
    canvas = draw_figure([PlotGrid([Subplot("", LINE)] * plots, **options)])
    assert list(map(len, lines_of(canvas))) == sizes


@pytest.mark.parametrize(("second", "sizes", "named"), [("x", [2], [True, False]), ("y", [1, 1], [True, True])])
def test_neighbours_with_the_same_rows_name_them_once_and_so_need_less_room(second, sizes, named):
    plots = [Subplot("", LINE, rows=[letter * 2 + WORDS * 2, "b"], height=0) for letter in ("x", second)]
    canvas = arranged(plots)
    assert list(map(len, lines_of(canvas))) == sizes
    assert [bool(axes.get_yticklabels()) for axes in canvas.axes] == named
    name = canvas.axes[0].get_yticklabels()[0]
    assert inches(name).width == between(1.9, 0.38 * 6.5)
    assert frame_of(canvas.axes[0]).height / 2 == between(inches(name).height - 0.02, inches(name).height + 0.06)
    assert canvas.axes[0].get_ylim() == (1.5, -0.5)
    assert_legible(canvas)


def test_rows_are_named_again_beside_a_plot_that_is_empty():
    canvas = arranged([Subplot("", [], "Nothing to show", rows=["a"]), Subplot("", LINE, rows=["a"])])
    empty, full = canvas.axes
    assert (empty.axison, [text.get_text() for text in empty.texts]) == (False, ["Nothing to show"])
    assert [tick.get_text() for tick in full.get_yticklabels()] == ["a"]


@pytest.mark.parametrize(
    ("names", "rotation", "shown"),
    [
        (["ab"] * 4, 0, 4),
        (["balanced-logging"] * 4, 0, 4),
        (["abcdefghij"] * 6, 35, 6),
        (["abcdefghij" * 2] * 6, 90, 6),
        (["ab"] * 60, 0, 10),
    ],
)
def test_the_names_of_columns_are_level_slanted_or_upright_and_have_just_the_room_they_need(names, rotation, shown):
    canvas = arranged([Subplot("", LINE, "label", columns=names)], width=3.3)
    (axes,) = canvas.axes
    ticks = axes.get_xticklabels()
    assert ({tick.get_rotation() for tick in ticks}, len(ticks)) == ({rotation}, shown)
    assert axes.get_xlim() == (-0.5, len(names) - 0.5)
    assert inches(ticks[0]).y0 - inches(canvas.texts[0]).y1 == between(0, 0.13)
    assert_legible(canvas)


@pytest.mark.parametrize(
    ("above", "is_named"),
    [({}, False), ({"columns": ["c"]}, True), ({"xlabel": "other"}, True), ({"rows": ["r"]}, True)],
)
def test_a_plot_leaves_its_columns_names_to_the_one_under_it_if_they_are_the_same(above, is_named):
    below = {"columns": ["a", "b"], "xlabel": "label"}
    plots = [Subplot("", LINE, **below | above), Subplot("", LINE), Subplot("", LINE, **below)]
    canvas = draw_figure([PlotGrid(plots, across=(2,))])
    assert bool(canvas.axes[0].get_xticklabels()[0].get_text()) == is_named
    assert [text.get_text() for text in canvas.texts] == [*filter(None, [above.get("xlabel")]), "label"]


def test_what_neighbours_have_in_common_is_said_once():
    bar, legend = ColourBar("bar", {"low": 0, "high": 1}), [{"label": "entry"}]
    shared = {"colour_bar": bar, "legend": legend, "shared_y": "y"}
    plots = [Subplot(title, LINE, "x", ylabel, **shared) for ylabel in ("up", "down") for title in ("left", "right")]
    canvas = arranged(plots, across=(2,), heading="heading")
    words = [text.get_text() for text, _ in texts_of(canvas)]
    once = ("heading", "left", "right", "up", "down", "x", "bar", "low", "entry")
    assert [words.count(word) for word in (*once, "0")] == [1] * len(once) + [2]
    xlabel = inches(canvas.texts[1])
    assert xlabel.x0 + xlabel.x1 == pytest.approx(frame_of(canvas.axes[2]).x0 + frame_of(canvas.axes[3]).x1, abs=0.02)
    assert_legible(canvas)


@pytest.mark.parametrize(("width", "titles"), [(6.5, [*"abc", "", "", ""]), (3.3, [*"xy", "", "", "", ""])])
def test_a_grid_that_is_too_wide_is_transposed(width, titles):
    plots = [Subplot(title, LINE, "", ylabel) for ylabel in "xy" for title in "abc"]
    canvas = arranged(plots, width=width, across=(3,), transposes=True)
    assert [axes.get_title("left") for axes in canvas.axes] == titles


def test_a_plots_width_follows_its_weight():
    wide, narrow = arranged([Subplot("", LINE, weight=3), Subplot("", LINE)]).axes
    assert wide.bbox.width == pytest.approx(3 * narrow.bbox.width)


@pytest.mark.parametrize("high", [1e-5, 0.004, 0.13, 1, 70_000])
@pytest.mark.parametrize("across", [1, 2, 3])
def test_an_x_axis_has_a_scale_whose_numbers_keep_clear_of_its_neighbours(high, across):
    plots = [Subplot("", [marks.call("barh", 0, high)], rows=["a"])] * across
    canvas = arranged(plots, width=3.3, across=(across,), least_width=0)
    assert all(len(axes.get_xticks()) > 1 for axes in canvas.axes) or high < 1e-3 or high > 1e4
    assert_legible(canvas)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda canvas: canvas.axes[1].set_title("(a) again", loc="left"),
        lambda canvas: canvas.text(0.99, 0.02, "off the edge"),
        lambda canvas: [canvas.axes[0].text(0.5, 500, word) for word in ("one", "on another")],
    ],
)
def test_the_check_of_legibility_can_fail(spoil):
    canvas = arranged([Subplot(f"({letter}) plot", LINE) for letter in "ab"])
    assert_legible(canvas)
    spoil(canvas)
    with pytest.raises(AssertionError):
        assert_legible(canvas)


@pytest.mark.parametrize(("least_width", "has_notes"), [(1.5, True), (2.9, False)])
def test_notes_stand_to_the_right_of_their_rows_where_there_is_room(least_width, has_notes):
    plot = Subplot("", LINE, rows=["a", "b"], row_notes=["0.1234", "-0.2345"])
    canvas = arranged([plot, plot], across=(2,), least_width=least_width)
    left, right = canvas.axes
    assert len(left.texts) == 2 * has_notes
    assert frame_of(right).x0 - inches(left).x1 == between(0.2, 0.36)
    assert 6.5 - inches(right).x1 == between(0.1, 0.36)
    for note in left.texts:
        assert inches(note).x0 - frame_of(left).x1 == between(0.02, 0.12)
        assert inches(note).x1 == pytest.approx(inches(left.texts[0]).x1)


def test_plots_with_the_same_word_share_their_x_axis():
    plots = [Subplot("", [marks.line([0, end], [0, 1], {})], shared_x=word) for end, word in enumerate("aba", 1)]
    plots += [Subplot("", [marks.line([0, end], [0, 1], {})]) for end in (4, 5)]
    ends = [axes.get_xlim()[1] for axes in draw_figure([PlotGrid(plots)]).axes]
    assert ends == pytest.approx([3.15, 2.1, 3.15, 4.2, 5.25])


@pytest.mark.parametrize(("rows", "shrinks_to"), [(0, None), (8, None), (30, 0.6)])
def test_a_figure_that_is_taller_than_a_page_is_made_lower_but_not_by_too_much(rows, shrinks_to):
    plot = Subplot("", LINE, rows=list(map(str, range(rows))), height=2.5, row_height=0.33)
    canvas = draw_figure([PlotGrid([plot] * 3, across=(1,))])
    if shrinks_to:
        assert frame_of(canvas.axes[0]).height == pytest.approx(shrinks_to * 0.33 * rows)
    else:
        assert canvas.get_figheight() == pytest.approx(PAGE_HEIGHT)


@pytest.mark.parametrize(
    ("labels", "rows"), [(["short"] * 3, 1), ([WORDS, "a", "b"], 1), (["an entry of a length"] * 5, 3)]
)
def test_a_legend_takes_as_few_rows_as_fit(labels, rows):
    canvas = arranged([Subplot("", LINE)], width=3.3, legend=[{"label": label} for label in labels])
    assert len({round(inches(text).y1, 1) for text in canvas.legends[0].get_texts()}) == rows
    assert inches(canvas.axes[0]).y0 - inches(canvas.legends[0]).y1 == between(0.05, 0.2)
    assert_legible(canvas)


@pytest.mark.parametrize("title", ["plain", f"ours{DAGGER}"])
def test_a_dagger_brings_its_note(title):
    canvas = draw_figure([PlotGrid([Subplot(title, LINE)])])
    assert [text.get_text() for text in canvas.texts] == [DAGGER_NOTE] * (DAGGER in title)


def test_in_a_narrow_figure_each_paragraph_fills_the_width_and_keeps_its_distance():
    canvas = arranged([Subplot("", LINE)], [FILLER], 1.5, heading=FILLER, legend=[{"label": FILLER}])
    note, heading, legend = map(inches, (*canvas.texts, *canvas.legends))
    assert [box.width for box in (note, heading, legend)] == [*[between(1.2, 1.42)] * 2, between(1.02, 1.25)]
    assert note.y0 - heading.y1 == between(0.05, 0.15)
    assert heading.y0 - frame_of(canvas.axes[0]).y1 == between(0.07, 0.2)
    assert legend.y0 == between(0.02, 0.25)
    bare = arranged([Subplot("", LINE)])
    assert bare.get_figheight() - frame_of(bare.axes[0]).y1 == pytest.approx(0.08)


def test_a_title_may_run_over_its_plots_notes_but_a_label_stays_under_the_plot():
    plot = Subplot(FILLER, LINE, FILLER, rows=["a", "b"], row_notes=["0.1", "-0.123456"])
    canvas = arranged([plot, replace(plot, xlabel="")], width=3.3, across=(2,), least_width=0.5)
    left, right = canvas.axes
    title = next(box for text, box in texts_of(canvas) if text.get_text() == left.get_title("left"))
    assert frame_of(right).x0 - title.x1 / canvas.dpi == between(0.04, 0.2)
    assert inches(canvas.texts[0]).width - frame_of(left).width == between(0.08, 0.22)
    assert frame_of(right).x0 - inches(left.texts[1]).x1 == between(0.26, 0.34)


def test_a_line_has_room_for_its_tallest_plot_and_its_longest_ticks():
    plots = [Subplot("", LINE, "label", height=0.5), Subplot("", LINE, "label", columns=[WORDS] * 9, height=1.5)]
    canvas = arranged(plots)
    assert [frame_of(axes).height for axes in canvas.axes] == pytest.approx([1.5, 1.5])
    assert inches(canvas.axes[1]).y0 - inches(canvas.texts[0]).y1 == between(0, 0.2)


def test_a_key_for_two_plots_lies_under_the_longer_of_their_labels():
    legend = [{"label": "entry"}]
    canvas = arranged([Subplot("", LINE, label, legend=legend) for label in ("short", WORDS * 4)])
    key = inches(canvas.legends[0])
    assert inches(canvas.texts[1]).y0 - key.y1 == between(0.04, 0.16)
    assert key.y0 == between(0.06, 0.15)


def test_a_key_is_centred_on_its_plot_or_on_the_figure_if_the_whole_line_has_it():
    keyed = Subplot("", LINE, rows=[WORDS], legend=[{"label": "entry"}])
    alone, beside = arranged([keyed]), arranged([keyed, replace(keyed, legend=())])
    middles = [np.mean(inches(canvas.legends[0]).intervalx) for canvas in (alone, beside)]
    assert middles == pytest.approx([6.5 / 2, np.mean(frame_of(beside.axes[0]).intervalx)], abs=0.06)


def test_a_column_is_as_wide_as_its_longest_names_need():
    plots = [Subplot("", LINE, rows=[name]) for name in (WORDS * 2, "a", "b", WORDS * 3)]
    assert list(map(len, lines_of(arranged(plots, across=(2, 1))))) == [1] * 4


def test_a_label_is_left_only_to_the_plot_right_under_it():
    labels = ["a", "a", "a", "b", "c", "a", "c"]
    canvas = arranged([Subplot("", LINE, label, height=0.3) for label in labels], across=(2,))
    assert [text.get_text() for text in canvas.texts] == ["a", "a", "b", "a", "c"]


@pytest.mark.parametrize("has_notes", [False, True])
def test_the_number_at_the_end_of_an_axis_is_shown_if_it_fits_in_half_the_gap(has_notes):
    plot = Subplot("", [*LINE, marks.call("set_xlim", 0, 100_000)], rows=["a"], row_notes=["0.1234"] * has_notes)
    assert (arranged([plot] * 2).axes[0].get_xticks()[-1] == 100_000) == has_notes
