"""Numbers under headers that say too little for a factor, but which would move the index."""

from collections.abc import Collection

import numpy as np

from harness.data import vocabulary
from harness.formula.deparse import quote_name
from harness.starter import circular, design, levels, roles
from harness.starter.codes import clear_codes
from harness.starter.draft import Draft

_MOST_CODES = 12
_KNOWN = (
    *(vocabulary.EFFORT, vocabulary.CATCH, vocabulary.MONTH, vocabulary.QUARTER, vocabulary.YEAR),
    *(vocabulary.LATITUDE, vocabulary.LONGITUDE, vocabulary.HAUL, vocabulary.TRIP),
)


def unused_doubts(draft: Draft, unused: Collection[str]) -> list[str]:
    """Only the user knows whether such a column describes the fishing, or the stock."""
    doubts = []
    for name in roles.unrelated(draft.table, _KNOWN):
        x = roles.amounts(draft.table, name) if name in unused else np.empty(0)
        if len(x) < len(draft.table) / 2:
            continue
        trial = draft.trial()
        if vocabulary.TEMPERATURE.is_in(name):
            clear_codes(trial, name)
            column = quote_name(name)
            trial.derive("", name, f"{column} > mean({column}, na.rm = TRUE)")
        elif len(np.unique(x)) > _MOST_CODES or circular.why_circular(trial, name):
            continue
        known = ~levels.gaps(trial.table, name)
        if (spread := design.adjustment(trial, name, known).spread) > design.BEARING:
            doubts.append(
                f"{name} would move some years by {np.expm1(spread):.0%} against others, so add "
                "it to the formula if it describes the fishing"
            )
    return doubts
