"""What happens at one special point: critical eigenvectors and normal-form coefficients.

B and C are the second and third derivatives of the field. The formulas are those of Kuznetsov, Elements of Applied
Bifurcation Theory, chapter 5.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.vector_field import Dynamics, Face

Complex = NDArray[np.complex128]


class Coefficient(NamedTuple):
    value: float
    size: float  # of its terms before they cancel

    def sign(self, tolerance: float = 1e-9) -> int:
        return int(np.sign(self.value)) if abs(self.value) > tolerance * self.size else 0


def null_vectors(matrix: Matrix, units: Vector) -> tuple[Vector, Vector]:
    """The right and left vectors that a finite matrix comes nearest to annihilating, each of length 1 in `units`."""
    left, _, right = np.linalg.svd(matrix * units / units[:, None])
    return right[-1] * units, left[:, -1] / units


def critical_pair(matrix: Matrix, units: Vector) -> tuple[complex, Complex, Complex] | None:
    """The complex eigenvalue nearest the imaginary axis, with its eigenvectors scaled to left·right = 1."""
    scaled = matrix * units / units[:, None]
    values, vectors = np.linalg.eig(scaled)
    if not len(upper := np.flatnonzero(values.imag > 0)):
        return None
    best = upper[np.argmin(np.abs(values.real[upper]) / np.abs(values[upper]))]
    others, duals = np.linalg.eig(scaled.T)
    right, left = vectors[:, best], duals[:, np.argmin(np.abs(others - values[best]))]
    right = right * np.exp(-0.5j * np.angle(right @ right))  # its real and imaginary parts become orthogonal
    return complex(values[best]), right * units, left / (left @ right + TINY) / units


def invasion_vectors(dynamics: Dynamics, point: Vector, face: Face, units: Vector) -> tuple[Vector, Vector]:
    """The null vectors where states off the face can invade it, with the invaders positive and left·right = 1."""
    matrix, on = dynamics.jacobian(point)[:, : dynamics.n], list(face)
    off = np.delete(np.arange(dynamics.n), on)
    right, left = np.zeros((2, dynamics.n))
    right[off], left[off] = null_vectors(matrix[np.ix_(off, off)], units[off])
    right[np.abs(right) < 1e-13 * units] = 0.0
    right *= np.sign(right[np.argmax(np.abs(right / units))])
    block = matrix[np.ix_(on, on)] * units[on] / units[on, None]
    right[on] = solve_or_nan(block, -(matrix[on] @ right) / units[on]) * units[on]
    return right, left / (left @ right or 1.0)


def quadratic(dynamics: Dynamics, point: Vector, right: Vector, left: Vector, face: Face = ()) -> Coefficient:
    """The coefficient a of y′ = a·y² on the centre manifold.

    On an invaded `face`, `right` was solved for. It may have cancelled there, as where two strains exclude each other.
    """
    reach, on = np.abs(right), list(face)
    if face:
        matrix = dynamics.jacobian(point)[on, : dynamics.n]
        own = dynamics.term_sizes(point)[on] * reach[on] / np.where(point[on] != 0, np.abs(point[on]), np.inf)
        reach[on] = np.abs(solve_or_nan(matrix[:, on], np.diag(np.abs(matrix) @ reach + own))).sum(axis=1)
    bends = 0.5 * left[left != 0, None] * dynamics.curvature(point, right)[np.ix_(left != 0, reach != 0)]
    return Coefficient(float((bends @ right[reach != 0]).sum()), float((np.abs(bends) @ reach[reach != 0]).sum()))


def cubic(dynamics: Dynamics, point: Vector, right: Vector, left: Vector, units: Vector) -> Coefficient:
    """The coefficient c of y′ = c·y³, where the quadratic one is zero."""
    n = dynamics.n
    bend = dynamics.curvature(point, right)[:, :n]
    bordered = np.zeros((n + 1, n + 1))
    bordered[:n, :n] = dynamics.jacobian(point)[:, :n] * units / units[:, None]
    bordered[:n, n], bordered[n, :n] = right / units, left * units
    response = solve_or_nan(bordered, np.append(bend @ right / units, 0.0))[:n] * units
    terms = np.array([left @ dynamics.cubic(point, right, right, right), -3 * left @ bend @ response]) / 6
    reach = np.abs(solve_or_nan(bordered, np.eye(n + 1)))[:n, :n] @ (np.abs(bend) @ np.abs(right) / units) * units
    return Coefficient(float(terms.sum()), float(abs(terms[0]) + np.abs(left) @ np.abs(bend) @ reach / 2))


def lyapunov(dynamics: Dynamics, point: Vector, units: Vector) -> Coefficient:
    """The first Lyapunov coefficient at a Hopf point, for an eigenvector of length 1 in the model's own units."""
    n = dynamics.n
    matrix = dynamics.jacobian(point)[:, :n]
    if (pair := critical_pair(matrix, units)) is None:
        return Coefficient(np.nan, np.nan)
    value, q, p = pair
    length = np.linalg.norm(q[dynamics.is_shown])
    q, p, frequency = q / length, p * length, value.imag
    a, b, scaled = q.real, q.imag, matrix * units / units[:, None]
    bend = (dynamics.curvature(point, a) + 1j * dynamics.curvature(point, b))[:, :n]
    third = dynamics.cubic(point, a, a, a) + dynamics.cubic(point, a, b, b)
    third = third + 1j * (dynamics.cubic(point, a, a, b) + dynamics.cubic(point, b, b, b))
    mean = solve_or_nan(scaled, (bend @ q.conj()).real / units) * units
    double = solve_or_nan(2j * frequency * np.eye(n) - scaled, bend @ q / units) * units
    terms = np.array([p @ third, -2 * p @ bend @ mean, p @ bend.conj() @ double]) / (2 * frequency)
    return Coefficient(float(terms.sum().real), float(np.abs(terms).sum()))


def crossing_tangents(dynamics: Dynamics, point: Vector, columns: list[int], scale: Vector) -> Matrix:
    """The tangents of the two branches that cross at a point: the roots of the algebraic branching equation.

    `columns` are the face's states and then the parameter; `scale` holds their sizes.
    """
    block, weights = np.ix_(columns[:-1], columns), scale / scale[:-1, None]
    matrix = dynamics.jacobian(point)[block] * weights
    if not np.isfinite(matrix).all():
        return np.empty((0, len(columns)))
    left, _, right = np.linalg.svd(matrix)
    plane, directions = right[-2:], np.zeros((2, len(point)))
    directions[:, columns] = plane * scale
    bends = np.array([dynamics.curvature(point, direction)[block] * weights for direction in directions])
    if not np.isfinite(bends).all():
        return np.empty((0, len(columns)))
    curvatures, axes = np.linalg.eigh(left[:, -1] @ bends @ plane.T)
    tangents = np.array([[1, 1], [1, -1]]) * (np.sqrt(np.abs(curvatures[::-1])) + TINY) @ axes.T @ plane
    return tangents / np.abs(tangents).max(axis=1, keepdims=True) * scale


def solve_or_nan(matrix: NDArray[Any], vector: NDArray[Any]) -> NDArray[Any]:
    """The solution, or NaN for a singular matrix."""
    try:
        return np.linalg.solve(matrix, vector)
    except np.linalg.LinAlgError:
        return np.full(vector.shape, np.nan)
