"""A few lines on what a first recipe chose, dropped and left out."""

import numpy as np

from harness.cpue.groups import levels_of
from harness.data.table import Table
from harness.errors import listing
from harness.formula.parser import parse
from harness.formula.syntax import names_in
from harness.starter.draft import Draft
from harness.starter.measures import Measures
from harness.starter.model import FirstModel, reasons
from harness.starter.wishes import shell_line


def summary(original: Table, draft: Draft, measures: Measures, model: FirstModel) -> list[str]:
    columns = draft.columns
    notes = draft.notes
    years = levels_of(draft.table, columns.year).levels
    effort = columns.effort if columns.effort in original.names else "row"
    lines = [f"Index: {columns.catch} per {_per(columns.per, effort)}, {years[0]} to {years[-1]}."]
    if measures.why_none:
        lines = [f"Index: {columns.catch}, {years[0]} to {years[-1]} ({measures.why_none})."]
    if others := measures.catches[1:]:
        lines[0] += (
            f" Other catches, for --catch: {listing((shell_line([name]) for name in others), 4)}."
        )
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
    if doubts := [*notes.doubts, *_doubts(draft)]:
        lines.append(f"Check: {'; '.join(doubts)}.")
    return lines


def _per(amount: float, effort: str) -> str:
    return effort if amount == 1 else f"{amount:,.0f} {effort}"


def _doubts(draft: Draft) -> list[str]:
    doubts = []
    catches = draft.catches
    if catches.min() == 1 and np.count_nonzero(catches == 1) > 0.05 * len(catches):
        doubts.append("many catches are 1 and none is 0, so sets without a catch may be missing")
    if len(draft.table) == len(levels_of(draft.table, draft.columns.year).levels):
        doubts.append("each year has one row, which leaves nothing to standardize")
    return doubts
