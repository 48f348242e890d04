"""Turning relations into findings."""

import math
from collections.abc import Iterable

from harness.audit.digits import suspects
from harness.audit.findings import Finding, Verdict
from harness.audit.quantities import Figure, Quantity, value_text
from harness.audit.relations import Check, Relation, isolated

_BOUNDS = {"=": "", "<=": "at most ", ">=": "at least "}


def settle(checks: Iterable[Check]) -> tuple[Finding, ...]:
    """Judge all relations together, since a wrong digit shows in every one that it is part of."""
    checks = list(checks)
    relations = [check for check in checks if isinstance(check, Relation)]
    systematic = _systematic(relations)
    verdicts = {r: _verdict(r, r not in systematic) for r in relations}
    judged = [r for r in relations if verdicts[r] != Verdict.NOT_CHECKABLE]
    failing = [r for r in judged if verdicts[r] == Verdict.INCONSISTENT]
    blamed = suspects(judged, failing, systematic)
    return tuple(
        _finding(c, verdicts[c], blamed.get(c)) if isinstance(c, Relation) else c for c in checks
    )


def _systematic(relations: list[Relation]) -> dict[Relation, int]:
    """The relations whose rule fails too often to be put down to slips, with how often.

    Among these, a row that truncation or one digit would mend is a coincidence.
    """
    kinds: dict[tuple[str, str], list[Relation]] = {}
    for relation in relations:
        if relation.decidable:
            kinds.setdefault((relation.place.source, relation.rule), []).append(relation)
    found: dict[Relation, int] = {}
    for kind in kinds.values():
        failures = sum(not (r.holds or r.holds_if_truncated) for r in kind)
        if failures > 2 and not isolated(failures, len(kind)):
            found |= dict.fromkeys(kind, failures)
    return found


def _verdict(relation: Relation, may_truncate: bool) -> Verdict:
    if not relation.decidable:
        return Verdict.NOT_CHECKABLE
    if not (relation.holds or (may_truncate and relation.holds_if_truncated)):
        return Verdict.NOT_CHECKABLE if relation.doubt else Verdict.INCONSISTENT
    if relation.restored or any(f.extracted is not None for f in relation.figures):
        return Verdict.DAMAGED
    return Verdict.CONSISTENT


def _finding(relation: Relation, verdict: Verdict, suspect: str | None) -> Finding:
    printed = relation.printed
    recomputed = relation.recomputed
    place = relation.place
    decidable = relation.decidable
    tolerance = relation.tolerance
    measured = decidable and math.isfinite(tolerance)
    decided = verdict in (Verdict.CONSISTENT, Verdict.INCONSISTENT)
    truncated = verdict in (Verdict.CONSISTENT, Verdict.DAMAGED) and not relation.holds
    return Finding(
        relation.check,
        verdict,
        place.source,
        place.line,
        place.subject,
        printed=_as_printed(printed),
        recomputed=_BOUNDS[relation.sign] + value_text(recomputed.interval) if decidable else None,
        note=" ".join(_note(relation, verdict, truncated, suspect)),
        rule=relation.rule,
        gap=relation.gap if measured else None,
        tolerance=tolerance if measured else None,
        truncated=truncated,
        suspect=suspect,
        tested=relation.figures if decided and relation.sign == "=" else (),
    )


def _as_printed(printed: Quantity) -> str | None:
    if isinstance(printed, Figure):
        return printed.text if printed.extracted is None else printed.extracted
    return value_text(printed.interval) if printed.interval.bounded else None


def _note(
    relation: Relation, verdict: Verdict, truncated: bool, suspect: str | None
) -> Iterable[str]:
    yield relation.rule
    if not relation.decidable:
        yield "A number is unreadable, or leaves the result undefined."
        return
    for side in (relation.printed, relation.recomputed):
        if side.operands and not side.text.startswith(value_text(side.interval) + " ["):
            yield f"{side.text} = {value_text(side.interval)}."
    if truncated:
        yield "It agrees if the printed number was truncated, not rounded."
    if verdict == Verdict.NOT_CHECKABLE and relation.doubt:
        yield relation.doubt
    if verdict == Verdict.DAMAGED:
        restored = [f"{f.extracted} as {f.text}" for f in relation.figures if f.extracted]
        reading = f"reading {', '.join(restored[:3])}" if restored else relation.restored
        yield f"It holds only after {reading or 'a restoration'}, so it is not counted as a pass."
    if verdict == Verdict.INCONSISTENT and relation.aside:
        yield relation.aside
    if suspect:
        yield suspect
