"""Arithmetic on printed numbers that remembers how it was done.

A quantity is an expression tree. It can show its arithmetic, name the printed numbers that it rests
on, and be worked out again with one of them changed.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from harness.audit import intervals
from harness.audit.intervals import ANYTHING, Interval
from harness.printout.reader import Printed

_ATOM = 9
_LONGEST_TEXT = 70


@dataclass(frozen=True, eq=False)
class Quantity:
    interval: Interval
    template: str = ""
    operands: tuple["Quantity", ...] = ()
    function: Callable[..., Interval] | None = None
    strength: int = _ATOM

    @cached_property
    def figures(self) -> tuple["Figure", ...]:
        return tuple(dict.fromkeys(f for operand in self.operands for f in operand.figures))

    def given(self, figure: "Figure", interval: Interval) -> Interval:
        """The result if `figure` had been printed otherwise."""
        if self is figure:
            return interval
        if self.function is None:
            return self.interval
        return self.function(*(operand.given(figure, interval) for operand in self.operands))

    @cached_property
    def text(self) -> str:
        """The arithmetic, with the value in place of any part too long to read."""
        if "{" not in self.template or not self.operands:
            return self.template or value_text(self.interval)
        return self.template.format(*(self._operand_text(k) for k in range(len(self.operands))))

    def _operand_text(self, position: int) -> str:
        operand = self.operands[position]
        if len(operand.text) > _LONGEST_TEXT:
            return value_text(operand.interval)
        negative = position > 0 and operand.text.startswith("-")
        if position == 0:
            weaker = operand.strength < self.strength
        else:
            weaker = operand.strength <= self.strength
        return (
            f"({operand.text})" if self.strength < _ATOM and (weaker or negative) else operand.text
        )

    def __add__(self, other: "Operand") -> "Quantity":
        return apply(intervals.add, "{} + {}", self, other, strength=1)

    def __radd__(self, other: float) -> "Quantity":
        return exact(other) + self

    def __sub__(self, other: "Operand") -> "Quantity":
        return apply(intervals.subtract, "{} - {}", self, other, strength=1)

    def __mul__(self, other: "Operand") -> "Quantity":
        return apply(intervals.multiply, "{} × {}", self, other, strength=2)

    def __rmul__(self, other: float) -> "Quantity":
        return exact(other) * self

    def __truediv__(self, other: "Operand") -> "Quantity":
        return apply(intervals.divide, "{} / {}", self, other, strength=2)

    def __pow__(self, other: "Operand") -> "Quantity":
        return apply(intervals.power, "{}^{}", self, other, strength=4)

    def __neg__(self) -> "Quantity":
        return apply(intervals.negate, "-({})", self)


Operand = Quantity | float


@dataclass(frozen=True)
class Place:
    """Where a number or a finding is: the file, the line, and words for the spot.

    A cell of a typed table also has its `column`, from 0.
    """

    source: str
    line: int | None
    subject: str
    column: int | None = None


@dataclass(frozen=True, eq=False)
class Figure(Quantity):
    """One printed number. Equal digits in two places are two figures.

    `printed` is None where the text is no number. `extracted` is what stood there, if `printed` is
    a restored value. R always rounds, but a number `typed` by an author may be truncated.
    """

    place: Place = field(kw_only=True)
    printed: Printed | None = field(kw_only=True)
    extracted: str | None = field(default=None, kw_only=True)
    typed: bool = field(default=False, kw_only=True)

    @cached_property
    def figures(self) -> tuple["Figure", ...]:
        return (self,)


def figure(printed: Printed, place: Place, margin: float = 0.0) -> Figure:
    """A printed number, `margin` wider on each side than its digits alone would make it."""
    interval = Interval(printed.low, printed.high).widened(margin)
    return Figure(interval, printed.text, place=place, printed=printed)


def count(printed: Printed, place: Place) -> Figure:
    """A printed number that was never rounded, such as degrees of freedom."""
    interval = Interval(printed.value, printed.value)
    return Figure(interval, printed.text, place=place, printed=printed)


def unreadable(text: str, place: Place) -> Figure:
    return Figure(ANYTHING, text, place=place, printed=None)


def exact(value: Operand, name: str = "") -> Quantity:
    if isinstance(value, Quantity):
        return value
    return Quantity(Interval(value, value), name or f"{value:.10g}")


def apply(
    function: Callable[..., Interval], template: str, *operands: Operand, strength: int = _ATOM
) -> Quantity:
    parts = tuple(map(exact, operands))
    interval = function(*[part.interval for part in parts])
    return Quantity(interval, template, parts, function, strength)


def aggregate(function: Callable[..., Interval], name: str, values: Iterable[Quantity]) -> Quantity:
    parts = tuple(values)
    if len(parts) == 1 and name != "sd":
        return parts[0]
    if len(parts) <= 6:
        return apply(function, f"{name}({', '.join(['{}'] * len(parts))})", *parts)
    result = value_text(function(*(part.interval for part in parts)))
    return apply(function, f"{result} [{name} of {len(parts)} values]", *parts)


def log(x: Operand) -> Quantity:
    return apply(intervals.log, "log({})", x)


def exp(x: Operand) -> Quantity:
    return apply(intervals.exp, "exp({})", x)


def sqrt(x: Operand) -> Quantity:
    return apply(intervals.sqrt, "sqrt({})", x)


def absolute(x: Operand) -> Quantity:
    return apply(intervals.absolute, "|{}|", x)


def size_of(change: Quantity) -> Quantity:
    """A change is negative where the larger model is listed first."""
    return absolute(change) if change.interval.middle < 0 else change


def sharpest(one: Quantity, other: Quantity) -> Quantity:
    """One value from two views of it, such as a statistic and the ratio that it rounds."""
    return apply(intervals.narrowed, "{}", one, other)


def common_value(values: Iterable[Quantity]) -> Quantity:
    """The value that most of `values` can share, for a constant that is not printed."""
    return Quantity(intervals.commonest([x.interval for x in values if x.interval.bounded]))


def value_text(interval: Interval) -> str:
    """The middle of an interval, with the digits that its width supports and one more."""
    if not interval.bounded:
        return f"{interval.low:.6g} to {interval.high:.6g}"
    if interval.radius == 0 or interval.middle == 0:
        return f"{interval.middle:.{7 if interval.middle % 1 else 12}g}"
    size = math.floor(math.log10(abs(interval.middle)))
    digits = min(max(size - math.floor(math.log10(interval.radius)) + 1, 3), 12)
    return f"{interval.middle:.{max(digits, size + 1) if size < 12 else digits}g}"
