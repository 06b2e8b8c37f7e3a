"""One call of the stepper among orbits, and the rows that a branch or a curve keeps of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.arclength.buffer import CurveBuffer
from continuation.arclength.events import NO_EVENT, UNDECIDED
from continuation.arclength.stepper import Stepper, follow_curves
from continuation.collocation import mesh as meshes
from continuation.collocation.adaptive import AdaptiveSystem
from continuation.collocation.orbit import Orbit
from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.outcomes.ends import StopReason

KEPT_APART = 5e-3  # the scaled arclength within which one whole orbit is enough


class OrbitRows(NamedTuple):
    """A row for each orbit along a branch or a curve."""

    parameters: Matrix
    headings: Matrix  # the parameters' part of the tangent
    periods: Vector
    firsts: Matrix  # y at the first node
    extremes: Matrix  # of y: the least values and then the greatest
    signatures: Matrix
    unstable: Indices  # how many multipliers lie outside the circle, or UNDECIDED
    is_snic: Flags  # on a curve of infinite periods
    orbits: NDArray[np.object_]  # the whole Orbit; None where the row before has one, and is very near
    points: NDArray[np.object_]  # the OrbitPoint that a row is, or None

    @staticmethod
    def of_orbit(orbit: Orbit, point: object = None) -> "OrbitRows":
        """One row, which no step led to."""
        numbers = orbit.parameters[None], 0 * orbit.parameters[None], np.array([orbit.period]), orbit.nodes[:1]
        marks = np.array([UNDECIDED]), np.array([False]), np.array([None]), np.array([point])
        return OrbitRows(*numbers, orbit.extremes(), orbit.signature[None], *marks)

    @property
    def length(self) -> int:
        return len(self.periods)

    def followed_by(self, *others: "OrbitRows") -> "OrbitRows":
        return OrbitRows(*map(np.concatenate, zip(self, *others, strict=True)))

    def picked(self, rows: slice | Indices) -> "OrbitRows":
        return OrbitRows(*(column[rows] for column in self))  # type: ignore[arg-type]

    def reversed(self) -> "OrbitRows":
        return self._replace(headings=-self.headings).picked(slice(None, None, -1))

    def whole(self) -> Indices:
        """The rows that have their orbits."""
        return np.flatnonzero(self.orbits)

    def orbit_near(self, row: int) -> Orbit:
        whole = self.whole()
        return self.orbits[whole[np.abs(whole - row % self.length).argmin()]]


class Segment(NamedTuple):
    """All that one call of the stepper gave, a row for each orbit."""

    like: Orbit
    stop: StopReason
    scale: Vector  # of the unknowns
    times: Matrix
    u: Matrix
    tangents: Matrix
    unstable: Indices
    events: Indices
    tests: Matrix  # at an event, those of the point before it
    extremes: Matrix

    @property
    def speeds(self) -> Vector:
        """The last parameter's part in the unit tangent."""
        return self.tangents[:, -1] / self.scale[-1]

    def orbit(self, row: int) -> Orbit:
        return replace(self.like, times=self.times[row], u=self.u[row].copy(), tangent=self.tangents[row].copy())

    def picked(self, rows: slice) -> "Segment":
        return Segment(*self[:3], *(column[rows] for column in self[3:]))  # type: ignore[arg-type]

    def rows(self) -> OrbitRows:
        space, count = self.like.space, len(self.u)
        travelled = np.linalg.norm(np.diff(self.u, axis=0) / self.scale, axis=1).cumsum() // KEPT_APART
        orbits, points = np.full((2, count), None)
        for row in {0, count - 1, *(1 + np.flatnonzero(np.diff(travelled, prepend=0))).tolist()} if count else ():
            orbits[row] = self.orbit(row)
        free, firsts = slice(space.clock + 1, None), self.u[:, : len(space.face)].copy()
        places = self.u[:, free].copy(), self.tangents[:, free].copy(), np.exp(self.u[:, space.clock]), firsts
        signatures = space.signatures(self.times, self.u, self.like.winding)
        return OrbitRows(*places, self.extremes, signatures, self.unstable, np.zeros(count, bool), orbits, points)


def run_stepper(stepper: Stepper, system: AdaptiveSystem, orbit: Orbit, capacity: int) -> Segment:
    """From an orbit along its tangent, until the stepper ends, pauses, or has about so many rows."""
    buffer, never = CurveBuffer(system, 1, capacity), np.zeros((1, len(orbit.u)))
    follow_curves(stepper, orbit.u[None], np.array([orbit.tangent]), never, never, buffer)
    rows = buffer.rows().picked(slice(buffer.count - system.has_failed))
    accepted = np.minimum(np.cumsum(rows.events == NO_EVENT), system.count) - 1  # the point that each is or follows
    times, extremes = system.meshes[accepted], np.empty((len(rows.u), 2 * len(orbit.winding)))
    meshes.extremes(system.mesh, times, rows.u, extremes)
    stop = StopReason.STALLED if system.has_failed else StopReason(buffer.end_reasons[0])
    if stop == StopReason.BOUND and orbit.space.is_on_edge(rows.u[-1]):
        stop = StopReason.EDGE
    like = replace(orbit, past_units=system.past_units.copy())
    return Segment(like, stop, system.scale.copy(), times, *rows, system.verdicts[accepted], extremes)
