"""The columns that might be factors, in the order of their usual weight in a CPUE model."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from itertools import pairwise

import numpy as np

from harness.cpue.groups import levels_of
from harness.data import vocabulary
from harness.data.table import Table
from harness.data.values import Dates, Text
from harness.errors import InputError
from harness.formula.deparse import quote_name
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.recipe.steps import numbers
from harness.starter import positions, r_text, roles
from harness.starter.codes import clear_codes, numbers_in
from harness.starter.draft import Draft, free_name

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CATCHES_IN_A_CLASS = 150
FEWEST_CLASSES = 3
MOST_CLASSES = 8


class Kind(Enum):
    """Levels of a `FLEET` or an `AREA` may well differ widely in catch rate."""

    FLEET = auto()
    VESSEL = auto()
    AREA = auto()
    CONDITION = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Candidate:
    """`make` adds the steps that make the factor from the column `source`, and returns its name."""

    source: str
    kind: Kind
    most_levels: int = 30
    make: Callable[[Draft], str] | None = None


def candidates(table: Table, date: str | None, most_classes: int) -> Iterator[Candidate]:
    """Vessels come before fleets, since their effects hold those of their fleets."""
    yield from _seasons(table, date)
    vessels = [*roles.named(table, vocabulary.VESSEL), *roles.named(table, vocabulary.SKIPPER)]
    for name in vessels[:1]:
        yield Candidate(name, Kind.VESSEL, most_levels=300)
    for name in roles.named(table, vocabulary.FLAG):
        yield Candidate(name, Kind.FLEET, most_levels=100)
    for name in roles.named(table, vocabulary.GEAR):
        is_gear = vocabulary.GEAR.rank(name) == 0
        yield Candidate(name, Kind.FLEET if is_gear else Kind.OTHER)
    for name in roles.named(table, vocabulary.AREA):
        yield Candidate(name, Kind.AREA, most_levels=100)
    for role, name in ((vocabulary.FLOATS, "hbf_class"), (vocabulary.DEPTH, "depth_class")):
        for column in _measured(table, role)[:1]:
            make = partial(_amount_classes, column, name, most_classes)
            yield Candidate(column, Kind.CONDITION, make=make)
    for name in roles.named(table, vocabulary.PORT):
        yield Candidate(name, Kind.OTHER)
    for name in _other_text(table, date):
        yield Candidate(name, Kind.OTHER, most_levels=20)


def position_candidates(table: Table, most_classes: int) -> Iterator[Candidate]:
    """Bands of latitude and of longitude, for a table without areas that can be used."""
    for role, name in ((vocabulary.LATITUDE, "band"), (vocabulary.LONGITUDE, "sector")):
        if column := positions.position_column(table, role):
            make = partial(_bands, column, role, name, most_classes)
            yield Candidate(column, Kind.CONDITION, make=make)


def _measured(table: Table, role: vocabulary.Role) -> list[str]:
    return [name for name in roles.named(table, role) if len(roles.amounts(table, name))]


def _other_text(table: Table, date: str | None) -> list[str]:
    spoken_for = [
        *(vocabulary.NO_FACTOR, vocabulary.MONTH, vocabulary.QUARTER, vocabulary.FLAG),
        *(vocabulary.GEAR, vocabulary.VESSEL, vocabulary.SPECIES, vocabulary.HAUL, vocabulary.TRIP),
        *(vocabulary.LATITUDE, vocabulary.LONGITUDE, vocabulary.PORT, vocabulary.SKIPPER),
    ]
    areas = roles.named(table, vocabulary.AREA)
    names = [name for name in roles.unrelated(table, spoken_for) if name not in (date, *areas)]
    texts = [name for name in names if isinstance(table.column(name), Text)]
    words = [name for name in texts if not isinstance(table.column(name), Dates)]
    return [name for name in words if not len(roles.amounts(table, name))]


def _seasons(table: Table, date: str | None) -> Iterator[Candidate]:
    """The first source of a season that the table has. One such as 2001-02 is a year."""
    for name in roles.named(table, vocabulary.QUARTER):
        levels = levels_of(table, name, "C").levels
        if len(levels) <= 12 and not any(re.search(r"\d{4}|\d\d\D\d\d", s) for s in levels):
            yield Candidate(name, Kind.CONDITION)
            return
    for name in roles.named(table, vocabulary.MONTH):
        if np.isin(numbers_in(table, name), range(1, 13)).any() or _month_names(table, name):
            yield Candidate(name, Kind.CONDITION, make=partial(_quarter_of_month, name))
            return
    if date in table.names:
        yield Candidate(date, Kind.CONDITION, make=partial(_quarter_of_date, date))


def _month_names(table: Table, name: str) -> dict[str, int]:
    starts = {level: level.strip().casefold()[:3] for level in levels_of(table, name, "C").levels}
    named = {level: _MONTHS.index(start) + 1 for level, start in starts.items() if start in _MONTHS}
    return dict(sorted(named.items(), key=lambda item: item[1]))


def _quarter_of_month(month: str, draft: Draft) -> str:
    column = quote_name(month)
    if named := _month_names(draft.table, month):
        levels = r_text.vector(map(r_text.string, named))
        labels = r_text.vector(map(str, named.values()))
        numbered = f"factor({column}, levels = {levels}, labels = {labels})"
        draft.derive("The months by number.", month, f"as.numeric(as.character({numbered}))")
    clear_codes(draft, month)
    x = numbers_in(draft.table, month)
    if not np.isin(x[~np.isnan(x)], range(1, 13)).all():
        draft.derive(
            "A month runs from 1 to 12.", month, f"ifelse({column} %in% 1:12, {column}, NA)"
        )
    name = free_name(draft.table, "quarter")
    draft.add("The season.", step="quarter", name=name, month=month)
    return name


def _quarter_of_date(date: str, draft: Draft) -> str:
    name = free_name(draft.table, "quarter")
    draft.derive("The season.", name, f"quarter({quote_name(date)})")
    return name


def _amount_classes(column: str, name: str, most: int, draft: Draft) -> str:
    clear_codes(draft, column)
    return _classes(draft, quote_name(column), name, most)


def _bands(column: str, role: vocabulary.Role, name: str, most: int, draft: Draft) -> str:
    positions.read_position(draft, column, role)
    if role is vocabulary.LONGITUDE:
        return _classes(draft, positions.eastward(draft.table, column), name, most)
    return _classes(draft, quote_name(column), name, most)


def _classes(draft: Draft, value: str, name: str, most: int) -> str:
    """Classes of about equal size, and more of them where there are more catches to go by."""
    x = numbers(Scope(draft.table), parse(value))
    known = x[np.isfinite(x)]
    if len(known) == 0:
        raise InputError("it is missing in every row")
    count = np.clip((draft.catches > 0).sum() // _CATCHES_IN_A_CLASS, FEWEST_CLASSES, most)
    edges = np.quantile(known, np.arange(1, count) / count, method="lower")
    spread = np.ptp(edges) or np.ptp(known) or 1
    places = max(0, 2 - int(np.floor(np.log10(spread))))
    # Rounded up, so that the values on an edge stay below it.
    rounded = np.ceil((edges * 10**places).round(6)) / 10**places
    breaks = sorted({float(edge) for edge in rounded if edge < known.max()})
    if not breaks and known.min() < known.max():
        breaks = [float(known[known < known.max()].max())]
    breaks = breaks or [float(known.max())]
    name = free_name(draft.table, name)
    note = f"{value} in classes of about equal size. Put the breaks that suit the stock."
    draft.add(note, step="classes", name=name, value=value, breaks=breaks, labels=_labels(breaks))
    return name


def _labels(breaks: Sequence[float]) -> list[str]:
    edges = [r_text.number(edge) for edge in breaks]
    between = [f"{low} to {high}" for low, high in pairwise(edges)]
    return [f"up to {edges[0]}", *between, f"over {edges[-1]}"]
