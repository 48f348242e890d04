"""The rule of three vessels: which cells of a map may be shown."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.arrays import Flags, Integers
from harness.data.table import Table
from harness.diagnostics.classes import FEWEST
from harness.study.roles import Roles, vessel_codes


@dataclass(frozen=True, eq=False)
class Disclosure:
    """A cell needs three different `sources`, of which each set has one; -1 is none.

    They are vessels or, where nothing about position is secret, the sets themselves. `needs` says
    that in words. Where positions are `public`, what a model predicts may be shown anywhere.
    """

    sources: Integers
    needs: str
    public: bool = False

    @classmethod
    def of_vessels(cls, sets: Table, column: str) -> "Disclosure":
        return cls(vessel_codes(sets, column), f"sets from three or more values of {column}")

    @classmethod
    def of_sets(cls, n_sets: int, public: bool = False) -> "Disclosure":
        return cls(np.arange(n_sets), "three or more sets", public)

    def take(self, rows: Integers) -> "Disclosure":
        return replace(self, sources=self.sources[rows])

    def counts(self, cells: pd.DataFrame) -> Integers:
        """The sources in each set's cell. `cells` has a row for each set, with NaN for no cell."""
        sources = pd.Series(np.where(self.sources < 0, np.nan, self.sources), cells.index)
        by_cell = sources.groupby([cells[key] for key in cells])
        return by_cell.transform("nunique").fillna(0).to_numpy(dtype=np.intp)

    def allows(self, cells: pd.DataFrame) -> Flags:
        """Whether each set's cell may be shown."""
        return self.counts(cells) >= FEWEST

    def for_predictions(self, cells: pd.DataFrame) -> pd.DataFrame:
        """The distinct `cells` over which a model may be drawn, in each `panel`.

        A cell that nobody fished is left out too, or the gaps would show where the few had fished.
        """
        if not self.public:
            return cells[self.allows(cells)].drop_duplicates()
        fished = cells.drop(columns="panel").dropna().drop_duplicates()
        return cells[["panel"]].drop_duplicates().merge(fished, how="cross")


def disclosure_of(sets: Table, roles: Roles) -> Disclosure | str:
    """Or else the reason that there is no map."""
    if roles.public_positions:
        return Disclosure.of_sets(len(sets), public=True)
    if roles.vessel is None:
        return (
            "no column of the prepared sets was recognized as the vessel, and a cell is shown only "
            'where three vessels are known to have fished. To get one, put vessel = "COLUMN" '
            "under [data] in the recipe. If the positions are no secret, as those of a survey or "
            "of published cells, put public_positions = true there instead."
        )
    return Disclosure.of_vessels(sets, roles.vessel)
