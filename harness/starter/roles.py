"""Guessing what a logbook's columns are, from their headers and their values."""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from harness.arrays import Floats
from harness.data.dates import looks_like_date
from harness.data.table import Table
from harness.data.values import Dates, Text, as_text
from harness.data.vocabulary import (
    AREA,
    CATCH,
    DATE,
    EFFORT,
    FLOATS,
    GEAR,
    HAUL,
    LATITUDE,
    LONGITUDE,
    MONTH,
    NO_CATCH,
    QUARTER,
    RATE,
    SPECIES,
    TRIP,
    VESSEL,
    YEAR,
    Role,
    usable_names,
    words_of,
)
from harness.errors import InputError, listing
from harness.starter.codes import codes_among, is_missing_word, numbers_in

_NOT_CATCH = (
    *(NO_CATCH, YEAR, MONTH, QUARTER, EFFORT, LATITUDE, LONGITUDE, VESSEL, FLOATS, GEAR),
    *(HAUL, TRIP),
)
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
    numbers = numbers_in(table, name)
    known = numbers[np.isfinite(numbers)]
    if isinstance(value, Text):
        is_numeric = 2 * len(known) >= (value.mapped(is_missing_word) == 0).sum()
    else:
        is_numeric = value.kind != "logical"
    return known if is_numeric else known[:0]


def first(names: Sequence[str], fits: Callable[[str], object]) -> str | None:
    return next((name for name in names if fits(name)), None)


def not_found(table: Table, role: str, flag: str) -> InputError:
    return InputError(
        f"{table.source}: no column looks like the {role}. Name it with {flag}. "
        f"The columns are {listing(table.names, 40)}."
    )


def guess_unnamed_year(table: Table, taken: Collection[str]) -> str | None:
    def holds_years(name: str) -> bool:
        x = amounts(table, name)
        return len(x) > 0 and bool(((x >= 1900) & (x < 2100) & (x % 1 == 0)).all())

    return first([name for name in usable_names(table) if name not in taken], holds_years)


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
    found = {name: amounts(table, name) for name in named(table, EFFORT) if not is_rate(name)}

    def rank(name: str) -> tuple[object, ...]:
        x = found[name]
        words = words_of(name)
        is_code = len(np.unique(x[:_SAMPLE])) < 10 and x.max() < 10
        return (len(x) < len(table) / 2, is_code, EFFORT.rank(name), "obs" not in words, -len(x))

    return sorted((name for name, x in found.items() if (x > 0).any()), key=rank)


def is_rate(header: str) -> bool:
    """Whether a header says that the catch is already divided by effort, as `kg/hour` does."""
    return bool(RATE.find([re.sub(r"/(?=\s*\w)", " per ", header)]))


def rate_columns(table: Table) -> list[str]:
    names = sorted(filter(is_rate, usable_names(table)), key=RATE.rank)
    return [name for name in names if _could_be_catch(amounts(table, name))]


def catch_columns(table: Table, taken: Collection[str]) -> list[str]:
    """The best first. Without a telling header, a catch is a count that is sometimes zero.

    Blanks may be its zeros, so a column with many is only put last.
    """
    possible = [name for name in unrelated(table, _NOT_CATCH) if not is_rate(name)]
    labels = [*named(table, SPECIES), *named(table, AREA)]
    by_name = CATCH.find(possible)
    found = {}
    for name in dict.fromkeys([*by_name, *possible]):
        x = amounts(table, name)
        if name in taken or not _could_be_catch(x):
            continue
        is_count = (x == 0).any() and x.max() > 2 and (x % 1 == 0).all()
        is_serial = len(x) > 20 and len(np.unique(x)) == len(x) == np.ptp(x) + 1
        is_sparse = len(x) < len(table) / 2
        if is_serial:
            continue
        if name in by_name or (is_count and not is_sparse and name not in labels):
            found[name] = (name not in by_name, is_sparse)
    return sorted(found, key=found.__getitem__)


def _could_be_catch(x: Floats) -> bool:
    real = x[~np.isin(x, codes_among(x))]
    return bool((real > 0).any() and (real < 0).mean() <= 0.1)
