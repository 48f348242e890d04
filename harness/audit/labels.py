"""Coefficient labels against R's column order.

R lists a formula's terms in a fixed order, and within an interaction the first factor varies
fastest. So a row's position says what its label must be, once the levels are known; and every label
in which a factor appears is a witness to that factor's levels.
"""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import lru_cache

from harness.audit import levels as factor_levels
from harness.formula.deparse import label as variable_label
from harness.formula.terms import Terms

INTERCEPT = "(Intercept)"

_MOST_PAIRS = 400_000
_ALIKE = 0.65
_COLON_IN_LEVEL = 0.3
_EMPTY_TERM = 0.5


@dataclass(frozen=True)
class Column:
    """A column of the design: each variable of its term, with its level ("" for a number)."""

    variables: tuple[str, ...]
    levels: tuple[str, ...]

    @property
    def label(self) -> str:
        return ":".join(v + level for v, level in zip(self.variables, self.levels, strict=True))


@dataclass(frozen=True)
class Block:
    """A term's rows. Where they are not `whole`, their number contradicts the main effects."""

    term: str
    variables: tuple[str, ...]
    contrasted: bool
    rows: range
    whole: bool


@dataclass(frozen=True)
class Layout:
    """`columns` has one entry for each row: None where the order does not settle it."""

    blocks: tuple[Block, ...]
    columns: tuple[Column | None, ...]
    respelled: dict[str, str]


@dataclass(frozen=True)
class _Reading:
    cost: float
    levels: tuple[str, ...] | None
    intact: tuple[bool, ...]


_UNFIT = _Reading(1.0, None, ())


def lay_out(terms: Terms, labels: Sequence[str]) -> Layout | None:
    """Each row's column, or None if the labels do not belong to this formula."""
    names = [variable_label(node) for node in terms.variables]
    used = [names[k] for k in sorted({k for term in terms.terms for k in term.variables})]
    if len(labels) * len(used + list(terms.terms)) > _MOST_PAIRS:
        return None
    respelled = _respelled(used, labels)
    groups = [tuple(respelled.get(names[k], names[k]) for k in t.variables) for t in terms.terms]
    contrasted = [all(term.contrasted) for term in terms.terms]
    if terms.intercept:
        groups = [(INTERCEPT,), *groups]
        contrasted = [True, *contrasted]
    if not groups:
        return None
    readings = [_readings(label, groups) for label in labels]
    owners = _assign([[reading.cost for reading in row] for row in readings])
    chosen = [row[owner] for row, owner in zip(readings, owners, strict=True)]
    if 2 * sum(reading.levels is None for reading in chosen) >= len(labels):
        return None
    sizes = Counter(owners)
    ends = list(itertools.accumulate(sizes[k] for k in range(len(groups))))
    spans = [range(end - sizes[k], end) for k, end in enumerate(ends)]
    shapes = _shapes(groups, contrasted, spans, chosen)
    blocks = tuple(
        Block(":".join(group), group, flag, span, shape is not None)
        for group, flag, span, shape in zip(groups, contrasted, spans, shapes, strict=True)
    )
    return Layout(blocks, tuple(_columns(blocks, shapes, chosen, labels)), respelled)


@lru_cache(maxsize=4096)
def likeness(a: str, b: str) -> float:
    return SequenceMatcher(None, a[:100], b[:100], autojunk=False).ratio()


def _respelled(variables: list[str], labels: Sequence[str]) -> dict[str, str]:
    """Variables that no label spells as the call does. The labels are then the better witness."""
    parts = dict.fromkeys(part for label in labels for part in label.split(":"))
    strays = [part for part in parts if not part.startswith((*variables, INTERCEPT))]
    stems = Counter(p[: p.rindex(")") + 1] if ")" in p else p.rstrip("0123456789") for p in strays)
    respelled = {}
    for variable in variables:
        if stems and not any(variable in label for label in labels):
            stem = max(dict(stems.most_common(50)), key=lambda s: likeness(s, variable))
            if likeness(stem, variable) >= 0.8:
                respelled[variable] = stem
    return respelled


@lru_cache(maxsize=4096)
def _pattern(variables: tuple[str, ...]) -> re.Pattern[str]:
    # Atomic groups keep a label full of colons from being split in every possible way.
    later = "".join(f"(?>(.*?):{re.escape(variable)})" for variable in variables[1:])
    return re.compile(f"{re.escape(variables[0])}{later}(.*)")


def _readings(label: str, groups: list[tuple[str, ...]]) -> list[_Reading]:
    """How well a label fits each term. One that fits a term outright is no misprint of another."""
    intact = [_intact(label, variables) for variables in groups]
    if any(reading and reading.cost < 0 for reading in intact):
        return [reading or _UNFIT for reading in intact]
    return [reading or _damaged(label, g) for reading, g in zip(intact, groups, strict=True)]


