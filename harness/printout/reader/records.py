"""What the reader finds. Anything that a printout lacks, or prints as `NA`, is None."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from harness.printout.reader.numbers import Printed

# The first four are tables of deviance. The others test sums of squares, likelihoods or estimates.
Layout = Literal[
    "sequential", "marginal", "models", "single-term", "squares", "likelihoods", "wald"
]
# The function that fitted a model, or the package where several of its functions print alike.
Fitter = Literal["glm", "lm", "mgcv", "lme4", "glmmTMB", "pscl"]


@dataclass(frozen=True)
class PrintedCoefficient:
    """One row. `unreadable` holds the line where its cells could not be told apart.

    `part` is "zero" or "dispersion" in the later tables of a model that prints several.
    """

    label: str
    line: int
    estimate: Printed | None = None
    std_error: Printed | None = None
    statistic: Printed | None = None
    p_value: Printed | None = None
    stars: str = ""
    unreadable: str | None = None
    df: Printed | None = None
    part: str = ""

    @property
    def aliased(self) -> bool:
        return self.estimate is None and self.unreadable is None


@dataclass(frozen=True)
class PrintedRow:
    """A row of tests, smooths or variances, with its cells by the names of their columns."""

    label: str
    line: int
    cells: Mapping[str, Printed]
    stars: str = ""


@dataclass(frozen=True)
class PrintedSummary:
    """What `summary()` printed, or with `brief`, what printing the fit itself did.

    `family` is spelled as in the dispersion line, without the theta that `family_theta` holds.
    `omitted` counts the rows that R left out at its `max.print` limit, and `abridged` says that
    an author left some out. `deviance_residuals` are the quantiles of whichever residuals it shows.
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
    fitter: Fitter = "glm"
    abridged: bool = False
    formula: str | None = None
    link: str | None = None
    n: Printed | None = None
    # lm
    sigma: Printed | None = None
    r_squared: Printed | None = None
    adjusted_r_squared: Printed | None = None
    f: Printed | None = None
    f_df: Printed | None = None
    f_df_residual: Printed | None = None
    f_p_value: Printed | None = None
    # mgcv
    smooths: tuple[PrintedRow, ...] = ()
    deviance_explained: Printed | None = None
    gcv: Printed | None = None
    scale: Printed | None = None
    identified: Printed | None = None
    columns: Printed | None = None
    # lme4 and glmmTMB
    variances: tuple[PrintedRow, ...] = ()
    residual_variance: Printed | None = None
    bic: Printed | None = None
    log_likelihood: Printed | None = None
    minus_twice_log_likelihood: Printed | None = None
    # pscl
    parameters: Printed | None = None
    zero_theta: Printed | None = None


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
