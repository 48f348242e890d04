"""Simulated logbooks that are sound, and each kind of trouble that can be planted in one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special, stats

TYPES = ("negative-binomial", "delta-lognormal", "poisson", "delta-gamma")
FLEETS = np.array(["east", "north", "west"])
AREAS = np.array(["A", "B", "C", "D"])
TERMS = "factor(year) + fleet + area + factor(quarter) + offset(log(hooks))"
_VESSELS_IN_FLEET = 8


@dataclass(frozen=True, eq=False)
class Logbook:
    """`sets` has each set's `signal`, which is its log rate, and the uniform numbers `u` and `v`.

    The catch is a function of those. So a logbook with a trouble differs from its sound twin by
    that trouble alone. `spread` is theta, the gamma's shape, or 1 over the variance of log CPUE.
    """

    sets: pd.DataFrame
    drawn_from: str
    fitted_as: str
    spread: float
    terms: str = TERMS
    recorded: Callable[[pd.DataFrame], pd.DataFrame] = lambda sets: sets

    @property
    def recipe(self) -> str:
        return (
            'data = { year = "year", catch = "catch", effort = "hooks", per = 1000, '
            "simulated = true }\n"
            f'model = {{ type = "{self.fitted_as}", formula = "~ {self.terms}" }}\n'
        )

    @property
    def table(self) -> pd.DataFrame:
        sets = self.sets
        mean = np.exp(sets["signal"]) * sets["hooks"] / 1000
        k = self.spread
        if self.drawn_from == "poisson":
            catch = stats.poisson.ppf(sets["u"], mean)
        elif self.drawn_from == "negative-binomial":
            catch = stats.nbinom.ppf(sets["u"], k, k / (k + mean))
        else:
            size = special.gammaincinv(k, sets["u"]) / k
            if self.drawn_from == "delta-lognormal":
                size = np.exp(special.ndtri(sets["u"]) / np.sqrt(k))
            catch = (sets["v"] < special.expit(sets["signal"] / 2)) * mean * size
        return self.recorded(sets.assign(catch=catch)).drop(columns=["signal", "u", "v"])

    def shifted(self, change: pd.Series) -> "Logbook":
        return replace(self, sets=self.sets.assign(signal=self.sets["signal"] + change))


def sound(seed: int, n_sets: int | None = None) -> Logbook:
    """8 to 20 years of 100 to 500 sets. Fleets and areas shift, so the nominal rate misleads."""
    rng = np.random.default_rng(seed)
    n_years = rng.integers(8, 21)
    n = n_sets or n_years * rng.integers(100, 501)
    year = np.sort(rng.integers(n_years, size=n))
    time = year / (n_years - 1)
    fleet = rng.binomial(2, 0.35 + 0.3 * time)
    area = rng.binomial(3, 0.65 - 0.3 * time)
    quarter = rng.integers(4, size=n)
    signal = rng.uniform(-0.7, 1.5) + np.cumsum(rng.normal(0, 0.15, n_years))[year]
    for codes, n_levels in ((fleet, 3), (area, 4), (quarter, 4)):
        signal += rng.normal(0, 0.35, n_levels)[codes]
    sets = {
        "year": 2001 + year,
        "fleet": FLEETS[fleet],
        "vessel": 100 + fleet * _VESSELS_IN_FLEET + rng.integers(_VESSELS_IN_FLEET, size=n),
        "area": AREAS[area],
        "quarter": quarter + 1,
        "hooks": np.rint(rng.lognormal(7.5, 0.3, n)),
        "signal": signal,
        "u": rng.uniform(1e-12, 1, n),
        "v": rng.random(n),
    }
    kind = TYPES[seed % len(TYPES)]
    return Logbook(pd.DataFrame(sets), kind, kind, rng.uniform(0.8, 3))


def _time(sets: pd.DataFrame) -> pd.Series:
    """From 0 in the first year to 1 in the last."""
    return (sets["year"] - sets["year"].min()) / np.ptp(sets["year"])


def wild_records(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """Up to five catches of one year are 10 to 1,000 times too large."""
    year = rng.choice(logbook.sets["year"])
    count = rng.integers(1, 6)
    factor = round(10 ** rng.uniform(1, 3))

    def recorded(sets: pd.DataFrame) -> pd.DataFrame:
        rows = sets.index[(sets["year"] == year) & (sets["catch"] > 0)][:count]
        return sets.assign(catch=sets["catch"] * np.where(sets.index.isin(rows), factor, 1))

    return replace(logbook, recorded=recorded)


def misspelt_level(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """One set's area has a full stop after it."""
    place = rng.random()

    def recorded(sets: pd.DataFrame) -> pd.DataFrame:
        caught = sets.index[sets["catch"] > 0]
        is_misspelt = sets.index == caught[int(place * len(caught))]
        return sets.assign(area=sets["area"].mask(is_misspelt, sets["area"] + "."))

    return replace(logbook, recorded=recorded)


