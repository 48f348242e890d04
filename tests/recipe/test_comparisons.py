"""`[cross_validation]` and `[[earlier]]`, on made-up sets whose held-out means are plain ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from harness.cpue.cross_validation import folds_of
from harness.cpue.parts import Part
from harness.diagnostics.comparisons import candidate_indices
from harness.errors import InputError
from tests.recipe.study import YEAR_BY_AREA, assert_close, covers

SETS = pd.MultiIndex.from_product(
    [[*"abcdef"], [1, 2], [*"NS"]], names=["trip", "year", "area"]
).to_frame(index=False)
SETS = SETS.assign(hooks=4, catch=np.arange(24) * 7 % 5 + 1 + 9 * (SETS["area"] == "S"))
CANDIDATES = [{"name": "main"}, {"name": "by area", "formula": YEAR_BY_AREA}]


def without_own_trip(*by):
    cells = SETS.groupby(list(by))["catch"].transform("sum")
    own = SETS.groupby([*by, "trip"])["catch"].transform
    return (cells - own("sum")) / (5 * own("size"))


@covers("cross_validation.folds", "cross_validation.unit")
def test_each_trip_is_predicted_from_the_others(study):
    asked = {"folds": 6, "unit": "trip"}
    found = study.run(SETS, candidates=CANDIDATES, cross_validation=asked).cross_validation
    catch = SETS["catch"]
    means = [without_own_trip("year"), without_own_trip("year", "area")]
    deviances = [2 * (special.xlogy(catch, catch / mean) - catch + mean) for mean in means]
    by_trip = (deviances[0] - deviances[1]).groupby(SETS["trip"]).mean()
    assert_close(found["deviance"], [own.mean() for own in deviances])
    assert_close(found["delta_deviance"], [by_trip.mean(), 0])
    assert_close(found["delta_se"], [by_trip.sem(), 0])
    assert_close(found["rmse"], [np.sqrt(((catch - mean) ** 2).mean()) for mean in means])
    assert list(found["n"]) == [24, 24]


@pytest.mark.parametrize("period", [2, 5, 12])
def test_folds_are_even_within_any_cycle_of_the_rows(period):
    counts = pd.crosstab(np.arange(6000) % period, folds_of(6000, 5))
    np.testing.assert_allclose(counts, 1200 / period, atol=10)


def test_sets_that_cannot_be_predicted_are_counted(study):
    sets = pd.concat([SETS, SETS.tail(1).assign(year=3)], ignore_index=True)
    result = study.run(sets, candidates=CANDIDATES[:1], cross_validation={"unit": "trip"})
    assert list(result.cross_validation["n"]) == [24]
    assert any("left out 1 of 25 sets" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("candidates", "asked", "words"),
    [
        ([], {}, r"needs \[\[candidates\]\]"),
        (CANDIDATES, {"unit": "area"}, "area has 2 values. Use no more folds"),
        (CANDIDATES, {"unit": "boat"}, "boat"),
        ([{"name": "x", "formula": "~ factor(year) + trip"}], {"unit": "trip"}, "a random term"),
    ],
)
def test_what_cannot_be_cross_validated_is_an_error(study, candidates, asked, words):
    with pytest.raises(InputError, match=words):
        study.run(SETS, candidates=candidates, cross_validation=asked)


@covers(*(f"earlier.{key}" for key in ("file", "name", "sheet", "year", "index")))
def test_an_earlier_index_is_scaled_over_the_shared_years(study):
    with pd.ExcelWriter(study.folder / "old.xlsx") as book:
        pd.DataFrame({"Yr": [1], "CPUE": [1]}).to_excel(book, sheet_name="other", index=False)
        old = pd.DataFrame({"Yr": [0, 1, 2], "CPUE": [50, 10, 30]})
        old.to_excel(book, sheet_name="sharks", index=False)
    earlier = {"file": "old.xlsx", "sheet": "sharks", "year": "Yr", "index": "CPUE", "name": "1999"}
    study.run(SETS, earlier=[earlier]).save(study.folder / "out", figures=False)
    found = pd.read_csv(study.folder / "out" / "diagnostics" / "earlier_indices.csv", dtype=str)
    assert_close(found["scaled"], [2.5, 0.5, 1.5])
    assert set(found["name"]) == {"1999"}


@pytest.mark.parametrize(
    ("old", "words"),
    [
        ({"year": [1, 1], "index": [2, 3]}, "a year of its own"),
        ({"year": [1, 2], "index": [2, -3]}, "zero or more"),
        ({"year": [7, 8], "index": [2, 3]}, "shares no year"),
        ({"year": [1, 2], "cpue": [2, 3]}, "index"),
    ],
)
def test_a_faulty_earlier_index_is_refused(study, old, words):
    with pytest.raises(InputError, match=words):
        study.run(SETS, earlier=[{"file": study.write("old.csv", pd.DataFrame(old))}])


def test_the_report_overlays_every_candidate(study):
    earlier = [{"file": study.write("old.csv", pd.DataFrame({"year": [1, 2], "index": [2, 3]}))}]
    result = study.run(SETS, candidates=CANDIDATES, cross_validation={}, earlier=earlier)
    result.save(out := study.folder / "out")
    assert {"candidates", "earlier"} <= {path.stem for path in (out / "figures").iterdir()}
    legend = (out / "figures" / "candidates.svg").read_text("utf-8")
    assert [f">{name}<" in legend for name in ("main index", "main", "by area")] == [1, 0, 1]
    assert list(pd.read_csv(out / "cross_validation.csv")["candidate"]) == ["main", "by area"]
    found = pd.read_csv(out / "diagnostics" / "candidate_indices.csv").query("name == 'by area'")
    cells = SETS.groupby(["year", "area"])["catch"].mean() / 4
    assert_close(found["index"], np.exp(np.log(cells).groupby("year").mean()))


def test_the_overlay_fits_no_candidate_again(study, monkeypatch):
    result = study.run(SETS, candidates=CANDIDATES)
    monkeypatch.delattr(Part, "fit")
    indices, reasons = candidate_indices(result)
    assert (list(indices["name"].unique()), reasons) == (["main", "by area"], [])


def test_a_candidate_is_fitted_again_without_a_year_that_caught_nothing(study):
    sets = pd.concat([SETS, SETS.query("year == 1").assign(year=3, catch=0)], ignore_index=True)
    indices, _ = candidate_indices(study.run(sets, candidates=CANDIDATES))
    found = indices.query("name == 'main'")["index"]
    assert_close(found, sets.groupby("year")["catch"].mean() / 4)
