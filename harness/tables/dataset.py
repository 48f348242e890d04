"""A user's table, with the hash that ties results and references to it."""

import hashlib
import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from harness.files import read_bytes
from harness.formula.columns import Table, to_value
from harness.formula.values import Factor, Numeric
from harness.tables.typed import read_table

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Dataset:
    """A table, and the file that it is, if it is one."""

    frame: pd.DataFrame
    path: Path | None = None

    @classmethod
    def of(cls, data: Data, encoding: str | None = None) -> "Dataset":
        if isinstance(data, str | os.PathLike):
            return cls(read_table(data, encoding=encoding), Path(data))
        return cls(Table(data).data)

    @cached_property
    def sha256(self) -> str:
        """Of the file's content once unpacked, or of a DataFrame's names, types and values."""
        if self.path is not None:
            return hashlib.sha256(read_bytes(self.path)).hexdigest()
        columns, values = self.typed_columns
        return hashlib.sha256(json.dumps(columns).encode() + values).hexdigest()

    @cached_property
    def typed_columns(self) -> tuple[list[dict[str, Any]], bytes]:
        """Each usable column's name, kind and levels, and all their values as doubles."""
        columns, blocks = [], []
        for name, series in self.frame.items():
            value = to_value(series)
            if isinstance(value, Numeric):
                columns.append({"name": str(name), "kind": value.kind, "levels": ()})
                numbers = value.values
            elif value is not None:
                is_factor = isinstance(value, Factor)
                kind = "ordered" if getattr(value, "ordered", False) else "factor"
                columns.append(
                    {
                        "name": str(name),
                        "kind": kind if is_factor else "text",
                        "levels": value.levels,
                    }
                )
                numbers = (value.codes + 1).astype(float)
            else:
                continue
            blocks.append(np.where(value.missing(), np.nan, numbers).astype("<f8").tobytes())
        return columns, b"".join(blocks)


def is_simulated(frame: pd.DataFrame) -> bool:
    """Whether the table says, in a column `simulated`, that any of its rows is."""
    return "simulated" in frame and bool(
        frame["simulated"].astype(str).str.lower().eq("true").any(axis=None)
    )
