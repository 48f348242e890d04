"""lme4's `lmer`, and `glimmix`, which fits as SAS's GLIMMIX macro does."""

from dataclasses import replace

from harness.models.fitter import Fitter
from harness.models.mixed.call import read_mixed
from harness.models.mixed.fit import MixedFit
from harness.models.mixed.model import fit_mixed

LMER = Fitter(
    function="lmer",
    package="lme4",
    parameters=(
        "formula", "data", "REML", "control", "start", "verbose", "subset", "weights", "na.action",
        "offset", "contrasts",
    ),
    ignored=("control", "start", "verbose"),
    read=read_mixed,
    fit=lambda call, scope: MixedFit._of(fit_mixed(call, scope)),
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
)  # fmt: skip
