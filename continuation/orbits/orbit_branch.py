"""A finished branch of periodic orbits, and the rows that join it to special points."""

from dataclasses import dataclass

import numpy as np

from continuation.arclength.buffer import UNDECIDED
from continuation.branches.special_points import SpecialPoint
from continuation.collocation.orbit import Orbit, OrbitSpace, gap_to_path
from continuation.collocation.system import OrbitTest
from continuation.compiled.arrays import Flags, Vector
from continuation.orbits.events import OrbitPoint
from continuation.orbits.following import Run


@dataclass(eq=False)
class OrbitBranch:
    space: OrbitSpace
    rows: Run
    ends: list[str]

    @property
    def stable(self) -> Flags:
        """A row that is undecided and no special point, as beside a Hopf point or a saddle, is like its neighbours."""
        unstable = self.rows.unstable
        decided = np.flatnonzero(unstable != UNDECIDED)
        if not len(decided):
            return np.zeros(len(unstable), bool)
        nearest = decided[np.searchsorted(0.5 * (decided[:-1] + decided[1:]), np.arange(len(unstable)))]
        return np.asarray((unstable[nearest] == 0) & (self.rows.is_event == 0))


def row_at_hopf(like: Orbit, hopf: SpecialPoint) -> Run:
    """A Hopf point, as the first or last row of the branch that has an orbit `like` this."""
    space = like.space
    centre, times = space.coordinates(hopf.point[list(space.face)]), np.array([0.0, 1.0])
    offsets = like.u[: len(centre)] - centre
    turns = np.divide(offsets, space.angles, out=np.zeros(len(centre)), where=space.angles > 0).round()
    place = np.log(2 * np.pi / hopf.details["frequency"]), hopf.point[space.index]
    u = np.append(np.tile(centre := centre + turns * space.angles, 4), place)[None]
    with np.errstate(invalid="ignore"):
        signature = space.signatures(times[None], u, like.winding)
    return Run.of_event(u, np.tile(centre, (1, 2)), signature)


def row_of_point(first: Orbit, point: OrbitPoint) -> Run:
    """The special point at which a branch starts, as that branch's first row."""
    orbit = (
        point.orbit.repeated(2)
        if point.test == OrbitTest.FLIP
        else point.orbit
        if point.test == OrbitTest.ONE
        else first
    )
    u = np.append(orbit.u[:-1], point.parameter)[None]
    signatures = orbit.space.signatures(orbit.times[None], u, orbit.winding)
    return Run.of_event(u, orbit.extremes(), signatures)


def distance(signature: Vector, other: Vector) -> float:
    return float(gap_to_path(signature, np.array([other, other]))[0][0])
