"""Partial rank correlation coefficients (PRCC), and their p-values (Marino and others, 2008)."""

import numpy as np
from scipy import stats

from continuation.compiled.arrays import Matrix, Vector

SPARE_SAMPLES = 10  # beyond one for each input
NO_VARIANCE = 1e-20  # of ranks, once the other inputs are regressed out


def partial_rank_correlations(inputs: Matrix, outputs: Matrix) -> Matrix:
    """(inputs, outputs): each pair's correlation of ranks, once the other inputs are regressed out of both."""
    x, y = (ranks - ranks.mean(axis=0) for ranks in (stats.rankdata(inputs, axis=0), stats.rankdata(outputs, axis=0)))
    inverse = np.linalg.inv(x.T @ x)
    slopes = inverse @ x.T @ y
    total = slopes**2 + inverse.diagonal()[:, None] * ((y - x @ slopes) ** 2).sum(axis=0)
    return slopes / np.sqrt(np.where(total > NO_VARIANCE, total, np.nan))


def p_values(correlations: Vector, samples: int) -> Vector:
    """Two-sided, for the PRCC of every input with one output. Each has had all the other inputs regressed out."""
    freedom = samples - 2 - (len(correlations) - 1)
    with np.errstate(divide="ignore"):
        t = np.abs(correlations) * np.sqrt(freedom / np.maximum(1 - correlations**2, 0.0))
    return np.asarray(2 * stats.t.sf(t, freedom))
