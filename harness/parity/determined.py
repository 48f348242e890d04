"""What a pass rests on where coefficients are not identified: the fitted means and the index.

Fitted means are compared through their sums over each column of the design. Within a model those
sums determine every fitted mean, since they are its sufficient statistics, and they hold no record
of a set.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from harness.arrays import Floats, group_sums
from harness.errors import listing
from harness.models.contract import FittedModel
from harness.models.fit import Fit
from harness.parity.comparison import (
    DIFFERENT,
    DIVERGES,
    EQUAL,
    NOT_IDENTIFIED,
    Comparison,
    compare_tables,
)
from harness.parity.reference import FITTED, Reference, RTable
from harness.parity.tolerances import Tolerance

_SUMMARY_TABLES = ("coefficients", "statistics", "counts")
_R_GAVE_UP = ("did not converge", "limit reached")


def fitted_means(model: FittedModel, mu: Floats) -> pd.DataFrame:
    """For each coefficient, the mean and root mean square of `mu` over the rows that it acts on.

    A row counts by the size of its entry in the coefficient's column.
    """
    tables = []
    for predictor in model.linear_predictors:
        design = predictor.design
        sizes = abs(design.matrix).T
        sums = {
            "total": sizes @ np.bincount(design.cells),
            "mean": sizes @ group_sums(design.cells, mu),
            "square": sizes @ group_sums(design.cells, mu**2),
        }
        tables.append(pd.DataFrame(sums, list(map(predictor.qualified, design.names))))
    table = pd.concat(tables).query("total > 0")
    means = table["mean"] / table["total"]
    return pd.DataFrame({"mean": means, "rms": np.sqrt(table["square"] / table["total"])})


def with_fitted_means(
    comparison: Comparison,
    fits: Mapping[str, Fit],
    reference: Reference,
    tolerance: Tolerance,
) -> Comparison:
    """Add the fitted means of each fit with a coefficient that is not identified, and any doubt.

    `fits` are keyed by what the names of their tables begin with.
    """
    for prefix, fit in fits.items():
        if comparison.problems:
            continue
        comparison = excusing_rounding(comparison, prefix, fit)
        values = comparison.values
        is_loose = (values["table"] == f"{prefix}coefficients") & (
            (values["verdict"] == NOT_IDENTIFIED) & (values["column"] == "estimate")
        )
        if is_loose.any():
            loose = values.loc[is_loose, "row"]
            comparison = _with_one_fit(comparison, prefix, fit._model, loose, reference, tolerance)
    return comparison


def excusing_rounding(comparison: Comparison, prefix: str, fit: Fit) -> Comparison:
    """A gap that rounding alone explains is not identified, even if R's value has no spread."""
    values = comparison.values
    is_own = values["table"].isin([prefix + name for name in _SUMMARY_TABLES])
    differing = values[is_own & (values["verdict"] == DIFFERENT)]
    if differing.empty:
        return comparison
    rs_theta = values.loc[is_own & (values["row"] == "theta"), "r"].sum()
    noise = fit._rounding_bounds(rs_theta)
    sizes = [noise.get(key, 0.0) for key in zip(differing["row"], differing["column"], strict=True)]
    reach = differing["tolerance"] + sizes
    excused = values.index.isin(differing.index[differing["gap"] <= reach])
    # An estimate takes the rest of its row with it.
    loose_rows = values.loc[excused & (values["column"] == "estimate"), "row"]
    excused |= (is_own & values["row"].isin(loose_rows) & (values["verdict"] == EQUAL)).to_numpy()
    doubts = comparison.doubts
    if excused.any() and fit._diverges():
        doubts += (DIVERGES,)
    verdicts = values["verdict"].mask(excused, NOT_IDENTIFIED)
    return replace(comparison, values=values.assign(verdict=verdicts), doubts=doubts)


def _with_one_fit(
    comparison: Comparison,
    prefix: str,
    model: FittedModel,
    loose: pd.Series,
    reference: Reference,
    tolerance: Tolerance,
) -> Comparison:
    name = prefix + FITTED
    is_recorded = name in reference.tables
    if is_recorded:
        theirs = reference.tables[name]
    else:
        theirs = _implied(model, reference.tables[f"{prefix}coefficients"])
    ours = {name: fitted_means(model, model.fitted_means)}
    found, problems = compare_tables(ours, {name: theirs}, lambda table: tolerance)
    if not is_recorded:
        # Without R's spread, a gap could be R's own noise.
        found["verdict"] = found["verdict"].replace(DIFFERENT, NOT_IDENTIFIED)
    is_matched = (found["verdict"] == EQUAL).groupby(found["row"]).all()
    doubts = comparison.doubts
    if unmatched := [row for row in loose if not is_matched.get(row, True)]:
        remedy = "Simplify the model" if is_recorded else "Record the reference again"
        doubts += (
            f"Neither the coefficients nor the fitted means{prefix and ' of ' + prefix[:-1]} are "
            f"identified, for {listing(unmatched)}. So too little could be compared. {remedy}.",
        )
    return replace(
        comparison,
        values=pd.concat([comparison.values, found], ignore_index=True),
        problems=(*comparison.problems, *problems),
        doubts=doubts,
    )


@np.errstate(all="ignore")
def _implied(model: FittedModel, coefficients: RTable) -> RTable:
    """For a reference from before R recorded its fitted means: those of its coefficients."""
    design = model.linear_predictors[0].design
    estimates = coefficients.frame()["estimate"].fillna(0).to_numpy()
    eta = (design.matrix @ estimates)[design.cells] + model.observations.offset
    return RTable.of(fitted_means(model, model.parameters().mean([eta], np.nan)))


def result_doubts(values: pd.DataFrame) -> tuple[str, ...]:
    """A study is for its index and its catch, so it cannot pass while one is rounding error."""
    is_result = values["column"].isin(["index", "number", "weight"])
    loose = values[is_result & (values["verdict"] == NOT_IDENTIFIED)]
    return tuple(
        f"{stage} is not identified for {listing(rows['row'].unique())}: R's own value changes "
        "with the order of the rows. Merge or drop the levels that the warnings name."
        for stage, rows in loose.groupby("table", sort=False)
    )


def convergence_caveats(fits: Mapping[str, Fit], reference: Reference) -> tuple[str, ...]:
    """Two programs can agree on where they gave up."""
    stopped = [prefix.removesuffix("/") for prefix, fit in fits.items() if not fit.converged]
    if not stopped:
        return ()
    in_r_too = any(words in warning for warning in reference.warnings for words in _R_GAVE_UP)
    text = "neither side converged" if in_r_too else "Python's fit did not converge"
    return (f"{text} in {listing(stopped)}" if any(stopped) else text,)
