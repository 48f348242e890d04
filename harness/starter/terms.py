"""Choosing the factors of a first model. A factor goes only for a fault that it has as a whole."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from harness.cpue.groups import grouped, levels_of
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

    def guess(self, date: str | None) -> None:
        found = list(candidates(self.draft, date))
        for candidate in found:
            if candidate.kind is not Kind.OTHER:
                self.consider(candidate)
        if self.choice.area is None:
            bands = [self.consider(one) for one in position_candidates(self.draft.table)]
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
        if source in self.draft.used and candidate.kind is Kind.OTHER:
            return None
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
        may_ask = candidate.kind in (Kind.FLEET, Kind.AREA) and not is_unrecorded
        _join_to_years(trial, name, must_ask=may_ask and name not in self.alike)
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
        year = trial.columns.year
        needed = design.n_effects(trial.table, [year]) + 1
        needed += _ROWS_FOR_AN_EFFECT * design.n_effects(trial.table, names)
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


def _join_to_years(draft: Draft, name: str, must_ask: bool) -> None:
    """Levels that share no year with the rest have effects that cannot be told from their years'."""
    year = draft.columns.year
    caught = _caught(draft, [year, name])
    linked = design.linked_levels(caught, name, year)
    apart = [level for level in levels_of(caught, name).levels if level not in linked]
    if not apart:
        return
    rows = levels.rows_with(draft.table, name, apart)
    years = listing(levels_of(design.only(draft.table, rows, [year]), year).levels)
    finding = f"In {years}, no {name} that catches is one that also catches in the other years"
    is_apart = r_text.is_among(draft.table, name, apart)
    if must_ask and rows.mean() <= levels.FEW_ROWS:
        note = f"{finding}, so they cannot be put on the same scale."
        draft.keep(note, f"in {years}, which no {name} joins to the other years", f"!({is_apart})")
    elif must_ask:
        raise QuestionError(
            f"{draft.table.source}: {name} {listing(apart)} shares no year with {listing(linked)}. "
            f"So a change of {name} cannot be told from a change in the stock, in {years}. Settle "
            "it with --alike or --keep.",
            [
                Answer("If they catch alike for the same effort", "--alike", name),
                Answer(f"For an index of {listing(linked)} alone", "--keep", f"!({is_apart})"),
                Answer(f"For an index of {listing(apart)} alone", "--keep", is_apart),
            ],
        )
    elif len(linked) < 2 or rows.mean() > _MOST_UNUSABLE:
        raise _UnfitError("it changes only with the year, so any effect of it is in the index")
    else:
        note = f"{finding}. Their levels are taken to fish like the commonest."
        levels.merge(draft, note, name, apart, linked[0])
        draft.notes.doubts.append(f"{years} cannot be adjusted for {name}")
