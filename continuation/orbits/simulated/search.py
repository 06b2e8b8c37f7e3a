"""Find orbits with no bifurcation to start from: simulate, and make a guess of any run that comes back to itself.

A run that keeps moving, and that no guess accounts for, is made longer and gets a twin. Their Lyapunov exponent then
shows chaos or a torus; or else nothing is known of it.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from continuation.collocation.adaptive import PAST_SHARE
from continuation.collocation.field import OrbitField
from continuation.collocation.mesh import node_times
from continuation.collocation.orbit import Orbit, OrbitSpace
from continuation.compiled.arrays import Matrix, Vector
from continuation.orbits.simulated.flow import STEPS_IN_A_TURN, Flow, FlowOutcome, run
from continuation.results.windows import spread_out

STEPS = 1000  # in one call of the kernel
SHORT_LEGS, LONG_LEGS = (1, 1, 1, 1, 2, 2), (8, 8, 16, 32, 64)  # calls, after each of which a run is looked at
FIRST_STEP = 1e-9
STEPS_IN_A_PERIOD = 12  # of the forcing, at least
RETURNED, NEARLY = 2e-3, 5e-2  # of the ranges: a run that is back within the first stops; within the second, at its end
FLAT = 1e-5  # of its size: a loop in which no state moves by more is an equilibrium
MOST_LAPS = 256  # of the forcing, in one period
MANY_INTERVALS = 400  # a longer guess waits until twins converge, as a torus has long returns that lead to no cycle
FEW_RETURNS = 4
SAME_TIME = 1e-7  # of the period
STUCK = 1e-9  # of the time so far: what one call adds to it
NEARER = 0.3  # of the gap of a return that led to no orbit: the next one that is tried
SAME_RANGE, SHRINKING = 0.03, 0.8  # the ranges of two legs on one torus differ by less; and those of a dying swing
SINKING = 0.1  # in the peak of a logarithm, from leg to leg
FAR = 100.0  # of its size: a state whose swings are wider, and still growing, is leaving
TWIN_DISTANCE = 1e-7  # of the ranges
CHAOTIC, ON_TORUS = 25.0, 6.0  # e-folds by which twins part in one leg: more than the first, or less than the second
NOISE = 0.3  # e-folds in a step: twins that part faster are parted by rounding
STEPS_FOR_AN_INTERVAL, MORE_STEPS = 3, 12  # and how many times as many a precise run has
ASIDE = 1e-2  # of their sizes: how far from an unstable equilibrium a run starts
DECADES, UNSIZED_DECADES = (-1.0, 1.0), (-3.0, 3.0)  # of the random starts, around the usual sizes if those are known


class Motion(Enum):
    SETTLED = auto()  # at an equilibrium or a cycle; or it has left, or is dying away
    TORUS = auto()
    CHAOS = auto()
    UNKNOWN = auto()


class RunOutcome(NamedTuple):
    motion: Motion
    cycle: Orbit | None = None  # the guess that it came back along, closely
    exponent: float = math.nan  # the largest Lyapunov exponent, and its error
    error: float = math.nan
    last: Vector = np.empty(0)  # the states at the end of an irregular run; under forcing, at a whole period


def starts(space: OrbitSpace, unstable: Matrix, equilibria: Matrix, count: int, random: np.random.Generator) -> Matrix:
    """Rows of y: beside each unstable equilibrium, at the model's initial state, and so many at random."""
    face, sizes, m = list(space.face), np.exp(space.levels), len(space.face)
    is_known = bool(equilibria[:, face].any())
    scales = 10.0 ** random.uniform(*(DECADES if is_known else UNSIZED_DECADES), (count, 1))
    scales[: count // 2] = 10.0 ** random.uniform(*DECADES, (count // 2, 1))
    centres = equilibria[random.integers(len(equilibria), size=count)][:, face] if len(equilibria) else 0.0
    plain = centres + scales * sizes * random.normal(size=(count, m)) * 0.5
    scattered = np.where(
        space.is_logarithmic, sizes * np.exp(np.log(scales) * 2 * random.normal(size=(count, m))), plain
    )
    near = unstable[:, face] + ASIDE * np.where(unstable[:, face] != 0, unstable[:, face], sizes) * np.where(
        space.is_logarithmic, random.uniform(0.1, 1, (len(unstable), m)), random.normal(size=(len(unstable), m))
    )
    given = np.vstack([near, space.dynamics.point[face]])
    rows = space.coordinates(np.vstack([given[(given * space.field.signs >= 0).all(axis=1)], scattered]))
    with np.errstate(invalid="ignore"):
        inside = np.where(
            space.is_logarithmic,
            space.high - 3 * random.random(rows.shape),
            space.low + (space.high - space.low) * random.random(rows.shape),
        )
    rows = np.where(((rows < space.low) | (rows > space.high)) & np.isfinite(inside), inside, rows)
    rows[:, ~space.dynamics.is_shown[face]] = 0.0  # a constant history
    return rows[(np.isfinite(rows) & (rows >= space.low) & (rows <= space.high)).all(axis=1)]


def simulate(
    space: OrbitSpace, parameter: float, flow: Flow, accounts_for: Callable[[Orbit], bool], is_long: bool
) -> RunOutcome:
    """Where a run that was just launched ends. `accounts_for` tells whether a guess leads to an orbit."""
    past, sense = np.empty((0, len(space.face) + 1)), flow.sense
    angles = np.count_nonzero(space.angles) + bool(space.forcing)
    has_room = len(space.face) - space.field.laws + bool(space.forcing) > 2 or angles > 1  # Poincaré–Bendixson
    tried, is_attracted, ranges, peaks = math.inf, False, list[Vector](), list[Vector]()
    for leg, calls in enumerate(SHORT_LEGS + LONG_LEGS if is_long and has_room else SHORT_LEGS):
        is_measured, is_late = leg >= len(SHORT_LEGS), leg >= len(SHORT_LEGS) - 1
        if is_measured:
            _add_twin(flow, ranges[-1], is_first=leg == len(SHORT_LEGS))
        if (rows := _leg(space, flow, parameter, calls)) is None:
            return RunOutcome(Motion.SETTLED)
        past = stacked([past[-3 * len(rows) :], rows]) if len(past) and rows[0, -1] > past[-1, -1] else rows
        spans, gaps = _stroboscope(space, past, parameter) if space.forcing else _returns(space, past)
        ranges.append(_ranges(space, rows))
        peaks.append(rows[:, :-1].max(axis=0) * ~space.is_turning)
        if flow.growth < -ON_TORUS and not is_attracted:  # an earlier return may have been to a cycle that repels
            tried, is_attracted = math.inf, True
        allowed = min(max(RETURNED, min(NEARLY, 2 * gaps.min(initial=1))) if is_late else RETURNED, NEARER * tried)
        for row in np.flatnonzero(gaps < allowed)[:1]:
            guess = _guess(space, past, spans[row, 0], spans[row, 1], parameter, sense)
            if guess and has_room and guess.intervals > MANY_INTERVALS and not flow.growth < -ON_TORUS:
                continue
            tried = gaps[row]
            if guess is None or accounts_for(guess) or not has_room:
                return RunOutcome(Motion.SETTLED, guess if tried < RETURNED else None)
            if tried < RETURNED and is_long and (closer := _closer_guess(guess)) and accounts_for(closer):
                return RunOutcome(Motion.SETTLED)
        if is_late and not is_measured and (ranges[-1] < SHRINKING * ranges[-3]).all():
            return RunOutcome(Motion.SETTLED)
        if is_measured and (_is_leaving_or_dying(ranges, flow.sizes) or _is_fading(space, peaks)):
            return RunOutcome(Motion.SETTLED)
        is_noise = is_measured and flow.growth > NOISE * len(rows)
        if is_late and _runs_off(space, rows, flow.sizes, is_noise):
            return RunOutcome(Motion.SETTLED)
        time, is_last = rows[-1, -1] - rows[0, -1], leg + 1 == len(SHORT_LEGS + LONG_LEGS)
        if is_measured and flow.growth > CHAOTIC and not (is_noise or _is_coming_in(ranges)):
            error = math.sqrt(flow.growth) / time
            return RunOutcome(Motion.CHAOS, None, flow.growth / time, error, _last_states(space, past, parameter))
        is_recurrent = is_measured and abs(flow.growth) < ON_TORUS and gaps.min(initial=1) < NEARLY
        is_repeated = (
            is_measured and (np.abs([ranges[-1] - ranges[-2], peaks[-1] - peaks[-2]]) < SAME_RANGE * ranges[-1]).all()
        )
        if is_recurrent and (is_last or is_repeated):
            loop = _guess(space, past, spans[0, 0], spans[0, 1], parameter, sense)
            is_drifting = gaps[:FEW_RETURNS].min() < RETURNED  # to or from a cycle that is all but neutral
            if is_drifting or loop is None or (loop.intervals <= MANY_INTERVALS and accounts_for(loop)):
                return RunOutcome(Motion.SETTLED)
            return RunOutcome(
                Motion.TORUS, None, flow.growth / time, ON_TORUS / time, _last_states(space, past, parameter)
            )
    return RunOutcome(Motion.UNKNOWN if is_long and has_room and not _is_coming_in(ranges) else Motion.SETTLED)


def _last_states(space: OrbitSpace, past: Matrix, parameter: float) -> Vector:
    late = past[-1, -1] % space.forcing.period(parameter) if space.forcing else 0.0
    return space.states(_at(past, past[-1:, -1] - late))[0]


def _add_twin(flow: Flow, ranges: Vector, is_first: bool) -> None:
    """The run itself is first moved as far, and unevenly.

    It may lie exactly in an invariant set that repels, such as that of equal patches. Twins would part there for ever,
    though there is no chaos.
    """
    flow.units[:], flow.growth = TWIN_DISTANCE * np.maximum(ranges, ASIDE * flow.sizes), 0.0
    direction = 1 + spread_out(len(ranges), 0)
    offset = flow.units * direction / np.linalg.norm(direction)
    if is_first:
        flow.rows[0, :-1] += offset
    flow.twin[0, :-1] = flow.rows[0, :-1] + offset


def _is_coming_in(ranges: list[Vector]) -> bool:
    return bool((ranges[-1] < (1 - SAME_RANGE) * ranges[-2]).all() and (ranges[-2] < ranges[-3]).all())


def _is_leaving_or_dying(ranges: list[Vector], sizes: Vector) -> bool:
    """From the ranges of the states on each leg."""
    first, second, third = ranges[-3:]
    is_dying = ((third < SHRINKING * second) & (second < first)).all()
    return bool(is_dying or ((SHRINKING * third > second) & (second > first) & (third > FAR * sizes)).any())


def _runs_off(space: OrbitSpace, rows: Matrix, sizes: Vector, is_noise: bool) -> bool:
    """Whether a state is far beyond its size, and has only grown all through a leg or is moved by rounding alone."""
    heights = np.abs(rows[:, :-1])
    is_far = (heights[0] > FAR**2 * sizes) & ~space.is_turning & ~space.is_logarithmic
    return bool((is_far & (is_noise | (np.diff(heights, axis=0) >= 0).all(axis=0))).any())


def _is_fading(space: OrbitSpace, peaks: list[Vector]) -> bool:
    """Whether a logarithm sinks steadily, so that the run is bound for a smaller face, which has its own runs."""
    before, after = -np.diff(peaks[-3:], axis=0)[:, space.is_logarithmic]
    return bool(((before > SINKING) & (after > SHRINKING * before)).any())


def beside(orbit: Orbit) -> Matrix:
    """A start on each side of a cycle in a plane."""
    ranges, nodes = np.ptp(orbit.nodes, axis=0) + FLAT * orbit.mesh.units, orbit.nodes
    moves = np.diff(nodes, axis=0) / ranges
    row = int(np.argmax(np.square(moves).sum(axis=1)))
    across = moves[row, ::-1] * (1, -1) / np.linalg.norm(moves[row])
    return np.asarray(nodes[row] + np.outer((ASIDE, -ASIDE), across * ranges))


def keeps_moving(space: OrbitSpace, parameter: float, start: Vector) -> bool:
    """Whether a run neither comes to rest nor leaves."""
    return _leg(space, launched(new_flow(space, parameter), start), parameter, sum(SHORT_LEGS)) is not None


def state_after(space: OrbitSpace, parameter: float, start: Vector, time: float) -> Vector:
    """NaN if the run leaves before then."""
    rows = _precise_run(space, parameter, start, time, MORE_STEPS / 4)
    return np.full(len(start), np.nan) if rows is None else _at(rows, np.array([time]))[0]


def _closer_guess(guess: Orbit) -> Orbit | None:
    """The same loop with far shorter steps. Where spikes are timed by a slow state, Newton's method needs that."""
    space, parameter = guess.space, guess.parameter
    if (past := _precise_run(space, parameter, guess.nodes[0], 2.5 * guess.period, MORE_STEPS)) is None:
        return None
    spans, _ = _stroboscope(space, past, parameter) if space.forcing else _returns(space, past)
    if not len(spans):
        return None
    begin, end = spans[np.abs(np.diff(spans) - guess.period).argmin()]
    return _guess(space, past, begin, end, parameter, 1.0, MORE_STEPS * STEPS_FOR_AN_INTERVAL)


def _precise_run(space: OrbitSpace, parameter: float, start: Vector, time: float, factor: float) -> Matrix | None:
    """With steps that are so many times shorter than usual."""
    flow, parts = launched(new_flow(space, parameter), start), list[Matrix]()
    flow.tolerance, flow.longest, flow.turns[:] = flow.tolerance / factor**3, min(flow.longest, time / 16), space.angles
    while flow.rows[0, -1] < time:
        if len(parts) > factor * sum(LONG_LEGS) or run(flow, parameter) == FlowOutcome.GONE:
            return None
        parts.append(flow.rows[1 : flow.count].copy())
        flow.rows[0] = parts[-1][-1]
    return stacked(parts)


def new_flow(space: OrbitSpace, parameter: float, field: OrbitField | None = None) -> Flow:
    """For one run after another. A run beside others, on another thread, needs a `field` of its own."""
    period = space.forcing.period(parameter) if space.forcing else math.inf
    stops = period * np.append(space.stops(1), 1.0) if space.forcing else np.empty(0)
    flow = Flow(field or space.lean_field, np.zeros(len(space.face)), stops, STEPS)
    flow.sizes[:] = np.where(space.is_logarithmic, 1.0, np.exp(space.levels))
    flow.is_past[:] = ~space.dynamics.is_shown[list(space.face)]
    flow.longest = period / STEPS_IN_A_PERIOD
    return flow


def launched(flow: Flow, start: Vector, sense: float = 1.0) -> Flow:
    """Its steps do not resolve turns at first, so that a fast spin dies away, or runs off, in a few of them."""
    flow.sense, flow.growth, flow.turns[:] = sense, math.nan, 0.0
    _restart(flow, start)
    return flow


def _restart(flow: Flow, start: Vector) -> None:
    flow.rows[0], flow.step = (*start, 0.0), FIRST_STEP
    flow.low[:], flow.high[:] = start - ASIDE * flow.sizes, start + ASIDE * flow.sizes


def _leg(space: OrbitSpace, flow: Flow, parameter: float, calls: int) -> Matrix | None:
    """Rows of y and the time. None if the run comes to rest or leaves."""
    parts, may_skip = list[Matrix](), space.angles.any()
    for _ in range(calls):
        outcome = run(flow, parameter)
        if may_skip and not flow.turns.any() and _skips_turns(space, flow):
            _restart(flow, _wrapped(space, flow.rows[flow.count - 1, :-1]))
            parts, flow.turns[:] = [], space.angles
            outcome = run(flow, parameter)
        rows = flow.rows.copy(order="F")
        if outcome != FlowOutcome.MOVING or ((rows[:, :-1] < space.low) | (rows[:, :-1] > space.high)).any():
            return None
        if flow.is_past.any() and rows[0, -1] > (1 - STUCK) * rows[-1, -1]:
            return None  # from a far start, the series for the past has overshot onto a pole of the rates
        parts.append(rows[1:])
        flow.rows[0] = flow.rows[-1]
    return stacked(parts)


def stacked(parts: list[Matrix]) -> Matrix:
    """Stored by columns, along which numpy takes ranges some ten times as fast."""
    return np.concatenate(parts, out=np.empty((sum(map(len, parts)), parts[0].shape[1]), order="F"))


def _skips_turns(space: OrbitSpace, flow: Flow) -> bool:
    """Whether a run has settled to a rotation so even that its steps do not resolve a turn."""
    before, last = flow.rows[[max(flow.count - 2, 0), flow.count - 1], :-1]
    moves, is_angle = np.abs(last - before), space.angles > 0
    is_straight = ~space.is_turning
    is_settled = (moves < RETURNED * (np.abs(last) + flow.sizes))[is_straight].all()
    return bool(is_settled and (STEPS_IN_A_TURN * moves > space.angles)[is_angle].any())


def _at(past: Matrix, times: Vector) -> Matrix:
    return np.array([np.interp(times, past[:, -1], column) for column in past[:, :-1].T]).T


def _wrapped(space: OrbitSpace, offsets: Matrix) -> Matrix:
    """Less the whole turns of any angles."""
    if not space.angles.any():
        return offsets
    wrapped, leaders = offsets.copy(order="K"), space.dynamics.angles.leaders[list(space.face)]
    for k in np.flatnonzero(space.angles).tolist():
        turns = space.angles[k] * np.round(offsets[..., k] / space.angles[k])
        for follower in np.flatnonzero(leaders == space.face[k]).tolist():  # itself among them
            wrapped[..., follower] -= turns
    return wrapped


def _ranges(space: OrbitSpace, loop: Matrix) -> Vector:
    ranges = np.ptp(loop[:, :-1], axis=0)
    ranges = np.where(space.angles > 0, np.minimum(ranges, space.angles), ranges)
    return ranges + FLAT * np.where(space.is_logarithmic, 1.0, np.exp(space.levels))


def _returns(space: OrbitSpace, past: Matrix) -> tuple[Matrix, Vector]:
    """The last times at which a run crossed the plane through a late point of it, and how far from that point."""
    units = _ranges(space, past[len(past) // 2 :])
    late = np.diff(past[-STEPS // 5 :, :-1], axis=0)[::-1] / units
    back = int(np.argmax(np.square(late).sum(axis=1)))
    end = len(past) - 2 - back
    offsets = _wrapped(space, past[: end + 1, :-1] - past[end, :-1])
    heights = offsets @ (late[back] / units)
    rows = np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1]
    shares, moves = heights[rows] / (heights[rows] - heights[rows + 1]), past[rows + 1] - past[rows]
    gaps = np.abs((offsets[rows] + shares[:, None] * moves[:, :-1]) / units).max(axis=1)
    begins = past[rows, -1] + shares * moves[:, -1]
    is_near = np.flatnonzero(gaps < 0.5)
    return np.column_stack([begins, np.full(len(rows), past[end, -1])])[is_near], gaps[is_near]


def _stroboscope(space: OrbitSpace, past: Matrix, parameter: float) -> tuple[Matrix, Vector]:
    """The same for the last whole periods of the forcing."""
    assert space.forcing
    period = space.forcing.period(parameter)
    times = period * (np.floor(past[-1, -1] / period) - np.arange(MOST_LAPS + 1))
    times = times[times >= past[0, -1]]
    points, units = _at(past, times), _ranges(space, past[len(past) // 2 :])
    gaps = np.abs(_wrapped(space, points[1:] - points[:1]) / units).max(axis=1)
    return np.column_stack([times[1:], np.full(len(gaps), times[:1].sum())]), gaps


def _guess(
    space: OrbitSpace,
    past: Matrix,
    begin: float,
    end: float,
    parameter: float,
    sense: float,
    stride: int = STEPS_FOR_AN_INTERVAL,
) -> Orbit | None:
    period = space.forcing.period(parameter) if space.forcing else math.inf
    loop = past[past[:, -1].searchsorted(begin, "right") : past[:, -1].searchsorted(end)]
    laps = max(1, round((end - begin) / period))
    sizes = np.where(space.is_logarithmic, 1.0, np.exp(space.levels))
    if len(loop) < STEPS_IN_A_PERIOD // 2 or not (
        space.forcing or (np.ptp(loop[:, :-1], axis=0) > 10 * FLAT * sizes).any()
    ):
        return None
    fractions = (loop[stride:-1:stride, -1] - begin) / (end - begin)
    even = space.even_mesh(laps)
    fractions = fractions if sense > 0 else 1 - fractions
    is_apart = np.equal(*np.searchsorted(even, [fractions - SAME_TIME, fractions + SAME_TIME]))
    times = np.union1d(even, fractions[is_apart])
    nodes = np.append(node_times(times), 1.0)
    values = _at(past, begin + (end - begin) * (nodes if sense > 0 else 1 - nodes))
    miss = _wrapped(space, values[-1] - values[0])
    u = np.append((values - nodes[:, None] * miss)[:-1], (math.log(end - begin), parameter))
    past_units = PAST_SHARE * np.ptp(values, axis=0) * ~space.is_logarithmic
    return Orbit(space, times, u, values[-1] - values[0] - miss, laps, None, past_units)
