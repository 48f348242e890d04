"""Our bootstrap beside one that R draws itself, on simulated sets.

Elsewhere R is handed our draws. Here the two sides share only the sets, so each standard error,
limit and correlation must agree within Monte Carlo error.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harness.cpue.bootstrap import Bootstrap
from harness.cpue.resampling import Resampler
from tests.recipe.study import Study, assert_close

STORED = json.loads(Path(__file__).with_name("own_bootstrap.json").read_text("utf-8"))
SCHEMES = {"sets": {"strata": ["year", "gear"]}, "vessels": {"unit": "vessel"}}
REPLICATES = 4000
# In standard errors of the difference. By chance, one of the 52 numbers would lie beyond it in
# about one comparison of 3,000.
MOST_ERRORS = 4.5


def farthest(folder, scheme, theirs):
    """The largest difference from R's summaries, in Monte Carlo standard errors."""
    uncertainty = {"method": "bootstrap", "replicates": REPLICATES, "level": 0.8}
    result = Study(folder).run(
        pd.DataFrame(theirs["simulated_sets"]),
        model={"type": "delta-lognormal", "formula": "~ factor(year) + area"},
        index={"area": "area"},
        uncertainty=uncertainty | SCHEMES[scheme],
    )
    index = result.index
    assert_close(index["index"], theirs["index"])
    correlations = result.analyses["main"].covariance / np.outer(index["se"], index["se"])
    pairs = np.triu_indices(len(index), 1)
    ours = np.r_[index["se"], index["lower"], index["upper"], correlations.to_numpy()[pairs]]
    errors = np.array(theirs["monte_carlo_errors"]) * np.sqrt(1 + theirs["replicates"] / REPLICATES)
    return np.abs((ours - theirs["summaries"]) / errors).max()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_against_rs_stored_bootstrap(tmp_path, scheme):
    assert farthest(tmp_path, scheme, STORED[scheme]) < MOST_ERRORS


@pytest.mark.r
@pytest.mark.parametrize("scheme", SCHEMES)
def test_against_a_live_bootstrap(r, tmp_path, scheme):
    request = {"scheme": scheme, "replicates": 600, "seed": 3}
    theirs = r.run("own_bootstrap", request, ["own_bootstrap.R"])
    assert farthest(tmp_path, scheme, theirs) < MOST_ERRORS


def test_an_ignored_unit_is_caught(tmp_path, monkeypatch):
    real = Resampler.of
    monkeypatch.setattr(
        Resampler, "of", lambda sets, strata, _, seed: real(sets, strata, None, seed)
    )
    assert farthest(tmp_path, "vessels", STORED["vessels"]) > MOST_ERRORS


def test_ignored_strata_are_caught(tmp_path, monkeypatch):
    real = Resampler.of
    monkeypatch.setattr(
        Resampler, "of", lambda sets, _, unit, seed: real(sets, ["year"], unit, seed)
    )
    assert farthest(tmp_path, "sets", STORED["sets"]) > MOST_ERRORS


def test_repeating_batches_are_caught(tmp_path, monkeypatch):
    real = Bootstrap.__call__
    monkeypatch.setattr(
        Bootstrap, "__call__", lambda work, k: real(work, 0)[: len(work.batches[k])]
    )
    assert farthest(tmp_path, "sets", STORED["sets"]) > MOST_ERRORS
