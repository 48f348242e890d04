"""A fit, or a table of tests, as a notebook shows it."""

from harness.errors import counted
from harness.models.fit import Fit, value_table
from harness.models.glm.deviance_tables import DevianceTable
from harness.pages.page import Block, Page, Section, Table, Text
from harness.tables.dataset import is_simulated


def fit_page(fit: Fit) -> Page:
    stages = fit._stages(tests=())
    blocks: list[Block] = [Text(fit.call, verbatim=True)]
    if "variances" in stages:
        variances = stages["variances"].set_axis(["variance"], axis=1)
        blocks.append(Table("Variances.", variances.reset_index(names="group")))
    statistics = value_table({**fit._statistics(), "iterations": fit.iterations})
    blocks.append(Table("Fit statistics.", statistics.T, digits=6))
    coefficients = fit._all_coefficients()
    blocks.append(Table("Coefficients. An empty row is aliased.", coefficients.reset_index()))
    missing = ""
    if fit.n_missing:
        missing = f", with {counted(fit.n_missing, 'incomplete row')} left out"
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
