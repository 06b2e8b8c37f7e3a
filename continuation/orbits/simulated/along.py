"""Kernels that go over the rows of a finished run: for its rates, and for the growth of the states that it lacks."""

import math

import numpy as np

from continuation.collocation.field import OrbitField
from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.orbits.simulated.flow import INSIDE

REACH = 0.3  # of one step of Runge and Kutta's method, times the norm of the matrix
MOST_PARTS = 1_000_000  # such steps, along one run


def step_changes(field: OrbitField, starts: Matrix, stops: Matrix) -> Matrix:
    """The rates at the starts and at the ends of some steps, times their lengths; each from its own side of a jump."""
    lengths = stops[:, -1] - starts[:, -1]
    rows, rates = np.vstack([starts, stops]), np.empty((2 * len(starts), field.m))
    rows[:, -1] += INSIDE * np.append(lengths, -lengths)
    _fill_rates(field, rows, rates)
    return rates.reshape(2, len(starts), field.m) * lengths[:, None]


def invasion_growths(field: OrbitField, rows: Matrix) -> Vector:
    """At each row: the logarithm of how a trace of the absent states has grown. NaN if they are too stiff."""
    growths, absent = np.zeros(len(rows)), field.n - field.m
    is_done = _follow_absent(field, rows, np.empty(field.m), np.ones((4, absent)), growths)
    return growths if is_done else np.full(len(rows), np.nan)


@entry
def _fill_rates(field: OrbitField, rows: Matrix, rates: Matrix) -> None:
    for k in range(len(rows)):
        field.evaluate(rows[k], rows[k, field.m])
        for i in range(field.m):
            rates[k, i] = field.rates[i]


@entry
def _follow_absent(field: OrbitField, rows: Matrix, y: Vector, work: Matrix, growths: Vector) -> bool:
    """Solve x′ = D(t)·x, where D is their block of the Jacobian, by the classical method of order 4."""
    m, absent, budget = field.m, field.n - field.m, float(MOST_PARTS)
    trace, trial, slope, ahead = work[0], work[1], work[2], work[3]
    for k in range(1, len(rows)):
        step, norm = rows[k, m] - rows[k - 1, m], 0.0
        _evaluate_between(field, rows, k, 0.5, y)
        for i in range(absent):
            for j in range(absent):
                norm += field.jacobian[m + i, m + j] ** 2
        wanted = 1.0 + step * math.sqrt(norm) / REACH
        if not wanted < budget:
            return False
        parts, growths[k], budget = int(wanted), growths[k - 1], budget - wanted
        for part in range(parts):
            for stage in range(4):
                lead = 0.5 * ((stage + 1) // 2)
                _evaluate_between(field, rows, k, (part + lead) / parts, y)
                for i in range(absent):
                    trial[i] = trace[i] + lead * step / parts * slope[i]
                for i in range(absent):
                    slope[i] = 0.0
                    for j in range(absent):
                        slope[i] += field.jacobian[m + i, m + j] * trial[j]
                    weight = 1.0 / 3.0 if lead == 0.5 else 1.0 / 6.0
                    ahead[i] = (ahead[i] if stage else trace[i]) + weight * step / parts * slope[i]
            size = TINY
            for i in range(absent):
                size += abs(ahead[i])
            for i in range(absent):
                trace[i] = ahead[i] / size
            growths[k] += math.log(size)
    return True


@kernel
def _evaluate_between(field: OrbitField, rows: Matrix, k: int, share: float, y: Vector) -> None:
    """At a share of the step that ends in row k."""
    m, inside = field.m, min(max(share, INSIDE), 1.0 - INSIDE)
    for i in range(m):
        y[i] = rows[k - 1, i] + inside * (rows[k, i] - rows[k - 1, i])
    field.evaluate(y, rows[k - 1, m] + inside * (rows[k, m] - rows[k - 1, m]))
