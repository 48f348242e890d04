"""Predictors that are made of the catch. They explain away the very trend that is sought."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.data.values import Factor, Numeric
from harness.formula.syntax import names_in
from harness.health.evidence import Evidence
from harness.health.remarks import CAUTION, NOTICEABLE, OK, STOP, Remark, largest
from harness.health.terms import changes_without
from harness.recipe.names import ancestry

_SAMPLE = 5000
_FEWEST_SETS = 30
# Of a rank correlation, or of Cohen's kappa between sets that are neighbours in catch.
_NEARLY_ONE = 0.9


def circular_predictors(evidence: Evidence) -> Iterator[Remark]:
    series = evidence.series
    columns = series.columns
    ancestors = ancestry(evidence.recipe.settings)
    of_catch = ancestors.get(columns.catch, {columns.catch})
    found: dict[str, bool] = {}
    for part in evidence.parts:
        # The same sets in every run, in an order that owes nothing to the file's.
        sample = np.random.default_rng(0).choice(
            len(part.rows), min(len(part.rows), _SAMPLE), False
        )
        catch = columns.catches(series.table)[part.rows[sample]]
        cpue = catch / columns.efforts(series.table)[part.rows[sample]]
        rows = sample if part.pools is None else part.pools[sample]
        for predictor in part.linear_predictors:
            for node, value in predictor.variables.items():
                names = [name for name in names_in(node) if name in series.table.names]
                if not names or columns.year in names or names == [columns.effort]:
                    continue
                follows = _follows(value.take(rows), catch, cpue)
                sources = {source for name in names for source in ancestors.get(name, {name})}
                if follows or of_catch <= sources:
                    found[names[0]] = found.get(names[0], False) or follows
    for column, follows in found.items():
        yield _remark(evidence, column, follows)
    if not found:
        yield Remark(OK, "No predictor is made of the catch.")


def _follows(value: Factor | Numeric, catch: Floats, cpue: Floats) -> bool:
    """Whether the catch, or the CPUE, all but determines the predictor."""
    if len(catch) < _FEWEST_SETS:
        return False
    if isinstance(value, Factor):
        return any(
            _kappa(value.codes[np.argsort(y, kind="stable")]) > _NEARLY_ONE for y in (catch, cpue)
        )
    first = value.values.reshape(len(catch), -1)[:, 0]
    ranks = pd.DataFrame({"x": first, "catch": catch, "cpue": cpue}).corr("spearman")
    return bool(ranks["x"].iloc[1:].abs().max() > (1 + _NEARLY_ONE) / 2)


def _kappa(levels: Integers) -> float:
    """How often neighbours have the same level, beyond chance."""
    chance = ((np.bincount(levels) / len(levels)) ** 2).sum()
    if (1 - chance) * len(levels) < _FEWEST_SETS / 2:
        return 0.0
    return float(((levels[1:] == levels[:-1]).mean() - chance) / (1 - chance))


def _remark(evidence: Evidence, column: str, follows: bool) -> Remark:
    catch = evidence.series.columns.catch
    found = f"{column} is {'all but a function of' if follows else 'made in part from'} {catch}"
    changes = changes_without(evidence, lambda node: column in names_in(node))
    size = "" if changes is None else f" Without it, {evidence.effect(changes)}."
    is_small = changes is not None and abs(changes[largest(changes)]) < NOTICEABLE
    return Remark(
        STOP if follows and not is_small else CAUTION,
        f"{found}, so it takes up part of any change in abundance.{size} Leave it out, or make it "
        "from other species alone.",
    )
