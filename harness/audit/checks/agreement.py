"""A deviance table against the summary of the same fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from harness.audit.checks.fit import is_linear
from harness.audit.labels import Block, likeness
from harness.audit.model import PrintedModel
from harness.audit.relations import Relation, relate
from harness.audit.steps import Step, Steps
from harness.formula.deparse import label

_OF_FULL_MODEL = (("residual_deviance", "deviance"), ("aic", "aic"))
_ENDS = (
    (0, "residual_df", "df_null"),
    (0, "residual_deviance", "null_deviance"),
    (-1, "residual_df", "df_residual"),
    (-1, "residual_deviance", "deviance"),
)


def with_its_summary(table: Steps, neighbours: Sequence[PrintedModel]) -> Steps:
    """The table, tied to the first of the summaries around it that is evidently of the same fit.

    One formula is often fitted to several data sets, so most of the shared numbers must agree too.
    """
    best = table
    fewest = None
    for model in neighbours:
        if model.printed.fitter != "glm":
            continue
        tied = replace(table, model=model)
        if table.layout == "single-term" and _starts_from(table, model):
            return tied
        if table.layout in ("sequential", "marginal") and _same_model(table, model):
            agreeing = [relation.holds for relation in _shared(tied)]
            ends = [relation.holds for relation in _ends(tied)]
            failures = agreeing.count(False)
            mostly = 2 * failures < len(agreeing) and ends.count(False) <= 1
            if mostly and (fewest is None or failures < fewest):
                best = tied
                fewest = failures
    return best


def check_agreement(table: Steps) -> Iterator[Relation]:
    yield from _shared(table)
    yield from _squared_t(table)


def _starts_from(table: Steps, model: PrintedModel) -> bool:
    """drop1() names its model only by the deviance and the AIC that it has with no term dropped."""
    full = next(row for row in table.rows if row.label == "<none>")
    pairs = [(full.cells.get(role), model.numbers.get(field)) for role, field in _OF_FULL_MODEL]
    agreeing = [a.interval.meets(b.interval) for a, b in pairs if a and b]
    return bool(agreeing) and all(agreeing)


def _same_model(table: Steps, model: PrintedModel) -> bool:
    terms = model.call.terms if model.call and not model.printed.omitted else None
    if terms is None or model.layout is None or table.family not in (None, model.family):
        return False
    if table.response and table.response != label(terms.variables[0]):
        return False
    return len(_blocks(table, model)) == len(_term_rows(table)) == len(terms.terms)


def _term_rows(table: Steps) -> list[Step]:
    return [row for row in table.rows if row.label not in ("NULL", "(Intercept)", "Residuals")]


def _blocks(table: Steps, model: PrintedModel) -> dict[Step, Block]:
    if table.layout == "single-term":
        return {}
    blocks = model.layout.blocks if model.layout else ()
    if model.has_intercept:
        blocks = blocks[1:]
    pairs = zip(_term_rows(table), blocks, strict=False)
    return {row: block for row, block in pairs if likeness(row.label, block.term) > 0.9}


def _shared(table: Steps) -> Iterator[Relation]:
    model = table.model
    if model is None:
        return
    yield from _ends(table)
    # Type II tests drop whichever of two aliased columns they must, not the later one.
    plain = model.rank == len(model.rows) and model.has_intercept
    for row, block in _blocks(table, model).items():
        if df := row.printed("df"):
            estimated = sum(not model.rows[k].printed.aliased for k in block.rows)
            rule = f"The term has one degree of freedom for each of its rows in {_name(model)}."
            doubt = None if plain or table.layout == "sequential" else "Columns are aliased."
            yield relate("df-levels", df, estimated, rule, doubt=doubt)


def _name(model: PrintedModel) -> str:
    return model.place.subject


def _ends(table: Steps) -> Iterator[Relation]:
    if table.model and table.layout == "sequential":
        for position, role, field in _ENDS:
            printed = table.rows[position].printed(role)
            twin = table.model.numbers.get(field)
            if printed and twin:
                yield relate("same-number", printed, twin, f"{_name(table.model)} prints it too.")


def _squared_t(table: Steps) -> Iterator[Relation]:
    """Only in a linear model does dropping a column add t² dispersions to the deviance."""
    model = table.model
    if model is None or not is_linear(model) or model.rank < len(model.rows):
        return
    blocks = _blocks(table, model)
    for row, block in blocks.items():
        inside_another = any(set(block.variables) < set(b.variables) for b in blocks.values())
        dropped_alone = (
            not inside_another if table.layout != "sequential" else row is table.rows[-1]
        )
        printed = row.printed("lr_chisq") or row.printed("f")
        t = model.rows[block.rows[0]].cells.get("statistic") if len(block.rows) == 1 else None
        if printed and t and dropped_alone:
            rule = f"In a linear model, the test of one column is its t squared in {_name(model)}."
            yield relate("t-squared", printed, t**2, rule)
