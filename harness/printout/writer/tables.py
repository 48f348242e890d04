"""Coefficient and deviance tables, with the digits, p-values and stars that R gives them."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.data.numbers import format_number, format_numbers, round_decimals
from harness.printout.rounding import coefficient_decimals, statistic_decimals, zap_decimals
from harness.printout.writer.grid import format_matrix, format_named

LEGEND = ["---", "Signif. codes:  0 ‘***’ 0.001 ‘**’ 0.01 ‘*’ 0.05 ‘.’ 0.1 ‘ ’ 1"]
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
_SMALLEST_P = float(np.finfo(float).eps)
_STATISTICS = ("F value", "F values", "F", "Chisq")


def zap_small(values: Floats, digits: int) -> Floats:
    """Round so that the largest value keeps about `digits` digits."""
    return round_decimals(values, zap_decimals(values, digits))


def format_p_values(p: Floats, digits: int) -> list[str]:
    """Values from 1e-4 share one format and smaller ones another; the smallest become a bound."""
    texts = np.full(len(p), "", dtype=object)
    tiny = p < _SMALLEST_P
    plain = p >= 1e-4
    small = ~tiny & (p < 1e-4)
    texts[plain] = format_numbers(p[plain], digits)
    texts[small] = format_numbers(p[small], digits)
    # The bound gives up digits, and then its space, so as to be no wider than the other values.
    width = max(map(len, texts), default=0)
    figures = max(1, digits - 2)
    if width and figures > 1 and figures + 6 > width:
        figures = max(1, width - 7)
    space = "" if figures == 1 and width <= 6 else " "
    texts[tiny] = f"<{space}{format_number(_SMALLEST_P, figures)}"
    return list(texts)


def _lay_out(
    table: pd.DataFrame,
    columns: list[list[str]],
    digits: int,
    blank: Sequence[str],
    has_stars: bool = True,
) -> list[str]:
    """`columns` are all but the p-values, already formatted. `blank` is each row's text for NaN."""
    has_p = len(columns) < table.shape[1]
    p = table.iloc[:, -1].to_numpy() if has_p else np.empty(0)
    columns = [*columns, format_p_values(p, digits - 1)] if has_p else columns
    cells = [
        (str(name), [blank[i] if math.isnan(x) else column[i] for i, x in enumerate(numbers)])
        for (name, numbers), column in zip(table.items(), columns, strict=True)
    ]
    if not (has_stars and (p < 0.1).any()):
        return format_matrix(list(table.index), cells)
    stars = [next((mark for level, mark in _STARS if x <= level), "") for x in p]
    width = max(map(len, stars))
    cells.append(("", [mark.ljust(width) for mark in stars]))
    return format_matrix(list(table.index), cells) + LEGEND


def format_coefficients(
    table: pd.DataFrame, n_shared: int = 2, has_stars: bool = True
) -> list[str]:
    """It ends with a statistic and, unless it has only that beside the shared columns, a p-value.

    The first `n_shared` share their decimals, enough for the smallest to show four digits. They are
    usually the estimates and their errors.
    """
    digits = 4
    numbers = table.to_numpy()
    last = max(n_shared, table.shape[1] - 2)
    n = len(table)
    shared = numbers[:, :n_shared].ravel(order="F")
    texts = format_numbers(round_decimals(shared, coefficient_decimals(shared, digits)), digits)
    columns = [texts[k * n : (k + 1) * n] for k in range(n_shared)]
    columns += [format_numbers(own, digits) for own in numbers[:, n_shared:last].T]
    columns.append(
        format_numbers(round_decimals(numbers[:, last], statistic_decimals(digits)), digits)
    )
    blank = ["NA" if math.isnan(estimate) else "NaN" for estimate in numbers[:, 0]]
    return _lay_out(table, columns, digits, blank, has_stars)


def format_deviance_table(heading: Sequence[str], table: pd.DataFrame) -> str:
    digits = 5
    columns = []
    for name, column in table.items():
        if not str(name).startswith("Pr("):
            numbers = column.to_numpy(dtype=float)
            if name in _STATISTICS:
                shown = round_decimals(numbers, statistic_decimals(digits))
            else:
                shown = zap_small(numbers, digits)
            columns.append(format_numbers(shown, digits, missing="NA"))
    return "\n".join([*heading, *_lay_out(table, columns, digits, [""] * len(table))])


def format_quartiles(residuals: Floats, zap: bool) -> list[str]:
    """With `zap`, they are first rounded to five digits of the largest."""
    quartiles = np.quantile(residuals, np.linspace(0, 1, 5))
    cells = format_numbers(zap_small(quartiles, 5) if zap else quartiles, 4)
    return format_named(["Min", "1Q", "Median", "3Q", "Max"], cells, gap=1)
