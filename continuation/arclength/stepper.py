"""Pseudo-arclength continuation: predict, correct at right angles to the tangent, and adapt the step.

From a point u₀ with unit tangent t, the point a step h further on solves

    F(u) = 0,    ⟨t, u − u₀⟩ = h.

The prediction is u₀ + h·t + h²·bend + O(h³)·twist, which curves as the last step did. The inner product divides each
unknown by its *scale*, which the problem's `weights` writes.
The main path is `follow_curve`, `take_step` and `try_step`. The exceptions to it come after them.

H. B. Keller, Numerical solution of bifurcation and nonlinear eigenvalue problems, in Applications of Bifurcation
Theory (1977). Allgower and Georg, Numerical Continuation Methods (1990), chapter 6, for the control of the step.
"""

from enum import IntEnum

from continuation.arclength import bounds, events, loops, step_control
from continuation.arclength.buffer import CurveBuffer, add_events, add_point, has_room
from continuation.arclength.corrector import correct
from continuation.arclength.predictor import measure_bend, predict
from continuation.arclength.problem import CurvePoint, Problem
from continuation.compiled.arrays import Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import Record
from continuation.linalg.vectors import clear, copy, scaled_distance
from continuation.outcomes.ends import StopReason

MAX_ITERATIONS = 8  # of the corrector; a step that needs more is better halved
FIRST_PROPOSAL = 0.03  # the length to try until the error of a step is known
SHORTEST_STEP = 1e-11  # a shorter one is lost in rounding
SHORTEST_LEAP, LONGEST_LEAP = 1e-8, 2e-3  # over a singular point; a longer leap might land on another curve
NEAR_BOUND = 1e-3  # an end may be extrapolated so far when no step can get nearer; it errs by about the square
ON_BOUND = 1e-6  # and so far across a kink, which then lies on the bound; beyond it the curve may go anywhere
NO_STEP = 0.0


class StepOutcome(IntEnum):
    """Why a try failed. Each failure has the same cure, a shorter step; the name is for a debugger."""

    ACCEPTED = 0
    DIVERGED = 1  # the corrector found no point
    CROSSED_KINK = 2  # it found one on another smooth piece of F
    TOO_LONG = 3  # for the bend of the curve, for `max_step`, or for the bounds
    UNDEFINED = 4  # a test function has no value at the new point


class Stepper(Record):
    """A problem, and all that the stepper remembers while it follows one of its curves."""

    problem: Problem
    control: step_control.StepControl
    history: events.EventHistory
    landing: bounds.Landing
    closing: loops.LoopDetector
    here: CurvePoint  # the two swap their roles after each step
    there: CurvePoint

    def __init__(self, problem: Problem, max_step: float) -> None:
        self.problem, self.control = problem, step_control.StepControl(max_step)
        self.history = events.EventHistory(problem)
        self.landing, self.closing = bounds.Landing(problem.size), loops.LoopDetector(problem.size)
        self.here, self.there = (CurvePoint(problem.size, problem.test_count) for _ in range(2))


@entry
def follow_curves(
    stepper: Stepper,
    starts: Matrix,
    start_tangents: Matrix,
    closing_points: Matrix,
    closing_tangents: Matrix,
    buffer: CurveBuffer,
) -> int:
    """Follow a curve from each start, until the buffer is full. Return how many were begun.

    A curve is closed if it comes to its closing point with its closing tangent. Those are its start, unless it is being
    resumed after a full buffer or a kink.
    """
    for curve in range(len(starts)):
        stepper.problem.begin(curve)
        loops.begin(stepper.closing, closing_points[curve], closing_tangents[curve], starts[curve])
        started = start_curve(stepper, starts[curve], start_tangents[curve])
        buffer.end_reasons[curve] = (
            follow_curve(stepper, buffer) if started else StopReason.STALLED
        ).value  # as an integer
        buffer.end_rows[curve] = buffer.count
        if not has_room(buffer, 2):  # for the next curve to start, and to take a step
            return curve + 1
    return len(starts)


@kernel
def start_curve(stepper: Stepper, guess: Vector, direction: Vector) -> bool:
    """Make `stepper.here` the point of the curve at a guess, heading in a direction, and forget the last curve."""
    problem, here = stepper.problem, stepper.here
    copy(guess, here.u, problem.size)
    problem.weights(here.u, problem.scale)  # sets the scales in which the corrector works
    if not problem.prepare(here.u):  # sets from the guess what is otherwise carried along, such as borders
        return False
    if not correct(problem, direction, here, MAX_ITERATIONS):
        return False
    if not events.evaluate_tests(problem, here):
        return False
    events.begin(stepper.history, here)
    stepper.control.proposed, stepper.control.crawling_steps = FIRST_PROPOSAL, 0
    clear(here.bend, problem.size)  # none is known yet
    clear(here.twist, problem.size)
    here.last_step = 0.0
    stepper.landing.steady_length = 0.0  # the arclength over which only vanishing states have moved; see bounds.py
    return True


