"""The formula layer beside live R, on drawn formulas, expressions, words and numbers."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from harness.data.numbers import format_numbers, round_decimals
from harness.data.table import Table
from harness.data.values import Factor, Text
from harness.errors import FormulaError, RError
from harness.formula.collation import sort_text
from harness.formula.deparse import deparse_lines
from harness.formula.design import build_design
from harness.formula.evaluate import Scope
from harness.formula.frame import FrameSpec, model_frame
from harness.formula.knots import as_before_r_4_3
from harness.formula.parser import parse
from harness.parity.r_versions import is_before_4_3
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset
from tests.strategies import logbooks, right_sides

pytestmark = pytest.mark.r

SMALL = pd.DataFrame(
    {
        "x": [-2.5, 0.0, 0.125, np.nan, 7.0, 1e5, 0.35, 2.5],
        "k": pd.array([3, -4, None, 100000, 0, 7, 7, 1], dtype="Int64"),
        "t": pd.array([True, None, False, True, False, None, True, False], dtype="boolean"),
        "s": ["b", "A", None, "a", "", "10", "9", "Å"],
        "u": [1.5, 2.0, 2.0, 3.25, 8.0, 13.0, 21.0, 2.0],
    }
)


@pytest.fixture(autouse=True)
def _knots_as_this_r_places_them(r):
    with as_before_r_4_3() if is_before_4_3(r.about["r_version"]) else nullcontext():
        yield


def probe(r, task, data, folder, **arguments):
    table = for_r(Dataset(data), folder, respell=False)
    return r.run(task, {**arguments, "table": table}, ["probes.R"])


def numbers(values):
    return np.array([np.nan if value == "NA" else float(value) for value in values])


@given(logbooks(), right_sides(leaves=5))
def test_columns_are_rs(r, tmp_path, data, terms):
    theirs = probe(r, "probe_design", data, tmp_path, formula=f"kg ~ {terms}")
    frame = model_frame(FrameSpec(parse(f"kg ~ {terms}")), Scope(Table(data)))
    design = build_design(frame.terms, frame.predictors, len(frame.rows))
    assert list(design.names) == theirs["names"]
    assert design.assign.tolist() == theirs["assign"]
    ours = design.matrix.toarray()[design.cells].ravel(order="F")
    np.testing.assert_allclose(ours, numbers(theirs["values"]), rtol=1e-9, atol=1e-9)


def assert_same_value(r, folder, expression):
    theirs = probe(r, "probe_expression", SMALL, folder, expression=expression)
    ours = Scope(Table(SMALL)).evaluate(parse(expression))
    if isinstance(ours, Text):
        assert theirs["kind"] == ("factor" if isinstance(ours, Factor) else "character")
        pairs = zip(theirs["values"], theirs["missing"], strict=True)
        assert ours.strings() == [None if missing else word for word, missing in pairs]
        assert list(ours.levels if isinstance(ours, Factor) else []) == theirs["levels"]
    else:
        assert ours.kind == theirs["kind"]
        expected = numbers(theirs["values"])
        np.testing.assert_allclose(ours.values.ravel(order="F"), expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize(
    "expression",
    [
        *("scale(u)[, 1]", "sort(x)", "sort(s, TRUE)", "factor(k, rev(sort(unique(k))))"),
        *("asin(x)", "acos(x)", "atan(x)", "tan(x)", "atan2(x, k)", "sinh(u)", "cosh(u)"),
        *("tanh(x)", "asinh(x)", "acosh(x)", "atanh(x)", "qlogis(x)", "plogis(x)", "which(t)"),
        *("between(x, 0, 2.5)", "sort(factor(s))", "quantile(u, 0.3, type = 7)"),
        *("-2^2 + 2^-1 * 2^3^2", "-1:3", "!t == FALSE", "k %/% 2L", "k %% -3L", "k * k", "x %% 0"),
        *("u %/% 0.1", "u %% 0.1", "x %/% 0", "NA^0", "t & NA", "t | NA", "t + t", "u[-1]", "u[t]"),
        *("s == 10", 's < "a"', 's %in% c("a", NA)', 'k %in% c("7", "3")', "x %in% c(NA, 7)"),
        *("factor(x)", "factor(k)", "factor(t)", "factor(s)", "as.factor(k * 1)", "ordered(u) > 3"),
        *("factor(u / 10 * 3)", 'factor(s, c("a", "b", "z"))', 'factor(t, labels = c("n", "y"))'),
        *(
            'factor(k, labels = "L")',
            'factor(u > 2, labels = c("a", "a"))',
            "relevel(factor(k), 3)",
        ),
        *('relevel(factor(u), ref = "8")', "droplevels(factor(k, 0:7))", "interaction(t, u > 2)"),
        *("interaction(s, t, drop = TRUE)", "as.numeric(factor(u))", "as.numeric(s)", "is.na(s)"),
        *(
            "as.integer(x)",
            "as.character(x)",
            'paste(s, k, sep = "_")',
            "paste0(t, x)",
            "unique(x)",
        ),
        *("round(x)", "round(x, 1)", "round(x, 2)", "round(u, -1)", "floor(x)", "abs(k)", "log(x)"),
        *("log(u, 10)", "log(u, base = 3)", "sqrt(x)", "pmin(x, u)", "pmax(k, 2L)", "c(1L, t)"),
        *(
            'ifelse(t, "y", k)',
            "ifelse(t, x, 0)",
            "ifelse(t, factor(s), 9L)",
            "ifelse(u > 0, 1L, x)",
        ),
        *(
            "cut(u, 3)",
            "cut(u, c(2, 8, Inf))",
            "cut(u, c(-Inf, 2, 21), right = FALSE)",
            "cut(x, 4)",
        ),
        *("cut(u, c(1.5, 8, 21), incl = TRUE, right = F)", "cut(x, c(-5, 1234.5, 1234.6, 1e5))"),
        *("cut(u, 0:3 * 7, labels = FALSE)", 'cut(u, c(0, 5, 30), c("lo", "hi"))', "cut(u * 0, 2)"),
        *("cut(u, seq(0, 25, by = 2.5), dig.lab = 1)", "quantile(u)", "seq(0, 1, length.out = 4)"),
        *("quantile(x, 0:10/10, na.rm = TRUE)", "mean(x)", "mean(x, na.rm = TRUE)", "median(u)"),
        *("sd(u)", "max(k, na.rm = TRUE)", "scale(x)", "scale(u, FALSE)", "scale(u, scale = 2)"),
        *("poly(u, 4)", "poly(u, degree = 2, raw = TRUE)", "ns(x, 2)", "ns(u)", "cbind(u, k)"),
        *("ns(u, 3, intercept = TRUE)", "ns(u, knots = 5, Boundary.knots = c(2, 13))", "bs(u, 5)"),
        *("bs(u, degree = 1, df = 3)", "bs(u, knots = 5, Boundary.knots = c(2, 13))"),
        *(
            "bs(pmin(u, 3), df = 6)",
            "bs(pmin(u, 2), df = 5)",
            "bs(pmax(u, 3), df = 6)",
            "ns(pmax(u, 3), df = 3)",
        ),
    ],
)
def test_expression_is_rs(r, tmp_path, expression):
    assert_same_value(r, tmp_path, expression)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("piled", [1, 3, 5])
def test_knots_given_on_the_upper_boundary(r, tmp_path, degree, piled):
    expression = f"bs(x, knots = c(1{', 7' * piled}), degree = {degree})"
    data = pd.DataFrame({"x": [0, 0.5, 2, 6, 7]})
    theirs = probe(r, "probe_expression", data, tmp_path, expression=expression)
    ours = Scope(Table(data)).evaluate(parse(expression))
    np.testing.assert_allclose(ours.values.ravel(order="F"), numbers(theirs["values"]), atol=1e-12)


@given(
    st.sampled_from(["ns", "bs"]),
    st.integers(2, 9),
    st.tuples(st.integers(1, 40), st.integers(3, 30), st.integers(1, 40)),
)
def test_knots_of_a_covariate_with_ties_at_its_ends_are_rs(r, tmp_path, spline, df, sizes):
    low, between, high = sizes
    x = np.r_[np.zeros(low), np.arange(1, between + 1) ** 0.5, np.full(high, 7.0)]
    data = pd.DataFrame({"x": x})
    expression = f"{spline}(x, df = {df})"
    try:
        theirs = probe(r, "probe_expression", data, tmp_path, expression=expression)
    except RError:
        with pytest.raises(FormulaError, match="knot"):
            Scope(Table(data)).evaluate(parse(expression))
    else:
        ours = Scope(Table(data)).evaluate(parse(expression))
        expected = numbers(theirs["values"])
        np.testing.assert_allclose(ours.values.ravel(order="F"), expected, rtol=1e-9, atol=1e-12)


def expressions():
    operators = st.sampled_from(["+", "-", "*", "/", "&", "|", "%in%"])
    return st.recursive(
        st.sampled_from(["x", "k", "t", "u", "2", "3L", "NA", "TRUE", "0.5", "1e5", "`u`"]),
        lambda inner: st.one_of(
            st.builds("{} {} {}".format, inner, operators, inner),
            st.builds("(({}) {} ({}))".format, inner, st.sampled_from(["<", "==", ">="]), inner),
            st.builds("{}({})".format, st.sampled_from(["-", "!", "abs", "is.na", "I"]), inner),
            st.builds("pmax({}, {}, u)".format, inner, inner),
        ),
        max_leaves=30,
    )


@given(expressions())
def test_drawn_expression_is_rs(r, tmp_path, expression):
    assert_same_value(r, tmp_path, expression)


@given(expressions(), right_sides(leaves=12))
def test_long_call_breaks_where_r_breaks_it(r, expression, terms):
    text = f'glm(y ~ {terms}, subset = {expression}, family = poisson(link = "log"), data = d)'
    assert deparse_lines(parse(text)) == r.run("probe_deparse", {"text": text}, ["probes.R"])


@given(
    st.lists(
        st.text("aAbBoOzZ09 _-./(<+åÅäéÉèøØæßñłあアがか東北", min_size=1, max_size=4), min_size=2
    )
)
@example(["Ålesund", "aveiro", "Bergen", "Ørsta", "Oslo", "a b", "ab", "A1", "a10", "a2"])
def test_text_sorts_as_in_r(r, words):
    assert sort_text(words, "en") == r.run("probe_sort", {"words": words}, ["probes.R"])


@given(
    st.lists(
        st.builds(
            lambda m, e: m * 10.0**e,
            st.floats(-10, 10).filter(lambda m: abs(m) > 1e-3),
            st.integers(-9, 9),
        ),
        min_size=1,
        max_size=5,
    ),
    st.integers(1, 7),
)
def test_numbers_are_written_and_rounded_as_in_r(r, values, digits):
    # Within an ulp of a decimal tie, R's extended precision and exact decimal rounding can part.
    assume(all(f"{abs(x):.14e}"[digits + 1 : 16].rstrip("0") != "5" for x in values))
    request = {"hexadecimal": [x.hex() for x in values], "digits": digits}
    theirs = r.run("probe_numbers", request, ["probes.R"])
    assert format_numbers(values, digits) == theirs["formatted"]
    np.testing.assert_allclose(round_decimals(values, digits - 3), theirs["rounded"], rtol=4e-16)


def test_a_probe_can_fail(r, tmp_path):
    with pytest.raises(RError, match="not found"):
        probe(r, "probe_expression", SMALL, tmp_path, expression="absent")
