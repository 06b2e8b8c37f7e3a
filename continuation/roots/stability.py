"""The eigenvalues and stability of single equilibria, computed as the stepper computes them along a branch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.arclength.events import UNDECIDED
from continuation.arclength.metric import Metric
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.compiled.decorators import entry
from continuation.linalg.vectors import clear, copy
from continuation.roots.search import RootSearch, search_for
from continuation.vector_field import Dynamics, Face
from continuation.vector_field.dynamics import STEEP
from continuation.vector_field.eigenvalues import Eigenvalues, count_modes, find_eigenvalues

INFINITE = 1e-3 * STEEP**0.5  # an eigenvalue so large comes from an infinite slope, if there is one


class Modes(NamedTuple):
    """Eigenvalues with their rounding errors. Both are NaN where the Jacobian has no value."""

    values: NDArray[np.complex128]
    errors: Vector

    @property
    def unstable(self) -> int:
        return int((self.values.real > self.errors).sum())

    @property
    def is_stable(self) -> bool:
        return bool((self.values.real < -self.errors).all())

    @property
    def is_defined(self) -> bool:
        return not np.isnan(self.errors).any()

    @property
    def is_singular(self) -> bool:
        return bool((np.abs(self.values) <= self.errors).any())

    def picked(self, chosen: slice | NDArray[np.int64]) -> "Modes":
        return Modes(self.values[chosen], self.errors[chosen])


def modes(dynamics: Dynamics, point: Vector, face: Face | None = None, precisely: bool = False) -> Modes:
    """Every eigenvalue, with those of an invariant `face` first. Double-double is used at need, or if `precisely`."""
    face = tuple(range(dynamics.n)) if face is None else face
    search, found = _workspace(dynamics, face, point)
    search.field.is_wanted = precisely
    _count(search, found, np.array([point]), np.empty(len(face)), np.empty(1, np.int64), np.empty((1, 0)))
    if not np.isfinite(found.errors).all():
        return Modes(np.full(dynamics.n, np.nan, complex), np.full(dynamics.n, np.nan))
    return Modes(found.real + 1j * found.imaginary, found.errors.copy())


def unstable_counts(dynamics: Dynamics, points: Matrix) -> Indices:
    """For each point, how many modes grow, or UNDECIDED."""
    return _survey(dynamics, points, np.empty((len(points), 0)))


def spectra(dynamics: Dynamics, points: Matrix) -> NDArray[np.complex128]:
    """A row of eigenvalues for each point, as `eigenvalues` gives them, but in double-double only if they need it."""
    _survey(dynamics, points, values := np.empty((len(points), 2 * dynamics.n)))
    return _as_reported(dynamics, points, values.view(np.complex128))


def _survey(dynamics: Dynamics, points: Matrix, values: Matrix) -> Indices:
    counts, whole = np.empty(len(points), np.int64), tuple(range(dynamics.n))
    if len(points):
        search, found = _workspace(dynamics, whole, points[0])
        _count(search, found, np.ascontiguousarray(points), np.empty(search.size), counts, values)
    return counts


def is_stable(dynamics: Dynamics, point: Vector) -> bool:
    return modes(dynamics, point).is_stable


def eigenvalues(dynamics: Dynamics, point: Vector) -> NDArray[np.complex128]:
    """The eigenvalues with conserved totals held, rightmost first."""
    return _as_reported(dynamics, point[None], modes(dynamics, point, precisely=True).values[None])[0]


def _as_reported(dynamics: Dynamics, points: Matrix, values: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Rows of eigenvalues, rightmost first, without those of conserved totals, and infinite where a slope is."""
    if laws := len(dynamics.field.laws):  # each is anchored by an eigenvalue of minus the last variable
        values = np.take_along_axis(values, np.abs(values + points[:, -1:]).argsort(axis=1)[:, laws:], axis=1)
    huge = np.abs(values.real) > INFINITE
    for row in np.flatnonzero(huge.any(axis=1)):
        if not np.isfinite(dynamics.code.first(points[row])).all():
            values.real[row, huge[row]] *= np.inf
    return np.sort(values, axis=1)[:, ::-1]


def _workspace(dynamics: Dynamics, face: Face, point: Vector) -> tuple[RootSearch, Eigenvalues]:
    metric = dynamics.workspace((Metric, face), lambda: Metric(len(face), np.zeros(len(face)), 0.0))
    metric.spread[:] = np.abs(point[: dynamics.n]).max() or 1.0  # only a state that is zero is measured by it
    return search_for(dynamics, face, [], metric), dynamics.workspace(Eigenvalues, lambda: Eigenvalues(dynamics.n))


@entry
def _count(search: RootSearch, found: Eigenvalues, points: Matrix, u: Vector, counts: Indices, values: Matrix) -> None:
    """Write the eigenvalues too, if `values` has room. The last are left in `found`, with errors of NaN on failure."""
    field = search.field
    clear(found.real, field.n)  # they are the first shifts, and would tie the rounding to the last call
    clear(found.imaginary, field.n)
    for row in range(len(points)):
        copy(points[row], field.values, len(field.values))
        for j in range(field.m):
            u[j] = points[row, field.variables[j]]
        search.linearize(u)
        find_eigenvalues(found, field, search, u, 0.0, 0)
        unstable, undecided = count_modes(found, field.n)
        counts[row] = UNDECIDED if undecided else unstable
        for i in range(values.shape[1] // 2):
            zero = 0.0 * found.errors[i]  # or NaN
            values[row, 2 * i], values[row, 2 * i + 1] = found.real[i] + zero, found.imaginary[i] + zero
