"""What the reader finds. Anything that a printout lacks, or prints as `NA`, is None."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from harness.printout.reader.numbers import Printed

Layout = Literal["sequential", "marginal", "models", "single-term"]


@dataclass(frozen=True)
class PrintedCoefficient:
    """One row. `unreadable` holds the line where its cells could not be told apart."""

    label: str
    line: int
    estimate: Printed | None = None
    std_error: Printed | None = None
    statistic: Printed | None = None
    p_value: Printed | None = None
    stars: str = ""
    unreadable: str | None = None

    @property
    def aliased(self) -> bool:
        return self.estimate is None and self.unreadable is None


@dataclass(frozen=True)
class PrintedSummary:
    """What `summary()` printed, or with `brief`, what printing the fit itself did.

    `family` is spelled as in the dispersion line, without the theta that `family_theta` holds.
    `omitted` counts the rows that R left out at its `max.print` limit.
    """

    line: int
    last_line: int
    coefficients: tuple[PrintedCoefficient, ...]
    call: str | None = None
    call_line: int | None = None
    brief: bool = False
    statistic_name: str | None = None
    deviance_residuals: tuple[Printed, ...] | None = None
    not_defined: Printed | None = None
    omitted: Printed | None = None
    family: str | None = None
    family_theta: Printed | None = None
    dispersion: Printed | None = None
    null_deviance: Printed | None = None
    df_null: Printed | None = None
    deviance: Printed | None = None
    df_residual: Printed | None = None
    deleted: Printed | None = None
    aic: Printed | None = None
    iterations: Printed | None = None
    theta: Printed | None = None
    theta_std_error: Printed | None = None
    theta_warning: str | None = None
    twice_log_likelihood: Printed | None = None


@dataclass(frozen=True)
class PrintedRow:
    """A row of a deviance table, with its cells under the names in `deviance.COLUMNS`."""

    label: str
    line: int
    cells: Mapping[str, Printed]
    stars: str = ""


@dataclass(frozen=True)
class PrintedTable:
    """What `anova()`, `Anova()` or `drop1()` printed."""

    line: int
    layout: Layout
    rows: tuple[PrintedRow, ...]
    response: str | None = None
    family: str | None = None
    link: str | None = None


@dataclass(frozen=True)
class Unread:
    """A table from another kind of model or, if `damaged`, one too broken to read."""

    line: int
    reason: str
    damaged: bool = False


@dataclass(frozen=True)
class Printouts:
    summaries: tuple[PrintedSummary, ...]
    tables: tuple[PrintedTable, ...]
    unread: tuple[Unread, ...]
