"""Simulations that are accurate enough to show a cycle, in the coordinates of an orbit.

The method is the Rosenbrock method RODAS3, of order 3 and L-stable (Sandu and others, Atmospheric Environment 31,
1997).
"""

import math
from enum import IntEnum

import numpy as np

from continuation.collocation.field import CLOCK, OrbitField, evaluate_rates, set_parameter
from continuation.compiled.arrays import TINY, Flags, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import Record
from continuation.linalg.lu import Factors
from continuation.linalg.vectors import copy, is_finite

TOLERANCE = 1e-4  # the usual one, of a state's recent range
MEMORY = 0.995  # what is left of that range after a step
LEAST_RANGE = 1e-7  # of its size: a state that moves less is at rest
MAX_GROWTH, MIN_GROWTH, SAFETY = 4.0, 0.2, 0.85  # of the time step
MOST_REFUSALS = 40
GONE, HUGE = 300.0, 1e12  # beyond these a logarithm, or any other state in its size, has left
CALM_STEPS = 8
AT_STOP, INSIDE = 1e-9, 1e-6  # of the period; and of a step, so that the rates are taken on its own side of a jump
STEPS_IN_A_TURN = 16  # of an angle, at least. At an even speed the error sets no limit


class FlowOutcome(IntEnum):
    MOVING = 0
    RESTING = 1
    GONE = 2


class Flow(Record):
    field: OrbitField
    factors: Factors
    rows: Matrix  # the run: y, and then the time
    count: int
    step: float
    longest: float  # step
    tolerance: float  # of a state's recent range, in one step
    sense: float  # 1, or −1 for a run backward in time
    sizes: Vector
    turns: Vector  # the period of each angle whose steps are limited, and 0 for any other state
    is_past: Flags  # whether a state holds the past of a model with delays
    low: Vector  # the recent range of each state
    high: Vector
    stages: Matrix
    trial: Vector
    stops: Vector  # the times in one period of the forcing at which a step must end, the period last; or none
    twin: Matrix  # a row for a run beside this one, and another for its next step
    units: Vector  # in which the twin is kept at a distance of 1
    growth: float  # Σ ln of how the two have parted, or NaN while there is no twin
    growths: Vector  # that sum at each row
    pace: float  # steps are shortened, so that in each the twin's offset changes by about this share of itself, at most

    def __init__(self, field: OrbitField, turns: Vector, stops: Vector, steps: int) -> None:
        self.tolerance, self.pace, self.growths = TOLERANCE, math.inf, np.zeros(steps)
        self.turns, self.stops, self.twin = turns, stops, np.zeros((2, field.m + 1))
        self.field, self.factors, self.rows = field, Factors(field.m), np.zeros((steps, field.m + 1))
        self.sizes, self.units, self.low, self.high, self.trial = np.ones((5, field.m))
        self.stages, self.is_past = np.zeros((4, field.m)), np.zeros(field.m, bool)


@entry
def run(flow: Flow, parameter: float) -> int:
    """Fill `rows` from the first. Return the Fate."""
    m, calm, flow.count = flow.field.m, 0, 1
    set_parameter(flow.field, 0, parameter)
    while flow.count < len(flow.rows):
        here, there, refusals = flow.rows[flow.count - 1], flow.rows[flow.count], 0
        while True:
            step = min(flow.step, _time_to_stop(flow, here[m]))
            error = _try_step(flow, here, step, there)
            factor = min(max(SAFETY * (error + TINY) ** (-1 / 3), MIN_GROWTH), MAX_GROWTH)
            flow.step = min(flow.longest, max(step * factor, flow.step if factor > 1.0 else 0.0))
            refusals += 1
            if error <= 1.0:
                break
            if refusals > MOST_REFUSALS:
                return FlowOutcome.GONE.value
        if not math.isnan(flow.growth):
            _follow_with_twin(flow, here, step, there)
        flow.growths[flow.count] = flow.growth
        flow.count, is_calm = flow.count + 1, True
        for i in range(m):
            if abs(there[i]) > (GONE if flow.field.is_logarithmic[i] else HUGE * flow.sizes[i]):
                return FlowOutcome.GONE.value
            flow.low[i] = min(there[i], there[i] + MEMORY * (flow.low[i] - there[i]))
            flow.high[i] = max(there[i], there[i] + MEMORY * (flow.high[i] - there[i]))
            is_calm &= abs(there[i] - here[i]) < TOLERANCE * _allowed(flow, i)
        calm = calm + 1 if is_calm and flow.step >= min(flow.longest, MAX_GROWTH * step) else 0
        if calm > CALM_STEPS and (not flow.field.is_forced or calm > 10 * CALM_STEPS):
            return FlowOutcome.RESTING.value
    return FlowOutcome.MOVING.value


