"""Recognizing a sheet as an index table or a table of models, and checking it as one."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from harness.audit.checks.agreement import with_its_summary
from harness.audit.checks.index import check_index
from harness.audit.checks.suites import check_steps
from harness.audit.model import PrintedModel
from harness.audit.quantities import Quantity
from harness.audit.relations import Check
from harness.audit.sheets import model_roles
from harness.audit.sheets import roles as column_roles
from harness.audit.sheets.sheet import Sheet
from harness.audit.steps import NULL_MODEL, Step, Steps

_SUMMARY_ROW = re.compile(r"(average|mean|total|sum|all|overall|median)\b", re.IGNORECASE)
_FAMILIES = {"normal": "gaussian", "lognormal": "gaussian"}


@dataclass(frozen=True)
class Context:
    """What a claims file adds to a table: roles by column, and facts printed elsewhere."""

    roles: Mapping[str, int] = field(default_factory=dict)
    family: str | None = None
    levels: Mapping[str, Quantity] = field(default_factory=dict)
    observations: Quantity | None = None
    model: PrintedModel | None = None


def kind_of(headers: Sequence[str]) -> str | None:
    if model_roles.TELLING_ROLES & model_roles.likeliest_roles(headers).keys():
        return "models"
    return "index" if any(len(s) > 1 for s in column_roles.index_series(headers)) else None


def key_column(headers: Sequence[str], kind: str | None) -> int:
    if kind == "models":
        return model_roles.likeliest_roles(headers).get("term", 0)
    return next((k for k, name in enumerate(headers) if column_roles.index_role(name) == "year"), 0)


def count_columns(headers: Sequence[str], given: Mapping[str, int]) -> list[int]:
    roles = {**model_roles.likeliest_roles(headers), **given}
    return [k for role, k in roles.items() if role in model_roles.COUNT_ROLES]


def check_sheet(sheet: Sheet, kind: str | None, context: Context) -> list[Check]:
    checks: list[Check] = []
    if kind == "index":
        for series in series_columns(sheet, context.roles):
            checks += (c for rows in series_rows(sheet, series) for c in check_index(rows))
    elif kind == "models":
        checks += (c for table in _model_tables(sheet, context) for c in check_steps(table))
    return checks


def series_columns(sheet: Sheet, given: Mapping[str, int]) -> list[dict[str, int]]:
    """Roles that are given describe one series, whose other columns may still be recognized."""
    guessed = column_roles.index_series(sheet.headers)
    named = {role: k for role, k in given.items() if role != "year"}
    if not named:
        return guessed
    others = guessed[0].items() if len(guessed) == 1 else ()
    return [{role: k for role, k in others if k not in given.values()} | named]


def steps_of(sheet: Sheet, roles: Mapping[str, int], label: int) -> list[Step]:
    steps = []
    for row, line in enumerate(sheet.lines):
        columns = ((role, sheet.numbers[k]) for role, k in roles.items())
        cells = {role: cell for role, column in columns if column and (cell := column[row])}
        subject = ", ".join(filter(None, [sheet.place.subject, sheet.keys[row]]))
        place = replace(sheet.place, line=line, subject=subject)
        steps.append(Step(sheet.texts[label][row], place, cells))
    return steps


def series_rows(sheet: Sheet, roles: Mapping[str, int]) -> list[list[Step]]:
    """The rows of each series, where several are stacked so that the years repeat."""
    steps = enumerate(steps_of(sheet, roles, sheet.key))
    rows = {k: step for k, step in steps if not _SUMMARY_ROW.match(step.label)}
    if len({step.label for step in rows.values()}) == len(rows):
        return [list(rows.values())]
    others = [k for k in range(len(sheet.headers)) if k != sheet.key and k not in roles.values()]
    # Quarters are steps of one series, not four series.
    others = [k for k in others if not column_roles.is_part_of_year(sheet.headers[k])]
    wordy = [k for k in others if sheet.numbers[k] is None]
    for naming in [*([k] for k in wordy + others), wordy]:
        names = {row: tuple(sheet.texts[k][row] for k in naming) for row in rows}
        distinct = len({(names[row], step.label) for row, step in rows.items()}) == len(rows)
        if distinct and 2 * len(set(names.values())) <= len(rows):
            groups: dict[tuple[str, ...], list[Step]] = {}
            for row, step in rows.items():
                groups.setdefault(names[row], []).append(step)
            return list(groups.values())
    return [list(rows.values())]


def block_starts(
    sheet: Sheet, steps: Sequence[Step], label: int, roles: Mapping[str, int]
) -> list[int]:
    """A block starts at a null model, and wherever a column of words left of the models changes.

    A column that differs in every row, as M1, M2 and M3 do, only numbers the models.
    """
    left = [sheet.texts[k] for k in range(label) if sheet.numbers[k] is None]
    naming = [texts for texts in left if len(set(texts) - {""}) < len(texts)]
    # A model that is numbered 1 is not the null model, which R writes as 1.
    is_numbered = sheet.numbers[label] is not None
    return [
        row
        for row, step in enumerate(steps)
        if row == 0
        or any(texts[row] not in ("", texts[row - 1]) for texts in naming)
        or (NULL_MODEL.fullmatch(step.label) and "residual_deviance" in roles and not is_numbered)
    ]


def _model_tables(sheet: Sheet, context: Context) -> Iterator[Steps]:
    guessed = model_roles.likeliest_roles(sheet.headers)
    roles = {role: k for role, k in guessed.items() if k not in context.roles.values()}
    roles |= context.roles
    wordy = [k for k, column in enumerate(sheet.numbers) if column is None]
    label = roles.pop("term", wordy[0] if wordy else 0)
    family = roles.pop("family", None)
    if "df" in roles and "df" not in context.roles:
        roles.setdefault(_meaning_of_df(sheet, roles), roles.pop("df"))
    steps = steps_of(sheet, roles, label)
    starts = block_starts(sheet, steps, label, roles)
    for start, end in itertools.pairwise([*starts, len(steps)]):
        rows = tuple(steps[start:end])
        name = context.family if family is None else sheet.texts[family][start].lower()
        table = Steps(
            replace(sheet.place, line=rows[0].place.line),
            "typed" if roles.keys() & {"residual_deviance", "aic", "delta_aic"} else "marginal",
            rows,
            family=_FAMILIES.get(name or "", name),
            levels=context.levels,
            observations=context.observations,
        )
        yield with_its_summary(table, [context.model]) if context.model else table


def _meaning_of_df(sheet: Sheet, roles: Mapping[str, int]) -> str:
    """A bare "df" may head a term's, a model's residual ones, or its number of parameters."""
    values = [cell.interval.middle if cell else 0 for cell in sheet.numbers[roles["df"]] or ()]
    if "residual_df" in roles or not values or values[0] <= 0:
        return "df"
    is_null_first = bool(NULL_MODEL.fullmatch(sheet.keys[0]))
    if "residual_deviance" in roles and is_null_first and values[0] > max(values[1:2], default=0):
        return "residual_df"
    is_selection = roles.keys() & {"aic", "delta_aic", "bic"} and "change" not in roles
    return "parameters" if is_selection else "df"
