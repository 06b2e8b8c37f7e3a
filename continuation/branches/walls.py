"""Defining systems whose curves end just before a *wall*: a part of their subspace that is more symmetric.

A curve that reaches one meets another there, so its equations are singular, and several of its tests vanish at once.
What lies beyond is another curve, or an image of the same.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import TINY, IndexTable, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record, method
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import Kind
from continuation.systems import EquilibriumSystem, FoldSystem, HopfSystem, InvasionSystem, SystemType, Test
from continuation.vector_field.subspaces import Subspace

WALL = len(Test)  # the number of the test, which their tracer always watches
_ENDS: Mapping[int, End | Kind] = {WALL: Kind.BRANCH_POINT}


class Walls(Record):
    ties: IndexTable  # a row for each tie of each wall: the wall's number, two unknowns and their sign
    floors: Vector  # the least size by which each unknown is measured
    distance: float  # from the nearest, at which a curve ends

    def __init__(self, subspace: Subspace, distance: float) -> None:
        self.distance = distance
        place = subspace.leaders.index
        rows = [(k, place(i), place(j), sign) for k, ties in enumerate(subspace.walls) for i, j, sign in ties]
        self.ties, self.floors = np.array(rows, np.int64).reshape(-1, 4), subspace.floors[list(subspace.leaders)]


@kernel
def _beyond(walls: Walls, u: Vector) -> float:
    """How much further a point is from every wall than a curve's end."""
    ties, nearest, gap = walls.ties, 1.0, 0.0
    for row in range(len(ties)):
        a, b = u[ties[row, 1]], ties[row, 3] * u[ties[row, 2]]
        gap = max(gap, abs(a - b) / (max(max(abs(a), abs(b)), walls.floors[ties[row, 1]]) + TINY))
        if row + 1 == len(ties) or ties[row + 1, 0] != ties[row, 0]:
            nearest, gap = min(nearest, gap), 0.0
    return nearest - walls.distance


def _inherited(member: Any) -> Any:
    """A base's method under another name, as a kernel has no `super`."""
    return method(member.function)


class WalledEquilibria(EquilibriumSystem):
    test_count, terminal_tests = WALL + 1, _ENDS
    walls: Walls
    other_tests = _inherited(EquilibriumSystem.tests)

    @method
    def tests(self, point: CurvePoint) -> bool:
        point.tests[WALL] = _beyond(self.walls, point.u)
        return self.other_tests(point)


class WalledFolds(FoldSystem):
    test_count, terminal_tests = WALL + 1, _ENDS
    walls: Walls
    other_tests = _inherited(FoldSystem.tests)

    @method
    def tests(self, point: CurvePoint) -> bool:
        point.tests[WALL] = _beyond(self.walls, point.u)
        return self.other_tests(point)


class WalledInvasions(InvasionSystem):
    test_count, terminal_tests = WALL + 1, _ENDS
    walls: Walls
    other_tests = _inherited(InvasionSystem.tests)

    @method
    def tests(self, point: CurvePoint) -> bool:
        point.tests[WALL] = _beyond(self.walls, point.u)
        return self.other_tests(point)


class WalledHopfPoints(HopfSystem):
    test_count = WALL + 1
    terminal_tests: ClassVar[Mapping[int, End | Kind]] = {**HopfSystem.terminal_tests, **_ENDS}
    walls: Walls
    other_tests = _inherited(HopfSystem.tests)

    @method
    def tests(self, point: CurvePoint) -> bool:
        point.tests[WALL] = _beyond(self.walls, point.u)
        return self.other_tests(point)


WALLED: Mapping[SystemType, Any] = {
    EquilibriumSystem: WalledEquilibria,
    FoldSystem: WalledFolds,
    InvasionSystem: WalledInvasions,
    HopfSystem: WalledHopfPoints,
}
