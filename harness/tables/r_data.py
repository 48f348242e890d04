"""A data frame that R saved with `saveRDS` or `save`. Nothing in the file is evaluated."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from rdata.parser import CharFlags, RData, RObject, RObjectType, parse_data

from harness.errors import InputError, listing
from harness.files.encodings import likely_code_pages
from harness.files.reading import chosen_part
from harness.tables.options import ReadOptions
from harness.tables.stored import Stored

_NO_INTEGER64 = np.iinfo(np.int64).min


def read_r_data(path: Path, content: bytes, options: ReadOptions) -> Stored:
    is_workspace = content.startswith(b"RD")
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(content, extension=".rda" if is_workspace else ".rds")
        return _table(path, parsed, is_workspace, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The parser has no error class, and lets some damage through.
        raise InputError(
            f"{path} cannot be read as R data ({str(error) or 'it is damaged'}). "
            "Save the data frame alone with saveRDS()."
        ) from None


def _table(path: Path, parsed: RData, is_workspace: bool, options: ReadOptions) -> Stored:
    reader = _Reader(path, options.encoding or parsed.extra.encoding)
    objects = _tagged(parsed.object) if is_workspace else {"": parsed.object}
    frames = {name: found for key in objects for name, found in reader.frames(key, objects[key])}
    name = chosen_part(path, "data frame", frames, None if "" in frames else options.sheet)
    frame = frames[name]
    headers = [header or "" for header in reader.strings(_attribute(frame, "names"))]
    columns = list(zip(headers, map(reader.column, frame.value), strict=True))
    if len({len(series) for _, series in columns if series is not None}) > 1:
        raise ValueError("its columns differ in length")
    notes = []
    if nested := [header for header, series in columns if series is None]:
        notes.append(f"{path}: left out {listing(nested)}: a column must be a plain vector.")
    pairs = zip(headers, frame.value, strict=True)
    if coded := [header for header, column in pairs if _attribute(column, "contrasts")]:
        notes.append(f"{path}: the contrasts set on {listing(coded)} are not read. Use C().")
    # R holds more than days in a date-time, and needs a package for 64-bit integers.
    classes = {found for column in frame.value for found in reader.classes(column)}
    is_plain = name in objects and not notes and classes <= {"factor", "ordered", "Date"}
    is_plain &= options.encoding is None and (parsed.extra.encoding or "").upper() == "UTF-8"
    return Stored(
        f"{path}, {name}" if len(frames) > 1 else str(path),
        [(header, series) for header, series in columns if series is not None],
        tuple(notes),
        {"format": "rda" if is_workspace else "rds", "object": name} if is_plain else None,
    )


def _tagged(pairs: RObject | None) -> dict[str, RObject]:
    """A pairlist's values by name."""
    found = {}
    while pairs is not None and pairs.tag is not None:
        symbol = pairs.tag.referenced_object or pairs.tag
        found[symbol.value.value.decode(errors="replace")], pairs = pairs.value
    return found


def _attribute(of: RObject, name: str) -> RObject | None:
    return _tagged(of.attributes).get(name)


@dataclass(frozen=True)
class _Reader:
    """`native` is the encoding of strings that carry no mark. Only R 3.6 and later record it."""

    path: Path
    native: str | None

    def frames(self, name: str, found: RObject) -> list[tuple[str, RObject]]:
        """The object if it is a data frame, or the data frames in it if it is a plain list."""
        if found.info.type is not RObjectType.VEC:
            return []
        if classes := self.classes(found):
            return [(name, found)] if "data.frame" in classes else []
        names = self.strings(_attribute(found, "names")) or range(1, len(found.value) + 1)
        return [
            (f"{name}${key}".removeprefix("$"), part)
            for key, part in zip(names, found.value, strict=True)
            if "data.frame" in self.classes(part)
        ]

    def classes(self, of: RObject) -> list[str | None]:
        return self.strings(_attribute(of, "class"))

    def strings(self, vector: RObject | None) -> list[str | None]:
        if vector is None:
            return []
        keys = [(cell.value, cell.info.gp) for cell in vector.value]
        decoded = {key: self._decoded(*key) for key in set(keys)}
        return [decoded[key] for key in keys]

    def _decoded(self, word: bytes | None, flags: int) -> str | None:
        if word is None:
            return None
        marked = "utf-8" if flags & CharFlags.UTF8 or word.isascii() else None
        marked = "cp1252" if flags & CharFlags.LATIN1 else marked
        # Under a C locale R calls its encoding ASCII, and passes UTF-8 through untouched.
        native = None if re.match("ANSI_X3|(US-)?ASCII", self.native or "") else self.native
        try:
            return word.decode(marked or native or "utf-8")
        except (UnicodeDecodeError, LookupError):
            if len(pages := likely_code_pages(word)) == 1:
                return word.decode(pages[0])
        raise InputError(
            f"{self.path}: the encoding of {word.decode(errors='replace')} is not known. Name it "
            "with --encoding or in the recipe: cp1252 (Western), cp932 (Shift-JIS), cp950 (Big5)."
        )

    def column(self, vector: RObject) -> pd.Series | None:
        kind = vector.info.type
        classes = self.classes(vector)
        shape = _attribute(vector, "dim")
        if shape is not None and np.prod(shape.value[1:]) != 1:
            return None
        if kind is RObjectType.STR:
            return pa.array(self.strings(vector), pa.string()).to_pandas()
        if kind not in (RObjectType.LGL, RObjectType.INT, RObjectType.REAL):
            return None
        values = np.array(np.ma.getdata(vector.value))
        absent = np.ma.getmaskarray(vector.value)
        if "factor" in classes:
            levels = self.strings(_attribute(vector, "levels"))
            codes, names = pd.factorize(pd.Index(["NA" if s is None else s for s in levels]))
            rows = np.append(codes, -1)[np.where(absent, 0, values) - 1]
            return pd.Series(pd.Categorical.from_codes(rows, names, "ordered" in classes))
        if "Date" in classes or "POSIXct" in classes:
            return self._times(vector, np.where(absent, np.nan, values), "Date" in classes)
        if "integer64" in classes:
            values = values.astype(np.float64).view(np.int64)
            absent = values == _NO_INTEGER64
        if values.dtype.kind == "f":
            # R's NA is a signalling NaN, on which NumPy's arithmetic would warn.
            return pd.Series(np.where(np.isnan(values), np.nan, values).astype(np.float64))
        is_logical = kind is RObjectType.LGL
        values = values.astype(bool if is_logical else np.int64)
        with_gaps: Any = pd.arrays.BooleanArray if is_logical else pd.arrays.IntegerArray
        return pd.Series(with_gaps(values, absent) if absent.any() else values)

    def _times(self, vector: RObject, numbers: np.ndarray, in_days: bool) -> pd.Series:
        with np.errstate(invalid="ignore"):
            seconds = np.floor(np.where(np.isfinite(numbers), numbers, np.nan))
            times = pd.Series((seconds * (86_400 if in_days else 1)).astype("datetime64[s]"))
        if in_days:
            return times
        # As in R, a time without a zone of its own is read on this computer's clock.
        zone = [*self.strings(_attribute(vector, "tzone")), ""][0] or "tzlocal()"
        try:
            return times.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
        except (KeyError, ValueError):
            raise InputError(
                f"{self.path}: the time zone {zone} is not known. Save the column with as.Date()."
            ) from None
