"""The result of `lmer` and `glimmix`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from harness.data.numbers import format_numbers
from harness.errors import counted
from harness.models.glm.fit import as_json
from harness.models.mixed import inference
from harness.models.mixed.model import MixedModel
from harness.printout.writer.grid import format_matrix
from harness.printout.writer.tables import format_coefficients


@dataclass(frozen=True, eq=False, repr=False)
class MixedFit:
    """A fitted mixed model.

    `variances` maps each random term, and `Residual`, to its variance. `deviance` is -2 times the
    restricted or full log-likelihood; for `glimmix` it is that of the last pseudo-data, and so
    compares no two models exactly. P-values use containment degrees of freedom.
    """

    call: str
    family: str
    link: str
    reml: bool
    coefficients: pd.DataFrame
    variances: Mapping[str, float]
    levels: Mapping[str, int]
    n: int
    n_missing: int
    n_outside_subset: int
    rank: int
    df_residual: int
    deviance: float
    aic: float
    dispersion: float
    iterations: int
    converged: bool
    warnings: tuple[str, ...]
    _model: MixedModel = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<MixedFit {self.call}: {counted(self.n, 'row')}, rank {self.rank}>"

    def _repr_html_(self) -> str:
        from harness.models import fit_page
        from harness.pages import render

        return render.notebook_html(fit_page.fit_page(self))

    def summary(self) -> str:
        """The variances and fixed effects, laid out much as lme4 lays them out."""
        method = "REML" if self.reml else "maximum likelihood"
        if self.family != "gaussian":
            method = f"restricted pseudo-likelihood ({self.family}, {self.link} link)"
        variances = np.array(list(self.variances.values()))
        spread = [
            ("Variance", format_numbers(variances, 4)),
            ("Std.Dev.", format_numbers(variances**0.5, 4)),
        ]
        groups = "; ".join(f"{name}, {count}" for name, count in self.levels.items())
        fixed = self.coefficients.set_axis(
            ["Estimate", "Std. Error", "t value", "Pr(>|t|)"], axis=1
        )
        return "\n".join(
            [
                f"Mixed model fit by {method}",
                f"Call: {self.call}",
                f"-2 {'restricted ' * self.reml}log-likelihood: {self.deviance:.1f}",
                "",
                "Random effects:",
                *format_matrix(list(self.variances), spread),
                f"Number of obs: {self.n}, groups:  {groups}",
                *[f"  ({counted(self.n_missing, 'row')} deleted due to missingness)"]
                * bool(self.n_missing),
                "",
                "Fixed effects, with containment degrees of freedom:",
                *(format_coefficients(fixed) if len(fixed) else ["None"]),
            ]
        )

    def vcov(self) -> pd.DataFrame:
        """The covariance of the fixed effects, with NaN for aliased ones."""
        names = self.coefficients.index
        fit = self._model.fit
        kept = names[fit.fixed.kept]
        return pd.DataFrame(fit.covariance, kept, kept).reindex(index=names, columns=names)

    def ranef(self) -> dict[str, pd.Series]:
        """Each random term's predicted intercepts."""
        model = self._model
        return {
            name: pd.Series(model.fit.profile.effects[model.mixed.term == k], list(group.levels))
            for k, (name, group) in enumerate(model.groups.items())
        }

    def lsmeans(
        self, column: str, weights: str = "equal", df: str = "containment", level: float = 0.95
    ) -> pd.DataFrame:
        """Least-squares means of a fixed factor, on the link scale and without any offset.

        `weights` is `equal` or `observed`. `df` is `containment`, `satterthwaite` or `residual`.
        """
        return inference.least_squares_means(self._model, column, weights, df, level)

    def type3(self) -> pd.DataFrame:
        """Type III F tests of the fixed terms, with containment degrees of freedom."""
        return inference.type3_tests(self._model)

    def to_dict(self) -> dict[str, Any]:
        """What `harness fit --json` prints."""
        return as_json(vars(self)) | {"null_deviance": None, "df_null": None}


def public_mixed_fit(model: MixedModel) -> MixedFit:
    fit = model.fit
    frame = model.frame
    call = model.call
    design = model.design
    table = np.full((len(design.names), 4), math.nan)
    estimates = fit.coefficients[fit.fixed.kept]
    errors = np.sqrt(np.diag(fit.covariance))
    df = inference.containment_df(model)[design.assign[fit.fixed.kept]]
    t = estimates / errors
    table[fit.fixed.kept] = np.column_stack(
        [estimates, errors, t, 2 * special.stdtr(df, -np.abs(t))]
    )
    columns = ["estimate", "std_error", "statistic", "p_value"]
    return MixedFit(
        call=call.text,
        family=call.family.r_name,
        link=call.family.link.name,
        reml=call.reml,
        coefficients=pd.DataFrame(table, pd.Index(design.names, name="term"), columns),
        variances=dict(zip([*model.groups, "Residual"], fit.variances.tolist(), strict=True)),
        levels={name: len(group.levels) for name, group in model.groups.items()},
        n=len(frame.rows),
        n_missing=frame.n_missing,
        n_outside_subset=frame.n_outside_subset,
        rank=len(estimates),
        df_residual=len(frame.rows) - len(estimates),
        deviance=fit.criterion,
        aic=fit.criterion + 2 * (len(estimates) + len(model.groups) + (call.scale is None)),
        dispersion=float(fit.profile.scale),
        iterations=model.iterations,
        converged=model.converged,
        warnings=model.warnings,
        _model=model,
    )
