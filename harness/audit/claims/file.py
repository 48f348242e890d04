"""Auditing everything that a claims file names."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from harness.audit.checks.repeats import check_repeats
from harness.audit.claims import tables
from harness.audit.claims.expressions import Scope, evaluate
from harness.audit.claims.schema import ClaimsFile, ClaimSpec, IndexSpec, read_claims, section_lines
from harness.audit.claims.vectors import ClaimError, Vector, paired
from harness.audit.documents import Examined, examine, read_document
from harness.audit.findings import not_checkable
from harness.audit.model import PrintedModel
from harness.audit.quantities import Figure, Place, Quantity, figure
from harness.audit.rebuild import RebuiltIndex, Target, rebuild_index
from harness.audit.relations import Check, Relation, Sign
from harness.audit.result import PublishedSeries
from harness.audit.sheets.cells import read_cell
from harness.audit.sheets.grids import CellGrid, read_grids
from harness.audit.typed import Located, in_own_file, table_checks
from harness.errors import FormulaError, InputError, suggestion


@dataclass(frozen=True)
class ExaminedClaims(Examined):
    """`texts` are those of the claims file and its printouts, by name. `grids` are its tables'."""

    title: str
    inputs: tuple[Path, ...]
    texts: dict[str, str]
    grids: list[CellGrid] = field(default_factory=list)
    indices: list[RebuiltIndex] = field(default_factory=list)
    tables: list[Located] = field(default_factory=list)
    published: list[PublishedSeries] = field(default_factory=list)


@contextmanager
def _at(path: Path, where: str) -> Iterator[None]:
    try:
        yield
    except (ClaimError, FormulaError) as error:
        raise InputError(f"{path}, {where}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}, {where}: the expression is too long. Split it.") from None


def examine_claims(path: Path) -> ExaminedClaims:
    spec, text = read_claims(path)
    files = dict.fromkeys(printout.file for printout in spec.printouts)
    names = [*files, *(table.file for table in spec.tables.values())]
    inputs = (path, *(path.parent / name for name in names))
    found = ExaminedClaims([], [], [], spec.title, inputs, {path.name: text})
    _add_printouts(found, spec, path)
    models = {model.place.subject: model for model in found.models}
    scope = _add_tables(found, spec, path, _numbers(found, spec, path, text), models)
    for claim, place in zip(spec.claims, _places(path, text, "claims"), strict=False):
        with _at(path, _words(place, claim.about)):
            found.checks.extend(_claim(found, claim, replace(place, subject=claim.about), scope))
    for index, place in zip(spec.indices, _places(path, text, "indices"), strict=False):
        with _at(path, _words(place, index.about)):
            rebuilt, checks = rebuild_index(_target(index, scope, models))
        found.checks.extend(checks)
        found.indices.extend([rebuilt] if rebuilt else [])
    return found


def _places(path: Path, text: str, section: str) -> Iterator[Place]:
    """Each entry's place. Entries written as inline tables have no line of their own."""
    yield from (Place(path.name, line, "") for line in section_lines(text, section))
    while True:
        yield Place(path.name, None, "")


def _words(place: Place, about: str) -> str:
    return f'line {place.line}, "{about}"' if place.line else f'"{about}"'


def _add_printouts(found: ExaminedClaims, spec: ClaimsFile, path: Path) -> None:
    for printout in spec.printouts:
        document = read_document(path.parent / printout.file, printout.file)
        found.texts[printout.file] = document.text
        part = examine(document, printout.names)
        glms = sum(model.printed.fitter == "glm" for model in part.models)
        if not part.checks or len(printout.names) not in (0, glms, len(part.models)):
            raise InputError(
                f"{path}: {printout.file} holds {len(part.models)} summaries, and names lists "
                f"{len(printout.names)}. Name a file with R printouts, and each summary in it."
            )
        found.models.extend(part.models)
        found.figures.extend(part.figures)
        found.checks.extend(part.checks)
    names = [name for printout in spec.printouts for name in printout.names] + list(spec.tables)
    if repeated := [name for k, name in enumerate(names) if name in names[:k]]:
        raise InputError(f"{path}: {repeated[0]} names two summaries or tables. Rename one.")


def _numbers(found: Examined, spec: ClaimsFile, path: Path, text: str) -> dict[str, Vector]:
    starts = (re.match(r"\s*([\w.]+)\s*=", line) for line in text.split("\n"))
    lines = {match[1]: k for k, match in enumerate(starts, start=1) if match}
    numbers = {}
    for name, digits in spec.numbers.items():
        number = _literal(digits, Place(path.name, lines.get(name), name))
        if number is None:
            raise InputError(
                f'{path}, numbers {name}: "{digits}" is not a number. Copy its digits.'
            )
        found.figures.append(number)
        numbers[name] = Vector([number])
    return numbers


