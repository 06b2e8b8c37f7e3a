"""LU decomposition by SuperLU, for a large matrix in which few entries can be non-zero.

Kernels still fill a dense `matrix`, but only at the entries of its pattern, and factoring leaves it as it is.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from continuation.compiled.arrays import EPSILON, TINY, Indices, Matrix, Vector
from continuation.compiled.records import callback, method
from continuation.linalg.lu import Factors
from continuation.linalg.vectors import copy

PIVOT_THRESHOLD = 0.1  # of the largest in its column: a diagonal entry so large is taken, which keeps the fill low
ORDERING = "MMD_AT_PLUS_A"  # which puts full rows and columns last; by columns alone, a full row fills all below it
SMALL_SUPERNODES = {"relax": 1, "panel_size": 1}  # a model's Jacobian has no large dense blocks to gain from


class SparsityPattern:
    """The entries of a square matrix that may be non-zero, with the diagonal, in an order that gives little fill."""

    def __init__(self, size: int, rows: Indices, columns: Indices, is_sparse: bool = True) -> None:
        cells = np.unique(np.append(columns * size + rows, np.arange(size) * (size + 1)))
        self.size, (columns, rows) = size, np.divmod(cells, size)
        self._is_sparse = is_sparse
        sample = csc_array((np.where(rows == columns, 2.0 * size, 1.0), (rows, columns)))
        self.places = splu(sample, ORDERING).perm_c.astype(np.int64)  # where each row and column goes
        self.order = self.places.argsort()
        by_column = np.lexsort((self.places[rows], self.places[columns]))
        self.rows, self.columns = rows[by_column], columns[by_column]
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        starts = self.places[self.columns].searchsorted(np.arange(size + 1))
        self._indices = self.places[self.rows].astype(np.int32), starts.astype(np.int32)

    def entries(self, matrix: Matrix, offset: int = 0) -> Vector:
        """Those of a diagonal block of a dense matrix."""
        return matrix[self.rows + offset, self.columns + offset]

    def positions(self, rows: Indices, columns: Indices) -> Indices:
        """Where some of its entries are among all."""
        cells = self.places[self.columns] * self.size + self.places[self.rows]
        return cells.searchsorted(self.places[columns] * self.size + self.places[rows])

    def factor(self, entries: Vector) -> "Decomposition":
        try:
            return Decomposition(self, self._factor(entries))
        except RuntimeError:  # it is exactly singular; one that is singular to rounding gives its null vector
            nudged = entries.copy()
            nudged[self.diagonal] += EPSILON * (np.abs(entries).max() or 1.0) * np.linspace(1, 2, self.size)
            return Decomposition(self, self._factor(nudged))

    def solver(self, entries: Vector) -> Callable[[Vector], Vector]:
        """By SuperLU, or by LAPACK if the pattern is not sparse. The entries may be complex."""
        if self._is_sparse:
            return self.factor(entries).solve
        matrix = np.zeros((self.size, self.size), entries.dtype, order="F")
        matrix[self.rows, self.columns] = entries
        decompose, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        factors, pivots, _ = decompose(matrix, overwrite_a=True)
        return lambda b: substitute(factors, pivots, b)[0]

    def _factor(self, entries: Vector) -> SuperLU:
        matrix = csc_array((entries, *self._indices), shape=(self.size, self.size))
        matrix.has_canonical_format = True
        return splu(matrix, "NATURAL", PIVOT_THRESHOLD, **SMALL_SUPERNODES)


class Decomposition:
    def __init__(self, pattern: SparsityPattern, factors: SuperLU) -> None:
        self._pattern, self.factors = pattern, factors

    def solve(self, b: Vector, transposed: bool = False) -> Vector:
        x: Vector = self.factors.solve(b[self._pattern.order], "T" if transposed else "N")
        return x[self._pattern.places]


class SparseFactors(Factors):
    """As a `Factors` of one size. `inverses` and `pivots` give its determinant, if that is wanted."""

    column_scale: Vector
    work: Vector
    exchanges: Indices  # the permutation of the rows, relative to that of the columns

    def __init__(self, room: int, pattern: SparsityPattern, wants_determinant: bool) -> None:
        super().__init__(room)
        self._pattern, self._wants_determinant, self.keeps_matrix = pattern, wants_determinant, True
        self.column_scale, self.work = np.zeros((2, pattern.size))
        self.exchanges = np.arange(pattern.size)

    @method
    def factor(self, size: int, scale: Vector) -> bool:
        copy(scale, self.column_scale, size)
        is_finite = self.call_factor()
        for k in range(size):  # which leaves each in its place
            self.pivots[k] = k
            while self.exchanges[k] != k:
                other = self.exchanges[k]
                self.exchanges[k], self.exchanges[other] = self.exchanges[other], other
                self.inverses[0] = -self.inverses[0]
        return is_finite

    @method
    def solve(self, size: int, x: Vector) -> None:
        copy(x, self.work, size)
        self.call_solve(False)
        copy(self.work, x, size)

    @method
    def solve_transposed(self, size: int, x: Vector) -> None:
        copy(x, self.work, size)
        self.call_solve(True)
        copy(self.work, x, size)

    @callback
    def call_factor(self) -> bool:
        pattern, size = self._pattern, self._pattern.size
        entries = pattern.entries(self.matrix) * self.column_scale[pattern.columns]
        norms = np.bincount(pattern.rows, np.abs(entries), size)
        self._decomposition = None
        if not np.isfinite(norms).all():
            return False
        self.weights[:size] = 1.0 / np.where(norms > TINY, norms, 1.0)
        try:
            self._decomposition = pattern.factor(entries * self.weights[pattern.rows])
        except RuntimeError:
            return False
        if self._wants_determinant:
            factors = self._decomposition.factors
            self.inverses[:size], self.exchanges[factors.perm_c] = 1.0 / factors.U.diagonal(), factors.perm_r
        return True

    @callback
    def call_solve(self, transposed: bool) -> None:
        weights = self.weights[: len(self.work)]
        if self._decomposition is None:
            self.work[:] = np.nan
        elif transposed:
            self.work[:] = self._decomposition.solve(self.work, transposed=True) * weights
        else:
            self.work[:] = self._decomposition.solve(self.work * weights)
