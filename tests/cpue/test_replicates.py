"""Single replicates, against closed forms for the sets that each one drew. The sets are made up."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from harness.cpue import bootstrap
from harness.cpue.grid import Convention
from harness.cpue.model_types import model_parts
from harness.cpue.parts import Columns
from harness.cpue.resampling import Resampler
from harness.cpue.series import standardize
from harness.data.table import Table
from harness.errors import FitError
from harness.models.glm import refit
from tests.recipe.study import YEAR, assert_close

COLUMNS = Columns("year", "catch", "hooks")
SETS = pd.DataFrame(
    {"year": np.repeat([1, 2, 3], 4), "catch": [0, 0, 0, 3, 0, 1, 2, 9, 0, 0, 4, 30], "hooks": 2}
)


class Drawn:
    """Stands for a resampler, and gives each replicate these counts of the sets."""

    def __init__(self, *counts):
        self.units = self.sizes = np.arange(len(counts[0]))
        self.seed = 0
        self.counts = np.array(counts, dtype=float).__getitem__


def work(resampler, n, kind="delta-lognormal", sets=SETS, formula=YEAR, correction="half-variance"):
    parts = model_parts(kind, {"formula": formula}, COLUMNS)
    series = standardize(sets, COLUMNS, parts, Convention(correction=correction))
    return bootstrap.Bootstrap([(np.arange(len(sets)), series)], resampler, n)


def replicates(*counts, **model):
    """The rates of each, and whether it failed."""
    rows = work(Drawn(*counts), len(counts), **model)(0)
    return rows[:, :-1], list(rows[:, -1])


def delta_lognormal(counts, correction, sets=SETS):
    drawn = sets.loc[sets.index.repeat(counts)].reset_index()
    logs = np.log(drawn["catch"][drawn["catch"] > 0] / 2).groupby(drawn["year"])
    df = logs.size().sum() - logs.ngroups
    variance = (logs.var(ddof=0) * logs.size()).sum() / df
    factor = np.exp(variance / 2)
    if correction == "lo":
        factor = special.hyp0f1(df / 2, df * variance * (1 - 1 / logs.size()) / 4)
    positive = (np.exp(logs.mean()) * factor * logs.size()).reindex([1, 2, 3], fill_value=0)
    return positive / drawn.groupby("year").size()


ORDINARY = [1, 0, 1, 2, 2, 1, 0, 1, 0, 1, 2, 1]
# The first year has no positive set, and the second has only those.
EXTREME = [2, 1, 1, 0, 0, 1, 2, 1, 1, 1, 1, 1]
YEAR_LOST = [0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1]
ALL_POSITIVE = [0, 0, 0, 4, 0, 2, 1, 1, 0, 0, 3, 1]


@pytest.mark.parametrize("correction", ["half-variance", "lo"])
@pytest.mark.parametrize(
    "counts",
    [
        [ORDINARY],
        [ORDINARY, ORDINARY[::-1]],
        [ORDINARY, EXTREME, YEAR_LOST],
        [ALL_POSITIVE, EXTREME],
    ],
)
def test_each_replicate_is_the_index_of_its_sets(counts, correction):
    rates, failed = replicates(*counts, correction=correction)
    assert_close(rates, [delta_lognormal(own, correction) for own in counts])
    assert not any(failed)


def test_a_part_that_no_year_needs_is_not_refitted():
    sets = SETS.assign(catch=SETS["catch"] + 1)
    rates, _ = replicates(ORDINARY, sets=sets)
    assert_close(rates, [delta_lognormal(ORDINARY, "half-variance", sets)])


def test_one_positive_set_gives_a_mean_but_no_variance():
    counts = [1, 1, 1, 1, 4, 0, 0, 0, 2, 2, 0, 0]
    assert_close(replicates(counts, correction="none")[0], [[3 / 8, 0, 0]])
    rates, failed = replicates(counts)
    assert_close(rates, [[np.nan, 0, 0]])
    assert not any(failed)


def test_one_positive_set_in_each_year_leaves_no_variance_either():
    assert np.isnan(replicates([1, 0, 0, 1] * 3)[0]).all()


def test_a_level_drawn_only_in_a_year_without_catch_is_lost():
    sets = pd.DataFrame({"year": [1, 1, 1, 2, 2], "area": [*"NNWNW"], "catch": [3, 0, 0, 2, 5]})
    model = {"kind": "poisson", "sets": sets.assign(hooks=1), "formula": f"{YEAR} + area"}
    assert_close(replicates([0, 1, 1, 1, 0], **model)[0], [[0, np.nan]])


def test_theta_is_estimated_anew():
    # With unequal effort, a year's rate depends on theta.
    sets = SETS.assign(hooks=[1, 2, 3, 4] * 3)
    model = {"kind": "negative-binomial", "sets": sets}
    counts = [ORDINARY, [1, 1, 1, 1, 0, 2, 1, 1, 2, 0, 0, 2]]
    parts = model_parts("negative-binomial", {"formula": YEAR}, COLUMNS)
    expected = [
        standardize(sets.loc[sets.index.repeat(own)], COLUMNS, parts, Convention()).index
        for own in counts
    ]
    assert_close(replicates(*counts, **model)[0], expected, rtol=1e-4)


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_a_failure_of_either_part_loses_the_whole_replicate(monkeypatch, family):
    def fit(problem, its_family, start, real=refit.irls):
        if its_family.r_name == family:
            raise FitError("planted")
        return real(problem, its_family, start)

    monkeypatch.setattr(refit, "irls", fit)
    rates, failed = replicates(EXTREME)
    assert (np.isnan(rates).all(), failed) == (True, [1])


@pytest.mark.parametrize("n_sets", [12, 3_000, 90_000, 600_000])
@pytest.mark.parametrize("n", [2, 321])
def test_batches_hold_every_replicate_once(n_sets, n):
    batches = work(Drawn(np.ones(n_sets)), n).batches
    assert [number for batch in batches for number in batch] == list(range(n))


def test_another_bootstrap_has_another_identity():
    def identity(sets=SETS, strata=("year",), seed=1, n=9):
        return work(Resampler.of(Table(sets), strata, None, seed), n, sets=sets).identity

    others = [identity(seed=2), identity(n=8), identity(strata=()), identity(SETS.assign(hooks=3))]
    assert identity() == identity()
    assert identity() not in others
