"""Find orbits with no bifurcation to start from: simulate, and make a guess of any run that comes back to itself.

Stable orbits attract the runs. In a plane, runs backward in time find the unstable ones too, and a run from
each side of a cycle, the way that leaves it, finds the next one of a nest.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuation.collocation.adaptive import PAST_SHARE
from continuation.collocation.mesh import node_times
from continuation.collocation.orbit import Orbit, OrbitSpace
from continuation.compiled.arrays import Matrix, Vector
from continuation.orbits.flow import STEPS_IN_A_TURN, Flow, FlowOutcome, run
from continuation.orbits.identity import separation

STEPS, MOST_LEGS = 1000, 8  # in one leg of a run; and legs before it is given up
FIRST_STEP = 1e-9
STEPS_IN_A_PERIOD = 12  # of the forcing, at least
RETURNED, NEARLY = 2e-3, 5e-2  # of the ranges: a run that is back within the first stops; within the second, at its end
FLAT = 1e-5  # of its size: a loop in which no state moves by more is an equilibrium
MOST_LOOPS = 8  # in one period
MOST_NESTED = 12  # cycles in a plane, from beside which runs start
STEPS_FOR_AN_INTERVAL = 3
ASIDE = 1e-2  # of their sizes: how far from an unstable equilibrium a run starts
DECADES, UNSIZED_DECADES = (-1.0, 1.0), (-3.0, 3.0)  # of the random starts, around the usual sizes if those are known


class RunOutcome(NamedTuple):
    guess: Orbit | None = None
    is_irregular: bool = False  # whether the run neither settled nor left
    is_firm: bool = False  # whether it came back closely, and is no slow spiral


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
    return rows[(np.isfinite(rows) & (rows >= space.low) & (rows <= space.high)).all(axis=1)]


def outcomes(space: OrbitSpace, parameter: float, rows: Matrix) -> Iterator[RunOutcome]:
    """Where the runs from some starts end."""
    flow, period = (
        Flow(space.field, space.angles.copy(), STEPS),
        space.forcing.period(parameter) if space.forcing else math.inf,
    )
    is_planar, nest = len(space.face) == 2 and not space.forcing, list[Orbit]()
    runs = [(start, sense) for sense in (1.0, -1.0)[: 1 + is_planar] for start in rows]
    while runs:
        start, sense = runs.pop(0)
        _begin(flow, space, start, sense, period)
        yield (ending := _ending(space, flow, parameter, period))
        cycle = ending.guess if is_planar and ending.is_firm and len(nest) < MOST_NESTED else None
        if cycle and all(separation(other, cycle) > ASIDE for other in nest):
            nest.append(cycle)
            runs += [(start, -sense) for start in _beside(cycle)]


def _beside(orbit: Orbit) -> Matrix:
    """A start on each side of a cycle in a plane."""
    ranges, nodes = np.ptp(orbit.nodes, axis=0) + FLAT * orbit.mesh.units, orbit.nodes
    moves = np.diff(nodes, axis=0) / ranges
    row = int(np.argmax(np.square(moves).sum(axis=1)))
    across = moves[row, ::-1] * (1, -1) / np.linalg.norm(moves[row])
    return np.asarray(nodes[row] + np.outer((ASIDE, -ASIDE), across * ranges))


def keeps_moving(space: OrbitSpace, parameter: float, start: Vector) -> bool:
    """Whether a long run neither comes to rest nor leaves."""
    flow = Flow(space.field, space.angles, MOST_LEGS * STEPS)
    _begin(flow, space, start, 1.0, space.forcing.period(parameter) if space.forcing else math.inf)
    return run(flow, parameter) == FlowOutcome.MOVING


def _begin(flow: Flow, space: OrbitSpace, start: Vector, sense: float, period: float) -> None:
    flow.sizes[:] = np.where(space.is_logarithmic, 1.0, np.exp(space.levels))
    flow.rows[0], flow.sense, flow.step, flow.longest = (*start, 0.0), sense, FIRST_STEP, period / STEPS_IN_A_PERIOD
    flow.low[:], flow.high[:] = start - ASIDE * flow.sizes, start + ASIDE * flow.sizes


def _ending(space: OrbitSpace, flow: Flow, parameter: float, period: float) -> RunOutcome:
    past, flow.turns[:] = flow.rows[:0], 0.0  # so that a fast spin dies away, or runs off, in a few steps
    for leg in range(MOST_LEGS):
        fate = run(flow, parameter)
        if not flow.turns.any() and _skips_turns(space, flow):
            _begin(flow, space, _wrapped(space, flow.rows[flow.count - 1, :-1]), flow.sense, period)
            past, flow.turns[:] = flow.rows[:0], space.angles
            fate = run(flow, parameter)
        if fate != FlowOutcome.MOVING:
            return RunOutcome()
        past = np.vstack([past[-3 * STEPS : -1], flow.rows])
        if (past[-STEPS:, :-1] < space.low).any() or (past[-STEPS:, :-1] > space.high).any():
            return RunOutcome()
        spans, gaps = _stroboscope(space, past, period) if space.forcing else _returns(space, past)
        near = RETURNED if leg + 1 < MOST_LEGS else max(RETURNED, min(NEARLY, 2 * gaps.min(initial=1)))
        if len(close := np.flatnonzero(gaps < near)):
            begin, end = spans[close[0]]
            return RunOutcome(_guess(space, past, begin, end, parameter, flow.sense, period), False, near == RETURNED)
        flow.rows[0] = flow.rows[-1]
    first, last = (np.ptp(part[:, :-1], axis=0) for part in (past[:STEPS], past[-STEPS:]))
    angles = np.count_nonzero(space.angles) + bool(space.forcing)
    has_room = len(space.face) - space.field.laws + bool(space.forcing) > 2 or angles > 1  # Poincaré–Bendixson
    return RunOutcome(
        None, bool(has_room and flow.sense > 0 and len(gaps) >= MOST_LOOPS // 2 and (last > 0.8 * first).all())
    )


def _skips_turns(space: OrbitSpace, flow: Flow) -> bool:
    """Whether a run has settled to a rotation so even that its steps do not resolve a turn."""
    before, last = flow.rows[[max(flow.count - 2, 0), flow.count - 1], :-1]
    moves, is_angle = np.abs(last - before), space.angles > 0
    is_straight = ~space.is_turning
    is_settled = (moves < RETURNED * (np.abs(last) + flow.sizes))[is_straight].all()
    return bool(is_settled and (STEPS_IN_A_TURN * moves > space.angles)[is_angle].any())


def _at(past: Matrix, times: Vector) -> Matrix:
    return np.column_stack([np.interp(times, past[:, -1], column) for column in past[:, :-1].T])


def _wrapped(space: OrbitSpace, offsets: Matrix) -> Matrix:
    """Less the whole turns of any angles."""
    if not space.angles.any():
        return offsets
    turns = space.angles * np.round(offsets / np.where(space.angles > 0, space.angles, np.inf))
    return np.asarray(
        offsets - turns[..., np.searchsorted(space.face, space.dynamics.angles.leaders[list(space.face)])]
    )


def _units(space: OrbitSpace, loop: Matrix) -> Vector:
    ranges = np.ptp(loop[:, :-1], axis=0)
    ranges = np.where(space.angles > 0, np.minimum(ranges, space.angles), ranges)
    return ranges + FLAT * np.where(space.is_logarithmic, 1.0, np.exp(space.levels))


def _returns(space: OrbitSpace, past: Matrix) -> tuple[Matrix, Vector]:
    """The last times at which a run crossed the plane through a late point of it, and how far from that point."""
    units = _units(space, past[len(past) // 2 :])
    moves = np.diff(past[:, :-1], axis=0) / units
    end = len(moves) - 1 - int(np.argmax(np.square(moves[: -STEPS // 5 : -1]).sum(axis=1)))
    offsets = _wrapped(space, past[: end + 1, :-1] - past[end, :-1]) / units
    heights = offsets @ moves[end]
    rows = np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1]
    shares = (heights[rows] / (heights[rows] - heights[rows + 1]))[:, None]
    gaps = np.abs(offsets[rows] + shares * moves[rows]).max(axis=1)
    begins = past[rows, -1] + shares[:, 0] * (past[rows + 1, -1] - past[rows, -1])
    is_near = np.flatnonzero(gaps < 0.5)[:MOST_LOOPS]
    return np.column_stack([begins, np.full(len(rows), past[end, -1])])[is_near], gaps[is_near]


def _stroboscope(space: OrbitSpace, past: Matrix, period: float) -> tuple[Matrix, Vector]:
    times = period * (np.floor(past[-1, -1] / period) - np.arange(MOST_LOOPS + 1))
    times = times[times >= past[0, -1]]
    points, units = _at(past, times), _units(space, past[len(past) // 2 :])
    gaps = np.abs(_wrapped(space, points[1:] - points[:1]) / units).max(axis=1)
    return np.column_stack([times[1:], np.full(len(gaps), times[:1].sum())]), gaps


def _guess(
    space: OrbitSpace, past: Matrix, begin: float, end: float, parameter: float, sense: float, period: float
) -> Orbit | None:
    loop, laps = past[(past[:, -1] > begin) & (past[:, -1] < end)], max(1, round((end - begin) / period))
    sizes = np.where(space.is_logarithmic, 1.0, np.exp(space.levels))
    if len(loop) < STEPS_IN_A_PERIOD // 2 or not (
        space.forcing or (np.ptp(loop[:, :-1], axis=0) > 10 * FLAT * sizes).any()
    ):
        return None
    fractions = (loop[STEPS_FOR_AN_INTERVAL:-1:STEPS_FOR_AN_INTERVAL, -1] - begin) / (end - begin)
    even = space.even_mesh(laps)
    fractions = fractions if sense > 0 else 1 - fractions
    times = np.union1d(even, fractions[np.abs(fractions[:, None] - even).min(axis=1) > 1e-7])
    nodes = np.append(node_times(times), 1.0)
    values = _at(past, begin + (end - begin) * (nodes if sense > 0 else 1 - nodes))
    miss = _wrapped(space, values[-1] - values[0])
    u = np.append((values - nodes[:, None] * miss)[:-1], (math.log(end - begin), parameter))
    past_units = PAST_SHARE * np.ptp(values, axis=0) * ~space.is_logarithmic
    return Orbit(space, times, u, values[-1] - values[0] - miss, laps, None, past_units)
