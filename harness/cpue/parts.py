"""The parts of a CPUE model: their R calls, their rows, and their fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats
from harness.data.table import Table
from harness.data.values import Numeric, as_text, vector
from harness.errors import InputError
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame
from harness.formula.parser import parse
from harness.formula.random_terms import split_random, with_random
from harness.formula.syntax import Argument, Call, Name, Node, Number
from harness.formula.terms import Term, Terms, expand
from harness.models.call import ModelCall, check_call
from harness.models.glm.model import GlmModel, fit_model
from harness.models.glm.nested import Nested
from harness.models.glm.selection import step_aic

COUNT = "count"
BINOMIAL = "binomial"
POSITIVE = "positive"
# For each type of model, the family of its count part or of its positive part.
FAMILIES = {
    "negative-binomial": None,
    "poisson": "poisson",
    "delta-lognormal": "gaussian",
    "delta-glimmix": "gaussian",
    "delta-normal": 'gaussian(link = "log")',
    "delta-gamma": 'Gamma(link = "log")',
}


@dataclass(frozen=True)
class Columns:
    """The columns that every study has. CPUE is catch for `per` units of effort.

    `effort_offsets` are the offsets that are log effort under another name.
    """

    year: str
    catch: str
    effort: str
    per: float = 1.0
    collation: str = "en"
    effort_offsets: frozenset[Node] = frozenset()

    def is_effort(self, offset: Node) -> bool:
        return offset in self.effort_offsets or syntax.names_in(offset) == [self.effort]

    def catches(self, table: Table) -> Floats:
        return vector(table.column(self.catch))

    def efforts(self, table: Table) -> Floats:
        return vector(table.column(self.effort))


@dataclass(frozen=True)
class Part:
    """`family` is R text, or None for `glm.nb`."""

    name: str
    family: str | None
    formula: Call

    @property
    def is_lognormal(self) -> bool:
        return self.family == "gaussian"

    def fit(self, data: pd.DataFrame, collation: str, formula: Call | None = None) -> GlmModel:
        return fit_model(self._call(formula or self.formula), data, collation, respell=False)

    def within(self, data: pd.DataFrame, collation: str, scope: Terms) -> Nested:
        """For fitting many models made of the terms in `scope`."""
        nested = Nested(self._call(scope.formula), data, collation)
        refuse_dropped(nested.frame)
        return nested

    def _call(self, formula: Call) -> ModelCall:
        family = () if self.family is None else (Argument(parse(self.family), "family"),)
        return check_call(Call("glm" if family else "glm.nb", (Argument(formula), *family)))

    def eligible(self, catch: Floats) -> Flags:
        return catch > 0 if self.name == POSITIVE else np.ones(len(catch), dtype=bool)


@dataclass(frozen=True)
class Selection:
    """Options of `stepAIC`. The year term is always kept, and so are the terms in `keep`."""

    direction: str
    bic: bool
    keep: Sequence[str]


def model_parts(kind: str, formulas: dict[str, str], columns: Columns) -> tuple[Part, ...]:
    """The parts of a model of type `kind`, from its `formula`, or its `binomial` and `positive`."""
    catch = Name(columns.catch)
    effort = Name(columns.effort)
    if not kind.startswith("delta"):
        right = _right_side(formulas["formula"], columns)
        return (Part(COUNT, FAMILIES[kind], syntax.call("~", catch, right)),)
    cpue = syntax.call("*", syntax.call("/", catch, effort), Number(columns.per))
    responses = {
        BINOMIAL: ("binomial", syntax.call(">", catch, Number(0))),
        POSITIVE: (
            FAMILIES[kind],
            syntax.call("log" if FAMILIES[kind] == "gaussian" else "I", cpue),
        ),
    }
    parts = []
    for name, (family, response) in responses.items():
        formula = syntax.call(
            "~", response, _right_side(formulas.get(name) or formulas["formula"], columns)
        )
        if name == POSITIVE or name not in formulas:
            formula = _without_effort_offset(formula, columns)
        parts.append(Part(name, family, formula))
    return tuple(parts)


def _right_side(text: str, columns: Columns) -> Node:
    formula = parse(text)
    if not isinstance(formula, Call) or formula.function != "~":
        return formula
    *left, right = formula.operands
    if left and left[0] != Name(columns.catch):
        raise InputError(
            f"The response {label(left[0])} is not the catch column, {columns.catch}. The model's "
            "type sets the response, so start the formula at ~."
        )
    return right


def _without_effort_offset(formula: Call, columns: Columns) -> Call:
    """A response that is a catch rate already holds the effort, so its offset would count twice."""
    fixed, random = split_random(formula)
    terms = expand(fixed)
    others = tuple(i for i in terms.offsets if not columns.is_effort(terms.variables[i]))
    return (
        formula
        if others == terms.offsets
        else with_random(replace(terms, offsets=others).with_terms(terms.terms), random)
    )


def fit_part(
    part: Part, data: pd.DataFrame, columns: Columns, selection: Selection | None
) -> tuple[GlmModel, pd.DataFrame | None, list[str]]:
    """The part's model on `data`, the path of any selection, and the terms left out as constant."""
    terms, constant = without_constant_factors(expand(part.formula), Table(data), columns)
    if selection is None:
        return part.fit(data, columns.collation, terms.formula), None, constant
    forced = forced_terms(terms, selection.keep, columns.year)
    fit = part.within(data, columns.collation, terms).fit
    chosen, path = step_aic(terms, fit, forced, selection.direction, selection.bic)
    return part.fit(data, columns.collation, chosen), path, constant


def forced_terms(terms: Terms, keep: Sequence[str], year: str) -> list[Term]:
    """The year term, those named in `keep`, and all that these contain."""
    asked = [
        term
        for term in terms.terms
        if term.label in keep
        or [syntax.names_in(terms.variables[i]) for i in term.variables] == [[year]]
    ]
    return [term for term in terms.terms if term in asked or any(t.contains(term) for t in asked)]


def without_constant_factors(
    terms: Terms, table: Table, columns: Columns
) -> tuple[Terms, list[str]]:
    """One period or area may have a single level of a factor, which R would refuse to fit."""
    scope = Scope(table, columns.collation)
    single = set()
    for i in {i for term in terms.terms for i in term.variables}:
        value = scope.column(terms.variables[i])
        if (not isinstance(value, Numeric) or value.kind == "logical") and np.ptp(
            as_text(value).codes
        ) == 0:
            single.add(i)
    kept = [term for term in terms.terms if single.isdisjoint(term.variables)]
    left_out = [term.label for term in terms.terms if term not in kept]
    return (expand(terms.with_terms(kept)) if left_out else terms), left_out


def refuse_dropped(frame: ModelFrame) -> None:
    """Nominal rates and resamples count every set, so no fit may lose one on its own."""
    if frame.n_missing:
        lost = np.setdiff1d(frame.chosen, frame.rows)
        raise InputError(
            f"{frame.scope.table.place(lost[0])}: a term of the formula is undefined "
            f"({len(lost):,} rows in all). Drop such rows with a keep step."
        )
