"""What lme4's and glmmTMB's fits share: their random terms, and our likelihood at R's estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Floats, Integers
from harness.formula.random_terms import AUTOREGRESSIVE, CORRELATED
from harness.models.laplace.effects import Effects
from harness.models.laplace.laplace import Laplace
from harness.models.laplace.model import LaplaceModel
from harness.parity.saved.ledger import Ledger, spread
from harness.parity.tolerances import Tolerance
from harness.saved.frame import SavedFrame
from harness.tables.r_objects import RObject


@dataclass(frozen=True, eq=False)
class Block:
    """One of R's random terms, with each row's level. One of ours, `(x || v)`, may be several."""

    predictor: str
    grouping: str
    names: list[str]
    codes: Integers
    n_levels: int


def read_blocks(predictor: str, holder: RObject) -> list[Block]:
    """From the `cnms` and `flist` that both packages keep."""
    factors = [factor for _, factor in holder["flist"].items()]
    places = holder["flist"].attribute("assign").numbers().astype(int) - 1
    blocks = []
    for (grouping, names), k in zip(holder["cnms"].items(), places, strict=True):
        n_levels = len(factors[k].attribute("levels").words())
        codes = factors[k].numbers().astype(np.intp) - 1
        blocks.append(Block(predictor, grouping, names.words(), codes, n_levels))
    return blocks


@dataclass(frozen=True, eq=False)
class Placement:
    """R's `block` is the `columns` of our term number `term`."""

    block: Block
    term: int
    columns: list[int]


def placements(model: LaplaceModel, blocks: Sequence[Block], frame: SavedFrame) -> list[Placement]:
    """A grouping is known by how it parts the rows, since its name depends on the package."""
    found: list[Placement] = []
    for block in blocks:
        for k, effects in enumerate(model.problem.effects):
            names = [frame.in_r_words(name) for name in effects.names]
            taken = {name for place in found if place.term == k for name in place.block.names}
            if set(block.names) <= set(names) - taken and _has_grouping(effects, block):
                found.append(Placement(block, k, [names.index(name) for name in block.names]))
                break
        else:
            raise ValueError("a random term is not in the formula")
    return found


def _has_grouping(effects: Effects, block: Block) -> bool:
    n_levels = len(effects.group.levels)
    n_pairs = len(np.unique(block.codes * n_levels + effects.group.codes))
    return effects.predictor == block.predictor and n_pairs == n_levels == len(
        np.unique(block.codes)
    )


def to_parameters(
    model: LaplaceModel,
    coefficients: Mapping[str, Floats],
    places: Sequence[Placement],
    factors: Sequence[Floats],
) -> Floats:
    """Our parameters, from each predictor's coefficients and each block's Cholesky factor."""
    problem = model.problem
    parts = [np.linalg.solve(problem.fixed[k].whitening, coefficients[k]) for k in problem.searched]
    whole = [np.zeros((effects.width, effects.width)) for effects in problem.effects]
    for place, factor in zip(places, factors, strict=True):
        whole[place.term][np.ix_(place.columns, place.columns)] = factor
    parts += map(_term_parameters, problem.effects, whole)
    return np.concatenate([np.zeros(0), *parts])


def _term_parameters(effects: Effects, factor: Floats) -> Floats:
    """The inverse of `Effects.factor`."""
    scaled = factor / effects.scales[:, None]
    if effects.term.structure == AUTOREGRESSIVE:
        return np.array([scaled[0, 0], np.arctan2(factor[1, 0], factor[1, 1])])
    if effects.term.structure == CORRELATED:
        return scaled[np.tril_indices(effects.width)]
    return scaled.diagonal()


def laplace_at(model: LaplaceModel, parameters: Floats) -> Laplace:
    best = model.maximum.at
    return best.moved(parameters - best.parameters)


def model_at(model: LaplaceModel, parameters: Floats) -> LaplaceModel:
    """Its curvature is still that at the maximum."""
    return replace(model, maximum=replace(model.maximum, at=laplace_at(model, parameters)))


def with_effects(
    model: LaplaceModel, places: Sequence[Placement], standardized: Sequence[Floats]
) -> LaplaceModel:
    """With R's standardized random effects in place of our modes."""
    mode = model.maximum.at.mode
    u = mode.u.copy()
    for place, theirs in zip(places, standardized, strict=True):
        effects = model.problem.effects[place.term]
        own = u[model.problem.places[place.term]].reshape(-1, effects.width)
        own[effects.group.codes[:, None], place.columns] = theirs[place.block.codes]
    return replace(model, maximum=replace(model.maximum, at=Laplace(replace(mode, u=u))))


def compare_modes(
    ledger: Ledger,
    held: LaplaceModel,
    places: Sequence[Placement],
    modes: Sequence[Floats],
    tolerance: Tolerance,
) -> None:
    """`modes` have a row for each of R's levels. They are compared row by row of the frame."""
    for place, theirs in zip(places, modes, strict=True):
        codes = held.problem.effects[place.term].group.codes
        ours = held.modes(place.term)[:, place.columns][codes]
        name = f"ranef {place.block.grouping} {', '.join(place.block.names)}"
        ledger.numbers(name, ours, theirs[place.block.codes], tolerance, spread(ours))


def split_modes(blocks: Sequence[Block], effects: Floats) -> list[Floats]:
    """R keeps the effects of all blocks in one vector, level by level."""
    ends = np.cumsum([block.n_levels * len(block.names) for block in blocks], dtype=int)
    pieces = np.split(effects, ends)[:-1]
    return [own.reshape(block.n_levels, -1) for block, own in zip(blocks, pieces, strict=True)]
