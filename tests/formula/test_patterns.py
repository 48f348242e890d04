"""`grepl` and `sub` beside live R, and the patterns that are refused."""

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from harness.data.table import Table
from harness.errors import FormulaError
from harness.formula.deparse import deparse
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.formula.syntax import String
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset

WORDS = ["05S", "12°30.5'N", "2001-02", "Cycle 3 (2003)", "", None, "aab", "Åb", "a\nb\n", "-9"]
DATA = pd.DataFrame({"s": WORDS, "x": [1e5, 0.5, None, 2003, -9, 1, 2, 3, 4, 5]})
ATOMS = ["a", "b", "0", ".", "°", "-", "[0-9]", "[^0-9.]", "[NS]", "[a-z-]", r"\.", r"\("]
REPEATS = ["", "", "*", "+", "?", "{2}", "{1,2}"]


def ours(expression):
    return Scope(Table(DATA)).evaluate(parse(expression))


@st.composite
def patterns(draw):
    piece = st.builds(str.__add__, st.sampled_from(ATOMS), st.sampled_from(REPEATS))
    before, after = draw(st.lists(piece, max_size=1)), draw(st.lists(piece, max_size=2))
    inside = draw(st.lists(piece, min_size=1, max_size=2))
    start, end = draw(st.sampled_from(["", "^"])), draw(st.sampled_from(["", "$"]))
    return "".join([start, *before, "(", *inside, ")", *after, end])


@pytest.mark.r
@given(patterns(), st.sampled_from(["s", "x", "factor(s)"]), st.booleans())
@example("^[^0-9]*([0-9]+).*", "s", True)
@example("(b)$", "s", True)
@example("(b)$", "s", False)
@example("(a.*)", "s", False)
def test_they_are_rs(r, tmp_path, pattern, column, perl):
    def theirs(expression):
        task = {"expression": expression, "table": for_r(Dataset(DATA), tmp_path, respell=False)}
        return r.run("probe_expression", task, ["probes.R"])

    quoted = deparse(String(pattern))
    test = f"grepl({quoted}, {column}, perl = {str(perl).upper()})"
    assert ours(test).values.tolist() == theirs(test)["values"]
    perl = perl or sum(map(pattern.count, "*+?{")) > 1
    replaced = rf'sub({quoted}, "<\\10>", {column}, perl = {str(perl).upper()})'
    found = theirs(replaced)
    pairs = zip(found["values"], found["missing"], strict=True)
    assert ours(replaced).strings() == [None if missing else word for word, missing in pairs]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ('grepl("a|b", s)', r"not supported from \|b"),
        ('grepl("(ab)+", s)', r"not supported from \+"),
        ('grepl("a*?", s)', r"not supported from \?"),
        (r'grepl("\\d", s)', "not supported from"),
        ('grepl("[[:digit:]]", s)', "not supported from"),
        ('grepl("(a", s)', "pattern is faulty"),
        (f'grepl("{".*" * 7}", s)', "at most 6 repeats"),
        ('sub("a*b*", "", s)', "needs perl = TRUE"),
        (r'sub("a", "\\1", s)', "the number of a group"),
        ('sub("a", "", s, TRUE)', "too many unnamed"),
    ],
)
def test_what_engines_differ_over_is_refused(expression, message):
    with pytest.raises(FormulaError, match=message):
        ours(expression)
