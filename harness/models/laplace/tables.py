"""A mixed model's numbers as tables, laid out as `laplace.R` lays out R's."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from harness.errors import HarnessWarning, InputError
from harness.formula.deparse import deparse
from harness.formula.design import INTERCEPT
from harness.formula.random_terms import AUTOREGRESSIVE, CORRELATED
from harness.models.fit import Tables, value_table, with_r_names
from harness.models.glm.deviance_tables import DevianceTable
from harness.models.laplace.effects import Effects
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, ZERO
from harness.models.laplace.model import LaplaceModel

if TYPE_CHECKING:
    from harness.models.laplace.fit import GlmmFit


def _name(effects: Effects, *own: str) -> str:
    grouping = f"zero_{effects.term.name}" if effects.predictor == ZERO else effects.term.name
    return grouping if own == (INTERCEPT,) else " ".join([grouping, *own])


@np.errstate(all="ignore")
def variance_components(model: LaplaceModel) -> tuple[dict[str, float], dict[str, float]]:
    """The variances, and the correlations."""
    variances = {}
    correlations = {}
    for k, effects in enumerate(model.problem.effects):
        covariance = model.covariance(k)
        if effects.term.structure == AUTOREGRESSIVE:
            parameter = model.maximum.at.parameters[model.problem.covariances[k]][1]
            variances[_name(effects, AUTOREGRESSIVE)] = float(covariance[0, 0])
            correlation = np.sin(parameter) if covariance[0, 0] else np.nan
            correlations[_name(effects, AUTOREGRESSIVE)] = float(correlation)
            continue
        for name, variance in zip(effects.names, covariance.diagonal(), strict=True):
            variances[_name(effects, name)] = float(variance)
        for a, b in (
            combinations(range(effects.width), 2) if effects.term.structure == CORRELATED else ()
        ):
            correlation = covariance[a, b] / np.sqrt(covariance[a, a] * covariance[b, b])
            correlations[_name(effects, effects.names[a], effects.names[b])] = float(correlation)
    return variances, correlations


def fit_tables(fit: GlmmFit) -> Tables:
    model = fit._model
    coefficients = [fit._all_coefficients()]
    if fit.dispersion_coefficients is not None:
        coefficients.append(fit.dispersion_coefficients.rename(index="dispersion_{}".format))
    table = pd.concat(coefficients)
    components = {
        **fit.variances,
        **{f"correlation of {k}": r for k, r in fit.correlations.items()},
    }
    modes = {}
    for k, effects in enumerate(model.problem.effects):
        for name, own in zip(effects.names, model.modes(k).T, strict=True):
            modes[_name(effects, name)] = (own.min(), own.max(), np.sqrt(np.mean(own**2)))
    statistics = ("log_likelihood", "aic", "dispersion", "power")
    tables = {
        "coefficients": table.drop(columns="p_value") if model.call.function == "lmer" else table,
        "counts": value_table(
            {"n": fit.n, "n_missing": fit.n_missing, "parameters": model.n_parameters}
        ),
        "variances": value_table(components).sort_index(),
        "statistics": value_table({name: getattr(fit, name) for name in statistics}),
        "random effects": pd.DataFrame(modes, ["least", "most", "rms"]).T.sort_index(),
    }
    return {name: table for name, table in tables.items() if len(table)}


def method_tables(fit: GlmmFit, data: pd.DataFrame) -> Tables:
    """Every third fitted row stands in for new data."""
    new = fit._fitted_rows(data).iloc[::3]
    by_row = {}
    with warnings.catch_warnings(action="ignore", category=HarnessWarning):
        for kind in ("link", "response"):
            by_row[kind] = fit.predict(new, kind)
            by_row[f"{kind} without effects"] = fit.predict(new, kind, re_form="NA")
    own = fit.coefficients.index
    covariance = fit.vcov().to_numpy()[: len(own), : len(own)]
    return {
        "vcov": pd.DataFrame(covariance, own, own),
        "new_rows": with_r_names(pd.DataFrame(by_row)),
    }


@np.errstate(all="ignore")
def compare_fits(fits: Sequence[GlmmFit]) -> DevianceTable:
    first = fits[0]._model
    for fit in fits:
        if not np.array_equal(fit._model.observations.y, first.observations.y):
            raise InputError("anova needs fits to the same responses and rows.")
        is_alike = fit.reml == fits[0].reml and fit.coefficients.index.equals(
            fits[0].coefficients.index
        )
        if (fit.reml or fits[0].reml) and not is_alike:
            raise InputError("REML compares only fits with the same fixed effects. Fit both by ML.")
    numbered = sorted(enumerate(fits, start=1), key=lambda pair: pair[1]._model.n_parameters)
    size, added = ("Df", "Chi Df") if first.call.is_tmb else ("npar", "Df")
    rows = [
        (fit._model.n_parameters, fit.aic, fit.BIC(), fit.logLik(), fit.deviance)
        for _, fit in numbered
    ]
    names = [f"m{k}" for k, _ in numbered]
    table = pd.DataFrame(rows, names, [size, "AIC", "BIC", "logLik", "deviance"])
    table["Chisq"] = (-table["deviance"].diff()).clip(lower=0)
    table[added] = table[size].diff()
    table["Pr(>Chisq)"] = special.chdtrc(table[added].where(table[added] > 0), table["Chisq"])
    listed = [
        f"{name}: {_formulas(fit._model)}" for name, (_, fit) in zip(names, numbered, strict=True)
    ]
    return DevianceTable(table, (f"Data: {first.call.source.name}", "Models:", *listed))


def _formulas(model: LaplaceModel) -> str:
    sides = model.call.sides
    text = deparse(sides[CONDITIONAL].written)
    if not model.call.is_tmb:
        return text
    zero = deparse(sides[ZERO].written) if ZERO in sides else "~0"
    dispersion = deparse(sides[DISPERSION].written) if DISPERSION in sides else "~1"
    return f"{text}, zi={zero}, disp={dispersion}"
