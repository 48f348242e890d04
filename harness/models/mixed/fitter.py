"""lme4's `lmer`, and `glimmix`, which fits as SAS's GLIMMIX macro does."""

from dataclasses import replace

from harness.formula.evaluate import Scope
from harness.formula.random_terms import split_random
from harness.models.call import Arguments, ModelCall, formula_of
from harness.models.fit import Fit
from harness.models.fitter import Fitter
from harness.models.laplace.call import LaplaceCall, read_laplace
from harness.models.laplace.fitter import GLMMTMB
from harness.models.mixed.call import MixedCall, read_mixed
from harness.models.mixed.fit import MixedFit
from harness.models.mixed.model import fit_mixed


def _read_lmer(arguments: Arguments) -> ModelCall:
    """Slopes need the general method of `glmmTMB`. For intercepts there is a quicker one."""
    _, random = split_random(formula_of(arguments.given.get("formula")))
    has_slopes = not all(term.is_intercept for term in random)
    return read_laplace(arguments) if has_slopes else read_mixed(arguments)


def _fit(call: MixedCall | LaplaceCall, scope: Scope) -> Fit:
    if isinstance(call, LaplaceCall):
        return GLMMTMB.fit(call, scope)
    return MixedFit._of(fit_mixed(call, scope))


LMER = Fitter(
    function="lmer",
    package="lme4",
    parameters=(
        "formula", "data", "REML", "control", "start", "verbose", "subset", "weights", "na.action",
        "offset", "contrasts",
    ),
    ignored=("control", "start", "verbose"),
    read=_read_lmer,
    fit=_fit,
    r_script="mixed.R",
    tolerance="mixed",
)  # fmt: skip

GLIMMIX = replace(
    LMER,
    function="glimmix",
    package=None,
    parameters=(
        "formula", "data", "family", "weights", "subset", "na.action", "offset", "contrasts",
        "scale", "control",
    ),
    ignored=(),
    read=read_mixed,
)  # fmt: skip
