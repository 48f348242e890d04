"""Having statsmodels fit an R call, as a second opinion.

patsy evaluates its formula as Python, so it never sees a user's text. It gets the values of R's
variables under names of our own, and builds the design from them by its own rules.
"""

import re
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import optimize

from harness.arrays import Floats
from harness.data.values import Factor, Text
from harness.errors import InputError
from harness.formula.deparse import label
from harness.formula.frame import ModelFrame
from harness.models.families import NegativeBinomial
from harness.models.fit import Fit
from harness.models.glm.fit import GlmFit
from harness.models.glm.model import GlmModel
from harness.models.mixed.fit import MixedFit
from harness.models.mixed.model import MixedModel
from harness.models.observations import Observations
from harness.models.response import observations
from harness.parity.statsmodels.reading import R_FAMILIES, Unsupported

_FAMILIES = {in_r: in_statsmodels for in_statsmodels, in_r in R_FAMILIES.items()}
_LINKS = {
    "identity": "Identity", "log": "Log", "logit": "Logit", "probit": "Probit", "cauchit": "Cauchy",
    "cloglog": "CLogLog", "sqrt": "Sqrt", "inverse": "InversePower", "1/mu^2": "InverseSquared",
}  # fmt: skip
_CONTRASTS = {"sum": "Sum", "helmert": "Helmert", "poly": "Poly", "SAS": "Treatment(-1)"}
_COMPARABLE = ("glm", "glm.nb", "lmer", "glimmix")
# statsmodels holds several dense copies of the design, each of eight bytes a value.
_MOST_VALUES = 50_000_000
# NegativeBinomial builds its Hessian one entry at a time, at a cost of rows × columns².
_MOST_HESSIAN_WORK = 100_000_000
_ALTERNATIONS = 25


def require_statsmodels() -> None:
    if not (find_spec("statsmodels") and find_spec("patsy")):
        raise InputError("statsmodels is not installed. Add it with: pip install statsmodels patsy")


def comparable(fit: Fit) -> GlmFit | MixedFit:
    """`fit`, if it is of a kind whose differences from statsmodels are known."""
    if fit._model.call.tree.function not in _COMPARABLE or fit.family == "Tweedie":
        raise Unsupported(
            f"statsmodels is not compared on {fit.call}. It is on glm with R's own families, on "
            "glm.nb and on lmer."
        )
    return cast(GlmFit | MixedFit, fit)


def fit_with_statsmodels(reference_fit: GlmFit | MixedFit) -> Any:
    """The call of `reference_fit`, fitted to the same rows. It is given none of our estimates."""
    model = reference_fit._model
    if model.call.tree.function == "glimmix":
        raise Unsupported("statsmodels has no pseudo-likelihood fit like glimmix.")
    if not model.design.names:
        raise Unsupported("statsmodels cannot fit a model without coefficients.")
    if reference_fit.n * len(model.design.names) > _MOST_VALUES:
        raise Unsupported(
            f"statsmodels holds the design dense, and {reference_fit.n:,} rows by "
            f"{len(model.design.names):,} columns is more than {_MOST_VALUES:,} values."
        )
    import_module("statsmodels.api")  # Its import switches some warnings on, so it comes first.
    data = observations(model.frame, model.call.family)[0]
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            result = _mixed(model, data) if isinstance(model, MixedModel) else _glm(model, data)
    except Unsupported:
        raise
    except (ValueError, np.linalg.LinAlgError) as error:
        raise Unsupported(f"statsmodels stopped with the error: {error}") from None
    names = result.model.exog_names
    variables = model.frame.terms.variables
    names[:] = [re.sub(r"\bv(\d+)_\b", lambda m: label(variables[int(m[1])]), n) for n in names]
    return result


def _inputs(frame: ModelFrame, y: Floats, keep: Any) -> tuple[str, dict[str, Any]]:
    """The formula, and the variables that it names."""
    columns = {"y": y[keep]}
    spelled = {}
    for i, value in frame.predictors.items():
        name = spelled[i] = f"v{i}_"
        if not isinstance(value, Factor):
            columns[name] = value.values[keep]
            continue
        levels = pd.Categorical.from_codes(value.codes[keep], value.levels)
        # Plain text is left for patsy to sort, as it would be in anyone's port.
        is_text = type(frame.scope.column(frame.terms.variables[i])) is Text
        columns[name] = np.asarray(levels, object) if is_text else levels
        if value.contrast in _CONTRASTS:
            spelled[i] = f"C({name}, {_CONTRASTS[value.contrast]})"
    terms = [":".join(spelled[i] for i in term.variables) for term in frame.terms.terms]
    return f"y ~ {' + '.join([str(int(frame.terms.intercept)), *terms])}", columns


