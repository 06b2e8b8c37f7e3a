"""A curve of special orbits in two parameters: the equations of `system.py`, and one more.

    g(u) = level    g is one of that file's test functions, for a fold, a period doubling, a torus or a branch point
    uₖ = level      one unknown is held. With a long period held, the curve is one of homoclinic orbits

The gradient of g is never formed. The collocation equations leave two directions free, and the normal takes one. The
middle border `across` takes the other, z, and a solution x₀ with that border is then corrected to x₀ + α·z, where

    α = (b − g′x₀) / g′z.

Each of those two slopes is a difference, from the multipliers of a nearby orbit. So the matrix is no larger than that
of one orbit, and the curve itself is exact: the differences bear only on how fast Newton's method converges.

Test function: RESONANCE, the discriminant of the pair of multipliers whose product is 1. A curve of torus points ends
where they become real.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from continuation.arclength.metric import Metric
from continuation.arclength.problem import CurvePoint
from continuation.collocation.adaptive import AdaptiveSystem
from continuation.collocation.field import OrbitField
from continuation.collocation.floquet import MatrixProduct, distance_from_one
from continuation.collocation.mesh import Mesh
from continuation.collocation.system import OrbitSystem, OrbitTest, solve_collocation
from continuation.compiled.arrays import EPSILON, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.linalg.vectors import clear, copy
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import Kind

NO_TEST = -1
RESONANCE, DRIFTS = (
    len(OrbitTest),
    len(OrbitTest) + 1,
)  # the two DRIFTS are not watched: each parameter's slope by the level
ONE_SIDED, CENTRAL = 1e-7, 1e-5  # the scaled lengths of the differences
FLAT = 1e-2  # where g′z is less, as beside a generalized Hopf point, they are central
TEST_ERROR = 1e-13  # the rounding of a test
ENOUGH = 1e-7  # a scaled Newton step, after which the error is far smaller still


class CurveSystem(AdaptiveSystem):
    test_count = DRIFTS + 2
    default_tests = ()
    terminal_tests: ClassVar[Mapping[int, End | Kind]] = {RESONANCE: End.RESONANCE}

    test: int  # or NO_TEST, and then:
    held: int  # the place of ln T or of a parameter among the unknowns
    level: float
    across: Vector  # scaled, as the next three are
    z: Vector
    slope: float  # g′z
    base: CurvePoint  # at which the equations were last linearized
    nearby: CurvePoint
    probe: OrbitSystem  # for the multipliers of that one

    def __init__(self, field: OrbitField, mesh: Mesh, metric: Metric, spreads: Vector, levels: Vector) -> None:
        super().__init__(field, mesh, metric, spreads, levels)
        self.probe, (self.across, self.z) = OrbitSystem(field, mesh, metric), np.zeros((2, self.size))
        self.base, self.nearby = (CurvePoint(self.size, self.test_count) for _ in range(2))
        self.enough = ENOUGH

    @method
    def linearize(self, u: Vector) -> bool:
        middle, border, test = self.clock + 1, self.linear.borders[1], self.test
        self.collocate(u)
        copy(u, self.base.u, self.size)
        if test == NO_TEST:
            clear(border, self.size)
            border[self.held], self.slope = 1.0, 1.0
            self.residual[middle] = (u[self.held] - self.level) / self.scale[self.held]
            self.residual_error[middle] = EPSILON * abs(self.level) / self.scale[self.held]
        elif self.test_multipliers(self.base):
            copy(self.across, border, self.size)
            self.residual[middle], self.residual_error[middle] = self.base.tests[test] - self.level, TEST_ERROR
        else:
            return False
        if not self.close(u):
            return False
        clear(self.z, self.size)
        self.z[middle] = 1.0
        solve_collocation(self, self.z)
        if test != NO_TEST:
            self.slope = _slope_along(self, self.z)
        return 0.0 < abs(self.slope) < math.inf

    @method
    def solve(self, b: Vector) -> None:
        wanted = b[self.clock + 1]
        solve_collocation(self, b)
        if self.test == NO_TEST:
            return
        along = square = 0.0
        for j in range(self.size):
            along, square = along + b[j] * self.z[j], square + self.z[j] ** 2
        for j in range(self.size):  # what is left is short, and so is the error of its slope
            b[j] -= along / square * self.z[j]
        share = (wanted - _slope_along(self, b)) / self.slope
        for j in range(self.size):
            b[j] += share * self.z[j]

    @method
    def tests(self, point: CurvePoint) -> bool:
        length = _length(self.z)
        for j in range(self.size):
            self.across[j] = self.z[j] / length
        for k in range(2):
            j = self.clock + 1 + k
            point.tests[DRIFTS + k] = self.z[j] * self.scale[j] / self.slope
        if self.test == OrbitTest.TORUS.value:
            point.tests[RESONANCE], point.test_errors[RESONANCE] = _discriminant(self.own), ENOUGH
        return True


@kernel
def _length(x: Vector) -> float:
    square = 0.0
    for j in range(len(x)):
        square += x[j] ** 2
    return math.sqrt(square)


@kernel
def _slope_along(system: CurveSystem, x: Vector) -> float:
    length = _length(x)
    if length == 0.0:
        return 0.0
    if abs(system.slope) > FLAT * _length(system.z):
        return (_test_at(system, x, ONE_SIDED / length) - system.base.tests[system.test]) * length / ONE_SIDED
    return (_test_at(system, x, CENTRAL / length) - _test_at(system, x, -CENTRAL / length)) * length / (2.0 * CENTRAL)


@kernel
def _test_at(system: CurveSystem, x: Vector, multiple: float) -> float:
    nearby = system.nearby
    for j in range(system.size):
        nearby.u[j] = system.base.u[j] + multiple * x[j] * system.scale[j]
    system.probe.collocate(nearby.u)
    return nearby.tests[system.test] if system.probe.test_multipliers(nearby) else math.nan


@kernel
def _discriminant(multipliers: MatrixProduct) -> float:
    """(μ − 1/μ)²/4, which is −sin² of their angle for a pair on the circle."""
    logarithms, angles, least, value = multipliers.logarithms, multipliers.angles, math.inf, 0.0
    for i in range(multipliers.size):
        for j in range(i):
            distance = abs(distance_from_one(logarithms[i] + logarithms[j], angles[i] + angles[j]))
            if distance < least:
                least, value = distance, math.sinh(min(abs(logarithms[i]), 1.0)) ** 2 - math.sin(angles[i]) ** 2
    return value
