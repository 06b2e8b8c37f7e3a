"""Orbits along one parameter, for the driver: their special points, and the evidence for each of their ends."""

from collections.abc import Sequence

import numpy as np

from continuation.arclength.events import NO_EVENT, UNDECIDED
from continuation.branches.branches import Branches
from continuation.collocation.adaptive import MOST_POINTS
from continuation.collocation.orbit import FADED, Orbit
from continuation.collocation.system import NEAR_ONE, NEUTRAL, OrbitTest
from continuation.orbits import limits
from continuation.orbits.events import BothSides, name_event
from continuation.orbits.following import STEP_FACTOR, Advance, Ending, OrbitBranch, shrunk
from continuation.orbits.identity import are_within, gaps_to_path, steps_near
from continuation.orbits.segments import OrbitRows, Segment, run_stepper
from continuation.orbits.turns import AT_POINT, find_vertex, rename_turns
from continuation.outcomes.ends import End, Evidence, Meaning, StopReason
from continuation.outcomes.kinds import Kind

LEAST_SIZE, VANISHED = 1e-3, 1e-6  # see `AdaptiveSystem`
CLEAR = 2e-3  # the separation from its start, before a branch is compared with the known ones
FEWEST_NEW = 3  # beside a branch point, so many orbits may seem to be off the branch that they are on
FEWEST_NEUTRAL = 20  # orbits, all at one value and with a multiplier of 1: they are a family, as around a centre
OTHER_PERIOD, OTHER_SIZE = 1e-4, 1e5  # and they must differ so much, in ln T or as a factor
ROUNDED = 5 * NEUTRAL
FAR_ROWS = 3  # from an event
AT_EDGE = 1e-6  # of the window
SHORT_INTERVAL, DEEP = 1e-12, 0.8 * limits.LEAST_LOGARITHM  # an orbit with either is near what doubles can hold
AT_CROSSING = 2e-3  # in signatures