def fleet_replaced(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """New fleets take over half-way, and overlap with the old ones in 1 to 20 sets."""
    sets = logbook.sets
    late = sets.index[_time(sets) > 0.5]
    is_new = sets.index.isin(late[rng.integers(1, 21) :])
    return replace(
        logbook, sets=sets.assign(fleet=sets["fleet"].mask(is_new, "new " + sets["fleet"]))
    )


def separated_cell(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """Each area has its own year effect, and one has no catch in one year."""
    sets = logbook.sets
    is_empty = (sets["year"] == rng.choice(sets["year"])) & (sets["area"] == "B")
    return replace(logbook.shifted(-40.0 * is_empty), terms=f"{TERMS} + factor(year):area")


def overdispersed(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """Clumped counts are fitted as Poisson counts."""
    theta = rng.uniform(0.05, 0.5)
    return replace(logbook, drawn_from="negative-binomial", fitted_as="poisson", spread=theta)


def unreported(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """For three years, one fleet writes 0 for half or more of its catches."""
    sets = logbook.sets
    first = rng.choice(sets["year"])
    is_silent = sets["year"].between(first, first + 2) & (sets["fleet"] == rng.choice(FLEETS))
    is_silent &= rng.random(len(sets)) < rng.uniform(0.5, 1)
    return replace(logbook, recorded=lambda sets: sets.assign(catch=sets["catch"] * ~is_silent))


def saturated_gear(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """The sets grow longer, but further hooks catch less and less."""
    sets = logbook.sets
    hooks = np.rint(sets["hooks"] * rng.uniform(2, 5) ** (_time(sets) - 0.5))
    longer = replace(logbook, sets=sets.assign(hooks=hooks))
    return longer.shifted(-rng.uniform(0.3, 0.9) * np.log(hooks / hooks.median()))


def area_depleted(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    sets = logbook.sets
    return logbook.shifted(-rng.uniform(1, 3) * _time(sets) * (sets["area"] == rng.choice(AREAS)))


def fleet_improves(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    sets = logbook.sets
    return logbook.shifted(
        rng.uniform(0.5, 2) * _time(sets) * (sets["fleet"] == rng.choice(FLEETS))
    )


def late_change_of_units(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """In the last two years, one fleet counts its hooks in twos to tens."""
    sets = logbook.sets
    is_changed = (sets["year"] >= sets["year"].max() - 1) & (sets["fleet"] == rng.choice(FLEETS))
    divisors = np.where(is_changed, rng.integers(2, 11), 1)
    return replace(logbook, recorded=lambda sets: sets.assign(hooks=sets["hooks"] / divisors))


def blank_zeros(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """From some year on, an empty set's catch is left blank."""
    is_late = _time(logbook.sets) > rng.uniform(0.2, 0.9)

    def recorded(sets: pd.DataFrame) -> pd.DataFrame:
        return sets.assign(catch=sets["catch"].mask(is_late & (sets["catch"] == 0)))

    return replace(logbook, recorded=recorded)


def class_of_catch(logbook: Logbook, rng: np.random.Generator) -> Logbook:
    """A column that sorts the sets by their catch is taken as a factor."""
    share = rng.uniform(0.3, 0.7)

    def recorded(sets: pd.DataFrame) -> pd.DataFrame:
        bound = sets.loc[sets["catch"] > 0, "catch"].quantile(share)
        return sets.assign(haul=np.where(sets["catch"] > bound, "good", "poor"))

    return replace(logbook, recorded=recorded, terms=f"{TERMS} + haul")


TROUBLES = (
    wild_records,
    misspelt_level,
    fleet_replaced,
    separated_cell,
    overdispersed,
    unreported,
    saturated_gear,
    area_depleted,
    fleet_improves,
    late_change_of_units,
    blank_zeros,
    class_of_catch,
)
