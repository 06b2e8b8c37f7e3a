"""Event location: watch the test functions from step to step, and find their zeros.

There is no separate root finder. The stepper closes in on each zero that a test's slope predicts, and may cross it
only with a step so short that interpolation is exact to rounding. A step is also refused when a test strays far
from its prediction. Together these separate zeros that lie arbitrarily close, down to rounding error.
"""

import math

import numpy as np

from continuation.arclength.problem import DETERMINANT, STABILITY_JUMP, TURNING_POINT, CurvePoint, Problem
from continuation.compiled.arrays import EPSILON, TINY, Flags, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record
from continuation.linalg.vectors import clear

# What a curve's rows hold in place of the number of a test, and of a count of unstable modes:
NO_EVENT = -1
KINK = -2  # the last point before a kink
JUMP = -3  # an event at which a test changed sign through a pole or a step, and was never zero
UNDECIDED = -1  # one mode is within rounding of neutral, as at any event
FIRST_STEP = 1e-5  # short enough to hide nothing, and it gives the tests their first slopes
BRACKET = 1e-6  # the length of a step that may cross a zero: quadratic interpolation then errs by its cube
BRACKET_ERRORS = 1e4  # near a branch point rounding grows, so a bracket is also this many position errors wide
WIDEST_BRACKET = 1e-3  # however large those are
FINEST, FINEST_ERRORS = 1e-10, 1e3  # no test shortens a step below this length, nor below so many position errors
APPROACH = 0.9  # the share of the predicted distance to a zero that a step may cover
ACROSS = 1.9  # and the multiple of it, from within a bracket: the zero falls just off the middle of the step
RETREAT = 0.7  # the share of it to try instead, where the test was not straight across the bracket
CLEAR = 5.0  # rounding errors; from a test so large, a step ACROSS after a RETREAT finds the other sign
MAX_SURPRISE = 0.5  # how far a test may miss its prediction, relative to its size
MAX_BEND = 1e-3  # and how far in the step that crosses its zero, relative to its change
MAX_PARABOLA = 0.5  # of the change across a bracket; a larger quadratic term is noise, and the secant is used
CAUTION = 30.0  # error estimates are first order, and a false event costs more than a late one
SLOPE_NOISE = 100.0  # position errors; the relative error that they may cause in a test, or in its slope
MAX_AMPLIFICATION = 1e9  # of the tangent's error near a branch point; it keeps that error finite on the point itself
MEMORY = 0.01  # the arclength over which a test's size is remembered
NOT_SMALL = 0.02  # of that size; just before a true zero a test is far smaller
FAR_AHEAD = 1e3  # steps; and its slope puts the zero far nearer than this
VERTEX_REACH = 2.5  # a parabola's vertex is twice as far ahead as its tangent says; and a margin


class EventHistory(Record):
    """What the stepper remembers about each test."""

    watched: Flags
    signs: Vector  # the last sign that was beyond doubt
    slopes: Vector  # over the last step
    slope_errors: Vector
    sizes: Vector  # the largest that it has lately been
    fractions: Vector  # where in the last step it changed sign, or NaN
    jumped: Flags  # and whether it did so without being zero
    last_step: float  # 0 before the first
    shorter_step: float  # what to try after a step that overshot a zero
    fewest_unstable: int  # the bounds on the number of growing modes, since it last changed
    most_unstable: int

    def __init__(self, problem: Problem) -> None:
        self.watched = problem.watched
        self.signs, self.slopes, self.slope_errors, self.sizes, self.fractions = np.zeros((5, problem.test_count))
        self.jumped = np.zeros(problem.test_count, bool)


@kernel
def evaluate_tests(problem: Problem, point: CurvePoint) -> bool:
    clear(point.tests, len(point.tests))
    clear(point.test_errors, len(point.tests))
    parameter, point.unstable, point.undecided = problem.metric.state_count, 0, 0
    point.tests[TURNING_POINT] = point.tangent[parameter] / point.scale[parameter]
    point.test_errors[TURNING_POINT] = CAUTION * (point.position_error + EPSILON)
    return problem.tests(point)


@kernel
def widen_tangent_error(here: CurvePoint, length: float, there: CurvePoint) -> None:
    """Near a branch point the tangent is as uncertain as the position divided by the distance to that point."""
    slope = abs(there.tests[DETERMINANT] - here.tests[DETERMINANT]) / length
    there.test_errors[TURNING_POINT] *= 1.0 + min(slope / (abs(there.tests[DETERMINANT]) + TINY), MAX_AMPLIFICATION)


