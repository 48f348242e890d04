"""`glmmTMB`, and lme4's `glmer` and `glmer.nb`."""

from dataclasses import replace

from harness.formula.arguments import DOTS
from harness.models.fitter import Fitter
from harness.models.laplace.call import read_laplace
from harness.models.laplace.fit import GlmmFit
from harness.models.laplace.model import fit_laplace

GLMMTMB = Fitter(
    function="glmmTMB",
    package="glmmTMB",
    parameters=(
        "formula", "data", "family", "ziformula", "dispformula", "weights", "offset", "contrasts",
        "na.action", "se", "verbose", "doFit", "control", "REML", "start", "map", "sparseX",
        "priors",
    ),
    ignored=("verbose", "control", "start", "sparseX"),
    read=read_laplace,
    fit=lambda call, scope: GlmmFit._of(fit_laplace(call, scope)),
    r_script="laplace.R",
    tolerance="mixed",
    has_methods=True,
)  # fmt: skip

_AFTER_FAMILY = (
    "control", "start", "verbose", "nAGQ", "subset", "weights", "na.action", "offset", "contrasts",
    "mustart", "etastart", "devFunOnly",
)  # fmt: skip

GLMER = replace(
    GLMMTMB,
    function="glmer",
    package="lme4",
    parameters=("formula", "data", "family", *_AFTER_FAMILY),
    ignored=("control", "start", "verbose"),
)

_OF_THETA = ("interval", "tol", "nb.control", "initCtrl")

GLMER_NB = replace(
    GLMER,
    function="glmer.nb",
    parameters=("formula", "data", DOTS, *_AFTER_FAMILY, *_OF_THETA),
    ignored=(*GLMER.ignored, *_OF_THETA),
)
