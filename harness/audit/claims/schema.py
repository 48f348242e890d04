"""The keys of a claims file, and what to say when one is wrong."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from harness.errors import InputError
from harness.files.reading import read_text
from harness.recipe.settings import read_toml, validated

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
    infer: bool = False
    caption: str = ""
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

    @model_validator(mode="after")
    def _inferred_or_described(self) -> Self:
        described = {
            "kind",
            "supplied",
            "family",
            "levels",
            "observations",
            "summary",
            "rearranged",
        }
        if self.infer and (given := sorted(described & self.model_fields_set)):
            raise ValueError(f"{given[0]} does not go with infer = true. Remove one of them.")
        return self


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
            raise ValueError("give exactly one of equals, at_most, at_least and not_checkable.")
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
    content = read_toml(path)
    text = read_text(path)
    if content.get("version") != VERSION:
        found = f"is version {content['version']!r}" if "version" in content else "has no version"
        raise InputError(
            f"{path} {found}. This release reads files that begin: version = {VERSION}"
        )
    return validated(ClaimsFile, content, str(path), partial(_place, text)), text


def section_lines(text: str, name: str) -> list[int]:
    """The line of each `[[name]]`."""
    heading = re.compile(rf"\s*\[\[\s*{name}\s*\]\]")
    return [k for k, line in enumerate(text.split("\n"), start=1) if heading.match(line)]


def _place(text: str, location: Sequence[str | int]) -> str:
    steps = [step for step in location if step not in ("str", "int")]
    place = " ".join(str(step + 1) if isinstance(step, int) else step for step in steps)
    if len(steps) > 1 and isinstance(steps[1], int):
        lines = section_lines(text, str(steps[0]))
        return f"line {lines[steps[1]]}, {place}" if steps[1] < len(lines) else place
    return place
