"""Newton's method from many starts, for the equilibria on one face.

Starts take turns among three iterations, because each has basins that the others lack: plain Newton, Newton
deflated away from the roots already found (Farrell, Birkisson and Funke, 2015), and implicit Euler with growing
steps, which follows the flow to a stable state. A *roaming* start may also move the parameters, by the shortest
step towards the curve; it finds closed loops too small for any slice to meet. Deflation first
keeps it off the known roots, so that it lingers where the field is least: beside such a loop.
"""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from continuation.arclength.metric import Metric, span
from continuation.arclength.newton import ROUNDING, Equations, newton, residual_is_within
from continuation.compiled.arrays import EPSILON, TINY, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.linalg import lu
from continuation.linalg.vectors import clear, copy, is_finite
from continuation.vector_field import Dynamics, Face
from continuation.vector_field.face_field import evaluate_field
from continuation.vector_field.precise_field import ROUGH, PreciseField

MAX_ITERATIONS = 60
TURNS = 4  # of each four starts, one is careful, one is deflated, one is plain and one follows the flow
CAREFUL_TURN, DEFLATED_TURN, FLOW_TURN = 0, 1, 3
LOST_PIVOT = 1e-12  # of its row: what is left after opposed terms have cancelled has too few digits
NEARLY_SOLVED = 1e6  # rounding errors, in a residual
SPECIAL_STEPS = 30  # after so many, those two go on as plain Newton, which converges fastest
ROAMING_STEPS = 50  # and a roaming start does after so many
LINGER = 7  # a roaming start first takes so many deflated steps, times its turn
SHIFT_DECAY = 0.3  # of 1/Δt, from one step along the flow to the next
# What is left of a non-negative state that a step would take below zero, at each such step in a row. Those pass 28
# decades; if it would fall once more, the root that it is heading for is negative.
FALLS = (0.02, 0.02, 0.02, 1e-3, 1e-4, 1e-6, 1e-10)
STEEPEST_RISE = 1e3  # the most that a state may grow by in a step, relative to its scale
CANCELLED, SMALL = 1e-12, 1e-6  # a state that a step cancels so nearly, and that is so small for its kind, is zero
UNDERFLOW = 1e-200  # and so is one below this, whose products with others have no value left
NEGLIGIBLE = 1e-7  # of a state's typical size
SAME = 1e-9  # the relative distance, beyond their rounding errors, at which two roots are one
MOST_SLACK = 1e-3  # the largest relative distance that rounding errors may add to that
ARRIVED = 1e-3  # of a step, and of each state
MOST_RECALLED = 1024  # roots at one place; any more may be found twice
MOST_ERROR_SOLVES = 37  # with more states, each solve takes the errors of several equations, far apart in the list
# A roaming start first moves the parameters freely, to where a small loop might lie, and then ever less.
FIRST_REACH, REACH_DECAY = 30.0, 0.7  # windows that count as much as a state's size; and its factor at each step
UNMEASURED = 1.0  # as the length of a step. These steps are altered, so only the residual can show convergence


class NewtonOutcome(IntEnum):
    NOTHING = 0
    ROOT = 1
    AGAIN = 2  # a root that an earlier start at the same place found


