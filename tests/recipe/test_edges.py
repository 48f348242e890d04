"""Steps and indices at the edges of what they take. The sets are made up."""

import numpy as np
import pandas as pd
import pytest

from harness.errors import InputError
from tests.recipe.study import POISSON, YEAR, YEAR_BY_AREA, as_list, assert_close, table
from tests.recipe.test_model_glimmix import glimmix

AREA = {"step": "area", "name": "a", "latitude": "y", "longitude": "x", "boxes": [{"name": "A"}]}
CLUSTER = {"step": "cluster", "name": "c", "species": ["a", "b"], "groups": 2}


@pytest.mark.parametrize(("y", "x", "limit"), [(90.5, 0, 90), (0, -360.5, 360)])
def test_a_position_just_off_the_globe_is_refused(study, y, x, limit):
    with pytest.raises(InputError, match=f"lies within {limit}°"):
        study.prepared(pd.DataFrame({"y": [y], "x": [x]}), AREA)


def test_a_box_without_edges_is_the_whole_globe(study):
    sets = pd.DataFrame({"y": [-90, 0, 90], "x": [-180, 0, 179.5]})
    assert as_list(study.prepared(sets, AREA)["a"]) == ["A"] * 3


def test_a_set_of_one_fish_is_clustered(study):
    sets = pd.DataFrame({"a": [1, 0, 0, 5], "b": [0, 0, 4, 0]})
    assert as_list(study.prepared(sets, CLUSTER)["c"]) == [1, None, 2, 1]


def test_over_twenty_thousand_units_are_not_clustered(study):
    with pytest.raises(InputError, match=r"20,001 units have a catch, .* to 20,000"):
        study.prepared(pd.DataFrame({"a": np.ones(20_001), "b": 1}), CLUSTER)


def test_a_geometric_mean_passes_over_a_year_without_catch(study):
    sets = pd.DataFrame({"year": [1, 2, 3], "catch": [2, 0, 8], "hooks": 100})
    assert_close(study.index(sets, index={"scale": "geometric"})["scaled"], [0.5, 0, 2])


def test_years_without_catch_scale_nothing(study):
    sets = pd.DataFrame({"year": [1, 2, 3], "catch": [2, 0, 8], "hooks": 1})
    assert study.index(sets, index={"scale_years": [2, 2]})["scaled"].isna().all()


def test_the_errors_of_both_parts_add_up(study):
    """Log CPUE has s² = 2 on 2 df, and half and a quarter of the sets are positive."""
    catches = [0, 0, *np.exp([0, 2]), *[0] * 6, *np.exp([2, 4])]
    sets = pd.DataFrame({"year": np.repeat([1, 2], [4, 8]), "catch": catches, "hooks": 1})
    model = {"type": "delta-lognormal", "formula": YEAR}
    index = study.index(sets, model=model, index={"correction": "none"})
    p, n = np.array([1 / 2, 1 / 4]), np.array([4, 8])
    assert_close(index["index"], p * np.exp([1, 3]))
    assert_close(index["cv"] ** 2, (1 - p) / (n * p) + 2 / 2, rtol=1e-4)


def test_both_parts_warn_of_a_constant_factor(study):
    sets = pd.DataFrame({"year": [1, 2] * 3, "catch": [0, 0, 1, 2, 3, 5], "hooks": 1, "gear": "a"})
    result = study.run(sets, model={"type": "delta-gamma", "formula": f"{YEAR} + gear"})
    assert [text.split()[0] for text in result.warnings] == ["binomial", "positive"]


def test_a_level_that_only_a_year_without_catch_has_is_not_estimable(study):
    sets = table("""
        year area catch hooks
        1    N    2     1
        1    S    4     1
        2    W    0     1
    """)
    model = POISSON | {"formula": f"{YEAR} + area"}
    assert_close(study.index(sets, model=model, index={"area": "area"})["index"], [np.nan, 0])


SMALL = pd.DataFrame({"year": [1, 1, 2], "catch": np.exp([0, 2, 3]), "hooks": 1})


def test_bic_counts_nothing_for_one_residual_degree_of_freedom(study):
    tried = glimmix(study, SMALL).stages["main/positive/random"]
    assert_close(tried["bic"], tried["deviance"])


def test_a_catch_of_one_fish_is_a_positive_set_in_los_index(study):
    assert list(glimmix(study, SMALL).index["positive_share"]) == [1, 1]


def test_los_correlation_does_not_depend_on_the_unit_of_effort(study):
    catches = [0, 0, 0, 1, 3, 0, 0, 2, 5, 30, 0, 1, 4, 6, 8]
    sets = pd.DataFrame({"year": np.repeat([1, 2, 3], 5), "catch": catches})
    cvs = [
        glimmix(study, sets.assign(hooks=hooks), index={"variance": "correlated"}).index["cv"]
        for hooks in (0.01, 100)
    ]
    assert_close(*cvs)


# Each year lacks an area that the other has.
PATCHY = pd.DataFrame({"year": [1] * 4 + [2] * 4, "area": [*"NNSSNNWW"], "catch": range(1, 9)})


def test_an_index_may_have_no_estimable_year(study):
    index = study.index(PATCHY.assign(hooks=1), model=POISSON | {"formula": YEAR_BY_AREA})
    assert list(index["flag"]) == ["not estimable"] * 2


def test_one_estimable_year_has_no_correlation_between_the_parts(study):
    sets = PATCHY[:6].assign(hooks=1)
    sets = pd.concat([sets, sets.assign(catch=0)])
    errors = [
        glimmix(study, sets, "factor(year) * area", {"variance": form}).index["se"][0]
        for form in ("correlated", "independent")
    ]
    assert errors[0] == pytest.approx(errors[1])


def test_replicates_of_a_model_with_more_cells_than_coefficients(study):
    """Each stratum has equal sets, so every resample is the same table, fitted as independent."""
    catches = np.array([[1, 9], [4, 2], [3, 20]])
    sets = pd.DataFrame({"year": [1, 1, 2, 2, 3, 3], "area": [*"NS"] * 3, "catch": catches.ravel()})
    keys = {"method": "bootstrap", "replicates": 5, "strata": ["year", "area"]}
    model = POISSON | {"formula": f"{YEAR} + area"}
    index = study.index(pd.concat([sets, sets]).assign(hooks=1), model=model, uncertainty=keys)
    expected = catches.sum(axis=1) / catches.sum() * np.sqrt(catches.sum(axis=0).prod())
    assert_close(index["bootstrap_mean"], expected)
