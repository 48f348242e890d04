"""The year, the catch and the effort among a saved fit's sets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Integers
from harness.data import values, vocabulary
from harness.data.values import Factor, Numeric
from harness.errors import InputError, listing
from harness.formula import syntax
from harness.formula.syntax import Call, Name, Node
from harness.saved.fit import SavedFit
from harness.saved.frame import Variable
from harness.starter import roles
from harness.starter.fit_sets import Sets, plain, rounded
from harness.starter.wishes import ONE_UNIT, Answer, QuestionError, Wishes, header_for


@dataclass(frozen=True)
class Rate:
    """CPUE is `catch` for `per` units of `effort`."""

    catch: str
    effort: str
    per: float = 1


def response_of(saved: SavedFit) -> Variable:
    return saved.frame.variables[saved.formula.operands[0]]


def year_column(sets: Sets, used: Sequence[str], wishes: Wishes) -> str:
    """`used` are the columns of the formulas."""
    table = sets.table
    if wishes.year:
        return header_for(table, wishes.year)
    found = vocabulary.YEAR.find(used) or vocabulary.PERIOD.find(used)
    unnamed = roles.guess_unnamed_year(table, taken=set(table.names) - set(used))
    if len(found) == 1 or (unnamed and not found):
        return found[0] if found else str(unnamed)
    raise QuestionError(
        f"{sets.source}: which term is the year?",
        [Answer(f"If it is {name}", "--year", name) for name in found or used[:12]],
    )


def offset_column(sets: Sets, offsets: Sequence[Node]) -> str | None:
    """The column whose logarithm the offset is, but for a constant."""
    names = [name for node in offsets for name in syntax.names_in(node)]
    if len(names) != 1 or not isinstance(column := sets.columns[names[0]], Numeric):
        return None
    offset = sets.evaluated(offsets[0])
    is_log = offset is not None and _ratio(np.exp(values.vector(offset)), column.values)
    return names[0] if is_log else None


def _ratio(a: Floats, b: Floats) -> float | None:
    """The number by which `b` must be multiplied to give `a`, if there is one."""
    ratio = float(f"{a.sum() / b.sum():.10g}") if b.sum() > 0 else 0
    return ratio if ratio > 0 and np.allclose(a, ratio * b, 1e-8, 0) else None


def _wished_effort(sets: Sets, wishes: Wishes) -> str | None:
    if wishes.effort == ONE_UNIT:
        return sets.add("effort", Numeric(np.ones(sets.n_rows)))
    return wishes.effort and header_for(sets.table, wishes.effort)


def count_effort(sets: Sets, offsets: Sequence[Node], used: Sequence[str], wishes: Wishes) -> str:
    """An offset in any other form than the log of a column is taken as the log of a new one."""
    if effort := _wished_effort(sets, wishes) or offset_column(sets, offsets):
        return effort
    if offsets:
        total = sum(values.vector(sets.evaluated(node) or values.FALSE) for node in offsets)
        return sets.add("effort", Numeric(rounded(np.exp(total))))
    if len(named := vocabulary.EFFORT.find(used)) == 1:
        return named[0]
    amounts = named or [name for name in used if isinstance(sets.columns[name], Numeric)]
    raise QuestionError(
        f"{sets.source} has no offset, so its effort is not known.",
        [
            Answer("If every set has the same effort", "--effort", ONE_UNIT),
            *(Answer(f"If the effort is {name}", "--effort", name) for name in amounts[:6]),
        ],
    )


def positive_rows(binomial: SavedFit, positive: SavedFit) -> Integers:
    """Which of the binomial fit's rows the positive fit has, in its own order."""
    response = response_of(binomial).value
    present = response.codes > 0 if isinstance(response, Factor) else response.values
    if present.ndim > 1 or not np.isin(present, (0, 1)).all():
        raise InputError(
            f"{binomial.source} is fitted to proportions, and a recipe needs a row for each set. "
            "Start from the logbook instead: harness init LOGBOOK."
        )
    rows = np.flatnonzero(present)
    names = positive.frame.row_names
    if len(rows) != len(names):
        raise InputError(
            f"{binomial.source} has {len(rows):,} sets with a catch, but {positive.source} has "
            f"{len(names):,} rows. A recipe fits both parts to one table. Fit them to the same "
            "sets, without missing values."
        )
    # A tibble numbers its rows anew when it is filtered, but keeps their order.
    by_name = binomial.frame.row_names.get_indexer(names)
    return by_name if np.array_equal(np.sort(by_name), rows) else rows


def delta_rate(
    sets: Sets,
    response: Variable,
    cpue: Floats,
    rows: Integers,
    offsets: Sequence[Node],
    wishes: Wishes,
) -> Rate:
    """A catch and an effort that give the positive part's `cpue`. `offsets` are both parts'."""
    rates = np.zeros(sets.n_rows)
    rates[rows] = cpue
    named = [name for name in syntax.names_in(plain(response.node)) if name in sets.columns]
    candidates = [header_for(sets.table, wishes.catch)] if wishes.catch else [*named, *sets.columns]
    effort = _wished_effort(sets, wishes)
    for node in offsets:
        effort = effort or offset_column(sets, [node])
    for trial in [effort] if effort else named[1:]:
        products = rates * values.vector(sets.columns[trial])
        for name in candidates:
            column = sets.columns[name]
            if isinstance(column, Numeric) and (per := _ratio(products, column.values)):
                return Rate(name, trial, per)
    if wishes.catch:
        raise InputError(
            f"{sets.source}: {wishes.catch} over the effort is not the CPUE of the positive part. "
            f"Give --catch and --effort from among {listing(sets.columns, 40)}."
        )
    if effort:
        per = _per_in(response, effort)
        products = rates * values.vector(sets.columns[effort]) / per
        return Rate(sets.add("catch", Numeric(rounded(products))), effort, per)
    catch = next((name for name in named if sets.gives(Name(name), Numeric(rates))), None)
    catch = catch or sets.add("cpue", Numeric(rounded(rates)))
    return Rate(catch, sets.add("effort", Numeric(np.ones(sets.n_rows))))


def _per_in(response: Variable, effort: str) -> float:
    """The 1000 of `log(kg / hooks * 1000)`, which is its value when every column is 1."""
    node = plain(response.node)
    while isinstance(node, Call) and node.function in ("log", "I", "("):
        node = node.operands[0]
    names = syntax.names_in(node)
    ones = Sets("", 1, {name: Numeric(np.ones(1)) for name in names})
    value = ones.evaluated(node) if effort in names else None
    return 1 if value is None else float(values.vector(value)[0])
