"""Handing a user's table to R."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.data.headers import names_for
from harness.data.table import Table
from harness.tables.dataset import Dataset


def for_r(data: Dataset, folder: Path, respell: bool, used: Iterable[str] = ()) -> dict[str, Any]:
    """The argument of R's `read_data`. R reads what files it can itself, to check our reader.

    `used` are the names in the R text, which may differ from the headers in capitals or spacing.
    """
    table = Table(data.frame)
    renamed = names_for(table, used, respell)
    if data.path is not None and data.for_r:
        renamed = {**_unnamed(table.names, respell), **data.renamed, **renamed}
        return {
            data.for_r["format"]: str(data.path.resolve()),
            "object": data.for_r.get("object"),
            "respell": respell,
            "renamed": _for_renaming(renamed),
        }
    columns = []
    with tempfile.NamedTemporaryFile(dir=folder, suffix=".values", delete=False) as file:
        for about, values in data.typed_columns():
            columns.append(about)
            file.write(values)
    sent = [about["name"] for about in columns]
    by_place = {sent.index(table.names[k]): name for k, name in renamed.items()}
    n_rows = len(data.frame)
    numbered = data.frame.index.equals(pd.RangeIndex(n_rows)) or not data.frame.index.is_unique
    return {
        "values": file.name,
        "columns": columns,
        "n_rows": n_rows,
        "row_names": None if numbered else table.row_names(np.arange(n_rows)),
        "respell": respell,
        "renamed": _for_renaming(_unnamed(sent, respell) | by_place),
    }


def _unnamed(names: Sequence[str], respell: bool) -> dict[int, str]:
    """Names for the columns that have none, such as row names, which R could not look among."""
    return {} if respell else {k: f"column {k + 1}" for k, name in enumerate(names) if not name}


def _for_renaming(names: Mapping[int, str]) -> list[dict[str, object]]:
    return [{"column": k + 1, "name": name} for k, name in names.items()]
