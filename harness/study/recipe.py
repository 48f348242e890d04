"""The recipe format, version 1: a study as data."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from harness.cpue.grid import Convention
from harness.cpue.parts import Columns, Part, model_parts
from harness.errors import InputError, listing, suggestion
from harness.study.fields import Expression, Formula, Names, Positive
from harness.study.settings import Section, read_toml, validated
from harness.study.steps import AnyStep

MAIN = "main"
_RESERVED = (MAIN, "prepare", "candidates")
PAPERS = Path(__file__).parents[1] / "papers"
ModelType = Literal[
    "negative-binomial", "poisson", "delta-lognormal", "delta-normal", "delta-gamma"
]
_Weights = dict[str, Annotated[float, Field(ge=0)]]


class Data(Section):
    file: str | None = None
    year: str
    catch: str
    effort: str
    per: Positive = 1
    simulated: bool = False
    encoding: str | None = None
    collation: Literal["en", "C"] = "en"

    @property
    def columns(self) -> Columns:
        return Columns(self.year, self.catch, self.effort, self.per, self.collation)


class Formulas(Section):
    formula: Formula | None = None
    binomial: Formula | None = None
    positive: Formula | None = None

    @property
    def given(self) -> dict[str, str]:
        return {key: text for key in Formulas.model_fields if (text := getattr(self, key))}


def _check_formulas(kind: str, given: Mapping[str, str]) -> None:
    if not kind.startswith("delta") and given.keys() != {"formula"}:
        raise ValueError(f"a {kind} model has one part. Give only formula.")
    if "formula" not in given and len(given) < 2:
        raise ValueError("give formula for both parts, or binomial and positive.")


class Model(Formulas):
    type: ModelType
    by: str | None = None
    groups: dict[str, Formulas] = Field(default_factory=dict)
    select: Literal["none", "backward", "forward", "both"] = "none"
    criterion: Literal["AIC", "BIC"] = "AIC"
    keep: tuple[Expression, ...] = ()
    tests: tuple[Literal["type2", "sequential"], ...] = ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for formulas in (Formulas(), *self.groups.values()):
            _check_formulas(self.type, self.given | formulas.given)
        if self.groups and self.by is None:
            raise ValueError("groups are values of the column named in by. Add by.")
        return self

    def parts(self, group: str, columns: Columns) -> tuple[Part, ...]:
        own = self.groups[group].given if group in self.groups else {}
        return model_parts(self.type, self.given | own, columns)


class Candidate(Formulas):
    name: str
    type: ModelType | None = None


class Index(Section):
    area: str | None = None
    area_weights: _Weights = Field(default_factory=dict)
    response_scale: Names = ()
    weights: Literal["equal", "observed", "reference"] = "equal"
    level_weights: dict[str, _Weights] = Field(default_factory=dict)
    correction: Literal["half-variance", "lo", "none"] = "half-variance"
    nominal: Literal["pooled", "mean", "area-weighted"] = "pooled"
    scale: Literal["mean", "geometric"] = "mean"
    scale_within: str | Literal[False] | None = None
    scale_years: Literal["all", "overlap"] | tuple[float, float] = "all"
    stepwise: bool = False

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if self.area is None and (self.area_weights or self.nominal == "area-weighted"):
            raise ValueError('name the area column, as in area = "area".')
        return self


class Uncertainty(Section):
    method: Literal["delta", "bootstrap"] = "delta"
    level: float = Field(default=0.95, gt=0, lt=1)
    replicates: int = Field(default=1000, ge=2, le=1_000_000)
    strata: Names | None = None
    unit: str | None = None
    limits: Literal["percentile", "bias-corrected"] = "percentile"
    seed: int = Field(default=1, ge=0)


class Length(Section):
    value: Expression
    a: Positive
    b: Positive


class Catch(Section):
    file: str | None = None
    effort: str | None = None
    strata: Names = ()
    by: Names = ()
    rate: Literal["standardized", "nominal"] = "standardized"
    fallback: bool = False
    back_estimate: bool = False
    coverage: Expression = "1"
    weights_file: str | None = None
    mean_weight: Expression | None = None
    length: Length | None = None
    conversion: Positive = 1

    @model_validator(mode="after")
    def _one_weight(self) -> Self:
        if self.mean_weight and self.length:
            raise ValueError("give mean_weight or length, not both.")
        return self


class Analysis(Section):
    """One model, and what is made of it."""

    model: Model
    index: Index = Index()
    uncertainty: Uncertainty = Uncertainty()
    catch: Catch | None = None

    def strata(self, year: str) -> tuple[str, ...]:
        """Unless told, sets are resampled within each year of each fit, and units from them all."""
        if self.uncertainty.strata is not None or self.uncertainty.unit:
            return self.uncertainty.strata or ()
        return (year, self.model.by) if self.model.by else (year,)

    @property
    def convention(self) -> Convention:
        index = self.index
        given = index.level_weights | (
            {index.area: index.area_weights} if index.area and index.area_weights else {}
        )
        averaged = dict.fromkeys(filter(None, [index.area, *index.response_scale]))
        return Convention(tuple(averaged), index.weights, given, index.correction)


class Settings(Analysis):
    version: Literal[1] = 1
    title: str = ""
    data: Data
    prepare: tuple[AnyStep, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    variants: dict[Annotated[str, Field(pattern=r"^\w[\w-]*$")], dict[str, Any]] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        names = [candidate.name for candidate in self.candidates]
        if len(set(names)) < len(names) or self.variants.keys() & _RESERVED:
            raise ValueError(
                f"candidates need distinct names, and no variant is {listing(_RESERVED)}."
            )
        for candidate in self.candidates:
            if candidate.given or candidate.type or candidate.name not in (MAIN, *self.variants):
                _check_formulas(candidate.type or self.model.type, candidate.given)
        return self


@dataclass(frozen=True, eq=False)
class Recipe:
    """`analyses` are the main one and each variant, with the main one's settings filled in."""

    path: Path
    settings: Settings
    analyses: Mapping[str, Analysis]

    def beside(self, name: str) -> Path:
        return self.path.parent / name

    @property
    def side_files(self) -> list[Path]:
        """The effort and weight tables."""
        catches = [analysis.catch for analysis in self.analyses.values() if analysis.catch]
        names = [name for catch in catches for name in (catch.file, catch.weights_file) if name]
        return [self.beside(name) for name in dict.fromkeys(names)]

    def candidate_parts(self, group: str = "") -> dict[str, tuple[Part, ...]]:
        """A candidate without formulas is the model of the analysis that it names."""
        kind, columns = self.settings.model.type, self.settings.data.columns
        return {
            c.name: model_parts(c.type or kind, c.given, columns)
            if c.given
            else self.analyses[c.name].model.parts(group, columns)
            for c in self.settings.candidates
        }

    def as_dict(self, defaults: bool = True) -> dict[str, Any]:
        """Every setting, with each analysis written out in full."""
        options: dict[str, Any] = {"mode": "json", "exclude_defaults": not defaults}
        shared = self.settings.model_dump(exclude={"variants", *Analysis.model_fields}, **options)
        fields = set(Analysis.model_fields)
        analyses = {
            name: a.model_dump(include=fields, **options) for name, a in self.analyses.items()
        }
        return {**shared, "analyses": analyses}


def bundled_recipes() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(PAPERS.glob("*/recipe.toml"))}


def load_recipe(source: str | os.PathLike[str]) -> Recipe:
    """Read a recipe file, or a bundled paper's recipe by name."""
    path, papers = Path(source), bundled_recipes()
    if not path.is_file() and str(source).isalnum():
        if source not in papers:
            raise InputError(
                f"{source} is no file, and no paper with a recipe. "
                f"{suggestion(str(source), papers)}"
            )
        path = papers[str(source)]
    content = read_toml(path)
    settings = validated(Settings, content, str(path))
    analyses: dict[str, Analysis] = {MAIN: settings}
    base = {key: content[key] for key in Analysis.model_fields if key in content}
    for name, changes in settings.variants.items():
        analyses[name] = validated(Analysis, _merged(base, changes), f"{path}, variants {name}")
    return Recipe(path, settings, analyses)


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A variant changes the main tables key by key. `false` in place of a table removes it."""
    merged = dict(base)
    for table, keys in changes.items():
        if keys is False:
            merged.pop(table, None)
        else:
            merged[table] = {**base.get(table, {}), **keys} if isinstance(keys, dict) else keys
    return merged
