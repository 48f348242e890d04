"""`[model]`: selection. Every set is positive, so the model is least squares on log catch."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

from tests.recipe.study import assert_close, covers

YEAR = "factor(year)"


def factorial(**effects):
    """A 2⁵ design of year and a, b, c and d, which are ±1. An effect, such as `ab`, is given as the
    sum of squares that it explains. The residual sum of squares is 1.
    """
    sets = pd.DataFrame(itertools.product([-1, 1], repeat=5), columns=[*"yabcd"])
    log_catch = sum(
        np.sqrt(squares / 32) * sets[[*name]].prod(axis=1)
        for name, squares in (effects | {"yabcd": 1}).items()
    )
    return sets.assign(year=sets["y"] + 2000, catch=np.exp(log_catch), hooks=1)


def select(study, sets, terms, kind="delta-lognormal", **keys):
    """The terms chosen beside year, and the positive part's stages."""
    result = study.run(sets, model={"type": kind, "formula": f"~ {YEAR} + {terms}", **keys})
    stages = {name.removeprefix("main/positive/"): found for name, found in result.stages.items()}
    assert stages["coefficients"].index[1].startswith(YEAR)
    return list(stages["coefficients"].index[2:]), stages


# Dropping a term costs 32 ln(1 + its share of the residual squares): 3.05 for b, and 0.32 for c.
GRADED = factorial(a=2, b=0.1, c=0.01)
# Only the interaction has any effect, and forward selection cannot reach it.
HIDDEN = factorial(a=0.01, b=0.02, ab=3)


@covers("model.select=none")
def test_no_selection(study):
    assert select(study, GRADED, "a + b + c", select="none")[0] == ["a", "b", "c"]


@covers("model.criterion=AIC")
def test_aic_charges_two_for_a_parameter(study):
    chosen, stages = select(study, GRADED, "a + b + c", select="backward", criterion="AIC")
    assert chosen == ["a", "b"]
    assert_close(np.diff(stages["selection"]["criterion"]), [32 * np.log(1.01) - 2])


@covers("model.criterion=BIC")
def test_bic_charges_the_log_of_the_number_of_sets(study):
    chosen, stages = select(study, GRADED, "a + b + c", select="backward", criterion="BIC")
    assert chosen == ["a"]
    costs = 32 * np.log([1.01, 1.11 / 1.01])
    assert_close(np.diff(stages["selection"]["criterion"]), costs - np.log(32))


@covers("model.keep")
def test_a_kept_term_stays_with_all_that_it_contains(study):
    assert select(study, GRADED, "a + b + c", select="backward", keep=["c"])[0] == ["a", "b", "c"]
    chosen, _ = select(study, GRADED, "c * d", select="forward", keep=["c:d"])
    assert chosen == ["c", "d", "c:d"]
    keys = {"kind": "delta-glimmix", "keep": ["c"], "percent": 20}
    for rule in ("deviance-per-df", "deviance-share"):
        assert select(study, GRADED, "a + b + c", select=rule, **keys)[0] == ["a", "c"]


@covers("model.select=forward")
def test_forward_selection_starts_from_year(study):
    assert select(study, HIDDEN, "a * b", select="forward")[0] == []
    chosen, stages = select(study, GRADED, "c + b + a", select="forward")
    assert (chosen, list(stages["selection"].index)) == (["a", "b"], ["start", "+ a", "+ b"])


# The covariates are correlated, so that d is worth having once the others are gone.
TANGLED = pd.DataFrame(
    {
        "year": np.repeat([1, 2], 5),
        "a": [3, 4, 0, 4, 2, 2, 3, 1, 4, 0],
        "b": [1, 1, 2, 2, 0, 0, 0, 0, 0, 4],
        "c": [0, 3, 3, 1, 1, 2, 1, 4, 0, 4],
        "d": [3, 4, 0, 1, 3, 2, 3, 3, 3, 0],
        "catch": np.exp([4, 2, 4, 1, 1, 4, 0, 0, 1, 3]),
        "hooks": 1,
    }
)


def least_squares_path(may_add):
    """From the full model, each step takes the neighbour of least AIC."""

    def aic(terms):
        design = TANGLED[["hooks", "year", *sorted(terms)]]
        _, (squares,), rank, _ = np.linalg.lstsq(design, np.log(TANGLED["catch"]))
        return 10 * np.log(squares) + 2 * rank

    terms, path = set("abcd"), ["start"]
    while True:
        best = min([terms, *(terms ^ {x} for x in ("abcd" if may_add else terms))], key=aic)
        if best == terms:
            return path
        (changed,) = best ^ terms
        path.append(f"+ {changed}" if changed in best else f"- {changed}")
        terms = best


@covers("model.select=backward")
def test_backward_selection_never_adds(study):
    assert select(study, HIDDEN, "a * b", select="backward")[0] == ["a", "b", "a:b"]
    chosen, stages = select(study, TANGLED, "a + b + c + d", select="backward")
    assert (chosen, list(stages["selection"].index)) == ([], least_squares_path(may_add=False))


@covers("model.select=both")
def test_selection_both_ways_takes_a_term_back(study):
    chosen, stages = select(study, TANGLED, "a + b + c + d", select="both")
    assert (chosen, list(stages["selection"].index)) == (["d"], least_squares_path(may_add=True))


# In all 10, with the residual. Only d is not significant.
STRONG = factorial(y=3, a=0.45, b=4, c=1.5, d=0.05)


def by_deviance(study, rule, sets=STRONG, terms="a + b + c + d", **keys):
    chosen, stages = select(study, sets, terms, "delta-glimmix", select=rule, **keys)
    return chosen, stages["deviance"]


@covers("model.select=deviance-per-df")
def test_terms_enter_by_the_deviance_per_df_that_they_remove(study):
    chosen, found = by_deviance(study, "deviance-per-df")
    assert (chosen, list(found.index)) == (["a", "b", "c"], ["null", "b", YEAR, "c", "a"])
    left = np.array([10, 6, 3, 1.5, 1.05])
    per_df = left / [31, 30, 29, 28, 27]
    assert_close(found["residual_deviance"], left)
    assert_close(found["df"][1:], [1, 1, 1, 1])
    assert_close(found["percent_reduction"][1:], 100 * (1 - per_df[1:] / per_df[:-1]))
    assert_close(found["p_value"][1:], stats.chi2.sf(-32 * np.diff(np.log(left)), 1))


@covers("model.select=deviance-share")
def test_terms_stay_by_their_share_of_the_deviance_explained(study):
    chosen, found = by_deviance(study, "deviance-share")
    # At its turn, a removes 0.45 of 7, and is not significant.
    assert (chosen, list(found.index)) == (["b", "c"], ["null", YEAR, "a", "b", "c", "d"])
    assert_close(found["percent_of_total"][1:], 100 * np.array([3, 0.45, 4, 1.5, 0.05]) / 9)
    assert list(found["kept"]) == [1, 1, 0, 1, 1, 0]


@covers("model.percent")
def test_a_significant_term_must_also_reach_the_percent(study):
    # Per df, a removes 27.4%. Of all that is explained, c has 16.7%.
    assert by_deviance(study, "deviance-per-df", percent=27)[0] == ["a", "b", "c"]
    assert by_deviance(study, "deviance-per-df", percent=28)[0] == ["b", "c"]
    assert by_deviance(study, "deviance-share", percent=16)[0] == ["b", "c"]
    assert by_deviance(study, "deviance-share", percent=17)[0] == ["b"]
