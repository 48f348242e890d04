import math
import operator
import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.audit import intervals
from harness.audit.intervals import Interval


@st.composite
def value_in_interval(draw, low=-100.0):
    a, value, b = sorted(draw(st.lists(st.floats(low, 100), min_size=3, max_size=3)))
    return value, Interval(a, b)


def inside(value, interval):
    slack = 1e-9 * (1 + abs(value))
    return math.isinf(value) or interval.low - slack <= value <= interval.high + slack


@pytest.mark.parametrize(
    ("exact", "on_intervals"),
    [
        (operator.add, intervals.add),
        (operator.sub, intervals.subtract),
        (operator.mul, intervals.multiply),
        (lambda a, b: a / b if b else 0, intervals.divide),
        (min, intervals.least),
        (lambda *values: statistics.stdev(values), intervals.standard_deviation),
    ],
)
@given(a=value_in_interval(), b=value_in_interval())
def test_a_result_holds_every_value_that_its_operands_allow(exact, on_intervals, a, b):
    assert inside(exact(a[0], b[0]), on_intervals(a[1], b[1]))


@given(value_in_interval(low=0.01), value_in_interval())
def test_so_does_a_power(base, exponent):
    assert inside(base[0] ** exponent[0], intervals.power(base[1], exponent[1]))


def test_neighbouring_printed_numbers_differ_but_a_tie_may_round_either_way():
    assert not Interval(6.5, 7.5).meets(Interval(7.5, 8.5))
    assert Interval(0.125, 0.125).meets(Interval(0.125, 0.135))
    assert Interval(0.125, 0.125).meets(Interval(0.115, 0.125))


def test_the_commonest_stretch_ignores_an_outlier():
    spans = [Interval(1, 3), Interval(2, 4), Interval(9, 10), Interval(2.5, 5)]
    assert intervals.commonest(spans) == Interval(2.5, 3)
