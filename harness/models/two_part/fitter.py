"""pscl's `zeroinfl` and `hurdle`."""

from dataclasses import replace

from harness.formula.arguments import DOTS
from harness.models.fitter import Fitter
from harness.models.two_part.call import read_two_part
from harness.models.two_part.fit import TwoPartFit
from harness.models.two_part.model import fit_two_part

# pscl hands further arguments to its control.
_CONTROLS = ("method", "maxit", "trace", "EM", "start", "reltol", "separate")
_DATA = ("formula", "data", "subset", "na.action", "weights", "offset")
_LAST = ("link", "control", "model", "y", "x", DOTS, *_CONTROLS)

ZEROINFL = Fitter(
    function="zeroinfl",
    package="pscl",
    parameters=(*_DATA, "dist", *_LAST),
    ignored=("control", *_CONTROLS),
    read=read_two_part,
    fit=lambda call, scope: TwoPartFit._of(fit_two_part(call, scope)),
    r_script="two_part.R",
    tolerance="pscl",
    has_methods=True,
)

HURDLE = replace(ZEROINFL, function="hurdle", parameters=(*_DATA, "dist", "zero.dist", *_LAST))
