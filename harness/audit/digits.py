"""Which single slip would explain a failure: one digit changed, two swapped, one added, a sign."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from harness.audit.intervals import Interval
from harness.audit.quantities import Figure
from harness.audit.relations import Relation
from harness.errors import listing
from harness.printout.reader import read_number

# Past these sizes a failure is no isolated slip, and the search would not stay linear.
_MOST_FAILURES = 300
_MOST_FIGURES = 80


def suspects(
    relations: Sequence[Relation], failing: Sequence[Relation], systematic: Mapping[Relation, int]
) -> dict[Relation, str]:
    """For each failing relation, the numbers whose repair satisfies all relations they are in.

    Where a rule fails in many rows (`systematic`), a repair must mend at least half of them.
    """
    examined = [r for r in failing[:_MOST_FAILURES] if len(r.figures) <= _MOST_FIGURES]
    involved = {figure for relation in examined for figure in relation.figures}
    broken = set(failing)
    uses: defaultdict[Figure, list[Relation]] = defaultdict(list)
    for relation in [*failing, *(r for r in relations if involved and r.holds)]:
        for figure in involved.intersection(relation.figures):
            uses[figure].append(relation)

    @cache
    def repairs(figure: Figure) -> list[str]:
        if all(relation.sign != "=" for relation in uses[figure]):
            return []  # Almost any number can be changed to meet a bound.
        return [
            text
            for text, interval in _slips(figure)
            if all(relation.holds_given(figure, interval) for relation in uses[figure])
        ]

    found = {}
    for relation in examined:
        explained = {f: sum(r in broken for r in uses[f]) for f in relation.figures if repairs(f)}
        if explained and 2 * max(explained.values()) >= systematic.get(relation, 0):
            best = [f for f, number in explained.items() if number == max(explained.values())]
            found[relation] = _sentence({figure: repairs(figure) for figure in best})
    return found


def has_one_slip(relations: Sequence[Relation], failing: Sequence[Relation]) -> bool:
    """Whether one slip in one number would explain all the failures among `relations`."""
    shared = set(failing[0].figures).intersection(*(relation.figures for relation in failing))
    for figure in shared if len(shared) <= _MOST_FIGURES else ():
        uses = [*failing, *(r for r in relations if r.holds and figure in r.figures)]
        if any(all(r.holds_given(figure, slip) for r in uses) for _, slip in _slips(figure)):
            return True
    return False


def _sentence(repairs: dict[Figure, list[str]]) -> str:
    options = [
        f"{figure.text} ({figure.place.subject}) were {' or '.join(texts[:3])}"
        + (" or the like" if len(texts) > 3 else "")
        for figure, texts in repairs.items()
    ]
    if len(options) == 1:
        return f"Probably one wrong digit: all would agree if {options[0]}."
    return f"One wrong digit would explain it, if any one of these held: {listing(options, 3)}."


def _slips(figure: Figure) -> Iterator[tuple[str, Interval]]:
    """The numbers one slip away, each as wide as the figure is for its own last digit."""
    printed = figure.printed
    if printed is None or printed.unit == 0:
        return
    plain = printed.text
    if read_number(plain) is None:
        plain = f"{printed.value:.{max(0, len(f'{printed.unit:.15f}'.rstrip('0')) - 2)}f}"
    for text in dict.fromkeys(_respellings(plain)):
        if text != plain and not re.match(r"-?0\d", text) and (number := read_number(text)):
            radius = figure.interval.radius * number.unit / printed.unit
            yield text, Interval(number.value, number.value).widened(radius)


def _respellings(text: str) -> Iterator[str]:
    yield text[1:] if text.startswith("-") else f"-{text}"
    whole = len(text.lower().partition("e")[0].partition(".")[0])
    for k, character in enumerate(text):
        if not character.isdigit():
            continue
        yield from (text[:k] + digit + text[k + 1 :] for digit in "0123456789")
        if text[k + 1 : k + 2].isdigit():
            yield text[:k] + text[k + 1] + character + text[k + 2 :]
            if k < whole:
                yield text[:k] + text[k + 1 :]
