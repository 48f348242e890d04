import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.printout.reader import read_number


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("0.250", 0.2495, 0.2505),
        ("-12", -12.5, -11.5),
        ("2.80e-06", 2.795e-06, 2.805e-06),
        (".44", 0.435, 0.445),
        ("14.0%", 13.95, 14.05),
        ("< 0.001", 0, 0.001),
        ("< 2e-16", 0, sys.float_info.epsilon),
        ("<2.2e-16", 0, sys.float_info.epsilon),
    ],
)
def test_a_number_is_half_a_unit_of_its_last_digit_wide(text, low, high):
    number = read_number(text)
    assert (number.text, number.low, number.high) == (text, low, high)


@pytest.mark.parametrize("text", ["", "NA", "1.2.3", "1e999", "٣", "0.O5", "1" * 400, "-"])
def test_other_text_is_no_number(text):
    assert read_number(text) is None


@given(st.floats(-1e12, 1e12), st.integers(0, 8), st.sampled_from("feg"))
def test_a_value_lies_in_the_interval_of_its_printed_form(value, digits, style):
    assert value in read_number(f"{value:.{digits}{style}}")
