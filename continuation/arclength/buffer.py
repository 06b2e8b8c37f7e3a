"""Where the stepper writes its curves, one after another, and why each ended."""

from typing import NamedTuple

import numpy as np

from continuation.arclength.events import NO_EVENT, UNDECIDED, EventHistory, next_event
from continuation.arclength.interpolation import hermite
from continuation.arclength.problem import CurvePoint, Problem
from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record
from continuation.linalg.vectors import copy


class Rows(NamedTuple):
    """Points along curves."""

    u: Matrix
    tangents: Matrix
    unstable: Indices  # how many modes grow, or UNDECIDED
    events: Indices  # the test that is zero at each point, or NO_EVENT

    @staticmethod
    def joined(pieces: "list[Rows]") -> "Rows":
        return Rows(*map(np.concatenate, zip(*pieces, strict=True)))

    def picked(self, rows: slice | Indices) -> "Rows":
        return Rows(*(c[rows] if isinstance(rows, slice) else c.take(rows, axis=0) for c in self))  # type: ignore[arg-type]


class CurveBuffer(Record):
    u: Matrix
    tangents: Matrix
    unstable: Indices
    events: Indices
    count: int  # the rows used
    rows_per_step: int  # at most: an event of every test, the point, and an end
    end_rows: Indices  # for each curve, the row after its last
    end_reasons: Indices  # and its StopReason

    def __init__(self, problem: Problem, curves: int, capacity: int) -> None:
        self.rows_per_step = problem.test_count + 2
        capacity = max(capacity, 4 * self.rows_per_step)
        self.u, self.tangents = np.empty((2, capacity, problem.size))
        self.unstable, self.events = np.empty((2, capacity), np.int64)
        self.end_rows, self.end_reasons = np.zeros((2, curves), np.int64)

    def close(self) -> None:
        """Leave no room, so that a stepper pauses at its next point. Another thread may call this while it runs."""
        self.rows_per_step = len(self.u) + 1

    def rows(self) -> Rows:
        return Rows(self.u, self.tangents, self.unstable, self.events).picked(slice(self.count))


@kernel
def has_room(buffer: CurveBuffer, steps: int) -> bool:
    return buffer.count + steps * buffer.rows_per_step <= len(buffer.u)


@kernel
def add_point(buffer: CurveBuffer, u: Vector, point: CurvePoint, event: int) -> None:
    """Add u, with the tangent and stability of a point at or beside it."""
    row = buffer.count
    copy(u, buffer.u[row], len(u))
    copy(point.tangent, buffer.tangents[row], len(u))
    buffer.unstable[row], buffer.events[row] = UNDECIDED if point.undecided else point.unstable, event
    buffer.count += 1


@kernel
def add_events(
    buffer: CurveBuffer, history: EventHistory, terminal: Flags, here: CurvePoint, there: CurvePoint
) -> bool:
    """Add the events inside the last step. Return whether one of them ended the curve."""
    while True:
        test, fraction = next_event(history)
        if test == NO_EVENT:
            return False
        row = buffer.count
        hermite(here.u, here.tangent, there.u, there.tangent, here.scale, fraction, buffer.u[row])
        for j in range(len(here.u)):
            buffer.tangents[row, j] = here.tangent[j] + fraction * (there.tangent[j] - here.tangent[j])
        buffer.unstable[row], buffer.events[row] = UNDECIDED, test
        buffer.count += 1
        if test >= 0 and terminal[test]:
            return True