def _design(frame: ModelFrame, y: Floats, keep: Any) -> tuple[pd.Series, pd.DataFrame]:
    import patsy

    response, design = patsy.dmatrices(*_inputs(frame, y, keep), return_type="dataframe")
    return response["y"], design


def _glm(model: GlmModel, data: Observations) -> Any:
    import statsmodels.api as sm

    call = model.call
    keep = data.weights > 0
    y, design = _design(model.frame, data.y, keep)
    offset = data.offset[keep]
    weights = data.weights[keep]
    link = getattr(sm.families.links, _LINKS[call.family.link.name])()

    def fit(name: str, start: Any = None, scale: str | None = None, **parameters: float) -> Any:
        family = getattr(sm.families, name)(link, **parameters, check_link=False)
        glm = sm.GLM(y, design, family, offset=offset, var_weights=weights)
        # The default solver can take the rounding error in an aliased column for information.
        solver = "pinv" if glm.df_model + 1 < design.shape[1] else "lstsq"
        return glm.fit(start_params=start, scale=scale, wls_method=solver)

    if not call.estimates_theta:
        family = call.family
        scale = None if family.fixed_dispersion else "X2"
        alpha = {"alpha": 1 / family.theta} if isinstance(family, NegativeBinomial) else {}
        return fit(_FAMILIES[family.r_name.removeprefix("quasi")], None, scale, **alpha)
    plain = call.family.link.name == "log" and (weights == 1).all()
    if plain and design.size * design.shape[1] <= _MOST_HESSIAN_WORK:
        result = _joint_negative_binomial(sm.NegativeBinomial(y, design, offset=offset))
        if result is not None:
            return result
    # statsmodels has no glm.nb for the other cases, so its GLM alternates with a search for alpha.
    result = fit("Poisson")
    last = np.inf
    for _ in range(_ALTERNATIONS):

        def misfit(log_alpha: float, mu: Floats = result.mu) -> float:
            family = sm.families.NegativeBinomial(alpha=np.exp(log_alpha))
            return -family.loglike(data.y[keep], mu, weights)

        search = optimize.minimize_scalar(misfit, bounds=(-14, 10), options={"xatol": 1e-8})
        result = fit("NegativeBinomial", result.params, alpha=np.exp(search.x))
        if last - search.fun < 1e-10 * abs(search.fun):
            break
        last = search.fun
    return result


def _joint_negative_binomial(model: Any) -> Any:
    """Newton's method finishes what the default search begins. None if there is no optimum."""
    if np.linalg.matrix_rank(model.exog) < model.exog.shape[1]:
        return None
    try:
        start = model.fit(maxiter=500, disp=False, skip_hessian=True).params
        result = model.fit(start, method="newton", disp=False)
    except np.linalg.LinAlgError:
        return None
    return result if result.converged and np.isfinite(result.bse).all() else None


def _mixed(model: MixedModel, data: Observations) -> Any:
    import statsmodels.api as sm
    from statsmodels.regression.mixed_linear_model import VCSpec

    y, design = _design(model.frame, data.y - data.offset, slice(None))
    if not model.groups:  # A study's selection may leave no random term.
        return sm.WLS(y, design, data.weights).fit()
    if (data.weights != 1).any():
        raise Unsupported("statsmodels' MixedLM takes no weights.")
    if len(model.fit.fixed.kept) < len(model.design.names):
        raise Unsupported("statsmodels' MixedLM cannot fit aliased columns.")
    groups = list(model.groups.values())
    if len(groups) == 1:
        mixed = sm.MixedLM(y, design, groups[0].codes)
    else:  # Crossed terms are variance components of one group that holds every row.
        if len(y) * sum(len(group.levels) for group in groups) > _MOST_VALUES / 10:
            raise Unsupported(
                "statsmodels holds crossed random terms dense, and these are too big."
            )
        blocks = [[np.eye(len(group.levels))[group.codes]] for group in groups]
        components = VCSpec(list(model.groups), [[group.levels] for group in groups], blocks)
        mixed = sm.MixedLM(y, design, np.zeros(len(y)), exog_vc=components)
    # The default search stalls short of a variance of 0.
    return mixed.fit(reml=model.call.method.reml, method="powell", ftol=1e-12)