class BranchFamily:
    """`turns` are the orbits at which it turns back with no fold, each with the sign of its heading."""

    def __init__(
        self, equilibria: Branches, max_step: float, known: Sequence[OrbitBranch], crossings: Sequence[Orbit]
    ) -> None:
        """`crossings` are the orbits at the branch points of the `known` branches."""
        self._equilibria, self._max_step, self._known, self._crossings = equilibria, max_step, known, crossings
        self.turns: list[tuple[Orbit, float]] = []
        self._approach = limits.Approach()
        self._shrunk: Ending | None = None
        self._is_at_vertex = False

    def advance(self, orbit: Orbit, is_first: bool) -> Advance:
        stepper, system = orbit.space.stepper(orbit)
        stepper.control.max_step, system.least_size = STEP_FACTOR * self._max_step, LEAST_SIZE
        watches_multipliers = not self._approach.is_crowded
        system.watch(system.default_tests if watches_multipliers else ())
        first_size = min(system.amplitude, system.asymmetry)
        segment = run_stepper(stepper, system, orbit, 3 * MOST_POINTS)
        size, self._is_at_vertex = min(system.amplitude, system.asymmetry), False
        if watches_multipliers and (found := find_vertex(segment)) and _has_size(found[1]):
            (row, vertex), self._is_at_vertex = found, True
            segment = segment.picked(slice(row + 1))._replace(stop=StopReason.PAUSED)
            self.turns.append((vertex, float(np.sign(segment.speeds[row]))))
        rows = segment.rows()
        is_critical = rows.length and abs(segment.tests[-1, OrbitTest.ONE]) < NEAR_ONE  # or one more point may follow
        self._shrunk = shrunk(system) if size < first_size and (is_critical or size < VANISHED) else None
        if is_first:
            _forget_rounding(segment)
        if watches_multipliers:
            self._name_events(segment, rows)
        else:
            rows.unstable[:] = UNDECIDED
        last = rows.orbits[-1] if rows.length else orbit
        return Advance(rows if is_first else rows.picked(slice(1, None)), segment.stop, last)

    def classify_end(self, rows: OrbitRows, latest: Advance) -> Ending | None:
        ending = self._neutral_family(rows, latest) or self._crossing(rows, latest) or self._known_branch(rows, latest)
        if ending or latest.stop in (StopReason.EDGE, StopReason.BOUND):
            return ending
        if self._is_at_vertex:
            return Ending(Meaning(Kind.CYCLE_BRANCH_POINT, Evidence.VERTEX))
        if not latest.last.space.forcing:
            self._approach = limits.approach(latest.last, rows, self._equilibria, limits.LINGERING)
            if self._approach.limit:
                return Ending(self._approach.limit)
        if self._shrunk:
            return self._shrunk
        if self._has_faded(latest):
            return Ending(Meaning(Kind.CYCLE_BRANCH_POINT, Evidence.ON_FACE))
        is_extreme = np.diff(latest.last.times).min() < SHORT_INTERVAL or latest.last.depths().min() < DEEP
        growth = limits.unbounded_growth(latest.last.space, rows, limits.GROWN if is_extreme else limits.HUGE)
        return Ending(growth) if growth else None

    def explain_stall(self, rows: OrbitRows, last: Orbit) -> Ending | None:
        """An edge is often a singular value, such as a rate of zero."""
        if not last.space.forcing and (limit := limits.approach(last, rows, self._equilibria, limits.LINGERED).limit):
            return Ending(limit)
        if growth := limits.unbounded_growth(last.space, rows, limits.GROWN):
            return Ending(growth)
        if abs(last.space.window.fraction(last.parameter) - 0.5) > 0.5 - AT_EDGE:
            return Ending(Meaning(End.WINDOW, Evidence.AT_EDGE))
        return None

    def _name_events(self, segment: Segment, rows: OrbitRows) -> None:
        speeds, last = segment.speeds, rows.length - 1
        steps = np.flatnonzero(segment.events == NO_EVENT)
        for row in np.flatnonzero(segment.events != NO_EVENT).tolist():
            after = steps[min(int(np.searchsorted(steps, row)), len(steps) - 1)]
            beside, further = np.clip(row + np.array([[-1, 1], [-FAR_ROWS, FAR_ROWS]]), 0, last)
            sides = BothSides(segment.tests[[row, after]], speeds[beside], segment.unstable[further])
            rows.points[row] = name_event(segment.orbit(row), segment.events[row], sides)
        rename_turns(segment, rows.points, self._approach.is_by_saddle)
        for point in filter(None, rows.points):
            point.is_by_saddle = self._approach.is_by_saddle
        for row in np.flatnonzero(speeds[:-1] * speeds[1:] < 0).tolist():
            has_fold = any(rows.points[max(row - FAR_ROWS, 0) : row + 1 + FAR_ROWS])
            if not has_fold and abs(segment.tests[row, OrbitTest.ONE]) < NEAR_ONE:
                self.turns.append((segment.orbit(row), float(np.sign(speeds[row]))))

    def _neutral_family(self, rows: OrbitRows, latest: Advance) -> Ending | None:
        """Any branch is all but neutral while its orbits are tiny. So their period must change, or else their size."""
        count = int(np.logical_and.accumulate(rows.unstable == UNDECIDED).sum())
        if count <= FEWEST_NEUTRAL or np.ptp(self._equilibria.window.fraction(rows.parameters[:count])) > limits.STILL:
            return None
        first, last = np.ptp(rows.extremes[[0, count - 1]].reshape(2, 2, -1), axis=1).max(axis=1)
        is_whole = count == rows.length and latest.stop != StopReason.PAUSED
        if is_whole or np.ptp(np.log(rows.periods[:count])) > OTHER_PERIOD:
            return Ending(Meaning(End.NEUTRAL, Evidence.NEUTRAL_FAMILY), count)
        if max(first / last, last / first) > OTHER_SIZE:
            return Ending(Meaning(End.NEUTRAL, Evidence.NEUTRAL_FAMILY), FEWEST_NEUTRAL)
        return None

    def _crossing(self, rows: OrbitRows, latest: Advance) -> Ending | None:
        """A branch that comes to a pitchfork of another, and turns there, ends."""
        turns = 1 + np.flatnonzero(np.diff(np.sign(np.diff(rows.parameters[:, 0]))))
        own = [orbit.signature for orbit in self._crossings if orbit.space is latest.last.space]
        for row in turns[turns > max(FAR_ROWS, rows.length - latest.rows.length - 2)].tolist():
            around = rows.signatures[row - 1 : row + 2]
            near = (at for at in own if around[:, 1].min() - AT_CROSSING < at[1] < around[:, 1].max() + AT_CROSSING)
            if any(gaps_to_path(at, around).gaps.min() < AT_CROSSING for at in near):
                return Ending(Meaning(Kind.CYCLE_BRANCH_POINT, Evidence.AT_SPECIAL_POINT), row + 1)
        return None

    def _known_branch(self, rows: OrbitRows, latest: Advance) -> Ending | None:
        """It is seen to have joined one only after many orbits along it. Those are dropped."""
        if latest.rows.length <= FEWEST_NEW:
            return None
        middle = latest.rows.orbit_near(latest.rows.length // 2)
        holding = (branch for branch in self._known if branch.contains(latest.last) and branch.contains(middle))
        if (joined := next(holding, None)) is None:
            return None
        if latest.stop == StopReason.PAUSED and are_within(rows.orbits[0], middle, CLEAR):
            return None  # the two branches that leave a pitchfork cannot be told apart yet
        likeliest_first = sorted(self._known, key=lambda branch: branch is not joined)
        own = [branch.rows for branch in likeliest_first if branch.space is middle.space]
        new = np.flatnonzero([not any(steps_near(signature, other) for other in own) for signature in rows.signatures])
        return Ending(Meaning(End.JOINED, Evidence.CORRECTS_TO_BRANCH), new[-1] + 1 if len(new) > FEWEST_NEW else 0)

    def _has_faded(self, latest: Advance) -> bool:
        """Whether some states are falling to zero all round the orbit, while the parameter stands still."""
        space, rows = latest.last.space, latest.rows
        first, last = (rows.extremes[[0, -1], len(space.face) :] - space.levels)[:, space.is_logarithmic]
        is_still = np.ptp(space.window.fraction(rows.parameters[-3:])) < AT_EDGE
        return bool(is_still and ((last < FADED) & (last < first)).any())


def _forget_rounding(segment: Segment) -> None:
    """A branch may start with orbits so small that rounding moves their multiplier from one side of 1 to the other."""
    is_noise = np.logical_and.accumulate(np.abs(segment.tests[:, OrbitTest.ONE]) < ROUNDED)
    segment.unstable[is_noise], segment.events[is_noise & (segment.events <= OrbitTest.ONE)] = UNDECIDED, NO_EVENT


def _has_size(orbit: Orbit) -> bool:
    """Whether it is far from a Hopf point and from a doubling, to which a branch comes as it does to a vertex."""
    system = orbit.space.stepper(orbit)[1]
    return min(system.amplitude, system.asymmetry) > AT_POINT
