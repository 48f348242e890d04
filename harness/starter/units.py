"""Effort, or catch, that is written in more than one unit."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers
from harness.cpue.groups import grouped, levels_of
from harness.data import vocabulary
from harness.data.table import Table
from harness.errors import InputError, listing
from harness.formula.deparse import quote_name
from harness.starter import r_text, roles
from harness.starter.codes import is_missing_word
from harness.starter.draft import Draft
from harness.starter.wishes import Answer, QuestionError

# For each kind of quantity, the sizes of its units. A day's fishing is no set number of hours.
_SIZES: dict[str, dict[str, float]] = {
    "time": {"h|hrs?|hours?|horas?": 60, "mins?|minutes?|minutos?": 1},
    "distance": {"km|kilomet(er|re)s?": 1000, "m|met(er|re)s?": 1, "nmi?|nautical miles?": 1852},
    "hooks": {
        "hooks?": 1,
        "(100|hundreds?( of)?) hooks": 100,
        "(1,?000|thousands?( of)?) hooks": 1000,
    },
    "weight": {"kgs?|kilos?|kilograms?": 1, "m?t|tonnes?": 1000, "lbs?|pounds?": 0.45359237},
}
_USUAL_RATIOS = np.array([10, 24, 60, 100, 1000, 3600, 10_000, 1_000_000])
# Two classes of effort are suspect if they are this far apart, with such a gap between them.
_LEAST_RATIO = 8
_LEAST_SOAK_RATIO = 15
_LEAST_FLEET_RATIO = 40
_LEAST_GAP = 3
_FEW_ROWS = 0.01
_LEAST_IN_GROUP = 3


def reconcile_units(draft: Draft, wish: str | None) -> list[str]:
    """Bring all rows to one unit, or ask. Returns the columns of units that must be factors."""
    if wish == "same":
        return []
    factors = []
    for name in roles.named(draft.table, vocabulary.UNIT):
        units = [u for u in levels_of(draft.table, name).levels if not is_missing_word(u)]
        is_mixed = len({unit.strip().casefold() for unit in units}) > 1
        if not is_mixed or len(roles.amounts(draft.table, name)) or not _is_of_measure(name):
            continue
        if wish == "factor":
            factors.append(name)
        elif not _convert_stated(draft, name, units):
            raise _stated_question(draft.table, name, units)
    if wish == "factor" and not factors:
        raise InputError(
            f"{draft.table.source} has no column that states several units. Leave out --units "
            "factor, or name that column with --factor."
        )
    if not factors and (split := _suspect_split(draft)):
        _settle_split(draft, split, wish)
    return factors


def _is_of_measure(header: str) -> bool:
    """Whether a column of units may be that of catch or effort, as `stock_unit` is not."""
    rest = re.sub(vocabulary.UNIT.words[0], " ", vocabulary.words_of(header))
    rest = re.sub(r"\b(of|measure\w*|code|name|\d)\b", " ", rest).strip()
    return not rest or any(role.is_in(rest) for role in (vocabulary.EFFORT, vocabulary.CATCH))


def _size(unit: str, kind: str) -> float | None:
    word = unit.strip().casefold().rstrip(".")
    return next(
        (size for pattern, size in _SIZES[kind].items() if re.fullmatch(pattern, word)), None
    )


def _convert_stated(draft: Draft, name: str, units: Sequence[str]) -> bool:
    """To the commonest unit, if all are of one kind whose sizes are known."""
    for kind in _SIZES:
        sizes = {unit: size for unit in units if (size := _size(unit, kind))}
        if len(sizes) == len(units):
            break
    else:
        return False
    stated = pd.Series(levels_of(draft.table, name).strings())
    usual = str(stated[stated.isin(units)].mode()[0])
    measure = draft.columns.catch if kind == "weight" else draft.columns.effort
    if not stated.isin(units).all():
        known = r_text.is_among(draft.table, name, units)
        draft.keep(f"Without its {name}, {measure} means nothing.", f"without {name}", known)
    column = quote_name(measure)
    for unit in units:
        if sizes[unit] != sizes[usual]:
            test = r_text.is_among(draft.table, name, [unit])
            converted = f"{column} * {r_text.number(sizes[unit])} / {r_text.number(sizes[usual])}"
            note = f"{measure} from {unit} to {usual}."
            draft.derive(note, measure, f"ifelse({test}, {converted}, {column})")
            draft.notes.changes.append(f"{measure} in {unit} is converted to {usual}")
    return True


def _stated_question(table: Table, name: str, units: Sequence[str]) -> QuestionError:
    answers = [
        Answer(f"To use only {unit}", "--keep", r_text.is_among(table, name, [unit]))
        for unit in units[:3]
    ]
    return QuestionError(
        f"{table.source}: {name} states several units ({listing(units)}), and they cannot be "
        "converted. Settle it with --keep or --units.",
        [
            *answers,
            Answer("To estimate their ratios, from years that have several", "--units", "factor"),
            Answer("If they are all one unit", "--units", "same"),
        ],
    )


@dataclass(frozen=True, eq=False)
class _Split:
    """The rows whose effort `is_low`, found by the columns `by`, or else by effort alone."""

    is_low: Flags
    by: Sequence[str]
    ratio: float

    @property
    def odd(self) -> Flags:
        """The smaller class."""
        return self.is_low if self.is_low.mean() < 0.5 else ~self.is_low


def _suspect_split(draft: Draft) -> _Split | None:
    """Two classes of rows whose efforts are far apart, although their catches are not."""
    efforts = draft.efforts
    catches = draft.catches
    for by in _groupings(draft):
        groups = grouped(draft.table, by)[0] if by else np.arange(len(efforts))
        for is_low in _below_gaps(efforts, groups):
            if by and min(is_low.sum(), (~is_low).sum()) < _LEAST_IN_GROUP:
                continue
            ratio = float(np.median(efforts[~is_low]) / np.median(efforts[is_low]))
            follows = catches[~is_low].mean() > ratio**0.4 * catches[is_low].mean()
            if ratio >= _least_ratio(draft, by) and not follows:
                return _Split(is_low, by, ratio)
    return None


def _least_ratio(draft: Draft, by: Sequence[str]) -> int:
    """Fleets differ much in effort for the same catch, and a long soak adds little to a catch."""
    if set(by) - {draft.columns.year}:
        return _LEAST_FLEET_RATIO
    return _LEAST_SOAK_RATIO if vocabulary.SOAK.is_in(draft.columns.effort) else _LEAST_RATIO


def _groupings(draft: Draft) -> Iterator[list[str]]:
    """A unit may change from row to row, with the years, between fleets, or in one fleet."""
    year = draft.columns.year
    yield []
    yield [year]
    for name in _fleets(draft.table):
        yield [name]
        yield [name, year]


def _fleets(table: Table) -> list[str]:
    return [*roles.named(table, vocabulary.GEAR)[:1], *roles.named(table, vocabulary.FLAG)[:1]]


def _below_gaps(efforts: Floats, groups: Integers) -> Iterator[Flags]:
    """For each wide gap between the groups' median efforts, the rows of the groups below it."""
    medians = pd.Series(efforts).groupby(groups).transform("median").to_numpy()
    distinct = np.unique(medians)
    gaps = distinct[1:] / distinct[:-1]
    for k in np.argsort(-gaps)[: (gaps >= _LEAST_GAP).sum()]:
        yield medians <= distinct[k]


