"""One header for each column, from a header of several rows."""

import re
from collections.abc import Sequence

from harness.audit.sheets.roles import is_known_word


def joined_header(rows: Sequence[Sequence[str]], width: int) -> tuple[str, ...]:
    """From the bottom row up, so that a name over a group of columns reaches all of them."""
    names = [""] * width
    previous = [""] * width
    for row in reversed(rows):
        labels = _spread(row, names)
        for k, label in enumerate(labels):
            if label and label != previous[k]:
                names[k] = _join(label, names[k])
        previous = [label or before for label, before in zip(labels, previous, strict=True)]
    return tuple(names)


def _spread(row: Sequence[str], names: Sequence[str]) -> list[str]:
    """Where the names below repeat, as in CPUE CV CPUE CV, a label holds for its whole round."""
    first = next((k for k, name in enumerate(names) if name and names.count(name) > 1), None)
    if first is None:
        return list(row)
    groups: list[list[int]] = [[]]
    for k in range(first, len(names)):
        if names[k] and names[k] in (names[j] for j in groups[-1]):
            groups.append([])
        groups[-1].append(k)
    labels = [{row[k] for k in group if row[k]} for group in groups]
    if any(len(own) != 1 for own in labels) or min(map(len, groups)) < 2:
        return list(row)
    spread = list(row)
    for group, (label,) in zip(groups, labels, strict=True):
        for k in group:
            spread[k] = label if names[k] else row[k]
    return spread


def _join(upper: str, lower: str) -> str:
    """A narrow column may break a word, with a hyphen or without."""
    if not lower:
        return upper
    start = re.split(r"[^A-Za-z]", upper.removesuffix("-"))[-1]
    end = re.split(r"[^a-z]", lower)[0]
    if start and end and is_known_word(start + end) and not is_known_word(end):
        return upper.removesuffix("-") + lower
    return upper + lower if upper.endswith("-") else f"{upper} {lower}"
