"""The eigenvalues of a product of many matrices, without multiplying them out: the Floquet multipliers.

An orthonormal basis is carried round the orbit, Qₖ₊₁Rₖ = ΦₖQₖ, until its leading vectors come back to the spaces that
they started from. The product is then block triangular, and a block holds only multipliers of about one size. So a
multiplier of 1e-100 keeps its digits beside one of 1e6 (Lust, Int. J. Bifurcation and Chaos 11, 2001).

A multiplier is held as the logarithm of its size and its angle.
"""

import math

import numpy as np

from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record, method
from continuation.linalg.eigen import Spectrum
from continuation.linalg.vectors import clear

MOST_LAPS = 8
APART = 7.0  # in their logarithms: multipliers that are further apart must be in different blocks
NEGLIGIBLE = -40.0  # a logarithm below this decides nothing, so it may keep fewer digits if it will not be parted
CANCELLED = 1e-2  # of its square: a vector of which less is left has lost its right angles to rounding
COUPLED = 1e-11  # a smaller part of one space in the next is rounding


class MatrixProduct(Record):
    size: int
    factors: Matrix  # the Φₖ, one under another
    triangles: Matrix  # and the Rₖ
    basis: Matrix  # Q₀, a vector in each row. It is kept for the next orbit
    carried: Matrix
    work: Matrix
    overlap: Matrix  # Q₀ᵀ times the basis that came back
    logarithms: Vector
    angles: Vector
    spectrum: Spectrum

    def __init__(self, size: int, count: int) -> None:
        self.size, self.basis, self.spectrum = size, np.eye(size), Spectrum(size)
        self.factors, self.triangles = np.zeros((2, count * size, size))
        self.carried, self.work, self.overlap = np.zeros((3, size, size))
        self.logarithms, self.angles = np.zeros((2, size))

    @method
    def compute(self) -> bool:
        """Fill `logarithms` and `angles`, and return whether they have values."""
        size, first, total, unparted = self.size, 0, 0.0, -math.inf
        for _ in range(MOST_LAPS if size else 0):
            _lap(self)
            unparted = -math.inf  # the largest that is still in a block with one far smaller
            for split in range(1, size):
                if abs(self.logarithms[split - 1] - self.logarithms[split]) > APART and _is_coupled(self, split):
                    unparted = max(unparted, max(self.logarithms[split - 1], self.logarithms[split]))
            if unparted == -math.inf:
                break
        for stop in range(1, size + 1):
            if stop == size or not _is_coupled(self, stop):
                _solve_block(self, first, stop)
                first = stop
        for i in range(size):
            total += self.logarithms[i]
        for i in range(0 if math.isfinite(total) else size * size):
            self.basis[i // size, i % size] = 1.0 if i // size == i % size else 0.0
        return math.isfinite(total) and unparted < NEGLIGIBLE


@kernel
def _lap(product: MatrixProduct) -> None:
    size, carried, work = product.size, product.carried, product.work
    clear(product.logarithms, size)
    for i in range(size):
        product.angles[i] = 1.0  # for now, the part of the diagonal's product that is not yet in its logarithm
        for j in range(size):
            carried[i, j] = product.basis[i, j]
    for first in range(0, len(product.factors), size):
        for v in range(size):
            for i in range(size):
                work[v, i] = _dot(product.factors[first + i], carried[v])
        _orthonormalize(product, first)
    for i in range(size):
        product.logarithms[i] += math.log(product.angles[i])
        for j in range(size):
            product.overlap[i, j] = _dot(product.basis[i], carried[j])
    for i in range(size * size):
        product.basis[i // size, i % size] = carried[i // size, i % size]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    """In four sums, of which none waits for another."""
    first = second = third = fourth = 0.0
    whole = len(a) - len(a) % 4
    for i in range(0, whole, 4):
        first, second = first + a[i] * b[i], second + a[i + 1] * b[i + 1]
        third, fourth = third + a[i + 2] * b[i + 2], fourth + a[i + 3] * b[i + 3]
    for i in range(whole, len(a)):
        first += a[i] * b[i]
    return (first + second) + (third + fourth)


@kernel
def _orthonormalize(product: MatrixProduct, first: int) -> None:
    """From `work` to `carried`, by the modified method of Gram and Schmidt, twice over for a vector that cancels."""
    size, carried, work = product.size, product.carried, product.work
    for v in range(size):
        removed = 0.0
        for earlier in range(v):
            removed += product.triangles[first + earlier, v] ** 2
        for earlier in range(v if _dot(work[v], work[v]) < CANCELLED * removed else 0):
            share = _dot(carried[earlier], work[v])
            product.triangles[first + earlier, v] += share
            for i in range(size):
                work[v, i] -= share * carried[earlier, i]
        length = product.triangles[first + v, v] = math.sqrt(_dot(work[v], work[v])) + TINY
        product.angles[v] *= length
        if not 1e-100 < product.angles[v] < 1e100:
            product.logarithms[v], product.angles[v] = product.logarithms[v] + math.log(product.angles[v]), 1.0
        for i in range(size):
            carried[v, i] = work[v, i] / length
        for later in range(v + 1, size):
            share = product.triangles[first + v, later] = _dot(carried[v], work[later])
            for i in range(size):
                work[later, i] -= share * carried[v, i]


@kernel
def _is_coupled(product: MatrixProduct, split: int) -> bool:
    is_coupled = False
    for i in range(split, product.size):
        for j in range(split):
            is_coupled |= abs(product.overlap[i, j]) > COUPLED
    return is_coupled


@kernel
def _solve_block(product: MatrixProduct, first: int, stop: int) -> None:
    """Multiply out one diagonal block of the Rₖ, with a factor that keeps it in range."""
    count, work, spectrum, exponent = stop - first, product.work, product.spectrum, 0.0
    if count == 1:
        product.angles[first] = 0.0 if product.overlap[first, first] > 0.0 else math.pi
        return
    for i in range(count * count):
        work[i // count, i % count] = 1.0 if i // count == i % count else 0.0
    for start in range(first, len(product.triangles), product.size):
        largest = 0.0
        for i in range(count):
            for j in range(i, count):
                total = 0.0
                for k in range(i, j + 1):
                    total += product.triangles[start + i, first + k] * work[k, j]
                work[i, j], largest = total, max(largest, abs(total))
        if not 1e-50 < largest < 1e50:
            exponent += math.log(largest)
            for i in range(count * count):
                work[i // count, i % count] /= largest
    for i in range(count):
        for j in range(count):
            spectrum.block[i, j] = 0.0
            for k in range(j + 1):
                spectrum.block[i, j] += product.overlap[first + i, first + k] * work[k, j]
    exponent += 0.0 * spectrum.compute(count, 0, False)
    for i in range(count):
        product.logarithms[first + i] = exponent + math.log(math.hypot(spectrum.real[i], spectrum.imaginary[i]) + TINY)
        product.angles[first + i] = math.atan2(spectrum.imaginary[i] + 0.0, spectrum.real[i])


@kernel
def distance_from_one(logarithm: float, angle: float) -> float:
    """|μ − 1|/(|μ| + 1), with the sign of μ − 1 if μ is real. So a tiny μ may have either sign."""
    along, across = math.tanh(0.5 * logarithm), math.sin(0.5 * angle)
    if abs(math.cos(0.5 * angle)) < 1e-15:
        return -1.0
    return along if abs(across) < 1e-15 else math.sqrt(along**2 + across**2 * (1.0 - along**2))
