"""What the checks know of one series. Each thing is worked out once, when first asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.arrays import Floats, Integers, group_sums
from harness.cpue.fitted_part import FittedPart, ModelFactor
from harness.cpue.parts import BINOMIAL, COUNT
from harness.cpue.series import Series
from harness.errors import counted, listing
from harness.health.remarks import NOT_RUN, Remark, largest, moves
from harness.health.scores import Departures, Scores, departures
from harness.recipe.loading import Recipe
from harness.study.roles import Roles, vessel_codes

# A typical year has under this share of the stated variance, judged on so many sets a year.
_MASKED = 0.8
_ENOUGH_SETS = 30


@dataclass(frozen=True, eq=False)
class Evidence:
    """`reported_cv` is by year, as in the index's table."""

    series: Series
    recipe: Recipe
    roles: Roles
    reported_cv: Floats
    is_bootstrap: bool
    wants_refits: bool

    @property
    def years(self) -> tuple[str, ...]:
        return self.series.years.levels

    @property
    def year_codes(self) -> Integers:
        return self.series.years.codes

    @property
    def parts(self) -> list[FittedPart]:
        """Those that have a fit."""
        return [part for part in self.series.parts if part.model]

    @cached_property
    def unsettled(self) -> list[str]:
        """The parts that did not converge."""
        return [part.part.name for part in self.parts if part.model and not part.model.has_settled]

    @property
    def why_no_refits(self) -> Remark | None:
        if not self.wants_refits:
            return Remark(NOT_RUN, "Refits are switched off.")
        return Remark(NOT_RUN, "The whole fit must converge first.") if self.unsettled else None

    @cached_property
    def factors(self) -> list[tuple[FittedPart, ModelFactor]]:
        year = self.series.columns.year
        return [(part, factor) for part in self.parts for factor in part.factors(year)]

    @cached_property
    def vessels(self) -> Integers | None:
        """Each set's, or -1. None without such a column. A flag that stands in is no vessel."""
        column = self.roles.vessel
        if column is None or column not in self.roles.private:
            return None
        return vessel_codes(self.series.table, column)

    @property
    def inflation(self) -> float:
        """A count model's true variance over its stated one."""
        return self._variance_ratios[0] if self.parts[0].part.name == COUNT else 1.0

    @cached_property
    def _variance_ratios(self) -> list[float]:
        """Each part's sandwich variance (White 1982) over its stated one, in the median year.

        One wild record, which would rule Pearson's statistic, leaves that as it is.
        """
        found = []
        for scores in self.stated_scores:
            years = scores.own(self.year_codes)
            sets = np.bincount(years)
            # Each year's own effect has used up one of its sets.
            stated = group_sums(years, scores.variance) * (sets - 1) / np.maximum(sets, 1)
            ratios = group_sums(years, scores.residual**2)[stated > 0] / stated[stated > 0]
            found.append(float(np.median(ratios)) if len(ratios) else 1.0)
        return found

    @cached_property
    def stated_scores(self) -> list[Scores]:
        """Of each part, with the variance that its model states."""
        positive = self.series.positive.astype(float)
        return [Scores.of(part, positive) for part in self.parts]

    @cached_property
    def scores(self) -> list[Scores]:
        """Of each part, with the variance of a typical year where that is not the stated one.

        Overdispersion has its own check, and must not set off all the others. Nor may a wild
        record hide behind the dispersion that it has raised itself.
        """
        found = []
        each = zip(self.parts, self.stated_scores, self._variance_ratios, strict=True)
        for part, scores, ratio in each:
            is_inflated = part.part.name == COUNT and ratio > 1
            is_masked = 0 < ratio < _MASKED and len(part.rows) > _ENOUGH_SETS * len(self.years)
            is_scaled = part.part.name != BINOMIAL and (is_inflated or is_masked)
            found.append(scores.scaled(ratio) if is_scaled else scores)
        return found

    def departures(self, groups: Integers, n_groups: int) -> Departures:
        return departures(self.scores, groups, n_groups)

    @cached_property
    def year_variances(self) -> Floats:
        """Of each year's log index, from its own sets alone, with all other effects known."""
        return self.departures(self.year_codes, len(self.years)).variance

    def step_error(self, pair: Sequence[int]) -> float:
        """The standard error of the log ratio of two years, by the delta method."""
        earlier, later = (self.series.covariance_root[k] / self.series.index[k] for k in pair)
        return float(np.linalg.norm(later - earlier))

    def named(self, column: str, levels: Sequence[str]) -> str:
        """Vessels and people are counted, and never named."""
        if column in self.roles.private:
            return f"{counted(len(levels), 'level')} of {column}"
        return f"{column} = {listing(levels)}"

    def effect(self, changes: Floats) -> str:
        """The largest of the years' changes, as the end of a sentence."""
        k = largest(changes)
        if not abs(changes[k]) >= 0.005:
            return "no year's index moves by 1% against the others"
        return f"the index of {self.years[k]} {moves(changes[k])} against the other years"
