"""Subsetting by species mix (Stephens and MacCall 2004, Fisheries Research 70: 299-310).

The other species in a catch show whether it was taken in the target's habitat. A logistic
regression of the target's presence on theirs gives each unit, a set or a trip, a probability.
The units at or above a critical probability are kept, whether or not they caught the target.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from harness.arrays import Flags, Floats, Integers, group_sums
from harness.errors import FitError, InputError, counted, listing
from harness.formula.design import INTERCEPT
from harness.models.algebra.least_squares import LeastSquares
from harness.models.families import Binomial
from harness.models.irls import Control, Problem, irls
from harness.models.iterates import Sets
from harness.models.links import LINKS
from harness.models.observations import Observations

# Probabilities this close are equal. It is far above the fit's error, and below any meaning.
TIE = 1e-7
# Tighter than R's default, so that a probability whose limit is 0 or 1 comes close to it.
_CONTROL = Control(epsilon=1e-10, maxit=100)
# At that precision a coefficient that runs off has a standard error of hundreds or more.
_LARGEST_ERROR = 30
_ALIAS_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Subset:
    """Which units are `kept`, with the `tables` and `warnings` that tell how they were chosen."""

    kept: Flags
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _Regression:
    """`estimates` and `errors` begin with the intercept, and are NaN for an aliased species."""

    probabilities: Floats
    estimates: Floats
    errors: Floats


def presence(units: Integers, catch: Floats) -> Floats:
    """1 if any set of a unit caught the species; else NaN if one did not record it; else 0."""
    caught = group_sums(units, (catch > 0).astype(float)) > 0
    unrecorded = group_sums(units, np.isnan(catch).astype(float)) > 0
    return np.select([caught, unrecorded], [1.0, np.nan], 0.0)


def subset_by_species(
    target: Floats, others: Mapping[str, Floats], min_share: float, threshold: float | None
) -> Subset:
    """`target` and `others` hold each unit's `presence`. A unit that lacks one is not kept.

    A species in less than `min_share` of the units is left out, and its gaps then cost no unit.
    """
    has_target = ~np.isnan(target)
    _check_target(target[has_target])
    shares = {name: np.mean(seen[has_target] == 1) for name, seen in others.items()}
    used = [name for name, share in shares.items() if share > 0 and share >= min_share]
    if not used:
        raise InputError(
            f"none of {listing(others)} is caught in enough units. Name commoner species, or "
            "lower min_share."
        )
    species = np.column_stack([others[name] for name in used])
    known = has_target & ~np.isnan(species).any(axis=1)
    caught = target[known] == 1
    mixes = species[known] == 1
    _check_target(target[known])

    fit = _logistic_regression(caught, mixes)
    if np.isnan(fit.estimates[1:]).all():
        raise InputError(f"no unit differs from another in {listing(used)}. Name other species.")
    if threshold is None:
        threshold = critical_probability(fit.probabilities, int(caught.sum()))
    kept = np.zeros(len(target), dtype=bool)
    kept[known] = fit.probabilities >= threshold - TIE

    counts = {
        "units": len(target),
        "incomplete": (~known).sum(),
        "with the target": caught.sum(),
        "kept": kept.sum(),
        "kept with the target": (kept & (target == 1)).sum(),
    }
    tables = {
        "species": _species_table(fit, used, caught, mixes),
        "threshold": pd.DataFrame({"value": {"probability": threshold}}, dtype=float),
        "unit counts": pd.DataFrame({"value": counts}, dtype=float),
    }
    rare = [name for name in others if name not in used]
    return Subset(kept, tables, _warnings(fit, used, rare, int((~known).sum())))


def _check_target(target: Floats) -> None:
    if target.all() or not target.any():
        raise InputError(
            f"the target is caught in {int(target.sum()):,} of the {len(target):,} units that "
            "have every value. The regression needs units with it and units without it."
        )


def critical_probability(probabilities: Floats, observed: int) -> float:
    """The probability at or above which the number of units comes nearest to `observed`.

    Units with equal probabilities go together. Of two numbers that are equally near, the larger
    is taken.
    """
    falling = np.sort(probabilities)[::-1]
    is_last_of_its_tie = np.append(falling[:-1] - falling[1:] > TIE, True)
    predicted = np.flatnonzero(is_last_of_its_tie) + 1
    misses = np.abs(predicted - observed)
    best = predicted[misses == misses.min()].max()
    return float(falling[best - 1])


def _logistic_regression(caught: Flags, mixes: Flags) -> _Regression:
    """Fitted to the counts of each distinct mix in sorted order, so row order changes no digit."""
    packed = np.ascontiguousarray(np.packbits(mixes, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first_units, mix_of_unit = np.unique(keys, return_index=True, return_inverse=True)
    n_mixes = len(first_units)
    columns = np.column_stack([np.ones(n_mixes, dtype=bool), mixes[first_units]])
    full = sparse.csr_array(columns, dtype=float)
    # Aliasing is settled first, since the weights of separated units would blur it.
    free = LeastSquares(full).solve(np.ones(n_mixes), np.zeros(n_mixes), _ALIAS_TOLERANCE).kept
    matrix = full[:, free]

    outcomes, units = np.unique(2 * mix_of_unit + caught, return_counts=True)
    cells, response = np.divmod(outcomes, 2)
    data = Observations(response.astype(float), units.astype(float), np.zeros(len(units)))
    problem = Problem(LeastSquares(matrix), Sets(data, cells, n_mixes), _CONTROL)
    estimate = irls(problem, Binomial(LINKS["logit"]), np.zeros(len(free)))
    # A fit that overshoots can come to rest where its deviance is worse than that of no model.
    if not estimate.converged or estimate.deviance > 2 * len(caught) * np.log(2) + TIE:
        raise FitError(
            "the regression on the other species did not converge. Name fewer species, or raise "
            "min_share."
        )

    estimates = np.full(full.shape[1], np.nan)
    estimates[free] = estimate.coefficients
    errors = np.full(full.shape[1], np.nan)
    errors[free] = np.inf
    errors[free[estimate.solution.kept]] = np.linalg.norm(estimate.solution.inverse_root, axis=1)
    probabilities = special.expit(matrix @ estimate.coefficients)
    return _Regression(probabilities[mix_of_unit], estimates, errors)


def _species_table(fit: _Regression, names: list[str], caught: Flags, mixes: Flags) -> pd.DataFrame:
    """A coefficient that has no finite value is left blank."""
    is_finite = fit.errors < _LARGEST_ERROR
    columns = {
        "estimate": np.where(is_finite, fit.estimates, np.nan),
        "std_error": np.where(is_finite, fit.errors, np.nan),
        "n": [len(caught), *mixes.sum(axis=0)],
        "n_with_target": [caught.sum(), *mixes[caught].sum(axis=0)],
    }
    return pd.DataFrame(columns, [INTERCEPT, *names], dtype=float)


def _warnings(fit: _Regression, used: list[str], rare: list[str], incomplete: int) -> list[str]:
    errors = dict(zip(used, fit.errors[1:], strict=True))
    aliased = [name for name, error in errors.items() if np.isnan(error)]
    separating = [name for name, error in errors.items() if error >= _LARGEST_ERROR]
    warnings = []
    if incomplete:
        warnings.append(f"Dropped {counted(incomplete, 'unit')} with a missing value.")
    if rare:
        warnings.append(f"Left out {listing(rare, 20)}, as too rare. Lower min_share to use more.")
    if aliased:
        warnings.append(
            f"Left out {listing(aliased, 20)}, whose presence is constant or follows from that of "
            "the species named earlier."
        )
    if separating:
        warnings.append(
            f"No finite coefficient exists for {listing(separating, 20)}: some mixes always or "
            "never have the target. Their probability is 1 or 0, which may rest on few units."
        )
    return warnings
