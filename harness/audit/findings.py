"""What an audit says about one relation between printed numbers."""

from dataclasses import dataclass, field
from enum import StrEnum

from harness.audit.quantities import Figure, Place


class Verdict(StrEnum):
    CONSISTENT = "consistent"
    INCONSISTENT = "inconsistent"
    DAMAGED = "damaged"
    NOT_CHECKABLE = "not-checkable"


@dataclass(frozen=True)
class Finding:
    """One check of one printed number or label.

    `rule` is the relation in words, with which `note` begins.
    `gap` is printed less recomputed, and `tolerance` is the largest gap that rounding explains.
    `suspect` says which single wrong digit would explain an inconsistency. `tested` holds the
    numbers that an equality was tested on; a mere bound leaves it empty. In a PDF, `line`
    counts through the extracted text, and `page` says where to look.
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
