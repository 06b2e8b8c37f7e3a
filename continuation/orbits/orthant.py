"""A model whose states stay positive although its file does not say so, as is usual in a file for XPPAUT.

Only a state that is declared non-negative is held as its logarithm, and a deep trough cannot be followed otherwise.
"""

import numpy as np

from continuation.model.model import Model, from_dict
from continuation.vector_field.dynamics import Dynamics

HELD_POSITIVE = "No state can turn negative, so cycles that come near zero were followed with nonnegative = true."
PROBES, DECADES = 64, 4.0  # points on each side of the positive orthant, and their sizes around 1


def held_positive(dynamics: Dynamics) -> Model | None:
    """The model with no negative state. None if it has none already, or if the flow leaves that orthant."""
    model, n = dynamics.model, dynamics.n
    if model.nonnegative or len(dynamics.angles.states) or (dynamics.point[:n] < 0).any() or (dynamics.high <= 0).any():
        return None
    points, sides = np.tile(dynamics.point, (PROBES * n, 1)), (np.arange(PROBES * n), np.arange(n).repeat(PROBES))
    points[:, :n] = 10.0 ** np.random.default_rng(0).uniform(-DECADES, DECADES, (len(points), n))
    points[sides] = 0.0
    if not (dynamics.rates_at(points)[sides] >= 0).all():
        return None
    return from_dict(model.to_dict() | {"nonnegative": True})
