"""One iterate of a fit: its deviance, and the sums by cell that give the next step.

All three kinds of iterate compute the same numbers. Two of them use the shape of the problem to
pass over the sets less often, or not at all.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from harness.arrays import Floats, Integers, counting, group_sums
from harness.models.families import Binomial, Family, NegativeBinomial, Poisson
from harness.models.links import EPSILON
from harness.models.observations import Observations

# Within these bounds the log link neither stops a mean at epsilon nor overflows.
_LOG_RANGE = -np.log(EPSILON)


@dataclass(frozen=True, eq=False)
class Sets:
    """The observations and the cell of each. Models on the same cells share what is learnt here.

    Several resamples can be stacked, each with its own run of cells and its sets from `starts` on.
    """

    data: Observations
    cells: Integers
    n_cells: int
    starts: Integers | None = None
    _pools: dict[Family, "_Pool | None"] = field(default_factory=dict)
    _first_steps: dict[Family, "_Start"] = field(default_factory=dict)

    @cached_property
    def is_one_to_one(self) -> bool:
        """Whether each set is the cell of its own number."""
        n_sets = len(self.cells)
        return self.n_cells == n_sets and np.array_equal(self.cells, counting(n_sets))

    def by_set(self, by_cell: Floats) -> Floats:
        return by_cell if self.is_one_to_one else by_cell.take(self.cells)

    def cell_sums(self, values: Floats) -> Floats:
        if self.is_one_to_one:
            return values
        if self.n_cells == 1:
            return values.sum(keepdims=True)
        return group_sums(self.cells, values, self.n_cells)

    def weighted_totals(self, terms: Floats) -> Floats:
        """One sum for each resample."""
        terms = self.data.weights * terms
        return (
            terms.sum(keepdims=True) if self.starts is None else np.add.reduceat(terms, self.starts)
        )

    def merged(self, groups: Integers, n_groups: int, family: Family) -> "Sets":
        """The same sets in coarser cells. What `family` needs is summed from these cells."""
        merged = Sets(self.data, groups.take(self.cells), n_groups)
        with np.errstate(all="ignore"):
            start = self.keep_start(family)
            weights, totals = (group_sums(groups, sums, n_groups) for sums in start.sums)
            merged._first_steps[family] = replace(start, sums=(weights, totals))
            if pool := self._pool(family):
                coarse = _pooled(Sets(pool.cells.data, groups, n_groups), family)
                merged._pools[family] = _Pool(coarse.cells, coarse.within + pool.within)
        return merged

    def first_iterate(self, family: Family) -> "Iterate":
        """The family's start. It is kept where it is the only step that visits the sets."""
        iterate = Iterate(self, family, None)
        if family in self._first_steps or self._pool(family):
            start = self.keep_start(family)
            iterate.deviances = start.deviances
            iterate.is_admitted = start.is_admitted
            iterate.sums = start.sums
        return iterate

    def keep_start(self, family: Family) -> "_Start":
        """For models that share these cells."""
        if family not in self._first_steps:
            iterate = Iterate(self, family, None)
            self._first_steps[family] = _Start(iterate.deviances, iterate.is_admitted, iterate.sums)
        return self._first_steps[family]

    def iterate(self, family: Family, predictor: Floats) -> "Iterate":
        """At `predictor`, which is each cell's linear predictor without the offset."""
        pool = self._pool(family)
        if _is_log_count(family) and self._is_moderate(predictor):
            if pool is None and isinstance(family, NegativeBinomial) and self.starts is None:
                return _NegativeBinomialIterate(self, family, predictor)
        elif self.data.has_offset:
            pool = None
        if pool is None:
            return Iterate(self, family, predictor)
        return _PooledIterate(self, family, predictor, pool)

    @np.errstate(all="ignore")
    def at_means_of(self, other: "Iterate", family: Family) -> "Iterate":
        """R restarts from link(mu), which differs from eta where a mean has stopped at a limit."""
        predictor = other.predictor if other.sets is self else None
        if predictor is not None and _is_log_count(family) and self._is_moderate(predictor):
            return self.iterate(family, predictor)
        return Iterate(self, family, None, family.link.link(other.mu))

    @cached_property
    def exposure(self) -> Floats:
        return np.exp(self.data.offset)

    @cached_property
    def count_terms(self) -> "_CountTerms":
        data = self.data
        counts = data.weights * data.y
        totals = self.cell_sums(counts)
        rates = np.where(totals > 0, totals / self.cell_sums(data.weights * self.exposure), 1)
        ratios = np.maximum(data.y, 1) / (rates[self.cells] * self.exposure)
        return _CountTerms(counts, totals, np.log(rates), float(counts @ np.log(ratios)))

    def forget(self) -> None:
        """Free what only the iteration needs. It is worked out again if it is asked for."""
        for name in ("exposure", "count_terms"):
            vars(self).pop(name, None)

    @cached_property
    def _offset_size(self) -> float:
        return float(max(self.data.offset.max(), -self.data.offset.min()))

    def _is_moderate(self, predictor: Floats) -> bool:
        return bool(max(predictor.max(), -predictor.min()) + self._offset_size < _LOG_RANGE)

    def _pool(self, family: Family) -> "_Pool | None":
        if family not in self._pools:
            is_rate = _is_log_count(family) and not isinstance(family, NegativeBinomial)
            pays = 2 * self.n_cells <= len(self.cells) and (is_rate or not self.data.has_offset)
            self._pools[family] = _pooled(self, family) if pays else None
        return self._pools[family]


