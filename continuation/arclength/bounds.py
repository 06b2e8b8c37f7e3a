"""Where a curve ends: at a parameter's window, at a state's bound, or at infinity.

A bound is approached from inside, and reached by extrapolating over a last, negligible distance. So the corrector never
runs on a bound, where F may have no value, and where the zero of a state is often a branch point.

A positive state is its own scale, so its zero always lies about one unit of arclength ahead and is never reached.
The curve lands there when the rest of the way would no longer move any other unknown.
"""

import math

import numpy as np

from continuation.arclength.metric import Metric
from continuation.arclength.problem import CurvePoint, Problem
from continuation.compiled.arrays import EPSILON, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record

LANDING = 1e-7  # from this distance, extrapolation errs by about its square: no more than rounding
IN_SIGHT = 100.0  # a bound that is further ahead is not worth extrapolating to
NEAR = 0.1  # within this distance the curve is as good as straight
APPROACH, NEAR_APPROACH = 0.9, 0.999  # the share of the distance that one step may cover, beyond NEAR and within it
STEADY_LENGTH = 1.0  # the arclength for which the others must have stood still while states fall to zero
VANISHING = 0.15  # a state that falls by this share vanishes too: the tangent that takes x⁶ to 0 lowers x by 1/6
TOGETHER = 1e-3  # of its move: a parameter left so near its edge is on it, as a is where x = a vanishes
SATISFIED = 1e-7  # of the size of its terms: the residual that is allowed at an extrapolated end
MOVING = 100.0  # position errors; an unknown whose tangent is smaller is heading for no bound
VAGUEST = 1e-3  # a larger position error, as on a degenerate curve, excuses no more passing of a bound
RELATIVE_FLOOR = 1e-20  # of its spread: a state with a lower floor is measured relatively, until it underflows
OUTSIDE, OUTSIDE_ERRORS = 1e-12, 10.0  # how far beyond a bound rounding may put a point: scaled, and in position errors
FAR = 1e9  # spreads from its centre: a state beyond this may be running off to infinity
BEYOND_KNOWN = 1.0  # spreads; it is enough where a parameter is the inverse of an overflowing size
OVERFLOWING = 1e100  # a state beyond this size has run off, since its cube would have no value


class Landing(Record):
    """The bound that the tangent meets first."""

    index: int  # of the unknown whose bound it is; -1 if there is none
    distance: float
    u: Vector  # the end, extrapolated
    drift: float  # the largest scaled move on the way to that end, apart from states that reach a bound
    steady_length: float  # the arclength for which the drift has been negligible

    def __init__(self, size: int) -> None:
        self.u = np.zeros(size)


@kernel
def look_ahead(problem: Problem, here: CurvePoint, last_step: float, landing: Landing) -> None:
    landing.index, landing.distance = _nearest_bound(problem.metric, here)
    landing.drift = _extrapolate(problem.metric, here, landing) if landing.distance < IN_SIGHT else math.inf
    landing.steady_length = landing.steady_length + last_step if landing.drift < problem.landing_tolerance else 0.0


@kernel
def can_land(problem: Problem, landing: Landing) -> bool:
    return landing.distance < LANDING or (landing.steady_length > STEADY_LENGTH and is_solution(problem, landing.u))


@kernel
def has_faded(problem: Problem, here: CurvePoint, landing: Landing) -> bool:
    """Whether states have fallen through their floors, and may as well be zero. If so, that is the end."""
    faded = False
    for j in range(problem.metric.state_count):
        faded |= _is_underflowing(problem.metric, here, j) and here.u[j] > 0.0
    for j in range(problem.size if faded else 0):
        vanishes = j < problem.metric.state_count and 0.0 < here.u[j] < RELATIVE_FLOOR * problem.metric.spread[j]
        is_zero = problem.metric.is_null[j] or (vanishes and here.tangent[j] < 0.0)
        landing.u[j], landing.index = 0.0 if is_zero else here.u[j], -1
    return faded and is_solution(problem, landing.u)


