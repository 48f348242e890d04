"""R's vectors, factors and matrices on NumPy arrays, and the conversions between them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from harness.arrays import Flags, Floats, Integers, code_type, lookup
from harness.data.numbers import number_text
from harness.errors import FormulaError

Kind = Literal["logical", "integer", "double"]


@dataclass(frozen=True, eq=False)
class Numeric:
    """A logical, integer or double vector, or a matrix. NaN stands for NA, in all three kinds.

    `learned` holds the arguments that make `poly`, `ns`, `bs` or `scale` repeat this basis on new
    data. `remark` is what a user should know of how the values were made.
    """

    values: Floats
    kind: Kind = "double"
    columns: tuple[str, ...] | None = None
    learned: Mapping[str, object] = field(default_factory=dict)
    remark: str = ""
    _made: dict[str, "Text"] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Integers) -> "Numeric":
        return replace(self, values=self.values[rows])

    @property
    def as_text(self) -> "Text":
        """Kept, since a study makes a factor of the same column for model after model."""
        if not self._made:
            self._made["text"] = _number_words(self)
        return self._made["text"]

    def with_copy(self, values: Floats) -> "Numeric":
        """With a copy of its values in their place, or with none. All share one `as_text`."""
        other = replace(self, values=values)
        object.__setattr__(other, "_made", self._made)
        return other

    def missing(self) -> Flags:
        missing = np.isnan(self.values)
        return missing if missing.ndim == 1 else np.asarray(np.asfortranarray(missing).any(axis=1))


@dataclass(frozen=True, eq=False)
class Text:
    """A character vector, as codes into its distinct strings. Code -1 is NA."""

    codes: Integers
    levels: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: Integers) -> "Text":
        return replace(self, codes=self.codes[rows])

    def missing(self) -> Flags:
        return self.codes < 0

    def strings(self) -> list[str | None]:
        return np.array([*self.levels, None], dtype=object)[self.codes].tolist()

    def recoded(self, levels: tuple[str, ...]) -> Integers:
        """The codes into other `levels`; -1 where a string is not among them."""
        position = {level: code for code, level in enumerate(levels)}
        return lookup([position.get(level, -1) for level in self.levels], self.codes)

    def mapped(self, function: Callable[[str], float]) -> Floats:
        return np.array([*map(function, self.levels), np.nan], dtype=float)[self.codes]


@dataclass(frozen=True, eq=False)
class ContrastMatrix:
    """A contrast given as numbers: a row for each level, and a column for each name ending."""

    values: Floats
    suffixes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Factor(Text):
    """Text whose levels have an order, and may have a contrast chosen by `C()`."""

    ordered: bool = False
    contrast: str | ContrastMatrix | None = None

    def take(self, rows: Integers) -> "Factor":
        return replace(self, codes=self.codes[rows])

    def with_levels(self, levels: tuple[str, ...]) -> "Factor":
        codes = self.codes if levels == self.levels else self.recoded(levels)
        return replace(self, codes=codes, levels=levels)

    def without_unused(self) -> "Factor":
        used = np.zeros(len(self.levels) + 1, dtype=bool)  # The last is for NA.
        used[self.codes] = True
        if used[:-1].all():
            return self
        return self.with_levels(tuple(self.levels[code] for code in np.flatnonzero(used[:-1])))


@dataclass(frozen=True, eq=False)
class Dates(Text):
    """Days, spelled as in 2004-01-31, so that they sort as text does."""


Value = Numeric | Text


def number(values: ArrayLike, kind: Kind = "double") -> Numeric:
    return Numeric(np.atleast_1d(np.asarray(values, dtype=float)), kind)


def logical(truth: Flags, missing: Flags | bool = False) -> Numeric:
    return Numeric(np.where(missing, np.nan, truth), "logical")


def text(strings: Sequence[str | None]) -> Text:
    codes, levels = pd.factorize(np.asarray(strings, dtype=object))
    return Text(codes, tuple(levels))


def dates(times: NDArray[np.datetime64]) -> Dates:
    """A time counts as its day."""
    codes, days = pd.factorize(times.astype("datetime64[D]").view(np.int64))
    words = text([None if np.isnat(day) else str(day) for day in days.view("datetime64[D]")])
    return Dates(lookup(words.codes, codes), words.levels)


def as_text(value: Value) -> Text:
    """R's `as.character`. Numbers keep their sorted order in the levels."""
    return Text(value.codes, value.levels) if isinstance(value, Text) else value.as_text


