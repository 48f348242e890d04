"""What every fitted model gives to the index, the bootstrap, catch and diagnostics.

Nothing downstream tests a model's class. It asks for what is defined here.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy import sparse

from harness.arrays import Flags, Floats, Integers
from harness.data.table import Table
from harness.data.values import Factor, Numeric
from harness.errors import FitError
from harness.formula.design import Design
from harness.formula.frame import ModelFrame
from harness.formula.random_terms import RandomTerm
from harness.formula.split_matrix import ModelMatrix
from harness.formula.syntax import Call, Node
from harness.formula.terms import Terms, expand
from harness.models.call import ModelCall
from harness.models.estimability import RowSpace
from harness.models.links import Link
from harness.models.observations import Observations
from harness.models.smooths.smooth import Smooth


@dataclass(frozen=True, eq=False)
class LinearPredictor:
    """η = X β + offset, with X from `design`. `kept` are the columns that are not aliased.

    `name` tells a model's several predictors apart, and is empty for an only one. `link` is the
    name of its link. `scales_mean` says that the mean is proportional to exp(η).

    `frame` and `design` are those of the parametric terms. The columns of any `smooths` follow the
    design's, and `kept` and `row_space` cover them too. `formula` is then the whole one.
    """

    name: str
    frame: ModelFrame
    design: Design
    kept: Integers
    row_space: RowSpace
    link: str
    scales_mean: bool
    smooths: Sequence[Smooth] = ()
    formula: Call | None = None

    @property
    def matrix(self) -> sparse.csr_array:
        """The kept columns of the design, with a row for each cell."""
        return self.stored.tocsr()

    @property
    def stored(self) -> ModelMatrix:
        """`matrix`, in its most compact form."""
        return self.design.stored[:, self.kept[self.kept < len(self.design.names)]]

    @property
    def largest_factor_block(self) -> Integers:
        """The columns of `matrix` that a term of factors has, with its margins and any intercept.

        Of all such terms, it is the one with the most.
        """
        terms = self.frame.terms.terms
        assign = self.design.assign[self.kept[self.kept < len(self.design.names)]]
        largest = np.empty(0, dtype=np.intp)
        for term in terms:
            if all(isinstance(self.frame.predictors[i], Factor) for i in term.variables):
                is_within = [True, *(other == term or term.contains(other) for other in terms)]
                largest = max(largest, np.flatnonzero(np.take(is_within, assign)), key=len)
        return largest

    @property
    def all_terms(self) -> Terms:
        """With each smooth term as a variable."""
        return expand(self.formula) if self.formula and self.smooths else self.frame.terms

    @property
    def variables(self) -> dict[Node, Numeric | Factor]:
        """Those of the parametric terms and of the smooths, in the model's rows."""
        found = {node: value for smooth in self.smooths for node, value in smooth.values.items()}
        nodes = self.frame.terms.variables
        return {nodes[i]: value for i, value in self.frame.predictors.items()} | found

    def qualified(self, name: str) -> str:
        """A coefficient's or a term's name within the whole model, as in `zero_area`."""
        return f"{self.name}_{name}" if self.name else name


class Mean(Protocol):
    """The mean of the response, from each linear predictor and one further `shape` parameter."""

    def __call__(self, etas: Sequence[Floats], shape: Floats | float) -> Floats: ...

    def derivatives(self, etas: Sequence[Floats], shape: float) -> list[Floats]:
        """By each linear predictor and then, if the model has one, by the shape."""
        ...


@dataclass(frozen=True)
class InverseLink:
    """The mean of a model with one linear predictor."""

    link: Link

    def __call__(self, etas: Sequence[Floats], shape: Floats | float) -> Floats:
        return self.link.inverse(etas[0])

    def derivatives(self, etas: Sequence[Floats], shape: float) -> list[Floats]:
        return [self.link.dmu_deta(etas[0], self(etas, shape))]


@dataclass(frozen=True, eq=False)
class PredictorEstimate:
    """One linear predictor's `coefficients`, on the columns that the original fit kept.

    `variances` gives that of x β for each of some rows x. A resample that may have lost a column
    has a `row_space`. `at_limit` marks the model's rows whose predictor runs to infinity.
    """

    coefficients: Floats
    variances: Callable[[sparse.csr_array], Floats]
    row_space: RowSpace | None = None
    at_limit: Flags | None = None


@dataclass(frozen=True, eq=False)
class Parameters:
    """The estimates from the data, or from one resample of them.

    `dispersion` is a normal model's residual variance. `error_df` gives the degrees of freedom for
    a term, numbered as in `Design.assign`.
    """

    mean: Mean
    predictors: Sequence[PredictorEstimate]
    shape: float = math.nan
    dispersion: float = math.nan
    error_df: Callable[[int], float] = lambda term: math.inf


