"""LU decomposition and solves, on the leading block of a preallocated matrix."""

import numpy as np

from continuation.compiled.arrays import TINY, Indices, Matrix, Vector
from continuation.compiled.decorators import inlined, kernel
from continuation.compiled.records import Record, method
from continuation.linalg import lapack

TINY_PIVOT = 1e-30  # stands in for an exact zero, so that a singular matrix gives its null vector and not NaN
UNROLLED = 6  # the largest size that has its own loops; in a larger matrix, it pays to pass over zeros


class Factors(Record):
    """A square matrix, and after `factor` its row-scaled LU decomposition.

    Each method has a copy of its loops for each of the commonest sizes, which the compiler unrolls.
    """

    matrix: Matrix
    keeps_matrix: bool  # whether factoring leaves it as it was
    pivots: Indices
    weights: Vector  # the factor applied to each row
    inverses: Vector  # of the diagonal of U
    ones: Vector
    words: Indices  # for LAPACK

    def __init__(self, size: int, crossover: int = lapack.LU_CROSSOVER) -> None:
        self.matrix, self.pivots = np.zeros((size, size)), np.zeros(size, np.int64)
        self.weights, self.inverses, self.ones = np.ones((3, size))
        self.words = lapack.new_arguments(size, crossover)

    @method
    def factor(self, size: int, scale: Vector) -> bool:
        """Decompose the matrix with its columns times `scale`, pivoting on rows. False if an entry is not finite."""
        if size == 2:
            return _factor(self, 2, scale)
        if size == 3:
            return _factor(self, 3, scale)
        if size == 4:
            return _factor(self, 4, scale)
        if size == 5:
            return _factor(self, 5, scale)
        if size == 6:
            return _factor(self, 6, scale)
        if size <= self.words[lapack.CROSSOVER]:
            return _factor(self, size, scale)
        if not _equilibrate(self, size, scale):
            return False
        lapack.decompose(self.matrix, size, self.words, self.pivots)
        for k in range(size):
            self.matrix[k, k] = self.matrix[k, k] if abs(self.matrix[k, k]) > TINY else TINY_PIVOT
            self.inverses[k] = 1.0 / self.matrix[k, k]
        return True

    @method
    def solve(self, size: int, x: Vector) -> None:
        """Overwrite the right-hand side `x` with the solution."""
        if size == 2:
            _solve(self, 2, x)
        elif size == 3:
            _solve(self, 3, x)
        elif size == 4:
            _solve(self, 4, x)
        elif size == 5:
            _solve(self, 5, x)
        elif size == 6:
            _solve(self, 6, x)
        elif size <= self.words[lapack.CROSSOVER]:
            _solve(self, size, x)
        else:
            _weigh(self, size, x)
            lapack.substitute(self.matrix, size, self.words, x, False)

    @method
    def solve_transposed(self, size: int, x: Vector) -> None:
        a, pivots, inverses = self.matrix, self.pivots, self.inverses
        if size > self.words[lapack.CROSSOVER]:
            lapack.substitute(a, size, self.words, x, True)
        else:
            for i in range(size):
                total = x[i]
                for j in range(i):
                    total -= a[j, i] * x[j]
                x[i] = total * inverses[i]
            for i in range(size - 1, -1, -1):
                for j in range(i + 1, size):
                    x[i] -= a[j, i] * x[j]
            for i in range(size - 1, -1, -1):
                x[i], x[pivots[i]] = x[pivots[i]], x[i]
        _weigh(self, size, x)


@inlined
def _equilibrate(factors: Factors, size: int, scale: Vector) -> bool:
    """Scale the columns, and then give each row a norm of 1."""
    a, total = factors.matrix, 0.0
    for i in range(size):
        norm = 0.0
        for j in range(size):
            a[i, j] *= scale[j]
            norm += abs(a[i, j])
        weight = factors.weights[i] = 1.0 / norm if norm > TINY else 1.0
        total += 0.0 * norm
        for j in range(size):
            a[i, j] *= weight
    return total == 0.0


@inlined
def _factor(factors: Factors, size: int, scale: Vector) -> bool:
    a, pivots, inverses = factors.matrix, factors.pivots, factors.inverses
    if not _equilibrate(factors, size, scale):
        return False
    for k in range(size):
        best, largest = k, abs(a[k, k])
        for i in range(k + 1, size):
            best, largest = (i, abs(a[i, k])) if abs(a[i, k]) > largest else (best, largest)
        pivots[k] = best
        if best != k:  # along a curve the processor guesses this, and need not wait for the comparisons
            for j in range(size):
                a[k, j], a[best, j] = a[best, j], a[k, j]
        inverse = inverses[k] = 1.0 / (a[k, k] if largest > TINY else TINY_PIVOT)
        for i in range(k + 1, size):
            multiplier = a[i, k] = a[i, k] * inverse
            if size <= UNROLLED or multiplier != 0.0:
                for j in range(k + 1, size):
                    a[i, j] -= multiplier * a[k, j]
    return True


@inlined
def _weigh(factors: Factors, size: int, x: Vector) -> None:
    for i in range(size):
        x[i] *= factors.weights[i]


@inlined
def _solve(factors: Factors, size: int, x: Vector) -> None:
    a, pivots, inverses = factors.matrix, factors.pivots, factors.inverses
    _weigh(factors, size, x)
    for i in range(size):
        total = x[i]
        if pivots[i] != i:
            total, x[pivots[i]] = x[pivots[i]], total
        for j in range(i):
            total -= a[i, j] * x[j]
        x[i] = total
    for i in range(size - 1, -1, -1):
        total = x[i]
        for j in range(size - 1, i, -1):
            total -= a[i, j] * x[j]
        x[i] = total * inverses[i]


@kernel
def rough_error(factors: Factors, size: int, errors: Vector) -> float:
    """About the most that errors in the right-hand side can do to a solution, judged by the smallest pivot."""
    error = 0.0
    for i in range(size):
        error = max(error, errors[i] * factors.weights[i])
    return error / least_pivot(factors, size)


@kernel
def least_pivot(factors: Factors, size: int) -> float:
    """Relative to its row."""
    largest = 0.0
    for i in range(size):
        largest = max(largest, abs(factors.inverses[i]))
    return 1.0 / largest


@kernel
def is_singular(factors: Factors, size: int) -> bool:
    """Whether a pivot was exactly zero, or as good as that."""
    return size > 0 and least_pivot(factors, size) < 2.0 * TINY_PIVOT
