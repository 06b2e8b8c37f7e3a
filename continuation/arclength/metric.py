"""How each unknown is bounded and measured, so that no result depends on its units.

Each unknown has two sizes. Its *span* is its window, or the spread of its values over all solutions; `max_step` is a
fraction of the spans. Its *scale* is the smaller of the span and its own magnitude. Newton's method, arclength, angles
and errors are in units of the scale, so that a fold at I = 2 is as sharp to the stepper as one at I = 20,000.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record


class Metric(Record):
    """One entry for each unknown. The states come first, and then the parameters."""

    state_count: int  # which is also the index of the first parameter
    low: Vector
    high: Vector
    floor: Vector  # added to the magnitude in the scale, so that a zero can be crossed
    centre: Vector  # of the values that it takes
    spread: Vector  # and their range
    log_range: Vector  # ln(high/low) for a logarithmic window, otherwise 0
    periodic: Flags  # whether it is an angle, whose two bounds are one point
    is_null: Flags  # whether it is zero all along every curve, so that any other value is rounding
    leaders: Indices  # the angle that takes it along when it is turned by a period; most often itself
    twins: Indices  # the earlier unknown that a symmetry ties it to, or itself. Empty if there is no symmetry
    twin_weights: Vector  # ±1 if it is tied. If not, 1 over the number that move with it, or 0 if it stays at zero

    def __init__(
        self,
        state_count: int,
        low: ArrayLike,
        high: ArrayLike,
        floor: ArrayLike = 1.0,
        centre: ArrayLike = 0.0,
        spread: ArrayLike = 1.0,
        log_range: ArrayLike = 0.0,
    ) -> None:
        table = np.empty((6, np.size(low)))
        for row, values in zip(table, (low, high, floor, centre, spread, log_range), strict=True):
            row[:] = values
        self._fill(state_count, table)

    @classmethod
    def of(cls, state_count: int, table: Matrix) -> "Metric":
        """From a row for each of the other arguments."""
        metric = cls.__new__(cls)
        metric._fill(state_count, table)
        return metric

    def _fill(self, state_count: int, table: Matrix) -> None:
        self.state_count = state_count
        self.low, self.high, self.floor, self.centre, self.spread, self.log_range = table
        self.periodic, self.leaders = np.zeros(len(self.low), bool), np.arange(len(self.low))
        self.is_null = np.zeros(len(self.low), bool)
        self.twins, self.twin_weights = self.leaders[:0], self.low[:0]

    def copy(self) -> "Metric":
        twin = Metric(self.state_count, self.low, self.high, self.floor, self.centre, self.spread, self.log_range)
        twin.periodic, twin.leaders, twin.is_null = self.periodic, self.leaders, self.is_null
        twin.twins, twin.twin_weights = self.twins, self.twin_weights
        return twin

    def tied(self, ties: Sequence[tuple[int, int, int]]) -> "Metric":
        """For a curve on which, for each (j, k, sign), uⱼ = sign·uₖ."""
        metric, (tied, leaders, signs) = self.copy(), np.reshape(np.array(ties, np.int64), (-1, 3)).T
        twins = np.arange(len(self.low))
        twins[tied] = leaders
        weights = 1.0 / np.bincount(twins)[twins]
        weights[tied] = signs
        metric.twins, metric.twin_weights = twins, weights
        return metric

    def scale_at(self, u: Matrix) -> Matrix:
        """What `rescale` gives, for each row of unknowns."""
        size, linear = np.abs(u), np.maximum(self.spread, np.abs(u - self.centre))
        return np.minimum(size + self.floor, np.where(self.log_range > 0, size * self.log_range, linear))


@kernel
def span(metric: Metric, j: int, value: float) -> float:
    if metric.log_range[j] > 0.0:
        return abs(value) * metric.log_range[j]
    return max(metric.spread[j], abs(value - metric.centre[j]))


@kernel
def keep_ties(metric: Metric, scale: Vector, x: Vector) -> None:
    """Take from a scaled change the part that would break a symmetry. Near a branch point, rounding makes it large."""
    twins, weights = metric.twins, metric.twin_weights
    for j in range(len(twins)):
        x[twins[j]] += weights[j] * x[j] * scale[j] / scale[twins[j]] if twins[j] != j else 0.0
    for j in range(len(twins)):
        x[j] = weights[j] * x[twins[j]] * scale[twins[j]] / scale[j]


@kernel
def rescale(metric: Metric, u: Vector, scale: Vector) -> None:
    for j in range(len(scale)):
        scale[j] = min(abs(u[j]) + metric.floor[j], span(metric, j, u[j]))
