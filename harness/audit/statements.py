"""What captions and running text say of a table: its years, its sets, a change or a peak.

A statement raises an alarm only if its subject is certain: one column can be meant, and the
sentence has no word that might narrow it to an area, a period or another study.
"""

import bisect
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from harness.audit.checks.stated import Column, change, extreme, number_of_sets, year_range
from harness.audit.extraction import captions
from harness.audit.quantities import Place
from harness.audit.relations import Check
from harness.audit.sheets.inference import Understood
from harness.audit.sheets.roles import counts_sets, words

_SENTENCE_END = re.compile(r"(?<!\bFig)(?<!\bal)(?<!\bTab)[.!?]\s+(?=[A-Z])|\n\s*\n|\0")
_HEADING = re.compile(r"(?m)^([#\d. ]*[A-Z][\w ]{2,30})\n(?=[A-Z])")
_CITATION = re.compile(rf"{captions.NAME}s? ?({captions.NUMBER})")
_FIGURE = re.compile(r"(?i)\bfig(ure|\.)?s? ?\d+[a-z]?")
_RATE = r"(?:cpue|index(?: of abundance)?|catch rates?|series)"
_SUBJECTS = {
    "nominal": re.compile(rf"(?i)(annual )?nominal {_RATE}"),
    "index": re.compile(rf"(?i)(annual )?(standardi[sz]ed|abundance|relative) {_RATE}|the index"),
    "total": re.compile(r"(?i)total (annual )?catch(es)?"),
}
_SETS = re.compile(r"(?i)\d (?:longline |observed |fishing )?(sets|hauls|tows|trips)\b")
_LONGEST_SENTENCE = 400
_PLAIN = """
    a an the of in by from to between and was were is are has have had it its their there then
    overall total value values level year years time series whole entire index cpue abundance
    standardized standardised nominal relative catch catches rate rates estimated table shows show
    showed shown gives lists presents see results about approximately roughly around pct percent
    declined decreased fell dropped increased rose decline decrease increase peaked peak reached
    highest lowest largest smallest maximum minimum occurred observed recorded at covers spans
    runs for sets hauls tows trips used analysed analyzed analysis data set comprised included
    contained we this study longline fishing
"""
_NARROWING = """
    area areas region regions zone early late period quarter season north south east west
    positive fleet each per mean average before after since
"""
_PLAIN_WORDS = frozenset(_PLAIN.split())
_UNCERTAIN = "The sentence may be about another series or period."


@dataclass(frozen=True)
class _Sentence:
    text: str
    place: Place


def check_statements(
    text: str, source: str, tables: Sequence[Understood], taken: Collection[int], all_read: bool
) -> Iterator[Check]:
    """`taken` are the lines of the tables. Unless `all_read`, an unread table may be meant."""
    if not tables:
        return
    lines = ["\0" if k in taken else line for k, line in enumerate(text.split("\n"), start=1)]
    for sentence in _sentences("\n".join(lines), source):
        cited = {match[1] for match in _CITATION.finditer(sentence.text)}
        meant = [t for t in tables if _number(t) in cited] if cited else tables
        is_sure = len(cited) == 1 or (not cited and all_read)
        yield from _about_series(sentence, meant, is_sure)
        if match := _SETS.search(sentence.text):
            yield from _about_sets(sentence, meant, match[1].lower(), len(cited) == 1)
        if len(cited) == 1 == len(meant) and re.search(r"covers|spans|runs", sentence.text):
            doubt = None if _is_plain(sentence.text, meant[0].caption) else _UNCERTAIN
            yield from year_range(sentence.text, sentence.place, meant[0].sheet, doubt)


def _number(table: Understood) -> str | None:
    match = _CITATION.match(table.caption)
    return match[1] if match else None