def _number_words(value: Numeric) -> Text:
    codes, distinct = _sorted_codes(vector(value))
    if value.kind == "logical":
        return Text(codes, tuple("TRUE" if x else "FALSE" for x in distinct))
    # Doubles that agree to 15 digits are one string, and so one level.
    words = text([number_text(x, value.kind == "integer") for x in distinct])
    is_merged = len(words.levels) < len(distinct)
    return Text(lookup(words.codes, codes) if is_merged else codes, words.levels)


def _sorted_codes(numbers: Floats) -> tuple[Integers, Floats]:
    """Years, months and codes are a short run of whole numbers, and need no hashing."""
    low = numbers.min(initial=np.inf)
    high = numbers.max(initial=-np.inf)
    if -(2**31) < low <= high < min(low + len(numbers), 2**31):
        steps = numbers.astype(np.intp)
        if (steps == numbers).all():
            steps -= int(low)
            present = np.bincount(steps) > 0
            codes = np.cumsum(present, dtype=code_type(len(numbers))) - 1
            return codes.take(steps), np.flatnonzero(present) + low
    return pd.factorize(numbers, sort=True)


def numeric(value: Value) -> Numeric:
    """`value`, which arithmetic needs to be numbers."""
    if isinstance(value, Numeric):
        return value
    if isinstance(value, Factor):
        raise FormulaError("a factor cannot be used as a number")
    raise NotNumericError("text cannot be used as a number")


class NotNumericError(FormulaError):
    """Text met arithmetic. The evaluator adds the column and the row that made it text."""


class BadValueError(FormulaError):
    """Some values cannot be used. The evaluator adds the first of their `rows`."""

    def __init__(self, rows: Flags, problem: str, remedy: str) -> None:
        super().__init__(f"a value {problem}. {remedy}")
        self.rows = rows
        self.problem = problem
        self.remedy = remedy


def vector(value: Value) -> Floats:
    """The numbers of a vector, or of a matrix with one column."""
    values = numeric(value).values
    if values.ndim == 2 and values.shape[1] > 1:
        raise FormulaError(f"a matrix of {values.shape[1]} columns cannot be used as one column")
    return values.reshape(-1)


def scalar(value: Value, what: str) -> float:
    if not isinstance(value, Numeric) or value.values.size != 1 or value.missing().any():
        raise FormulaError(f"{what} must be a single number")
    return float(value.values.item())


def whole(value: Value, what: str, least: int, most: int = 10_000) -> int:
    found = scalar(value, what)
    if not least <= found <= most or found != int(found):
        raise FormulaError(f"{what} must be a whole number from {least} to {most:,}")
    return int(found)


def flag(value: Value, what: str) -> bool:
    if not isinstance(value, Numeric) or value.values.size != 1 or value.missing().any():
        raise FormulaError(f"{what} must be TRUE or FALSE")
    return bool(value.values.item())


def word(value: Value, what: str) -> str:
    if not isinstance(value, Text) or len(value) != 1 or value.missing().any():
        raise FormulaError(f"{what} must be a single string")
    return value.levels[value.codes[0]]


def recycled(*values: Value) -> list[Value]:
    """The values at one length. A single value repeats; R's wider recycling is refused."""
    lengths = {len(value) for value in values} - {1}
    if len(lengths) > 1:
        shorter = min(lengths)
        longer = max(lengths)
        raise FormulaError(
            f"{longer:,} values meet {shorter:,}. R would repeat the shorter ones, which is "
            "rarely meant; to test against several values, use %in%"
        )
    size = lengths.pop() if lengths else 1
    return [v if len(v) == size else v.take(np.zeros(size, dtype=np.intp)) for v in values]


TRUE = number(1, "logical")
FALSE = number(0, "logical")
