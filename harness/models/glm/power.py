"""The Tweedie power, by profile likelihood (Dunn and Smyth 2005).

At each power the coefficients are the GLM's, and the dispersion is by maximum likelihood. The
profile's derivative is then the partial derivative by the power, and its root is the estimate.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from harness.models.call import naming_the_table
from harness.models.compound_poisson import Sample
from harness.models.glm.model import GlmModel
from harness.models.irls import Control, irls
from harness.models.tweedie import Tweedie

# The search goes uphill from the middle, to the nearest maximum. Whole-number catches have
# spurious ones near 1, where the density turns into a row of spikes. The ends are mgcv's.
MIDDLE = 1.5
_DOWNWARD = (MIDDLE, 1.4, 1.3, 1.2, 1.1, 1.01)
_UPWARD = (MIDDLE, 1.6, 1.7, 1.8, 1.9, 1.99)
_TIGHT = Control(epsilon=1e-14, maxit=100)
_PRECISION = 1e-11


@dataclass(frozen=True)
class Power:
    value: float
    at_limit: bool


def estimate_power(model: GlmModel) -> Power:
    """`model` is the fit at any power, and gives the design."""
    from scipy.optimize import brentq  # Slow to load, and seldom needed.

    kept = model.estimate.solution.kept
    problem = replace(model.problem.with_columns(kept), control=_TIGHT)

    @cache
    def score(power: float) -> float:
        family = Tweedie(model.estimate.family.link, power)
        mu = irls(problem, family, model.estimate.coefficients[kept]).mu
        dispersion = family.ml_dispersion(problem.data, mu)
        return Sample(problem.data, mu, power).at(dispersion).by_power

    with naming_the_table(model.frame):
        powers = _UPWARD if score(MIDDLE) > 0 else _DOWNWARD
        for near, far in pairwise(powers):
            if score(near) * score(far) <= 0:
                return Power(brentq(score, near, far, xtol=_PRECISION), at_limit=False)
    return Power(powers[-1], at_limit=True)
