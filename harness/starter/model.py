"""The model of a first recipe: its type, its formulas, and how the index is averaged."""

from collections.abc import Sequence
from dataclasses import dataclass

from harness.cpue.groups import levels_of
from harness.cpue.model_types import MODEL_TYPES, ZERO, Option
from harness.cpue.parts import BINOMIAL
from harness.data import vocabulary
from harness.data.table import is_word
from harness.data.values import Factor, Text
from harness.errors import InputError, listing, suggestion
from harness.formula.deparse import quote_name
from harness.starter import roles
from harness.starter.draft import Draft, block
from harness.starter.presence import Presence, presence_factors
from harness.starter.terms import Choice

NEGATIVE_BINOMIAL = "negative-binomial"
DELTA_LOGNORMAL = "delta-lognormal"
_TYPES = [name for name, kind in MODEL_TYPES.items() if Option.CANDIDATE in kind.options]


@dataclass(frozen=True)
class FirstModel:
    """`formulas` and `index` are keys of the recipe's `[model]` and `[index]`."""

    kind: str
    factors: Sequence[str]
    formulas: dict[str, str]
    index: dict[str, object]
    left_out: dict[str, str]


def check_type(kind: str | None) -> None:
    if kind not in (None, *_TYPES):
        raise InputError(f"{kind} is not a model. {suggestion(str(kind), _TYPES)}")


def _are_counts(draft: Draft) -> bool:
    """Weights and rates are no counts, even if they are rounded to whole numbers."""
    catch = draft.columns.catch
    is_measured = vocabulary.WEIGHT.is_in(catch) or roles.is_rate(catch)
    return not is_measured and bool((draft.catches % 1 == 0).all())


def usual_type(draft: Draft) -> str:
    return NEGATIVE_BINOMIAL if _are_counts(draft) else DELTA_LOGNORMAL


def first_model(draft: Draft, kind: str, choice: Choice, covariates: Sequence[str]) -> FirstModel:
    columns = draft.columns
    left_out = dict(choice.left_out)
    terms = _terms(draft, choice.factors, covariates)
    if not MODEL_TYPES[kind].is_delta:
        terms += f" + offset(log({quote_name(columns.effort)}))"
    formulas = {"formula": f"{quote_name(columns.catch)} ~ {terms}"}
    presence = Presence()
    for key in {BINOMIAL, ZERO}.intersection(MODEL_TYPES[kind].keys):
        presence = presence_factors(draft, [*choice.factors, *choice.presence_only])
        if presence.factors != choice.factors:
            formulas[key] = f"~ {_terms(draft, presence.factors, covariates)}"
        if presence.left_out:
            left_out[f"{listing(presence.left_out, 12)} from the {key} part"] = "too few zeros"
        if only := [name for name in choice.presence_only if name not in presence.left_out]:
            left_out[f"{listing(only, 12)} from the positive part"] = "too few catches"
    index: dict[str, object] = {}
    if choice.area:
        index["area"] = choice.area
    if certain := [name for name in presence.certain if name != choice.area]:
        index["response_scale"] = certain
    return FirstModel(kind, choice.factors, formulas, index, left_out)


def _terms(draft: Draft, factors: Sequence[str], covariates: Sequence[str]) -> str:
    terms = [f"as.factor({quote_name(draft.columns.year)})"]
    for name in factors:
        value = draft.table.column(name)
        is_words = isinstance(value, Text) and all(
            map(is_word, levels_of(draft.table, name).levels)
        )
        is_factor = is_words or isinstance(value, Factor)
        terms.append(quote_name(name) if is_factor else f"as.factor({quote_name(name)})")
    return " + ".join([*terms, *covariates])


def model_blocks(draft: Draft, model: FirstModel) -> list[str]:
    catches = draft.catches
    note = (
        f"{draft.columns.catch} is {'a count' if _are_counts(draft) else 'not a count'}, and is "
        f"zero in {(catches == 0).mean():.0%} of the {len(catches):,} rows kept. "
        f"The types are {listing(_TYPES, 12)}."
    )
    if model.left_out:
        note += f" Left out: {reasons(model.left_out)}."
    blocks = [block(note, "[model]", {"type": model.kind, **model.formulas})]
    averaging = []
    if "area" in model.index:
        averaging.append("The index is the mean over these areas, each with the same weight.")
    if "response_scale" in model.index:
        averaging.append(
            "A level that always has a catch has an infinite logit, so its factor is averaged as "
            "a catch rate."
        )
    if averaging:
        blocks.append(block(" ".join(averaging), "[index]", model.index))
    resampled = "Limits come from the delta method. For a bootstrap instead:"
    bootstrap = {"method": "bootstrap", "replicates": 1000}
    return [*blocks, block(resampled, "[uncertainty]", bootstrap, is_on=False)]


def reasons(left_out: dict[str, str]) -> str:
    return "; ".join(f"{name} ({why})" for name, why in left_out.items())
