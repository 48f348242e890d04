"""The parts of a CPUE model: their R calls, their rows, and what choosing one gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import cast

import numpy as np
import pandas as pd

from harness.arrays import Flags, Floats, Integers
from harness.data.table import Table
from harness.data.values import Numeric, as_text, vector
from harness.errors import InputError, listing
from harness.formula import syntax
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.frame import ModelFrame
from harness.formula.random_terms import has_random, split_random
from harness.formula.syntax import Argument, Call, Node, Number, String
from harness.formula.terms import Term, Terms, expand
from harness.models.additive.call import FAST_REML
from harness.models.contract import FittedModel
from harness.models.fit import Fit
from harness.models.fitters import check_call, fit_checked
from harness.models.glm.call import GlmCall
from harness.models.glm.nested import Nested
from harness.models.keywords import number_node
from harness.models.smooths.terms import has_smooth, is_smooth, split_smooths

COUNT = "count"
BINOMIAL = "binomial"
POSITIVE = "positive"


@dataclass(frozen=True)
class Columns:
    """The columns that every study has. CPUE is catch for `per` units of effort.

    `effort_offsets` are the offsets that are log effort under another name. `position` has the
    latitude and the longitude, as far as they are known.
    """

    year: str
    catch: str
    effort: str
    per: float = 1.0
    collation: str = "en"
    effort_offsets: frozenset[Node] = frozenset()
    position: tuple[str, ...] = ()

    def is_effort(self, offset: Node) -> bool:
        return offset in self.effort_offsets or syntax.names_in(offset) == [self.effort]

    def catches(self, table: Table) -> Floats:
        return vector(table.column(self.catch))

    def efforts(self, table: Table) -> Floats:
        return vector(table.column(self.effort))


@dataclass(frozen=True)
class Method:
    """How a part's model is chosen, under the names of the recipe's keys."""

    select: str = "none"
    criterion: str = "AIC"
    keep: Sequence[str] = ()
    percent: float = 1
    random_years: str = "none"
    trials: str = "set"
    strata: Sequence[str] = ()
    scale: float | None = None
    power: float | None = None


@dataclass(frozen=True)
class Smoothing:
    """How a part with smooths is fitted, under the names of the recipe's keys."""

    method: str = "REML"
    gamma: float = 1
    knots: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def call(self, formula: Call, family: Node) -> Call:
        arguments = [Argument(formula), Argument(family, "family")]
        arguments.append(Argument(String(self.method), "method"))
        if self.gamma != 1:
            arguments.append(Argument(Number(self.gamma), "gamma"))
        smoothed = [label(node) for term in split_smooths(formula)[1] for node in term.variables]
        knots = [
            Argument(syntax.call("c", *(number_node(x, "A knot") for x in given)), name)
            for name, given in self.knots.items()
            if name in smoothed
        ]
        if knots:
            arguments.append(Argument(Call("list", tuple(knots)), "knots"))
        return Call("bam" if self.method == FAST_REML else "gam", tuple(arguments))


@dataclass(frozen=True, eq=False)
class Choice:
    """A part's final `fit`, with the tables and the `notes` from the way to it.

    `settled` is the method with nothing left to choose. `n_estimated` counts parameters that were
    chosen by likelihood, outside the fit. If the fit's rows are cells of sets, `pools` gives each
    set's row.
    """

    fit: Fit
    settled: Method
    stages: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()
    n_estimated: int = 0
    pools: Integers | None = None

    @property
    def model(self) -> FittedModel:
        return self.fit._model


