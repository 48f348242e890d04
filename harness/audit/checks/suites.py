"""Every check that applies to a summary, and every one that applies to a table of models."""

from collections.abc import Iterator

from harness.audit.checks.agreement import check_agreement
from harness.audit.checks.changes import check_changes, compared_with
from harness.audit.checks.coefficients import check_coefficients
from harness.audit.checks.degrees import check_degrees
from harness.audit.checks.differences import check_differences
from harness.audit.checks.fit import check_fit
from harness.audit.checks.likelihood import check_aic
from harness.audit.checks.models import CHECKS_BY_FITTER, CHECKS_BY_LAYOUT
from harness.audit.checks.order import check_labels
from harness.audit.checks.percentages import check_percentages
from harness.audit.checks.selection import check_selection
from harness.audit.checks.significance import check_tests
from harness.audit.findings import not_checkable
from harness.audit.model import PrintedModel
from harness.audit.relations import Check
from harness.audit.steps import Steps


def check_summary(model: PrintedModel) -> Iterator[Check]:
    if check := CHECKS_BY_FITTER.get(model.printed.fitter):
        yield from check(model)
        return
    yield from check_labels(model)
    yield from check_coefficients(model, model.numbers.get("df_residual"))
    yield from check_fit(model)
    yield from check_aic(model)


def check_steps(table: Steps) -> list[Check]:
    check = CHECKS_BY_LAYOUT.get(table.layout, _check_deviances)
    reason = "No number in the table follows from the others."
    return list(check(table)) or [not_checkable("table", table.place, reason)]


def _check_deviances(table: Steps) -> list[Check]:
    bases = compared_with(table)
    return [
        *check_changes(table, bases),
        *check_degrees(table, bases),
        *check_percentages(table, bases),
        *check_tests(table, bases),
        *check_selection(table),
        *check_differences(table),
        *check_agreement(table),
    ]
