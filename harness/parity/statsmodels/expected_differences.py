"""What a port's numbers must be, worked out from R's model one known difference at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.models.fit import wald_table
from harness.models.irls import Control

STOPPING = "stopping point"
INFORMATION = "information"
Key = tuple[str, str, str]


@dataclass
class ExpectedDifferences:
    """Each of the `steps` changes some of R's numbers, keyed by table, row and column.

    The steps apply in order, and each has its explanation. `loose` names the rows that have no
    finite optimum. With `problems`, the port's estimates are no solution, and nothing is forecast.
    """

    steps: dict[str, Mapping[Key, float]] = field(default_factory=dict)
    explanations: dict[str, str] = field(default_factory=dict)
    loose: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def add(self, cause: str, explanation: str, numbers: Mapping[Key, float]) -> None:
        self.steps[cause] = numbers
        self.explanations[cause] = explanation


def stopping_allowance(deviance: float) -> float:
    """The change in deviance below which R's `glm` stops."""
    return Control.epsilon * (abs(deviance) + 0.1)


def in_standard_errors(estimates: Floats, theirs: pd.DataFrame) -> float:
    """How far the furthest estimate lies from R's."""
    return float(((estimates - theirs["estimate"]).abs() / theirs["std_error"]).fillna(0).max())


def stopping_text(excess: float, distance: float) -> str:
    return (
        "Both solve the same problem and have converged by R's rule, but they stop at different "
        f"points: the estimates are at most {distance:.1g} standard errors apart, and the "
        f"deviances {abs(excess):.1g}. R's formulas, applied where statsmodels stopped, give its "
        "numbers."
    )


def unconverged_text(excess: float, distance: float, remedy: str) -> str:
    return (
        "The model is R's, but the fit did not converge to its optimum: the deviance is "
        f"{abs(excess):.2g} {'below' if excess < 0 else 'above'} R's, and the estimates are up to "
        f"{distance:.2g} standard errors away. {remedy}"
    )


def coefficient_table(estimates: Floats, errors: Floats, df: float | None) -> pd.DataFrame:
    """With t on `df` degrees of freedom, or else z. Its rows have no names."""
    n = len(estimates)
    return wald_table([""] * n, np.arange(n), estimates, errors, df)


def keyed(table: pd.DataFrame, names: tuple[str, ...]) -> dict[Key, float]:
    return {
        ("coefficients", name, column): value
        for column, values in table.items()
        for name, value in zip(names, values, strict=True)
    }


def statistics(**values: float) -> dict[Key, float]:
    return {("statistics", name, "value"): value for name, value in values.items()}
