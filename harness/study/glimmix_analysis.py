"""An analysis by the GLIMMIX method: its mixed fits and Lo's index."""

import numpy as np
import pandas as pd
from scipy import linalg

from harness.cpue.glimmix.series import Method, standardize_lo
from harness.cpue.groups import rows_of
from harness.cpue.limits import Estimates
from harness.cpue.parts import Columns
from harness.data.table import Table
from harness.formula.evaluate import Scope
from harness.formula.syntax import names_in
from harness.models.mixed.fit import public_mixed_fit
from harness.recipe.schema import Analysis
from harness.recipe.steps import refuse
from harness.study.analysis import FittedAnalysis, groups_of
from harness.study.index_table import flag_warnings, index_stages, index_table


def analyse_glimmix(data: pd.DataFrame, analysis: Analysis, columns: Columns) -> FittedAnalysis:
    groups = groups_of(data, analysis, columns)
    model = analysis.model
    options = analysis.index
    for name in model.strata:
        missing = Table(data).column(name).missing()
        refuse(Scope(Table(data)), name, missing, "strata need a value. Fill it in")
    method = Method(
        model.select,
        model.percent,
        model.keep,
        model.random_years,
        model.trials,
        model.scale,
        options.part_weights,
        options.variance,
        model.strata,
    )
    parts = {name: model.parts(name, columns) for name in groups}
    # Rows are taken for each group and each part, so the other columns go first.
    used = {name for own in parts.values() for part in own for name in names_in(part.formula)}
    used |= set(model.strata)
    needed = [
        name in used or name in (options.area, options.scale_within) for name in Table(data).names
    ]
    series = {
        name: standardize_lo(rows_of(data.loc[:, needed], rows), columns, parts[name], method)
        for name, rows in groups.items()
    }
    fits = {}
    stages: dict[str, pd.DataFrame] = {}
    for group, one in series.items():
        for part, fitted in one.models.items():
            name = f"{group}/{part}".removeprefix("/")
            fits[name] = fit = public_mixed_fit(fitted)
            own = {
                key.partition("/")[2]: t for key, t in one.tables.items() if key.startswith(part)
            }
            own["coefficients"] = fit.coefficients.drop(columns="p_value")
            own["variances"] = pd.DataFrame({"value": fit.variances}).loc[
                [*sorted(fit.levels), "Residual"]
            ]
            own |= {"type3": fit.type3()} if model.tests else {}
            stages |= {f"{name}/{key}": table for key, table in own.items()}
    rates = Estimates(
        np.concatenate([one.index for one in series.values()]),
        linalg.block_diag(*(one.deviations for one in series.values())),
        "delta",
        analysis.uncertainty.level,
    )
    index, covariance = index_table(series, rates, analysis, columns)
    stages |= index_stages(index, covariance, analysis)
    warnings = [f"{name} {text}".strip() for name, one in series.items() for text in one.warnings]
    return FittedAnalysis(
        index.reset_index(drop=True),
        covariance,
        None,
        None,
        fits,
        stages,
        (*warnings, *flag_warnings(index)),
    )
