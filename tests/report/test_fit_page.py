import numpy as np
import pandas as pd

import harness

HOSTILE = "<script>alert(1)</script>"


def test_fits_and_tests_show_their_numbers_with_text_escaped():
    y = np.array([1, 2, 3, 5, 7, 9, 4, 4, 7.0])
    data = pd.DataFrame({"y": y, "g": np.repeat(["!", HOSTILE, "z"], 3), "k": [*"abc"] * 3})
    fit = harness.glm("y ~ g", data.assign(simulated=True))
    for shown in (fit._repr_html_(), harness.lmer("y ~ g + (1 | k)", data)._repr_html_()):
        assert HOSTILE not in shown
        assert "g&lt;script&gt;" in shown
        assert "3 coefficients from 9 rows" in shown
    assert "Simulated data" in fit._repr_html_()
    assert ">38<" in fit.anova()._repr_html_()  # 3 × ((2 - 14/3)² + (7 - 14/3)² + (5 - 14/3)²)
