"""Stepwise selection by AIC, along the path of `MASS::stepAIC`."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from harness.formula.syntax import Call
from harness.formula.terms import Term, Terms
from harness.models.glm.deviance_tables import selection_criterion
from harness.models.glm.model import Solved

_IMPROVEMENT = 1e-7
_SAME_FIT = 0.01
# Far more than a converged fit falls short of its maximum.
_SAFE_MARGIN = 1.0


@dataclass(frozen=True, eq=False)
class _Move:
    label: str
    terms: tuple[Term, ...]
    model: Solved
    penalty: float
    criterion: float

    def change_from(self, here: "_Move") -> float:
        """The change in the criterion, as MASS judges it before it takes a step.

        That is exact, except that a gamma model's deviance is scaled by the present dispersion.
        """
        new = self.model.estimate
        old = here.model.estimate
        if here.model.fixed_dispersion or old.family.r_name == "gaussian":
            return self.criterion - here.criterion
        misfit = (new.deviance - old.deviance) / here.model.dispersion
        return misfit + self.penalty * (new.rank - old.rank)


@dataclass(frozen=True)
class _Drop:
    """What was found on dropping a term of `width` columns from the model of some `terms`.

    Without that term, no smaller model can fit better. So one that mattered much need not be tried
    again at each step, as in the branch and bound of Furnival and Wilson (1974).
    """

    terms: frozenset[Term]
    width: int
    misfit: float

    @classmethod
    def of(cls, whole: _Move, without: _Move) -> "_Drop":
        model = without.model
        width = whole.model.problem.solver.n_columns - model.problem.solver.n_columns
        is_maximum = model.estimate.converged and not (model.theta and model.theta.warning)
        misfit = without.criterion - without.penalty * model.estimate.rank
        is_bound = is_maximum and _has_one_maximum(model) and _has_margins(whole.terms)
        return cls(frozenset(whole.terms), width, misfit if is_bound else -math.inf)

    def may_gain(self, here: _Move) -> bool:
        if not (self.terms.issuperset(here.terms) and _has_margins(here.terms)):
            return True
        least = self.misfit + here.penalty * (here.model.estimate.rank - self.width)
        return least <= here.criterion + _SAFE_MARGIN


def _has_one_maximum(model: Solved) -> bool:
    """Whether the criterion is a log-likelihood that is concave in the coefficients."""
    family = model.estimate.family
    if model.fixed_dispersion:
        return family.link.name in ("log", "logit", "probit", "cloglog")
    return (family.r_name, family.link.name) == ("gaussian", "identity")


def _has_margins(terms: Sequence[Term]) -> bool:
    """If so, and with an intercept, a term has the same columns in every model."""
    present = {frozenset(term.variables) for term in terms}
    return all(whole - {i} in present for whole in present if len(whole) > 1 for i in whole)


def step_aic(
    scope: Terms,
    fit: Callable[[Call], Solved],
    forced: Collection[Term],
    direction: str,
    bic: bool = False,
) -> tuple[Call, pd.DataFrame]:
    """The chosen formula, and the path to it with each model's `parameters` and `criterion`.

    The search stays between the `forced` terms and all of `scope`. It starts from the former if
    `direction` is `forward`, and otherwise from the latter. A term never stands without the terms
    that it contains.
    """

    path: list[_Move] = []
    dropped: dict[Term, _Drop] = {}

    def move(label: str, terms: Sequence[Term]) -> _Move:
        ordered = tuple(sorted(terms, key=lambda term: len(term.variables)))
        earlier = (step.model for step in path if set(step.terms) == set(terms))
        model = next(earlier, None) or fit(scope.with_terms(ordered))
        penalty = math.log(model.n) if bic else 2
        return _Move(label, ordered, model, penalty, selection_criterion(model, penalty))

    path.append(move("start", [t for t in scope.terms if direction != "forward" or t in forced]))
    while True:
        here = path[-1]
        droppable = [
            t for t in here.terms if t not in forced and not any(o.contains(t) for o in here.terms)
        ]
        absent = [t for t in scope.terms if t not in here.terms]
        droppable = [t for t in droppable if t not in dropped or dropped[t].may_gain(here)]
        drops = []
        for term in droppable if direction != "forward" else ():
            drops.append(move(f"- {term.label}", [t for t in here.terms if t != term]))
            if scope.intercept:
                dropped[term] = _Drop.of(here, drops[-1])
        # A wholly aliased term goes first, the last of them if there are several.
        idle = [m for m in drops if _same_rank(m, here) and abs(m.change_from(here)) <= _SAME_FIT]
        additions = [
            move(f"+ {term.label}", [*here.terms, term])
            for term in (absent if direction != "backward" and not idle else ())
            if not any(term.contains(other) for other in absent)
        ]
        real = [m for m in drops + additions if not _same_rank(m, here)]
        best = idle[-1] if idle else min([here, *real], key=lambda m: m.change_from(here))
        if best is not here:
            path.append(best)
        # A step that turns out to be no better ends the search, but MASS does not take it back.
        if best is here or best.criterion >= here.criterion + _IMPROVEMENT:
            break
    steps = {
        "parameters": [float(step.model.estimate.rank) for step in path],
        "criterion": [step.criterion for step in path],
    }
    return scope.with_terms(path[-1].terms), pd.DataFrame(steps, [step.label for step in path])


def _same_rank(one: _Move, other: _Move) -> bool:
    return one.model.estimate.rank == other.model.estimate.rank
