"""Drawing a report's figures, and checking that they can be read."""

import itertools

from matplotlib.text import Text

from sirv_cli.reporting.figures.layout import draw_figure
from sirv_cli.reporting.figures.style import use_report_style


def drawn(figure, width=6.5):
    with use_report_style():
        canvas = draw_figure(figure.drawing, figure.notes, width)
        canvas.draw_without_rendering()
    return canvas


def assert_legible(canvas):
    """Every plot has room, all text lies on the canvas, and no two plots, legends, notes or tick labels collide."""
    plots = [axes for axes in canvas.axes if axes.axison]
    with use_report_style():
        boxes = [part.get_tightbbox() for part in (*plots, *canvas.legends, *canvas.texts)]
        for box in boxes:
            assert canvas.bbox.padded(1).contains(*box.p0)
            assert canvas.bbox.padded(1).contains(*box.p1)
        assert not any(box.padded(-2).overlaps(other) for box, other in itertools.combinations(boxes, 2))
        for axes in plots:
            assert axes.bbox.width >= 0.7 * canvas.dpi
            for labels in (axes.get_xticklabels(), axes.get_yticklabels()):
                ticks = [
                    label.get_window_extent().padded(-2)
                    for label in labels
                    if label.get_text() and not label.get_rotation()
                ]
                assert not any(tick.overlaps(other) for tick, other in itertools.pairwise(ticks))
    assert min(text.get_fontsize() for text in canvas.findobj(Text) if text.get_text()) >= 7
