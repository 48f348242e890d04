"""Handing a user's table to R."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.formula.columns import Table
from harness.tables.dataset import Dataset
from harness.tables.typed import PLAIN


def for_r(data: Dataset, folder: Path, respell: bool) -> dict[str, Any]:
    """The argument of R's `read_data`. R reads a plain CSV itself, to check our reader."""
    if data.path is not None and data.frame.attrs[PLAIN]:
        return {"csv": str(data.path.resolve()), "respell": respell}
    columns, values = data.typed_columns
    path = folder / f"{data.sha256}.values"
    path.write_bytes(values)
    n_rows = len(data.frame)
    numbered = data.frame.index.equals(pd.RangeIndex(n_rows)) or not data.frame.index.is_unique
    return {
        "values": str(path),
        "columns": columns,
        "n_rows": n_rows,
        "row_names": None if numbered else Table(data.frame).row_names(np.arange(n_rows)),
        "respell": respell,
    }
