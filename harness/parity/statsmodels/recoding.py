"""How a port's columns relate to R's, judged by their values.

If the two designs span the same space, then X_port = X_R T for one matrix T that is zero in R's
aliased rows. The port's estimates in R's coding are T b, and their covariance is T V T'.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from harness.arrays import Flags, Floats, Integers
from harness.data.values import Factor
from harness.errors import listing
from harness.formula.deparse import label
from harness.formula.design import Design
from harness.formula.frame import ModelFrame

BASE_LEVEL = "base level"
CODING = "coding"
ALIASING = "aliasing"
# Inputs that differ by less than this share of their size are the same but for rounding.
ROUNDING = 1e-10
_BLOCK_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Recoding:
    """`twins` holds, for each of R's columns, the port's column with the same values, or -1.

    `matrix` is T, or None if the designs differ. `causes` flag the rows of R's table that each
    explanation accounts for.
    """

    twins: Integers
    matrix: Floats | None
    causes: dict[str, Flags]
    explanations: dict[str, str]
    problems: list[str]


@dataclass(frozen=True, eq=False)
class Columns:
    """The port's design. Row `order[k]` is row `used[k]` of R's, and `spelled` are R's names."""

    design: Floats
    names: Sequence[str]
    spelled: Sequence[str]
    order: Integers
    used: Integers


def by_name(design: Design, spelled: Sequence[str]) -> Integers:
    position = {name: j for j, name in enumerate(spelled)}
    return np.array([position.get(name, -1) for name in design.names], dtype=np.intp)


