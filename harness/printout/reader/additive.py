"""What mgcv prints around its coefficients: the family, the formula and the smooths."""

import re
from dataclasses import replace

from harness.printout.reader.drafts import Draft, Scanner
from harness.printout.reader.lines import Line, header_pattern, split_cells, split_header
from harness.printout.reader.records import PrintedRow

_LONGEST_FORMULA = 30

_FAMILY = re.compile(r"Family: ([^(]+)")
_LINK = re.compile(r"Link function: (.+)")
_HEADING = re.compile(r"Approximate significance of smooth terms")
_HEADER = header_pattern(
    {
        "edf": r"edf",
        "reference_df": r"Ref\.df|Est\.rank",
        "statistic": r"Chi\.sq|F",
        "p_value": r"p-value",
    }
)
_SMOOTH = re.compile(r"(?:s|te|ti|t2)(?:\.\d+)?\(")


def read_part(scanner: Scanner, line: Line) -> bool:
    """Whether the line is one of these parts, which then joins its summary."""
    draft = scanner.draft
    if link := _LINK.fullmatch(line.text):
        family = _FAMILY.match(scanner.above())
        draft = scanner.before_table(line, "mgcv", fresh=True)
        draft.fields["link"] = link[1]
        if family:
            draft.fields["family"] = family[1].strip()
            draft.line = scanner.lines[scanner.position - 2].number
        return True
    if _HEADING.match(line.text):
        if draft is None or "mgcv" not in draft.fitters or draft.smooths or "n" in draft.fields:
            draft = scanner.before_table(line, "mgcv", fresh=True)
        draft.fitters = {"mgcv"}
        draft.closed = True
        return True
    if draft is None or draft.fitters != {"mgcv"}:
        return False
    if line.text.startswith("Formula:") and draft.table is None:
        draft.fields["formula"] = _whole_formula(scanner, line.text.removeprefix("Formula:"))
        return True
    if draft.closed and (columns := split_header(line.text, _HEADER)):
        draft.open_columns = columns
        return True
    return "n" not in draft.fields and _smooth(draft, line)


def _whole_formula(scanner: Scanner, text: str) -> str:
    for line in scanner.ahead(_LONGEST_FORMULA):
        is_open = text.count("(") > text.count(")") or text.endswith(("+", "~", "*", "-"))
        if (text and not is_open) or line.text.endswith(":"):
            break
        scanner.position += 1
        text = f"{text} {line.text}"
    return text.strip()


def _smooth(draft: Draft, line: Line) -> bool:
    """A new row or, where a narrow console prints the columns in blocks, more of an earlier one."""
    columns = draft.open_columns
    if not (columns and _SMOOTH.match(line.text)):
        return False
    cells = split_cells(line.text)
    known = [row.label for row in draft.smooths]
    if cells.label(0) in known:
        position = known.index(cells.label(0))
        draft.smooths[position] = replace(draft.smooths[position], stars=cells.stars)
        return True
    if cells.numeric < len(columns):
        return False
    label = cells.label(len(columns))
    pairs = zip(columns, cells.numbers(len(columns), line), strict=True)
    numbers = {name: number for name, number in pairs if number}
    if columns[0] == "edf":
        draft.smooths.append(PrintedRow(label, line.number, numbers, cells.stars))
    elif label in known:
        position = known.index(label)
        row = draft.smooths[position]
        draft.smooths[position] = replace(row, cells={**row.cells, **numbers}, stars=cells.stars)
    return True
