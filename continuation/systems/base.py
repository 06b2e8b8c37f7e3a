"""What every defining system shares: it begins with f = 0 on a face, and takes stability from the Jacobian."""

import math
from collections.abc import Collection, Sequence
from enum import IntEnum
from typing import ClassVar, Protocol

import numpy as np

from continuation.arclength import problem
from continuation.arclength.dense import DenseProblem, factor_derivative, keep_in_range, product_test
from continuation.arclength.events import APPROACH, BRACKET
from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.compiled.routines import call_routine
from continuation.linalg import lu
from continuation.linalg.vectors import clear, copy
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Window
from continuation.systems.pairs import PairSign, forget_sign, keep_sign, pair_product
from continuation.vector_field import Dynamics, Face, Sizes
from continuation.vector_field.eigenvalues import Eigenvalues, count_modes, find_eigenvalues
from continuation.vector_field.precise_field import ROUGH, PreciseField
from continuation.vector_field.sizes import metric_for

CLOSED_GAP = 1e-12  # of its terms: the two sides of a comparison differ by rounding alone
ROUGHEST = 0.01  # of `enough`: the rounding error that is tolerated where a rough answer is wanted


class Test(IntEnum):
    """The test functions. Each system's docstring says what their zeros mean on its curves."""

    STABILITY_JUMP = problem.STABILITY_JUMP
    TURNING_POINT = problem.TURNING_POINT
    DETERMINANT = problem.DETERMINANT
    ZERO = problem.OWN_TESTS  # Πλ: a real eigenvalue is zero
    PAIR = problem.OWN_TESTS + 1  # a pair of eigenvalues is ±iω; see pairs.py
    QUADRATIC = problem.OWN_TESTS + 2  # wᵀB(v, v), the quadratic coefficient on the centre manifold
    DOUBLE_ZERO = problem.OWN_TESTS + 3  # zero is a double eigenvalue


class DefiningSystem(DenseProblem):
    """Its unknowns are the face's states, the windows' parameters, and then any `extra_unknowns`."""

    name: ClassVar[Kind]  # the kind of the points on its curves
    type: ClassVar[str | None] = None  # and what sets them apart from others of that kind
    test_count: ClassVar[int] = len(Test)
    edge_tests: ClassVar[Collection[int]] = (Test.TURNING_POINT, Test.PAIR)
    shaping_tests: ClassVar[Collection[int]] = ()  # the only ones watched when a surface is stitched from its curves
    extra_unknowns: ClassVar[int] = 0
    landing_error: ClassVar[float]  # its `landing_tolerance`

    field: PreciseField
    spectrum: Eigenvalues
    pair_sign: PairSign
    settings: Matrix  # for each curve or guess of one call, a point with the parameters that it holds; or one for all
    gaps_address: int  # of the model's function for the gaps of its comparisons
    gaps: Vector  # what that writes; empty if there are none
    heading: Vector  # the direction that it reads

    def __init__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> None:
        field = PreciseField(dynamics, face, dynamics.indices(windows))
        metric = metric_for(dynamics, sizes, face, windows, self.extra_unknowns)
        super().__init__(metric, self.landing_error, field.factors(len(metric.low), True))
        self.field, self.spectrum, self.pair_sign = field, Eigenvalues(dynamics.n), PairSign()
        self.settings = np.array([dynamics.point])
        gaps = dynamics.code.gaps if dynamics.code.kinked else None
        self.gaps_address, self.gaps = (gaps.address, np.zeros(gaps.size)) if gaps else (0, np.zeros(0))
        self.heading = np.zeros(len(dynamics.point))

    def has_missed_events(self) -> bool:
        """Whether, since this was last asked, stability was found to have changed some steps before it was seen to."""
        return False

    def measure(self, sizes: Sizes) -> None:
        """Take what it needs of the states' sizes, besides its metric."""

    @method
    def linearize(self, u: Vector) -> bool:
        """Where rounding would move the point by too much, f is evaluated again with its large terms cancelled."""
        field = self.field
        self.evaluate(u)
        if not field.is_wanted:
            if not factor_derivative(self):
                return False
            allowed = max(ROUGH, ROUGHEST * self.enough)
            if not field.is_available or lu.rough_error(self.factors, self.size, self.residual_error) < allowed:
                return True
            self.evaluate(u)
        field.cancel_terms(u, self, self.derivative)
        return factor_derivative(self)

    @method
    def longest_step(self, point: CurvePoint) -> float:
        """Stop short of the kink that the tangent meets first, until that is near."""
        field, gaps, count, length = self.field, self.gaps, len(self.gaps) // 3, math.inf
        if count == 0:
            return length
        for j in range(field.m + field.free):
            variable = field.variables[j if j < field.m else j - field.m + field.n]
            field.values[variable], self.heading[variable] = point.u[j], point.tangent[j]
        call_routine(self.gaps_address, (field.values, self.heading, gaps))
        for k in range(count):
            gap, terms, slope = gaps[k], gaps[count + k], gaps[2 * count + k]
            if gap * slope < 0.0 and abs(gap) > CLOSED_GAP * terms:
                length = min(length, -APPROACH * gap / slope)
        return max(length, BRACKET)

    @method
    def begin(self, curve: int) -> None:
        begin_curve(self, curve)

    @method
    def accept(self, point: CurvePoint) -> None:
        keep_sign(self.pair_sign)


