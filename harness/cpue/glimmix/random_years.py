"""Choosing random year interactions, with AIC and BIC as SAS's PROC MIXED counts them."""

import math
from collections.abc import Callable, Sequence

import pandas as pd
from scipy import special

from harness.cpue.glimmix.forward import SIGNIFICANCE
from harness.formula.random_terms import RandomTerm
from harness.models.mixed.model import MixedModel

# A variance below this share of the residual one is at zero, and is no parameter.
_AT_ZERO = 1e-8


def sas_criteria(deviance: float, n_variances: int, size: int) -> dict[str, float]:
    """Under REML only the variances count. `size` is the number of levels of the first random
    term or, without one, the rows less the rank.
    """
    return {
        "deviance": deviance,
        "aic": deviance + 2 * n_variances,
        "bic": deviance + n_variances * math.log(max(size, 1)),
    }


def _criteria(model: MixedModel) -> dict[str, float]:
    fit = model.fit
    first = next(iter(model.groups.values()), None)
    size = len(model.frame.rows) - len(fit.fixed.kept) if first is None else len(first.levels)
    n_variances = int((fit.profile.ratios > _AT_ZERO).sum()) + (model.call.method.scale is None)
    return sas_criteria(fit.criterion, n_variances, size)


def add_random(
    given: Sequence[RandomTerm],
    offered: Sequence[RandomTerm],
    fit: Callable[[Sequence[RandomTerm]], MixedModel],
    rule: str,
) -> tuple[MixedModel, pd.DataFrame]:
    """Try each `offered` term in turn, and keep it if `rule` (all, LRT, AIC or BIC) favours it."""
    model = fit(given)
    rows = {"start": _criteria(model) | {"lrt": math.nan, "lrt_p": math.nan, "kept": 1.0}}
    for term in offered:
        trial = fit([*model.call.random, term])
        old = _criteria(model)
        new = _criteria(trial)
        varies = trial.fit.profile.ratios[-1] > _AT_ZERO
        lrt = (old["deviance"] - new["deviance"]) * varies
        # Pseudo-data differ between binomial fits, so this can be negative, and then has no p.
        p = special.chdtrc(1, lrt) if lrt >= 0 else math.nan
        better = (
            p < SIGNIFICANCE
            if rule == "LRT"
            else rule != "all" and new[rule.lower()] < old[rule.lower()]
        )
        kept = rule == "all" or (varies and better)
        rows[f"+ {term.name}"] = new | {"lrt": lrt, "lrt_p": p, "kept": float(kept)}
        model = trial if kept else model
    return model, pd.DataFrame(rows).T
