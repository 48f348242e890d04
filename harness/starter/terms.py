"""Choosing the factors of a first model. A factor goes only for a fault that it has as a whole."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from harness.cpue.groups import grouped, levels_of
from harness.data import vocabulary
from harness.data.table import Table
from harness.errors import InputError, listing
from harness.starter import circular, design, levels, r_text
from harness.starter.candidates import Candidate, Kind, candidates, position_candidates
from harness.starter.draft import Draft
from harness.starter.wishes import Answer, QuestionError

_MOST_FACTORS = 10
_ROWS_FOR_AN_EFFECT = 3
# A column is no factor if more than this share of its rows are missing, or are in rare levels.
_MOST_UNUSABLE = 0.5


class _UnfitError(InputError):
    """Why a column makes no factor."""


@dataclass
class Choice:
    """`presence_only` are factors that only the sets without a catch make enough rows for."""

    factors: list[str] = field(default_factory=list)
    presence_only: list[str] = field(default_factory=list)
    area: str | None = None
    left_out: dict[str, str] = field(default_factory=dict)


@dataclass
class Chooser:
    """`alike` are the columns whose levels may be taken to fish alike, where no year joins them."""

    draft: Draft
    alike: Collection[str]
    is_delta: bool
    choice: Choice = field(default_factory=Choice)

    def take(self, names: Sequence[str]) -> None:
        """The user's own factors. Their levels are mended, but none is left out."""
        for name in names:
            if name in (self.draft.columns.year, *self.choice.factors):
                continue
            if why := circular.why_circular(self.draft, name):
                self.draft.notes.doubts.append(f"{name} may hide the trend, as {why}")
            trial = self.draft.trial()
            levels.merge_spellings(trial, name)
            levels.settle_gaps(trial, name)
            levels.settle_rare_levels(trial, name)
            if design.n_effects(trial.table, [name]):
                self.draft.adopt(trial)
            self.choice.factors.append(name)

    def guess(self, date: str | None, most_classes: int) -> None:
        found = list(candidates(self.draft.table, date, most_classes))
        for candidate in found:
            if candidate.kind is not Kind.OTHER:
                self.consider(candidate)
        if self.choice.area is None:
            places = list(position_candidates(self.draft.table, most_classes))
            bands = [self.consider(candidate) for candidate in places]
            self.choice.area = next(filter(None, bands), None)
        for candidate in found:
            if candidate.kind is Kind.OTHER:
                self.consider(candidate)

    def consider(self, candidate: Candidate) -> str | None:
        """Add the factor with the steps that it needs, or else say why not. Returns its name."""
        columns = self.draft.columns
        choice = self.choice
        source = candidate.source
        if source in (columns.year, columns.catch, columns.effort, *choice.factors):
            return None
        if source in self.draft.used and vocabulary.UNIT.is_in(source):
            return None  # Its units have been converted.
        trial = self.draft.trial()
        try:
            name = candidate.make(trial) if candidate.make else source
            if design.n_effects(trial.table, [name]) < 1:
                return None
            self._screen(trial, name, candidate)
            self._mend(trial, name, candidate)
            is_for_catches = self._has_rows_for(trial, name)
        except QuestionError:
            raise
        except InputError as error:
            choice.left_out[source] = str(error)
            return None
        trial.used.add(source)
        self.draft.adopt(trial)
        (choice.factors if is_for_catches else choice.presence_only).append(name)
        if candidate.kind is Kind.AREA and is_for_catches and choice.area is None:
            choice.area = name
        return name

    def _screen(self, trial: Draft, name: str, candidate: Candidate) -> None:
        """Faults that no change to a level would cure."""
        table = trial.table
        if len(self.choice.factors) == _MOST_FACTORS:
            raise _UnfitError(f"the model has {_MOST_FACTORS} factors already")
        rare = levels.rare_levels(table, name)
        count = len(levels_of(table, name).levels)
        is_scattered = levels.rows_with(table, name, rare).mean() > _MOST_UNUSABLE
        if count - len(rare) > candidate.most_levels or is_scattered:
            raise _UnfitError(f"it has {count:,} levels")
        if candidate.kind is Kind.OTHER and (why := circular.why_circular(trial, name)):
            raise _UnfitError(f"{why}, and would hide the trend")
        if circular.is_known_only_with_a_catch(trial, name):
            raise _UnfitError("it is known only where there is a catch, and would hide the trend")
        gaps = levels.gaps(table, name)
        if gaps.mean() > _MOST_UNUSABLE and candidate.kind is not Kind.FLEET:
            raise _UnfitError(f"it is missing in {gaps.sum():,} rows")

    def _mend(self, trial: Draft, name: str, candidate: Candidate) -> None:
        is_unrecorded = _has_unrecorded_years(trial, name)
        levels.merge_spellings(trial, name)
        levels.settle_gaps(trial, name)
        levels.settle_rare_levels(trial, name)
        if design.n_effects(_caught(trial, [name]), [name]) < 1:
            if _has_barren_level(trial, name):
                return
            raise _UnfitError("nearly all rows have one value")
        is_weighty = candidate.kind in (Kind.FLEET, Kind.AREA) and not is_unrecorded
        _join_to_years(trial, name, candidate.source, is_weighty, candidate.source in self.alike)
        self._merge_aliased(trial, name)

    def _merge_aliased(self, trial: Draft, name: str) -> None:
        others = [trial.columns.year, *self.choice.factors]
        caught = _caught(trial, [*others, name])
        aliased = design.aliased_levels(caught, name, others)
        if len(aliased) == design.n_effects(caught, [name]):
            holders = [o for o in others if design.aliased_levels(caught, name, [o]) == aliased]
            raise _UnfitError(f"{listing(holders or others)} already holds its effect")
        if aliased:
            usual = design.by_size(levels_of(caught, name))[0]
            note = (
                f"The other factors already hold the effect of {name} {listing(aliased)}. So that "
                "it is not estimated twice, it joins the commonest level, which changes no fit."
            )
            levels.merge(trial, note, name, aliased, usual)

    def _has_rows_for(self, trial: Draft, name: str) -> bool:
        """True if the sets with a catch are enough, and False if only all the sets are."""
        names = [*self.choice.factors, name]
        needed = design.n_years(trial) + _ROWS_FOR_AN_EFFECT * design.n_effects(trial.table, names)
        if (trial.catches > 0).sum() >= needed:
            return True
        if self.is_delta and len(trial.table) >= _ROWS_FOR_AN_EFFECT * needed:
            return False
        raise _UnfitError("there are too few sets with a catch")


