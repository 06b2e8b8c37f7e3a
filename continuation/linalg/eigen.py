"""Eigenvalues of a small real matrix: its diagonal blocks, balancing, Hessenberg reduction and double-shift QR.

The method is that of Golub and Van Loan's Matrix Computations, section 7.5, without eigenvectors.
"""

import math

import numpy as np

from continuation.compiled.arrays import EPSILON, IndexTable, Indices, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record, method
from continuation.linalg import blocks, lapack

MOST_SWEEPS = 300  # for one eigenvalue; a handful is usual
STUBBORN = 10  # every so many sweeps an arbitrary shift breaks a cycle
MOST_BALANCING_PASSES = 64  # a few are usual
LAPACK_WORK = 128  # doubles for each row, which lets LAPACK work in blocks


class Spectrum(Record):
    """Room for a square matrix and its eigenvalues."""

    block: Matrix
    real: Vector
    imaginary: Vector
    words: Indices  # for LAPACK
    work: Vector
    graph: IndexTable  # for `blocks`
    largest_block: int  # of the last matrix

    def __init__(self, size: int, crossover: int = lapack.EIGENVALUE_CROSSOVER) -> None:
        self.block, self.real, self.imaginary = np.zeros((size, size)), np.zeros(size), np.zeros(size)
        self.words, self.work = lapack.new_arguments(size, crossover), np.empty(LAPACK_WORK * size)
        self.graph = blocks.new_workspace(size)

    @method
    def compute(self, size: int, offset: int, warm: bool) -> float:
        """Write the eigenvalues of the block from `offset` on, destroying it.

        Return the balanced matrix's norm, which sets their rounding error, or NaN on failure.
        If `warm`, the eigenvalues already there are those of a nearby matrix, and serve as the first shifts.
        This is a method so that it is compiled once, and not again into each kernel that uses it.
        """
        return _eigenvalues(self, size, offset, warm)


@kernel
def _eigenvalues(spectrum: Spectrum, size: int, offset: int, warm: bool) -> float:
    a, real, imaginary = spectrum.block, spectrum.real, spectrum.imaginary
    spectrum.largest_block = blocks.decouple(a, size, spectrum.graph)  # the rest passes over the zeros that it leaves
    norm = _balance(a, size)
    if not norm < math.inf:  # LAPACK could hang on it
        return math.nan
    if spectrum.largest_block > spectrum.words[lapack.CROSSOVER]:
        return norm + lapack.spectrum(a, size, spectrum.words, real[offset:], imaginary[offset:], spectrum.work)
    _to_hessenberg(a, size)
    last, sweeps = size - 1, 0
    while last >= 0:
        first = last
        while first > 0:
            beside = abs(a[first - 1, first - 1]) + abs(a[first, first])
            if abs(a[first, first - 1]) <= EPSILON * (beside if beside > 0.0 and sweeps < 3 * STUBBORN else norm):
                a[first, first - 1] = 0.0
                break
            first -= 1
        if first == last:
            real[offset + last], imaginary[offset + last] = a[last, last], 0.0
            last, sweeps = last - 1, 0
            continue
        p, q, coupling = a[last - 1, last - 1], a[last, last], a[last - 1, last] * a[last, last - 1]
        half = 0.5 * (p - q)
        discriminant = half * half + coupling
        root = math.sqrt(abs(discriminant))
        if discriminant >= 0.0:
            gap = half + math.copysign(root, half)
            lean = coupling / gap if gap != 0.0 else 0.0
            upper, lower, height = p + lean, q - lean, 0.0
        else:
            upper, lower, height = q + half, q + half, root
        if first == last - 1:
            real[offset + first], imaginary[offset + first] = upper, height
            real[offset + last], imaginary[offset + last] = lower, -height
            last, sweeps = last - 2, 0
            continue
        sweeps += 1
        if sweeps == 1 and warm:
            old = offset + last
            if imaginary[old - 1] == -imaginary[old] and abs(real[old - 1]) + abs(real[old]) < 4.0 * norm:
                upper, lower, height = real[old - 1], real[old], abs(imaginary[old])
        if sweeps > MOST_SWEEPS:
            return math.nan
        if sweeps % STUBBORN == 0:
            height = abs(a[last, last - 1]) + abs(a[last - 1, last - 2])
            upper = lower = q + 0.8 * height
        _sweep(a, first, last, upper, lower, height)
    return norm


