"""Degrees of freedom, least-squares means and type III tests, as SAS's PROC MIXED defines them."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from harness.arrays import Floats, group_sums
from harness.data.values import Factor
from harness.errors import InputError, suggestion
from harness.formula import syntax
from harness.formula.design import build_design
from harness.models.algebra.machine import threads_for
from harness.models.margins import Margins, at_means, mean_rows
from harness.models.mixed.model import MixedModel
from harness.models.prediction import estimable_in

_DF_METHODS = ("containment", "satterthwaite", "residual")


def containment_df(model: MixedModel) -> Floats:
    """For the intercept and each fixed term: the least rank that a random term containing it adds
    to [X Z]; or, if none contains it, the rows less the rank of [X Z].
    """
    reduced = model.fit.profile.reduced
    terms = model.frame.terms
    lengths = np.sqrt(group_sums(model.mixed.cells, model.weights) @ model.mixed.random)
    scaled = reduced.projected / np.outer(lengths, lengths)
    with threads_for(len(scaled)):
        ends = np.cumsum(np.bincount(reduced.term))
        ranks = [(linalg.eigvalsh(scaled[:end, :end]) > 1e-9).sum() for end in ends]
    residual = len(model.frame.rows) - len(model.fit.fixed.kept) - max(ranks, default=0)
    random = [
        {n for node in term.variables for n in syntax.names_in(node)} for term in model.call.random
    ]
    fixed = [
        set(),
        *(
            {n for i in t.variables for n in syntax.names_in(terms.variables[i])}
            for t in terms.terms
        ),
    ]
    added = list(zip(random, np.diff(ranks, prepend=0), strict=True))
    return np.array(
        [min((rank for names, rank in added if own <= names), default=residual) for own in fixed],
        dtype=float,
    )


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
class Means:
    """A factor's least-squares means, whose covariance is root root', and its containment df."""

    levels: tuple[str, ...]
    rows: Floats
    estimates: Floats
    root: Floats
    df: float


def _check_choice(given: str, what: str, choices: Collection[str]) -> None:
    if given not in choices:
        raise InputError(f"{given} is not {what}. {suggestion(given, choices)}")


def marginal_means(model: MixedModel, column: str, weights: str) -> Means:
    frame = model.frame
    fit = model.fit
    matrix = model.design.matrix
    factors = {i: value for i, value in frame.predictors.items() if isinstance(value, Factor)}
    named = {", ".join(syntax.names_in(frame.terms.variables[i])): i for i in factors}
    _check_choice(column, "a fixed factor", named)
    _check_choice(weights, "a weighting", ("equal", "observed"))
    chosen = named[column]
    levels = factors[named[column]].levels
    equal = {i: np.ones(len(factor.levels)) for i, factor in factors.items() if weights == "equal"}
    covariates, _ = at_means(frame, frame.scope.table, frame.rows)
    means = mean_rows(
        frame, Margins(equal, covariates), {chosen: np.arange(len(levels))}, len(levels)
    )
    rows = means[:, fit.fixed.kept].toarray()
    known = np.where(estimable_in(matrix, np.ones(matrix.shape[0]), means), 1, np.nan)
    root = rows @ np.linalg.cholesky(fit.covariance) * known[:, None]
    term = next(k for k, t in enumerate(frame.terms.terms, start=1) if chosen in t.variables)
    return Means(levels, rows, means @ fit.coefficients * known, root, containment_df(model)[term])


def least_squares_means(
    model: MixedModel, column: str, weights: str, df: str, level: float
) -> pd.DataFrame:
    _check_choice(df, "a method for df", _DF_METHODS)
    if not 0 < level < 1:
        raise InputError(f"level is {level}, but must lie between 0 and 1.")
    means = marginal_means(model, column, weights)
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
    for k, (term, df) in enumerate(
        zip(frame.terms.terms, containment_df(model)[1:], strict=True), start=1
    ):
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
