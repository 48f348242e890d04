"""A commented recipe for a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from harness.cpue.groups import levels_of
from harness.cpue.model_types import MODEL_TYPES, Option
from harness.cpue.parts import Columns
from harness.data import vocabulary
from harness.data.headers import new_names
from harness.data.table import Table
from harness.data.values import Text
from harness.errors import InputError, listing, suggestion
from harness.formula.deparse import quote_name
from harness.formula.evaluate import Scope
from harness.formula.syntax import Name
from harness.recipe.steps import numbers
from harness.starter import filters, roles
from harness.starter.draft import Draft, block, comment, free_name, keys
from harness.starter.terms import Choice, choose_factors
from harness.tables.dataset import is_simulated

_TYPES = [name for name, kind in MODEL_TYPES.items() if Option.CANDIDATE in kind.options]


@dataclass(frozen=True)
class Wishes:
    """What the user has settled. The rest is guessed."""

    year: str | None = None
    date: str | None = None
    catch: str | None = None
    effort: str | None = None
    factors: Sequence[str] | None = None
    model: str | None = None


def header_for(table: Table, name: str) -> str:
    """A column that the user names, as the table spells it."""
    places = new_names(table.names, table.names, [name], table.source)
    header = next((table.names[k] for k in places), name)
    table.column(header)
    return header


def recipe_for(table: Table, title: str, source: Mapping[str, object], wishes: Wishes) -> str:
    """`source` holds the keys of `[data]` that name the file and say how to read it."""
    if wishes.model not in (None, *_TYPES):
        raise InputError(f"{wishes.model} is not a model. {suggestion(str(wishes.model), _TYPES)}")
    year, date = _time(table, wishes)
    efforts = [header_for(table, wishes.effort)] if wishes.effort else roles.effort_columns(table)
    effort = _sure(table, "effort", efforts)
    taken = {effort, year or "", date or ""}
    catches = (
        [header_for(table, wishes.catch)] if wishes.catch else roles.catch_columns(table, taken)
    )
    catch = _sure(table, "catch", catches)
    is_hooks = vocabulary.HOOKS.is_in(effort)
    per = 1000 if is_hooks and np.median(roles.amounts(table, effort)) >= 50 else 1
    draft = Draft(table, Columns(year or free_name(table, "year"), catch, effort, per))
    if year is None:
        value = f"year({quote_name(date or '')})"
        draft.add("The year of each set.", step="derive", name=draft.columns.year, value=value)
    filters.drop_unusable(draft)
    if not (draft.columns.catches(draft.table) > 0).any():
        raise InputError(f"{table.source}: {catch} is 0 in every set with effort. Give --catch.")
    filters.drop_non_reporting(draft)
    if len(levels_of(draft.table, draft.columns.year).levels) < 2:
        raise InputError(f"{table.source} holds one year only. An index needs two or more.")
    data = [
        "[data]\n" + keys({**source, "year": draft.columns.year}),
        _others(catches) + keys({"catch": catch}),
        _others(efforts) + keys({"effort": effort}),
        comment("CPUE is the catch for this much effort.") + keys({"per": per}),
    ]
    if is_simulated(table.data):
        data.append(keys({"simulated": True}))
    heading = comment(
        "A first recipe, guessed from the table's headers and values. Check each choice before "
        "you trust the index. To switch on a part that is commented out, remove its # signs."
    )
    model = _model(draft, date, wishes)
    parts = [heading + keys({"version": 1, "title": title}), "".join(data), *draft.blocks, *model]
    return "\n".join(parts)


def _time(table: Table, wishes: Wishes) -> tuple[str | None, str | None]:
    """The columns of years and of dates. At least one is there."""
    date = header_for(table, wishes.date) if wishes.date else roles.guess_date(table)
    if wishes.year:
        return header_for(table, wishes.year), date
    year = None if wishes.date else roles.guess_year(table)
    if year or date:
        return year, date
    year = roles.guess_unnamed_year(table, roles.effort_columns(table))
    return year or _sure(table, "year", [], "--year or --date"), None


def _sure(table: Table, role: str, found: Sequence[str], flag: str | None = None) -> str:
    """The best of the columns found, which must hold numbers."""
    if not found:
        raise InputError(
            f"{table.source}: no column looks like the {role}. Name it with {flag or f'--{role}'}. "
            f"The columns are {listing(table.names, 40)}."
        )
    numbers(Scope(table), Name(found[0]))
    return found[0]


def _others(found: Sequence[str]) -> str:
    return comment(f"Other candidates: {listing(found[1:], 12)}.") if found[1:] else ""


def _model(draft: Draft, date: str | None, wishes: Wishes) -> list[str]:
    columns = draft.columns
    catches = draft.columns.catches(draft.table)
    are_counts = bool((catches % 1 == 0).all())
    kind = wishes.model or ("negative-binomial" if are_counts else "delta-lognormal")
    if wishes.factors is None:
        choice = choose_factors(draft, date, MODEL_TYPES[kind].is_delta)
    else:
        names = dict.fromkeys(header_for(draft.table, name) for name in wishes.factors)
        choice = Choice([name for name in names if name != columns.year])
    terms = [f"as.factor({quote_name(columns.year)})"]
    for name in choice.factors:
        is_text = isinstance(draft.table.column(name), Text)
        terms.append(quote_name(name) if is_text else f"as.factor({quote_name(name)})")
    if not MODEL_TYPES[kind].is_delta:
        terms.append(f"offset(log({quote_name(columns.effort)}))")
    note = (
        f"{columns.catch} is {'a count' if are_counts else 'not a whole number'}, and is zero in "
        f"{(catches == 0).mean():.0%} of the {len(catches):,} rows kept. "
        f"The types are {listing(_TYPES)}."
    )
    if choice.left_out:
        note += f" Left out: {'; '.join(choice.left_out)}."
    formula = f"{quote_name(columns.catch)} ~ {' + '.join(terms)}"
    by_area = "The index is the mean over these areas, each with the same weight."
    resampled = "Limits come from the delta method. For a bootstrap instead:"
    blocks = [block(note, "[model]", {"type": kind, "formula": formula})]
    if choice.area:
        blocks.append(block(by_area, "[index]", {"area": choice.area}))
    bootstrap = {"method": "bootstrap", "replicates": 1000}
    blocks.append(block(resampled, "[uncertainty]", bootstrap, False))
    return blocks
