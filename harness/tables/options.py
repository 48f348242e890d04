"""What a user may say about a data file, where the file itself leaves room for doubt."""

from dataclasses import dataclass, fields, replace
from typing import Any

from harness.errors import InputError, listing

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class ReadOptions:
    """Each is a keyword of `read_table`, a key of a recipe's `[data]` and a command's flag."""

    encoding: str | None = None
    sheet: str | None = None
    skip: int | None = None
    decimal: str | None = None
    dates: str | None = None
    missing: tuple[str, ...] = ()
    text: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal is "{self.decimal}", but must be "." or ",".')
        if self.dates not in (None, *DATE_ORDERS):
            raise InputError(f'dates is "{self.dates}", but must be one of {listing(DATE_ORDERS)}.')
        if self.skip is not None and (not isinstance(self.skip, int) or self.skip < 0):
            raise InputError(f"skip is {self.skip!r}, but must be a number of lines, 0 or more.")

    @property
    def given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value not in (None, ())}

    def over(self, other: "ReadOptions") -> "ReadOptions":
        """These options, and those of `other` that they leave open."""
        return replace(other, **self.given)


NO_OPTIONS = ReadOptions()
