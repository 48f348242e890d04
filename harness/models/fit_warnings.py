"""Warnings of separation, aliasing and non-convergence, which name the level or cell at fault."""

import itertools
import math

import numpy as np

from harness.arrays import Flags, Integers
from harness.data.values import Factor
from harness.errors import counted, listing
from harness.formula.deparse import label
from harness.formula.design import Design
from harness.formula.distinct_rows import group_rows
from harness.formula.frame import ModelFrame
from harness.formula.terms import Term
from harness.models.families import Family
from harness.models.irls import Estimate, Problem

SEPARATION = "Separation"


def fit_warnings(
    frame: ModelFrame, design: Design, problem: Problem, estimate: Estimate
) -> list[str]:
    warnings = aliasing(frame, design, estimate.solution.kept)
    warnings += separation(frame, design, problem, estimate)
    if not estimate.converged:
        warnings.append(
            f"The fit did not converge in {counted(estimate.iterations, 'iteration')}. "
            "Raise maxit in control, or simplify the model."
        )
    if estimate.at_boundary:
        warnings.append(
            "The fit stopped at the edge of the valid means, so its standard errors are "
            "unreliable. A log or logit link has no such edge."
        )
    return warnings


def _factors(frame: ModelFrame, design: Design, term: Term) -> dict[str, Factor]:
    """A term's factors, by cell."""
    return {
        label(frame.terms.variables[i]): value.take(design.first_rows)
        for i in term.variables
        if isinstance(value := frame.predictors[i], Factor)
    }


def _cell_name(factors: dict[str, Factor], codes: tuple[int, ...]) -> str:
    pairs = zip(factors.items(), codes, strict=True)
    return " with ".join(f"{name} = {factor.levels[code]}" for (name, factor), code in pairs)


def aliasing(frame: ModelFrame, design: Design, kept: Integers, as_in_r: bool = True) -> list[str]:
    """`as_in_r` is false where R's own function cannot fit such a design."""
    outcome = "NA as in R" if as_in_r else "NA"
    aliased = np.setdiff1d(np.arange(len(design.names)), kept)
    warnings = []
    for number in np.unique(design.assign[aliased]):
        names = [design.names[j] for j in aliased if design.assign[j] == number]
        factors = _factors(frame, design, frame.terms.terms[number - 1]) if number else {}
        warnings.append(
            f"Aliased, and so {outcome}: {listing(names)}. "
            + (_empty_cells(factors) or "The earlier columns already determine each of these.")
        )
    return warnings


def _empty_cells(factors: dict[str, Factor]) -> str:
    sizes = [len(factor.levels) for factor in factors.values()]
    present = set(zip(*(factor.codes.tolist() for factor in factors.values()), strict=True))
    n_empty = math.prod(sizes) - len(present)
    if not factors or not n_empty:
        return ""
    empty = (codes for codes in itertools.product(*map(range, sizes)) if codes not in present)
    shown = [_cell_name(factors, codes) for codes in itertools.islice(empty, 6)]
    others = f"; and {n_empty - len(shown):,} more" if n_empty > len(shown) else ""
    return f"No row has {'; '.join(shown)}{others}."


def separation(
    frame: ModelFrame, design: Design, problem: Problem, estimate: Estimate
) -> list[str]:
    data = problem.data
    family = estimate.family
    if not family.limits or family.link.reaches_zero:
        return []
    weighted = problem.sets.cell_sums(data.weights) > 0
    explained = ~weighted
    warnings = []
    for limit in family.limits[: 1 if family.link.is_log else None]:
        others = problem.sets.cell_sums(data.weights * (data.y != limit)) > 0
        if not others.any():
            return [f"{SEPARATION}: every response is {limit:g}, so no estimate is finite."]
        for term in frame.terms.terms if (weighted & ~others).any() else ():
            factors = _factors(frame, design, term)
            if len(factors) < len(term.variables):
                continue
            names, found = _groups_without(factors, others, explained)
            explained = explained | found
            if names:
                warnings.append(separated(family, limit, names))
    drifting = _drifting(problem, estimate) & ~explained[design.cells]
    if drifting.any():
        warnings.append(
            f"{SEPARATION}: the predictors together fit {counted(int(drifting.sum()), 'row')} "
            f"perfectly ({frame.place(int(drifting.argmax()))} is the first), so some estimates "
            "run toward infinity. "
            f"The least certain are {listing(_least_certain(design, estimate))}."
        )
    return warnings


def _groups_without(
    factors: dict[str, Factor], marked: Flags, named: Flags
) -> tuple[list[str], Flags]:
    """The factors' groups that have no `marked` cell, unless all their cells are `named` already.

    Gives their names, and their cells.
    """
    first, *others = factors.values()
    if not others and np.bincount(first.codes, marked).all():
        return [], np.zeros(len(marked), dtype=bool)
    groups, firsts = group_rows(factors.values(), len(marked))
    found = (np.bincount(groups, marked) == 0) & (np.bincount(groups, ~named) > 0)
    cells = sorted(tuple(f.codes[row] for f in factors.values()) for row in firsts[found])
    return [_cell_name(factors, cell) for cell in cells], found[groups]


def separated(family: Family, limit: float, cells: list[str]) -> str:
    outcome = f"every response is {limit:g}" if len(family.limits) == 2 else "every count is 0"
    shown = "; ".join(cells[:12]) + (f"; and {len(cells) - 12:,} more" if len(cells) > 12 else "")
    return (
        f"{SEPARATION}: {outcome} for {shown}. Estimates that involve "
        f"{'this group' if len(cells) == 1 else 'these groups'} only show where the iteration "
        "stopped. Merge such levels with others, or drop them."
    )


@np.errstate(all="ignore")
def _drifting(problem: Problem, estimate: Estimate) -> Flags:
    """Rows at a limit of the response whose last step still went most of the way toward it."""
    data = problem.data
    family = estimate.family
    gap = data.y - estimate.mu
    close = np.abs(gap) < 0.02
    if not close.any():
        return close
    remaining = gap / family.link.dmu_deta(estimate.eta, estimate.mu)
    moving = (estimate.eta - estimate.previous.bare().eta) / remaining > 0.5
    return close & moving & np.isin(data.y, family.limits) & (data.weights > 0)


def _least_certain(design: Design, estimate: Estimate) -> list[str]:
    kept = estimate.solution.kept
    sizes = abs(design.matrix).max(axis=0).toarray().ravel()[kept]
    spreads = np.linalg.norm(estimate.solution.inverse_root, axis=1) * sizes
    return [design.names[j] for j in kept[spreads >= spreads.max() / 10]]


def wholly_within(frame: ModelFrame, design: Design, rows: Flags) -> tuple[list[str], Flags]:
    """The levels, and cells of interactions, all of whose rows are among `rows`; and those rows."""
    outside = np.bincount(design.cells, ~rows) > 0
    named = np.zeros(len(outside), dtype=bool)
    names = []
    for term in frame.terms.terms:
        factors = _factors(frame, design, term)
        if len(factors) < len(term.variables):
            continue
        own, found = _groups_without(factors, outside, named)
        named |= found
        names += own
    return names, named[design.cells]
