"""Running `lmer` or `glimmix` on a table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from harness.arrays import Flags, Floats, Integers
from harness.data.table import Table
from harness.data.values import Factor
from harness.errors import InputError, counted, listing
from harness.formula.design import Design, build_design
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame
from harness.formula.random_terms import RandomTerm
from harness.formula.syntax import Node, names_in
from harness.models import fit_warnings as fit_warnings
from harness.models.call import naming_the_table
from harness.models.contract import (
    FittedModel,
    InverseLink,
    Likelihood,
    LinearPredictor,
    Parameters,
    PredictorEstimate,
    RandomEffect,
)
from harness.models.estimability import RowSpace
from harness.models.irls import Control, Problem, irls
from harness.models.mixed.call import MixedCall
from harness.models.mixed.copies import lies_within
from harness.models.mixed.estimate import MixedEstimate, MixedRefitter, estimate_mixed
from harness.models.mixed.grouping import grouping, levels_in
from harness.models.mixed.linear import MixedDesign
from harness.models.observations import Observations
from harness.models.response import observations


@dataclass(frozen=True, eq=False)
class MixedModel(MixedEstimate, FittedModel):
    """`MixedFit` is its public face. Its linear predictor has the random effects at zero."""

    call: MixedCall
    frame: ModelFrame
    design: Design
    groups: Mapping[str, Factor]
    data: Observations
    warnings: tuple[str, ...]

    @cached_property
    def term_df(self) -> Floats:
        """The containment degrees of freedom of the intercept and of each fixed term."""
        return self.containment_df(self._containing)

    @property
    def _containing(self) -> Flags:
        terms = self.frame.terms
        fixed = [_columns_in(terms.variables[i] for i in term.variables) for term in terms.terms]
        random = [set(term.columns) for term in self.call.random]
        return np.array([[own <= other for other in random] for own in [set(), *fixed]], bool)

    @cached_property
    def linear_predictors(self) -> tuple[LinearPredictor]:
        design = self.design
        kept = self.fit.fixed.kept
        link = self.call.family.link
        row_space = RowSpace(design.matrix, np.ones(design.n_cells), len(kept))
        return (LinearPredictor("", self.frame, design, kept, row_space, link.name, link.is_log),)

    @property
    def observations(self) -> Observations:
        return self.data

    @property
    def fitted_means(self) -> Floats:
        return self.call.family.link.inverse(self.fit.predictor(self.mixed) + self.data.offset)

    @property
    def fitted_variances(self) -> Floats:
        return self.fit.profile.scale * self.call.family.variance(self.fitted_means)

    def zero_probabilities(self) -> Floats | None:
        return self.call.family.zero_probabilities(self.data, self.fitted_means)

    @property
    def has_settled(self) -> bool:
        return self.converged

    def parameters(self) -> Parameters:
        return Parameters(
            InverseLink(self.call.family.link),
            [PredictorEstimate(self.fit.coefficients[self.fit.fixed.kept], self.variances)],
            dispersion=self.fit.profile.scale,
            error_df=lambda term: self.term_df[term],
        )

    def covariance_root(self) -> Floats:
        return linalg.cholesky(self.fit.covariance, lower=True)

    def refitter(self) -> MixedRefitter:
        matrix = self.linear_predictors[0].matrix
        cells = self.design.cells
        return MixedRefitter(
            self.call.method, matrix, cells, self.groups, self.data, self._containing
        )

    def unit_refitter(self, units: Integers) -> MixedRefitter:
        copied = (name for name, group in self.groups.items() if lies_within(group.codes, units))
        return replace(self.refitter(), copied=frozenset(copied))

    def likelihood(self) -> Likelihood:
        """A restricted likelihood, or that of pseudo-data, compares no two fixed designs."""
        method = self.call.method
        n_parameters = len(self.fit.fixed.kept) + len(self.groups) + (method.scale is None)
        return Likelihood(np.nan if method.reml else -self.fit.criterion / 2, n_parameters)

    def quantile_residuals(self, uniform: Floats) -> Floats | None:
        scale = self.fit.profile.scale
        return self.call.family.quantile_residuals(self.data, self.fitted_means, scale, uniform)

    def random_effects(self) -> list[RandomEffect]:
        effects = self.fit.profile.effects
        return [
            RandomEffect(term, self.groups[term.name], effects[self.mixed.term == k])
            for k, term in enumerate(self.call.random)
        ]

    def random_parts(self, rows: Table) -> list[Floats]:
        scope = Scope(rows, self.frame.scope.collation)
        total = np.zeros(len(rows))
        for effect in self.random_effects():
            codes = levels_in(effect.term, scope).recoded(effect.group.levels)
            total += np.append(effect.intercepts, 0)[codes]
        return [total]


def _columns_in(nodes: Iterable[Node]) -> set[str]:
    return {name for node in nodes for name in names_in(node)}


def fit_mixed(call: MixedCall, scope: Scope) -> MixedModel:
    frame = call.model_frame(scope)
    observed, warnings = observations(frame, call.family)
    if not observed.weights.all():
        raise InputError(
            f"{frame.place(int(observed.weights.argmin()))}: the weight or the number of trials is "
            "0, which a mixed model cannot use. Drop such rows with subset."
        )
    design = build_design(frame.terms, frame.predictors, len(frame.rows))
    groups = {term.name: _grouping(term, frame, call) for term in call.random}
    mixed = MixedDesign.of(design.matrix, design.cells, groups)
    with naming_the_table(frame):
        estimate = estimate_mixed(call.method, mixed, observed)
        if not call.family.is_linear:
            problem = Problem.of(design, observed, Control())
            warnings += fit_warnings.separation(frame, design, problem, irls(problem, call.family))
    warnings += fit_warnings.aliasing(frame, design, estimate.fit.fixed.kept)
    ratios = zip(groups, estimate.fit.profile.ratios, strict=True)
    if at_zero := [name for name, ratio in ratios if not ratio]:
        warnings.append(
            f"The fit is singular: the variance of {listing(at_zero)} is estimated as 0."
        )
    if not estimate.converged:
        warnings.append(
            f"The fit did not converge in {counted(estimate.iterations, 'iteration')}, so its "
            "numbers are unreliable. Simplify the model or, for glimmix, raise maxit in control."
        )
    return MixedModel(
        **vars(estimate),
        call=call,
        frame=frame,
        design=design,
        groups=groups,
        data=observed,
        warnings=(*frame.warnings, *warnings),
    )


def _grouping(term: RandomTerm, frame: ModelFrame, call: MixedCall) -> Factor:
    group = grouping(term, frame)
    if len(group.levels) == len(frame.rows) and call.method.scale is None:
        raise InputError(
            f"The random term (1 | {term.name}) has a level for every row, so it cannot be told "
            "from the residual. Remove it."
        )
    return group
