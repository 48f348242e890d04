"""Drawing indices side by side over the years."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Floats
from harness.pages import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MOST_LABELS = 5
_LEGEND_LETTERS = 110


class YearAxis:
    """Years stand at their values. Other labels, such as 1999/00, stand in the order given."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._is_numeric = all(re.fullmatch(r"-?\d{1,6}(\.\d+)?", label) for label in labels)
        self._places = {
            label: float(label) if self._is_numeric else float(k)
            for k, label in enumerate(dict.fromkeys(labels))
        }

    def places(self, labels: Sequence[str]) -> Floats:
        return np.array([self._places[label] for label in labels])

    def line(self, labels: Sequence[str], values: ArrayLike) -> tuple[Floats, Floats]:
        """In order, and broken where a year is missing."""
        order = np.argsort(x := self.places(labels), kind="stable")
        x = x[order]
        y = np.asarray(values, dtype=float)[order]
        steps = np.diff(x)
        gaps = np.flatnonzero(steps > 1.5 * steps[steps > 0].min(initial=np.inf)) + 1
        return np.insert(x, gaps, np.nan), np.insert(np.where(np.isinf(y), np.nan, y), gaps, np.nan)

    def band(
        self,
        axes: "Axes",
        labels: Sequence[str],
        lower: ArrayLike,
        upper: ArrayLike,
        colour: str,
        label: str | None = None,
    ) -> None:
        x, low = self.line(labels, lower)
        _, high = self.line(labels, upper)
        # The edge keeps the limits of a lone year in sight.
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0.8, label=label)

    def finish(self, axes: "Axes", unit: str, from_zero: bool = True) -> None:
        from matplotlib.ticker import MaxNLocator

        if self._is_numeric:
            steps = [1, 2, 5, 10]
            axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=steps, min_n_ticks=1))
        else:
            shown = list(self._places)[:: -(-len(self._places) // _MOST_LABELS)]
            axes.set_xticks(self.places(shown), [style.label(label, 10) for label in shown])
        axes.set(xlabel="Year", ylabel=unit)
        if from_zero and axes.dataLim.y0 >= 0:
            axes.set_ylim(0, 1.06 * axes.dataLim.y1 if 0 < axes.dataLim.y1 < np.inf else 1)


def shared_legend(canvas: "Canvas") -> None:
    """Below the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in canvas.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = max(1, _LEGEND_LETTERS // (max(map(len, entries), default=0) + 8))
    canvas.legend([*entries.values()], [*entries], loc="outside lower center", ncols=columns)