def _caught(draft: Draft, names: Sequence[str]) -> Table:
    return design.only(draft.table, draft.catches > 0, names)


def _has_barren_level(draft: Draft, name: str) -> bool:
    return bool((design.sizes(levels_of(draft.table, name), draft.catches > 0) == 0).any())


def _has_unrecorded_years(draft: Draft, name: str) -> bool:
    years, _ = grouped(draft.table, [draft.columns.year])
    return bool((np.bincount(years, ~levels.gaps(draft.table, name)) == 0).any())


def _join_to_years(draft: Draft, name: str, source: str, is_weighty: bool, is_alike: bool) -> None:
    """The effects of levels that share no year with the rest are one with those of their years.

    That matters if the factor `is_weighty` by nature, or moves the index in the other years.
    """
    year = draft.columns.year
    caught = _caught(draft, [year, name])
    linked = design.linked_levels(caught, name, year)
    apart = [level for level in levels_of(caught, name).levels if level not in linked]
    if not apart:
        return
    rows = levels.rows_with(draft.table, name, apart)
    own_years = levels_of(design.only(draft.table, rows & (draft.catches > 0), [year]), year).levels
    years = listing(own_years)
    adjustment = design.adjustment(
        draft, name, ~rows & ~levels.rows_with(draft.table, year, own_years)
    )
    matters = is_weighty or adjustment.spread > design.BEARING
    finding = f"No level of {name} joins {years} to the other years"
    in_years = r_text.is_among(draft.table, year, own_years)
    if not matters or (is_alike and len(linked) < 2):
        raise _UnfitError(f"in {years}, any effect of it cannot be told from the year's")
    if is_alike:
        note = f"{finding}. There the sets are taken to fish like the most typical level."
        levels.merge(draft, note, name, apart, adjustment.typical)
        draft.notes.doubts.append(f"{years} cannot be adjusted for {source}")
    elif rows.mean() <= levels.FEW_ROWS:
        note = f"{finding}, so they cannot be put on the same scale."
        draft.keep(note, f"in {years}, which {source} cuts off from the rest", f"!({in_years})")
    else:
        answers = [
            Answer("If they catch alike for the same effort", "--alike", source),
            Answer(f"For an index without {years}", "--keep", f"!({in_years})"),
        ]
        if len(own_years) > 1:
            answers.append(Answer(f"For an index of {years} alone", "--keep", in_years))
        raise QuestionError(
            f"{draft.table.source}: {source} is {listing(apart)} in {years}, and "
            f"{listing(linked)} in the other years. With no year in common, its effect cannot be "
            "told from a change in the stock. Settle it with --alike or --keep.",
            answers,
        )
