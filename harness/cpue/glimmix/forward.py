"""Choosing fixed effects by the deviance that they explain, under the two rules in use."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from harness.formula.terms import Term
from harness.models.glm.model import Solved

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Deviance:
    value: float
    df: int
    n: int
    is_normal: bool

    @classmethod
    def of(cls, model: Solved) -> "Deviance":
        return cls(model.estimate.deviance, model.df_residual, model.n, not model.fixed_dispersion)

    def against(self, smaller: "Deviance") -> dict[str, float]:
        """A row of the deviance table. `p` is of the likelihood ratio, with any scale by ML."""
        df = smaller.df - self.df
        change = smaller.value - self.value
        if df == 0 or self.df == 0:
            return {"df": df, "residual_deviance": self.value, "change": change if df else 0.0}
        ratio = self.n * math.log(smaller.value / self.value) if self.is_normal else change
        return {
            "df": df,
            "residual_deviance": self.value,
            "change": change,
            "percent_reduction": 100 * (1 - self.value / self.df / (smaller.value / smaller.df)),
            "p_value": special.chdtrc(df, max(ratio, 0)),
        }


Fit = Callable[[Sequence[Term]], Deviance]


def _table(null: Deviance, rows: dict[str, dict[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame({"null": {"residual_deviance": null.value}, **rows}).T
    table = table.reindex(
        columns=["df", "residual_deviance", "change", "percent_reduction", "p_value"]
    )
    explained = null.value - table["residual_deviance"].min()
    table.insert(4, "percent_of_total", 100 * table["change"] / explained)
    return table


def retained_table(null: Solved, final: Solved, chosen: Sequence[Term]) -> pd.DataFrame:
    """The null model and that of the chosen terms, all fixed, with any scale by ML."""
    models = {"null": null, " + ".join(term.label for term in chosen): final}
    rows = {
        name: {
            "df": model.df_residual,
            "deviance": model.estimate.deviance,
            "log_likelihood": model.log_likelihood,
        }
        for name, model in models.items()
    }
    return pd.DataFrame(rows).T


def by_deviance_per_df(
    terms: Sequence[Term], forced: Sequence[Term], fit: Fit, percent: float
) -> tuple[list[Term], pd.DataFrame]:
    """Add the term that most lowers deviance per degree of freedom, while it does so by `percent`
    and is significant. Main effects come first, and then any forced ones that are still out.
    """
    chosen: list[Term] = []
    null = here = fit(chosen)
    rows = {}
    for order in sorted({len(term.variables) for term in terms}):
        while True:
            absent = [term for term in terms if term not in chosen]
            ready = [
                t for t in absent if len(t.variables) == order and not any(map(t.contains, absent))
            ]
            trials = {term: fit([*chosen, term]) for term in ready}
            gains = {term: trial.against(here) for term, trial in trials.items()}
            best = max(
                gains, key=lambda t: gains[t].get("percent_reduction", -np.inf), default=None
            )
            gain = gains[best] if best else {}
            if not (
                gain.get("percent_reduction", -np.inf) >= percent and gain["p_value"] < SIGNIFICANCE
            ):
                best = next((term for term in ready if term in forced), None)
            if best is None:
                break
            chosen.append(best)
            rows[best.label] = gains[best]
            here = trials[best]
    return chosen, _table(null, rows)


def by_share_of_deviance(
    terms: Sequence[Term], forced: Sequence[Term], fit: Fit, percent: float
) -> tuple[list[Term], pd.DataFrame]:
    """Enter the main effects in order, and then each interaction alone after them all.

    A term stays if it is significant and has `percent` of the most that any of these models
    explains, and if it is still significant when dropped from the model of all such terms.
    """
    entered: list[Term] = []
    null = here = fit(entered)
    rows = {}
    for term in terms:
        trial = fit([*entered, term])
        rows[term.label] = trial.against(here)
        if len(term.variables) == 1:
            entered = [*entered, term]
            here = trial
    table = _table(null, rows)
    passing = table.index[
        (table["percent_of_total"] >= percent) & (table["p_value"] < SIGNIFICANCE)
    ]
    wanted = [term for term in terms if term.label in passing or term in forced]
    chosen = [term for term in terms if term in wanted or any(t.contains(term) for t in wanted)]
    full = fit(chosen)

    def stays(term: Term) -> bool:
        if term in forced or any(other.contains(term) for other in chosen):
            return True
        return full.against(fit([t for t in chosen if t != term])).get("p_value", 1) < SIGNIFICANCE

    chosen = list(filter(stays, chosen))
    kept = {"null", *(term.label for term in chosen)}
    return chosen, table.assign(kept=table.index.isin(kept).astype(float))
