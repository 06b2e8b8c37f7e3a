"""A branch of periodic orbits in one parameter p, as a problem for the stepper.

With time scaled by the period T, an orbit solves y′ = T·g(y, p) on 0 ≤ τ ≤ 1 and closes. The unknowns are y at the
nodes, ln T and p. The equations are:

    collocation   y′ = T·g at the four Gauss points of each interval, which is of order 8 at the intervals' ends
    phase         Σ ⟨y − ŷ, ŷ′⟩ = 0 over the nodes, for a recent orbit ŷ. A forced orbit has instead its given T

With μ the Floquet multipliers other than the trivial one, the test functions are, in sign:

    ONE       Π(μ − 1)       a fold of cycles, or a branch point
    FLIP      Π(μ + 1)       a period doubling
    TORUS     Π(μᵢμⱼ − 1)    a torus point, or a neutral saddle
    INVASION  Π(μ − 1) over the absent states

Folds are told by their multiplier and not by the tangent, since along a canard p moves by less than its own error.
But a huge multiplier may dip through 1 and back within a step. So TURN, the parameter's speed, is watched too where ONE
is flat; it only brings the stepper to the place.

Doedel, Keller and Kernévez, Numerical analysis and control of bifurcation problems (II), Int. J. Bifurcation and Chaos
1 (1991).
"""

import math
from collections.abc import Collection
from enum import IntEnum
from typing import ClassVar

import numpy as np

from continuation.arclength import problem
from continuation.arclength.metric import Metric, span
from continuation.arclength.problem import CurvePoint, Problem
from continuation.collocation.condensation import Condensation, Intervals, propagator, set_row
from continuation.collocation.field import CLOCK, PARAMETER, OrbitField, evaluate_rates, set_parameter
from continuation.collocation.floquet import MatrixProduct, distance_from_one
from continuation.collocation.kinks import SmoothInterval, SplitInterval
from continuation.collocation.mesh import DEGREE, GAUSS_POINTS, GAUSS_WEIGHTS, Mesh, node
from continuation.compiled.arrays import EPSILON, Matrix, Vector
from continuation.compiled.decorators import inlined, kernel
from continuation.compiled.records import method
from continuation.linalg.vectors import copy, is_finite

NEUTRAL = 1e-7  # in ln|μ|: about the error of the mesh
MOST_GROWTH = 200.0  # e-folds in one interval, so that a propagator can be squared
LEAST_SPEED, FLAT = 1e-5, 0.5  # a slower parameter may move by the error of the mesh alone; a larger ONE is flat
NEAR_ONE, CROSSING, MESH_ERROR = 0.05, 0.01, 3e-8  # see `_allow_for_the_mesh`


class OrbitTest(IntEnum):
    STABILITY_JUMP = problem.STABILITY_JUMP
    TURNING_POINT = problem.TURNING_POINT  # neither of these two is watched
    DETERMINANT = problem.DETERMINANT
    ONE = problem.OWN_TESTS
    FLIP = problem.OWN_TESTS + 1
    TORUS = problem.OWN_TESTS + 2
    INVASION = problem.OWN_TESTS + 3
    TURN = problem.OWN_TESTS + 4


