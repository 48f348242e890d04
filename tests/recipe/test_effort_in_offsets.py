"""When an offset counts as effort. The sets are made up, with exact slopes and correlations."""

import itertools

import numpy as np
import pandas as pd
import pytest

from harness.errors import InputError
from tests.recipe.study import POISSON, assert_close

# Log effort is u, and log CPUE is the error. An offset a u + b w has the slope a on log effort, the
# correlation a / √(a² + b²), and the reverse slope a / (a² + b²).
SETS = pd.DataFrame(
    itertools.product([1, 2], [-0.5, 0.5], [-0.5, 0.5], [-1, 1]),
    columns=["year", "u", "w", "error"],
)
SETS = SETS.assign(hooks=np.exp(SETS["u"]), catch=np.exp(SETS["u"] + SETS["error"]))
MODEL = {"type": "delta-lognormal", "formula": "~ factor(year) + offset(v)"}
KEEP_ALL = {"step": "keep", "where": "TRUE"}


def derive(name, value):
    return {"step": "derive", "name": name, "value": value}


ANCESTRIES = {
    "unrelated": [],
    "from effort and more": [KEEP_ALL, derive("v", "v + 0 * hooks")],
    "a part of effort": [derive("hooks", "hooks + 0 * v")],
}


def run(study, a, b, ancestry="unrelated", model=MODEL, **tables):
    sets = SETS.assign(v=a * SETS["u"] + b * SETS["w"])
    return study.run(sets, prepare=ANCESTRIES[ancestry], model=model, **tables)


def residual_variance(result):
    return result.stages["main/positive/statistics"]["value"]["deviance"] / len(SETS)


@pytest.mark.parametrize("b", [0, 0.018])
def test_log_effort_to_two_decimals_is_left_out(study, b):
    result = run(study, 1, b, variants={"plain": {"model": {"formula": "~ factor(year)"}}})
    assert_close(residual_variance(result), 1)


@pytest.mark.parametrize(
    ("a", "b", "ancestry"),
    [
        (1, 0.022, "unrelated"),
        (-1, 0, "unrelated"),
        (0.96, 0.28, "unrelated"),
        (0.55, 2, "from effort and more"),
        (0.2, 0.55, "a part of effort"),
    ],
)
def test_an_offset_that_holds_effort_and_more_is_refused(study, a, b, ancestry):
    with pytest.raises(InputError, match=r"toml, model: offset\(v\) holds effort"):
        run(study, a, b, ancestry)


@pytest.mark.parametrize(
    ("a", "b", "ancestry", "warned"),
    [
        (0.94, 0.34, "unrelated", True),
        (0.55, 1, "unrelated", True),
        (0.45, 1, "unrelated", False),
        (0.6, 1.8, "unrelated", True),
        (0.6, 2, "unrelated", False),
        (0.45, 0.3, "from effort and more", False),
        (0.2, 0.65, "a part of effort", False),
    ],
)
def test_any_other_offset_stays(study, a, b, ancestry, warned):
    result = run(study, a, b, ancestry)
    assert_close(residual_variance(result), 1 + (a**2 + b**2) / 4)
    assert any("rises with hooks" in text for text in result.warnings) == warned


def test_a_constant_offset_has_no_correlation_to_judge(study):
    with np.errstate(invalid="raise"):
        result = run(study, 0, 0)
    assert_close(residual_variance(result), 1)
    assert not any("hooks" in text for text in result.warnings)


def test_a_binomial_part_may_have_any_offset(study):
    model = MODEL | {"binomial": MODEL["formula"], "positive": "~ factor(year)"}
    for b in (0.1, 1):
        assert not any("hooks" in text for text in run(study, 1, b, model=model).warnings)


def test_the_variant_at_fault_is_named(study):
    plain = MODEL | {"formula": "~ factor(year)"}
    with pytest.raises(InputError, match=r"toml, variants odd model: offset\(v\) holds effort"):
        run(study, 2, 0, model=plain, variants={"odd": {"model": MODEL}})


def test_a_count_of_sets_is_effort_however_weakly_they_go_together(study):
    sets = pd.DataFrame({"trip": [1, 2, 2, 3, 4, 4], "hooks": [2, 1, 1, 4, 2, 2], "catch": 1})
    model = MODEL | {"formula": "~ factor(year) + offset(log(n_sets))"}
    with pytest.raises(InputError, match="holds effort"):
        study.run(sets.assign(year=1), prepare=[{"step": "aggregate", "by": "trip"}], model=model)


@pytest.mark.parametrize("terms", ["offset(log(hooks) + 0 * w)", "hooks + offset(log(baskets))"])
def test_a_count_takes_effort_by_its_name_or_as_a_logarithm(study, terms):
    sets = SETS.assign(hooks=np.where(SETS["u"] > 0, 10, 30))
    sets = sets.assign(baskets=sets["hooks"] / 5, catch=sets["year"] * sets["hooks"])
    index = study.index(sets, model=POISSON | {"formula": f"~ factor(year) + {terms}"})
    assert_close(index["index"], [1, 2])


def test_an_offset_that_no_set_has_is_refused(study):
    with pytest.raises(InputError, match="No row of the data is complete"):
        study.run(SETS, model=MODEL | {"formula": "~ factor(year) + offset(log(u - 1))"})
