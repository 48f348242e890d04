"""A port's numbers beside R's, each equal, explained, different or not identified.

Our own fit of the call is the witness. Once it is shown to equal R's, it stands for R's model at
points that R never visited, such as the one where statsmodels stopped.
"""

from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats
from harness.models.glm.fit import GlmFit
from harness.models.links import EPSILON
from harness.models.mixed.fit import MixedFit
from harness.parity.comparison import (
    DIFFERENT,
    EQUAL,
    EXPLAINED,
    INCONCLUSIVE,
    NOT_IDENTIFIED,
    Comparison,
    gaps_between,
)
from harness.parity.statsmodels.alignment import Alignment, align
from harness.parity.statsmodels.expected_differences import (
    ExpectedDifferences,
    Key,
    coefficient_table,
    keyed,
)
from harness.parity.statsmodels.glm_differences import R_EARLY, expect_for_glm
from harness.parity.statsmodels.mixed_differences import expect_for_mixed
from harness.parity.statsmodels.reading import StatsmodelsFit, read_statsmodels_fit
from harness.parity.statsmodels.recoding import ALIASING, BASE_LEVEL, CODING
from harness.parity.tolerances import IDENTIFIED_SHARE, TOLERANCES, Tolerance, allowed_gaps

FLIPPED = "flipped response"
ALPHA = "alpha for theta"
# With these, the coefficients that statsmodels prints do not mean what R's mean.
MISLEADING = (FLIPPED, BASE_LEVEL, CODING, ALIASING, R_EARLY)
_TEXTS = {
    FLIPPED: "The signs are flipped: statsmodels models the first level of a boolean or text "
    "response, which is False, and R models TRUE. The estimates were negated. Give the response "
    "as 0 and 1.",
    ALPHA: "statsmodels reports alpha, which is 1 / theta. It was converted.",
}
_KEYS = ["table", "row", "column"]


def judge(result: Any, reference_fit: GlmFit | MixedFit, with_r: Comparison) -> Comparison:
    """Compare the statsmodels `result` with R, given how `reference_fit` compared with R."""
    their_fit = read_statsmodels_fit(result)
    against = f"statsmodels {metadata.version('statsmodels')} against {with_r.against}"
    if with_r.values.empty or with_r.outcome == INCONCLUSIVE:
        return with_r
    alignment = align(their_fit, reference_fit._model)
    table = _in_r_coding(their_fit, alignment, reference_fit)
    differences = _expected_differences(their_fit, reference_fit, with_r, alignment, table)
    ours = keyed(table, reference_fit._model.design.names)
    ours |= {(*key, "value"): value for key, value in their_fit.numbers.items()}
    for name, k in alignment.groups.items():
        ours["variances", name, "value"] = their_fit.variances[k]

    shared = pd.MultiIndex.from_frame(with_r.values[_KEYS]).isin(list(ours))
    values = with_r.values[shared].reset_index(drop=True)
    values["python"] = [ours[key] for key in _keys(values)]
    values["gap"] = gaps_between(values["python"].to_numpy(), values["r"].to_numpy())
    converted = _converted(values, their_fit, alignment, reference_fit)
    function = (
        "mixed" if isinstance(reference_fit, MixedFit) else reference_fit._model.call.tree.function
    )
    values = _with_verdicts(values, converted, differences, TOLERANCES[function])

    texts = _TEXTS | alignment.recoding.explanations | differences.explanations
    proved = {cause for reason in values["reason"] for cause in reason.split(", ")}
    twins = zip(alignment.recoding.twins, reference_fit.coefficients.index, strict=True)
    causes = [*converted, *(cause for cause in differences.steps if cause in proved)]
    return replace(
        with_r,
        against=against,
        values=values,
        problems=(*alignment.problems, *differences.problems),
        notes=(*differences.notes, *_hints(values, reference_fit, alignment, differences)),
        doubts=_doubts(values),
        explanations={cause: texts[cause] for cause in causes},
        names={their_fit.names[j]: name for j, name in twins if j >= 0},
    )


def _doubts(values: pd.DataFrame) -> tuple[str, ...]:
    """Where coefficients are not identified, only the likelihood shows that the fits are one."""
    is_loose = (values["table"] == "coefficients") & (values["verdict"] == NOT_IDENTIFIED)
    likelihoods = values[values["row"].isin(["deviance", "log_likelihood"])]
    if is_loose.any() and (likelihoods["verdict"] == NOT_IDENTIFIED).all():
        return ("Neither every coefficient nor the likelihood could be compared.",)
    return ()


def _keys(values: pd.DataFrame) -> list[Key]:
    return list(values[_KEYS].itertuples(index=False, name=None))


@np.errstate(invalid="ignore")
def _in_r_coding(
    their_fit: StatsmodelsFit, alignment: Alignment, reference_fit: GlmFit | MixedFit
) -> pd.DataFrame:
    """The port's coefficient table in R's rows. Rows that need no recoding stay as printed."""
    recoding = alignment.recoding
    table = their_fit.coefficients.reindex(recoding.twins).reset_index(drop=True)
    if recoding.matrix is not None and recoding.causes:
        rows = np.any(list(recoding.causes.values()), axis=0)
        rows &= reference_fit.coefficients["estimate"].notna().to_numpy()
        matrix = recoding.matrix[rows]
        table.loc[rows] = coefficient_table(
            matrix @ their_fit.coefficients["estimate"].to_numpy(),
            np.sqrt(((matrix @ their_fit.covariance) * matrix).sum(axis=1)),
            their_fit.numbers.get(("counts", "df_residual")) if their_fit.use_t else None,
        ).to_numpy()
    table[["estimate", "statistic"]] *= alignment.sign
    return table