def recode(frame: ModelFrame, design: Design, kept: Integers, their_fit: Columns) -> Recoding:
    cells, first, of_row = np.unique(design.cells[their_fit.used], True, True)
    theirs = design.matrix[cells].toarray()
    ours = their_fit.design[their_fit.order[first]]
    sizes = _sizes(ours)
    foreign = np.zeros(len(sizes), dtype=bool)
    for start in range(0, len(of_row), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        foreign |= _apart(their_fit.design[their_fit.order[rows]], ours[of_row[rows]], sizes)
    named = by_name(design, their_fit.spelled)
    twins = _twins(theirs, ours, np.where(foreign, np.nan, sizes), named)

    # A twin needs no solving, and so is exact however ill-conditioned the design.
    scaled = np.zeros((theirs.shape[1], len(sizes)))
    scales = _sizes(theirs)
    paired = kept[twins[kept] >= 0]
    scaled[paired, twins[paired]] = 1
    rest = np.setdiff1d(np.arange(len(sizes)), twins[paired])
    if len(rest) and len(kept):
        solution = linalg.lstsq(theirs[:, kept] / scales[kept], ours[:, rest] / sizes[rest])[0]
        scaled[np.ix_(kept, rest)] = np.where(np.abs(solution) > ROUNDING / 100, solution, 0)
    matrix = scaled * sizes / scales[:, None]
    foreign[rest] |= _apart(theirs @ matrix[:, rest], ours[:, rest], sizes[rest])
    absent = kept[_in_null_space(scaled[kept][:, ~foreign].T)]

    problems = []
    if foreign.any():
        extra = listing(their_fit.names[j] for j in np.flatnonzero(foreign).tolist())
        problems.append(f"These columns are not in R's model, or have other values: {extra}.")
    if len(absent):
        problems.append(f"The fit lacks R's columns {listing(design.names[i] for i in absent)}.")
    for i in np.flatnonzero((twins >= 0) & (named >= 0) & (named != twins)):
        name = their_fit.names[twins[i]]
        is_numbered = name.endswith("]") and "[T." not in name
        if named[i] in twins and their_fit.spelled[twins[i]] in design.names and not is_numbered:
            problems.append(f"{name} holds the values of R's {design.names[i]}.")
    if problems:
        return Recoding(np.where(named >= 0, named, twins), None, {}, {}, problems)
    bases = dict(_other_bases(frame, their_fit.used[first], ours))
    causes = _causes(frame, design, kept, scaled, twins, bases)
    return Recoding(twins, matrix, causes, _explained(design, their_fit, twins, causes, bases), [])


def _sizes(matrix: Floats) -> Floats:
    sizes = np.abs(matrix).max(axis=0)
    return np.where(sizes > 0, sizes, 1)


def _apart(one: Floats, other: Floats, sizes: Floats) -> Flags:
    return ~(np.abs(one - other).max(axis=0) <= ROUNDING * sizes)


def _twins(theirs: Floats, ours: Floats, sizes: Floats, named: Integers) -> Integers:
    """Of several equal columns, the one with the same name is taken."""
    probe = np.cos(np.arange(len(ours)) ** 2.0) / len(ours)
    alike = np.abs((probe @ theirs)[:, None] - probe @ ours) <= ROUNDING * sizes
    twins = np.full(len(named), -1)
    pairs = sorted(np.argwhere(alike).tolist(), key=lambda pair: named[pair[0]] != pair[1])
    for i, j in pairs:
        if twins[i] < 0 and j not in twins and not _apart(theirs[:, i], ours[:, j], sizes[j]):
            twins[i] = j
    return twins


def _in_null_space(matrix: Floats) -> Flags:
    """The columns that take part in a linear dependence."""
    if not matrix.size:
        return np.ones(matrix.shape[1], dtype=bool)
    return np.linalg.norm(linalg.null_space(matrix, ROUNDING / 10), axis=1) > 1e-6


def _other_bases(frame: ModelFrame, rows: Integers, ours: Floats) -> Iterator[tuple[int, str]]:
    """The factors for which the port has an indicator of every level but one, and R of others."""
    indicators = {(column == 1).tobytes() for column in ours.T if np.isin(column, (0, 1)).all()}
    for i, factor in frame.predictors.items():
        if isinstance(factor, Factor) and factor.contrast in ("treatment", "SAS"):
            codes = factor.codes[rows]
            base = factor.levels[-(factor.contrast == "SAS")]
            without = [
                level
                for code, level in enumerate(factor.levels)
                if (codes == code).tobytes() not in indicators
            ]
            if len(without) == 1 and without[0] != base:
                name = label(frame.terms.variables[i])
                yield i, f"The base level of {name} is {without[0]} here, and {base} in R."


def _causes(
    frame: ModelFrame,
    design: Design,
    kept: Integers,
    scaled: Floats,
    twins: Integers,
    bases: dict[int, str],
) -> dict[str, Flags]:
    rows = np.arange(len(twins))
    is_kept = np.isin(rows, kept)
    shared = (scaled[:, _in_null_space(scaled)] != 0).any(axis=1)
    aliasing = shared | (~is_kept & (twins >= 0))
    recoded = is_kept & ((twins < 0) | (~shared & (np.count_nonzero(scaled, axis=1) > 1)))
    terms = frame.terms.terms
    rebased = [set(term.variables) for term in terms if bases.keys() & term.variables]
    # A new base level moves the terms that hold the factor, and all that are marginal to them.
    moved = [bool(bases), *(any(set(t.variables) <= other for other in rebased) for t in terms)]
    by_base = np.array(moved)[design.assign]
    causes = {BASE_LEVEL: recoded & by_base, CODING: recoded & ~by_base, ALIASING: aliasing}
    return {cause: flags for cause, flags in causes.items() if flags.any()}


def _explained(
    design: Design,
    their_fit: Columns,
    twins: Integers,
    causes: dict[str, Flags],
    bases: dict[int, str],
) -> dict[str, str]:
    own = listing(name for j, name in enumerate(their_fit.names) if j not in twins)
    touched = {
        cause: listing(design.names[i] for i in np.flatnonzero(flags))
        for cause, flags in causes.items()
    }
    texts = {
        BASE_LEVEL: f"{' '.join(bases.values())} The estimates were re-expressed against R's.",
        CODING: f"The columns {own} code the same model in another way than R's "
        f"{touched.get(CODING)}. The estimates were re-expressed in R's coding.",
        ALIASING: "Some columns are aliased. R gives NA for the later ones, while statsmodels "
        f"shares the effect out over all, which touches {touched.get(ALIASING)}. Its estimates "
        "were gathered into the columns that R keeps; as printed, they are arbitrary.",
    }
    return {cause: texts[cause] for cause in causes}
