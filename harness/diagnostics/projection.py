"""The map projection behind coordinates such as X and Y, learned from sets that have both kinds."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats

# The root mean square error that a projection may have, as a share of the coordinates' spread.
_MOST_ERROR = 0.01
_FEWEST_SETS = 20
_MOST_SETS = 5000
# Sets along one line say nothing of the projection beside it.
_SMALLEST_SINGULAR_VALUE = 1e-4


@dataclass(frozen=True, eq=False)
class Quadratic:
    """From one plane to another. Points are rows."""

    centre: Floats
    spread: Floats
    coefficients: Floats

    @classmethod
    def fitted(cls, source: Floats, target: Floats) -> "Quadratic | None":
        """By least squares; None unless it is determined, and fits closely."""
        centre = source.mean(axis=0)
        spread = source.std(axis=0)
        if not spread.all():
            return None
        design = _monomials((source - centre) / spread)
        coefficients, _, rank, _ = np.linalg.lstsq(design, target, _SMALLEST_SINGULAR_VALUE)
        errors = (design @ coefficients - target).std(axis=0)
        if rank < design.shape[1] or (errors > _MOST_ERROR * target.std(axis=0)).any():
            return None
        return cls(centre, spread, coefficients.astype(float))

    def __call__(self, points: Floats) -> Floats:
        return _monomials((points - self.centre) / self.spread) @ self.coefficients


def _monomials(points: Floats) -> Floats:
    x, y = points.T
    return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])


@dataclass(frozen=True, eq=False)
class Projection:
    """It holds near the sets only. Degrees are the longitude, and then the latitude."""

    from_degrees: Quadratic
    to_degrees: Quadratic


def projection_between(degrees: Floats, points: Floats) -> Projection | None:
    """None if the `points` are no smooth function of the `degrees`."""
    known = np.flatnonzero(np.isfinite(degrees + points).all(axis=1))
    if len(known) < _FEWEST_SETS:
        return None
    sample = known[:: len(known) // _MOST_SETS + 1]
    degrees = np.column_stack([unbroken(degrees[sample, 0]), degrees[sample, 1]])
    forward = Quadratic.fitted(degrees, points[sample])
    backward = Quadratic.fitted(points[sample], degrees)
    return Projection(forward, backward) if forward and backward else None


def wrapped(longitudes: Floats, west: float = -180) -> Floats:
    """The same meridians, within the 360° east of `west`."""
    return longitudes - 360 * np.floor((longitudes - west) / 360)


def unbroken(longitudes: Floats) -> Floats:
    """With the world cut at the widest stretch that has none of them. They may then pass 180."""
    signed = wrapped(longitudes)
    distinct = np.unique(signed)
    gaps = np.diff(distinct, prepend=distinct[-1] - 360)
    return wrapped(signed, distinct[gaps.argmax()])
