"""A few lines on what a first recipe chose, dropped and left out."""

import numpy as np

from harness.cpue.groups import levels_of
from harness.data.table import Table
from harness.errors import listing, shell_line
from harness.formula.parser import parse
from harness.formula.syntax import names_in
from harness.starter.draft import Draft
from harness.starter.measures import Measures
from harness.starter.model import FirstModel, reasons
from harness.starter.unused import unused_doubts

_MANY_ONES = 0.05


def summary(original: Table, draft: Draft, measures: Measures, model: FirstModel) -> list[str]:
    columns = draft.columns
    notes = draft.notes
    lines = [_index_line(original, draft, measures)]
    in_model = dict.fromkeys(n for text in model.formulas.values() for n in names_in(parse(text)))
    terms = [
        name for name in names_in(parse(model.formulas["formula"]))[1:] if name != columns.effort
    ]
    lines.append(f"Model: {model.kind}, with {listing(terms, 12)}.")
    rows = f"Rows: {len(draft.table):,} of {len(original):,} kept."
    if notes.dropped:
        rows += f" Dropped: {'; '.join(f'{n:,} {why}' for why, n in notes.dropped.items())}."
    lines.append(rows)
    if notes.changes:
        lines.append(f"Changed: {'; '.join(notes.changes)}.")
    if model.left_out:
        lines.append(f"Left out: {reasons(model.left_out)}.")
    told = {*in_model, *draft.used, *model.left_out, *measures.catches, columns.effort}
    if unused := [name for name in original.names if name and name not in told]:
        lines.append(f"Not used: {listing(unused, 8)}.")
    if doubts := [*notes.doubts, *unused_doubts(draft, unused), *_missing_zeros(draft)]:
        lines.append(f"Check: {'; '.join(doubts)}.")
    return lines


def _index_line(original: Table, draft: Draft, measures: Measures) -> str:
    columns = draft.columns
    years = levels_of(draft.table, columns.year).levels
    span = f"{years[0]} to {years[-1]}"
    if measures.why_none:
        line = f"Index: {columns.catch}, {span} ({measures.why_none})."
    elif columns.effort not in original.names:
        line = f"Index: {columns.catch} per row, {span}."
    elif columns.per == 1:
        line = f"Index: {columns.catch} per {columns.effort}, {span}."
    else:
        line = f"Index: {columns.catch} per {columns.per:,} {columns.effort}, {span}."
    if others := [shell_line([name]) for name in measures.catches[1:]]:
        line += f" Other catches, for --catch: {listing(others, 4)}."
    return line


def _missing_zeros(draft: Draft) -> list[str]:
    if draft.catches.min() == 1 and np.mean(draft.catches == 1) > _MANY_ONES:
        return ["many catches are 1 and none is 0, so sets without a catch may be missing"]
    return []
