"""Coefficient and deviance tables, with the digits, p-values and stars that R gives them."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from harness.formula.numbers import format_number, format_numbers, round_decimals
from harness.formula.values import Floats
from harness.printout.writer.grid import format_matrix

LEGEND = ["---", "Signif. codes:  0 ‘***’ 0.001 ‘**’ 0.01 ‘*’ 0.05 ‘.’ 0.1 ‘ ’ 1"]
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
_SMALLEST_P = float(np.finfo(float).eps)
_STATISTICS = ("F value", "F values", "F", "Chisq")
_ZAPPED = ("Sum Sq", "Deviance", "Df", "Resid. Df")


def zap_small(values: Floats, digits: int) -> Floats:
    """Round so that the largest value keeps about `digits` digits."""
    largest = np.abs(values[~np.isnan(values)]).max(initial=0)
    if not 0 < largest < np.inf:
        return round_decimals(values, 0 if largest else digits)
    return round_decimals(values, math.floor(max(0, digits - math.log10(largest)) + 0.5))


def format_p_values(p: Floats, digits: int) -> list[str]:
    """Values from 1e-4 share one format and smaller ones another; the smallest become a bound."""
    texts = np.full(len(p), "", dtype=object)
    tiny, plain = p < _SMALLEST_P, p >= 1e-4
    small = ~tiny & (p < 1e-4)
    texts[plain], texts[small] = format_numbers(p[plain], digits), format_numbers(p[small], digits)
    # The bound gives up digits, and then its space, so as to be no wider than the other values.
    width = max(map(len, texts), default=0)
    figures = max(1, digits - 2)
    if width and figures > 1 and figures + 6 > width:
        figures = max(1, width - 7)
    space = "" if figures == 1 and width <= 6 else " "
    texts[tiny] = f"<{space}{format_number(_SMALLEST_P, figures)}"
    return list(texts)


def _keep_nonzero(texts: list[str], exact: Floats, digits: int) -> list[str]:
    """A value that rounding turned to zero is written again, with its own digits."""
    lost = [k for k, x in enumerate(exact) if math.isfinite(x) and x and not float(texts[k])]
    rewritten = dict(zip(lost, format_numbers(exact[lost], digits - 1), strict=True))
    return [rewritten.get(k, text) for k, text in enumerate(texts)]


def _lay_out(
    table: pd.DataFrame, texts: list[str], shown: Floats, digits: int, blank: Sequence[str]
) -> list[str]:
    """`texts` and `shown` run down each column but the p-values. `blank` is each row's NaN."""
    texts, n = _keep_nonzero(texts, shown, digits), len(table)
    columns = [texts[k : k + n] for k in range(0, len(texts), n)]
    has_p = len(columns) < table.shape[1]
    p = table.iloc[:, -1].to_numpy() if has_p else np.empty(0)
    columns += [format_p_values(p, digits - 1)] if has_p else []
    cells = [
        (str(name), [blank[i] if math.isnan(x) else column[i] for i, x in enumerate(numbers)])
        for (name, numbers), column in zip(table.items(), columns, strict=True)
    ]
    if not (p < 0.1).any():
        return format_matrix(list(table.index), cells)
    stars = [next((mark for level, mark in _STARS if x <= level), "") for x in p]
    width = max(map(len, stars))
    return (
        format_matrix(list(table.index), [*cells, ("", [s.ljust(width) for s in stars])]) + LEGEND
    )


def format_coefficients(table: pd.DataFrame) -> list[str]:
    """Estimates and errors share their decimals, enough for the smallest to show three digits."""
    digits, numbers = 4, table.to_numpy()
    pairs = numbers[:, :2].ravel(order="F")
    sizes = np.abs(pairs[np.isfinite(pairs) & (pairs != 0)])
    leading = 1 + math.floor(math.log10(sizes.min())) if len(sizes) else 1
    texts = format_numbers(round_decimals(pairs, max(1, digits - leading)), digits)
    texts += format_numbers(round_decimals(numbers[:, 2], digits - 1), digits)
    blank = ["NA" if math.isnan(estimate) else "NaN" for estimate in numbers[:, 0]]
    return _lay_out(table, texts, numbers[:, :3].ravel(order="F"), digits, blank)


def format_deviance_table(heading: Sequence[str], table: pd.DataFrame) -> str:
    digits, texts, shown = 5, [], []
    for name, column in table.items():
        numbers = column.to_numpy(dtype=float)
        if str(name).startswith("Pr("):
            continue
        is_statistic = name in _STATISTICS
        if name in _ZAPPED:
            numbers = zap_small(numbers, digits)
        shown.append(numbers)
        rounded = round_decimals(numbers, digits - 1) if is_statistic else numbers
        texts += format_numbers(rounded, digits, missing="NA")
    lines = _lay_out(table, texts, np.concatenate(shown), digits, [""] * len(table))
    return "\n".join([*heading, *lines])