@dataclass(frozen=True)
class Part:
    """One fit of a model: R's `function` with further `arguments`, on the eligible sets.

    `sides` has the right side of a formula for each linear predictor. `is_lognormal` says that the
    response is log CPUE. A formula with smooths goes to mgcv instead, with `smooth_family`, and
    one with random terms to glmmTMB, with `random_family`.
    """

    name: str
    function: str
    arguments: tuple[Argument, ...]
    response: Node
    sides: tuple[Node, ...]
    is_lognormal: bool
    method: Method
    chooser: Callable[["Part", pd.DataFrame, Columns], Choice]
    smooth_family: Node | None = None
    smoothing: Smoothing = field(default_factory=Smoothing)
    random_family: Node | None = None

    @property
    def formula(self) -> Call:
        right = reduce(lambda count, zero: syntax.call("|", count, zero), self.sides)
        return syntax.call("~", self.response, right)

    @property
    def fixed_terms(self) -> list[Terms]:
        """For each linear predictor."""
        formulas = (syntax.call("~", self.response, side) for side in self.sides)
        return [expand(split_random(formula)[0]) for formula in formulas]

    @property
    def has_smooths(self) -> bool:
        return any(map(has_smooth, self.sides))

    @property
    def has_random_terms(self) -> bool:
        return any(map(has_random, self.sides))

    @property
    def call(self) -> Call:
        if self.smooth_family and self.has_smooths:
            return self.smoothing.call(self.formula, self.smooth_family)
        if self.random_family and self.has_random_terms:
            return self._glmmtmb_call(self.random_family)
        return Call(self.function, (Argument(self.formula), *self.arguments))

    def _glmmtmb_call(self, family: Node) -> Call:
        if self.function == "hurdle" and self.fixed_terms[1].offsets:
            raise InputError(
                "With a random term, a hurdle's zero part is the chance of no catch, so its offset "
                "would act the other way. Make that an ordinary term."
            )
        formula = syntax.call("~", self.response, self.sides[0])
        zero = [Argument(syntax.call("~", side), "ziformula") for side in self.sides[1:]]
        return Call("glmmTMB", (Argument(formula), Argument(family, "family"), *zero))

    def with_formulas(self, *formulas: Call) -> "Part":
        """With their right sides."""
        return replace(self, sides=tuple(formula.operands[-1] for formula in formulas))

    def without_selection(self) -> "Part":
        return replace(self, method=replace(self.method, select="none"))

    def eligible(self, catch: Floats) -> Flags:
        return catch > 0 if self.name == POSITIVE else np.ones(len(catch), dtype=bool)

    def choose(self, sets: pd.DataFrame, columns: Columns) -> Choice:
        choice = self.chooser(self, sets, columns)
        refuse_dropped(choice.model.frame)
        return choice

    def fit(self, sets: pd.DataFrame, columns: Columns) -> Fit:
        """Just as it is written."""
        return fit_checked(check_call(self.call), sets, columns.collation, respell=False)

    def nested_glms(self, sets: pd.DataFrame, columns: Columns) -> Nested:
        """For a part that is a GLM: a way to fit many models made of its terms."""
        call = cast(GlmCall, check_call(self.call))
        nested = Nested(call, call.scope(sets, columns.collation, respell=False))
        refuse_dropped(nested.frame)
        return nested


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
    """One period or area may have a single level of a factor, which R would refuse to fit.

    Also returns the terms that were left out.
    """
    scope = Scope(table, columns.collation)
    single = set()
    for i in {i for term in terms.terms for i in term.variables}:
        if is_smooth(terms.variables[i]):
            continue
        value = scope.column(terms.variables[i])
        if (not isinstance(value, Numeric) or value.kind == "logical") and np.ptp(
            as_text(value).codes
        ) == 0:
            single.add(i)
    kept = [term for term in terms.terms if single.isdisjoint(term.variables)]
    left_out = [term.label for term in terms.terms if term not in kept]
    return (expand(terms.with_terms(kept)) if left_out else terms), left_out


def constant_factor_notes(left_out: Sequence[str]) -> list[str]:
    if not left_out:
        return []
    return [f"Left out, as a factor has one level: {listing(dict.fromkeys(left_out))}."]


def refuse_dropped(frame: ModelFrame) -> None:
    """Nominal rates and resamples count every set, so no fit may lose one on its own."""
    if frame.n_missing:
        lost = np.setdiff1d(frame.chosen, frame.rows)
        raise InputError(
            f"{frame.scope.table.place(lost[0])}: a term of the formula is undefined "
            f"({len(lost):,} rows in all). Drop such rows with a keep step."
        )
