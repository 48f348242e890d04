"""An index table: CV, standard error and limits against each other."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from harness.audit.checks.scaling import check_scaling
from harness.audit.intervals import Interval
from harness.audit.quantities import Quantity, exact, exp, log, sqrt
from harness.audit.relations import Check, Relation, choose, nearest_convention, relate
from harness.audit.steps import Step

_MULTIPLIERS = {
    "1.96 (95%)": Quantity(Interval(1.9599639, 1.96), "1.96"),
    "2": exact(2),
    "1.645 (90%)": Quantity(Interval(1.6448536, 1.645), "1.645"),
    "1.282 (80%)": Quantity(Interval(1.28, 1.282), "1.282"),
    "1": exact(1),
}
_CENTRES = {"index": "the index", "scaled": "the scaled index", "mean": "the bootstrap mean"}
_ROWS_TO_SCREEN = 4
_BOOTSTRAP = "Bootstrap and profile limits follow no formula."

_Conventions = dict[str, list[Relation]]
# Gives the relations of some rows under the conventions that are named, or under all.
_Builder = Callable[[Sequence[Step], Collection[str] | None], _Conventions]


def check_index(rows: Sequence[Step]) -> Iterator[Check]:
    units = _cv_units(rows)
    yield from _cv(rows, units)
    yield from _variance(rows)
    yield from _order(rows)
    yield from _limits(rows, units)
    yield from check_scaling(rows, "index", "scaled")
    yield from check_scaling(rows, "nominal", "scaled_nominal")


def _cv_units(rows: Sequence[Step]) -> tuple[int, ...]:
    """What the CV may have been multiplied by."""
    marked = any("%" in row.cells["cv"].text for row in rows if "cv" in row.cells)
    return (100,) if marked else (1, 100)


def _cv(rows: Sequence[Step], units: tuple[int, ...]) -> Sequence[Check]:
    with_cv = [row for row in rows if row.printed("cv")]
    return choose(_screened(partial(_cv_conventions, units), with_cv), doubt=None)


def _screened(conventions_of: _Builder, rows: Sequence[Step]) -> _Conventions:
    """The conventions that may fit. There can be a hundred, so a few rows weed out the others."""
    sample = rows[:: max(len(rows) // _ROWS_TO_SCREEN, 1)][:_ROWS_TO_SCREEN]
    conventions = conventions_of(sample, None)
    if len(sample) == len(rows):
        return conventions
    held = {rule: sum(r.holds for r in relations) for rule, relations in conventions.items()}
    if not any(r.decidable for relations in conventions.values() for r in relations):
        return conventions_of(rows, None)
    # One wrong row of the sample can fail both of its limits.
    likely = [rule for rule in held if held[rule] >= max(*held.values(), 3) - 2]
    for rule in (rule for rule in likely if held[rule] == len(conventions[rule])):
        one = conventions_of(rows, {rule})
        if all(relation.holds for relation in one[rule]):
            return one
    return conventions_of(rows, {*likely, nearest_convention(conventions).name})


def _cv_conventions(
    units: tuple[int, ...], rows: Sequence[Step], wanted: Collection[str] | None
) -> _Conventions:
    conventions: dict[str, list[Relation]] = {}
    for row in rows:
        cv = row.printed("cv")
        se = row.cells.get("se")
        log_se = row.cells.get("log_se")
        if cv is None:
            continue
        options: dict[str, Quantity] = {}
        if se:
            centres = ((name, row.cells.get(role)) for role, name in _CENTRES.items())
            options |= {f"the standard error over {name}": se / c for name, c in centres if c}
        if on_log_scale := log_se or se:
            options["sqrt(exp(se²) - 1), for a log-scale se"] = sqrt(exp(on_log_scale**2) - 1)
            options["the log-scale standard error itself"] = on_log_scale
        for name, value in options.items():
            for unit in units:
                rule = f"The CV is {name}, in percent." if unit == 100 else f"The CV is {name}."
                if wanted is None or rule in wanted:
                    relation = relate("cv", cv, value if unit == 1 else 100 * value, rule)
                    conventions.setdefault(rule, []).append(relation)
    return conventions


def _variance(rows: Sequence[Step]) -> Iterator[Relation]:
    for row in rows:
        if (se := row.printed("se")) and "variance" in row.cells:
            rule = "The standard error is the root of the variance."
            yield relate("standard-error", se, sqrt(row.cells["variance"]), rule)


def _order(rows: Sequence[Step]) -> Sequence[Check]:
    conventions: dict[str, list[Relation]] = {}
    for row in rows:
        for role in ("index", "scaled"):
            rule = f"The limits enclose {_CENTRES[role]}."
            relations = conventions.setdefault(role, [])
            if (centre := row.cells.get(role)) and (lower := row.printed("lower")):
                relations.append(relate("limit-order", lower, centre, rule, "<="))
            if centre and (upper := row.printed("upper")):
                relations.append(relate("limit-order", upper, centre, rule, ">="))
    return choose(conventions, doubt=None)


def _limits(rows: Sequence[Step], units: tuple[int, ...]) -> Sequence[Check]:
    limited = [row for row in rows if row.printed("lower") or row.printed("upper")]
    conventions = _screened(partial(_limit_conventions, units), limited)
    if conventions and nearest_convention(conventions).fits:
        return choose(conventions, _BOOTSTRAP)
    symmetric = _symmetric(limited)
    fits = symmetric and nearest_convention(symmetric).fits
    return choose(symmetric if fits else conventions or symmetric, _BOOTSTRAP)


def _limit_conventions(
    units: tuple[int, ...], rows: Sequence[Step], wanted: Collection[str] | None
) -> _Conventions:
    conventions: dict[str, list[Relation]] = {}
    for row in rows:
        for name, spread in _spreads(row, units).items():
            for z_name, z in _MULTIPLIERS.items():
                rule = f"The limits are {name}, with z = {z_name}."
                if wanted is None or rule in wanted:
                    ends = _ends(spread, z * spread.size)
                    conventions.setdefault(rule, []).extend(_limit_pair(row, *ends, rule))
    return conventions


def _ends(spread: "_Spread", margin: Quantity) -> tuple[Quantity, Quantity]:
    if spread.on_log_scale:
        return spread.centre / exp(margin), spread.centre * exp(margin)
    return spread.centre - margin, spread.centre + margin


def _limit_pair(row: Step, low: Quantity, high: Quantity, rule: str) -> Iterator[Relation]:
    if lower := row.printed("lower"):
        cut_off = lower.interval.middle == 0 and low.interval.high < 0
        yield relate("limits", lower, 0 if cut_off else low, rule)
    if upper := row.printed("upper"):
        yield relate("limits", upper, high, rule)


class _Spread(NamedTuple):
    """Limits lie z times `size` either side of `centre`, on the natural or the log scale."""

    centre: Quantity
    size: Quantity
    on_log_scale: bool


def _spreads(row: Step, units: tuple[int, ...]) -> dict[str, _Spread]:
    """The spread under each convention that the row's cells allow."""
    se = row.cells.get("se")
    cv = row.cells.get("cv")
    index = row.cells.get("index")
    ratios = {}
    if se and index:
        ratios["se/index"] = se / index
    if cv:
        for unit in units:
            if unit == 100:
                ratios["CV/100"] = cv / unit
            else:
                ratios["CV"] = cv
    spreads = {}
    for role, name in _CENTRES.items():
        centre = row.cells.get(role)
        if centre is None:
            continue
        if se:
            spreads[f"normal: {name} ± z·se"] = _Spread(centre, se, on_log_scale=False)
        if log_se := row.cells.get("log_se") or se:
            rule = f"lognormal: {name} times exp(± z·se)"
            spreads[rule] = _Spread(centre, log_se, on_log_scale=True)
        for ratio, value in ratios.items():
            exactly = f"lognormal: {name} times exp(± z·sqrt(log(1 + ({ratio})²)))"
            roughly = f"lognormal: {name} times exp(± z·{ratio})"
            normal = f"normal: {name} times (1 ± z·{ratio})"
            spreads[exactly] = _Spread(centre, sqrt(log(1 + value**2)), on_log_scale=True)
            spreads[roughly] = _Spread(centre, value, on_log_scale=True)
            spreads[normal] = _Spread(centre, centre * value, on_log_scale=False)
    return spreads


def _symmetric(rows: Sequence[Step]) -> dict[str, list[Relation]]:
    """With no spread that fits, the limits may still be symmetric about the index."""
    conventions: dict[str, list[Relation]] = {}
    for row in rows:
        lower = row.cells.get("lower")
        upper = row.cells.get("upper")
        for role, name in _CENTRES.items():
            if (centre := row.printed(role)) and lower and upper:
                middles = {"normal": (lower + upper) / 2, "lognormal": sqrt(lower * upper)}
                for kind, middle in middles.items():
                    rule = f"The limits are symmetric about {name}, as {kind} ones are."
                    conventions.setdefault(rule, []).append(relate("limits", centre, middle, rule))
    return conventions
