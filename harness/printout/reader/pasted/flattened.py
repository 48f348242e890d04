"""Breaking a printout that was flattened to one line back into its lines."""

import re
from collections.abc import Iterable

from harness.printout.reader.columns import of_a_model, read_columns
from harness.printout.reader.lines import MISSING, r_number
from harness.printout.reader.pasted import phrases

_STARS = ("***", "**", "*", ".")


def _any_of(texts: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(texts, key=len, reverse=True)))


_COLUMN = rf"(?:{_any_of(phrases.COLUMNS)})(?= |$)"
# A narrow console can leave one column in a block. Its name may be a common word, unlike its rows'.
_ALONE = (
    r"(?:Pr\(\S+\)|[zt] value|p-value|Estimate|Std\. Error|Resid\. De?[fv])(?= |$)"
    rf"|{_COLUMN}(?= (?:\(Intercept\)|NULL|<none>|1 2) )"
)
_HEADER = rf"{_COLUMN}(?: {_COLUMN})+|{_ALONE}"
_LANDMARK = re.compile(
    rf"(?<!\S)(?:(?P<heading>{_any_of(phrases.HEADINGS)})|{_any_of(phrases.OPENINGS)}"
    rf"|Model \d+:|---|(?P<header>{_HEADER}))"
)
_SIGN = re.compile(r"Estimate\s+Std|Pr\(>|Resid\.\s+Dev|Sum\s+(?:of\s+)?Sq|BIC\s+logLik")
_DECIMAL = re.compile(r"\d[.,]\d")
_COMMENT_MARK = re.compile(r"(?<!\S)#[#>]?(?!\S)")
_MODELS_TESTED = re.compile(r" \d+ vs \d+")
# A block that holds only the numbers of the rows, and their stars.
_NUMBERED_STARS = re.compile(r" 1 2(?: (?:\d{1,2}|\*{1,3}|\.)){1,40}$")
_WORD = re.compile(r"< [\d.]\S*|\S+")


def split(line: str) -> list[str]:
    """The lines of a printout, if this one has both a header and figures; or else itself."""
    if not (_SIGN.search(line) and _DECIMAL.search(line)):
        return [line]
    text = " ".join(_COMMENT_MARK.sub("", line).split())
    marks = list(_LANDMARK.finditer(text))
    if not marks:
        return [line]
    lines = [text[: marks[0].start()]]
    labels: list[str] = []
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    for mark, end in zip(marks, ends, strict=True):
        rest = text[mark.end() : end]
        if mark["header"]:
            lines += [mark["header"], *_rows(mark["header"], _WORD.findall(rest), labels)]
        elif mark["heading"]:
            lines += [mark["heading"], rest]
        else:
            lines.append(mark.group() + rest)
    return lines


def _rows(header: str, words: list[str], labels: list[str]) -> list[str]:
    """A table's rows. `labels` gathers theirs, for the later blocks of a narrow console."""
    columns = read_columns(header)
    if columns and words[:1] == ["1"]:
        text = _MODELS_TESTED.sub("", " ".join(words))
        stars = (
            _NUMBERED_STARS.search(text) if "p" in columns and set(words) & set(_STARS) else None
        )
        end = stars.start() if stars else len(text)
        words = _WORD.findall(text[:end])
        rows = (
            _named_models(words) if header.startswith("Model") else _numbered_rows(columns, words)
        )
        return rows + re.findall(r"\d+(?: [*.]+)?", text[end:])
    rows = []
    start = 0
    while start < len(words):
        label_end = _label_end(words, start, labels)
        end = label_end
        while end < len(words) and _is_cell(words[end]):
            end += 1
        if columns and end - label_end > len(columns):
            # Cells have strayed between rows. With no line ends, none can be trusted to its place.
            return []
        if end < len(words) and words[end] in (*_STARS, "(ar1)", "(cs)"):
            end += 1
        if end > label_end:
            labels.append(" ".join(words[start:label_end]))
        rows.append(" ".join(words[start:end]))
        start = end
    return rows


def _label_end(words: list[str], start: int, labels: list[str]) -> int:
    """A label runs to the first number outside brackets, unless an earlier block has shown it."""
    if words[start] in ("NULL", "<none>"):
        return start + 1
    depth = 0
    for position in range(start, len(words)):
        word = words[position]
        if depth <= 0 and (_is_cell(word) or (position > start and word in _STARS)):
            return position
        depth += sum(map(word.count, "([")) - sum(map(word.count, ")]"))
        if position - start < 8 and _is_row_of_no_cells(words, start, position + 1, labels):
            return position + 1
    return len(words)


def _is_row_of_no_cells(words: list[str], start: int, end: int, labels: list[str]) -> bool:
    """Whether these words are a known label, and another follows at once."""
    if end == len(words) or _is_cell(words[end]):
        return False
    recent = labels[-500:]
    if " ".join(words[start:end]) not in recent:
        return False
    return any(label.split()[:1] == [words[end]] for label in recent)


def _numbered_rows(columns: list[str], words: list[str]) -> list[str]:
    """Rows 1, 2 and so on. Each is as long as it can be, with the next one's number after it."""
    rows: list[str] = []
    start = 0
    while start < len(words):
        end = start + 1
        most = len(columns) if rows else len(of_a_model(columns))
        while end < len(words) and end - start <= most and _is_cell(words[end]):
            end += 1
        following = str(len(rows) + 2)
        if end < len(words) and words[end] in _STARS:
            end += 1
        elif end < len(words) and _is_cell(words[end]) and words[end] != following:
            ends = [k for k in range(start + 2, end) if words[k] == following]
            if not ends:
                break
            end = ends[-1]
        rows.append(" ".join(words[start:end]))
        start = end
        if words[start : start + 1] != [following]:
            break
    return [*rows, " ".join(words[start:])]


def _named_models(words: list[str]) -> list[str]:
    """anova() of glm.nb fits numbers its rows, and follows each number with the model's terms."""
    starts = [0]
    for k in range(1, len(words) - 1):
        is_between = _is_cell(words[k - 1]) and not _is_cell(words[k + 1])
        if is_between and words[k] == str(len(starts) + 1):
            starts.append(k)
    return [" ".join(words[a:b]) for a, b in zip(starts, [*starts[1:], len(words)], strict=True)]


def _is_cell(word: str) -> bool:
    return word in MISSING or (not word.endswith(",") and r_number(word, 0) is not None)