class OrbitSystem(Problem):
    """Its linear algebra is in the mesh's `units`. A node's scale is larger, so that lengths are root mean squares.

    With a second parameter, a subclass gives one more equation, and the border between the first and the last.
    """

    test_count = len(OrbitTest)
    default_tests: ClassVar[Collection[int]] = (
        OrbitTest.STABILITY_JUMP,
        OrbitTest.ONE,
        OrbitTest.FLIP,
        OrbitTest.TORUS,
        OrbitTest.INVASION,
        OrbitTest.TURN,
    )

    field: OrbitField
    mesh: Mesh
    linear: Condensation
    clock: int  # where ln T is among the unknowns: after the nodes, and before the parameters
    reference: Vector  # ŷ. The first of the `borders` holds ŷ′
    log_period: float  # for a forced orbit, ln T = this + Σ `period_powers`·ln|p|
    period_powers: Vector
    gauss: Matrix  # the points, and their weights
    divergence: float  # ∫ trace dt, which by Liouville's formula is Σ ln|μ|
    own: MatrixProduct
    absent_intervals: Intervals
    absent: MatrixProduct
    work: Matrix
    split: SmoothInterval

    def __init__(self, field: OrbitField, mesh: Mesh, metric: Metric) -> None:
        super().__init__(metric)
        m, count, absent = field.m, len(mesh.loads), field.n - field.m
        self.field, self.mesh, self.linear = field, mesh, Condensation(m, count, field.free)
        self.clock, self.reference = DEGREE * count * m, np.zeros(self.size)
        self.period_powers = np.zeros(field.free - 1)
        self.own, self.absent = MatrixProduct(m - (not field.is_forced), count), MatrixProduct(absent, count)
        self.absent_intervals, self.gauss = Intervals(absent, count), np.array([GAUSS_POINTS, GAUSS_WEIGHTS])
        self.work = np.zeros((m + 4, field.n))
        self.split = SplitInterval(field, mesh, self.linear) if field.is_kinked else SmoothInterval()

    @method
    def weights(self, u: Vector, scale: Vector) -> None:
        m, root = self.field.m, math.sqrt(DEGREE * self.linear.count)
        for j in range(self.clock):
            scale[j] = self.mesh.units[j] * root if j < m else scale[j - m]
        for j in range(self.clock, self.size):
            scale[j] = span(self.metric, j, u[j]) if j > self.clock else 1.0

    @method
    def linearize(self, u: Vector) -> bool:
        self.collocate(u)
        return self.close(u)

    @method
    def collocate(self, u: Vector) -> None:
        """Set up and condense the equations of every interval."""
        self.divergence = 0.0
        for j in range(self.clock + 1, self.size):
            set_parameter(self.field, j - self.clock - 1, u[j])
        for k in range(self.linear.count):
            divergence = self.divergence
            for point in range(DEGREE):
                if self.field.m == 2:  # as in `Condensation.reduce`
                    _collocate(self, 2, u, k, point)
                elif self.field.m == 3:
                    _collocate(self, 3, u, k, point)
                elif self.field.m == 4:
                    _collocate(self, 4, u, k, point)
                else:
                    _collocate(self, self.field.m, u, k, point)
            if self.split.has_kinks(u, k):
                self.divergence = divergence + self.split.collocate(u, k, self.scale, self.residual)
            self.linear.condense(k)

    @method
    def close(self, u: Vector) -> bool:
        """Add the phase condition and the normal, and finish the factorization."""
        linear, m, clock, normal = self.linear, self.field.m, self.clock, self.linear.borders[self.linear.extra - 1]
        self.residual[clock] = self.residual_error[clock] = 0.0
        for i in range(m):
            phase, terms, shrink = 0.0, 0.0, self.mesh.units[i] / self.scale[i]
            for j in range(i, clock, m):
                phase += linear.borders[0, j] * (u[j] - self.reference[j])
                terms += abs(linear.borders[0, j] * u[j])
                normal[j] = self.normal[j] * shrink
            self.residual[clock] += phase / self.mesh.units[i]
            self.residual_error[clock] += EPSILON * terms / self.mesh.units[i]
        if self.field.is_forced:
            _hold_forced_period(self, u)
        copy(self.normal[clock:], normal[clock:], linear.extra)
        return is_finite(self.residual, self.size) and linear.reduce()

    @method
    def solve(self, b: Vector) -> None:
        solve_collocation(self, b)

    @method
    def tests(self, point: CurvePoint) -> bool:
        is_defined = self.test_multipliers(point)
        _allow_for_the_mesh(self, point)
        point.tests[OrbitTest.TURN.value] = point.tests[OrbitTest.TURNING_POINT.value]
        point.test_errors[OrbitTest.TURN.value] = LEAST_SPEED if abs(point.tests[OrbitTest.ONE.value]) > FLAT else 1.0
        return is_defined

    @method
    def test_multipliers(self, point: CurvePoint) -> bool:
        """After `collocate`."""
        if self.field.m - self.field.laws == 2 and not self.field.is_forced:  # in a plane, by Liouville's formula
            restored = self.field.damping * math.exp(point.u[self.clock])
            for i in range(self.own.size):
                self.own.logarithms[i] = -restored if i else self.divergence + self.field.laws * restored
        else:
            _own_propagators(self, point.u)
            if not self.own.compute():
                return False
        if self.absent.size:
            _absent_propagators(self, point.u)
        if not self.absent.compute():
            return False
        _set_tests(self, point)
        return True


