"""The steps that drop rows which cannot be modelled. Each is written out, for the user to judge."""

import numpy as np

from harness.arrays import Flags
from harness.cpue.groups import grouped
from harness.data import vocabulary
from harness.data.values import Numeric, as_text
from harness.formula.deparse import quote_name
from harness.starter import roles
from harness.starter.draft import Draft
from harness.starter.wishes import Answer, QuestionError

_YES = ("Y", "y", "yes", "Yes", "YES", "TRUE", "1")
# A year without any catch is taken for non-reporting where others would have had this many records.
_EXPECTED_CATCHES = 20
_SILENT_SHARE = 0.05
# Blanks may be the table's zeros if it has hardly any others, or has none where most blanks are.
_FEW_ZEROS = 0.1
_MOST_BLANKS = 0.95
_LEAST_BLANKS = 10


def settle_blanks(draft: Draft, among: Flags, wish: str | None) -> None:
    """Blank catches, in the rows `among`, are zeros or are unknown. Ask if the table cannot say."""
    catch = draft.columns.catch
    blanks = np.isnan(draft.catches) & among
    if not blanks.any():
        return
    if wish == "zero":
        column = quote_name(catch)
        note = f"A blank {catch} is a catch of 0 ({blanks.sum():,} of the rows)."
        draft.derive(note, catch, f"ifelse(is.na({column}), 0, {column})")
        draft.notes.changes.append(f"a blank {catch} is 0")
    elif wish is None and (evidence := _why_blanks_may_be_zeros(draft, blanks, among)):
        raise QuestionError(
            f"{draft.table.place(int(blanks.argmax()))}: {catch} is blank ({blanks.sum():,} of "
            f"{among.sum():,} rows), and {evidence}. Say what a blank means with --blanks.",
            [
                Answer("If nothing was caught", "--blanks", "zero"),
                Answer("If the catch is not known", "--blanks", "drop"),
            ],
        )
    elif wish is None:
        doubt = f"a blank {catch} is taken as not known, so give --blanks zero if it means none"
        draft.notes.doubts.append(doubt)


def _why_blanks_may_be_zeros(draft: Draft, blanks: Flags, among: Flags) -> str | None:
    zeros = (draft.catches == 0) & among
    if not zeros.any():
        return "is never 0"
    if zeros.sum() < _FEW_ZEROS * blanks.sum():
        return f"is 0 in only {zeros.sum():,}"
    for name in [draft.columns.year, *roles.named(draft.table, vocabulary.FLAG)[:1]]:
        groups, _ = grouped(draft.table, [name])
        has_zeros = np.bincount(groups, zeros) > 0
        if (blanks & ~has_zeros[groups]).sum() > max(_MOST_BLANKS * blanks.sum(), _LEAST_BLANKS):
            return f"is never 0 in the same {name}"
    return None


def drop_unusable(draft: Draft) -> None:
    year = quote_name(draft.columns.year)
    catch = quote_name(draft.columns.catch)
    effort = quote_name(draft.columns.effort)
    if draft.table.column(draft.columns.year).missing().any():
        draft.keep("A set without a year is in no index.", "without a year", f"!is.na({year})")
    if not (draft.efforts > 0).all():
        draft.keep("A set without effort has no catch rate.", "without effort", f"{effort} > 0")
    if not (draft.catches >= 0).all():
        draft.keep("A negative or missing catch is no count.", "without a catch", f"{catch} >= 0")
    for name in roles.named(draft.table, vocabulary.USABLE)[:1]:
        value = draft.table.column(name)
        levels = as_text(value).levels
        if len(levels) == 2 and (yes := next((level for level in levels if level in _YES), None)):
            test = yes if isinstance(value, Numeric) else f'"{yes}"'
            note = "The table marks some sets as unfit for use."
            draft.keep(note, "marked unusable", f"{quote_name(name)} == {test}")


def drop_non_reporting(draft: Draft) -> None:
    """The filter is switched on only if some fleets' zeros are far beyond chance."""
    flags = roles.named(draft.table, vocabulary.FLAG)
    vessels = roles.named(draft.table, vocabulary.VESSEL)
    year = draft.columns.year
    positive = draft.catches > 0
    for name in [*flags, *vessels]:
        units, _ = grouped(draft.table, [name, year])
        sets = np.bincount(units)
        shares = np.bincount(units, positive) / sets
        usual = float(np.median(shares[units][shares[units] > 0]))
        silent = (shares == 0) & (sets * usual >= _EXPECTED_CATCHES)
        if usual >= 0.5 and sets[silent].sum() >= _SILENT_SHARE * len(units):
            draft.drop(
                f"In {silent.sum():,} cases a {name} has no {draft.columns.catch} in a whole year, "
                f"though those that report it have some in about {usual:.0%} of their rows. That "
                "looks like non-reporting. Remove this step if those zeros are real.",
                f"where a {name} seems not to report",
                step="reporting_rate",
                by=name,
                within=year,
                at_least=round(usual / 2, 1),
            )
            return
    for name in (vessels or flags)[:1]:
        note = "If some zeros are non-reporting, keep only those who report in most of their sets."
        draft.suggest(note, step="reporting_rate", by=name, at_least=0.5)
