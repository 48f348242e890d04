"""Changes between the rows of a deviance table, and the percentages made from them."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

from harness.audit import intervals
from harness.audit.quantities import Quantity, absolute, aggregate, exact
from harness.audit.relations import Check, Relation, choose, nearest_convention, relate
from harness.audit.steps import Step, Steps, terms_in

Bases = Mapping[Step, Step]
_PATH_STEP = re.compile(r"\d+ [-+] ")
_PERCENTAGES = ("percent_of_total", "percent_reduction")


def compared_with(table: Steps) -> Bases:
    """The row that each row is compared with. Authors differ, so the printed changes decide."""
    rows = table.rows
    previous = {row: above for above, row in itertools.pairwise(rows)}
    if table.layout == "single-term":
        full = next(row for row in rows if row.label == "<none>")
        return {row: full for row in rows if row is not full}
    if table.layout != "typed":
        return {} if table.layout == "marginal" else previous
    nested = _nested(rows)
    first = dict.fromkeys(rows[1:], rows[0])
    cumulative = any(terms_in(base.label) for base in nested.values())
    options = {"nested": nested} if cumulative else {}
    options |= {"previous": previous, "first": first}
    evidence = {name: list(check_changes(table, bases)) for name, bases in options.items()}
    return options[nearest_convention(evidence).name]


def _nested(rows: Sequence[Step]) -> Bases:
    """For each model, the largest one above it that it contains."""
    terms = {row: terms_in(row.label) for row in rows}
    bases = {}
    for position, row in enumerate(rows):
        inside = [above for above in reversed(rows[:position]) if terms[above] < terms[row]]
        if inside:
            bases[row] = max(inside, key=lambda above: len(terms[above]))
    return bases


def check_changes(table: Steps, bases: Bases) -> Iterator[Relation]:
    for row, base in bases.items():
        for role, of in (("df", "residual_df"), ("change", "residual_deviance")):
            printed = row.printed(role)
            if printed and row.printed(of) and base.printed(of):
                difference = base.cells[of] - row.cells[of]
                # Authors, and the path that step() prints, give a change whichever sign they like.
                free = table.layout == "typed" or _PATH_STEP.match(row.label)
                if free and printed.interval.middle * difference.interval.middle < 0:
                    difference = -difference
                if (table.layout, role) == (
                    "sequential",
                    "change",
                ) and difference.interval.high < 0:
                    difference = exact(
                        0
                    )  # anova() prints no negative change, as a runaway fit has.
                rule = f"The row shows the change in {of.replace('_', ' ')} from {base.label}."
                yield relate(f"{role}-step" if role == "df" else role, printed, difference, rule)
        yield from _likelihood_ratio(table, row, base)


def _likelihood_ratio(table: Steps, row: Step, base: Step) -> Iterator[Relation]:
    printed = row.printed("lr_chisq")
    larger = minus_twice_log_likelihood(row)
    smaller = minus_twice_log_likelihood(base)
    if printed and larger and smaller:
        rule = (
            f"The likelihood ratio statistic is the change in -2 log-likelihood from {base.label}."
        )
        yield relate("likelihood-ratio", printed, smaller - larger, rule)


def minus_twice_log_likelihood(row: Step) -> Quantity | None:
    if twice := row.cells.get("twice_log_likelihood"):
        return -twice
    if single := row.cells.get("log_likelihood"):
        return -2 * single
    return row.cells.get("minus_twice_log_likelihood")


def parameters_of(row: Step) -> Quantity | None:
    """As printed, or else the whole number that AIC and the log-likelihood come nearest to."""
    aic = row.cells.get("aic")
    fit = minus_twice_log_likelihood(row)
    if "parameters" in row.cells or not (aic and fit and (aic - fit).interval.bounded):
        return row.cells.get("parameters")
    return exact(max(round((aic - fit).interval.middle / 2), 1))


def change_of(row: Step, bases: Bases, printed: str, residual: str) -> Quantity | None:
    """The size of a row's step: as printed, or else as a difference."""
    if cell := row.cells.get(printed):
        return absolute(cell) if cell.interval.middle < 0 else cell
    base = bases.get(row)
    if base and residual in base.cells and residual in row.cells:
        return absolute(base.cells[residual] - row.cells[residual])
    return None


def check_percentages(table: Steps, bases: Bases) -> Iterator[Check]:
    deviances = [row.cells["residual_deviance"] for row in table.having("residual_deviance")]
    if not deviances:
        return
    explained = deviances[0] - aggregate(intervals.least, "min", deviances)
    for role in _PERCENTAGES:
        conventions: dict[str, list[Relation]] = {}
        for row, base in bases.items():
            if printed := row.printed(role):
                for name, share in _shares(row, base, table.rows[0], explained).items():
                    relation = relate(
                        "percentage", printed, 100 * share, f"The percentage is {name}."
                    )
                    conventions.setdefault(name, []).append(relation)
        # Where two conventions fit alike, the column's name decides.
        wanted = role == "percent_reduction"
        ordered = sorted(conventions, key=lambda name: ("reduction" in name) != wanted)
        yield from choose({name: conventions[name] for name in ordered}, doubt=None)


def _shares(row: Step, base: Step, null: Step, explained: Quantity) -> dict[str, Quantity]:
    own, before, total = (step.cells.get("residual_deviance") for step in (row, base, null))
    if not (own and before and total):
        return {}
    change = before - own
    shares = {}
    if all("residual_df" in step.cells for step in (row, base, null)):
        mean, mean_before, mean_null = (
            step.cells["residual_deviance"] / step.cells["residual_df"]
            for step in (row, base, null)
        )
        per_df = "the reduction in deviance per degree of freedom"
        shares[per_df] = exact(1) - mean / mean_before
        shares[f"{per_df} from the null model"] = exact(1) - mean / mean_null
        shares[f"{per_df}, over the null model's"] = (mean_before - mean) / mean_null
    return {
        "the change as a share of the null deviance": change / total,
        "the change as a share of all the deviance explained": change / explained,
        "the share of the null deviance explained so far": exact(1) - own / total,
        **shares,
        "the reduction in deviance": exact(1) - own / before,
    }
