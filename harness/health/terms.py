"""The index fitted again without some terms."""

from collections.abc import Callable

from harness.arrays import Floats
from harness.cpue.series import standardize
from harness.cpue.steps import with_only
from harness.errors import HarnessError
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
    parts = [with_only(part, labels) for part in series.parts]
    try:
        other = standardize(series.table.data, series.columns, parts, series.convention)
    except HarnessError:
        return None
    return trend_changes(series.index, other.index)
