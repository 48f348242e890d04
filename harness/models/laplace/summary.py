"""The text of `summary()`, as glmmTMB 1.1.5 and lme4 1.1-31 print it."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.data.numbers import format_number, format_numbers, round_decimals
from harness.formula.deparse import deparse, deparse_lines
from harness.formula.random_terms import AUTOREGRESSIVE, INDEPENDENT
from harness.formula.syntax import Node
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, ZERO
from harness.printout.writer.grid import format_matrix, format_named
from harness.printout.writer.tables import format_coefficients, format_quartiles, zap_small

if TYPE_CHECKING:
    from harness.models.laplace.fit import GlmmFit

_TITLES = {
    CONDITIONAL: "Conditional model:",
    ZERO: "Zero-inflation model:",
    DISPERSION: "Dispersion model:",
}
_HEADERS = ["Estimate", "Std. Error", "z value", "Pr(>|z|)"]
_MOST_CORRELATED = 12
_LINE = 80


def format_summary(fit: GlmmFit) -> str:
    return "\n".join(_as_glmmtmb(fit) if fit._model.call.is_tmb else _as_lme4(fit))


def _as_glmmtmb(fit: GlmmFit) -> list[str]:
    model = fit._model
    sides = model.call.sides
    response = deparse(sides[CONDITIONAL].written.operands[0])
    lines = [f" Family: {fit.family}  ( {fit.link} )"]
    for letter, title in (
        (CONDITIONAL, "Formula:"),
        (ZERO, "Zero inflation:"),
        (DISPERSION, "Dispersion:"),
    ):
        if letter in sides and (letter != DISPERSION or fit.dispersion is None):
            start = title.ljust(18 if letter == CONDITIONAL else 19 + len(response))
            lines += _formula_lines(start, sides[letter].written)
    lines += [*_arguments(fit, "Data"), "", *_criteria(fit), ""]
    predictors = list(dict.fromkeys(own.predictor for own in model.problem.effects))
    lines += ["Random effects:"] if predictors else []
    for letter in predictors:
        lines += ["", _TITLES[letter], *_random_effects(fit, letter)]
    if fit.dispersion is not None:
        is_variance = fit.family in ("gaussian", "Gamma")
        what = (
            f"estimate for {fit.family} family (sigma^2)"
            if is_variance
            else f"parameter for {fit.family} family ()"
        )
        lines += ["", f"Dispersion {what}: {fit.dispersion:4.3g} "]
    tables = (fit.coefficients, fit.zero_coefficients, fit.dispersion_coefficients)
    for title, table in zip(_TITLES.values(), tables, strict=True):
        if table is not None and len(table):
            table = table.assign(statistic=zap_small(table["statistic"].to_numpy(), 4))
            lines += ["", title, *format_coefficients(table.set_axis(_HEADERS, axis=1))]
    return lines


def _as_lme4(fit: GlmmFit) -> list[str]:
    call = fit._model.call
    is_linear = call.function == "lmer"
    if is_linear:
        lines = [
            f"Linear mixed model fit by {'REML' if fit.reml else 'maximum likelihood '} ['lmerMod']"
        ]
    else:
        family = fit.family
        if fit.theta is not None:
            family = f"Negative Binomial({format_number(float(round_decimals(fit.theta, 4)))})"
        lines = ["Generalized linear mixed model fit by maximum likelihood (Laplace"]
        lines += ["  Approximation) [glmerMod]", f" Family: {family}  ( {fit.link} )"]
    lines += [
        *_formula_lines("Formula: ", call.sides[CONDITIONAL].written),
        *_arguments(fit, "   Data"),
        "",
    ]
    lines += (
        [f"REML criterion at convergence: {format_number(round(fit.deviance, 1))}"]
        if fit.reml
        else _criteria(fit)
    )
    lines += ["", "Scaled residuals: ", *format_quartiles(fit._residuals(True), zap=True), ""]
    lines += ["Random effects:", *_random_effects(fit, CONDITIONAL), "", "Fixed effects:"]
    table = fit.coefficients.dropna(how="all").set_axis(_HEADERS, axis=1)
    if "Residual" in fit.variances:
        table = table.rename(columns={"z value": "t value"})
    lines += format_coefficients(table.iloc[:, :3] if is_linear else table)
    return lines + (_correlations(fit) if 1 < len(table) <= _MOST_CORRELATED else [])


def _formula_lines(start: str, formula: Node) -> list[str]:
    first, *others = deparse_lines(formula)
    if not others and len(start + first) <= _LINE:
        return [start + first]
    pieces = [f"{line} " for line in (first, *others)]
    pieces[-1] = pieces[-1][:-1]
    return [start + pieces[0], *pieces[1:]] if len(start + pieces[0]) <= _LINE else [start, *pieces]


def _arguments(fit: GlmmFit, data: str) -> list[str]:
    given = {argument.name: argument.value for argument in fit._model.call.tree.arguments}
    titles = {"data": data, "weights": "Weights", "offset": " Offset", "subset": " Subset"}
    return [
        f"{title}: {deparse(node)}" for name, title in titles.items() if (node := given.get(name))
    ]


def _criteria(fit: GlmmFit) -> list[str]:
    numbers = [fit.aic, fit.BIC(), fit.log_likelihood, fit.deviance]
    cells = [*(f"{number:.1f}" for number in numbers), str(fit.df_residual)]
    return format_named(["AIC", "BIC", "logLik", "deviance", "df.resid"], cells, gap=1)


@np.errstate(all="ignore")
def _random_effects(fit: GlmmFit, letter: str) -> list[str]:
    """lme4 lists the terms by falling number of levels, and the effects of a `||` term apart."""
    model = fit._model
    is_tmb = model.call.is_tmb
    numbers = range(len(model.problem.effects)) if is_tmb else model.problem.order
    terms = {k: own for k in numbers if (own := model.problem.effects[k]).predictor == letter}
    groups: list[str] = []
    rows: list[tuple[str, str, float, list[str]]] = []
    for k, own in terms.items():
        covariance = model.covariance(k)
        deviations = np.sqrt(covariance.diagonal())
        correlations = covariance / np.outer(deviations, deviations)
        is_apart = own.term.structure == INDEPENDENT and not is_tmb
        below = iter(_two_decimals(correlations[np.tril_indices(own.width, -1)]))
        for i, name in enumerate(own.names[: 1 if own.term.structure == AUTOREGRESSIVE else None]):
            cells = [] if is_apart else [next(below) for _ in range(i)]
            if own.term.structure == AUTOREGRESSIVE:
                cells = [f"{_two_decimals(correlations[0, 1:2])[0]} (ar1)"]
            group = ""
            if i == 0 or is_apart:
                repeats = groups.count(own.term.name)
                group = f"{own.term.name}.{repeats}" if repeats else own.term.name
                groups.append(own.term.name)
            rows.append((group, name, covariance[i, i], cells))
    if "Residual" in fit.variances and letter == CONDITIONAL:
        rows.append(("Residual", "", fit.variances["Residual"], []))
    variances = np.array([row[2] for row in rows])
    columns = [["Groups", *(row[0] for row in rows)], ["Name", *(row[1] for row in rows)]]
    columns += [
        ["Variance", *format_numbers(variances, 4)],
        ["Std.Dev.", *format_numbers(variances**0.5, 4)],
    ]
    n_correlations = max(len(row[3]) for row in rows)
    # glmmTMB ends a matrix of correlations with an empty column.
    has_matrix = any(
        own.width > 1 and own.term.structure != AUTOREGRESSIVE for own in terms.values()
    )
    for j in range(n_correlations + (is_tmb and has_matrix)):
        columns.append(["" if j else "Corr", *("".join(row[3][j : j + 1]) for row in rows)])
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    levels = "; ".join(
        dict.fromkeys(f"{own.term.name}, {len(own.group.levels)}" for own in terms.values())
    )
    return [
        *(" " + " ".join(line) for line in zip(*padded, strict=True)),
        f"Number of obs: {fit.n}, groups:  {levels}",
    ]


def _two_decimals(values: Floats) -> list[str]:
    return format_numbers(round_decimals(values, 2), nsmall=2)


def _correlations(fit: GlmmFit) -> list[str]:
    covariance = fit.vcov().dropna(how="all").dropna(axis=1, how="all")
    errors = np.sqrt(np.diag(covariance))
    rounded = round_decimals(covariance.to_numpy() / np.outer(errors, errors), 3)
    cells = np.reshape(format_numbers(rounded.ravel(), nsmall=3), rounded.shape)
    cells[np.triu_indices(len(cells))] = ""
    headers = _abbreviated(covariance.index, 6)
    columns = []
    for j, header in enumerate(headers[:-1]):
        width = max(len(header), *map(len, cells[1:, j]))
        columns.append((header.ljust(width), [cell.ljust(width) for cell in cells[1:, j]]))
    return [
        "",
        "Correlation of Fixed Effects:",
        *format_matrix(_abbreviated(covariance.index, 11)[1:], columns),
    ]


def _abbreviated(names: pd.Index, length: int) -> list[str]:
    """R's `abbreviate`: small vowels go from the right, then small letters, then any others."""

    def shortened(name: str, most: int) -> str:
        for kind in ("[aeiou]", "[a-z]", r"\S"):
            while len(name) > most and (found := list(re.finditer(rf"(?<=\S){kind}", name))):
                name = name[: found[-1].start()] + name[found[-1].end() :]
        return name

    lengths = np.full(len(names), length)
    while True:
        short = pd.Series(map(shortened, names, lengths))
        is_shared = short.duplicated(keep=False).to_numpy()
        if not is_shared.any():
            return short.tolist()
        lengths += is_shared
