"""The index series that a published table prints, as numbers to draw."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from harness.arrays import Floats
from harness.audit.quantities import Figure, Place
from harness.audit.result import PublishedSeries
from harness.audit.sheets import roles, tables
from harness.audit.sheets.sheet import Sheet
from harness.audit.steps import Step
from harness.audit.typed import Located

_Z = float(special.ndtri(0.975))
# A column with one of these words holds a catch, though its name may also say "standardized".
_OF_CATCH = {"number", "tons", "tonnes", "weight"}


def published_in(tables: Iterable[Located]) -> tuple[PublishedSeries, ...]:
    """The series of the index tables, with their cells' places as the findings give them."""
    found = []
    for one in (one for one in tables if one.table.kind == "index"):
        sheet = one.table.sheet
        lines: dict[int | None, int] = {
            k: r.line for k, r in zip(sheet.lines, one.rows, strict=True)
        }
        for series in published_series(sheet, {}):
            places = tuple(
                frozenset(Place(one.source, lines[place.line], place.subject) for place in row)
                for row in series.places
            )
            found.append(replace(series, places=places))
    return tuple(found)


def published_series(sheet: Sheet, given: Mapping[str, int]) -> Iterator[PublishedSeries]:
    """Nothing, unless the rows are years. `given` are the roles that a claims file names."""
    if "year" not in given and roles.index_role(sheet.headers[sheet.key]) != "year":
        return
    for columns in tables.series_columns(sheet, given):
        centre = next((role for role in ("index", "scaled") if role in columns), None)
        if centre is None or _OF_CATCH & set(roles.words(sheet.headers[columns[centre]])):
            continue
        stacked = tables.series_rows(sheet, columns)
        for rows in stacked:
            name = sheet.headers[columns[centre]]
            if len(stacked) > 1:
                name += f", {_shared_words(sheet, rows, columns)}"
            rows = [row for row in rows if (cell := row.printed(centre)) and cell.printed]
            if len(rows) > 1:
                yield _series(sheet.place.source, name, rows, centre, _in_percent(sheet, columns))


def _shared_words(sheet: Sheet, rows: Sequence[Step], columns: Mapping[str, int]) -> str:
    """What the rows of one stacked series have in common."""
    own = [sheet.lines.index(row.place.line or 0) for row in rows]
    others = (texts for k, texts in enumerate(sheet.texts) if k not in columns.values())
    return " ".join(texts[own[0]] for texts in others if len({texts[row] for row in own}) == 1)


def _in_percent(sheet: Sheet, columns: Mapping[str, int]) -> bool:
    k = columns.get("cv")
    return k is not None and any("%" in text for text in (sheet.headers[k], *sheet.texts[k]))


def _series(
    source: str, name: str, rows: Sequence[Step], centre: str, in_percent: bool
) -> PublishedSeries:
    def column(role: str) -> Floats:
        cells = [row.printed(role) for row in rows]
        return np.array([c.printed.value if c and c.printed else np.nan for c in cells])

    index = column(centre)
    lower = column("lower")
    upper = column("upper")
    limits = ""
    if np.isfinite(lower + upper).any():
        # Limits may belong to the scaled series, and would then be on another axis than the index.
        enclosed = [((lower <= x) & (x <= upper)).sum() for x in (index, column("scaled"))]
        if enclosed[1] > enclosed[0]:
            centre = "scaled"
            index = column("scaled")
            name = f"{name}, scaled"
        limits = "The limits are those printed."
    elif np.isfinite(cv := column("cv")).any():
        large = bool(np.nanmedian(cv) > 1)
        reach = np.exp(_Z * np.sqrt(np.log1p((cv / 100 if in_percent or large else cv) ** 2)))
        lower = index / reach
        upper = index * reach
        limits = "No limits are printed, so these are 95% lognormal ones from the printed CV"
        if large and not in_percent:
            limits += ", read as a percentage since most values exceed 1"
        limits += "."
    nominal = column("nominal" if centre == "index" else "scaled_nominal")
    numbers = {"index": index, "lower": lower, "upper": upper, "nominal": nominal}
    places = tuple(
        frozenset(
            replace(c.place, column=None) for c in row.cells.values() if isinstance(c, Figure)
        )
        for row in rows
    )
    table = pd.DataFrame({"year": [row.label for row in rows], **numbers})
    return PublishedSeries(source, name, table, limits, places)
