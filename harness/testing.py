"""Assertions for users' own test suites."""

import os
from pathlib import Path

from harness.errors import InputError
from harness.models.call import parse_call
from harness.models.fit import GlmFit
from harness.models.mixed.fit import MixedFit
from harness.parity.comparison import Comparison
from harness.parity.reference import Question
from harness.parity.verification import verify_fit
from harness.tables.dataset import Data, Dataset

__all__ = ["assert_matches_r"]


def assert_matches_r(
    fit: GlmFit | MixedFit,
    call: str,
    data: Data,
    *,
    reference: str | os.PathLike[str] | None = None,
    record: bool = False,
    collation: str = "en",
) -> Comparison:
    """Raise AssertionError unless `fit` equals what R gets from `call` on `data`.

    R's side is live R, or the stored `reference`, which R first writes if `record` is true.
    """
    __tracebackhide__ = True
    if not isinstance(fit, GlmFit | MixedFit):
        raise InputError(f"fit must come from harness, not {type(fit).__name__}.")
    question = Question(parse_call(call), Dataset.of(data), collation)
    comparison = verify_fit(fit, question, None if reference is None else Path(reference), record)
    if not comparison.passed:
        raise AssertionError(comparison.report())
    return comparison
