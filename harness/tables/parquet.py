"""A Parquet file, read one column at a time so that little memory is needed beside the result."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import parquet, types

from harness.errors import InputError
from harness.tables.layout import check_width
from harness.tables.stored import Stored

MARK = b"PAR1\x15"  # The last byte begins any of its blocks, and no header of a CSV file.
MOST_CELLS = 2_000_000_000
# From this many rows, text stays as codes into its distinct strings.
_ENCODED_ROWS = 100_000
_WITH_GAPS = {"bool": "boolean"} | {
    f"{sign}int{bits}": f"{sign.upper()}Int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_parquet(path: Path, content: bytes | None = None) -> Stored:
    """`content` is given if the file had to be unpacked."""
    try:
        with pa.OSFile(str(path)) if content is None else pa.BufferReader(content) as source:
            described = parquet.ParquetFile(source)
            schema = described.schema_arrow
            rows = described.metadata.num_rows
            _check_size(path, rows, len(schema))
            texts = [f.name for f in schema if str(f.type) in ("string", "large_string")]
            file = parquet.ParquetFile(source, read_dictionary=texts)
            # pandas stores its row labels as a column of this name.
            names = [n for n in dict.fromkeys(schema.names) if not n.startswith("__index_level_")]
            columns = [(name, s) for name in names for s in _read(file, name, name in texts)]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}). Save it again.") from None
    return Stored(str(path), columns)


def _check_size(path: Path, rows: int, width: int) -> None:
    check_width(path, width)
    if rows * width > MOST_CELLS:
        raise InputError(
            f"{path} has {rows:,} rows of {width:,} columns, and the limit is {MOST_CELLS:,} "
            "values. Save only the rows and columns that are needed."
        )


def _read(file: parquet.ParquetFile, name: str, is_text: bool) -> list[pd.Series]:
    """The columns of this name. Arrow would keep the memory in which it unpacked them."""
    columns = file.read([name], use_threads=False).unify_dictionaries().columns
    series = [_series(column, is_text) for column in columns]
    del columns
    pa.default_memory_pool().release_unused()
    return series


def _series(column: pa.ChunkedArray, is_text: bool) -> pd.Series:
    """A column that was saved as a dictionary is a factor, and keeps its order of levels."""
    if is_text and len(column) >= _ENCODED_ROWS:
        return pd.Series(pd.arrays.ArrowExtensionArray(column.combine_chunks()), copy=False)
    if is_text:
        column = column.cast(pa.string())
    elif types.is_decimal(column.type):
        # Arrow's direct cast does not give the double that is nearest to the decimal.
        column = column.cast(pa.string()).cast(pa.float64())
    elif column.null_count and (dtype := _WITH_GAPS.get(str(column.type))):
        return column.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(dtype))
    series = column.to_pandas(date_as_object=False)
    # Arrow lends a column of one piece as read-only memory, which the user could not edit.
    return series.copy() if column.num_chunks == 1 and types.is_primitive(column.type) else series
