"""R's functions that make and change factors."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from harness.arrays import Floats, lookup
from harness.data import values
from harness.data.values import FALSE, TRUE, Factor, Numeric, Text, Value
from harness.errors import FormulaError, suggestion
from harness.formula.collation import sort_text
from harness.formula.contrasts import contrast_name


def as_factor(x: Value, *, collation: str) -> Factor:
    return x if isinstance(x, Factor) else factor(x, collation=collation)


def factor(
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    *,
    ordered: Value | None = None,
    collation: str,
) -> Factor:
    words = values.as_text(x)
    result = Factor(words.codes, words.levels)
    if levels is not None:
        wanted = tuple(level for level in values.as_text(levels).strings() if level is not None)
        if len(set(wanted)) < len(wanted):
            raise FormulaError("levels lists a level twice. Wrap it in unique()")
        result = result.with_levels(wanted)
    else:
        if type(x) in (Text, values.Dates):
            result = result.with_levels(tuple(sort_text(words.levels, collation)))
        if not isinstance(x, Numeric):  # Numbers give only the levels that occur.
            result = result.without_unused()
    if labels is not None:
        result = _relabelled(result, values.as_text(labels))
    inherited = isinstance(x, Factor) and x.ordered
    return replace(
        result, ordered=inherited if ordered is None else values.flag(ordered, "ordered")
    )


def ordered_factor(
    x: Value, levels: Value | None = None, labels: Value | None = None, *, collation: str
) -> Factor:
    return factor(x, levels, labels, ordered=TRUE, collation=collation)


def as_ordered(x: Value, *, collation: str) -> Factor:
    is_ordered = isinstance(x, Factor) and x.ordered
    return (
        as_factor(x, collation=collation) if is_ordered else ordered_factor(x, collation=collation)
    )


def _relabelled(x: Factor, labels: Text) -> Factor:
    """One label is a prefix; a repeated label merges its levels."""
    count = len(x.levels)
    names = labels.strings()
    if len(names) == 1 and count > 1:
        names = [f"{names[0]}{i}" for i in range(1, count + 1)]
    if len(names) != count or None in names:
        raise FormulaError(f"{count} labels are needed, one for each level, and none may be NA")
    merged = values.text(names)
    return Factor(lookup(merged.codes, x.codes), merged.levels)


def relevel(x: Value, ref: Value) -> Factor:
    if not isinstance(x, Factor) or x.ordered:
        raise FormulaError("relevel() needs an unordered factor. Wrap the column in factor()")
    if isinstance(ref, Text):
        base = values.word(ref, "ref")
        if base not in x.levels:
            raise FormulaError(f'"{base}" is not a level. {suggestion(base, x.levels)}')
    else:
        what = "a ref without quotes is a position among the levels, so it"
        base = x.levels[values.whole(ref, what, 1, len(x.levels)) - 1]
    levels = (base, *(level for level in x.levels if level != base))
    return Factor(x.recoded(levels), levels)


def drop_levels(x: Value) -> Factor:
    if not isinstance(x, Factor):
        raise FormulaError("droplevels() needs a factor")
    return replace(x.without_unused(), contrast=None)


def with_contrast(object_: Value, contr: Value) -> Factor:
    """`C(f, sum)`."""
    if not isinstance(object_, Factor):
        raise FormulaError("C() needs a factor. Wrap the column in factor()")
    return replace(object_, contrast=contrast_name(values.word(contr, "contr")))


def interaction(
    *parts: Value, drop: Value = FALSE, sep: Value | None = None, collation: str
) -> Factor:
    """Every combination of levels, the first factor varying fastest."""
    if not parts:
        raise FormulaError("interaction() needs at least one column")
    glue = "." if sep is None else values.word(sep, "sep")
    result, *others = [as_factor(part, collation=collation) for part in values.recycled(*parts)]
    for other in others:
        if len(result.levels) * len(other.levels) > 10_000_000:
            raise FormulaError("interaction() would have over ten million levels. Use paste()")
        names = values.text([f"{a}{glue}{b}" for b in other.levels for a in result.levels])
        codes = result.codes + len(result.levels) * other.codes
        codes = np.where(result.missing() | other.missing(), -1, codes)
        result = Factor(lookup(names.codes, codes), names.levels)
    result = Factor(result.codes, result.levels)
    return result.without_unused() if values.flag(drop, "drop") else result


def cut(
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Value = FALSE,
    right: Value = TRUE,
    dig_lab: Value | None = None,
    ordered_result: Value = FALSE,
) -> Value:
    points = values.vector(x)
    edges = _edges(points, breaks)
    closed_right = values.flag(right, "right")
    closed_end = values.flag(include_lowest, "include.lowest")
    codes = np.searchsorted(edges, points, side="left" if closed_right else "right") - 1
    if closed_end:
        end = 0 if closed_right else len(edges) - 1
        codes[points == edges[end]] = min(end, len(edges) - 2)
    codes[codes >= len(edges) - 1] = -1
    if (
        isinstance(labels, Numeric)
        and labels.kind == "logical"
        and not values.flag(labels, "labels")
    ):
        return Numeric(np.where(codes < 0, np.nan, codes + 1.0), "integer")
    digits = 3 if dig_lab is None else values.whole(dig_lab, "dig.lab", 1, 22)
    result = Factor(codes, _interval_names(edges, digits, closed_right, closed_end))
    if labels is not None:
        if len(labels) != len(edges) - 1:
            raise FormulaError(
                f"the breaks make {len(edges) - 1} intervals, for {len(labels)} labels"
            )
        result = _relabelled(result, values.as_text(labels))
    return replace(result, ordered=values.flag(ordered_result, "ordered_result"))


def _edges(points: Floats, breaks: Value) -> Floats:
    if len(breaks) != 1:
        edges = np.sort(values.vector(breaks)[~breaks.missing()])
        if len(edges) < 2 or (edges[1:] == edges[:-1]).any():
            raise FormulaError("cut() needs two or more distinct breaks. Wrap them in unique()")
        return edges
    count = values.whole(breaks, "a single break is a number of intervals, so it", 2)
    known = points[~np.isnan(points)]
    if len(known) == 0 or np.isinf(known).any():
        raise FormulaError("cut() needs finite values to choose its own breaks")
    low = known.min()
    high = known.max()
    # The outer edges move out by a thousandth of the range, so that the extremes fall inside.
    margin = ((high - low) or abs(low) or 1) / 1000
    if low == high:
        return np.linspace(low - margin, high + margin, count + 1)
    return np.r_[low - margin, np.linspace(low, high, count + 1)[1:-1], high + margin]


def _interval_names(
    edges: Floats, digits: int, closed_right: bool, closed_end: bool
) -> tuple[str, ...]:
    for precision in range(digits, max(12, digits) + 1):
        texts = [f"{edge + 0.0:.{precision}g}".replace("inf", "Inf") for edge in edges]
        if len(set(texts)) == len(texts):
            break
    else:
        return tuple(f"Range_{i}" for i in range(1, len(edges)))
    if (texts[0], texts[-1]) == ("-Inf", "Inf"):
        texts[-1] = " Inf"  # R pads the two infinities to one width.
    opener, closer = "(]" if closed_right else "[)"
    names = [f"{opener}{a},{b}{closer}" for a, b in pairwise(texts)]
    if closed_end:
        end = 0 if closed_right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return tuple(names)
