"""An analysis by generalized linear models: its fits, index, uncertainty and catch."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from harness.cpue.bootstrap import Bootstrap
from harness.cpue.groups import rows_of
from harness.cpue.limits import Estimates
from harness.cpue.parts import Columns, Selection
from harness.cpue.resampling import Resampler
from harness.cpue.series import Series, standardize
from harness.errors import counted, listing
from harness.models.glm.fit import GlmFit, public_fit
from harness.parallel.workers import Workers
from harness.recipe.schema import Analysis
from harness.study.analysis import FittedAnalysis, groups_of, resampler_for
from harness.study.catch_rates import catch_rates
from harness.study.catch_table import catch_tables
from harness.study.effort_table import Effort
from harness.study.index_table import flag_warnings, index_stages, index_table
from harness.study.stepwise import stepwise_indices

# Past this share of sets alone in their strata, the bootstrap visibly understates the variance.
_TOO_MANY_ALONE = 0.1


def analyse_glm(
    data: pd.DataFrame,
    analysis: Analysis,
    columns: Columns,
    effort: Effort | None,
    workers: Workers,
    progress: Callable[[int], None],
) -> FittedAnalysis:
    model = analysis.model
    groups = groups_of(data, analysis, columns)
    selection = (
        None
        if model.select == "none"
        else Selection(model.select, model.criterion == "BIC", model.keep)
    )
    series = {
        name: standardize(
            rows_of(data, rows),
            columns,
            model.parts(name, columns),
            analysis.convention,
            selection,
        )
        for name, rows in groups.items()
    }
    fits, stages = _describe_fits(series, analysis)
    warnings = [f"{name} {text}".strip() for name, one in series.items() for text in one.warnings]
    strata = None
    if analysis.catch and effort:
        strata = catch_rates(effort, series, analysis, analysis.catch, columns)
        series = dict(strata.series)
        warnings += [*effort.warnings, *strata.warnings]
    rates = Estimates(
        np.concatenate([one.rates for one in series.values()]),
        linalg.block_diag(*(one.deviations for one in series.values())),
        "delta",
        analysis.uncertainty.level,
    )
    yearly = np.concatenate([np.arange(len(one.rates)) < len(one.index) for one in series.values()])
    pick_years = sparse.eye_array(len(yearly), format="csr")[np.flatnonzero(yearly)]
    index, covariance = index_table(series, rates.combined(pick_years), analysis, columns)
    if analysis.uncertainty.method == "bootstrap":
        resampler = resampler_for(data, analysis, columns)
        entries = [(groups[name], one) for name, one in series.items()]
        work = Bootstrap(entries, resampler, analysis.uncertainty.replicates)
        table = workers.rows(work, len(work.batches), work.identity, progress)
        draws = table[:, :-1]
        failed = table[:, -1] == 1
        lost = (np.isnan(draws) & yearly & ~np.isnan(rates.values)).any(axis=1) & ~failed
        counts = {
            "replicates": len(failed),
            "failed": int(failed.sum()),
            "lost a level": int(lost.sum()),
        }
        stages["bootstrap/counts"] = pd.DataFrame({"value": counts}, dtype=float)
        warnings += _bootstrap_warnings(counts, resampler)
        rates = replace(rates, spread=draws.T, method=analysis.uncertainty.limits)
        index, covariance = index_table(series, rates.combined(pick_years), analysis, columns)
    stages |= index_stages(index, covariance, analysis)
    if analysis.index.stepwise:
        stages |= dict(stepwise_indices(series, analysis, columns))
    catch = detail = None
    if analysis.catch and effort and strata:
        catch, detail = catch_tables(strata, rates, effort.reported, analysis.catch.by, columns)
        stages["catch"] = catch.loc[:, "number":"cv_weight"]
        if len(gaps := catch.loc[catch["number"].isna(), "year"].unique()):
            warnings.append(
                f"Some effort in {listing(gaps)} has no catch rate, so those years have no catch. "
                "Set fallback or back_estimate under [catch]."
            )
    warnings += flag_warnings(index)
    return FittedAnalysis(
        index.reset_index(drop=True),
        covariance,
        catch,
        detail,
        fits,
        stages,
        tuple(warnings),
        series,
    )


def _describe_fits(
    series: Mapping[str, Series], analysis: Analysis
) -> tuple[dict[str, GlmFit], dict[str, pd.DataFrame]]:
    fits = {}
    stages = {}
    for group, one in series.items():
        for part, model in zip(one.standard.parts, one.models, strict=True):
            if model is None:
                continue
            name = f"{group}/{part.name}".removeprefix("/")
            fits[name] = fit = public_fit(model)
            if part.name in one.paths:
                stages[f"{name}/selection"] = one.paths[part.name]
            statistics = {"deviance": fit.deviance, "aic": fit.aic, "dispersion": fit.dispersion}
            statistics |= {"theta": fit.theta} if fit.theta else {}
            stages[f"{name}/counts"] = pd.DataFrame(
                {"value": {"n": fit.n, "rank": fit.rank}}, dtype=float
            )
            stages[f"{name}/coefficients"] = fit.coefficients
            stages[f"{name}/statistics"] = pd.DataFrame({"value": statistics})
            for test in analysis.model.tests if model.frame.terms.terms else ():
                sequential = "Chisq" if model.fixed_dispersion else "F"
                tests = fit.Anova() if test == "type2" else fit.anova(sequential)
                stages[f"{name}/{test}"] = tests.table
    return fits, stages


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