class RootSearch(Equations):
    """f = 0 on a face, with steps made safe for starts that are far off. As constructed, it takes Newton's steps.

    The metric's `spread` is the typical size of each state.
    """

    field: PreciseField
    metric: Metric
    factors: lu.Factors
    responses: Matrix  # of the scaled states to each scaled parameter
    gram: lu.Factors  # for the shortest step
    moves: Vector  # of the parameters in that step
    parameter_scales: Vector
    u: Vector  # the start in hand: the face's states, and the free parameters
    errors: Vector  # the rounding errors of the root that it led to
    roots: Matrix  # those found so far at the same place
    root_errors: Matrix
    root_count: int
    iteration: int
    falls: int
    deflated_steps: int
    roaming: bool
    is_careful: bool  # whether this start may change to double-double on its way
    shift: float  # 1/Δt of implicit Euler: 0 for Newton's method, and negative until it is chosen

    def __init__(self, field: PreciseField, metric: Metric) -> None:
        super().__init__(field.m)
        self.field, self.metric, self.factors = field, metric, field.factors(field.m, False)
        self.responses, self.errors = np.zeros((field.free, field.m)), np.zeros(field.m)
        self.gram, self.moves = lu.Factors(field.free), np.zeros(field.free)
        self.u, self.parameter_scales = np.zeros(field.m + field.free), np.ones(field.free)
        self.roots, self.root_errors = np.empty((2, MOST_RECALLED, field.m))

    @method
    def linearize(self, u: Vector) -> bool:
        m = self.size
        evaluate_field(self.field, u, self, self.factors.matrix)
        for j in range(m):
            self.scale[j] = abs(u[j]) if u[j] != 0.0 else self.metric.spread[j]
        if self.field.is_wanted:
            self.field.cancel_terms(u, self, self.factors.matrix)
        return is_finite(self.residual, m)

    @method
    def solve(self, b: Vector) -> None:
        """Solve with J − shift·I. It is factored only now, which saves doing so at the root."""
        m = self.size
        if self.shift < 0.0:  # the first time step is the fastest time scale
            self.shift = fastest_rate(self)
        if not factor_shifted(self, self.shift):
            b[0] = math.nan
        elif self.is_careful and not (self.falls or self.field.is_wanted) and _is_lost_in_rounding(self):
            self.field.is_wanted = True  # this step would be all rounding; the next is taken in double-double
            clear(b, m)
        else:
            self.factors.solve(m, b)

    @method
    def move(self, u: Vector, step: Vector) -> float:
        if not is_finite(step, self.size):
            return math.inf
        deflated = self.iteration < self.deflated_steps
        if self.roaming and not deflated and self.iteration < ROAMING_STEPS:
            _roam(self, u, step)
        fell = _move_within_limits(self, u, step, _deflation(self, u, step) if deflated else 1.0)
        if not (deflated or self.roaming) and _has_arrived(self, u):
            return math.inf
        self.falls = self.falls + 1 if fell else 0
        self.shift = SHIFT_DECAY * self.shift if self.iteration < SPECIAL_STEPS else 0.0
        self.iteration += 1
        return UNMEASURED if self.falls <= len(FALLS) else math.inf


def search_for(dynamics: Dynamics, face: Face, free: Sequence[int], metric: Metric) -> RootSearch:
    """This thread's workspace for a face, with some parameters among the unknowns, ready for Newton's own steps."""
    key = (RootSearch, *face, *free)
    search = dynamics.workspace(key, lambda: RootSearch(PreciseField(dynamics, face, free), metric))
    search.metric = metric
    search.field.tape.typed[:] = dynamics.typed
    search.field.values[dynamics.n :] = dynamics.point[dynamics.n :]
    search.shift, search.deflated_steps, search.roaming, search.field.is_wanted = 0.0, 0, False, False
    search.root_count = 0
    return search


@kernel
def find_root(search: RootSearch, u: Vector, max_iterations: int) -> bool:
    search.iteration = search.falls = 0
    return newton(search, u, max_iterations)


@kernel
def try_start(search: RootSearch, turn: int, roaming: bool) -> NewtonOutcome:
    """Take `search.u` to a root, by the iteration whose turn it is. A root gets its `errors`, and is remembered."""
    u, m = search.u, search.size
    for j in range(m, len(u)):
        search.parameter_scales[j - m] = span(search.metric, j, u[j]) * FIRST_REACH
    search.roaming, search.shift = roaming, -1.0 if turn == FLOW_TURN and not roaming else 0.0
    search.deflated_steps = LINGER * turn if roaming else SPECIAL_STEPS * (turn == DEFLATED_TURN)
    search.is_careful = turn == CAREFUL_TURN and search.field.is_available and not roaming
    found = _confirm(search) if find_root(search, u, MAX_ITERATIONS) else NewtonOutcome.NOTHING
    search.is_careful = search.field.is_wanted = False
    if found == NewtonOutcome.ROOT and not roaming and search.root_count < len(search.roots):
        copy(u, search.roots[search.root_count], m)
        copy(search.errors, search.root_errors[search.root_count], m)
        search.root_count += 1
    return found