def _intact(label: str, variables: tuple[str, ...]) -> _Reading | None:
    match = _pattern(variables).fullmatch(label)
    if match is None or (variables == (INTERCEPT,) and label != INTERCEPT):
        return None
    # Of two names that fit, as year and year2 both fit year2b, the longer is meant.
    cost = -1e-4 * sum(map(len, variables))
    if ":" in "".join(match.groups()):
        cost += _COLON_IN_LEVEL
    return _Reading(cost, match.groups(), (True,) * len(variables))


def _damaged(label: str, variables: tuple[str, ...]) -> _Reading:
    parts = label.split(":")
    if len(parts) == len(variables):
        pairs = list(zip(parts, variables, strict=True))
        alike = min(likeness(part[: len(name)], name) for part, name in pairs)
        if alike >= _ALIKE:
            intact = tuple(part.startswith(name) for part, name in pairs)
            return _Reading((1.01 - alike) / 2, tuple(_level(*pair) for pair in pairs), intact)
    return _UNFIT


def _level(part: str, variable: str) -> str:
    if variable == INTERCEPT:
        return ""
    if part.startswith(variable) or not (variable.endswith(")") and ")" in part):
        return part[len(variable) :]
    return part.rpartition(")")[2]


def _assign(costs: list[list[float]]) -> list[int]:
    """The cheapest way to give the rows to the terms in order (Viterbi's algorithm)."""
    width = len(costs[0])
    totals = [_EMPTY_TERM * k + cost for k, cost in enumerate(costs[0])]
    history = []
    for row in costs[1:]:
        sources = []
        reached = []
        earlier = math.inf
        origin = 0
        for k in range(width):
            sources.append(k if totals[k] <= earlier else origin)
            reached.append(min(totals[k], earlier) + row[k])
            earlier += _EMPTY_TERM
            if totals[k] < earlier:
                earlier = totals[k]
                origin = k
        totals = reached
        history.append(sources)
    owners = [min(range(width), key=lambda k: totals[k] + _EMPTY_TERM * (width - 1 - k))]
    for sources in reversed(history):
        owners.append(sources[owners[-1]])
    return owners[::-1]


def _shapes(
    groups: list[tuple[str, ...]],
    contrasted: list[bool],
    spans: list[range],
    readings: list[_Reading],
) -> list[tuple[int, ...] | None]:
    """How many columns each variable brings to each term; None where the rows do not multiply."""
    main = {g[0]: len(span) for g, span in zip(groups, spans, strict=True) if len(g) == 1}
    shapes: list[tuple[int, ...] | None] = []
    for group, flag, span in zip(groups, contrasted, spans, strict=True):
        shown = [levels for row in span if (levels := readings[row].levels)]
        seen = tuple(len(set(levels)) for levels in zip(*shown, strict=True))
        implied = tuple(main.get(variable, 0) for variable in group)
        options = (implied, seen) if flag or len(group) == 1 else (seen,)
        fitting = (s for s in options if span and s and math.prod(s) == len(span))
        shapes.append(next(fitting, None))
    return shapes


def _positions(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [cell[::-1] for cell in itertools.product(*map(range, shape[::-1]))]


def _columns(
    blocks: Sequence[Block],
    shapes: list[tuple[int, ...] | None],
    readings: list[_Reading],
    labels: Sequence[str],
) -> list[Column | None]:
    votes: dict[tuple[str, int], defaultdict[int, factor_levels.Votes]] = {}
    whole = [(block, shape) for block, shape in zip(blocks, shapes, strict=True) if shape]
    for block, shape in whole:
        for row, cell in zip(block.rows, _positions(shape), strict=True):
            reading = readings[row]
            for k, factor in enumerate(zip(block.variables, shape, strict=True)):
                ballot = votes.setdefault(factor, defaultdict(Counter))[cell[k]]
                if reading.levels:
                    weight = factor_levels.INTACT if reading.intact[k] else factor_levels.DAMAGED
                    ballot[reading.levels[k]] += weight
    elected = {
        (variable, size): factor_levels.elect([ballots[k] for k in range(size)])
        for (variable, size), ballots in votes.items()
    }
    columns: list[Column | None] = [None] * len(readings)
    for block, shape in whole:
        factors = [elected[factor] for factor in zip(block.variables, shape, strict=True)]
        for row, cell in zip(block.rows, _positions(shape), strict=True):
            levels = tuple(x for f, k in zip(factors, cell, strict=True) if (x := f[k]) is not None)
            columns[row] = Column(block.variables, levels) if len(levels) == len(shape) else None
        _keep_if_reordered(block.rows, columns, labels)
    return columns


def _keep_if_reordered(rows: range, columns: list[Column | None], labels: Sequence[str]) -> None:
    """If every label is there, whole rows have moved, and their numbers went with them."""
    by_label = {column.label: column for row in rows if (column := columns[row])}
    if sorted(by_label) == sorted(labels[row] for row in rows):
        for row in rows:
            columns[row] = by_label[labels[row]]
