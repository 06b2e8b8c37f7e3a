"""LAPACK, for matrices too large for the hand-written routines to be quicker.

Kernels get each routine's address as data, so that they stay cached. LAPACK reads our row-major arrays as their
transposes, which have the same eigenvalues and determinant.
"""

import functools
import math

import numpy as np

from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.routines import call_routine, library_routine

# The largest sizes for which the hand-written routines are quicker; `make benchmark ONLY=crossover` measures them.
LU_CROSSOVER = 64
EIGENVALUE_CROSSOVER = 384
_GETRF, _GETRS, _GEEV, _SIZE, _STRIDE, _ONE, _STATUS, _WORK_SIZE, _LETTER, CROSSOVER, _PIVOTS = range(11)
_N, _T = ord("N"), ord("T")


@functools.cache
def _addresses() -> list[int]:
    return [library_routine("scipy.linalg.cython_lapack", name) for name in ("dgetrf", "dgetrs", "dgeev")]


def new_arguments(size: int, crossover: int) -> Indices:
    """The routines' addresses, the crossover, and room for pivots and integers, each in the low half of a word."""
    arguments = np.zeros(_PIVOTS + size, np.int64)
    arguments[CROSSOVER] = crossover
    if size > crossover:
        arguments[:_SIZE], arguments[_ONE] = _addresses(), 1
    return arguments


@kernel
def decompose(a: Matrix, size: int, words: Indices, pivots: Indices) -> None:
    words[_SIZE], words[_STRIDE] = size, a.shape[1]
    call_routine(words[_GETRF], (words[_SIZE:], words[_SIZE:], a, words[_STRIDE:], words[_PIVOTS:], words[_STATUS:]))
    for k in range(size):  # 32 bits each, counted from 1
        pivots[k] = (words[_PIVOTS + k // 2] >> 32 * (k % 2) & 0xFFFFFFFF) - 1


@kernel
def substitute(a: Matrix, size: int, words: Indices, x: Vector, transposed: bool) -> None:
    words[_SIZE], words[_LETTER] = size, _N if transposed else _T
    sizes = words[_SIZE:]
    call_routine(
        words[_GETRS],
        (words[_LETTER:], sizes, words[_ONE:], a, words[_STRIDE:], words[_PIVOTS:], x, sizes, words[_STATUS:]),
    )


@kernel
def spectrum(a: Matrix, size: int, words: Indices, real: Vector, imaginary: Vector, work: Vector) -> float:
    """Write the eigenvalues of a finite matrix. Return 0, or NaN on failure."""
    words[_SIZE], words[_STRIDE], words[_WORK_SIZE], words[_LETTER] = size, a.shape[1], len(work), _N
    no, one = words[_LETTER:], words[_ONE:]
    arguments = (
        no,
        no,
        words[_SIZE:],
        a,
        words[_STRIDE:],
        real,
        imaginary,
        work,
        one,
        work,
        one,
        work,
        words[_WORK_SIZE:],
        words[_STATUS:],
    )
    call_routine(words[_GEEV], arguments)
    return 0.0 if words[_STATUS] == 0 else math.nan
