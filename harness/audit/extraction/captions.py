"""Captions: telling them from sentences that begin with a table's name, and pairing them."""

import re
from collections.abc import Sequence

from harness.audit.extraction.raw import RawTable

NAME = r"(?i:(?:(?:appendix|supplementary|annex) )?(?:table|tableau|tabla|tabela|tab\.))"
NUMBER = r"(?:[A-Z]{1,2}[-. ]?)?\d{1,3}(?:[-.]\d{1,3})*[a-z]?\b|[IVX]{1,5}\b"
_CAPTION = re.compile(rf"({NAME} ?(?:{NUMBER}))(?: ?[.:|—–-](?!\d)| (?=[A-Z(])| ?$)")
_FIGURE = re.compile(r"(?i)(appendix \w* ?)?(figure|fig\.|figura) ?[A-Z]?\d")
_CONTINUED = re.compile(r"(?i)\bcont(inued|\.|'d|’d|d)(\W|$)")
_CONTENTS_ENTRY = re.compile(r"\.{5}|(\. ){4}|…{2}")
LONGEST = 600


def is_caption(text: str) -> bool:
    return _CAPTION.match(text) is not None


def is_figure_caption(text: str) -> bool:
    return _FIGURE.match(text) is not None


def is_continuation(caption: str) -> bool:
    return (
        _CONTINUED.search(caption[:40]) is not None or _CONTINUED.search(caption[-20:]) is not None
    )


def is_contents_entry(caption: str) -> bool:
    return _CONTENTS_ENTRY.search(caption) is not None


def name_in(caption: str) -> str:
    """The caption's first words, such as `Table 3`, or nothing."""
    match = _CAPTION.match(caption)
    return match[1][0].upper() + match[1][1:].replace("ABLE", "able") if match else ""


def paired(tables: Sequence[RawTable]) -> list[str]:
    """Each table's caption. One between two tables goes by the habit of the document."""
    uppers = {table.above for table in tables}
    lowers = {table.below for table in tables}
    only_above = sum(bool(table.above) and table.above not in lowers for table in tables)
    only_below = sum(bool(table.below) and table.below not in uppers for table in tables)
    if only_below > only_above:
        return [t.below or ("" if t.above in lowers else t.above) for t in tables]
    return [t.above or ("" if t.below in uppers else t.below) for t in tables]
