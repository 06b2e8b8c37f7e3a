"""What is at a place where a branch of orbits turns back, when the zeros of the test functions do not settle it."""

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from continuation.collocation.orbit import Orbit
from continuation.collocation.system import FLAT, LEAST_SPEED, NEAR_ONE, OrbitTest
from continuation.compiled.arrays import TINY
from continuation.orbits.events import name_fold
from continuation.orbits.identity import separation
from continuation.orbits.segments import Segment
from continuation.outcomes.kinds import Kind

AT_VERTEX = 2e-3  # along a branch. Any nearer, the mesh's lack of symmetry may lead it round onto the other branch
ALL_BUT_STANDING = 10 * LEAST_SPEED  # a branch that is so slow is near enough in any case
BEYOND = 10.0  # times the parameter's last move to a vertex
AT_POINT = 2e-2  # the separation of an end from the special point that it has come to
SLOWED, SQUARE = 3.0, 0.3  # the factor in speed over which a power is measured, and how far that may be from 2
AT_TURN = 1e-3  # the test ONE there, if the only zero nearby is that of the turn
AT_ONE = (Kind.CYCLE_FOLD, Kind.CYCLE_BRANCH_POINT)


def rename_turns(segment: Segment, points: NDArray[np.object_], is_by_saddle: bool) -> None:
    """Where multipliers are huge, they reach the circle only within a hair of a turn, and the branch all but stands.

    So both of two zeros in one turn seem folds, but the faster is a branch point. And a turn may hide its zero within
    rounding. That is a fold all the same, unless it could be the wobble of a canard. And in a narrow window, the error
    of the mesh may put a fold's zero where the branch seems to go straight on.
    """
    speeds, ones = segment.speeds, segment.tests[:, OrbitTest.ONE]
    sizes = np.pad(np.abs(speeds), 1)
    peaks = np.flatnonzero(sizes[1:-1] >= np.maximum(np.maximum(sizes[:-2], sizes[2:]), LEAST_SPEED))
    for first, last in itertools.pairwise(peaks.tolist()):
        if speeds[first] * speeds[last] > 0:
            continue
        zeros = [row for row in range(first, last + 1) if points[row] and points[row].kind in AT_ONE]
        if [points[row].kind for row in zeros] == 2 * [Kind.CYCLE_FOLD]:
            faster = zeros[int(np.abs(speeds[zeros]).argmax())]
            is_pair = ones[first] * ones[last] > 0  # or else rounding has shown one zero twice
            points[faster] = replace(points[faster], kind=Kind.CYCLE_BRANCH_POINT) if is_pair else None
        turn = first + int(np.abs(speeds[first : last + 1]).argmin())
        is_lone = len(zeros) == 1 and not points[zeros[0]].is_multiple and points[zeros[0]].test == OrbitTest.ONE
        if is_lone and points[zeros[0]].kind == Kind.CYCLE_BRANCH_POINT and abs(ones[turn]) < AT_TURN:
            points[zeros[0]] = name_fold(segment.orbit(zeros[0]))
        is_sure = is_by_saddle or ones[first] * ones[last] < 0
        if is_sure and not zeros and not points[turn] and abs(ones[turn]) > FLAT and not segment.like.space.is_planar:
            points[turn] = name_fold(segment.orbit(turn))


def find_vertex(segment: Segment) -> tuple[int, Orbit] | None:
    """The first row that is all but at the vertex of a pitchfork, on its side branch; and a guess at that vertex.

    At a fold, the test ONE falls in proportion to the parameter's speed. Here it falls as the square.
    """
    speeds, ones = segment.speeds, segment.tests[:, OrbitTest.ONE]
    is_falling = (speeds[1:] * speeds[:-1] > 0) & (np.abs(speeds[1:]) <= np.abs(speeds[:-1]))
    is_critical = (np.abs(ones) < NEAR_ONE) & (np.abs(speeds) > LEAST_SPEED)
    for row in np.flatnonzero(np.append(False, is_falling) & is_critical).tolist():
        first = row - int(np.argmin(np.append(is_falling[:row][::-1], False)))
        for earlier in (first + np.flatnonzero(speeds[first:row] / speeds[row] > SLOWED))[-1:]:
            slowing, fall = speeds[earlier] / speeds[row], ones[earlier] / (ones[row] + TINY)
            distance = np.linalg.norm((segment.u[row] - segment.u[earlier]) / segment.scale) / (slowing - 1)
            is_square = fall > 0 and abs(math.log(fall, slowing) - 2) < SQUARE
            is_near = distance < AT_VERTEX or abs(speeds[row]) < ALL_BUT_STANDING
            if is_near and is_square and (vertex := _passable(segment.orbit(row), distance)):
                return row, vertex
    return None


def _passable(orbit: Orbit, distance: float) -> Orbit | None:
    """The place so far ahead at which a branch turns back, if an orbit lies just past it. None does at a fold."""
    vertex = orbit.stepped(distance)
    move = 0.5 * (vertex.parameter - orbit.parameter)
    found = orbit.space.corrected(vertex.with_parameters([orbit.parameter + BEYOND * move]))
    is_near = found and separation(vertex, found.orbit) < AT_POINT
    return vertex.with_parameters([orbit.parameter + move]) if is_near else None