@kernel
def follow_curve(stepper: Stepper, buffer: CurveBuffer) -> StopReason:
    """Step from `stepper.here` to the end of the curve, writing each point and event to the buffer."""
    problem, here, there, length = stepper.problem, stepper.here, stepper.there, 0.0
    while True:
        problem.accept(here)  # which may renew the equations, such as their borders
        add_point(buffer, here.u, here, events.NO_EVENT)
        stepper.closing.points_since += 1  # its first point; a loop needs many
        if loops.has_closed(stepper.closing, here, length):
            return StopReason.CLOSED
        if bounds.is_endless(problem, here):
            return StopReason.ENDLESS
        if problem.pauses or not has_room(buffer, 1):  # Python resizes the problem or the buffer, and resumes
            return StopReason.PAUSED
        if bounds.has_faded(problem, here, stepper.landing):  # positive states have become too small to follow
            return land_on_bound(stepper, here, buffer)
        bounds.look_ahead(problem, here, length, stepper.landing)
        if bounds.can_land(problem, stepper.landing) or is_stuck_beside_bound(stepper):
            return land_on_bound(stepper, here, buffer)

        length = take_step(stepper, here, there)
        if length == NO_STEP:
            return end_at_obstacle(stepper, here, there, buffer)
        step_control.propose_next(stepper.control, length)
        measure_bend(here, there)

        length_in_new_scales = scaled_distance(here.u, there.u, there.scale)  # for slopes that the next step can use
        had_events = events.note_step(stepper.history, here, length, there, length_in_new_scales)
        if had_events and add_events(buffer, stepper.history, problem.terminal, here, there):
            return StopReason.TERMINAL
        here, there = there, here


@kernel
def take_step(stepper: Stepper, here: CurvePoint, there: CurvePoint) -> float:
    """Find the next point, `there`, by ever shorter tries. Return the length of the step, or NO_STEP."""
    problem, control, history = stepper.problem, stepper.control, stepper.history
    length = min(
        control.proposed,
        step_control.longest_step(control, problem.metric, here),
        bounds.longest_step(stepper.landing),
        events.longest_step(history, here),
        loops.longest_step(stepper.closing, here),
        problem.longest_step(here),
    )
    while True:
        if try_step(problem, control, here, length, there) != StepOutcome.ACCEPTED:
            length = step_control.halve(control, length)
        elif events.overshot_zero(history, here, length, there):
            length = history.shorter_step
        elif events.may_hide_zeros(history, here, length, there):
            length = step_control.halve(control, length)
        else:
            return length
        if length <= max(SHORTEST_STEP, here.position_error):  # it would be lost in the rounding of `here`
            return step_over_singularity(stepper, here, length, there)


@kernel
def try_step(
    problem: Problem, control: step_control.StepControl, here: CurvePoint, length: float, there: CurvePoint
) -> StepOutcome:
    """Solve F(u) = 0, ⟨t, u − u₀⟩ = length for `there`, from the point u₀ and tangent t of `here`."""
    predict(here, length, there.u)
    copy(here.scale, problem.scale, problem.size)  # the inner product is that of `here` for the whole step
    if not correct(problem, here.tangent, there, MAX_ITERATIONS):
        return StepOutcome.DIVERGED
    if there.piece != here.piece:
        return StepOutcome.CROSSED_KINK
    control.error_ratio = step_control.step_error_ratio(control, problem, here, length, there)
    if not control.error_ratio <= 1.0:  # or is NaN
        return StepOutcome.TOO_LONG
    if not events.evaluate_tests(problem, there):
        return StepOutcome.UNDEFINED
    events.widen_tangent_error(here, length, there)  # or rounding beside a branch point would look like a fold
    return StepOutcome.ACCEPTED


@kernel
def step_over_singularity(stepper: Stepper, here: CurvePoint, length: float, there: CurvePoint) -> float:
    """No short step works, so a singular point lies just ahead. It may be removable, like sin(x)/x: try longer ones."""
    while there.piece == here.piece:  # a kink is not leapt, but crossed by the tracer
        length = max(step_control.MAX_GROWTH * length, SHORTEST_LEAP)
        if length > min(LONGEST_LEAP, bounds.longest_step(stepper.landing)):
            break
        if try_step(stepper.problem, stepper.control, here, length, there) == StepOutcome.ACCEPTED:
            return length
    return NO_STEP


@kernel
def is_stuck_beside_bound(stepper: Stepper) -> bool:
    """Where states vanish as a parameter does, rounding may leave only tiny steps before the curve is near enough."""
    landing, is_crawling = stepper.landing, step_control.is_crawling(stepper.control)
    return is_crawling and landing.drift < NEAR_BOUND and bounds.is_solution(stepper.problem, landing.u)


@kernel
def end_at_obstacle(stepper: Stepper, here: CurvePoint, there: CurvePoint, buffer: CurveBuffer) -> StopReason:
    """No step works. That is to be expected close to a bound, where F is often singular; elsewhere it is the end."""
    landing, at_kink = stepper.landing, there.piece != here.piece  # `there` is the last try
    bound_is_near = landing.distance < (ON_BOUND if at_kink else NEAR_BOUND)
    only_vanishing_is_left = landing.drift < NEAR_BOUND  # on the way to the bound, the other unknowns barely move
    if only_vanishing_is_left and (bound_is_near or (not at_kink and bounds.is_solution(stepper.problem, landing.u))):
        return land_on_bound(stepper, here, buffer)
    return StopReason.KINK if at_kink else StopReason.STALLED


@kernel
def land_on_bound(stepper: Stepper, here: CurvePoint, buffer: CurveBuffer) -> StopReason:
    """End the curve at the extrapolated point on the bound ahead.

    No step crosses the window's edge, so a test's zero that lies on it is noted here, if the edge was really reached.
    """
    problem, landing, event = stepper.problem, stepper.landing, events.NO_EVENT
    on_window_edge = landing.index >= problem.metric.state_count  # the bound is a parameter's
    if on_window_edge and landing.distance < bounds.LANDING:
        event = events.event_on_edge(stepper.history, problem.on_edge, here, landing.distance)
    add_point(buffer, landing.u, here, event)
    return StopReason.BOUND
