"""Simulated raw logbooks, whose catches follow a paper's printed coefficients or indices.

`simulation.toml`, beside a paper's recipe, describes the fleet. The shares, efforts and other
species in it are made up; only the catch rates come from the paper.
"""

import re
import zlib
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from harness.arrays import Flags, Floats
from harness.audit.run import PUBLISHED, audit_paper
from harness.cpue.groups import grouped
from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.data.values import as_text
from harness.errors import InputError, suggestion
from harness.files.reading import read_text
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.printout.reader import read_summaries
from harness.recipe.fields import Expression
from harness.recipe.loading import bundled_recipes, load_recipe
from harness.recipe.settings import Section, read_toml, validated
from harness.recipe.steps import AnyStep, Cluster, Step, numbers
from harness.study.preparation import apply_step
from harness.tables.typed import read_table

_MOST_SETS = 20_000_000


class Ground(Section):
    """A fishing ground. It takes `share` of the trips in the years of `years`."""

    latitude: tuple[float, float]
    longitude: tuple[float, float]
    share: float
    years: tuple[int, int] = (0, 9999)


class Truth(Section):
    """The catch rate of the sets that meet `where`.

    It is a printed negative binomial `summary`, or a `column` of a printed index `table`, with the
    percentage of empty sets in `zeros`, or in the table and column that it names. It fills the
    column `catch`, by default the recipe's, with fish of `kg` each.
    """

    where: Expression = "TRUE"
    summary: str | None = None
    table: str = ""
    column: str = ""
    zeros: tuple[str, str] | float = 0.0
    catch: str | None = None
    kg: float = 1


class Practice(Section):
    """A share of the trips that meet `where` have the level `name`, and all others `otherwise`."""

    name: str
    otherwise: str
    share: float
    where: Expression = "TRUE"


class Catchability(Section):
    """The sets that meet `where` catch `factor` times as much, with further made-up `effects`."""

    where: Expression
    catch: str
    factor: Expression = "1"
    effects: dict[str, float] = Field(default_factory=dict)


class Fleet(Section):
    """`effects` gives, for `area` or `year:area`, the spread of made-up effects on log catch.

    The steps in `prepare` make the columns that those need and the recipe does not make. `bycatch`
    gives other species' mean catch per 1,000 hooks. It, `practices` and `catchability` each draw
    from a random stream of their own, so that adding one changes no other column.
    """

    sets: int
    years: tuple[int, int]
    vessels: int
    sets_per_trip: int
    hooks: float
    deep_share: float
    under_reporting_share: float = 0
    vessel_columns: dict[str, dict[str, float]]
    trip_columns: dict[str, dict[str, float]] = Field(default_factory=dict)
    effects: dict[str, float] = Field(default_factory=dict)
    prepare: tuple[AnyStep, ...] = ()
    bycatch: dict[str, float] = Field(default_factory=dict)
    practices: dict[str, Practice] = Field(default_factory=dict)
    catchability: dict[str, Catchability] = Field(default_factory=dict)
    grounds: tuple[Ground, ...]
    truth: tuple[Truth, ...]


