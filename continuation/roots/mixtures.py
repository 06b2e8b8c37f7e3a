"""Starts among the roots that are known, for places that have many. Saddles lie there, and few other starts reach them.

They take turns among three kinds:

    halfway   about the middle between two roots, where the saddle between two attractors often is
    swapped   a root with some states from other roots, as loosely coupled patches have a root near most such points
    centred   a root with some states at their mean, where those of the most unstable equilibria lie
"""

import numpy as np

from continuation.compiled.arrays import Indices, Matrix

MANY = 4  # roots at one place
OFF_MIDDLE = 0.14  # of the way between two roots: the standard deviation
CHANGED = (0.1, 0.8)  # the least and the greatest chance that a state is swapped or centred

Guesses = tuple[Matrix, Indices]  # points that are near roots, and the row of the place of each


def mixed(known: Guesses, seed: int, each: int) -> Guesses:
    """So many starts for each root of a place that has many."""
    random, order = np.random.default_rng(seed), np.argsort(known[1], kind="stable")
    points, places, counts = known[0][order], known[1][order], np.bincount(known[1])
    own = np.flatnonzero(counts[places] >= MANY).repeat(each)
    starts, owners, (_, width) = points[own], places[own], points.shape
    others = places.searchsorted(owners)[:, None] + random.integers(counts[owners, None], size=starts.shape)
    sums = np.zeros((len(counts), width))
    np.add.at(sums, places, points)
    halfway, swapped, centred = (slice(kind, None, 3) for kind in range(3))
    ends, shares = np.empty_like(starts), 1.0 * (random.random(starts.shape) < random.uniform(*CHANGED, (len(own), 1)))
    ends[halfway] = points[others[halfway, 0]]
    shares[halfway] = random.normal(0.5, OFF_MIDDLE, (len(ends[halfway]), 1)).clip(0, 1)
    ends[swapped] = points[others[swapped], np.arange(width)]
    ends[centred] = sums[owners[centred]] / counts[owners[centred], None]
    return (1 - shares) * starts + shares * ends, owners
