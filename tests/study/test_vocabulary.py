"""`init` and the report take the same columns for the same things. The logbooks are made up."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import harness
from harness.recipe.loading import load_recipe
from harness.study.roles import find_roles
from tests.recipe.study import Study

SETS = 400


def guesses(folder, headers, values):
    """The text of `init`'s recipe, and the roles that the report finds without its help."""
    rng = np.random.default_rng(1)
    sets = pd.DataFrame({"year": rng.choice([2001, 2002], SETS), "hooks": 1000})
    sets["catch"] = rng.poisson(3, SETS)
    for header in headers:
        sets[header] = rng.choice(values, SETS)
    sets.to_csv(folder / "made_up.csv", index=False)
    text = harness.init(folder / "made_up.csv", folder / "guessed.toml").read_text("utf-8")
    return text, roles_of(folder, sets)


def roles_of(folder, sets, **tables):
    return find_roles(load_recipe(Study(folder).recipe(**tables)), sets)


def first_factor(text):
    return tomllib.loads(text)["model"]["formula"].split(" + ")[1]


def cases(*lists):
    """In each list the last header is the right one."""
    return pytest.mark.parametrize("headers", [text.split(",") for text in lists], ids=lists)


@cases(
    "vessel",
    "VESSELID",
    "Boat No",
    "call_sign",
    "IMO №",
    "船名",
    "Embarcación",
    "vessel_registration",
    "vessel_length,vessel_trip,vsl",
    "vessel_name,vessel",
)
def test_the_vessel(tmp_path, headers):
    text, roles = guesses(tmp_path, headers, [11, 12, 13])
    assert f'# by = "{headers[-1]}"' in text
    assert roles.vessel == headers[-1]
    assert roles.vessel in roles.private


@cases("lat", "LatC5", "STARTLAT", "Latitud", "纬度", "haul_lat", "lat5,lat", "lat_min,lat_end")
def test_the_latitude(tmp_path, headers):
    text, roles = guesses(tmp_path, headers, np.arange(10, 40))
    (step,) = tomllib.loads(text)["prepare"]
    assert step["value"] == roles.latitude == headers[-1]


@cases("qtr", "Season", "Trimestre", "四半期", "set_quarter", "season,quarter", "year_qtr,season")
def test_the_quarter(tmp_path, headers):
    text, roles = guesses(tmp_path, headers, [1, 2, 3, 4])
    assert first_factor(text) == f"as.factor({headers[-1]})"
    assert roles.quarter == headers[-1]


@cases("Area", "Área", "subarea", "海区", "Zone", "region,stat_area,area", "area_km2,stratum")
def test_the_area(tmp_path, headers):
    text, roles = guesses(tmp_path, headers, [1, 2, 3])
    assert tomllib.loads(text)["index"]["area"] == roles.area == headers[-1]


@cases("flag", "FLAGSTATE", "Nation", "vessel_flag,country", "fleet,flag_state")
def test_the_flag(tmp_path, headers):
    """To the report, the flag is the unit of resampling that it may name."""
    text, _ = guesses(tmp_path, headers, [1, 2, 3])
    assert first_factor(text) == f"as.factor({headers[-1]})"
    for header in headers:
        roles = roles_of(tmp_path, pd.DataFrame(columns=headers), uncertainty={"unit": header})
        assert (header not in roles.private) == (header == headers[-1])


@cases("vessel_length", "vessel_trip", "boat_days", "area_swept", "long_line", "lat_band")
def test_a_header_that_only_speaks_of_a_role_does_not_have_it(tmp_path, headers):
    text, roles = guesses(tmp_path, headers, [1, 2, 3])
    assert "reporting_rate" not in text
    assert first_factor(text) == "offset(log(hooks))"
    assert {roles.vessel, roles.latitude, roles.longitude, roles.area} == {None}


@pytest.mark.parametrize("header", ["vessel_flag", "SKIPPERNAME", "trip_zone", "Boat Clàss"])
def test_a_personal_column_is_private_whatever_else_it_is(tmp_path, header):
    assert header in roles_of(tmp_path, pd.DataFrame(columns=[header])).private


def test_a_reporter_that_is_likely_no_vessel_is_not_counted_as_one_but_is_private(tmp_path):
    step = {"step": "reporting_rate", "by": "Région", "at_least": 0}
    roles = roles_of(tmp_path, pd.DataFrame(columns=["Région"]), prepare=[step])
    assert (roles.vessel, roles.private) == (None, {"Région"})
