"""Runs of a delay equation by the method of steps, with the Rosenbrock method of `flow.py`.

Time is the last state. Each delayed state is read from the cubic through the steps on either side of its time. A step
that is longer than a delay extends the last cubic, which errs no more than the step itself does.
"""

import math

import numpy as np

from continuation.basins.flow import Flow, take_step
from continuation.compiled.arrays import EPSILON, Flags, Indices, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import method
from continuation.compiled.routines import call_routine
from continuation.linalg.vectors import copy, is_finite
from continuation.vector_field import Dynamics
from continuation.vector_field.face_field import call_with_limits

DEEPEST = 1e-234  # of its floor: how far down a deep state is followed to a relative accuracy
SAME_TIME = 8 * EPSILON  # relative


class DelayFlow(Flow):
    """Its `course` has a row for each step: the states, and then their rates. A kink has one for each side."""

    inputs: Indices  # the variables that are delayed states
    sources: Indices  # the state of each
    delays: Vector
    input_slopes: Vector  # in time
    slope_rows: Indices  # of each of the model's non-zero derivatives
    slope_inputs: Indices  # and the input by which it is taken, or −1
    floors: Vector  # below which a state's error is absolute
    is_deep: Flags

    def __init__(self, dynamics: Dynamics, inputs: Indices, sources: Indices) -> None:
        super().__init__(dynamics, np.ones(dynamics.n), np.zeros((0, 0), bool))
        self.inputs, self.sources, self.hits = inputs, sources, np.empty(0, np.int64)
        self.delays, self.input_slopes = np.zeros((2, len(inputs)))
        numbers = np.full(len(dynamics.point), -1)
        numbers[inputs] = np.arange(len(inputs))
        self.slope_rows, self.slope_inputs = dynamics.code.rows, numbers[dynamics.code.columns]
        self.floors, self.is_deep = np.ones(dynamics.n), np.zeros(dynamics.n, bool)

    @method
    def evaluate(self, rates: Vector) -> None:
        _recall(self)
        call_routine(self.rates_address, (self.values, self.direction, rates))


@entry
def run_until(flow: DelayFlow, y: Vector, end: float) -> bool:
    """Go on until some time, or until the course is full. Return whether the steps could be taken."""
    n, clock = flow.n, flow.n - 1
    while flow.count < len(flow.course):
        if not _linearize(flow, y):
            return False
        copy(y, flow.course[flow.count], n)
        copy(flow.rates, flow.course[flow.count][n:], n)
        flow.count += 1
        if y[clock] >= end:
            break
        time, wanted = y[clock], flow.step
        taken = take_step(flow, y, end - time)
        if time + taken == time:
            return False
        copy(flow.trial, y, n)
        y[clock] = end if taken == end - time else time + taken
        flow.step = max(flow.step, wanted) if y[clock] == end else flow.step
    return True


@kernel
def _linearize(flow: DelayFlow, y: Vector) -> bool:
    n, clock, output, jacobian = flow.n, flow.n - 1, flow.output, flow.jacobian
    copy(y, flow.values, n)
    _recall(flow)
    call_with_limits(flow, flow.address, flow.slopes_start)
    for i in range(n):
        flow.rates[i], jacobian[i, clock] = output[i], 0.0
        flow.weights[i] = abs(y[i]) + flow.floors[i] * (DEEPEST if flow.is_deep[i] and y[i] != 0.0 else 1.0)
    for k in range(len(flow.entries)):
        jacobian[flow.rows[k], flow.columns[k]] = output[flow.slopes_start + flow.entries[k]]
    for k in range(len(flow.slope_rows)):
        if flow.slope_inputs[k] >= 0:
            jacobian[flow.slope_rows[k], clock] += (
                output[flow.slopes_start + k] * flow.input_slopes[flow.slope_inputs[k]]
            )
    return is_finite(flow.rates, n)


@kernel
def _recall(flow: DelayFlow) -> None:
    """Set the inputs for the time in `values`. Before the first row, the history is constant."""
    n, course, now = flow.n, flow.course, flow.values[flow.n - 1]
    for k in range(len(flow.inputs)):
        time, state = now - flow.delays[k], flow.sources[k]
        row = _row_before(course, flow.count, n - 1, time + SAME_TIME * (abs(now) + flow.delays[k]))
        if flow.count == 0:
            value, slope = flow.values[state], 0.0
        elif row < 0:
            value, slope = course[0, state], 0.0
        else:
            value, slope = _between(course, max(min(row, flow.count - 2), 0), flow.count, state, time)
        flow.values[flow.inputs[k]], flow.input_slopes[k] = value, slope


@kernel
def _row_before(course: Matrix, count: int, clock: int, time: float) -> int:
    """The last that is no later; −1 if there is none."""
    low, high = -1, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if course[middle, clock] <= time else (low, middle)
    return low


@kernel
def _between(course: Matrix, row: int, count: int, state: int, time: float) -> tuple[float, float]:
    """A state and its rate, from the step that begins at a row. Straight after a kink, there is only a tangent."""
    n, last = course.shape[1] // 2, min(row + 1, count - 1)
    step = course[last, n - 1] - course[row, n - 1]
    if not step > math.sqrt(EPSILON) * abs(time - course[row, n - 1]):
        return course[last, state] + course[last, n + state] * (time - course[last, n - 1]), course[last, n + state]
    x, mean = (time - course[row, n - 1]) / step, (course[last, state] - course[row, state]) / step
    first, bend = course[row, n + state], course[row, n + state] + course[last, n + state] - 2.0 * mean
    square = mean - first - bend
    return course[row, state] + step * x * (first + x * (square + x * bend)), first + x * (
        2.0 * square + 3.0 * x * bend
    )


@entry
def sample(flow: DelayFlow, times: Vector, out: Matrix) -> None:
    """Write a row of the variables for each time that the course has passed, with the inputs as they were then."""
    n, course = flow.n, flow.course
    for k in range(len(times)):
        row = max(min(_row_before(course, flow.count, n - 1, times[k]), flow.count - 2), 0)
        for i in range(n - 1):
            flow.values[i] = _between(course, row, flow.count, i, times[k])[0]
        flow.values[n - 1] = times[k]
        _recall(flow)
        copy(flow.values, out[k], out.shape[1])
