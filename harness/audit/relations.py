"""A relation that printed numbers should satisfy, and choosing among rival conventions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from harness.audit.findings import Finding, not_checkable
from harness.audit.intervals import Interval
from harness.audit.quantities import Figure, Operand, Place, Quantity, exact

Sign = Literal["=", "<=", ">="]
_NEAR_MISS = 3


@dataclass(frozen=True, eq=False)
class Relation:
    """`printed` should equal `recomputed`, or with another `sign`, lie on one side of it.

    `doubt` says why a failure would prove nothing. `restored` says what was restored by assuming
    the relation, so that a pass proves nothing. `aside` is added to the note of a failure.
    Where an unprinted whole number was chosen to fit, `spacing` is the step between its results.
    """

    check: str
    place: Place
    printed: Quantity
    recomputed: Quantity
    rule: str
    sign: Sign = "="
    doubt: str | None = None
    restored: str | None = None
    aside: str | None = None
    spacing: float | None = None

    @cached_property
    def figures(self) -> tuple[Figure, ...]:
        return tuple(dict.fromkeys(self.printed.figures + self.recomputed.figures))

    @cached_property
    def decidable(self) -> bool:
        readable = all(figure.printed for figure in self.figures)
        return readable and self.recomputed.interval.bounded

    @cached_property
    def holds(self) -> bool:
        return self._agree(self.printed.interval, self.recomputed.interval)

    @cached_property
    def holds_if_truncated(self) -> bool:
        figure = self.printed
        if not (isinstance(figure, Figure) and figure.typed and (printed := figure.printed)):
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

    @property
    def tolerance(self) -> float:
        return self.printed.interval.radius + self.recomputed.interval.radius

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


def isolated(failures: int, total: int) -> bool:
    """Whether failures are few enough to be slips: one in five at most, or one of three or four."""
    return failures <= total // 5 or (failures == 1 and total >= 3)


class Nearest(NamedTuple):
    """The name of the convention that comes nearest, and whether it fits."""

    name: str
    fits: bool


class _Misfit(NamedTuple):
    """How badly a convention does. The fields are compared in order, and less is better."""

    is_systematic: bool
    failures: float
    tie_breaker: float


def nearest_convention(conventions: Mapping[str, Sequence[Relation]]) -> Nearest:
    """The convention under which the fewest rows fail, and whether it fits.

    It fits if its failing rows are isolated. Among equals the first is taken, so list the plainest
    first.
    """

    def misfit(name: str) -> _Misfit:
        relations = [r for r in conventions[name] if r.decidable]
        if not relations:
            return _Misfit(True, math.inf, math.inf)
        inexact = [r for r in relations if not r.holds]
        failing = [r for r in inexact if not r.holds_if_truncated]
        if isolated(len({r.place.line for r in failing}), len({r.place.line for r in relations})):
            return _Misfit(False, len(failing), len(inexact))
        # Where most fail, a few more passes are chance, and the size of the gaps says more.
        failures = len(inexact) if 2 * len(inexact) <= len(relations) else math.inf
        return _Misfit(True, failures, max(abs(r.gap) for r in inexact))

    misfits = {name: misfit(name) for name in conventions}
    best = min(misfits, key=misfits.__getitem__)
    return Nearest(best, fits=not misfits[best].is_systematic)


def choose(conventions: Mapping[str, Sequence[Relation]], doubt: str | None) -> list[Check]:
    """The relations of the nearest convention.

    If it does not fit, `doubt` says why that proves nothing, and the rows that agree by chance are
    not counted either. Without a doubt, its failures stand.
    """
    offered = {name: relations for name, relations in conventions.items() if relations}
    if not offered:
        return []
    name, fits = nearest_convention(offered)
    relations = offered[name]
    failing = [r for r in relations if r.decidable and not r.holds]
    # Slips are of any size. Several rows that fail, some only just, mark an approximation.
    several = len({r.place.line for r in failing}) > 1
    if doubt and several and any(abs(r.gap) < _NEAR_MISS * r.tolerance for r in failing):
        fits = False
    if fits or not failing or (len(offered) == 1 and doubt is None):
        return list(relations)
    if doubt is None:
        words = "No convention fits every row, and this one is the nearest."
        return [replace(r, aside=words) for r in relations]
    return [no_convention(failing, len(relations), doubt)]


def no_convention(failing: Sequence[Relation], n_relations: int, doubt: str) -> Finding:
    """One finding in the place of a whole column's, at its worst failure."""
    worst = max(failing, key=lambda r: abs(r.gap))
    reason = (
        f"No convention fits. The nearest fails for {len(failing)} of {n_relations} numbers, "
        f"by up to {abs(worst.gap):.2g}: {worst.rule} {doubt}"
    )
    return not_checkable(worst.check, worst.place, reason)


def columns_used(checks: Iterable[Check]) -> set[int | None]:
    """The columns of a typed table that some relation draws on."""
    relations = (check for check in checks if isinstance(check, Relation))
    return {figure.place.column for relation in relations for figure in relation.figures}
