"""statsmodels' second opinion on one fit, or on all the fits of a study."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from harness.errors import check_choice
from harness.models.fit import Fit
from harness.parity.comparison import Comparison
from harness.parity.statsmodels.engine import comparable, fit_with_statsmodels, require_statsmodels
from harness.parity.statsmodels.judgement import judge
from harness.parity.statsmodels.reading import Unsupported

_ENGINES = ("harness", "statsmodels")


def is_second_opinion(engine: str) -> bool:
    check_choice(engine, "an engine", _ENGINES)
    if second := engine == "statsmodels":
        require_statsmodels()
    return second


def second_opinion(fit: Fit, with_r: Comparison) -> Comparison:
    """Raises `Unsupported` if statsmodels cannot fit the model."""
    if with_r.values.empty:
        return with_r
    reference_fit = comparable(fit)
    return judge(fit_with_statsmodels(reference_fit), reference_fit, with_r)


def second_opinions(fits: Mapping[str, Fit], study: Comparison) -> Comparison:
    """`fits` are keyed as the stages of `study` begin. Those that cannot be refitted are noted."""
    opinions = {}
    skipped = []
    stage = study.values["table"].str.rpartition("/")
    for name, fit in fits.items():
        own = study.values.assign(table=stage[2])[stage[0] == name]
        try:
            opinions[name] = second_opinion(fit, replace(study, values=own))
        except Unsupported as reason:
            skipped.append(f"{name} is skipped: {reason}")
    if not opinions:
        raise Unsupported(" ".join(skipped))
    explanations: dict[str, str] = {}
    for name, one in opinions.items():
        explanations |= {f"{name}: {cause}": text for cause, text in one.explanations.items()}
    tables = [
        one.values.assign(table=f"{name}/" + one.values["table"]) for name, one in opinions.items()
    ]
    against = next(iter(opinions.values())).against.partition(";")[0]
    against += f"; {len(opinions)} of {len(fits)} fits"
    return replace(
        study,
        against=against + ", on simulated data" * study.simulated,
        values=pd.concat(tables, ignore_index=True),
        problems=tuple(f"{n}: {text}" for n, one in opinions.items() for text in one.problems),
        notes=(*skipped, *(f"{n}: {text}" for n, one in opinions.items() for text in one.notes)),
        doubts=tuple(f"{n}: {text}" for n, one in opinions.items() for text in one.doubts),
        explanations=explanations,
    )
