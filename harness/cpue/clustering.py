"""Ward's clustering of species mix, with the merges of R's `hclust` and the labels of `cutree`.

Catch shares tie often, and SciPy's chain algorithm breaks ties in another order than R. This is
the nearest-neighbour list algorithm (Murtagh, 1985) with the Lance-Williams update, in which the
lower-numbered unit wins a tie.
"""

import numpy as np

from harness.arrays import Floats, Integers

MAX_UNITS = 20_000


def ward_clusters(points: Floats, n_clusters: int, squared: bool) -> Integers:
    """Clusters numbered from 1 by first appearance. `squared` is `ward.D2`; otherwise `ward.D`."""
    n = len(points)
    distance = np.empty((n, n))
    for i, point in enumerate(points):
        # Summed species by species, then rooted, so that equal distances tie as in R.
        distance[i] = np.sqrt(sum((points[:, k] - x) ** 2 for k, x in enumerate(point)))
    if squared:
        distance *= distance
    sizes = np.ones(n)
    owner = np.arange(n)
    nearest = np.full(n, -1)
    gap = np.full(n, np.inf)

    def look_right(i: int) -> None:
        nearest[i] = i + 1 + distance[i, i + 1 :].argmin()
        gap[i] = distance[i, nearest[i]]

    for i in range(n - 1):
        look_right(i)
    for _ in range(n - n_clusters):
        a = int(gap.argmin())
        b = int(nearest[a])
        merged = (sizes[a] + sizes) * distance[a] + (sizes[b] + sizes) * distance[b]
        merged = (merged - sizes * distance[a, b]) / (sizes[a] + sizes[b] + sizes)
        merged[b] = distance[:, b] = gap[b] = np.inf
        distance[a] = distance[:, a] = merged
        sizes[a] += sizes[b]
        owner[owner == b] = a
        nearest[b] = -1
        closer = np.flatnonzero((merged[:a] < gap[:a]) & (nearest[:a] >= 0))
        nearest[closer] = a
        gap[closer] = merged[closer]
        for i in np.flatnonzero((nearest == a) | (nearest == b)).tolist():
            look_right(i)
    # A cluster is named after its first member, so sorted names are in order of appearance.
    return np.unique(owner, return_inverse=True)[1] + 1
