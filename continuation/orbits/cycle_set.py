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

from continuation.branches.branches import Branches
from continuation.branches.special_points import SpecialPoint
from continuation.collocation.forcing import Forcing
from continuation.collocation.orbit import Orbit, OrbitSpace, gap_to_path
from continuation.collocation.system import OrbitTest
from continuation.compiled.arrays import Matrix, Vector
from continuation.orbits import starts
from continuation.orbits.events import OrbitPoint
from continuation.orbits.following import CLEAR, FADED, NEAR_EDGE, Follower, Half, Run
from continuation.orbits.limits import STILL
from continuation.orbits.orbit_branch import OrbitBranch, distance, row_at_hopf, row_of_point
from continuation.orbits.simulations import Simulations
from continuation.results.windows import MAX_STEP, spread_out

UNSTABLE_DEPTH = 1  # doublings in a row of an orbit that is unstable on both sides, as those can be without number
UNSTABLE_DELAY = 4  # a branch from such an orbit waits as one from a stable orbit of so many times its period
MOST_BRANCHES = 48  # like `Effort.intervals`
USUAL_STATES, COST_POWER = 4, 1.5  # with more states an interval counts for more, as that power of their number
OVERDRAFT = 3.0  # times those limits: no more branches are started
TOO_MANY = "There are too many branches of cycles to trace them all, as in chaos. Narrow the window."
SLICES, RUNS = 10, 3  # values of the parameter at which to simulate, and random starts at each on each face
NARROWEST_GAP = 1e-5  # of the window, between two special points; in a wider one there are simulations too
SAME_POINT, AT_POINT = 1e-6, 2e-2  # in signatures: two special points, and an end and a special point
FEWEST_NEW = 3  # orbits: beside a branch point, so many may seem to be off the branch that they are on
SHIFTS = (1e-3, 1e-5)  # of the window, off a special point
MOST_TURNS = 8  # at no fold, on half a branch; any more are noise
PAST_FOLD = 1e-2  # of the window: there a run starts where a fold's equilibria were
ROUGHLY = 1e-2  # in signatures: a guess this near a stable branch is on it


class Effort(NamedTuple):
    """Chaos holds branches without number, so the work has limits. They are for the usual step."""

    depth: int = 4  # period doublings in a row whose branches are followed
    orbits: int = 4000  # on half a branch
    intervals: int = 1_000_000  # in all orbits; beyond it only stable cycles start branches, and double only once
    laps: int = 256  # of the forcing, in the period of a doubled orbit
    more_slices: int = 40  # of the window, for a narrow isola where no cycle is found; runs that come to rest are cheap


EFFORT = Effort()


class Start(NamedTuple):
    """A branch that waits to be traced. The least `rank` goes first."""

    rank: tuple[float, ...]
    trace: Callable[[], None]