@kernel
def solve_collocation(system: OrbitSystem, b: Vector) -> None:
    system.linear.solve(b)
    shrink = 1.0 / math.sqrt(DEGREE * system.linear.count)
    for j in range(system.clock):
        b[j] *= shrink


@kernel
def _hold_forced_period(system: OrbitSystem, u: Vector) -> None:
    clock, row, moved = system.clock, system.linear.borders[0], 0.0
    for j in range(clock + 1, system.size):
        power = system.period_powers[j - clock - 1]
        moved += power * math.log(abs(u[j])) if power else 0.0
        row[j] = -power * system.scale[j] / u[j] if power else 0.0
    system.residual[clock], row[clock] = u[clock] - system.log_period - moved, 1.0
    system.residual_error[clock] = EPSILON * (1.0 + abs(u[clock]) + abs(moved))


@kernel
def _evaluate_at(system: OrbitSystem, u: Vector, k: int, point: int) -> float:
    """Evaluate the field at a Gauss point, and leave y and y′ in `work`. Return the interval's length in time."""
    mesh, linear, y, slope = system.mesh, system.linear, system.work[0], system.work[1]
    for i in range(mesh.m):
        first, y[i], slope[i] = u[DEGREE * k * mesh.m + i], 0.0, 0.0
        for index in range(1, DEGREE + 1):
            change = node(mesh, u, DEGREE * k + index, i, 1.0) - first
            y[i] += linear.values[point, index] * change
            slope[i] += linear.derivatives[point, index] * change
        y[i] += first
    period, width = math.exp(u[system.clock]), mesh.times[k + 1] - mesh.times[k]
    system.field.evaluate(y, period * (mesh.times[k] + width * system.gauss[0, point]))
    return period * width


@inlined
def _collocate(system: OrbitSystem, m: int, u: Vector, k: int, point: int) -> None:
    field, units, y, slopes = system.field, system.mesh.units, system.work[0], system.work[2]
    step = _evaluate_at(system, u, k, point)
    time = field.values[field.variables[field.n + CLOCK]] if field.is_forced else 0.0
    for i in range(m):
        row, factor, error = (DEGREE * k + point) * m + i, step / units[i], 0.0
        for j in range(m):
            slopes[j] = factor * field.slopes[i, j] * units[j]
            error += abs(field.slopes[i, j]) * (abs(y[j]) + field.is_logarithmic[j])
        set_row(system.linear, m, k, point, i, slopes)
        by_time = field.slopes[i, m + CLOCK] * time
        system.linear.rows[row, (DEGREE + 1) * m] = -factor * (field.rates[i] + by_time)
        for j in range(PARAMETER, field.free):
            system.linear.rows[row, (DEGREE + 1) * m + j] = (
                -factor * field.slopes[i, m + j] * system.scale[system.clock + j]
            )
        system.residual[row] = system.work[1, i] / units[i] - factor * field.rates[i]
        error += abs(by_time) + (field.terms[i] if field.terms[i] < math.inf else 0.0)
        system.residual_error[row] = EPSILON * (2 * DEGREE * abs(y[i]) / units[i] + factor * error)
        system.divergence += step * system.gauss[1, point] * field.slopes[i, i]


@kernel
def _own_propagators(system: OrbitSystem, u: Vector) -> None:
    """Those of a free orbit are taken across the flow, which leaves the trivial multiplier out."""
    m, size, block = system.field.m, system.own.size, system.work[4:]
    here, there = system.work[2], system.work[3]
    if size < m:
        _mirror(system, u, 0, there)
    for k in range(system.linear.count if size else 0):
        for i in range(m):
            for j in range(m):
                block[i, j] = propagator(system.linear, k, i, j)
        if size < m:
            here, there = there, here
            _mirror(system, u, (k + 1) % system.linear.count, there)
            _reflect_both_sides(block, m, there, here)
        for i in range(size):
            for j in range(size):
                system.own.factors[k * size + i, j] = block[m - size + i, m - size + j]


