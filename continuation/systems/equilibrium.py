"""A branch of equilibria on an invariant face, in one parameter p.

    f(x, p) = 0

Test functions, with t the unit tangent:

    TURNING_POINT    t_p                          a fold
    DETERMINANT      det [f_x f_p; tᵀ]            a branch point inside the face
    ZERO             Πλ over the absent states    a branch point at which they invade, such as R0 = 1
    PAIR             Π Re λ over complex pairs    a Hopf point; see pairs.py
    STABILITY_JUMP                                several eigenvalues cross together, as symmetry may make them

Kuznetsov, Elements of Applied Bifurcation Theory, 3rd edition (2004), section 10.2.
"""

import math

from continuation.arclength.dense import determinant_test
from continuation.arclength.events import CAUTION
from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.outcomes.kinds import Kind
from continuation.systems.base import DefiningSystem, Test, eigenvalue_product, find_stability, pair_test, zero_test
from continuation.vector_field.eigenvalues import CLEAR, count_modes
from continuation.vector_field.face_field import evaluate_field

LOST = 1e-13  # of the greatest eigenvalue
LOST_ERROR = 1e-5  # scaled: the position error where one is less, so that steps are long enough to leave


class EquilibriumSystem(DefiningSystem):
    name = Kind.EQUILIBRIUM
    default_tests = (Test.TURNING_POINT, Test.DETERMINANT, Test.ZERO, Test.PAIR, Test.STABILITY_JUMP)
    landing_error = 1e-9  # a branch meets a face at an angle, so the corrector stays well conditioned close to it

    @method
    def evaluate(self, u: Vector) -> None:
        self.piece = evaluate_field(self.field, u, self, self.derivative)

    @method
    def tests(self, point: CurvePoint) -> bool:
        return set_tests(self, point)


@kernel
def set_tests(system: EquilibriumSystem, point: CurvePoint) -> bool:
    determinant_test(system, point)
    defined = find_stability(system, point, 0)
    is_lost = len(system.metric.twins) > 0 and _mark_lost_eigenvalues(system, point)
    zero_test(system, point, system.field.m, system.field.n)
    pair_test(system, point, system.field.n)
    turning = Test.TURNING_POINT.value
    if is_lost:
        for test in (turning, Test.DETERMINANT.value):
            point.test_errors[test] = max(point.test_errors[test], CAUTION * abs(point.tests[test]))
    elif system.spectrum.is_precise or abs(point.tests[turning]) < CLEAR * point.test_errors[turning]:
        _sharpen_turning_point(system, point)
    return defined


@kernel
def _mark_lost_eigenvalues(system: EquilibriumSystem, point: CurvePoint) -> bool:
    """Return whether an eigenvalue is within the rounding of u, which then decides its sign, and the determinant's.

    On a branch that leaves a ring of N identical parts, one is as the distance from there to the power N − 2.
    """
    spectrum, least, greatest = system.spectrum, math.inf, 0.0
    for i in range(system.field.m):
        size = abs(spectrum.real[i]) + abs(spectrum.imaginary[i])
        least, greatest = min(least, size), max(greatest, size)
    if not least < LOST * greatest:
        return False
    for i in range(system.field.m):
        spectrum.errors[i] = max(spectrum.errors[i], LOST * greatest)
    point.unstable, point.undecided = count_modes(spectrum, system.field.n)
    point.position_error = max(point.position_error, LOST_ERROR)
    return True


@kernel
def _sharpen_turning_point(system: EquilibriumSystem, point: CurvePoint) -> None:
    """On a plateau t_p is far below the tangent's rounding error. By Cramer's rule it is Πλ over DETERMINANT."""
    m, turning, determinant = system.field.m, Test.TURNING_POINT.value, Test.DETERMINANT.value
    product, exponent, error = eigenvalue_product(system.spectrum, 0, m)
    value = product * math.exp(exponent - system.exponents[determinant]) / (point.tests[determinant] * point.scale[m])
    if math.isfinite(value):
        point.tests[turning] = value
        point.test_errors[turning] = abs(value) * (error + CAUTION * point.position_error) if value != 0.0 else 0.0