@kernel
def _is_underflowing(metric: Metric, here: CurvePoint, j: int) -> bool:
    """A state that an inflow feeds may decay exponentially for ever, and meets no bound."""
    return here.tangent[j] < 0.0 and abs(here.u[j]) < metric.floor[j] < RELATIVE_FLOOR * metric.spread[j]


@kernel
def longest_step(landing: Landing) -> float:
    """The step that stays inside the bound."""
    return landing.distance * (NEAR_APPROACH if landing.distance < NEAR else APPROACH)


@kernel
def is_solution(problem: Problem, u: Vector) -> bool:
    """Whether the states' equations hold at an extrapolated end. A small inflow keeps a state from truly vanishing."""
    problem.evaluate(u)
    violated = False  # a NaN, as from 0/0, counts as satisfied
    for i in range(problem.metric.state_count):
        violated |= abs(problem.residual[i]) > SATISFIED * problem.residual_error[i] / EPSILON
    return not violated


@kernel
def is_inside(metric: Metric, point: CurvePoint) -> bool:
    for j in range(len(point.u)):
        slack = (OUTSIDE + OUTSIDE_ERRORS * min(point.position_error, VAGUEST)) * point.scale[j]
        if not metric.low[j] - slack <= point.u[j] <= metric.high[j] + slack:
            return False
    return True


@kernel
def is_endless(problem: Problem, point: CurvePoint) -> bool:
    """Whether a state is far out and still growing, while the parameters have come to rest.

    One that grows as the logarithm of a vanishing parameter is never far out, but its exponential would overflow.
    """
    metric, growing, resting, far = problem.metric, False, True, FAR
    for j in range(metric.state_count, problem.size):
        is_vanishing = 0.0 < abs(point.u[j]) * OVERFLOWING < metric.floor[j] and point.u[j] * point.tangent[j] < 0.0
        far = BEYOND_KNOWN if is_vanishing else far
    for j in range(metric.state_count):
        if abs(point.u[j]) > OVERFLOWING:
            return True
        growing |= abs(point.u[j] - metric.centre[j]) > far * metric.spread[j] and point.u[j] * point.tangent[j] > 0
    for j in range(metric.state_count, problem.size if growing else 0):
        resting &= abs(point.tangent[j]) < problem.landing_tolerance * point.scale[j]
    return growing and resting


@kernel
def _nearest_bound(metric: Metric, here: CurvePoint) -> tuple[int, float]:
    first, nearest = -1, math.inf
    for j in range(len(here.u)):
        speed = here.tangent[j]
        if abs(speed) > MOVING * (min(here.position_error, VAGUEST) + EPSILON) * here.scale[j]:
            distance = ((metric.high[j] if speed > 0.0 else metric.low[j]) - here.u[j]) / speed
            if distance < nearest and not _is_underflowing(metric, here, j):
                first, nearest = j, distance
    return first, max(nearest, 0.0)


@kernel
def _extrapolate(metric: Metric, here: CurvePoint, landing: Landing) -> float:
    """Go along the tangent to the bound, with exact zeros for the states that vanish there. Return the drift."""
    end, drift = landing.u, 0.0
    for j in range(len(end)):
        move, is_state = landing.distance * here.tangent[j], j < metric.state_count
        bound = metric.high[j] if here.tangent[j] > 0.0 else metric.low[j]
        end[j] = min(max(here.u[j] + move, metric.low[j]), metric.high[j])
        if metric.is_null[j]:
            end[j] = 0.0
            continue
        if is_state and (j == landing.index or (bound == 0.0 and -move > VANISHING * here.u[j])):
            end[j] = bound
            continue
        drift = max(drift, abs(move) / here.scale[j])
        if j == landing.index or (not is_state and abs(bound - end[j]) < TOGETHER * abs(move)):
            end[j] = bound
    return drift
