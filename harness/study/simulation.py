"""Simulated raw logbooks, whose catches follow a paper's printed coefficients or indices.

`simulation.toml`, beside a paper's recipe, describes the fleet. The shares, efforts and other
species in it are made up; only the catch rates come from the paper.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from harness.audit.run import PUBLISHED, audit_paper
from harness.cpue.groups import grouped
from harness.errors import InputError, suggestion
from harness.files import read_text
from harness.formula.columns import Table
from harness.formula.evaluate import Scope
from harness.formula.parser import parse
from harness.formula.values import Floats, as_text
from harness.printout.reader import read_summaries
from harness.recipe.fields import Expression
from harness.recipe.loading import Recipe, bundled_recipes, load_recipe
from harness.recipe.settings import Section, read_toml, validated
from harness.recipe.steps import Cluster, numbers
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


class Fleet(Section):
    """`effects` gives, for `area` or `year:area`, the spread of made-up effects on log catch."""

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
    grounds: tuple[Ground, ...]
    truth: tuple[Truth, ...]


def simulate(paper: str, *, sets: int | None = None, seed: int = 1) -> pd.DataFrame:
    """A simulated raw logbook for a bundled paper's recipe. Its column `simulated` says so."""
    if paper not in (papers := bundled_recipes()):
        raise InputError(f"{paper} has no recipe to simulate for. {suggestion(paper, papers)}")
    recipe = load_recipe(papers[paper])
    path = recipe.beside("simulation.toml")
    fleet = validated(Fleet, read_toml(path), str(path))
    n, columns = fleet.sets if sets is None else sets, recipe.settings.data.columns
    if not 1000 <= n <= _MOST_SETS or seed < 0:
        raise InputError(f"Ask for 1,000 to {_MOST_SETS:,} sets, with a seed of 0 or more.")
    rng = np.random.default_rng(seed)
    log = _fishing(fleet, n, rng).rename(columns={"hooks": columns.effort})
    # Vessels are drawn in no order, so the first ones can be those that under-report.
    careless = log["vessel"].to_numpy() <= fleet.under_reporting_share * fleet.vessels
    modelled = _modelled_sets(recipe, log.assign(**{columns.catch: 1.0 - careless}))
    modelled = modelled.assign(effect=_effects(fleet, Table(modelled), rng))
    for name in dict.fromkeys(truth.catch or columns.catch for truth in fleet.truth):
        drawn = np.full(n, np.nan)
        for truth in [truth for truth in fleet.truth if (truth.catch or columns.catch) == name]:
            part = modelled[numbers(Scope(Table(modelled)), parse(truth.where)) == 1]
            draw = _from_coefficients if truth.summary else _from_index
            drawn[part.index] = truth.kg * draw(
                paper, truth, part, part[columns.effort].to_numpy(float), rng
            )
        # Sets that the recipe drops get another set's catch, and careless vessels often omit it.
        outside = np.isnan(drawn)
        drawn[outside] = rng.choice(drawn[~outside], outside.sum())
        drawn[careless & (rng.random(n) < 0.4)] = 0
        log[name] = drawn.astype(int)
    catch = log[columns.catch].to_numpy()
    log["fork_length"] = pd.array(
        np.where(catch > 0, rng.normal(212, 30, n).clip(60).round(), np.nan), "Int64"
    )
    return log.assign(simulated=True)


def _fishing(fleet: Fleet, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Trips, each by one vessel in one month on one ground, aimed more or less at swordfish."""
    n_trips = -(-n // fleet.sets_per_trip)
    trip, (first, last) = np.arange(n) // fleet.sets_per_trip, fleet.years
    year = first + np.arange(n_trips) * (last - first + 1) // n_trips
    vessel = rng.integers(fleet.vessels, size=n_trips)
    shares = np.array(
        [g.share * ((year >= g.years[0]) & (year <= g.years[1])) for g in fleet.grounds]
    )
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
    log["bigeye"] = rng.poisson(rng.gamma(1, 3 * (1 - aim) + 6 * deep) * log["hooks"] / 1000)
    return pd.DataFrame(log)


def _effects(fleet: Fleet, sets: Table, rng: np.random.Generator) -> Floats:
    """A factor on each set's catch, which averages 1."""
    total = np.zeros(len(sets))
    for term, spread in fleet.effects.items():
        levels, firsts = grouped(sets, term.split(":"))
        total += rng.normal(0, spread, len(firsts))[levels]
    return np.exp(total) / np.exp(total).mean()


def _modelled_sets(recipe: Recipe, log: pd.DataFrame) -> pd.DataFrame:
    """The sets that the recipe keeps, with the quarters, areas and ranks that it gives them."""
    for step in recipe.settings.prepare:
        if not isinstance(step, Cluster):
            log = apply_step(step, log, recipe.settings.data.columns)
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
    mean, theta = (
        hooks * np.exp(_predictor(audited.labels, estimates, Table(sets))),
        printed.theta.value,
    )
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
    return (rng.random(len(sets)) < positive) * (1.0 + more)
