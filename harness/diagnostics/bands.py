"""The rule of three vessels for classes of a position, which are bands across a map."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from harness.diagnostics.classes import Classes
from harness.diagnostics.disclosure import Disclosure
from harness.diagnostics.fitted import FittedRows
from harness.formula.deparse import label
from harness.formula.syntax import names_in


def with_bands_withheld(
    rows: FittedRows, position: set[str], private: Collection[str]
) -> FittedRows:
    """A class of a `position` column needs three values of each `private` one, as of the vessel."""
    model = rows.fit._model
    sets = model.frame.scope.table
    nodes = [node for predictor in model.linear_predictors for node in predictor.variables]
    titles = position | {label(node) for node in nodes if position & set(names_in(node))}

    def screened(classes: Classes) -> Classes:
        if classes.title not in titles:
            return classes
        bands = pd.DataFrame({"class": classes.codes})
        is_allowed = np.ones(len(bands), dtype=bool)
        for column in set(private) & set(sets.names):
            rule = Disclosure.of_vessels(sets, column).take(model.frame.rows)
            is_allowed &= rule.allows(bands)
        return replace(classes, withheld=tuple(np.unique(classes.codes[~is_allowed])))

    terms = [replace(term, classes=term.classes and screened(term.classes)) for term in rows.terms]
    return replace(rows, terms=terms, variables=list(map(screened, rows.variables)))
