"""A model's attractors at fixed parameter values, and runs from any start to the one that it reaches."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from continuation import progress, threads
from continuation.basins.flow import DEEPEST, Flow, RunEnd, run_each
from continuation.basins.traps import Traps
from continuation.compiled.arrays import Flags, FlagTable, Indices, Matrix, Vector
from continuation.results.records import Cycle, Equilibrium
from continuation.vector_field import Dynamics, Faces, Sizes

ROUGH, PRECISE = 1e-5, 1e-8  # tolerances: enough to tell the basin of most starts; and to locate a border
BY_CYCLES = 1e-7  # a looser one could take a run past the small trap of a cycle
PATIENT_WORK = 4e6  # steps times states, before a run is given up
RUNS_AT_A_TIME, FEWEST_SHARED = 256, 32  # in one call of the kernel; and for a thread
AT_EQUILIBRIUM = 1e-5  # of the states' sizes


class Ends(NamedTuple):
    """Of some runs."""

    attractors: Indices  # the number of each one's attractor, or else its `RunEnd`
    states: Matrix
    times: Vector
    lengths: Vector  # see `Flow`


class Basins:
    """The `attractors` are the stable ones among some equilibria, and then among some cycles."""

    def __init__(self, dynamics: Dynamics, equilibria: Sequence[Equilibrium], cycles: Sequence[Cycle] = ()) -> None:
        self.dynamics, self.equilibria, self.cycles, n = dynamics, equilibria, cycles, dynamics.n
        every: list[Equilibrium | Cycle] = [*equilibria, *cycles]
        self.attractors = [item for item in every if item.stable]
        self.known = np.vstack([np.empty((0, n)), *map(states_of, every)])  # the states on all of them
        self.sizes = Sizes.of(dynamics, self.as_points(self.known)).typical
        self.has_unsettled = False  # whether any run was
        self._is_fed_by, self._floors = _feeding(dynamics), np.where(dynamics.low == 0, 0.0, -np.inf)
        stable = np.reshape([states_of(item) for item in equilibria if item.stable], (-1, n))
        orbits = [states_of(cycle) for cycle in cycles if cycle.stable]
        unstable = [states_of(item) for item in every if not item.stable]
        self._traps = Traps(dynamics, self.sizes, stable, orbits, unstable)
        self._no_traps = Traps(dynamics, self.sizes, stable[:0], [], [])

    def as_points(self, states: Matrix) -> Matrix:
        return np.hstack([states, np.tile(self.dynamics.point[self.dynamics.n :], (len(states), 1))])

    def clipped(self, states: Matrix) -> Matrix:
        """Without the negative rounding of non-negative states."""
        return np.maximum(states, self._floors)

    def admits(self, states: Matrix) -> Flags:
        """Which are within the bounds."""
        dynamics = self.dynamics
        return np.asarray((((states >= dynamics.low) & (states <= dynamics.high)) | dynamics.angles.flags).all(axis=1))

    def ends(self, starts: Matrix, tolerance: float = ROUGH, patience: float = 1.0) -> Ends:
        """Where runs end. After one that is unsettled, the others of its batch count as unsettled too.

        `patience` is a factor on the steps that a run may take.
        """
        states = np.array(starts, float, order="C", ndmin=2)
        extents = np.zeros((len(states), 2))
        ends = Ends(np.full(len(states), int(RunEnd.UNSETTLED)), states, *extents.T)

        def run(rows: slice) -> None:
            flow, traps = self._flow(min(tolerance, BY_CYCLES) if self.cycles else tolerance, patience), self._traps
            for first in range(rows.start, rows.stop, RUNS_AT_A_TIME):
                threads.stop_if_abandoned()
                batch = slice(first, min(first + RUNS_AT_A_TIME, rows.stop))
                run_each(flow, traps, states[batch], math.inf, ends.attractors[batch], extents[batch])
                advance(batch.stop - first)

        with progress.tally(len(states), "runs") as advance:
            threads.each(run, threads.shares(len(states), FEWEST_SHARED))
        for row in np.flatnonzero(ends.attractors == RunEnd.AT_REST):
            if tolerance > PRECISE:  # a long step of a rough run can stop at a saddle that it should pass
                for column, value in zip(ends, self.ends(np.reshape(starts, states.shape)[row], PRECISE), strict=True):
                    column[row] = value[0]
            else:
                ends.attractors[row] = self._resting_place(states[row])
        self.has_unsettled |= bool((ends.attractors == RunEnd.UNSETTLED).any())
        return ends

    def after(
        self, start: Vector, time: float, changes: Mapping[str, float] | None = None, tolerance: float = PRECISE
    ) -> Vector:
        """The state after a time, with some parameters changed. NaN if the run cannot be followed so far."""
        state, end = np.array([start], float), np.empty(1, np.int64)
        run_each(self._flow(tolerance, 1.0, changes), self._no_traps, state, time, end, np.empty((1, 2)))
        return state[0] if end[0] == RunEnd.TIME_UP else np.full(len(start), np.nan)

    def course(
        self,
        start: Vector,
        steps: int,
        *,
        tolerance: float = ROUGH,
        changes: Mapping[str, float] | None = None,
        duration: float = math.inf,
        is_backward: bool = False,
        passes_traps: bool = False,
        deepest: float = DEEPEST,
    ) -> tuple[Matrix, int]:
        """A row for each step of a run, with its states and then its time; and how it ended.

        With `changes` to the parameters, backward in time, or if it `passes_traps`, no attractor stops it.
        """
        flow, end = self._flow(tolerance, 1.0, changes), np.empty(1, np.int64)
        flow.course, flow.most_steps, flow.deepest = np.empty((steps, len(start) + 1)), steps, deepest
        if is_backward:
            flow.sense, flow.values[-1] = -1.0, 0.0  # the pull towards the conserved totals would become a push
        traps = self._no_traps if changes or is_backward or passes_traps else self._traps
        run_each(flow, traps, np.array([start], float), duration, end, np.empty((1, 2)))
        return flow.course[: flow.count].copy(), int(end[0])

    def _flow(self, tolerance: float, patience: float, changes: Mapping[str, float] | None = None) -> Flow:
        dynamics = self.dynamics
        flow = dynamics.workspace(Flow, lambda: Flow(dynamics, self.sizes, self._is_fed_by))
        flow.values[:], flow.sizes, flow.is_fed_by = dynamics.moved(changes or {}).point, self.sizes, self._is_fed_by
        flow.low, flow.course = self._floors, flow.course[:0]
        flow.tolerance, flow.most_steps = tolerance, int(patience * PATIENT_WORK / dynamics.n)
        flow.sense, flow.deepest, flow.hits = 1.0, DEEPEST, np.zeros(len(self.cycles), np.int64)
        return flow

    def _resting_place(self, state: Vector) -> int:
        """A run that rests where no equilibrium was found is unsettled."""
        shown = self.dynamics.angles.reported(self.as_points(state[None]))[:, : len(state)]
        for item in self.equilibria:
            if np.abs((states_of(item) - shown) / self.sizes).max() < AT_EQUILIBRIUM:
                return self.attractors.index(item) if item.stable else RunEnd.AT_REST
        return RunEnd.UNSETTLED if self.admits(shown)[0] else RunEnd.LEFT


def states_of(item: Equilibrium | Cycle) -> Matrix:
    """A row for an equilibrium, or one for each time on a cycle."""
    return np.array(list(item.state.values()), float).reshape(len(item.state), -1).T


def _feeding(dynamics: Dynamics) -> FlagTable:
    """For each state that can stay at zero, the states whose presence brings it in; itself among them."""
    faces, n = Faces(dynamics, []), dynamics.n
    table = np.array([faces.flags(faces.around(np.arange(n) == k)) for k in range(n)]).T
    can_vanish = ~faces.flags(faces.around(np.zeros(n, bool)))
    return np.ascontiguousarray(table & can_vanish[:, None])
