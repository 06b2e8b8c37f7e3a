"""Where a period grows without bound: the orbit closes in on saddles, or on a fold of equilibria.

Beside a saddle the parameter nears its limit exponentially in the period. So the branch is followed until it stops
moving, and needs no other boundary conditions. Beside a fold it nears that fold's own value, as 1/T².
"""

from typing import NamedTuple

import numpy as np

from continuation.branches.branches import Branches
from continuation.collocation.mesh import node_times
from continuation.collocation.orbit import Orbit, points_along
from continuation.compiled.arrays import Matrix, Vector
from continuation.normal_forms.coefficients import solve_or_nan
from continuation.orbits.events import FINE_LOAD
from continuation.roots import stability

NEAR = 2e-2  # of the orbit's range: an equilibrium within it is passed slowly
BLIND = 1e-3  # nearer to a saddle than this, the multipliers are not watched
STILL = 1e-7  # of the window: the parameter's move while the period grows by `LOOK_BACK`
SLOW = 1e-3  # the same, for a saddle on a face: logarithms keep the multipliers exact until the parameter all but stops
SINKING = 0.05  # in a trough's logarithm, meanwhile. If it is less, such a saddle is passed closely but not approached
NEARER = 0.03  # at a SNIC: the orbit's distance from the fold, over that from any saddle
LOOK_BACK = 0.2  # in ln T
AT_FOLD = 1e-5  # of the window
SETTLED = 0.25  # of that move: two estimates of a limit agree to this. Where T grows in proportion, they differ by 1
LEAST_LOGARITHM = -500.0  # below its usual size; a state cannot get much smaller


LIMITS = ("homoclinic", "heteroclinic", "snic")


class Limit(NamedTuple):
    kind: str
    parameter: float


class Approach(NamedTuple):
    limit: Limit | None
    is_blind: bool


def approach(orbit: Orbit, history: Matrix, extremes: Matrix, equilibria: Branches) -> Approach:
    """`history` has the parameter and ln T of each orbit so far, up to this one, and `extremes` those of its y."""
    window, space = orbit.space.window, orbit.space
    earlier = np.flatnonzero(history[:, 1] < history[-1, 1] - LOOK_BACK)
    if not len(earlier) or history[earlier[-1] :, 1].argmax() < len(history) - earlier[-1] - 1:
        return Approach(None, False)
    recent, states = history[earlier[-1] :], space.states(orbit.values(node_times(orbit.times)))
    points = equilibria.at(orbit.parameter)
    gaps = _gaps(orbit, states, points)
    is_saddle = stability.unstable_counts(space.dynamics, points) != 0 if len(points) else gaps > 0
    is_absent = (points[:, list(space.face)] == 0) & space.is_logarithmic
    is_sinking = (extremes[-1] < extremes[earlier[-1]] - SINKING)[: len(space.face)]
    is_saddle &= (is_sinking | ~is_absent).all(axis=1)
    is_close = is_saddle & (gaps < BLIND)
    is_slow = np.ptp(window.fraction(recent[:, 0])) < SLOW
    is_blind = bool((is_close & (is_slow | ~is_absent.any(axis=1))).any())
    is_deep = (space.coordinates(states[:, list(space.face)]) - space.levels)[:, space.is_logarithmic].min(initial=0)
    kind = "heteroclinic" if is_close.sum() > 1 else "homoclinic"
    if is_blind and np.ptp(window.fraction(recent[:, 0])) < STILL:
        fine = space.solved(orbit, True, FINE_LOAD)
        return Approach(Limit(kind, (fine.orbit if fine else orbit).parameter), True)
    if is_close.any() and is_deep < LEAST_LOGARITHM and (limit := _extrapolated(recent)) is not None:
        return Approach(Limit(kind, limit), True) if window.low <= limit <= window.high else Approach(None, True)
    for fold in (special.point for special in equilibria.specials if special.kind == "fold"):
        offsets = np.abs(window.fraction(recent[[0, -1], 0]) - window.fraction(fold[space.index]))
        nearest = min(NEAR, NEARER * gaps[is_saddle & (gaps < NEAR)].min(initial=np.inf))
        if offsets[1] < min(AT_FOLD, offsets[0]) and _gaps(orbit, states, fold[None])[0] < nearest:
            return Approach(Limit("snic", float(fold[space.index])), True)
    return Approach(None, is_blind)


def passes_an_equilibrium(orbit: Orbit) -> bool:
    """So near that its multipliers mean little. A step of Newton's method from each node tells how near."""
    dynamics, points = orbit.space.dynamics, points_along(orbit, orbit.times)
    steps = [solve_or_nan(dynamics.jacobian(point)[:, : dynamics.n], dynamics.rates(point)) for point in points]
    ranges = np.ptp(points[:, : dynamics.n], axis=0)
    return bool((np.abs(steps) <= BLIND * (ranges + BLIND * ranges.max())).all(axis=1).any())


def _extrapolated(recent: Matrix) -> float | None:
    """Between faces the parameter nears its limit only as 1/T. None if it does not, as where T grows with it."""
    values, rates = recent[[0, len(recent) // 2, -1], 0], np.exp(-recent[[0, len(recent) // 2, -1], 1])
    if len(recent) < 3:
        return None
    early, late = values[1:] - rates[1:] * np.diff(values) / np.diff(rates)
    return float(late) if abs(late - early) < SETTLED * abs(values[-1] - values[0]) else None


def _gaps(orbit: Orbit, states: Matrix, points: Matrix) -> Vector:
    """The least distance from the orbit to each point, in the orbit's ranges."""
    periods, ranges = orbit.space.dynamics.angles.periods, np.ptp(states, axis=0)
    offsets = states - points[:, None, : states.shape[1]]
    offsets -= periods * np.round(offsets / np.where(periods > 0, periods, np.inf))
    units = np.where(
        ranges > 1e-9 * np.abs(states).max(axis=0), ranges, np.abs(states).max(axis=0) + 1e-9 * ranges.max()
    )
    return np.asarray(np.abs(offsets / units).max(axis=2).min(axis=1))
