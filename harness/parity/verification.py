"""Verifying one call against live R, a stored reference or a printout."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import cast

from harness.errors import HarnessError, InputError
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.files.reading import read_text
from harness.models.fit import Fit
from harness.models.fitters import fit_checked, fitter_of, parse_call
from harness.models.glm.fit import GlmFit
from harness.parity.bridge import shared_session
from harness.parity.comparison import FAIL, NOT_IDENTIFIED, Comparison, compare_tables, no_values
from harness.parity.determined import convergence_caveats, with_fitted_means
from harness.parity.optima import with_both_scores
from harness.parity.printed import compare_printout
from harness.parity.r_versions import following_r, has_spline, with_old_knots
from harness.parity.reference import (
    REORDERINGS,
    Question,
    Reference,
    live_reference,
    load_reference,
    record_reference,
    staleness,
)
from harness.parity.statsmodels.opinion import is_second_opinion, second_opinion
from harness.parity.tolerances import TOLERANCES
from harness.tables.dataset import Data, Dataset, is_simulated

_BUNDLED = (REFERENCE_OUTPUTS / "data").resolve()


def verify_call(
    call: str,
    data: Data,
    *,
    reference: str | os.PathLike[str] | None = None,
    record: bool = False,
    against: str | os.PathLike[str] | None = None,
    methods: bool = False,
    collation: str = "en",
    encoding: str | None = None,
    engine: str = "harness",
) -> Comparison:
    """Fit a call here, and compare every number with R's. By default R runs now.

    Parameters
    ----------
    call : str
        A model call, as it is written in R.
    data : DataFrame or path
    reference : path, optional
        R's stored answer, to compare with instead.
    record : bool
        Have R first write `reference`.
    against : path, optional
        A file with R's printed summary of a GLM, to compare with instead.
    methods : bool
        Also compare covariances, predictions, residuals, influence and deviance tables.
    collation : {"en", "C"}
        How text levels are sorted: as in English, or by code point.
    encoding : str, optional
        That of the data file, if it is not found rightly.
    engine : {"harness", "statsmodels"}
        What makes the fit.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import harness, pandas as pd, pathlib
    >>> sets = pd.DataFrame({"catch": [1, 3, 6, 10]})  # made up
    >>> _ = pathlib.Path("from_r.txt").write_text('''
    ... Coefficients:
    ...             Estimate Std. Error z value Pr(>|z|)
    ... (Intercept)   1.6094     0.2236   7.198 6.13e-13 ***
    ... ''')
    >>> harness.verify_call("glm(catch ~ 1, poisson)", sets, against="from_r.txt").outcome
    'PASS'
    """
    if (second := is_second_opinion(engine)) and (against is not None or methods):
        raise InputError(
            "statsmodels is compared with live or stored R, without --against or --methods."
        )
    if against is not None and (reference is not None or record or methods):
        raise InputError("A printout is compared on its own. Leave out the other options.")
    question = Question(parse_call(call), Dataset.of(data, encoding), collation, methods)
    fitter = fitter_of(question.call)
    if against is not None and not fitter.reads_printouts:
        raise InputError(
            f"A fit by {fitter.function} is compared with live or stored R, without --against."
        )
    if methods and not fitter.has_methods:
        raise InputError(
            f"A fit by {fitter.function} is compared with live or stored R, without --methods."
        )
    if against is not None:
        return _against_printout(question, Path(against))
    stored = None if reference is None else Path(reference)

    def compare() -> Comparison:
        fit = fit_question(question)
        comparison = verify_fit(fit, question, stored, record)
        return second_opinion(fit, comparison) if second else comparison

    return following_r(compare, question.call.text, stored, record)


def _against_printout(question: Question, printout: Path) -> Comparison:
    """A printout does not say which R wrote it, so both rules for spline knots are tried."""

    def compare() -> Comparison:
        fit = cast(GlmFit, fit_question(question))
        comparison = compare_printout(fit, read_text(printout), str(printout))
        return _described(comparison, fit, question)

    if has_spline(question.call.text):
        with contextlib.suppress(HarnessError):  # Today's rule reports its own errors.
            older = with_old_knots(compare)
            if older.outcome != FAIL:
                return older
    return compare()


def _described(comparison: Comparison, fit: Fit, question: Question) -> Comparison:
    """With what a report needs to say of the question. All bundled data are simulated."""
    data = question.data
    bundled = data.path is not None and data.path.resolve().is_relative_to(_BUNDLED)
    simulated = bundled or is_simulated(data.frame)
    return replace(comparison, call=question.call.text, simulated=simulated, warnings=fit.warnings)


def fit_question(question: Question) -> Fit:
    return fit_checked(question.call, question.data.frame, question.collation)


def verify_fit(fit: Fit, question: Question, stored: Path | None, record: bool) -> Comparison:
    """Compare with the `stored` reference or, if that is None, with live R."""
    if stored is None and record:
        raise InputError("To record, give reference, the file that R is to write.")
    if stored is None:
        return _described(_verify_live(fit, question), fit, question)
    if record:
        record_reference(question, stored)
    reference = load_reference(stored)
    if stale := staleness(reference, question.stamp, question.methods):
        comparison = Comparison(str(stored), no_values(), tuple(stale))
    else:
        against = f"stored, R {reference.made_by.r_version}"
        comparison = compare_fit(fit, question, reference, against)
    return _described(comparison, fit, question)


def _verify_live(fit: Fit, question: Question) -> Comparison:
    reference = live_reference(question)
    against = f"live, R {reference.made_by.r_version} through {shared_session().backend}"
    comparison = compare_fit(fit, question, reference, against)
    # Two programs that agree show that the numbers are identified, so R refits only if they do not.
    if comparison.passed or not fitter_of(question.call).follows_r_path:
        return comparison
    return compare_fit(fit, question, live_reference(question, REORDERINGS), against)


def compare_fit(fit: Fit, question: Question, reference: Reference, against: str) -> Comparison:
    ours = fit._tables()
    if "vcov" in reference.tables:
        if len(set(fit._model.frame.rows)) < len(fit._model.frame.rows):
            raise InputError(
                "--methods cannot compare a fit whose subset repeats rows. Verify it without."
            )
        ours |= fit._method_tables(question.data.frame)
    tolerance = TOLERANCES[fitter_of(question.call).tolerance]
    values, problems = compare_tables(ours, reference.reported_tables, lambda table: tolerance)
    # A wandering iteration stops at its limit in every order, which says nothing of the count.
    verdict = values["verdict"]
    row = values["row"]
    if not values.empty and (verdict[row == "deviance"] == NOT_IDENTIFIED).any():
        values["verdict"] = verdict.mask(row == "iterations", NOT_IDENTIFIED)
    comparison = Comparison(
        against,
        values,
        tuple(problems),
        caveats=convergence_caveats({"": fit}, reference),
        r_warnings=tuple(reference.warnings),
        edited=reference.edited,
    )
    comparison = with_fitted_means(comparison, {"": fit}, reference, tolerance)
    return with_both_scores(comparison, {"": fit}, reference, tolerance)
