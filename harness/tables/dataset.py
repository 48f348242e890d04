"""A user's table, with the hash that ties results and references to it."""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from harness.data.headers import names_for, with_names
from harness.data.table import Table, to_value
from harness.data.values import Dates, Factor, Numeric, Text, Value
from harness.files.hashing import content_hash
from harness.tables.options import NO_OPTIONS, ReadOptions
from harness.tables.typed import as_frame, read_stored


@dataclass(frozen=True, eq=False)
class Dataset:
    """A table, and the file that it is, if it is one.

    `for_r` tells R how to read that file itself, where it can. `renamed` are the columns that no
    longer go by their headers.
    """

    frame: pd.DataFrame
    path: Path | None = None
    options: ReadOptions = NO_OPTIONS
    for_r: Mapping[str, str] | None = None
    renamed: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, data: "Data", options: ReadOptions | str | None = None, elsewhere: Collection[str] = ()
    ) -> "Dataset":
        """`options`, or just an encoding, apply to a file. A table that is read passes through.

        `elsewhere` are the names in `options.text` that may belong to another table.
        """
        if isinstance(data, Dataset):
            return data
        if not isinstance(data, str | os.PathLike):
            return cls(Table(data).data)
        options = options if isinstance(options, ReadOptions) else ReadOptions(options)
        stored = read_stored(Path(data), options, elsewhere)
        return cls(as_frame(stored), Path(data), options, stored.for_r)

    def answering_to(self, wanted: Iterable[str]) -> "Dataset":
        """With these names for the columns whose headers differ only in capitals or spacing."""
        renamed = names_for(Table(self.frame), wanted, respell=False)
        if not renamed:
            return self
        return replace(
            self, frame=with_names(self.frame, renamed), renamed={**self.renamed, **renamed}
        )

    @cached_property
    def sha256(self) -> str:
        return self.hash_with(line_end=None)

    def hash_with(self, line_end: bytes | None) -> str:
        """Of the file's content once unpacked, or of a DataFrame's names, types and values.

        Options that can make another table of the same file count too. With `line_end`, the file
        is hashed as if every line ended so.
        """
        if self.path is not None:
            content = content_hash(self.path, self.options.sheet, line_end)
            choices = replace(self.options, encoding=None).given
            return _sha256(json.dumps([content, choices]).encode()) if choices else content
        # Stored references were hashed without their dates.
        columns = [
            (about, values) for about, values in self.typed_columns() if about["kind"] != "date"
        ]
        heading = json.dumps([about for about, _ in columns]).encode()
        return _sha256(heading, *(values for _, values in columns))

    def typed_columns(self) -> Iterator[tuple[dict[str, Any], memoryview]]:
        """Each usable column's name, kind and levels, and its values as doubles."""
        for name, value in self._values():
            if value is None:
                continue
            about = {
                "name": name,
                "kind": _kind(value),
                "levels": getattr(value, "levels", ()),
            }
            yield about, _doubles(value)

    def column_hashes(self) -> dict[str, str]:
        """Of each column's values, so that they survive saving the table in another form."""
        hashes = {}
        for name, value in self._values():
            if isinstance(value, Text):
                codes = np.ascontiguousarray(value.codes, "<i8").data
                hashes[name] = _sha256("\0".join(value.levels).encode(), codes)[:16]
            else:
                hashes[name] = "" if value is None else _sha256(_doubles(value))[:16]
        return hashes

    def _values(self) -> Iterable[tuple[str, Value | None]]:
        """A file's are needed once, and may be too many to hold."""
        return self._held_values if self.path is None else _converted(self.frame)

    @cached_property
    def _held_values(self) -> list[tuple[str, Value | None]]:
        return list(_converted(self.frame))


Data: TypeAlias = Dataset | pd.DataFrame | str | os.PathLike[str]


def _converted(frame: pd.DataFrame) -> Iterator[tuple[str, Value | None]]:
    return ((str(name), to_value(series)) for name, series in frame.items())


def _doubles(value: Value) -> memoryview:
    """Codes count from 1, and every missing value is the same NaN."""
    numbers = value.values if isinstance(value, Numeric) else value.codes + 1.0
    missing = value.missing()
    numbers = np.where(missing, np.nan, numbers) if missing.any() else numbers
    return np.ascontiguousarray(numbers, "<f8").data


def _kind(value: Value) -> str:
    if isinstance(value, Factor):
        return "ordered" if value.ordered else "factor"
    return (
        value.kind if isinstance(value, Numeric) else "date" if isinstance(value, Dates) else "text"
    )


def _sha256(*parts: bytes | memoryview) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()


def is_simulated(frame: pd.DataFrame) -> bool:
    """Whether the table says, in a column `simulated`, that any of its rows is."""
    flags = (series for name, series in frame.items() if str(name).lower() == "simulated")
    return any(str(flag).lower() == "true" for series in flags for flag in series.unique())
