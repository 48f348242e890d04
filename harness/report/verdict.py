"""What an index does, in words."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from scipy import special

from harness.data.table import Table
from harness.data.values import as_text
from harness.errors import counted, listing
from harness.health.remarks import CAUTION, STOP
from harness.pages.markup import cell_text
from harness.pages.page import Tone
from harness.report.subject import Subject

_MOST_SERIES = 4


def verdict(subject: Subject, warnings: Sequence[str]) -> str:
    groups = subject.drawn[:_MOST_SERIES]
    sentences = [_course(subject, group) + _zeros(subject, group) for group in groups]
    if others := len(subject.series) - len(groups):
        sentences.append(f"The table gives the other {others:,} series.")
    sentences.append(f"Health checks: {subject.health.headline}.")
    if warnings:
        some = "warning" if len(warnings) == 1 else f"{len(warnings):,} warnings"
        sentences.append(f"Read the {some} before using it.")
    return " ".join(sentences)


def tone(subject: Subject, warnings: Sequence[str]) -> Tone:
    levels = set(subject.health.table["level"])
    if STOP in levels:
        return "bad"
    return "warning" if warnings or CAUTION in levels else "neutral"


def _zeros(subject: Subject, group: str) -> str:
    """These years have no ratio, and so are not in the course of the index."""
    rows = subject.series[group]
    years = rows.loc[rows["index"] == 0, "year"]
    if years.empty:
        return ""
    latest = subject.years.at(years).max() == subject.years.at(rows["year"]).max()
    among = ", the latest among them" if latest else ""
    return f" It is 0 in {counted(len(years), 'year')} without a catch{among}."


def _course(subject: Subject, group: str) -> str:
    rows = subject.series[group]
    unit = subject.unit()
    rows = rows.iloc[np.argsort(subject.years.at(rows["year"]), kind="stable")]
    rows = rows[(rows["index"] > 0) & np.isfinite(rows["index"])]
    name = f"For {subject.group_title(group)}, the index" if group else "The index"
    stopped = rows.loc[rows["stopped"], "year"]
    rows = rows[~rows["stopped"]]
    if len(stopped) and len(rows) < 2:
        return f"{name} is under a stop, so no trend is stated."
    if rows.empty:
        return f"{name} has no estimate above zero in any year."
    if len(stopped):
        name += f" is under a stop in {listing(stopped)}. Over the other years, the index"
    first = rows.iloc[0]
    last = rows.iloc[-1]
    if len(rows) == 1:
        return f"{name} has one year above zero, and so no trend: {_value(first)} ({unit})."
    change = last["index"] / first["index"]
    limits = _limits(subject, group, first, last)
    size = f"a factor of {_number(change)}"
    verb = "rose" if change > 1 else "fell"
    if limits:
        level = subject.source.analysis.uncertainty.level
        size += f" ({100 * level:g}% limits about {_number(limits[0])} to {_number(limits[1])})"
    if not limits:
        verb = "went"
    elif limits[0] <= 1 <= limits[1]:
        verb = "went"
        size += ", which is no clear change"
    text = f"{name}, in {unit}, {verb} from {_value(first)} to {_value(last)}: {size}."
    if len(subject.series) == 1 and len(rows) > 2:
        text += f" It was highest in {rows['year'].iloc[rows['index'].argmax()]}"
        cv = rows["cv"].dropna()
        text += f", and its median CV is {_number(100 * cv.median(), 2)}%." if len(cv) else "."
    return text


@np.errstate(all="ignore")
def _limits(
    subject: Subject, group: str, first: pd.Series, last: pd.Series
) -> tuple[float, float] | None:
    """Of the ratio of two years, by the delta method on its logarithm."""
    names = [f"{group} {row['year']}".strip() for row in (first, last)]
    covariance = subject.result.covariance.reindex(index=names, columns=names).to_numpy()
    slopes = np.array([-1 / first["index"], 1 / last["index"]])
    z = special.ndtri((1 + subject.source.analysis.uncertainty.level) / 2)
    reach = np.exp(z * np.sqrt(slopes @ covariance @ slopes))
    change = last["index"] / first["index"]
    return None if np.isnan(reach) else (change / reach, change * reach)


def _value(row: pd.Series) -> str:
    return f"{_number(row['index'])} in {row['year']}"


def _number(value: float, digits: int = 3) -> str:
    return cell_text(float(value), digits)


def discreet(warnings: Sequence[str], data: pd.DataFrame, private: Collection[str]) -> list[str]:
    """The warnings, without the names of vessels. A warning names a column before its levels."""
    notices = list(warnings)
    sets = Table(data)
    for column in sorted(set(private).intersection(sets.names)):
        for k, text in enumerate(notices):
            before, found, after = text.partition(column)
            if found and after.startswith(" has levels that differ"):
                # These are the logbook's own spellings, which a step may since have dropped.
                after = re.sub(r'"[^"]*"', '"[withheld]"', after)
            if found:
                notices[k] = before + found + _masked(after, as_text(sets.column(column)).levels)
    return notices


def _masked(text: str, names: Sequence[str]) -> str:
    present = sorted((n for n in names if n.strip() and n in text), key=len, reverse=True)
    pattern = "|".join(map(re.escape, present))
    return re.sub(rf"(?:{pattern})(?![0-9A-Za-z])", "[withheld]", text) if present else text
