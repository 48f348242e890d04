"""The smooth terms of a formula: `s()`, `te()` and `ti()`, with their arguments checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TypeVar

import numpy as np

from harness.data import values
from harness.errors import FormulaError, listing, suggestion
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.syntax import Call, Constant, Name, Node
from harness.formula.terms import expand
from harness.models.call_options import constant

SMOOTHERS = ("s", "te", "ti")
BASES = ("tp", "ts", "cr", "cs", "cc", "re")
THIN_PLATE = ("tp", "ts")
RANDOM = "re"
_OPTIONS = ("k", "fx", "bs", "m", "by", "sp")
_UNSUPPORTED = ("xt", "id", "pc", "np", "mc")
_ABSENT = (Constant("NULL"), Constant("NA"))
_LARGEST_BASIS = 2000
_T = TypeVar("_T")


@dataclass(frozen=True)
class Margin:
    """One basis. `size` is mgcv's `k` and `order` its `m`; None stands for the default."""

    variables: tuple[Node, ...]
    basis: str
    size: int | None
    order: int | None
    is_penalized: bool


@dataclass(frozen=True)
class SmoothTerm:
    """An `s()` has one margin. In `sp`, a negative number asks for an estimate."""

    node: Call
    margins: tuple[Margin, ...]
    by: Node | None
    sp: tuple[float, ...] | None

    @property
    def variables(self) -> tuple[Node, ...]:
        return tuple(node for margin in self.margins for node in margin.variables)

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The variables, and then any `by`."""
        return self.variables if self.by is None else (*self.variables, self.by)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for node in self.nodes for name in syntax.names_in(node)))

    @property
    def label(self) -> str:
        """As mgcv prints it, but without the level of a `by` factor."""
        own = f"{self.node.function}({','.join(map(label, self.variables))})"
        return own if self.by is None else f"{own}:{label(self.by)}"

    @property
    def is_tensor(self) -> bool:
        return self.node.function != "s"

    @property
    def is_random(self) -> bool:
        return any(margin.basis == RANDOM for margin in self.margins)


def is_smooth(node: Node) -> bool:
    return syntax.is_call(node, *SMOOTHERS)


def has_smooth(node: Node) -> bool:
    return any(map(is_smooth, syntax.walk(node)))


def split_smooths(formula: Call) -> tuple[Call, tuple[SmoothTerm, ...]]:
    """The parametric part of a formula, and its smooth terms."""
    if not has_smooth(formula):
        return formula, ()
    if Name(".") in syntax.walk(formula):
        raise FormulaError("A formula with smooths cannot have a dot. Name its terms.")
    terms = expand(formula)
    parametric = []
    smooths = []
    for term in terms.terms:
        nodes = [terms.variables[i] for i in term.variables]
        if not any(map(has_smooth, nodes)):
            parametric.append(term)
        elif len(nodes) == 1 and isinstance(nodes[0], Call) and is_smooth(nodes[0]):
            smooths.append(smooth_term(nodes[0]))
        else:
            raise FormulaError(
                f"{term.label} is not supported, as a smooth must be a term on its own. For an "
                "interaction, write s(x, by = z) or te(x, z)."
            )
    labels = [smooth.label for smooth in smooths]
    for twice in {text for text in labels if labels.count(text) > 1}:
        raise FormulaError(f"The formula has {twice} twice. Remove one.")
    return terms.with_terms(parametric), tuple(smooths)


def smooth_term(node: Call) -> SmoothTerm:
    try:
        return _read(node)
    except FormulaError as error:
        stop = "" if str(error).endswith((".", "?")) else "."
        raise FormulaError(f"In {label(node)}: {error}{stop}") from None


def _read(node: Call) -> SmoothTerm:
    if node.package is not None:
        raise FormulaError(f"mgcv knows a smooth only as {node.function}(). Drop {node.package}::")
    variables = tuple(a.value for a in node.arguments if a.name is None and a.value is not None)
    if not variables or len(set(variables)) < len(variables):
        raise FormulaError("a smooth needs one or more different variables")
    for variable in variables:
        if not syntax.names_in(variable):
            raise FormulaError(f"{label(variable)} is no variable. Name the argument, as in k = 5")
        if expand(syntax.call("~", variable)).variables != (variable,):
            raise FormulaError(f"write {label(variable)} inside I(), or mgcv reads it as a formula")
    options = _options(node)
    margins = _margins(variables, options, is_tensor=node.function != "s")
    sp = None
    if "sp" in options:
        sp = smoothing_parameters(options["sp"])
    return SmoothTerm(node, margins, options.get("by"), sp)


def smoothing_parameters(node: Node) -> tuple[float, ...]:
    given = values.vector(constant(node))
    if not np.isfinite(given).all() or not given.all():
        raise FormulaError(
            "each sp must be above zero, or negative to estimate it. For no penalty, use fx = TRUE."
        )
    return tuple(given.tolist())


def _options(node: Call) -> dict[str, Node]:
    known = _OPTIONS if node.function == "s" else (*_OPTIONS, "d")
    options = {}
    for argument in node.arguments:
        name = argument.name
        if name is None or argument.value is None or argument.value in _ABSENT:
            continue
        if name in _UNSUPPORTED:
            raise FormulaError(f"the argument {name} is not supported. Use {listing(known, 7)}")
        if name not in known:
            raise FormulaError(f"there is no argument {name}. {suggestion(name, known)}")
        options[name] = argument.value
    return options


def _margins(
    variables: tuple[Node, ...], options: Mapping[str, Node], is_tensor: bool
) -> tuple[Margin, ...]:
    dimensions = [1] * len(variables) if is_tensor else [len(variables)]
    if "d" in options:
        dimensions = [d or 0 for d in _whole_numbers(options["d"], "d")]
        if sum(dimensions) != len(variables) or not all(dimensions):
            raise FormulaError(f"d must divide the {len(variables)} variables among the margins")
    n = len(dimensions)
    bases = _for_each(_bases(options.get("bs"), "cr" if is_tensor else "tp"), n, "bs")
    sizes = _for_each(_whole_numbers(options.get("k"), "k"), n, "k")
    orders = _for_each(_whole_numbers(options.get("m"), "m"), n, "m")
    fixed = _for_each(_flags(options.get("fx")), n, "fx")
    margins = []
    for k, end in enumerate(accumulate(dimensions)):
        own = variables[end - dimensions[k] : end]
        basis = bases[k]
        size = sizes[k]
        if len(own) > 1 and is_tensor and basis in ("cr", "cs"):
            basis = "tp"  # As in mgcv.
        if len(own) > 1 and basis not in (*THIN_PLATE, RANDOM):
            raise FormulaError(f'bs = "{basis}" takes one variable. Use te() for several')
        if is_tensor and size is not None and size < 3:
            raise FormulaError("each k of a tensor product must be 3 or more")
        if is_tensor and size is None:
            size = 5 ** len(own)
        if basis == RANDOM and fixed[k]:
            raise FormulaError("a random effect cannot have fx = TRUE. Write it as a factor")
        margins.append(Margin(own, basis, size, orders[k], not fixed[k]))
    return tuple(margins)


def _for_each(given: Sequence[_T], n_margins: int, what: str) -> list[_T]:
    if len(given) not in (1, n_margins):
        wanted = "one value" if n_margins == 1 else f"one value, or one for each of {n_margins}"
        raise FormulaError(f"{what} needs {wanted}")
    return list(given) * (n_margins // len(given))


def _bases(node: Node | None, default: str) -> list[str]:
    if node is None:
        return [default]
    given = constant(node)
    if not isinstance(given, values.Text):
        raise FormulaError('bs must be in quotes, as in bs = "cr"')
    words = [str(word) for word in given.strings()]
    for word in words:
        if word not in BASES:
            raise FormulaError(f'the basis "{word}" is not supported. Use {listing(BASES, 6)}')
    return words


def _whole_numbers(node: Node | None, what: str) -> list[int | None]:
    """NA, and a number below 1, ask for the default."""
    if node is None:
        return [None]
    given = np.nan_to_num(values.vector(constant(node)))
    if (given != np.rint(given)).any() or (given > _LARGEST_BASIS).any():
        raise FormulaError(f"{what} must be a whole number of at most {_LARGEST_BASIS:,}")
    return [int(number) if number > 0 else None for number in given]


def _flags(node: Node | None) -> list[bool]:
    if node is None:
        return [False]
    given = values.vector(constant(node))
    if np.isnan(given).any():
        raise FormulaError("fx must be TRUE or FALSE")
    return [bool(flag) for flag in given]
