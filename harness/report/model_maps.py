"""Maps of predicted density, and of mean residuals."""

from typing import TYPE_CHECKING

from harness.diagnostics.classes import by_group, stacked
from harness.diagnostics.lattice import Raster
from harness.diagnostics.model_maps import has_places, mean_residuals, predicted_density
from harness.pages import style
from harness.pages.page import Block, Figure, Text
from harness.report import map_view
from harness.report.map_view import View
from harness.report.subject import Subject, split_fit
from harness.study.roles import Roles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond this ratio of the highest density to the lowest, even colours would show only the peaks.
_PATCHY = 20


def density_blocks(subject: Subject, roles: Roles) -> list[Block]:
    blocks: list[Block] = []
    reasons = []
    tables = {}
    for group, series in subject.result._series.items():
        if not has_places(series):
            continue
        found = predicted_density(series, roles)
        if isinstance(found, str):
            reasons.append(found)
            continue
        tables[group] = found.table
        if group in subject.drawn:
            blocks.append(_density_figure(subject, group, found, roles))
    blocks += [Text(f"There is no map of density: {reason}") for reason in dict.fromkeys(reasons)]
    if tables:
        table = by_group(tables)
        blocks.append(subject.table("density", "The density, by the cells' centres.", table))
    return blocks


def _density_figure(subject: Subject, group: str, density: Raster, roles: Roles) -> Figure:
    view = View.around(density)
    table = density.table
    rates = table["density"]
    is_patchy = rates.max() > _PATCHY * rates.min()
    is_yearly = "year" in table
    panels = {"Mean of the years": table}
    left_out = ""
    if is_yearly:
        panels, left_out = map_view.some_panels(table, "year")

    def draw(*axes: "Axes") -> None:
        scale = map_view.zero_upward(rates, power=0.5) if is_patchy else map_view.over_range(rates)
        unit = subject.unit()
        map_view.draw_multiples(view, axes, panels, "density", scale, style.SEQUENTIAL, unit)

    places = "grid's places" if subject.source.analysis.index.grid else "fished cells"
    caption = f"Predicted density over the {places}"
    if group:
        caption += f" in {subject.group_title(group)}"
    caption += ", under the standard conditions of the index."
    if is_patchy:
        caption += " The colours follow its square root."
    if not roles.public_positions:
        when = " in that year" if is_yearly else ""
        caption += f" It is drawn only in cells that three or more vessels fished{when}."
    layout = map_view.small_multiples(view, len(panels))
    return layout.figure(subject.figure_name("density", group), caption + left_out, draw)


def residual_map_blocks(subject: Subject, roles: Roles) -> list[Block]:
    """A variant has them only if it has places."""
    blocks: list[Block] = []
    reasons = []
    tables = {}
    for name, (series, part) in subject.parts.items():
        fit = subject.fits[name]
        if not fit.summaries or not (subject.is_main or has_places(series)):
            continue
        found = mean_residuals(series, part, fit.residuals.shown, roles)
        if isinstance(found, str):
            reasons.append(found)
            continue
        tables[name] = found.table
        if split_fit(name)[0] in subject.drawn:
            blocks.append(_residual_figure(subject, name, found))
    which = "Some fits have" if tables else "There is"
    blocks += [Text(f"{which} no map of residuals: {reason}") for reason in dict.fromkeys(reasons)]
    if tables:
        caption = "The mean residuals, by the cells' centres."
        blocks.append(subject.table("residual_map", caption, stacked(tables)))
    return blocks


def _residual_figure(subject: Subject, name: str, means: Raster) -> Figure:
    view = View.around(means)
    title = subject.fit_title(name)

    def draw(*axes: "Axes") -> None:
        scale = map_view.about_zero(means.table["mean_residual"])
        panels = {title: means.table}
        unit = f"Mean {subject.fits[name].residuals.kind} residual"
        map_view.draw_multiples(view, axes, panels, "mean_residual", scale, style.DIVERGING, unit)

    caption = (
        f"Mean residual by {means.lattice.name} cell, over all years: {title}. Patches of one "
        "colour are pattern that the model lacks. A cell of few sets strays further by chance."
    )
    file = subject.figure_name("residual-map", *split_fit(name))
    return view.layout(1, 1).figure(file, caption, draw)
