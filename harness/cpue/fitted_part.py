"""One part of a model as it was fitted: its sets, and its factors over them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Integers, group_sums
from harness.cpue.grid import Convention
from harness.cpue.grid_design import factor_columns, factor_weights
from harness.cpue.parts import Choice, Part
from harness.data.values import Factor
from harness.formula.syntax import Node
from harness.models.contract import FittedModel, LinearPredictor


@dataclass(frozen=True, eq=False)
class ModelFactor:
    """The `variable` of this number in a linear predictor, with its level in the part's `sets`."""

    predictor: LinearPredictor
    variable: int
    column: str
    sets: Factor

    @property
    def node(self) -> Node:
        return self.predictor.frame.terms.variables[self.variable]

    def weights(self, convention: Convention) -> Floats:
        """Each level's share in the index's mean."""
        frame = self.predictor.frame
        places = convention.places
        if places and self.column in places.columns:
            levels = places.levels_in(frame, self.variable)
            areas = group_sums(levels + 1, places.areas, len(self.sets.levels) + 1)[1:]
            return areas / areas.sum()
        weights = factor_weights(frame, self.variable, self.column, convention)
        if weights is None:
            weights = np.bincount(self.sets.codes).astype(float)
        return weights / weights.sum()


@dataclass(frozen=True, eq=False)
class FittedPart:
    """`rows` are the positions of its sets. Without any, it has no `choice`."""

    part: Part
    rows: Integers
    choice: Choice | None

    @property
    def model(self) -> FittedModel | None:
        return self.choice.model if self.choice else None

    @property
    def linear_predictors(self) -> Sequence[LinearPredictor]:
        return self.choice.model.linear_predictors if self.choice else ()

    @property
    def pools(self) -> Integers | None:
        """Each set's row in the model, if those rows are cells of sets."""
        return self.choice.pools if self.choice else None

    def factors(self, year: str) -> list[ModelFactor]:
        """Those of each linear predictor in turn, but for the year."""
        pools = self.pools
        return [
            ModelFactor(predictor, i, column, factor if pools is None else factor.take(pools))
            for predictor in self.linear_predictors
            for i, (column, factor) in factor_columns(predictor.frame, [year]).items()
            if column != year
        ]
