"""Solve the linearized collocation equations, in time and memory that grow linearly with the mesh.

The unknowns are the changes at the nodes, and a few `extra` ones, q: those of ln T and of the parameters.

1. *Condensation.* Each interval's equations give its four later nodes from its first, yₖ. The last of those is
   yₖ₊₁ = Φₖyₖ + …, where Φₖ is the interval's propagator.
2. *Reduction.* Reflections eliminate y₁, y₂, … in turn, and leave m equations in y₀ and q. Multiplying the Φₖ out
   would lose every small multiplier; this loses none (Wright, SIAM J. Sci. Stat. Comput. 13, 1992).
3. The dense `borders`, one for each entry of q, are carried along and close the system.
"""

import math

import numpy as np

from continuation.collocation.mesh import DEGREE, DERIVATIVES, VALUES
from continuation.compiled.arrays import TINY, Indices, Matrix, Vector
from continuation.compiled.decorators import inlined, kernel
from continuation.compiled.records import Record, method
from continuation.linalg.lu import Factors
from continuation.linalg.vectors import clear, copy


class Intervals(Record):
    """For each interval, 4m rows. Their columns are for its later nodes, its first node, and q."""

    m: int
    count: int
    extra: int
    rows: Matrix  # after `condense`: the LU factors, and the solutions for the other columns
    pivots: Indices
    values: Matrix
    derivatives: Matrix

    def __init__(self, m: int, count: int, extra: int = 0) -> None:
        self.m, self.count, self.extra, self.values, self.derivatives = m, count, extra, VALUES, DERIVATIVES
        self.rows = np.zeros((count * DEGREE * m, (DEGREE + 1) * m + extra))
        self.pivots = np.zeros(len(self.rows), np.int64)

    @method
    def condense(self, k: int) -> None:
        """The commonest sizes have their own copies of the loops, which the compiler unrolls."""
        if self.extra == 2 and self.m == 3:
            _condense(self, 3, 2, k)
        elif self.extra == 2 and self.m == 4:
            _condense(self, 4, 2, k)
        else:
            _condense(self, self.m, self.extra, k)


@inlined
def _condense(intervals: Intervals, m: int, extra: int, k: int) -> None:
    """Gaussian elimination. It takes two columns at a time, which halves the passes over the rows."""
    size, rows = DEGREE * m, intervals.rows
    first, width = k * size, size + m + extra
    for j in range(size):
        best, largest = j, abs(rows[first + j, j])
        for i in range(j + 1, size):
            if abs(rows[first + i, j]) > largest:
                best, largest = i, abs(rows[first + i, j])
        intervals.pivots[first + j], top, other = best, rows[first + j], rows[first + best]
        for column in range(width if best != j else 0):
            top[column], other[column] = other[column], top[column]
        inverse = top[j] = 1.0 / top[j]
        if j % 2 == 0:  # only as far as the choice of the next pivot needs
            for i in range(j + 1, size):
                row = rows[first + i]
                multiple = row[j] = row[j] * inverse
                row[j + 1] -= multiple * top[j + 1]
        else:
            above, multiple = rows[first + j - 1], top[j - 1]
            for column in range(j + 1, width):
                top[column] -= multiple * above[column]
            for i in range(j + 1, size):
                rows[first + i, j] *= inverse
                _subtract_pair(rows[first + i], above, top, j, j + 1, width)
    for j in range(size - 1, 0, -2):
        above, top = rows[first + j - 1], rows[first + j]
        for column in range(size, width):
            top[column] *= top[j]
            above[column] = (above[column] - above[j] * top[column]) * above[j - 1]
        for i in range(j - 1):
            _subtract_pair(rows[first + i], above, top, j, size, width)


@inlined
def _subtract_pair(row: Vector, above: Vector, top: Vector, j: int, start: int, stop: int) -> None:
    """Take the pivot rows of columns j − 1 and j from some columns of a row, times its entries in those two."""
    of_above, of_top = row[j - 1], row[j]
    for column in range(start, stop):
        row[column] -= of_above * above[column] + of_top * top[column]


@inlined
def set_row(intervals: Intervals, m: int, k: int, point: int, i: int, slopes: Vector) -> None:
    """State i's equation at a Gauss point: y′ − slopes·y, where the slopes are per unit of the interval."""
    row = intervals.rows[(DEGREE * k + point) * m + i]
    for node in range(DEGREE + 1):
        start, weight = (node - 1) * m if node else DEGREE * m, intervals.values[point, node]
        for j in range(m):
            row[start + j] = -weight * slopes[j]
        row[start + i] += intervals.derivatives[point, node]


