"""How long a step may be: limits before it is taken, a verdict on it afterwards, and the length of the next.

A step's length is in units of the scales. `max_step` is what the user sees in a figure, and is in units of the spans.
"""

import math

from continuation.arclength.bounds import is_inside
from continuation.arclength.metric import Metric, span
from continuation.arclength.problem import TURNING_POINT, CurvePoint, Problem
from continuation.compiled.arrays import TINY
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record
from continuation.linalg.vectors import scaled_dot

MAX_TURN = 0.15  # radians a step; beyond it the corrector may land on a neighbouring branch
TURN_PER_CORRECTION = 1.5  # an arc turns by 2·correction/length; less, so that this decides only in an S-bend
MAX_CHANGE = 0.6  # of an unknown's scale in one step, so that no decade is skipped
MAX_CORRECTION = 0.03  # of max_step, in a parameter; a chord then strays from the curve by a quarter of that
MAX_TRAPEZOID_ERROR = 0.3  # of the parameter's move by that rule; a cubic with two folds errs by at least 1/3
MAX_COUNTED_STATES = 6  # more share that weight in the distance travelled, or points would grow with their number
MAX_GROWTH = 4.0  # of the step, from one to the next
SAFETY = 0.8  # the next step aims at this share of what is allowed, so that few are refused
UNDER_MAX_STEP = 0.99  # the prediction stays this far within max_step, which leaves room for the correction
NOISE = 10.0  # position errors; a smaller correction says nothing about the curve
TANGENT_NOISE = 100.0  # how much less certain the tangent is than the position
CRAWL, MOST_CRAWLING = 1e-4, 256  # when errors keep so many steps in a row below this length, they are rounding errors


class StepControl(Record):
    max_step: float
    proposed: float  # the length that the errors of the last steps allow
    error_ratio: float  # of the step that was last tried
    crawling_steps: int

    def __init__(self, max_step: float) -> None:
        self.max_step = max_step


@kernel
def longest_step(control: StepControl, metric: Metric, here: CurvePoint) -> float:
    """The longest step along the tangent that stays within `max_step` and MAX_CHANGE."""
    travel = fastest = 0.0
    for j in range(len(here.u)):
        travel += _weight(metric, j) * (here.tangent[j] / span(metric, j, here.u[j])) ** 2
        fastest = max(fastest, abs(here.tangent[j]) / here.scale[j])
    return min(UNDER_MAX_STEP * control.max_step / math.sqrt(travel), MAX_CHANGE / fastest)


@kernel
def step_error_ratio(
    control: StepControl, problem: Problem, here: CurvePoint, length: float, there: CurvePoint
) -> float:
    """The worst of a step's errors, over what is allowed. It is about proportional to the length; above 1, refuse."""
    metric = problem.metric
    if not is_inside(metric, there):
        return math.inf
    speed = math.sqrt(scaled_dot(there.tangent, there.tangent, here.scale, problem.size))  # in the scales of `here`
    noise = NOISE * (here.position_error + there.position_error)
    turn = correction = chord_error = travel = 0.0
    for j in range(problem.size):
        move, its_span = there.u[j] - here.u[j], span(metric, j, here.u[j])
        corrected_by = abs(move - length * here.tangent[j])
        turn += ((there.tangent[j] / speed - here.tangent[j]) / here.scale[j]) ** 2
        correction = max(correction, corrected_by / here.scale[j] - noise)
        travel += _weight(metric, j) * (move / its_span) ** 2
        if j >= metric.state_count:
            chord_error = max(chord_error, corrected_by / its_span)
    if math.sqrt(travel) > control.max_step:
        return math.inf
    ratio = max(math.sqrt(turn), TURN_PER_CORRECTION * correction / length) / MAX_TURN
    if problem.watched[TURNING_POINT]:
        ratio = max(ratio, _trapezoid_error_ratio(metric.state_count, here, length, there, speed, noise))
    return max(ratio, math.sqrt(chord_error / (MAX_CORRECTION * control.max_step)))  # that error grows as length²


@kernel
def _trapezoid_error_ratio(
    parameter: int, here: CurvePoint, length: float, there: CurvePoint, speed: float, noise: float
) -> float:
    """Two folds inside a step leave TURNING_POINT with the same sign at both ends, but spoil the trapezoid rule."""
    by_first, by_last = length * here.tangent[parameter], length * there.tangent[parameter] / speed
    error = abs(there.u[parameter] - here.u[parameter] - 0.5 * (by_first + by_last))
    error -= TANGENT_NOISE * noise * here.scale[parameter]
    return error / (MAX_TRAPEZOID_ERROR * 0.5 * (abs(by_first) + abs(by_last)) + TINY)


@kernel
def halve(control: StepControl, length: float) -> float:
    control.proposed = 0.5 * length
    return control.proposed


@kernel
def propose_next(control: StepControl, length: float) -> None:
    """After an accepted step. One that was easy because something else kept it short takes nothing from the next."""
    if control.error_ratio > SAFETY / MAX_GROWTH:
        control.proposed = length * SAFETY / control.error_ratio
    else:
        control.proposed = max(control.proposed, length * MAX_GROWTH)
    control.crawling_steps = control.crawling_steps + 1 if control.proposed < CRAWL else 0


@kernel
def is_crawling(control: StepControl) -> bool:
    return control.crawling_steps > MOST_CRAWLING


@kernel
def _weight(metric: Metric, j: int) -> float:
    return min(1.0, MAX_COUNTED_STATES / metric.state_count) if j < metric.state_count else 1.0
