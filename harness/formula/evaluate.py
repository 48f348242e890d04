"""Evaluating an R expression on a table."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from harness.data import values
from harness.data.table import Table
from harness.data.values import BadValueError, NotNumericError, Value
from harness.errors import FormulaError, InputError, counted
from harness.formula import mixed_types, operators, syntax
from harness.formula.deparse import label
from harness.formula.functions import find_function, is_operator
from harness.formula.syntax import Argument, Call, Constant, Name, Node, Number, String

# R finds these outside the data, so a column of the same name hides them.
_BUILT_IN = {"T": values.TRUE, "F": values.FALSE, "pi": values.number(math.pi)}
_CONSTANTS: dict[str, Value] = {
    "TRUE": values.TRUE,
    "FALSE": values.FALSE,
    "NULL": values.number([], "logical"),
    "NA": values.number(np.nan, "logical"),
    "NA_integer_": values.number(np.nan, "integer"),
    "NA_real_": values.number(np.nan),
    "NA_character_": values.text([None]),
}


@dataclass(frozen=True, eq=False)
class Scope:
    """What names mean. Bare names are columns of `table`; `d$x` is a column of `whole`.

    The two differ only where `data =` has steps, such as `subset(d, ...)`, which may leave
    `warnings`. Under `d[condition, ]`, R counts the `n_unknown` rows whose condition is NA as
    missing.
    """

    table: Table
    collation: str = "en"
    whole: Table | None = None
    n_unknown: int = 0
    warnings: tuple[str, ...] = ()

    def column(self, node: Node, what: str | None = None) -> Value:
        """`node` evaluated, where one value is needed for each row."""
        value = self.evaluate(node)
        if isinstance(value, values.Dates):
            raise InputError(
                f"In {self.table.source}, {label(node)} holds dates. Convert it to numbers or to "
                f"text, as with year({label(node)}), quarter() or month()."
            )
        return self.check_length(node, value, what)

    def check_length(self, node: Node, value: Value, what: str | None = None) -> Value:
        if len(value) != len(self.table):
            raise FormulaError(
                f"{what or label(node)} has length {len(value):,}, but {self.table.source} has "
                f"{len(self.table):,} rows. It must give one value for each row."
            )
        return value

    def evaluate(self, node: Node, learned: Mapping[str, object] | None = None) -> Value:
        """The value of `node`. `learned` overrides arguments of the outermost function."""
        if isinstance(node, Name):
            is_built_in = node.name in _BUILT_IN and node.name not in self.table.names
            return _BUILT_IN[node.name] if is_built_in else self.table.column(node.name)
        if isinstance(node, Number):
            return values.number(node.value, "integer" if node.integer else "double")
        if isinstance(node, String):
            return values.text([node.value])
        if isinstance(node, Constant):
            return _CONSTANTS[node.word]
        if selection := syntax.selected_column(node):
            return (self.table if self.whole is None else self.whole).column(selection[1])
        if not is_operator(node):
            return self._call(node, learned or {})
        operands = list(map(self.evaluate, node.operands))
        with self.explaining(node):
            mixed_types.check_operands(
                node, list(zip(node.operands, operands, strict=True)), self.table
            )
            if len(operands) == 1:
                return operators.unary(node.function, operands[0])
            if len(node.arguments) == 3:
                return operators.matrix_column(operands[0], operands[1])
            self._refuse_text_as_number(node, operands)
            return operators.binary(node.function, operands[0], operands[1], self.collation)

    def _call(self, call: Call, learned: Mapping[str, object]) -> Value:
        function = find_function(call)
        named, rest = function.bind(call)
        if isinstance(contrast := named.get("contr"), Name):
            named["contr"] = String(contrast.name)  # `C(f, sum)` names its contrast unquoted.
        given = {
            name: (node, self.evaluate(node))
            for name, node in named.items()
            if node != Constant("NULL") or function.signature[name].default is not None
        }
        others = [(a.value, self.evaluate(a.value)) for a in rest if a.value is not None]
        keywords: dict[str, object] = {name: value for name, (_, value) in given.items()}
        extras = [value for _, value in others]
        supplied = {"collation": self.collation, "spellings": tuple(map(_spelling, rest))}
        keywords |= {name: supplied[name] for name in supplied.keys() & function.signature.keys()}
        leading = [keywords.pop("x")] if "x" in keywords else []
        with self.explaining(call):
            mixed_types.check_operands(call, [*given.values(), *others], self.table)
            return function.apply(*leading, *extras, **{**keywords, **learned})

    def _refuse_text_as_number(self, call: Call, operands: list[Value]) -> None:
        """R would compare `"1200" > 900` as text, and silently keep the wrong rows."""
        if call.function in ("<", ">", "<=", ">="):
            kinds = {type(operand) for operand in operands}
            quoted = any(isinstance(operand, String) for operand in call.operands)
            if kinds == {values.Text, values.Numeric} and not quoted:
                raise NotNumericError("text is compared with a number")

    @contextmanager
    def explaining(self, node: Node) -> Iterator[None]:
        """Add the expression to an error, and quieten NumPy, whose NaN and Inf are R's too."""
        try:
            with np.errstate(all="ignore"):
                yield
        except NotNumericError as error:
            raise self._not_numeric(node, str(error)) from None
        except BadValueError as error:
            raise self._bad_value(node, error) from None
        except FormulaError as error:
            stop = "" if str(error).endswith((".", "?")) else "."
            raise FormulaError(f"In {label(node)}: {error}{stop}") from None

    def _bad_value(self, node: Node, error: BadValueError) -> InputError:
        names = [name for name in syntax.names_in(node) if name in self.table.names]
        if not names or len(error.rows) != len(self.table):
            return FormulaError(f"In {label(node)}: {error}.")
        row = int(error.rows.argmax())
        count = counted(int(error.rows.sum()), "row")
        return InputError(
            f"{self.table.place(row)}: {names[0]} is {self.table.cell(names[0], row)}, which "
            f"{error.problem} ({count} in all). {error.remedy}."
        )

    def _not_numeric(self, node: Node, problem: str) -> InputError:
        """An error that names the cell which made a number column into text."""
        for name in syntax.names_in(node):
            if name in self.table.names and (where := self.table.first_non_number(name)):
                return InputError(
                    f"{where}, and {label(node)} needs numbers. {mixed_types.MISSING_REMEDY}"
                )
        return FormulaError(f"In {label(node)}: {problem}. Convert it with as.numeric().")


def _spelling(argument: Argument) -> str:
    """The column name that `cbind` gives an argument."""
    return argument.name or (argument.value.name if isinstance(argument.value, Name) else "")
