"""A small made-up fleet across 180°, and recipes for it."""

import warnings

import numpy as np
import pandas as pd

import harness
from harness.pages.page import Table, Text
from harness.report.page import study_page

DATA = '[data]\nyear = "year"\ncatch = "shark"\neffort = "hooks"\nper = 1000\nsimulated = true\n'
TERMS = "factor(year) + area + depth"


def fleet(n=900, years=(2001, 2002, 2003, 2005, 2008), vessels=9):
    """It drifts from area to area, and into deeper water, so that both terms have influence."""
    random = np.random.default_rng(7)
    when, vessel = np.arange(n) % len(years), random.integers(vessels, size=n)
    area = random.binomial(2, 0.25 + 0.5 * when / len(years))
    depth, hooks = random.normal(when / len(years), 1), random.integers(500, 3000, n)
    mu = hooks / 1000 * np.exp(0.4 * area + 0.2 * depth + np.sin(vessel) / 2)
    return pd.DataFrame(
        {
            "year": np.take(years, when),
            "qt": random.integers(1, 5, n),
            "vessel": [f"Maru {k}" for k in vessel],
            "area": np.take(["a", "b", "c"], area),
            "depth": depth.round(3),
            "lat": random.uniform(20, 30, n).round(3),
            "lon": ((random.uniform(170, 190, n) + 180) % 360 - 180).round(3),
            "hooks": hooks,
            "shark": random.negative_binomial(2, 2 / (2 + mu)),
            "tuna": random.poisson(3, n),
            "length": random.normal(180, 25, n).round(3),
        }
    )


def model(kind="poisson", terms=TERMS, more=""):
    offset = "" if kind.startswith("delta") else " + offset(log(hooks))"
    return f'[model]\ntype = "{kind}"\nformula = "~ {terms}{offset}"\n{more}\n'


def run(folder, text, data, **named):
    keys = "".join(f'{role} = "{column}"\n' for role, column in named.items())
    (folder / "recipe.toml").write_text(text.replace("[data]\n", f"[data]\n{keys}"), "utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", harness.HarnessWarning)
        return harness.run(folder / "recipe.toml", data)


def undrawn(result):
    """The report's tables by file, and its paragraphs, without the cost of drawing."""
    diagnostics = {name: harness.diagnose(one) for name, one in result.analyses.items()}
    blocks = list(study_page(result, result._health, diagnostics).blocks())
    tables = {block.file: block.frame for block in blocks if isinstance(block, Table)}
    return tables, " ".join(block.text for block in blocks if isinstance(block, Text))
