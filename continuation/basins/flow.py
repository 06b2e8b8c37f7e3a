"""Accurate runs that stop as soon as they are caught by an attractor.

The method is the Rosenbrock method RODAS, of order 4 and L-stable (Hairer and Wanner, Solving Ordinary Differential
Equations II, 1996). So a run that lingers beside a saddle for thousands of years takes few steps.
"""

import math
from enum import IntEnum

import numpy as np

from continuation.basins.traps import Traps, caught_by
from continuation.compiled.arrays import TINY, Flags, FlagTable, Indices, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import method
from continuation.compiled.routines import call_routine
from continuation.linalg.lu import Factors
from continuation.linalg.vectors import copy, is_finite
from continuation.vector_field import Dynamics
from continuation.vector_field.face_field import FaceField, call_with_limits

GAMMA, STAGES = 0.25, 6
_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
# Each stage's point, and its right-hand side, in terms of the stages before it:
POINT_WEIGHTS = (
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _LAST,
    (*_LAST, 1.0),
)
RATE_WEIGHTS = (
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)
FIRST_STEP = 0.01  # of the fastest time scale
MAX_GROWTH, MIN_GROWTH, SAFETY = 6.0, 0.2, 0.9  # of the time step
MOST_REFUSALS = 60
FLOOR = 1e-3  # of a state's size: below it the error is absolute, unless all that feeds the state is as small
DEEPEST = 1e-250  # and below this, in any case
HUGE, NEGATIVE = 1e9, 1e-7  # of its size: a state that is larger, or further below a bound of zero, has left
CALM = 0.01  # of the tolerance: a smaller move is none
CALM_STEPS = 12  # in a row, each far longer than the last and with no move, before a run is at rest


class RunEnd(IntEnum):
    """Why a run stopped, if no attractor caught it. Attractors are numbered from 0."""

    AT_REST = -1  # at an equilibrium that is not stable, and so on a border between basins
    LEFT = -2  # it grows without bound, or leaves the bounds of the states
    UNSETTLED = -3
    TIME_UP = -4


class Flow(FaceField):
    rates_address: int  # of the model's function for its rates alone
    lu: Factors
    point_weights: Matrix
    rate_weights: Matrix
    sizes: Vector  # of the states
    low: Vector
    is_fed_by: FlagTable  # whether a state vanishes only if another does. One that never vanishes has an empty row
    is_angle: Flags
    sense: float  # 1, or −1 for a run backward in time
    tolerance: float
    deepest: float
    most_steps: int
    time: float
    length: float  # of its path, in the states' sizes; or, far beyond those, in their logarithms
    step: float  # the next one to try
    weights: Vector  # what each state's error is measured in
    rates: Vector
    trial: Vector
    stages: Matrix
    before: Matrix  # see `caught_by`
    hits: Indices
    course: Matrix  # if it has any rows, the run is written here: the states, and then the time
    count: int

    def __init__(self, dynamics: Dynamics, sizes: Vector, is_fed_by: FlagTable) -> None:
        n = dynamics.n
        super().__init__(dynamics, tuple(range(n)), [])
        self.rates_address, self.lu = dynamics.code.rates_alone.address, Factors(n)
        self.point_weights, self.rate_weights = (
            np.array([[*row, *[0.0] * (STAGES - len(row))] for row in [(), *table]])
            for table in (POINT_WEIGHTS, RATE_WEIGHTS)
        )
        self.sizes, self.is_fed_by, self.is_angle = sizes, is_fed_by, dynamics.angles.is_turning
        self.sense, self.deepest, self.course = 1.0, DEEPEST, np.empty((0, n + 1))
        self.weights, self.rates, self.trial, self.low = np.ones((4, n))
        self.stages, self.before = np.zeros((STAGES, n)), np.zeros((4, n))

    @method
    def evaluate(self, rates: Vector) -> None:
        """At the states in `values`."""
        call_routine(self.rates_address, (self.values, self.direction, rates))


@entry
def run_each(flow: Flow, traps: Traps, states: Matrix, duration: float, ends: Indices, extents: Matrix) -> int:
    """Move each state along its run, and write how that ended, and its `time` and `length`.

    Stop after the first that is unsettled, and return how many were run.
    """
    for row in range(len(states)):
        ends[row] = _run(flow, traps, states[row], duration)
        extents[row, 0], extents[row, 1] = flow.time, flow.length
        if ends[row] == RunEnd.UNSETTLED.value:
            return row + 1
    return len(states)


