"""R's objects as a file holds them. They are only data: a function keeps none of its code."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np

from harness.arrays import Floats

NO_INTEGER = np.iinfo(np.int32).min


class Kind(Enum):
    """Each comment says what the `value` of such an object is."""

    NULL = auto()
    LOGICAL = auto()  # Integers, in which NO_INTEGER is NA.
    INTEGER = auto()  # The same.
    DOUBLE = auto()  # Floats.
    CHARACTER = auto()  # A list of strings, in which None is NA.
    LIST = auto()  # A list of objects.
    SYMBOL = auto()  # Its name, which is empty for an argument that is left out.
    PAIRLIST = auto()  # A list of (name or None, object).
    CALL = auto()  # The same, with the function first.
    FUNCTION = auto()  # Its environment.
    PROMISE = auto()  # The object that it gave, if R had evaluated it.
    ENVIRONMENT = auto()  # A dictionary of its variables. R saves none of the global one's.
    OTHER = auto()  # An S4 object, whose slots are its attributes; or what has no use here.


NUMBERS = (Kind.LOGICAL, Kind.INTEGER, Kind.DOUBLE)


@dataclass(frozen=True)
class Deferred:
    """A value that is made only if it is used, such as decoded text or the numbers 1 to n."""

    make: Callable[[], Any]


@dataclass(eq=False, repr=False, slots=True)
class RObject:
    """What an object lacks is `NULL`, as in R, and `NULL` is false."""

    kind: Kind
    content: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    enclosure: "RObject | None" = None

    def __bool__(self) -> bool:
        return self.kind is not Kind.NULL

    @property
    def value(self) -> Any:
        if isinstance(self.content, Deferred):
            self.content = self.content.make()
        return self.content

    def attribute(self, name: str) -> "RObject":
        return self.attributes.get(name, NULL)

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").words()

    @property
    def names(self) -> list[str]:
        return self.attribute("names").words()

    def dimension_names(self, axis: int) -> list[str]:
        """A matrix's row names, or with an `axis` of 1 its column names. It may be sparse."""
        both = (self.attribute("dimnames") or self.attribute("Dimnames")).items()
        return both[axis][1].words() if both else []

    def strings(self) -> list[str | None]:
        return self.value if self.kind is Kind.CHARACTER else []

    def words(self) -> list[str]:
        """The strings, with NA spelled out."""
        return ["NA" if word is None else word for word in self.strings()]

    def word(self) -> str:
        """The first string; empty if there is none."""
        return next(iter(self.words()), "")

    def numbers(self) -> Floats:
        """With NaN for NA, and in the shape of a matrix if it is one. Empty if it holds none."""
        if self.kind not in NUMBERS:
            return np.empty(0)
        # R's NA is a signalling NaN, on which NumPy's arithmetic would warn.
        is_missing = np.isnan(self.value) if self.kind is Kind.DOUBLE else self.value == NO_INTEGER
        numbers = np.where(is_missing, np.nan, self.value)
        shape = self.attribute("dim")
        return numbers.reshape(shape.value, order="F") if shape else numbers

    def number(self) -> float:
        """The first number; NaN if there is none."""
        return float(next(iter(self.numbers().flat), np.nan))

    def items(self) -> list[tuple[str, "RObject"]]:
        """The parts of a list or a call, or the variables of an environment, with their names."""
        if self.kind is Kind.LIST:
            return list(zip(self.names or [""] * len(self.value), self.value, strict=True))
        if self.kind in (Kind.PAIRLIST, Kind.CALL):
            return [(name or "", part) for name, part in self.value]
        return list(self.value.items()) if self.kind is Kind.ENVIRONMENT else []

    def __getitem__(self, name: str) -> "RObject":
        """R's `x[[name]]`, or the slot or field of that name."""
        if self.kind is Kind.OTHER:
            return self.attribute(name) or self._field(name)
        found = next((part for key, part in self.items() if key == name), NULL)
        return found.value if found.kind is Kind.PROMISE else found

    def _field(self, name: str) -> "RObject":
        """A reference class keeps its fields in an environment, and typed ones behind an arrow."""
        fields = self.attribute(".xData")
        return (fields[f".->{name}"] or fields[name]) if fields.kind is Kind.ENVIRONMENT else NULL

    def lookup(self, name: str) -> "RObject":
        """A variable as this function or environment sees it, if the file holds it."""
        place = self.value if self.kind is Kind.FUNCTION else self
        seen = set()
        while place is not None and place.kind is Kind.ENVIRONMENT and id(place) not in seen:
            if name in place.value:
                return place[name]
            seen.add(id(place))
            place = place.enclosure
        return NULL


NULL = RObject(Kind.NULL)
