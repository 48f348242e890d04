"""The sets behind a saved fit, and its formulas rewritten for them.

A model frame holds `offset(log(hooks))`, where a recipe needs `hooks`. A column comes from the
fit's own table if that is at hand, or else by undoing a simple function. A term that can be made in
neither way, such as one with a function of the user's, gets a column of its saved values.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.data import values
from harness.data.table import SOURCE, Table, to_series, to_value
from harness.data.values import ContrastMatrix, Factor, Numeric, Text, Value
from harness.errors import InputError
from harness.formula import syntax
from harness.formula.contrasts import CONTRASTS, coding
from harness.formula.evaluate import Scope
from harness.formula.factors import as_factor
from harness.formula.functions import check_allowed
from harness.formula.syntax import Argument, Call, Name, Node, Number
from harness.saved.fit import SavedFit
from harness.saved.frame import Variable
from harness.starter.draft import free_name

_AS_FACTOR = ("factor", "as.factor", "ordered", "as.ordered", "relevel", "droplevels", "C")
_ROUNDING = 1e-10


@dataclass
class Sets:
    """`frozen` says which term each column of saved values stands for."""

    source: str
    n_rows: int
    columns: dict[str, Value] = field(default_factory=dict)
    frozen: dict[str, str] = field(default_factory=dict)

    @property
    def table(self) -> Table:
        index = pd.RangeIndex(self.n_rows)
        data = pd.DataFrame({k: to_series(own, index) for k, own in self.columns.items()}, index)
        data.attrs[SOURCE] = self.source
        return Table(data)

    def add(self, name: str, value: Value) -> str:
        """Under this name, or the like if it is taken."""
        name = free_name(Table(pd.DataFrame(columns=list(self.columns))), name)
        self.columns[name] = value
        return name

    def evaluated(self, node: Node, rows: Integers | None = None) -> Value | None:
        """None if it cannot be evaluated on these columns."""
        used = {k: self.columns[k] for k in syntax.names_in(node) if k in self.columns}
        if rows is not None:
            used = {name: value.take(rows) for name, value in used.items()}
        with suppress(InputError):
            check_allowed(node)
            n_rows = self.n_rows if rows is None else len(rows)
            return Scope(Sets(self.source, n_rows, used).table).column(node)
        return None

    def gives(self, node: Node, saved: Value, rows: Integers | None = None) -> bool:
        found = self.evaluated(node, rows)
        if isinstance(saved, Factor) and isinstance(found, Text):
            factor = as_factor(found, collation="en").without_unused()
            return factor.levels == saved.levels and np.array_equal(factor.codes, saved.codes)
        if not isinstance(saved, Numeric) or not isinstance(found, Numeric):
            return False
        floor = _ROUNDING * np.abs(saved.values).max()
        return found.values.size == saved.values.size and np.allclose(
            found.values.ravel(), saved.values.ravel(), _ROUNDING, floor
        )


def recover_sets(saved: SavedFit, tables: Iterable[pd.DataFrame]) -> Sets:
    """`tables` may hold the fitted rows, under R's row names. The first that does is used."""
    variables = list(saved.frame.variables.values())
    sets = Sets(saved.source, len(saved.frame.row_names))
    for table in tables:
        if (found := fitted_rows(saved, table)) is not None:
            sets = found
            break
    for variable in variables:
        node = plain(variable.node)
        is_column = isinstance(node, Name) and not node.name.startswith("(")
        if isinstance(node, Name) and is_column and len(variable.columns) == 1:
            sets.columns[node.name] = variable.value
    for variable in variables:
        undone = _undone(plain(variable.node), variable.value)
        if undone and undone[0] not in sets.columns and not undone[0].startswith("("):
            sets.columns[undone[0]] = undone[1]
    return sets


def fitted_rows(saved: SavedFit, table: pd.DataFrame) -> Sets | None:
    """The table is the fit's if it gives each plain variable, and at least one variable."""
    if not table.index.is_unique or not saved.frame.row_names.isin(table.index).all():
        return None
    rows = table.loc[saved.frame.row_names]
    found = ((str(name), to_value(series)) for name, series in rows.items())
    sets = Sets(saved.source, len(rows), {k: own for k, own in found if k and own is not None})
    matches = []
    for variable in saved.frame.variables.values():
        node = plain(variable.node)
        ours = sets.evaluated(node)
        if ours is None or len(variable.columns) > 1:
            continue
        is_same = sets.gives(node, variable.value)
        if isinstance(variable.value, Factor) and np.ndim(getattr(ours, "values", 0)) < 2:
            is_same = values.as_text(ours).strings() == variable.value.strings()
        if isinstance(node, Name) and not is_same:
            return None
        matches.append(is_same)
    return sets if any(matches) else None


def plain(node: Node) -> Node:
    """With `x` for `d$x`."""
    if selection := syntax.selected_column(node):
        return Name(selection[1])
    if not isinstance(node, Call):
        return node
    arguments = (replace(a, value=a.value and plain(a.value)) for a in node.arguments)
    return replace(node, arguments=tuple(arguments))


