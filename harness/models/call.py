"""What the calls of all models share: matched arguments, the model frame and the data."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pandas as pd

from harness.data import values
from harness.data.table import SOURCE, Table
from harness.errors import FitError, FormulaError, InputError, suggestion
from harness.formula import syntax
from harness.formula.arguments import DOTS, match_arguments
from harness.formula.deparse import deparse, label
from harness.formula.evaluate import Scope
from harness.formula.frame import FrameSpec, ModelFrame, model_frame
from harness.formula.functions import check_allowed
from harness.formula.parser import parse
from harness.formula.screening import refuse_prefixed_offsets, refuse_random_terms
from harness.formula.source import DataSource, data_source
from harness.formula.syntax import Argument, Call, Constant, Name, Node, String
from harness.formula.terms import expand
from harness.models.algebra.machine import threads_for
from harness.models.call_options import constant, contrasts_of, one_of

_NA_ACTIONS = ("na.omit", "na.exclude", "na.fail")
# These say only what R is to store in the fit.
_STORING = ("model", "x", "y", "qr")
_MISTAKEN_FOR = {
    "weights": "weights each row by it",
    "subset": "reads its values as the numbers of the rows to fit",
}
_TAKE_OFFSETS = ("formula", "offset", *_MISTAKEN_FOR)


@dataclass(frozen=True, eq=False)
class Arguments:
    """`tree` is the call with its arguments named and ordered as R prints them.

    `given` are those that match one of the function's `parameters`, and `extra` the rest. The
    `ignored` ones are in neither, nor in `tree`.
    """

    tree: Call
    parameters: Sequence[str]
    given: Mapping[str, Node]
    extra: Sequence[Argument]
    ignored: Mapping[str, Node]

    @classmethod
    def of(cls, call: Call, parameters: Sequence[str], ignored: Sequence[str] = ()) -> "Arguments":
        named, extra = match_arguments(call, parameters)
        _refuse_lost_offset(call, named)
        printed: list[Argument] = []
        for parameter in parameters:
            if parameter == DOTS:
                printed += extra
            elif parameter in named and parameter not in ignored:
                printed.append(Argument(named[parameter], parameter))
        given = {
            name: node
            for name, node in named.items()
            if name not in ignored and node != Constant("NULL")
        }
        unused = {name: node for name, node in named.items() if name in ignored}
        return cls(replace(call, arguments=tuple(printed)), parameters, given, extra, unused)

    def refuse_extra(self, accepted: Sequence[str] = ()) -> None:
        for argument in self.extra:
            if argument.name not in accepted:
                choices = [name for name in self.parameters if name != DOTS]
                raise FormulaError(
                    f"{self.tree.function}() has no argument "
                    f"{argument.name or 'in that position'}. "
                    + suggestion(argument.name or "", choices)
                )

    def flag(self, name: str, default: bool) -> bool:
        return values.flag(constant(self.given[name]), name) if name in self.given else default


def _holds_offset(node: Node | None) -> bool:
    return node is not None and any(syntax.is_call(part, "offset") for part in syntax.walk(node))


def _offset_remedy(node: Node) -> str:
    offsets = [label(part) for part in syntax.walk(node) if syntax.is_call(part, "offset")]
    return f"To use it as an offset, move it into the formula: + {' + '.join(offsets)}."


def _refuse_lost_offset(call: Call, named: Mapping[str, Node]) -> None:
    """An unnamed `offset()` takes the first free parameter. In most of those, R stops too."""
    unnamed = [a.value for a in call.arguments if a.name is None and a.value is not None]
    for node in filter(_holds_offset, unnamed):
        place = next((name for name in named if named[name] is node), "another argument")
        if place not in _TAKE_OFFSETS and not syntax.is_call(node, "~"):
            raise FormulaError(
                f"In {call.function}(), {label(node)} stands outside the formula and has no name, "
                f"so R takes it for {place}. {_offset_remedy(node)}"
            )


def _offset_warnings(given: Mapping[str, Node]) -> tuple[str, ...]:
    """R prints such a call with the name filled in, so a named one is warned of too."""
    return tuple(
        f"{label(given[name])} is not an offset here. It stands outside the formula, so R takes "
        f"it for {name}, and {effect}. The harness does the same. {_offset_remedy(given[name])}"
        for name, effect in _MISTAKEN_FOR.items()
        if _holds_offset(given.get(name))
    )


@dataclass(frozen=True, eq=False)
class ModelCall:
    """A checked call. Each fitter's own kind of call adds its options."""

    tree: Call
    frame: FrameSpec
    source: DataSource
    na_action: str
    allows_aliasing: bool
    warnings: tuple[str, ...]

    @property
    def text(self) -> str:
        """The call rebuilt from its checked parts. This is all that R ever receives."""
        return deparse(self.tree)

    def respells(self, data: pd.DataFrame) -> bool:
        return self.source.respells(Table(data).data, from_file=SOURCE in data.attrs)

    def scope(self, data: pd.DataFrame, collation: str, respell: bool) -> Scope:
        """With `respell` false, the call can name a column only as the table spells it."""
        return self.source.scope(data, collation, respell and self.respells(data))

    def model_frame(self, scope: Scope, spec: FrameSpec | None = None) -> ModelFrame:
        with threads_for(0):
            frame = model_frame(spec or self.frame, scope)
        if self.na_action == "na.fail" and frame.n_missing:
            raise InputError(
                f"{frame.scope.table.source} has missing values in {frame.n_missing:,} of the rows "
                "used, which na.action = na.fail forbids. Fill them in, or use na.omit."
            )
        return replace(frame, warnings=(*self.warnings, *scope.warnings, *frame.warnings))


