"""A fit's residuals, and the summaries of them that are shown."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from harness.arrays import Floats, group_sums
from harness.diagnostics.classes import FEWEST, Classes, by_value, histogram
from harness.diagnostics.fitted import FittedRows

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
# Apart from the bootstrap's and a simulation's random numbers, though the seed be the same.
_STREAM = 1996
_QQ_POINTS = 81
_SMALLEST_COOK = -9


@dataclass(frozen=True, eq=False)
class Residuals:
    """For each row. Counts that are not whole have no `quantile` residuals, and a model without
    leverage has only those. `deviance` residuals are standardized.
    """

    rows: FittedRows
    quantile: Floats | None
    deviance: Floats | None
    leverage: Floats | None
    cooks: Floats | None

    @property
    def shown(self) -> Floats:
        found = self.deviance if self.quantile is None else self.quantile
        assert found is not None
        return found

    @property
    def kind(self) -> str:
        return "deviance" if self.quantile is None else "quantile"


def residuals_of(rows: FittedRows, seed: int) -> Residuals:
    model = rows.fit._model
    uniform = np.random.default_rng([seed, _STREAM]).random(len(rows.y))
    quantile = model.quantile_residuals(uniform)
    cases = model.case_influence()
    if cases is None:
        return Residuals(rows, quantile, None, None, None)
    return Residuals(rows, quantile, cases.residuals, cases.leverage, cases.cooks_distance)


def by_row(residuals: Residuals) -> pd.DataFrame:
    """Under the data's row labels. What does not apply is NaN."""
    rows = residuals.rows
    frame = rows.fit._model.frame
    columns = {
        "row": frame.scope.table.data.index[frame.rows],
        "year": np.take(rows.years.labels, rows.years.codes),
        "observed": rows.y,
        "fitted": rows.mu,
        "quantile": residuals.quantile,
        "deviance": residuals.deviance,
        "leverage": residuals.leverage,
        "cooks_distance": residuals.cooks,
    }
    return pd.DataFrame({name: np.nan if x is None else x for name, x in columns.items()})


def against(residuals: Residuals, other: Residuals, name: str) -> pd.DataFrame:
    """By classes of another model's residuals for the same rows. `name` is that model's."""
    known = np.isfinite(other.shown)
    return by_class(residuals.shown[known], by_value(name, other.shown[known]))


def overview(residuals: Residuals) -> dict[str, object]:
    known = pd.Series(residuals.shown[np.isfinite(residuals.shown)])
    return {
        "residuals": residuals.kind,
        "n": len(known),
        "mean": round(known.mean(), 14),
        "sd": known.std(),
        "share_beyond_1.96": (known.abs() > special.ndtri(0.975)).mean(),
        "largest_cooks_distance": pd.Series(residuals.cooks, dtype=float).max(),
    }


def by_class(residuals: Floats, classes: Classes) -> pd.DataFrame:
    """Quantiles within each class that has enough rows."""
    known = np.isfinite(residuals)
    groups = pd.Series(residuals[known]).groupby(classes.codes[known])
    quantiles = groups.quantile(list(QUANTILES.values())).unstack()
    table = classes.table().assign(n=groups.size(), mean=groups.mean())
    table = table.assign(**{name: quantiles.get(p, np.nan) for name, p in QUANTILES.items()})
    return classes.shown(table, "n").astype({"n": int})


def by_fitted(residuals: Residuals) -> pd.DataFrame:
    """With the mean fitted and the mean observed response of each class."""
    rows = residuals.rows
    classes = by_value("fitted value", rows.mu)
    sets = group_sums(classes.codes, rows.sets)
    means = {
        name: pd.Series(group_sums(classes.codes, rows.sets * x) / sets)
        for name, x in (("fitted", rows.mu), ("observed", rows.y))
    }
    table = by_class(residuals.shown, classes)
    return table.assign(**{name: mean[table.index] for name, mean in means.items()})


def qq(residuals: Residuals) -> pd.DataFrame:
    """Quantiles at even steps of the normal scale, which stop short of the farthest rows."""
    n = int(np.isfinite(residuals.shown).sum())
    reach = -special.ndtri(min(FEWEST / n, 0.25))
    normal = np.linspace(-reach, reach, int(np.clip(n // (2 * FEWEST), 3, _QQ_POINTS)))
    table = {"normal": normal}
    for name, x in (("quantile", residuals.quantile), ("deviance", residuals.deviance)):
        if x is not None and np.isfinite(x).any():
            table[name] = np.quantile(x[np.isfinite(x)], special.ndtr(normal))
    return pd.DataFrame(table)


def distribution(residuals: Residuals) -> pd.DataFrame:
    return histogram(residuals.shown[np.isfinite(residuals.shown)], np.arange(-20, 21) / 4)


def cooks_distribution(cooks: Floats) -> pd.DataFrame:
    """Four bins to each power of ten."""
    powers = np.log10(np.maximum(cooks[np.isfinite(cooks)], 10.0**_SMALLEST_COOK))
    first = np.floor(4 * powers.min(initial=-1))
    last = np.floor(4 * powers.max(initial=-1))
    table = histogram(powers, np.arange(first, last + 2) / 4)
    return table.assign(**{edge: 10 ** table[edge] for edge in ("from", "to")})
