"""Every key of a recipe, and every value of an enumerated key, has a test that depends on it."""

import importlib
import typing
from pathlib import Path
from typing import Literal

import pytest
from pydantic import BaseModel

from harness.errors import InputError
from harness.recipe.schema import Index, Settings
from tests.recipe.study import Study


def nested(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from nested(inner)


def schema_keys(section, prefix=""):
    """Each key, with the types that make up its own."""
    for name, field in section.model_fields.items():
        if name == "step":
            continue
        kinds = list(nested(field.annotation))
        tables = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        for inner in tables:
            step = inner.model_fields.get("step")
            tag = f"{typing.get_args(step.annotation)[0]}." if step else ""
            yield from schema_keys(inner, f"{prefix}{name}.{tag}")
        if not tables:
            yield prefix + name, kinds


def choices(kinds):
    literals = [kind for kind in kinds if typing.get_origin(kind) is Literal]
    return [value for kind in literals for value in typing.get_args(kind)]


def spelled(value):
    return str(value).lower() if isinstance(value, bool) else str(value)


def required(section):
    """What needs a test: each enumerated value, and each key that takes any other."""
    names = set()
    for key, kinds in schema_keys(section):
        names |= {f"{key}={spelled(value)}" for value in choices(kinds)}
        if not choices(kinds) or any(kind in (str, int, float) for kind in kinds):
            names.add(key)
    return names


def covering_tests():
    found = {}
    for path in sorted(Path(__file__).parent.glob("test_*.py")):
        if path != Path(__file__):
            for test in vars(importlib.import_module(f"tests.recipe.{path.stem}")).values():
                for name in getattr(test, "covers", ()):
                    found.setdefault(name, []).append(test)
    return found


KEYS = dict(schema_keys(Settings))
TESTS = covering_tests()


def test_every_key_and_value_has_a_test():
    untested = sorted(required(Settings) - TESTS.keys())
    assert not untested, "Add a test that `covers` each of these."
    unknown = sorted(TESTS.keys() - required(Settings))
    assert not unknown, "These are not in the schema."


def test_a_new_key_or_value_would_be_asked_for():
    class Wider(Index):
        scale: Literal["mean", "geometric", "median"] | float = "mean"
        smooth: bool = False

    assert required(Wider) - required(Index) == {"scale", "scale=median", "smooth"}


def holders(content, path):
    """The tables of a recipe that `path` leads to, through lists, steps and named groups."""
    if isinstance(content, list):
        for item in content:
            if "step" not in item:
                yield from holders(item, path)
            elif item["step"] == path[0]:
                yield from holders(item, path[1:])
    elif not path:
        yield content
    elif path[0] in content:
        inner = content[path[0]]
        yield from holders(list(inner.values()) if path[0] == "groups" else inner, path[1:])


def misreading(key, value, instead):
    """Changes a recipe as a bug would: it drops `key`, or takes `value` for `instead`."""
    *path, last = key.split(".")

    def tamper(content):
        for holder in holders(content, path):
            given = holder.get(last)
            if not value:
                holder.pop(last, None)
            elif isinstance(given, list):
                holder[last] = [instead if item == value else item for item in given]
            elif spelled(given) == value and instead is None:
                del holder[last]
            elif spelled(given) == value:
                holder[last] = instead

    return tamper


def notices(test, study):
    try:
        test(study)
    except (AssertionError, InputError, KeyError, pytest.fail.Exception):
        return True
    return False


@pytest.mark.parametrize("name", sorted(TESTS.keys() - {"version=1"}))
def test_the_test_fails_if_its_key_is_ignored_or_its_value_mistaken(tmp_path, name):
    key, _, value = name.partition("=")
    others = [other for other in choices(KEYS[key]) if value and spelled(other) != value]
    for instead in others or [None]:
        study = Study(tmp_path, misreading(key, value, instead))
        assert any(notices(test, study) for test in TESTS[name]), f"Passed with {instead}."


def test_a_test_that_does_not_depend_on_a_key_is_found_out(tmp_path):
    study = Study(tmp_path, misreading("index.scale", "geometric", "mean"))
    assert notices(TESTS["index.scale=geometric"][0], study)
    assert not notices(TESTS["index.nominal=mean"][0], study)
