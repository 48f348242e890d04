"""Tests of terms: sequential `anova`, `drop1`, and `car::Anova` types II and III.

Each smaller model is the full design less some columns, on the same rows, fitted from R's start.
A negative binomial keeps the full model's theta throughout, as in R.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from harness.arrays import Floats
from harness.errors import InputError, check_choice, listing, suggestion
from harness.formula.deparse import deparse_lines, label
from harness.formula.design import INTERCEPT
from harness.models.algebra.householder import triangular_factor
from harness.models.glm.model import GlmModel, Solved
from harness.models.glm.residuals import residuals
from harness.models.irls import irls
from harness.printout.writer.tables import format_deviance_table
from harness.progress import each_of


@dataclass(frozen=True, eq=False)
class DevianceTable:
    """A table of tests, from a fit's `anova`, `drop1` or `Anova`. It prints as R's does.

    Attributes
    ----------
    table : DataFrame
        The numbers, under R's row and column names.
    heading : tuple of str
        The lines that R prints above them.

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"catch": [1, 3, 6, 10], "area": ["N", "N", "S", "S"]})  # made up
    >>> tests = harness.glm("catch ~ area", sets, "poisson").anova("Chisq")
    >>> list(tests.table.index)
    ['NULL', 'area']
    """

    table: pd.DataFrame
    heading: tuple[str, ...]

    def _repr_html_(self) -> str:
        from harness.models import fit_page
        from harness.pages import render

        return render.notebook_html(fit_page.tests_page(self))

    def __repr__(self) -> str:
        return format_deviance_table(self.heading, self.table)


class Refits:
    """The deviance and residual degrees of freedom without some terms, each fitted once."""

    def __init__(self, model: GlmModel) -> None:
        self.model = model
        self.known = {frozenset[int](): (model.estimate.deviance, model.df_residual)}

    def without(self, sets: Iterable[Iterable[int]]) -> tuple[Floats, Floats]:
        """Terms are numbered from 1, as in `Design.assign`."""
        counted = each_of([frozenset(numbers) for numbers in sets], "Testing terms", "models")
        fits = np.array([self._fit(dropped) for dropped in counted], dtype=float)
        deviances, dfs = fits.reshape(-1, 2).T
        return deviances, dfs

    def _fit(self, dropped: frozenset[int]) -> tuple[float, int]:
        if dropped not in self.known:
            model = self.model
            columns = np.flatnonzero(~np.isin(model.design.assign, list(dropped)))
            estimate = irls(model.problem.with_columns(columns), model.estimate.family)
            self.known[dropped] = estimate.deviance, model.n - estimate.rank
        return self.known[dropped]


def _labels(model: GlmModel) -> list[str]:
    return [term.label for term in model.frame.terms.terms]


def _test(test: str | None, choices: Sequence[str | None]) -> str | None:
    if test not in choices:
        named = [choice for choice in choices if choice]
        raise InputError(f"{test} is not a supported test. {suggestion(str(test), named)}")
    return test


def _chi_square_tail(statistic: Floats, df: Floats) -> Floats:
    return np.where((df > 0) & (statistic >= 0), special.chdtrc(df, statistic), np.nan)


def f_tail(statistic: Floats, df: Floats, df_error: float) -> Floats:
    if np.isinf(df_error):
        return _chi_square_tail(statistic * df, df)
    return np.where((df > 0) & (statistic >= 0), special.fdtrc(df, df_error, statistic), np.nan)


def _blank_first(column: Floats) -> Floats:
    return np.r_[np.nan, column]


@np.errstate(all="ignore")
def sequential(model: GlmModel, test: str | None) -> DevianceTable:
    """Terms added in turn. With a fixed dispersion, F has infinite error degrees of freedom."""
    test = _test(test, (None, "Chisq", "LRT", "F"))
    labels = _labels(model)
    count = len(labels)
    deviances, dfs = Refits(model).without(range(k + 2, count + 1) for k in range(count))
    deviances = np.r_[model.null_deviance, deviances]
    dfs = np.r_[model.df_null, dfs]
    df = _blank_first(-np.diff(dfs))
    reduction = _blank_first(np.maximum(0, -np.diff(deviances)))
    columns = {"Df": df, "Deviance": reduction, "Resid. Df": dfs, "Resid. Dev": deviances}
    if test == "F":
        columns["F"] = np.where(df > 0, reduction / df / model.dispersion, np.nan)
        df_error = np.inf if model.fixed_dispersion else model.df_residual
        columns["Pr(>F)"] = f_tail(columns["F"], df, df_error)
    elif test:
        columns["Pr(>Chi)"] = _chi_square_tail(reduction / model.dispersion, df)
    family = model.estimate.family
    heading = (
        "Analysis of Deviance Table", "", f"Model: {family.name}, link: {family.link.name}", "",
        f"Response: {label(model.frame.terms.variables[0])}", "",
        "Terms added sequentially (first to last)", "", "",
    )  # fmt: skip
    return DevianceTable(pd.DataFrame(columns, ["NULL", *labels]), heading)


def droppable(model: GlmModel) -> list[str]:
    """The terms that no other term contains."""
    terms = model.frame.terms.terms
    return [term.label for term in terms if not any(other.contains(term) for other in terms)]


@np.errstate(all="ignore")
def single_deletions(
    model: GlmModel, scope: Sequence[str] | None, test: str | None, k: float
) -> DevianceTable:
    test = _test(test, (None, "none", "Chisq", "LRT", "F"))
    labels = _labels(model)
    scope = droppable(model) if scope is None else [scope] if isinstance(scope, str) else scope
    for name in scope:
        check_choice(name, "a term of the model", labels)
    deviances, dfs = Refits(model).without([[], *([labels.index(name) + 1] for name in scope)])
    df = _blank_first(dfs[1:] - dfs[0])
    n = len(model.frame.rows)
    is_gaussian = model.estimate.family.r_name == "gaussian"
    misfit = n * np.log(deviances / n) if is_gaussian else deviances / model.dispersion
    columns = {"Df": df, "Deviance": deviances}
    if not np.isnan(model.aic):
        columns["AIC"] = misfit - misfit[0] - k * (dfs - dfs[0]) + selection_criterion(model, k)
    if test == "F":
        loss = np.maximum(0, deviances - deviances[0])
        columns["F value"] = np.where(df > 0, loss / df / (deviances[0] / dfs[0]), np.nan)
        columns["Pr(>F)"] = f_tail(columns["F value"], df, dfs[0])
    elif test in ("Chisq", "LRT"):
        ratio = _blank_first(np.maximum(0, misfit[1:] - misfit[0]))
        columns["LRT" if model.dispersion == 1 else "scaled dev."] = ratio
        columns["Pr(>Chi)"] = _chi_square_tail(ratio, df)
    heading = ("Single term deletions", "", "Model:", *deparse_lines(model.frame.terms.formula))
    return DevianceTable(pd.DataFrame(columns, ["<none>", *scope]), heading)


def selection_criterion(model: Solved, k: float) -> float:
    """R's `extractAIC`, which for `glm.nb` leaves theta uncounted."""
    edf = len(model.problem.data.y) - model.df_residual
    return k * edf - 2 * model.log_likelihood if model.theta else model.aic + (k - 2) * edf


