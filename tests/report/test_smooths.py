"""The tables behind the figures of smooths, on simulated sets."""

import subprocess

import numpy as np
import pandas as pd
import pytest

from harness.files.bundled import REFERENCE_OUTPUTS
from tests.report.fleet import DATA, fleet, model, run, undrawn
from tests.report.test_study import assert_readable, figures, save

EFFECTS = "diagnostics/smooth_effects.csv"
SETS = REFERENCE_OUTPUTS / "data" / "simulated_smooths.csv"
TERMS = """factor(year) + fleet + s(sst, by = fleet, k = 4) + s(lat, lon, k = 8) +
  s(moon, by = w, k = 4) + s(vessel, bs = 're')""".replace("\n", "")
# mgcv's own terms at our points. The vessels' effects are ranked, and averaged in threes.
IN_R = f"""
sets <- read.csv("{SETS.as_posix()}", stringsAsFactors = TRUE)
fit <- mgcv::gam(sharks ~ {TERMS} + offset(log(hooks)), poisson, sets, method = "REML")
ours <- read.csv("ours.csv")
new <- sets[rep(1, nrow(ours)), ]
new$w <- 1
new$sst <- new$moon <- new$lon <- ours$x
new$lat <- ifelse(is.na(ours$y), 30, ours$y)
new$fleet[ours$panel != ""] <- ours$panel[ours$panel != ""]
terms <- predict(fit, new, type = "terms", se.fit = TRUE)
cells <- cbind(seq_len(nrow(ours)), match(paste0(ours$term, ours$panel), colnames(terms$fit)))
vessels <- grep("vessel", names(coef(fit)))
pools <- outer(1:4, ceiling(rank(coef(fit)[vessels]) / 3), "==") / 3
write.csv(data.frame(
  effect = c(terms$fit[cells], pools %*% coef(fit)[vessels]),
  se = c(terms$se.fit[cells], sqrt(diag(pools %*% fit$Vp[vessels, vessels] %*% t(pools))))
), "theirs.csv")
"""


def effects_of(folder, terms, data, more=""):
    tables, text = undrawn(run(folder, DATA + model(terms=terms, more=more), data))
    return tables.get(EFFECTS), text


@pytest.mark.r
def test_effects_and_errors_are_mgcvs(tmp_path):
    sets = pd.read_csv(SETS).rename(columns={"sharks": "shark"})
    ours, _ = effects_of(tmp_path, TERMS, sets, 'method = "REML"')
    ours[ours["term"] != "s(vessel)"].to_csv(tmp_path / "ours.csv")
    (tmp_path / "terms.R").write_text(IN_R)
    subprocess.run(["Rscript", "terms.R"], cwd=tmp_path, check=True)
    theirs = pd.read_csv(tmp_path / "theirs.csv")
    assert ours["term"].nunique() == 4
    # Both stop their search for the smoothing parameters short of the optimum.
    np.testing.assert_allclose(ours[["effect", "se"]], theirs[["effect", "se"]], atol=1e-3)
    np.testing.assert_allclose(ours["upper"] - ours["lower"], 2 * 1.959964 * ours["se"], 1e-6)


def test_a_curve_stops_short_of_the_outermost_sets(tmp_path):
    data = fleet()
    data.loc[:1, "depth"] = 9.0
    curve, _ = effects_of(tmp_path, "factor(year) + s(depth, k = 4)", data)
    ordered = np.sort(data["depth"])
    assert ordered[2] <= curve["x"].min() < ordered[2] + 0.1
    assert ordered[-3] - 0.1 < curve["x"].max() <= ordered[-3]


@pytest.mark.parametrize("turn", [lambda lon: lon, lambda lon: lon % 360])
def test_a_surface_is_read_in_the_sets_own_longitudes(tmp_path, turn):
    """The true log rate is a plane in those, which a thin-plate spline holds without penalty."""
    data = fleet().assign(lon=lambda sets: turn(sets["lon"]), hooks=1e9)
    data["shark"] = np.rint(1e7 * np.exp(0.003 * data["lon"] + 0.05 * data["lat"]))
    surface, _ = effects_of(tmp_path, "factor(year) + s(lon, lat, k = 6, fx = TRUE)", data)
    truth = 0.003 * (turn(surface["x"]) - data["lon"].mean())
    truth += 0.05 * (surface["y"] - data["lat"].mean())
    np.testing.assert_allclose(surface["effect"], truth, atol=1e-6)


@pytest.mark.parametrize(
    ("term", "vessels", "reason"),
    [
        ("s(depth, by = factor(vessel), k = 3)", 3, "may be one vessel"),
        ("s(vessel, bs = 're')", 2, "too few levels"),
    ],
)
def test_no_single_vessel_is_drawn(tmp_path, term, vessels, reason):
    effects, text = effects_of(tmp_path, f"factor(year) + {term}", fleet(vessels=vessels))
    assert effects is None
    assert reason in text


def test_every_kind_of_smooth_is_readable(browser, tmp_path):
    terms = (
        "factor(year) + area + te(lon, lat, length, k = 3) + s(depth, by = factor(year), k = 3) + "
        "s(tuna, by = area, k = 3) + s(vessel, area, bs = 're')"
    )
    data = fleet().assign(lon=lambda sets: sets["lon"] % 360 - 45).drop(columns="qt")
    folder = save(tmp_path, DATA + model(terms=terms), data)
    assert figures(folder) >= {
        *("smooth-count-te_lon_lat_length", "smooth-count-te_lon_lat_length-se"),
        *("smooth-count-s_depth_year", "smooth-count-s_tuna_area", "smooth-count-s_vessel_area"),
        *("density", "residual-map-count"),
    }
    assert "effective degrees of freedom" in assert_readable(browser, folder).text
    for name in ("map", "density", "residual-map-count", "smooth-count-te_lon_lat_length"):
        assert 'id="land"' in (folder / "figures" / f"{name}.svg").read_text("utf-8")
    assert not [path for path in folder.rglob("*.*") if "Maru" in path.read_text("utf-8")]
