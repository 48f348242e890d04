"""Figures of each term's influence on the index."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness.diagnostics.influence import Influence
from harness.pages import style
from harness.pages.page import Block, Figure, Text
from harness.report import panels
from harness.report.indices import plain_term
from harness.report.panels import LEFT, LEGEND, PanelLayout, legend, name_axes, place
from harness.report.subject import Subject, slugs, split_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MOST_LINES = 10
# Coefficient-distribution-influence plots of a fit, in the main analysis and in a variant.
_MOST_PLOTS = {True: 6, False: 1}
_LARGEST_EXPONENT = 50
_TABLES = {
    "influence_by_year": "Each term's influence in each year.",
    "influence_effects": "Each class's centred effect on the link scale.",
    "influence_sets": "The sets in each class and year.",
}
_ABOUT = (
    "A term's influence in a year is how much the spread of that year's sets over the term raises "
    "the nominal rate, or in a binomial part the odds of a catch. The model takes it out again. "
    "Terms that hold the year are part of the index, and have none."
)


def influence_blocks(subject: Subject) -> list[Block]:
    found = {name: fit.influences for name, fit in subject.fits.items() if fit.influences}
    reason = "has no influence to show: that needs two years, and a term beside the year."
    blocks: list[Block] = [
        Text(f"The {subject.fit_title(name)} {reason}")
        for name in subject.fits
        if name not in found
    ]
    if not found:
        return blocks or [Text(f"The model {reason}")]
    caption = "Overall influence, and its trend for each year, as fractions."
    if any(one.term.interacts for terms in found.values() for one in terms):
        caption += " That of a term in an interaction depends on the base levels."
    if subject.is_main:
        blocks.append(Text(_ABOUT))
    blocks += subject.diagnostic_tables({"influence": caption}, rows=60)
    for name, terms in found.items():
        if split_fit(name)[0] in subject.drawn:
            blocks += _figures(subject, name, terms)
    return [*blocks, *subject.diagnostic_tables(_TABLES)]


def _scale(terms: Sequence[Influence]) -> str:
    scales = ("odds" if one.term.link == "logit" else "rate" for one in terms)
    return " or ".join(dict.fromkeys(scales))


def _figures(subject: Subject, name: str, terms: Sequence[Influence]) -> list[Block]:
    ranked = sorted(terms, key=lambda one: -one.overall)
    mains = [one for one in ranked if one.effects is not None and len(one.effects)]
    most = _MOST_PLOTS[subject.is_main]
    files = slugs(plain_term(one.term.label) for one in mains)
    blocks: list[Block] = []
    if len(terms) > 1 or not mains:
        blocks.append(_lines_figure(subject, name, ranked))
    blocks += [
        _cdi_figure(subject, name, one, files[plain_term(one.term.label)]) for one in mains[:most]
    ]
    if len(mains) > most and subject.is_main:
        blocks.append(Text(f"The {most} most influential terms are drawn. The tables hold all."))
    return blocks


def _lines_figure(subject: Subject, name: str, ranked: Sequence[Influence]) -> Figure:
    def draw(axes: "Axes") -> None:
        axes.axhline(1, color=style.GREY, linewidth=0.8)
        for k, one in enumerate(ranked[:_MOST_LINES]):
            years = one.by_year["year"]
            influence = _bounded(one.by_year["influence"])
            entry = style.label(plain_term(one.term.label))
            subject.years.line(axes, years, influence, label=entry, **style.series_style(k))
        subject.years.mark(axes, years)
        axes.set_yscale("log")
        axes.set_ylim(_at_least(axes.get_ylim()))
        name_axes(axes, y=f"Factor on the {_scale(ranked)}", title=subject.fit_title(name))
        legend(axes)

    caption = f"Influence by year, the most influential term first: {subject.fit_title(name)}."
    if len(ranked) > _MOST_LINES:
        caption += f" The first {_MOST_LINES} are drawn."
    grid = PanelLayout(tall=1.9, right=LEGEND)
    return grid.figure(subject.figure_name("influence", *split_fit(name)), caption, draw)


def _at_least(limits: tuple[float, float]) -> tuple[float, float]:
    """So that a negligible influence looks it."""
    return min(limits[0], 0.94), max(limits[1], 1.06)


def _bounded(factors: pd.Series) -> pd.Series:
    """A separated level would otherwise carry an axis past the range of a double."""
    return factors.clip(np.exp(-_LARGEST_EXPONENT), np.exp(_LARGEST_EXPONENT))


def _cdi_figure(subject: Subject, name: str, one: Influence, slug: str) -> Figure:
    effects = one.effects
    sets = one.sets
    years = one.by_year["year"]
    assert effects is not None and sets is not None
    numeric = effects["centre"].notna().all()
    names = [f"{x:.4g}" for x in effects["centre"]] if numeric else list(effects["class"])
    wide = 4.9
    tall = float(np.clip(0.12 * len(years), 1.5, 3.6))
    below = panels.room_below([names], wide)

    def draw(canvas: "Canvas") -> None:
        top = place(canvas, LEFT, below + tall + 0.15, wide, 1.15)
        _draw_effects(top, effects)
        title = f"{plain_term(one.term.label)}: {subject.fit_title(name)}"
        name_axes(top, y=f"Effect on the {_scale([one])} (factor)", title=title)
        middle = place(canvas, LEFT, below, wide, tall)
        subject.years.mark(middle, years, vertical=True)
        panels.name_ticks(middle, names)
        columns = effects.index.get_indexer(sets.index)
        rows = np.ptp(middle.get_ylim()) / subject.years.step()
        largest = min(72 * wide / len(names), max(1.3 * 72 * tall / rows, 3), 16)
        panels.bubbles(middle, columns, subject.years.at(sets["year"]), sets["share"], largest)
        title = plain_term(effects["variable"].iloc[0])
        if numeric:
            title += ", mean of each class"
        middle.set_xlabel(style.label(title, 60))
        side = place(canvas, LEFT + wide + 0.2, below, 1.75, tall)
        side.axvline(1, color=style.GREY, linewidth=0.8)
        x = _bounded(one.by_year["influence"])
        y = subject.years.at(years)
        side.plot(x, y, "o-", color=style.RED, markersize=3.5 if len(years) < 70 else 1.5)
        side.set(ylim=middle.get_ylim(), yticks=middle.get_yticks(), xlabel="Influence (factor)")
        side.set_xlim(_at_least(side.get_xlim()))
        side.tick_params(labelleft=False)

    errors = ", with two standard errors" if effects["se"].notna().any() else ""
    caption = (
        f"Coefficients, distribution and influence of {one.term.label}: {subject.fit_title(name)}. "
        f"Effects are relative to the mean set{errors}. A circle's area is the class's share of "
        "that year's sets."
    )
    file = subject.figure_name("cdi", *split_fit(name), slug)
    return Figure(file, caption, draw, below + tall + 1.58)


def _draw_effects(axes: "Axes", effects: pd.DataFrame) -> None:
    x = np.arange(len(effects))
    effect = effects["effect"].clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    # The error of a separated level would flatten all the rest, so bars may run off the panel.
    low = min(effect.min(), 0)
    high = max(effect.max(), 0)
    reach = (2 * effects["se"].fillna(0)).clip(upper=2 * _LARGEST_EXPONENT)
    spare = max(high - low, 0.5)
    low = max((effect - reach).min(), low - spare)
    high = min((effect + reach).max(), high + spare)
    pad = max(0.08 * (high - low), 0.01)
    axes.axhline(1, color=style.GREY, linewidth=0.8)
    axes.vlines(x, np.exp(effect - reach), np.exp(effect + reach), style.BLUE, linewidth=1)
    axes.plot(x, np.exp(effect), "o", color=style.BLUE)
    axes.set(yscale="log", ylim=np.exp([low - pad, high + pad]), xlim=(-0.6, len(x) - 0.4))
    axes.set_xticks([])
