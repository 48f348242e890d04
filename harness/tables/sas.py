"""A SAS data set."""

import datetime
import io
from pathlib import Path

import pandas as pd
import pyreadstat

from harness.errors import InputError
from harness.tables.options import ReadOptions
from harness.tables.stored import Stored


def read_sas(path: Path, content: bytes, options: ReadOptions) -> Stored:
    """Every kind of missing number, `.` and `.A` to `.Z`, is missing. Formats are not applied."""
    try:
        frame, _ = pyreadstat.read_sas7bdat(io.BytesIO(content), encoding=options.encoding)
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        ValueError,
        OverflowError,
    ) as error:
        raise InputError(
            f"{path} cannot be read as SAS data ({error}). If its text is the trouble, name the "
            "encoding with --encoding or in the recipe. Otherwise export it as CSV."
        ) from None
    return Stored(str(path), [(str(name), _with_dates(series)) for name, series in frame.items()])


def _with_dates(series: pd.Series) -> pd.Series:
    first = series.first_valid_index()
    is_date = first is not None and isinstance(series[first], datetime.date)
    return pd.to_datetime(series, errors="coerce") if is_date else series
