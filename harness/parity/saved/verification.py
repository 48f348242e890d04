"""Verifying a fit that R saved. R is not needed, and nothing in the file is run."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from harness.data.values import Factor
from harness.errors import listing
from harness.formula.deparse import deparse
from harness.models.fit import Fit
from harness.parity.comparison import Comparison, no_values
from harness.parity.saved.gam import compare_gam
from harness.parity.saved.glm import compare_glm
from harness.parity.saved.glmmtmb import compare_glmmtmb
from harness.parity.saved.ledger import Ledger
from harness.parity.saved.lme4 import compare_lme4
from harness.parity.saved.two_part import compare_two_part
from harness.saved.choice import is_simulated_fit, one_fit_name, open_r_file
from harness.saved.fit import SavedFit, explaining, read_fit, source_of
from harness.tables.r_data import Contents

_COMPARERS: dict[str, Callable[[SavedFit], tuple[Ledger, Fit]]] = {
    **dict.fromkeys(("lm", "glm", "glm.nb"), compare_glm),
    **dict.fromkeys(("gam", "bam"), compare_gam),
    **dict.fromkeys(("lmer", "glmer", "glmer.nb"), compare_lme4),
    **dict.fromkeys(("zeroinfl", "hurdle"), compare_two_part),
    "glmmTMB": compare_glmmtmb,
}


def verify_saved(
    path: str | os.PathLike[str], fit: str | None = None, *, encoding: str | None = None
) -> Comparison:
    """Refit a model that R saved, from its own model frame, and compare its numbers.

    R is not needed, and nothing in the file is run. The fit may be one of `lm`, `glm`, `glm.nb`,
    `gam`, `bam`, `lmer`, `glmer`, `glmer.nb`, `glmmTMB`, `zeroinfl` or `hurdle`.

    Parameters
    ----------
    path : str or path-like
        A file from `saveRDS()` or `save()`.
    fit : str, optional
        Which fit, if the file holds several. `saved_fits` lists them.
    encoding : str, optional
        That of the file's text, if R did not record it.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If the file cannot be read, or the fit lacks something that a refit needs.

    Examples
    --------
    A negative binomial that R fitted to simulated sets:

    >>> import harness
    >>> from harness.files.bundled import REFERENCE_OUTPUTS
    >>> harness.verify_saved(REFERENCE_OUTPUTS / "saved/simulated_nb.rds").outcome
    'PASS'
    """
    contents = open_r_file(Path(path), encoding)
    return verify_stored_fit(contents, one_fit_name(contents, fit))


def saved_fits(path: str | os.PathLike[str], *, encoding: str | None = None) -> list[str]:
    """List the fitted models in a file that R saved.

    Parameters
    ----------
    path : str or path-like
        A file from `saveRDS()` or `save()`.
    encoding : str, optional
        That of the file's text, if R did not record it.

    Returns
    -------
    list of str
        Such as `fit`, `fits$north` or `fits$2`. A file that is one fit gives one empty name.

    Examples
    --------
    >>> import harness
    >>> from harness.files.bundled import REFERENCE_OUTPUTS
    >>> harness.saved_fits(REFERENCE_OUTPUTS / "saved/simulated_delta.RData")
    ['presence', 'positive']
    """
    return list(open_r_file(Path(path), encoding).fits)


def verify_stored_fit(contents: Contents, name: str) -> Comparison:
    with explaining(source_of(contents, name)), np.errstate(all="ignore"):
        saved = read_fit(contents, name)
        ledger, fit = _COMPARERS[saved.function](saved)
        _check_levels(ledger)
        if ledger.absent:
            lacking = listing(ledger.absent, 20).replace("std_error", "standard errors")
            ledger.notes.append(f"Not in the saved fit, and so not compared: {lacking}.")
        caveats = []
        if not fit.converged:
            in_r_too = saved.stored["converged"].number() == 0 or saved.stored["th.warn"]
            caveats.append(
                "neither side converged" if in_r_too else "Python's fit did not converge"
            )
        return Comparison(
            f"saved {saved.function}, R {contents.file.r_version}",
            ledger.values if ledger.entries else no_values(),
            problems=tuple(ledger.problems),
            notes=tuple(ledger.notes),
            warnings=tuple(map(saved.frame.in_r_words, fit.warnings)),
            simulated=is_simulated_fit(contents, name),
            call=deparse(saved.call),
            doubts=tuple(ledger.doubts),
            caveats=tuple(caveats),
        )


def _check_levels(ledger: Ledger) -> None:
    """R predicts with the levels that the fit records, so they must be those of its frame."""
    stored = ledger.saved.stored
    for variable in ledger.saved.frame.variables.values():
        recorded = stored["xlevels"][variable.name] or stored["levels"][variable.name]
        value = variable.value
        if recorded and isinstance(value, Factor) and tuple(recorded.words()) != value.levels:
            ledger.problems.append(f"The levels of {variable.name} are not those of the frame.")
