"""The Jacobian's eigenvalues, each with its own rounding error. *Stable* means left of the axis by more than that.

The QR algorithm errs in proportion to the largest eigenvalue, so a rate of 1e9 drowns a rate of 1e-6. Where that leaves
a sign in doubt, the Jacobian is evaluated again in double-double, and the small eigenvalues are taken from the large
ones of (J − σ)⁻¹, with σ of about their size. That is repeated for those that are smaller still.
"""

import math

import numpy as np

from continuation.arclength.newton import Equations
from continuation.compiled.arrays import EPSILON, Flags, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.linalg import wide
from continuation.linalg.eigen import Spectrum
from continuation.linalg.wide_rows import NO_PIVOT, get, put
from continuation.vector_field.precise_field import PreciseField, evaluate_at_root

EIGENVALUE_ERROR = 32 * EPSILON  # times the norm of the balanced matrix, to which QR's backward error is proportional
CLEAR = 1e3  # errors: a real part that is larger needs no second look
SMALL = 1e-4  # of the last shift, or at first of the norm: eigenvalues below this are computed again
MOST_SHIFTS = 8  # each gains from 4 to 14 decades
SHIFT_MARGIN = 1.7  # times the largest of those eigenvalues, so that σ is none of them
ROOT_REACH = 1e-6  # scaled; a longer Newton step shows that the point is singular, or no root


class Eigenvalues(Spectrum):
    """Those of the face's block come first, and then those of the absent states."""

    errors: Vector
    is_precise: bool  # whether they were computed in double-double
    inverse: Spectrum  # of (J − σ)⁻¹
    is_small: Flags

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.errors, self.inverse, self.is_small = np.zeros(size), Spectrum(size), np.zeros(size, bool)

    @method
    def refine(self, field: PreciseField, start: int, size: int) -> None:
        """Compute those of one block from `field.wide_jacobian`."""
        error = block_eigenvalues(self, field.jacobian, start, size, False)
        level = error / EIGENVALUE_ERROR
        for i in range(start, start + size):
            error += field.entry_errors[i, i]
        for i in range(start, start + size):
            self.errors[i] = error
        for _ in range(MOST_SHIFTS if size > 1 else 0):
            level = _shift_for_small(self, start, size, SMALL * level)
            if not (level > 0.0 and _replace_small(self, field, start, size, level)):
                return


@kernel
def find_eigenvalues(
    found: Eigenvalues, field: PreciseField, equations: Equations, u: Vector, position_error: float, held: int
) -> bool:
    """Find them where the equations were last linearized. Return whether they have values.

    So many of them are `held` on the imaginary axis by the equations, and are in no doubt for being near it.
    """
    n, m = field.n, field.m
    error = block_eigenvalues(found, field.jacobian, 0, m, True) + block_eigenvalues(
        found, field.jacobian, m, n - m, True
    )
    bound, unclear = error + field.trace_error, 0
    bound *= 1.0 + position_error / EIGENVALUE_ERROR
    for i in range(n):
        found.errors[i] = bound if field.is_available else error
        unclear += abs(found.real[i]) <= CLEAR * bound
    found.is_precise = field.is_available and math.isfinite(error) and (unclear > held or field.is_wanted)
    if found.is_precise:
        evaluate_at_root(field, equations, u, ROOT_REACH)
        found.refine(field, 0, m)
        found.refine(field, m, n - m)
    return math.isfinite(error)


@kernel
def count_modes(found: Eigenvalues, size: int) -> tuple[int, int]:
    """How many of the first eigenvalues are certainly unstable, and how many are neither that nor certainly stable."""
    unstable = stable = 0
    for i in range(size):
        unstable += found.real[i] > found.errors[i]
        stable += found.real[i] < -found.errors[i]
    return unstable, size - unstable - stable


@kernel
def block_eigenvalues(spectrum: Spectrum, matrix: Matrix, start: int, size: int, warm: bool) -> float:
    """Write the eigenvalues of a diagonal block, from index `start` on. Return their rounding error, or NaN."""
    if size < 2:
        for i in range(start, start + size):
            spectrum.real[i], spectrum.imaginary[i] = matrix[i, i], 0.0
        return EIGENVALUE_ERROR * abs(matrix[start, start]) + 0.0 * matrix[start, start] if size else 0.0
    for i in range(size):
        for j in range(size):
            spectrum.block[i, j] = matrix[start + i, start + j]
    return EIGENVALUE_ERROR * spectrum.compute(size, start, warm)


@kernel
def _shift_for_small(found: Eigenvalues, start: int, size: int, limit: float) -> float:
    """Flag the eigenvalues below a limit, and return a shift for them; 0 if there are none."""
    shift = 0.0
    for i in range(start, start + size):
        modulus = math.hypot(found.real[i], found.imaginary[i])
        found.is_small[i] = modulus < limit
        shift = max(shift, SHIFT_MARGIN * (modulus + found.errors[i])) if found.is_small[i] else shift
    return shift


@kernel
def _replace_small(found: Eigenvalues, field: PreciseField, start: int, size: int, shift: float) -> bool:
    """Replace the flagged eigenvalues by as many of the smallest from (J − σ)⁻¹. Return whether it has an inverse."""
    inverse, relative_error = found.inverse, _invert(field, start, size, shift, found.inverse.block)
    error = EIGENVALUE_ERROR * inverse.compute(size, 0, False)
    if not math.isfinite(error + relative_error):
        return False
    for k in range(size):  # λ = σ + 1/μ
        modulus = math.hypot(inverse.real[k], inverse.imaginary[k])
        real, imaginary = inverse.real[k] / modulus / modulus, inverse.imaginary[k] / modulus / modulus
        inverse.real[k], inverse.imaginary[k] = shift + real, -imaginary
    for i in range(start, start + size):
        if found.is_small[i]:
            k = _smallest(inverse, size)
            distance = math.hypot(inverse.real[k] - shift, inverse.imaginary[k])
            found.real[i], found.imaginary[i], inverse.real[k] = inverse.real[k], inverse.imaginary[k], math.inf
            found.errors[i] = distance * (error * distance + relative_error)
    return True


@kernel
def _smallest(spectrum: Spectrum, size: int) -> int:
    best, least = 0, math.inf
    for k in range(size):
        modulus = math.hypot(spectrum.real[k], spectrum.imaginary[k])
        if modulus < least:
            best, least = k, modulus
    return best


@kernel
def _invert(field: PreciseField, start: int, size: int, shift: float, out: Matrix) -> float:
    """Write (J − σ)⁻¹ for one block. Return the relative error that the errors of J cause in its eigenvalues."""
    rows, error = field.reduced, 0.0
    for i in range(size):
        for j in range(size):
            entry = get(field.wide_jacobian, start + i, start + j)
            put(rows, i, j, wide.sub(entry, (shift, 0.0)) if i == j else entry)
            put(rows, i, size + j, (1.0 if i == j else 0.0, 0.0))
    rows.eliminate(size, size, 2 * size, field.units, True)
    for i in range(size):
        column = rows.pivots[i]
        if column == NO_PIVOT:
            return math.inf
        for j in range(size):
            out[column, j] = rows.high[i, size + j] / rows.high[i, column]
            error += abs(out[column, j]) * field.entry_errors[start + j, start + column]
    return error
