"""The functions that a claim may call. They have R's names and skip empty cells."""

import itertools
import operator
from collections.abc import Callable

from harness.audit import distributions, intervals, quantities
from harness.audit.claims.vectors import Vector, elementwise, paired, plain
from harness.audit.intervals import Interval
from harness.audit.quantities import Quantity, aggregate, exact


def _summary(function: Callable[..., Interval], name: str) -> Callable[..., Vector]:
    return lambda *parts: Vector([aggregate(function, name, _join(*parts).present())])


def _each(function: Callable[..., Quantity]) -> Callable[..., Vector]:
    return lambda *arguments: elementwise(function, *arguments)


def _join(*parts: Vector) -> Vector:
    return Vector([item for part in parts for item in part.items])


def _diff(x: Vector) -> Vector:
    return Vector([b - a for a, b in itertools.pairwise(x.present())])


def _cumsum(x: Vector) -> Vector:
    values = x.numbers()
    return Vector(
        [
            aggregate(intervals.add, "sum", [v for v in values[: k + 1] if v] or [exact(0)])
            for k in range(len(values))
        ]
    )


def _ave(x: Vector, by: Vector) -> Vector:
    groups = [plain(group) for _, group in paired(x.items, by.items)]
    members: dict[object, list[Quantity]] = {}
    for group, (value, _) in zip(groups, paired(x.numbers(), by.items), strict=True):
        if isinstance(value, Quantity):
            members.setdefault(group, []).append(value)
    means = {group: aggregate(intervals.mean, "mean", values) for group, values in members.items()}
    return Vector([means.get(group) for group in groups], x.keys)


def _which(pick: Callable[..., Quantity]) -> Callable[..., Vector]:
    def position(x: Vector) -> Vector:
        return Vector([exact(x.numbers().index(pick(x.present(), key=plain)) + 1)])

    return position


def _nearest_whole(x: Interval) -> Interval:
    return intervals.monotone(round, x) if x.bounded else x


# Each with its number of arguments; None for any number.
FUNCTIONS: dict[str, tuple[Callable[..., Vector], int | None]] = {
    "c": (_join, None),
    "sum": (_summary(intervals.add, "sum"), None),
    "min": (_summary(intervals.least, "min"), None),
    "max": (_summary(intervals.greatest, "max"), None),
    "mean": (_summary(intervals.mean, "mean"), 1),
    "sd": (_summary(intervals.standard_deviation, "sd"), 1),
    "length": (lambda x: Vector([exact(sum(item is not None for item in x.items))]), 1),
    "diff": (_diff, 1),
    "cumsum": (_cumsum, 1),
    "ave": (_ave, 2),
    "which.max": (_which(max), 1),
    "which.min": (_which(min), 1),
    "pmin": (_each(lambda a, b: aggregate(intervals.least, "min", (a, b))), 2),
    "pmax": (_each(lambda a, b: aggregate(intervals.greatest, "max", (a, b))), 2),
    "round": (_each(lambda x: quantities.apply(_nearest_whole, "round({})", x)), 1),
    "log": (_each(quantities.log), 1),
    "exp": (_each(quantities.exp), 1),
    "sqrt": (_each(quantities.sqrt), 1),
    "abs": (_each(quantities.absolute), 1),
    "qnorm": (_each(distributions.normal_quantile), 1),
    "qt": (_each(distributions.t_quantile), 2),
    "percent_change": (_each(lambda old, new: 100 * (new / old - 1)), 2),
    "p_z": (_each(distributions.normal_p), 1),
    "p_t": (_each(distributions.t_p), 2),
    "p_chisq": (_each(distributions.chi_squared_p), 2),
    "p_f": (_each(distributions.f_p), 3),
}

ARITHMETIC: dict[str, Callable[..., Quantity]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}
