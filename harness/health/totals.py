"""Checks of a whole analysis: the rows that were lost, the bootstrap, and the estimated catch."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from harness.errors import listing
from harness.health.remarks import (
    BEYOND_CHANCE,
    CAUTION,
    NOTICEABLE,
    OK,
    STOP,
    Remark,
    centred,
    largest,
    moves,
)
from harness.study.analysis import FittedAnalysis
from harness.study.losses import Loss

# Shares of the replicates that are missing.
_SOME = 0.1
_MOST = 0.5
# How far the estimated catch may lie from the logbook's: for the same effort, and for another.
_SAME_EFFORT = math.log(1.25)
_OTHER_EFFORT = math.log(2)


def rows_lost(losses: Sequence[Loss]) -> Iterator[Remark]:
    """A year that is left out whole distorts no other, and so is not counted."""
    if not losses:
        yield Remark(OK, "No row with a year was dropped.")
        return
    years = losses[-1].kept.index
    shares = {loss.step: (loss.kept / loss.received).reindex(years) for loss in losses}
    kept = pd.concat(shares.values()).groupby(level=0, sort=False).prod()
    share = kept["rows"].to_numpy()
    usual = float(np.median(share))
    received = losses[-1].kept["rows"].to_numpy() / share
    variance = np.maximum(share * (1 - share), usual * (1 - usual))
    chance = np.sqrt(variance * (1 / received + 1 / received.sum()))
    gaps = np.log(share / usual)
    nominal = centred(np.log(kept["catch"] / kept["effort"]).to_numpy())
    # Rows that go by chance take their share of the catch along, give or take.
    is_uneven = np.abs(share - usual) > BEYOND_CHANCE * chance
    is_off = is_uneven & ((np.abs(gaps) > NOTICEABLE) | (np.abs(nominal) > NOTICEABLE))
    if not is_off.any():
        yield Remark(
            OK, f"Each year lost {1 - share.max():.0%} to {1 - share.min():.0%} of its rows."
        )
        return
    k = largest(np.fmax(np.abs(gaps), np.abs(nominal)) * is_off)
    by_step = {step: np.log(own["rows"]) for step, own in shares.items()}
    step = max(by_step, key=lambda name: abs(by_step[name].iloc[k] - by_step[name].median()))
    others = [years[j] for j in np.flatnonzero(is_off) if j != k]
    also = f" The loss is also unusual in {listing(others)}." if others else ""
    size = "The rows that went have no catch rate, so their effect is unknown."
    if kept["effort"].iloc[k] < 1 and math.isfinite(nominal[k]):
        size = f"By that, its nominal CPUE {moves(nominal[k])} against the other years."
    yield Remark(
        CAUTION,
        f"{years[k]} lost {1 - share[k]:.0%} of its rows, and the median year {1 - usual:.0%}. The "
        f"difference is mostly at the step {step}. {size}{also} Check that the loss does not "
        "depend on the catch, as when a blank means zero.",
        str(years[k]),
    )


def replicates(analysis: FittedAnalysis) -> Iterator[Remark]:
    if (table := analysis.stages.get("bootstrap/counts")) is None:
        return
    counts = table["value"].astype(int)
    share = (counts["failed"] + counts["lost a level"]) / counts["replicates"]
    found = f"{share:.0%} of the replicates failed or lost a level"
    if share < _SOME:
        yield Remark(OK, f"{found}.")
        return
    is_every_year = counts["failed"] > _MOST * counts["replicates"]
    yield Remark(
        STOP if is_every_year else CAUTION,
        f"{found}, so the limits come from the better-behaved ones and may be too narrow. Merge "
        'rare levels, or use method = "delta".',
    )


def estimated_catch(analysis: FittedAnalysis, year: str) -> Iterator[Remark]:
    """Against the logbook's catch, raised to the same effort at its own nominal rate."""
    if analysis.catch is None or analysis.catch_by_stratum is None:
        return
    totals = analysis.catch.astype({"year": str}).drop_duplicates("year").set_index("year")
    strata = analysis.catch_by_stratum
    effort = strata["effort"].groupby(strata[year].astype(str)).sum()
    observed = analysis.index[["catch", "effort"]].groupby(analysis.index["year"].astype(str)).sum()
    observed = observed[observed["catch"] > 0].reindex(totals.index)
    raising = np.log(effort.reindex(totals.index) / observed["effort"]).to_numpy()
    gaps = np.log(totals["number"] / observed["catch"]).to_numpy() - raising
    bounds = np.where(np.abs(raising) < 0.01, _SAME_EFFORT, _OTHER_EFFORT)
    # More effort than the logbook's cannot have caught less than it holds.
    is_short = (raising > 0) & (gaps + raising < -_SAME_EFFORT)
    is_sure = np.abs(gaps) > 2 * totals["cv_number"].fillna(0).to_numpy()
    is_off = ((np.abs(gaps) > bounds) | is_short) & is_sure
    if not is_off.any():
        yield Remark(OK, "The estimated catch is in line with the logbook's.")
        return
    k = largest(gaps * is_off)
    others = [totals.index[j] for j in np.flatnonzero(is_off) if j != k]
    also = f" It is also off in {listing(others)}." if others else ""
    yield Remark(
        CAUTION,
        f"The estimated catch of {totals.index[k]} is {totals['number'].iloc[k]:,.0f}, where the "
        f"logbook holds {observed['catch'].iloc[k]:,.0f} from {math.exp(-raising[k]):.0%} as much "
        f"effort: {math.exp(gaps[k]):.2g} times its rate.{also} Check the units of effort, and "
        'try more strata or rate = "predicted".',
        str(totals.index[k]),
    )