def _expected_differences(
    their_fit: StatsmodelsFit,
    reference_fit: GlmFit | MixedFit,
    with_r: Comparison,
    alignment: Alignment,
    table: pd.DataFrame,
) -> ExpectedDifferences:
    if not with_r.passed:
        text = "The harness's own fit differs from R's here, so it can explain nothing. Verify it."
        return ExpectedDifferences(problems=[text])
    if alignment.problems:
        return ExpectedDifferences()
    ours = table[["estimate", "std_error"]].to_numpy(copy=True)
    ours[reference_fit.coefficients["estimate"].isna()] = np.nan
    if isinstance(reference_fit, MixedFit):
        return expect_for_mixed(their_fit, reference_fit, alignment, ours)
    differences = expect_for_glm(their_fit, reference_fit._model, alignment, ours)
    if differences.loose and alignment.recoding.matrix is not None:
        # Re-expressed from separated estimates, a variance is a small difference of huge ones.
        sizes = np.abs(alignment.recoding.matrix)
        rounding = EPSILON * ((sizes @ np.abs(their_fit.covariance)) * sizes).sum(axis=1)
        lost = rounding > IDENTIFIED_SHARE * TOLERANCES["glm"].relative * ours[:, 1] ** 2
        differences.loose += list(reference_fit.coefficients.index[lost])
    return differences


def _converted(
    values: pd.DataFrame,
    their_fit: StatsmodelsFit,
    alignment: Alignment,
    reference_fit: GlmFit | MixedFit,
) -> dict[str, Flags]:
    """The numbers that were re-expressed before they were set beside R's, by cause."""
    is_coefficient = values["table"] == "coefficients"
    rows = values["row"]
    causes = {
        cause: is_coefficient & rows.isin(reference_fit.coefficients.index[flags])
        for cause, flags in alignment.recoding.causes.items()
    }
    if alignment.sign < 0:
        causes[FLIPPED] = values["column"].isin(["estimate", "statistic"]) & values["r"].notna()
    if their_fit.theta:
        causes[ALPHA] = ~is_coefficient & rows.isin(["theta", "theta_std_error"])
    return {cause: flags.to_numpy() for cause, flags in causes.items() if flags.any()}


def _with_verdicts(
    values: pd.DataFrame,
    converted: dict[str, Flags],
    differences: ExpectedDifferences,
    tolerance: Tolerance,
) -> pd.DataFrame:
    """A number is explained only if it meets its forecast within the usual tolerance."""
    ours = values["python"].to_numpy()
    expected = values["r"].to_numpy()
    direct = (values["gap"] <= values["tolerance"]).to_numpy()
    keys = _keys(values)
    causes = dict(converted)
    for cause, numbers in differences.steps.items():
        after = np.array([numbers.get(key, x) for key, x in zip(keys, expected, strict=True)])
        # A tenth, so that no gap is left without a cause because several small ones add up to it.
        moved = gaps_between(after, expected) > _allowed(values, after, tolerance) / 10
        causes[cause] = moved & ~direct
        expected = after
    met = gaps_between(ours, expected) <= _allowed(values, expected, tolerance)
    aliased = converted.get(ALIASING, False) & (
        values["r"].isna() & (values["table"] == "coefficients")
    )
    reasons = pd.Series(
        [", ".join(c for c, flags in causes.items() if flags[k]) for k in range(len(values))]
    )
    loose = (values["verdict"] == NOT_IDENTIFIED) | values["row"].isin(differences.loose)
    verdicts = np.select(
        [loose, direct & (reasons == ""), (direct | met | aliased) & (reasons != "")],
        [NOT_IDENTIFIED, EQUAL, EXPLAINED],
        DIFFERENT,
    )
    return values.assign(verdict=verdicts, reason=reasons.where(verdicts == EXPLAINED, ""))


def _allowed(values: pd.DataFrame, expected: Floats, tolerance: Tolerance) -> Floats:
    """`values` lists each table row by row."""
    allowed = np.empty(len(values))
    tables, columns = values[["table", "column"]].to_numpy().T
    for name in pd.unique(tables):
        own = tables == name
        header = pd.unique(columns[own])
        table = pd.DataFrame(expected[own].reshape(-1, len(header)), columns=header)
        allowed[own] = allowed_gaps(name, table, tolerance).ravel()
    return allowed


def _hints(
    values: pd.DataFrame,
    reference_fit: GlmFit | MixedFit,
    alignment: Alignment,
    differences: ExpectedDifferences,
) -> list[str]:
    """Where to look, when the fit was given R's problem and still differs. These prove nothing."""
    wrong = values.loc[values["verdict"] == DIFFERENT, "row"]
    if alignment.problems or wrong.empty:
        return []
    hints = []
    if (
        isinstance(reference_fit, GlmFit)
        and (wrong == "dispersion").any()
        and not differences.problems
    ):
        hints.append(
            "R holds this family's dispersion at 1. Leave scale out of fit()."
            if reference_fit._model.fixed_dispersion
            else 'R estimates the dispersion as fit(scale="X2") does, with any weights or binomial '
            "trials given as var_weights."
        )
    if ALIASING in alignment.recoding.causes:
        hints.append(
            "Aliased columns can lead statsmodels' solvers astray. Drop them or, in a GLM, "
            'use fit(wls_method="pinv").'
        )
    if not (hints or differences.problems):
        hints.append(
            "The fit was given R's model, and no known difference accounts for these numbers. "
            "If some columns are far larger than others, centre and scale them."
        )
    return hints
