"""A kind of curve that the package knows nothing of, with a linear solver of its own and no matrix."""

import math

import numpy as np
import pytest

from continuation.arclength.metric import Metric
from continuation.arclength.problem import TURNING_POINT, Problem
from continuation.arclength.tracer import Tracer
from continuation.compiled.arrays import EPSILON, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method


class Bratu(Problem):
    """y″ + λ·exp(y) = 0 with y(0) = y(1) = 0, by central differences. The unknowns are y at the nodes, and λ."""

    default_tests = (TURNING_POINT,)
    diagonal: Vector
    by_lambda: Vector
    free: Vector  # the solution of the linearized equations that starts with a slope and no forcing
    forced: Vector  # and that with λ's forcing and no slope
    particular: Vector

    def __init__(self, nodes):
        super().__init__(Metric(nodes, [*[-1] * nodes, 1], [*[9] * nodes, 5]))
        self.diagonal, self.by_lambda = np.zeros((2, nodes))
        self.free, self.forced, self.particular = np.zeros((3, nodes + 1))

    @method
    def linearize(self, u):
        n = self.size - 1
        for i in range(n):
            growth = math.exp(u[i]) / (n + 1) ** 2
            neighbours = (u[i - 1] if i else 0.0) + (u[i + 1] if i + 1 < n else 0.0)
            self.residual[i], self.residual_error[i] = neighbours - 2.0 * u[i] + u[n] * growth, 4 * EPSILON * abs(u[i])
            self.diagonal[i], self.by_lambda[i] = u[n] * growth - 2.0, growth
        march(self, 1.0, self.by_lambda, 0.0, self.free)
        march(self, 0.0, self.by_lambda, -1.0, self.forced)
        return math.isfinite(self.free[n])

    @method
    def solve(self, b):
        """By shooting: add the two homogeneous solutions that meet the far boundary and the corrector's row."""
        n = self.size - 1
        march(self, 0.0, b, 1.0, self.particular)
        free, forced, rest = 0.0, self.normal[n] / self.scale[n], b[n]
        for j in range(n):
            weight = self.normal[j] / self.scale[j]
            free, forced, rest = (
                free + weight * self.free[j],
                forced + weight * self.forced[j],
                rest - weight * self.particular[j],
            )
        determinant = self.free[n] * forced - self.forced[n] * free
        slope = (-self.particular[n] * forced - self.forced[n] * rest) / determinant
        change = (self.free[n] * rest + self.particular[n] * free) / determinant
        for j in range(n):
            b[j] = (self.particular[j] + slope * self.free[j] + change * self.forced[j]) / self.scale[j]
        b[n] = change / self.scale[n]


@kernel
def march(problem: Bratu, first: float, forcing: Vector, factor: float, out: Vector) -> None:
    out[0] = first
    for i in range(len(problem.diagonal)):
        out[i + 1] = factor * forcing[i] - problem.diagonal[i] * out[i] - (out[i - 1] if i else 0.0)


def test_the_fold_of_bratus_problem_is_found_to_second_order():
    folds = []
    for nodes in (49, 99):
        x = np.arange(1, nodes + 1) / (nodes + 1)
        curve = Tracer(Bratu(nodes), 0.1).trace([*(x * (1 - x)), 1.6])
        assert curve.end_names == ("window", "window")
        (fold,) = curve.u[curve.events == TURNING_POINT, -1]
        folds.append(fold)
    assert (4 * folds[1] - folds[0]) / 3 == pytest.approx(3.513830719125, rel=1e-7)  # θ²/2cosh²(θ/4) at its greatest
