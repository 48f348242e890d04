"""The tests in deviance tables: F ratios, likelihood ratios and p-values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from harness.audit.checks.changes import Bases, change_of, parameters_of
from harness.audit.checks.coefficients import FIXED_DISPERSION
from harness.audit.checks.stars import with_stars
from harness.audit.distributions import chi_squared_p, f_p
from harness.audit.findings import not_checkable
from harness.audit.quantities import Quantity, absolute, common_value, exact
from harness.audit.relations import Check, Relation, choose, relate
from harness.audit.steps import Step, Steps

_UNKNOWN_SCALE = "The test may use a dispersion that is not printed."


@dataclass(frozen=True)
class _Scale:
    """The dispersions that the tests may use, by name. `doubt` is None where one must be it."""

    options: dict[str, Quantity]
    doubt: str | None


def check_tests(table: Steps, bases: Bases) -> Iterator[Check]:
    scale = _scale(table)
    if table.layout == "single-term":
        yield from _deletion_statistics(table, bases)
        yield from _deletion_aics(table, bases)
    else:
        yield from _f_ratios(table, bases, scale)
    p_values = _p_from_f(table, bases) if table.having("f") else _p_from_chisq(table, bases, scale)
    yield from with_stars(table, p_values)


def _largest(table: Steps) -> Step | None:
    rows = table.having("residual_df")
    return min(reversed(rows), key=lambda row: row.cells["residual_df"].interval.low, default=None)


def _scale(table: Steps) -> _Scale:
    one = {"a dispersion of 1": exact(1)}
    for row in table.rows:
        if row.label == "Residuals" and {"sum_squares", "df"} <= row.cells.keys():
            return _Scale({"the residual row": row.cells["sum_squares"] / row.cells["df"]}, None)
    if table.family in FIXED_DISPERSION and table.layout != "typed":
        return _Scale(one, None)
    if table.model and (dispersion := table.model.numbers.get("dispersion")):
        own = exact(1) if dispersion.text == "1" else dispersion
        return _Scale({"the summary's dispersion": own}, None)
    largest = _largest(table)
    mean = {}
    if largest and "residual_deviance" in largest.cells:
        ratio = largest.cells["residual_deviance"] / largest.cells["residual_df"]
        mean = {"the largest model's deviance over its degrees of freedom": ratio}
    if (table.family, table.link) == ("gaussian", "identity") and mean:
        return _Scale(mean, None)
    return _Scale(one | mean, None if table.family in FIXED_DISPERSION else _UNKNOWN_SCALE)


def _df(row: Step, bases: Bases) -> Quantity | None:
    if df := change_of(row, bases, "df", "residual_df"):
        return df
    own = parameters_of(row)
    before = parameters_of(bases[row]) if row in bases else None
    return absolute(own - before) if own and before else None


def _change(row: Step, bases: Bases) -> Quantity | None:
    return row.cells.get("sum_squares") or change_of(row, bases, "change", "residual_deviance")


def _f_ratios(table: Steps, bases: Bases, scale: _Scale) -> Sequence[Check]:
    means = {
        f: change / df
        for row in table.rows
        if (f := row.printed("f")) and (change := _change(row, bases)) and (df := _df(row, bases))
    }
    options = dict(scale.options)
    if scale.doubt and len(means) > 1:
        options["one dispersion for all rows"] = common_value(m / f for f, m in means.items())
    rule = "F is the change per degree of freedom, over {}."
    conventions = {
        name: [relate("f-ratio", f, m / dispersion, rule.format(name)) for f, m in means.items()]
        for name, dispersion in options.items()
    }
    return choose(conventions, None if table.inferred else scale.doubt)


def _deletion_statistics(table: Steps, bases: Bases) -> Sequence[Check]:
    """drop1() prints no family, and only some families' statistic is the plain difference."""
    rule = "With a dispersion of 1, the statistic is the change in deviance."
    clipped = "drop1() prints 0 where the larger model fits worse."
    relations = [
        relate("likelihood-ratio", lr, change, rule, doubt=None if lr.interval.middle else clipped)
        for row in table.rows
        if (lr := row.printed("lr_chisq")) and (change := _change(row, bases))
    ]
    fixed = table.model and table.model.family in FIXED_DISPERSION
    return choose({rule: relations}, None if fixed or table.inferred else _UNKNOWN_SCALE)


