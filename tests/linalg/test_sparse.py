"""SuperLU and the followed eigenvalues, against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import entry
from continuation.linalg import rightmost
from continuation.linalg.lu import Factors
from continuation.linalg.rightmost import Rightmost
from continuation.linalg.sparse import SparseFactors, SparsityPattern


@entry
def both(factors: Factors, scale: Vector, x: Vector, y: Vector) -> bool:
    is_finite = factors.factor(len(x), scale)
    factors.solve(len(x), x)
    factors.solve_transposed(len(y), y)
    return is_finite


def factors_of(matrix):
    factors = SparseFactors(len(matrix), SparsityPattern(len(matrix), *np.nonzero(matrix)), True)
    factors.matrix[:] = matrix
    return factors


@pytest.mark.parametrize("seed", range(6))
def test_solves_and_the_determinant(seed):
    random, size = np.random.default_rng(seed), 60
    matrix = random.standard_normal((size, size)) * (random.random((size, size)) < 0.05)
    matrix[np.arange(size), random.permutation(size)] += 2  # so that rows must be exchanged
    factors, scale, (x, y) = factors_of(matrix), 10 ** random.uniform(-1, 1, size), random.standard_normal((2, size))
    wanted = np.linalg.solve(matrix * scale, x), np.linalg.solve((matrix * scale).T, y)
    assert both(factors, scale, x, y)
    assert np.array([x, y]) == pytest.approx(np.array(wanted), rel=1e-7)
    assert np.prod(1 / (factors.inverses * factors.weights * scale)) == pytest.approx(np.linalg.det(matrix), rel=1e-8)


def test_a_singular_matrix_gives_its_null_vector_and_a_nan_is_refused():
    matrix = np.eye(8) - np.roll(np.eye(8), 1, axis=1)
    factors, (x, y) = factors_of(matrix), np.ones((2, 8))
    assert both(factors, np.ones(8), x, y)
    assert x / x[0] == pytest.approx(np.ones(8))
    factors.matrix[2, 2] = np.nan
    assert not both(factors, np.ones(8), x, y)


def family(p):
    """A real eigenvalue crosses at 1 and then grows far from zero. A fast pair crosses at 2."""
    pair = [[0.1 * (p - 2), -30], [30, 0.1 * (p - 2)]]
    rest = np.diag(-np.linspace(0.5, 9, 297)) + 0.2 * np.eye(297, k=1)
    return block_diag([[3 * (p - 1)]], pair, rest) + 1e-9 * np.roll(np.eye(300), 1, axis=1)  # one block


@pytest.mark.parametrize("is_sparse", [True, False])
def test_the_count_of_unstable_modes_needs_few_full_spectra(monkeypatch, is_sparse):
    followed, full, compute = Rightmost(0, 300, *np.nonzero(family(0.5)), is_sparse), [], rightmost._compute
    monkeypatch.setattr(rightmost, "_compute", lambda spectrum: full.append(1) or compute(spectrum))
    for p in np.linspace(0.51, 3, 40):
        assert followed.update(family(p), False)
        assert followed.unstable == (p > 1) + 2 * (p > 2)
        assert np.sign(followed.signed_least) == np.sign(1 - p)
    assert len(full) <= 40 // 2
