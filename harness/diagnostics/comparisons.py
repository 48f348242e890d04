"""The indices of the candidate models and of earlier studies, on the scale of the main index."""

from dataclasses import replace

import pandas as pd

from harness.errors import HarnessError
from harness.recipe.schema import MAIN
from harness.study.comparisons import candidates_of
from harness.study.fitted_study import FittedStudy


def candidate_indices(result: FittedStudy) -> tuple[pd.DataFrame, list[str]]:
    """Of each `name`, `group` and `year`. Also the reason for each one that has no index."""
    main = result.analyses[MAIN]
    tables = []
    reasons = []
    for group, parts in result._candidates.items():
        series = main._series[group]
        for name, candidate in candidates_of(result._recipe, parts).items():
            convention = replace(candidate.convention, places=series.convention.places)
            candidate = replace(candidate, convention=convention)
            try:
                own = candidate.fitted_to(series.table.data, series.columns)
            except HarnessError as error:
                reasons.append(f"{name} has no index: {error}")
                continue
            index = pd.Series(own.index, list(own.years.levels))
            tables.append(_on_scale(name, group, index, main.index))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(), reasons


def earlier_indices(result: FittedStudy) -> pd.DataFrame:
    """Of each `name` and `year`."""
    tables = [_on_scale(name, "", index, result.index) for name, index in result._earlier.items()]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _on_scale(name: str, group: str, index: pd.Series, main: pd.DataFrame) -> pd.DataFrame:
    """`scaled` has the mean of the main scaled index, over the years that both have."""
    rows = main[main["group"] == group] if group else main
    target = rows.groupby(rows["year"].astype(str))["scaled"].mean().dropna()
    shared = index.dropna().index.intersection(target.index)
    scaled = index * target[shared].mean() / index[shared].mean()
    table = pd.DataFrame({"name": name, "group": group, "index": index, "scaled": scaled})
    return table.reset_index(names="year")[["name", "group", "year", "index", "scaled"]]
