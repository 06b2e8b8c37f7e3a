"""Curves with closed forms, as problems for the stepper. None has anything to do with a model."""

import math

import numpy as np

from continuation.arclength.dense import DenseProblem
from continuation.arclength.metric import Metric
from continuation.arclength.problem import DETERMINANT, OWN_TESTS, TURNING_POINT, CurvePoint
from continuation.compiled.arrays import EPSILON, Vector
from continuation.compiled.records import method


def box(*windows):
    """A metric in which every unknown but the last is a state."""
    low, high = np.transpose(windows)
    return Metric(len(windows) - 1, low, high)


ANYWHERE = (-np.inf, np.inf)


class Circle(DenseProblem):
    """x² + p² = 1. It keeps a list of its residuals."""

    default_tests = (TURNING_POINT,)
    residuals: Vector
    evaluations: int

    def __init__(self, metric=None):
        super().__init__(metric or box(ANYWHERE, (-2, 2)))
        self.residuals = np.zeros(32)

    @method
    def evaluate(self, u):
        self.residual[0], self.residual_error[0] = u[0] ** 2 + u[1] ** 2 - 1.0, EPSILON
        self.derivative[0, 0], self.derivative[0, 1] = 2.0 * u[0], 2.0 * u[1]
        self.residuals[self.evaluations % len(self.residuals)] = self.residual[0]
        self.evaluations += 1


class Helix(DenseProblem):
    """x = cos p, y = sin p. Its own test, (p − a)(p − b)·cos p, has known zeros."""

    test_count = OWN_TESTS + 1
    default_tests = (TURNING_POINT, OWN_TESTS)
    a: float
    b: float

    @method
    def evaluate(self, u):
        self.residual[0], self.residual[1] = u[0] - math.cos(u[2]), u[1] - math.sin(u[2])
        for i in range(2):
            self.residual_error[i] = EPSILON * (1.0 + abs(u[2]))
            self.derivative[i, i], self.derivative[i, 1 - i] = 1.0, 0.0
        self.derivative[0, 2], self.derivative[1, 2] = math.sin(u[2]), -math.cos(u[2])

    @method
    def tests(self, point: CurvePoint):
        point.tests[OWN_TESTS] = (point.u[2] - self.a) * (point.u[2] - self.b) * point.u[0]
        return True


class FigureOfEight(DenseProblem):
    """x² = p²(1 − p²), which crosses itself at the origin."""

    default_tests = (TURNING_POINT, DETERMINANT)

    @method
    def evaluate(self, u):
        x, p = u[0], u[1]
        self.residual[0], self.residual_error[0] = x**2 - p**2 * (1.0 - p**2), EPSILON * (x**2 + p**2)
        self.derivative[0, 0], self.derivative[0, 1] = 2.0 * x, 4.0 * p**3 - 2.0 * p


class Corner(DenseProblem):
    """p = slope·|x − 0.3| + jump·[x > 0.3]."""

    slope: float
    jump: float

    @method
    def evaluate(self, u):
        self.piece = math.copysign(1.0, u[0] - 0.3)
        self.residual[0] = self.slope * abs(u[0] - 0.3) + self.jump * (self.piece > 0.0) - u[1]
        self.residual_error[0] = EPSILON * (self.slope + 1.0)
        self.derivative[0, 0], self.derivative[0, 1] = self.slope * self.piece, -1.0


class Diamond(DenseProblem):
    """|x| + |p| = 1."""

    @method
    def evaluate(self, u):
        self.residual[0], self.residual_error[0] = abs(u[0]) + abs(u[1]) - 1.0, EPSILON
        self.derivative[0, 0], self.derivative[0, 1] = math.copysign(1.0, u[0]), math.copysign(1.0, u[1])
        self.piece = self.derivative[0, 0] + 2.0 * self.derivative[0, 1]
