"""Giving each column of text the type that R's `read.csv` gives it."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import HarnessWarning, InputError
from harness.formula.columns import SOURCE
from harness.tables.delimited import read_delimited

# Where `read_table` notes, in `DataFrame.attrs`, whether R's `read.csv` can read the file itself.
PLAIN = "plain_csv"

_LOGICAL = {"T": True, "TRUE": True, "F": False, "FALSE": False}
_INTEGER = r"\s*[-+]?[0-9]+"
_DOUBLE = r"\s*[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity|nan))\s*"
_DECIMAL_COMMA = r"\s*[-+]?[0-9]*(?:,[0-9]+)?(?:[eE][-+]?[0-9]+)?\s*"
_GROUPED = r"\s*[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*"


def read_table(path: str | os.PathLike[str], *, encoding: str | None = None) -> pd.DataFrame:
    """Read a CSV or other delimited file with the types that R's `read.csv` gives.

    A column is logical, integer or double if every value is; blanks there are missing. Otherwise
    it is text, where only `NA` is missing, and `None`, `null` and blanks are ordinary values.
    """
    path = Path(path)
    file = read_delimited(path, encoding)
    for message in file.skipped:
        warnings.warn(message, HarnessWarning, stacklevel=2)
    columns = [_typed(path, str(name), cells, file.separator) for name, cells in file.cells.items()]
    data = pd.concat(columns, axis=1, ignore_index=True).set_axis(file.cells.columns, axis=1)
    data.attrs = {SOURCE: str(path), PLAIN: file.plain}
    return data


def _typed(path: Path, name: str, cells: pd.Series, separator: str) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    words = pd.Series(distinct)
    absent = (words == "NA") | (words.str.strip() == "")
    present = words[~absent]
    if present.isin(_LOGICAL).all():
        return _spread(present.map(_LOGICAL), words, codes, "bool", "boolean")
    if present.str.fullmatch(_INTEGER).all() and present.astype(float).abs().max() < 2**31:
        return _spread(present.astype(float).astype(int), words, codes, "int64", "Int64")
    is_point = present.str.fullmatch(_DOUBLE).all()
    if is_point or (separator != "," and present.str.fullmatch(_DECIMAL_COMMA).all()):
        _refuse_grouped(path, name, present, separator)
        numbers = pd.to_numeric(present.str.replace(",", ".").map(_float))
        if is_point or not numbers.isna().any():
            return _spread(numbers, words, codes, "float64", "float64")
    return cells.mask(cells == "NA")


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _refuse_grouped(path: Path, name: str, present: pd.Series, separator: str) -> None:
    """`4,700` beside tabs, or `4.700` beside semicolons, is a thousand times off if misread."""
    mark = "." if separator == ";" else ","
    marked = present[present.str.contains(mark, regex=False)]
    unmarked = present.drop(marked.index)
    small = unmarked.str.fullmatch(r"\s*[-+]?[0-9]{1,3}\s*").all()
    if len(marked) and small and marked.str.fullmatch(_GROUPED).all():
        raise InputError(
            f"{path}: in {name}, {marked.iloc[0].strip()} could have decimals or thousands. "
            "Save the file with commas between values, decimal points and no thousands separator."
        )


def _spread(
    present: pd.Series, words: pd.Series, codes: np.ndarray, complete: str, with_gaps: str
) -> pd.Series:
    dtype = complete if len(present) == len(words) else with_gaps
    return present.astype(dtype).reindex(words.index).take(codes).reset_index(drop=True)
