"""The numbers of one saved fit, entered one by one beside ours.

R's default optimizer stops near the optimum, so a saved fit is asked two questions. Do its numbers
follow from its model frame and its own estimates? That has the usual tolerances. And are those
estimates at the optimum? That has a hundredth of a standard error.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness.arrays import Floats
from harness.data.values import Numeric
from harness.errors import listing
from harness.models.contract import FittedModel
from harness.parity.comparison import (
    COLUMNS,
    DIFFERENT,
    EQUAL,
    NOT_IDENTIFIED,
    gaps_between,
    name_problems,
)
from harness.parity.tolerances import TOLERANCES, Tolerance
from harness.saved.estimates import OPEN_ERROR, OPTIMUM_SHARE
from harness.saved.fit import SavedFit
from harness.tables.r_objects import RObject

EXACT = TOLERANCES["counts"]
# For a number that R computes directly from its estimates, so that only rounding differs.
EVALUATED = TOLERANCES["glm"]
NEAR_OPTIMUM = Tolerance(OPTIMUM_SHARE, 1e-9, "R's inner iteration stops short, or a step behind")


@dataclass
class Ledger:
    """`absent` are the usual parts that the object lacks."""

    saved: SavedFit
    entries: list[tuple[str, str, str, float, float, float, float, str]] = field(
        default_factory=list
    )
    problems: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)

    @property
    def values(self) -> pd.DataFrame:
        return pd.DataFrame(self.entries, columns=COLUMNS)

    @property
    def has_differences(self) -> bool:
        return bool(self.problems) or any(entry[-1] == DIFFERENT for entry in self.entries)

    def add(
        self,
        place: tuple[str, str, str],
        ours: float,
        theirs: float,
        allowed: float,
        otherwise: str = DIFFERENT,
    ) -> bool:
        """One number, at its table, row and column. Says whether the two are equal."""
        gap = float(gaps_between(np.array(ours, float), np.array(theirs, float)))
        is_equal = gap == 0 or gap <= allowed
        self.entries.append((*place, ours, theirs, gap, allowed, EQUAL if is_equal else otherwise))
        return is_equal

    def extend(self, values: pd.DataFrame) -> None:
        self.entries += values[COLUMNS].itertuples(index=False, name=None)

    def part(self, name: str, ours: ArrayLike, tolerance: Tolerance, size: ArrayLike = 0) -> None:
        """The part of the object that has this name, such as `deviance` or `resp$mu`."""
        found = self.saved.stored
        for step in name.split("$"):
            found = found[step]
        if found:
            self.numbers(name, ours, found.numbers(), tolerance, size)
        else:
            self.absent.append(name)

    def numbers(
        self,
        name: str,
        ours: ArrayLike,
        theirs: ArrayLike,
        tolerance: Tolerance,
        size: ArrayLike = 0,
        otherwise: str = DIFFERENT,
    ) -> bool:
        """All are compared, but only the worst is entered, so that no report lists the sets.

        The tolerance is relative to each number, or to `size` if that is larger.
        """
        here = np.asarray(ours, float).ravel()
        there = np.asarray(theirs, float).ravel()
        if len(here) != len(there):
            self.problems.append(f"{name} has {len(there):,} numbers in R, and {len(here):,} here.")
            return False
        if not len(here):
            return True
        sizes = np.maximum(np.abs(np.nan_to_num(here, posinf=0, neginf=0)), np.ravel(size))
        allowed = np.maximum(tolerance.relative * sizes, tolerance.floor)
        worst = int(np.argmax(gaps_between(here, there) / np.maximum(allowed, 1e-100)))
        place = ("statistics", name, "value")
        if len(here) > 1:
            place = ("worst of", name, f"[{worst + 1}]")
        return self.add(place, here[worst], there[worst], allowed[worst], otherwise)

    def same_names(self, what: str, ours: ArrayLike, theirs: list[str]) -> bool:
        """Whether our names are R's, once R's labels are back in them."""
        names = [self.saved.frame.in_r_words(name) for name in np.asarray(ours).tolist()]
        self.problems += name_problems(what, names, theirs)
        return names == theirs

    def inputs(self, name: str, ours: Floats, held: RObject) -> None:
        """A copy of the response, the weights or the offset, which a fit need not keep."""
        if held:
            self.numbers(name, ours, held.numbers(), EVALUATED)

    def optimum(self, ours: pd.DataFrame, theirs: pd.DataFrame, is_linear: bool) -> None:
        """The refit's `estimate` and `std_error` against R's. This comes after all else.

        If all else agrees, the object is as R left it, and a gap here is the fault of R's search.
        """
        otherwise = DIFFERENT if self.has_differences else NOT_IDENTIFIED
        short: dict[str, float] = {}
        coarse: dict[str, float] = {}
        for (name, there), (_, here) in zip(theirs.iterrows(), ours.iterrows(), strict=True):
            error = np.fmin(here["std_error"], there["std_error"])
            is_open = not is_linear and here["std_error"] > OPEN_ERROR
            for column, found in (("estimate", short), ("std_error", coarse)):
                if column == "std_error" and "std_error" in self.absent:
                    continue
                is_equal = self.add(
                    ("coefficients", name, column),
                    here[column],
                    there[column],
                    0 if is_open else OPTIMUM_SHARE * error,
                    NOT_IDENTIFIED if is_open else otherwise,
                )
                if not is_equal and not is_open:
                    found[name] = abs(here[column] - there[column]) / here["std_error"]
        if otherwise == DIFFERENT:
            return
        if short:
            self.stopped_short(
                f"{listing(short)}, by up to {max(short.values()):.2g} standard errors"
            )
        elif coarse:
            worst = max(coarse.values())
            size = f"by up to {worst:.1%}" if np.isfinite(worst) else "or missing"
            self.doubts.append(
                f"R's standard errors of {listing(coarse)} are off, {size}. R takes them from an "
                "approximate Hessian, which is worst for covariates in large units. Use ours, or "
                "scale the covariates and fit again."
            )

    def likelihoods(self, at_ours: float, at_theirs: float) -> None:
        """Our log-likelihood at our maximum, and at R's estimates. This comes last."""
        is_ours_worse = at_ours < at_theirs
        otherwise = DIFFERENT if is_ours_worse or self.has_differences else NOT_IDENTIFIED
        place = ("statistics", "maximum log-likelihood", "value")
        if self.add(place, at_ours, at_theirs, OPTIMUM_SHARE, otherwise):
            return
        if is_ours_worse:
            self.doubts.clear()
            self.notes.append("R's maximum is the higher one, so the search here fell short.")
        elif otherwise == NOT_IDENTIFIED and not self.doubts:
            self.stopped_short(f"the log-likelihood, by {at_ours - at_theirs:.2g}")

    def excuse(self, why: str) -> None:
        """R fitted a model that differs a little, so a difference shows no fault in the object."""
        self.entries = [
            (*entry[:-1], NOT_IDENTIFIED if entry[-1] == DIFFERENT else entry[-1])
            for entry in self.entries
        ]
        self.doubts = [why]

    def stopped_short(self, where: str) -> None:
        self.doubts.append(
            f"The saved numbers follow from R's estimates, but those are not at the optimum that "
            f"is found here. They miss it in {where}. Fit again in R with a tighter control, or "
            "use the fit from here."
        )


def observed(model: FittedModel) -> Floats:
    """The response as R keeps it. A share of successes stays as it is in a row of zero weight."""
    data = model.observations
    response = model.frame.response
    if data.trials is None or not isinstance(response, Numeric):
        return data.y
    return response.values[:, 0] / np.where(data.trials == 0, 1, data.trials)


def spread(values: ArrayLike) -> float:
    """The root mean square: the size against which to judge a number that is near zero."""
    return float(np.sqrt(np.mean(np.square(np.nan_to_num(values, posinf=0, neginf=0)))))


def coefficient_table(names: list[str], estimates: ArrayLike, errors: ArrayLike) -> pd.DataFrame:
    return pd.DataFrame({"estimate": estimates, "std_error": errors}, names, dtype=float)
