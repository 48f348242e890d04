"""What must hold of Stephens and MacCall's subset, on any made-up presences."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from harness.cpue.species_mix import critical_probability, subset_by_species

UNITS = st.lists(st.tuples(*[st.integers(0, 1)] * 4), min_size=6, max_size=50)


def subset(units, threshold=None):
    """Each unit is the presence of the target, and then of the other species."""
    target, *others = np.array(units, dtype=float).T
    assume(0 < np.nansum(target) < np.isfinite(target).sum())
    assume(any(np.nanstd(species) > 0 for species in others))
    return subset_by_species(target, dict(zip("abc", others, strict=False)), 0, threshold)


def by_definition(probabilities, observed):
    """The lowest of the probabilities that predict the nearest number of units."""
    return min(probabilities, key=lambda t: (abs(sum(p >= t for p in probabilities) - observed), t))


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 3)), min_size=6, max_size=50))
def test_with_species_that_never_meet_the_subset_follows_from_their_shares(units):
    """The model is then saturated, and a unit's probability is its species' share of successes."""
    sizes = Counter(species for _, species in units)
    successes = Counter(species for caught, species in units if caught)
    exact = [Fraction(successes[species], sizes[species]) for _, species in units]
    found = subset([(caught, s == 1, s == 2, s == 3) for caught, s in units])
    threshold = by_definition(exact, successes.total())
    assert list(found.kept) == [p >= threshold for p in exact]
    assert found.tables["threshold"]["value"].item() == pytest.approx(float(threshold), abs=1e-7)


@given(UNITS)
def test_units_with_one_mix_share_a_fate(units):
    kept = subset(units).kept
    assert len({(unit[1:], fate) for unit, fate in zip(units, kept, strict=True)}) == len(
        {unit[1:] for unit in units}
    )


@given(UNITS)
def test_a_species_that_is_the_target_in_all_but_name_keeps_its_units_alone(units):
    kept = subset([(caught, a, b, caught) for caught, a, b, _ in units]).kept
    assert list(kept) == [bool(unit[0]) for unit in units]


@given(UNITS, st.randoms())
def test_the_order_of_units_and_of_species_changes_nothing(units, random):
    order = random.sample(range(len(units)), len(units))
    shuffled = [(units[k][0], *reversed(units[k][1:])) for k in order]
    assert list(subset(shuffled).kept) == list(subset(units).kept[order])


@given(UNITS, st.floats(0.01, 0.99), st.floats(0.01, 0.99))
def test_a_higher_threshold_keeps_no_other_unit_and_the_chosen_one_can_be_given(units, one, other):
    assert not (subset(units, max(one, other)).kept & ~subset(units, min(one, other)).kept).any()
    chosen = subset(units)
    again = subset(units, chosen.tables["threshold"]["value"].item())
    assert list(again.kept) == list(chosen.kept)


@given(UNITS)
def test_an_incomplete_unit_is_dropped_and_moves_no_other(units):
    kept = subset(units).kept
    assert list(subset([*units, (np.nan, 1, 1, 1)]).kept) == [*kept, False]


@given(st.lists(st.integers(1, 9), min_size=1, max_size=30), st.integers(1, 30), st.randoms())
def test_rounding_noise_splits_no_tie(tenths, observed, random):
    noisy = np.array([k / 10 + random.uniform(-1e-9, 1e-9) for k in tenths])
    threshold = by_definition(tenths, observed)
    assert list(noisy >= critical_probability(noisy, observed)) == [k >= threshold for k in tenths]
