"""The data frames and the fitted models in a file of R's, and a data frame as a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from harness.errors import HarnessError, InputError, listing
from harness.files.reading import chosen_part
from harness.tables.options import ReadOptions
from harness.tables.r_objects import NO_INTEGER, NUMBERS, Kind, RObject
from harness.tables.r_serialized import RFile, parse_r_file
from harness.tables.stored import Stored

_NO_INTEGER64 = np.iinfo(np.int64).min
_MIXED_CLASSES = ("lmerMod", "lmerModLmerTest", "glmerMod", "nlmerMod")
# The last ones cannot be refitted here. They are listed so that a message can say so.
_FIT_CLASSES = frozenset(
    {"lm", "glm", "gam", "glmmTMB", "zeroinfl", "hurdle", *_MIXED_CLASSES}
    | {"sdmTMB", "lme", "gls", "nls", "gamlss", "brmsfit", "vglm", "cpglm", "betareg"}
)
_DEEPEST_LIST = 4


@dataclass(frozen=True)
class Contents:
    """By names such as `sets`, `fits$north`, or `fits$2` in a list without names."""

    file: RFile
    frames: dict[str, RObject]
    fits: dict[str, RObject]


def read_contents(path: Path, content: bytes, encoding: str | None = None) -> Contents:
    contents = Contents(parse_r_file(path, content, encoding), {}, {})
    with expecting_sound_objects(path):
        for name, found in contents.file.objects.items():
            _collect(contents, name, found, depth=0, as_table=True)
    return contents


@contextmanager
def expecting_sound_objects(source: object) -> Iterator[None]:
    """Damage can leave a file readable, but its objects in shapes that R never gives them."""
    try:
        yield
    except HarnessError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(
            f"{source} is not as R makes it: it is damaged, or parts of it were changed or "
            "removed. Make it again in R, and save it whole."
        ) from None


def _collect(contents: Contents, name: str, found: RObject, depth: int, as_table: bool) -> None:
    """A fit may lie deep in lists. A data frame counts only alone, or directly in a plain list."""
    if _FIT_CLASSES.intersection(found.classes):
        contents.fits[name] = found
        return
    if found.kind is not Kind.LIST or depth > _DEEPEST_LIST:
        return
    if as_table and "data.frame" in found.classes:
        contents.frames[name] = found
    seen = {""}
    for k, (key, part) in enumerate(found.items(), start=1):
        inner = f"{name}${k if key in seen else key}".removeprefix("$")
        seen.add(key)
        _collect(contents, inner, part, depth + 1, as_table=depth == 0 and not found.classes)


def model_frame_of(fit: RObject) -> RObject:
    return fit["frame"] or fit["model"]


def _tables_in(contents: Contents) -> dict[str, RObject]:
    """A fit stands for the table that it was given, if it kept that, or else for its frame."""
    tables = {}
    for name, fit in contents.fits.items():
        for table in (model_frame_of(fit), fit["data"]):
            if "data.frame" in table.classes:
                tables[name] = table
    return contents.frames | tables


def read_r_data(path: Path, content: bytes, options: ReadOptions) -> Stored:
    contents = read_contents(path, content, options.encoding)
    with expecting_sound_objects(path):
        return _table(contents, options)


def _table(contents: Contents, options: ReadOptions) -> Stored:
    file = contents.file
    path = file.path
    tables = _tables_in(contents)
    # Unless it is named, a fit is no rival to a data frame.
    choices = tables if options.sheet else contents.frames or tables
    name = chosen_part(path, "data frame", choices, None if "" in choices else options.sheet)
    frame = tables[name]
    columns = [(header, as_series(column, path)) for header, column in frame.items()]
    if len({len(series) for _, series in columns if series is not None}) > 1:
        raise ValueError("its columns differ in length")
    notes = []
    if nested := [header for header, series in columns if series is None]:
        notes.append(f"{path}: left out {listing(nested)}: a column must be a plain vector.")
    if coded := [header for header, column in frame.items() if column.attribute("contrasts")]:
        notes.append(f"{path}: the contrasts set on {listing(coded)} are not read. Use C().")
    # R holds more than days in a date-time, and needs a package for 64-bit integers.
    classes = {found for column in frame.value for found in column.classes}
    is_plain = file.objects.get(name) is frame and classes <= {"factor", "ordered", "Date"}
    is_plain &= not notes and options.encoding is None and file.encoding.upper() == "UTF-8"
    return Stored(
        f"{path}, {name}" if len(choices) > 1 else str(path),
        [(header, series) for header, series in columns if series is not None],
        tuple(notes),
        {"format": "rda" if file.is_workspace else "rds", "object": name} if is_plain else None,
    )


def as_series(vector: RObject, source: object) -> pd.Series | None:
    """A column of a data frame; None if it is no plain vector."""
    classes = vector.classes
    if np.prod(vector.attribute("dim").numbers()[1:]) != 1:
        return None
    if vector.kind is Kind.CHARACTER:
        return pa.array(vector.strings(), pa.string()).to_pandas()
    if vector.kind not in NUMBERS:
        return None
    if "integer64" in classes:
        whole = vector.value.astype(np.float64).view(np.int64)
        return _with_gaps(whole, whole == _NO_INTEGER64)
    if "Date" in classes or "POSIXct" in classes:
        return _times(vector, source)
    if vector.kind is Kind.DOUBLE:
        return pd.Series(vector.numbers().ravel())
    absent = vector.value == NO_INTEGER
    if "factor" in classes:
        codes, names = pd.factorize(pd.Index(vector.attribute("levels").words()))
        rows = np.append(codes, -1)[np.where(absent, 0, vector.value) - 1]
        return pd.Series(pd.Categorical.from_codes(rows, names, "ordered" in classes))
    return _with_gaps(
        vector.value.astype(bool if vector.kind is Kind.LOGICAL else np.int64), absent
    )


def _with_gaps(values: np.ndarray, absent: np.ndarray) -> pd.Series:
    masked: Any = pd.arrays.BooleanArray if values.dtype == bool else pd.arrays.IntegerArray
    return pd.Series(masked(values, absent) if absent.any() else values)


def _times(vector: RObject, source: object) -> pd.Series:
    numbers = vector.numbers().ravel()
    in_days = "Date" in vector.classes
    with np.errstate(invalid="ignore"):
        seconds = np.floor(np.where(np.isfinite(numbers), numbers, np.nan))
        times = pd.Series((seconds * (86_400 if in_days else 1)).astype("datetime64[s]"))
    if in_days:
        return times
    # As in R, a time without a zone of its own is read on this computer's clock.
    zone = vector.attribute("tzone").word() or "tzlocal()"
    try:
        return times.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    except (KeyError, ValueError):
        raise InputError(
            f"{source}: the time zone {zone} is not known. Save the column with as.Date()."
        ) from None