def _undone(node: Node, value: Numeric | Factor) -> tuple[str, Value] | None:
    """The column that gives this value, if the expression is a simple function of one."""
    if isinstance(value, Numeric):
        numbers = _undone_numbers(node, value.values) if value.values.ndim == 1 else None
        return numbers and (numbers[0], Numeric(numbers[1]))
    makes_factor = False
    while isinstance(node, Call) and node.function in _AS_FACTOR:
        makes_factor |= node.function in ("factor", "as.factor", "ordered", "as.ordered")
        node = node.operands[0]
    if not isinstance(node, Name):
        return None
    if makes_factor and all(map(is_numeral, value.levels)):
        return node.name, Numeric(value.mapped(float))
    return node.name, value


def _undone_numbers(node: Node, x: Floats) -> tuple[str, Floats] | None:
    match node:
        case Name(name):
            return name, x
        case Call("offset" | "I" | "(", (Argument(inner),)) if inner:
            return _undone_numbers(inner, x)
        case Call("log", (Argument(inner),)) if inner:
            return _undone_numbers(inner, rounded(np.exp(x)))
        case Call("/", (Argument(inner), Argument(Number(divisor)))) if inner:
            return _undone_numbers(inner, rounded(x * divisor))
    return None


def rounded(x: Floats) -> Floats:
    """To 13 digits, so that exp(log(800)) is 800 again."""
    codes, distinct = pd.factorize(x, use_na_sentinel=False)
    return np.array([float(f"{number:.13g}") for number in distinct])[codes]


def is_numeral(level: str) -> bool:
    """Whether it is a number that is written the same way again after it is read."""
    return re.fullmatch(r"0|-?[1-9]\d{0,4}|-?(0|[1-9]\d{0,4})\.\d{0,3}[1-9]", level) is not None


def stand_ins(
    sets: Sets, variables: Sequence[Variable], rows: Integers | None = None
) -> dict[Node, Node]:
    """What a recipe writes for each variable. `rows` are the fit's, if it lacks some sets."""
    nodes = {own.node: plain(own.node) for own in variables}
    uses = Counter(name for node in nodes.values() for name in syntax.names_in(node))
    for variable in variables:
        node = nodes[variable.node]
        names = syntax.names_in(node)
        # The index averages over a factor's column, so that must serve nothing else.
        is_shared = len(names) != 1 or (uses[names[0]] > 1 and not isinstance(node, Name))
        if isinstance(variable.value, Factor) and is_shared and rows is None:
            node = _frozen(sets, variable)
        elif not sets.gives(node, variable.value, rows):
            if rows is not None:
                raise InputError(
                    f"{sets.source}: the positive part has {variable.r_label}, which cannot be "
                    "made for these sets, since the fits lack a column. Give the logbook too, "
                    "or save its data frame in one workspace with the fits."
                )
            node = _frozen(sets, variable)
        nodes[variable.node] = _with_contrast(sets, node, variable)
    return nodes


def _frozen(sets: Sets, variable: Variable) -> Node:
    stem = re.sub(r"^[\d_]+", "", re.sub(r"\W+", "_", variable.name)).strip("_") or "term"
    is_matrix = len(variable.columns) > 1
    names: list[Node] = []
    for k, value in enumerate(variable.columns.values(), start=1):
        name = sets.add(f"{stem}_{k}" if is_matrix else stem, value)
        sets.frozen[name] = variable.r_label
        names.append(Name(name))
    if syntax.is_call(variable.node, "offset"):
        return syntax.call("offset", *names)
    return syntax.call("(", added(names)) if is_matrix else names[0]


def added(nodes: Sequence[Node]) -> Node:
    return reduce(lambda a, b: syntax.call("+", a, b), nodes)


def _with_contrast(sets: Sets, node: Node, variable: Variable) -> Node:
    factor = variable.value
    if not isinstance(factor, Factor) or syntax.is_call(node, "C") or factor.contrast is None:
        return node
    name = factor.contrast
    if isinstance(name, ContrastMatrix):
        matrix = name.values
        base = np.flatnonzero(~matrix.any(axis=1))
        if len(base) == 1 and np.array_equal(np.delete(matrix, base, 0), np.eye(len(matrix) - 1)):
            first = syntax.String(factor.levels[base[0]])
            return node if base[0] == 0 else syntax.call("relevel", node, first)
        name = next((own for own in CONTRASTS if _is_contrast(own, factor, matrix)), "")
    if not name:
        raise InputError(
            f"{sets.source} has a contrast of its own for {variable.r_label}, which a recipe "
            "cannot hold. No index depends on it, so fit again with the default contrasts."
        )
    is_default = name == ("poly" if factor.ordered else "treatment")
    return node if is_default else syntax.call("C", node, Name(f"contr.{name}"))


def _is_contrast(name: str, factor: Factor, matrix: Floats) -> bool:
    with suppress(InputError):
        named = coding(factor.levels, name).matrix.toarray()
        return named.shape == matrix.shape and np.allclose(named, matrix)
    return False


def rewritten(node: Node, written: Mapping[Node, Node | None]) -> Node | None:
    """The terms with what is `written` for each variable. A variable with None is left out."""
    if node in written:
        return written[node]
    if not isinstance(node, Call):
        return node
    arguments = []
    for argument in node.arguments:
        if argument.value is None or argument.name not in (None, "by"):
            arguments.append(argument)
        elif (value := rewritten(argument.value, written)) is not None:
            arguments.append(replace(argument, value=value))
    if node.function == "+" and len(arguments) < len(node.arguments):
        return arguments[0].value if arguments else None
    return replace(node, arguments=tuple(arguments)) if arguments else None
