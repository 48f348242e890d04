"""Every health check, on every series of an analysis."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.data.table import sharing_columns
from harness.errors import HarnessError
from harness.health import estimation, misfit, records, sparsity, totals
from harness.health.basis_size import basis_size
from harness.health.circularity import circular_predictors
from harness.health.concurvity import concurvity
from harness.health.effort import effort
from harness.health.evidence import Evidence
from harness.health.extrapolation import extrapolation
from harness.health.leaving_out import LeftOut, retrospective, without_each_fleet
from harness.health.remarks import CAUTION, NOT_RUN, OK, STOP, Remark
from harness.health.residual_trends import residual_trends
from harness.health.separation import separation
from harness.health.subsets import Subsets
from harness.progress import each_of
from harness.study.analysis import FittedAnalysis
from harness.study.fitted_study import FittedStudy

COLUMNS = ["check", "level", "group", "year", "message"]
_MOST_LINES = 3
_LEAVING_OUT = {"without each fleet": without_each_fleet, "retrospective": retrospective}


@dataclass(frozen=True, eq=False)
class Health:
    """`table` has the `COLUMNS`. `left_out` has each refitted index, by check and then by group."""

    table: pd.DataFrame
    left_out: Mapping[str, Mapping[str, pd.DataFrame]]

    @property
    def stops(self) -> pd.DataFrame:
        return self.table[self.table["level"] == STOP]

    @property
    def lines(self) -> list[str]:
        """All but the checks that passed, the gravest first. One message for many years is one."""
        lines = []
        for level in (STOP, CAUTION, NOT_RUN):
            own = self.table[self.table["level"] == level]
            for (check, group), rows in own.groupby(["check", "group"], sort=False):
                messages = rows["message"].unique()
                where = ", ".join(filter(None, [check, group]))
                lines += [f"{level.upper()} ({where}): {text}" for text in messages[:_MOST_LINES]]
                if len(messages) > _MOST_LINES:
                    lines[-1] += f" health.csv has {len(messages) - _MOST_LINES:,} more like it."
        return lines

    @property
    def headline(self) -> str:
        """The checks, counted by their gravest level."""
        checks = self.table.groupby("check")["level"]
        worst = checks.agg(lambda own: min(own, key=[STOP, CAUTION, NOT_RUN, OK].index))
        counts = worst.value_counts().reindex([STOP, CAUTION, NOT_RUN, OK]).dropna()
        return ", ".join(f"{int(count)} {level}" for level, count in counts.items())


# A year or a cell without sets gives NaN, which every check passes over.
@np.errstate(all="ignore")
@sharing_columns()
def check_health(study: FittedStudy, name: str, wants_refits: bool = True) -> Health:
    """Of the analysis of this `name`."""
    analysis = study.analyses[name]
    rows = []
    left_out: dict[str, dict[str, pd.DataFrame]] = {check: {} for check in _LEAVING_OUT}
    for group in analysis._series:
        evidence = _evidence(study, analysis, group, wants_refits)
        label = ", ".join(filter(None, [name, group]))
        for check, remarks in each_of(list(_checks(evidence)), f"Health ({label})", "checks"):
            rows += _rows(check, group, remarks)
        for check, found in _refitting_checks(evidence):
            rows += _rows(check, group, found.remarks)
            if found.indices is not None:
                left_out[check][group] = found.indices
    rows += _rows("rows lost", "", totals.rows_lost(study._losses))
    rows += _rows("bootstrap", "", totals.replicates(analysis))
    year = study._recipe.settings.data.year
    rows += _rows("estimated catch", "", totals.estimated_catch(analysis, year))
    return Health(pd.DataFrame(rows, columns=COLUMNS), left_out)


def _evidence(
    study: FittedStudy, analysis: FittedAnalysis, group: str, wants_refits: bool
) -> Evidence:
    series = analysis._series[group]
    names = [f"{group} {year}".strip() for year in series.years.levels]
    cv = np.sqrt(np.diag(analysis.covariance.loc[names, names])) / series.index
    is_bootstrap = "bootstrap_mean" in analysis.index
    return Evidence(series, study._recipe, study._roles, cv, is_bootstrap, wants_refits)


def _checks(evidence: Evidence) -> Iterator[tuple[str, Iterable[Remark]]]:
    yield "few catches", records.few_catches(evidence)
    if not evidence.parts:
        return
    yield "convergence", estimation.convergence(evidence)
    yield "estimability", estimation.estimability(evidence)
    if evidence.series.convention.places or evidence.series.position:
        yield "extrapolation", extrapolation(evidence)
    yield "separation", separation(evidence)
    yield "errors", estimation.errors(evidence)
    yield "jumps", estimation.jumps(evidence)
    yield "overdispersion", estimation.overdispersion(evidence)
    yield "few records", records.few_records(evidence)
    yield "rare levels", sparsity.rare_levels(evidence)
    yield "linkage", sparsity.linkage(evidence)
    yield "fitted catch", misfit.fitted_catch(evidence)
    yield "zeros", misfit.zeros(evidence)
    yield "effort", effort(evidence)
    yield "residual trends", residual_trends(evidence)
    yield "circular predictors", circular_predictors(evidence)
    if any(predictor.smooths for predictor in evidence.series.linear_predictors):
        yield "basis size", basis_size(evidence)
        yield "concurvity", concurvity(evidence)


def _refitting_checks(evidence: Evidence) -> Iterator[tuple[str, LeftOut]]:
    if not evidence.parts:
        return
    if reason := evidence.why_no_refits:
        yield from ((check, LeftOut([reason])) for check in _LEAVING_OUT)
        return
    subsets = Subsets(evidence, is_warm=True)
    for check, function in _LEAVING_OUT.items():
        yield check, function(evidence, subsets)


def _rows(check: str, group: str, remarks: Iterable[Remark]) -> list[tuple[str, ...]]:
    """A check that cannot be made says so. It never costs the user the result."""
    try:
        remarks = list(remarks)
    except HarnessError as error:
        remarks = [Remark(NOT_RUN, f"It could not be made: {str(error).rstrip('.')}.")]
    return [(check, one.level, group, one.year or "", one.message) for one in remarks]