def model_call(
    arguments: Arguments, formulas: Sequence[Call], groups: Sequence[Node] = ()
) -> ModelCall:
    """The frame is that of the first formula. `groups` are those of random terms or smooths."""
    given = arguments.given
    for name in _STORING:
        arguments.flag(name, default=True)
    frame = FrameSpec(
        formulas[0],
        given.get("weights"),
        given.get("subset"),
        given.get("offset"),
        contrasts_of(given.get("contrasts")),
        tuple(groups),
    )
    columns = [node for node in (frame.weights, frame.subset, frame.offset) if node is not None]
    columns += groups
    for formula in formulas:
        terms = expand(formula, ["any column"])
        refuse_random_terms(terms)
        refuse_prefixed_offsets(terms)
        for node in (*terms.variables, *columns):
            check_allowed(node)
    return ModelCall(
        tree=arguments.tree,
        frame=frame,
        source=data_source(given.get("data"), [*formulas, *columns]),
        na_action=_na_action(given.get("na.action", Name("na.omit"))),
        allows_aliasing=arguments.flag("singular.ok", default=True),
        warnings=_offset_warnings(given),
    )


def _na_action(node: Node) -> str:
    match node:
        case Call("::" | ":::", (Argument(Name("stats")), Argument(Name() as function))):
            node = function
    return one_of(node, "na.action", _NA_ACTIONS)


def formula_of(node: Node | None) -> Call:
    match node:
        case Call("as.formula" | "formula" | "(", (Argument(inner, None),), None):
            node = inner
    if isinstance(node, String):
        node = parse(node.value)
    if not isinstance(node, Call) or node.function != "~" or len(node.operands) != 2:
        found = "is missing" if node is None else f"is {label(node)}"
        raise FormulaError(f"The formula {found}. Write it out in the call, as response ~ terms.")
    return node


@contextmanager
def naming_the_table(frame: ModelFrame) -> Iterator[None]:
    try:
        yield
    except FitError as error:
        source = frame.scope.table.source
        raise FitError(f"The model cannot be fitted to {source}. {error}") from None
