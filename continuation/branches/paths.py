"""The tracer for a defining system, which takes and gives points: vectors of all of a model's variables."""

import copy
import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from continuation.arclength.events import UNDECIDED
from continuation.arclength.interpolation import spanned
from continuation.arclength.metric import Metric
from continuation.arclength.newton import CONVERGED
from continuation.arclength.seeds import WELL_DETERMINED
from continuation.arclength.stepper import Stepper
from continuation.arclength.tracer import CAPACITY, CorrectedPoints, TracedCurve, Tracer
from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.model.codegen import Tie
from continuation.outcomes.ends import End, StopReason
from continuation.results.windows import Window
from continuation.systems import EquilibriumSystem, SystemType
from continuation.systems.base import DefiningSystem
from continuation.vector_field import Dynamics, Face, Sizes, symmetry
from continuation.vector_field.sizes import CROSSING_FLOOR, ROUNDING_SIZE, metric_for

WORK_AT_A_TIME = 2e8  # points times states cubed in one kernel call, so that Ctrl-C is heard
FINE = 2e-3  # with a shorter `max_step`, a curve is long enough to be worth a thread
SWITCHED_OFF = 1e-14  # of its typical size: what rounding leaves of a state whose inflow a kink has cut off
FEW_STATES = 24  # with more, a product over the eigenvalues varies too fast to be a test function
MOST_EVENTS = 300  # on a curve that stalls
MOST_LOST = 1e-4  # of the window
LEAST_CAPACITY = 64  # points; with fewer, the short first steps of each call would take over
LARGE_CAPACITY = 1024  # for a large model, whose system calls Python at each point, and so hears Ctrl-C


@dataclass(eq=False)
class Path(TracedCurve):
    """A curve of a defining system."""

    tracer: "ModelTracer"

    @functools.cached_property
    def points(self) -> Matrix:
        return self.tracer.points(self.u)

    @property
    def is_noisy(self) -> bool:
        """Whether it stalled in rounding errors, which its events then are too."""
        return End.STALLED in self.end_names and bool((self.events >= 0).sum() > MOST_EVENTS)

    def at(self, values: Vector, exactly: bool = True) -> tuple[Matrix, Indices]:
        """Where a branch has these values of its parameter: the points, and their numbers of unstable modes.

        They are interpolated, and corrected only if `exactly`.
        """
        own = self.points[:, self.tracer.columns[-1]].copy()
        steps, met = spanned(own[:-1], own[1:], values)
        is_first, is_last = own[steps] == values[met], own[steps + 1] == values[met]
        rows, levels = steps[~(is_first | is_last)], met[~(is_first | is_last)]
        at_end = np.full(0 if self.ends[0].cause == StopReason.CLOSED else (values == own[-1]).sum(), len(own) - 1)
        on_rows = np.append(steps[is_first], at_end)
        guesses = self.reaching(rows, values[levels])
        if exactly and len(rows):
            guesses = self.tracer.correct_all(guesses, np.eye(self.u.shape[1])[[-1] * len(rows)], self.metric).u
        unstable = np.append(np.maximum(self.unstable[rows], self.unstable[rows + 1]), self.unstable[on_rows])
        return np.vstack([self.tracer.points(guesses), self.points[on_rows]]), unstable

    def corrected_as(self, kind: SystemType, row: int) -> tuple["ModelTracer", Matrix, CorrectedPoints]:
        """Solve a system of two parameters from a row, with a spare one held. Give its tracer and the guess too."""
        own, size = self.tracer, self.u.shape[1]
        windows = [*own.windows, own.dynamics.spare_window()]
        tracer = ModelTracer(own.dynamics, own.sizes, kind, own.face, windows, own.max_step)
        tracer.metric.floor[:size] = self.metric.floor
        guess = tracer.unknowns(self.points[[row]])
        return tracer, guess, tracer.correct_all(guess, np.eye(guess.shape[1])[[size]])

    def holds(self, points: Matrix) -> Flags:
        """Which of these solutions of the same system lie on this curve."""
        return self.tracer.lie_on(self, self.tracer.unknowns(points))