@kernel
def _balance(a: Matrix, size: int) -> float:
    """Scale by powers of two until each row is about as large as its column; return the norm."""
    for _ in range(MOST_BALANCING_PASSES):
        changed = False
        norm = 0.0
        for i in range(size):
            row = column = 0.0
            for j in range(size):
                if j != i:
                    row += abs(a[i, j])
                    column += abs(a[j, i])
            if not row + column + abs(a[i, i]) < math.inf:
                return math.inf
            up = down = 1.0
            if row > 4.0 * column > 0.0 or column > 4.0 * row > 0.0:
                while column * up < 0.5 * row * down:
                    up, down = 2.0 * up, 0.5 * down
                while 0.5 * column * up > row * down:
                    up, down = 0.5 * up, 2.0 * down
            if up != 1.0:
                changed = True
                for j in range(size):
                    if j != i:
                        a[i, j] *= down
                        a[j, i] *= up
            norm = max(norm, row * down + abs(a[i, i]))
        if not changed:
            break
    return norm


@kernel
def _to_hessenberg(a: Matrix, size: int) -> None:
    """Clear everything below the subdiagonal by similarity: Gaussian elimination with pivoting."""
    for k in range(1, size - 1):
        best = k
        for i in range(k + 1, size):
            if abs(a[i, k - 1]) > abs(a[best, k - 1]):
                best = i
        if best != k:
            for j in range(size):
                a[k, j], a[best, j] = a[best, j], a[k, j]
            for j in range(size):
                a[j, k], a[j, best] = a[j, best], a[j, k]
        for i in range(k + 1, size):
            if a[i, k - 1] != 0.0:
                multiplier = a[i, k - 1] / a[k, k - 1]
                a[i, k - 1] = 0.0
                for j in range(k, size):
                    a[i, j] -= multiplier * a[k, j]
                for j in range(size):
                    a[j, k] += multiplier * a[j, i]


@kernel
def _sweep(a: Matrix, first: int, last: int, upper: float, lower: float, height: float) -> None:
    """Chase a bulge down rows `first` to `last`, for the shifts upper + i·height and lower − i·height."""
    corner, below = a[first, first], a[first + 1, first]
    x = (corner - upper) * (corner - lower) + height * height + a[first, first + 1] * below
    y = below * ((corner - upper) + (a[first + 1, first + 1] - lower))
    z = below * a[first + 2, first + 1]
    for k in range(first, last):
        wide = k + 2 <= last
        if k > first:
            x, y, z = a[k, k - 1], a[k + 1, k - 1], a[k + 2, k - 1] if wide else 0.0
        length = math.copysign(math.sqrt(x * x + y * y + z * z), x)
        if length == 0.0:
            continue
        if k > first:
            a[k, k - 1], a[k + 1, k - 1] = -length, 0.0
            if wide:
                a[k + 2, k - 1] = 0.0
        # The reflector is I − tau·u·uᵀ, with u = (1, y, z).
        head = x + length
        tau, y, z = head / length, y / head, z / head
        for j in range(k, last + 1):
            amount = tau * (a[k, j] + y * a[k + 1, j] + (z * a[k + 2, j] if wide else 0.0))
            a[k, j] -= amount
            a[k + 1, j] -= amount * y
            if wide:
                a[k + 2, j] -= amount * z
        for i in range(first, min(k + 3, last) + 1):
            amount = tau * (a[i, k] + y * a[i, k + 1] + (z * a[i, k + 2] if wide else 0.0))
            a[i, k] -= amount
            a[i, k + 1] -= amount * y
            if wide:
                a[i, k + 2] -= amount * z
