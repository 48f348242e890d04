"""A saved model frame, in which R has already evaluated every variable.

So a refit evaluates none. Each variable of the formula gives way to the name of its column, and
`poly(sst, k)` or a function of the user's own is just numbers.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.data import values
from harness.data.table import SOURCE, Table, to_series
from harness.data.values import ContrastMatrix, Factor, Numeric, Value
from harness.formula import syntax
from harness.formula.contrasts import CONTRASTS
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.factors import as_factor
from harness.formula.syntax import Argument, Call, Name, Node
from harness.saved.language import NotRefittableError, to_node
from harness.tables.r_objects import NO_INTEGER, NUMBERS, Kind, RObject

WEIGHTS = Name("(weights)")
OFFSET = Name("(offset)")


@dataclass(frozen=True, eq=False)
class Variable:
    """`name` is its column's in the frame, and `r_label` begins the names of its coefficients."""

    node: Node
    name: str
    r_label: str
    value: Numeric | Factor

    @property
    def columns(self) -> dict[str, Value]:
        """A matrix is taken apart."""
        value = self.value
        if isinstance(value, Factor) or value.values.ndim == 1:
            return {self.name: value}
        return {
            f"{self.name}[, {k}]": Numeric(column)
            for k, column in enumerate(value.values.T, start=1)
        }

    @property
    def stand_in(self) -> Node:
        """What gives its values, on a table of the `columns`."""
        names = [Name(name) for name in self.columns]
        if isinstance(self.value, Numeric) and self.value.columns:
            return Call("cbind", tuple(map(Argument, names, self.value.columns)))
        return syntax.call("offset", *names) if syntax.is_call(self.node, "offset") else names[0]


@dataclass(frozen=True, eq=False)
class SavedFrame:
    source: str
    variables: Mapping[Node, Variable]
    row_names: pd.Index

    def scope(self) -> Scope:
        columns = {
            name: value for own in self.variables.values() for name, value in own.columns.items()
        }
        data = pd.DataFrame({name: to_series(own, self.row_names) for name, own in columns.items()})
        data.attrs[SOURCE] = self.source
        # A DataFrame cannot hold a factor's contrast, so the table is given its columns ready made.
        return Scope(Table(data, columns))

    def evaluated(self, node: Node) -> Node:
        """A formula, with the stand-in of each variable."""
        if node in self.variables:
            return self.variables[node].stand_in
        if not isinstance(node, Call):
            return node
        arguments = []
        for argument in node.arguments:
            if argument.value is not None and argument.name in (None, "by"):
                argument = replace(argument, value=self.evaluated(argument.value))
            arguments.append(argument)
        return replace(node, arguments=tuple(arguments))

    def in_r_words(self, text: str) -> str:
        """A coefficient's name or a message, with R's label for each stand-in."""
        labels = {label(own.stand_in): own.r_label for own in self.variables.values()}
        changed = sorted((key for key in labels if key != labels[key]), key=len, reverse=True)
        if not changed:
            return text
        return re.sub("|".join(map(re.escape, changed)), lambda found: labels[found[0]], text)


def read_frame(
    source: str, frame: RObject, levels: Mapping[str, list[str]], contrasts: Mapping[str, RObject]
) -> SavedFrame:
    """`levels` and `contrasts` are those that the fit records, by the names of the columns."""
    terms = frame.attribute("terms")
    nodes = [to_node(part) for _, part in terms.attribute("variables").items()[1:]]
    labels = terms.attribute("factors").dimension_names(0)
    variables = {}
    for k, (name, column) in enumerate(frame.items()):
        node = nodes[k] if k < len(nodes) else Name(name)
        value = _value(name, column, levels.get(name), contrasts.get(name))
        variables[node] = Variable(node, name, labels[k] if k < len(labels) else label(node), value)
    (n_rows,) = {len(own.value) for own in variables.values()}
    return SavedFrame(source, variables, row_names(frame, n_rows))


def levels_in_designs(
    frame: RObject, designs: RObject, contrasts: Mapping[str, RObject]
) -> dict[str, list[str]]:
    """The order in which R's locale put the levels of text, which glmmTMB does not record.

    Each column of a main effect is largest at one level. The one that is left comes first or last.
    """
    found = {}
    for name, column in frame.items():
        words = column.words()
        levels = set(words)
        endings = levels | {str(k) for k in range(1, len(levels))}
        headers = {label(Name(name)) + ending for ending in endings}
        for _, design in designs.items() if levels else ():
            own = [k for k, header in enumerate(design.dimension_names(1)) if header in headers]
            if not own or design.kind is not Kind.DOUBLE:
                continue
            order = [words[row] for row in design.numbers()[:, own].argmax(axis=0)]
            rest = list(levels - set(order))
            is_last = name in contrasts and contrasts[name].word() in ("contr.sum", "contr.SAS")
            if len(rest) <= 1 and len(order) + len(rest) == len(levels):
                found[name] = order + rest if is_last else rest + order
    return found


def row_names(frame: RObject, n_rows: int) -> pd.Index:
    """As text. R writes the names 1 to n as NA and n."""
    stored = frame.attribute("row.names")
    if stored.kind is Kind.CHARACTER:
        return pd.Index(stored.words())
    is_plain = not stored or stored.value[0] == NO_INTEGER
    return pd.Index(np.arange(1, n_rows + 1) if is_plain else stored.value.astype(int)).astype(str)


def _value(
    name: str, column: RObject, levels: list[str] | None, contrast: RObject | None
) -> Numeric | Factor:
    contrast = contrast or column.attribute("contrasts")
    if "factor" in column.classes:
        codes = np.where(column.value == NO_INTEGER, 0, column.value).astype(np.intp) - 1
        own_levels = tuple(column.attribute("levels").words())
        factor = Factor(codes, own_levels, "ordered" in column.classes)
        if not -1 <= codes.min() <= codes.max() < len(own_levels):
            raise ValueError("a code has no level")
    elif column.kind is Kind.CHARACTER:
        factor = as_factor(values.text(column.strings()), collation="en")
        if levels:  # In the order of R's locale.
            factor = factor.with_levels(tuple(levels))
    elif column.kind is Kind.LOGICAL and contrast and contrast.word() != "contr.treatment":
        factor = Factor(column.value.astype(np.intp), ("FALSE", "TRUE"))
    elif column.kind in NUMBERS:
        return _numeric(column)
    else:
        raise NotRefittableError(f"Its variable {name} is neither numbers, text nor a factor.")
    return replace(factor, contrast=_contrast(name, contrast, factor)) if contrast else factor


def _numeric(column: RObject) -> Numeric:
    numbers = column.numbers()
    if numbers.size == len(numbers):
        return Numeric(numbers.ravel(), "logical" if column.kind is Kind.LOGICAL else "double")
    return Numeric(numbers, columns=_column_names(column, numbers.shape[1]))


def _column_names(matrix: RObject, width: int) -> tuple[str, ...]:
    return tuple(matrix.dimension_names(1) or map(str, range(1, width + 1)))


def _contrast(name: str, stored: RObject, factor: Factor) -> str | ContrastMatrix:
    if stored.kind in NUMBERS:
        matrix = stored.numbers().reshape(len(factor.levels), -1)
        return ContrastMatrix(matrix, _column_names(stored, matrix.shape[1]))
    short = stored.word().removeprefix("contr.")
    if short not in CONTRASTS:
        raise NotRefittableError(
            f"It holds only the name of the contrast of {name}, {stored.word() or 'a sparse one'}, "
            f"and not its numbers. In R, give it as a matrix: contrasts({name}) <- ..."
        )
    return short
