"""A relation that printed numbers should satisfy, and choosing among rival conventions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from harness.audit.findings import Finding
from harness.audit.intervals import Interval
from harness.audit.quantities import Figure, Operand, Place, Quantity, exact

Sign = Literal["=", "<=", ">="]


@dataclass(frozen=True, eq=False)
class Relation:
    """`printed` should equal `recomputed`, or with another `sign`, lie on one side of it.

    `doubt` says why a failure would prove nothing. `restored` says what was restored by assuming
    the relation, so that a pass proves nothing. R rounds; authors also truncate (`may_truncate`).
    """

    check: str
    place: Place
    printed: Quantity
    recomputed: Quantity
    rule: str
    sign: Sign = "="
    doubt: str | None = None
    restored: str | None = None
    may_truncate: bool = False

    @cached_property
    def figures(self) -> tuple[Figure, ...]:
        return tuple(dict.fromkeys(self.printed.figures + self.recomputed.figures))

    @property
    def decidable(self) -> bool:
        readable = all(figure.printed for figure in self.figures)
        return readable and self.recomputed.interval.bounded

    @cached_property
    def holds(self) -> bool:
        return self._agree(self.printed.interval, self.recomputed.interval)

    @property
    def holds_if_truncated(self) -> bool:
        printed = self.printed.printed if isinstance(self.printed, Figure) else None
        if not (self.may_truncate and printed and self.printed.interval.radius > 0):
            return False
        # Just short of a whole unit, which would print as the next number.
        beyond = printed.unit * (1 - 1e-6) * (-1 if printed.text.startswith("-") else 1)
        ends = sorted((printed.value, printed.value + beyond))
        return self._agree(Interval(*ends), self.recomputed.interval)

    def holds_given(self, figure: Figure, interval: Interval) -> bool:
        recomputed = self.recomputed.given(figure, interval)
        return recomputed.bounded and self._agree(self.printed.given(figure, interval), recomputed)

    @property
    def gap(self) -> float:
        printed = self.printed.printed if isinstance(self.printed, Figure) else None
        value = printed.value if printed else self.printed.interval.middle
        return value - self.recomputed.interval.middle

    def _agree(self, printed: Interval, recomputed: Interval) -> bool:
        if printed.meets(recomputed):
            return True
        below = printed.low < recomputed.low
        return self.sign == ("<=" if below else ">=")


Check = Relation | Finding


def relate(
    check: str,
    printed: Figure,
    recomputed: Operand,
    rule: str,
    sign: Sign = "=",
    doubt: str | None = None,
) -> Relation:
    return Relation(check, printed.place, printed, exact(recomputed), rule, sign, doubt)


def allowing_truncation(checks: Iterable[Check]) -> list[Check]:
    return [replace(c, may_truncate=True) if isinstance(c, Relation) else c for c in checks]


def nearest_convention(conventions: Mapping[str, Sequence[Relation]]) -> tuple[str, bool]:
    """The convention under which the fewest rows fail, and whether it fits.

    It fits if its failures are isolated: one row in five at most, or one of three or four rows.
    Among equals, the first is taken, so list the plainest first.
    """

    def misfit(name: str) -> tuple[bool, float, float]:
        relations = [r for r in conventions[name] if r.decidable]
        failing = [r for r in relations if not r.holds]
        rows = len({r.place.line for r in relations})
        bad = len({r.place.line for r in failing})
        fits = rows > 0 and (bad <= rows // 5 or (bad == 1 and rows >= 3))
        worst = max((abs(r.gap) for r in failing), default=0.0)
        return (not fits, len(failing), 0.0) if fits else (True, rows == 0, worst)

    misfits = {name: misfit(name) for name in conventions}
    best = min(misfits, key=misfits.__getitem__)
    return best, not misfits[best][0]


def choose(conventions: Mapping[str, Sequence[Relation]], doubt: str | None) -> list[Relation]:
    """The relations of the nearest convention.

    If it does not fit, `doubt` says why that proves nothing; without one, its failures stand.
    """
    offered = {name: relations for name, relations in conventions.items() if relations}
    if not offered:
        return []
    name, fits = nearest_convention(offered)
    if fits or len(offered) == 1 and doubt is None:
        return list(offered[name])
    words = "No convention fits every row, and this one is the nearest."
    if doubt is None:
        return [replace(r, rule=f"{r.rule} {words}") for r in offered[name]]
    return [replace(r, doubt=f"{words} {doubt}", may_truncate=False) for r in offered[name]]
