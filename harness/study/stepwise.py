"""The index as terms are added one at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from harness.cpue.parts import Columns
from harness.cpue.series import Series, standardize
from harness.formula import syntax
from harness.formula.terms import expand
from harness.study.schema import Analysis


def stepwise_indices(
    series: Mapping[str, Series], analysis: Analysis, columns: Columns
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The index as the final model's terms are added in order, year first, to every part."""
    for group, one in series.items():
        final = [
            expand(part.formula) if model is None else model.frame.terms
            for part, model in zip(one.standard.parts, one.models, strict=True)
        ]
        terms = {t.label: [f.variables[i] for i in t.variables] for f in final for t in f.terms}
        order = sorted(
            terms,
            key=lambda name: (len(terms[name]), syntax.names_in(terms[name][0]) != [columns.year]),
        )
        steps = {}
        for k, name in enumerate(order, start=1):
            parts = [
                replace(part, formula=f.with_terms(t for t in f.terms if t.label in order[:k]))
                for part, f in zip(one.standard.parts, final, strict=True)
            ]
            steps[f"+ {name}"] = standardize(
                one.table.data, columns, parts, analysis.convention
            ).index
        yield f"{group}/stepwise".removeprefix("/"), pd.DataFrame(steps, list(one.years.levels))