def simulate(paper: str, *, sets: int | None = None, seed: int = 1) -> pd.DataFrame:
    """Make up a raw logbook that a bundled paper's recipe can be run on.

    Catches are drawn about the paper's printed coefficients or index. The vessels, trips and
    positions are invented, and the result is no estimate for any real stock.

    Parameters
    ----------
    paper : str
        The paper, such as `"tsai2016"`.
    sets : int, optional
        The number of sets, 1,000 or more. By default as many as the bundled logbook has.
    seed : int, default 1
        The same seed gives the same logbook. The defaults give the bundled one.

    Returns
    -------
    pandas.DataFrame
        A row for each set. Its column `simulated` is True throughout.

    Raises
    ------
    InputError
        If the paper has no recipe, or `sets` or `seed` is out of range.

    Examples
    --------
    >>> import harness
    >>> logbook = harness.simulate("tsai2016", sets=1000, seed=7)
    >>> len(logbook), bool(logbook["simulated"].all())
    (1000, True)
    """
    if paper not in (papers := bundled_recipes()):
        raise InputError(f"{paper} has no recipe to simulate for. {suggestion(paper, papers)}")
    recipe = load_recipe(papers[paper])
    path = recipe.beside("simulation.toml")
    fleet = validated(Fleet, read_toml(path), str(path))
    n = fleet.sets if sets is None else sets
    columns = recipe.settings.data.columns
    if not 1000 <= n <= _MOST_SETS or seed < 0:
        raise InputError(f"Ask for 1,000 to {_MOST_SETS:,} sets, with a seed of 0 or more.")
    rng = np.random.default_rng(seed)
    log = _fishing(fleet, n, rng)
    further = _further_columns(fleet, log, seed)
    log = log.rename(columns={"hooks": columns.effort})
    # Vessels are drawn in no order, so the first ones can be those that under-report.
    careless = log["vessel"].to_numpy() <= fleet.under_reporting_share * fleet.vessels
    reported = log.join(further).assign(**{columns.catch: np.where(careless, 0.0, 1.0)})
    modelled = _modelled_sets([*fleet.prepare, *recipe.settings.prepare], reported, columns)
    modelled = modelled.assign(effect=_effects(fleet.effects, Table(modelled), rng))
    for name in dict.fromkeys(truth.catch or columns.catch for truth in fleet.truth):
        drawn = np.full(n, np.nan)
        for truth in [truth for truth in fleet.truth if (truth.catch or columns.catch) == name]:
            part = modelled[_meets(modelled, truth.where)]
            draw = _from_coefficients if truth.summary else _from_index
            drawn[part.index] = truth.kg * draw(
                paper, truth, part, part[columns.effort].to_numpy(float), rng
            )
        # Sets that the recipe drops get another set's catch, and careless vessels often omit it.
        outside = np.isnan(drawn)
        drawn[outside] = rng.choice(drawn[~outside], outside.sum())
        drawn[careless & (rng.random(n) < 0.4)] = 0
        log[name] = drawn.astype(int)
    for name, change in fleet.catchability.items():
        _change_catch(log, modelled[_meets(modelled, change.where)], change, _stream(seed, name))
    catch = log[columns.catch].to_numpy()
    log["fork_length"] = pd.array(
        np.where(catch > 0, rng.normal(212, 30, n).clip(60).round(), np.nan), "Int64"
    )
    return log.join(further).assign(simulated=True)


