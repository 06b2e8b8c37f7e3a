"""R0, from the next-generation matrix at the disease-free state."""

import functools
from collections.abc import Sequence

import numpy as np

from continuation import threads
from continuation.branches.branches import Branches
from continuation.compiled.arrays import Matrix, Vector
from continuation.epidemic.reproduction import NextGeneration, reproduction_numbers
from continuation.outcomes.statements import Finding, Stated
from continuation.results.windows import Window
from continuation.roots.finder import RootFinder
from continuation.roots.stability import modes
from continuation.vector_field import Dynamics, Faces
from continuation.vector_field.dynamics import STEEP

MOST_FAILURES = 8  # searches in a row for a disease-free state that is not there, before they are spaced out
RUN = 4096  # rows of a long curve, for one thread at a time


class Threshold:
    """R0 at the disease-free state that is stable while no infection is present; of several, the largest."""

    def __init__(
        self, dynamics: Dynamics, faces: Faces, windows: Sequence[Window], roots: Matrix | None = None
    ) -> None:
        """`roots` are all the equilibria at some values; if they show one disease-free state, it needs no search."""
        self.dynamics, self._faces, self._windows = dynamics, faces, windows
        self._indices = dynamics.indices(windows)
        self.face = tuple(state for state in range(dynamics.n) if state not in dynamics.field.infected)
        if dynamics.field.history:  # that of an infected state is absent with it
            lasting = faces.around(faces.flags(self.face))
            self.face = tuple(state for state in self.face if dynamics.is_shown[state] or state in lasting)
        self.defined = bool(dynamics.field.infected) and self.face in faces
        self._guess: Vector | None = None
        if roots is not None and len(free := roots[~roots[:, list(dynamics.field.infected)].any(axis=1)]):
            self._guess = free[0] if len(set(map(tuple, free[:, self._indices].tolist()))) == len(free) else None

    @classmethod
    def on(cls, branches: Branches) -> "Threshold":
        return cls(branches.dynamics, branches.faces, [branches.window], branches.roots)

    def obstacle(self) -> Stated:
        """Why R0 has no value."""
        if self.defined:
            return Finding.NO_R0(cause=Finding.INFINITE_SLOPE() if self.is_steep() else Finding.INFECTIONS_LAST())
        fed = np.flatnonzero(self._faces.activity(self._faces.flags(self.face))[0])
        if names := [self.dynamics.model.states[state] for state in fed if state in self.dynamics.field.infected]:
            return Finding.NO_R0(cause=Finding.INFECTED_INFLOW(states=names))
        return Finding.NO_R0(cause=Finding.NO_VALUE_WITHOUT_INFECTION())

    def is_steep(self) -> bool:
        """Whether a slope is infinite at the disease-free state, as that of βS√I is."""
        point, n = self.state_at(self.dynamics.point), self.dynamics.n
        return point is not None and not (np.abs(self.dynamics.jacobian(point)[:, :n]) < STEEP).all()

    def along(self, points: Matrix) -> Vector:
        """R0 at each point's parameters, or NaN. It is quickest when neighbouring rows are near each other."""
        return self._with_states(points)[:, -1].copy()

    def make_disease_free(self, points: Matrix) -> Vector:
        """Like `along`, and also overwrite each point's states with its disease-free equilibrium."""
        found = self._with_states(points)
        points[:, : self.dynamics.n], points[:, list(self.face)] = 0.0, found[:, :-1]
        return found[:, -1].copy()

    def _with_states(self, points: Matrix) -> Matrix:
        """For each point: the uninfected states of the disease-free equilibrium, and then R0."""
        out = np.full((len(points), len(self.face) + 1), np.nan)
        parameters = np.ascontiguousarray(points[:, self._indices])
        row = failures = 0
        while self.defined and row < len(points):
            guess, self._guess = self._guess, None
            start = self.state_at(points[row]) if guess is None else guess
            done = 0 if start is None else self._follow(start, parameters[row:], out[row:])
            if done or guess is None:
                failures = 0 if done else failures + 1
                row += done or 1 + failures // MOST_FAILURES
            if row >= len(points):
                self._guess = start
        return out

    def state_at(self, point: Vector) -> Vector | None:
        """The disease-free equilibrium at a point's parameters, as a point."""
        values = {window.name: point[index] for window, index in zip(self._windows, self._indices, strict=True)}
        dynamics, face = self.dynamics.moved(values), list(self.face)
        within = [other for other in self._faces.lasting if set(other) <= set(face)]
        roots = RootFinder(dynamics, self._faces).at_point(within).points
        blocks = (modes(dynamics, root, self.face).picked(slice(len(face))) for root in roots)
        stable = [block.is_defined and not block.unstable for block in blocks]
        return max(roots[np.array(stable, bool)], key=lambda root: root[face].sum(), default=None)

    def _follow(self, start: Vector, parameters: Matrix, out: Matrix) -> int:
        kind = NextGeneration
        if self.dynamics.is_large:
            from continuation.epidemic.large_reproduction import LargeNextGeneration  # a slow import

            kind = LargeNextGeneration
        follow = functools.partial(reproduction_numbers, kind, self.dynamics, self.face, self._indices)
        if len(parameters) < 2 * RUN or self.dynamics.is_large:
            return follow(start, parameters, out)
        firsts = np.empty((-(-len(parameters) // RUN), out.shape[1]))  # each run's first state, for threads to share
        starts = np.tile(start, (follow(start, parameters[::RUN].copy(), firsts), 1))
        starts[:, list(self.face)] = firsts[: len(starts), :-1]
        runs = [slice(k, k + RUN) for k in range(0, len(out), RUN)]
        counts = threads.each(lambda k: follow(starts[k], parameters[runs[k]], out[runs[k]]), range(len(starts)))
        done = sum(counts[: next((k + 1 for k, count in enumerate(counts) if count < RUN), len(counts))])
        out[done:] = np.nan
        return done
