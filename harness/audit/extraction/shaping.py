"""From rows as they stand to tables with a header: finding the header, the blocks and the body."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from harness.audit.extraction import captions
from harness.audit.extraction.headers import joined_header
from harness.audit.extraction.raw import (
    Row,
    TypedTable,
    is_figures,
    is_missing,
    is_words,
    is_year,
    names_quantiles,
)
from harness.audit.extraction.reshaping import reshaped
from harness.audit.sheets.model_roles import possible_roles
from harness.audit.sheets.roles import BLOCK, index_role, is_known_word, words

_BROKEN_OFF = re.compile(r"[-−]?[\d,]*\d[.,]\d*|(19|20)\d")
_SMALL_WORDS = {"of", "for", "the", "from", "and", "in", "by", "to", "with"}
_FEWEST_WRAPPED = 3
_FEWEST_CAPTION_WORDS = 8


@dataclass
class _Section:
    """A header and the rows under it. Each row has the heading of its block."""

    header: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)


def typed_tables(raw: Sequence[Row], caption: str) -> Iterator[TypedTable]:
    """More than one, if a different header comes further down."""
    width = max(len(row.cells) for row in raw)
    rows = [replace(r, cells=r.cells + ("",) * (width - len(r.cells))) for r in raw if r.filled]
    inner, rows = _caption_rows(rows)
    tables: list[tuple[tuple[str, ...], _Section]] = []
    for section in _sections(_unwrapped(rows)):
        headers = joined_header([row.cells for row in section.header], width)
        if tables and headers[1:] == tables[-1][0][1:]:
            first, earlier = tables[-1]
            own = headers[0] if headers[0] != first[0] else ""
            earlier.rows += section.rows
            earlier.headings += (heading or own for heading in section.headings)
        else:
            tables.append((headers, section))
    for headers, section in tables:
        yield reshaped(_table(headers, section, inner or caption))


def _caption_rows(rows: list[Row]) -> tuple[str, list[Row]]:
    """A caption may have been typed into the first rows of its table."""
    texts: list[str] = []
    for row, following in itertools.pairwise(rows):
        text = " ".join(dict.fromkeys(row.filled))
        tokens = text.split()
        small = sum(token in _SMALL_WORDS for token in tokens)
        known = sum(map(_is_known, row.filled))
        is_sentence = len(tokens) >= _FEWEST_CAPTION_WORDS and small > 1 and known < 2
        is_last_line = bool(texts) and len(set(row.filled)) == 1 and text.endswith(".")
        is_only_header = any(map(is_figures, following.cells[1:]))
        if not (
            captions.is_caption(text) or ((is_sentence or is_last_line) and not is_only_header)
        ):
            break
        texts.append(text)
    caption = " ".join(texts)[: captions.LONGEST]
    return caption if captions.is_caption(caption) else "", rows[len(texts) :]


def _is_known(header: str) -> bool:
    return bool(possible_roles(header)) or all(map(is_known_word, words(header)))


def _unwrapped(rows: Sequence[Row]) -> list[Row]:
    """Join the two lines of a row whose numbers were too wide for their cells: 1955.1 and 25."""
    joined: list[Row] = []
    is_whole = True
    for row in rows:
        if not is_whole and _is_rest_of(joined[-1], row):
            cells = (a + b for a, b in zip(joined[-1].cells, row.cells, strict=True))
            joined[-1] = replace(joined[-1], cells=tuple(cells))
            is_whole = True
        else:
            joined.append(row)
            is_whole = False
    # A narrow column wraps many numbers, or leaves them like their neighbours. Otherwise a
    # number alone under a column is more likely the page's.
    shapes = {_shape(row) for row in rows}
    is_regular = all(_shape(row) in shapes for row in joined)
    kept = joined if is_regular or len(rows) - len(joined) >= _FEWEST_WRAPPED else rows
    return [
        row
        for row in kept
        if row.cells[0] or not "".join(row.cells).isdecimal() or len(row.filled) > 1
    ]


def _shape(row: Row) -> tuple[int, ...]:
    return tuple(map(len, row.cells))


def _is_rest_of(upper: Row, lower: Row) -> bool:
    shared = [(a, b) for a, b in zip(upper.cells, lower.cells, strict=True) if a and b]
    if not shared or len(shared) == max(len(upper.filled), len(lower.filled)):
        return False
    if len(shared) < min(len(upper.filled), len(lower.filled)):
        return False
    return all(_BROKEN_OFF.fullmatch(a) and b.isdecimal() and len(b) < 4 for a, b in shared)


def _sections(rows: Sequence[Row]) -> Iterator[_Section]:
    numeric = _numeric_columns(rows)
    section = _Section()
    heading = ""
    by_year = 2 * sum(is_year(row.cells[0]) for row in rows) > len(rows)
    for position, row in enumerate(rows):
        following = rows[position + 1 : position + 2]
        # Under "Year" come years, so numbers beside that word are headers.
        heads_years = by_year and not section.rows and index_role(row.cells[0]) == "year"
        if heads_years or _is_stub(row, following, numeric, section):
            section.header.append(row)
        elif _is_header(row, numeric, section):
            if section.rows:
                yield section
                section = _Section()
                heading = heading if not _is_data(rows[position - 1], numeric) else ""
            section.header.append(row)
        elif _is_data(row, numeric):
            section.rows.append(row)
            section.headings.append(heading)
        elif len(set(row.filled)) > 1:
            # Words alone, as for a model that did not converge.
            if section.rows or not any(_is_header(r, numeric, section) for r in following):
                section.rows.append(row)
                section.headings.append(heading)
            else:
                section.header.append(row)
        else:
            heading = row.filled[0]
    if any(_is_data(row, numeric) for row in section.rows):
        yield section


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Leaving out the first, which may hold years or labels alike."""
    data = [row.cells for row in rows if any(map(is_figures, row.cells[1:]))]
    columns = enumerate(zip(*data, strict=True))
    return [k for k, c in columns if k and sum(map(is_figures, c)) > sum(map(is_words, c))]