@np.errstate(all="ignore")
def marginal(model: GlmModel, kind: int | str, test: str, singular_ok: bool) -> DevianceTable:
    """Type II tests a term after all that do not contain it; type III, after all others."""
    numeral = type_numeral(kind)
    _test(test, ("LR", "F", "Wald"))
    terms = model.frame.terms.terms
    labels = _labels(model)
    if not terms:
        raise InputError("The model has no terms to test.")
    _refuse_aliased(model, numeral, test, singular_ok)
    relatives = [
        [j + 1 for j, other in enumerate(terms) if numeral == "II" and other.contains(term)]
        for term in terms
    ]
    heading: tuple[str, ...] = (
        f"Analysis of Deviance Table (Type {numeral} tests)", "",
        f"Response: {label(model.frame.terms.variables[0])}",
    )  # fmt: skip
    if test == "Wald":
        return DevianceTable(_wald(model, relatives, numeral == "III"), heading)
    refits = Refits(model)
    larger, larger_df = refits.without(relatives)
    smaller, smaller_df = refits.without([*others, j + 1] for j, others in enumerate(relatives))
    df = smaller_df - larger_df
    # A term that is wholly aliased has no test, though car prints its sum of squares in type III.
    reduction = np.where((df > 0) | ((numeral, test) == ("III", "F")), smaller - larger, np.nan)
    if test == "LR":
        ratio = reduction / model.dispersion
        p = np.where(df > 0, special.chdtrc(df, np.maximum(ratio, 0)), np.nan)
        return DevianceTable(
            pd.DataFrame({"LR Chisq": ratio, "Df": df, "Pr(>Chisq)": p}, labels), heading
        )
    pearson = float((residuals(model, "pearson") ** 2).sum())
    statistic = np.where(df > 0, reduction / df / (pearson / np.float64(model.df_residual)), np.nan)
    columns = {
        "Sum Sq": np.r_[reduction, pearson],
        "Df": np.r_[df, model.df_residual],
        "F value" if numeral == "II" else "F values": np.r_[statistic, np.nan],
        "Pr(>F)": np.r_[f_tail(np.maximum(statistic, 0), df, model.df_residual), np.nan],
    }
    heading += ("Error estimate based on Pearson residuals ", "")
    return DevianceTable(pd.DataFrame(columns, [*labels, "Residuals"]), heading)


def type_numeral(kind: int | str) -> str:
    numeral = {"2": "II", "3": "III"}.get(str(kind), str(kind))
    if numeral not in ("II", "III"):
        raise InputError(f"Anova's type is 2 or 3, not {kind}. For type I, use anova().")
    return numeral


def _refuse_aliased(model: GlmModel, numeral: str, test: str, singular_ok: bool) -> None:
    aliased = model.coefficients.index[model.coefficients["estimate"].isna()]
    if len(aliased) and (test == "Wald" or (numeral == "III" and not singular_ok)):
        remedy = "Use the LR test" if test == "Wald" else "Use type 2, or pass singular_ok=True"
        raise InputError(f"This test is not defined, as {listing(aliased)} is aliased. {remedy}.")


def _wald(model: GlmModel, relatives: list[list[int]], with_intercept: bool) -> pd.DataFrame:
    """b' V⁻¹ b for a term together with its relatives, less that for the relatives alone."""
    assign = model.design.assign
    estimates = model.estimate.coefficients

    def joint(numbers: list[int]) -> float:
        chosen = np.isin(assign, numbers)
        if not chosen.any():
            return 0.0
        root = triangular_factor(model.estimate.solution.inverse_root[chosen].T)
        return float((np.linalg.solve(root.T, estimates[chosen]) ** 2).sum()) / model.dispersion

    rows = dict(enumerate(zip(_labels(model), relatives, strict=True), start=1))
    if with_intercept and model.frame.terms.intercept:
        rows = {0: (INTERCEPT, []), **rows}
    df = np.array([float((assign == number).sum()) for number in rows])
    statistic = np.array([joint([j, *others]) - joint(others) for j, (_, others) in rows.items()])
    columns = {"Df": df, "Chisq": statistic, "Pr(>Chisq)": _chi_square_tail(statistic, df)}
    return pd.DataFrame(columns, [name for name, _ in rows.values()])
