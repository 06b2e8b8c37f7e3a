"""The evidence that a branch tends to a limit: its orbit closes in on saddles or on a fold, or grows without bound.

Beside a saddle the parameter nears its limit exponentially in the period. So the branch is followed until it stops
moving, and needs no other boundary conditions. Beside a fold it nears that fold's own value, as 1/T².
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.branches.branches import Branches
from continuation.collocation.mesh import node_times
from continuation.collocation.orbit import Orbit, OrbitSpace, points_along
from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.normal_forms.coefficients import solve_or_nan
from continuation.orbits.events import FINE_LOAD
from continuation.orbits.segments import OrbitRows
from continuation.outcomes.ends import End, Evidence, Meaning
from continuation.outcomes.kinds import Kind
from continuation.roots import stability

NEAR = 2e-2  # of the orbit's range: an equilibrium within it is passed slowly
BY_SADDLE = 1e-3  # and one within this may be the limit
LINEAR, ROUNDING = 0.5, 1e-9  # the error of the linearised flow there, over the distance; and a distance that is none
STILL = 1e-7  # of the parameter's scale: its move while the period grows by `LOOK_BACK`
CROWDED = 1e-5  # the same, after which special points are not looked for; as they are not after LINGERED
SLOW = 1e-3  # and the same where an approach begins
SINKING = 0.05  # in a trough's logarithm, meanwhile. If it is less, such a saddle is passed closely but not approached
NEARER = 0.03  # at a SNIC: the orbit's distance from the fold, over that from any saddle
LOOK_BACK = 0.2  # in ln T
LEAST_STAY, USUAL_STAY = (
    0.05,
    0.5,
)  # of the period. An orbit of many loops stays for less, and is looked back on for less
SPENT_THERE, STAY_SAMPLES = 0.3, 4000  # of the growth in the period; and the times at which a stay is measured
AT_FOLD = 1e-5  # of the parameter's scale
LINGERING, LINGERED = 20.0, 10.0  # e-folds by a saddle, and as many towards the limit; the second, if it cannot go on
SETTLED = 0.25  # of that move: two estimates of a limit agree to this. Where T grows in proportion, they differ by 1
LEAST_LOGARITHM = -500.0  # below its usual size; a state cannot get much smaller
HUGE, GROWN = 1e6, 30.0  # factors over which a period or a size keeps to a power law; the second, if it cannot go on
SAME_POWER = 0.1  # relative: two estimates of that power agree to this
AT_ZERO, CONVERGED = 0.05, 1e-6  # of the parameter: a limit so small is zero, and one so near has been reached


class Approach(NamedTuple):
    limit: Meaning | None = None
    is_by_saddle: bool = False
    is_crowded: bool = False  # whether any further special points could not be told from the limit


def approach(orbit: Orbit, rows: OrbitRows, equilibria: Branches, lingering: float) -> Approach:
    """What the rows up to an orbit have come to."""
    history, extremes = np.column_stack([rows.parameters[:, 0], np.log(rows.periods)]), rows.extremes
    window, space = orbit.space.window, orbit.space
    if _looked_back(history[:, 1], LOOK_BACK * LEAST_STAY / USUAL_STAY) is None:
        return Approach()
    times, points = node_times(orbit.times), equilibria.at(orbit.parameter)
    distances = _distances(orbit, times, points)
    gaps = distances.min(axis=1)
    is_saddle = stability.unstable_counts(space.dynamics, points) != 0 if len(points) else gaps > 0
    stays = _longest_stays(times, distances)
    stay = stays[is_saddle & (gaps < BY_SADDLE)].max(initial=0) or USUAL_STAY
    if (earlier := _looked_back(history[:, 1], LOOK_BACK * np.clip(stay, LEAST_STAY, USUAL_STAY) / USUAL_STAY)) is None:
        return Approach()
    is_absent = (points[:, list(space.face)] == 0) & space.is_logarithmic
    is_sinking = (extremes[-1] < extremes[earlier] - SINKING)[: len(space.face)]
    is_saddle &= (is_sinking | ~is_absent).all(axis=1)
    is_close = is_saddle & (gaps < BY_SADDLE)
    for k in np.flatnonzero(is_close).tolist():
        is_close[k] = gaps[k] < ROUNDING or _is_linear(orbit, times[[distances[k].argmin()]], points[k])
    if is_close.any() and not _grows_there(rows.orbit_near(earlier), orbit, points[is_saddle]):
        is_close[:] = False
    scale = max(np.abs(history[-1, 0]), np.ptp(history[:, 0]))  # of the parameter, whatever the window
    recent = history[earlier:]
    move = float(np.ptp(recent[:, 0]) / scale) if is_close.any() else math.inf
    kind = Kind.HETEROCLINIC if is_close.sum() > 1 else Kind.HOMOCLINIC
    is_slow = move < SLOW and not is_absent[is_close].any()
    e_folds = _e_folds(orbit, points[is_close], stays[is_close]) if is_slow else 0.0
    if move < STILL or e_folds > lingering:
        fine = space.solved(orbit, True, FINE_LOAD)
        return Approach(Meaning(kind, Evidence.SLOW_PASSAGE, (fine.orbit if fine else orbit).parameter))
    if is_close.any() and orbit.depths().min() < LEAST_LOGARITHM and (limit := _extrapolated(recent)) is not None:
        is_inside = window.low <= limit <= window.high
        return Approach(Meaning(kind, Evidence.SLOW_PASSAGE, limit) if is_inside else None, True, True)
    for fold in (special.point for special in equilibria.specials if special.kind == Kind.FOLD):
        offsets = np.abs(recent[[0, -1], 0] - fold[space.index]) / scale
        nearest = min(NEAR, NEARER * gaps[is_saddle & (gaps < NEAR)].min(initial=np.inf))
        if offsets[1] < min(AT_FOLD, offsets[0]) and _distances(orbit, times, fold[None]).min() < nearest:
            return Approach(Meaning(Kind.SNIC, Evidence.SLOW_PASSAGE, float(fold[space.index])))
    return Approach(None, bool(is_close.any()), move < CROWDED or e_folds > LINGERED)


def unbounded_growth(space: OrbitSpace, rows: OrbitRows, factor: float) -> Meaning | None:
    """Whether the period or a state's range has grown by a factor, as a power of the distance to a value in the window.

    That value must have been reached in all but its last digits, or else be zero, which has no last digits.
    """

    def log_sizes(extremes: Matrix) -> Vector:
        with np.errstate(over="ignore"):
            return np.log(np.ptp(space.state_ranges(extremes), axis=0).max(axis=1).clip(np.exp(space.levels).max()))

    is_large = log_sizes(rows.extremes[-1:])[0] > space.levels.max() + np.log(factor)
    for is_period in (True, False) if is_large else (True,):
        size = np.log(rows.periods) if is_period else log_sizes(rows.extremes)
        before = np.flatnonzero(size < size[-1] - np.log(factor))
        if not len(before) or size[before[-1] :].argmax() < rows.length - before[-1] - 1:
            continue
        levels = size[-1] - np.log(factor) * np.array([0.75, 0.5, 0.25, 0.0])
        values = np.interp(levels, np.maximum.accumulate(size[before[-1] :]), rows.parameters[before[-1] :, 0])
        moves, value = np.diff(values), values[-1]
        if not is_period and np.abs(moves).max() <= CONVERGED * abs(value):
            return Meaning(End.UNBOUNDED, Evidence.GROWTH_LAW, value)
        early, late = moves[1:] / (moves[:-1] + TINY)
        if 0 < late < 1 and early > 0 and abs(np.log(early) / np.log(late) - 1) < SAME_POWER:
            limit = value + moves[-1] * late / (1 - late)
            limit = 0.0 if abs(limit) < AT_ZERO * abs(value) else limit
            is_reached = limit == 0 or abs(limit - value) < CONVERGED * abs(value)
            if is_reached and space.window.low <= limit <= space.window.high:
                return Meaning(End.UNBOUNDED, Evidence.GROWTH_LAW, limit)
    return None


def passes_a_saddle(orbit: Orbit) -> bool:
    """Or a saddle-node, so near that its multipliers mean little. Newton's method from each node tells how near."""
    dynamics, points = orbit.space.dynamics, points_along(orbit, orbit.times)
    ranges = np.ptp(points[:, : dynamics.n], axis=0)

    def step(point: Vector) -> Vector:
        return solve_or_nan(dynamics.jacobian(point)[:, : dynamics.n], dynamics.rates(point))

    def length(change: Vector) -> float:
        return float(np.abs(change / (ranges + BY_SADDLE * ranges.max())).max())

    for point in points:
        if (gap := length(first := step(point))) <= BY_SADDLE:
            point[: dynamics.n] -= first
            growth = stability.eigenvalues(dynamics, point).real
            has_both_sides = min(growth.max(), -growth.min()) > -BY_SADDLE * np.abs(growth).max()
            if has_both_sides and length(step(point)) < LINEAR * gap + ROUNDING:
                return True
    return False


