"""R's functions on plain vectors: mathematics, conversion, combination and summaries."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.data import values
from harness.data.numbers import NUMBER_PATTERN, round_decimals
from harness.data.values import FALSE, TRUE, Factor, Kind, Numeric, Text, Value
from harness.errors import FormulaError
from harness.formula.collation import sort_text

_KINDS: tuple[Kind, ...] = ("logical", "integer", "double")
_MAX_SEQUENCE = 10_000_000


def _widest(*parts: Numeric, least: Kind = "logical") -> Kind:
    return max([least, *(part.kind for part in parts)], key=_KINDS.index)


def elementwise(function: Callable[[Floats], Floats]) -> Callable[[Value], Numeric]:
    def apply(x: Value) -> Numeric:
        x = values.numeric(x)
        return Numeric(function(x.values), "double", x.columns)

    return apply


def identity(x: Value) -> Value:
    return replace(x, learned={}) if isinstance(x, Numeric) else x


def log(x: Value, base: Value | None = None) -> Numeric:
    if base is None:
        return elementwise(np.log)(x)
    radix = values.scalar(base, "base")
    exact = {10.0: np.log10, 2.0: np.log2}.get(radix)
    return elementwise(exact or (lambda v: np.log(v) / np.log(radix)))(x)


def angle(*parts: Value) -> Numeric:
    """`atan2(y, x)`."""
    if len(parts) != 2:
        raise FormulaError("atan2() takes two values, y and then x")
    y, x = values.recycled(*parts)
    return Numeric(np.arctan2(values.vector(y), values.vector(x)))


def logit(p: Value) -> Numeric:
    return elementwise(lambda v: np.log(v / (1 - v)))(p)


def inverse_logit(q: Value) -> Numeric:
    return elementwise(lambda v: 1 / (1 + np.exp(-v)))(q)


def absolute(x: Value) -> Numeric:
    x = values.numeric(x)
    return Numeric(np.abs(x.values), _widest(x, least="integer"), x.columns)


def rounded(x: Value, digits: Value = FALSE) -> Numeric:
    x = values.numeric(x)
    places = values.whole(digits, "digits", -300, 300)
    return Numeric(round_decimals(x.values, places), _widest(x, least="integer"), x.columns)


def is_na(x: Value) -> Numeric:
    return values.logical(x.missing() if isinstance(x, Text) else np.isnan(values.vector(x)))


def which(x: Value) -> Numeric:
    if not isinstance(x, Numeric) or x.kind != "logical":
        raise FormulaError("which() needs a condition, such as hooks > 0")
    return values.number(np.flatnonzero(values.vector(x) == 1) + 1, "integer")


def between(x: Value, left: Value, right: Value) -> Numeric:
    """Both ends are included."""
    numbers = values.vector(x)
    inside = (numbers >= values.scalar(left, "left")) & (numbers <= values.scalar(right, "right"))
    return values.logical(inside, np.isnan(numbers))


def as_numeric(x: Value) -> Numeric:
    """A factor gives its codes, not its labels; text that is no number gives NA."""
    if isinstance(x, Factor):
        return Numeric(np.where(x.missing(), np.nan, x.codes + 1.0))
    if isinstance(x, Text):
        return Numeric(x.mapped(lambda s: float(s) if re.fullmatch(NUMBER_PATTERN, s) else np.nan))
    return Numeric(values.vector(x))


def as_integer(x: Value) -> Numeric:
    whole = np.trunc(as_numeric(x).values)
    return Numeric(np.where(np.abs(whole) < 2**31, whole, np.nan), "integer")


def as_character(x: Value) -> Text:
    return values.as_text(x)


def combine(*parts: Value) -> Value:
    """`c()`: text if any part is text, else the widest kind of number."""
    if any(isinstance(part, Factor) for part in parts):
        raise FormulaError("c() of a factor is not supported. Wrap the factor in as.character()")
    if any(isinstance(part, Text) for part in parts):
        return values.text([s for part in parts for s in values.as_text(part).strings()])
    numbers = [values.numeric(part) for part in parts]
    joined = np.concatenate([np.empty(0), *(values.vector(part) for part in numbers)])
    return Numeric(joined, _widest(*numbers))


def column_bind(*parts: Value, spellings: tuple[str, ...]) -> Numeric:
    if not parts:
        raise FormulaError("cbind() needs at least one column")
    blocks = [
        as_numeric(part) if isinstance(part, Factor) else values.numeric(part)
        for part in values.recycled(*parts)
    ]
    columns: list[str] = []
    for name, block in zip(spellings, blocks, strict=True):
        is_matrix = block.values.ndim == 2
        columns += block.columns or [""] * block.values.shape[1] if is_matrix else [name]
    matrix = np.column_stack([block.values for block in blocks])
    return Numeric(matrix, "double", tuple(columns) if any(columns) else None)


def if_else(test: Value, yes: Value, no: Value) -> Value:
    """The result has the kind of the branches taken, and a factor branch gives its codes."""
    condition = values.vector(test)
    if len(condition) == 1:
        yes, no = (branch.take(np.zeros(1, dtype=np.intp)) for branch in (yes, no))
    _, yes, no = values.recycled(test, yes, no)
    sides = [(np.abs(condition) > 0, yes), (condition == 0, no)]
    taken = [(np.flatnonzero(rows), branch) for rows, branch in sides if rows.any()]
    pieces = [(as_integer(b) if isinstance(b, Factor) else b).take(rows) for rows, b in taken]
    unknown = np.flatnonzero(np.isnan(condition))
    merged = combine(*pieces, values.number(np.full(len(unknown), np.nan), "logical"))
    return merged.take(np.argsort(np.concatenate([*(rows for rows, _ in taken), unknown])))


def unique(x: Value) -> Value:
    keys = x.codes if isinstance(x, Text) else values.vector(x)
    return x.take(np.flatnonzero(~pd.Series(keys).duplicated().to_numpy()))


def reverse(x: Value) -> Value:
    return identity(x).take(np.arange(len(x))[::-1])


def sort(x: Value, decreasing: Value = FALSE, *, collation: str) -> Value:
    """Missing values are dropped."""
    if type(x) is Text:
        keys = x.recoded(tuple(sort_text(x.levels, collation))).astype(float)
    else:
        keys = as_numeric(x).values
    order = np.argsort(-keys if values.flag(decreasing, "decreasing") else keys, kind="stable")
    return identity(x).take(order[~x.missing()[order]])


def paste(*parts: Value, sep: Value | None = None) -> Text:
    glue = " " if sep is None else values.word(sep, "sep")
    columns = [values.as_text(part).strings() for part in values.recycled(*parts)]
    rows = zip(*columns, strict=True)
    return values.text([glue.join("NA" if s is None else s for s in row) for row in rows])


def paste0(*parts: Value) -> Text:
    return paste(*parts, sep=values.text([""]))


def parallel(function: np.ufunc) -> Callable[..., Numeric]:
    """`pmin` or `pmax`."""

    def apply(*parts: Value) -> Numeric:
        if not parts:
            raise FormulaError("at least one value is needed")
        numbers = [values.numeric(part) for part in values.recycled(*parts)]
        extreme = function.reduce([values.vector(part) for part in numbers])
        return Numeric(extreme, _widest(*numbers, least="integer"))

    return apply


def summary(function: Callable[[Floats], float], keeps_kind: bool = False) -> Callable[..., Value]:
    """A function of a whole column, such as `mean`. It is NA if any value is, unless `na.rm`."""

    def apply(x: Value, *, na_rm: Value = FALSE) -> Numeric:
        numbers = values.vector(x)
        if values.flag(na_rm, "na.rm"):
            numbers = numbers[~np.isnan(numbers)]
        unknown = len(numbers) == 0 or np.isnan(numbers).any()
        kind = _widest(values.numeric(x), least="integer") if keeps_kind else "double"
        return values.number(np.nan if unknown else function(numbers), kind)

    return apply


def mean(x: Floats) -> float:
    """Rounded once, like R's extended-precision mean: `x > mean(x)` depends on the last bit."""
    if not np.isfinite(x).all():
        return float(x.mean())
    first = math.fsum(x) / len(x)
    return first + math.fsum(np.concatenate([x, np.full(len(x), -first)])) / len(x)


