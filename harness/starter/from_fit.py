"""A recipe that repeats a saved fit, or the two fits of a delta model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.cpue.parts import BINOMIAL, COUNT, POSITIVE
from harness.data import values
from harness.errors import InputError, listing
from harness.formula import syntax
from harness.formula.deparse import deparse
from harness.formula.syntax import Call, Name, Node, Number
from harness.saved.fit import SavedFit
from harness.saved.frame import OFFSET, WEIGHTS, Variable
from harness.saved.language import to_node
from harness.starter import fit_columns
from harness.starter.fit_columns import Rate, response_of
from harness.starter.fit_sets import Sets, added, recover_sets, rewritten, stand_ins
from harness.starter.fit_types import FitType, fit_type, zero_side
from harness.starter.measures import usual_per
from harness.starter.model import DELTA_LOGNORMAL
from harness.starter.wishes import Answer, QuestionError, Wishes


@dataclass(frozen=True, eq=False)
class FitPlan:
    """`fits` are by part, and `model` has the keys of the recipe's `[model]`."""

    fits: Mapping[str, SavedFit]
    sets: Sets
    year: str
    rate: Rate
    model: Mapping[str, object]
    used: Sequence[str]


def plan_for(fits: Sequence[SavedFit], tables: Sequence[pd.DataFrame], wishes: Wishes) -> FitPlan:
    """`tables` are any that may be the logbook."""
    if wishes != Wishes(wishes.year, None, wishes.catch, wishes.effort, model=wishes.model):
        raise InputError(
            "A saved fit has its own terms and rows, so only --year, --catch, --effort and --model "
            "go with it. Edit the recipe to change the rest."
        )
    types = [fit_type(saved) for saved in fits]
    by_part = {own.part: saved for own, saved in zip(types, fits, strict=True)}
    main = _main_type(fits, types, wishes)
    first = by_part.get(BINOMIAL, fits[0])
    sets = recover_sets(_with_named_offset(first), tables)
    if main.part == COUNT:
        formulas, rate = _count_model(first, sets, wishes)
    else:
        formulas, rate = _delta_model(by_part, main.kind, sets, wishes)
    used = _columns_in(list(formulas.values()), sets)
    year = fit_columns.year_column(sets, [name for name in used if name != rate.effort], wishes)
    if main.part == POSITIVE:
        formulas = {BINOMIAL: syntax.call("factor", Name(year))} | formulas
    model: dict[str, object] = {"type": main.kind}
    model |= {key: f"~ {deparse(side)}" for key, side in formulas.items()}
    for own in types:
        model |= own.keys
    return FitPlan(by_part, sets, year, rate, model, used)


def _main_type(fits: Sequence[SavedFit], types: Sequence[FitType], wishes: Wishes) -> FitType:
    """That of the count or the positive part, once the user has agreed to any guess."""
    parts = sorted(own.part for own in types)
    if parts == [BINOMIAL]:
        raise InputError(
            f"{fits[0].source} is a binomial fit, which is half of a delta model. Give the fit to "
            "the positive catches too, as a second file or with a second --fit."
        )
    if len(parts) > 1 and parts != [BINOMIAL, POSITIVE]:
        raise InputError(
            f"{listing([saved.source for saved in fits])} are not the two parts of a delta model: "
            "a binomial fit, and a lognormal, gamma or normal one. Choose with --fit."
        )
    saved, main = next(pair for pair in zip(fits, types, strict=True) if pair[1].part != BINOMIAL)
    if wishes.model not in (None, main.kind):
        raise InputError(
            f"The type of {saved.source} is {main.kind}. Leave out --model, and change the type in "
            "the recipe afterwards."
        )
    doubts = [main.doubt] if main.doubt else []
    if parts == [POSITIVE]:
        doubts.append(
            "It has only positive catches. If other sets had none, give the binomial fit too, as a "
            "second file or with a second --fit."
        )
    if doubts and not wishes.model:
        answer = Answer(f"To write a {main.kind} recipe for these sets", "--model", main.kind)
        raise QuestionError(f"{saved.source}: {' '.join(doubts)}", [answer])
    return main


