"""Laying out text matrices and named vectors as R's console does, 80 columns wide."""

import unicodedata
from collections.abc import Sequence

WIDTH = 80


def display_width(text: str) -> int:
    """Columns on a terminal: two for a kanji, none for a combining accent."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(unicodedata.combining(character) > 0 for character in text)


def _padding(text: str, width: int) -> str:
    return " " * (width - display_width(text))


def _escaped(text: str) -> str:
    return text.translate({ord("\\"): "\\\\", ord("\n"): "\\n", ord("\t"): "\\t", ord("\r"): "\\r"})


def format_matrix(rows: Sequence[str], columns: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """Right-aligned columns beside row labels. Columns that do not fit go to a further block."""
    labels = ["", *map(_escaped, rows)]
    margin = max(map(display_width, labels))
    stubs = [label + _padding(label, margin) for label in labels]
    blocks: list[list[str]] = []
    used = WIDTH
    for header, cells in columns:
        width = 1 + max(map(len, [header, *cells]))
        if used + width >= WIDTH:
            blocks.append(stubs)
            used = margin
        used += width
        texts = [header, *cells]
        blocks[-1] = [
            line + text.rjust(width) for line, text in zip(blocks[-1], texts, strict=True)
        ]
    return [line for block in blocks for line in block]


def format_named(names: Sequence[str], cells: Sequence[str], gap: int) -> list[str]:
    """Names over values, all at one width."""
    width = max(map(display_width, [*names, *cells]))
    per_line = max(1, WIDTH // (width + gap))
    return [
        "".join(_padding(text, width) + text + " " * gap for text in texts[k : k + per_line])
        for k in range(0, len(names), per_line)
        for texts in (names, cells)
    ]
