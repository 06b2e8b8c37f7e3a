"""Follow a curve of special orbits both ways through a plane, from a special point on one line.

Its end is "window", "boundary", "closed", "hopf" (where the orbit has shrunk to a point), "period-doubling" (where
it joins the orbit of half its period), "cycle-branch-point" (where states fade), "resonance", "homoclinic",
"snic", "unbounded", "underflow" or "stalled".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation import progress, threads
from continuation.arclength.buffer import StopReason
from continuation.collocation.adaptive import LOAD
from continuation.collocation.curve_system import NO_TEST
from continuation.collocation.orbit import MOST_INTERVALS, Orbit, gap_to_path
from continuation.collocation.system import OrbitTest
from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.orbits import long_periods
from continuation.orbits.curve_space import PERIOD, CurveSpace, along
from continuation.orbits.events import ASIDE, OrbitPoint
from continuation.orbits.following import FADED, MOST_RETRIES, ON_PATH, SAME_ORBIT, STEP_FACTOR
from continuation.orbits.limits import LEAST_LOGARITHM, LIMITS, LOOK_BACK, passes_an_equilibrium
from continuation.orbits.stretch import Stretch, shrunk_end
from continuation.results.windows import MAX_STEP

MOST_ORBITS = 3000  # on half a curve, at the usual step
MOST_STALLS = 12  # on half a curve, even if a finer mesh gets past each
AT_GOAL, SHRINKING = 2e-4, 0.95  # of the windows; and of its size, in one step
AT_EDGE = 5e-4  # of the window: a curve that stalls so near its edge has reached it
STILL = 2e-6  # of the window: the move of a curve that has come to a homoclinic orbit, while ln T grows by LOOK_BACK
SAME_LIMIT = 2e-3  # in the shapes of two homoclinic orbits
OVERSHOOT = 0.05  # of the windows; see `_drop_overshoot`
LEFT = 0.02  # in the shapes: a curve that has been so far from its start may come back to it


class CurveRows(NamedTuple):
    """A row for each orbit."""

    values: Matrix  # of the two parameters
    headings: Matrix  # their part of the tangent
    periods: Vector
    firsts: Matrix  # y at its first node
    extremes: Matrix
    shapes: Matrix  # signatures, or for a homoclinic orbit what of them does not depend on the period
    is_snic: Flags
    orbits: NDArray[np.object_]

    @staticmethod
    def joined(parts: Sequence["CurveRows"]) -> "CurveRows":
        return CurveRows(*map(np.concatenate, zip(*parts, strict=True)))

    def picked(self, rows: slice) -> "CurveRows":
        return CurveRows(*(column[rows] for column in self))  # type: ignore[arg-type]

    def reversed(self) -> "CurveRows":
        return self._replace(headings=-self.headings).picked(slice(None, None, -1))


@dataclass(eq=False)
class OrbitCurve:
    kind: str
    space: CurveSpace
    rows: CurveRows
    ends: list[str]
    intervals: int  # in all its orbits, as a measure of the work

    def holds(self, kind: str, orbit: Orbit) -> bool:
        """Whether the orbit of a special point is on it."""
        is_limit = kind in LIMITS
        if not (self.kind in LIMITS if is_limit else kind == self.kind):
            return False
        shape = _shapes(self.space, orbit.times[None], orbit.u[None], orbit.extremes(), orbit.winding, is_limit)[0]
        return bool(len(_steps_holding(self.rows.shapes, shape, SAME_LIMIT if is_limit else SAME_ORBIT)))


def in_plane(space: CurveSpace, orbit: Orbit, axis: int) -> Orbit:
    """An orbit on a line along one axis, as one of the plane. Its tangent crosses that line."""
    values = orbit.space.dynamics.point[space.indices]
    values[axis] = orbit.parameter
    return along(replace(orbit, space=space, u=np.append(orbit.u[:-1], values)), [axis, 1 - axis])


def curve_through(space: CurveSpace, point: OrbitPoint, axis: int, max_step: float, goals: Matrix) -> OrbitCurve | None:
    """None if it cannot be started. The space must be its own, and `goals` are places at which it may shrink away."""
    orbit, space.test = point.orbit, NO_TEST if point.kind in LIMITS else point.test
    if point.is_multiple or (point.kind not in LIMITS and point.test < OrbitTest.ONE):
        return None
    if point.kind == "cycle-branch-point" and point.test == OrbitTest.ONE:
        tangent = np.asarray(orbit.tangent)
        if (beside := orbit.space.corrected(replace(orbit, u=orbit.u + ASIDE * tangent), tangent)) is None:
            return None
        orbit, space.level = beside.orbit, beside.tests[OrbitTest.ONE]
    guess = in_plane(space, orbit, axis)
    if (found := space.corrected(guess, guess.tangent)) is None:
        return None
    ahead = _Half(space, found.orbit, max_step, goals)
    if ahead.end == "closed":
        return OrbitCurve(point.kind, space, CurveRows.joined(ahead.parts), ["closed"] * 2, ahead.intervals)
    behind = _Half(space, replace(found.orbit, tangent=-np.asarray(found.orbit.tangent)), max_step, goals)
    parts = [*(part.reversed() for part in reversed(behind.parts)), *ahead.parts]
    if not parts or len((rows := CurveRows.joined(parts)).periods) < 2:
        return None
    if "stalled" in (behind.end, ahead.end) and np.ptp(space.fractions(rows.values), axis=0).max() < STILL:
        return None
    return OrbitCurve(point.kind, space, rows, [behind.end, ahead.end], behind.intervals + ahead.intervals)


class _Half:
    """One way from an orbit: its `parts`, and its `end`."""

    def __init__(self, space: CurveSpace, orbit: Orbit, max_step: float, goals: Matrix) -> None:
        self._space, self._step, self._is_limit = space, STEP_FACTOR * max_step, space.test == NO_TEST
        self.parts, self.end, self.intervals = list[CurveRows](), "", 0
        self._goals, self._count, self._has_left, retries, stalls = goals, 0, False, 0, 0
        while not self.end:
            threads.stop_if_abandoned()
            with progress.stage(f"{self._count} orbits"):
                last, is_stalled = self._run(orbit)
            retries, stalls = retries + 1 if is_stalled else 0, stalls + is_stalled
            orbit = last.remeshed(LOAD / 2**retries, last.intervals * 2 * bool(retries))
            is_long = stalls > MOST_STALLS or self._count > MOST_ORBITS * max(1.0, MAX_STEP / max_step)
            if not self.end and (retries > MOST_RETRIES or is_long or orbit.intervals >= MOST_INTERVALS):
                self.end = "snic" if self._drop_overshoot() else self._name_stall(orbit)

    def _drop_overshoot(self) -> bool:
        """Where a homoclinic canard loses its saddle, orbits of the same period go on a little beyond the fold."""
        rows = CurveRows.joined(self.parts) if self.parts else None
        if rows is None or rows.is_snic.all() or not rows.is_snic[-1]:
            return False
        count = 1 + int(np.flatnonzero(~rows.is_snic)[-1])
        if is_short := np.ptp(self._space.fractions(rows.values[count:]), axis=0).max() < OVERSHOOT:
            self.parts = [rows.picked(slice(count))]
        return bool(is_short)

    def _name_stall(self, orbit: Orbit) -> str:
        """The equations are degenerate as states fade, near a saddle, and often on an edge of the plane."""
        space = self._space
        if np.abs(space.fractions(orbit.u) - 0.5).max() > 0.5 - AT_EDGE:
            return "window"
        is_faint = (orbit.nodes.max(axis=0) - space.levels < 0.5 * FADED)[space.is_logarithmic].any()
        if is_faint and space.test == OrbitTest.ONE:
            return "cycle-branch-point"
        return "homoclinic" if not (self._is_limit or space.forcing) and passes_an_equilibrium(orbit) else "stalled"

    def _run(self, orbit: Orbit) -> tuple[Orbit, bool]:
        """Return the orbit to go on from, and whether the run failed."""
        space = self._space
        stretch = space.run(orbit, self._step)
        self._count, self.intervals = self._count + len(stretch.u), self.intervals + len(stretch.u) * orbit.intervals
        if not len(stretch.u):
            return orbit, True
        if len(there := self._rows_at_goals(stretch)):
            stretch, self.end = stretch.picked(slice(there[0] + 1)), "hopf"
        if self._is_limit and (unfit := long_periods.fitness(space, stretch, space.drifts(stretch)).is_unfit()).any():
            row, self.end = int(unfit.argmax()), ""
            self._keep(stretch.picked(slice(row)))
            last = stretch.orbit(row)
            self.end = self.end or self._shrunk(last)
            fitted = None if self.end else long_periods.refitted(space, last, self._step)
            return fitted or last, fitted is None
        self._keep(stretch)
        self.end = self.end or self._name_end(stretch)
        return stretch.orbit(-1), stretch.end == StopReason.STALLED

    def _rows_at_goals(self, stretch: Stretch) -> Indices:
        m, places = len(self._space.face), self._space.fractions(stretch.u)
        sizes = ((stretch.extremes[:, m:] - stretch.extremes[:, :m]) / stretch.like.mesh.units).max(axis=1)
        is_near = np.abs(places[:, None] - self._goals).max(axis=2).min(axis=1, initial=1.0) < AT_GOAL
        return 1 + np.flatnonzero(is_near[1:] & (sizes[1:] < SHRINKING * sizes[:-1]))

    def _keep(self, stretch: Stretch) -> None:
        """A run starts where the last one stopped, and its first step is next to none."""
        space, count = self._space, len(stretch.u)
        stretch = stretch.picked(slice(min(2, count - 1) if self.parts else 0, None))
        if not len(stretch.u):
            return
        if self._is_limit:
            values, is_snic = long_periods.limits_of(space, stretch)
        else:
            values, is_snic = stretch.u[:, -2:] - space.level * space.drifts(stretch), np.zeros(len(stretch.u), bool)
        values = _within_windows(space, values, stretch.tangents[:, -2:])
        shapes = _shapes(space, stretch.times, stretch.u, stretch.extremes, stretch.like.winding, self._is_limit)
        periods, firsts = np.exp(stretch.u[:, PERIOD]), stretch.u[:, : len(space.face)]
        orbits = np.array([stretch.orbit(row) for row in range(len(periods))], object)
        rows = CurveRows(values, stretch.tangents[:, -2:], periods, firsts, stretch.extremes, shapes, is_snic, orbits)
        if (back := self._return_to_start(shapes)) is not None:
            self.parts.append(rows.picked(slice(back)))
            self.parts.append(self.parts[0].picked(slice(1)))
            self.end = "closed"
        else:
            self.parts.append(rows)

    def _return_to_start(self, shapes: Matrix) -> int | None:
        """The number of new rows before the curve passes its first one again."""
        start = self.parts[0].shapes[0] if self.parts else shapes[0]
        path = np.vstack([self.parts[-1].shapes[-1] if self.parts else start, shapes])
        has_left = np.logical_or.accumulate(gap_to_path(start, path)[0] > LEFT) | self._has_left
        self._has_left = bool(has_left[-1])
        steps = _steps_holding(path, start, SAME_LIMIT if self._is_limit else SAME_ORBIT)
        return int(steps[0]) if len(steps := steps[has_left[steps]]) else None

    def _shrunk(self, orbit: Orbit) -> str:
        return shrunk_end(self._space.stepper(orbit)[1]) if self._count >= 3 else ""

    def _name_end(self, stretch: Stretch) -> str:
        space, m, rows = self._space, len(self._space.face), CurveRows.joined(self.parts[-16:])
        places = space.fractions(rows.values)
        if stretch.end == StopReason.BOUND:
            return "window" if np.abs(space.fractions(stretch.u[-1]) - 0.5).max() > 0.5 - 1e-9 else "boundary"
        if stretch.end in (StopReason.TERMINAL, StopReason.ENDLESS):
            return "resonance" if stretch.end == StopReason.TERMINAL else "unbounded"
        if shrunk := self._shrunk(stretch.orbit(-1)):
            return shrunk
        earlier = np.flatnonzero(np.log(rows.periods / rows.periods[-1]) < -LOOK_BACK)
        if not self._is_limit and len(earlier) and np.ptp(places[earlier[-1] :], axis=0).max() < STILL:
            return "homoclinic"
        lows, highs = ((part - space.levels)[space.is_logarithmic] for part in np.split(rows.extremes[-1], [m]))
        if (highs < FADED).any() and np.ptp(places[-3:], axis=0).max() < STILL:
            return "cycle-branch-point"
        return "underflow" if (lows < 1.3 * LEAST_LOGARITHM).any() else ""


def _within_windows(space: CurveSpace, values: Matrix, headings: Matrix) -> Matrix:
    """A limit that lies just beyond an edge is slid back to it along the curve."""
    low, high = np.array([(window.low, window.high) for window in space.windows]).T
    for axis in (0, 1):
        with np.errstate(divide="ignore", invalid="ignore"):
            slides = headings * ((values - values.clip(low, high)) / headings)[:, [axis]]
        values = values - np.where(np.abs(slides / space.spans(values)) < AT_EDGE, slides, 0.0)
    return values.clip(low, high)


def _shapes(space: CurveSpace, times: Matrix, u: Matrix, extremes: Matrix, winding: Vector, is_limit: bool) -> Matrix:
    if not is_limit:
        return space.signatures(times, u, winding)
    least, greatest = (space.states(part)[:, list(space.face)] for part in np.split(extremes, 2, axis=1))
    is_turning = space.dynamics.angles.flags[list(space.face)] | (winding != 0)
    middles, ranges = ~is_turning * 0.5 * (least + greatest), np.where(winding != 0, np.abs(winding), greatest - least)
    return np.column_stack([space.fractions(u), np.zeros(len(u)), middles, ranges])


def _steps_holding(path: Matrix, shape: Vector, tolerance: float) -> Indices:
    gaps, lengths = gap_to_path(shape, path)
    return np.flatnonzero(gaps < ON_PATH * lengths + tolerance)