@kernel
def _is_lost_in_rounding(search: RootSearch) -> bool:
    """Whether the step has no digits, or so few that it would go to and fro beside a root and never reach it."""
    factors, m = search.factors, search.size
    is_rattling = residual_is_within(search, NEARLY_SOLVED) and lu.rough_error(factors, m, search.residual_error) > SAME
    return is_rattling or lu.least_pivot(factors, m) < LOST_PIVOT


@kernel
def _confirm(search: RootSearch) -> NewtonOutcome:
    """A small residual is no root where large terms cancel. If rounding leaves u uncertain, go on in double-double."""
    field, metric, u, has_roamed, uncertainty = search.field, search.metric, search.u, search.roaming, 0.0
    _estimate_errors(search, u, search.errors)
    for j in range(search.size):
        error = search.errors[j]
        if not abs(u[j]) <= error < ROUGH * metric.spread[j]:  # which is a zero
            uncertainty = max(uncertainty, error / (abs(u[j]) + metric.floor[j]))
    found = _classify(search, has_roamed)
    if (
        uncertainty < (MOST_SLACK if found == NewtonOutcome.AGAIN else SAME)
        or field.is_wanted
        or not field.is_available
    ):
        return found
    search.shift, search.deflated_steps, search.roaming, field.is_wanted = 0.0, 0, False, True
    known, search.root_count = search.root_count, 0  # so that it is not stopped on its way to one of them
    converged, search.root_count = find_root(search, u, MAX_ITERATIONS), known
    _estimate_errors(search, u, search.errors)
    return _classify(search, has_roamed) if converged else NewtonOutcome.NOTHING


@kernel
def fastest_rate(search: RootSearch) -> float:
    rate = 0.0
    for i in range(search.size):
        rate = max(rate, abs(search.field.jacobian[i, i]))
    return rate


@kernel
def factor_shifted(search: RootSearch, shift: float) -> bool:
    for i in range(search.size):
        search.factors.matrix[i, i] -= shift
    return search.factors.factor(search.size, search.scale)


@kernel
def _classify(search: RootSearch, has_roamed: bool) -> NewtonOutcome:
    m, metric, u, errors = search.size, search.metric, search.u, search.errors
    for j in range(m):
        if not metric.low[j] - errors[j] <= u[j] <= metric.high[j] + errors[j]:
            return NewtonOutcome.NOTHING
    for other in range(0 if has_roamed else search.root_count):
        same = True
        for j in range(m):
            slack = min(errors[j] + search.root_errors[other, j], MOST_SLACK * (abs(u[j]) + metric.floor[j]))
            known, known_error = search.roots[other, j], search.root_errors[other, j]
            are_zero = is_zero(metric, j, u[j], errors[j]) and is_zero(metric, j, known, known_error)
            same &= are_zero or abs(u[j] - known) <= SAME * abs(u[j]) + slack
        if same:
            return NewtonOutcome.AGAIN
    return NewtonOutcome.ROOT


@kernel
def is_zero(metric: Metric, j: int, value: float, error: float) -> bool:
    """Whether a state of a root is nothing but its rounding error."""
    return abs(value) <= min(error, NEGLIGIBLE * metric.spread[j])


@kernel
def _has_arrived(search: RootSearch, u: Vector) -> bool:
    """Whether the last step all but reached a root that is known. Beside two roots, no step gains so much on one."""
    for other in range(search.root_count):
        root, is_near, is_quick = search.roots[other], True, False
        for j in range(search.size):
            is_near &= abs(u[j] - root[j]) <= ARRIVED * abs(root[j])
        for j in range(search.size if is_near else 0):
            is_quick = abs(u[j] - root[j]) <= ARRIVED * abs(search.step[j] * search.scale[j])
            if not is_quick:
                break
        if is_quick:
            return True
    return False


