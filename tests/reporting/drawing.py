"""Drawing a report's figures, and checking that they can be read."""

import itertools
import re

import pytest
from matplotlib.text import Text

from sirv_cli.reporting.figures.drawing import PlotGrid
from sirv_cli.reporting.figures.layout import draw_figure
from sirv_cli.reporting.figures.style import use_report_style


def drawn(figure, width=6.5):
    with use_report_style():
        canvas = draw_figure(figure.drawing, figure.notes, width)
        canvas.draw_without_rendering()
    return canvas


def arranged(plots, notes=(), width=6.5, **options):
    canvas = draw_figure([PlotGrid(plots, **options)], notes, width)
    canvas.draw_without_rendering()
    return canvas


def inches(artist):
    """Return the box of an artist, with all its labels."""
    return artist.get_tightbbox().transformed(artist.figure.dpi_scale_trans.inverted())


def frame_of(axes):
    return axes.bbox.transformed(axes.figure.dpi_scale_trans.inverted())


def lines_of(canvas):
    """Return the plots, line by line."""
    return [list(line) for _, line in itertools.groupby(canvas.axes, lambda axes: round(frame_of(axes).y1, 3))]


def between(low, high):
    return pytest.approx((low + high) / 2, abs=(high - low) / 2)


def texts_of(canvas):
    """Return every text that is drawn, with its box."""
    found, draw = [], Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            found.append((text, text.get_window_extent(renderer)))
        draw(text, renderer)

    Text.draw = record
    try:
        with use_report_style():
            canvas.draw_without_rendering()
    finally:
        Text.draw = draw
    return found


def assert_legible(canvas):
    """All text lies on the canvas and clear of other text and plots, and no panel letter is used twice."""
    texts, plots = texts_of(canvas), [axes for axes in canvas.axes if axes.axison]
    for text, box in texts:
        assert all(canvas.bbox.padded(1).contains(*corner) for corner in (box.p0, box.p1)), text
        assert text.get_fontsize() >= 7, text
        assert not any(box.padded(-1).overlaps(axes.bbox) for axes in plots if text not in axes.texts), text
    for (text, box), (other, its_box) in itertools.combinations(texts, 2):
        if not (text.get_rotation() % 90 and other.get_rotation() % 90):  # slanted neighbours have overlapping boxes
            assert not box.padded(-0.5).overlaps(its_box), (text, other)
    letters = [found[0] for text, _ in texts if (found := re.match(r"\([a-z]\) ", text.get_text()))]
    assert len(letters) == len(set(letters)), letters
    assert all(axes.bbox.width >= 0.6 * canvas.dpi for axes in plots)
