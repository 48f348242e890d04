"""The result of `lmer` and `glimmix`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from harness.data.numbers import format_numbers
from harness.errors import counted
from harness.models.fit import Fit, Tables, value_table, wald_table
from harness.models.mixed import inference
from harness.models.mixed.model import MixedModel
from harness.printout.writer.grid import format_matrix
from harness.printout.writer.tables import format_coefficients


@dataclass(frozen=True, eq=False, repr=False)
class MixedFit(Fit):
    """A fitted mixed model, from `lmer` or `glimmix`. P-values use containment degrees of freedom.

    Attributes
    ----------
    reml : bool
    variances : mapping
        The variance of each random term, and of `Residual`.
    levels : mapping
        The number of levels of each random term.
    deviance : float
        -2 times the restricted or full log-likelihood. For `glimmix` it is that of the last
        pseudo-data, and so compares no two models exactly.
    log_likelihood : float or None
        For `lmer`, restricted if `reml` is true.
    dispersion : float
        The residual variance, or `glimmix`'s scale.

    It also has the attributes of every `Fit`.

    Examples
    --------
    >>> import harness, pandas as pd
    >>> sets = pd.DataFrame({"y": [1, 3, 5, 7, 9, 11], "vessel": list("aabbcc")})  # made up
    >>> fit = harness.lmer("y ~ (1 | vessel)", sets)
    >>> fit.ranef()["vessel"].round(2).abs().tolist()
    [3.75, 0.0, 3.75]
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
    log_likelihood: float | None
    _model: MixedModel = field(kw_only=True)

    @classmethod
    def _of(cls, model: MixedModel) -> "MixedFit":
        fit = model.fit
        frame = model.frame
        family = model.call.family
        kept = fit.fixed.kept
        errors = np.sqrt(np.diag(fit.covariance))
        df = model.term_df[model.design.assign[kept]]
        return cls(
            call=model.call.text,
            family=family.r_name,
            link=family.link.name,
            reml=model.call.method.reml,
            coefficients=wald_table(model.design.names, kept, fit.coefficients[kept], errors, df),
            variances=dict(zip([*model.groups, "Residual"], fit.variances.tolist(), strict=True)),
            levels={name: len(group.levels) for name, group in model.groups.items()},
            n=len(frame.rows),
            n_missing=frame.n_missing,
            n_outside_subset=frame.n_outside_subset,
            rank=len(kept),
            df_residual=len(frame.rows) - len(kept),
            deviance=fit.criterion,
            aic=fit.criterion + 2 * model.likelihood().n_parameters,
            dispersion=float(fit.profile.scale),
            iterations=model.iterations,
            converged=model.converged,
            warnings=model.warnings,
            log_likelihood=-fit.criterion / 2 if family.is_linear else None,
            _model=model,
        )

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
        likelihood = "restricted log-likelihood" if self.reml else "log-likelihood"
        lines = [
            f"Mixed model fit by {method}",
            f"Call: {self.call}",
            f"-2 {likelihood}: {self.deviance:.1f}",
            "",
            "Random effects:",
            *format_matrix(list(self.variances), spread),
            f"Number of obs: {self.n}, groups:  {groups}",
        ]
        if self.n_missing:
            lines.append(f"  ({counted(self.n_missing, 'row')} deleted due to missingness)")
        lines += ["", "Fixed effects, with containment degrees of freedom:"]
        lines += format_coefficients(fixed) if len(fixed) else ["None"]
        return "\n".join(lines)

    def vcov(self) -> pd.DataFrame:
        """The covariance of the fixed effects, with NaN for aliased ones."""
        names = self.coefficients.index
        fit = self._model.fit
        kept = names[fit.fixed.kept]
        return pd.DataFrame(fit.covariance, kept, kept).reindex(index=names, columns=names)

    def ranef(self) -> dict[str, pd.Series]:
        """Each random term's predicted intercepts."""
        return {
            effect.term.name: pd.Series(effect.intercepts, list(effect.group.levels))
            for effect in self._model.random_effects()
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

    def _tables(self) -> Tables:
        """lme4 gives no p-values, so none are compared."""
        counts = {"n": self.n, "n_missing": self.n_missing, "rank": self.rank}
        groups = sorted(self.levels)
        return {
            "coefficients": self.coefficients.drop(columns="p_value"),
            "counts": value_table(counts | {name: self.levels[name] for name in groups}),
            "variances": value_table(
                {name: self.variances[name] for name in [*groups, "Residual"]}
            ),
            "statistics": value_table({"deviance": self.deviance, "aic": self.aic}),
        }

    def _stages(self, tests: Sequence[str]) -> Tables:
        tables = self._tables()
        stages = {name: tables[name] for name in ("coefficients", "variances")}
        if "type3" in tests:
            stages["type3"] = self.type3()
        return stages

    def _statistics(self) -> dict[str, float | None]:
        return {
            "n": self.n,
            "parameters": self._model.likelihood().n_parameters,
            "df_residual": self.df_residual,
            "deviance": self.deviance,
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "dispersion": self.dispersion,
        }
