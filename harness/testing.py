"""Assertions for users' own test suites."""

import os
import warnings
from pathlib import Path

from harness.errors import HarnessWarning, InputError
from harness.formula.knots import MOVED, old_rule_applies
from harness.models.fit import Fit
from harness.models.fitters import fit_checked, parse_call
from harness.parity.comparison import Comparison
from harness.parity.r_versions import following_r
from harness.parity.reference import Question
from harness.parity.statsmodels.engine import comparable
from harness.parity.statsmodels.judgement import MISLEADING, judge
from harness.parity.statsmodels.reading import is_statsmodels
from harness.parity.verification import fit_question, verify_fit
from harness.tables.dataset import Data, Dataset

__all__ = ["assert_matches_r"]


def assert_matches_r(
    fit: object,
    call: str,
    data: Data,
    *,
    reference: str | os.PathLike[str] | None = None,
    record: bool = False,
    collation: str = "en",
) -> Comparison:
    """Raise AssertionError unless `fit` equals what R gets from `call` on `data`.

    Parameters
    ----------
    fit : Fit, or a result of statsmodels
        One of statsmodels' also passes if each number that is not equal is explained by a known
        difference. Those that change what a coefficient means give a warning.
    call : str
        The model call for R.
    data : DataFrame or path
    reference : path, optional
        R's stored answer. Without it, R runs now.
    record : bool
        Have R first write `reference`.
    collation : {"en", "C"}
        How R sorts text levels: as in English, or by code point.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import harness
    >>> from harness.files.bundled import REFERENCE_OUTPUTS as bundled
    >>> data = bundled / "data/traps/level_locale/data.csv"  # made up
    >>> fit = harness.glm("catch ~ port", harness.read_table(data), "poisson")
    >>> call = "glm(catch ~ port, family = poisson, data = d)"
    >>> stored = bundled / "r/traps/level_locale.json"
    >>> harness.testing.assert_matches_r(fit, call, data, reference=stored).outcome
    'PASS'
    """
    __tracebackhide__ = True
    if not (isinstance(fit, Fit) or is_statsmodels(fit)):
        raise InputError(f"fit must come from harness or statsmodels, not {type(fit).__name__}.")
    question = Question(parse_call(call), Dataset.of(data), collation)
    stored = None if reference is None else Path(reference)

    def compare() -> Comparison:
        if isinstance(fit, Fit):
            return verify_fit(_for_this_r(fit), question, stored, record)
        ours = comparable(fit_question(question))
        return judge(fit, ours, verify_fit(ours, question, stored, record))

    comparison = following_r(compare, question.call.text, stored, record)
    if not comparison.passed:
        raise AssertionError(comparison.report())
    for cause in MISLEADING:
        if cause in comparison.explanations:
            warnings.warn(comparison.explanations[cause], HarnessWarning, stacklevel=2)
    return comparison


def _for_this_r(fit: Fit) -> Fit:
    """A fit whose knots were moved is made again from its own call and data, for an older R."""
    if not (old_rule_applies() and any(MOVED in warning for warning in fit.warnings)):
        return fit
    scope = fit._model.frame.scope
    table = scope.table if scope.whole is None else scope.whole
    return fit_checked(fit._model.call, table.data, scope.collation)
