"""A table with a row for each species in a haul, made into a row for each haul."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Flags
from harness.cpue.groups import grouped, levels_of
from harness.data import vocabulary
from harness.data.table import Table
from harness.data.values import Text
from harness.errors import InputError, listing, suggestion
from harness.formula.deparse import quote_name
from harness.starter import design, r_text, roles
from harness.starter.codes import is_missing_word
from harness.starter.draft import Draft
from harness.starter.levels import rows_with
from harness.starter.wishes import Answer, QuestionError, Wishes, header_for

_OF_THE_HAUL = (
    *(vocabulary.HAUL, vocabulary.TRIP, vocabulary.VESSEL, vocabulary.FLAG, vocabulary.GEAR),
    *(vocabulary.MONTH, vocabulary.QUARTER, vocabulary.DATE, vocabulary.AREA, vocabulary.DEPTH),
    *(vocabulary.LATITUDE, vocabulary.LONGITUDE),
)
_MOST_ANSWERS = 4
# Hauls are told apart well enough if no more than this share of rows repeat a haul and a species.
_MOST_REPEATED = 0.02


@dataclass(frozen=True)
class Species:
    """The `column` of species, and the `spellings` in it of the one that is wanted."""

    column: str
    spellings: Sequence[str]

    def rows(self, table: Table) -> Flags:
        return rows_with(table, self.column, self.spellings)


def _plain(level: str) -> str:
    return " ".join(level.casefold().split())


def find_species(draft: Draft, wanted: str | None) -> Species | None:
    """None if the table is of one species."""
    table = draft.table
    taken = (draft.columns.catch, draft.columns.effort)
    named = [name for name in roles.named(table, vocabulary.SPECIES) if name not in taken]
    if wanted is None:
        for name in named:
            _refuse_mixture(table, name)
        return None
    texts = [n for n in vocabulary.usable_names(table) if isinstance(table.column(n), Text)]
    for name in [*named, *sorted(texts, key=vocabulary.TARGET.is_in)]:
        levels = levels_of(table, name).levels
        if spellings := [level for level in levels if _plain(level) == _plain(wanted)]:
            return Species(name, spellings)
    advice = "Leave out --species, and name its column with --catch."
    if named:
        advice = suggestion(wanted, levels_of(table, named[0]).levels)
    raise InputError(f"{table.source} has no row for the species {wanted}. {advice}")


def _refuse_mixture(table: Table, name: str) -> None:
    commonest = design.by_size(levels_of(table, name))
    kinds = {_plain(level): level.strip() for level in commonest if not is_missing_word(level)}
    if len(kinds) > 1:
        species = list(kinds.values())
        raise QuestionError(
            f"{table.source} has a row for each species, and an index is of one. Choose it with "
            f"--species. {name} holds {listing(species, 20)}.",
            [Answer(f"For {one}", "--species", one) for one in species[:_MOST_ANSWERS]],
        )


def one_row_for_each_haul(draft: Draft, species: Species, wishes: Wishes) -> None:
    """A haul that has no row for the species caught none of it."""
    table = draft.table
    catch = draft.columns.catch
    is_wanted = r_text.is_among(table, species.column, species.spellings)
    name = species.spellings[0].strip()
    by = [header_for(table, column) for column in wishes.haul] or _haul_columns(draft)
    by = list(dict.fromkeys([draft.columns.year, *by]))
    _, firsts = grouped(table, by)
    if _has_row_in_every_haul(table, by, species) and not _is_split(table, by, species):
        draft.keep(f"Every haul has a row for {name}.", "of other species", is_wanted)
        return
    _refuse_varying_effort(draft, by)
    if not wishes.haul:
        _refuse_unknown_hauls(draft, by, species)
    others = [n for n in vocabulary.usable_names(table) if n not in (*by, catch, species.column)]
    constant = [n for n in others if len(grouped(table, [*by, n])[1]) == len(firsts)]
    note = f"Only {name} counts, so a haul with no row for it has a catch of 0."
    draft.derive(note, catch, f"ifelse({is_wanted}, {quote_name(catch)}, 0)")
    draft.used.update(by)
    draft.drop(
        "One row for each haul. Its effort stands in each of its rows, and so is not summed.",
        "joined to another row of their haul",
        step="aggregate",
        by=by,
        mean=[draft.columns.effort],
        first=[column for column in constant if column != draft.columns.effort],
    )
    draft.notes.changes.append(f"a haul with no row for {name} caught none")
    draft.notes.doubts.append(
        "a haul that caught nothing counts only if the table has a row for it"
    )


def _haul_columns(draft: Draft) -> list[str]:
    """Those that describe a haul. One with gaps would lose its rows, and is of no help."""
    table = draft.table
    found = [name for role in _OF_THE_HAUL for name in roles.named(table, role)]
    whole = [name for name in found if not table.column(name).missing().any()]
    names = [name for name in whole if name not in (draft.columns.catch, draft.columns.effort)]
    if vocabulary.HAUL.find(names) or np.isnan(draft.efforts).any():
        return names
    return [*names, draft.columns.effort]


def _has_row_in_every_haul(table: Table, by: Sequence[str], species: Species) -> bool:
    """Hauls that `by` does not tell apart are as many as the rows of their commonest species."""
    hauls, _ = grouped(table, by)
    pairs, firsts = grouped(table, [*by, species.column])
    own_rows = np.bincount(hauls, species.rows(table))
    return bool((np.bincount(pairs) <= own_rows[hauls[firsts]]).all())


def _repeated_share(table: Table, by: Sequence[str], species: Species) -> float:
    return 1 - len(grouped(table, [*by, species.column])[1]) / len(table)


def _is_split(table: Table, by: Sequence[str], species: Species) -> bool:
    """Whether a species may have several rows in one haul, as one for each sex."""
    is_known = vocabulary.HAUL.find(by) or roles.named(table, vocabulary.CATCH_PART)
    return bool(is_known) and _repeated_share(table, by, species) > 0


def _tell_hauls_apart(table: Table, by: Sequence[str], species: Species) -> bool:
    """Whether a species is in a haul once and, unless hauls are numbered, ever with another."""
    parts = roles.named(table, vocabulary.CATCH_PART)
    has_company = len(grouped(table, by)[1]) < len(table)
    is_once = _repeated_share(table, [*by, *parts], species) <= _MOST_REPEATED
    return is_once and (has_company or bool(vocabulary.HAUL.find(by)))


def _refuse_unknown_hauls(draft: Draft, by: Sequence[str], species: Species) -> None:
    table = draft.table
    if _tell_hauls_apart(table, by, species):
        return
    name = species.spellings[0].strip()
    taken = (*by, draft.columns.catch, species.column)
    answers = [
        Answer(f"If {column} tells them apart too", "--haul", [*by, column])
        for column in vocabulary.usable_names(table)
        if column not in taken and _tell_hauls_apart(table, [*by, column], species)
    ]
    answers.append(Answer("If they do, and a haul's rows are to be summed", "--haul", by))
    only_these = r_text.is_among(table, species.column, species.spellings)
    answers.append(Answer(f"To use the rows of {name}, and add no zeros", "--keep", only_these))
    raise QuestionError(
        f"{table.source}: {listing(by, 12)} do not seem to show which rows are one haul, so the "
        f"hauls without {name} cannot be counted. Name the columns that do with --haul.",
        answers[-_MOST_ANSWERS:],
    )


def _refuse_varying_effort(draft: Draft, by: Sequence[str]) -> None:
    hauls, firsts = grouped(draft.table, by)
    efforts = draft.efforts
    differs = ~np.isclose(efforts, efforts[firsts][hauls], equal_nan=True)
    if differs.any():
        row = int(differs.argmax())
        effort = draft.columns.effort
        raise InputError(
            f"{draft.table.place(row)}: {effort} is {draft.table.cell(effort, row)}, but "
            f"{draft.table.cell(effort, firsts[hauls[row]])} in an earlier row with the same "
            f"{listing(by, 12)}. Give each row its haul's effort, or name all the columns that "
            "tell hauls apart with --haul, once for each."
        )
