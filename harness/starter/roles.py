"""Guessing what a logbook's columns are, from their headers and their values."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from harness.arrays import Floats
from harness.data.dates import looks_like_date
from harness.data.table import Table
from harness.data.values import Dates, Text, as_text
from harness.data.vocabulary import (
    CATCH,
    DATE,
    EFFORT,
    FLOATS,
    GEAR,
    LATITUDE,
    LONGITUDE,
    MONTH,
    NO_CATCH,
    QUARTER,
    VESSEL,
    YEAR,
    Role,
    usable_names,
    words_of,
)
from harness.formula.vectors import as_numeric

_NOT_CATCH = (NO_CATCH, YEAR, MONTH, QUARTER, EFFORT, LATITUDE, LONGITUDE, VESSEL, FLOATS, GEAR)
_SAMPLE = 200_000


def named(table: Table, role: Role) -> list[str]:
    """The columns whose headers fit, the surest first."""
    return role.find(usable_names(table))


def unrelated(table: Table, roles: Sequence[Role]) -> list[str]:
    """The columns whose headers speak of none of the `roles`."""
    return [name for name in usable_names(table) if not any(role.is_in(name) for role in roles)]


def amounts(table: Table, name: str) -> Floats:
    """A column's numbers; none if it is text. A few stray words are for a later error to name."""
    value = table.column(name)
    numbers = as_numeric(as_text(value) if isinstance(value, Text) else value).values
    known = numbers[np.isfinite(numbers)]
    is_text = isinstance(value, Text) and len(known) < len(value) / 2
    return known[:0] if is_text or getattr(value, "kind", "") == "logical" else known


def first(names: Sequence[str], fits: Callable[[str], object]) -> str | None:
    return next((name for name in names if fits(name)), None)


def guess_year(table: Table) -> str | None:
    return first(named(table, YEAR), lambda name: _are_years(amounts(table, name), 0))


def guess_unnamed_year(table: Table, taken: Collection[str]) -> str | None:
    names = [name for name in usable_names(table) if name not in taken]
    return first(names, lambda name: _are_years(amounts(table, name), 1900))


def _are_years(x: Floats, least: int) -> bool:
    return len(x) > 0 and bool(((x >= least) & (x < 2100) & (x % 1 == 0)).all())


def guess_date(table: Table) -> str | None:
    def holds_dates(name: str) -> bool:
        value = table.column(name)
        words = as_text(value.take(np.flatnonzero(~value.missing())[:20])).strings()
        dates = sum(looks_like_date(word or "") for word in words)
        return isinstance(value, Dates) or 2 * dates > len(words)

    likely = named(table, DATE)
    return first([*likely, *usable_names(table)], holds_dates) or first(
        likely, lambda name: "date" in words_of(name).split()
    )


def effort_columns(table: Table) -> list[str]:
    """The best first: by header, then those with few gaps, then those that vary like an amount."""
    found = {name: amounts(table, name) for name in named(table, EFFORT)}

    def rank(name: str) -> tuple[object, ...]:
        x = found[name]
        words = words_of(name)
        is_code = len(np.unique(x[:_SAMPLE])) < 10 and x.max() < 10
        return (len(x) < len(table) / 2, is_code, EFFORT.rank(name), "obs" not in words, -len(x))

    return sorted((name for name, x in found.items() if (x > 0).any()), key=rank)


def catch_columns(table: Table, taken: Collection[str]) -> list[str]:
    """The best first. Without a telling header, a catch is a count that is sometimes zero."""
    possible = unrelated(table, _NOT_CATCH)
    by_name = CATCH.find(possible)
    found = []
    for name in dict.fromkeys([*by_name, *possible]):
        x = amounts(table, name)
        if name in taken or len(x) < len(table) / 2 or x.max() <= 0 or (x < 0).mean() > 0.1:
            continue
        if name in by_name or ((x == 0).any() and x.max() > 2 and (x % 1 == 0).all()):
            found.append(name)
    return found