class SystemType(Protocol):
    """What makes a defining system: most often its class."""

    @property
    def name(self) -> Kind: ...

    @property
    def type(self) -> str | None: ...

    @property
    def shaping_tests(self) -> Collection[int]: ...

    @property
    def extra_unknowns(self) -> int: ...

    def __call__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> DefiningSystem: ...


@kernel
def begin_curve(system: DefiningSystem, curve: int) -> None:
    n, setting = system.field.n, system.settings[curve % len(system.settings)]
    copy(setting[n:], system.field.values[n:], len(setting) - n)
    clear(system.spectrum.real, n)  # they are the next shifts, and would tie this curve's rounding to the last one
    clear(system.spectrum.imaginary, n)
    forget_sign(system.pair_sign)
    for test in range(len(system.exponents)):
        system.exponents[test] = math.nan


@kernel
def find_stability(system: DefiningSystem, point: CurvePoint, held: int) -> bool:
    """Fill `spectrum`, of which the system holds so many on the imaginary axis, and count the unstable."""
    defined = find_eigenvalues(system.spectrum, system.field, system, point.u, point.position_error, held)
    point.unstable, point.undecided = count_modes(system.spectrum, system.field.n)
    return defined


@kernel
def set_aside(spectrum: Eigenvalues, count: int, real: float, imaginary: float) -> None:
    """Of the first `count` eigenvalues, move last the one nearest a value at which the defining system holds it."""
    x, y, errors, best, last = spectrum.real, spectrum.imaginary, spectrum.errors, 0, count - 1
    for i in range(1, count):
        if abs(x[i] - real) + abs(y[i] - imaginary) < abs(x[best] - real) + abs(y[best] - imaginary):
            best = i
    x[best], x[last], y[best], y[last] = x[last], x[best], y[last], y[best]
    errors[best], errors[last] = errors[last], errors[best]


@kernel
def eigenvalue_product(spectrum: Eigenvalues, first: int, stop: int) -> tuple[float, float, float]:
    """Πλ as a product, an exponent and a relative error. A complex λ counts by its size, as it has a conjugate."""
    x, y = spectrum.real, spectrum.imaginary
    product, exponent, error = 1.0, 0.0, 0.0
    for i in range(first, stop):
        factor = x[i] if y[i] == 0.0 else math.sqrt(x[i] ** 2 + y[i] ** 2)
        product, exponent = keep_in_range(product * factor, exponent)
        error = max(error, spectrum.errors[i] / abs(factor))
    return product, exponent, error


@kernel
def zero_test(system: DefiningSystem, point: CurvePoint, first: int, stop: int) -> None:
    """Set ZERO from the eigenvalues `first` to `stop`."""
    product, exponent, error = eigenvalue_product(system.spectrum, first, stop)
    _set_product(system, point, Test.ZERO.value, product, exponent, error)


@kernel
def pair_test(system: DefiningSystem, point: CurvePoint, stop: int) -> None:
    """Set PAIR from the first `stop` eigenvalues."""
    product, exponent, error = pair_product(system.pair_sign, system.spectrum, stop)
    _set_product(system, point, Test.PAIR.value, product, exponent, error)


@kernel
def _set_product(
    system: DefiningSystem, point: CurvePoint, test: int, product: float, exponent: float, relative_error: float
) -> None:
    value = point.tests[test] = product_test(system, test, product, exponent)
    point.test_errors[test] = abs(value) * relative_error if value != 0.0 else 0.0
