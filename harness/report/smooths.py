"""Figures of each smooth: a curve, a surface, or classes of a random effect."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness.diagnostics.classes import stacked
from harness.diagnostics.lattice import Raster
from harness.diagnostics.smooths import SmoothEffect, smooth_effects
from harness.formula.deparse import label
from harness.models.smooths.terms import SmoothTerm
from harness.pages import style
from harness.pages.page import Block, Figure, Text
from harness.report import map_view, panels
from harness.report.indices import plain_term
from harness.report.map_view import View
from harness.report.panels import PanelLayout, name_axes
from harness.report.subject import Subject, slugs, split_fit
from harness.study.roles import Roles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ABOUT = (
    "Each smooth is its term's share of the linear predictor. Bands and standard errors take the "
    "smoothing parameters as known, and leave out the uncertainty of the intercept. No mark shows "
    "a set."
)
_COLUMNS = ("fit", "term", "panel", "class", "x_name", "x", "y_name", "y")
_MOST_TOGETHER = 3


@dataclass(frozen=True, eq=False)
class _Drawing:
    """An `effect` with its words. `scale` names the effect's axis, and `about` ends the caption."""

    effect: SmoothEffect
    file: str
    title: str
    scale: str
    about: str

    def panel_title(self, panel: str) -> str:
        return panel or self.title


def smooth_blocks(subject: Subject, roles: Roles) -> list[Block]:
    blocks: list[Block] = []
    tables = {}
    for name, (series, part) in subject.parts.items():
        effects = smooth_effects(series, part, roles)
        files = slugs(plain_term(term.label) for term in effects)
        own = {}
        for term, effect in effects.items():
            if isinstance(effect, str):
                where = f"{term.label} of the {subject.fit_title(name)}"
                blocks.append(Text(f"{where} is not drawn: {effect}"))
                continue
            own[term.label] = _named(effect)
            if split_fit(name)[0] in subject.drawn:
                slug = files[plain_term(term.label)]
                blocks += _figures(_drawing(subject, name, term, effect, slug))
        if own:
            tables[name] = stacked(own, "term")
    if not tables:
        return blocks
    table = stacked(tables)
    first = [column for column in _COLUMNS if column in table]
    table = table[[*first, *table.columns.drop(first)]]
    caption = "Each smooth's effect, standard error and 95% limits."
    about = [Text(_ABOUT)] if subject.is_main else []
    return [*about, *blocks, subject.table("smooth_effects", caption, table)]


def _named(effect: SmoothEffect) -> pd.DataFrame:
    return effect.table.assign(**dict(zip(("x_name", "y_name"), effect.axes, strict=False)))


def _drawing(
    subject: Subject, name: str, term: SmoothTerm, effect: SmoothEffect, slug: str
) -> _Drawing:
    _, part = subject.parts[name]
    link = part.linear_predictors[0].link
    scale = "Effect" if link == "identity" else f"Effect, {link.replace('mu^0', 'log')} scale"
    about = f"{term.label}: {subject.fit_title(name)}."
    has_levels = any(
        one.term == term and one.level_name for one in part.linear_predictors[0].smooths
    )
    if term.by is not None and not has_levels and "class" not in effect.table:
        about += f" The effect is that of one unit of {label(term.by)}."
    if effect.held:
        about += f" At their means: {', '.join(effect.held)}."
    if effect.rule and not effect.rule.public:
        about += f" It is drawn only in cells that have {effect.rule.needs}"
        about += ", within each panel." if effect.table["panel"].any() else "."
    file = subject.figure_name("smooth", *split_fit(name), slug)
    title = f"{plain_term(term.label)}: {subject.fit_title(name)}"
    return _Drawing(effect, file, title, scale, about)


def _figures(drawing: _Drawing) -> list[Figure]:
    effect = drawing.effect
    if effect.lattice:
        return _surface_figures(drawing, View.around(Raster(effect.lattice, effect.table)))
    return [_classes_figure(drawing) if "class" in effect.table else _curve_figure(drawing)]


