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
    """Each table's caption. Where one stands between two tables, the ends of the chain decide."""
    chains: list[list[RawTable]] = []
    for table in tables:
        last = chains[-1][-1] if chains else None
        if last and table.above and table.above in (last.below, last.above):
            chains[-1].append(table)
        else:
            chains.append([table])
    found = []
    for chain in chains:
        if not chain[0].above and chain[-1].below:
            found += [table.below or table.above for table in chain]
        else:
            found += [table.above for table in chain]
    return found
