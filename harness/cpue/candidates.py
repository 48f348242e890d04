"""Candidate models side by side, by AIC and BIC."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from harness.cpue.parts import POSITIVE, Columns, Part
from harness.data.table import Table


def candidate_table(
    candidates: Mapping[str, Sequence[Part]], data: pd.DataFrame, columns: Columns
) -> pd.DataFrame:
    """Each candidate's likelihood as a likelihood of the catch, on the same sets.

    A positive part models y = g(catch), so its log-likelihood gains the Jacobian Σ ln g'(catch).
    That is Σ ln(per / effort) for CPUE, and a further -Σ ln CPUE for log CPUE. A density then
    stands in for the probability of a count, which is fair only where catches are well above 1.
    """
    table = Table(data)
    catch = columns.catches(table)
    effort = columns.efforts(table)
    rows = {}
    for name, parts in candidates.items():
        likelihood = jacobian = parameters = 0.0
        for part in parts:
            used = part.eligible(catch)
            choice = part.without_selection().choose(data[used], columns)
            own = choice.model.likelihood()
            likelihood += own.value
            parameters += own.n_parameters + choice.n_estimated
            if part.name == POSITIVE:
                slope = 1 / catch[used] if part.is_lognormal else columns.per / effort[used]
                jacobian = np.log(slope).sum()
        misfit = -2 * (likelihood + jacobian)
        rows[name] = {
            "parameters": parameters,
            "log_likelihood": likelihood,
            "jacobian": jacobian,
            "aic": misfit + 2 * parameters,
            "bic": misfit + math.log(len(data)) * parameters,
        }
    result = pd.DataFrame.from_dict(rows, orient="index")
    return result.assign(**{f"delta_{c}": result[c] - result[c].min() for c in ("aic", "bic")})
