"""The steps in `data =` that choose rows or columns, read from base R, dplyr and data.table."""

from collections.abc import Callable
from dataclasses import dataclass

from harness.errors import FormulaError
from harness.formula import syntax
from harness.formula.arguments import DOTS, match_arguments
from harness.formula.deparse import label
from harness.formula.functions import check_allowed
from harness.formula.syntax import Argument, Call, Name, Node, String


@dataclass(frozen=True)
class Filter:
    """Keep the rows where every condition is TRUE. A row whose condition is NA goes."""

    conditions: tuple[Node, ...]


@dataclass(frozen=True)
class Index:
    """Base R's `d[rows, ]`, by condition or by number. An NA leaves a row that is all NA."""

    rows: Node


@dataclass(frozen=True)
class Complete:
    """Keep the rows with no NA in `columns` or, if none is named, in any column."""

    columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class Select:
    """Keep `columns` or, if they are `left_out`, all the others."""

    columns: tuple[str, ...]
    left_out: bool = False


@dataclass(frozen=True)
class DropLevels:
    """Drop the unused levels of every factor."""


Step = Filter | Index | Complete | Select | DropLevels
_TableAndSteps = tuple[Node, list[Step]]


def table_and_steps(data: Node) -> _TableAndSteps:
    """What stands for the user's table, and what is then done to it, in order."""
    if syntax.is_table(data):
        return data, []
    call = syntax.without_pipe(data)
    if not isinstance(call, Call) or call.function not in _READERS:
        raise _unsupported(data)
    package, read = _READERS[call.function]
    if call.package not in (None, package):
        raise FormulaError(f"{call.package}::{call.function} is not supported. Use {package}'s.")
    inner, last = read(call)
    table, earlier = table_and_steps(inner)
    return table, [*earlier, *last]


def expressions_in(step: Step) -> list[Node]:
    """All that a step evaluates, with the columns that it names."""
    match step:
        case Filter(conditions):
            return list(conditions)
        case Index(rows):
            return [rows]
        case Complete(columns) | Select(columns):
            return [Name(column) for column in columns]
    return []


def _unsupported(data: Node) -> FormulaError:
    return FormulaError(
        f"In data, {label(data)} is not supported. Give a name, which stands for your table, as in "
        "data = d. To choose rows, put it in subset(), filter(), na.omit() or d[hooks > 0, ]."
    )


def _matched(call: Call, *parameters: str) -> tuple[Node, dict[str, Node], list[Node]]:
    """The table, which is the first parameter; the other parameters; and what is left for `...`."""
    named, rest = match_arguments(call, parameters)
    if parameters[0] not in named:
        raise FormulaError(f"In {label(call)}, the table is missing. Name it first.")
    for argument in rest:
        if argument.name:
            advice = "To compare, write ==." if call.function == "filter" else "Remove it."
            raise FormulaError(f"In {label(call)}, {argument.name} = is not supported. {advice}")
    return named.pop(parameters[0]), named, [a.value for a in rest if a.value is not None]


def _unchanged(call: Call) -> _TableAndSteps:
    return _matched(call, "x")[0], []


def _subset(call: Call) -> _TableAndSteps:
    table, named, _ = _matched(call, "x", "subset", "select")
    steps: list[Step] = []
    if "subset" in named:
        steps.append(_rows_where(table, [named["subset"]]))
    if "select" in named:
        steps.append(_selection([named["select"]]))
    return table, steps


def _filter(call: Call) -> _TableAndSteps:
    table, _, conditions = _matched(call, ".data", DOTS)
    return table, [_rows_where(table, conditions)]


def _select(call: Call) -> _TableAndSteps:
    table, _, columns = _matched(call, ".data", DOTS)
    return table, [_selection(columns)]


def _na_omit(call: Call) -> _TableAndSteps:
    return _matched(call, "object")[0], [Complete()]


def _drop_na(call: Call) -> _TableAndSteps:
    table, _, columns = _matched(call, "data", DOTS)
    return table, [Complete(_column_names(columns))]


def _droplevels(call: Call) -> _TableAndSteps:
    return _matched(call, "x")[0], [DropLevels()]


def _brackets(call: Call) -> _TableAndSteps:
    table = call.operands[0]
    match [argument for argument in call.arguments[1:] if not _keeps_table(argument)]:
        case [Argument(index, None)] if index is not None:
            if _is_quoted(index):
                return table, [_selection([index])]
            # Only data.table takes rows without a comma.
            if syntax.is_call(index, "which"):
                return table, [_rows_at(table, index)]
            return table, [_rows_where(table, [index])]
        case [Argument(rows, None), Argument(columns, None)]:
            steps = [] if rows is None else [_rows_at(table, rows)]
            if columns is None:
                return table, steps
            if _is_quoted(columns):
                return table, [*steps, _selection([columns])]
            raise FormulaError(f'In {label(call)}, name the columns in quotes: c("year", "hooks").')
    raise _unsupported(call)


def _keeps_table(argument: Argument) -> bool:
    return argument.name == "drop" and argument.value in (syntax.Constant("FALSE"), Name("F"))


def _is_quoted(columns: Node) -> bool:
    return all(isinstance(part, String) for part in _listed([columns]))


def _rows_where(table: Node, conditions: list[Node]) -> Step:
    if conditions == [syntax.call("complete.cases", table)]:
        return Complete()
    for condition in conditions:
        check_allowed(condition)
    return Filter(tuple(conditions))


def _rows_at(table: Node, rows: Node) -> Step:
    if rows == syntax.call("complete.cases", table):
        return Complete()
    check_allowed(rows)
    return Index(rows)


def _selection(columns: list[Node]) -> Select:
    parts = _listed(columns)
    negated = [
        part.operands[0]
        for part in parts
        if isinstance(part, Call) and part.function == "-" and len(part.operands) == 1
    ]
    if negated and len(negated) == len(parts):
        return Select(_column_names(negated), left_out=True)
    return Select(_column_names(parts))


def _listed(nodes: list[Node]) -> list[Node]:
    """The nodes, with each `c()` opened."""
    parts = []
    for node in nodes:
        if isinstance(node, Call) and node == syntax.call("c", *node.operands):
            parts += _listed(list(node.operands))
        else:
            parts.append(node)
    return parts


def _column_names(nodes: list[Node]) -> tuple[str, ...]:
    names = []
    for part in _listed(nodes):
        if not isinstance(part, Name | String):
            raise FormulaError(
                f"In data, {label(part)} cannot choose columns. Name each one to keep, or each one "
                "to leave out."
            )
        names.append(part.name if isinstance(part, Name) else part.value)
    return tuple(dict.fromkeys(names))


_READERS: dict[str, tuple[str, Callable[[Call], _TableAndSteps]]] = {
    "(": ("base", _unchanged),
    "[": ("base", _brackets),
    "subset": ("base", _subset),
    "droplevels": ("base", _droplevels),
    "as.data.frame": ("base", _unchanged),
    "na.omit": ("stats", _na_omit),
    "filter": ("dplyr", _filter),
    "select": ("dplyr", _select),
    "drop_na": ("tidyr", _drop_na),
}
