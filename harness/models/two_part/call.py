"""The arguments of `zeroinfl` and `hurdle`."""

from dataclasses import dataclass

from harness.formula import syntax
from harness.formula.syntax import Call, Node, String
from harness.models.call import Arguments, ModelCall, formula_of, model_call
from harness.models.call_options import one_of
from harness.models.two_part.likelihood import ZERO_LINKS, Distribution

_COUNTS = ("poisson", "negbin", "geometric")


@dataclass(frozen=True, eq=False)
class TwoPartCall(ModelCall):
    """`frame` is that of the count part, to which alone an `offset` argument applies."""

    zero_formula: Call
    distribution: Distribution


def split_parts(right: Node) -> list[Node]:
    """The sides of `count terms | zero terms`; just one, if there is no bar."""
    if isinstance(right, Call) and right.function == "|":
        return list(right.operands)
    return [right]


def read_two_part(arguments: Arguments) -> TwoPartCall:
    """Without a bar in the formula, both parts have all its terms and offsets, as in pscl."""
    arguments.refuse_extra()
    given = arguments.given
    response, right = formula_of(given.get("formula")).operands
    sides = split_parts(right)
    count, zero = (syntax.call("~", response, side) for side in (sides[0], sides[-1]))
    one_of(given.get("zero.dist", String("binomial")), "zero.dist", ("binomial",))
    distribution = Distribution(
        is_hurdle=arguments.tree.function == "hurdle",
        counts=one_of(given.get("dist", String("poisson")), "dist", _COUNTS),
        link=one_of(given.get("link", String("logit")), "link", tuple(ZERO_LINKS)),
    )
    call = model_call(arguments, [count, zero])
    return TwoPartCall(**vars(call), zero_formula=zero, distribution=distribution)
