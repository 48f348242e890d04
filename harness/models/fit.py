"""What all fits offer: to users, and to `verify` and a study's tables."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from harness.arrays import Floats, Integers
from harness.data.table import Table
from harness.errors import counted
from harness.models.contract import FittedModel

JSON_VERSION = 1
# Keys that the JSON of every fit has, even where they do not apply.
_ALWAYS_IN_JSON = ("deviance", "null_deviance", "df_null", "dispersion")

Tables = dict[str, pd.DataFrame]
# The furthest that rounding can move a number, by its row and column in `Fit._tables`.
RoundingBounds = dict[tuple[str, str], float]


class Fit(ABC):
    """A fitted model of any kind: a `GlmFit`, `LmFit`, `GamFit`, `MixedFit` or `TwoPartFit`.

    Attributes
    ----------
    call : str
        The call, as R writes it.
    family, link : str
        The error distribution, and the link of its mean.
    coefficients : DataFrame
        `estimate`, `std_error`, `statistic` and `p_value`, under R's names and in R's order. All
        four are NaN where a column is aliased.
    n, n_missing, n_outside_subset : int
        The rows that were fitted, left out as incomplete, and left out by `subset`.
    rank, df_residual : int
        The coefficients that are not aliased, and the residual degrees of freedom.
    aic : float
        Akaike's criterion; NaN for a model without a likelihood.
    iterations : int
    converged : bool
    warnings : tuple of str

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"catch": [1, 3, 6, 10], "area": ["N", "N", "S", "S"]})  # made up
    >>> fit = harness.fit_call("glm(catch ~ area, poisson)", sets)
    >>> isinstance(fit, harness.Fit), fit.n, fit.rank
    (True, 4, 2)
    """

    call: str
    family: str
    link: str
    coefficients: pd.DataFrame
    n: int
    n_missing: int
    n_outside_subset: int
    rank: int
    df_residual: float
    aic: float
    iterations: int
    converged: bool
    warnings: tuple[str, ...]
    _model: FittedModel

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.call}: {counted(self.n, 'row')}, rank {self.rank}>"

    def _repr_html_(self) -> str:
        from harness.models.fit_page import fit_page
        from harness.pages.render import notebook_html

        return notebook_html(fit_page(self))

    @abstractmethod
    def summary(self) -> str:
        """The text of R's `summary(fit)`."""

    @abstractmethod
    def vcov(self) -> pd.DataFrame:
        """The covariance of the coefficients, with NaN for aliased ones."""

    def to_dict(self) -> dict[str, Any]:
        """What `harness fit --json` prints. A number that is not finite is None."""
        result: dict[str, Any] = {"format": "cpue-harness-fit", "version": JSON_VERSION}
        for name, value in vars(self).items():
            if value is not None and not name.startswith("_"):
                result[name] = _plain(value)
        return result | {name: None for name in _ALWAYS_IN_JSON if name not in result}

    @abstractmethod
    def _tables(self) -> Tables:
        """The numbers that `verify` compares, as the fitter's R script lays out R's."""

    def _method_tables(self, data: pd.DataFrame) -> Tables:
        """Those that `--methods` adds, for a fitter that has it."""
        return {}

    @abstractmethod
    def _stages(self, tests: Sequence[str]) -> Tables:
        """The tables that a study keeps, with those of the recipe's `tests`."""

    @abstractmethod
    def _statistics(self) -> Mapping[str, float | None]:
        """The numbers that R prints below the coefficients."""

    def _all_coefficients(self) -> pd.DataFrame:
        """Those of every linear predictor."""
        return self.coefficients

    def _rounding_bounds(self, rs_theta: float) -> RoundingBounds:
        """Empty for a fit that has no such bounds. `rs_theta` is R's theta, or 0."""
        return {}

    def _at_tuning_of(self, theirs: Tables) -> "Fit | None":
        """The same model at the smoothing parameters in R's tables; None if it has none."""
        return None

    def _open_bases(self) -> list[str]:
        """The terms whose fit in R depends on how rounding built their basis."""
        return []

    def _diverges(self) -> bool:
        """Whether rounding error decides the path of the iteration."""
        return False

    def _by_row(self, values: Floats, columns: list[str] | None = None) -> Any:
        """One value for each fitted row, under the data's row labels."""
        frame = self._model.frame
        index = frame.scope.table.data.index
        if self._model.call.na_action == "na.exclude":
            complete = np.flatnonzero(np.isin(frame.chosen, frame.rows))
            return placed(values, complete, index[frame.chosen], columns)
        return placed(values, np.arange(len(frame.rows)), index[frame.rows], columns)

    def _labelled(
        self,
        newdata: pd.DataFrame | None,
        rows: Integers,
        values: Floats,
        columns: list[str] | None = None,
    ) -> Any:
        """Predictions for the complete `rows` of `newdata`, or else for the fitted rows."""
        if newdata is None:
            return self._by_row(values, columns)
        return placed(values, rows, newdata.index, columns)

    def _fitted_rows(self, data: pd.DataFrame) -> pd.DataFrame:
        frame = self._model.frame
        return data[data.index.isin(frame.scope.table.data.index[frame.rows])]


def placed(values: Floats, rows: Integers, index: pd.Index, columns: list[str] | None) -> Any:
    """`values` at `rows` of `index`, and NaN elsewhere."""
    full = np.full((len(index), *values.shape[1:]), np.nan)
    full[rows] = values
    return pd.Series(full, index) if columns is None else pd.DataFrame(full, index, columns)


def value_table(values: Mapping[str, float | None]) -> pd.DataFrame:
    """Named numbers as one column. Those that do not apply are left out."""
    known = {name: value for name, value in values.items() if value is not None}
    return pd.DataFrame({"value": known}, dtype=float)


@np.errstate(all="ignore")
def wald_table(
    names: Sequence[str],
    kept: Integers,
    estimates: Floats,
    errors: Floats,
    df: Floats | float | None = None,
) -> pd.DataFrame:
    """A table of coefficients, from those that were `kept`. Without `df`, the tests use z."""
    statistics = estimates / errors
    tail = -np.abs(statistics)
    p_values = 2 * (special.ndtr(tail) if df is None else special.stdtr(df, tail))
    table = np.full((len(names), 4), np.nan)
    table[kept] = np.column_stack([estimates, errors, statistics, p_values])
    columns = ["estimate", "std_error", "statistic", "p_value"]
    return pd.DataFrame(table, pd.Index(names, name="term"), columns)


def _plain(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        records = value.reset_index().to_dict("records")
        return [{name: _plain(cell) for name, cell in row.items()} for row in records]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return list(value) if isinstance(value, tuple) else value


def with_r_names(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(Table(table).row_names(np.arange(len(table))))