@kernel
def _run(flow: Flow, traps: Traps, y: Vector, duration: float) -> int:
    n, taken, calm = flow.n, 0.0, 0
    flow.time, flow.length, flow.step, flow.count = 0.0, 0.0, 0.0, 0
    for k in range(len(flow.hits)):
        flow.hits[k] = 0
    for _ in range(flow.most_steps):
        if flow.count < len(flow.course):
            copy(y, flow.course[flow.count], n)
            flow.course[flow.count, n] = flow.time
            flow.count += 1
        if flow.time >= duration:
            return RunEnd.TIME_UP.value
        if not _linearize(flow, y):
            break
        attractor = caught_by(traps, flow.before, y, flow.rates, taken, flow.hits)
        if attractor >= 0:
            return attractor
        if calm > CALM_STEPS:
            return RunEnd.AT_REST.value
        taken = take_step(flow, y, duration - flow.time)
        if taken == 0.0:
            break
        flow.time = duration if taken == duration - flow.time else flow.time + taken
        is_calm = flow.step > 2.0 * taken and duration == math.inf
        for i in range(n):
            is_huge = abs(flow.trial[i]) > HUGE * flow.sizes[i] and not flow.is_angle[i]
            is_pushed_out = y[i] == flow.low[i] and flow.rates[i] < -NEGATIVE * flow.output[n + i]  # of its terms
            if is_huge or is_pushed_out or flow.trial[i] < flow.low[i] - NEGATIVE * flow.sizes[i]:
                return RunEnd.LEFT.value
            is_calm &= abs(flow.trial[i] - y[i]) < CALM * flow.tolerance * flow.weights[i]
            flow.length += abs(flow.trial[i] - y[i]) / max(flow.sizes[i], 0.0 if flow.is_angle[i] else abs(y[i]))
            flow.before[0, i], flow.before[1, i] = y[i], flow.rates[i]
            y[i] = max(flow.trial[i], flow.low[i])
        calm = calm + 1 if is_calm else 0
    return RunEnd.UNSETTLED.value


@kernel
def take_step(flow: Flow, y: Vector, longest: float) -> float:
    """Write the next state in `trial`. Return the step's length, or 0 if none is short enough."""
    if flow.step == 0.0:
        flow.step = FIRST_STEP / _fastest_rate(flow)
    for _ in range(MOST_REFUSALS):
        step = min(flow.step, longest)
        error = _try_step(flow, y, step)
        flow.step = step * min(max(SAFETY / math.sqrt(math.sqrt(error + TINY)), MIN_GROWTH), MAX_GROWTH)
        if error <= 1.0:
            return step
    return 0.0


@kernel
def _linearize(flow: Flow, y: Vector) -> bool:
    """Fill the rates, their slopes and the weights. False if the equations have no value."""
    n, output = flow.n, flow.output
    copy(y, flow.values, n)
    call_with_limits(flow, flow.address, flow.slopes_start)
    for k in range(len(flow.entries)):
        flow.jacobian[flow.rows[k], flow.columns[k]] = flow.sense * output[flow.slopes_start + flow.entries[k]]
    for i in range(n):
        flow.rates[i], flow.trial[i] = flow.sense * output[i], abs(y[i]) / flow.sizes[i]
    for i in range(n):
        level = flow.deepest if flow.is_fed_by[i, i] else 1.0
        for j in range(n):
            level = max(level, flow.trial[j]) if flow.is_fed_by[i, j] else level
        flow.weights[i] = flow.sizes[i] * (1.0 if flow.is_angle[i] else flow.trial[i] + FLOOR * min(level, 1.0))
    return is_finite(flow.rates, n)


@kernel
def _fastest_rate(flow: Flow) -> float:
    fastest = 0.0
    for i in range(flow.n):
        fastest = max(fastest, max(abs(flow.jacobian[i, i]), abs(flow.rates[i]) / flow.sizes[i]))
    return fastest if fastest > 0.0 else 1.0


@kernel
def _try_step(flow: Flow, y: Vector, step: float) -> float:
    """Write the next state in `trial`, and return its error over what is allowed.

    The matrix's columns are in the weights, so that a state far below the others takes none of their rounding.
    """
    n, k, trial, error, inverse = flow.n, flow.stages, flow.trial, 0.0, 1.0 / step
    for i in range(n):
        for j in range(n):
            flow.lu.matrix[i, j] = -flow.jacobian[i, j]
        flow.lu.matrix[i, i] += inverse / GAMMA
        k[0, i] = flow.rates[i]
    if not flow.lu.factor(n, flow.weights):
        return math.inf
    for stage in range(STAGES):
        if stage > 0:
            for i in range(n):
                value, extra = y[i], 0.0
                for j in range(stage):
                    value += flow.point_weights[stage, j] * k[j, i]
                    extra += flow.rate_weights[stage, j] * k[j, i]
                flow.values[i], k[stage, i] = value, extra * inverse
            flow.evaluate(trial)
            for i in range(n):
                k[stage, i] += flow.sense * trial[i]
        flow.lu.solve(n, k[stage])
        for i in range(n):
            k[stage, i] *= flow.weights[i]
    for i in range(n):
        trial[i] = flow.values[i] + k[STAGES - 1, i]
        error = max(error, abs(k[STAGES - 1, i]) / (flow.tolerance * flow.weights[i]))
    return error if is_finite(trial, n) else math.inf