@kernel
def _mirror(system: OrbitSystem, u: Vector, k: int, out: Vector) -> None:
    """The w for which I − wwᵀ takes the flow at the start of an interval to the first axis."""
    m, square = system.field.m, 0.0
    evaluate_rates(system.field, u[DEGREE * k * m :], 0.0)
    for i in range(m):
        out[i] = system.field.rates[i] / system.mesh.units[i]
        square += out[i] ** 2
    length = math.copysign(math.sqrt(square), out[0])
    out[0] += length
    factor = 1.0 / math.sqrt(length * out[0])
    for i in range(m):
        out[i] *= factor


@kernel
def _reflect_both_sides(block: Matrix, m: int, left: Vector, right: Vector) -> None:
    for i in range(m):
        total = 0.0
        for j in range(m):
            total += block[i, j] * right[j]
        for j in range(m):
            block[i, j] -= total * right[j]
    for j in range(m):
        total = 0.0
        for i in range(m):
            total += left[i] * block[i, j]
        for i in range(m):
            block[i, j] -= total * left[i]


@kernel
def _absent_propagators(system: OrbitSystem, u: Vector) -> None:
    """They have no say in the mesh. For one state that matters little, as its propagator is a quadrature."""
    m, size, intervals, slopes = system.field.m, system.absent.size, system.absent_intervals, system.work[2]
    for k in range(intervals.count):
        growth = 0.0
        for point in range(DEGREE):
            step = _evaluate_at(system, u, k, point)
            growth += step * system.gauss[1, point] * system.field.jacobian[m, m]
            for i in range(size):
                for j in range(size):
                    slopes[j] = step * system.field.jacobian[m + i, m + j]
                set_row(intervals, size, k, point, i, slopes)
        intervals.condense(k)
        for i in range(size):
            for j in range(size):
                system.absent.factors[k * size + i, j] = propagator(intervals, k, i, j)
        if size == 1:
            system.absent.factors[k, 0] = math.exp(min(max(growth, -MOST_GROWTH), MOST_GROWTH))


@kernel
def _set_tests(system: OrbitSystem, point: CurvePoint) -> None:
    for test in range(OrbitTest.ONE.value, len(point.tests)):
        point.tests[test] = 1.0
    logarithms, angles = system.own.logarithms, system.own.angles
    for i in range(system.own.size):
        _multiply(point, OrbitTest.ONE.value, distance_from_one(logarithms[i], angles[i]))
        _multiply(point, OrbitTest.FLIP.value, distance_from_one(logarithms[i], angles[i] - math.pi))
        for j in range(i):
            _multiply(
                point,
                OrbitTest.TORUS.value,
                distance_from_one(logarithms[i] + logarithms[j], angles[i] + angles[j]),
            )
        _count(point, logarithms[i])
    for i in range(system.absent.size):
        _multiply(
            point,
            OrbitTest.INVASION.value,
            distance_from_one(system.absent.logarithms[i], system.absent.angles[i]),
        )
        _count(point, system.absent.logarithms[i])


@kernel
def _multiply(point: CurvePoint, test: int, factor: float) -> None:
    """A test has no sign while one of its factors has none."""
    error = point.test_errors[test] * abs(factor) + 0.5 * NEUTRAL * abs(point.tests[test])
    point.tests[test], point.test_errors[test] = point.tests[test] * factor, error


@kernel
def _count(point: CurvePoint, logarithm: float) -> None:
    point.unstable += logarithm > NEUTRAL
    point.undecided += abs(logarithm) <= NEUTRAL


@kernel
def _allow_for_the_mesh(system: OrbitSystem, point: CurvePoint) -> None:
    """A mesh breaks an orbit's symmetry a little, and unfolds a pitchfork. A larger error steps over that."""
    last = system.size - 1
    if abs(point.tests[OrbitTest.ONE.value]) < NEAR_ONE and abs(point.tangent[last]) > CROSSING * point.scale[last]:
        point.position_error = max(point.position_error, MESH_ERROR)
