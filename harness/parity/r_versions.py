"""Fitting as the R that a comparison is against would, where releases of R differ."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from harness.formula.knots import as_before_r_4_3
from harness.parity.bridge import shared_session
from harness.parity.comparison import Comparison
from harness.parity.discovery import version_in
from harness.parity.reference import load_reference


def has_spline(text: str) -> bool:
    return re.search(r"\b[bn]s\(", text) is not None


def following_r(
    compare: Callable[[], Comparison], text: str, stored: Path | None, record: bool
) -> Comparison:
    """Run `compare`, which fits the call or recipe `text`, as the R on the other side would."""
    if not has_spline(text):
        return compare()
    if stored is None or record:
        version = shared_session().about["r_version"]
    else:
        version = load_reference(stored).made_by.r_version
    return with_old_knots(compare) if is_before_4_3(version) else compare()


def is_before_4_3(version: str) -> bool:
    return version_in(version) < (4, 3)


def with_old_knots(compare: Callable[[], Comparison]) -> Comparison:
    """Fit and compare with spline knots where R 4.2 puts them, and say so if that mattered."""
    with as_before_r_4_3() as rule:
        comparison = compare()
    if not rule.mattered:
        return comparison
    note = (
        "This R leaves a spline's knots on the boundary, so the fit that was compared did too. "
        "harness fit and harness run move them inside, as R does since 4.3, and so give other "
        "numbers. Give the knots yourself, or compare with a later R."
    )
    return replace(
        comparison,
        caveats=(*comparison.caveats, "with spline knots as before R 4.3"),
        notes=(*comparison.notes, note),
    )
