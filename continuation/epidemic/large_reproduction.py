"""R0 along a curve for a large model: the method of `reproduction.py`, without forming FV⁻¹."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from continuation.compiled.arrays import Vector
from continuation.compiled.records import callback, method
from continuation.epidemic.reproduction import LONGEST_INFECTION, NextGeneration, evaluate_gains
from continuation.linalg.rightmost import Rightmost
from continuation.linalg.sparse import SparsityPattern
from continuation.vector_field import Dynamics

SETTLED = 1e-12  # relative, in R0
POWER_STEPS = 6  # from the last row's eigenvector; if they are not enough, Arnoldi's method takes over
FEWEST_INFECTED = 8  # for that method; with fewer, FV⁻¹ is formed


class LargeNextGeneration(NextGeneration):
    is_new_curve: bool

    def __init__(self, dynamics: Dynamics) -> None:
        super().__init__(dynamics)
        code, infected, m = dynamics.code, sorted(dynamics.field.infected), dynamics.n - len(self.work)
        position = np.full(len(dynamics.point), dynamics.n)  # in the Jacobian of the disease-free face
        position[np.delete(np.arange(dynamics.n), infected)] = np.arange(m)
        position[infected] = np.arange(m, dynamics.n)
        rows, columns = position[code.rows], position[code.columns]
        self._uninfected = Rightmost(0, m, rows, columns, dynamics.is_sparse)
        self._own_slopes = rows[np.maximum(rows, columns) < m], columns[np.maximum(rows, columns) < m]
        self._last_slopes, self._is_stable = np.empty(0), False
        self._first = m
        self._count = len(infected)
        self._gain_places = (self.receivers[self.gain_rows], self.gain_columns)
        inside = (np.minimum(rows, columns) >= m) & (columns < dynamics.n)
        rows, columns = np.hstack([(rows[inside] - m, columns[inside] - m), self._gain_places])
        self._losses = SparsityPattern(self._count, rows, columns, dynamics.is_sparse)
        self._gain_entries = self._losses.positions(*self._gain_places)
        self._vector = np.ones(self._count)

    @method
    def begin(self) -> None:
        self.is_new_curve = True

    @method
    def is_stable(self) -> bool:
        return self.follow_eigenvalues()

    @method
    def spectral_radius(self) -> float:
        evaluate_gains(self)
        return self.iterate()

    @callback
    def follow_eigenvalues(self) -> bool:
        jacobian = self.search.field.jacobian
        if self.is_new_curve:
            self._uninfected.forget()
            self._vector = np.ones(self._count)
        slopes = jacobian[self._own_slopes]
        if self.is_new_curve or not np.array_equal(slopes, self._last_slopes):  # most parameters leave them as they are
            self._is_stable = self._uninfected.update(jacobian, False) and not self._uninfected.unstable
        self.is_new_curve, self._last_slopes = False, slopes
        return self._is_stable

    @callback
    def iterate(self) -> float:
        gains = self.search.field.output[: len(self.gain_rows)]
        losses = -self._losses.entries(self.search.field.jacobian, self._first)
        losses[self._gain_entries] += gains
        if not np.isfinite(losses).all():
            return np.nan
        solve = self._losses.solver(losses)
        durations = solve(np.ones(self._count))
        if not ((durations > 0) & (durations < LONGEST_INFECTION)).all():
            return np.nan
        return self._radius(csr_array((gains, self._gain_places), (self._count, self._count)), solve)

    def _radius(self, gains: csr_array, solve: Callable[[Vector], Vector]) -> float:
        """For x > 0, the radius of V⁻¹F lies between the least and greatest of (V⁻¹Fx)/x (Collatz and Wielandt)."""
        for _ in range(POWER_STEPS):
            image = solve(gains @ self._vector)
            if not (image > 0).all():
                break
            ratios, self._vector = image / self._vector, image / image.max()
            if ratios.min() > (1 - SETTLED) * ratios.max():
                return float(ratios.max())
        generation = LinearOperator(gains.shape, lambda x: solve(gains @ x.ravel()), dtype=float)
        if self._count >= FEWEST_INFECTED and gains.data.any():
            try:
                (value,), vectors = eigs(generation, 1, v0=self._vector, tol=SETTLED)
                self._vector = np.abs(vectors[:, 0]) + SETTLED * np.abs(vectors).max()
                return float(abs(value))
            except ArpackError:
                pass
        return float(np.abs(np.linalg.eigvals(generation @ np.eye(self._count))).max())
