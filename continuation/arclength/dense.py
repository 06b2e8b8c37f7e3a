"""A problem whose Jacobian is a dense matrix. A subclass only has to `evaluate` F and F′."""

import math
from abc import abstractmethod

import numpy as np

from continuation.arclength.metric import Metric
from continuation.arclength.problem import DETERMINANT, CurvePoint, Problem
from continuation.compiled.arrays import Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.linalg import lu

LARGEST_FACTOR = 1e100  # a product kept within it, either way, survives one more factor
LARGEST_EXPONENT = 400.0  # and survives being multiplied by e to this power


class DenseProblem(Problem):
    derivative: Matrix  # F′: a row for each equation, a column for each unknown. Factoring overwrites it
    factors: lu.Factors
    exponents: Vector  # for each test that is a long product, its `exponent` at the curve's first point

    def __init__(self, metric: Metric, landing_tolerance: float = 1e-9, factors: lu.Factors | None = None) -> None:
        super().__init__(metric, landing_tolerance)
        self.factors = factors or lu.Factors(self.size)
        self.derivative, self.exponents = self.factors.matrix, np.full(self.test_count, np.nan)

    @method
    @abstractmethod
    def evaluate(self, u: Vector) -> None:
        """Write F(u) to `residual`, its rounding to `residual_error`, and every entry of F′(u) to `derivative`."""

    @method
    def linearize(self, u: Vector) -> bool:
        self.evaluate(u)
        return factor_derivative(self)

    @method
    def solve(self, b: Vector) -> None:
        self.factors.solve(self.size, b)

    @method
    def tests(self, point: CurvePoint) -> bool:
        determinant_test(self, point)
        return True


@kernel
def factor_derivative(problem: DenseProblem) -> bool:
    for j in range(problem.size):
        problem.derivative[problem.size - 1, j] = problem.normal[j] / problem.scale[j]
    return problem.factors.factor(problem.size, problem.scale)


@kernel
def determinant_test(problem: DenseProblem, point: CurvePoint) -> None:
    """Set DETERMINANT to det [F′; tangent], from the LU factors of [F′·scale; normal].

    Replacing the last row by the unit tangent multiplies the determinant by `tangent_length`, by Cramer's rule.
    """
    factors, product, exponent = problem.factors, point.tangent_length, 0.0
    for k in range(problem.size):
        sign = 1.0 if factors.pivots[k] == k else -1.0
        product /= sign * factors.inverses[k] * factors.weights[k] * problem.scale[k]
        product, exponent = keep_in_range(product, exponent)
    point.tests[DETERMINANT] = product_test(problem, DETERMINANT, product, exponent)


@kernel
def keep_in_range(product: float, exponent: float) -> tuple[float, float]:
    """A long product is held as product·exp(exponent), so that it cannot overflow."""
    if 1.0 / LARGEST_FACTOR < abs(product) < LARGEST_FACTOR or product == 0.0:
        return product, exponent
    return math.copysign(1.0, product), exponent + math.log(abs(product))


@kernel
def product_test(problem: DenseProblem, test: int, product: float, exponent: float) -> float:
    """A long product as one number. It is divided by a constant for the whole curve, which moves no zero."""
    if math.isnan(problem.exponents[test]):
        problem.exponents[test] = exponent
    excess = exponent - problem.exponents[test]
    return product if excess == 0.0 else product * math.exp(min(max(excess, -LARGEST_EXPONENT), LARGEST_EXPONENT))
