import contextlib

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness.formula.deparse import deparse
from harness.formula.parser import parse
from harness.models.fitters import parse_call
from tests.strategies import right_sides

DATA = pd.DataFrame({"y": [1, 2, 4, 3], "x": [0.5, 1, 2, 4], "s": ["a", "b", "a", None]})
PIECES = [
    *[
        "y",
        "x",
        "s",
        "d$x",
        "1",
        "0",
        "2",
        "-1",
        "NA",
        "NULL",
        "TRUE",
        "'a'",
        ".",
        "~",
        "+",
        "-",
        "*",
        "/",
        ":",
        "^",
        "%in%",
        "(",
        ")",
        ",",
        "=",
        "[",
        "]",
        "!",
        "&",
        ">",
        "Inf",
    ],
    *[
        "c(",
        "cut(",
        "poly(",
        "ns(",
        "bs(",
        "factor(",
        "relevel(",
        "I(",
        "offset(",
        "cbind(",
        "ifelse(",
        "seq(",
        "C(",
        "scale(",
    ],
]


@given(right_sides(leaves=8))
def test_deparsed_text_parses_to_the_same_tree(terms):
    tree = parse(f"y ~ {terms} + I(0.12345678901234567 * 'it\\'s \"q\"\\\\')")
    assert parse(deparse(tree)) == tree


@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=9).map(" ".join)))
@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
def test_any_text_gives_a_fit_or_a_deliberate_error(text):
    with contextlib.suppress(harness.HarnessError):
        closed = text + ")" * (text.count("(") - text.count(")"))
        assert "Call:" in harness.fit_call(f"glm(y ~ {closed}, data = d)", DATA).summary()


@pytest.mark.parametrize(
    "pasted",
    [
        'fit <- stats::glm(y~x, family="poisson", data=d)  # first try',
        "m1 = glm(form = y ~ x,\n   fam = 'poisson', data = d);",
        "summary(glm(y ∼ x, “poisson”, d))",
    ],
)
def test_a_call_may_be_pasted_as_it_stands(pasted):
    assert parse_call(pasted).text.endswith('glm(formula = y ~ x, family = "poisson", data = d)')


@pytest.mark.parametrize(
    "call",
    [
        "glm(y ~ file.remove('f'))",
        "glm(y ~ base::nchar(x))",
        "glm(y ~ utils::log(x))",
        "glm(y ~ x, subset = print(1))",
        "glm(y ~ x, weights = (x <- 1))",
        "glm(y ~ x, data = read.csv('f'))",
        "glm(y ~ x, data = subset(d, print(1)))",
        "glm(y ~ x, data = d[print(1)])",
        "glm(y ~ x, data = x[[print(1)]])",
        "glm(y ~ x, data = print(1)$sets)",
        "glm(y ~ x, data = d %>% print)",
        "glm(y ~ x, data = filter(d, x > 0, print(1)))",
        "glm(y ~ x, data = na.omit(d, print(1)))",
        "glm(y ~ x, data = d[x > 0, print(1)])",
        "glm(y ~ x, data = subset(d, select = c(y, print(1))))",
        "glm(y ~ print(1)$x)",
        "glm(y ~ base::pi)",
        "glm(y ~ x, family = base::print)",
        "glm(y ~ x, family = print(1))",
        "glm(y ~ x, family = poisson(link = print(1)))",
        "glm(y ~ x, control = glm.control(trace = print(1)))",
        "glm(y ~ x, control = list(), maxit = print(1))",
        "glm(y ~ x, method = print)",
        "glm(y ~ x, na.action = print)",
        "glm(y ~ x, model = print(1))",
        "glm(y ~ x, contrasts = list(s = print))",
        "glm(y ~ C(factor(s), print))",
        "glm(y ~ x - print(1))",
        "glm(y ~ x); print(1)",
        "glm('y ~ print(1)')",
        "glm(y ~ `+`(print(1), 2))",
    ],
)
def test_nothing_outside_the_list_can_reach_r(call):
    with pytest.raises(harness.FormulaError):
        parse_call(call)


def test_the_longest_formula_allowed_fits():
    formula = "y ~ " + " + ".join(["x"] * 240)
    assert list(harness.glm(formula, DATA).coefficients.index) == ["(Intercept)", "x"]
    assert "x + x" in harness.glm(formula, DATA).summary()


def test_lme4s_search_settings_are_dropped_and_never_reach_r():
    call = parse_call("lmer(y ~ (1 | s), d, control = lmerControl(optimizer = print(1)))")
    assert call.text == "lmer(formula = y ~ (1 | s), data = d)"
