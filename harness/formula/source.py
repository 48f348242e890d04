"""What `data =` stands for: the user's table, perhaps through `subset()` or `d[rows, ]`."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from harness.data.headers import names_for, with_names
from harness.data.names import is_syntactic, respelled
from harness.data.table import Table
from harness.errors import FormulaError
from harness.formula import syntax
from harness.formula.collation import check_collation
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.functions import check_allowed
from harness.formula.operators import positions
from harness.formula.syntax import Argument, Call, Name, Node


@dataclass(frozen=True)
class DataSource:
    """The table's name in the call, the condition on its rows, and every name that is used."""

    name: str
    condition: Node | None
    used: frozenset[str]
    by_index: bool

    def respells(self, data: pd.DataFrame, from_file: bool) -> bool:
        """Whether the call expects headers as `read.csv` respells them, like `hook.count`.

        A call that spells a header as it stands says no, and one that uses a new spelling says yes.
        Otherwise only `.` can tell, and a file's headers are respelled while a DataFrame's are not.
        """
        headers = [str(header) for header in data.columns]
        changed = {a: b for a, b in zip(headers, respelled(headers), strict=True) if a != b}
        if any(name in self.used and not is_syntactic(name) for name in changed):
            return False
        return from_file or not self.used.isdisjoint(changed.values())

    def scope(self, data: pd.DataFrame, collation: str, respell: bool) -> Scope:
        check_collation(collation)
        whole = Table(data)
        if respell:
            repeated = {name for name, count in Counter(whole.names).items() if count > 1}
            for name in repeated & self.used:
                whole.column(name)  # R would take the first; this raises instead.
        names = dict(enumerate(respelled(whole.names))) if respell else {}
        if names := names | names_for(whole, self.used, respell):
            whole = Table(with_names(data, names))
        scope = Scope(whole, collation)
        if self.condition is None:
            return scope
        index = scope.evaluate(self.condition)
        with scope.explaining(self.condition):
            rows = positions(index, len(whole))
        n_unknown = int((rows < 0).sum()) if self.by_index else 0
        return Scope(Table(whole.data.iloc[rows[rows >= 0]]), collation, whole, n_unknown)


def data_source(data: Node | None, expressions: Iterable[Node]) -> DataSource:
    name, condition = _table_and_condition(data)
    nodes = [*expressions, *([condition] if condition else [])]
    selections = (syntax.selected_column(part) for node in nodes for part in syntax.walk(node))
    tables = sorted({selection[0] for selection in selections if selection} | ({name} - {""}))
    if len(tables) > 1:
        raise FormulaError(
            f"The call draws on the tables {' and '.join(tables)}, but only one is given. "
            "Use bare column names."
        )
    used = frozenset(name for node in nodes for name in syntax.names_in(node))
    return DataSource(tables[0] if tables else "d", condition, used, syntax.is_call(data, "["))


def _table_and_condition(data: Node | None) -> tuple[str, Node | None]:
    match data:
        case None:
            return "", None
        case Name(name):
            return name, None
        case Call("subset", (Argument(Name(name), None), Argument(rows, None | "subset")), None) | (
            Call("[", (Argument(Name(name)), Argument(rows, None), Argument(None)))
        ) if rows is not None:
            check_allowed(rows)
            return name, rows
    raise FormulaError(
        f"data = {label(data)} is not supported. Give a name, which stands for your table, "
        "as in data = d or data = subset(d, hooks > 0)."
    )
