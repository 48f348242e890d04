"""A recipe as it is being written. Each step is run at once, so that later choices see its rows."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from harness.cpue.parts import Columns
from harness.data.headers import folded
from harness.data.table import Table
from harness.recipe.steps import AnyStep
from harness.study.preparation import apply_step

_STEP: TypeAdapter[AnyStep] = TypeAdapter(AnyStep)


def comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(" ".join(text.split()), 98))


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


@dataclass
class Draft:
    """`table` holds the rows that the steps so far have left."""

    table: Table
    columns: Columns
    blocks: list[str] = field(default_factory=list)

    def tried(self, **step: object) -> Table:
        return Table(apply_step(_STEP.validate_python(step), self.table.data, self.columns))

    def add(self, note: str, **step: object) -> None:
        received = len(self.table)
        self.table = self.tried(**step)
        if dropped := received - len(self.table):
            note += f" This drops {dropped:,} of {received:,} rows."
        self.blocks.append(block(note, "[[prepare]]", step))

    def suggest(self, note: str, **step: object) -> None:
        self.blocks.append(block(note, "[[prepare]]", step, is_on=False))


def free_name(table: Table, name: str) -> str:
    """A name for a new column that no header could be taken for."""
    taken = set(map(folded, table.names))
    return next(n for k in range(len(taken) + 1) if folded(n := f"{name}{k or ''}") not in taken)
