"""A fit, or a table of tests, as a notebook shows it."""

import pandas as pd

from harness.errors import counted
from harness.models.glm.deviance_tables import DevianceTable
from harness.models.glm.fit import GlmFit
from harness.models.mixed.fit import MixedFit
from harness.pages.page import Block, Page, Section, Table, Text
from harness.tables.dataset import is_simulated


def fit_page(fit: GlmFit | MixedFit) -> Page:
    names = ["deviance", "df_residual", "aic", "dispersion", "iterations"]
    blocks: list[Block] = [Text(fit.call, verbatim=True)]
    if isinstance(fit, GlmFit):
        names = [
            "null_deviance",
            "df_null",
            *names,
            *["theta", "theta_std_error"] * bool(fit.theta),
        ]
    else:
        variances = pd.DataFrame(fit.variances.items(), columns=["group", "variance"])
        blocks.append(Table("Variances.", variances))
    statistics = pd.DataFrame({name: [getattr(fit, name)] for name in names})
    blocks.append(Table("Fit statistics.", statistics, digits=6))
    blocks.append(Table("Coefficients. An empty row is aliased.", fit.coefficients.reset_index()))
    missing = f", with {counted(fit.n_missing, 'incomplete row')} left out" * bool(fit.n_missing)
    return Page(
        f"{fit.family} model, {fit.link} link",
        f"{counted(fit.rank, 'coefficient')} from {counted(fit.n, 'row')}{missing}.",
        "warning" if fit.warnings else "neutral",
        fit.warnings,
        sections=[Section("Fit", blocks)],
        simulated=is_simulated(fit._model.frame.scope.table.data),
    )


def tests_page(tests: DevianceTable) -> Page:
    title, *details = filter(None, (line.strip() for line in tests.heading))
    table = Table("", tests.table.reset_index(names="term"), digits=5)
    return Page(title, "; ".join(details).replace(":;", ":"), sections=[Section("Tests", [table])])
