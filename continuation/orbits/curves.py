"""Special orbits through a plane of two parameters, for the driver: folds, doublings, tori, homoclinic orbits."""

from dataclasses import dataclass

import numpy as np

from continuation.collocation.curve_system import NO_TEST
from continuation.collocation.orbit import FADED, Orbit
from continuation.collocation.system import OrbitTest
from continuation.compiled.arrays import Matrix
from continuation.orbits import long_periods
from continuation.orbits.curve_space import CurveSpace, along
from continuation.orbits.events import ASIDE, OrbitPoint
from continuation.orbits.following import (
    STEP_FACTOR,
    Advance,
    Ending,
    OrbitBranch,
    follow,
    joined,
    shrunk,
    turned_round,
)
from continuation.orbits.limits import LOOK_BACK, passes_a_saddle
from continuation.orbits.segments import OrbitRows, Segment
from continuation.outcomes.ends import End, Evidence, Meaning, StopReason
from continuation.outcomes.kinds import KINDS, Kind
from continuation.tolerances import MAX_STEP

MOST_INTERVALS = 400_000  # in all the orbits of half a curve, at the usual step
AT_GOAL, SHRINKING = 2e-4, 0.95  # of the windows; and of its size, in one step
AT_EDGE = 5e-4  # of the window: a curve that stalls so near its edge has reached it
STILL = 2e-6  # of the window: the move of a curve that has come to a homoclinic orbit, while ln T grows by LOOK_BACK
OVERSHOOT = 0.05  # of the windows; see `explain_stall`
FEWEST_SHRINKING = 3  # orbits, before a small one is taken for an end


@dataclass(eq=False)
class OrbitCurve(OrbitBranch):
    space: CurveSpace
    kind: Kind
    intervals: int  # in all its orbits, as a measure of the work

    def holds(self, point: OrbitPoint, axis: int) -> bool:
        """Whether a special point of a line along one axis is on it. The kinds of infinite period count as one."""
        is_alike = point.kind == self.kind or not (KINDS[point.kind].has_period or KINDS[self.kind].has_period)
        if not is_alike or point.orbit.space.key != self.space.key:
            return False
        return self.contains(in_plane(self.space, point.orbit, axis))


def in_plane(space: CurveSpace, orbit: Orbit, axis: int) -> Orbit:
    """An orbit on a line along one axis, as one of the plane. Its tangent crosses that line."""
    values = orbit.space.dynamics.point[space.indices]
    values[axis] = orbit.parameter
    return along(orbit.with_parameters(values, space), [axis, 1 - axis])


def curve_through(space: CurveSpace, point: OrbitPoint, axis: int, max_step: float, goals: Matrix) -> OrbitCurve | None:
    """None if it cannot be started. The space must be its own, and `goals` are places at which it may shrink away."""
    orbit, has_period = point.orbit, KINDS[point.kind].has_period
    if point.is_multiple or (has_period and point.test < OrbitTest.ONE):
        return None
    space.test = point.test if has_period else NO_TEST
    if point.kind == Kind.CYCLE_BRANCH_POINT and point.test == OrbitTest.ONE:
        if (beside := orbit.space.corrected(orbit.stepped(ASIDE), orbit.tangent)) is None:
            return None
        orbit, space.level = beside.orbit, beside.tests[OrbitTest.ONE]
    guess = in_plane(space, orbit, axis)
    if (found := space.corrected(guess, guess.tangent)) is None:
        return None
    family, budget = CurveFamily(space, max_step, goals), MOST_INTERVALS * max(1.0, MAX_STEP / max_step)
    ahead, behind = follow(family, found.orbit, budget), None
    if ahead.end.cause != StopReason.CLOSED:
        behind = follow(family, turned_round(found.orbit), budget)
    whole = joined(behind, ahead)
    if whole.rows.length < 2:
        return None
    has_moved = np.ptp(space.fractions(whole.rows.parameters), axis=0).max() > STILL
    if not (has_moved or all(end.is_complete for end in whole.ends)):
        return None
    return OrbitCurve(space, whole.rows, whole.ends, point.kind, ahead.intervals + (behind.intervals if behind else 0))