def _is_data(row: Row, numeric: Sequence[int]) -> bool:
    has_entry = any(row.cells[k] and not is_words(row.cells[k]) for k in numeric)
    return has_entry or is_figures(row.cells[0])


def _is_stub(row: Row, following: Sequence[Row], numeric: Sequence[int], section: _Section) -> bool:
    """The first column's header may stand on a line of its own, between the others' lines."""
    is_alone = row.filled == [row.cells[0]] and len(row.cells[0].split()) < 4
    if section.rows or not is_alone or is_figures(row.cells[0]):
        return False
    return any(_is_header(other, numeric, section) and not other.cells[0] for other in following)


def _is_header(row: Row, numeric: Sequence[int], section: _Section) -> bool:
    over_numbers = [row.cells[k] for k in numeric if not is_missing(row.cells[k])]
    wordy = [cell for cell in over_numbers if is_words(cell)]
    if is_figures(row.cells[0]) and (section.rows or section.header):
        return False
    if names_quantiles(row.cells) and (wordy or not section.rows):
        return True
    if section.rows:
        is_repeated = any(row.cells == earlier.cells for earlier in section.header)
        return is_repeated or (len(set(wordy)) > 1 and len(wordy) == len(over_numbers))
    if len(over_numbers) > 2 and all(map(is_year, over_numbers)):
        return True
    if section.header and len(row.filled) == 1 and len(row.filled[0].split()) > 3:
        return False
    is_title = len(set(row.filled)) == 1 and bool(row.cells[0])
    if is_title:
        return False
    # Half words is enough for a header's first line. A later line needs more.
    excess = 2 * len(wordy) - len(over_numbers)
    return excess > 0 if section.header else excess >= 0


def _table(headers: tuple[str, ...], section: _Section, caption: str) -> TypedTable:
    """Without empty columns, and with the blocks' headings as a first column."""
    kept = [k for k in range(len(headers)) if any(row.cells[k] for row in section.rows)]
    names = _moved_over(headers, kept)
    rows = [replace(row, cells=tuple(row.cells[k] for k in kept)) for row in section.rows]
    if len(set(section.headings)) == 1:
        return TypedTable(names, rows, caption)
    pairs = zip(section.headings, rows, strict=True)
    return TypedTable((BLOCK, *names), [replace(r, cells=(h, *r.cells)) for h, r in pairs], caption)


def _moved_over(headers: Sequence[str], kept: Sequence[int]) -> tuple[str, ...]:
    """The headers of the columns that are kept. Tabs may leave one beside its own column."""
    names = []
    for k in kept:
        is_beside = not headers[k] and k > 0 and k - 1 not in kept
        names.append(headers[k - 1] if is_beside else headers[k])
    return tuple(names)
