"""A summary's labels against the order in which R makes columns."""

from collections import Counter
from collections.abc import Iterator

from harness.audit.findings import Finding, Verdict, not_checkable, remark
from harness.audit.labels import Block, Column
from harness.audit.model import PrintedModel, Row
from harness.errors import counted


def check_labels(model: PrintedModel) -> Iterator[Finding]:
    if model.layout is None:
        yield from _without_formula(model)
        return
    for spelled, labelled in model.layout.respelled.items():
        note = "The call and the labels spell one variable in two ways."
        yield remark("call", Verdict.DAMAGED, model.place, note, spelled, labelled)
    for block in model.layout.blocks:
        if block.whole:
            yield from (_check_label(model.rows[k], model.layout.columns[k]) for k in block.rows)
        else:
            yield _incomplete(model, block)


def _check_label(row: Row, column: Column | None) -> Finding:
    label = row.printed.label
    if column is None:
        note = "The label repeats another or does not fit its place, and no other row restores it."
        return remark("label", Verdict.DAMAGED, row.place, note, label)
    if column.label == label:
        return remark("label", Verdict.CONSISTENT, row.place, "It fits R's order.", label, label)
    note = "Restored from the row's place in R's column order."
    return remark("label", Verdict.DAMAGED, row.place, note, label, column.label)


def _incomplete(model: PrintedModel, block: Block) -> Finding:
    place = model.rows[block.rows[0]].place if block.rows else model.place
    reason = (
        f"{block.term} has {counted(len(block.rows), 'row')}, which its factors' levels do not "
        "give. Rows are missing or repeated, so their order settles nothing."
    )
    return not_checkable("label", place, reason)


def _without_formula(model: PrintedModel) -> Iterator[Finding]:
    reason = "Column order needs a formula that names these terms, and none is printed."
    yield not_checkable("label", model.place, reason)
    seen: Counter[str] = Counter()
    for row in model.rows:
        seen[row.printed.label] += 1
        if seen[row.printed.label] > 1:
            note = "The label repeats an earlier one."
            yield remark("label", Verdict.DAMAGED, row.place, note, row.printed.label)