def _sentences(text: str, source: str) -> Iterator[_Sentence]:
    breaks = [match.start() for match in re.finditer("\n", text)]
    text = _HEADING.sub("\\1\0", text)
    start = 0
    for end in _SENTENCE_END.finditer(text + "\0"):
        piece = text[start : end.start()]
        line = bisect.bisect_left(breaks, start + len(piece) - len(piece.lstrip())) + 1
        start = end.end()
        if len(piece) < _LONGEST_SENTENCE and re.search(r"\d{2}", piece):
            plain = " ".join(re.sub(r"</?\w{1,8}>|[*\\]", "", piece).split())
            if not (captions.is_caption(plain) or captions.is_figure_caption(plain)):
                yield _Sentence(plain, Place(source, line, "text"))


def _is_plain(text: str, *context: str) -> bool:
    """Whether every word is a neutral one, or is in the table's own caption or header."""
    for subject in _SUBJECTS.values():
        text = subject.sub(" ", text)
    own = {word for piece in context for word in words(piece)} - set(_NARROWING.split())
    said = words(_FIGURE.sub(" ", _CITATION.sub(" ", text)))
    return all(word in _PLAIN_WORDS or word in own or word[0].isdigit() for word in said)


def _about_series(sentence: _Sentence, tables: Sequence[Understood], is_sure: bool) -> list[Check]:
    subjects = [name for name, pattern in _SUBJECTS.items() if pattern.search(sentence.text)]
    if len(subjects) != 1:
        return []
    columns = [(table, k) for table in tables for k in _columns(table, subjects[0])]
    if len(columns) > 1:
        said = set(words(sentence.text)) | _PLAIN_WORDS
        columns = [(t, k) for t, k in columns if said.issuperset(words(t.sheet.headers[k]))]
        is_sure = is_sure and all(set(words(t.sheet.headers[k])) - _PLAIN_WORDS for t, k in columns)
    if len(columns) != 1:
        return []
    table, k = columns[0]
    is_plain = _is_plain(sentence.text, table.caption, table.sheet.headers[k])
    # A sentence that points only to a figure may be about a series that no table holds.
    is_of_figure = _FIGURE.search(sentence.text) and not _CITATION.search(sentence.text)
    doubt = None if is_sure and is_plain and not is_of_figure else _UNCERTAIN
    column = Column.of(table.sheet, k)
    place = replace(sentence.place, subject=f"text, on {column.name}")
    text = _FIGURE.sub("", _CITATION.sub("", sentence.text))
    return [*change(text, place, column, doubt), *extreme(text, place, column, doubt)]


def _columns(table: Understood, subject: str) -> list[int]:
    sheet = table.sheet
    if subject == "total":
        is_catch = "catch" in table.caption.lower()
        totals = [k for k, h in enumerate(sheet.headers) if words(h)[:1] == ["total"]]
        return [k for k in totals if is_catch and sheet.numbers[k]]
    if table.kind != "index":
        return []
    scaled = "scaled" if subject == "index" else "scaled_nominal"
    own = [k for k, role in table.roles.items() if role == subject]
    return own or [k for k, role in table.roles.items() if role == scaled]


def _about_sets(
    sentence: _Sentence, tables: Sequence[Understood], unit: str, is_cited: bool
) -> list[Check]:
    columns = [
        (table, k)
        for table in tables
        for k, header in enumerate(table.sheet.headers)
        if counts_sets(header) and unit in words(header) and "pos" not in header.lower()
    ]
    if len(columns) != 1 or not columns[0][0].sheet.numbers[columns[0][1]]:
        return []
    table, k = columns[0]
    # Papers count their sets before and after each filter, so only a citation settles which.
    is_total = re.search(r"(?i)\btotal\b|\bin all\b", sentence.text)
    is_certain = is_cited and is_total and _is_plain(sentence.text, table.caption)
    column = Column.of(table.sheet, k)
    place = replace(sentence.place, subject=f"text, on {column.name}")
    checks = number_of_sets(sentence.text, place, column, None if is_certain else _UNCERTAIN)
    return [check for check in checks if check.holds or is_cited]
