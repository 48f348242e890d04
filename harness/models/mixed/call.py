"""The arguments of `lmer` and `glimmix`."""

from dataclasses import dataclass

from harness.errors import FormulaError
from harness.formula.random_terms import RandomTerm, refuse_slopes, split_random
from harness.formula.syntax import Name
from harness.models.call import Arguments, ModelCall, formula_of, model_call
from harness.models.call_options import control_of, family_of, positive_number
from harness.models.families import Family
from harness.models.irls import Control

# The linearized fits converge only linearly, so they need more iterations than `glm` does.
_GLIMMIX_MAXIT = 100


@dataclass(frozen=True)
class MixedMethod:
    """`scale` is the residual variance, or None if that is estimated."""

    family: Family
    control: Control
    reml: bool
    scale: float | None


@dataclass(frozen=True, eq=False)
class MixedCall(ModelCall):
    """`frame` has only the fixed part of the formula."""

    random: tuple[RandomTerm, ...]
    method: MixedMethod

    @property
    def family(self) -> Family:
        return self.method.family


def read_mixed(arguments: Arguments) -> MixedCall:
    call = read_with_any_terms(arguments)
    if not call.random:
        raise FormulaError("The formula has no random term. Add (1 | vessel), or use glm().")
    return call


def read_with_any_terms(arguments: Arguments) -> MixedCall:
    """The GLIMMIX method's search for random terms starts from a model with none."""
    given = arguments.given
    formula, random = split_random(formula_of(given.get("formula")))
    refuse_slopes(random, "Use glmmTMB().")
    groups = [node for term in random for node in term.variables]
    call = model_call(arguments, [formula], groups)
    is_lmer = arguments.tree.function == "lmer"
    family = family_of(given.get("family", Name("gaussian" if is_lmer else "binomial")))
    if not is_lmer and family.r_name not in ("binomial", "poisson"):
        raise FormulaError("glimmix() fits binomial and poisson data. For normal data, use lmer().")
    method = MixedMethod(
        family,
        control_of(given.get("control"), arguments.extra, _GLIMMIX_MAXIT),
        reml=arguments.flag("REML", default=True),
        scale=positive_number(given["scale"], "scale") if "scale" in given else None,
    )
    return MixedCall(**vars(call), random=random, method=method)
