"""How large each state is, learnt from the equilibria found, and the metric that the kernels get from that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from continuation.arclength.metric import Metric
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.results.windows import GOLDEN, Window
from continuation.vector_field.dynamics import STEEP, Dynamics
from continuation.vector_field.faces import Face

LEAST_SPREAD = 1e-3  # of a state's size: what a nearly constant state is measured in
CROSSING_FLOOR = 1e-3  # of a state's size: below it, a state that may change sign is measured absolutely
POSITIVE_FLOOR = 1e-100  # a non-negative state is measured relatively all the way down
ROUNDING_SIZE = 1e-9  # of a state's typical size: a smaller value may be nothing but rounding error
OUTLIER = 100.0  # times the usual size of a state, in a box of parameters
MOST_BALANCED = 100  # states; balancing takes a dense solve
BALANCED_POINTS = 8  # at which the slopes are read; at a single one, a slope may happen to vanish
PARAMETER_FLOOR = 1e-6  # of a window that starts at zero


@dataclass(frozen=True)
class Sizes:
    """One entry for each state."""

    typical: Vector
    centre: Vector
    spread: Vector
    floor: Vector

    @classmethod
    def of(cls, dynamics: Dynamics, points: Matrix) -> "Sizes":
        states = (points if len(points) else dynamics.point[None])[:, : dynamics.n].T.copy()  # a row for each state
        states[dynamics.field.history] = 0.0
        low, high = states.min(axis=1), states.max(axis=1)
        if len(angles := dynamics.angles.states):
            low[angles], high[angles] = dynamics.low[angles], dynamics.high[angles]
        typical = np.maximum(-low, high)
        unsized = np.flatnonzero((typical == 0) & (dynamics.low < 0) & dynamics.is_shown)
        typical = np.where(typical > 0, typical, typical.max() or 1.0)
        if len(points) and len(unsized) and dynamics.n <= MOST_BALANCED:
            typical[unsized] *= _balancing_factors(dynamics, points, typical, unsized)
        if dynamics.field.history:
            typical[dynamics.field.history] = _sizes_of_the_past(dynamics, typical)
        smallest = np.where(states != 0, np.abs(states), np.inf).min(axis=1)
        floor = CROSSING_FLOOR * typical
        floor = np.where((low >= 0) | (high <= 0), np.minimum(floor, 0.1 * smallest), floor)
        floor = np.where(dynamics.low >= 0, POSITIVE_FLOOR * typical, floor)
        spread = np.where(smallest < np.inf, np.maximum(high - low, LEAST_SPREAD * typical), typical)
        return cls(typical, 0.5 * (low + high), spread, floor)

    @classmethod
    def of_most(cls, dynamics: Dynamics, roots: Matrix, specials: Matrix) -> "Sizes":
        """The sizes at some special points, and at those equilibria that are not far larger than they or the median."""
        if not len(roots):
            return cls.of(dynamics, roots)
        states = np.abs(roots[:, : dynamics.n])
        ceiling = np.vstack([np.abs(specials[:, : dynamics.n]), np.sort(states, axis=0)[len(states) // 2]]).max(axis=0)
        ordinary = ((states <= OUTLIER * ceiling) | (ceiling == 0)).all(axis=1)
        sizes = cls.of(dynamics, np.vstack([specials, roots[ordinary]]))
        # A special point may sit exactly where a state is zero, which says nothing of how small it otherwise gets.
        floor = np.minimum(cls.of(dynamics, roots).floor, CROSSING_FLOOR * sizes.typical)
        return replace(sizes, floor=np.maximum(sizes.floor, floor))

    def cleaned(self, point: Vector) -> Vector:
        """The point, with zero for each state that may be nothing but rounding error."""
        states = point[: len(self.typical)]
        return np.append(states * (np.abs(states) > ROUNDING_SIZE * self.typical), point[len(states) :])

    def local(self, point: Vector) -> Vector:
        """Units in which the states at `point` are about 1, and the Jacobian is balanced."""
        states = np.abs(point[: len(self.typical)])
        return np.where(states > 0, states + self.floor, self.typical)


def _sizes_of_the_past(dynamics: Dynamics, typical: Vector) -> Vector:
    """Each state that holds the past is as large as its term is, with the others at about their typical sizes."""
    field, point = dynamics.field, dynamics.point.copy()
    point[: dynamics.n] = typical * (1 - 0.5 * (GOLDEN * np.arange(1, dynamics.n + 1) % 1))
    sizes = np.abs(dynamics.with_terms(point[None])[0, field.history])
    return np.where(sizes > 0, sizes, typical.max())


def _balancing_factors(dynamics: Dynamics, points: Matrix, typical: Vector, unsized: Indices) -> Vector:
    """A state that is zero at every equilibrium, as a velocity is, has a size only through its effect on the others.

    These factors on such states' sizes bring the scaled slopes nearest to one common rate, by least squares in the
    logarithms. So the sizes follow any change of units.
    """
    slopes = np.abs(
        [dynamics.jacobian(point)[:, : dynamics.n] for point in points[:: 1 + len(points) // BALANCED_POINTS]]
    )
    slopes = np.where(slopes < STEEP, slopes, 0.0).max(axis=0)
    rows, columns = np.nonzero(slopes)
    moves = np.column_stack([1.0 * (rows[:, None] == unsized) - (columns[:, None] == unsized), np.ones(len(rows))])
    logarithms = np.log(slopes[rows, columns]) + np.log(typical[columns]) - np.log(typical[rows])
    return np.exp(np.linalg.lstsq(moves, logarithms)[0][:-1])


def metric_for(dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window], extra: int = 0) -> Metric:
    """The metric for the face's states, the windows' parameters, and `extra` unbounded unknowns."""
    m, chosen = len(face), list(face)
    states = np.array([dynamics.low, dynamics.high, sizes.floor, sizes.centre, sizes.spread, 0.0 * sizes.floor])
    others = [*map(_measures, windows), *[(-np.inf, np.inf, 1.0, 0.0, 1.0, 0.0)] * extra]
    metric = Metric.of(m, np.concatenate([states.take(chosen, axis=1).T, np.reshape(others, (-1, 6))]).T.copy())
    if dynamics.field.history:
        metric.is_null[:m] = ~dynamics.is_shown[chosen]
    if len(dynamics.angles.states):
        metric.periodic[:m] = dynamics.angles.flags[chosen]
        leaders = zip(face, dynamics.angles.leaders[chosen], strict=True)
        metric.leaders[:m] = [face.index(k if k in face else j) for j, k in leaders]
    return metric


def _measures(window: Window) -> tuple[float, ...]:
    low, high, width = window.low, window.high, window.high - window.low
    floor = 0.0 if window.log else width if low < 0 < high else PARAMETER_FLOOR * width
    return low, high, floor, 0.5 * (low + high), width, math.log(high / low) if window.log else 0.0


def search_metric(dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window] = ()) -> Metric:
    """The metric for a search, which may stray far from the known equilibria: a state's spread is its typical size."""
    return metric_for(dynamics, replace(sizes, spread=sizes.typical), face, windows)
