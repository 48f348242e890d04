"""Reading a TOML file into a strict schema, with errors that name the place and the remedy."""

import re
import tomllib
import typing
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from harness.errors import InputError, suggestion
from harness.files import read_text


class Section(BaseModel):
    """A table of settings, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


_Schema = TypeVar("_Schema", bound=Section)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and a Windows path "
            "needs forward slashes."
        ) from None


def validated(schema: type[_Schema], content: Mapping[str, Any], source: str) -> _Schema:
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the useful report.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(f"{source}, {_place(fault['loc'])}: {_problem(schema, fault)}") from None


def _place(location: Sequence[str | int]) -> str:
    words = [f"number {part + 1}" if isinstance(part, int) else part for part in location]
    return " ".join(word for word in words if not re.search(r"[\[(]", word)) or "top level"


def _problem(schema: type[Section], fault: Mapping[str, Any]) -> str:
    *parents, last = fault["loc"] or [""]
    context = fault.get("ctx", {})
    match fault["type"]:
        case "extra_forbidden":
            return f"unknown key. {suggestion(last, _section(schema, parents).model_fields, 20)}"
        case "missing":
            return "this is required. Add it."
        case "union_tag_not_found":
            return 'say which step this is, as in step = "keep".'
        case "union_tag_invalid" | "literal_error":
            given = context.get("tag", fault["input"])
            choices = re.findall(r"'([^']*)'", context.get("expected_tags") or context["expected"])
            return (
                f"{given} is not known. {suggestion(str(given), choices or [context['expected']])}"
            )
        case "value_error":
            return str(context["error"])
    return f"{fault['msg'].replace('Input', 'the value')}, but it is {fault['input']!r}."


def _section(schema: type[Section], location: Sequence[str | int]) -> type[Section]:
    """The schema of the table at `location`. A step's kind is part of its location."""
    options = [schema]
    for part in location:
        if len(options) > 1 and isinstance(part, str):
            options = [
                o for o in options if part in typing.get_args(o.model_fields["step"].annotation)
            ]
        elif isinstance(part, str) and part in options[0].model_fields:
            options = list(_sections_in(options[0].model_fields[part].annotation))
    return options[0]


def _sections_in(annotation: object) -> Iterator[type[Section]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        yield from [annotation] * issubclass(annotation, Section)
    for inner in typing.get_args(annotation):
        yield from _sections_in(inner)
