"""The `[[prepare]]` steps of a recipe. Each takes the sets and gives them back changed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from harness.arrays import Flags, Floats, group_sums
from harness.cpue import clustering, species_mix
from harness.cpue.filters import reports_enough
from harness.cpue.groups import grouped, incomplete
from harness.cpue.parts import Columns
from harness.cpue.positions import inside
from harness.cpue.targeting import rank_groups
from harness.data import values
from harness.data.table import to_series
from harness.data.values import Factor, Numeric, Value
from harness.errors import InputError, counted
from harness.formula.deparse import quote_name
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.formula.syntax import Name, Node
from harness.recipe.fields import Expression, Label, Names, Share
from harness.recipe.settings import Section


def numbers(scope: Scope, node: Node) -> Floats:
    """An expression's number for each row."""
    value = for_each_row(scope, node)
    with scope.explaining(node):
        return values.vector(value)


def for_each_row(scope: Scope, node: Node) -> Value:
    value = scope.evaluate(node)
    repeated = value.take(np.zeros(len(scope.table), dtype=np.intp)) if len(value) == 1 else value
    return scope.check_length(node, repeated)


def refuse(scope: Scope, column: str, bad: Flags, rule: str) -> None:
    if bad.any():
        table = scope.table
        row = int(bad.argmax())
        raise InputError(
            f"{table.place(row)}: {column} is {table.cell(column, row)} "
            f"({counted(int(bad.sum()), 'row')} in all), but {rule}."
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    """The sets after a step, with any `tables` and `warnings` of its own."""

    data: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Step(Section, ABC):
    @abstractmethod
    def apply(self, scope: Scope, columns: Columns) -> pd.DataFrame: ...

    def outcome(self, scope: Scope, columns: Columns) -> Outcome:
        return Outcome(self.apply(scope, columns))

    def written(self, columns: Columns) -> tuple[str, ...]:
        """The columns that the step makes or changes."""
        return ()


class NewColumn(Step, ABC):
    name: str

    @abstractmethod
    def compute(self, scope: Scope) -> Value: ...

    def apply(self, scope: Scope, columns: Columns) -> pd.DataFrame:
        data = scope.table.data.copy(deep=False)
        data[self.name] = to_series(self.compute(scope), data.index)
        return data

    def written(self, columns: Columns) -> tuple[str, ...]:
        return (self.name,)


class Keep(Step):
    step: Literal["keep"]
    where: Expression

    def apply(self, scope: Scope, columns: Columns) -> pd.DataFrame:
        condition = for_each_row(scope, parse(self.where))
        if not isinstance(condition, Numeric) or condition.kind != "logical":
            raise InputError(f"{self.where} is not a condition. Compare it, as in hook > 0.")
        return scope.table.data[values.vector(condition) == 1]


class Derive(NewColumn):
    step: Literal["derive"]
    value: Expression

    def compute(self, scope: Scope) -> Value:
        return for_each_row(scope, parse(self.value))


class ReportingRate(Step):
    step: Literal["reporting_rate"]
    by: Names
    within: Names = ()
    at_least: Share | None = None
    more_than: Share | None = None
    of: str | None = None

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if (self.at_least is None) == (self.more_than is None):
            raise ValueError("give either at_least or more_than, as a share such as 0.946.")
        return self

    def apply(self, scope: Scope, columns: Columns) -> pd.DataFrame:
        keys = [*self.by, *self.within]
        catch = numbers(scope, Name(self.of or columns.catch))
        threshold = self.at_least or self.more_than or 0.0
        strictly = self.at_least is None
        kept = reports_enough(grouped(scope.table, keys)[0], catch, threshold, strictly)
        return scope.table.data[kept & ~incomplete(scope.table, keys)]


class Rank(NewColumn):
    step: Literal["rank"]
    value: Expression
    within: Names = ()
    groups: int = Field(10, ge=2, le=1000)
    ties: Literal["split", "together"] = "split"

    def compute(self, scope: Scope) -> Value:
        known = np.where(
            incomplete(scope.table, self.within), np.nan, numbers(scope, parse(self.value))
        )
        within, _ = grouped(scope.table, self.within)
        return Numeric(rank_groups(known, within, self.groups, self.ties == "together"), "integer")


class Quarter(NewColumn):
    step: Literal["quarter"]
    month: str = "month"

    def compute(self, scope: Scope) -> Value:
        month = numbers(scope, Name(self.month))
        bad = ~np.isnan(month) & ~np.isin(month, range(1, 13))
        refuse(scope, self.month, bad, "a month runs from 1 to 12. Correct it, or use a keep step")
        return Numeric((month - 1) // 3 + 1, "integer")


class Box(Section):
    name: Label
    latitude: tuple[float, float] = (-90, 91)
    longitude: tuple[float, float] = (-180, 180)

    @model_validator(mode="after")
    def _south_first(self) -> Self:
        if self.latitude[0] >= self.latitude[1]:
            raise ValueError("give latitude as [south, north].")
        return self


class Area(NewColumn):
    step: Literal["area"]
    latitude: str
    longitude: str
    boxes: tuple[Box, ...] = Field(min_length=1)
    otherwise: Label | None = None

    def compute(self, scope: Scope) -> Value:
        north = numbers(scope, Name(self.latitude))
        east = numbers(scope, Name(self.longitude))
        refuse(scope, self.latitude, np.abs(north) > 90, "a latitude lies within 90°. Correct it")
        refuse(
            scope, self.longitude, np.abs(east) > 360, "a longitude lies within 360°. Correct it"
        )
        tests = [inside(north, east, box.latitude, box.longitude) for box in self.boxes]
        names = values.text([*(box.name for box in self.boxes), self.otherwise])
        return Factor(
            np.select([*tests, ~np.isnan(north + east)], list(names.codes), -1), names.levels
        )


class Classes(NewColumn):
    step: Literal["classes"]
    value: Expression
    breaks: tuple[float, ...] = Field(min_length=1)
    labels: tuple[Label, ...]
    on_break: Literal["lower", "upper"] = "lower"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (
            list(self.breaks) != sorted(set(self.breaks))
            or len(self.labels) != len(self.breaks) + 1
        ):
            raise ValueError("breaks must rise, and labels must be one more than breaks.")
        return self

    def compute(self, scope: Scope) -> Value:
        x = numbers(scope, parse(self.value))
        names = values.text(self.labels)
        classes = np.searchsorted(self.breaks, x, "left" if self.on_break == "lower" else "right")
        return Factor(np.where(np.isnan(x), -1, names.codes[classes]), names.levels)


class AdjustEffort(Step):
    step: Literal["adjust_effort"]
    factor: Expression
    where: Expression = "TRUE"
    how: Literal["multiply", "divide"] = "multiply"

    def apply(self, scope: Scope, columns: Columns) -> pd.DataFrame:
        effort = numbers(scope, Name(columns.effort))
        factor = numbers(scope, parse(self.factor))
        chosen = numbers(scope, parse(self.where))
        with np.errstate(all="ignore"):
            adjusted = effort * factor if self.how == "multiply" else effort / factor
        data = scope.table.data.copy(deep=False)
        data[columns.effort] = np.select(
            [np.isnan(chosen), chosen != 0], [np.nan, adjusted], effort
        )
        return data

    def written(self, columns: Columns) -> tuple[str, ...]:
        return (columns.effort,)


class Aggregate(Step):
    step: Literal["aggregate"]
    by: Names = Field(min_length=1)
    sum: Names = ()
    mean: Names = ()
    first: Names = ()

    def apply(self, scope: Scope, columns: Columns) -> pd.DataFrame:
        known = ~incomplete(scope.table, self.by)
        trips, firsts = grouped(scope.table, self.by)
        labels = list(dict.fromkeys([*self.by, columns.year, *self.first]))
        for name in labels:
            scope.table.column(name)
        result = scope.table.data.iloc[firsts][labels].copy()
        sets = np.bincount(trips)
        for name in self._pooled(columns):
            total = group_sums(trips, numbers(scope, Name(name)))
            result[name] = total / sets if name in self.mean else total
        return result.assign(n_sets=sets)[known[firsts]]

    def written(self, columns: Columns) -> tuple[str, ...]:
        return (*self._pooled(columns), "n_sets")

    def _pooled(self, columns: Columns) -> list[str]:
        """The columns that are summed or averaged."""
        return list(dict.fromkeys([columns.catch, columns.effort, *self.sum, *self.mean]))


class Cluster(NewColumn):
    step: Literal["cluster"]
    species: Names = Field(min_length=2)
    groups: int = Field(ge=2, le=1000)
    by: Names = ()
    method: Literal["ward.D", "ward.D2"] = "ward.D"

    def compute(self, scope: Scope) -> Value:
        trips = grouped(scope.table, self.by)[0] if self.by else np.arange(len(scope.table))
        catches = [group_sums(trips, numbers(scope, Name(name))) for name in self.species]
        total = np.add.reduce(catches)
        usable = (total > 0) & (np.bincount(trips, incomplete(scope.table, self.by)) == 0)
        if not self.groups <= usable.sum() <= clustering.MAX_UNITS:
            raise InputError(
                f"{usable.sum():,} units have a catch, and clustering takes from {self.groups} to "
                f'{clustering.MAX_UNITS:,}. Choose another unit, as in by = "trip".'
            )
        shares = np.column_stack(catches)[usable] / total[usable, None]
        clusters = np.full(len(total), np.nan)
        clusters[usable] = clustering.ward_clusters(shares, self.groups, self.method == "ward.D2")
        return Numeric(clusters[trips], "integer")


class StephensMacCall(Step):
    step: Literal["stephens_maccall"]
    species: Names = Field(min_length=1)
    of: str | None = None
    by: Names = ()
    min_share: Share = 0.01
    threshold: float | None = Field(default=None, gt=0, lt=1)

    def apply(self, scope: Scope, columns: Columns) -> pd.DataFrame:
        return self.outcome(scope, columns).data

    def outcome(self, scope: Scope, columns: Columns) -> Outcome:
        target = self.of or columns.catch
        if target in self.species:
            raise InputError(f"{target} is the target, and cannot predict itself. Remove it.")
        units = grouped(scope.table, self.by)[0] if self.by else np.arange(len(scope.table))
        unnamed = incomplete(scope.table, self.by)
        found = {
            name: species_mix.presence(units, np.where(unnamed, np.nan, _catches(scope, name)))
            for name in (target, *self.species)
        }
        subset = species_mix.subset_by_species(
            found.pop(target), found, self.min_share, self.threshold
        )
        return Outcome(scope.table.data[subset.kept[units]], subset.tables, subset.warnings)


def _catches(scope: Scope, name: str) -> Floats:
    catch = numbers(scope, Name(name))
    refuse(scope, name, catch < 0, "a catch is zero or more. Correct it, or name it as missing")
    if np.isnan(catch).any() and not (catch == 0).any():
        raise InputError(
            f"{name} has missing values and no zero. If they mean that none was caught, first "
            f"derive it as ifelse(is.na({quote_name(name)}), 0, {quote_name(name)})."
        )
    return catch


AnyStep = Annotated[
    Keep
    | Derive
    | ReportingRate
    | Rank
    | Quarter
    | Area
    | Classes
    | AdjustEffort
    | Aggregate
    | Cluster
    | StephensMacCall,
    Field(discriminator="step"),
]
