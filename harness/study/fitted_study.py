"""What running a recipe gives, before anything is drawn or saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from harness.recipe.loading import Recipe
from harness.recipe.schema import MAIN
from harness.study.analysis import FittedAnalysis
from harness.study.comparisons import CandidateParts
from harness.study.losses import Loss
from harness.study.roles import Roles


@dataclass(frozen=True, eq=False)
class FittedStudy:
    """`analyses` are the main one and the variants. No table here holds a set's record."""

    title: str
    simulated: bool
    analyses: Mapping[str, FittedAnalysis]
    stages: Mapping[str, pd.DataFrame]
    warnings: tuple[str, ...]
    provenance: Mapping[str, Any]
    inputs: tuple[Path, ...]
    _recipe: Recipe = field(repr=False)
    _sets: pd.DataFrame = field(repr=False)
    _roles: Roles = field(repr=False)
    _losses: Sequence[Loss] = field(default=(), repr=False)
    _earlier: Mapping[str, pd.Series] = field(default_factory=dict, repr=False)
    _candidates: CandidateParts = field(default_factory=dict, repr=False)

    @property
    def index(self) -> pd.DataFrame:
        """The main analysis's index."""
        return self.analyses[MAIN].index

    @property
    def steps(self) -> pd.DataFrame:
        """The number of rows that each step of preparation received, kept and dropped."""
        names = [n for n in self.stages if n.startswith("prepare/") and n.endswith("/counts")]
        rows = {name.split("/")[1]: self.stages[name]["value"].iloc[:3] for name in names}
        return pd.DataFrame(rows).T.astype(int).rename_axis("step")

    @property
    def candidates(self) -> pd.DataFrame | None:
        """The candidate models by AIC and BIC, or None if the recipe lists none.

        Where periods or areas are fitted separately, the models are compared within each.
        """
        return self._by_candidate("candidates")

    @property
    def cross_validation(self) -> pd.DataFrame | None:
        """The candidate models by their held-out predictions, or None if that is not asked for."""
        return self._by_candidate("cross_validation")

    def _by_candidate(self, stage: str) -> pd.DataFrame | None:
        tables = [
            table.set_axis([f"{name.partition('/')[2]} {row}".strip() for row in table.index])
            for name, table in self.stages.items()
            if name.partition("/")[0] == stage
        ]
        return pd.concat(tables) if tables else None
