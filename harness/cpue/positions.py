"""Areas from positions."""

import numpy as np

from harness.arrays import Flags, Floats


def inside(
    latitude: Floats,
    longitude: Floats,
    south_north: tuple[float, float],
    west_east: tuple[float, float],
) -> Flags:
    """Positions in a box that holds its southern and western edges, but not the other two.

    The box runs eastward from its western edge, across 180° if need be. Longitudes may be
    from -180 to 180 or from 0 to 360, in the box and in the data independently.
    """
    south, north = south_north
    west, east = west_east

    def east_of_edge(degrees: Floats | float) -> Floats:
        # In whole millionths of a degree, so that -160.1 and 199.9 are exactly one meridian.
        gap = np.rint(np.multiply(degrees, 1e6)) - np.rint(west * 1e6)
        return gap - 360e6 * np.floor(gap / 360e6)

    found = (latitude >= south) & (latitude < north)
    rows = np.flatnonzero(found)
    found[rows] = east_of_edge(longitude[rows]) < (east_of_edge(east) or 360e6)
    return found
