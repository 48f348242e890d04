"""The names by which a recipe asks for the columns of its tables."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from harness.formula.parser import parse
from harness.formula.syntax import names_in
from harness.recipe.schema import Analysis, Formulas, Settings
from harness.recipe.steps import Aggregate, NewColumn

_R_TEXT = {"where", "value", "factor", "subset", *Formulas.model_fields}
_R_TEXT |= {"coverage", "mean_weight"}
_FORMULAS = {"groups", *Formulas.model_fields}
_COLUMNS = {"year", "catch", "effort", "by", "within", "of", "month", "latitude", "longitude"}
_COLUMNS |= {"sum", "mean", "first", "species", "area", "response_scale", "scale_within"}
_COLUMNS |= {"strata", "unit", "vessel", "fleet"}


def grouping_names(settings: Settings, analyses: Collection[Analysis]) -> set[str]:
    """Those by which rows are chosen or grouped, outside any formula."""
    chosen = {"model": {"by", "subset"}, "uncertainty": {"strata", "unit"}}
    steps = [step.model_dump() for step in settings.prepare]
    return set(_names([steps, [analysis.model_dump(include=chosen) for analysis in analyses]]))


def logbook_names(settings: Settings, analyses: Collection[Analysis]) -> set[str]:
    """Those that are used before any step makes a column of that name."""
    wanted: set[str] = set()
    made: set[str] = set()
    for step in settings.prepare:
        wanted |= set(_names(step.model_dump())) - made
        if isinstance(step, NewColumn):
            made.add(step.name)
    later = [
        settings.model_dump(include={"data", "candidates", "cross_validation", "lengths"}),
        *(a.model_dump(include={"model", "index", "uncertainty"}) for a in analyses),
        *(
            a.catch.model_dump(include={"strata", "length"} if a.catch.file else None)
            for a in analyses
            if a.catch
        ),
    ]
    return wanted | (set(_names(later)) - made)


def side_names(settings: Settings, analyses: Collection[Analysis]) -> set[str]:
    """Those that are looked for in the effort and weight tables, and in a grid."""
    wanted = {settings.data.year}
    for analysis in analyses:
        if analysis.index.grid:
            wanted |= set(_names(analysis.model.model_dump(include=_FORMULAS)))
            wanted |= set(filter(None, [analysis.index.grid_area]))
        if catch := analysis.catch:
            wanted |= set(_names(catch.model_dump(exclude={"length"})))
            if catch.rate == "predicted":
                wanted |= set(_names(analysis.model.model_dump(include=_FORMULAS)))
            wanted |= {catch.effort or settings.data.effort, *filter(None, [analysis.model.by])}
    return wanted


def ancestry(settings: Settings) -> dict[str, set[str]]:
    """For each column that a step computes, the logbook's columns that it descends from."""
    found: dict[str, set[str]] = {}
    for step in settings.prepare:
        if isinstance(step, Aggregate):
            name = "n_sets"
            parents = [settings.data.effort]  # A count of sets is effort too.
        elif isinstance(step, NewColumn):
            name = step.name
            parents = list(_names(step.model_dump()))
        else:
            continue
        found[name] = {source for parent in parents for source in found.get(parent, {parent})}
    return found


def _names(settings: Any, key: str = "") -> Iterator[str]:
    if isinstance(settings, Mapping):
        for inner, value in settings.items():
            yield from [inner] if key == "level_weights" else _names(value, inner)
    elif isinstance(settings, list | tuple):
        for value in settings:
            yield from _names(value, key)
    elif isinstance(settings, str) and key in _R_TEXT | _COLUMNS:
        yield from names_in(parse(settings)) if key in _R_TEXT else [settings]
