"""Every branch of periodic orbits in one window, with its special points.

Branches start at the Hopf points of the equilibria, and at orbits that simulation finds. Each period doubling and
branch point starts another, and an end at one starts the branch that it meets.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation import deadlines
from continuation.branches.branches import Branches
from continuation.branches.special_points import SpecialPoint
from continuation.collocation.forcing import Forcing
from continuation.collocation.orbit import Orbit
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.model.timed import typed_name
from continuation.orbits import beyond, starts
from continuation.orbits.branch_family import FEWEST_NEW, BranchFamily
from continuation.orbits.checks import failed_checks
from continuation.orbits.events import OrbitPoint
from continuation.orbits.following import HalfBranch, OrbitBranch, follow, joined, turned_round
from continuation.orbits.identity import are_within, gap_between_curves, gaps_to_path, gaps_to_rows, separation
from continuation.orbits.limits import STILL
from continuation.orbits.segments import OrbitRows
from continuation.orbits.simulated.simulations import Simulations
from continuation.orbits.spaces import OrbitSpaces
from continuation.orbits.turns import AT_POINT
from continuation.outcomes.ends import BranchEnd, End, Evidence, StopReason
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import MOST_GAPS, Gap, Stated
from continuation.results.windows import spread_out
from continuation.tolerances import MAX_STEP, SAME_VALUE

UNSTABLE_DEPTH = 1  # doublings in a row of an orbit that is unstable on both sides, as those can be without number
UNSTABLE_DELAY = 4  # a branch from such an orbit waits as one from a stable orbit of so many times its period
MOST_BRANCHES, BRANCH_SHARE = 144, 0.5  # and the share of the intervals that half of one may have
USUAL_STATES, COST_POWER = 4, 1.5  # with more states an interval counts for more, as that power of their number
SLICES, RUNS = 10, 3  # values of the parameter at which to simulate, and random starts at each on each face
BY_TORUS = 1.5 / SLICES  # of the window
BY_EDGES = (0.003, 0.997)  # of the window
NARROWEST_SIMULATED = 1e-5  # of the window, between two special points; in a wider one there are simulations too
NEAR_POINT, SAME_POINT = 5 * AT_POINT, 0.1 * AT_POINT
NEAR_EDGE = 1e-3  # of the window
SHIFTS = (1e-3, 1e-4, 1e-5, 1e-6)  # of the window, off a special point
MOST_TURNS = 8  # at no fold, on half a branch; any more are noise
PAST_FOLD = 1e-2  # of the window: there a run starts where a fold's equilibria were
ROUGHLY = 1e-2  # in signatures: a guess this near a branch is not solved for
STARTING = (Kind.PERIOD_DOUBLING, Kind.CYCLE_BRANCH_POINT)  # the points from which other branches leave
FAILURES = {
    StopReason.STALLED: Gap.CYCLES_STALLED,
    StopReason.OUT_OF_POINTS: Gap.OUT_OF_ORBITS,
    StopReason.OUT_OF_INTERVALS: Gap.OUT_OF_INTERVALS,
    StopReason.OUT_OF_RANGE: Gap.TROUGH_TOO_DEEP,
    StopReason.OUT_OF_TIME: Gap.CYCLES_STOPPED,
}


class Effort(NamedTuple):
    """Chaos holds branches without number. `depth` and `laps` say which are wanted; `intervals` is the budget."""

    depth: int = 4  # period doublings in a row whose branches are followed
    laps: int = 256  # of the forcing, in the period of a doubled orbit
    intervals: int = 3_000_000  # in all orbits, at the usual step
    more_slices: int = 40  # where no cycle is found, or where one may lock on a torus


EFFORT = Effort()
OUTSIDE = Effort(depth=1, intervals=60_000)


class WaitingBranch(NamedTuple):
    rank: tuple[float, ...]  # the least goes first
    trace: Callable[[], None]


class CycleSet:
    """The `branches` and `points` so far, and their `problems`.

    `multiple` are values at which several modes cross at once, so that a branch that leaves may have been missed.
    """

    def __init__(
        self,
        equilibria: Branches,
        forcing: Forcing | None,
        max_step: float,
        effort: Effort = EFFORT,
        target: float | None = None,
    ) -> None:
        """If only the orbits at a `target` value are wanted, the branches that start nearest to it come first."""
        self.equilibria, self._max_step, self._effort, self._target = equilibria, max_step, effort, target
        self.dynamics, self.window, self.faces = equilibria.dynamics, equilibria.window, equilibria.faces
        self.name, self.spaces = typed_name(self.dynamics.model, self.window.name), OrbitSpaces(equilibria, forcing)
        self.branches, self.points = list[OrbitBranch](), list[OrbitPoint]()
        self.problems, self.multiple = list[Stated](), list[float]()
        self.simulations = Simulations(equilibria, self.spaces, self.problems)
        cost = max(1.0, self.dynamics.n / USUAL_STATES) ** COST_POWER
        self._intervals_left = self._intervals = effort.intervals * max(1.0, MAX_STEP / max_step) / cost
        self._specials = [] if forcing else equilibria.specials
        self._hopf = [special for special in self._specials if special.kind == Kind.HOPF]  # that have no branch yet
        self._waiting, self._families = list[WaitingBranch](), list[float]()

    def trace_all(self) -> "CycleSet":
        self.start_at_hopf_points()
        self.search(self.window.value(spread_out(SLICES, 0)))
        marks = [special.point[self.equilibria.index] for special in self.equilibria.specials]
        marks += [point.parameter for point in self.points]
        edges = np.unique([0, 1, *self.window.fraction(marks).clip(0, 1)])
        widths = np.diff(edges)
        middles = (edges[:-1] + 0.5 * widths)[(widths > NARROWEST_SIMULATED) & (widths < 1 / SLICES)]
        self.search(self.window.value([*middles[:: 1 + len(middles) // SLICES], *BY_EDGES]))
        self._search_past_folds()
        self._search_more_finely()
        if self.dynamics.n + bool(self.spaces.forcing) > 2:
            self._search_outside()
        self.extend_to_points()
        self.problems += itertools.islice(
            failed_checks(self.branches, self.points, self.equilibria, self.name), MOST_GAPS
        )
        self.points.sort(key=lambda point: point.parameter)
        return self

    def start_at_hopf_points(self) -> None:
        while self._hopf:
            self._leave_hopf(self._hopf.pop(0))
            self._finish()

    def search(self, values: Vector) -> None:
        """Beside a known torus the runs are short: they look for locked cycles, and need not measure it again."""
        for value in values.tolist():
            for orbit in self.simulations.found_at(value, RUNS, self._is_roughly_known, not self._is_by_torus(value)):
                count = len(self.branches)
                self.add(orbit)
                if len(self.branches) > count and not orbit.space.is_logarithmic.any():  # many models are odd
                    self.search_from(value, -orbit.space.states(orbit.values(np.array([0.0, 0.5 / orbit.laps]))))

    def search_from(self, value: float, states: Matrix) -> None:
        """Trace the branches that simulations from some given states lead to."""
        for orbit in self.simulations.reached_from(value, states, self._is_roughly_known):
            self.add(orbit)

    def add(self, orbit: Orbit) -> None:
        """Trace the branch through an orbit both ways, unless it is known, and all that leave it."""
        self._through(orbit, 0)
        self._finish()

    def guesses_at(self, value: float) -> Iterator[Orbit]:
        """An orbit for each time that a branch passes a value."""
        return (guess for branch in self.branches for guess, _ in branch.passing(value))

    def _search_past_folds(self) -> None:
        """A fold may lie on an invariant circle, whose cycle has a small basin."""
        folds = [special.point for special in self._specials if special.kind == Kind.FOLD]
        for fold, shift in itertools.product(folds[:SLICES], (-PAST_FOLD, PAST_FOLD)):
            if 0 < (fraction := self.window.fraction(fold[self.equilibria.index]) + shift) < 1:
                self.search_from(float(self.window.value(fraction)), fold[None, : self.dynamics.n])

    def _search_more_finely(self) -> None:
        values = self.window.value(spread_out(self._effort.more_slices, 1)) if self._effort.more_slices else ()
        self.search(np.array([value for value in values if not self.branches or self._is_by_torus(value)]))

    def _is_by_torus(self, value: float) -> bool:
        on_tori = self.window.fraction([run.value for run in self.simulations.irregular if not run.is_chaotic])
        return bool((np.abs(on_tori - self.window.fraction(value)) < BY_TORUS).any())

    def _search_outside(self) -> None:
        if (equilibria := beyond.outer_equilibria(self.equilibria, self.spaces.forcing)) is None:
            return
        outer = CycleSet(equilibria, self.spaces.forcing, MAX_STEP, OUTSIDE, float(self.window.value(0.5)))
        outer._hopf = [p for p in outer._hopf if not self.window.low < p.point[equilibria.index] < self.window.high]
        outer.start_at_hopf_points()
        for orbit in beyond.leaving_orbits(self.branches, self.window, outer.spaces):
            if not outer._is_known(orbit) and outer._has_budget():
                outer._keep(None, outer._follow(orbit, 0), 0)
                outer._finish()
        for orbit in beyond.entering_orbits(outer.branches, self.window, self.spaces):
            self.add(orbit)

    def _has_budget(self) -> bool:
        """Whether one more branch may be traced. If not, that is a gap."""
        deadlines.check()
        if len(self.branches) < MOST_BRANCHES and self._intervals_left > 0:
            return True
        self.problems.append(Gap.TOO_MANY_BRANCHES())
        return False

    def _finish(self) -> None:
        while self._waiting:
            self._waiting.sort(key=lambda start: start.rank)
            self._waiting.pop(0).trace()

    def _through(self, orbit: Orbit, depth: int) -> None:
        if not self._is_known(orbit) and self._has_budget():
            ahead = self._follow(orbit, depth)
            behind = None if ahead.end.cause == StopReason.CLOSED else self._follow(turned_round(orbit), depth)
            self._keep(behind, ahead, depth)

    def _leave_hopf(self, hopf: SpecialPoint) -> None:
        space, value = self.spaces.around(hopf.point), hopf.point[self.equilibria.index]
        firsts = list(starts.from_hopf(space, hopf.point, self.equilibria.sizes.local(hopf.point), hopf.is_multiple))
        for first in map(self.spaces.adopted, firsts):
            if not self._is_known(first) and self._has_budget():
                self._keep(_start_at(Kind.HOPF, starts.at_hopf(first, hopf)), self._follow(first, 0), 0)
        if not firsts and self.window.low < value < self.window.high and len(space.face) == self.dynamics.n:
            self.problems.append(Gap.CYCLES_NOT_STARTED(kind=Kind.HOPF, place={self.name: value}))
        if hopf.is_multiple:
            self.multiple.append(value)

    def _leave(self, point: OrbitPoint, depth: int) -> None:
        is_doubling = point.kind == Kind.PERIOD_DOUBLING
        most = self._effort.depth if point.bounds_stability else UNSTABLE_DEPTH
        is_too_deep = point.is_sliver or depth >= most or 2 * point.orbit.laps > self._effort.laps
        if point.is_by_saddle or (is_doubling and is_too_deep):
            point.is_unfollowed = True
            return
        if point.is_multiple:
            self.multiple.append(point.parameter)
        for first in starts.from_point(point, self.spaces) if self._has_budget() else ():
            if first is None:
                self.problems.append(Gap.CYCLES_NOT_STARTED(kind=point.kind, place={self.name: point.parameter}))
            elif not (point.is_multiple and self._is_known(first)):
                half = self._follow(first, depth + is_doubling)
                is_back = point.is_multiple and half.end.name == point.kind and half.rows.length <= FEWEST_NEW
                if not is_back and (half.rows.length or half.end.name != End.JOINED):
                    self._keep(_start_at(point.kind, starts.at_point(first, point)), half, depth + is_doubling)

    def _follow(self, start: Orbit, depth: int) -> HalfBranch:
        crossings = [point.orbit for point in self.points if point.kind == Kind.CYCLE_BRANCH_POINT]
        family = BranchFamily(self.equilibria, self._max_step, list(self._isolated()), crossings)
        half = follow(family, start, BRANCH_SHARE * self._intervals)
        self._intervals_left -= half.intervals
        if half.end.name == End.NEUTRAL:
            self._families.append(half.last.parameter)
        else:
            for turn in family.turns[:MOST_TURNS]:
                self._waiting.append(WaitingBranch((), functools.partial(self._pass_pitchfork, *turn, depth)))
        return half

    def _keep(self, behind: HalfBranch | None, ahead: HalfBranch, depth: int) -> None:
        traced = [half for half in (behind, ahead) if half and half.end.cause != StopReason.START]
        for half in traced:
            self._take_points(half, depth)
        if behind and behind.end.cause != StopReason.START:
            behind = self._take_end(behind, depth)
        if (branch := joined(behind, self._take_end(ahead, depth))).rows.length:
            self.branches.append(branch)

    def _take_points(self, half: HalfBranch, depth: int) -> None:
        points, limit = list(filter(None, half.rows.points)), half.end.meaning
        if limit and limit.evidence == Evidence.SLOW_PASSAGE:
            points.append(OrbitPoint(Kind(limit.name), limit.value, half.last))
        self._mark_slivers(points, half.rows.parameters[:1, 0].tolist())
        for point in filter(None, map(self._beside_families, points)):
            if not self._is_listed(point):
                self.points.append(point)
                if point.kind in STARTING and point.parameter not in self._families:
                    self._waiting.append(WaitingBranch(self._rank(point), functools.partial(self._leave, point, depth)))

    def _rank(self, point: OrbitPoint) -> tuple[float, ...]:
        """Short orbits come first, and those that are stable on one side; with a target, the nearest of these."""
        if self._target is not None:
            return not point.bounds_stability, abs(point.parameter - self._target)
        return (point.orbit.period * (1 if point.bounds_stability else UNSTABLE_DELAY),)

    def _mark_slivers(self, points: list[OrbitPoint], start: list[float]) -> None:
        """On the way to a saddle-focus, each of many folds has a doubling beside it, with next to nothing between."""
        places = self.window.fraction([*start, *(point.parameter for point in points)])
        is_near = np.append(np.abs(np.diff(places)) < NARROWEST_SIMULATED, False)
        for point, before, after in zip(points, is_near[:-1], is_near[1:], strict=False):
            point.is_sliver = bool(before or after)

    def _beside_families(self, point: OrbitPoint) -> OrbitPoint | None:
        """In a family of closed orbits, as around a centre, folds are noise. A branch may only cross it."""
        for value in self._families:
            if np.ptp(self.window.fraction([value, point.parameter])) < STILL:
                is_crossing = point.kind == Kind.CYCLE_BRANCH_POINT
                return replace(point, parameter=value) if is_crossing else None
        return point

    def _take_end(self, half: HalfBranch, depth: int) -> HalfBranch:
        """Join an end to the point that it has reached, or start the branch that has that point."""
        end, last = half.end, half.last
        if not end.is_complete:
            self.problems.append(FAILURES[end.cause](place={self.name: last.parameter}, period=last.period))
        elif end.name == End.JOINED and half.rows.length:
            return self._joined_to_branch(half)
        elif end.name == Kind.HOPF:
            return self._joined_to_hopf(half)
        elif end.name in STARTING and (guess := self._on_other_branch(last, end)) is not last:
            self._meet(guess, Kind(end.name), max(depth - 1, 0) if end.name == Kind.PERIOD_DOUBLING else depth)
        return half

    def _on_other_branch(self, last: Orbit, end: BranchEnd) -> Orbit:
        """The last orbit before a doubling or a branch point, as one of the branch that has that point."""
        return last.repeated(0.5) if end.name == Kind.PERIOD_DOUBLING else self.spaces.without_faded(last) or last

    def _point_at(self, guess: Orbit, kind: Kind, reach: float = AT_POINT) -> OrbitPoint | None:
        near = (point for point in self.points if point.kind == kind and are_within(guess, point.orbit, reach))
        return min(near, key=lambda point: separation(guess, point.orbit), default=None)

    def extend_to_points(self) -> None:
        """A branch stops just short of the point at which it meets another, as its equations are singular there."""
        for branch, row in itertools.product(self.branches, (0, -1)):
            if (end := branch.ends[row]).name in STARTING and not branch.rows.points[row]:
                last, kind = branch.rows.orbit_near(row), Kind(end.name)
                if point := self._point_at(self._on_other_branch(last, end), kind, NEAR_POINT):
                    tip = _start_at(kind, starts.at_point(last, point)).rows
                    branch.rows = branch.rows.followed_by(tip) if row else tip.followed_by(branch.rows)
                elif abs(self.window.fraction(last.parameter) - 0.5) < 0.5 - NEAR_EDGE:
                    self.problems.append(Gap.NO_POINT_AT_END(kind=kind, place={self.name: last.parameter}))

    def _joined_to_branch(self, half: HalfBranch) -> HalfBranch:
        """End it on the nearest row of that branch, so that the two neither overlap nor part."""
        own = (branch.rows for branch in self._isolated() if branch.space is half.last.space)
        known = functools.reduce(OrbitRows.followed_by, own)
        row = int(gaps_to_rows(half.rows.signatures[-1], known.signatures).argmin())
        return half._replace(rows=half.rows.followed_by(known.picked(slice(row, row + 1))))

    def _joined_to_hopf(self, half: HalfBranch) -> HalfBranch:
        last = half.last

        def gap(hopf: SpecialPoint) -> float:
            centre = starts.at_hopf(last, hopf)
            in_states = np.abs((centre.extremes() - last.extremes()).reshape(2, -1) / last.mesh.units).max()
            return float(np.nan_to_num(np.abs(centre.signature - last.signature)[:2].max() + in_states, nan=np.inf))

        hopf = min((special for special in self._specials if special.kind == Kind.HOPF), key=gap, default=None)
        if hopf and gap(hopf) < NEAR_POINT:
            self._hopf = [special for special in self._hopf if special is not hopf]
            return half._replace(rows=half.rows.followed_by(_start_at(Kind.HOPF, starts.at_hopf(last, hopf)).rows))
        if abs(self.window.fraction(last.parameter) - 0.5) > 0.5 - NEAR_EDGE:  # that point is on or beyond the edge
            return half._replace(end=half.end.explained(End.WINDOW, Evidence.AT_EDGE))
        self.problems.append(Gap.NO_HOPF_POINT(place={self.name: last.parameter}))
        return half

    def _meet(self, guess: Orbit, kind: Kind, depth: int) -> None:
        """A branch has ended on the one through a guess. Trace that, unless it is known."""
        if self._point_at(guess, kind):
            return
        if orbit := self._shifted(guess, (1, -1)):
            self._waiting.append(WaitingBranch((), functools.partial(self._through, orbit, depth)))
        else:
            self.problems.append(Gap.CYCLES_NOT_STARTED(kind=kind, place={self.name: guess.parameter}))

    def _pass_pitchfork(self, turn: Orbit, heading: float, depth: int) -> None:
        """A branch that turns back with no fold is at a pitchfork. Beyond it lies only the symmetric branch."""
        orbit = self._shifted(turn, (heading,))
        if orbit and orbit.space.stepper(orbit)[1].amplitude > AT_POINT and orbit.copies() == 1:
            self._through(orbit, depth)

    def _shifted(self, guess: Orbit, signs: tuple[float, ...]) -> Orbit | None:
        """An orbit near one at a special point, and off that point, so that its branch meets the event."""
        window = self.window
        for shift, sign in itertools.product(SHIFTS, signs):
            value = float(window.value(window.fraction(guess.parameter) + sign * shift))
            found = window.low < value < window.high and guess.space.solved(guess.with_parameters([value]))
            if found and are_within(guess, found.orbit, NEAR_POINT):
                return found.orbit
        return None

    def _is_listed(self, point: OrbitPoint) -> bool:
        """Whether another branch has met the same point."""
        places = self.window.fraction([other.parameter for other in self.points])
        near = np.flatnonzero(np.abs(places - self.window.fraction(point.parameter)) <= SAME_VALUE)
        return any(_are_one(point, self.points[k]) for k in near)

    def _isolated(self) -> Iterator[OrbitBranch]:
        return (b for b in self.branches if b.rows.length > 1 and all(end.name != End.NEUTRAL for end in b.ends))

    def _is_known(self, orbit: Orbit) -> bool:
        return any(branch.contains(orbit) for branch in self._isolated())

    def _is_roughly_known(self, guess: Orbit) -> bool:
        """Whether a run has come to a branch where that attracts, or in a plane where it may repel too."""
        for branch in (branch for branch in self._isolated() if branch.space is guess.space):
            is_near = gaps_to_path(guess.signature, branch.rows.signatures).gaps < ROUGHLY
            if is_near.any() and (guess.space.is_planar or _has_stable_end(branch, is_near)):
                return True
        return False


def _has_stable_end(branch: OrbitBranch, steps: Flags) -> bool:
    stable = branch.stable
    return bool((steps & (stable[:-1] | stable[1:])).any())


def _are_one(point: OrbitPoint, other: OrbitPoint) -> bool:
    """Two points at one value. Each branch has stopped short of a limit at a period of its own."""
    if point.kind != other.kind or point.orbit.space is not other.orbit.space:
        return False
    if KINDS[point.kind].has_period:
        return are_within(point.orbit, other.orbit, SAME_POINT)
    return gap_between_curves(point.orbit, other.orbit) < SAME_POINT


def _start_at(kind: Kind, orbit: Orbit) -> HalfBranch:
    """The special point at which a branch starts, as the half of it that lies behind its first orbit."""
    rows = OrbitRows.of_orbit(orbit, OrbitPoint(kind, orbit.parameter, orbit))
    return HalfBranch(rows, BranchEnd(StopReason.START).explained(kind, Evidence.AT_SPECIAL_POINT), orbit)