@kernel
def _time_to_stop(flow: Flow, time: float) -> float:
    if len(flow.stops) == 0:
        return math.inf
    period = flow.stops[len(flow.stops) - 1]
    phase = time - period * math.floor(time / period + AT_STOP)
    for k in range(len(flow.stops)):
        if flow.stops[k] > phase + AT_STOP * period:
            return flow.stops[k] - phase
    return period


@kernel
def _follow_with_twin(flow: Flow, here: Vector, step: float, there: Vector) -> None:
    """Take the same step from beside the run, and bring the twin back to its distance (Benettin and others, 1980).

    Without forcing, their offset along the flow is dropped: it neither grows nor shrinks, but for the steps' errors.
    """
    m, twin, ahead, along, speed, square = flow.field.m, flow.twin[0], flow.twin[1], 0.0, TINY, 0.0
    twin[m] = here[m]
    if _try_step(flow, twin, step, ahead) == math.inf:
        for i in range(m):
            ahead[i] = there[i] + twin[i] - here[i]
    evaluate_rates(flow.field, there, there[m])
    for i in range(0 if flow.field.is_forced else m):
        along += (ahead[i] - there[i]) * flow.field.rates[i] / flow.units[i] ** 2
        speed += (flow.field.rates[i] / flow.units[i]) ** 2
    change = TINY
    for i in range(m):
        ahead[i] -= along / speed * flow.field.rates[i]
        square += ((ahead[i] - there[i]) / flow.units[i]) ** 2
        change += ((ahead[i] - there[i] - (twin[i] - here[i])) / flow.units[i]) ** 2
    flow.step = min(flow.step, max(step * flow.pace / math.sqrt(change), MIN_GROWTH * flow.step))
    ratio = math.sqrt(square) + TINY
    flow.growth += math.log(ratio)
    for i in range(m):
        twin[i] = there[i] + (ahead[i] - there[i]) / ratio


@kernel
def _allowed(flow: Flow, i: int) -> float:
    size = flow.high[i] - flow.low[i]
    return flow.tolerance * (
        (min(size, 10.0) if flow.field.is_logarithmic[i] else size) + LEAST_RANGE * flow.sizes[i] / TOLERANCE
    )


@kernel
def _present_size(flow: Flow, y: Vector, i: int) -> float:
    """Of what feeds a state that holds the past. In a trough it must be as exact, relatively, as the logarithms are."""
    field, feed, fastest = flow.field, 0.0, TINY
    for j in range(field.m):
        feed += abs(field.slopes[i, j]) * (1.0 if field.is_logarithmic[j] else abs(y[j]))
        fastest = max(fastest, abs(field.slopes[i, j])) if flow.is_past[j] else fastest
    return feed / fastest


@kernel
def _passes_a_pole(flow: Flow) -> bool:
    """A mode that grows faster than 2/h turns the determinant's sign. The step would take y′ = y² through infinity."""
    sign = 1.0
    for k in range(flow.field.m):
        sign *= (
            flow.sense * math.copysign(1.0, flow.factors.inverses[k]) * (1.0 if flow.factors.pivots[k] == k else -1.0)
        )
    return sign < 0.0


@kernel
def _try_step(flow: Flow, here: Vector, step: float, there: Vector) -> float:
    """Write the next row, and return its error over what is allowed."""
    field, m, h, k, trial, error = flow.field, flow.field.m, flow.sense * step, flow.stages, flow.trial, 0.0
    field.evaluate(here, here[m] + INSIDE * h)
    for i in range(m):
        for j in range(m):
            flow.factors.matrix[i, j] = (2.0 / h if i == j else 0.0) - field.slopes[i, j]
        drift = h * field.slopes[i, m + CLOCK]
        k[0, i], k[1, i] = field.rates[i] + 0.5 * drift, field.rates[i] + 1.5 * drift
    if not flow.factors.factor(m, flow.factors.ones) or _passes_a_pole(flow):
        return math.inf
    flow.factors.solve(m, k[0])
    for i in range(m):
        k[1, i] += 4.0 / h * k[0, i]
    flow.factors.solve(m, k[1])
    for i in range(m):
        trial[i] = here[i] + 2.0 * k[0, i]
    for stage in range(2, 4):
        evaluate_rates(field, trial, here[m] + (1.0 - INSIDE) * h)
        for i in range(m):
            k[stage, i] = field.rates[i] + (k[0, i] - k[1, i] - (8.0 / 3.0 * k[2, i] if stage == 3 else 0.0)) / h
        flow.factors.solve(m, k[stage])
        for i in range(m):
            trial[i] += k[stage, i]
    copy(trial, there, m)
    there[m] = here[m] + step
    for i in range(m):
        error = max(error, abs(k[3, i]) / _allowed(flow, i))
        if flow.is_past[i]:
            error = max(error, abs(k[3, i]) / (flow.tolerance * _present_size(flow, here, i) + TINY))
        if flow.turns[i] > 0.0:
            error = max(error, (STEPS_IN_A_TURN * abs(there[i] - here[i]) / flow.turns[i]) ** 3)
    return error if is_finite(there, m) else math.inf
