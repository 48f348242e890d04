"""The index fitted again without some terms."""

from collections.abc import Callable

from harness.arrays import Floats
from harness.cpue.fitted_part import FittedPart
from harness.cpue.parts import Part
from harness.cpue.series import standardize
from harness.cpue.steps import with_only
from harness.errors import HarnessError
from harness.formula import syntax
from harness.formula.random_terms import split_random, with_random
from harness.formula.syntax import Node
from harness.health.evidence import Evidence
from harness.health.remarks import trend_changes


def changes_without(evidence: Evidence, is_unwanted: Callable[[Node], bool]) -> Floats | None:
    """Each year's, without the terms that have an unwanted variable. None if there is no refit."""
    if evidence.why_no_refits:
        return None
    series = evidence.series
    labels = [
        term.label
        for terms in (predictor.all_terms for predictor in series.linear_predictors)
        for term in terms.terms
        if not any(is_unwanted(terms.variables[i]) for i in term.variables)
    ]
    parts = [_with_its_random_terms(with_only(part, labels), part) for part in series.parts]
    try:
        other = standardize(series.table.data, series.columns, parts, series.convention)
    except HarnessError:
        return None
    return trend_changes(series.index, other.index)


def _with_its_random_terms(part: Part, fitted: FittedPart) -> Part:
    """Where glmmTMB fits them. The GLIMMIX method's are chosen for its own fixed terms."""
    if part.random_family is None:
        return part
    random = [split_random(syntax.call("~", side))[1] for side in fitted.part.sides]
    fixed = [terms.formula for terms in part.fixed_terms]
    return part.with_formulas(*map(with_random, fixed, random))
