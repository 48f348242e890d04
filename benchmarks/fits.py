"""Single fits, from a data frame in memory to standard errors."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, cast

import numpy as np
import pandas as pd

import harness
from benchmarks import logbooks, peers
from benchmarks.measure import Bound, Race, Timing, gap_between, in_python, in_r, verdict_of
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


@cache
def kai_in_r() -> Timing:
    calls = [logbooks.KAI_CALL]
    return in_r("time_fits", logbooks.kai_sets(), calls=calls, type2=False, repeats=3)


def negative_binomial() -> Iterator[Race | Bound]:
    data = logbooks.kai_sets()
    work = "kai2016's glm.nb, 93,259 sets"
    ours = in_python(15, fit_calls, [logbooks.KAI_CALL], data)
    r = kai_in_r()
    yield Race(work, "MASS::glm.nb", r, ours, gap_between(ours.answer, r.answer, "glm.nb"), 150)
    yield Bound("Its peak memory over R's", ours.peak / r.peak, 1 / 5, "Whole processes")
    fit = harness.glm_nb(logbooks.KAI_FORMULA, data)
    for name, peer, repeats, target in (
        ("glum, given theta", peers.with_glum, 7, 8),
        ("statsmodels, given theta", peers.with_statsmodels, 1, None),
    ):
        theirs = in_python(repeats, peer, data, fit.theta)
        yield Race(
            work, name, theirs, ours, gap_between(fit.fitted(), theirs.answer, "glm.nb"), target
        )


def type_two_tables() -> Iterator[Race]:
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
    ours = in_python(9, fit_calls, calls, data, True)
    r = in_r("time_fits", data, calls=calls, type2=True, repeats=1)
    work = f"hiraoka2013's two parts with type II tables, {len(data):,} sets"
    yield Race(work, "glm, car::Anova", r, ours, gap_between(ours.answer, r.answer, "glm"), 100)


def select(call: str, formula: str, data: pd.DataFrame) -> Any:
    checked = cast(GlmCall, parse_call(call))
    nested = Nested(checked, checked.scope(data, "en", respell=False))
    return step_aic(expand(parse(formula)), nested.fit, (), "both")[1]["criterion"]


def selection() -> Iterator[Race]:
    data = logbooks.prepared("tsai2016", 30_000)
    formula = f"blshark > 0 ~ {logbooks.TSAI_TERMS}"
    call = f"glm({formula}, family = binomial, data = d)"
    ours = in_python(5, select, call, formula, data)
    r = in_r("time_selection", data, call=call, repeats=1)
    work = f"tsai2016's binomial selection, {len(data):,} sets"
    yield Race(work, "MASS::stepAIC", r, ours, gap_between(ours.answer, r.answer, "glm"))


def mixed_model() -> Iterator[Race]:
    """R is timed with its default optimizer, and compared with its slower, tight one."""
    data = logbooks.cortes_positive_sets()
    fixed = "log(cpue) ~ factor(area) + factor(qt) + factor(year)"
    call = f"lme4::lmer({fixed} + (1 | year:area) + (1 | year:qt), data = d)"
    ours = in_python(15, fit_calls, [call], data)
    r = in_r("time_fits", data, calls=[call], type2=False, repeats=3)
    agreement = verdict_of(harness.verify_call(call, data))
    yield Race(f"cortes2015's lmer, {len(data):,} sets", "lme4::lmer", r, ours, agreement, 20)
