"""Rebuilding a yearly index from printed coefficients, with nothing fitted to the index.

For each year, the linear predictor is averaged with equal weights over some factors, carried
through the inverse link, and averaged over the others. A delta model's parts are multiplied before
or after that. Every step is monotone in every coefficient, so the lowest and the highest
coefficients that the digits allow bound the result.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from harness.audit import intervals
from harness.audit.findings import not_checkable
from harness.audit.labels import INTERCEPT, Column
from harness.audit.model import PrintedModel
from harness.audit.quantities import Figure, Quantity
from harness.audit.relations import Check, Relation, nearest_convention, relate
from harness.errors import listing

Array = NDArray[np.float64]
_REFERENCE = ""
_MOST_CELLS = 2_000_000
_INVERSE_LINKS: dict[str, Callable[[Array], Any]] = {
    "log": np.exp,
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
}


@dataclass(frozen=True)
class RebuiltYear:
    year: str
    printed: str
    rebuilt: float
    gap: float
    within_rounding: bool


@dataclass(frozen=True)
class RebuiltIndex:
    """The convention that comes nearest to a printed index, and what it gives for each year."""

    name: str
    convention: str
    years: tuple[RebuiltYear, ...]

    @property
    def reproduced(self) -> bool:
        return all(year.within_rounding for year in self.years)

    @property
    def largest_gap(self) -> float:
        return max(abs(year.gap) for year in self.years)


@dataclass(frozen=True)
class Target:
    """A printed index by year, and the models behind it: one, or the parts of a delta model.

    `weights` are by factor, reference level first. The index is for `per` units of the offset, or
    `scaled` to a mean of one.
    """

    name: str
    printed: Mapping[str, Figure]
    models: Sequence[PrintedModel]
    per: float = 1.0
    scaled: bool = False
    lognormal: bool = False
    weights: Mapping[str, Sequence[float]] | None = None


class _UnsupportedError(Exception):
    """The printed coefficients do not determine the index."""


@dataclass(frozen=True)
class _Convention:
    on_response_scale: tuple[str, ...] = ()
    at_reference: bool = False
    corrected: bool = False
    parts_apart: bool = False

    @property
    def name(self) -> str:
        if self.at_reference:
            how = "year coefficients alone, other factors at their reference levels"
        elif self.on_response_scale:
            factors = ", ".join(self.on_response_scale)
            how = f"{factors} averaged on the response scale, any other factor on the link scale"
        else:
            how = "every factor averaged on the link scale"
        if self.parts_apart:
            how += ", in each part before they are multiplied"
        return how + (", times exp(s²/2)" if self.corrected else "")


def rebuild_index(target: Target) -> tuple[RebuiltIndex | None, list[Check]]:
    """The nearest convention's index, if the coefficients give one, and the checks on it."""
    place = replace(next(iter(target.printed.values())).place, subject=target.name)
    try:
        grid = _Grid(target)
        indices = {convention.name: grid.index(convention) for convention in grid.conventions()}
    except _UnsupportedError as reason:
        return None, [not_checkable("rebuilt-index", place, str(reason))]
    relations = {name: _relations(target, name, index) for name, index in indices.items()}
    name = nearest_convention(relations).name
    years = tuple(
        RebuiltYear(year, r.printed.text, r.recomputed.interval.middle, r.gap, r.holds)
        for year, r in zip(target.printed, relations[name], strict=True)
    )
    result = RebuiltIndex(target.name, name, years)
    # Wrong weights also match many years, so only an almost perfect match makes the rest slips.
    misses = sum(not year.within_rounding for year in years)
    truncated = all(r.holds_if_truncated for r in relations[name])
    most_slips = max(len(years) // 10, 1) if len(years) >= 5 else 0
    if truncated or misses <= most_slips:
        return result, list(relations[name])
    note = (
        f"Not reproduced. The nearest of {len(indices)} conventions is: {name}. Its largest gap is "
        f"{result.largest_gap:.2g}. The authors may have used weights that are not printed."
    )
    return result, [not_checkable("rebuilt-index", place, note)]


def _relations(target: Target, name: str, index: dict[str, Quantity]) -> list[Relation]:
    rule = f"The index follows from the coefficients: {name}."
    return [relate("rebuilt-index", cell, index[y], rule) for y, cell in target.printed.items()]


class _Grid:
    """The models' factors as axes, with the reference level first on each."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.parts = [self.coefficients(model) for model in target.models]
        found: dict[str, dict[str, None]] = {}
        for column, _ in (entry for part in self.parts for entry in part):
            for variable, level in zip(column.variables, column.levels, strict=True):
                if variable != INTERCEPT:
                    found.setdefault(variable, {_REFERENCE: None})[level] = None
        self.levels = {variable: list(levels) for variable, levels in found.items()}
        self.year, self.years = self.year_factor()
        self.weights = {variable: self.shares(variable) for variable in self.levels}
        if unknown := set(target.weights or ()) - set(self.levels):
            raise _UnsupportedError(
                f"Weights are given for {listing(unknown)}, which is no factor."
            )

    def coefficients(self, model: PrintedModel) -> list[tuple[Column, Figure]]:
        name = model.place.subject
        layout = model.layout
        if (
            layout is None
            or model.call is None
            or not all(b.whole for b in layout.blocks)
            or model.printed.omitted
        ):
            raise _UnsupportedError(f"The rows of {name} cannot be matched to its formula.")
        ordered = any(column and ".L" in column.levels for column in layout.columns)
        plain = model.has_intercept and all(block.contrasted for block in layout.blocks)
        if ordered or not plain or "contrasts" in model.call.arguments:
            raise _UnsupportedError(
                f"{name} needs an intercept and treatment contrasts throughout."
            )
        entries = []
        for column, row in zip(layout.columns, model.rows, strict=True):
            if column is None or "estimate" not in row.cells:
                raise _UnsupportedError(
                    f"{row.place.subject} is aliased or unreadable, so the means are not estimable."
                )
            if "" not in column.levels or column.variables == (INTERCEPT,):
                entries.append((column, row.cells["estimate"]))
            elif not (self.cancels(model) and len(column.variables) == 1):
                raise _UnsupportedError(f"The index needs the mean of {column.label}, not printed.")
        return entries

    def cancels(self, model: PrintedModel) -> bool:
        """Whether a constant in the linear predictor drops out of the index."""
        return self.target.scaled and self.link(model) == "log"

    def link(self, model: PrintedModel) -> str:
        if self.is_lognormal(model):
            return "log"
        if model.link not in _INVERSE_LINKS:
            raise _UnsupportedError(
                f"{model.place.subject} has the link {model.link}. An index needs one of "
                f"{listing(_INVERSE_LINKS)}, or a response that is a logarithm (lognormal = true)."
            )
        return model.link

    def is_lognormal(self, model: PrintedModel) -> bool:
        formula = model.call.arguments.get("formula", "") if model.call else ""
        return model.link == "identity" and (self.target.lognormal or formula.startswith("log("))

    def year_factor(self) -> tuple[str, list[str]]:
        """The factor whose levels are the printed years, but for the one that is its reference."""
        for variable, levels in self.levels.items():
            unlabelled = [year for year in self.target.printed if year not in levels]
            if len(unlabelled) <= 1 < len(self.target.printed):
                return variable, [*(unlabelled or [_REFERENCE]), *levels[1:]]
        years = listing(self.target.printed)
        raise _UnsupportedError(f"No factor of the models has the levels {years}.")

    def shares(self, variable: str) -> Array:
        size = len(self.levels[variable])
        weights = np.array((self.target.weights or {}).get(variable, np.ones(size)), dtype=float)
        if len(weights) != size:
            raise _UnsupportedError(f"{variable} has {size} levels but {len(weights)} weights.")
        return weights / weights.sum()

    def conventions(self) -> list[_Convention]:
        others = tuple(variable for variable in self.levels if variable != self.year)
        choices = dict.fromkeys([(), *((variable,) for variable in others), others])
        small = [c for c in choices if self.cells((self.year, *c)) <= _MOST_CELLS]
        plain = [*map(_Convention, small), _Convention(at_reference=True)]
        if len(self.parts) > 1:
            plain += [_Convention(choice, parts_apart=True) for choice in small if choice]
        lognormal = [model for model in self.target.models if self.is_lognormal(model)]
        if lognormal and not self.target.scaled and "dispersion" in lognormal[0].numbers:
            return plain + [replace(convention, corrected=True) for convention in plain]
        return plain

    def cells(self, axes: Sequence[str]) -> int:
        return math.prod(len(self.levels[variable]) for variable in axes)

    def index(self, convention: _Convention) -> dict[str, Quantity]:
        with np.errstate(all="ignore"):
            low = self.series(convention, "low")
            high = self.series(convention, "high")
            if self.target.scaled:
                shown = [year in self.target.printed for year in self.years]
                lowest_mean = low[shown].mean()
                highest_mean = high[shown].mean()
                low = low / highest_mean
                high = high / lowest_mean
        ends = zip(self.years, low.tolist(), high.tolist(), strict=True)
        return {year: Quantity(intervals.hull(a, b)) for year, a, b in ends}

    def series(self, convention: _Convention, end: str) -> Array:
        axes = (self.year, *convention.on_response_scale)
        parts = []
        for model, part in zip(self.target.models, self.parts, strict=True):
            eta = np.zeros([len(self.levels[axis]) for axis in axes])
            for column, estimate in part:
                cell, share = self.footprint(column, axes, convention.at_reference)
                eta[cell] += share * getattr(estimate.interval, end)
            if convention.corrected and self.is_lognormal(model):
                eta += getattr(model.numbers["dispersion"].interval, end) / 2
            parts.append(_INVERSE_LINKS[self.link(model)](eta))
        if not convention.parts_apart:
            parts = [np.prod(parts, axis=0)]
        return self.target.per * np.prod([self.averaged(part, axes[1:]) for part in parts], axis=0)

    def averaged(self, values: Array, last_axes: Sequence[str]) -> Array:
        for axis in reversed(last_axes):
            values = values @ self.weights[axis]
        return values

    def footprint(
        self, column: Column, axes: Sequence[str], at_reference: bool
    ) -> tuple[tuple[int | slice, ...], float]:
        """The cells that a coefficient enters, and its weight after averaging on the link scale."""
        cell: list[int | slice] = [slice(None)] * len(axes)
        share = 1.0
        for variable, level in zip(column.variables, column.levels, strict=True):
            if variable in axes:
                cell[axes.index(variable)] = self.levels[variable].index(level)
            elif variable != INTERCEPT:
                weight = self.weights[variable][self.levels[variable].index(level)]
                share *= 0.0 if at_reference else weight
        return tuple(cell), share
