"""A recipe as it is being written. Each step is run at once, so that later choices see its rows."""

import json
import textwrap
from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from harness.arrays import Floats
from harness.cpue.parts import Columns
from harness.data.headers import folded
from harness.data.table import Table
from harness.formula.parser import parse
from harness.formula.syntax import names_in
from harness.recipe.steps import AnyStep
from harness.study.preparation import apply_step

_STEP: TypeAdapter[AnyStep] = TypeAdapter(AnyStep)


def comment(text: str) -> str:
    """A control character in a header or a level would make the TOML invalid."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(" ".join(printable.split()), 98))


def keys(settings: Mapping[str, object]) -> str:
    return "".join(f"{key} = {_toml(value)}\n" for key, value in settings.items())


def _toml(value: object) -> str:
    """JSON's values are also TOML's, but R text with quotes reads better as a literal string."""
    is_literal = (
        isinstance(value, str) and '"' in value and "'" not in value and value.isprintable()
    )
    return f"'{value}'" if is_literal else json.dumps(value, ensure_ascii=False)


def block(note: str, heading: str, settings: Mapping[str, object], is_on: bool = True) -> str:
    lines = f"{heading}\n{keys(settings)}"
    return comment(note) + (lines if is_on else textwrap.indent(lines, "# "))


@dataclass(frozen=True)
class Notes:
    """What the summary tells: rows `dropped` by reason, `changes` to values, and `doubts`."""

    dropped: Counter[str] = field(default_factory=Counter)
    changes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


@dataclass
class Draft:
    """`table` holds the rows that the steps so far have left. `used` are the columns they read."""

    table: Table
    columns: Columns
    blocks: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    notes: Notes = field(default_factory=Notes)

    @property
    def catches(self) -> Floats:
        return self.columns.catches(self.table)

    @property
    def efforts(self) -> Floats:
        return self.columns.efforts(self.table)

    def trial(self) -> "Draft":
        """A copy to try steps on. `adopt` takes them over."""
        return Draft(self.table, self.columns, [*self.blocks], {*self.used}, deepcopy(self.notes))

    def adopt(self, trial: "Draft") -> None:
        self.table = trial.table
        self.blocks = trial.blocks
        self.used = trial.used
        self.notes = trial.notes

    def add(self, note: str, **step: object) -> None:
        self.table = self._after(step)
        self.blocks.append(block(note, "[[prepare]]", step))

    def derive(self, note: str, name: str, value: str) -> None:
        self.used.update(names_in(parse(value)))
        self.add(note, step="derive", name=name, value=value)

    def drop(self, note: str, reason: str, **step: object) -> None:
        """A step that loses rows. In the summary, `reason` follows their number."""
        received = len(self.table)
        self.table = self._after(step)
        if dropped := received - len(self.table):
            note += f" This drops {dropped:,} of {received:,} rows."
            self.notes.dropped[reason] += dropped
        self.blocks.append(block(note, "[[prepare]]", step))

    def keep(self, note: str, reason: str, where: str) -> None:
        self.used.update(names_in(parse(where)))
        self.drop(note, reason, step="keep", where=where)

    def suggest(self, note: str, **step: object) -> None:
        self.blocks.append(block(note, "[[prepare]]", step, is_on=False))

    def _after(self, step: Mapping[str, object]) -> Table:
        return Table(apply_step(_STEP.validate_python(step), self.table.data, self.columns))


def free_name(table: Table, name: str) -> str:
    """A name for a new column that no header could be taken for."""
    taken = set(map(folded, table.names))
    return next(n for k in range(len(taken) + 1) if folded(n := f"{name}{k or ''}") not in taken)