def _looked_back(log_periods: Vector, growth: float) -> int | None:
    """The last row since which ln T has grown so much, if it is now at its greatest."""
    earlier = np.flatnonzero(log_periods < log_periods[-1] - growth)
    return int(earlier[-1]) if len(earlier) and log_periods[earlier[-1] :].max() == log_periods[-1] else None


def _grows_there(earlier: Orbit, orbit: Orbit, saddles: Matrix) -> bool:
    """Whether the period has grown by a longer stay beside some saddles. That of a canard grows elsewhere."""
    times = np.linspace(0, 1, STAY_SAMPLES, endpoint=False)
    before, now = (x.period * (_distances(x, times, saddles) < NEAR).any(axis=0).mean() for x in (earlier, orbit))
    return bool(now - before > SPENT_THERE * (orbit.period - earlier.period))


def _longest_stays(times: Vector, distances: Matrix) -> Vector:
    """The share of the period for which an orbit is NEAR each of some points, without a break."""
    away = (times[row > NEAR] for row in distances)
    return np.array([np.diff(each, append=each[0] + 1).max() if len(each) else 1.0 for each in away])


def _extrapolated(recent: Matrix) -> float | None:
    """Between faces the parameter nears its limit only as 1/T. None if it does not, as where T grows with it."""
    values, rates = recent[[0, len(recent) // 2, -1], 0], np.exp(-recent[[0, len(recent) // 2, -1], 1])
    if len(recent) < 3:
        return None
    early, late = values[1:] - rates[1:] * np.diff(values) / np.diff(rates)
    return float(late) if abs(late - early) < SETTLED * abs(values[-1] - values[0]) else None


def _e_folds(orbit: Orbit, saddles: Matrix, stays: Vector) -> float:
    """The shortest of the stays by some saddles, in the time scale of that one's slowest mode."""
    rates = np.abs(stability.spectra(orbit.space.dynamics, saddles).real).min(axis=1)
    return float((stays * rates).min() * orbit.period)


def _is_linear(orbit: Orbit, time: Vector, saddle: Vector) -> bool:
    """Whether the saddle's Jacobian gives the rates at that time. Beside a huge orbit, any equilibrium seems near."""
    dynamics, point = orbit.space.dynamics, points_along(orbit, time)[0]
    jacobian = dynamics.jacobian(saddle)[:, : dynamics.n]
    predicted = np.append(saddle[: dynamics.n] + solve_or_nan(jacobian, dynamics.rates(point)), saddle[dynamics.n :])
    times = np.append(time, orbit.times)
    gap, error = _distances(orbit, times, np.array([saddle, predicted]))[:, 0]
    return bool(error < LINEAR * gap)


def _distances(orbit: Orbit, times: Vector, points: Matrix) -> Matrix:
    """From each point to the orbit at each of some times, in the orbit's ranges."""
    angles, states = orbit.space.dynamics.angles, orbit.space.states(orbit.values(times)).T.copy()  # a row for each
    offsets, ranges = states - points[:, : len(states), None], np.ptp(states, axis=1)
    if angles.flags.any():
        turns = angles.periods[:, None] * np.round(offsets / np.where(angles.flags, angles.periods, np.inf)[:, None])
        offsets -= turns[:, angles.leaders]
    sizes = np.abs(states).max(axis=1)
    units = np.where(ranges > 1e-9 * sizes, ranges, sizes + 1e-9 * ranges.max())
    return np.asarray(np.abs(offsets / units[:, None]).max(axis=1))
