"""Where a fit with smooths differs from R's: is it the model that differs, or only the search?

The model is fitted again at R's own smoothing parameters. If it then agrees, the bases and
penalties are the same, and the criterion has more than one minimum or one search stopped short.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from harness.errors import listing
from harness.models.fit import Fit
from harness.parity.comparison import DIFFERENT, NOT_IDENTIFIED, Comparison, compare_tables
from harness.parity.reference import Reference, RTable
from harness.parity.tolerances import NEAR_SPREADS, Tolerance

_OWN_TABLES = ("coefficients", "statistics", "smooths", "smoothing parameters", "smooth values")
# Two scores that differ by less than this share are at one minimum.
_SAME_SCORE = 1e-9


def with_both_scores(
    comparison: Comparison, fits: Mapping[str, Fit], reference: Reference, tolerance: Tolerance
) -> Comparison:
    """`fits` are keyed by what the names of their tables begin with."""
    wrong = set(comparison.values.loc[comparison.values["verdict"] == DIFFERENT, "table"])
    for prefix, fit in fits.items():
        if wrong & {prefix + name for name in _OWN_TABLES}:
            comparison = _with_one_fit(comparison, prefix, fit, reference, tolerance)
    return comparison


def _with_one_fit(
    comparison: Comparison, prefix: str, fit: Fit, reference: Reference, tolerance: Tolerance
) -> Comparison:
    theirs = {
        name: reference.tables[prefix + name]
        for name in _OWN_TABLES
        if prefix + name in reference.tables
    }
    held = fit._at_tuning_of({name: table.frame() for name, table in theirs.items()})
    if held is None:
        return comparison
    ours, at_rs = (one._statistics()["score"] or 0.0 for one in (fit, held))
    rs = theirs["statistics"].frame()["value"]["score"]
    scores = f"The score{prefix and ' of ' + prefix[:-1]} is {ours:.10g} here, and {rs:.10g} in R."
    if labels := fit._open_bases():
        doubt = (
            f"{scores} The points of {listing(labels)} are symmetric, so in R rounding decides the "
            'basis. Use bs = "cr" or te(), or another k.'
        )
        return _excused(comparison, prefix, np.inf, doubt)
    if not _agrees(held, theirs, tolerance):
        return _noted(comparison, f"{scores} The fits differ even at R's smoothing parameters.")
    if not _follows_from_its_tuning(fit, tolerance):
        return _noted(comparison, scores)
    text = f"{scores} At R's smoothing parameters the fits agree, so only the searches differ."
    if abs(ours - at_rs) <= _SAME_SCORE * (abs(ours) + abs(at_rs)):
        flat = _noted(comparison, f"{text} The criterion is flat between them.")
        return _excused(flat, prefix, NEAR_SPREADS)
    if ours > at_rs:
        return _noted(comparison, f"{text} R's minimum is the lower.")
    doubt = f"{text} Ours is the lower minimum. To compare both at one point, give sp."
    return _excused(comparison, prefix, np.inf, doubt)


def _agrees(held: Fit, tables: Mapping[str, RTable], tolerance: Tolerance) -> bool:
    """But for AIC, which allows for smoothing parameters only if they were estimated."""
    values, _ = compare_tables(held._tables(), tables, lambda name: tolerance)
    return not ((values["verdict"] == DIFFERENT) & (values["row"] != "aic")).any()


def _follows_from_its_tuning(fit: Fit, tolerance: Tolerance) -> bool:
    """Otherwise its smoothing parameters are no reason for a difference."""
    tables = fit._tables()
    again = fit._at_tuning_of(tables)
    own = {name: RTable.of(table) for name, table in tables.items()}
    return again is not None and _agrees(again, own, tolerance)


def _noted(comparison: Comparison, note: str) -> Comparison:
    return replace(comparison, notes=(*comparison.notes, note))


def _excused(comparison: Comparison, prefix: str, reach: float, *doubts: str) -> Comparison:
    """What follows from the fit, and lies within `reach` tolerances, is not identified."""
    values = comparison.values
    follows = values["table"].str.startswith(prefix.partition("/")[0])
    is_near = (values["gap"] / reach <= values["tolerance"]) & (values["verdict"] == DIFFERENT)
    verdicts = values["verdict"].mask(follows & is_near, NOT_IDENTIFIED)
    return replace(
        comparison, values=values.assign(verdict=verdicts), doubts=(*comparison.doubts, *doubts)
    )
