"""95% limits cover a simulated truth about 95% of the time."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import harness
from benchmarks import bycatch

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")


def assert_about_95_percent(is_covered):
    """Within three binomial standard errors."""
    assert abs(np.mean(is_covered) - 0.95) < 3 * np.sqrt(0.95 * 0.05 / len(is_covered))


@pytest.mark.parametrize("kind", bycatch.KINDS)
def test_the_index(tmp_path, kind):
    recipe = tmp_path / "recipe.toml"
    recipe.write_text(bycatch.recipe(kind), "utf-8")
    runs = pd.concat(
        harness.run(recipe, bycatch.logbook(kind, seed, 1200), refits=False).index.assign(
            truth=bycatch.truth(kind)
        )
        for seed in range(60)
    )
    assert_about_95_percent(runs["truth"].between(runs["lower"], runs["upper"]))
    errors = np.log(runs["index"] / runs["truth"]) / runs["cv"]
    assert errors.std() == pytest.approx(1, abs=0.12)


def test_a_linear_models_slope():
    rng = np.random.default_rng(1)
    sets = pd.DataFrame({"sst": np.linspace(15, 25, 6), "w": [1, 4, 1, 9, 1, 4]})
    is_covered = []
    for _ in range(400):
        y = rng.normal(0.3 * sets["sst"], sets["w"] ** -0.5)
        fit = harness.lm("y ~ sst", sets.assign(y=y), weights="w")
        slope = fit.coefficients.loc["sst"]
        reach = stats.t.ppf(0.975, fit.df_residual) * slope["std_error"]
        is_covered.append(abs(slope["estimate"] - 0.3) < reach)
    assert_about_95_percent(is_covered)
