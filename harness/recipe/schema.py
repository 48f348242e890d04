"""The recipe format, version 1: a study as data."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

from pydantic import Field, model_validator

from harness.cpue.grid import Convention
from harness.cpue.model_types import MODEL_TYPES, ZERO, ModelType, Option, model_parts
from harness.cpue.parts import Columns, Method, Part, Smoothing
from harness.errors import listing
from harness.formula.parser import parse
from harness.formula.random_terms import RandomTerm, refuse_slopes, split_random
from harness.formula.syntax import Call, Node, call
from harness.formula.terms import expand
from harness.models.smooths.terms import SmoothTerm, has_smooth, split_smooths
from harness.models.two_part.call import split_parts
from harness.recipe.fields import Expression, Formula, Label, Labels, Names, Positive
from harness.recipe.settings import Section
from harness.recipe.steps import AnyStep
from harness.tables.options import ReadOptions

MAIN = "main"
_RESERVED = (MAIN, "prepare", "candidates", "lengths")
if TYPE_CHECKING:
    TypeName = str
else:
    TypeName = Literal[tuple(MODEL_TYPES)]
_Weights = dict[str, Annotated[float, Field(ge=0)]]


class Data(Section):
    file: str | None = None
    year: str
    catch: str
    effort: str
    per: Positive = 1
    simulated: bool = False
    vessel: str | None = None
    fleet: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    public_positions: bool = False
    encoding: str | None = None
    sheet: Label | None = None
    skip: int | None = Field(default=None, ge=0)
    decimal: Literal[".", ","] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    missing: Labels = ()
    text: Labels = ()
    collation: Literal["en", "C"] = "en"

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions(
            **{field.name: getattr(self, field.name) for field in fields(ReadOptions)}
        )

    @property
    def columns(self) -> Columns:
        return Columns(self.year, self.catch, self.effort, self.per, self.collation)


class Formulas(Section):
    formula: Formula | None = None
    binomial: Formula | None = None
    positive: Formula | None = None
    count: Formula | None = None
    zero: Formula | None = None

    @property
    def given(self) -> dict[str, str]:
        return {key: text for key in Formulas.model_fields if (text := getattr(self, key))}


def _check_formulas(kind: str, given: Mapping[str, str]) -> None:
    keys = MODEL_TYPES[kind].keys
    if not keys and given.keys() != {"formula"}:
        raise ValueError(f"a {kind} model has one part. Give only formula.")
    for key in given.keys() - {"formula", *keys}:
        raise ValueError(f"a {kind} model has no {key} part. Its parts are {listing(keys)}.")
    if "formula" not in given and len(given) < len(keys):
        raise ValueError(f"give formula for both parts, or {' and '.join(keys)}.")
    for key, text in given.items():
        if Option.LO_INDEX in MODEL_TYPES[kind].options:
            refuse_slopes(_random_terms(text), "Use another type, such as delta-lognormal.")
        if has_smooth(parse(text)) and _random_terms(text):
            raise ValueError(
                f'{key} has a smooth, so write its random term as s(vessel, bs = "re").'
            )
        if has_smooth(parse(text)) and Option.SMOOTHS not in MODEL_TYPES[kind].options:
            able = [name for name, one in MODEL_TYPES.items() if Option.SMOOTHS in one.options]
            raise ValueError(
                f"a smooth is not supported in a {kind} model. Use ns() or bs(), or one of the "
                f"types {listing(able, len(able))}."
            )
        if len(_sides(text)) > 1 and (key != "formula" or ZERO not in keys):
            raise ValueError(
                f"{key} has a bar, which divides only the formula of a zero-inflated or hurdle "
                "model. Put a random term in brackets, as in (1 | vessel), and an or in I()."
            )


def _sides(formula: str) -> list[Node]:
    """The right side, or its two parts."""
    return split_parts(cast(Call, parse(formula)).operands[-1])


def _random_terms(formula: str) -> list[RandomTerm]:
    return [term for side in _sides(formula) for term in split_random(call("~", side))[1]]


class ModelSettings(Formulas):
    type: TypeName
    by: str | None = None
    groups: dict[str, Formulas] = Field(default_factory=dict)
    subset: Expression | None = None
    catch: str | None = None
    select: Literal["none", "backward", "forward", "both", "deviance-per-df", "deviance-share"] = (
        "none"
    )
    percent: float = Field(default=1, ge=0, le=100)
    random_years: Literal["none", "all", "LRT", "AIC", "BIC"] = "none"
    trials: Literal["set", "cell"] = "set"
    strata: Names = ()
    scale: Positive | None = None
    power: float | None = Field(default=None, gt=1, lt=2)
    criterion: Literal["AIC", "BIC"] = "AIC"
    keep: tuple[Expression, ...] = ()
    tests: tuple[Literal["type2", "sequential", "type3"], ...] = ()
    method: Literal["REML", "ML", "GCV.Cp", "fREML"] = "REML"
    gamma: Positive = 1
    knots: dict[str, tuple[float, ...]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for formulas in (Formulas(), *self.groups.values()):
            _check_formulas(self.type, self.given | formulas.given)
        if unknown := set(self.keep) - self.terms_written:
            raise ValueError(
                f"keep names {listing(sorted(unknown))}, which is no term of a formula."
            )
        if self.smooths and (self.select != "none" or self.tests):
            raise ValueError(
                "select and tests are not supported with smooths, whose own tests are in "
                'smooths.csv. To let a smooth vanish, give it bs = "ts".'
            )
        is_laplace = Option.LO_INDEX not in self.kind.options and any(
            split_random(formula)[1] for formula in self._right_sides
        )
        if is_laplace and (self.select != "none" or self.tests or self.power):
            raise ValueError(
                f"select, tests and power are not supported with a random term in a {self.type} "
                "model. Remove them, and compare [[candidates]]."
            )
        if self.groups and self.by is None:
            raise ValueError("groups are values of the column named in by. Add by.")
        if self.strata and self.trials != "cell":
            raise ValueError('strata divide the binomial part\'s cells. Add trials = "cell".')
        return self

    @property
    def kind(self) -> ModelType:
        return MODEL_TYPES[self.type]

    @property
    def terms_written(self) -> set[str]:
        return {term.label for formula in self._right_sides for term in expand(formula).terms}

    @property
    def smooths(self) -> list[SmoothTerm]:
        return [term for formula in self._right_sides for term in split_smooths(formula)[1]]

    @property
    def _right_sides(self) -> list[Call]:
        texts = [text for own in (self, *self.groups.values()) for text in own.given.values()]
        return [call("~", side) for text in texts for side in _sides(text)]

    @property
    def smoothing(self) -> Smoothing:
        return Smoothing(self.method, self.gamma, self.knots)

    def parts(self, group: str, columns: Columns) -> tuple[Part, ...]:
        own = self.groups[group].given if group in self.groups else {}
        method = Method(**{field.name: getattr(self, field.name) for field in fields(Method)})
        return model_parts(self.type, self.given | own, columns, method, self.smoothing)


class Candidate(Formulas):
    name: str
    type: TypeName | None = None


class CrossValidation(Section):
    folds: int = Field(default=5, ge=2, le=1000)
    unit: str | None = None


class Earlier(Section):
    file: str
    name: str | None = None
    sheet: Label | None = None
    year: str = "year"
    index: str = "index"


class Index(Section):
    grid: str | None = None
    grid_area: str | None = None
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
    binomial_weights: Literal["equal", "observed"] | None = None
    variance: Literal["independent", "correlated", "goodman"] = "independent"
    trend: Literal["none", "textbook", "n-2"] = "none"

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if self.area is None and (self.area_weights or self.nominal == "area-weighted"):
            raise ValueError('name the area column, as in area = "area".')
        if self.grid_area and not self.grid:
            raise ValueError("grid_area is a column of the grid. Name that file under grid.")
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
    sheet: Label | None = None
    effort: str | None = None
    strata: Names = ()
    by: Names = ()
    rate: Literal["standardized", "nominal", "predicted"] = "standardized"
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

    @model_validator(mode="after")
    def _has_years_to_predict(self) -> Self:
        if self.rate == "predicted" and self.back_estimate:
            raise ValueError('back_estimate needs rate = "standardized" or "nominal".')
        return self


class Lengths(Section):
    value: Expression
    by: Names = ()


class Analysis(Section):
    """One model, and what is made of it."""

    model: ModelSettings
    index: Index = Index()
    uncertainty: Uncertainty = Uncertainty()
    catch: Catch | None = None

    @model_validator(mode="after")
    def _suits_the_type(self) -> Self:
        """Nothing that is asked for may be silently ignored."""
        model = self.model
        index = self.index
        glimmix_keys = (model.random_years, model.trials, model.scale)
        asked = {
            Option.STEP_AIC: model.select in ("backward", "forward", "both"),
            Option.DEVIANCE_TESTS: set(model.tests) - {"type3"},
            Option.CORRECTION: "correction" in index.model_fields_set and index.correction != "lo",
            Option.POWER: model.power,
            Option.DEVIANCE_SELECTION: model.select.startswith("deviance"),
            Option.GLIMMIX_KEYS: glimmix_keys != ("none", "set", None),
            Option.TYPE3: "type3" in model.tests,
            Option.LO_INDEX: index.binomial_weights or index.variance != "independent",
        }
        for option, is_asked in asked.items():
            if is_asked and option not in model.kind.options:
                able = [name for name, kind in MODEL_TYPES.items() if option in kind.options]
                if len(able) == 1:
                    raise ValueError(f'{option} needs type = "{able[0]}".')
                raise ValueError(f"{option} is not supported for a {model.type} model. Remove it.")
        return self

    def columns(self, shared: Columns) -> Columns:
        return replace(shared, catch=self.model.catch or shared.catch)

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
        is_lo = Option.LO_INDEX in self.model.kind.options
        return Convention(
            response_scale=tuple(averaged),
            weights=index.weights,
            given=given,
            correction="lo" if is_lo else index.correction,
            binomial_weights=index.binomial_weights,
            lo_variance=index.variance if is_lo else None,
        )


class Settings(Analysis):
    version: Literal[1] = 1
    title: str = ""
    data: Data
    prepare: tuple[AnyStep, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    cross_validation: CrossValidation | None = None
    earlier: tuple[Earlier, ...] = ()
    lengths: Lengths | None = None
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
        if self.cross_validation and (not names or "cross_validation" in self.variants):
            raise ValueError("cross_validation needs [[candidates]], and no variant of its name.")
        for candidate in self.candidates:
            if candidate.given or candidate.type or candidate.name not in (MAIN, *self.variants):
                _check_formulas(candidate.type or self.model.type, candidate.given)
        return self