class Refitter(Protocol):
    """Refits one design to resamples. It holds arrays and no table, and can be sent to a worker."""

    def to(self, counts: Floats) -> Sequence[Parameters | FitError | None]:
        """The outcome for each resample; None where it has no row.

        `counts` has a row for each resample, with how often each of the model's rows was drawn. For
        a response of events and failures, a third axis has the drawn numbers of those two.
        """
        ...


@dataclass(frozen=True, eq=False)
class RandomEffect:
    """A random term, each row's level of it, and each level's predicted intercept.

    `predictor` is the name of its linear predictor, if the model has several.
    """

    term: RandomTerm
    group: Factor
    intercepts: Floats
    predictor: str = ""


@dataclass(frozen=True, eq=False)
class CaseInfluence:
    """Each row's standardized deviance residual, leverage and Cook's distance."""

    residuals: Floats
    leverage: Floats
    cooks_distance: Floats


@dataclass(frozen=True)
class Likelihood:
    """The maximized log-likelihood, for comparing models of the same response."""

    value: float
    n_parameters: float


class FittedModel(ABC):
    """A fitted model with its working parts. A `Fit` is its public face.

    `frame` gives its rows and its response. One that `refits_quickly` takes milliseconds over a
    few thousand rows, so that many resamples are best fitted at a time.
    """

    refits_quickly: ClassVar[bool] = False

    call: ModelCall
    frame: ModelFrame
    warnings: tuple[str, ...]

    @property
    @abstractmethod
    def linear_predictors(self) -> Sequence[LinearPredictor]: ...

    @property
    @abstractmethod
    def observations(self) -> Observations: ...

    @property
    @abstractmethod
    def fitted_means(self) -> Floats:
        """For each row, given any random effects."""

    @property
    @abstractmethod
    def fitted_variances(self) -> Floats:
        """Of each row's response, at a prior weight of 1."""

    @abstractmethod
    def zero_probabilities(self) -> Floats | None:
        """Of each row's response; None unless it is a catch that may be exactly 0."""

    @property
    @abstractmethod
    def has_settled(self) -> bool:
        """Whether the search ended at the means' estimates, even if theta ran on to infinity."""

    @abstractmethod
    def parameters(self) -> Parameters: ...

    @abstractmethod
    def covariance_root(self) -> Floats:
        """R, such that R R' is the joint covariance of all kept coefficients and then any shape."""

    @abstractmethod
    def refitter(self) -> Refitter: ...

    def unit_refitter(self, units: Integers) -> Refitter:
        """For resamples of whole `units`, of which each row has one, such as its vessel.

        A random effect whose levels lie within them gets a new level for each further draw.
        """
        return self.refitter()

    def warm_refitter(self) -> Refitter:
        """For most of the same rows. It may start from the estimates, and hold the spread."""
        return self.refitter()

    @abstractmethod
    def likelihood(self) -> Likelihood:
        """Its value is NaN for a model that has none."""

    @abstractmethod
    def quantile_residuals(self, uniform: Floats) -> Floats | None:
        """From the distribution function, and a uniform number for each row. None without one."""

    def case_influence(self) -> CaseInfluence | None:
        """None where leverage is not defined."""
        return None

    def random_effects(self) -> Sequence[RandomEffect]:
        return ()

    def random_parts(self, rows: Table) -> Sequence[Floats]:
        """What the random terms add to each linear predictor in new rows. A new level adds 0."""
        return [np.zeros(len(rows)) for _ in self.linear_predictors]


@dataclass(frozen=True, eq=False)
class SmoothEstimate:
    """A smooth's `coefficients`, with 0 for any that is aliased. Their covariance is R R'."""

    smooth: Smooth
    coefficients: Floats
    root: Floats


def smooth_estimates(model: FittedModel) -> list[SmoothEstimate]:
    """Only a model of one linear predictor has smooths."""
    predictor = model.linear_predictors[0]
    if not predictor.smooths:
        return []
    ends = np.cumsum([len(predictor.design.names), *(one.width for one in predictor.smooths)])
    kept_root = model.covariance_root()
    coefficients = np.zeros(ends[-1])
    root = np.zeros((ends[-1], kept_root.shape[1]))
    coefficients[predictor.kept] = model.parameters().predictors[0].coefficients
    root[predictor.kept] = kept_root
    return [
        SmoothEstimate(smooth, coefficients[start:end], root[start:end])
        for smooth, start, end in zip(predictor.smooths, ends, ends[1:], strict=False)
    ]