def _odd_rows(draft: Draft, split: _Split) -> str:
    """The R condition for the smaller class."""
    table = draft.table
    if not split.by:
        edge = np.sqrt(draft.efforts[split.is_low].max() * draft.efforts[~split.is_low].min())
        sign = "<" if split.is_low[split.odd][0] else ">"
        return f"{quote_name(draft.columns.effort)} {sign} {r_text.number(float(f'{edge:.2g}'))}"
    words = [levels_of(table, name).take(np.flatnonzero(split.odd)).strings() for name in split.by]
    labels = sorted(
        {" ".join("NA" if w is None else w for w in row) for row in zip(*words, strict=True)}
    )
    if len(split.by) == 1:
        return r_text.is_among(table, split.by[0], labels)
    pasted = f"paste({', '.join(map(quote_name, split.by))})"
    return f"{pasted} %in% {r_text.vector(map(r_text.string, labels))}"


def _settle_split(draft: Draft, split: _Split, wish: str | None) -> None:
    effort = draft.columns.effort
    where = _odd_rows(draft, split)
    is_smaller = bool(split.is_low[split.odd][0])
    size = "smaller" if is_smaller else "larger"
    finding = (
        f"{effort} is about {split.ratio:,.0f} times {size} where {where} ({split.odd.sum():,} of "
        f"{len(split.odd):,} rows), but the catch is not."
    )
    ratio = int(_USUAL_RATIOS[np.abs(np.log(_USUAL_RATIOS / split.ratio)).argmin()])
    how = "multiply" if is_smaller else "divide"
    if wish == "convert":
        note = f"{finding} Check the factor, which is the nearest usual ratio of two units."
        draft.add(note, step="adjust_effort", factor=str(ratio), how=how, where=where)
        draft.notes.changes.append(f"where {where}, {how} {effort} by {ratio:,}")
    elif split.odd.mean() < _FEW_ROWS:
        note = f"{finding} That looks like a slip, or another unit."
        draft.keep(note, "with effort out of scale", f"!({where})")
    else:
        raise QuestionError(
            f"{draft.table.source}: {finding} That looks like mixed units. Settle it with --units.",
            [
                Answer(f"To {how} {effort} by {ratio:,} in those rows", "--units", "convert"),
                Answer("To drop those rows", "--keep", f"!({where})"),
                Answer("If the effort is right as it is", "--units", "same"),
            ],
        )
