"""A DataFrame as the table that R text refers to."""

import re
import weakref
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from harness.arrays import Integers, code_type, is_large, lookup
from harness.data import values
from harness.data.numbers import NUMBER_PATTERN
from harness.data.values import Dates, Factor, Numeric, Text, Value
from harness.errors import InputError, counted, suggestion

# Where a reader leaves the file's name, in `DataFrame.attrs`, for messages to quote.
SOURCE = "source"


_shared: ContextVar[dict[int, dict[str, Value]] | None] = ContextVar("shared", default=None)
_remembered: ContextVar["WeakKeyDictionary[Table, dict[Hashable, Factor]] | None"] = ContextVar(
    "remembered", default=None
)


@contextmanager
def sharing_columns() -> Iterator[None]:
    """Inside this, all tables of one DataFrame convert each column once. None may be changed."""
    shared: dict[int, dict[str, Value]] = {}
    token = _shared.set(shared)
    other_token = _remembered.set(WeakKeyDictionary())
    try:
        yield
    finally:
        _remembered.reset(other_token)
        _shared.reset(token)
        shared.clear()


@dataclass(frozen=True, eq=False)
class Table:
    """The columns as R values, converted once and only when they are used."""

    data: pd.DataFrame
    _converted: dict[str, Value] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.data, pd.DataFrame):
            raise InputError(
                f"The data must be a pandas DataFrame, not {type(self.data).__name__}. "
                "For a file, use harness.read_table(path)."
            )
        if (shared := _shared.get()) is not None:
            key = id(self.data)
            if key not in shared:
                weakref.finalize(self.data, shared.pop, key, None)
            object.__setattr__(self, "_converted", shared.setdefault(key, self._converted))

    def __len__(self) -> int:
        return len(self.data)

    @property
    def names(self) -> list[str]:
        return [str(name) for name in self.data.columns.tolist()]

    @property
    def source(self) -> str:
        return str(self.data.attrs.get(SOURCE, "the data"))

    def row_names(self, rows: Integers) -> list[str]:
        """R's names for these rows: from 1, and kept through filtering as pandas keeps labels."""
        labels = self.data.index[rows]
        return [str(label + 1 if types.is_integer(label) else label) for label in labels]

    def place(self, row: int) -> str:
        return f"{self.source}, row {self.row_names(np.array([row]))[0]}"

    def column(self, name: str) -> Value:
        """Of a large column that is not stored as doubles, only the levels are kept."""
        known = self._converted.get(name)
        if known is not None and len(known) == len(self):
            return known
        value = self._convert(name)
        if isinstance(known, Numeric) and isinstance(value, Numeric):
            return known.with_copy(value.values)
        if isinstance(value, Numeric) and value.kind != "double" and is_large(len(self)):
            self._converted[name] = value.with_copy(np.empty(0))
        else:
            self._converted[name] = value
        return value

    def remembered(self, key: Hashable, make: Callable[[], Factor]) -> Factor:
        """Inside `sharing_columns`, a factor of this table is made only once."""
        tables = _remembered.get()
        factors = {} if tables is None else tables.setdefault(self, {})
        if key not in factors:
            factors[key] = make()
        return factors[key]

    def cell(self, name: str, row: int) -> str:
        """One value as a message shows it."""
        column = self.column(name)
        shown = values.as_text(column.take(np.array([row]))).strings()[0]
        return "NA" if shown is None else f'"{shown}"' if isinstance(column, Text) else shown

    def first_non_number(self, name: str) -> str | None:
        """Where a text column first fails to be a number, as the start of a message."""
        column = self.column(name)
        if type(column) is not Text:
            return None
        rows = np.flatnonzero(column.mapped(is_word) == 1)
        if len(rows) == 0:
            return None
        return (
            f"{self.place(rows[0])}: {name} is {self.cell(name, rows[0])}, which is not a number "
            f"({counted(len(rows), 'row')} in all)"
        )

    def position(self, name: str) -> int:
        places = [i for i, column in enumerate(self.names) if column == name]
        if not places:
            raise InputError(f"{self.source} has no column {name}. {suggestion(name, self.names)}")
        if len(places) > 1:
            raise InputError(f"{self.source} has {len(places)} columns named {name}. Rename one.")
        return places[0]

    def _convert(self, name: str) -> Value:
        column = self.data.iloc[:, self.position(name)]
        value = to_value(column)
        if value is None:
            raise InputError(
                f"In {self.source}, {name} holds {column.dtype} values of a "
                "kind that a model cannot use. Convert it to numbers or to text."
            )
        return value


def is_word(text: str) -> bool:
    """Whether text is neither a number nor blank."""
    return bool(text.strip()) and not re.fullmatch(NUMBER_PATTERN, text)


def to_value(series: pd.Series) -> Value | None:
    """A column as R would hold it; None if R's models have no use for its type."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        categories = series.cat.categories
        named = to_value(pd.Series(categories)) or values.text(categories.astype(str))
        words = values.text(values.as_text(named).strings())
        codes = lookup(words.codes, series.cat.codes.to_numpy(dtype=np.intp))
        return Factor(codes, words.levels, ordered=bool(series.cat.ordered))
    if isinstance(series.dtype, pd.ArrowDtype) and pa.types.is_dictionary(
        series.dtype.pyarrow_dtype
    ):
        return _encoded_text(pa.chunked_array(pa.array(series.array)).combine_chunks())
    content = types.infer_dtype(series, skipna=True)
    if content in ("date", "datetime", "datetime64"):
        return _dates(series)
    if content == "string":
        codes, levels = pd.factorize(series)
        return Text(codes.astype(code_type(len(codes)), copy=False), tuple(levels))
    if content not in ("boolean", "empty", "integer", "floating", "mixed-integer-float", "decimal"):
        return None
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        numbers = series.to_numpy(dtype=float)
    else:
        numbers = series.to_numpy(dtype=float, na_value=np.nan)
    if content in ("boolean", "empty"):
        return Numeric(numbers, "logical")
    fits = content == "integer" and (
        np.fmin.reduce(numbers, initial=0) > -(2**31) and np.fmax.reduce(numbers, initial=0) < 2**31
    )
    return Numeric(numbers, "integer" if fits else "double")


def _encoded_text(column: pa.DictionaryArray) -> Text:
    """Text that Arrow holds as codes. Unlike a categorical, its strings are in no set order."""
    codes = column.indices.fill_null(-1).to_numpy()
    used = pd.unique(codes)
    used = used[used >= 0]
    words = values.text(column.dictionary.take(used).cast(pa.string()).to_pylist())
    renumbered = np.full(len(column.dictionary) + 1, -1, dtype=code_type(len(codes)))
    renumbered[used] = words.codes
    return Text(renumbered[codes], words.levels)


def _dates(series: pd.Series) -> Dates | None:
    try:
        times = pd.DatetimeIndex(series).tz_localize(None)
    except (ValueError, TypeError):
        return None  # Mixed time zones, or years beyond pandas' range.
    return values.dates(times.to_numpy())


def to_series(value: Value, index: pd.Index) -> pd.Series:
    """The inverse of `to_value`."""
    if isinstance(value, Dates):
        return pd.Series(np.array([*value.levels, "NaT"], "datetime64[s]")[value.codes], index)
    if isinstance(value, Text):
        ordered = isinstance(value, Factor) and value.ordered
        column = pd.Series(pd.Categorical.from_codes(value.codes, value.levels, ordered), index)
        return column if isinstance(value, Factor) else column.astype(object)
    dtype = {"logical": "boolean", "integer": "Int64", "double": "float64"}[value.kind]
    return pd.Series(values.vector(value), index).astype(dtype)
