"""Turning relations into findings."""

import math
from collections.abc import Iterable

from harness.audit.digits import suspects
from harness.audit.findings import Finding, Verdict
from harness.audit.quantities import Figure, value_text
from harness.audit.relations import Check, Relation

_BOUNDS = {"=": "", "<=": "at most ", ">=": "at least "}


def settle(checks: Iterable[Check]) -> tuple[Finding, ...]:
    """Judge all relations together, since a wrong digit shows in every one that it is part of."""
    checks = list(checks)
    verdicts = {c: _verdict(c) for c in checks if isinstance(c, Relation)}
    judged = [r for r, verdict in verdicts.items() if verdict != Verdict.NOT_CHECKABLE]
    blamed = suspects(judged, [r for r in judged if verdicts[r] == Verdict.INCONSISTENT])
    return tuple(
        _finding(c, verdicts[c], blamed.get(c)) if isinstance(c, Relation) else c for c in checks
    )


def _verdict(relation: Relation) -> Verdict:
    if not relation.decidable:
        return Verdict.NOT_CHECKABLE
    if not (relation.holds or relation.holds_if_truncated):
        return Verdict.NOT_CHECKABLE if relation.doubt else Verdict.INCONSISTENT
    if relation.restored or any(f.extracted is not None for f in relation.figures):
        return Verdict.DAMAGED
    return Verdict.CONSISTENT


def _finding(relation: Relation, verdict: Verdict, suspect: str | None) -> Finding:
    printed, recomputed, place = relation.printed, relation.recomputed, relation.place
    decidable = relation.decidable
    tolerance = printed.interval.radius + recomputed.interval.radius
    measured = decidable and math.isfinite(tolerance)
    decided = verdict in (Verdict.CONSISTENT, Verdict.INCONSISTENT)
    truncated = decidable and not relation.holds and relation.holds_if_truncated
    return Finding(
        relation.check,
        verdict,
        place.source,
        place.line,
        place.subject,
        printed=_as_printed(printed)
        if isinstance(printed, Figure)
        else value_text(printed.interval),
        recomputed=_BOUNDS[relation.sign] + value_text(recomputed.interval) if decidable else None,
        note=" ".join(_note(relation, verdict, truncated, suspect)),
        rule=relation.rule,
        gap=relation.gap if measured else None,
        tolerance=tolerance if measured else None,
        truncated=truncated,
        suspect=suspect,
        tested=relation.figures if decided and relation.sign == "=" else (),
    )


def _as_printed(figure: Figure) -> str:
    return figure.text if figure.extracted is None else figure.extracted


def _note(
    relation: Relation, verdict: Verdict, truncated: bool, suspect: str | None
) -> Iterable[str]:
    yield relation.rule
    if not relation.decidable:
        yield "A number is unreadable, or leaves the result undefined."
        return
    for side in (relation.printed, relation.recomputed):
        if side.operands:
            yield f"{side.text} = {value_text(side.interval)}."
    if truncated:
        yield "It agrees if the printed number was truncated, not rounded."
    if verdict == Verdict.NOT_CHECKABLE and relation.doubt:
        yield relation.doubt
    if verdict == Verdict.DAMAGED:
        restored = [f"{f.extracted} as {f.text}" for f in relation.figures if f.extracted]
        reading = f"reading {', '.join(restored[:3])}" if restored else relation.restored
        yield f"It holds only after {reading or 'a restoration'}, so it is not counted as a pass."
    if suspect:
        yield suspect
