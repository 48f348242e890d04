"""Each coefficient row: the statistic, its p-value and its stars."""

from collections.abc import Iterator
from dataclasses import replace

from harness.audit import distributions
from harness.audit.checks.stars import check_stars
from harness.audit.findings import Verdict, not_checkable, remark
from harness.audit.model import PrintedModel, Row
from harness.audit.quantities import Figure, Quantity, sharpest
from harness.audit.relations import Check, Relation, relate

FIXED_DISPERSION = ("binomial", "poisson")


def check_coefficients(
    model: PrintedModel, df: Quantity | None, doubt: str | None = None
) -> Iterator[Check]:
    """`df` are those of t, where a row has none of its own. `doubt` says why they may not be."""
    name = _statistic_name(model)
    starred = any(row.printed.stars for row in model.rows)
    for row in model.rows:
        if row.printed.unreadable:
            note = "The row has a cell that is missing or is not a number."
            yield remark("row", Verdict.DAMAGED, row.place, note, row.printed.unreadable)
        elif {"estimate", "std_error", "statistic"} <= row.cells.keys():
            yield from _check_row(row, name, row.cells.get("df", df), doubt, starred)
        elif row.cells and not model.printed.brief:
            yield not_checkable("statistic", row.place, "The row has no finite statistic.")


def _statistic_name(model: PrintedModel) -> str | None:
    """R uses t wherever it estimates the dispersion, however many degrees of freedom there are."""
    if model.printed.statistic_name or model.family is None:
        return model.printed.statistic_name
    if model.printed.fitter in ("glmmTMB", "pscl"):
        return "z"
    if model.printed.fitter in ("mgcv", "lme4"):
        return None
    dispersion = model.printed.dispersion
    estimated_theta = model.printed.theta or (model.call and model.call.function == "glm.nb")
    fixed = model.family in FIXED_DISPERSION or estimated_theta
    return "z" if fixed or (dispersion and dispersion.text == "1") else "t"


def _check_row(
    row: Row, name: str | None, df: Quantity | None, doubt: str | None, starred: bool
) -> Iterator[Check]:
    statistic = row.cells["statistic"]
    ratio = row.cells["estimate"] / row.cells["std_error"]
    yield relate("statistic", statistic, ratio, "The statistic is estimate over standard error.")
    if p := row.cells.get("p_value"):
        # A p-value can be sharper than either view of the statistic, so it must fit both at once.
        relation = _p_value(p, sharpest(statistic, ratio), name, df)
        if doubt and name == "t" and df:
            relation = replace(relation, doubt=doubt)
        yield relation
        if starred:
            recomputed = None if relation.doubt else relation.recomputed
            yield check_stars(row.place, row.printed.stars, p, recomputed)


def _p_value(p: Figure, statistic: Quantity, name: str | None, df: Quantity | None) -> Relation:
    if name == "t" and df:
        return relate("p-value", p, distributions.t_p(statistic, df), "p follows from t.")
    normal = distributions.normal_p(statistic)
    if name == "z":
        return relate("p-value", p, normal, "p follows from z.")
    if p.interval.high < normal.interval.low:
        rule = "On any degrees of freedom, t gives a larger p than the normal does."
        return relate("p-value", p, normal, rule, ">=")
    doubt = "If the statistic is t, p needs the residual degrees of freedom, which are not printed."
    return relate("p-value", p, normal, "p follows from the normal, t's limit.", doubt=doubt)
