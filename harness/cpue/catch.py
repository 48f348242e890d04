"""Total catch: each stratum's effort times the catch rate that stands for it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

MODELLED = "modelled"
ANNUAL = "annual mean"
BACK_ESTIMATED = "back-estimated"
NO_RATE = "no rate"


@dataclass(frozen=True)
class Stratum:
    """`levels` are those of the strata columns; None stands for the whole year.

    `group` is the period or area with its own fit. For effort, None means whichever has the year.
    """

    group: str | None
    year: str
    levels: tuple[str, ...] | None


def choose_rates(
    rates: Mapping[Stratum, int],
    n_rates: int,
    wanted: Sequence[Stratum],
    fallback: bool,
    back_estimate: bool,
) -> tuple[sparse.csr_array, list[str]]:
    """Weights that make each `wanted` stratum's rate out of the known `rates`, and its basis.

    A stratum takes its own rate; failing that, with `fallback`, its year's index; failing that,
    with `back_estimate`, the mean over the years that have a rate, by the same two rules.
    """
    found: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for stratum, position in rates.items():
        for group in {stratum.group, None}:
            for year in (stratum.year, None):
                found[group, year, stratum.levels].append(position)
    entries = []
    bases = []
    for row, stratum in enumerate(wanted):
        options: list[tuple[str, str | None, tuple[str, ...] | None]] = [
            (MODELLED, stratum.year, stratum.levels)
        ]
        options += [(ANNUAL, stratum.year, None)] * fallback
        options += [(BACK_ESTIMATED, None, levels) for _, _, levels in options] * back_estimate
        usable = ((basis, found.get((stratum.group, *key))) for basis, *key in options)
        basis, positions = next(((b, p) for b, p in usable if p), (NO_RATE, []))
        entries += [(row, position, 1 / len(positions)) for position in positions]
        bases.append(basis)
    rows, columns, weights = np.array(entries).reshape(-1, 3).T
    shape = (len(wanted), n_rates)
    return sparse.csr_array((weights, (rows.astype(int), columns.astype(int))), shape), bases
