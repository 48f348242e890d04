"""Changes between the rows of a deviance table, and the percentages made from them."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

from harness.audit.quantities import Quantity, absolute, exact, size_of
from harness.audit.relations import Relation, nearest_convention, relate
from harness.audit.steps import Step, Steps, terms_in

Bases = Mapping[Step, Step]
_PATH_STEP = re.compile(r"\d+ [-+] ")
_MOST_ROWS_TO_SEARCH = 60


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
    bases = options[nearest_convention(evidence).name]
    return _as_printed(table, bases) if table.inferred else bases


def _as_printed(table: Steps, bases: Bases) -> Bases:
    """A term that was tried and not kept leaves the next row compared with an earlier one."""

    def fits(row: Step, base: Step) -> bool:
        relations = list(check_changes(table, {row: base}))
        return bool(relations) and all(relation.holds for relation in relations)

    found = dict(bases)
    for position, row in enumerate(table.rows[:_MOST_ROWS_TO_SEARCH]):
        if row not in bases or not fits(row, bases[row]):
            above = (base for base in reversed(table.rows[:position]) if fits(row, base))
            if base := next(above, None):
                found[row] = base
    return found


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
                    size = absolute(difference)
                    difference = size if printed.interval.middle > 0 else -size
                # anova() prints no negative change, as a runaway fit has.
                is_clipped = table.layout == "sequential" and role == "change"
                if is_clipped and difference.interval.high < 0:
                    difference = exact(0)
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
        change = smaller - larger
        if table.inferred and printed.interval.middle * change.interval.middle < 0:
            change = -change
        yield relate("likelihood-ratio", printed, change, rule)


def minus_twice_log_likelihood(row: Step) -> Quantity | None:
    if twice := row.cells.get("twice_log_likelihood"):
        return -twice
    if single := row.cells.get("log_likelihood"):
        return -2 * single
    if negative := row.cells.get("minus_log_likelihood"):
        return 2 * negative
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
        return size_of(cell)
    base = bases.get(row)
    if base and residual in base.cells and residual in row.cells:
        return absolute(base.cells[residual] - row.cells[residual])
    return None