@dataclass(frozen=True, eq=False)
class _Start:
    """What the first step needs of the family's start, under the names that `Iterate` has."""

    deviances: Floats
    is_admitted: bool
    sums: tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class _CountTerms:
    """The parts of a negative binomial deviance that do not change from step to step.

    `counts` are w y, `totals` their sums by cell, and `log_rates` a rough log rate for each cell.
    `constant` is Σ w y log(max(1, y) / μ) at those rates.
    """

    counts: Floats
    totals: Floats
    log_rates: Floats
    constant: float


def _is_log_count(family: Family) -> bool:
    return isinstance(family, Poisson) and family.link.name == "log"


class Iterate:
    """The general case, worked out set by set. A start has no `predictor`."""

    def __init__(
        self, sets: Sets, family: Family, predictor: Floats | None, eta: Floats | None = None
    ) -> None:
        self.sets = sets
        self.family = family
        self.predictor = predictor
        self._eta = eta

    @cached_property
    def eta(self) -> Floats:
        if self._eta is not None:
            return self._eta
        if self.predictor is None:
            return self.family.link.link(self.family.start(self.sets.data))
        eta = self.sets.by_set(self.predictor)
        return eta + self.sets.data.offset if self.sets.data.has_offset else eta

    @cached_property
    @np.errstate(all="ignore")
    def mu(self) -> Floats:
        return self.family.link.inverse(self.eta)

    @cached_property
    @np.errstate(all="ignore")
    def deviances(self) -> Floats:
        """One for each resample."""
        return self.sets.weighted_totals(self.family.unit_deviances(self.sets.data, self.mu))

    @property
    def deviance(self) -> float:
        return self.deviances.item()

    @cached_property
    def is_admitted(self) -> bool:
        """Whether the link and the family allow these means."""
        return self.family.link.admits(self.eta) and self.family.admits(self.mu)

    def bare(self) -> "Iterate":
        """The same place with only its deviances, so that the rest can be freed."""
        other = Iterate(self.sets, self.family, self.predictor, self._eta)
        other.deviances = self.deviances
        return other

    @property
    def is_valid(self) -> bool:
        return bool(np.isfinite(self.deviances).all()) and self.is_admitted

    @np.errstate(all="ignore")
    def working_weights(self) -> tuple[Floats, Floats]:
        """Each set's weight w = prior × (dμ/dη)² / V(μ), and w / (dμ/dη)."""
        dmu_deta = self.family.link.dmu_deta(self.eta, self.mu)
        score_factors = self.sets.data.weights * dmu_deta / self.family.variance(self.mu)
        return score_factors * dmu_deta, score_factors

    @cached_property
    def sums(self) -> tuple[Floats, Floats]:
        """Each cell's sum of w, and of w z, where z = eta - offset + (y - μ) / (dμ/dη)."""
        sets = self.sets
        weights, score_factors = self.working_weights()
        scores = score_factors * (sets.data.y - self.mu)
        # A negative weight must not hide in its cell's sum.
        by_cell = sets.cell_sums(weights) if weights.min() >= 0 else np.full(sets.n_cells, np.nan)
        if self.predictor is None:
            return by_cell, sets.cell_sums(weights * (self.eta - sets.data.offset) + scores)
        return by_cell, by_cell * self.predictor + sets.cell_sums(scores)