def _literal(text: str, place: Place, to_nearest: float | None = None) -> Figure | None:
    printed = read_cell(text, place.line or 0)
    if printed and to_nearest:
        low = printed.value - to_nearest / 2
        high = printed.value + to_nearest / 2
        printed = replace(printed, low=low, high=high, unit=to_nearest)
    return replace(figure(printed, place), typed=not to_nearest) if printed else None


def _add_tables(
    found: ExaminedClaims,
    spec: ClaimsFile,
    path: Path,
    numbers: dict[str, Vector],
    models: Mapping[str, PrintedModel],
) -> Scope:
    sheets = {}
    for name, table in spec.tables.items():
        with _at(path, f"tables {name}"):
            grids = read_grids(path.parent / table.file, table.file)
            sheets[name] = tables.load_sheet(name, table, grids)
            found.grids.extend(grids)
            found.published.extend(tables.printed_series(sheets[name], table))
            if table.infer:
                understood = tables.infer_table(sheets[name], table)
                sheets[name] = understood.sheet
                found.tables.append(in_own_file(understood))
                found.checks.extend(table_checks(understood))
    found.checks.extend(check_repeats([one.table for one in found.tables]))
    named = {name: tables.summary_names(model) for name, model in models.items()}
    scope = Scope(named | {name: tables.sheet_names(s) for name, s in sheets.items()}, numbers)
    for name, table in spec.tables.items():
        with _at(path, f"tables {name}"):
            model = _model(table.summary, models) if table.summary else None
            if not table.infer:
                found.checks.extend(tables.check_table(sheets[name], table, scope, model))
        found.figures.extend(sheets[name].figures)
    return scope


def _model(name: str, models: Mapping[str, PrintedModel]) -> PrintedModel:
    if name not in models:
        known = suggestion(name, models) if models else "Name it under [[printouts]]."
        raise ClaimError(f"there is no summary {name}. {known}")
    return models[name]


def _claim(found: Examined, claim: ClaimSpec, place: Place, scope: Scope) -> list[Check]:
    scope = scope.within(scope.table(claim.table)) if claim.table else scope
    literal = _literal(claim.printed, place, claim.to_nearest)
    if claim.to_nearest and not literal:
        raise ClaimError("to_nearest goes with a number in printed, not with an expression.")
    found.figures.extend([literal] if literal else [])
    printed = Vector([literal]) if literal else evaluate(claim.printed, scope)
    if claim.not_checkable is not None:
        return [not_checkable("claim", place, claim.not_checkable, claim.printed)]
    given: dict[Sign, str | int | None]
    given = {"=": claim.equals, "<=": claim.at_most, ">=": claim.at_least}
    sign, expression = next((sign, text) for sign, text in given.items() if text is not None)
    pairs = paired(printed.numbers(), evaluate(expression, scope).numbers())
    keys = printed.keys if len(printed.keys) == len(pairs) else [""] * len(pairs)
    relations: list[Check] = [
        _relation(
            claim, sign, replace(place, subject=f"{place.subject}, {key}") if key else place, a, b
        )
        for key, (a, b) in zip(keys, pairs, strict=True)
        if isinstance(a, Quantity) and isinstance(b, Quantity)
    ]
    if not relations:
        raise ClaimError("no row has a number on both sides. Check the rows that it selects.")
    return relations


def _relation(claim: ClaimSpec, sign: Sign, place: Place, a: Quantity, b: Quantity) -> Relation:
    if a is b:
        raise ClaimError("a number is compared with itself, which cannot fail.")
    rule = claim.about.rstrip(".") + "."
    at = a.place if isinstance(a, Figure) else place
    return Relation("claim", at, a, b, rule, sign, claim.unless)


def _target(index: IndexSpec, scope: Scope, models: Mapping[str, PrintedModel]) -> Target:
    column = evaluate(index.printed, scope)
    pairs = zip(column.keys, column.items, strict=False)
    printed = {year: cell for year, cell in pairs if isinstance(cell, Figure)}
    if not printed:
        raise ClaimError("printed must be a column of a table whose rows are years.")
    parts = [_model(name, models) for name in index.summaries]
    options = index.model_dump(include={"per", "scaled", "lognormal", "weights"})
    return Target(index.about, printed, parts, **options)
