"""A commented recipe for a table. Its steps are written in the order in which they are decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from harness.cpue.model_types import MODEL_TYPES
from harness.cpue.parts import Columns
from harness.data.headers import BUILT_IN
from harness.data.table import Table
from harness.errors import InputError
from harness.formula.deparse import quote_name
from harness.formula.parser import parse
from harness.formula.syntax import names_in
from harness.starter import codes, design, filters, measures, model, species, units, years
from harness.starter.candidates import Candidate, Kind
from harness.starter.draft import Draft, comment, free_name, keys
from harness.starter.measures import Measures
from harness.starter.summary import summary
from harness.starter.terms import Chooser
from harness.starter.trial_fit import Plan, plan_that_fits
from harness.starter.wishes import Wishes, header_for
from harness.tables.dataset import is_simulated

_HEADING = (
    "A first recipe, guessed from the table's headers and values. Check each choice before you "
    "trust the index. To switch on a part that is commented out, remove its # signs."
)


@dataclass(frozen=True)
class FirstRecipe:
    text: str
    summary: list[str]


def recipe_for(
    table: Table, title: str, source: Mapping[str, object], wishes: Wishes
) -> FirstRecipe:
    """`source` holds the keys of `[data]` that name the file and say how to read it."""
    model.check_type(wishes.model)
    year, date = years.time_columns(table, wishes)
    found = measures.find_measures(table, wishes, taken=list(filter(None, [year, date])))
    effort = found.efforts[0] if found.efforts else ""
    per = measures.usual_per(table, effort)
    draft = Draft(table, Columns(year or free_name(table, "year"), found.catches[0], effort, per))
    _read_time(draft, date)
    _read_measures(draft, found)
    _choose_rows(draft, wishes)
    unit_factors = units.reconcile_units(draft, wishes.units)
    filters.drop_non_reporting(draft)
    soak = None if wishes.effort else measures.soak_as_term(draft)
    _check_usable(draft)
    plan_for = partial(_plan, draft, wishes, date, unit_factors, [soak] if soak else [])
    if wishes.model is None and len(draft.table) == design.n_years(draft):
        raise InputError(
            f"{table.source} has one row for each year, which leaves nothing to standardize. "
            "Give the sets or trips that those rows sum up."
        )
    kind = wishes.model or model.usual_type(draft)
    draft, first = plan_that_fits(plan_for, kind, is_wished=wishes.model is not None)
    parts = [
        comment(_HEADING) + keys({"version": 1, "title": title}),
        _data_section(draft, source, found, is_simulated(table.data)),
        *draft.blocks,
        *model.model_blocks(draft, first),
    ]
    return FirstRecipe("\n".join(parts), summary(table, draft, found, first))


def _read_time(draft: Draft, date: str | None) -> None:
    year = draft.columns.year
    if date:
        years.clear_dates(draft, date)
    if date and year not in draft.table.names:
        draft.derive("The year of each set.", year, f"year({quote_name(date)})")
    years.read_years(draft)


def _read_measures(draft: Draft, found: Measures) -> None:
    codes.make_numeric(draft, draft.columns.catch)
    if found.efforts:
        measures.read_effort(draft)
    else:
        measures.count_rows_as_effort(draft, found.why_none)


def _choose_rows(draft: Draft, wishes: Wishes) -> None:
    """Blanks are settled before codes become NA, since a code never means a catch of 0."""
    for condition in wishes.keep:
        _check_spelling(draft.table, condition)
        draft.keep("Your own choice of rows.", "by --keep", condition)
    wanted = species.find_species(draft, wishes.species)
    rows = wanted.rows(draft.table) if wanted else np.ones(len(draft.table), dtype=bool)
    filters.settle_blanks(draft, rows, wishes.blanks)
    codes.clear_codes(draft, draft.columns.catch)
    if wanted:
        species.one_row_for_each_haul(draft, wanted, wishes)
    filters.drop_unusable(draft)
    _check_usable(draft)


def _check_spelling(table: Table, condition: str) -> None:
    """A recipe must spell a column in one way throughout."""
    for name in names_in(parse(condition)):
        if name not in BUILT_IN and (header := header_for(table, name)) != name:
            raise InputError(
                f"In --keep, write {quote_name(header)} for {name}, as the table does."
            )


def _check_usable(draft: Draft) -> None:
    source = draft.table.source
    if not (draft.catches > 0).any():
        catch = draft.columns.catch
        raise InputError(f"{source}: {catch} is 0 in every set with effort. Give --catch.")
    if design.n_years(draft) < 2:
        raise InputError(f"{source} holds one year only. An index needs two or more.")


def _plan(
    prepared: Draft,
    wishes: Wishes,
    date: str | None,
    unit_factors: Sequence[str],
    covariates: Sequence[str],
    kind: str,
    most_classes: int,
) -> Plan:
    draft = prepared.trial()
    alike = [header_for(draft.table, name) for name in wishes.alike]
    chooser = Chooser(draft, alike, MODEL_TYPES[kind].is_delta)
    for name in unit_factors:
        chooser.consider(Candidate(name, Kind.FLEET))
    if wishes.factors is None:
        chooser.guess(date, most_classes)
    else:
        chooser.take([header_for(draft.table, name) for name in wishes.factors])
    _check_usable(draft)
    return Plan(draft, model.first_model(draft, kind, chooser.choice, covariates))


def _data_section(
    draft: Draft, source: Mapping[str, object], found: Measures, simulated: bool
) -> str:
    columns = draft.columns
    lines = [
        "[data]\n" + keys({**source, "year": columns.year}),
        comment(measures.other_candidates(found.catches)) + keys({"catch": columns.catch}),
        comment(measures.other_candidates(found.efforts)) + keys({"effort": columns.effort}),
        comment("CPUE is the catch for this much effort.") + keys({"per": columns.per}),
    ]
    if simulated:
        lines.append(keys({"simulated": True}))
    return "".join(lines)
