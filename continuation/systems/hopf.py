"""A curve of Hopf points on an invariant face, in two parameters p and q.

    f(x, p, q) = 0
    σ(x, p, q) = 0

The columns of V and W span the right and left invariant planes of the critical pair of eigenvalues, with WᵀV = I. Then
σ and κ are the trace and determinant of WᵀJV, and the pair is ±i√κ. The planes are the null spaces of J² − σJ + κ,
which are found by bordering. They stay smooth where the pair meets at zero, so the curve can be followed to there.

    DOUBLE_ZERO   κ                              a Bogdanov–Takens point, where the curve ends
    ZERO          Πλ, without the pair           a zero-Hopf point
    PAIR          Π Re λ, over the other pairs   a double-Hopf point
    DETERMINANT   det [F′; tᵀ]                   never reported; it shortens steps where two curves nearly cross

Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria (2000), chapter 4: the bordered squared Jacobian.
"""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from continuation.arclength.dense import determinant_test
from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.linalg.vectors import clear, copy, scaled_dot
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Window
from continuation.systems.augmented import (
    V_HAS_NO_PARAMETER,
    AugmentedSystem,
    add_gradient,
    arbitrary,
    begin_equation,
    begin_evaluation,
    begin_preparation,
)
from continuation.systems.base import Test, find_stability, pair_test, set_aside, zero_test
from continuation.systems.pairs import keep_sign
from continuation.vector_field import Dynamics, Face, Sizes
from continuation.vector_field.eigenvalues import block_eigenvalues

PASSES = 3  # at most, of the iteration for the planes, which converges cubically from a start that is one step old
SETTLED = 1e-7  # a relative change of σ and κ in one pass, after which the next would change nothing
LEAST_RATE = 1e-6  # of the size of J's diagonal; it stands in for the frequency where that vanishes


class HopfSystem(AugmentedSystem):
    name = Kind.HOPF
    default_tests = (Test.DETERMINANT, Test.DOUBLE_ZERO, Test.ZERO, Test.PAIR)
    shaping_tests = (Test.DETERMINANT, Test.DOUBLE_ZERO)
    terminal_tests: ClassVar[Mapping[int, End | Kind]] = {Test.DOUBLE_ZERO: Kind.BOGDANOV_TAKENS}

    v: Matrix  # (2, n): Vᵀ, Wᵀ and κ at the last evaluation
    w: Matrix
    kappa: float
    last_v: Matrix  # Vᵀ and Wᵀ at the last accepted point
    last_w: Matrix

    def __init__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> None:
        super().__init__(dynamics, sizes, face, windows, 2 * dynamics.n + 2)
        self.v, self.w, self.last_v, self.last_w = np.zeros((4, 2, dynamics.n))

    @method
    def prepare(self, u: Vector) -> bool:
        """Take the complex pair that is nearest the imaginary axis, and find its planes from arbitrary borders."""
        n, spectrum, damping, sigma = self.field.n, self.spectrum, math.inf, 0.0
        begin_preparation(self, u)
        if not math.isfinite(block_eigenvalues(spectrum, self.field.jacobian, 0, n, False)):
            return False
        for i in range(n):
            real, imaginary = spectrum.real[i], spectrum.imaginary[i]
            if imaginary > 0.0 and abs(real) < damping * imaginary:
                damping, sigma, self.kappa = abs(real) / imaginary, 2.0 * real, real**2 + imaginary**2
            for k in range(2):
                self.last_v[k, i] = arbitrary(i + k * n) * self.units[i]
                self.last_w[k, i] = arbitrary(i + (k + 2) * n) / self.units[i]
        if not (damping < math.inf and _factor_bordered(self, sigma, self.last_v, self.last_w)):
            return False
        _solve_for_planes(self)
        _make_dual(self.v, self.w, self.units)
        _renew_borders(self)
        return True

    @method
    def is_admissible(self) -> bool:
        """Beyond a Bogdanov–Takens point, the same equations describe neutral saddles."""
        return self.kappa > 0

    @method
    def evaluate(self, u: Vector) -> None:
        begin_evaluation(self, u)
        begin_equation(self, self.field.m, _find_planes(self))
        for k in range(2):
            add_gradient(self, self.field.m, self.w[k], self.v[k], V_HAS_NO_PARAMETER)

    @method
    def accept(self, point: CurvePoint) -> None:
        keep_sign(self.pair_sign)
        _renew_borders(self)

    @method
    def tests(self, point: CurvePoint) -> bool:
        determinant_test(self, point)
        point.tests[Test.DOUBLE_ZERO.value] = self.kappa
        if not self.watched[Test.PAIR.value]:  # a mesh does without the eigenvalues
            return True
        n, defined = self.field.n, find_stability(self, point, 2)
        real, imaginary = math.sqrt(max(-self.kappa, 0.0)), math.sqrt(max(self.kappa, 0.0))
        set_aside(self.spectrum, n, real, imaginary)
        set_aside(self.spectrum, n - 1, -real, -imaginary)
        zero_test(self, point, 0, n - 2)
        pair_test(self, point, n - 2)
        return defined


