"""The sizes above which LAPACK is quicker than our own LU and eigenvalue routines."""

import functools

import numpy as np

from benchmarks.timing import medians, show
from continuation.compiled.arrays import Matrix
from continuation.compiled.decorators import entry
from continuation.linalg import lapack
from continuation.linalg.eigen import Spectrum
from continuation.linalg.lu import Factors
from continuation.linalg.vectors import copy

REPEATS = 10


@entry
def _lu(work: Factors, matrix: Matrix) -> None:
    for _ in range(REPEATS):
        for row in range(len(matrix)):
            copy(matrix[row], work.matrix[row], len(matrix))
        work.factor(len(matrix), work.ones)


@entry
def _eigenvalues(work: Spectrum, matrix: Matrix) -> None:
    for _ in range(REPEATS):
        for row in range(len(matrix)):
            copy(matrix[row], work.block[row], len(matrix))
        work.compute(len(matrix), 0, False)


def crossover() -> None:
    """On full matrices. Ours skip zeros, so sparse ones favour them more."""
    for name, routine, workspace, chosen, sizes in (
        ("LU", _lu, Factors, lapack.LU_CROSSOVER, (8, 16, 32, 48, 64, 128)),
        ("Eigenvalues", _eigenvalues, Spectrum, lapack.EIGENVALUE_CROSSOVER, (8, 32, 128, 256, 384, 512)),
    ):
        ratios = []
        for size in sizes:
            matrix = np.random.default_rng(0).standard_normal((size, size))
            ours, theirs = medians(*(functools.partial(routine, workspace(size, at), matrix) for at in (size, 0)))
            ratios.append(f"{size}: {ours / theirs:.2f}")
        show(f"{name}, our time over LAPACK's, by size", ", ".join(ratios), f"switch above {chosen}")