def _stream(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def _meets(sets: pd.DataFrame, condition: str) -> Flags:
    met: Flags = numbers(Scope(Table(sets)), parse(condition)) == 1
    return met


def _fishing(fleet: Fleet, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Trips, each by one vessel in one month on one ground, aimed more or less at swordfish."""
    n_trips = -(-n // fleet.sets_per_trip)
    trip = np.arange(n) // fleet.sets_per_trip
    first, last = fleet.years
    year = first + np.arange(n_trips) * (last - first + 1) // n_trips
    vessel = rng.integers(fleet.vessels, size=n_trips)
    shares = np.zeros((len(fleet.grounds), n_trips))
    for k, one in enumerate(fleet.grounds):
        opens, closes = one.years
        shares[k, (year >= opens) & (year <= closes)] = one.share
    ground = (shares.cumsum(axis=0) < rng.random(n_trips) * shares.sum(axis=0)).sum(axis=0)
    log = {"vessel": vessel[trip] + 1, "trip": trip + 1, "year": year[trip]}
    log["month"] = rng.integers(1, 13, n_trips)[trip]
    for name, levels in fleet.vessel_columns.items():
        each = (np.arange(fleet.vessels) + 0.5) / fleet.vessels
        chosen = rng.permutation(np.searchsorted(np.cumsum(list(levels.values())), each))
        log[name] = np.array([int(k) if k.isdigit() else k for k in levels])[chosen][vessel][trip]
    for name, edges in (
        ("lat", [g.latitude for g in fleet.grounds]),
        ("lon", [g.longitude for g in fleet.grounds]),
    ):
        low, high = np.array(edges)[ground][trip].T
        place = (rng.random(n_trips)[trip] + rng.normal(0, 0.05, n)).clip(0, 0.999)
        log[name] = (np.floor(low + place * (high - low)) + 0.5 + 180) % 360 - 180
    for name, levels in fleet.trip_columns.items():
        log[name] = rng.choice(list(levels), n_trips, p=list(levels.values()))[trip]
    deep = (rng.random(n_trips) < fleet.deep_share)[trip]
    log["hbf"] = np.where(deep, rng.integers(16, 20, n), rng.integers(3, 7, n))
    log["hooks"] = (rng.normal(1, 0.1, n) * fleet.hooks).round(-1).astype(int)
    aim = rng.beta(1.2, 1.2, n_trips)[trip]
    log["swordfish"] = rng.poisson(rng.gamma(2, 4 * aim) * log["hooks"] / 1000)
    bigeye_rate = 3 * (1 - aim) + np.where(deep, 6, 0)
    log["bigeye"] = rng.poisson(rng.gamma(1, bigeye_rate) * log["hooks"] / 1000)
    return pd.DataFrame(log)


def _further_columns(fleet: Fleet, log: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Each set's bycatch, and its trip's practices."""
    further = pd.DataFrame(index=log.index)
    for species, rate in fleet.bycatch.items():
        rng = _stream(seed, species)
        further[species] = rng.poisson(rng.exponential(rate, len(log)) * log["hooks"] / 1000)
    trip = log["trip"].to_numpy() - 1
    for column, practice in fleet.practices.items():
        adopts = _stream(seed, column).random(trip.max() + 1) < practice.share
        adopted = adopts[trip] & _meets(log, practice.where)
        further[column] = np.where(adopted, practice.name, practice.otherwise)
    return further


def _change_catch(
    log: pd.DataFrame, sets: pd.DataFrame, change: Catchability, rng: np.random.Generator
) -> None:
    """Redraw the catch of `sets` in `log`, as Poisson about the changed amount."""
    table = Table(sets)
    factor = numbers(Scope(table), parse(change.factor)) * _effects(change.effects, table, rng)
    log.loc[sets.index, change.catch] = rng.poisson(log.loc[sets.index, change.catch] * factor)


def _effects(spreads: Mapping[str, float], sets: Table, rng: np.random.Generator) -> Floats:
    """A factor on each set's catch, which averages 1."""
    total = np.zeros(len(sets))
    for term, spread in spreads.items():
        levels, firsts = grouped(sets, term.split(":"))
        total += rng.normal(0, spread, len(firsts))[levels]
    return np.exp(total) / np.exp(total).mean()


def _modelled_sets(steps: Sequence[Step], log: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """The sets that the recipe keeps, with the quarters, areas and ranks that it gives them."""
    for step in steps:
        if not isinstance(step, Cluster):
            log = apply_step(step, log, columns)
    return log


def _from_coefficients(
    paper: str, truth: Truth, sets: pd.DataFrame, hooks: Floats, rng: np.random.Generator
) -> Floats:
    # The audit supplies the labels, since extraction damaged some of the printed ones.
    audited = next(s for s in audit_paper(paper).summaries if s.name == truth.summary)
    summaries = read_summaries(read_text(PUBLISHED / paper / audited.source))
    printed = next(summary for summary in summaries if summary.line == audited.line)
    estimates = [row.estimate.value if row.estimate else 0.0 for row in printed.coefficients]
    assert printed.theta is not None
    mean = hooks * np.exp(_predictor(audited.labels, estimates, Table(sets)))
    theta = printed.theta.value
    return rng.negative_binomial(theta, theta / (theta + mean)).astype(float)


def _predictor(labels: Sequence[str], estimates: Sequence[float], table: Table) -> Floats:
    factors = [re.findall(r"as\.factor\((\w+)\)([^:]+)", label) for label in labels]
    words = {
        name: as_text(table.column(name)) for name in {n for pairs in factors for n, _ in pairs}
    }
    eta = np.zeros(len(table))
    for pairs, estimate in zip(factors, estimates, strict=True):
        eta += estimate * np.prod(
            [words[name].recoded((level,)) == 0 for name, level in pairs], axis=0
        )
    return eta


def _from_index(
    paper: str, truth: Truth, sets: pd.DataFrame, hooks: Floats, rng: np.random.Generator
) -> Floats:
    """A positive set has one fish and an overdispersed number more, for the printed mean."""

    def by_year(table: str, column: str) -> Floats:
        printed = read_table(PUBLISHED / paper / table).astype(str).set_index("year")[column]
        values = pd.to_numeric(printed.str.rstrip("%"), errors="coerce")
        return values.reindex(sets["year"].astype(str)).fillna(values.mean()).to_numpy()

    mean = by_year(truth.table, truth.column) * hooks / 1000 * sets["effect"].to_numpy()
    zeros = truth.zeros if isinstance(truth.zeros, float) else by_year(*truth.zeros)
    odds = (100 / zeros - 1) * sets["effect"].to_numpy()
    positive = np.minimum(odds / (1 + odds), mean)
    more = rng.poisson(rng.gamma(2, (mean / positive - 1) / 2))
    return np.where(rng.random(len(sets)) < positive, 1.0 + more, 0.0)
