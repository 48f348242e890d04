"""R's `lm`."""

from harness.formula.arguments import DOTS
from harness.formula.syntax import Name
from harness.models.call import Arguments, formula_of, model_call
from harness.models.call_options import family_of, one_of
from harness.models.fitter import Fitter
from harness.models.glm.call import GlmCall
from harness.models.glm.model import fit_glm
from harness.models.irls import Control
from harness.models.linear.fit import LmFit

# One solve is the whole fit. This epsilon gives `lm`'s tolerance for aliased columns, 1e-7.
_CONTROL = Control(epsilon=1e-4)


def _read(arguments: Arguments) -> GlmCall:
    arguments.refuse_extra()
    one_of(arguments.given.get("method", Name("qr")), "method", ("qr",))
    call = model_call(arguments, [formula_of(arguments.given.get("formula"))])
    return GlmCall(**vars(call), family=family_of(Name("gaussian")), control=_CONTROL)


LM = Fitter(
    function="lm",
    package="stats",
    parameters=(
        "formula", "data", "subset", "weights", "na.action", "method", "model", "x", "y", "qr",
        "singular.ok", "contrasts", "offset", DOTS,
    ),
    read=_read,
    fit=lambda call, scope: LmFit._of(fit_glm(call, scope)),
    r_script="linear.R",
    tolerance="glm",
    follows_r_path=True,
    has_methods=True,
)  # fmt: skip
