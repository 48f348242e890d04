"""The coefficients that a saved fit holds, and how near to the optimum they can be expected."""

import numpy as np

from harness.arrays import Floats
from harness.saved.fit import SavedFit

# A saved fit is where R's default optimizer stopped. Its estimates, and their standard errors, may
# miss those at the optimum by this share of a standard error, and its log-likelihood by this much.
OPTIMUM_SHARE = 0.01
# On the scale of a log or a logit, a larger standard error marks an estimate that runs to infinity.
OPEN_ERROR = 300


def held_coefficients(saved: SavedFit) -> Floats:
    """The parametric or fixed effects, with any zero part's last."""
    stored = saved.stored
    if saved.function in ("zeroinfl", "hurdle"):
        return np.concatenate([stored["coefficients"][k].numbers() for k in ("count", "zero")])
    if saved.function == "glmmTMB":
        every = stored["fit"]["parfull"]
        return every.numbers()[np.isin(every.names, ("beta", "betazi"))]
    if saved.function in ("gam", "bam"):
        return stored["coefficients"].numbers()[: int(stored["nsdf"].number())]
    return (stored["coefficients"] or stored["beta"]).numbers()