@kernel
def _renew_borders(system: HopfSystem) -> None:
    for k in range(2):
        copy(system.v[k], system.last_v[k], system.field.n)
        copy(system.w[k], system.last_w[k], system.field.n)


@kernel
def _find_planes(system: HopfSystem) -> float:
    """Find V, W and κ by Rayleigh-quotient iteration, and return σ."""
    sigma, system.kappa = _trace_and_determinant(system, system.last_v, system.last_w)
    for turn in range(PASSES):
        near_v, near_w = (system.v, system.w) if turn else (system.last_v, system.last_w)
        if not _factor_bordered(system, sigma, near_v, near_w):
            return math.nan
        _solve_for_planes(system)
        _make_dual(system.v, system.w, system.units)
        trace, determinant = _trace_and_determinant(system, system.v, system.w)
        change = (trace - sigma) ** 2 * abs(system.kappa) + (determinant - system.kappa) ** 2
        sigma, system.kappa = trace, determinant
        if change < (SETTLED * system.kappa) ** 2:
            break
    return sigma


@kernel
def _factor_bordered(system: HopfSystem, sigma: float, near_v: Matrix, near_w: Matrix) -> bool:
    """J is never squared, which would square its condition. Instead y = Jv/ρ is a second block of unknowns:

    ⎡ J     −ρ      0  ⎤
    ⎢ κ/ρ   J − σ   ρV ⎥
    ⎣ Wᵀ    0       0  ⎦
    """
    n, units, jacobian, matrix = system.field.n, system.units, system.field.jacobian, system.bordered.matrix
    size, rho = 2 * n + 2, math.sqrt(abs(system.kappa))
    for i in range(size):
        clear(matrix[i], size)
    for i in range(n):
        for j in range(n):
            matrix[i, j] = matrix[n + i, n + j] = jacobian[i, j] * units[j] / units[i]
        rho += LEAST_RATE * abs(jacobian[i, i])
    for i in range(n):
        matrix[i, n + i] = -rho
        matrix[n + i, i] = system.kappa / rho
        matrix[n + i, n + i] -= sigma
        for k in range(2):
            matrix[n + i, 2 * n + k] = rho * near_v[k, i] / units[i]
            matrix[2 * n + k, i] = near_w[k, i] * units[i]
    return system.bordered.factor(size, system.bordered.ones)


@kernel
def _solve_for_planes(system: HopfSystem) -> None:
    n, units, x, size = system.field.n, system.units, system.work, len(system.work)
    for k in range(2):
        clear(x, size)
        x[2 * n + k] = 1.0
        system.bordered.solve(size, x)
        for i in range(n):
            system.v[k, i] = x[i] * units[i]
        clear(x, size)
        x[2 * n + k] = 1.0
        system.bordered.solve_transposed(size, x)
        for i in range(n):
            system.w[k, i] = x[n + i] / units[i]


@kernel
def _make_dual(v: Matrix, w: Matrix, units: Vector) -> None:
    """Make the rows of `v` orthonormal, and those of `w` dual to them."""
    n = len(units)
    for k in range(2):
        overlap = scaled_dot(v[0], v[1], units, n) if k else 0.0
        for i in range(n):
            v[k, i] -= overlap * v[0, i]
        length = math.sqrt(scaled_dot(v[k], v[k], units, n))
        for i in range(n):
            v[k, i] /= length
    a = b = c = d = 0.0  # WᵀV, whose inverse is applied to W
    for i in range(n):
        a, b = a + w[0, i] * v[0, i], b + w[0, i] * v[1, i]
        c, d = c + w[1, i] * v[0, i], d + w[1, i] * v[1, i]
    determinant = a * d - b * c
    for i in range(n):
        w[0, i], w[1, i] = (d * w[0, i] - b * w[1, i]) / determinant, (a * w[1, i] - c * w[0, i]) / determinant


@kernel
def _trace_and_determinant(system: HopfSystem, v: Matrix, w: Matrix) -> tuple[float, float]:
    """Of WᵀJV. They err by the square of the error in the planes."""
    jacobian, a, b, c, d = system.field.jacobian, 0.0, 0.0, 0.0, 0.0
    for i in range(system.field.n):
        first = second = 0.0
        for j in range(system.field.n):
            first, second = first + jacobian[i, j] * v[0, j], second + jacobian[i, j] * v[1, j]
        a, b, c, d = a + w[0, i] * first, b + w[0, i] * second, c + w[1, i] * first, d + w[1, i] * second
    return a + d, a * d - b * c
