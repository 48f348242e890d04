"""From smooth terms and their variables to the smooths of a model (Wood 2017, chapter 5)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg, sparse

from harness.arrays import Floats, Integers
from harness.data.values import Factor, Numeric
from harness.errors import FitError
from harness.formula.deparse import label
from harness.models.algebra.by_term import Block
from harness.models.smooths.basis import Built, Points, Shifted, complement, scaled_roots
from harness.models.smooths.cubic import cubic
from harness.models.smooths.products import as_margin, random_effect, tensor
from harness.models.smooths.side_conditions import without_repeated_columns
from harness.models.smooths.smooth import Smooth, Values
from harness.models.smooths.terms import RANDOM, THIN_PLATE, Margin, SmoothTerm
from harness.models.smooths.thin_plate import thin_plate

# A penalty's root has no weight in a direction with less than this share of its largest.
NULL_SHARE = 1e-10


@dataclass(frozen=True)
class Setting:
    """`knots` are by variable. With `select`, each smooth's unpenalized functions get a penalty.

    `bam` builds its bases on a sample of `rows`, and meets a constraint by dropping a column, where
    `gam` rotates them. `has_constant` says that the parametric terms can make one.
    """

    knots: Mapping[str, Floats] = field(default_factory=dict)
    select: bool = False
    is_bam: bool = False
    rows: Integers | None = None
    has_constant: bool = True


def build_smooths(
    terms: Sequence[SmoothTerm], values: Values, setting: Setting
) -> tuple[list[Smooth], list[str]]:
    """The smooths, and what to warn of."""
    smooths: list[Smooth] = []
    warnings = []
    for term in terms:
        sample = [values[node] for node in term.variables]
        if setting.rows is not None:
            sample = [variable.take(setting.rows) for variable in sample]
        points = Points.of(sample)
        try:
            built = _built(term, points, setting.knots)
        except FitError as error:
            raise FitError(f"{label(term.node)} cannot be built: {error}.") from None
        warnings += [f"In {label(term.node)}, {remark}." for remark in built.remarks]
        smooths += _by_level(term, built, points, values, setting)
        del built
    smooths = without_repeated_columns(smooths, setting.has_constant, setting.rows)
    for k, smooth in enumerate(smooths):
        smooths[k] = _in_working_coordinates(smooth)
    return smooths, warnings


def _built(term: SmoothTerm, points: Points, knots: Mapping[str, Floats]) -> Built:
    if not term.is_tensor:
        (margin,) = term.margins
        built = _basis(margin, points, knots)
        return replace(built, roots=scaled_roots(built) if margin.is_penalized else [])
    margins = []
    for margin in term.margins:
        positions = [term.variables.index(node) for node in margin.variables]
        own = Points.of([points.variables[k] for k in positions])
        own = replace(own, index=own.index[points.index])
        is_centred = term.node.function == "ti" and margin.basis != RANDOM
        margins.append(as_margin(_basis(margin, own, knots), margin, own, is_centred))
    built = tensor(margins, term.margins, points)
    return replace(built, roots=scaled_roots(built))


def _basis(margin: Margin, points: Points, knots: Mapping[str, Floats]) -> Built:
    if margin.basis == RANDOM:
        return random_effect(points)
    for node, variable in zip(margin.variables, points.variables, strict=True):
        if not isinstance(variable, Numeric):
            raise FitError(
                f"{label(node)} is not a number. For an effect of each level, add "
                'bs = "re", or make it a term of its own'
            )
    names = [label(node) for node in margin.variables]
    given = [knots[name] for name in names if name in knots]
    if given and (len(given) < len(names) or len(set(map(len, given))) > 1):
        raise FitError(f"knots must give as many values for each of {' and '.join(names)}")
    make = thin_plate if margin.basis in THIN_PLATE else cubic
    return make(margin, points, np.column_stack(given) if given else None)


def _by_level(
    term: SmoothTerm, built: Built, sample: Points, values: Values, setting: Setting
) -> Iterator[Smooth]:
    """The levels of a `by` factor share a basis and a constraint. If it is ordered, the first
    level has no smooth.
    """
    by = None if term.by is None else values[term.by]
    transform = None
    is_multiplied = isinstance(by, Numeric) and np.ptp(by.values) > 0
    if not (term.is_random or is_multiplied or term.node.function == "ti"):
        built, transform = _centred(built, sample.shares, setting.is_bam)
    roots = [root if transform is None else root @ transform for root in built.roots]
    if setting.select and roots and not sparse.issparse(built.matrix):
        unpenalized = _split(roots)[1]
        roots += [unpenalized.T] if unpenalized.size else []

    points = sample
    matrix = built.matrix
    if setting.rows is not None:
        points = Points.of([values[node] for node in term.variables])
        matrix = built.basis(points.variables)
    if transform is not None:
        matrix = matrix @ transform
    n = len(points.index)
    own_values = {node: values[node] for node in term.nodes}
    for level in range(by.ordered, len(by.levels)) if isinstance(by, Factor) else [None]:
        if isinstance(by, Factor):
            rows = np.flatnonzero(by.codes == level)
            used, index = np.unique(points.index[rows], return_inverse=True)
            block = Block.of(matrix[used], index, rows, n, None)
        else:
            block = Block.of(
                matrix, points.index, np.arange(n), n, None if by is None else by.values
            )
        identity = np.eye(block.width)
        yield Smooth(
            term, level, own_values, built.basis, transform, block, roots, identity, built.rounding
        )


def _centred(built: Built, shares: Floats, is_bam: bool) -> tuple[Built, Floats]:
    """The constraint that the smooth sums to zero over the rows."""
    means = shares @ built.matrix
    if not is_bam:
        return built, complement(means)
    matrix = built.matrix - means
    least_varying = int(np.einsum("i,ij,ij->j", shares, matrix, matrix).argmin())
    shifted = replace(built, basis=Shifted(built.basis, means), matrix=matrix)
    return shifted, np.delete(np.eye(len(means)), least_varying, axis=1)


def _split(roots: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Orthonormal columns for the penalized coefficients, and for the others."""
    stacked = np.vstack([root / np.linalg.norm(root) for root in roots])
    _, sizes, directions = linalg.svd(stacked)
    rank = int(np.count_nonzero(sizes > NULL_SHARE * sizes[0]))
    return directions[:rank].T, directions[rank:].T


def _in_working_coordinates(smooth: Smooth) -> Smooth:
    """The penalized columns come first, and are made about orthonormal.

    Cross products then lose few digits. The two groups stay apart as they are in mgcv, whose ML
    criterion depends on that.
    """
    if smooth.block.is_sparse or not smooth.roots:
        return smooth
    gram = smooth.block.gram(np.ones(smooth.block.picks.shape[0]))
    penalized, unpenalized = _split(smooth.roots)
    roots = [root @ penalized for root in smooth.roots]
    gram = penalized.T @ gram @ penalized
    penalty = sum(root.T @ root for root in roots)
    # The penalty stands in where the data do not reach, as for a level with few rows.
    ridge = 1e-6 * max(np.trace(gram), 1) / np.trace(penalty)
    whitening = linalg.solve_triangular(linalg.cholesky(gram + ridge * penalty), np.eye(len(gram)))
    matrix = np.hstack([penalized @ whitening, unpenalized])
    return smooth.combined(matrix, [root @ whitening for root in roots], matrix)
