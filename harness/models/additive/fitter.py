"""mgcv's `gam` and `bam`."""

from dataclasses import replace

from harness.formula.arguments import DOTS
from harness.models.additive.call import read_gam
from harness.models.additive.fit import GamFit
from harness.models.additive.model import fit_additive
from harness.models.fitter import Fitter

_FIRST = ("formula", "family", "data", "weights", "subset", "na.action", "offset", "method")

GAM = Fitter(
    function="gam",
    package="mgcv",
    parameters=(
        *_FIRST, "optimizer", "control", "scale", "select", "knots", "sp", "min.sp", "H", "gamma",
        "fit", "paraPen", "G", "in.out", "drop.unused.levels", "drop.intercept", "nei", "discrete",
        DOTS,
    ),
    ignored=("optimizer", "control", "in.out"),
    read=read_gam,
    fit=lambda call, scope: GamFit._of(fit_additive(call, scope)),
    r_script="additive.R",
    tolerance="mgcv",
    has_methods=True,
)  # fmt: skip

BAM = replace(
    GAM,
    function="bam",
    parameters=(
        *_FIRST, "control", "select", "scale", "gamma", "knots", "sp", "min.sp", "paraPen",
        "chunk.size", "rho", "AR.start", "discrete", "cluster", "nthreads", "gc.level", "use.chol",
        "samfrac", "coef", "drop.unused.levels", "G", "fit", "drop.intercept", DOTS,
    ),
    ignored=("control", "cluster", "nthreads", "gc.level", "use.chol", "samfrac", "coef"),
)  # fmt: skip
