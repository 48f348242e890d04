"""Single fits, from a data frame in memory to standard errors."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

import harness
from benchmarks import logbooks, peers, smooths
from benchmarks.measure import (
    Bound,
    Race,
    Result,
    Skipped,
    Timing,
    gap_between,
    in_python,
    in_r,
    race,
    verdict_of,
    within,
)
from harness.formula.parser import parse
from harness.formula.terms import expand
from harness.models.fitters import parse_call
from harness.models.glm.call import GlmCall
from harness.models.glm.nested import Nested
from harness.models.glm.selection import step_aic


def fit_calls(calls: Sequence[str], data: pd.DataFrame, type2: bool = False) -> Any:
    """The numbers that `time_fits` gives in R, in its order."""
    numbers = []
    for call in calls:
        fit = harness.fit_call(call, data)
        numbers.append(fit.coefficients[["estimate", "std_error"]].dropna().T.to_numpy().ravel())
        if type2 and isinstance(fit, harness.GlmFit):
            numbers.append(fit.Anova().table["LR Chisq"].to_numpy())
    return np.concatenate(numbers)


def calls_in_r(calls: Sequence[str], data: pd.DataFrame, type2: bool = False) -> Timing:
    return in_r("time_fits", data, calls=calls, type2=type2, repeats=1)


def against_r(
    work: str, peer: str, calls: Sequence[str], data: pd.DataFrame, target: float, type2: bool
) -> Race:
    theirs = partial(calls_in_r, calls, data, type2)
    ours = partial(in_python, 15, fit_calls, calls, data, type2)
    return race(work, peer, theirs, ours, within(calls[0].partition("(")[0]), target)


def against_python(
    work: str,
    name: str,
    peer: Callable[[], Timing],
    call: str,
    data: pd.DataFrame,
    target: float | None,
) -> Race:
    """A peer in Python gives its fitted means."""
    fitted = cast(harness.GlmFit, harness.fit_call(call, data)).fitted()
    kind = call.partition("(")[0]
    ours = partial(in_python, 15, fit_calls, [call], data)
    return race(work, name, peer, ours, lambda _, means: gap_between(fitted, means, kind), target)


def negative_binomial(is_quick: bool) -> Iterator[Result]:
    data = logbooks.kai_sets()
    call = logbooks.KAI_CALL
    work = "kai2016's glm.nb, 93,259 sets"
    yield (first := against_r(work, "MASS::glm.nb", [call], data, 500, type2=False))
    share = first.ours.peak / first.theirs.peak
    yield Bound("Its peak memory over R's", share, 1 / 5, "Whole processes")
    theta = harness.glm_nb(logbooks.KAI_FORMULA, data).theta
    glum = partial(in_python, 3, peers.with_glum, data, theta)
    yield against_python(work, "glum, given theta", glum, call, data, 8)
    if is_quick:
        yield Skipped(f"{work}, beside statsmodels")
        return
    statsmodels = partial(in_python, 1, peers.with_statsmodels, data, theta)
    yield against_python(work, "statsmodels, given theta", statsmodels, call, data, None)


def binomial_with_covariates(is_quick: bool) -> Iterator[Result]:
    data = smooths.simulated_sets(100_000, is_gridded=False)
    terms = "factor(year) + factor(month) + vessel + poly(sst, 2) + lat + lon + log(hooks)"
    call = f"glm(catch > 0 ~ {terms}, family = binomial, data = d)"
    work = "Binomial glm with 150 vessels and five covariate columns, 100,000 sets"
    yield against_r(work, "glm", [call], data, 100, type2=False)
    glum = partial(in_python, 3, peers.binomial_with_glum, data)
    yield against_python(work, "glum", glum, call, data, None)


def type_two_tables(is_quick: bool) -> Iterator[Result]:
    if is_quick:
        yield Skipped("hiraoka2013's two parts with type II tables")
        return
    sets = logbooks.prepared("hiraoka2013", 358_000)
    data = sets.loc[sets["series"] == "early", ["year", "qt", "area", "target3", "hook", "blshrk"]]
    terms = (
        "as.factor(year) + as.factor(qt) + as.factor(area) + as.factor(target3)"
        " + as.factor(year):as.factor(target3)"
    )
    calls = [
        f"glm(blshrk > 0 ~ {terms}, family = binomial, data = d)",
        f"glm(log(blshrk / hook * 1000) ~ {terms}, data = d, subset = blshrk > 0)",
    ]
    work = f"hiraoka2013's two parts with type II tables, {len(data):,} sets"
    yield against_r(work, "glm, car::Anova", calls, data, 100, type2=True)


def select(call: str, formula: str, data: pd.DataFrame) -> Any:
    checked = cast(GlmCall, parse_call(call))
    nested = Nested(checked, checked.scope(data, "en", respell=False))
    return step_aic(expand(parse(formula)), nested.fit, (), "both")[1]["criterion"]


def selection(is_quick: bool) -> Iterator[Result]:
    data = logbooks.prepared("tsai2016", 30_000)
    formula = f"blshark > 0 ~ {logbooks.TSAI_TERMS}"
    call = f"glm({formula}, family = binomial, data = d)"
    ours = partial(in_python, 9, select, call, formula, data)
    theirs = partial(in_r, "time_selection", data, call=call, repeats=1)
    work = f"tsai2016's binomial selection, {len(data):,} sets"
    yield race(work, "MASS::stepAIC", theirs, ours, within("glm"), 30)


def mixed_model(is_quick: bool) -> Iterator[Result]:
    """R is timed with its default optimizer, and compared with its slower, tight one."""
    data = logbooks.cortes_positive_sets()
    fixed = "log(cpue) ~ factor(area) + factor(qt) + factor(year)"
    call = f"lme4::lmer({fixed} + (1 | year:area) + (1 | year:qt), data = d)"
    ours = partial(in_python, 15, fit_calls, [call], data)
    theirs = partial(calls_in_r, [call], data)
    agreement = verdict_of(harness.verify_call(call, data))
    work = f"cortes2015's lmer, {len(data):,} sets"
    yield race(work, "lme4::lmer", theirs, ours, lambda *_: agreement, 20)
