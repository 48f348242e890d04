"""The checks on what fitters other than `glm` print, and on the tables that test their fits."""

from collections.abc import Callable, Iterable

from harness.audit.checks.models.additive import check_additive
from harness.audit.checks.models.comparisons import check_likelihoods, check_wald_tests
from harness.audit.checks.models.linear import check_linear
from harness.audit.checks.models.mixed import check_mixed
from harness.audit.checks.models.squares import check_squares
from harness.audit.checks.models.two_part import check_two_part
from harness.audit.model import PrintedModel
from harness.audit.relations import Check
from harness.audit.steps import Steps

CHECKS_BY_FITTER: dict[str, Callable[[PrintedModel], Iterable[Check]]] = {
    "lm": check_linear,
    "mgcv": check_additive,
    "lme4": check_mixed,
    "glmmTMB": check_mixed,
    "pscl": check_two_part,
}
CHECKS_BY_LAYOUT: dict[str, Callable[[Steps], Iterable[Check]]] = {
    "squares": check_squares,
    "likelihoods": check_likelihoods,
    "wald": check_wald_tests,
}
