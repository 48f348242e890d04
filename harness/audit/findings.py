"""What an audit says about one relation between printed numbers."""

from dataclasses import dataclass, field
from enum import StrEnum

from harness.audit.quantities import Figure, Place


class Verdict(StrEnum):
    """What an audit concludes about one relation. Each member equals its text.

    Attributes
    ----------
    CONSISTENT : "consistent"
        The relation holds within the rounding of the printed numbers.
    INCONSISTENT : "inconsistent"
        Rounding cannot explain the gap.
    DAMAGED : "damaged"
        A label, a star or a cell is garbled, or the relation holds only with a restored value.
    NOT_CHECKABLE : "not-checkable"
        Too little is printed to decide. This is not a pass.

    Examples
    --------
    >>> import harness
    >>> harness.Verdict.NOT_CHECKABLE == "not-checkable"
    True
    """

    CONSISTENT = "consistent"
    INCONSISTENT = "inconsistent"
    DAMAGED = "damaged"
    NOT_CHECKABLE = "not-checkable"


@dataclass(frozen=True)
class Finding:
    """One check of one printed number or label.

    Attributes
    ----------
    check : str
        The kind of check, such as `"p-value"` or `"cv"`.
    verdict : Verdict
        What the check concluded.
    source : str
        The file, or the name given to a text.
    line : int or None
        The line of the source, from 1. In a PDF it counts through the extracted text.
    subject : str
        The row, coefficient or model that was checked.
    printed, recomputed : str or None
        The value as it stands in the source, and as the other numbers give it.
    note : str
        The arithmetic, or the reason that there is none.
    rule : str
        The relation in words, with which `note` begins.
    gap : float or None
        Printed less recomputed.
    tolerance : float or None
        The largest gap that rounding explains.
    truncated : bool
        Whether the number agrees only if it was truncated instead of rounded.
    suspect : str or None
        Which single wrong digit would explain an inconsistency.
    page : int or None
        The page, in a PDF.
    tested : tuple
        The printed numbers that an equality was tested on. A mere bound leaves it empty.
    table : int or None
        The `number` of the typed table that the finding is in, among the audit's `tables`.

    Examples
    --------
    >>> import harness
    >>> audit = harness.audit_paper("hiraoka2013")
    >>> wrong = [f for f in audit.findings if f.verdict == harness.Verdict.INCONSISTENT]
    >>> finding = next(f for f in wrong if f.check == "aic")
    >>> abs(finding.gap) > finding.tolerance
    True
    """

    check: str
    verdict: Verdict
    source: str
    line: int | None
    subject: str
    printed: str | None = None
    recomputed: str | None = None
    note: str = ""
    rule: str = ""
    gap: float | None = None
    tolerance: float | None = None
    truncated: bool = False
    suspect: str | None = None
    page: int | None = None
    tested: tuple[Figure, ...] = field(default=(), repr=False, compare=False)
    table: int | None = None


def remark(
    check: str,
    verdict: Verdict,
    place: Place,
    note: str,
    printed: str | None = None,
    recomputed: str | None = None,
) -> Finding:
    """A finding that rests on no arithmetic."""
    return Finding(
        check, verdict, place.source, place.line, place.subject, printed, recomputed, note
    )


def not_checkable(check: str, place: Place, reason: str, printed: str | None = None) -> Finding:
    return remark(check, Verdict.NOT_CHECKABLE, place, reason, printed)
