"""The table behind a step plot."""

import pandas as pd

from harness.cpue.steps import step_table
from harness.errors import HarnessError
from harness.study.analysis import FittedAnalysis, Source
from harness.study.index_table import comparable_years


def scaled_steps(result: FittedAnalysis, source: Source, group: str) -> pd.DataFrame | str:
    """The nominal series, and the index after each term, each over its mean in the same years.

    Or else the reason that there is no such table.
    """
    rows = result.index
    if "group" in rows:
        rows = rows[rows["group"] == group]
    if (rows["index"] > 0).sum() < 2:
        return "it needs an index in two years"
    steps = result.stages.get(f"{group}/stepwise".removeprefix("/"))
    if steps is None:
        try:
            steps = step_table(result._series[group], source.columns)
        except HarnessError:
            return "a smaller model cannot be fitted"
    nominal = rows["nominal"].set_axis(comparable_years(rows["year"]))
    steps = steps.rename(columns=lambda name: name.removeprefix("+ "))
    steps.insert(0, "nominal", nominal[comparable_years(steps.index)].to_numpy())
    return steps / steps.dropna().mean()
