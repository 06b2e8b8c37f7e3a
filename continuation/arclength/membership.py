"""Whether a solution lies on a traced curve, and not merely near it.

The solution is projected on the curve's interpolant. That point is corrected, and slid along the curve until it is
level with the solution. The two are then the same to rounding, or they are on different curves.
"""

import math

import numpy as np

from continuation.arclength.corrector import correct_guess
from continuation.arclength.interpolation import hermite
from continuation.arclength.metric import Metric, rescale, span
from continuation.arclength.problem import CurvePoint, Problem
from continuation.arclength.stepper import Stepper
from continuation.compiled.arrays import Flags, IndexTable, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.linalg.vectors import copy, scaled_distance, scaled_dot

STEPS_BESIDE = 2  # a solution on a step is no further than so many of the longest from its start
BESIDE = 0.2  # scaled: in no unknown does the curve stray further from a step's chord
NEAR, NEAREST = 0.1, 1e-6  # a target is beside a step within this share of its length, or within that scaled distance
ON_CURVE = 1e-8  # the scaled distance, beyond rounding error, within which a point lies on a curve
SOLUTION_ERROR = 1e-9  # relative, in a solution that was found by other means
ALONG_CURVE = 1e-4  # how far along the curve a corrected projection may lie from its target
MOST_SLIDES = 3  # along it, to get so near; after a long step the first correction may not
ERROR_MARGIN = 1e3  # position errors, which are first-order estimates
MAX_CURVATURE = 1e2  # scaled; it bounds how far the curve leaves its tangent over that distance


def lie_on(stepper: Stepper, u: Matrix, tangents: Matrix, targets: Matrix, ranges: IndexTable) -> Flags:
    """A target's row of `ranges` holds the first row of its curve, and the row after the last."""
    held = np.zeros(len(targets), bool)
    lie_on_rows(stepper, u, tangents, targets, ranges, np.empty((3, u.shape[1])), held)
    return held


@entry
def lie_on_rows(
    stepper: Stepper, u: Matrix, tangents: Matrix, targets: Matrix, ranges: IndexTable, work: Matrix, held: Flags
) -> None:
    for k in range(len(targets)):
        rows = slice(ranges[k, 0], ranges[k, 1])
        stepper.problem.begin(k)
        held[k] = holds(stepper, u[rows], tangents[rows], targets[k], work)


@kernel
def holds(stepper: Stepper, u: Matrix, tangents: Matrix, target: Vector, work: Matrix) -> bool:
    """Whether a target is on a curve that was traced with the stepper's `max_step`. It needs three rows of `work`."""
    metric, point, scale, candidate, chord = stepper.problem.metric, stepper.here, work[0], work[1], work[2]
    rescale(metric, target, scale)
    nearest, row = math.inf, 0
    while row + 1 < len(u):
        if _is_beside_step(target, u, row, scale):
            distance = _project_on_step(target, u, tangents, row, scale, candidate)
            for j in range(len(scale) if distance < nearest else 0):
                point.u[j], chord[j] = candidate[j], u[row + 1, j] - u[row, j]
            nearest = min(nearest, distance)
        row += max(1, _steps_away(metric, stepper.control.max_step, u[row], target) - STEPS_BESIDE)
    return nearest < ON_CURVE or (
        nearest < math.inf and _becomes(stepper.problem, point, chord, target, scale, nearest)
    )


@kernel
def _steps_away(metric: Metric, max_step: float, u: Vector, target: Vector) -> int:
    """The fewest steps in which the first parameter could go from a point to the target."""
    j = metric.state_count
    longest = max_step * max(span(metric, j, u[j]), span(metric, j, target[j]))
    return int(abs(target[j] - u[j]) / longest)


@kernel
def _becomes(
    problem: Problem, point: CurvePoint, normal: Vector, target: Vector, scale: Vector, distance: float
) -> bool:
    """Whether the projection in `point.u`, that far from the target, is the target once it is corrected."""
    size, slide = problem.size, 0.0
    for _ in range(MOST_SLIDES):
        if not correct_guess(problem, normal, point):
            return distance < ALONG_CURVE
        length, slide = math.sqrt(scaled_dot(point.tangent, point.tangent, scale, size)), 0.0
        for j in range(size):
            slide += (point.u[j] - target[j]) * point.tangent[j] / (length * scale[j] ** 2)
        for j in range(size):
            point.u[j] -= slide * point.tangent[j] / length
        copy(point.tangent, normal, size)
        if abs(slide) < ALONG_CURVE:
            break
    noise, across = ERROR_MARGIN * point.position_error, 0.0
    for j in range(size):
        across = max(across, (abs(point.u[j] - target[j]) - SOLUTION_ERROR * abs(target[j])) / scale[j])
    return across < ON_CURVE + noise + MAX_CURVATURE * slide**2 and abs(slide) < ALONG_CURVE + noise


@kernel
def _is_beside_step(target: Vector, u: Matrix, row: int, scale: Vector) -> bool:
    for j in range(len(scale) - 1, -1, -1):  # a parameter rules out the most
        if abs(target[j] - u[row, j]) > abs(u[row + 1, j] - u[row, j]) + BESIDE * scale[j]:
            return False
    return True


@kernel
def _project_on_step(target: Vector, u: Matrix, tangents: Matrix, row: int, scale: Vector, out: Vector) -> float:
    """Write the step's point that is level with the target. Return their distance, or infinity if that is not small."""
    square = along = 0.0
    for j in range(len(scale)):
        chord = (u[row + 1, j] - u[row, j]) / scale[j]
        square += chord * chord
        along += chord * (target[j] - u[row, j]) / scale[j]
    reach = NEAR * math.sqrt(square) + NEAREST
    if square == 0.0 or not -reach < along / math.sqrt(square) < math.sqrt(square) + reach:
        return math.inf
    hermite(u[row], tangents[row], u[row + 1], tangents[row + 1], scale, min(max(along / square, 0.0), 1.0), out)
    distance = scaled_distance(out, target, scale)
    return distance if distance < reach else math.inf
