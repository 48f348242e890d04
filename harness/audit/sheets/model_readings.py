"""A typed table of models, under the reading of its columns that its arithmetic bears out."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from harness.audit.checks.suites import check_steps
from harness.audit.relations import Check, Relation
from harness.audit.sheets import model_roles
from harness.audit.sheets.roles import BLOCK
from harness.audit.sheets.sheet import Sheet
from harness.audit.sheets.tables import block_starts, steps_of
from harness.audit.sheets.witnesses import fails, support
from harness.audit.steps import CRITERIA, NULL_MODEL, PERCENTAGES, Step, Steps

_MOST_READINGS = 48
_ROWS_TO_CHOOSE_ON = 16
_FULL_MODEL = re.compile(r"(?i)<?none>?|\(?full( model)?\)?")
_SUMMARY_ROW = re.compile(r"(?i)(corrected )?total\b|sum\b")
_RESIDUAL_ROW = re.compile(r"(?i)residuals?|error")


def is_of_models(sheet: Sheet) -> bool:
    numeric = (h for h, column in zip(sheet.headers, sheet.numbers, strict=True) if column)
    likeliest = [roles[0] for roles in map(model_roles.possible_roles, numeric) if roles]
    # "F" and "Change" alone head other things too.
    telling = set(likeliest) & model_roles.TELLING_ROLES
    return bool(telling - {"f", "change"}) or (bool(telling) and "df" in likeliest)


def read_models(sheet: Sheet, given: Mapping[str, int]) -> tuple[dict[int, str], list[list[Check]]]:
    """The role of each column that has one, and the checks on each block of rows."""
    label = given.get("term", _label_column(sheet))
    roles = {label: "term"}
    blocks: list[list[Check]] = []
    for options in _groups(sheet, label, given):
        best = _best_reading(sheet, label, options)
        roles |= {k: role for role, k in best.items()}
        blocks += _checks(sheet, label, best, len(sheet.lines))
    return roles, blocks


def _best_reading(
    sheet: Sheet, label: int, options: Mapping[int, tuple[str, ...]]
) -> dict[str, int]:
    """The search ends early at one under which all holds and every doubtful column is used."""
    doubtful = {k for k, roles in options.items() if len(roles) > 1}
    readings = list(itertools.islice(_readings(options), _MOST_READINGS))
    if len(readings) == 1:
        return readings[0]
    scores = []
    for reading in readings:
        blocks = _checks(sheet, label, reading, _ROWS_TO_CHOOSE_ON)
        relations = [check for block in blocks for check in block if isinstance(check, Relation)]
        used = {f.place.column for r in relations if r.sign == "=" for f in r.figures}
        scores.append(support(blocks))
        if used >= doubtful and not any(map(fails, relations)):
            break
    return readings[scores.index(max(scores))]


def _label_column(sheet: Sheet) -> int:
    """The column that spells the models out. One that only numbers them is a label too."""
    wordy = [k for k, column in enumerate(sheet.numbers) if column is None]
    wordy = [k for k in wordy if sheet.headers[k] != BLOCK]
    named = [k for k in wordy if model_roles.possible_roles(sheet.headers[k]) == ("term",)]
    return max(named or wordy, key=lambda k: sum(map(len, set(sheet.texts[k]))), default=sheet.key)


def _groups(sheet: Sheet, label: int, given: Mapping[str, int]) -> list[dict[int, tuple[str, ...]]]:
    """The roles open to each column, for each of the tables that may stand side by side."""
    fixed = {k: (role,) for role, k in given.items()}
    groups: dict[str, dict[int, tuple[str, ...]]] = {"": {}}
    for k, header in enumerate(sheet.headers):
        name, roles = ("", fixed[k]) if k in fixed else model_roles.group_and_roles(header)
        roles = tuple(role for role in roles if role not in ("term", "family"))
        if roles and sheet.numbers[k] and k != label:
            groups.setdefault(name, {})[k] = roles
    shared = groups.pop("")
    likeliest = [roles[0] for group in groups.values() for roles in group.values()]
    if len(set(likeliest)) < len(likeliest):
        return [_widened(dict(sorted((shared | group).items()))) for group in groups.values()]
    merged = shared | {k: roles for group in groups.values() for k, roles in group.items()}
    return [_widened(part) for part in _rounds(dict(sorted(merged.items())))]


def _rounds(options: dict[int, tuple[str, ...]]) -> list[dict[int, tuple[str, ...]]]:
    """Headers that come round again, as in AIC ΔAIC AIC ΔAIC, are tables side by side."""
    columns = list(options)
    roles = list(options.values())
    for width in range(2, len(roles) // 2 + 1):
        if roles == roles[:width] * (len(roles) // width):
            starts = range(0, len(roles), width)
            return [{k: options[k] for k in columns[start : start + width]} for start in starts]
    return [options]


def _widened(options: dict[int, tuple[str, ...]]) -> dict[int, tuple[str, ...]]:
    """ΔAIC may be the difference in AICc, and a second AIC may have lost its Δ."""
    likeliest = [roles[0] for roles in options.values()]
    printed = [criterion for criterion in CRITERIA if criterion in likeliest]
    wider = {}
    for k, roles in options.items():
        criterion = roles[0].removeprefix("delta_")
        if criterion in CRITERIA and criterion not in printed:
            roles += tuple(f"delta_{other}" for other in printed)
        elif roles[0] in CRITERIA and likeliest.count(criterion) > 1:
            roles += (f"delta_{criterion}",)
        elif len(roles) > len(CRITERIA) - 1:
            roles = tuple(r for r in roles if r == "change" or r.removeprefix("delta_") in printed)
        wider[k] = roles
    return wider


def _readings(options: Mapping[int, tuple[str, ...]]) -> Iterator[dict[str, int]]:
    """Ways to give each role to one column at most, the likeliest first."""
    if not options:
        yield {}
        return
    # The surest columns choose first. A column stays without a role only if another can take it.
    column = min(options, key=lambda k: len(options[k]))
    rest = {k: roles for k, roles in options.items() if k != column}
    # Every percentage is tried under every convention, so one such role is as good as another.
    spare = [role for role in options[column] if role in PERCENTAGES][1:]
    wanted = [role for role in options[column] if role not in spare]
    for role in wanted:
        others = {k: tuple(r for r in roles if r != role) for k, roles in rest.items()}
        for reading in _readings(others):
            yield {role: column} | reading
    if all(any(role in roles for roles in rest.values()) for role in wanted):
        yield from _readings(rest)


def _checks(sheet: Sheet, label: int, roles: Mapping[str, int], rows: int) -> list[list[Check]]:
    steps = [_plain(step) for step in steps_of(sheet, roles, label)][:rows]
    starts = set(block_starts(sheet, steps, label, roles))
    # A heading straight under a null model, such as "Final model", starts nothing new.
    starts -= {
        k + 1
        for k in starts
        if NULL_MODEL.fullmatch(steps[k].label) and k + 2 in {*starts, len(steps)}
    }
    full = [k for k, step in enumerate(steps) if step.label == "<none>"]
    if full[:1] == [0]:
        starts.update(full)
    blocks = []
    for start, end in itertools.pairwise([*sorted(starts), len(steps)]):
        own = [step for step in steps[start:end] if not _SUMMARY_ROW.match(step.label)]
        if own:
            blocks.append(_block_checks(sheet, own, roles))
    return blocks


def _plain(step: Step) -> Step:
    """With R's names for the rows that the checks know."""
    if _FULL_MODEL.fullmatch(step.label):
        return replace(step, label="<none>")
    return replace(step, label="Residuals") if _RESIDUAL_ROW.fullmatch(step.label) else step


def _block_checks(sheet: Sheet, rows: Sequence[Step], roles: Mapping[str, int]) -> list[Check]:
    layouts = ["typed" if roles.keys() - {"df", "chisq", "lr_chisq", "p"} else "marginal"]
    if any(row.label == "<none>" for row in rows):
        layouts.insert(0, "single-term")
    # With its family named, a block's log-likelihoods are tested row by row.
    families: list[str | None] = [None]
    if {"log_likelihood", "residual_deviance"} <= roles.keys():
        families += ["binomial", "gaussian"] if NULL_MODEL.fullmatch(rows[0].label) else []
    place = replace(sheet.place, line=rows[0].place.line)
    tables = (Steps(place, a, rows, b, inferred=True) for a in layouts for b in families)
    best = max(map(check_steps, tables), key=lambda checks: support([checks]))
    # Most families have no relation between deviance and log-likelihood, so none is missed.
    return [
        c for c in best if isinstance(c, Relation) or c.check not in ("table", "log-likelihood")
    ]
