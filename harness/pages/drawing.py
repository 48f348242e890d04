"""A figure as SVG text."""

import io
import re
import warnings

import matplotlib.style
from matplotlib import ticker
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine

from harness.pages import style
from harness.pages.page import Figure

_STAMP_HEIGHT = 0.2
# Where in each power of ten the ticks go, by the ratio of an axis's ends.
_LOG_TICKS = ((7, (1, 1.5, 2, 3, 5, 7)), (40, (1, 2, 5)), (300, (1, 3)))
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def svg(figure: Figure, simulated: bool = False) -> str:
    """The same text on every run, whatever the user's own Matplotlib settings."""
    stamped = simulated or figure.simulated
    height = figure.height + _STAMP_HEIGHT if stamped else figure.height
    with matplotlib.style.context(["default", style.SETTINGS]), warnings.catch_warnings():
        # The glyphs are only measured here. The reader's own fonts draw them.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        layout = ConstrainedLayoutEngine()
        canvas = Canvas(figsize=(style.WIDTH, height), layout=layout)
        figure.draw(canvas)
        _plain_log_ticks(canvas)
        if stamped:
            layout.set(rect=(0, 0, 1, figure.height / height))
            canvas.text(
                0.995, 1 - 0.04 / height, "Simulated data", ha="right", va="top", color=style.RED
            )
        text = io.StringIO()
        canvas.savefig(text, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return _NOT_XML.sub("\ufffd", text.getvalue())


def _plain_log_ticks(canvas: Canvas) -> None:
    """Matplotlib writes these as mathtext, which is switched off."""
    for axis in [axis for axes in canvas.axes for axis in (axes.xaxis, axes.yaxis)]:
        if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
            low, high = sorted(axis.get_view_interval())
            if high < 2.5 * low:
                axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
            elif high < 300 * low:
                subs = next(subs for most, subs in _LOG_TICKS if high < most * low)
                axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=99))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
            axis.set_minor_locator(ticker.NullLocator())