class ModelTracer(Tracer):
    """Any number of threads may use it, as each has its own workspace."""

    def __init__(
        self, dynamics: Dynamics, sizes: Sizes, kind: SystemType, face: Face, windows: Sequence[Window], max_step: float
    ) -> None:
        self.dynamics, self.sizes, self.kind, self.face, self.windows = dynamics, sizes, kind, face, windows
        self.columns = [*face, *dynamics.indices(windows)]  # the variable that each unknown is
        self.settings = np.array([dynamics.point])  # see `DefiningSystem`
        self.settings[0, : dynamics.n] = 0.0
        self.is_precise = False  # whether to work in double-double throughout; in a large model, with every eigenvalue
        self.keeps_ties = False  # see symmetry.py
        self.enough = CONVERGED  # see `Equations`
        capacity = int(min(max(WORK_AT_A_TIME / dynamics.n**3, LEAST_CAPACITY), CAPACITY))
        super().__init__(self._workspace().problem, max_step, LARGE_CAPACITY if dynamics.is_large else capacity)
        self.metric = metric_for(dynamics, sizes, face, windows, kind.extra_unknowns)
        self.uses_threads = max_step < FINE and not dynamics.is_large
        self.watch(self.problem.default_tests)

    def watch(self, tests: Collection[int]) -> None:
        """Locate the zeros of these tests, and of no others."""
        self._watched = [test in tests for test in range(self.problem.test_count)]

    def holding(self, settings: Matrix) -> "ModelTracer":
        """The same for one call, in which each curve or guess has the held parameters of its own point."""
        twin = copy.copy(self)
        twin.settings = settings
        return twin

    def stepper(self, metric: Metric | None = None) -> Stepper:
        stepper = self._workspace()
        system, stepper.control.max_step = cast(DefiningSystem, stepper.problem), self.max_step
        system.metric, system.settings, system.watched[:] = metric or self.metric, self.settings, self._watched
        system.field.is_wanted, system.field.tape.typed[:] = self.is_precise, self.dynamics.typed
        system.enough = self.enough
        system.measure(self.sizes)
        return stepper

    def points(self, u: Matrix) -> Matrix:
        """Rows of unknowns, as rows of every variable."""
        points = self.settings[:1].repeat(len(u), axis=0)
        points[:, self.columns] = u[:, : len(self.columns)]
        return points

    def unknowns(self, points: Matrix) -> Matrix:
        u = points.take(self.columns, axis=1)
        return np.pad(u, ((0, 0), (0, self.kind.extra_unknowns))) if self.kind.extra_unknowns else u

    def is_defined(self, u: Vector) -> bool:
        return bool(np.isfinite(self.dynamics.rates(self.points(u[None])[0])).all())

    def _workspace(self) -> Stepper:
        def build() -> Stepper:
            kind = self.kind
            if kind is EquilibriumSystem and self.dynamics.is_large:
                from continuation.systems.large_equilibrium import LargeEquilibriumSystem  # a slow import

                kind = LargeEquilibriumSystem
            elif kind is EquilibriumSystem and self.dynamics.n > FEW_STATES:
                from continuation.systems.many_states import ManyStatesSystem  # which a small model need not compile

                kind = ManyStatesSystem
            return Stepper(kind(self.dynamics, self.sizes, self.face, self.windows), 0.0)

        return self.dynamics.workspace((self.kind, *self.columns), build)

    def path_through(self, point: Vector) -> Path | None:
        """The whole curve through a point, or None if no regular curve passes there."""
        units = self.sizes.local(point)
        ties = symmetry.kept_ties(self.dynamics, self.windows, point, units) if self.keeps_ties else ()
        path, freed = self._trace(point, [], ties), list[int]()
        if ties and path and self.kind is EquilibriumSystem and self._is_mostly_lost(path):
            path = self._trace(point, [])
        while path and self.dynamics.code.kinked and (more := sorted(set(self._switched_off(path)) - set(freed))):
            freed += more
            if not ((longer := self._trace(point, freed)) and self._settle_on_zero(longer, freed)):
                break
            path = longer
        return path

    def _is_mostly_lost(self, path: Path) -> bool:
        """With ties, an eigenvalue far below the greatest has no sign. In a stiff model that is true all the way."""
        is_lost, moves = path.unstable == UNDECIDED, np.abs(np.diff(self.windows[0].fraction(path.u[:, -1])))
        return bool(moves[is_lost[:-1] & is_lost[1:]].sum() > MOST_LOST)

    def _switched_off(self, path: Path) -> list[int]:
        """The unknowns that vanish at an end although they are fed just before it, as max(0, I − c) feeds a state."""
        found, typical, face = [], self.sizes.typical[list(self.face)], np.array(self.face, np.int64)
        for (row, inner), end in zip(((0, 1), (-1, -2)), path.end_names, strict=True):
            vanishing = np.flatnonzero(np.abs(path.u[row, : len(face)]) <= ROUNDING_SIZE * typical)
            if end in (End.BOUNDARY, End.STALLED, End.KINK) and len(vanishing) and len(path.u) > 1:
                before = self.points(path.u[[inner]])[0]
                before[face[vanishing]] = 0.0
                if self.dynamics.rates(before)[face[vanishing]].any():
                    found += vanishing.tolist()
        return found

    def _settle_on_zero(self, path: Path, freed: list[int]) -> bool:
        """Clear the rounding from states that were freed of their bounds. False if they have truly left those."""
        states, typical = path.u[:, freed], self.sizes.typical[list(self.face)][freed]
        states[np.abs(states) < SWITCHED_OFF * typical] = 0.0
        for row in (row for row, end in zip((0, -1), path.end_names, strict=True) if end == End.BOUNDARY):
            states[row] *= np.abs(states[row]) > ROUNDING_SIZE * typical
        path.u[:, freed] = states
        return bool((states >= self.metric.low[freed]).all())

    def _trace(self, point: Vector, freed: list[int], ties: Sequence[Tie] = ()) -> Path | None:
        """The unknowns that are `freed` may pass through zero, or stay at it."""
        guess = self.unknowns(symmetry.tied(ties, point)[None])
        for least in (0.0, ROUNDING_SIZE):
            metric = self.with_ties(self.metric_from(guess[0], least), ties)
            if freed:
                metric = metric.copy()
                metric.floor[freed] = CROSSING_FLOOR * self.sizes.typical[list(self.face)][freed]
                metric.low[freed] = np.where(metric.low[freed] == 0, -np.inf, metric.low[freed])
            found = self.correct_all(guess, metric=metric)
            if found.converged[0] and found.position_errors[0] < WELL_DETERMINED:
                break
        curve = self.trace_from(found.u[0], found.tangents[0], metric) if found.converged[0] else None
        if cast(DefiningSystem, self._workspace().problem).has_missed_events() and not self.is_precise:
            self.is_precise = True
            return self._trace(point, freed, ties)
        return Path(**vars(curve), tracer=self) if curve else None

    def with_ties(self, metric: Metric, ties: Sequence[Tie]) -> Metric:
        own = [(self.face.index(j), self.face.index(k), sign) for j, k, sign in ties if {j, k} <= set(self.face)]
        if not own:
            return metric
        tied = metric.tied(own)
        for state, leader, sign in (tie for tie in own if tie[2]):  # or their steps would be rounded differently
            tied.floor[state], tied.spread[state] = tied.floor[leader], tied.spread[leader]
            tied.centre[state] = sign * tied.centre[leader]
        return tied

    def metric_from(self, u: Vector, least: float = 0.0) -> Metric:
        """The metric for a curve through `u`. A state that is zero there cannot be measured by its own size."""
        typical = self.sizes.typical[list(self.face)]
        zero = np.flatnonzero(np.abs(u[: len(self.face)]) <= least * typical)
        if not len(zero):
            return self.metric
        metric = self.metric.copy()
        metric.floor[zero] = CROSSING_FLOOR * typical[zero]
        return metric
