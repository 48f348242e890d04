"""What `data =` stands for: the user's table, perhaps after steps that choose rows or columns."""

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
from harness.formula.deparse import deparse, label
from harness.formula.evaluate import Scope
from harness.formula.kept_rows import after_steps
from harness.formula.syntax import Name, Node
from harness.formula.table_steps import Step, expressions_in, table_and_steps


@dataclass(frozen=True)
class DataSource:
    """What the call names the table, the steps that follow, and every name that is used."""

    table: Node
    steps: tuple[Step, ...]
    used: frozenset[str]

    @property
    def name(self) -> str:
        """As R text, such as `d` or `x$sets`."""
        return deparse(self.table)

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
                whole.position(name)  # R would take the first; this raises instead.
        names = dict(enumerate(respelled(whole.names))) if respell else {}
        if names := names | names_for(whole, self.used, respell):
            whole = Table(with_names(data, names))
        scope = Scope(whole, collation)
        return after_steps(scope, self.steps, self.used) if self.steps else scope


def data_source(data: Node | None, expressions: Iterable[Node]) -> DataSource:
    table, steps = (None, []) if data is None else table_and_steps(data)
    nodes = [*expressions, *(node for step in steps for node in expressions_in(step))]
    selections = (syntax.selected_column(part) for node in nodes for part in syntax.walk(node))
    tables = {_plain(found[0]): found[0] for found in selections if found}
    if table is not None:
        tables[_plain(table)] = table
    if len(tables) > 1:
        raise FormulaError(
            f"The call draws on the tables {' and '.join(sorted(tables))}, but only one is given. "
            "Use bare column names."
        )
    used = frozenset(name for node in nodes for name in syntax.names_in(node))
    return DataSource(next(iter(tables.values()), Name("d")), tuple(steps), used)


def _plain(table: Node) -> str:
    """One spelling for `x$sets` and `x[["sets"]]`."""
    member = syntax.selected_column(table)
    return label(table) if member is None else f"{_plain(member[0])}${member[1]}"
