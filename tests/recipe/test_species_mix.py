"""The step `stephens_maccall`, on designed and on simulated sets."""

import math

import numpy as np
import pandas as pd
import pytest

import harness
from harness.errors import InputError
from harness.study.result_tables import result_tables
from tests.recipe.study import assert_close, covers, table

STAGE = "prepare/1 stephens_maccall"
# With cod the target is in 3 of 4 sets, and without it in 1 of 6.
SETS = table("""
    catch cod hake
    2     1   0
    1     4   1
    3     2   1
    0     1   0
    5     0   1
    0     0   0
    0     0   0
    0     0   0
    0     0   1
    0     0   1
""").assign(year=2001, hooks=10)


def step(**keys):
    return {"step": "stephens_maccall", "species": "cod", **keys}


def kept(study, sets, **keys):
    return list(study.prepared(sets, step(**keys)).index)


@covers("prepare.stephens_maccall.species")
def test_as_many_sets_are_kept_as_caught_the_target(study):
    result = study.run(SETS, prepare=[step()])
    assert_close(result.index["nominal"], [6 / 40])
    species = result.stages[f"{STAGE}/species"]
    assert_close(species["estimate"], [math.log(1 / 5), math.log(3 * 5)])
    assert_close(species["std_error"] ** 2, [1 + 1 / 5, 1 + 1 / 5 + 1 / 3 + 1], rtol=1e-4)
    assert_close(result.stages[f"{STAGE}/threshold"]["value"], [3 / 4])
    assert result.steps.iloc[0].tolist() == [10, 4, 6]


@covers("prepare.stephens_maccall.threshold")
def test_a_given_probability_keeps_the_sets_at_or_above_it(study):
    assert kept(study, SETS, threshold=1 / 6) == list(range(10))
    assert kept(study, SETS, threshold=0.75) == [0, 1, 2, 3]
    with pytest.raises(InputError, match="none of the 10 rows is kept"):
        kept(study, SETS, threshold=0.76)


@covers("prepare.stephens_maccall.of")
def test_another_target(study):
    sets = SETS.assign(ling=[0, 0, 0, 1, 1, 1, 1, 1, 1, 0])
    assert kept(study, sets, of="ling") == [4, 5, 6, 7, 8, 9]


@covers("prepare.stephens_maccall.by")
def test_a_trip_is_kept_whole_by_what_any_of_its_sets_caught(study):
    sets = table("""
        trip catch cod
        a    1     0
        a    0     3
        b    2     1
        b    0     NA
        c    0     0
        d    0     0
        d    0     NA
        NA   4     2
    """)
    assert kept(study, sets, by="trip") == [0, 1, 2, 3]


@covers("prepare.stephens_maccall.min_share")
def test_a_rare_species_is_left_out(study):
    sets = SETS.assign(opah=[0, 0, 0, 0, 1, 0, 0, 0, 0, 0])
    assert kept(study, sets, species=["cod", "opah"], min_share=0.1) == [0, 1, 2, 3, 4]
    assert kept(study, sets, species=["cod", "opah"], min_share=0.11) == [0, 1, 2, 3]


def test_what_is_left_out_or_has_no_finite_coefficient_is_told(study):
    sets = SETS.assign(opah=[0, 0, 0, 0, 0, 1, 0, 0, 0, 0], twin=SETS["cod"], none=0)
    sets.loc[9, "cod"] = None
    result = study.run(sets, prepare=[step(species=["cod", "twin", "opah", "none"])])
    told = "\n".join(result.warnings)
    for words in ("Dropped 1 unit", "none, as too rare", "out twin, whose", "exists for opah"):
        assert words in told
    # Without the set that has opah and the one that lacks cod, 1 of 4 sets with no cod is left.
    estimates = result.stages[f"{STAGE}/species"]["estimate"]
    assert_close(estimates, [math.log(1 / 3), math.log(9), np.nan, np.nan])