@dataclass(frozen=True, eq=False)
class _Pool:
    """One observation for each cell, and the deviance of the sets around their cells' means."""

    cells: Sets
    within: Floats


def _pooled(sets: Sets, family: Family) -> _Pool:
    """Sets with one mean act as their weighted average, since a deviance is a Bregman divergence.

    So do Poisson counts with one rate, once their exposure is taken as a weight.
    """
    data = sets.data
    weights = sets.cell_sums(data.weights * sets.exposure if sets.data.has_offset else data.weights)
    totals = sets.cell_sums(data.weights * data.y)
    means = np.where(weights > 0, totals / weights, totals.sum() / weights.sum())
    starts = None
    if sets.starts is not None:
        starts = np.arange(0, sets.n_cells, sets.n_cells // len(sets.starts))
    observations = Observations(means, weights, np.zeros(sets.n_cells))
    cells = Sets(observations, np.arange(sets.n_cells), sets.n_cells, starts)
    # Where a mean sits at a limit of the family, so does every set, and nothing is left within.
    inside = ~np.isin(means, family.limits)
    if isinstance(family, Binomial) and data.is_binary:
        # The shares of the ones and of the zeros are the means themselves.
        entropy = -means * np.log(means) - (1 - means) * np.log(1 - means)
        return _Pool(cells, 2 * cells.weighted_totals(np.where(inside, entropy, 0)))
    mu = means.take(sets.cells) * (sets.exposure if sets.data.has_offset else 1)
    around = np.where(inside.take(sets.cells), family.unit_deviance(data.y, mu), 0)
    # This is 0, but for MASS's negative binomial deviance at a mean below 1.
    own = np.where(inside, family.unit_deviance(means, means), 0)
    return _Pool(cells, sets.weighted_totals(around) - cells.weighted_totals(own))


class _PooledIterate(Iterate):
    """Computed on one pooled observation for each cell, without visiting the sets."""

    def __init__(self, sets: Sets, family: Family, predictor: Floats, pool: _Pool) -> None:
        super().__init__(sets, family, predictor)
        self._cells = Iterate(pool.cells, family, predictor)
        self.deviances = pool.within + self._cells.deviances
        self.is_admitted = self._cells.is_admitted

    @cached_property
    def sums(self) -> tuple[Floats, Floats]:
        return self._cells.sums


class _NegativeBinomialIterate(Iterate):
    """With the log link, mu is the cell's rate times the set's exposure, and log mu is known."""

    def __init__(self, sets: Sets, family: NegativeBinomial, predictor: Floats) -> None:
        super().__init__(sets, family, predictor)
        self._theta = family.theta
        self._predictor = predictor
        self.is_admitted = True
        self.mu = sets.by_set(np.exp(predictor)) * sets.exposure

    @cached_property
    def deviances(self) -> Floats:
        data = self.sets.data
        terms = self.sets.count_terms
        shifted = data.y + self._theta
        ratios = self.mu + self._theta
        np.divide(shifted, ratios, out=ratios)
        shifted *= data.weights
        second = shifted @ np.log(ratios, out=ratios)
        first = terms.constant + terms.totals @ (terms.log_rates - self._predictor)
        return np.array([2 * (first - second)])

    @cached_property
    def sums(self) -> tuple[Floats, Floats]:
        sets = self.sets
        shares = self._theta / (self.mu + self._theta)
        weights = sets.cell_sums(sets.data.weights * self.mu * shares)
        scores = sets.cell_sums(sets.count_terms.counts * shares) - weights
        return weights, weights * self._predictor + scores