def _with_named_offset(saved: SavedFit) -> SavedFit:
    """An offset argument as a term of the formula, where a recipe has it."""
    variables = dict(saved.frame.variables)
    offset = variables.pop(OFFSET, None)
    if offset is None or "offset" not in saved.arguments:
        return saved
    node = syntax.call("offset", to_node(saved.stored["call"]["offset"]))
    variables[node] = Variable(node, "offset", deparse(node), offset.value)
    response, right = saved.formula.operands
    if "dist" in saved.arguments and isinstance(right, Call):
        right = syntax.call("|", added([right.operands[0], node]), right.operands[1])
    else:
        right = added([right, node])
    arguments = {**saved.arguments, "formula": syntax.call("~", response, right)}
    return replace(saved, arguments=arguments, frame=replace(saved.frame, variables=variables))


def _terms_of(saved: SavedFit) -> list[Variable]:
    others = (saved.formula.operands[0], WEIGHTS, OFFSET)
    return [own for node, own in saved.frame.variables.items() if node not in others]


def _offsets_in(side: Node) -> list[Node]:
    return [node for node in syntax.walk(side) if syntax.is_call(node, "offset")]


def _columns_in(sides: Sequence[Node], sets: Sets) -> list[str]:
    names = (name for side in sides for name in syntax.names_in(side))
    return [name for name in dict.fromkeys(names) if name in sets.columns]


def _side(node: Node, written: Mapping[Node, Node | None]) -> Node:
    return rewritten(node, written) or Number(1)


def _count_model(saved: SavedFit, sets: Sets, wishes: Wishes) -> tuple[dict[str, Node], Rate]:
    saved = _with_named_offset(saved)
    response = response_of(saved)
    name = next((k for k in sets.columns if sets.columns[k] is response.value), None)
    catch = name or sets.add("catch", response.value)
    if wishes.catch not in (None, catch):
        raise InputError(f"The catch of {saved.source} is {response.r_label}. Leave out --catch.")
    written = stand_ins(sets, _terms_of(saved))
    right = saved.formula.operands[1]
    sides = {"formula": right}
    if "dist" in saved.arguments and isinstance(right, Call):
        sides = dict(zip((COUNT, "zero"), right.operands, strict=True))
    elif (zero := zero_side(saved)) is not None:
        sides = {COUNT: right, "zero": zero}
    sides = {key: _side(side, written) for key, side in sides.items()}
    key, count = next(iter(sides.items()))
    offsets = _offsets_in(count)
    effort = fit_columns.count_effort(sets, offsets, _columns_in([count], sets), wishes)
    if effort not in syntax.names_in(count) and (not wishes.effort or not offsets):
        log_effort = syntax.call("offset", syntax.call("log", Name(effort)))
        sides[key] = added([_side(count, dict.fromkeys(offsets)), log_effort])
    return sides, Rate(catch, effort, usual_per(sets.table, effort))


def _delta_model(
    fits: Mapping[str, SavedFit], kind: str, sets: Sets, wishes: Wishes
) -> tuple[dict[str, Node], Rate]:
    """The positive part is of CPUE, so its offset goes into the effort."""
    positive = _with_named_offset(fits[POSITIVE])
    sides = {}
    rows = None
    if BINOMIAL in fits:
        binomial = _with_named_offset(fits[BINOMIAL])
        rows = fit_columns.positive_rows(binomial, positive)
        written = stand_ins(sets, _terms_of(binomial))
        sides[BINOMIAL] = _side(binomial.formula.operands[1], written)
    terms = _terms_of(positive)
    offsets = [own for own in terms if syntax.is_call(own.node, "offset")]
    written = stand_ins(sets, terms, rows)
    without_offsets = written | dict.fromkeys(own.node for own in offsets)
    sides[POSITIVE] = _side(positive.formula.operands[1], without_offsets)
    response = response_of(positive)
    amounts = values.vector(response.value)
    amounts = np.exp(amounts) if kind == DELTA_LOGNORMAL else amounts
    if not (amounts > 0).all():
        raise InputError(
            f"{positive.source} has catches of 0 or less, so it is no positive part of a delta "
            "model. Start from the logbook instead: harness init LOGBOOK."
        )
    cpue = amounts / np.exp(sum(values.vector(own.value) for own in offsets))
    every_offset = [written[own.node] for own in offsets]
    every_offset += _offsets_in(sides.get(BINOMIAL, Number(1)))
    rows = np.arange(sets.n_rows) if rows is None else rows
    return sides, fit_columns.delta_rate(sets, response, cpue, rows, every_offset, wishes)
