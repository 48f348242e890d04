"""Giving each column of text the type that R's `read.csv` gives it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from harness.arrays import Flags, Integers
from harness.data.numbers import NUMBER_PATTERN
from harness.tables import codes
from harness.tables.layout import Cells, Column, records_only
from harness.tables.numerals import matches, respelled
from harness.tables.options import ReadOptions
from harness.tables.stored import CSV, Stored


def typed_table(cells: Cells, options: ReadOptions) -> Stored:
    cells = records_only(cells)
    has_code_na = [codes.holds_the_code_na(c, cells, options.missing) for c in cells.columns]
    written = cells.columns
    if options.missing:
        columns = [_with_missing(column, options.missing) for column in cells.columns]
        cells = replace(cells, columns=columns)
    cells = codes.with_codes_kept(cells, codes.columns_named(cells.headers, options.text))
    cells = respelled(cells, options)
    typed = []
    notes = list(cells.notes)
    for k, column in enumerate(cells.columns):
        if has_code_na[k]:
            typed.append((column.header, _as_written(written[k].words, written[k].codes)))
            notes.append(
                f"{cells.source}: in {column.header}, NA is read as a code like the others. "
                "If it means missing, give --missing NA."
            )
        else:
            typed.append((column.header, _typed(column)))
    notes += codes.possible_codes(cells, [series.dtype.kind in "if" for _, series in typed])
    return Stored(cells.source, typed, tuple(notes), CSV if cells.plain else None)


def _with_missing(column: Column, missing: Sequence[str]) -> Column:
    words = compute.utf8_trim_whitespace(column.words)
    absent = compute.is_in(words, pa.array([word.strip() for word in missing], pa.string()))
    return replace(column, words=compute.if_else(absent, "NA", column.words))


def _typed(column: Column) -> pd.Series:
    words = column.words
    rows = column.codes
    if column.in_numeric_order:
        levels = sorted(set(words.to_pylist()) - {"NA"}, key=float)
        return _text(column).astype(pd.CategoricalDtype(levels))
    if column.is_text:
        return _text(column)
    absent = matches(words, r"NA|[\s\p{Z}]*")
    present = words.filter(~absent)
    if matches(present, "T|TRUE|F|FALSE").all():
        return _spread(matches(words, "T|TRUE"), absent, rows, pd.arrays.BooleanArray)
    if not matches(present, NUMBER_PATTERN).all():
        return _text(column)
    spelled = compute.utf8_ltrim(compute.utf8_trim_whitespace(words), "+")
    numbers = compute.if_else(absent, "nan", spelled).cast(pa.float64()).to_numpy()
    if matches(present, r"\s*[-+]?[0-9]+").all() and np.nanmax(np.abs(numbers)) < 2**31:
        whole = np.nan_to_num(numbers).astype(np.int64)
        return _spread(whole, absent, rows, pd.arrays.IntegerArray)
    return pd.Series(numbers[rows], copy=False)


def _text(column: Column) -> pd.Series:
    words = compute.if_else(compute.equal(column.words, "NA"), None, column.words)
    return _as_written(words, column.codes)


def _as_written(words: pa.Array, rows: Integers) -> pd.Series:
    return words.to_pandas().take(rows).reset_index(drop=True)


def _spread(values: np.ndarray, absent: Flags, rows: Integers, with_gaps: type) -> pd.Series:
    cells = with_gaps(values[rows], absent[rows]) if absent.any() else values[rows]
    return pd.Series(cells, copy=False)
