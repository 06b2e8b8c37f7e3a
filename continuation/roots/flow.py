"""Rough simulations, to see where the flow comes to rest. They reach a stable state by its basin, not by Newton's.

The method is the Rosenbrock method ROS2 (Verwer, Spee, Blom and Hundsdorfer, SIAM J. Sci. Comput. 20, 1999), which
takes long steps on stiff equations and keeps a decaying state positive.
"""

import math

import numpy as np

from continuation.compiled.arrays import TINY, Flags, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.routines import call_routine
from continuation.linalg.vectors import copy
from continuation.roots.search import RootSearch, factor_shifted, fastest_rate

GAMMA = 1 + math.sqrt(0.5)
TOLERANCE = 0.1  # of a state in one step: only the end of the run matters
NEGLIGIBLE = 1e-4  # of a state's typical size
MOST_STEPS = 150  # a run that takes more is on a cycle, or is very slow
MAX_GROWTH, MIN_GROWTH, SAFETY = 10.0, 0.2, 0.9  # of the time step
AT_REST = 1e-3  # of TOLERANCE: the move in a step so long that it is nearly Newton's
FIRST_STEP = 0.1  # of the fastest time scale


def run_to_rest(search: RootSearch, points: Matrix) -> list[int]:
    """Move each point along the flow, with a search for all the states that it has. Give the rows that came to rest."""
    settled = np.zeros(len(points), bool)
    _run_all(search, points, np.empty((4, search.size + search.field.free)), settled)
    return np.flatnonzero(settled).tolist()


@entry
def _run_all(search: RootSearch, points: Matrix, work: Matrix, settled: Flags) -> None:
    field, u = search.field, work[0]
    for row in range(len(points)):
        copy(points[row], field.values, len(field.values))
        for j in range(len(u)):
            u[j] = work[1, j] = points[row, field.variables[j]]
        settled[row] = _run(search, u, work[1], work[2], work[3])
        for j in range(field.m):
            points[row, field.variables[j]] = u[j]


@kernel
def _run(search: RootSearch, u: Vector, new: Vector, first: Vector, second: Vector) -> bool:
    n, metric, step, calm = search.size, search.metric, 0.0, 0
    for _ in range(MOST_STEPS):
        if not search.linearize(u):
            return False
        if step == 0.0:
            step = FIRST_STEP / (fastest_rate(search) or 1.0)
        error, move = _try_step(search, u, step, new, first, second)
        if error <= 1.0:
            copy(new, u, n)
            calm = calm + 1 if move < AT_REST else 0
        step *= min(max(SAFETY / math.sqrt(error + TINY), MIN_GROWTH), MAX_GROWTH)
        for j in range(n):
            if not (metric.low[j] <= u[j] <= metric.high[j] or metric.periodic[j]):
                return False
        if calm > 2:
            return True
    return False


@kernel
def _try_step(
    search: RootSearch, u: Vector, step: float, new: Vector, first: Vector, second: Vector
) -> tuple[float, float]:
    """Write the next state. Return its error and its distance, both in units of the tolerance."""
    n, shift, error, move = search.size, 1.0 / (GAMMA * step), 0.0, 0.0
    for i in range(n):
        search.scale[i] = 1.0
    if not factor_shifted(search, shift):
        return math.inf, math.inf
    _solve_stage(search, search.residual, shift, first)
    for i in range(n):
        new[i] = u[i] + step * first[i]
    if not _rates_at(search, new, second):
        return math.inf, math.inf
    for i in range(n):
        second[i] -= 2.0 * first[i]
    _solve_stage(search, second, shift, second)
    for i in range(n):
        new[i] = u[i] + step * (1.5 * first[i] + 0.5 * second[i])
        allowed = TOLERANCE * (abs(u[i]) + NEGLIGIBLE * search.metric.spread[i])
        error, move = (
            max(error, abs(0.5 * step * (first[i] + second[i])) / allowed),
            max(move, abs(new[i] - u[i]) / allowed),
        )
        if -allowed < new[i] < 0.0 == search.metric.low[i]:
            new[i] = 0.0
    return (error, move) if math.isfinite(error + move) else (math.inf, math.inf)


@kernel
def _solve_stage(search: RootSearch, rates: Vector, shift: float, out: Vector) -> None:
    """Solve (I − γ·step·J)·out = rates."""
    for i in range(search.size):
        out[i] = -shift * rates[i]
    search.factors.solve(search.size, out)


@kernel
def _rates_at(search: RootSearch, u: Vector, rates: Vector) -> bool:
    field, total = search.field, 0.0
    for j in range(field.m):
        field.values[field.variables[j]] = u[j]
    call_routine(field.address, (field.values, field.direction, field.output))
    for i in range(field.m):
        rates[i] = field.output[field.variables[i]]
        total += rates[i]
    return math.isfinite(total)
