"""The one way in for every table. A file's format is told from its content, not its name."""

import os
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from harness.data.dates import written_dates
from harness.data.table import SOURCE, to_value
from harness.data.values import Numeric, Text, as_text
from harness.errors import HarnessWarning, InputError, suggestion
from harness.files.reading import read_bytes, starts_with
from harness.tables import parquet, statistical
from harness.tables.codes import columns_named
from harness.tables.delimited import read_delimited
from harness.tables.options import ReadOptions
from harness.tables.r_data import read_r_data
from harness.tables.r_serialized import R_MARK
from harness.tables.stored import Stored
from harness.tables.text_types import typed_table
from harness.tables.workbook import is_workbook, read_workbook


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    skip: int | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    missing: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
) -> pd.DataFrame:
    r"""Read a text, Excel, Parquet, R, SAS, Stata or SPSS file, with the types that R would give.

    In text and workbooks, a column is logical, integer or double if every value is; blanks there
    are missing. Otherwise it is text, where only `NA` is missing. Codes that a workbook stores as
    text stay text, and a column with a label for every value is a factor. The keywords settle what
    a file leaves open.

    Parameters
    ----------
    path : str or path-like
        The file, which may be compressed. Its format is told from its content.
    encoding : str, optional
        The encoding of its text, such as `"cp932"`.
    sheet : str, optional
        Which sheet, R object, SAS data set or member of a zip archive to read.
    skip : int, optional
        How many lines stand above the header.
    decimal : {".", ","}, optional
        The decimal mark.
    dates : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in dates.
    missing : str or sequence of str, optional
        Further values that mean missing.
    text : str or sequence of str, optional
        Columns to keep as text, such as one with the areas 7.1 and 7.10.

    Returns
    -------
    pandas.DataFrame
        The table, under the file's own headers.

    Raises
    ------
    InputError
        If the file cannot be read, or leaves open something that a keyword must settle.

    Warns
    -----
    HarnessWarning
        If rows that are no records, such as notes or totals, are left out, or if numbers may be
        codes.

    Examples
    --------
    >>> from pathlib import Path
    >>> import harness
    >>> _ = Path("made_up.csv").write_text("year;catch;sst\n2001;3;18,5\n2002;0;-999\n")
    >>> harness.read_table("made_up.csv", missing="-999")
       year  catch   sst
    0  2001      3  18.5
    1  2002      0   NaN
    """
    name = None if sheet is None else str(sheet)
    options = ReadOptions(encoding, name, skip, decimal, dates, _words(missing), _words(text))
    return as_frame(read_stored(Path(path), options))


def _words(given: str | Sequence[str] | None) -> tuple[str, ...]:
    if isinstance(given, str | int | float):
        return (str(given),)
    return () if given is None else tuple(map(str, given))


def as_frame(stored: Stored) -> pd.DataFrame:
    for message in stored.notes:
        warnings.warn(message, HarnessWarning, stacklevel=3)
    data = pd.DataFrame(dict(enumerate(series for _, series in stored.columns)), copy=False)
    data.columns = [header for header, _ in stored.columns]
    data.attrs = {SOURCE: stored.source}
    return data


def read_stored(path: Path, options: ReadOptions, elsewhere: Collection[str] = ()) -> Stored:
    """`elsewhere` are the names in `options.text` that may belong to another table."""
    stored = _in_its_format(path, options)
    if all(series.empty for _, series in stored.columns):
        raise InputError(f"{stored.source} has no rows. Check how it was saved.")
    headers = [header for header, _ in stored.columns]
    for name in options.text:
        if name not in elsewhere and not columns_named(headers, [name]):
            raise InputError(
                f"{stored.source} has no column {name} to keep as text. {suggestion(name, headers)}"
            )
    texts = columns_named(headers, options.text)
    if not options.missing and not options.dates and not texts:
        return stored
    columns = []
    for k, (header, series) in enumerate(stored.columns):
        if k in texts:
            columns.append((header, _as_text(_settled(series, replace(options, dates=None)))))
        else:
            columns.append((header, _settled(series, options)))
    return replace(stored, columns=columns, for_r=None)


def _in_its_format(path: Path, options: ReadOptions) -> Stored:
    if starts_with(path, parquet.MARK):
        return parquet.read_parquet(path)
    content = read_bytes(path, kind="table other than Parquet", member=options.sheet)
    if content.startswith(parquet.MARK):
        return parquet.read_parquet(path, content)
    if is_workbook(content):
        return typed_table(read_workbook(path, content, options), options)
    if R_MARK.match(content):
        stored = read_r_data(path, content, options)
    elif kind := statistical.format_of(path, content):
        stored = statistical.read_statistical(path, content, kind, options)
    else:
        stored = typed_table(read_delimited(path, content, options, may_be_spaced=True), options)
    # R unpacks the other archives by itself.
    return replace(stored, for_r=None) if starts_with(path, b"PK") else stored


def _as_text(series: pd.Series) -> pd.Series:
    """R's `as.character`, but that a whole number is written out, as the code 100000 is."""
    value = to_value(series)
    if value is None or type(value) is Text:
        return series
    if isinstance(value, Numeric) and value.kind == "double":
        known = value.values[~value.missing()]
        if np.isfinite(known).all() and (known == np.rint(known)).all():
            value = replace(value, kind="integer")
    return pa.array(as_text(value).strings(), pa.string()).to_pandas()


def _settled(series: pd.Series, options: ReadOptions) -> pd.Series:
    """The column without the values that mean missing, and as dates if that is what it holds."""
    value = to_value(series)
    if options.missing and value is not None and series.dtype.kind not in "bM":
        codes = pd.Series(options.missing)
        if isinstance(value, Text):
            absent = value.mapped(lambda word: word.strip() in options.missing) == 1
        else:
            absent = pd.Series(value.values).isin(pd.to_numeric(codes, errors="coerce")).to_numpy()
        if absent.any():
            series = series.astype("Int64") if series.dtype.kind in "iu" else series
            value = to_value(series := series.mask(absent))
    if options.dates and isinstance(value, Text) and series.dtype.kind != "M":
        days = written_dates(value, options.dates)
        return series if days is None else pd.Series(days)
    return series
