"""Was statsmodels given R's problem: the same rows, response, weights, offset and model?"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.arrays import Floats, Integers
from harness.data.values import Factor
from harness.errors import counted, listing
from harness.formula.deparse import label
from harness.models.families import NegativeBinomial
from harness.models.glm.call import GlmCall
from harness.models.glm.model import GlmModel
from harness.models.mixed.call import MixedCall
from harness.models.mixed.model import MixedModel
from harness.models.observations import Observations
from harness.models.response import observations
from harness.parity.statsmodels.names import r_names
from harness.parity.statsmodels.reading import StatsmodelsFit
from harness.parity.statsmodels.recoding import ROUNDING, Columns, Recoding, by_name, recode
from harness.parity.tolerances import TOLERANCES

# The links for which swapping success and failure only changes the sign of the predictor.
_SYMMETRIC = ("logit", "probit", "cauchit")
_MISSING_TO_PANDAS = ("", "None", "null", "NULL", "N/A", "n/a", "nan", "NaN")


@dataclass(frozen=True, eq=False)
class Alignment:
    """The port's row `order[k]` is row `used[k]` of R's model frame.

    `sign` is -1 if the port models failure where R models success. `groups` maps each of R's random
    terms to the port's. With no `problems`, both sides have the same likelihood.
    """

    order: Integers
    used: Integers
    sign: int
    recoding: Recoding
    groups: dict[str, int]
    problems: list[str]


def align(their_fit: StatsmodelsFit, model: GlmModel | MixedModel) -> Alignment:
    frame = model.frame
    design = model.design
    data = observations(frame, model.call.family)[0]
    used = np.flatnonzero(data.weights > 0)
    spelled = r_names(their_fit.names, frame)
    general = list(_model_problems(their_fit, model))
    if len(their_fit.y) != len(used):
        recoding = Recoding(by_name(design, spelled), None, {}, {}, [])
        return Alignment(
            used, used, 1, recoding, {}, [_row_problem(their_fit, model, used), *general]
        )
    kept = (model.estimate.solution if isinstance(model, GlmModel) else model.fit.fixed).kept
    tried = []
    for order in _orders(their_fit, model, data, used):
        y = data.y[used]
        weights = data.weights[used]
        flipped = their_fit.family == "binomial" and _same(1 - their_fit.y[order], y)
        sign = -1 if flipped and not _same(their_fit.y[order], y) else 1
        recoding = recode(
            frame, design, kept, Columns(their_fit.design, their_fit.names, spelled, order, used)
        )
        groups = _paired_groups(their_fit, model, order)
        problems = list(_response_problems(their_fit, model, data, order, sign))
        if not _same(their_fit.weights[order], weights):
            problems.append(_first_gap("weight", their_fit.weights[order], weights, model, used))
        problems += recoding.problems
        theirs = list(model.groups) if isinstance(model, MixedModel) else []
        if not len(groups) == len(theirs) == len(their_fit.groups):
            problems.append(
                f"The random terms differ: R has intercepts for {listing(theirs) or 'nothing'}, "
                f"and the fit has {counted(len(their_fit.groups), 'term')}, "
                f"{len(groups)} of them R's."
            )
        tried.append(Alignment(order, used, sign, recoding, groups, general + problems))
        if not problems:
            break
    return min(tried, key=lambda alignment: len(alignment.problems))


def _same(ours: Floats, theirs: Floats) -> bool:
    return bool(np.abs(ours - theirs).max() <= ROUNDING * np.abs(theirs).max())


def _orders(
    their_fit: StatsmodelsFit, model: GlmModel | MixedModel, data: Observations, used: Integers
) -> Iterator[Integers]:
    """The rows as they come; else matched by their labels; else by what they hold."""
    yield np.arange(len(used))
    labels = model.frame.scope.table.data.index[model.frame.rows[used]]
    if (
        their_fit.labels is not None
        and len(their_fit.labels) == len(used)
        and their_fit.labels.is_unique
    ):
        order = their_fit.labels.get_indexer(labels)
        if labels.is_unique and (order >= 0).all() and (np.diff(order) < 0).any():
            yield order
    if isinstance(model, GlmModel):
        keys = model.estimate.eta, data.offset, data.weights, data.y
        theirs = np.argsort(np.lexsort([key[used].round(9) for key in keys]))
        for sign in (1, -1)[: 1 + (their_fit.family == "binomial")]:
            y = their_fit.y if sign > 0 else 1 - their_fit.y
            keys = sign * their_fit.eta, sign * their_fit.offset, their_fit.weights, y
            order = np.lexsort([key.round(9) for key in keys])[theirs]
            # Any two rankings can be paired, so this order must also bring the fits together.
            if np.median(np.abs(sign * their_fit.eta[order] - model.estimate.eta[used])) < 1e-3:
                yield order


def _model_problems(their_fit: StatsmodelsFit, model: GlmModel | MixedModel) -> Iterator[str]:
    call = model.call
    family = model.call.family
    theirs = family.r_name.removeprefix("quasi"), family.link.name
    if (their_fit.family, their_fit.link) != theirs:
        yield (
            f"The family differs: {their_fit.family} with the {their_fit.link} link here, and "
            f"{family.r_name} with the {theirs[1]} link in R."
        )
    elif (
        isinstance(family, NegativeBinomial)
        and isinstance(call, GlmCall)
        and not call.estimates_theta
        and their_fit.theta
    ):
        gap = abs(their_fit.theta / family.theta - 1)
        if their_fit.estimates_theta or gap > TOLERANCES["glm"].relative:
            yield f"R holds theta at {family.theta:g}. {theta_advice(their_fit, family.theta)}"
    if call.tree.function == "glimmix":
        yield "glimmix fits by pseudo-likelihood, which statsmodels does not offer."
    if isinstance(call, MixedCall) and their_fit.groups and their_fit.reml != call.method.reml:
        reml = call.method.reml
        yield f"R fits by {'REML' if reml else 'maximum likelihood'}. Use reml={reml}."
    if their_fit.cov_type != "nonrobust":
        yield f"The standard errors are of the type {their_fit.cov_type}, and R's are not robust."


def theta_advice(their_fit: StatsmodelsFit, theta: float) -> str:
    alpha = 1 / (their_fit.theta or np.inf)
    if their_fit.estimates_theta:
        return f"The fit estimates it. Use a GLM with NegativeBinomial(alpha={1 / theta:.10g})."
    mistaken = " That is R's theta, but alpha is its reciprocal." * (abs(alpha / theta - 1) < 0.01)
    return f"The fit holds alpha at {alpha:.10g}.{mistaken} Give alpha={1 / theta:.10g}."


def _row_problem(their_fit: StatsmodelsFit, model: GlmModel | MixedModel, used: Integers) -> str:
    text = f"The rows differ: the fit has {len(their_fit.y):,}, and R uses {len(used):,}."
    if np.count_nonzero(their_fit.weights > 0) == len(used):
        return f"{text} statsmodels counts rows of zero weight as observations, so drop them."
    lost = np.zeros(len(used), dtype=bool)
    for factor in model.frame.predictors.values():
        if isinstance(factor, Factor):
            lost |= np.isin(factor.levels, _MISSING_TO_PANDAS)[factor.codes[used]]
    if len(used) - lost.sum() == len(their_fit.y):
        return (
            f"{text} As many rows as are lacking have a level such as None or blank, which "
            'pandas.read_csv reads as missing. Give it keep_default_na=False, na_values=["NA"].'
        )
    return f"{text} Check the subset and the missing values."


def _response_problems(
    their_fit: StatsmodelsFit,
    model: GlmModel | MixedModel,
    data: Observations,
    order: Integers,
    sign: int,
) -> Iterator[str]:
    used = np.flatnonzero(data.weights > 0)
    y = data.y[used]
    offset = data.offset[used]
    ours = their_fit.y[order]
    shift = their_fit.offset[order]
    # Least squares takes no offset, and subtracting it from the response is the same.
    if (their_fit.family, their_fit.link) == ("gaussian", "identity") and _same(
        ours - shift, y - offset
    ):
        return
    if sign > 0 and not _same(ours, y):
        name = f"response, {label(model.frame.terms.variables[0])},"
        yield _first_gap(name, ours, y, model, used)
    if sign < 0 and (their_fit.link not in _SYMMETRIC or not _same(-shift, offset)):
        yield (
            "The response is flipped: statsmodels models the first level of a boolean or text "
            "response, which is False. With this link or offset that is another model. Give the "
            "response as 0 and 1."
        )
    elif offset.any() and not shift.any():
        yield "R's model has an offset, and the fit has none. Give offset= or exposure=."
    elif not _same(sign * shift, offset):
        yield _first_gap("offset", shift, offset, model, used)


def _first_gap(
    what: str, ours: Floats, theirs: Floats, model: GlmModel | MixedModel, used: Integers
) -> str:
    rows = np.flatnonzero(~(np.abs(ours - theirs) <= ROUNDING * np.abs(theirs).max()))
    return (
        f"The {what} differs in {counted(len(rows), 'row')}. In {model.frame.place(used[rows[0]])} "
        f"it is {ours[rows[0]]:.12g} here, and {theirs[rows[0]]:.12g} in R."
    )


def _paired_groups(
    their_fit: StatsmodelsFit, model: GlmModel | MixedModel, order: Integers
) -> dict[str, int]:
    """Random terms are the same if they part the rows in the same way."""
    pairs: dict[str, int] = {}
    for name, group in model.groups.items() if isinstance(model, MixedModel) else ():
        parts = pd.factorize(group.codes)[0]
        for k, codes in enumerate(their_fit.groups):
            free = codes is not None and name not in pairs and k not in pairs.values()
            if free and np.array_equal(pd.factorize(np.asarray(codes)[order])[0], parts):
                pairs[name] = k
    return pairs
