"""What a key means when it is left out, and which values and combinations are refused."""

import re

import pytest

from harness.errors import InputError
from harness.recipe.loading import load_recipe
from tests.recipe.study import POISSON, YEAR

GLIMMIX = {"type": "delta-glimmix", "formula": "~ factor(year)"}
GAMMA = {"type": "delta-gamma"}
RATE = {"step": "reporting_rate", "by": "vessel"}
RANK = {"step": "rank", "name": "r", "value": "x"}
CLUSTER = {"step": "cluster", "name": "c", "species": ["a", "b"], "groups": 2}
AREA = {"step": "area", "name": "a", "latitude": "y", "longitude": "x", "boxes": [{"name": "A"}]}
CLASSES = {"step": "classes", "name": "c", "value": "x", "breaks": [1], "labels": ["a", "b"]}
LENGTH = {"value": "x", "a": 1, "b": 3}


def test_the_defaults_are_those_of_the_manual(study):
    steps = [RANK, CLUSTER, CLASSES, {"step": "adjust_effort", "factor": 2}]
    found = load_recipe(study.recipe(prepare=steps, catch={})).as_dict()
    found |= found["analyses"]["main"] | {step["step"]: step for step in found["prepare"]}
    expected = {
        "data": {"per": 1, "simulated": False, "collation": "en", "missing": []},
        "rank": {"groups": 10, "ties": "split"},
        "cluster": {"method": "ward.D"},
        "classes": {"on_break": "lower"},
        "adjust_effort": {"where": "TRUE", "how": "multiply"},
        "model": {"select": "none", "criterion": "AIC", "percent": 1, "trials": "set"},
        "index": {
            "weights": "equal",
            "correction": "half-variance",
            "nominal": "pooled",
            "scale": "mean",
            "scale_years": "all",
            "stepwise": False,
            "variance": "independent",
            "trend": "none",
        },
        "uncertainty": {
            "method": "delta",
            "level": 0.95,
            "replicates": 1000,
            "seed": 1,
            "limits": "percentile",
        },
        "catch": {"rate": "standardized", "fallback": False, "back_estimate": False},
    }
    assert (found["version"], found["title"]) == (1, "")
    assert {
        name: {key: found[name][key] for key in expected[name]} for name in expected
    } == expected


def test_a_recipe_can_be_written_out_without_its_defaults(study):
    recipe = load_recipe(study.recipe(variants={"other": {"index": {"scale": "geometric"}}}))
    assert recipe.as_dict(defaults=False) == {
        "data": {"year": "year", "catch": "catch", "effort": "hooks"},
        "analyses": {
            "main": {"model": POISSON | {"formula": "~factor(year) + offset(log(hooks))"}},
            "other": {
                "model": POISSON | {"formula": "~factor(year) + offset(log(hooks))"},
                "index": {"scale": "geometric"},
            },
        },
    }


# A table, its other keys, a key, and the values on either side of that key's limits.
LIMITS = [
    ("data", {}, "per", [0.001], [0]),
    ("data", {}, "skip", [0], [-1]),
    ("model", GLIMMIX, "percent", [0, 100], [-0.5, 100.5]),
    ("model", GLIMMIX, "scale", [0.5], [0]),
    ("index", {"area": "area"}, "area_weights", [{"N": 0}], [{"N": -0.5}]),
    ("uncertainty", {}, "level", [0.01, 0.999], [0, 1]),
    ("uncertainty", {}, "replicates", [2, 1_000_000], [1, 1_000_001]),
    ("uncertainty", {}, "seed", [0], [-1]),
    ("catch", {}, "conversion", [0.5], [0]),
    ("prepare", RATE, "at_least", [0, 1], [-0.1, 1.1]),
    ("prepare", RANK, "groups", [2, 1000], [1, 1001]),
    ("prepare", CLUSTER, "groups", [2, 1000], [1, 1001]),
    ("prepare", CLUSTER, "species", [["a", "b"]], ["a"]),
    ("prepare", AREA, "boxes", [[{"name": 1.5}]], [[], [{"name": True}]]),
    ("prepare", CLASSES, "breaks", [[0]], [[]]),
    ("prepare", {"step": "aggregate"}, "by", ["trip"], [[]]),
]


@pytest.mark.parametrize(("name", "others", "key", "allowed", "refused"), LIMITS)
def test_a_value_beyond_its_limits_is_refused(study, name, others, key, allowed, refused):
    def load(value):
        keys = others | {key: value}
        return load_recipe(study.recipe(**{name: [keys] if name == "prepare" else keys}))

    for value in allowed:
        load(value)
    for value in refused:
        with pytest.raises(InputError, match=f"recipe.toml, {name} .*{key}[ :]"):
            load(value)


