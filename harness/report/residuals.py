"""Figures of each fit's residuals."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from harness.cpue.parts import BINOMIAL, POSITIVE
from harness.diagnostics import residuals as summaries
from harness.diagnostics.classes import stacked
from harness.pages import style
from harness.pages.markup import cell_text
from harness.pages.page import Block, Figure, Text
from harness.report import panels
from harness.report.indices import plain_term
from harness.report.panels import PanelLayout, name_axes
from harness.report.subject import Subject, split_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {"quantile": "Quantile residual", "deviance": "Std. deviance residual"}
_TABLES = {
    "residuals_by_class": "Quantiles of the residuals in each class.",
    "residuals_by_fitted": "The same by fitted value, with the observed mean.",
    "residual_distribution": "The histograms.",
    "qq": "The Q-Q plots.",
    "cooks_distance": "The histograms of Cook's distance.",
}
_MOST_PANELS = 12


def residual_blocks(subject: Subject, earlier: Sequence[Subject]) -> list[Block]:
    if not subject.fits:
        return [Text("No model was fitted, so there are no residuals.")]
    caption = (
        "Where the model is right, the mean is 0, the sd 1, and the share beyond 1.96 is 0.05."
    )
    blocks: list[Block] = [*_notes(subject), *subject.diagnostic_tables({"residuals": caption}, 20)]
    for name, fit in subject.fits.items():
        if not fit.summaries:
            blocks.append(Text(f"The {subject.fit_title(name)} has too few residuals to draw."))
        elif split_fit(name)[0] in subject.drawn:
            blocks.append(_checks_figure(subject, name, fit.summaries, fit.by_leverage))
            blocks += _classes_figure(subject, name, fit.by_variable)
    return [*blocks, *_compared(subject, earlier), *subject.diagnostic_tables(_TABLES)]


def _notes(subject: Subject) -> list[Text]:
    notes = []
    if subject.is_main:
        notes.append(
            "Randomized quantile residuals are standard normal where the model is right. A dot is "
            "the median of a class of sets, a thick bar its middle half and a thin bar its middle "
            "95%. They should meet the grey lines."
        )
    if any(fit.residuals.quantile is None for fit in subject.fits.values()):
        notes.append(
            "Some catches are not whole numbers, and so have no quantile residual under a count "
            "model. Standardized deviance residuals are shown instead, which need not be normal."
        )
    if any(fit.residuals.cooks is None for fit in subject.fits.values()):
        notes.append("Leverage and Cook's distance are not computed for this kind of model.")
    if any(fit._model.random_effects() for fit in subject.result.fits.values()):
        notes.append(
            "A mixed model's residuals are conditional on the random effects, and binomial ones "
            "take no account of the scale."
        )
    return [Text(note) for note in notes]


def _checks_figure(
    subject: Subject, name: str, tables: Mapping[str, pd.DataFrame], leverage: pd.DataFrame | None
) -> Figure:
    group, part = split_fit(name)
    residuals = subject.fits[name].residuals
    fitted = tables["residuals_by_fitted"]
    kind = _NAMES[residuals.kind]
    response = style.label(subject.source.columns.catch, 18)
    response = {BINOMIAL: "share", POSITIVE: "CPUE"}.get(part, response)
    if part == POSITIVE and residuals.rows.fit.link == "identity":
        response = "log CPUE"

    def draw(*axes: "Axes") -> None:
        _draw_histogram(axes[0], tables["residual_distribution"], kind)
        _draw_qq(axes[1], tables["qq"])
        _draw_in_order(axes[2], fitted)
        name_axes(axes[2], f"Fitted {response}", kind, "By fitted value")
        _draw_means(axes[3], fitted, residuals.rows.fit.link in ("log", "mu^0"))
        name_axes(axes[3], f"Fitted {response}", f"Observed {response}", "Means by class")
        if leverage is not None:
            cooks = tables["cooks_distance"]
            edges = np.log10(np.append(cooks["from"], cooks["to"].iloc[-1]))
            axes[4].stairs(
                cooks["n"].where(cooks["n"] > 0, 0.1),
                edges,
                baseline=0.1,
                fill=True,
                color=style.BLUE,
            )
            axes[4].set(yscale="log", ylim=(0.5, 2 * max(cooks["n"].max(), 20)))
            name_axes(axes[4], "log10 of the distance", "Sets", "Cook's distance")
            _draw_in_order(axes[5], leverage)
            name_axes(axes[5], "Leverage", kind, "By leverage")

    grid = (
        PanelLayout(6, 3, 1.45, left=0.75)
        if leverage is not None
        else PanelLayout(4, 4, 1.3, left=0.72, right=0.15)
    )
    caption = f"Checks of the fit: {subject.fit_title(name)}."
    return grid.figure(subject.figure_name("checks", group, part), caption, draw)


def _draw_histogram(axes: "Axes", table: pd.DataFrame, kind: str) -> None:
    edges = np.append(table["from"], table["to"].iloc[-1])
    axes.stairs(table["n"] / table["n"].sum() / np.diff(edges), edges, fill=True, color=style.SKY)
    x = np.linspace(edges[0], edges[-1], 81)
    axes.plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color=style.BLACK, linewidth=1)
    name_axes(axes, kind, "Density", "Distribution")


def _draw_qq(axes: "Axes", table: pd.DataFrame) -> None:
    axes.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8)
    kinds = [kind for kind in ("quantile", "deviance") if kind in table]
    # In a normal model the two are all but equal.
    if len(kinds) == 2 and np.allclose(table["quantile"], table["deviance"], rtol=0.05, atol=0.05):
        kinds.pop()
    for kind in kinds:
        colour, line = (style.BLUE, "-") if kind == "quantile" else (style.RED, "--")
        axes.plot(table["normal"], table[kind], line, color=colour, label=kind)
    if len(kinds) > 1:
        axes.legend(loc="upper left", borderaxespad=0, handlelength=1.3, fontsize=7)
    name_axes(axes, "Normal quantile", "Residual" if kinds[1:] else _NAMES[kinds[0]], "Q-Q plot")


def _draw_means(axes: "Axes", table: pd.DataFrame, log_link: bool) -> None:
    means = table[["fitted", "observed"]]
    ends = [means.min(axis=None), means.max(axis=None)]
    axes.plot(ends, ends, color=style.GREY, linewidth=0.8)
    axes.plot(means["fitted"], means["observed"], "o", color=style.BLUE)
    if log_link and 0 < 300 * ends[0] < ends[1]:
        axes.set(xscale="log", yscale="log")
        axes.locator_params(numticks=4)


def _draw_in_order(axes: "Axes", table: pd.DataFrame, digits: int = 2) -> None:
    """Evenly spaced, since the classes of a skewed number would run together."""
    _draw_bars(axes, np.arange(len(table)), table)
    named = np.unique(np.rint(np.array([0.1, 0.5, 0.9]) * (len(table) - 1))).astype(int)
    centres = table["centre"].to_numpy()[named] if len(table) else []
    names = [cell_text(float(centre), digits) for centre in centres]
    if len(set(names)) < len(names):
        names = [cell_text(float(centre), digits + 1) for centre in centres]
    axes.set_xticks(named[: len(names)], names)


def _draw_bars(axes: "Axes", x: np.ndarray, table: pd.DataFrame, guides: bool = True) -> None:
    if guides:
        normal = special.ndtri(list(summaries.QUANTILES.values()))
        across = axes.get_yaxis_transform()
        axes.hlines(normal, 0, 1, style.GREY, linewidth=0.6, transform=across, zorder=0)
        axes.grid(False)
    width = float(np.clip(30 * panels.size_of(axes)[0] / max(len(table), 1), 0.6, 5))
    axes.vlines(x, table["q025"], table["q975"], style.BLUE, linewidth=min(width / 2, 0.9))
    axes.vlines(x, table["q25"], table["q75"], style.BLUE, linewidth=width)
    axes.plot(
        x, table["median"], "o", color="white", mec=style.BLACK, mew=0.5, ms=max(width * 0.8, 1.5)
    )


def _classes_figure(subject: Subject, name: str, tables: list[pd.DataFrame]) -> list[Figure]:
    group, part = split_fit(name)
    by_year = tables[0]
    shown = [table for table in tables if len(table)][:_MOST_PANELS]
    if not shown:
        return []
    low = min(t["q025"].min() for t in shown)
    high = max(t["q975"].max() for t in shown)

    def draw(*all_axes: "Axes") -> None:
        for k, (axes, table) in enumerate(zip(all_axes, shown, strict=True)):
            if table is by_year:
                _draw_bars(axes, subject.years.at(table["class"]), table)
                subject.years.mark(axes, table["class"])
            elif table["centre"].notna().all():
                _draw_in_order(axes, table, digits=4)
            else:
                _draw_bars(axes, np.arange(len(table)), table)
                panels.name_ticks(axes, list(table["class"]))
            kind = _NAMES[subject.fits[name].residuals.kind] if k % columns == 0 else ""
            axes.set_ylim(min(low, -2) - 0.25, max(high, 2) + 0.25)
            name_axes(axes, plain_term(table["variable"].iloc[0]), kind)

    names = [list(t["class"]) for t in shown if t is not by_year and t["centre"].isna().all()]
    columns = min(len(shown), 2 if len(shown) == 4 or max(map(len, [[], *names])) > 14 else 3)
    grid = PanelLayout(len(shown), columns, 1.35, left=0.62)
    grid = PanelLayout(len(shown), columns, 1.35, panels.room_below(names, grid.wide), left=0.62)
    caption = f"Residuals by each variable: {subject.fit_title(name)}."
    if len(tables) > _MOST_PANELS:
        caption += f" The table has those after the first {_MOST_PANELS}."
    return [grid.figure(subject.figure_name("residuals", group, part), caption, draw)]


def _compared(subject: Subject, earlier: Sequence[Subject]) -> list[Block]:
    """A variant's residuals against those of the latest analysis to fit the same part and sets."""
    tables = {}
    for name, own in subject.fits.items():
        for other in reversed(earlier):
            theirs = other.fits.get(name)
            if theirs and split_fit(name)[0] in subject.drawn and _comparable(subject, other, name):
                tables[name] = summaries.against(own.residuals, theirs.residuals, other.source.name)
                break
    tables = {name: table for name, table in tables.items() if len(table)}
    if not tables:
        return []

    def draw(*all_axes: "Axes") -> None:
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            axes.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8)
            _draw_bars(axes, table["centre"], table, guides=False)
            x, y = (f"Residual in {n}" for n in (table["variable"].iloc[0], subject.source.name))
            name_axes(axes, x, y, subject.fit_title(name))

    caption = "Residuals against those of another model of the same sets. The line is y = x."
    figure = PanelLayout(len(tables), 2, 1.7).figure(
        subject.path("residuals_compared"), caption, draw
    )
    return [figure, subject.table("residuals_compared", "The same in numbers.", stacked(tables))]


def _comparable(one: Subject, other: Subject, name: str) -> bool:
    frames = [subject.result.fits[name]._model.frame for subject in (one, other)]
    return bool(
        one.source.columns == other.source.columns
        and frames[0].scope.table.data.index.equals(frames[1].scope.table.data.index)
        and np.isfinite(other.fits[name].residuals.shown).any()
        and not np.allclose(
            one.fits[name].residuals.shown, other.fits[name].residuals.shown, equal_nan=True
        )
        # Binomial residuals are mostly the random numbers, which the two would share.
        and split_fit(name)[1] != BINOMIAL
    )