@kernel
def begin(history: EventHistory, here: CurvePoint) -> None:
    for test in range(len(history.signs)):
        history.signs[test], history.slopes[test], history.slope_errors[test] = _sign(here, test), 0.0, 0.0
        history.sizes[test] = abs(here.tests[test])
    history.last_step = 0.0
    history.fewest_unstable, history.most_unstable = here.unstable, here.unstable + here.undecided


@kernel
def longest_step(history: EventHistory, here: CurvePoint) -> float:
    """The step that stops short of the next predicted zero or, once that is near, lands about as far beyond it."""
    length, bracket = math.inf if history.last_step > 0.0 else FIRST_STEP, _bracket(here)
    for test in range(len(history.signs)):
        if _has_slope(history, test) and _sign(here, test) != 0.0:
            distance = -here.tests[test] / history.slopes[test]
            if distance > bracket:
                length = min(length, APPROACH * distance, distance - 0.5 * bracket)
            elif distance > 0.0:
                length = min(length, ACROSS * distance)
    return max(length, _finest(here))


@kernel
def overshot_zero(history: EventHistory, here: CurvePoint, length: float, there: CurvePoint) -> bool:
    """Whether the step crossed a zero that it cannot locate. If so, set `history.shorter_step` to stop short of it."""
    shorter, bracket = length, _bracket(here)
    for test in range(len(history.signs)):
        old, new = here.tests[test], there.tests[test]
        if _changed_sign(history, there, test) and old * new < 0.0:
            distance = length * old / (old - new)
            if length > 2.0 * bracket:
                shorter = min(shorter, max(APPROACH * distance, bracket))
            elif length > _finest(here) and _is_bent(history, here, length, there, test):
                shorter = min(shorter, RETREAT * (0.5 * length if _is_steep(here, there, test) else distance))
        elif _landed_on_zero(history, here, there, test) and length > _finest(here):
            shorter = min(shorter, RETREAT * length)
    history.shorter_step = shorter
    return shorter < length


@kernel
def may_hide_zeros(history: EventHistory, here: CurvePoint, length: float, there: CurvePoint) -> bool:
    """Whether a test strayed from its prediction, or stability changed with no zero to account for it."""
    if length <= _finest(here):
        return False
    crossed = False
    for test in range(len(history.signs)):
        if _changed_sign(history, there, test):
            crossed = True
        elif history.watched[test] and history.last_step > 0.0:
            old, new = here.tests[test], there.tests[test]
            allowed = MAX_SURPRISE * max(abs(old), abs(new)) + _prediction_error(history, here, length, there, test)
            if abs(new - old - length * history.slopes[test]) > allowed:
                return True
    return not crossed and _count_jumped(history, there)


@kernel
def note_step(history: EventHistory, here: CurvePoint, length: float, there: CurvePoint, length_there: float) -> bool:
    """Take in an accepted step, `length_there` long in the new point's scales. Return whether it had events."""
    crossed = False
    for test in range(len(history.signs)):
        history.fractions[test] = math.nan
        if _changed_sign(history, there, test):
            history.fractions[test], crossed = _locate_zero(history, here, length, there, test), True
            history.jumped[test] = _has_jumped(history, here, length, there, test)
        history.sizes[test] = max(abs(there.tests[test]), history.sizes[test] * MEMORY / (MEMORY + length))
        if _sign(there, test) != 0.0:
            history.signs[test] = _sign(there, test)
        noise = SLOPE_NOISE * here.position_error * abs(there.tests[test])
        history.slopes[test] = (there.tests[test] - here.tests[test]) / length_there
        history.slope_errors[test] = (here.test_errors[test] + there.test_errors[test] + noise) / length_there
    history.last_step = length_there

    jumped, fewest, most = _count_jumped(history, there), there.unstable, there.unstable + there.undecided
    if jumped and not crossed:
        history.fractions[STABILITY_JUMP] = 0.5  # `may_hide_zeros` has made this step as short as it can be
    if not (jumped or crossed):
        fewest, most = max(fewest, history.fewest_unstable), min(most, history.most_unstable)
    history.fewest_unstable, history.most_unstable = fewest, most
    return jumped or crossed


@kernel
def next_event(history: EventHistory) -> tuple[int, float]:
    """Hand out the last step's events in order, as (test or JUMP, fraction of the step), and then NO_EVENT."""
    first, fraction = NO_EVENT, math.inf
    for test in range(len(history.signs)):
        if history.fractions[test] < fraction:
            first, fraction = test, history.fractions[test]
    if first != NO_EVENT:
        history.fractions[first] = math.nan
    return JUMP if first != NO_EVENT and history.jumped[first] else first, fraction


