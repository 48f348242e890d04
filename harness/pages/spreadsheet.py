"""CSV text that a spreadsheet opens without running anything."""

import re

import pandas as pd

# Where the list separator is a semicolon or a tab, a cell also starts after one of those.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def csv_text(frame: pd.DataFrame) -> str:
    """Without the index. Text that would be a formula gets an apostrophe; numbers are untouched."""
    safe = frame.copy()
    for place, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = [_inert(cell) for cell in frame.iloc[:, place]]
            safe.isetitem(place, pd.Series(cells, frame.index, dtype=object))
    safe.columns = [_inert(name) for name in frame.columns]
    return safe.to_csv(index=False, lineterminator="\n")


def _inert(cell: object) -> object:
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    # A lone carriage return would end the row, since the writer quotes only line feeds.
    return _FORMULA.sub(r"\1'", re.sub("\r\n?", "\n", cell))