@kernel
def _move_within_limits(search: RootSearch, u: Vector, step: Vector, stretch: float) -> bool:
    """Take a step. Return whether a non-negative state had to be kept from going below zero."""
    metric, fell = search.metric, False
    for j in range(search.size):
        old, limit = u[j], STEEPEST_RISE * max(search.scale[j], metric.spread[j])
        new = old - min(max(stretch * step[j] * search.scale[j], -limit), limit)
        if abs(new) < UNDERFLOW or (abs(new) < CANCELLED * abs(old) and abs(old) < SMALL * metric.spread[j]):
            new = 0.0
        elif new < 0.0 <= metric.low[j]:
            new, fell = FALLS[min(search.falls, len(FALLS) - 1)] * old, True
        u[j] = new
    for j in range(search.size):
        if metric.periodic[j] and not metric.low[j] <= u[j] < metric.high[j]:
            turns = u[j] - metric.low[j] - (u[j] - metric.low[j]) % (metric.high[j] - metric.low[j])
            for k in range(search.size):
                u[k] -= turns if metric.leaders[k] == j else 0.0
    return fell


@kernel
def _deflation(search: RootSearch, u: Vector, step: Vector) -> float:
    """The factor on a Newton step when f is multiplied by 1 + 1/distance² for each known root."""
    roots, scale, slope = search.roots, search.scale, 0.0
    for other in range(search.root_count):
        square = along = 0.0
        for j in range(search.size):
            weight = 1.0 / (scale[j] + abs(roots[other, j]))
            offset = (u[j] - roots[other, j]) * weight
            square += offset * offset
            along += offset * step[j] * scale[j] * weight
        slope += 2.0 * along / (square * (1.0 + square) + TINY)
    return 1.0 / (1.0 - slope) if slope != 1.0 else 1.0


@kernel
def _roam(search: RootSearch, u: Vector, step: Vector) -> None:
    """Turn the Newton step into the shortest one that may also move the parameters, and move those."""
    m, free, metric, responses, moves = search.size, search.field.free, search.metric, search.responses, search.moves
    for k in range(free):
        for i in range(m):
            responses[k, i] = search.field.jacobian[i, search.field.n + k] * search.parameter_scales[k]
        search.factors.solve(m, responses[k])
        moves[k] = _weighted_dot(search, responses[k], step)
        for other in range(k + 1):
            product = _weighted_dot(search, responses[k], responses[other]) + (k == other)
            search.gram.matrix[k, other] = search.gram.matrix[other, k] = product
    search.gram.factor(free, search.gram.ones)
    search.gram.solve(free, moves)
    for k in range(free):
        old, unit = u[m + k], search.parameter_scales[k]
        low, high = 0.5 * (old + metric.low[m + k]), 0.5 * (old + metric.high[m + k])  # half-way to an edge at most
        u[m + k], search.parameter_scales[k] = min(max(old - moves[k] * unit, low), high), unit * REACH_DECAY
        for j in range(m):
            step[j] += responses[k, j] * (u[m + k] - old) / unit


@kernel
def _weighted_dot(search: RootSearch, a: Vector, b: Vector) -> float:
    """Of two scaled steps. A state that may change sign is measured by its typical size, and not by its own."""
    total, metric = 0.0, search.metric
    for j in range(search.size):
        total += a[j] * b[j] * ((search.scale[j] / metric.spread[j]) ** 2 if metric.low[j] < 0.0 else 1.0)
    return total


@kernel
def _estimate_errors(search: RootSearch, u: Vector, errors: Vector) -> None:
    """Bound each state's rounding error by |J⁻¹|·(the residual and its error, with a margin), at a root."""
    m, column = search.size, search.step
    clear(errors, m)
    if not factor_shifted(search, 0.0):
        return
    columns = min(m, MOST_ERROR_SOLVES)
    for first in range(columns):
        clear(column, m)
        for i in range(first, m, columns):
            column[i] = 2.0 * ROUNDING * (search.residual_error[i] + abs(search.residual[i]))
            errors[i] += EPSILON * abs(u[i])
        search.factors.solve(m, column)
        for j in range(m):
            errors[j] += abs(column[j]) * search.scale[j]
    for j in range(m if lu.is_singular(search.factors, m) else 0):  # those say nothing, and a trace may well be zero
        errors[j] = max(errors[j], abs(u[j])) if abs(u[j]) < EPSILON * search.metric.spread[j] else errors[j]
