"""One analysis of any type, from its sets to its fits, index, uncertainty and catch."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from harness.arrays import Flags, Floats
from harness.cpue.bootstrap import Bootstrap
from harness.cpue.groups import grouped, rows_of
from harness.cpue.limits import Estimates
from harness.cpue.parts import Columns
from harness.cpue.places import Places
from harness.cpue.resampling import Resampler
from harness.cpue.series import Series, standardize
from harness.cpue.steps import step_table
from harness.data.table import Table
from harness.errors import InputError, counted, listing
from harness.formula.deparse import label
from harness.formula.evaluate import Scope
from harness.formula.syntax import names_in
from harness.models.contract import FittedModel
from harness.models.fit import Fit, Tables, value_table
from harness.models.smooths.terms import SmoothTerm
from harness.recipe.schema import Analysis, Catch
from harness.recipe.steps import refuse
from harness.study.analysis import FittedAnalysis, groups_of, resampler_for
from harness.study.catch_rates import catch_rates
from harness.study.catch_strata import read_variables
from harness.study.catch_table import catch_tables
from harness.study.effort_table import Effort
from harness.study.index_table import flag_warnings, index_stages, index_table

# Past this share of sets alone in their strata, the bootstrap visibly understates the variance.
_TOO_MANY_ALONE = 0.1


def analyse(
    data: pd.DataFrame,
    analysis: Analysis,
    columns: Columns,
    effort: Effort | None,
    places: Places | None,
    replicate: Callable[[Bootstrap], Floats],
) -> FittedAnalysis:
    """`replicate` gives the rows of every batch of a bootstrap."""
    model = analysis.model
    for name in model.strata:
        missing = Table(data).column(name).missing()
        refuse(Scope(Table(data)), name, missing, "strata need a value. Fill it in")
    groups = groups_of(data, analysis, columns)
    series = {}
    for name, rows in groups.items():
        convention = replace(analysis.convention, places=places and places.where(model.by, name))
        series[name] = standardize(
            rows_of(data, rows), columns, model.parts(name, columns), convention
        )
    fits, stages = _describe_fits(series, analysis)
    warnings = [f"{name} {text}".strip() for name, one in series.items() for text in one.warnings]
    steps = {}
    if analysis.index.stepwise:
        steps = {_under(name, "stepwise"): step_table(one, columns) for name, one in series.items()}

    strata = None
    if analysis.catch and effort:
        strata = catch_rates(effort, series, analysis, analysis.catch, columns)
        series = dict(strata.series)
        warnings += [*effort.warnings, *strata.warnings, *_shared_rates(fits, analysis.catch)]

    rates = Estimates(
        np.concatenate([one.rates for one in series.values()]),
        linalg.block_diag(*(one.covariance_root for one in series.values())),
        "delta",
        analysis.uncertainty.level,
    )
    is_index = np.concatenate([np.arange(len(s.rates)) < len(s.index) for s in series.values()])
    pick_years = sparse.eye_array(len(is_index), format="csr")[np.flatnonzero(is_index)]
    # This also finds a faulty option before a long bootstrap starts.
    index, covariance = index_table(series, rates.combined(pick_years), analysis, columns)
    if analysis.uncertainty.method == "bootstrap":
        _refuse_repeated_units(series, analysis.uncertainty.unit, data)
        resampler = resampler_for(data, analysis, columns)
        entries = [(groups[name], one) for name, one in series.items()]
        table = replicate(Bootstrap(entries, resampler, analysis.uncertainty.replicates))
        draws = table[:, :-1]
        counts = _replicate_counts(draws, table[:, -1] == 1, is_index & ~np.isnan(rates.values))
        stages["bootstrap/counts"] = value_table(counts)
        warnings += _bootstrap_warnings(counts, resampler)
        rates = replace(rates, spread=draws.T, method=analysis.uncertainty.limits)
        index, covariance = index_table(series, rates.combined(pick_years), analysis, columns)
    stages |= index_stages(index, covariance, analysis) | steps

    catch = by_stratum = None
    if analysis.catch and effort and strata:
        catch, by_stratum = catch_tables(strata, rates, effort.reported, analysis.catch.by, columns)
        stages["catch"] = catch.loc[:, "number":"cv_weight"]
        if len(gaps := catch.loc[catch["number"].isna(), "year"].unique()):
            warnings.append(
                f"Some effort in {listing(gaps)} has no catch rate, so those years have no catch. "
                "Set fallback or back_estimate under [catch]."
            )
    return FittedAnalysis(
        index.reset_index(drop=True),
        covariance,
        catch,
        by_stratum,
        fits,
        stages,
        (*warnings, *flag_warnings(index)),
        series,
    )


def _under(group: str, name: str) -> str:
    return f"{group}/{name}".removeprefix("/")


def _describe_fits(
    series: Mapping[str, Series], analysis: Analysis
) -> tuple[dict[str, Fit], Tables]:
    fits = {}
    stages: Tables = {}
    for group, one in series.items():
        for fitted in one.parts:
            if choice := fitted.choice:
                name = _under(group, fitted.part.name)
                fits[name] = choice.fit
                own = {**choice.stages, **choice.fit._stages(analysis.model.tests)}
                stages |= {f"{name}/{key}": table for key, table in own.items()}
    return fits, stages


def _random_smooths(model: FittedModel) -> list[SmoothTerm]:
    smooths = (smooth for predictor in model.linear_predictors for smooth in predictor.smooths)
    return [smooth.term for smooth in smooths if smooth.term.is_random]


def _refuse_repeated_units(
    series: Mapping[str, Series], unit: str | None, data: pd.DataFrame
) -> None:
    """A vessel that is drawn twice needs two effects, which a smooth or pooled sets cannot give."""
    fixed_levels: dict[str, list[str]] = {}
    for part in (part for one in series.values() for part in one.parts):
        if part.model and unit:
            fixed_levels |= {term.label: term.columns for term in _random_smooths(part.model)}
            for effect in part.model.random_effects() if part.pools is not None else ():
                fixed_levels[f'{label(effect.term.node)} and trials = "cell"'] = effect.term.columns
    table = Table(data)
    for name, columns in fixed_levels.items():
        if len(grouped(table, [*columns, str(unit)])[1]) == len(grouped(table, columns)[1]):
            raise InputError(
                f"A bootstrap by {unit} is not supported with {name}, whose levels would be "
                'drawn more than once. Resample sets, or use method = "delta".'
            )


def _shared_rates(fits: Mapping[str, Fit], catch: Catch) -> list[str]:
    models = [fit._model for fit in fits.values()]
    random = {name for own in models for one in own.random_effects() for name in one.term.columns}
    random |= {name for own in models for term in _random_smooths(own) for name in term.columns}
    terms = [own.all_terms for fit in fits.values() for own in fit._model.linear_predictors]
    fixed = {name for own in terms for node in read_variables(own) for name in names_in(node)}
    only_random = [name for name in (*catch.by, *catch.strata) if name in random - fixed]
    if not only_random or catch.rate == "nominal":
        return []
    return [
        f"Random effects are at zero in a catch rate, so the levels of {listing(only_random)} "
        "share one. To give each its own, make it a fixed term."
    ]


def _replicate_counts(draws: Floats, failed: Flags, is_needed: Flags) -> dict[str, int]:
    lost = (np.isnan(draws) & is_needed).any(axis=1) & ~failed
    return {"replicates": len(failed), "failed": int(failed.sum()), "lost a level": int(lost.sum())}


def _bootstrap_warnings(counts: Mapping[str, int], resampler: Resampler) -> Iterator[str]:
    total = counted(counts["replicates"], "replicate")
    if counts["failed"]:
        yield f"{counts['failed']:,} of {total} failed to fit, and were left out."
    if counts["lost a level"]:
        yield (
            f"{counts['lost a level']:,} of {total} lost a level or a cell, and were left out of "
            "the years that need it. Merge rare levels, or add their factor to strata."
        )
    if resampler.share_alone > _TOO_MANY_ALONE:
        yield (
            f"{resampler.share_alone:.0%} of the sets are in a stratum of one unit and never vary, "
            "so the limits are too narrow. Use fewer strata."
        )