def test_the_results_tables_hold_the_regression_and_the_threshold(study):
    tables = result_tables(study.run(SETS, prepare=[step()]))
    (subset,) = tables["species_mix.csv"].to_dict("records")
    assert subset == {
        "step": "1 stephens_maccall",
        "threshold": pytest.approx(0.75),
        "units": 10,
        "incomplete": 0,
        "with_the_target": 4,
        "kept": 4,
        "kept_with_the_target": 3,
    }
    species = tables["species_coefficients.csv"]
    counts = species[["species", "n", "n_with_target"]].to_numpy().tolist()
    assert counts == [["(Intercept)", 10, 4], ["cod", 4, 3]]


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({}, {"species": ["cod", "catch"]}, "catch is the target"),
        ({}, {"species": "cood"}, "no column cood. Did you mean cod"),
        ({"cod": [-9, *[0] * 9]}, {}, "row 1: cod is -9"),
        ({"cod": [1, *[np.nan] * 9]}, {}, "cod has missing values and no zero"),
        ({"cod": 0}, {}, "none of cod is caught in enough units"),
        ({"cod": 1}, {}, "no unit differs from another in cod"),
        ({"catch": 1}, {}, "caught in 10 of the 10 units"),
        ({"catch": 0}, {}, "caught in 0 of the 10 units"),
    ],
)
def test_what_cannot_be_regressed_is_refused(study, changes, keys, message):
    with pytest.raises(InputError, match=f"prepare number 1 stephens_maccall: .*{message}"):
        kept(study, SETS.assign(**changes), **keys)


NEIGHBOURS = {"rock": (0.8, 0.05), "reef": (0.7, 0.1), "kelp": (0.6, 0.05), "ledge": (0.5, 0.02)}
STRANGERS = {"sand": (0.05, 0.8), "mud": (0.1, 0.6), "anywhere": (0.3, 0.3)}
SPECIES = NEIGHBOURS | STRANGERS


def two_habitats(n):
    """Simulated sets. The stock is constant on the reef, which the fleet leaves over the years."""
    rng = np.random.default_rng(1)
    year = rng.integers(0, 3, n)
    on_reef = rng.random(n) < np.array([0.7, 0.5, 0.25])[year]
    sets = pd.DataFrame({"year": 2001 + year, "hooks": 1, "on_reef": on_reef, "simulated": True})
    for name, chances in SPECIES.items():
        sets[name] = (rng.random(n) < np.where(on_reef, *chances)) * rng.integers(1, 9, n)
    return sets.assign(catch=rng.poisson(np.where(on_reef, 2, 0)), trip=np.arange(n) // 2)


def test_the_subset_finds_the_habitat_and_removes_a_false_decline(study):
    sets = two_habitats(6000)
    subset = study.prepared(sets, step(species=list(SPECIES)))
    assert subset["on_reef"].mean() > 0.97
    # The sets on the reef that caught nothing are kept too, in their Poisson share.
    assert (subset["catch"] == 0).mean() == pytest.approx(math.exp(-2), abs=0.03)
    assert_close(study.index(sets)["index"], [1.4, 1.0, 0.5], rtol=0.1)
    result = study.run(sets, prepare=[step(species=list(SPECIES))])
    assert_close(result.index["index"], [2, 2, 2], rtol=0.1)
    estimates = result.stages[f"{STAGE}/species"]["estimate"]
    assert (estimates[list(NEIGHBOURS)] > 0).all() and (estimates[["sand", "mud"]] < 0).all()


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
@pytest.mark.parametrize(
    "keys", [{}, {"by": "trip"}, {"threshold": 0.3, "min_share": 0}, {"of": "on_reef"}], ids=str
)
def test_r_keeps_the_same_sets(study, keys):
    sets = two_habitats(900)
    rows = np.arange(len(sets))
    sets = sets.assign(
        rock=sets["rock"].mask(rows % 41 == 0),
        catch=sets["catch"].mask(rows % 97 == 0),
        trip=sets["trip"].mask(rows % 101 == 0),
        rare=rows % 200 == 1,
        never_with_it=~sets["on_reef"] & (rows % 9 == 0),
        twin=sets["sand"],
    )
    species = [*SPECIES, "rare", "never_with_it", "twin"]
    later = {"step": "keep", "where": "hooks > 0"}
    comparison = harness.verify_recipe(
        study.recipe(prepare=[step(species=species, **keys), later]), sets
    )
    assert comparison.passed, comparison.report()
    equal = comparison.values.query("verdict == 'equal'")["table"]
    assert {f"{STAGE}/{kind}" for kind in ("species", "threshold", "counts")} <= set(equal)