@kernel
def propagator(intervals: Intervals, k: int, i: int, j: int) -> float:
    return -intervals.rows[(DEGREE * k + DEGREE - 1) * intervals.m + i, DEGREE * intervals.m + j]


class Condensation(Intervals):
    borders: Matrix  # each has an entry for each unknown
    chain: Matrix  # for each k, 2m rows with columns for yₖ, yₖ₊₁, y₀ and q; the reflectors lie under the diagonal
    reflectors: Vector  # their factors
    shares: Matrix  # for each k, the multiples of its first m rows that are taken from each border
    last: Factors
    work: Matrix  # a row for each border, and one more

    def __init__(self, m: int, count: int, extra: int) -> None:
        super().__init__(m, count, extra)
        self.borders, self.chain = np.zeros((extra, len(self.rows) + extra)), np.zeros((2 * m * count, 3 * m + extra))
        self.reflectors, self.shares = np.zeros(m * count), np.zeros((extra * count, m))
        self.last, self.work = Factors(m + extra), np.zeros((extra + 1, 3 * m + extra))

    @method
    def reduce(self) -> bool:
        """After each interval has been condensed."""
        if self.extra == 2 and self.m == 2:
            return _reduce(self, 2, 2)
        if self.extra == 2 and self.m == 3:
            return _reduce(self, 3, 2)
        if self.extra == 2 and self.m == 4:
            return _reduce(self, 4, 2)
        return _reduce(self, self.m, self.extra)

    @method
    def solve(self, x: Vector) -> None:
        """Overwrite a right-hand side, in the order of the rows and then the borders, with the solution."""
        if self.extra == 2 and self.m == 2:
            _solve(self, 2, 2, x)
        elif self.extra == 2 and self.m == 3:
            _solve(self, 3, 2, x)
        elif self.extra == 2 and self.m == 4:
            _solve(self, 4, 2, x)
        else:
            _solve(self, self.m, self.extra, x)


@inlined
def _reduce(system: Condensation, m: int, extra: int) -> bool:
    chain, last, work, size = system.chain, system.last.matrix, system.work, DEGREE * m
    for b in range(extra):
        clear(work[b], 3 * m)
        copy(system.borders[b][len(system.rows) :], work[b][3 * m :], extra)
    for k in range(system.count):
        own = 0 if k else 2 * m  # the columns of yₖ
        for i in range(m):
            top, bottom, source = chain[2 * m * k + i], chain[2 * m * k + m + i], system.rows[(k + 1) * size - m + i]
            clear(bottom, 3 * m)
            for j in range(m):
                bottom[own + j] = source[size + j]
            bottom[m + i] = 1.0
            for j in range(extra):
                bottom[3 * m + j] = source[size + m + j]
            if k:
                _advance(m, extra, chain[2 * m * k - m + i], top)
        for b in range(extra):
            _add_border(system, m, extra, k, b, own)
        if k:
            _reflect(system, m, extra, k)
        for b in range(extra):
            _advance(m, extra, work[b], work[b])
    for i in range(m + extra):  # the node after the last is y₀
        row = chain[len(chain) - m + i] if i < m else work[i - m]
        for j in range(m):
            last[i, j] = row[2 * m + j] + (row[m + j] if i < m else row[j])
        copy(row[3 * m :], last[i][m:], extra)
    return system.last.factor(m + extra, system.last.ones)


@inlined
def _solve(system: Condensation, m: int, extra: int, x: Vector) -> None:
    size, end, pair, final = DEGREE * m, len(system.rows), system.work[0], system.work[1]
    for k in range(system.count):
        _solve_interval(system, m, k, x[k * size :])
        for i in range(m):
            pair[i], pair[m + i] = pair[m + i], x[(k + 1) * size - m + i]
        if k:
            _reflect_side(system, m, k, pair)
            for i in range(m):
                x[k * size - m + i] = pair[i]  # where yₖ will be
        for b in range(extra):
            total = 0.0
            for i in range(size - m):
                total += system.borders[b, k * size + m + i] * x[k * size + i]
            for i in range(m if k else 0):
                total += system.shares[extra * k + b, i] * pair[i]
            x[end + b] -= total
    for i in range(m + extra):
        final[i] = pair[m + i] if i < m else x[end + i - m]
    system.last.solve(m + extra, final)
    copy(final, x[end - m :], m + extra)
    _substitute(system, m, extra, x, final)


