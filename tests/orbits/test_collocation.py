"""The discretization and its linear algebra, against closed forms and dense matrices."""

import numpy as np
import pytest
from orbits.known import UNEVEN

from continuation.branches.branches import trace_branches
from continuation.collocation.condensation import Condensation
from continuation.collocation.floquet import MatrixProduct
from continuation.collocation.mesh import DEGREE, node_times
from continuation.collocation.orbit import Orbit
from continuation.compiled.arrays import Matrix
from continuation.compiled.decorators import entry
from continuation.orbits.cycle_set import CycleSet
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field.dynamics import Dynamics

PERIOD, SQUEEZE = 2 * np.pi / np.sqrt(3), np.sqrt(1 / 3)  # of θ′ = 2 − cos θ: tan(θ/2) = SQUEEZE·tan(πt/PERIOD)


@entry
def solve_each(system: Condensation, sides: Matrix) -> bool:
    for k in range(system.count):
        system.condense(k)
    is_regular = system.reduce()
    for row in range(len(sides)):
        system.solve(sides[row])
    return is_regular


@entry
def compute(product: MatrixProduct) -> bool:
    return product.compute()


def exact(fractions):
    angles = 2 * np.arctan(SQUEEZE * np.tan(np.pi * fractions))
    return np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.fixture(scope="module")
def orders():
    """The powers of the interval's length at which the errors fall."""
    window = Window("p", 1.5, 2.5)
    equilibria = trace_branches(Dynamics(UNEVEN, [window]), window, MAX_STEP)
    space = CycleSet(equilibria, None, MAX_STEP).spaces.around(np.ones(2))

    def errors(count):
        times = np.linspace(0, 1, count + 1)
        guess = np.append(1.001 * exact(node_times(times)), (np.log(PERIOD) + 0.001, 2))
        solved = space.corrected(Orbit(space, times, guess, np.zeros(2)))
        solved = space.corrected(solved.orbit)  # multipliers are those before Newton's last step
        orbit, between = solved.orbit, np.linspace(0, 1, 2001)
        phase = np.arctan(orbit.u[1] / (np.hypot(*orbit.u[:2]) + orbit.u[0]) / SQUEEZE) / np.pi
        return {
            "period": abs(orbit.period - PERIOD),
            "multiplier": abs(solved.logarithms[0] + 2 * PERIOD),
            "ends": np.abs(orbit.values(times) - exact(times + phase)).max(),
            "between": np.abs(orbit.values(between) - exact(between + phase)).max(),
        }

    coarse, fine = errors(16), errors(32)
    return {name: np.log2(coarse[name] / fine[name]) for name in coarse}


@pytest.mark.parametrize(("name", "order"), [("period", 8), ("multiplier", 8), ("ends", 8), ("between", 5)])
def test_order_of_convergence(orders, name, order):
    assert orders[name] == pytest.approx(order, abs=0.4)


@pytest.mark.parametrize(("m", "count", "extra"), [(1, 2, 2), (2, 3, 2), (2, 3, 3), (3, 7, 2), (4, 5, 2), (5, 4, 3)])
def test_the_condensed_solve_is_the_dense_one(m, count, extra):
    random, system, size = np.random.default_rng(m), Condensation(m, count, extra), DEGREE * m
    system.rows[:], system.borders[:] = random.normal(size=system.rows.shape), random.normal(size=system.borders.shape)
    end = count * size
    dense = np.vstack([np.zeros((end, end + extra)), system.borders])
    for k in range(count):
        later, first = (k * size + m + np.arange(size)) % end, k * size + np.arange(m)
        dense[k * size : (k + 1) * size, [*later, *first, *range(end, end + extra)]] = system.rows[
            k * size : (k + 1) * size
        ]
    sides = random.normal(size=(2, end + extra))  # the second shows that a solve leaves the factors as they were
    expected = np.linalg.solve(dense, sides.T).T
    assert solve_each(system, sides)
    assert sides == pytest.approx(expected, abs=1e-9 * np.abs(expected).max())


def test_a_tiny_multiplier_keeps_its_digits_beside_a_huge_one():
    """Each factor is block triangular between random bases, so the product's eigenvalues are known."""
    random, count, rates, turn = np.random.default_rng(0), 101, np.array([0.3, -0.01, -0.01, -1.0, -2.5]), 0.02
    diagonal = np.diag(np.exp(rates) * [1, 1, 1, -1, 1])
    diagonal[1:3, 1:3] = diagonal[1:3, 1:3] @ [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
    above = 0.1 * np.triu(random.normal(size=(count, 5, 5)), 1)
    above[:, 1, 2] = 0
    bases = np.linalg.qr(random.normal(size=(count, 5, 5)))[0]
    product = MatrixProduct(5, count)
    product.factors[:] = (np.roll(bases, -1, axis=0) @ (diagonal + above) @ bases.swapaxes(1, 2)).reshape(-1, 5)
    assert compute(product)
    order = np.argsort(-product.logarithms)
    assert product.logarithms[order] == pytest.approx(count * rates, abs=1e-9)
    assert np.abs(product.angles[order]) == pytest.approx([0, count * turn, count * turn, np.pi, 0], abs=1e-9)