NEEDS = 'needs type = "delta-glimmix".'
LACKS = "is not supported for a delta-glimmix model. Remove it."
DISTINCT = "candidates need distinct names"
REFUSED = [
    ({"model": POISSON | {"positive": YEAR}}, "model: a poisson model has one part"),
    ({"model": GAMMA | {"positive": YEAR}}, "model: give formula for both parts"),
    ({"model": POISSON | {"by": "a", "groups": {"b": {"binomial": YEAR}}}}, "has one part"),
    ({"model": POISSON | {"groups": {"b": {"formula": YEAR}}}}, "Add by"),
    ({"model": POISSON | {"select": "deviance-share"}}, f"selection by deviance {NEEDS}"),
    ({"model": POISSON | {"random_years": "all"}}, NEEDS),
    ({"model": POISSON | {"trials": "cell"}}, NEEDS),
    ({"model": POISSON | {"scale": 1}}, NEEDS),
    ({"model": POISSON | {"tests": ["type3"]}}, f"type3 {NEEDS}"),
    ({"index": {"binomial_weights": "equal"}}, NEEDS),
    ({"index": {"variance": "goodman"}}, NEEDS),
    *(({"model": GLIMMIX | {"select": way}}, LACKS) for way in ("backward", "forward", "both")),
    ({"model": GLIMMIX | {"tests": ["type2"]}}, LACKS),
    ({"model": GLIMMIX, "index": {"correction": "half-variance"}}, LACKS),
    ({"model": POISSON | {"formula": f"{YEAR} | area"}}, "formula has a bar, which divides only"),
    ({"index": {"area_weights": {"N": 1}}}, "index: name the area column"),
    ({"index": {"nominal": "area-weighted"}}, "index: name the area column"),
    ({"catch": {"mean_weight": 1, "length": LENGTH}}, "catch: give mean_weight or length"),
    ({"catch": {"rate": "predicted", "back_estimate": True}}, "catch: back_estimate needs"),
    ({"candidates": [{"name": "main"}, {"name": "main"}]}, f"top level: {DISTINCT}"),
    *(
        ({"variants": {name: {}}}, DISTINCT)
        for name in ("main", "prepare", "candidates", "lengths")
    ),
    ({"variants": {"../up": {}}}, "variants ../up: "),
    ({"candidates": [{"name": "other"}]}, "has one part"),
    ({"candidates": [{"name": "main", "type": "delta-gamma"}]}, "give formula for both parts"),
    ({"candidates": [{"name": "main", "binomial": YEAR}]}, "has one part"),
    (
        {"candidates": [{"name": "mako"}], "variants": {"mako": {"model": {"catch": "mako"}}}},
        "mako has no comparable likelihood",
    ),
    ({"prepare": [RATE]}, "prepare number 1 reporting_rate: give either"),
    ({"prepare": [RATE | {"at_least": 0, "more_than": 0}]}, "give either"),
    ({"prepare": [AREA | {"boxes": [{"name": "A", "latitude": [5, 5]}]}]}, "as [south, north]"),
    ({"prepare": [AREA | {"boxes": [{"name": "A", "latitud": [0, 5]}]}]}, "Did you mean latitude?"),
    ({"prepare": [CLASSES | {"labels": ["a"]}]}, "labels must be one more"),
    ({"prepare": [CLASSES | {"breaks": [2, 2], "labels": [1, 2, 3]}]}, "breaks must rise"),
    ({"prepare": [{"where": "x > 0"}]}, "prepare number 1: say which step"),
    ({"data": {"year": 2001}}, 'data year: put it in quotes, as in "2001"'),
    ({"data": {"year": ["a"]}}, "data year: the value should be a valid string, but it is ['a']."),
    ({"version": 2}, "version: 2 is not known. The choices are 1."),
]


@pytest.mark.parametrize(("tables", "expected"), REFUSED)
def test_a_recipe_that_cannot_be_followed_is_refused(study, tables, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        load_recipe(study.recipe(**tables))


@pytest.mark.parametrize(
    "tables",
    [
        {"model": GAMMA | {"binomial": YEAR, "positive": YEAR}},
        {"model": GLIMMIX, "index": {"correction": "lo"}},
    ],
)
def test_a_recipe_just_within_the_rules_is_read(study, tables):
    assert load_recipe(study.recipe(**tables)).settings.model.type == tables["model"]["type"]
