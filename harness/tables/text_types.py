"""Giving each column of text the type that R's `read.csv` gives it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from harness.arrays import Flags, Integers
from harness.data.numbers import NUMBER_PATTERN
from harness.tables.layout import Cells, Column, records_only
from harness.tables.numerals import matches, respelled
from harness.tables.options import ReadOptions
from harness.tables.stored import CSV, Stored


def typed_table(cells: Cells, options: ReadOptions) -> Stored:
    cells = records_only(cells)
    if options.missing:
        columns = [_with_missing(column, options.missing) for column in cells.columns]
        cells = replace(cells, columns=columns)
    cells = respelled(cells, options)
    typed = [(column.header, _typed(column)) for column in cells.columns]
    return Stored(cells.source, typed, cells.notes, CSV if cells.plain else None)


def _with_missing(column: Column, missing: Sequence[str]) -> Column:
    words = compute.utf8_trim_whitespace(column.words)
    absent = compute.is_in(words, pa.array([word.strip() for word in missing], pa.string()))
    return replace(column, words=compute.if_else(absent, "NA", column.words))


def _typed(column: Column) -> pd.Series:
    words = column.words
    codes = column.codes
    absent = matches(words, r"NA|[\s\p{Z}]*")
    present = words.filter(~absent)
    if matches(present, "T|TRUE|F|FALSE").all():
        return _spread(matches(words, "T|TRUE"), absent, codes, pd.arrays.BooleanArray)
    if not matches(present, NUMBER_PATTERN).all():
        words = compute.if_else(compute.equal(words, "NA"), None, words)
        return words.to_pandas().take(codes).reset_index(drop=True)
    spelled = compute.utf8_ltrim(compute.utf8_trim_whitespace(words), "+")
    numbers = compute.if_else(absent, "nan", spelled).cast(pa.float64()).to_numpy()
    if matches(present, r"\s*[-+]?[0-9]+").all() and np.nanmax(np.abs(numbers)) < 2**31:
        whole = np.nan_to_num(numbers).astype(np.int64)
        return _spread(whole, absent, codes, pd.arrays.IntegerArray)
    return pd.Series(numbers[codes], copy=False)


def _spread(values: np.ndarray, absent: Flags, codes: Integers, with_gaps: type) -> pd.Series:
    cells = with_gaps(values[codes], absent[codes]) if absent.any() else values[codes]
    return pd.Series(cells, copy=False)
