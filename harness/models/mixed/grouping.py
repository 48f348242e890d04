"""The levels of a random term."""

import numpy as np

from harness.data import values
from harness.data.values import Factor, Text
from harness.errors import InputError
from harness.formula.deparse import label
from harness.formula.distinct_rows import group_rows
from harness.formula.evaluate import Scope
from harness.formula.factors import as_factor
from harness.formula.frame import ModelFrame
from harness.formula.random_terms import RandomTerm


def grouping(term: RandomTerm, frame: ModelFrame, needs_two: bool = True) -> Factor:
    """The combinations of the term's variables that occur, in sorted order."""
    factors = [
        as_factor(frame.groups[node], collation=frame.scope.collation) for node in term.variables
    ]
    codes, firsts = group_rows(factors, len(frame.rows))
    order = np.lexsort([factor.codes[firsts] for factor in reversed(factors)])
    words = [np.take(factor.levels, factor.codes[firsts[order]]) for factor in factors]
    levels = tuple(map(":".join, zip(*(own.tolist() for own in words), strict=True)))
    if len(levels) < 2 and needs_two:
        raise InputError(
            f'The random term {label(term.node)} has only the level "{levels[0]}" in '
            f"{frame.scope.table.source}, so it has no variance. Remove it, or keep more rows."
        )
    return Factor(np.argsort(order)[codes], levels)


def levels_in(term: RandomTerm, scope: Scope) -> Text:
    """Each row's level, in the words of `grouping`."""
    words = [values.as_text(scope.column(node)).strings() for node in term.variables]
    rows = zip(*words, strict=True)
    return values.text([None if None in own else ":".join(map(str, own)) for own in rows])
