"""A fit's influence metrics, and the three tables of a coefficient-distribution-influence plot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Floats, group_sums
from harness.cpue.influence import metrics
from harness.diagnostics.fitted import FittedRows, ModelTerm


@dataclass(frozen=True, eq=False)
class Influence:
    """Of one term. `effects` and `sets`, which are by class, are None for an interaction."""

    term: ModelTerm
    overall: float
    trend: float
    by_year: pd.DataFrame
    effects: pd.DataFrame | None
    sets: pd.DataFrame | None


@np.errstate(over="ignore")
def influence_of(term: ModelTerm, rows: FittedRows, year_numbers: Floats) -> Influence:
    years = rows.years
    classes = term.classes
    deltas = term.effect.means(years.codes)
    by_year = pd.DataFrame({"year": years.labels, "influence": np.exp(deltas)})
    effects = sets = None
    if classes is not None:
        effects = classes.table().assign(
            sets=group_sums(classes.codes, rows.sets).astype(int),
            effect=term.effect.means(classes.codes),
            se=term.effect.standard_errors(classes.codes),
        )
        effects = classes.shown(effects, "sets")
        n_classes = len(classes.labels)
        cells = n_classes * years.codes + classes.codes
        present = np.flatnonzero(np.bincount(cells))
        sets = pd.DataFrame({"year": present // n_classes, "class": present % n_classes})
        sets["sets"] = group_sums(cells, rows.sets)[present].astype(int)
        sets["share"] = sets["sets"] / sets.groupby("year")["sets"].transform("sum")
        sets = sets[sets["class"].isin(effects.index)].set_index("class", drop=False)
        sets = sets.assign(
            **{"year": np.take(years.labels, sets["year"])},
            **{"class": np.take(classes.labels, sets["class"])},
        ).rename_axis(None)
    summary = metrics(deltas, year_numbers)
    return Influence(term, summary["overall"], summary["trend"], by_year, effects, sets)
