"""Where `bs` and `ns` put the knots that they choose themselves.

They are quantiles, so a covariate with many ties at one end, such as zeros, puts some on a boundary
knot. R has moved those inside since 4.3, and so do we. Only a comparison with an older R does not.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats

MOVED = "knots that fell on a boundary knot were moved inside, as R does since 4.3"


@dataclass
class OldRule:
    """`mattered` becomes true once a spline differs from today's."""

    mattered: bool = False


_OLD_RULE: ContextVar[OldRule | None] = ContextVar("old rule for knots", default=None)


@contextmanager
def as_before_r_4_3() -> Iterator[OldRule]:
    """Within this block, knots stay on the boundary."""
    rule = OldRule()
    token = _OLD_RULE.set(rule)
    try:
        yield rule
    finally:
        _OLD_RULE.reset(token)


def old_rule_applies() -> bool:
    return _OLD_RULE.get() is not None


def follows_today(quantiles: Floats, ends: Floats) -> bool:
    """Whether these knots touch the boundary, and are to be treated as today's R treats them."""
    if not np.isin(quantiles, ends).any():
        return False
    rule = _OLD_RULE.get()
    if rule is not None:
        rule.mattered = True
    return rule is None


def moved_inside(quantiles: Floats, ends: Floats) -> Floats:
    """Each knot on a boundary goes an eighth of the way to the nearest other knot, if there is one.

    The lower boundary is dealt with first. This is as observed in R 4.5.
    """
    knots = quantiles.copy()
    for end in ends:
        on_end = knots == end
        if not on_end.all():
            others = knots[~on_end]
            knots[on_end] = end + (others[np.abs(others - end).argmin()] - end) / 8
    return knots