@kernel
def event_on_edge(history: EventHistory, on_edge: Flags, here: CurvePoint, distance: float) -> int:
    """The test whose zero lies on the window's edge, `distance` ahead, where no step can cross it; or NO_EVENT."""
    for test in range(len(history.signs)):
        if on_edge[test] and _has_slope(history, test):
            reach = VERTEX_REACH * distance if test == TURNING_POINT else distance
            if 0.0 <= -here.tests[test] / history.slopes[test] < reach + FINEST:
                return test
    return NO_EVENT


@kernel
def _locate_zero(history: EventHistory, here: CurvePoint, length: float, there: CurvePoint, test: int) -> float:
    """The fraction x of the step at which the parabola through the test's last three values is zero."""
    old, new = here.tests[test], there.tests[test]
    secant = old / (old - new)
    if not old * new < 0.0:  # it changed sign earlier, while it was within rounding of zero
        return min(max(secant, 0.0), 1.0)
    slope = (new - old) / length
    bend = (slope - history.slopes[test]) / slope * length / (length + history.last_step)
    if history.last_step == 0.0 or not abs(bend) < MAX_PARABOLA:
        return secant
    # The root in (0, 1) of x − secant + bend·x·(x − 1), in the form that does not cancel.
    return 2.0 * secant / (1.0 - bend + math.sqrt((1.0 - bend) ** 2 + 4.0 * bend * secant))


@kernel
def _is_bent(history: EventHistory, here: CurvePoint, length: float, there: CurvePoint, test: int) -> bool:
    """Whether a test is too far from straight for interpolation, as it is between two zeros that nearly meet."""
    change, slope = there.tests[test] - here.tests[test], history.slopes[test]
    noise = _prediction_error(history, here, length, there, test) + SLOPE_NOISE * there.position_error * abs(slope)
    bent = abs(change - length * slope) > MAX_BEND * abs(change) + noise
    return bent and history.last_step > 0.0 and (abs(here.tests[test]) > noise or _is_steep(here, there, test))


@kernel
def _is_steep(here: CurvePoint, there: CurvePoint, test: int) -> bool:
    """Whether a test went from a clear value to one so huge, as at an infinite slope, that a secant says nothing."""
    return CLEAR * here.test_errors[test] < abs(here.tests[test]) < EPSILON * abs(there.tests[test])


@kernel
def _has_jumped(history: EventHistory, here: CurvePoint, length: float, there: CurvePoint, test: int) -> bool:
    """Whether a test that changed sign in this step neither came down towards zero, nor kept to its slope."""
    old, new = here.tests[test], there.tests[test]
    surprising = abs(new - old - length * history.slopes[test]) > MAX_SURPRISE * abs(new - old)
    near_zero = min(NOT_SMALL * history.sizes[test], FAR_AHEAD * length * abs(history.slopes[test]))
    return surprising and abs(old) > max(near_zero, here.test_errors[test]) and history.last_step > 0.0


@kernel
def _landed_on_zero(history: EventHistory, here: CurvePoint, there: CurvePoint, test: int) -> bool:
    """Whether a test went from a clear sign to none. A step from there could not say which side the zero is on."""
    was_clear = abs(here.tests[test]) > CLEAR * (here.test_errors[test] + there.test_errors[test])
    return history.watched[test] and was_clear and _sign(there, test) == 0.0 and _has_slope(history, test)


@kernel
def _prediction_error(history: EventHistory, here: CurvePoint, length: float, there: CurvePoint, test: int) -> float:
    return here.test_errors[test] + there.test_errors[test] + length * history.slope_errors[test]


@kernel
def _count_jumped(history: EventHistory, there: CurvePoint) -> bool:
    jumped = there.unstable > history.most_unstable or there.unstable + there.undecided < history.fewest_unstable
    return jumped and history.watched[STABILITY_JUMP]


@kernel
def _sign(point: CurvePoint, test: int) -> float:
    return math.copysign(1.0, point.tests[test]) if abs(point.tests[test]) > point.test_errors[test] else 0.0


@kernel
def _changed_sign(history: EventHistory, there: CurvePoint, test: int) -> bool:
    return history.watched[test] and _sign(there, test) * history.signs[test] < 0.0


@kernel
def _has_slope(history: EventHistory, test: int) -> bool:
    return history.watched[test] and abs(history.slopes[test]) > history.slope_errors[test]


@kernel
def _bracket(point: CurvePoint) -> float:
    return min(max(BRACKET, BRACKET_ERRORS * point.position_error), WIDEST_BRACKET)


@kernel
def _finest(point: CurvePoint) -> float:
    return max(FINEST, FINEST_ERRORS * point.position_error)
