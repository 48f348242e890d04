"""Fitting a mixed model to a table by the Laplace approximation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.data.table import Table
from harness.errors import InputError, counted
from harness.formula.design import INTERCEPT
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame
from harness.models import quantile_residuals
from harness.models.algebra.machine import threads_for
from harness.models.call import naming_the_table
from harness.models.contract import (
    FittedModel,
    Likelihood,
    LinearPredictor,
    Parameters,
    RandomEffect,
)
from harness.models.laplace.call import LaplaceCall
from harness.models.laplace.densities import Predictors
from harness.models.laplace.distribution import TWEEDIE, Distribution
from harness.models.laplace.estimates import Estimates, LaplaceRefitter
from harness.models.laplace.fit_warnings import laplace_warnings
from harness.models.laplace.jets import CONDITIONAL, DISPERSION, ZERO
from harness.models.laplace.problem import Problem
from harness.models.laplace.search import Maximum, maximize
from harness.models.laplace.setup import Setup, set_up, starting_point
from harness.models.mixed.copies import lies_within
from harness.models.mixed.grouping import levels_in
from harness.models.new_data import new_rows, new_scope
from harness.models.observations import Observations


@dataclass(frozen=True, eq=False)
class LaplaceModel(FittedModel):
    """`GlmmFit` is its public face. Its linear predictors have the random effects at zero."""

    call: LaplaceCall
    frame: ModelFrame
    setup: Setup
    maximum: Maximum
    warnings: tuple[str, ...]

    @property
    def problem(self) -> Problem:
        return self.setup.problem

    @property
    def distribution(self) -> Distribution:
        return self.call.distribution

    @cached_property
    def estimates(self) -> Estimates:
        return Estimates(self.maximum.at, self.maximum.curvature, self._held)

    @property
    def _held(self) -> Flags:
        """`lmer`'s errors take all variances as known, and `glmer.nb`'s take theta."""
        searched = self.problem.searched
        held = np.full(len(self.maximum.at.parameters), self.call.function == "lmer")
        held[searched.get(CONDITIONAL, slice(0))] = False
        held[searched.get(DISPERSION, slice(0))] = not self.call.is_tmb
        return held

    @cached_property
    def predictors(self) -> Predictors:
        """Given the random effects. lme4's gamma has its dispersion from the residuals."""
        at = self.maximum.at.mode.predictors
        if self.distribution.kind != "Gamma" or DISPERSION in at:
            return at
        return at | {DISPERSION: -np.log(self.variance_factor)}

    @cached_property
    def variance_factor(self) -> float:
        """lme4 reports a gamma model's variances times its penalized Pearson dispersion."""
        mode = self.maximum.at.mode
        if self.distribution.kind != "Gamma" or DISPERSION in mode.predictors:
            return 1.0
        squares = self.setup.data.weights @ (self.setup.data.y / self.fitted_means - 1) ** 2
        return float((squares + mode.u @ mode.u) / len(self.setup.data.y))

    def covariance(self, k: int) -> Floats:
        """Of one level's effects in the k-th random term."""
        parameters = self.maximum.at.parameters[self.problem.covariances[k]]
        return self.variance_factor * self.problem.effects[k].covariance(parameters)

    def modes(self, k: int) -> Floats:
        """A row for each level of the k-th random term."""
        effects = self.maximum.at.mode.effects[self.problem.places[k]]
        return effects.reshape(-1, self.problem.effects[k].width)

    @cached_property
    def linear_predictors(self) -> Sequence[LinearPredictor]:
        distribution = self.distribution
        link = distribution.family.link
        found = []
        for letter in self.estimates.letters:
            fixed = self.problem.fixed[letter]
            is_zero = letter == ZERO
            found.append(
                LinearPredictor(
                    "zero" if is_zero else "count" if distribution.is_inflated else "",
                    self.setup.frames[letter],
                    self.setup.designs[letter],
                    fixed.kept,
                    fixed.row_space,
                    "logit" if is_zero else link.name,
                    link.is_log and not is_zero and not distribution.is_truncated,
                )
            )
        return found

    @property
    def observations(self) -> Observations:
        return self.setup.data

    @cached_property
    @np.errstate(all="ignore")
    def fitted_means(self) -> Floats:
        return self.distribution.mean(self.maximum.at.mode.predictors)

    @property
    @np.errstate(all="ignore")
    def fitted_variances(self) -> Floats:
        return self.distribution.variance(self.predictors)

    @np.errstate(all="ignore")
    def zero_probabilities(self) -> Floats | None:
        return self.distribution.zero_probabilities(self.predictors)

    @property
    def has_settled(self) -> bool:
        return self.maximum.converged

    def parameters(self) -> Parameters:
        return self.estimates.parameters()

    def covariance_root(self) -> Floats:
        shape = [DISPERSION] if self.distribution.has_shape else []
        return self.estimates.root([*self.estimates.letters, *shape], with_open=False)

    def refitter(self) -> LaplaceRefitter:
        return self.unit_refitter(np.arange(len(self.frame.rows)))

    def unit_refitter(self, units: Integers) -> LaplaceRefitter:
        problem = self.problem
        first = problem.covariances[0].start if problem.effects else len(self.maximum.at.parameters)
        return LaplaceRefitter(
            problem,
            {letter: self.estimates.coefficients(letter) for letter in problem.fixed},
            self.maximum.at.parameters[first:],
            [lies_within(term.group.codes, units) for term in problem.effects],
        )

    @property
    def log_likelihood(self) -> float:
        """lme4 takes the 2 that R's gamma family adds to AIC for part of the deviance."""
        return -self.maximum.at.value - (self.variance_factor != 1)

    @property
    def n_parameters(self) -> int:
        """lme4 also counts a given theta, and a gamma's dispersion."""
        is_uncounted = self.distribution.has_dispersion and DISPERSION not in self.problem.fixed
        return len(self.maximum.at.parameters) + self.problem.n_integrated + is_uncounted

    def likelihood(self) -> Likelihood:
        """A restricted likelihood compares no two fixed designs."""
        return Likelihood(
            np.nan if self.call.is_restricted else self.log_likelihood, self.n_parameters
        )

    @np.errstate(all="ignore")
    def quantile_residuals(self, uniform: Floats) -> Floats:
        """Given the random effects."""
        distribution = self.distribution
        trials = self.problem.data.weights
        y = self.problem.data.y
        if distribution.kind == "binomial":
            y = np.rint(y * trials)
        above = distribution.above(y, trials, self.predictors)
        before = above
        if distribution.kind not in ("gaussian", "Gamma", TWEEDIE):
            before = distribution.above(np.maximum(y - 1, 0), trials, self.predictors)
        if distribution.kind != "gaussian":
            before = np.where(y == 0, 1, before)
        drawn = uniform * above + (1 - uniform) * before
        return quantile_residuals.from_tails(1 - drawn, drawn)

    def random_effects(self) -> list[RandomEffect]:
        names = dict(zip(self.estimates.letters, self.linear_predictors, strict=True))
        return [
            RandomEffect(own.term, own.group, self.modes(k)[:, 0], names[own.predictor].name)
            if own.names[0] == INTERCEPT
            else RandomEffect(own.term, own.group, self._level_means(k), names[own.predictor].name)
            for k, own in enumerate(self.problem.effects)
        ]

    def _level_means(self, k: int) -> Floats:
        """For a term with no intercept: each level's mean effect over its rows."""
        effects = self.problem.effects[k]
        codes = effects.group.codes
        return group_sums(codes, effects.matrix @ self.modes(k).ravel()) / np.bincount(codes)

    def random_parts(self, rows: Table) -> list[Floats]:
        parts = {letter: np.zeros(len(rows)) for letter in self.estimates.letters}
        for k, effects in enumerate(self.problem.effects):
            parts[effects.predictor] += self.effects_in(k, rows.data, allow_new_levels=True)
        return list(parts.values())

    def effects_in(self, k: int, newdata: pd.DataFrame, allow_new_levels: bool) -> Floats:
        """What the k-th random term adds in each row; NaN in an incomplete one."""
        effects = self.problem.effects[k]
        frame = self.setup.effect_frames[k]
        scope = new_scope(self.call, frame, newdata)
        levels = levels_in(effects.term, scope)
        codes = levels.recoded(effects.group.levels)
        unknown = np.flatnonzero((codes < 0) & ~levels.missing())
        if len(unknown) and not allow_new_levels:
            raise InputError(
                f"{scope.table.place(unknown[0])}: {effects.term.name} is "
                f'"{levels.strings()[unknown[0]]}", a level that the fit has not seen '
                f"({counted(len(unknown), 'row')} in all). To give it the effect 0, set "
                "allow_new_levels=True."
            )
        new = new_rows(self.call, frame, newdata)
        modes = np.vstack([self.modes(k), np.zeros(effects.width)])[codes[new.rows]]
        found = np.full(len(newdata), np.nan)
        found[new.rows] = new.design.matrix[new.design.cells].multiply(modes).sum(axis=1)
        return np.where(levels.missing(), np.nan, found)


def fit_laplace(call: LaplaceCall, scope: Scope) -> LaplaceModel:
    setup = set_up(call, scope)
    frame = setup.frames[CONDITIONAL]
    problem = setup.problem
    with naming_the_table(frame), np.errstate(all="ignore"), threads_for(problem.n_dense):
        maximum = maximize(starting_point(setup))
    model = LaplaceModel(call, frame, setup, maximum, ())
    return replace(model, warnings=(*setup.warnings, *laplace_warnings(model)))
