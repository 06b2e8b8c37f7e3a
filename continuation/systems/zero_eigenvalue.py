"""What the systems share that hold one eigenvalue at zero: folds, and the two kinds of branch point.

A diagonal block M of the Jacobian is bordered by b and c, its left and right null vectors at the last accepted point:

    ⎡ M   b ⎤ ⎡  v ⎤   ⎡ 0 ⎤        ⎡ Mᵀ  c ⎤ ⎡  w ⎤   ⎡ 0 ⎤
    ⎣ cᵀ  0 ⎦ ⎣ −g ⎦ = ⎣ 1 ⎦        ⎣ bᵀ  0 ⎦ ⎣ −g ⎦ = ⎣ 1 ⎦

The bordered matrix is regular. So g = wᵀMv is smooth, and is zero just where M is singular, with null vectors v and w.
M is the block A or D of `face_field.py`. All this is written with the states in `units`, and with b times `rate`.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arclength.dense import determinant_test
from continuation.arclength.events import CAUTION
from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import EPSILON, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.linalg.vectors import clear
from continuation.results.windows import Window
from continuation.systems.augmented import AugmentedSystem, arbitrary, begin_preparation
from continuation.systems.base import Test, find_stability, pair_test, set_aside
from continuation.systems.pairs import keep_sign
from continuation.vector_field import Dynamics, Face, Sizes

BORDER_PASSES = 2  # at a guess; on the curve, one is exact


class ZeroEigenvalueSystem(AugmentedSystem):
    """Its `evaluate` must add g last, since QUADRATIC is read from the gradient that is left."""

    first: int  # M has the rows and columns from `first` to `stop`
    stop: int
    rate: float  # the size of M's diagonal, by which b is multiplied so that the bordered matrix is balanced
    v: Vector  # at the last evaluation
    w: Vector
    b: Vector
    c: Vector

    def __init__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> None:
        super().__init__(dynamics, sizes, face, windows, dynamics.n + 1)
        self.first, self.stop = self.block()
        self.v, self.w, self.b, self.c = np.zeros((4, dynamics.n))

    def block(self) -> tuple[int, int]:
        """Which block is M: by default the face's."""
        return 0, self.field.m

    @method
    def prepare(self, u: Vector) -> bool:
        """From any borders, the bordered solves are inverse iteration for the vectors of M's least singular value."""
        begin_preparation(self, u)
        for i in range(self.first, self.stop):
            self.c[i], self.b[i] = arbitrary(i) * self.units[i], arbitrary(i + self.stop) / self.units[i]
        for _ in range(BORDER_PASSES):
            if not math.isfinite(solve_bordered(self)):
                return False
            _renew_borders(self, self.units)
        return True

    @method
    def accept(self, point: CurvePoint) -> None:
        keep_sign(self.pair_sign)
        _renew_borders(self, point.scale)

    @method
    def tests(self, point: CurvePoint) -> bool:
        """Each is taken as if v and w had length 1, so that it does not jump when the borders are renewed."""
        v_length, w_length = _lengths(self, point.scale)
        determinant_test(self, point)
        point.tests[Test.DETERMINANT.value] /= w_length * v_length
        defined, spectrum, slowest = True, self.spectrum, math.inf
        if self.watched[Test.PAIR.value]:  # a mesh does without the eigenvalues, which cost as much as all the rest
            defined = find_stability(self, point, 1)
            set_aside(spectrum, self.field.n, 0.0, 0.0)
            pair_test(self, point, self.field.n - 1)
            for i in range(self.field.n - 1):
                slowest = min(slowest, abs(spectrum.real[i]) + abs(spectrum.imaginary[i]))
        relative_error = CAUTION * (point.position_error + EPSILON)
        vector_error = CAUTION * self.field.trace_error / slowest if self.first > 0 else 0.0  # of v on an invaded face

        quadratic = overlap = 0.0
        for j in range(self.field.n):
            if self.v[j] != 0.0:  # a state that takes no part may have an infinite derivative
                quadratic += self.gradient[j] * self.v[j]  # the gradient of g by the states is wᵀB(v, ·)
                overlap += self.w[j] * self.v[j]
        point.tests[Test.QUADRATIC.value] = quadratic / (w_length * v_length**2)
        point.test_errors[Test.QUADRATIC.value] = (
            (relative_error + vector_error) * self.gradient_terms + relative_error * _solved_terms(self)
        ) / (w_length * v_length**2)
        point.tests[Test.DOUBLE_ZERO.value] = overlap / (w_length * v_length)
        point.test_errors[Test.DOUBLE_ZERO.value] = relative_error
        return defined


@kernel
def solve_bordered(system: ZeroEigenvalueSystem) -> float:
    """Find v and w, and return g. The solves are in `units`, and leave `bordered` factored."""
    first, size, units, x = system.first, system.stop - system.first, system.units, system.work
    finite = _factor_bordered(system)
    clear(x, size)
    x[size] = 1.0
    system.bordered.solve(size + 1, x)
    g = -x[size] * system.rate
    for i in range(size):
        system.v[first + i] = x[i] * units[first + i]
    clear(x, size)
    x[size] = system.rate
    system.bordered.solve_transposed(size + 1, x)
    for i in range(size):
        system.w[first + i] = x[i] / units[first + i]
    return g if finite else math.nan


@kernel
def _solved_terms(system: ZeroEigenvalueSystem) -> float:
    """The size of QUADRATIC's terms in the part of v that was solved for, on an invaded face.

    An entry there errs by a share of the largest. It may be only that, as where two strains exclude each other.
    """
    largest = slopes = 0.0
    for j in range(system.first):
        largest = max(largest, abs(system.v[j]) / system.units[j])
        if system.v[j] != 0.0:
            slopes += abs(system.gradient[j]) * system.units[j]
    return largest * slopes


@kernel
def _factor_bordered(system: ZeroEigenvalueSystem) -> bool:
    first, size, units = system.first, system.stop - system.first, system.units
    matrix, jacobian, rate = system.bordered.matrix, system.field.jacobian, 0.0
    for i in range(size):
        inverse_unit = 1.0 / units[first + i]
        for j in range(size):
            matrix[i, j] = jacobian[first + i, first + j] * units[first + j] * inverse_unit
        rate += abs(matrix[i, i])
    system.rate = rate if rate > 0.0 and size > 1 else 1.0  # a lone entry is the very one that vanishes
    for i in range(size):
        matrix[i, size] = system.b[first + i] * units[first + i] * system.rate
        matrix[size, i] = system.c[first + i] / units[first + i]
    matrix[size, size] = 0.0
    return system.bordered.factor(size + 1, system.bordered.ones)


@kernel
def _renew_borders(system: ZeroEigenvalueSystem, scale: Vector) -> None:
    v_length, w_length = _lengths(system, scale)
    for i in range(system.first, system.stop):
        system.c[i], system.b[i] = system.v[i] / v_length, system.w[i] / w_length


@kernel
def _lengths(system: ZeroEigenvalueSystem, scale: Vector) -> tuple[float, float]:
    """The lengths of v and w within the block, with the face's states in units of `scale`."""
    v_square = w_square = 0.0
    for i in range(system.first, system.stop):
        unit = scale[i] if i < system.field.m else system.units[i]
        v_square += (system.v[i] / unit) ** 2
        w_square += (system.w[i] * unit) ** 2
    return math.sqrt(v_square), math.sqrt(w_square)
