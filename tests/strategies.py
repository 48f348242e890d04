"""Simulated, unbalanced logbooks and random formulas, for the comparisons with live R."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

FACTORS = ["a", "b", "factor(year)", "night", "grade", "cut(x, 3)", "I(z > 0)", "`set type`"]
NUMBERS = ["x", "z", "log(hooks)", "poly(depth, 2)", "ns(x, df = 2)", "scale(z)", "bs(depth, 4)"]


@st.composite
def logbooks(draw, fewest=40, most=160):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(fewest, most))

    def uneven(levels):
        return rng.choice(levels, n, p=rng.dirichlet(np.full(len(levels), 4.0)))

    data = pd.DataFrame(
        {
            "a": uneven(["north", "South", "east"]),
            "b": uneven(["p", "Q", "r", "s"][: draw(st.integers(2, 4))]),
            "year": uneven([1999, 2000, 2001]),
            "night": rng.random(n) < 0.4,
            "grade": pd.Categorical(uneven(["lo", "mid", "hi"]), ["lo", "no", "mid", "hi"], True),
            "set type": uneven(["deep", "shallow"]),
            "x": rng.normal(20, 2, n).round(1),
            "z": rng.normal(size=n),
            "depth": rng.uniform(10, 300, n).round(),
            "hooks": rng.integers(10, 30, n) * 100,
            "w": rng.choice([0.5, 1, 2], n),
            "trials": rng.integers(1, 9, n),
        }
    )
    if draw(st.booleans()):  # An empty cell.
        data.loc[
            (data["a"] == "north") & (data["year"] == draw(st.sampled_from([1999, 2001]))), "a"
        ] = "east"
    signal = 0.3 * (data["a"] == "north") + 0.2 * data["z"] + 0.1 * (data["year"] - 2000)
    mean = draw(st.sampled_from([0.7, 4, 30])) * np.exp(signal) * data["hooks"] / 2000
    data["count"] = rng.negative_binomial(2, 2 / (2 + mean))
    data["hits"] = rng.binomial(data["trials"], 1 / (1 + np.exp(-signal)))
    data["kg"] = rng.gamma(12, np.exp(signal) / 2)
    for name in draw(st.sets(st.sampled_from(["a", "x", "z", "kg", "hooks"]), max_size=3)):
        data[name] = data[name].mask(rng.random(n) < 0.06)
    return data


def right_sides(leaves=4):
    def join(sides):
        operators = st.sampled_from(["+", "+", "+", ":", "*", "/", "%in%", "-"])
        return st.one_of(
            st.builds("{} {} {}".format, sides, operators, sides),
            st.builds("({}) {} ({})".format, sides, operators, sides),
            st.builds("({} + {})^2".format, sides, sides),
        )

    terms = st.recursive(st.sampled_from(FACTORS + NUMBERS), join, max_leaves=leaves)
    return st.builds(str.format, st.sampled_from(["{}", "{}", "{}", "0 + {}", "{} - 1"]), terms)


MODELS = [
    "glm(log(kg) ~ {}, data = d)",
    "glm(kg ~ {}, family = gaussian(link = log), data = d, weights = w)",
    "glm(kg ~ {}, family = Gamma(link = log), data = d, subset = z > -1.5)",
    "glm(kg ~ {}, family = Gamma, data = d)",
    "glm(count ~ {} + offset(log(hooks/2000)), family = poisson, data = d)",
    "glm(count ~ {}, family = quasipoisson, data = d, offset = log(hooks/2000))",
    "glm(count > 1 ~ {}, family = binomial, data = d)",
    "glm(cbind(hits, trials - hits) ~ {}, family = binomial(link = probit), data = d)",
    "glm(count ~ {}, family = negative.binomial(2), data = d)",
    "glm.nb(count ~ {} + offset(log(hooks/2000)), data = d)",
]


def calls():
    return st.builds(str.format, st.sampled_from(MODELS), right_sides())
