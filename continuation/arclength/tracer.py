"""Drive the stepper from Python: both ways from a seed, across kinks, to a named end.

tracer = Tracer(problem, max_step=0.02)
curve = tracer.trace(guess)
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from continuation import deadlines, threads
from continuation.arclength import membership
from continuation.arclength.buffer import CurveBuffer, Rows
from continuation.arclength.corrector import correct_all, estimate_tangent
from continuation.arclength.events import KINK, NO_EVENT
from continuation.arclength.interpolation import interpolate, interpolate_to
from continuation.arclength.metric import Metric
from continuation.arclength.problem import Problem
from continuation.arclength.stepper import Stepper, follow_curves
from continuation.compiled.arrays import Flags, IndexTable, Indices, Matrix, Vector
from continuation.outcomes.ends import BranchEnd, End, Evidence, StopReason
from continuation.outcomes.kinds import Kind

JUST_PAST = 1e-8  # scaled; the stepper stops far nearer to a kink than this
KINK_GAP = 1e-7  # the curve is taken up again so far beyond it
WIDEST_GAP = 1e-6  # if the nearest solution there is further off, the kink is a jump
SAME_WAY, CORNER = 0.9999, 0.999  # cosines between tangents: above the first they are one, below the second not
CORNER_REACHES = (1.0, 1e2, 1e4)  # times those three distances: the stepper may stop further from a corner
AT_EDGE = 1e-7  # of a window
LOOK_AHEAD = (1e-9, 1e-7, 1e-5, 1e-3)  # scaled distances beyond a failure, at which F is tried for a value
MOST_POINTS = 100_000  # at FINE_STEP or above, and more in proportion below; a longer curve is going round in circles
FINE_STEP = 0.02
RESUMING_COST = 100  # points; so that a curve that stops at once, again and again, also runs out
CAPACITY = 8192  # rows of the buffer

Onward = tuple[Vector, Vector]  # a point and a tangent from which to go on


@dataclass(eq=False)
class TracedCurve:
    metric: Metric
    u: Matrix  # a row for each point
    tangents: Matrix
    unstable: Indices  # how many modes grow at each point, or UNDECIDED
    events: Indices  # the test that is zero at each point, or NO_EVENT, JUMP or KINK
    ends: list[BranchEnd]

    @property
    def end_names(self) -> tuple[End | Kind, ...]:
        return tuple(end.name for end in self.ends)

    @property
    def stable(self) -> Flags:
        return np.asarray(self.unstable == 0)

    def between(self, rows: Indices, fractions: Vector) -> Matrix:
        """The unknowns part of the way through the steps that start at `rows`."""
        return interpolate(self.metric, self.u, self.tangents, rows, fractions)

    def reaching(self, rows: Indices, values: Vector) -> Matrix:
        """The unknowns where the steps that start at `rows` take the last unknown through these values."""
        return interpolate_to(self.metric, self.u, self.tangents, rows, values)


class CorrectedPoints(NamedTuple):
    """Guesses moved onto the curve. Those that did not converge are as they were."""

    u: Matrix
    tangents: Matrix
    position_errors: Vector
    converged: Flags
    tests: Matrix  # if they were asked for


class Tracer:
    """A problem with its workspace. It serves one thread at a time. A `metric` argument replaces the problem's own."""

    uses_threads = False  # for the two halves of a curve; a subclass with a workspace for each thread may

    def __init__(self, problem: Problem, max_step: float, capacity: int = CAPACITY) -> None:
        self.problem, self.metric, self.max_step, self.capacity = problem, problem.metric, max_step, capacity

    def stepper(self, metric: Metric | None = None) -> Stepper:
        """The workspace, made ready for one call of a kernel."""
        self.problem.metric = metric or self.metric
        return self._stepper

    @functools.cached_property
    def _stepper(self) -> Stepper:
        return Stepper(self.problem, self.max_step)

    def trace(self, guess: Vector, metric: Metric | None = None) -> TracedCurve | None:
        """The whole curve through the solution nearest a guess, or None if no regular curve passes there."""
        found = self.correct_all(np.array([guess], float), metric=metric)
        return self.trace_from(found.u[0], found.tangents[0], metric or self.metric) if found.converged[0] else None

    def trace_from(self, start: Vector, tangent: Vector, metric: Metric) -> TracedCurve | None:
        """The whole curve through a solution, running the way in which the first parameter rises there."""
        threads.stop_if_abandoned()
        heading = tangent * np.copysign(1.0, tangent[metric.state_count])
        follow = functools.partial(self._follow_to_end, metric, start)
        halves = [functools.cache(functools.partial(follow, h)) for h in (heading, -heading)]
        if self.uses_threads:
            threads.together(*halves)
        ahead, last_end = halves[0]()
        if not len(ahead.u):
            return None
        if last_end.cause == StopReason.CLOSED:
            ahead.u[-1] = ahead.u[0]
            return TracedCurve(metric, *ahead, [last_end, last_end])
        behind, first_end = halves[1]()
        kinks = np.flatnonzero(behind.events[:-1] == KINK)  # turned round, the point beyond each is the one before it
        behind.events[kinks] = NO_EVENT
        behind.events[kinks + 1] = KINK
        behind = behind._replace(tangents=-behind.tangents).picked(slice(None, 0, -1))
        return TracedCurve(metric, *Rows.joined([behind, ahead]), [first_end, last_end])

    def correct_all(
        self, guesses: Matrix, normals: Matrix | None = None, metric: Metric | None = None, with_tests: bool = False
    ) -> CorrectedPoints:
        """Move each guess onto the curve: at right angles to its normal if those are given, else the shortest way."""
        stepper, count = self.stepper(metric), len(guesses)
        tangents = np.zeros(guesses.shape) if normals is None else normals.copy()
        tests = np.zeros((count, stepper.problem.test_count * with_tests))
        found = CorrectedPoints(guesses.copy(), tangents, np.zeros(count), np.zeros(count, bool), tests)
        self._check_shapes(count, found.u, found.tangents)
        correct_all(stepper.problem, stepper.here, *found)
        return found

    def follow(
        self,
        starts: Matrix,
        tangents: Matrix,
        closing: tuple[Matrix, Matrix],
        capacity: int,
        metric: Metric | None = None,
    ) -> tuple[Rows, Indices, Indices]:
        """One call of the stepper: its rows and, for each curve begun, the row after its last and its StopReason.

        `closing` holds the point and tangent at which each curve would close.
        """
        self._check_shapes(len(starts), starts, tangents, *closing)
        buffer = CurveBuffer(self.problem, len(starts), capacity)
        with deadlines.alarm(buffer.close):
            begun = follow_curves(self.stepper(metric), starts, tangents, *closing, buffer)
        return buffer.rows(), buffer.end_rows[:begun], buffer.end_reasons[:begun]

    def lie_on(self, curve: TracedCurve, solutions: Matrix, ranges: IndexTable | None = None) -> Flags:
        """Which of these solutions lie on a curve; or each on the part of it in its own range of rows."""
        self._check_shapes(len(solutions), solutions)
        ranges = np.full((len(solutions), 2), (0, len(curve.u))) if ranges is None else ranges
        return membership.lie_on(self.stepper(curve.metric), curve.u, curve.tangents, solutions, ranges)

    def is_inside(self, u: Matrix) -> Flags:
        return np.asarray(((u >= self.metric.low) & (u <= self.metric.high)).all(axis=1))

    def is_defined(self, u: Vector) -> bool:
        return self.problem.is_defined(u)

    def _follow_to_end(self, metric: Metric, start: Vector, heading: Vector) -> tuple[Rows, BranchEnd]:
        """Follow the curve one way, resuming after each full buffer, each kink, and each turn of an angle."""
        u, tangent, closing, end = start, heading, (start[None], heading[None]), StopReason.STALLED
        pieces: list[Rows] = []
        budget = MOST_POINTS * max(FINE_STEP / self.max_step, 1.0)
        while True:
            if pieces and deadlines.is_up():
                return Rows.joined(pieces), BranchEnd(StopReason.OUT_OF_TIME)
            threads.stop_if_cancelled()
            rows, _, ends = self.follow(u[None], tangent[None], closing, self.capacity, metric)
            first = 1 if end == StopReason.PAUSED else 0  # its first point ended the last piece
            pieces.append(rows.picked(slice(first, None)))
            budget, end = budget - len(rows.u) - RESUMING_COST, StopReason(ends[0])
            if len(rows.u):
                u, tangent = rows.u[-1].copy(), rows.tangents[-1].copy()
            if budget < 0:
                return Rows.joined(pieces), BranchEnd(StopReason.OUT_OF_POINTS)
            if end == StopReason.STALLED and len(rows.u) and self._has_kink_ahead(metric, u, tangent):
                end = StopReason.KINK  # across it the corrector went to and fro, and happened to stop on this side
            is_blocked = end in (StopReason.KINK, StopReason.STALLED) and len(rows.u) > 0
            if is_blocked and _has_come_round(metric, pieces, heading, (u, tangent)):
                return Rows.joined(pieces), BranchEnd(StopReason.CLOSED)
            if is_blocked and (beyond := self._cross_obstacle(metric, u, tangent, end == StopReason.KINK)):
                rows.events[-1] = KINK
                u, tangent = beyond
                if _has_come_round(metric, pieces, heading, beyond):
                    return Rows.joined([*pieces, pieces[0].picked(slice(1))]), BranchEnd(StopReason.CLOSED)
            elif end == StopReason.BOUND and (seam := metric.periodic & ((u == metric.low) | (u == metric.high))).any():
                turned = np.where(seam, np.where(u == metric.low, metric.high, metric.low), u)
                u = np.where(seam, turned, u + (turned - u)[metric.leaders])
            elif end == StopReason.TERMINAL:
                return Rows.joined(pieces), terminal_end(self.problem, rows.events[-1])
            elif end != StopReason.PAUSED:
                return Rows.joined(pieces), self._classify_end(end, metric, u, tangent)

    def _classify_end(self, cause: StopReason, metric: Metric, u: Vector, tangent: Vector) -> BranchEnd:
        end, count = BranchEnd(cause), metric.state_count
        if cause == StopReason.BOUND and ((u == metric.low) | (u == metric.high))[count:].any():
            return BranchEnd(StopReason.EDGE)
        if cause == StopReason.STALLED:
            spans = np.where(metric.log_range > 0, np.abs(u), metric.spread)
            to_edge = (np.minimum(u - metric.low, metric.high - u) / spans)[count:].min()
            if to_edge < max(self.problem.landing_tolerance, AT_EDGE):  # there a coupling may vanish
                return end.explained(End.WINDOW, Evidence.AT_EDGE)
            if ((u < metric.floor) & (metric.low == 0))[:count].any():
                return end.explained(End.UNDERFLOW, Evidence.BELOW_FLOOR)
        is_blocked = cause in (StopReason.KINK, StopReason.STALLED)
        if is_blocked and not all(self.is_defined(u + h * tangent) for h in LOOK_AHEAD):
            return end.explained(End.UNDEFINED, Evidence.NO_VALUE_AHEAD)
        return end

    def _has_kink_ahead(self, metric: Metric, u: Vector, tangent: Vector) -> bool:
        problem, pieces = self.stepper(metric).problem, set()
        for distance in (-JUST_PAST, JUST_PAST):
            estimate_tangent(problem, u + distance * tangent, np.empty(len(u)))
            pieces.add(problem.piece)
        return len(pieces) > 1

    def _cross_obstacle(self, metric: Metric, u: Vector, tangent: Vector, is_switch: bool) -> Onward | None:
        reaches = [1.0] if is_switch else CORNER_REACHES
        return next(filter(None, (self._cross_kink(metric, u, tangent, is_switch, reach) for reach in reaches)), None)

    def _cross_kink(self, metric: Metric, u: Vector, tangent: Vector, is_switch: bool, reach: float) -> Onward | None:
        """The first point and tangent beyond a kink, however sharp the corner; None where the curve breaks off.

        The next piece's tangent is found just past the kink. The curve goes on along it in one sense or the other.
        A corner with no switch in F, such as that of √(x² + y²) at the origin, is crossed in the same way.
        """
        problem, scale, onward = self.stepper(metric).problem, metric.scale_at(u), np.empty(len(u))
        estimate_tangent(problem, u, onward)
        piece, past = problem.piece, u + reach * JUST_PAST * tangent
        if not estimate_tangent(problem, past, onward):
            return None
        for direction in np.outer([1.0, -1.0], onward / np.linalg.norm(onward / scale)):
            found = self.correct_all((u + reach * KINK_GAP * direction)[None], direction[None], metric)
            is_beyond = (
                problem.piece != piece if is_switch else _is_corner(tangent, direction, found.tangents[0], scale)
            )
            if found.converged[0] and is_beyond and np.abs((found.u[0] - u) / scale).max() < reach * WIDEST_GAP:
                return found.u[0], found.tangents[0]
        return None

    def _check_shapes(self, count: int, *tables: Matrix) -> None:
        if any(table.shape != (count, self.problem.size) for table in tables):
            raise ValueError(f"Expected {count} rows of {self.problem.size} unknowns, not {[t.shape for t in tables]}.")


def terminal_end(problem: Problem, test: int) -> BranchEnd:
    return BranchEnd(StopReason.TERMINAL).explained(problem.terminal_tests[test], Evidence.TEST_ZERO)


def _has_come_round(metric: Metric, pieces: list[Rows], heading: Vector, onward: Onward) -> bool:
    """Whether a curve is back at its first point. If that is at a kink, or in the gap beyond, no step lands on it."""
    start = pieces[0].u[0]
    scale = metric.scale_at(start)
    if np.abs((onward[0] - start) / scale).max() > WIDEST_GAP or (onward[1] / scale) @ (heading / scale) < CORNER:
        return False
    return bool(np.abs((Rows.joined(pieces).u - start) / scale).max() > WIDEST_GAP)


def _is_corner(old: Vector, guess: Vector, new: Vector, scale: Vector) -> bool:
    """Whether the tangent found is the one that was guessed for the far side, and not that of the near side."""
    old, guess, new = (vector / scale / np.linalg.norm(vector / scale) for vector in (old, guess, new))
    return bool(new @ guess > SAME_WAY and abs(new @ old) < CORNER)
