"""Closed curves: a curve that comes back to its first point, heading the same way, ends there."""

import math

import numpy as np

from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record
from continuation.linalg.vectors import scaled_distance, scaled_dot

LEAVING = 2  # points; until then, the first point is still too near to be told from the one in hand
SHORTEST_LOOP = 20  # points; a full turn takes more, at MAX_TURN radians each
STRAIGHT_AHEAD = 1.05  # the most that the distance to the first point may exceed its distance along the tangent by
SAME_POINT, SHARE_OF_STEP = 1e-8, 0.01  # a point is the first one within the smaller of this and that share of a step
SAME_POINT_ERRORS = 100.0  # and so many position errors
SAME_HEADING = 0.9  # the least cosine between the tangents; a figure of eight crosses its first point at an angle


class LoopDetector(Record):
    """Where the curve would close: its first point. With a tangent of zeros, the curve never closes."""

    u: Vector
    tangent: Vector
    points_since: int

    def __init__(self, size: int) -> None:
        self.u, self.tangent = np.zeros((2, size))


@kernel
def begin(closing: LoopDetector, u: Vector, tangent: Vector, start: Vector) -> None:
    resumed = False
    for j in range(len(u)):
        closing.u[j], closing.tangent[j] = u[j], tangent[j]
        resumed |= u[j] != start[j]
    closing.points_since = SHORTEST_LOOP if resumed else 0


@kernel
def longest_step(closing: LoopDetector, here: CurvePoint) -> float:
    """The step that lands on the first point, if that lies straight ahead."""
    ahead = 0.0
    for j in range(len(here.u)):
        ahead += (closing.u[j] - here.u[j]) * here.tangent[j] / here.scale[j] ** 2
    if closing.points_since > LEAVING and scaled_distance(closing.u, here.u, here.scale) < STRAIGHT_AHEAD * ahead:
        return ahead
    return math.inf


@kernel
def has_closed(closing: LoopDetector, here: CurvePoint, last_step: float) -> bool:
    tolerance = min(SAME_POINT, SHARE_OF_STEP * last_step) + SAME_POINT_ERRORS * here.position_error
    return (
        closing.points_since > SHORTEST_LOOP
        and scaled_distance(closing.u, here.u, here.scale) < tolerance
        and scaled_dot(closing.tangent, here.tangent, here.scale, len(here.u)) > SAME_HEADING
    )
