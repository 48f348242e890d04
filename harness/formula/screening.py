"""Faults in the data that R either blames on the wrong thing or lets pass in silence."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from harness.arrays import Integers
from harness.data.table import Table
from harness.data.values import Factor, Numeric, Value
from harness.errors import FormulaError, InputError, counted, listing
from harness.formula import mixed_types, syntax
from harness.formula.deparse import label, quote_name
from harness.formula.evaluate import Scope
from harness.formula.syntax import Call, Name, Node
from harness.formula.terms import Terms


def refuse_random_terms(terms: Terms) -> None:
    for node in terms.variables[terms.has_response :]:
        if isinstance(node, Call) and node.function in ("|", "||"):
            raise FormulaError(
                f"({label(node)}) is a random effect, which cannot stand here. It goes in lmer(), "
                "glmer() or glmmTMB(), added in brackets. For a logical or, wrap it in I()."
            )


def refuse_prefixed_offsets(terms: Terms) -> None:
    for node in (terms.variables[i] for i in terms.offsets):
        if isinstance(node, Call) and node.package is not None:
            raise FormulaError(
                f"R does not take {label(node)} for an offset, but fits a coefficient to it. "
                f"Remove {node.package}{node.colons}, or write I() for offset() to get R's fit."
            )


def _columns_in(node: Node, table: Table) -> list[str]:
    return [name for name in syntax.names_in(node) if name in table.names]


def describe_row(node: Node, row: int, table: Table) -> str:
    """`logbook.csv, row 412: hook is 0`."""
    cells = [f"{name} is {table.cell(name, row)}" for name in _columns_in(node, table)]
    return f"{table.place(row)}: {' and '.join(cells) or 'the value is fixed'}"


def refuse_infinite(node: Node, value: Value, rows: Integers, table: Table) -> None:
    if not isinstance(value, Numeric) or not np.isinf(value.values).any():
        return
    bad = rows[np.isinf(value.values).reshape(len(rows), -1).any(axis=1)]
    zero = [name for name in _columns_in(node, table) if table.cell(name, bad[0]) == "0"]
    condition = " & ".join(f"{quote_name(name)} > 0" for name in zero)
    remedy = f"Drop them with subset = {condition}" if zero else "Drop them with subset"
    raise InputError(
        f"{describe_row(node, bad[0], table)}, so {label(node)} is not finite "
        f"({counted(len(bad), 'row')} in all).\n{remedy}, or correct the values."
    )


def undefined_values(columns: Mapping[Node, Value], rows: Integers, scope: Scope) -> list[str]:
    """Warn of rows that are complete in the table, but lost to `log(-1)` or a narrow `cut()`."""
    warnings = []
    for node, value in columns.items():
        lost = value.missing()
        for name in _columns_in(node, scope.table):
            lost &= ~scope.table.column(name).missing()
        if len(found := rows[lost[rows]]):
            warnings.append(
                f"{describe_row(node, found[0], scope.table)}, so {label(node)} is undefined. "
                f"As in R, such rows are dropped ({counted(len(found), 'row')} in all)."
            )
    return warnings


def numbers_read_as_text(node: Node, table: Table) -> list[str]:
    return mixed_types.bare_text_warnings(node.name, table) if isinstance(node, Name) else []


def suspect_levels(node: Node, factor: Factor) -> list[str]:
    """Warn of a blank level, a row of totals, and levels that may be one, spelled two ways."""
    warnings = []
    for code, level in enumerate(factor.levels):
        if not level.strip():
            rows = counted(int((factor.codes == code).sum()), "row")
            warnings.append(
                f"{label(node)} has a blank level ({rows})"
                f"{', which is its base level' if code == 0 else ''}. As in R, blank text is not "
                "missing. Write NA where the value is missing."
            )
        elif level.strip().casefold() in ("total", "totals", "grand total"):
            warnings.append(f'{label(node)} has the level "{level}". Remove any row of totals.')
    if isinstance(node, Call) and (words := mixed_types.rare_words(factor)):
        warnings.append(
            f"{label(node)} has {listing(words)} among levels that are "
            "otherwise numbers. If that means missing, write NA or name it with --missing."
        )
    return warnings + twin_levels(label(node), factor.levels)


def twin_levels(name: str, levels: Iterable[str]) -> list[str]:
    spellings = defaultdict(list)
    for level in levels:
        spellings[_without_punctuation(_squeezed(level))].append(level)
    groups = [group for group in spellings.values() if len(group) > 1]
    if not groups:
        return []
    if all(len(set(map(_squeezed, group))) == 1 for group in groups):
        difference = "case or spaces"
    else:
        difference = "case, spaces, punctuation or full-width letters"
    twins = [" and ".join(f'"{level}"' for level in group) for group in groups]
    return [
        f"{name} has levels that differ only by {difference}: {listing(twins)}. "
        "As in R, they are separate levels."
    ]


def _squeezed(level: str) -> str:
    return "".join(level.casefold().split())


def _without_punctuation(level: str) -> str:
    """In ordinary letters, and with only the marks that make a number: 7.1 is not 71, nor -1 1."""
    if level.isascii() and level.isalnum():
        return level.casefold()
    # An acute accent is often typed for an apostrophe, and normalizing would make it a space.
    plain = unicodedata.normalize("NFKC", re.sub("[´`]", "'", level)).casefold()
    plain = re.sub("[−‐‑–—]", "-", plain)
    runs = ["", *("".join(run) for _, run in itertools.groupby(plain, _is_punctuation)), ""]
    kept = [
        _numeric_marks(before, run, after) if _is_punctuation(run[0]) else run
        for before, run, after in zip(runs, runs[1:-1], runs[2:], strict=False)
    ]
    return "".join(kept) or plain


def _is_punctuation(letter: str) -> bool:
    return unicodedata.category(letter).startswith("P")


def _numeric_marks(before: str, marks: str, after: str) -> str:
    """What a run of punctuation means to the number that follows it, if one does."""
    if not after[:1].isdigit():
        return ""
    if before[-1:].isdigit():
        is_signed = len(marks) > 1 and marks.endswith("-")
        return ".-" if is_signed else "."
    if before[-1:].isalpha() and len(marks) == 1:
        return ""
    return next((mark for mark in ("-.", "-", ".") if marks.endswith(mark)), "")
