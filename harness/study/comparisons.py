"""What an index is set against: the recipe's candidate models, and earlier studies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.cpue.candidates import candidate_table
from harness.cpue.cross_validation import Candidate, cross_validation_table
from harness.cpue.parts import Choice, Columns, Part
from harness.data.table import Table
from harness.data.values import as_text
from harness.errors import InputError, listing
from harness.formula.evaluate import Scope
from harness.formula.syntax import Name
from harness.recipe.loading import Recipe
from harness.recipe.steps import numbers, refuse
from harness.study.analysis import groups_of
from harness.tables.dataset import Dataset
from harness.tables.options import NO_OPTIONS

CROSS_VALIDATION = "cross_validation"
# Each candidate's parts, by group and name.
CandidateParts = Mapping[str, Mapping[str, Sequence[Part]]]


def parts_fitted_once(recipe: Recipe, sets: pd.DataFrame, columns: Columns) -> CandidateParts:
    """The table of AIC and the report's figure need the same fits, so each part keeps its first."""
    if not recipe.settings.candidates:
        return {}
    return {
        group: {
            name: [replace(part, chooser=_KeptFit(part.chooser)) for part in parts]
            for name, parts in recipe.candidate_parts(columns, group).items()
        }
        for group in groups_of(sets, recipe.settings, columns)
    }


@dataclass(eq=False)
class _KeptFit:
    """A part's `chooser`, whose first choice serves again for the same `rows`."""

    chooser: Callable[[Part, pd.DataFrame, Columns], Choice]
    rows: pd.Index | None = None
    choice: Choice | None = None

    def __call__(self, part: Part, sets: pd.DataFrame, columns: Columns) -> Choice:
        if self.choice is None:
            self.choice = self.chooser(part, sets, columns)
            self.rows = sets.index
        return self.choice if sets.index.equals(self.rows) else self.chooser(part, sets, columns)


def candidate_stages(
    recipe: Recipe, candidates: CandidateParts, sets: pd.DataFrame, columns: Columns
) -> dict[str, pd.DataFrame]:
    """By AIC and BIC, of those that have a likelihood."""
    main = recipe.settings
    columns = main.columns(columns)
    stages = {}
    for group, rows in groups_of(sets, main, columns).items():
        parts = {name: candidates[group][name] for name in recipe.with_likelihood}
        if parts:
            name = f"candidates/{group}".removesuffix("/")
            stages[name] = candidate_table(parts, sets.iloc[rows], columns)
    return stages


def cross_validation_stages(
    recipe: Recipe, sets: pd.DataFrame, columns: Columns
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Also the warnings."""
    main = recipe.settings
    asked = main.cross_validation
    if asked is None:
        return {}, []
    columns = main.columns(columns)
    stages = {}
    for group, rows in groups_of(sets, main, columns).items():
        candidates = candidates_of(recipe, recipe.candidate_parts(columns, group))
        table = cross_validation_table(
            candidates, sets.iloc[rows], columns, asked.unit, asked.folds
        )
        stages[f"{CROSS_VALIDATION}/{group}".removesuffix("/")] = table
    n_left_out = len(sets) - sum(table["n"].iloc[0] for table in stages.values())
    warning = (
        f"Cross-validation left out {n_left_out:,} of {len(sets):,} sets, for which some candidate "
        "predicts no catch or has not seen a level. Merge rare levels, or use more folds."
    )
    return stages, [warning] if n_left_out else []


def candidates_of(recipe: Recipe, parts: Mapping[str, Sequence[Part]]) -> dict[str, Candidate]:
    conventions = {name: one.convention for name, one in recipe.candidate_analyses.items()}
    return {name: Candidate(own, conventions[name]) for name, own in parts.items()}


def read_earlier(recipe: Recipe, years: set[str]) -> Mapping[str, pd.Series]:
    """Each earlier study's index, by year. Some must be among this study's `years`."""
    found = {}
    for study in recipe.settings.earlier:
        options = replace(NO_OPTIONS, sheet=study.sheet)
        dataset = Dataset.of(recipe.beside(study.file), options)
        scope = Scope(Table(dataset.answering_to({study.year, study.index}).frame))
        values = numbers(scope, Name(study.index))
        is_given = ~np.isnan(values)
        is_wrong = (values < 0) | np.isinf(values)
        refuse(scope, study.index, is_wrong, "an index must be zero or more. Correct it")
        labels = pd.Series(as_text(scope.table.column(study.year)).strings())
        is_unclear = (labels.isna() | labels.where(is_given).duplicated()).to_numpy()
        refuse(scope, study.year, is_given & is_unclear, "each index needs a year of its own")
        index = pd.Series(values, labels)[is_given]
        if not years & set(index.index[index > 0]):
            raise InputError(
                f"{study.file} shares no year with this study, so the two cannot be put on one "
                f"scale. It has an index for {listing(index.index) or 'no year'}. Check its "
                f"columns {study.year} and {study.index}."
            )
        found[study.name or study.file] = index
    return found
