"""What to say of a two-part fit whose maximum lies at infinity, or was not reached."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from harness.arrays import Flags
from harness.errors import counted, listing
from harness.models.fit_warnings import SEPARATION, wholly_within
from harness.models.two_part.likelihood import COUNT, LOG_THETA, ZERO

if TYPE_CHECKING:
    from harness.models.two_part.model import TwoPartModel

_ARBITRARY = "only show where the search stopped"


def limit_warnings(model: TwoPartModel) -> Iterator[str]:
    maximum = model.maximum
    if not maximum.converged:
        yield (
            f"The fit did not converge in {counted(maximum.iterations, 'iteration')}, so its "
            "numbers are unreliable. Simplify the zero part."
        )
        return
    yield from _zero_part(model)
    theta_at_limit = model.call.distribution.estimates_theta and maximum.at_limit[LOG_THETA].any()
    if theta_at_limit and maximum.log_theta < 0:
        yield (
            "Theta runs to 0, where the positive counts follow a logarithmic series. The fitted "
            f"means hold, but theta and the count part's intercept {_ARBITRARY}."
        )
        return
    if theta_at_limit:
        yield (
            "Theta runs to infinity: the counts vary no more than Poisson counts do. "
            'Use dist = "poisson".'
        )
    rows = maximum.at_limit[COUNT][model.rows.cells]
    if rows.any():
        yield (
            f"{SEPARATION}: the count part runs to its limit {_where(model, COUNT, rows)}. The "
            f"estimates that involve them {_ARBITRARY}. Merge such levels, or drop them."
        )


def _zero_part(model: TwoPartModel) -> Iterator[str]:
    rows = model.maximum.at_limit[ZERO][model.rows.cells]
    vanishing = rows & (model.etas[ZERO] < 0)
    is_hurdle = model.call.distribution.is_hurdle
    if not is_hurdle and vanishing[model.data.weights > 0].all():
        yield (
            "There are no excess zeros: the zero part runs to its limit, a probability of 0, and "
            f"its coefficients {_ARBITRARY}. The count part is the model without zero inflation, "
            "so fit that."
        )
        return
    outcomes = ("there are no excess zeros", "every zero is an excess one")
    if is_hurdle:
        outcomes = ("every count is 0", "every count is above 0")
    for own, outcome in zip((vanishing, rows & ~vanishing), outcomes, strict=True):
        if own.any():
            yield (
                f"The zero part runs to its limit {_where(model, ZERO, own)}, where {outcome}. The "
                f"estimates that involve them {_ARBITRARY}. Consider a simpler zero part."
            )


def _where(model: TwoPartModel, part: int, rows: Flags) -> str:
    if rows.all():
        return "in all rows"
    predictor = model.parts[part]
    levels, _ = wholly_within(predictor.frame, predictor.design, rows)
    example = listing(levels) if levels else f"{model.frame.place(int(rows.argmax()))} is the first"
    return f"in {counted(int(rows.sum()), 'row')} ({example})"
