"""R0 under periodic forcing (Bacaër and Guernaoui, 2006; Wang and Zhao, 2008).

It is the λ at which the infected states' linearization, x′ = (F(t)/λ − V(t))·x, neither grows nor decays over a period.
F and V are taken along the disease-free orbit.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from continuation.collocation.mesh import DEGREE, DERIVATIVES, GAUSS_POINTS, GAUSS_WEIGHTS, VALUES
from continuation.compiled.arrays import Matrix, Vector
from continuation.epidemic.strains import gains_at, spectral_radius
from continuation.vector_field import Dynamics

FEWEST_PARTS, MOST_INTERVALS = 2, 8000  # of each interval of the orbit's mesh; and in all
MOST_DOUBLINGS = 60  # of the bracket around the averaged number


def periodic_numbers(
    dynamics: Dynamics, period: float, mesh: Vector, points_at: Callable[[Vector], Matrix]
) -> tuple[float, float]:
    """The periodic R0, and that of the averaged F and V; NaN if some infection never ends.

    `points_at` gives the disease-free points at fractions of the period.
    """
    infected = np.ix_(*[sorted(dynamics.field.infected)] * 2)

    def matrices(ends: Vector) -> tuple[Matrix, Matrix]:
        points = points_at((ends[:-1, None] + np.diff(ends)[:, None] * GAUSS_POINTS).ravel())
        pairs = np.array([(gains_at(dynamics, x), dynamics.jacobian(x)[infected]) for x in points])
        return pairs[:, 0], pairs[:, 0] - pairs[:, 1]

    gains, losses = matrices(mesh)
    weights = np.outer(np.diff(mesh), GAUSS_WEIGHTS).ravel()
    averaged = float(spectral_radius(*(np.tensordot(weights, x, 1) for x in (gains, gains - losses))))
    if not averaged > 0:
        return averaged, averaged
    fastest = np.abs(np.linalg.eigvals(np.concatenate([losses, 2 * gains / averaged - losses]))).max()
    parts = max(FEWEST_PARTS, min(math.ceil(fastest * period * np.diff(mesh).max()), MOST_INTERVALS // len(mesh)))
    ends = np.interp(np.arange(parts * (len(mesh) - 1) + 1) / parts, np.arange(len(mesh)), mesh)
    gains, losses = matrices(ends)

    def growth(logarithm: float) -> float:
        return _growth(gains / math.exp(logarithm) - losses, period * np.diff(ends))

    low = high = math.log(averaged)
    for _ in range(MOST_DOUBLINGS):
        low = low - math.log(2) if growth(low) <= 0 else low
        high = high + math.log(2) if growth(high) >= 0 else high
        if growth(low) > 0 > growth(high):
            return math.exp(brentq(growth, low, high, xtol=1e-13)), averaged
    return math.nan, averaged


def _growth(slopes: Matrix, steps: Vector) -> float:
    """The logarithm of the largest multiplier of x′ = slopes·x, by collocation at the Gauss points of some steps."""
    size, count = slopes.shape[-1], len(steps)
    scaled = steps[:, None, None, None, None] * slopes.reshape(count, DEGREE, size, 1, size)
    rows = DERIVATIVES[:, None, :, None] * np.eye(size)[:, None] - VALUES[:, None, :, None] * scaled
    rows = rows.reshape(count, DEGREE * size, -1)
    product, exponent = np.eye(size), 0.0
    for factor in -np.linalg.solve(rows[..., size:], rows[..., :size])[:, -size:]:
        largest = np.abs(product := factor @ product).max()
        product, exponent = product / largest, exponent + math.log(largest)
    return exponent + math.log(np.abs(np.linalg.eigvals(product)).max())
