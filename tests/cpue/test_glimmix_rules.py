"""The selection rules of the GLIMMIX method, and Lo's index in odd years. The sets are made up."""

import numpy as np
import pytest
from scipy import stats

from harness.cpue.glimmix.forward import Deviance, by_deviance_per_df, by_share_of_deviance
from harness.errors import InputError
from harness.formula.parser import parse
from harness.formula.terms import expand
from tests.recipe.study import Study, assert_close
from tests.recipe.test_model_glimmix import CROSSED, SETS, balanced, glimmix, likelihood_ratio


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def binomial(deviance, df):
    return Deviance(deviance, df, n=100, is_normal=False)


def test_a_row_of_the_deviance_table():
    assert binomial(9.5, 1).against(binomial(10, 2)) == pytest.approx(
        {
            "df": 1,
            "residual_deviance": 9.5,
            "change": 0.5,
            "percent_reduction": -90,
            "p_value": stats.chi2.sf(0.5, 1),
        }
    )
    aliased = binomial(9.5, 2).against(binomial(10, 2))
    assert aliased == {"df": 0, "residual_deviance": 9.5, "change": 0}
    saturated = binomial(0, 0).against(binomial(10, 2))
    assert saturated == {"df": 2, "residual_deviance": 0, "change": 10}


def choose(rule, formula, deviance, percent=1, aliased=()):
    """`deviance` gives that of a set of terms. Each takes one of 101 df, unless it is aliased."""

    def fit(terms):
        labels = {term.label for term in terms}
        return binomial(deviance(labels), 101 - len(labels.difference(aliased)))

    chosen, table = rule(expand(parse(formula)).terms, [], fit, percent)
    return [term.label for term in chosen], table


def additive(**removed):
    return lambda labels: 202 - sum(removed.get(name.replace(":", ""), 0) for name in labels)


def test_an_interaction_waits_for_the_main_effects_and_needs_its_own():
    deviance = additive(a=10, b=20, c=0, ab=60, ac=90)
    assert choose(by_deviance_per_df, "~ a * (b + c)", deviance)[0] == ["b", "a", "a:b"]


@pytest.mark.parametrize("rule", [by_deviance_per_df, by_share_of_deviance])
def test_an_aliased_term_is_passed_over(rule):
    assert choose(rule, "~ twin + a", additive(a=50), aliased=["twin"])[0] == ["a"]


def test_a_term_at_exactly_the_percent_is_taken():
    chosen, table = choose(by_deviance_per_df, "~ a", additive(a=102), percent=50)
    assert chosen == ["a"]
    assert table.loc["a"].to_dict() == pytest.approx(
        {
            "df": 1,
            "residual_deviance": 100,
            "change": 102,
            "percent_reduction": 50,
            "percent_of_total": 100,
            "p_value": 0,
        }
    )
    assert list(table)[-2:] == ["percent_of_total", "p_value"]
    assert choose(by_share_of_deviance, "~ a + b", additive(a=75, b=25), 25)[0] == ["a", "b"]


def test_a_term_that_a_later_one_makes_needless_is_dropped():
    def deviance(labels):
        return 100 if "b" in labels else 150 if "a" in labels else 200

    assert choose(by_share_of_deviance, "~ a + b", deviance)[0] == ["b"]


def test_the_record_of_random_terms_tried(study):
    stages = glimmix(study, balanced(1.5), CROSSED, random_years="LRT").stages
    lrt = likelihood_ratio(1.5)
    tried = stages["main/positive/random"]
    assert list(tried.index) == ["start", "+ year:area"]
    assert list(tried) == ["deviance", "aic", "bic", "lrt", "lrt_p", "kept"]
    assert_close(tried.loc[:, "lrt":], [[np.nan, np.nan, 1], [lrt, stats.chi2.sf(lrt, 1), 0]])


def test_a_variance_at_zero_is_no_parameter_and_no_gain(study):
    tried = glimmix(study, balanced(0.5), CROSSED, random_years="AIC").stages[
        "main/positive/random"
    ]
    assert_close(tried["aic"] - tried["deviance"], [2, 2])
    assert list(tried.loc["+ year:area", "lrt":]) == [0, 1, 0]


@pytest.mark.parametrize(("rule", "tried"), [("all", []), ("AIC", ["+ year:area"])])
def test_an_interaction_that_was_not_selected_is_still_tried_by_a_criterion(study, rule, tried):
    keys = {"select": "deviance-per-df", "random_years": rule}
    stages = glimmix(study, balanced(0.5), CROSSED, **keys).stages
    assert list(stages["main/positive/random"].index[1:]) == tried


def test_each_part_has_its_tables_and_warnings(study):
    result = glimmix(study, SETS.assign(area="N"), "factor(year) + area")
    for part, warning in zip(("binomial", "positive"), result.warnings, strict=True):
        assert list(result.stages[f"main/{part}/random"].index) == ["start"]
        assert warning == f"{part} part: Left out, as a factor has one level: area."
        assert f"main/{part}/type3" not in result.stages


def test_two_years_with_a_catch_are_perfectly_correlated(study):
    sets = SETS.assign(catch=SETS["catch"] * (SETS["year"] != 3))
    variances = {
        form: glimmix(study, sets, index={"variance": form}).index["se"] ** 2
        for form in ("independent", "correlated", "goodman")
    }
    index = glimmix(study, sets).index
    assert (index["index"][2], index["flag"][2]) == (0, "no positive sets")
    # Goodman's variance is less by Vp Vc, and the correlated one more by 2 I √(Vp Vc).
    product = variances["independent"] - variances["goodman"]
    excess = variances["correlated"] - variances["independent"]
    assert_close(excess, 2 * index["index"] * np.sqrt(product))


def test_years_covary_through_a_shared_effect(study):
    result = glimmix(study, balanced(3), "factor(year) + (1 | area)")
    # The areas' mean square is 50/3, and the residual one (12 × 6 + 20 × 2) / 32.
    between, within = 50 / 3, 3.5
    shared = (between - within) / 10 / 4
    covariance = result.analyses["main"].covariance.to_numpy()
    correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    assert_close(correlation, shared / (shared + within / 8))


@pytest.mark.parametrize(
    ("sets", "terms", "expected"),
    [
        (SETS[:6], "factor(year)", "Only one year informs the binomial part"),
        (SETS.assign(x=2), "factor(year) + offset(x)", "Least-squares means have no offset"),
    ],
)
def test_what_lo_cannot_be_given(study, sets, terms, expected):
    with pytest.raises(InputError, match=expected):
        glimmix(study, sets, terms)
