"""The index as terms are added one at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from harness.cpue.glimmix.series import Method, standardize_lo
from harness.cpue.groups import levels_of
from harness.cpue.parts import Columns, Part
from harness.cpue.series import Series, standardize
from harness.data.table import Table
from harness.formula import syntax
from harness.formula.random_terms import split_random
from harness.formula.terms import Terms, expand
from harness.models.mixed.fit import MixedFit
from harness.recipe.schema import Analysis


def stepwise_indices(
    series: Mapping[str, Series], analysis: Analysis, columns: Columns
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The stage of each series."""
    for group, one in series.items():
        yield f"{group}/stepwise".removeprefix("/"), glm_steps(one, analysis, columns)


def glm_steps(series: Series, analysis: Analysis, columns: Columns) -> pd.DataFrame:
    """The index as the final model's terms are added in order, year first, to every part."""
    parts = series.standard.parts
    final = [
        expand(part.formula) if model is None else model.frame.terms
        for part, model in zip(parts, series.models, strict=True)
    ]
    growing = list(_growing(parts, final, columns.year))
    steps = {
        name: standardize(series.table.data, columns, some, analysis.convention).index
        for name, some in growing[:-1]
    }
    steps |= {name: series.index for name, _ in growing[-1:]}
    return pd.DataFrame(steps, list(series.years.levels))


def glimmix_steps(
    sets: pd.DataFrame, fits: Mapping[str, MixedFit], analysis: Analysis, columns: Columns
) -> pd.DataFrame:
    """Lo's index as the fixed terms of `fits`, which are by part, are added. None is random."""
    model = analysis.model
    options = analysis.index
    # Without random terms, sets give the index that cells would, and saturate no small model.
    method = Method(
        "none", 0, (), "none", "set", model.scale, options.part_weights, options.variance
    )
    parts = model.parts("", columns)
    # A part without a fit is fitted to no year, so its terms are of no account.
    final = [
        fits[part.name]._model.frame.terms
        if part.name in fits
        else replace(expand(split_random(part.formula)[0]), terms=())
        for part in parts
    ]
    steps = {
        name: standardize_lo(sets, columns, some, method).index
        for name, some in _growing(parts, final, columns.year)
    }
    return pd.DataFrame(steps, list(levels_of(Table(sets), columns.year, columns.collation).levels))


def _growing(
    parts: Sequence[Part], final: Sequence[Terms], year: str
) -> Iterator[tuple[str, list[Part]]]:
    terms = {t.label: [f.variables[i] for i in t.variables] for f in final for t in f.terms}
    order = sorted(
        terms, key=lambda name: (len(terms[name]), syntax.names_in(terms[name][0]) != [year])
    )
    for k, name in enumerate(order, start=1):
        some = [
            # The part's own response, since a fit to cells has another.
            syntax.call(
                "~",
                part.formula.operands[0],
                f.with_terms(t for t in f.terms if t.label in order[:k]).operands[1],
            )
            for part, f in zip(parts, final, strict=True)
        ]
        yield f"+ {name}", [replace(p, formula=f) for p, f in zip(parts, some, strict=True)]
