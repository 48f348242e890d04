"""The keys of a claims file, and what to say when one is wrong."""

import re
import tomllib
import typing
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from harness.audit.limits import TABLE_BYTES, limited_bytes
from harness.errors import InputError, suggestion
from harness.files import read_text

VERSION = 1
Expression = str | int
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class PrintoutSpec(_Section):
    file: str
    names: list[str] = []


class RestoredCell(_Section):
    row: str | int
    column: str
    value: str
    evidence: Annotated[str, Field(min_length=1)]


class Rearranged(_Section):
    by: list[str]
    evidence: Annotated[str, Field(min_length=1)]


class TableSpec(_Section):
    file: str
    sheet: str | None = None
    kind: Literal["index", "models", "plain"] | None = None
    key: str | None = None
    counts: list[str] = []
    columns: dict[str, str] = {}
    supplied: dict[str, Expression] = {}
    family: Literal["binomial", "gaussian", "poisson", "other"] | None = None
    levels: dict[str, Expression] = {}
    observations: Expression | None = None
    summary: str | None = None
    restored: list[RestoredCell] = []
    rearranged: Rearranged | None = None


class ClaimSpec(_Section):
    about: str
    printed: str
    table: str | None = None
    equals: Expression | None = None
    at_most: Expression | None = None
    at_least: Expression | None = None
    not_checkable: str | None = None
    to_nearest: Positive | None = None
    unless: str | None = None

    @model_validator(mode="after")
    def _one_relation(self) -> Self:
        given = (self.equals, self.at_most, self.at_least, self.not_checkable)
        if sum(value is not None for value in given) != 1:
            raise ValueError("give exactly one of equals, at_most, at_least and not_checkable")
        return self


class IndexSpec(_Section):
    about: str
    printed: str
    summaries: Annotated[list[str], Field(min_length=1)]
    per: Positive = 1.0
    scaled: bool = False
    lognormal: bool = False
    weights: dict[str, list[Positive]] = {}


class ClaimsFile(_Section):
    version: int
    title: str = ""
    numbers: dict[str, str] = {}
    printouts: list[PrintoutSpec] = []
    tables: dict[str, TableSpec] = {}
    claims: list[ClaimSpec] = []
    indices: list[IndexSpec] = []


def read_claims(path: Path) -> tuple[ClaimsFile, str]:
    """The file's content and its text."""
    limited_bytes(path, TABLE_BYTES, "claims file")
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    if content.get("version") != VERSION:
        found = f"is version {content['version']!r}" if "version" in content else "has no version"
        raise InputError(
            f"{path} {found}. This release reads files that begin: version = {VERSION}"
        )
    try:
        return ClaimsFile.model_validate(content), text
    except ValidationError as error:
        # A misspelled key is also a missing one, and the misspelling is the more useful to hear of.
        first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        raise InputError(f"{path}, {_complaint(dict(first), text)}") from None


def section_lines(text: str, name: str) -> list[int]:
    """The line of each `[[name]]`."""
    heading = re.compile(rf"\s*\[\[\s*{name}\s*\]\]")
    return [k for k, line in enumerate(text.split("\n"), start=1) if heading.match(line)]


def _complaint(error: dict[str, Any], text: str) -> str:
    steps = [step for step in error["loc"] if step not in ("str", "int")]
    place = " ".join(str(step + 1) if isinstance(step, int) else step for step in steps)
    if len(steps) > 1 and isinstance(steps[1], int):
        lines = section_lines(text, steps[0])
        place = f"line {lines[steps[1]]}, {place}" if steps[1] < len(lines) else place
    if error["type"] == "extra_forbidden":
        return f"{place}: unknown key. {suggestion(steps[-1], _keys(steps[:-1]))}"
    if error["type"] == "missing":
        return f"{place}: this key is required. Add it."
    if error["type"] == "string_type" and isinstance(error["input"], int | float):
        return f'{place}: put it in quotes, as in "{error["input"]}", so that its digits are kept.'
    return f"{place}: {error['msg'].removeprefix('Value error, ')}."


def _keys(steps: list[str | int]) -> list[str]:
    section: type[BaseModel] = ClaimsFile
    for step in steps:
        if isinstance(step, str) and step in section.model_fields:
            inner = typing.get_args(section.model_fields[step].annotation)
            sections = (t for t in inner if isinstance(t, type) and issubclass(t, BaseModel))
            section = next(sections, section)
    return list(section.model_fields)
