"""The data files of SAS, Stata and SPSS, which ReadStat parses."""

import datetime
import io
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harness.data.numbers import number_text
from harness.errors import InputError, listing
from harness.files.reading import chosen_part
from harness.tables.options import ReadOptions
from harness.tables.stored import Stored

_DAY = 86_400
_RECORD_BYTES = 80


class _Clock(NamedTuple):
    """The display formats under which a number counts units of so many `seconds` from `origin`."""

    formats: str
    origin: str
    seconds: float


class Format(NamedTuple):
    """`mark` is how a file begins, and `reader` is pyreadstat's function for it."""

    name: str
    mark: bytes
    reader: str
    clocks: tuple[_Clock, ...]


_SAS_CLOCKS = (
    _Clock(r"(DATETIME|DATEAMPM|MDYAMPM|NLDATM|[BE]8601D[TN]|IS8601DT)[\d.]*", "1960-01-01", 1),
    _Clock(
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|WEEKDAT[EX]|WORDDAT[EX]|NLDATE|MONYY|YYMON"
        r"|([BE]|IS)8601DA)[\d.]*",
        "1960-01-01",
        _DAY,
    ),
)
_STATA_CLOCKS = (_Clock("%-?t?d.*", "1960-01-01", _DAY), _Clock("%-?t[cC].*", "1960-01-01", 0.001))
_SPSS_CLOCKS = (_Clock(r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*", "1582-10-14", 1),)
_TRANSPORT = Format("SAS transport", rb"HEADER RECORD\*{7}LIB(RARY|V8)", "read_xport", _SAS_CLOCKS)
_FORMATS = (
    Format("SAS", rb"\0{12}\xc2\xea\x81\x60", "read_sas7bdat", _SAS_CLOCKS),
    _TRANSPORT,
    Format("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "read_dta", _STATA_CLOCKS),
    Format("SPSS", rb"\$FL[23]@\(#\)", "read_sav", _SPSS_CLOCKS),
    Format("SPSS portable", rb"(?s).{40}ASCII SPSS PORT FILE", "read_por", _SPSS_CLOCKS),
)
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD")
_CPORT_MARK = b"**COMPRESSED** **COMPRESSED**"


def format_of(path: Path, content: bytes) -> Format | None:
    if content.startswith(_CPORT_MARK):
        raise InputError(
            f"{path} was written by PROC CPORT, which only SAS reads. Save it with the XPORT "
            "engine, or as .sas7bdat or CSV."
        )
    return next((kind for kind in _FORMATS if re.match(kind.mark, content)), None)


def read_statistical(path: Path, content: bytes, kind: Format, options: ReadOptions) -> Stored:
    """Every kind of missing value is missing: `.`, `.A` to `.Z`, and those declared in SPSS."""
    source = str(path)
    if kind is _TRANSPORT:
        source, content = _transport_member(path, content, options.sheet)
    frame, about = _parsed(path, content, kind, options.encoding)
    columns = []
    notes = []
    for name, raw in frame.items():
        series = _with_dates(_plain(raw), about.original_variable_types.get(name) or "", kind)
        labels = about.variable_value_labels.get(name)
        if labels and series.dtype.kind != "M":
            declared = about.missing_ranges.get(name, ())
            series, note = _with_labels(series, labels, declared, options.missing)
            notes += [f"{source}: {name} {note}"] if note else []
        else:
            series = series.mask(_is_declared(series, about.missing_ranges.get(name, ())))
        columns.append((str(name), series))
    return Stored(source, columns, tuple(notes))


def _parsed(path: Path, content: bytes, kind: Format, encoding: str | None) -> tuple[Any, Any]:
    import pyreadstat  # It is slow to import.

    keywords: dict[str, Any] = {"disable_datetime_conversion": True}
    if kind.reader != "read_por":
        keywords["encoding"] = encoding
    if kind.reader == "read_sav":
        keywords["user_missing"] = True  # Only so does it tell which labels are of missing values.
    try:
        return getattr(pyreadstat, kind.reader)(io.BytesIO(content), **keywords)
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        ValueError,
        OverflowError,
    ) as error:
        raise InputError(
            f"{path} cannot be read as {kind.name} data ({error}). If its text is the trouble, "
            "name the encoding with --encoding or in the recipe. Otherwise export it as CSV."
        ) from None


def _transport_member(path: Path, content: bytes, wanted: str | None) -> tuple[str, bytes]:
    """A library with only the chosen data set, since ReadStat takes any others for its rows.

    The layout is that of SAS's technical paper TS-140: records of 80 bytes, with a data set's
    name in the third of its own.
    """
    starts = [found.start() for found in _MEMBER.finditer(content)]
    starts = [start for start in starts if start % _RECORD_BYTES == 0]
    if len(content) % _RECORD_BYTES or not starts:
        raise InputError(f"{path} is damaged or cut short. Copy it again, as a binary file.")
    name_bytes = 32 if b"LIBV8" in content[:_RECORD_BYTES] else 8
    members = {}
    for start, end in zip(starts, [*starts[1:], len(content)], strict=True):
        place = start + 2 * _RECORD_BYTES + 8
        members[content[place : place + name_bytes].decode("latin-1").strip()] = slice(start, end)
    if len(members) == 1:
        return str(path), content
    name = chosen_part(path, "data set", members, wanted)
    return f"{path}, {name}", content[: starts[0]] + content[members[name]]


def _plain(series: pd.Series) -> pd.Series:
    """Whole numbers with gaps arrive as Python's objects."""
    if series.dtype.kind != "O" or pd.api.types.infer_dtype(series) == "string":
        return series
    numbers = pd.to_numeric(series)
    return numbers.astype("Int64") if numbers.notna().any() else numbers


def _with_dates(series: pd.Series, display: str, kind: Format) -> pd.Series:
    clock = next((c for c in kind.clocks if re.fullmatch(c.formats, display, re.IGNORECASE)), None)
    if clock is None or series.dtype.kind not in "iuf":
        return series
    seconds = np.floor(series.to_numpy(float, na_value=np.nan) * clock.seconds)
    seconds[np.abs(seconds) > datetime.MAXYEAR * 366 * _DAY] = np.nan
    return pd.Series(np.datetime64(clock.origin, "s") + seconds.astype("timedelta64[s]"))


def _is_declared(values: pd.Series, ranges: Any) -> pd.Series:
    """Which values SPSS was told are missing."""
    declared = pd.Series(False, values.index)
    for span in ranges:
        if isinstance(span["lo"], str):
            declared |= values == span["lo"]
        else:
            declared |= values.between(span["lo"], span["hi"])
    return declared


def _with_labels(
    series: pd.Series, labels: Mapping[Any, str], declared: Any, missing: tuple[str, ...]
) -> tuple[pd.Series, str | None]:
    """A factor in the order of the codes if every value has a label, as R's `read.dta` gives.

    Otherwise the values stay as they are, with a note of the labels that are lost.
    """
    is_text = series.dtype.kind == "O"
    # Stata labels its missing values .a to .z by letters.
    codes = pd.Series(sorted(code for code in labels if isinstance(code, str) == is_text))
    if codes.empty:
        return series, None
    spelled = codes if is_text else codes.map(lambda code: number_text(code, code % 1 == 0))
    is_named = spelled.isin(missing) | codes.map(labels).str.strip().isin(missing)
    is_absent = _is_declared(series, declared) | series.isin(codes[is_named])
    if not is_text:
        is_absent |= series.isin(pd.to_numeric(pd.Series(missing, dtype=object), errors="coerce"))
    series = series.mask(is_absent)
    kept = ~(is_named | _is_declared(codes, declared))
    names = {
        code: (labels[code], text) for code, text in zip(codes[kept], spelled[kept], strict=True)
    }
    present = set(series.dropna())
    if present and present <= names.keys():
        counts = Counter(label for label, _ in names.values())
        levels = [
            label if counts[label] == 1 else f"{label} ({text})" for label, text in names.values()
        ]
        positions = pd.Index(list(names), dtype=object).get_indexer(series.astype(object))
        return pd.Series(pd.Categorical.from_codes(positions, levels)), None
    lost = [f'{text} is "{label}"' for code, (label, text) in names.items() if code in present]
    if not lost:
        return series, None
    return series, (
        f"keeps its codes, since only some have labels: {listing(lost)}. "
        "Write factor() around it if it is one. If a code means missing, name it with --missing."
    )