@inlined
def _advance(m: int, extra: int, old: Vector, new: Vector) -> None:
    """Write a row's columns for the next k."""
    for j in range(m):
        new[j], new[m + j] = old[m + j], 0.0
    for j in range(2 * m, 3 * m + extra):
        new[j] = old[j]


@inlined
def _add_border(system: Condensation, m: int, extra: int, k: int, b: int, own: int) -> None:
    size, row = DEGREE * m, system.work[b]
    totals = system.work[extra]
    for j in range(m + extra):
        totals[j] = system.borders[b, k * size + j] if j < m else 0.0
    for i in range(size - m):
        _add_multiple(totals, -system.borders[b, k * size + m + i], system.rows[k * size + i][size:], 0, m + extra)
    for j in range(m + extra):
        row[own + j if j < m else 2 * m + j] += totals[j]


@inlined
def _reflect(system: Condensation, m: int, extra: int, k: int) -> None:
    """Eliminate yₖ from the last m of its 2m rows, by Householder's method, and then from the borders."""
    chain, work, first = system.chain, system.work, 2 * m * k
    for j in range(m):
        square, top = 0.0, chain[first + j]
        for i in range(j, 2 * m):
            square += chain[first + i, j] ** 2
        length = math.copysign(math.sqrt(square) + TINY, top[j])
        head = top[j] + length
        factor = system.reflectors[m * k + j] = head / length
        top[j], inverse = -length, 1.0 / head
        for i in range(j + 1, 2 * m):
            chain[first + i, j] *= inverse
        for b in range(extra):
            system.shares[extra * k + b, j] = -work[b, j] / length
        start, stop, totals = j + 1, 3 * m + extra, work[extra]
        for column in range(start, stop):
            totals[column] = top[column]
        for i in range(j + 1, 2 * m):
            _add_multiple(totals, chain[first + i, j], chain[first + i], start, stop)
        _add_multiple(top, -factor, totals, start, stop)
        for i in range(j + 1, 2 * m):
            _add_multiple(chain[first + i], -factor * chain[first + i, j], totals, start, stop)
        for b in range(extra):
            _add_multiple(work[b], -system.shares[extra * k + b, j], top, start, stop)


@inlined
def _add_multiple(row: Vector, multiple: float, other: Vector, start: int, stop: int) -> None:
    for column in range(start, stop):
        row[column] += multiple * other[column]


@inlined
def _reflect_side(system: Condensation, m: int, k: int, pair: Vector) -> None:
    chain, first = system.chain, 2 * m * k
    for j in range(m):
        total = pair[j]
        for i in range(j + 1, 2 * m):
            total += chain[first + i, j] * pair[i]
        total *= system.reflectors[m * k + j]
        pair[j] -= total
        for i in range(j + 1, 2 * m):
            pair[i] -= total * chain[first + i, j]


@inlined
def _solve_interval(system: Intervals, m: int, k: int, x: Vector) -> None:
    size = DEGREE * m
    for i in range(size):
        row, other = system.rows[k * size + i], system.pivots[k * size + i]
        total, x[other] = x[other], x[i]
        for j in range(i):
            total -= row[j] * x[j]
        x[i] = total
    for i in range(size - 1, -1, -1):
        row, total = system.rows[k * size + i], x[i]
        for j in range(size - 1, i, -1):
            total -= row[j] * x[j]
        x[i] = total * row[i]


@inlined
def _substitute(system: Condensation, m: int, extra: int, x: Vector, final: Vector) -> None:
    """Find each yₖ from the next, and then the nodes within. Until the last loop, x lists the nodes from the second."""
    size, end = DEGREE * m, len(system.rows)
    for k in range(system.count - 1, -1, -1):
        own, following = x[k * size - m :] if k else final, x[(k + 1) * size - m :]
        for i in range(m - 1 if k else -1, -1, -1):
            row, total = system.chain[2 * m * k + i], own[i]
            for j in range(m + extra):
                total -= row[2 * m + j] * final[j]
            for j in range(m):
                total -= row[m + j] * following[j]
            for j in range(i + 1, m):
                total -= row[j] * own[j]
            own[i] = total / row[i]
        for i in range(size - m):
            row, total = system.rows[k * size + i], x[k * size + i]
            for j in range(m):
                total -= row[size + j] * own[j]
            for j in range(m, m + extra):
                total -= row[size + j] * final[j]
            x[k * size + i] = total
    for i in range(end - 1, -1, -1):
        x[i] = x[i - m] if i >= m else final[i]
