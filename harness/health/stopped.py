"""Which years of an index are under a stop."""

import numpy as np
import pandas as pd

from harness.arrays import Flags
from harness.health.remarks import STOP
from harness.study.index_table import comparable_years


def is_stopped(health: pd.DataFrame, groups: pd.Series, years: pd.Series) -> Flags:
    """For each group and year. A stop without a year, or without a group, holds for them all."""
    stopped = np.zeros(len(years), dtype=bool)
    stops = health[health["level"] == STOP]
    labels = comparable_years(years)
    for group, year in zip(stops["group"], comparable_years(stops["year"]), strict=True):
        stopped |= ((groups == group).to_numpy() | (group == "")) & (
            (labels == year) | (year == "")
        )
    return stopped
