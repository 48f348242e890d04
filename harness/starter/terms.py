"""Choosing factors for a first model, among those that the data can tell apart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from harness.arrays import Flags
from harness.cpue.groups import grouped, levels_of
from harness.data import vocabulary
from harness.data.table import Table
from harness.data.values import Text
from harness.errors import InputError
from harness.formula.deparse import quote_name
from harness.starter import roles
from harness.starter.draft import Draft, free_name

_MOST_FACTORS = 6
_MOST_LEVELS = 30
_MOST_OTHER_LEVELS = 12
_LEAST_CATCHES = 3
_MOST_MISSING = 0.05


@dataclass(frozen=True)
class _Candidate:
    """`step` makes the column, if the table lacks it."""

    name: str
    is_area: bool = False
    note: str = ""
    step: dict[str, object] = field(default_factory=dict)


@dataclass
class Choice:
    factors: list[str] = field(default_factory=list)
    area: str | None = None
    left_out: list[str] = field(default_factory=list)


def choose_factors(draft: Draft, date: str | None, is_delta: bool) -> Choice:
    choice = Choice()
    for candidate in _candidates(draft.table, date):
        known = (draft.columns.year, draft.columns.catch, draft.columns.effort, *choice.factors)
        if candidate.name in known or (candidate.is_area and choice.area):
            continue
        if len(choice.factors) == _MOST_FACTORS:
            break
        try:
            table = draft.tried(**candidate.step) if candidate.step else draft.table
        except InputError as error:
            choice.left_out.append(f"{candidate.name} ({error})")
            continue
        if len(levels_of(table, candidate.name).levels) < 2:
            continue
        others = [draft.columns.year, *choice.factors]
        if fault := _fault(
            table, candidate.name, others, draft.columns.catches(table) > 0, is_delta
        ):
            choice.left_out.append(f"{candidate.name} ({fault})")
            continue
        if candidate.step:
            draft.add(candidate.note, **candidate.step)
        choice.factors.append(candidate.name)
        choice.area = candidate.name if candidate.is_area else choice.area
    return choice


def _candidates(table: Table, date: str | None) -> Iterator[_Candidate]:
    """In order of their usual weight in a CPUE model."""

    def few(names: Sequence[str], most: int = _MOST_LEVELS) -> list[str]:
        return [name for name in names if len(levels_of(table, name, "C").levels) <= most]

    yield from _season(table, few(roles.named(table, vocabulary.QUARTER), 12), date)
    yield from map(_Candidate, few(roles.named(table, vocabulary.FLAG)))
    areas = few(roles.named(table, vocabulary.AREA))
    yield from (_Candidate(name, is_area=True) for name in areas)
    yield from _thirds(
        table, vocabulary.LATITUDE, "band", ["south", "middle", "north"], is_area=True
    )
    yield from _thirds(table, vocabulary.FLOATS, "hbf_class", ["shallow", "middle", "deep"])
    yield from _thirds(table, vocabulary.DEPTH, "depth_class", ["shallow", "middle", "deep"])
    yield from map(_Candidate, few(roles.named(table, vocabulary.GEAR)))
    others = roles.unrelated(
        table,
        [
            vocabulary.NO_FACTOR,
            vocabulary.MONTH,
            vocabulary.QUARTER,
            vocabulary.FLAG,
            vocabulary.GEAR,
        ],
    )
    texts = [name for name in others if isinstance(table.column(name), Text)]
    words = [n for n in texts if n not in (date, *areas) and not len(roles.amounts(table, n))]
    yield from map(_Candidate, few(words, _MOST_OTHER_LEVELS))


def _season(table: Table, quarters: Sequence[str], date: str | None) -> Iterator[_Candidate]:
    name = free_name(table, "quarter")
    month = roles.first(
        roles.named(table, vocabulary.MONTH), lambda n: len(roles.amounts(table, n))
    )
    if quarters:
        yield _Candidate(quarters[0])
    elif month:
        step: dict[str, object] = {"step": "quarter", "name": name, "month": month}
        yield _Candidate(name, note="The season.", step=step)
    elif date:
        step = {"step": "derive", "name": name, "value": f"quarter({quote_name(date)})"}
        yield _Candidate(name, note="The season.", step=step)


def _thirds(
    table: Table, role: vocabulary.Role, name: str, labels: list[str], is_area: bool = False
) -> Iterator[_Candidate]:
    for column in roles.named(table, role)[:1]:
        x = roles.amounts(table, column)
        thirds = np.quantile(x, [1 / 3, 2 / 3], method="lower") if len(x) else x
        breaks = sorted({float(f"{edge:.3g}") for edge in thirds if edge < x.max()})
        if breaks:
            name = free_name(table, name)
            step: dict[str, object] = {"step": "classes", "name": name, "value": quote_name(column)}
            step |= {"breaks": breaks, "labels": labels if len(breaks) == 2 else labels[::2]}
            note = f"{column} in classes of about equal size. Put the breaks that suit the stock."
            yield _Candidate(name, is_area, note, step)


def _fault(
    table: Table, name: str, others: Sequence[str], positive: Flags, is_delta: bool
) -> str | None:
    """Why the factor would spoil the index, if it would. The first of `others` is the year."""
    factor = levels_of(table, name)
    gaps = factor.mapped(lambda level: not level.strip()) != 0
    if gaps.mean() > _MOST_MISSING or (gaps & ~factor.missing()).any():
        return f"it is missing in {gaps.sum():,} rows"
    years = levels_of(table, others[0])
    missing_less_known = np.bincount(years.codes + 1, np.where(gaps, 1.0, -1.0))[1:]
    for k in np.flatnonzero(missing_less_known > 0):
        return f"it is missing in most of {years.levels[k]}"
    size = len(factor.levels)
    catches = np.bincount(factor.codes[positive & ~gaps], minlength=size)
    zeros = np.bincount(factor.codes[~positive & ~gaps], minlength=size)
    if catches.min() < _LEAST_CATCHES:
        return f"{factor.levels[catches.argmin()]} has almost no catch"
    if is_delta and zeros.any() and not zeros.all():
        return f"{factor.levels[zeros.argmin()]} has no set without a catch"
    caught = Table(table.data.loc[positive & ~gaps, [*others, name]].dropna())
    design = _indicators(caught)
    if len(caught) < 3 * design.shape[1]:
        return "there are too few sets with a catch"
    if np.linalg.matrix_rank((design.T @ design).toarray(), hermitian=True) < design.shape[1]:
        return "its effect cannot be told from those of the other factors"
    return None


def _indicators(table: Table) -> sparse.csc_array:
    """The main effects of all the columns, with a row for each combination that occurs."""
    _, first_rows = grouped(table, table.names)
    cells = Table(table.data.iloc[first_rows])
    rows = np.arange(len(cells))
    blocks = [sparse.csc_array(np.ones((len(cells), 1)))]
    for name in cells.names:
        codes = levels_of(cells, name).codes
        blocks.append(sparse.csc_array((np.ones(len(rows)), (rows, codes)))[:, 1:])
    return sparse.hstack(blocks, format="csc")
