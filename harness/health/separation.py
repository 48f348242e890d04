"""Separation (Albert and Anderson 1984) in anything that the index averages over.

A group whose responses all lie at a limit has an infinite effect. A mean over it on the response
scale is still right, but one on the link scale only shows where the iteration stopped.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.arrays import Flags
from harness.cpue.fitted_part import FittedPart, ModelFactor
from harness.cpue.parts import BINOMIAL, POSITIVE
from harness.errors import counted, listing
from harness.formula.distinct_rows import group_rows
from harness.formula.syntax import names_in
from harness.formula.terms import Term
from harness.health.evidence import Evidence
from harness.health.remarks import CAUTION, NOTICEABLE, OK, STOP, Remark, trend_changes

# On the link scale. No finite effect that data can show has so large a standard error.
_INFINITE_ERROR = 10.0
# A smooth has such errors wherever it is sure of no catch, so they must cover this share of a year.
_MOST_PLACES = 0.5


def separation(evidence: Evidence) -> Iterator[Remark]:
    found = []
    for part in evidence.parts:
        if part.part.name != POSITIVE:
            found += _in_part(evidence, part)
    yield from found or [Remark(OK, "Nothing that the index averages over is separated.")]


def _in_part(evidence: Evidence, part: FittedPart) -> list[Remark]:
    """Of a model with two linear predictors, the index has already mended any such mean."""
    if len(part.linear_predictors) > 1:
        return []
    frame = part.linear_predictors[0].frame
    factors = {factor.variable: factor for own, factor in evidence.factors if own is part}
    year = evidence.series.columns.year
    by_year = {i for i in frame.predictors if names_in(frame.terms.variables[i]) == [year]}
    remarks: list[Remark] = []
    explained = np.zeros(len(part.rows), dtype=bool)
    for term in frame.terms.terms:
        own = [factors[i] for i in term.variables if i in factors]
        if own and set(term.variables) <= factors.keys() | by_year:
            has_year = not by_year.isdisjoint(term.variables)
            separated = _separated(evidence, part, own, has_year) & ~explained
            if separated.any():
                remarks += _of_term(evidence, part, term, own, has_year, separated)
                explained |= separated
    if not remarks and not explained.any():
        remarks += _by_several_terms(evidence, part)
    return remarks


def _separated(
    evidence: Evidence, part: FittedPart, factors: list[ModelFactor], has_year: bool
) -> Flags:
    """The part's sets in those cells of the factors whose responses all lie at a limit."""
    variables = [factor.sets for factor in factors]
    if has_year:
        variables.append(evidence.series.years.take(part.rows))
    cells = variables[0].codes
    if len(variables) > 1:
        cells = group_rows(variables, len(part.rows))[0]
    positive = np.bincount(cells, evidence.series.positive[part.rows])
    at_limit = positive == 0
    if part.part.name == BINOMIAL:
        at_limit |= positive == np.bincount(cells)
    return at_limit[cells]


def _of_term(
    evidence: Evidence,
    part: FittedPart,
    term: Term,
    factors: list[ModelFactor],
    has_year: bool,
    separated: Flags,
) -> Iterator[Remark]:
    series = evidence.series
    convention = series.convention.for_part(part.part.name)
    averaged = [f.column for f in factors if not convention.is_on_response_scale(f.column)]
    for factor in factors:
        separated = separated & (factor.weights(convention) > 0)[factor.sets.codes]
    if not averaged or not separated.any():
        return
    scale = (*convention.response_scale, *averaged)
    mended = series.under(replace(series.convention, response_scale=scale))
    changes = trend_changes(series.index, mended.index)
    quoted = ", ".join(f'"{column}"' for column in averaged)
    advice = f"Merge such levels, or add {quoted} to response_scale under [index]"
    if np.isfinite(changes).any():
        advice += f": then {evidence.effect(changes)}"

    def remark(level: str, rows: Flags, year: str | None = None) -> Remark:
        positive = series.positive[part.rows][rows]
        outcome = "every set has a catch" if positive.all() else "no set has a catch"
        if positive.any() and not positive.all():
            outcome = "either every set has a catch, or none has,"
        where = f"in some cells of {term.label}"
        if len(factors) == 1:
            levels = [factors[0].sets.levels[k] for k in np.unique(factors[0].sets.codes[rows])]
            where = f"for {evidence.named(factors[0].column, levels)}"
        return Remark(
            level,
            f"In the {part.part.name} part, {outcome} {where}{f' in {year}' if year else ''} "
            f"({counted(int(rows.sum()), 'set')}). The mean over {listing(averaged)} then depends "
            f"on where the iteration stopped. {advice}.",
            year,
        )

    if has_year:
        years = series.years.codes[part.rows]
        for k in np.unique(years[separated]):
            yield remark(STOP, separated & (years == k), evidence.years[k])
    else:
        is_harmless = np.isfinite(changes).any() and np.nanmax(np.abs(changes)) < NOTICEABLE
        yield remark(CAUTION if is_harmless else STOP, separated)


def _by_several_terms(evidence: Evidence, part: FittedPart) -> Iterator[Remark]:
    """No one cell is separated, but a covariate or several terms together divide the responses."""
    series = evidence.series
    estimator = series.estimator
    number = list(series.parts).index(part)
    parameters = series.parameters[number]
    assert parameters is not None
    on_grid = estimator.parts[number]
    years = estimator.cell_years
    is_used = on_grid.designs[0].known & series.tally.informative(part.part.name)[years]
    is_used[estimator.n_index_cells :] = False
    is_infinite = is_used & (on_grid.variances(parameters) > _INFINITE_ERROR**2)
    infinite = np.unique(years[is_infinite])
    if part.linear_predictors[0].smooths:
        area = estimator.averaging @ is_infinite.astype(float)
        infinite = infinite[area[infinite] > _MOST_PLACES]
    message = (
        f"In the {part.part.name} part, the predictors together divide the sets with a catch from "
        "those without, or nearly repeat each other, so the index of {} is arbitrary. Leave out "
        "the term with the largest standard error in coefficients.csv."
    )
    if len(infinite) and len(infinite) == len(np.unique(years[is_used])):
        yield Remark(STOP, message.format("every year"))
        return
    for k in infinite:
        yield Remark(STOP, message.format(evidence.years[k]), evidence.years[k])
