"""Degrees of freedom, least-squares means and type III tests, as SAS's PROC MIXED defines them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from harness.arrays import Floats
from harness.data.values import Factor
from harness.errors import InputError, check_choice
from harness.formula import syntax
from harness.formula.design import build_design
from harness.models.margins import Margins, at_means, mean_rows
from harness.models.mixed.model import MixedModel

_DF_METHODS = ("containment", "satterthwaite", "residual")


def satterthwaite_df(model: MixedModel, rows: Floats) -> Floats:
    """2 / Var(log v) for each row's variance v, by the delta method over the variances above 0."""
    fit = model.fit
    profile = model.fit.profile
    reduced = profile.reduced
    free = profile.ratios > 0
    unscaled = np.einsum("ij,jk,ik->i", rows, fit.covariance, rows) / profile.scale
    slopes = (
        reduced.by_term(profile.remainder((rows @ fit.fixed.inverse_root @ fit.cross).T) ** 2)
        / unscaled
    )
    spread = 0.0
    if reduced.scale is None:
        slopes = slopes + profile.squares_slope()[:, None] / profile.squares
        spread = 1 / reduced.df
    information = profile.derivatives()[1][np.ix_(free, free)]
    with np.errstate(divide="ignore"):
        return 1 / (
            spread + (slopes[free] * np.linalg.solve(information, slopes[free])).sum(axis=0)
        )


@dataclass(frozen=True, eq=False)
class _Means:
    """A factor's least-squares means, whose covariance is root root', and its containment df."""

    levels: tuple[str, ...]
    rows: Floats
    estimates: Floats
    root: Floats
    df: float


def _marginal_means(model: MixedModel, column: str, weights: str) -> _Means:
    frame = model.frame
    fit = model.fit
    factors = {i: value for i, value in frame.predictors.items() if isinstance(value, Factor)}
    named = {", ".join(syntax.names_in(frame.terms.variables[i])): i for i in factors}
    check_choice(column, "a fixed factor", named)
    check_choice(weights, "a weighting", ("equal", "observed"))
    chosen = named[column]
    levels = factors[named[column]].levels
    equal = {i: np.ones(len(factor.levels)) for i, factor in factors.items() if weights == "equal"}
    covariates, _ = at_means(frame, frame.scope.table, frame.rows)
    means = mean_rows(
        frame, Margins(equal, covariates), {chosen: np.arange(len(levels))}, len(levels)
    )
    rows = means[:, fit.fixed.kept].toarray()
    known = np.where(model.linear_predictors[0].row_space.holds(means), 1, np.nan)
    root = rows @ np.linalg.cholesky(fit.covariance) * known[:, None]
    term = next(k for k, t in enumerate(frame.terms.terms, start=1) if chosen in t.variables)
    return _Means(levels, rows, means @ fit.coefficients * known, root, model.term_df[term])


def least_squares_means(
    model: MixedModel, column: str, weights: str, df: str, level: float
) -> pd.DataFrame:
    check_choice(df, "a method for df", _DF_METHODS)
    if not 0 < level < 1:
        raise InputError(f"level is {level}, but must lie between 0 and 1.")
    means = _marginal_means(model, column, weights)
    levels = means.levels
    estimates = means.estimates
    errors = np.linalg.norm(means.root, axis=1)
    dfs = np.full(
        len(levels),
        means.df if df == "containment" else len(model.frame.rows) - means.rows.shape[1],
    )
    if df == "satterthwaite":
        dfs = satterthwaite_df(model, means.rows)
    reach = special.stdtrit(dfs, (1 + level) / 2) * errors
    table = {
        "estimate": estimates,
        "std_error": errors,
        "df": dfs,
        "statistic": estimates / errors,
        "lower": estimates - reach,
        "upper": estimates + reach,
    }
    return pd.DataFrame(table, pd.Index(levels, name=column))


def type3_tests(model: MixedModel) -> pd.DataFrame:
    """Wald F tests that each term's coefficients are zero once every factor sums to zero."""
    frame = model.frame
    fit = model.fit
    design = model.design
    if len(fit.fixed.kept) < len(design.names):
        raise InputError(
            "Type III tests are not defined with aliased columns. Fill or merge the empty cells."
        )
    summed = {
        i: replace(v, contrast="sum") if isinstance(v, Factor) else v
        for i, v in frame.predictors.items()
    }
    by_cell = {i: value.take(design.first_rows) for i, value in summed.items()}
    other = build_design(frame.terms, by_cell, len(design.first_rows))
    change = linalg.lstsq(other.matrix[other.cells].toarray(), design.matrix.toarray())[0]
    rows = {}
    for k, (term, df) in enumerate(zip(frame.terms.terms, model.term_df[1:], strict=True), start=1):
        hypothesis = change[other.assign == k]
        gap = hypothesis @ fit.coefficients
        f = gap @ np.linalg.solve(hypothesis @ fit.covariance @ hypothesis.T, gap) / len(gap)
        rows[term.label] = {
            "df": len(gap),
            "df_error": df,
            "statistic": f,
            "p_value": special.fdtrc(len(gap), df, f),
        }
    return pd.DataFrame.from_dict(rows, orient="index")
