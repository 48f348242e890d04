"""A syntax tree as R's `deparse` writes it. Column names and the printed call come from here."""

import math
from functools import lru_cache

from harness.data.names import is_syntactic
from harness.data.numbers import number_text
from harness.formula import syntax
from harness.formula.syntax import Argument, Call, Constant, Name, Node, Number, String

_TIGHT = frozenset({"/", "^", ":", "$", "::", ":::", "%%", "%/%"})
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\t": "\\t", "\r": "\\r"}


def deparse(node: Node) -> str:
    """One line of R text that parses back to `node`."""
    return _Writer(exact=True).lines(node)[0]


@lru_cache(4096)
def label(node: Node) -> str:
    """A variable's name in a model, where R writes `2L` as `2`."""
    return _Writer(plain_numbers=True).lines(node)[0]


def deparse_lines(node: Node, cutoff: int = 60) -> list[str]:
    """The lines of a printed call. R breaks at the first chance after `cutoff` bytes."""
    return _Writer(cutoff=cutoff).lines(node)


def quote_name(name: str) -> str:
    return name if is_syntactic(name) else _quoted(name, "`")


def _quoted(text: str, quote: str) -> str:
    return quote + text.translate(str.maketrans({**_ESCAPES, quote: f"\\{quote}"})) + quote


class _Writer:
    def __init__(
        self, cutoff: int | None = None, plain_numbers: bool = False, exact: bool = False
    ) -> None:
        self.cutoff = cutoff
        self.exact = exact
        self.plain_numbers = plain_numbers
        self.finished: list[str] = []
        self.line = ""
        self.indent = 0

    def lines(self, node: Node) -> list[str]:
        self.write(node)
        return [*self.finished, self.line]

    def write(self, node: Node) -> None:
        match node:
            case Name(name):
                self.line += quote_name(name)
            case String(value):
                self.line += _quoted(value, '"')
            case Constant(word):
                self.line += "NA" if self.plain_numbers and word.startswith("NA") else word
            case Number(value, integer):
                self.line += self.number(value, integer)
            case Call(function, (operand,)) if function in syntax.UNARY_STRENGTH:
                self.line += function
                self.argument(operand)
            case Call(function, (_, _)) if function in _TIGHT or syntax.binary_strength(function):
                # Written here, not in a method, so that a long sum costs one stack frame a term.
                self.write(node.operands[0])
                self.line += function if function in _TIGHT else f" {function} "
                broke = function not in _TIGHT and self.break_if_long(False)
                self.write(node.operands[1])
                if broke:
                    self.indent -= 1
            case Call("(", arguments):
                self.enclosed("(", arguments, ")")
            case Call("[" | "[[" as opener, (table, *indices)):
                self.argument(table)
                self.enclosed(opener, tuple(indices), "]" * len(opener))
            case Call(function, arguments, package, colons):
                prefix = f"{quote_name(package)}{colons}" if package else ""
                self.enclosed(f"{prefix}{quote_name(function)}(", arguments, ")")

    def number(self, value: float, integer: bool) -> str:
        text = number_text(value, integer)
        if self.exact and math.isfinite(value) and float(text) != value:
            return repr(value)
        return f"{text}L" if integer and not self.plain_numbers else text

    def enclosed(self, opener: str, arguments: tuple[Argument, ...], closer: str) -> None:
        self.line += opener
        broke = False
        for position, argument in enumerate(arguments):
            if position:
                self.line += ", "
                broke = self.break_if_long(broke)
            self.argument(argument)
        if broke:
            self.indent -= 1
        self.line += closer

    def argument(self, argument: Argument) -> None:
        if argument.name is not None:
            self.line += f"{quote_name(argument.name)} = "
        if argument.value is not None:
            self.write(argument.value)

    def break_if_long(self, already_indented: bool) -> bool:
        """Start a new line if this one is long; say whether the current list is now indented."""
        if self.cutoff is None or len(self.line.encode()) <= self.cutoff:
            return already_indented
        if not already_indented:
            self.indent += 1
        self.finished.append(self.line)
        self.line = " " * (4 * min(self.indent, 4) + 2 * max(self.indent - 4, 0))
        return True
