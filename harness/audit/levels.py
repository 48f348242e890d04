"""A factor's levels, from what the labels at each of its positions say."""

from collections import Counter
from collections.abc import Sequence

Votes = Counter[str]
INTACT = 1_000_000
DAMAGED = 1
_SHORTEST_RUN = 5


def elect(votes: Sequence[Votes]) -> list[str | None]:
    """One distinct level for each position, or None. An intact label outvotes any damaged ones."""
    run = _consecutive_run(votes)
    ballots = sorted(
        (-weight, level != run[position], position, level)
        for position, counter in enumerate(votes)
        for level, weight in counter.items()
    )
    levels: list[str | None] = [None] * len(votes)
    taken = set()
    for _, _, position, level in ballots:
        if levels[position] is None and level not in taken:
            levels[position] = level
            taken.add(level)
    for position, due in enumerate(run):
        if due and due not in taken and _yields(levels, votes[position], position):
            levels[position] = due
    return levels


def _consecutive_run(votes: Sequence[Votes]) -> list[str | None]:
    """The run of whole numbers, such as years, that all positions but one agree with."""
    starts = Counter(
        int(level) - position
        for position, counter in enumerate(votes)
        for level in counter
        if level.isascii() and level.isdigit() and len(level) < 10 and level[0] != "0"
    )
    for start, agreeing in starts.most_common(1):
        if agreeing >= max(len(votes) - 1, 2):
            return [str(start + position) for position in range(len(votes))]
    return [None] * len(votes)


def _yields(levels: list[str | None], votes: Votes, position: int) -> bool:
    """Whether a level gives way to the run. At either end, a gap may be a year without data."""
    level = levels[position]
    inside = 0 < position < len(levels) - 1
    if level is None or not inside:
        return level is None and inside
    return len(levels) >= _SHORTEST_RUN and level.isdigit() and votes[level] < 2 * INTACT