def _curve_figure(drawing: _Drawing) -> Figure:
    effect = drawing.effect
    curves, left_out = map_view.some_panels(effect.table, "panel")
    (variable,) = effect.axes

    def together(axes: "Axes") -> None:
        for (level, curve), colour in zip(curves.items(), style.PALETTE, strict=False):
            _draw_curve(axes, curve, effect.step, colour, level)
        name_axes(axes, variable, drawing.scale, drawing.title)
        if any(curves):
            panels.legend(axes)

    def apart(*all_axes: "Axes") -> None:
        for axes, (level, curve) in zip(all_axes, curves.items(), strict=True):
            _draw_curve(axes, curve, effect.step, style.BLUE, level)
            axes.set_xlim(effect.table["x"].min(), effect.table["x"].max())
            axes.set_ylim(effect.table["lower"].min(), effect.table["upper"].max())
            name_axes(axes, variable, drawing.scale, level)

    caption = f"The smooth and its 95% band, for {drawing.about}{left_out}"
    if len(curves) <= _MOST_TOGETHER:
        return PanelLayout(right=panels.LEGEND).figure(drawing.file, caption, together)
    return PanelLayout(len(curves), 3, 1.3, left=0.75).figure(drawing.file, caption, apart)


def _draw_curve(axes: "Axes", curve: pd.DataFrame, step: float, colour: str, name: str) -> None:
    """It is broken where cells are withheld."""
    axes.axhline(0, color=style.GREY, linewidth=0.8)
    stretches = np.cumsum(curve["x"].diff() > 1.5 * step)
    for number, own in curve.groupby(stretches):
        axes.fill_between(own["x"], own["lower"], own["upper"], color=colour, alpha=0.2, lw=0)
        entry = style.label(name) if number == 0 else None
        axes.plot(own["x"], own["effect"], color=colour, label=entry)


def _classes_figure(drawing: _Drawing) -> Figure:
    groups, left_out = map_view.some_panels(drawing.effect.table, "panel")
    (variable,) = drawing.effect.axes

    def draw(*all_axes: "Axes") -> None:
        for axes, (level, classes) in zip(all_axes, groups.items(), strict=True):
            x = np.arange(len(classes))
            axes.axhline(0, color=style.GREY, linewidth=0.8)
            axes.vlines(x, classes["lower"], classes["upper"], style.BLUE, linewidth=1)
            axes.plot(x, classes["effect"], "o", color=style.BLUE)
            panels.name_ticks(axes, list(classes["class"]))
            name_axes(axes, plain_term(variable), drawing.scale, drawing.panel_title(level))

    columns = min(len(groups), 2)
    right = panels.LEGEND if columns == 1 else 0.25
    wide = PanelLayout(len(groups), columns, right=right).wide
    below = panels.room_below([list(own["class"]) for own in groups.values()], wide)
    caption = f"The mean effect in each class, with 95% limits, for {drawing.about}{left_out}"
    layout = PanelLayout(len(groups), columns, 1.6, below, right)
    return layout.figure(drawing.file, caption, draw)


def _surface_figures(drawing: _Drawing, view: View) -> list[Figure]:
    """One surface has its standard error beside it. Those of several have their own figure."""
    table = drawing.effect.table
    surfaces, left_out = map_view.some_panels(table, "panel")
    about = drawing.about + left_out

    def effects(*axes: "Axes") -> None:
        titled = {drawing.panel_title(name): cells for name, cells in surfaces.items()}
        scale = map_view.about_zero(table["effect"])
        map_view.draw_multiples(view, axes, titled, "effect", scale, style.DIVERGING, drawing.scale)

    def errors(*axes: "Axes") -> None:
        titled = {name or "Standard error": cells for name, cells in surfaces.items()}
        scale = map_view.zero_upward(table["se"])
        map_view.draw_multiples(view, axes, titled, "se", scale, style.SEQUENTIAL, "Standard error")

    def both(first: "Axes", second: "Axes") -> None:
        effects(first)
        errors(second)

    if len(surfaces) == 1:
        caption = f"The smooth and its standard error, for {about}"
        return [view.pair().figure(drawing.file, caption, both)]
    layout = map_view.small_multiples(view, len(surfaces))
    return [
        layout.figure(drawing.file, f"The smooth {about}", effects),
        layout.figure(f"{drawing.file}-se", f"The standard error of {about}", errors),
    ]