@dataclass(frozen=True)
class CurveFamily:
    space: CurveSpace
    max_step: float
    goals: Matrix  # places in the unit square

    def advance(self, orbit: Orbit, is_first: bool) -> Advance:
        """A long period that no longer fits is changed, and the curve goes on from there."""
        space, step = self.space, STEP_FACTOR * self.max_step
        segment = space.run(orbit, step)
        if not len(segment.u):
            return Advance(self._rows(segment), StopReason.STALLED, orbit)
        stop, last = segment.stop, segment.orbit(-1)
        if space.test == NO_TEST:
            is_unfit = long_periods.fitness(space, segment, space.drifts(segment)).is_unfit()
            if is_unfit.any():
                row = int(is_unfit.argmax())
                last, segment = segment.orbit(row), segment.picked(slice(max(row, 1)))
                fitted = last if self._shrunk(last) and not is_first else long_periods.refitted(space, last, step)
                stop, last = (StopReason.PAUSED, fitted) if fitted else (StopReason.STALLED, last)
        skipped = 0 if is_first else min(2, len(segment.u) - 1)  # the last row again, and a step of next to no length
        return Advance(self._rows(segment.picked(slice(skipped, None))), stop, last)

    def classify_end(self, rows: OrbitRows, latest: Advance) -> Ending | None:
        space, places = self.space, self.space.fractions(rows.parameters)
        if (length := self._length_to_goal(rows, latest)) is not None:
            return Ending(Meaning(Kind.HOPF, Evidence.SHRUNK), length)
        if latest.stop == StopReason.TERMINAL:
            return Ending(Meaning(End.RESONANCE, Evidence.TEST_ZERO))
        if latest.stop not in (StopReason.PAUSED, StopReason.STALLED):
            return None
        if rows.length >= FEWEST_SHRINKING and (ending := self._shrunk(latest.last)):
            return ending
        earlier = np.flatnonzero(np.log(rows.periods / rows.periods[-1]) < -LOOK_BACK)
        has_converged = len(earlier) and np.ptp(places[earlier[-1] :], axis=0).max() < STILL
        if space.test != NO_TEST and has_converged and passes_a_saddle(latest.last):
            return Ending(Meaning(Kind.HOMOCLINIC, Evidence.SLOW_PASSAGE))
        if (latest.last.heights() < FADED).any() and np.ptp(places[-3:], axis=0).max() < STILL:
            return Ending(Meaning(Kind.CYCLE_BRANCH_POINT, Evidence.ON_FACE))
        return None

    def explain_stall(self, rows: OrbitRows, last: Orbit) -> Ending | None:
        """The equations are degenerate as states fade, near a saddle, and often on an edge of the plane.

        Where a homoclinic canard loses its saddle, orbits of the same period go on a little beyond the fold.
        """
        space = self.space
        if rows.is_snic[-1] and not rows.is_snic.all():
            length = 1 + int(np.flatnonzero(~rows.is_snic)[-1])
            if np.ptp(space.fractions(rows.parameters[length:]), axis=0).max() < OVERSHOOT:
                return Ending(Meaning(Kind.SNIC, Evidence.SLOW_PASSAGE), length)
        if np.abs(space.fractions(last.parameters) - 0.5).max() > 0.5 - AT_EDGE:
            return Ending(Meaning(End.WINDOW, Evidence.AT_EDGE))
        if space.test == OrbitTest.ONE and (last.heights() < 0.5 * FADED).any():
            return Ending(Meaning(Kind.CYCLE_BRANCH_POINT, Evidence.ON_FACE))
        if space.test != NO_TEST and not space.forcing and passes_a_saddle(last):
            return Ending(Meaning(Kind.HOMOCLINIC, Evidence.SLOW_PASSAGE))
        return None

    def _rows(self, segment: Segment) -> OrbitRows:
        """With the parameters of the exact curve, which is at an infinite period or at a level of 0."""
        space, rows = self.space, segment.rows()
        if not rows.length:
            return rows
        if space.test == NO_TEST:
            values, rows.is_snic[:] = long_periods.limits_of(space, segment)
        else:
            values = rows.parameters - space.level * space.drifts(segment)
        return rows._replace(parameters=_within_windows(space, values, rows.headings))

    def _length_to_goal(self, rows: OrbitRows, latest: Advance) -> int | None:
        first = max(rows.length - latest.rows.length - 1, 0)
        least, greatest = np.split(rows.extremes[first:], 2, axis=1)
        sizes = ((greatest - least) / latest.last.mesh.units).max(axis=1)
        gaps = np.abs(self.space.fractions(rows.parameters[first:])[:, None] - self.goals).max(axis=2)
        is_there = (gaps.min(axis=1, initial=1.0)[1:] < AT_GOAL) & (sizes[1:] < SHRINKING * sizes[:-1])
        return first + int(is_there.argmax()) + 2 if is_there.any() else None

    def _shrunk(self, orbit: Orbit) -> Ending | None:
        return shrunk(self.space.stepper(orbit)[1])


def _within_windows(space: CurveSpace, values: Matrix, headings: Matrix) -> Matrix:
    """A limit that lies just beyond an edge is slid back to it along the curve."""
    low, high = np.array([(window.low, window.high) for window in space.windows]).T
    for axis in (0, 1):
        with np.errstate(divide="ignore", invalid="ignore"):
            slides = headings * ((values - values.clip(low, high)) / headings)[:, [axis]]
        values = values - np.where(np.abs(slides / space.spans(values)) < AT_EDGE, slides, 0.0)
    return values.clip(low, high)