class CycleSet:
    """The finished `branches` and `points`, and `problems`.

    `multiple` are values at which several modes cross at once, so that a branch that leaves may have been missed.
    `marked` are guesses at the orbits at the `mark`.
    """

    def __init__(
        self,
        equilibria: Branches,
        forcing: Forcing | None,
        max_step: float,
        mark: float | None = None,
        effort: Effort = EFFORT,
    ) -> None:
        self._equilibria, self._forcing, self._effort, self._mark = equilibria, forcing, effort, mark
        cost = max(1.0, equilibria.dynamics.n / USUAL_STATES) ** COST_POWER
        self._allowance, self._intervals = effort.intervals * max(1.0, MAX_STEP / max_step) / cost, 0
        self.dynamics, self.window, self.faces = equilibria.dynamics, equilibria.window, equilibria.faces
        self.branches, self.points, self.marked = list[OrbitBranch](), list[OrbitPoint](), list[Orbit]()
        self.problems, self.multiple, self.simulations = list[str](), list[float](), Simulations(equilibria, forcing)
        self.name, self.space_around = self.simulations.name, self.simulations.space_around
        self._follower = Follower(equilibria, max_step, effort.orbits, mark, self._runs_along, self._meets)
        self._hopf = [] if forcing else [special for special in equilibria.specials if special.kind == "hopf"]
        self._waiting, self._families = list[Start](), list[float]()

    def trace_all(self) -> "CycleSet":
        self.start_at_hopf_points()
        self.search(self.window.value(spread_out(SLICES, 0)))
        marks = [special.point[self._equilibria.index] for special in self._equilibria.specials]
        marks += [point.parameter for point in self.points]
        edges = np.unique([0, 1, *self.window.fraction(marks).clip(0, 1)])
        widths = np.diff(edges)
        middles = (edges[:-1] + 0.5 * widths)[(widths > NARROWEST_GAP) & (widths < 1 / SLICES)]
        self.search(self.window.value([*middles[:: 1 + len(middles) // SLICES], 0.003, 0.997]))
        self._search_past_folds()
        if not self.branches and self._effort.more_slices:
            self.search(self.window.value(spread_out(self._effort.more_slices, 1)))
        self.points.sort(key=lambda point: point.parameter)
        return self

    def _search_past_folds(self) -> None:
        """A fold may lie on an invariant circle, whose cycle has a small basin."""
        folds = [special.point for special in self._equilibria.specials if special.kind == "fold" and not self._forcing]
        for fold, shift in itertools.product(folds[:SLICES], (-PAST_FOLD, PAST_FOLD)):
            if 0 < (fraction := self.window.fraction(fold[self._equilibria.index]) + shift) < 1:
                self.search_from(float(self.window.value(fraction)), fold[None, : self.dynamics.n])

    def start_at_hopf_points(self) -> None:
        while self._hopf:
            self._leave_hopf(self._hopf.pop(0))
            self._finish()

    def search(self, values: Vector) -> None:
        for value in values.tolist():
            for orbit in self.simulations.found_at(value, RUNS, self._is_roughly_known):
                self.add(orbit)

    def search_from(self, value: float, states: Matrix) -> None:
        """Trace the branches that simulations from some given states lead to."""
        for orbit in self.simulations.reached_from(value, states, self._is_roughly_known):
            self.add(orbit)

    def add(self, orbit: Orbit) -> None:
        """Trace the branch through an orbit both ways, unless it is known, and all that leave it."""
        self._through(orbit, 0)
        self._finish()

    def _spent(self) -> float:
        """As a share of the limits on the work."""
        return max(len(self.branches) / MOST_BRANCHES, self._intervals / self._allowance)

    def _finish(self) -> None:
        while self._waiting and self._spent() < OVERDRAFT:
            self._waiting.sort(key=lambda start: start.rank)
            self._waiting.pop(0).trace()
        if self._waiting:
            self._waiting.clear()
            self._report(TOO_MANY)

    def _through(self, orbit: Orbit, depth: int) -> None:
        if self._is_known(orbit):
            return
        if len(self.branches) >= OVERDRAFT * MOST_BRANCHES:
            self._report(TOO_MANY)
            return
        ahead, back = self._follow(orbit), replace(orbit, tangent=-np.asarray(orbit.tangent))
        self._keep(orbit.space, Half(end="closed") if ahead.end == "closed" else self._follow(back), ahead, depth)

    def _leave_hopf(self, hopf: SpecialPoint) -> None:
        space = self.space_around(hopf.point[: self.dynamics.n] != 0)
        value = hopf.point[space.index]
        firsts = list(starts.from_hopf(space, hopf.point, self._equilibria.sizes.local(hopf.point), hopf.is_multiple))
        for first in firsts:
            if not (hopf.is_multiple and self._is_known(first)):
                self._keep(space, Half([row_at_hopf(first, hopf)], end="hopf"), self._follow(first), 0)
        if not firsts and self.window.low < value < self.window.high and len(space.face) == self.dynamics.n:
            self._report(f"No branch of cycles could be started at the Hopf point at {self._place(value)}.")
        self.multiple += [value] * hopf.is_multiple

    def _leave(self, point: OrbitPoint, depth: int) -> None:
        if point.is_spent:
            return
        point.is_spent, orbit, place = True, point.orbit, self._place(point.parameter)
        if self._is_too_deep(point, depth):
            point.is_unfollowed = True
            return
        depth += point.test == OrbitTest.FLIP
        firsts: list[Orbit | None]
        if point.is_multiple:
            firsts = [*starts.from_multiple(orbit.repeated(2) if point.test == OrbitTest.FLIP else orbit)] or [None]
            self.multiple.append(point.parameter)
        elif point.test == OrbitTest.FLIP:
            firsts = [starts.from_doubling(orbit)]
        elif point.test == OrbitTest.INVASION:
            firsts = [starts.from_invasion(orbit, self.space_around)]
        else:
            firsts = starts.from_crossing(orbit) if point.test == OrbitTest.ONE else [None]
        for first in firsts:
            if first is None:
                self._report(f"The branch of cycles that leaves at {place} could not be started.")
            elif not (point.is_multiple and self._is_known(first)):
                half = self._follow(first)
                is_back = half.end == point.kind and sum(len(run.unstable) for run in half.runs) <= FEWEST_NEW
                if (half.runs or half.end != "joined") and not (point.is_multiple and is_back):
                    self._keep(first.space, Half([row_of_point(first, point)], end=point.kind), half, depth)

    def _is_too_deep(self, point: OrbitPoint, depth: int) -> bool:
        has_work_left = self._spent() < 1
        if not (has_work_left or point.bounds_stability):
            return True
        most = self._effort.depth if has_work_left and point.bounds_stability else UNSTABLE_DEPTH
        return point.kind == "period-doubling" and (depth >= most or 2 * point.orbit.laps > self._effort.laps)

    def _follow(self, start: Orbit) -> Half:
        """A half is seen to have joined a known branch only after a whole run along it. That run is dropped."""
        space, half = start.space, self._follower.follow(start)
        if half.end == "joined":
            rows = Run.joined(half.runs)
            is_new = [not any(len(b.rows.holds(row)) for b in self._on(space)) for row in rows.signatures]
            stop = 2 + int(np.flatnonzero(is_new)[-1]) if sum(is_new) > FEWEST_NEW else 0
            half.runs = [rows.picked(slice(stop))] * bool(stop)
        return half

    def _keep(self, space: OrbitSpace, behind: Half, ahead: Half, depth: int) -> None:
        is_shared = bool(behind.last and behind.runs and ahead.runs)  # both halves have the first orbit
        self._families += [half.last.parameter for half in (behind, ahead) if half.last and half.end == "neutral"]
        for half in (behind, ahead):
            self.marked += half.marked
            self._intervals += half.intervals
            self._discount_slivers(half.points)
            for point in filter(None, map(self._beside_families, half.points)):
                if not any(self._are_one(point, other) for other in self.points):
                    self.points.append(point)
                    if point.kind in ("period-doubling", "cycle-branch-point"):
                        self._waiting.append(Start(self._rank(point), functools.partial(self._leave, point, depth)))
            for turn in half.turns[:MOST_TURNS] if half.end != "neutral" else ():
                self._waiting.append(Start((), functools.partial(self._pass_pitchfork, *turn, depth)))
            self._take_end(half, depth)
        backward = [run.picked(slice(None, None, -1)) for run in reversed(behind.runs)]
        if runs := [*backward, *(run.picked(slice(is_shared and not k, None)) for k, run in enumerate(ahead.runs))]:
            runs += [runs[0].picked(slice(1))] * (ahead.end == "closed")
            self.branches.append(OrbitBranch(space, Run.joined(runs), [behind.end, ahead.end]))

    def _rank(self, point: OrbitPoint) -> tuple[float, ...]:
        """Short orbits come first, and those that are stable on one side; with a mark, the nearest of these."""
        if self._mark is not None:
            return not point.bounds_stability, abs(point.parameter - self._mark)
        return (point.orbit.period * (1 if point.bounds_stability else UNSTABLE_DELAY),)

    def _discount_slivers(self, points: list[OrbitPoint]) -> None:
        """On the way to a saddle-focus, each of many folds has a doubling so near that next to nothing is stable."""
        for pair in itertools.pairwise(points):
            is_sliver = np.ptp(self.window.fraction([point.parameter for point in pair])) < NARROWEST_GAP
            if is_sliver and {point.kind for point in pair} == {"cycle-fold", "period-doubling"}:
                for point in pair:
                    point.bounds_stability &= point.kind == "cycle-fold"

    def _beside_families(self, point: OrbitPoint) -> OrbitPoint | None:
        """In a family of closed orbits, as around a centre, folds are noise. A branch may only cross it."""
        for value in self._families:
            if np.ptp(self.window.fraction([value, point.parameter])) < STILL:
                return replace(point, parameter=value, is_spent=True) if point.kind == "cycle-branch-point" else None
        return point

    def _take_end(self, half: Half, depth: int) -> None:
        """Join an end to the point that it has reached, or start the branch that has that point."""
        if (last := half.last) is None:
            return
        space, place = last.space, self._place(last.parameter)
        if half.end == "stalled":
            self._report(f"A branch of cycles stops at {place}, with period {last.period:.6g}: {half.reason}.")
        elif half.end == "underflow":
            self._report(f"A branch of cycles comes too near zero to be followed beyond {place}.")
        elif half.end == "hopf":
            every = [special for special in self._equilibria.specials if special.kind == "hopf"]
            rows = [row_at_hopf(last, special) for special in every]
            gaps = [
                np.abs(row.signatures[0, :2] - space.signature(last)[:2]).max()
                + np.abs((row.extremes - half.runs[-1].extremes[-1]).reshape(2, -1) / last.mesh.units).max()
                for row in rows
            ]
            if min(gaps, default=np.inf) < 5 * AT_POINT:
                half.runs.append(rows[int(np.argmin(gaps))])
                self._hopf = [special for special in self._hopf if special is not every[int(np.argmin(gaps))]]
            elif abs(self.window.fraction(last.parameter) - 0.5) > 0.5 - NEAR_EDGE:  # that point is on or beyond it
                half.end = "window"
            else:
                self._report(f"A branch of cycles shrinks to a point at {place}, where no Hopf point was found.")
        elif half.end == "period-doubling":
            self._meet(last.repeated(0.5), "period-doubling", max(depth - 1, 0))
        elif half.end == "cycle-branch-point" and (smaller := self._without_faded(last)):
            self._meet(smaller, "cycle-branch-point", depth)

    def _meet(self, guess: Orbit, kind: str, depth: int) -> None:
        """A branch has ended on the one through a guess. Trace that, and do not leave it there again."""
        space = guess.space

        def mark_spent() -> bool:
            own = [p for p in self.points if p.kind == kind and p.orbit.space is space]
            gaps = [distance(space.signature(guess), space.signature(p.orbit)) for p in own]
            if is_there := min(gaps, default=np.inf) < AT_POINT:
                own[int(np.argmin(gaps))].is_spent = True
            return is_there

        def trace() -> None:
            if orbit := self._shifted(guess, (1, -1)):
                self._through(orbit, depth)
            else:
                self._report(
                    f"The branch of cycles that is met at {self._place(guess.parameter)} could not be started."
                )
            mark_spent()

        if not mark_spent():
            self._waiting.append(Start((), trace))

    def _pass_pitchfork(self, turn: Orbit, heading: float, depth: int) -> None:
        """A branch that turns back with no fold is at a pitchfork. Beyond it lies only the symmetric branch."""
        orbit = self._shifted(turn, (heading,))
        if orbit and orbit.space.stepper(orbit)[1].amplitude > CLEAR and orbit.copies() == 1:
            self._through(orbit, depth)

    def _shifted(self, guess: Orbit, signs: tuple[float, ...]) -> Orbit | None:
        """An orbit near one at a special point, and off that point, so that its branch meets the event."""
        space, window = guess.space, self.window
        for shift, sign in itertools.product(SHIFTS, signs):
            value = float(window.value(window.fraction(guess.parameter) + sign * shift))
            found = window.low < value < window.high and space.solved(replace(guess, u=np.append(guess.u[:-1], value)))
            if found:
                moves = np.abs(found.orbit.values(guess.times) - guess.values(guess.times)) / guess.mesh.units
                if moves.max() < AT_POINT or distance(*map(space.signature, (guess, found.orbit))) < 5 * AT_POINT:
                    return found.orbit
        return None

    def _without_faded(self, orbit: Orbit) -> Orbit | None:
        space, nodes = orbit.space, orbit.nodes
        present = np.zeros(self.dynamics.n, bool)
        present[list(space.face)] = ~space.is_logarithmic | (nodes.max(axis=0) - space.levels > FADED / 2)
        if (smaller := self.space_around(present)) is space or not smaller.face:
            return None
        kept = np.isin(space.face, smaller.face)
        return Orbit(smaller, orbit.times, np.append(nodes[:, kept], orbit.u[-2:]), orbit.winding[kept], orbit.laps)

    def _are_one(self, point: OrbitPoint, other: OrbitPoint) -> bool:
        if point.kind != other.kind or np.ptp(self.window.fraction([point.parameter, other.parameter])) > SAME_POINT:
            return False
        space = point.orbit.space
        return (
            space is other.orbit.space
            and distance(*map(space.signature, (point.orbit, other.orbit))) < 1e3 * SAME_POINT
        )

    def _on(self, space: OrbitSpace) -> Iterator[OrbitBranch]:
        return (b for b in self.branches if b.space is space and len(b.rows.unstable) > 1 and "neutral" not in b.ends)

    def _is_known(self, orbit: Orbit) -> bool:
        signature = orbit.space.signature(orbit)
        return any(len(branch.rows.holds(signature)) for branch in self._on(orbit.space))

    def _runs_along(self, space: OrbitSpace, run: Run) -> bool:
        """Whether the later half of a run is on a known branch."""
        rows = run.signatures[np.linspace(len(run.signatures) / 2, len(run.signatures) - 1, 4).astype(int)]
        return any(all(len(branch.rows.holds(row)) for row in rows) for branch in self._on(space))

    def _is_roughly_known(self, guess: Orbit) -> bool:
        signature = guess.space.signature(guess)
        return any(gap_to_path(signature, b.rows.signatures)[0].min() < ROUGHLY for b in self._on(guess.space))

    def _meets(self, space: OrbitSpace, run: Run) -> int | None:
        """A branch that comes to a pitchfork of another, and turns there, ends."""
        turns = 1 + np.flatnonzero(np.diff(np.sign(np.diff(run.places[:, 0]))))
        crossings = (p.orbit for p in self.points if p.kind == "cycle-branch-point" and p.orbit.space is space)
        for crossing, row in itertools.product(crossings, turns.tolist()):
            if gap_to_path(space.signature(crossing), run.signatures[row - 1 : row + 2])[0].min() < AT_POINT / 10:
                return int(row)
        return None

    def _place(self, value: float) -> str:
        return f"{self.name} = {value:.6g}"

    def _report(self, problem: str) -> None:
        self.problems += [] if problem in self.problems else [problem]
