"""Confirm a threshold by a run on either side of it, with a solver of another kind."""

from collections.abc import Mapping

import numpy as np

from continuation.basins.basins import ROUGH, Basins
from continuation.compiled.arrays import Matrix, Vector
from continuation.studies.courses.integrator import lsoda
from continuation.studies.thresholds.pushes import Push
from continuation.studies.thresholds.switches import Switch

SIDE = 1e-5  # of the threshold: how far to each side the runs start
TIGHTER = 0.2  # of our own tolerance, since LSODA's errors are larger for the same one
LEAST_TOLERANCE = 1e-13
FLOOR = 1e-3  # of the least size that a state has on the way: below it, its error is absolute
MOST_STEPS = 100_000
SKETCHY = 30.0  # times our tolerance: enough to see when the two runs part
PARTED = 0.1  # of a state: runs so far apart can be left to ours, to see where each ends


def is_confirmed(basins: Basins, push: Push, start: Vector, switch: Switch) -> bool:
    """Whether LSODA, from just below a threshold and just above it, takes the runs towards the two attractors."""
    offset, tolerance = min(SIDE * switch.scale, switch.room / 3), max(TIGHTER * switch.tolerance, LEAST_TOLERANCE)
    amounts = [switch.amount * (1 + side * offset) for side in (-1, 1)]
    states = np.array([push.state(basins, start, amount, switch.tolerance) for amount in amounts])
    if push.values:
        states = np.array([_run(basins, start, amount, tolerance, push.values) for amount in amounts])
    time = _time_to_part(basins, states, switch.tolerance)
    states = np.array([_run(basins, state, time, tolerance, {}) for state in states])
    wanted, is_followed = np.array([switch.before, switch.after]), np.isfinite(states).all(axis=1)
    return bool(
        (is_followed | (wanted < 0)).all()
        and (basins.ends(states[is_followed]).attractors == wanted[is_followed]).all()
    )


def _time_to_part(basins: Basins, states: Matrix, tolerance: float) -> float:
    """After it, rough runs are enough."""
    first, second = (basins.course(state, MOST_STEPS, tolerance=min(ROUGH, SKETCHY * tolerance))[0] for state in states)
    shared = first[first[:, -1] <= second[-1, -1]]
    other = np.transpose([np.interp(shared[:, -1], second[:, -1], column) for column in second[:, :-1].T])
    gaps = np.abs(other - shared[:, :-1]) / (np.abs(other) + np.abs(shared[:, :-1]) + basins.sizes * FLOOR**2)
    return float(shared[np.append(np.flatnonzero(gaps.max(axis=1) > PARTED), -1)[0], -1])


def _run(basins: Basins, start: Vector, time: float, tolerance: float, changes: Mapping[str, float]) -> Vector:
    """NaN if it fails."""
    dynamics, n, code = basins.dynamics, len(start), basins.dynamics.code
    sketch = np.abs(basins.course(start, MOST_STEPS, changes=changes, duration=time, passes_traps=True)[0][:, :-1])
    peaks = np.maximum.accumulate(sketch)
    least = np.where(sketch < peaks, sketch, peaks[-1]).min(axis=0)  # on the way down from a peak
    least = np.where(dynamics.low < 0, peaks[-1], least)
    values = dynamics.moved(changes).point
    rates, slopes, own = code.rates_alone.bound_to(values), code.first.bound_to(values), code.columns < n

    def field(y: Vector, _: float) -> Vector:
        values[:n] = y
        return rates()

    def jacobian(y: Vector, _: float) -> Matrix:
        values[:n], matrix = y, np.zeros((n, n))
        matrix[code.rows[own], code.columns[own]] = slopes()[code.slopes_start :][own]
        return matrix

    errors = tolerance * FLOOR * np.where(least > 0, least, basins.sizes)
    rows = lsoda(field, jacobian, start, np.array([0.0, time]), rtol=tolerance, atol=errors, mxstep=MOST_STEPS)
    return np.full(n, np.nan) if rows is None else basins.clipped(rows[-1])
