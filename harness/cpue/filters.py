"""The vessel reporting-rate filter (Clarke and others, 2011)."""

import numpy as np

from harness.arrays import Flags, Floats, Integers


def reports_enough(vessels: Integers, catch: Floats, threshold: float, strictly: bool) -> Flags:
    """The sets of vessels that record a catch in at least, or `strictly` over, a share of sets.

    One division of whole numbers gives the nearest double to the true rate, so 473 of 500 equals
    the threshold 0.946 exactly. A missing catch counts as not reported.
    """
    rates = np.bincount(vessels, catch > 0) / np.bincount(vessels)
    return (rates > threshold if strictly else rates >= threshold)[vessels]
