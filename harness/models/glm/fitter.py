"""R's `glm`, and `glm.nb` from MASS."""

from dataclasses import replace

from harness.formula.arguments import DOTS
from harness.models.fitter import Fitter
from harness.models.glm.call import read_glm, read_glm_nb
from harness.models.glm.fit import GlmFit
from harness.models.glm.model import fit_glm

GLM = Fitter(
    function="glm",
    package="stats",
    parameters=(
        "formula", "family", "data", "weights", "subset", "na.action", "start", "etastart",
        "mustart", "offset", "control", "model", "method", "x", "y", "singular.ok", "contrasts",
        DOTS,
    ),
    read=read_glm,
    fit=lambda call, scope: GlmFit._of(fit_glm(call, scope)),
    r_script="glm.R",
    tolerance="glm",
    follows_r_path=True,
    has_methods=True,
    reads_printouts=True,
)  # fmt: skip

GLM_NB = replace(
    GLM,
    function="glm.nb",
    package="MASS",
    parameters=(
        "formula", "data", "weights", "subset", "na.action", "start", "etastart", "mustart",
        "control", "method", "model", "x", "y", "contrasts", DOTS, "init.theta", "link",
    ),
    read=read_glm_nb,
    tolerance="glm.nb",
)  # fmt: skip