def standard_deviation(x: Floats) -> float:
    return float(np.sqrt(np.sum((x - mean(x)) ** 2) / np.float64(len(x) - 1)))


def sample_quantiles(x: Floats, probabilities: Floats) -> Floats:
    """Hyndman and Fan's (1996) definition 7.

    Equal neighbours give exactly that value, and the weighted mean is written out in full, because
    `unique(quantile())` and `cut()` turn a last-bit difference into another bin.
    """
    ordered = np.sort(x)
    place = 1 + (len(x) - 1) * probabilities
    low = ordered[np.floor(place).astype(int) - 1]
    high = ordered[np.ceil(place).astype(int) - 1]
    share = place - np.floor(place)
    with np.errstate(invalid="ignore"):
        return np.where(low == high, low, (1 - share) * low + share * high)


def quantile(
    x: Value,
    probs: Value | None = None,
    na_rm: Value = FALSE,
    names: Value = TRUE,
    type_: Value | None = None,
) -> Numeric:
    values.flag(names, "names")
    if type_ is not None and values.scalar(type_, "type") != 7:
        raise FormulaError("only quantile()'s default, type = 7, is supported")
    numbers = values.vector(x)
    if np.isnan(numbers).any() and not values.flag(na_rm, "na.rm"):
        raise FormulaError("quantile() meets missing values. Add na.rm = TRUE")
    shares = np.linspace(0, 1, 5) if probs is None else values.vector(probs)
    if not (np.abs(shares - 0.5) <= 0.5 + 1e-14).all():
        raise FormulaError("probs must lie between 0 and 1")
    numbers = numbers[~np.isnan(numbers)]
    if len(numbers) == 0:
        return Numeric(np.full(len(shares), np.nan))
    return Numeric(sample_quantiles(numbers, shares.clip(0, 1)))


def seq(
    from_: Value, to: Value, by: Value | None = None, length_out: Value | None = None
) -> Numeric:
    first = values.scalar(from_, "from")
    last = values.scalar(to, "to")
    if length_out is not None:
        if by is not None:
            raise FormulaError("seq() takes by or length.out, not both")
        count = values.whole(length_out, "length.out", 1, _MAX_SEQUENCE)
        return Numeric(np.linspace(first, last, count))
    step = math.copysign(1, last - first) if by is None else values.scalar(by, "by")
    steps = (last - first) / step if step else math.nan
    if not 0 <= steps < _MAX_SEQUENCE:
        raise FormulaError(f"seq() cannot go from {first:g} to {last:g} by {step:g}")
    points = first + np.arange(int(steps + 1e-10) + 1) * step
    is_integer = by is None and first == int(first)
    return Numeric(
        points.clip(min(first, last), max(first, last)), "integer" if is_integer else "double"
    )
