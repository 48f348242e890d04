"""Reading a TOML file into a strict schema, with errors that name the place and the remedy."""

import contextlib
import re
import tomllib
import typing
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from harness.errors import HarnessWarning, InputError, suggestion
from harness.files.reading import as_text, read_bytes


class Section(BaseModel):
    """A table of settings, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


_Schema = TypeVar("_Schema", bound=BaseModel)
MOST_BYTES = 5_000_000
_FILE_KEY = r"\b(?:file|weights_file|grid)\s*=\s*"
# A Windows path in double quotes, whose backslashes TOML would take for escapes.
_WINDOWS_PATH = re.compile(rf'({_FILE_KEY})"([^"\n]*\\[^"\n]*)"')
_LINE_WITHOUT_FILE = re.compile(rf"(?m)^(?!.*{_FILE_KEY}).*")


def read_toml(path: Path) -> dict[str, Any]:
    text, is_sure = as_text(path, read_bytes(path, MOST_BYTES, "TOML file"))
    if not is_sure:
        message = f"{path}: its encoding is in doubt, so names may be misread. Save it as UTF-8."
        warnings.warn(message, HarnessWarning, stacklevel=2)
    text = _WINDOWS_PATH.sub(_with_slashes, text)
    # Accents are joined to their letters, as in the tables. A file's name must stay as it is.
    text = _LINE_WITHOUT_FILE.sub(lambda line: unicodedata.normalize("NFC", line[0]), text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
            return tomllib.loads(_as_typed(text))
        raise InputError(
            f"{path} is not valid TOML: {error}. Correct that line; text needs straight quotes."
        ) from None


def _with_slashes(found: re.Match[str]) -> str:
    if re.search(r"\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}|\\$", found[2]):
        return found[0]  # TOML's own escapes.
    return found[1] + '"' + re.sub(r"\\{1,2}", "/", found[2]) + '"'


def _as_typed(text: str) -> str:
    """Without what a web page or a word processor adds: fences, hard spaces and curly quotes."""
    return re.sub(r"(?m)^```\w*$", "", text).translate(str.maketrans("\u00a0“”", ' ""'))


def validated(
    schema: type[_Schema],
    content: Mapping[str, Any],
    source: str,
    place: Callable[[Sequence[str | int]], str] | None = None,
) -> _Schema:
    """`place` words a fault's location, if its keys and numbers are not enough."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the useful report.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        where = (place or _place)(fault["loc"])
        raise InputError(f"{source}, {where}: {_problem(schema, fault)}") from None


def _place(location: Sequence[str | int]) -> str:
    words = [f"number {part + 1}" if isinstance(part, int) else part for part in location]
    return " ".join(word for word in words if not re.search(r"[\[(]", word)) or "top level"


def _problem(schema: type[BaseModel], fault: Mapping[str, Any]) -> str:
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
        case "string_type" if isinstance(fault["input"], int | float):
            return f'put it in quotes, as in "{fault["input"]}", so that it is kept as written.'
        case "value_error":
            return str(context["error"])
    return f"{fault['msg'].replace('Input', 'the value')}, but it is {fault['input']!r}."


def _section(schema: type[BaseModel], location: Sequence[str | int]) -> type[BaseModel]:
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


def _sections_in(annotation: object) -> Iterator[type[BaseModel]]:
    is_plain = typing.get_origin(annotation) is None
    if is_plain and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _sections_in(inner)