def _deletion_aics(table: Steps, bases: Bases) -> Sequence[Check]:
    rule = "With a dispersion of 1, AIC changes by the deviance and by 2 for each parameter."
    fixed = table.model and table.model.family in FIXED_DISPERSION
    relations = []
    for row, full in bases.items():
        aic = row.printed("aic")
        df = row.cells.get("df")
        own, before = (step.cells.get("residual_deviance") for step in (row, full))
        if aic and df and own and before and "aic" in full.cells:
            level = full.cells["aic"] + (own - before)
            # Only step() marks whether a term was added or dropped; otherwise either may fit.
            signs = {"+": [2], "-": [-2]}.get(row.label[0], [-2, 2])
            doubt = None if fixed or table.inferred else _UNKNOWN_SCALE
            options = [relate("aic", aic, level + sign * df, rule, doubt=doubt) for sign in signs]
            relations.append(min(options, key=lambda relation: abs(relation.gap)))
    if table.inferred:
        return choose({rule: relations, "statistic": _aics_from_statistics(bases)}, None)
    return choose({rule: relations}, None if fixed else _UNKNOWN_SCALE)


def _aics_from_statistics(bases: Bases) -> list[Relation]:
    rule = "Without a term, AIC rises by the likelihood ratio and falls by 2 for each parameter."
    relations = []
    for row, full in bases.items():
        aic = row.printed("aic")
        df = row.cells.get("df")
        statistic = row.cells.get("lr_chisq") or row.cells.get("chisq")
        if aic and df and statistic and "aic" in full.cells:
            relations.append(relate("aic", aic, full.cells["aic"] + statistic - 2 * df, rule))
    return relations


def _residual_df(table: Steps) -> Quantity | None:
    if largest := _largest(table):
        return largest.cells["residual_df"]
    printed = (row.cells.get("df") for row in table.rows if row.label == "Residuals")
    return next(printed, None) or (table.model.numbers.get("df_residual") if table.model else None)


def _p_from_f(table: Steps, bases: Bases) -> Sequence[Check]:
    """Where the dispersion is fixed, anova() gives it infinite degrees of freedom."""
    residual = _residual_df(table)
    options = [residual] if residual else []
    may_be_fixed = table.family in (*FIXED_DISPERSION, "Negative Binomial", None)
    if may_be_fixed and residual and table.layout not in ("marginal", "single-term"):
        options.append(exact(math.inf, "infinite"))
    conventions = {
        denominator.text: [
            relate("p-value", p, f_p(row.cells["f"], df, denominator), "p follows from F.")
            for row in table.having("f")
            if (p := row.printed("p")) and (df := _df(row, bases))
        ]
        for denominator in options
    }
    if not residual and table.having("f", "p"):
        reason = "p needs the residual degrees of freedom, which are not printed."
        return [not_checkable("p-value", table.place, reason)]
    return choose(conventions, doubt=None)


def _p_from_chisq(table: Steps, bases: Bases, scale: _Scale) -> Sequence[Check]:
    direct: list[Relation] = []
    conventions: dict[str, list[Relation]] = {name: [] for name in scale.options}
    for row in table.rows:
        p = row.printed("p")
        df = _df(row, bases)
        if not (p and df):
            continue
        if statistic := row.cells.get("lr_chisq") or row.cells.get("chisq"):
            tail = chi_squared_p(statistic, df)
            direct.append(relate("p-value", p, tail, "p follows from chi-squared."))
        elif change := _change(row, bases):
            for name, dispersion in scale.options.items():
                rule = f"p follows from the change in deviance, with {name}."
                tail = chi_squared_p(change / dispersion, df)
                conventions[name].append(relate("p-value", p, tail, rule))
    # An estimated dispersion near 1, or near the mean deviance, can match one of R's p by chance.
    needed = 1 if table.layout == "typed" else 2
    witnessed = {k: _unless_witnessed(v, needed, scale.doubt) for k, v in conventions.items()}
    return [*direct, *choose(witnessed, scale.doubt)]


def _unless_witnessed(tests: list[Relation], needed: int, doubt: str | None) -> list[Relation]:
    """Any dispersion gives `< 2.2e-16`, so only p-values in digits can vouch for one."""
    witnesses = sum(test.holds and test.printed.interval.low > 0 for test in tests)
    return tests if witnesses >= needed else [replace(test, doubt=doubt) for test in tests]
