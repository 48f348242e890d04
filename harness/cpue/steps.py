"""The index as terms are added one at a time (Bentley and others 2012)."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from harness.cpue.fitted_part import FittedPart
from harness.cpue.parts import Columns, Part
from harness.cpue.series import Series, standardize
from harness.formula.syntax import names_in
from harness.formula.terms import Terms
from harness.progress import each_of


def step_table(series: Series, columns: Columns) -> pd.DataFrame:
    """The final model's fixed terms are added in order, year first, to every linear predictor.

    Any random terms come last, all together.
    """
    labels = _in_order([terms for part in series.parts for terms in _final(part)], columns.year)
    names = [f"+ {label}" for label in labels]
    if any(part.model and part.model.random_effects() for part in series.parts):
        names.append("+ random terms")
    steps = {}
    for n_terms, name in enumerate(each_of(names[:-1], "Adding terms in turn", "models"), start=1):
        parts = [with_only(part, labels[:n_terms]) for part in series.parts]
        steps[name] = standardize(series.table.data, columns, parts, series.convention).index
    if names:
        steps[names[-1]] = series.index
    return pd.DataFrame(steps, list(series.years.levels))


def _final(fitted: FittedPart) -> list[Terms]:
    if fitted.choice is None:
        return fitted.part.fixed_terms
    return [predictor.all_terms for predictor in fitted.linear_predictors]


def _in_order(final: Sequence[Terms], year: str) -> list[str]:
    variables = {
        term.label: [terms.variables[i] for i in term.variables]
        for terms in final
        for term in terms.terms
    }

    def place(label: str) -> tuple[int, bool]:
        return len(variables[label]), names_in(variables[label][0]) != [year]

    return sorted(variables, key=place)


def with_only(fitted: FittedPart, labels: Sequence[str]) -> Part:
    """The part with those of its final fixed terms that have these labels, and no random term."""
    formulas = [
        terms.with_terms(term for term in terms.terms if term.label in labels)
        for terms in _final(fitted)
    ]
    part = fitted.part.with_formulas(*formulas)
    return replace(part, method=fitted.choice.settled) if fitted.choice else part
