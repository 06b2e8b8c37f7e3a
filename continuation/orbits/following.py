"""Follow a branch of orbits one way, in runs of the stepper. Between two runs the mesh may change its size.

Its end is "window", "boundary", "closed", "hopf", "period-doubling" (where it joins the orbit of half its period),
"cycle-branch-point", "homoclinic", "heteroclinic", "snic", "unbounded", "underflow", "neutral" (it is a family
at one value), "joined" (a known branch) or "stalled".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from continuation import progress, threads
from continuation.arclength.buffer import UNDECIDED, StopReason
from continuation.arclength.events import NO_EVENT
from continuation.branches.branches import Branches
from continuation.collocation.adaptive import LOAD, MOST_POINTS, AdaptiveSystem
from continuation.collocation.orbit import MOST_INTERVALS, Orbit, OrbitSpace, gap_to_path
from continuation.collocation.system import NEAR_ONE, OrbitTest
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.orbits.events import OrbitPoint, Sides, name_event
from continuation.orbits.limits import LEAST_LOGARITHM, STILL, approach
from continuation.orbits.stretch import accepted_points, run_stepper, shrunk_end
from continuation.results.windows import MAX_STEP

STEP_FACTOR = 5.0  # times `max_step`; the spans of an orbit's unknowns are smaller than an equilibrium's
LEAST_CLEARANCE = 1e-3  # see `AdaptiveSystem`
MOST_RETRIES = 2  # after a failure, each on a mesh with half the load
FADED = -18.0  # a logarithm that stays so far below its usual size is that of an absent state
ENDLESS = 1e8  # times its first size: an amplitude or a period that has no bound
ON_PATH, SAME_ORBIT = 0.15, 1e-5  # a signature is on a step within that share of its length, and this much
SAME_LEVEL = 2e-4  # of the window
CLEAR, FEWEST_COMPARED = 0.02, 8  # a run is taken to be on a known branch only with that clearance, and so many orbits
FEWEST_NEUTRAL = 20  # orbits, all at one value and with a multiplier of 1: they are a family, as around a centre
FAR_ROWS = 3  # from an event
AT_EDGE, NEAR_EDGE = 1e-6, 1e-3  # of the window
GROWN = 30.0  # times its first period


class Run(NamedTuple):
    """A row for each orbit."""

    places: Matrix  # the parameter and ln T
    extremes: Matrix  # of y: the least values and then the greatest
    firsts: Matrix  # y at the first node
    signatures: Matrix
    unstable: Indices
    is_event: Indices

    @staticmethod
    def of_event(u: Matrix, extremes: Matrix, signatures: Matrix) -> "Run":
        firsts = u[:, : extremes.shape[1] // 2]
        return Run(u[:, [-1, -2]], extremes, firsts, signatures, np.array([UNDECIDED]), np.array([1]))

    @staticmethod
    def joined(runs: Sequence["Run"]) -> "Run":
        return Run(*map(np.concatenate, zip(*runs, strict=True)))

    def picked(self, rows: slice) -> "Run":
        return Run(*(column[rows] for column in self))  # type: ignore[arg-type]

    def holds(self, signature: Vector) -> Indices:
        """The steps on which an orbit lies. Beside a Hopf point they are long, but hardly move the parameter."""
        gaps, lengths = gap_to_path(signature, self.signatures)
        places = self.signatures[:, 0]
        is_level = np.abs(places[1:] - signature[0]) < 2 * np.abs(np.diff(places)) + SAME_LEVEL
        return np.flatnonzero((gaps < ON_PATH * lengths + SAME_ORBIT) & is_level)


@dataclass
class Half:
    runs: list[Run] = field(default_factory=list)
    points: list[OrbitPoint] = field(default_factory=list)
    marked: list[Orbit] = field(default_factory=list)  # guesses where the parameter passes the mark
    turns: list[tuple[Orbit, float]] = field(default_factory=list)  # at no fold, each with the sign of its heading
    end: str = ""
    reason: str = ""  # for a stall
    last: Orbit | None = None
    intervals: int = 0  # in all its orbits, as a measure of the work


@dataclass(frozen=True)
class Follower:
    equilibria: Branches
    max_step: float
    most_orbits: int  # at the default `max_step`
    mark: float | None  # a value of the parameter at which the orbits are wanted
    is_known: Callable[[OrbitSpace, Run], bool]
    meets: Callable[[OrbitSpace, Run], int | None]  # the first row of a run that is at a known branch point

    def follow(self, start: Orbit) -> Half:
        half, orbit, retries, is_blind = Half(), start, 0, False
        budget = self.most_orbits * max(1.0, MAX_STEP / self.max_step)
        while not half.end:
            threads.stop_if_abandoned()
            count = sum(len(run.unstable) for run in half.runs)
            with progress.stage(f"{count} orbits, period {orbit.period:.4g}"):
                end, system, last = self._run(half, orbit, is_blind)
            half.last = last or half.last or orbit
            retries = retries + 1 if end == StopReason.STALLED else 0
            if half.runs and not half.end:
                rows = (
                    Run.joined(half.runs)
                    if end != StopReason.FULL or len(half.runs) < 64
                    else Run.joined(half.runs[-16:])
                )
                limit, is_blind = (
                    (None, False)
                    if start.space.forcing
                    else approach(half.last, rows.places, rows.extremes, self.equilibria)
                )
                if limit and end != StopReason.BOUND:
                    half.points.append(OrbitPoint(limit.kind, limit.parameter, half.last))
                half.end = limit.kind if limit and end != StopReason.BOUND else self._name_end(half, end, system, start)
            orbit = half.last.remeshed(LOAD / 2**retries, half.last.intervals * 2 * bool(retries))
            if not half.end and (reason := _obstacle(orbit, retries, count > budget)):
                half.end, half.reason = _name_stall(start, orbit), reason
        return half

    def _run(self, half: Half, orbit: Orbit, is_blind: bool) -> tuple[StopReason, AdaptiveSystem, Orbit | None]:
        """One call of the stepper. Return why it stopped, and its last orbit."""
        space = orbit.space
        stepper, system = space.stepper(orbit)
        stepper.control.max_step, system.least_clearance = STEP_FACTOR * self.max_step, LEAST_CLEARANCE
        system.watch(() if is_blind else system.default_tests)
        stretch = run_stepper(stepper, system, orbit, 3 * MOST_POINTS)
        _, end, times, u, tangents, unstable, events, _, extremes = stretch
        if not len(u):
            return end, system, None
        half.intervals += len(u) * orbit.intervals
        accepted = accepted_points(events, system)
        verdicts = np.full(len(u), UNDECIDED) if is_blind else unstable
        firsts, signatures = u[:, : len(space.face)].copy(), space.signatures(times, u, orbit.winding)
        run = Run(u[:, [-1, -2]], extremes, firsts, signatures, verdicts, 0 * events)
        stop = self._cut(half, space, run)
        tests, clearances = system.verdicts[: system.count].copy(), (system.amplitude, system.asymmetry)
        speeds = tangents[:, -1] / system.scale[-1]
        for row in np.flatnonzero(events[:stop] != NO_EVENT).tolist():
            beside = np.clip([row - 1, row + 1], 0, len(u) - 1)
            further = unstable[np.clip([row - FAR_ROWS, row + FAR_ROWS], 0, len(u) - 1)]
            sides = Sides(tests[np.minimum(accepted[row] + np.arange(2), len(tests) - 1)], speeds[beside], further)
            if point := name_event(stretch.orbit(row), events[row], sides):
                half.points.append(point)
                run.is_event[row] = 1
        for row in np.flatnonzero(speeds[: stop - 1] * speeds[1:stop] < 0).tolist():
            has_fold = run.is_event[max(row - FAR_ROWS, 0) : row + 1 + FAR_ROWS].any()
            if not (has_fold or is_blind) and abs(tests[accepted[row], OrbitTest.ONE]) < NEAR_ONE:
                half.turns.append((stretch.orbit(row), float(np.sign(speeds[row]))))
        system.amplitude, system.asymmetry = clearances  # naming an event may have used the same workspace
        offsets = u[:stop, -1] - (np.nan if self.mark is None else self.mark)
        for row in np.flatnonzero((offsets[:-1] < 0) != (offsets[1:] < 0)).tolist():
            before, after = stretch.orbit(row), stretch.orbit(row + 1).on(times[row])
            share = offsets[row] / (offsets[row] - offsets[row + 1])
            half.marked.append(replace(before, u=before.u + share * (after.u - before.u)))
        half.runs.append(run.picked(slice(bool(half.runs), stop)))
        last = stretch.orbit(stop - 1)
        is_clear = min(system.amplitude, system.asymmetry) > CLEAR or (len(half.runs) == 1 and end != StopReason.FULL)
        if not half.end and len(u) > FEWEST_COMPARED and is_clear and self.is_known(space, run):
            half.end = "joined"
        return end, system, last

    def _cut(self, half: Half, space: OrbitSpace, run: Run) -> int:
        """The number of rows before a run closes its branch, or meets another at a branch point."""
        count, first = len(run.unstable), half.runs[0].signatures[:2] if half.runs else run.signatures[:2]
        if count < 2 or len(first) < 2:
            return count
        neutral = np.logical_and.accumulate(run.unstable == UNDECIDED).sum() * (not half.runs)
        if neutral > FEWEST_NEUTRAL and np.ptp(space.window.fraction(run.places[:neutral, 0])) < STILL:
            half.end = "neutral"
            return int(neutral)
        gaps, lengths = gap_to_path(first[0], run.signatures)
        has_left = np.maximum.accumulate(gaps > 0.02) | (len(half.runs) > 1 and gaps[0] > SAME_ORBIT)
        is_back = has_left & (gaps < ON_PATH * lengths + SAME_ORBIT)
        for row in np.flatnonzero(is_back).tolist():
            if np.diff(run.signatures[row : row + 2], axis=0)[0] @ (first[1] - first[0]) > 0:
                half.end = "closed"
                return int(row) + 1
        if (met := self.meets(space, run)) is not None and (half.runs or met > 3):
            half.end = "cycle-branch-point"
            return met + 1
        return count

    def _name_end(self, half: Half, end: StopReason, system: AdaptiveSystem, start: Orbit) -> str:
        orbit, run = half.last, half.runs[-1]
        assert orbit is not None
        space, m = orbit.space, len(orbit.winding)
        if end == StopReason.BOUND:
            return "window" if orbit.parameter in (space.window.low, space.window.high) else "boundary"
        if not len(run.unstable):
            return ""
        if shrunk := shrunk_end(system):
            return shrunk
        depths = (run.extremes[:, m:] - space.levels)[:, space.is_logarithmic]
        if ((depths[-1] < FADED) & (depths[-1] < depths[0])).any() and _is_still(space, run):
            return "cycle-branch-point"
        if ((run.extremes[-1, :m] - space.levels)[space.is_logarithmic] < 1.3 * LEAST_LOGARITHM).any():
            return "underflow"
        sizes = [np.ptp(space.states(each.nodes), axis=0).max() for each in (start, orbit)]
        is_huge = (
            sizes[1] > ENDLESS * max(sizes[0], np.exp(space.levels).max()) or orbit.period > ENDLESS * start.period
        )
        return "unbounded" if end == StopReason.ENDLESS or is_huge else ""


def _is_still(space: OrbitSpace, run: Run) -> bool:
    return bool(np.ptp(space.window.fraction(run.places[-3:, 0])) < AT_EDGE)


def _name_stall(start: Orbit, orbit: Orbit) -> str:
    """An edge is often a singular value, such as a rate of zero, towards which the period has no bound."""
    to_edge = 0.5 - abs(start.space.window.fraction(orbit.parameter) - 0.5)
    if to_edge < AT_EDGE:
        return "window"
    return "unbounded" if to_edge < NEAR_EDGE and orbit.period > GROWN * start.period else "stalled"


def _obstacle(orbit: Orbit, retries: int, is_long: bool) -> str:
    if orbit.intervals >= MOST_INTERVALS:
        return f"it needs over {MOST_INTERVALS:,} intervals"
    if retries > MOST_RETRIES:
        return "Newton's method does not converge there, on any mesh"
    return "it has too many orbits" * is_long
