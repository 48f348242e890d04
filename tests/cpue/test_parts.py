"""Which formula each part gets, and how its factors are averaged. The sets are made up."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from harness.cpue.grid import Convention, make_grid
from harness.cpue.influence import Effect
from harness.cpue.model_types import model_parts
from harness.cpue.parts import Columns, without_constant_factors
from harness.data.table import Table
from harness.errors import InputError
from harness.formula.deparse import deparse
from harness.formula.parser import parse
from harness.formula.terms import expand
from tests.recipe.study import YEAR, YEAR_BY_AREA, Study, assert_close, table

COLUMNS = Columns("year", "catch", "hooks")


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def right_sides(**formulas):
    parts = model_parts("delta-gamma", formulas, COLUMNS)
    return [deparse(part.formula.operands[1]) for part in parts]


def test_only_a_binomial_formula_of_its_own_keeps_the_offset_of_effort():
    with_effort = "a + offset(log(hooks))"
    assert right_sides(formula=f"catch ~ {with_effort}") == ["a", "a"]
    assert right_sides(binomial=with_effort, positive=with_effort) == [with_effort, "a"]
    assert right_sides(formula="a * b") == ["a * b", "a * b"]
    assert right_sides(formula="a") == ["a", "a"]


def test_a_constant_factor_or_condition_is_left_out_but_not_a_constant_number():
    sets = Table(pd.DataFrame({"x": [1, 2], "one": 1, "gear": "a"}))
    terms, left_out = without_constant_factors(
        expand(parse("~ x * gear + one + I(x > 0)")), sets, COLUMNS
    )
    assert [term.label for term in terms.terms] == ["x", "one"]
    assert left_out == ["gear", "I(x > 0)", "x:gear"]


SETS = table("""
    year area depth catch hooks
    1    N    10    2     1
    1    S    20    8     1
    1    S    30    8     1
    2    N    30    4     1
    2    S    10    36    1
""")


def poisson(study, terms, sets=SETS, **index):
    model = {"type": "poisson", "formula": f"{YEAR} + {terms}"}
    return study.run(sets, model=model, index=index)


def test_given_weights_are_summed_over_the_values_that_a_level_holds(study):
    sets = SETS.assign(catch=[2, 8, 8, 32, 8])
    terms = "cut(depth, c(0, 15, 99))"
    assert_close(poisson(study, terms, sets).index["index"], [4, 16])
    weights = {"depth": {"10": 2, "20": 3, "30": 3}}
    index = poisson(study, terms, sets, level_weights=weights).index["index"]
    assert_close(index, np.array([2, 8]) * 4**0.75)


def test_a_mean_that_needs_an_empty_cell_is_missing(study):
    model = {"type": "poisson", "formula": YEAR_BY_AREA}
    assert_close(study.index(SETS[:4], model=model)["index"], [4, np.nan])


@pytest.mark.parametrize("terms", ["area + I(area == 'N'):depth", "ifelse(area == 'N', depth, 0)"])
def test_a_factor_that_shares_its_column_cannot_be_averaged(study, terms):
    with pytest.raises(InputError, match="An index cannot be averaged over"):
        poisson(study, terms)


def test_the_first_set_with_an_undefined_term_is_named(study):
    with pytest.raises(InputError, match=r"row 3: a term of the formula is undefined \(2 rows"):
        poisson(study, "cut(depth, c(0, 15, 25))")


def test_three_columns_are_averaged_by_their_own_weights():
    sets = table("""
        year a b c
        1    p r t
        1    q s u
        1    q s t
    """)
    given = {"a": {"p": 1, "q": 3}, "c": {"t": 4, "u": 1}}
    grid = make_grid(Table(sets), COLUMNS, Convention(("a", "b", "c"), "observed", given))
    shares = np.einsum("a,b,c", [1 / 4, 3 / 4], [1 / 3, 2 / 3], [4 / 5, 1 / 5])
    assert_close(grid.averaging.toarray(), [shares.ravel()])
    assert grid.reported.to_dict("list") == {"year": ["1"]}


def test_a_grid_has_at_most_two_million_cells(monkeypatch):
    sets = Table(pd.DataFrame({name: range(127) for name in ("year", "a", "b")}))
    with pytest.raises(InputError, match="year, a, b cross into over 2,000,000 cells"):
        make_grid(sets, COLUMNS, Convention(("a", "b")))
    monkeypatch.setattr("harness.cpue.grid._MAX_CELLS", 127**2)
    assert make_grid(sets, COLUMNS, Convention(("a",))).averaging.shape == (127, 127**2)


def test_an_effect_counts_each_row_by_its_sets():
    matrix = sparse.csr_array([[0.0], [1.0], [5.0]])
    effect = Effect(matrix, np.array([0, 1, 1]), np.array([1, 3, 4.0]), np.array([8.0]), np.eye(1))
    classes = np.array([0, 0, 1])
    assert_close(effect.means(classes), [6 - 7, 8 - 7])
    assert_close(effect.standard_errors(classes), [1 / 8, 1 / 8])
