"""The steps that drop rows which cannot be modelled. Each is written out, for the user to judge."""

import numpy as np

from harness.cpue.groups import grouped
from harness.data import vocabulary
from harness.data.values import Numeric, as_text
from harness.formula.deparse import quote_name
from harness.starter import roles
from harness.starter.draft import Draft

_YES = ("Y", "y", "yes", "Yes", "YES", "TRUE", "1")
# A year without any catch is taken for non-reporting where others would have had this many records.
_EXPECTED_CATCHES = 20
_SILENT_SHARE = 0.05


def drop_unusable(draft: Draft) -> None:
    catch = quote_name(draft.columns.catch)
    effort = quote_name(draft.columns.effort)
    if not (draft.columns.efforts(draft.table) > 0).all():
        draft.add("A set without effort has no catch rate.", step="keep", where=f"{effort} > 0")
    if not (draft.columns.catches(draft.table) >= 0).all():
        draft.add("A negative or missing catch is no count.", step="keep", where=f"{catch} >= 0")
    for name in roles.named(draft.table, vocabulary.USABLE)[:1]:
        value = draft.table.column(name)
        levels = as_text(value).levels
        if len(levels) == 2 and (yes := next((level for level in levels if level in _YES), None)):
            test = yes if isinstance(value, Numeric) else f'"{yes}"'
            note = "The table marks some sets as unfit for use."
            draft.add(note, step="keep", where=f"{quote_name(name)} == {test}")


def drop_non_reporting(draft: Draft) -> None:
    """The filter is switched on only if some fleets' zeros are far beyond chance."""
    flags = roles.named(draft.table, vocabulary.FLAG)
    vessels = roles.named(draft.table, vocabulary.VESSEL)
    year = draft.columns.year
    positive = draft.columns.catches(draft.table) > 0
    for name in [*flags, *vessels]:
        units, _ = grouped(draft.table, [name, year])
        sets = np.bincount(units)
        shares = np.bincount(units, positive) / sets
        usual = float(np.median(shares[units][shares[units] > 0]))
        silent = (shares == 0) & (sets * usual >= _EXPECTED_CATCHES)
        if usual >= 0.5 and sets[silent].sum() >= _SILENT_SHARE * len(units):
            draft.add(
                f"In {silent.sum():,} cases a {name} has no {draft.columns.catch} in a whole year, "
                f"though those that report it have some in about {usual:.0%} of their rows. That "
                "looks like non-reporting. Remove this step if those zeros are real.",
                step="reporting_rate",
                by=name,
                within=year,
                at_least=round(usual / 2, 1),
            )
            return
    for name in (vessels or flags)[:1]:
        note = "If some zeros are non-reporting, keep only those who report in most of their sets."
        draft.suggest(note, step="reporting_rate", by=name, at_least=0.5)
