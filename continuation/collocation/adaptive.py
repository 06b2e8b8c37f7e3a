"""The orbit system as the stepper follows it: renew the mesh on the way, and pause when Python must look."""

import math

import numpy as np

from continuation.arclength.corrector import correct
from continuation.arclength.events import FINEST, evaluate_tests
from continuation.arclength.metric import Metric
from continuation.arclength.problem import CurvePoint
from continuation.arclength.stepper import MAX_ITERATIONS
from continuation.collocation.field import OrbitField
from continuation.collocation.mesh import DEGREE, Mesh, measure, measure_ranges, share_loads, value_at
from continuation.collocation.system import OrbitSystem, OrbitTest
from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import method
from continuation.linalg.vectors import clear, copy, largest, scaled_dot

LOAD = 0.55  # that each interval is meant to have; see mesh.py
HEAVY, LIGHT = 1.3, 0.55  # times that, on average: the number of intervals must change
UNEVEN = 1.5  # times that, on one interval: their ends must move
STALE = 0.25  # the arclength after which the phase and the units are renewed in any case
SETTLED_STEP = 2e-3  # after a shorter step an event may be near, and nothing is renewed
FEWEST_INTERVALS = 18
SPAN = 3.0  # units: a state's span
DEPTH_SHARE = 0.5  # of the distance by which a state keeps off its usual value, as a part of its unit
FAINT = 1e-3  # of the largest: the least unit of a state that is zero at every equilibrium
PAST_SHARE = 0.1  # of a state's widest range so far: its least unit, so that an orbit around zero is seen to shrink
SHRINKING_STEP = 0.6  # of the distance to a constant orbit, or to one that is traversed twice
LONGEST_PERIOD_STEP, LONGER = 0.1, 0.25  # in ln T: in one step, and between two pauses
AHEAD = 0.01  # of an interval, in the difference that gives ŷ′
DEEPEST_DIP, TO_DIP = 40.0, 0.9  # see `_look_for_dip`
MOST_POINTS = 64  # between two pauses


class AdaptiveSystem(OrbitSystem):
    spreads: Vector  # the least unit of each state
    past_units: Vector  # and another, from the earlier orbits of the branch
    levels: Vector  # the usual value of each y; NaN for an angle
    may_halve: bool  # whether the orbit may become one of half its period
    amplitude: float  # root mean squares, in the units: the distance from the mean
    asymmetry: float  # and half that from the orbit half a period on
    least_size: float  # the stepper pauses where one of those two falls below it
    travelled: float  # since the last renewal
    has_failed: bool  # whether the last point was lost on its new mesh
    count: int  # of the points accepted, for each of which there is a row in these:
    meshes: Matrix
    verdicts: Matrix  # its tests
    first_log_period: float
    growth: float  # Σ ln|μ| over the multipliers outside the circle
    before_dip: float  # the longest step on which those cannot dip to the circle and back unseen
    new_times: Vector
    spare: Vector

    def __init__(self, field: OrbitField, mesh: Mesh, metric: Metric, spreads: Vector, levels: Vector) -> None:
        super().__init__(field, mesh, metric)
        self.spreads, self.levels, self.new_times, self.spare = spreads, levels, mesh.times.copy(), np.zeros(self.size)
        self.past_units = np.zeros(field.m)
        self.meshes, self.verdicts = (np.zeros((2 * MOST_POINTS, k)) for k in (len(mesh.times), self.test_count))

    @method
    def begin(self, curve: int) -> None:
        self.count, self.travelled, self.has_failed, self.pauses, self.growth = 0, 0.0, False, False, 0.0

    @method
    def longest_step(self, point: CurvePoint) -> float:
        by_period = LONGEST_PERIOD_STEP / (abs(point.tangent[self.clock]) + TINY)
        return min(by_period, self.before_dip, SHRINKING_STEP * min(self.amplitude, self.asymmetry))

    @method
    def accept(self, point: CurvePoint) -> None:
        mesh, log_period, old = self.mesh, point.u[self.clock], min(self.amplitude, self.asymmetry)
        mean = measure(mesh, point.u) / len(mesh.loads)
        self.travelled += point.last_step
        _look_for_dip(self, point)
        for i in range(mesh.m):
            if not mesh.is_logarithmic[i]:
                self.past_units[i] = max(self.past_units[i], PAST_SHARE * mesh.ranges[i])
        is_settled = point.last_step > min(SETTLED_STEP, 0.1 * old)
        if is_settled and (largest(mesh.loads, len(mesh.loads)) > UNEVEN * max(LOAD, mean) or self.travelled > STALE):
            self.has_failed = not _renew(self, point)
        self.measure_sizes(point.u)
        copy(mesh.times, self.meshes[self.count], len(mesh.times))
        copy(point.tests, self.verdicts[self.count], len(point.tests))
        self.first_log_period = self.first_log_period if self.count else log_period
        self.count += 1
        is_unfit = mean > HEAVY * LOAD or (
            mean < LIGHT * LOAD and len(mesh.loads) > 2 * FEWEST_INTERVALS * (1 + len(mesh.pins))
        )
        is_due = self.count > MOST_POINTS or log_period > self.first_log_period + LONGER
        is_ending = self.count > 1 and min(self.amplitude, self.asymmetry) < min(old, self.least_size)
        is_full = self.count == len(self.meshes)
        self.pauses = (
            self.has_failed or is_ending or is_full or (is_settled and (is_due or (is_unfit and self.count > 3)))
        )

    @method
    def refer_to(self, u: Vector) -> None:
        """Take the units and the phase condition from an orbit."""
        mesh, m, nodes, units = self.mesh, self.field.m, DEGREE * self.linear.count, self.mesh.units
        measure_ranges(mesh, u)
        for i in range(m):
            depth = self.levels[i] - u[i]
            depth = (depth if mesh.is_logarithmic[i] else abs(depth)) - mesh.ranges[i]
            least = max(self.spreads[i], self.past_units[i])
            units[i] = max(mesh.ranges[i], least, DEPTH_SHARE * depth if depth > 0.0 else 0.0)
        widest = largest(units, m)
        for i in range(m):
            units[i] = units[i] if self.spreads[i] > 0.0 else max(units[i], FAINT * widest) if widest > 0.0 else 1.0
        copy(u, self.reference, self.size)
        for j in range(nodes * m):
            self.metric.centre[j], self.metric.spread[j] = u[j], SPAN * units[j % m]
        clear(self.linear.borders[0], self.size)
        if not self.field.is_forced:
            _set_phase(self, u, self.linear.borders[0])

    @method
    def measure_sizes(self, u: Vector) -> None:
        mesh, m, count, spread, change = self.mesh, self.field.m, self.linear.count, 0.0, 0.0
        for i in range(m):
            mean = 0.0
            for k in range(count):
                mean += u[DEGREE * k * m + i] / count
            for k in range(count):
                spread += ((u[DEGREE * k * m + i] - mean) / mesh.units[i]) ** 2
        for k in range(count if self.may_halve else 0):
            value_at(mesh, u, mesh.times[k] + 0.5, 1.0, mesh.work)
            for i in range(m):
                change += ((mesh.work[i] - 0.5 * mesh.winding[i] - u[DEGREE * k * m + i]) / mesh.units[i]) ** 2
        self.amplitude = math.inf if self.field.is_forced else math.sqrt(spread / count)
        self.asymmetry = 0.5 * math.sqrt(change / count) if self.may_halve else math.inf


@kernel
def _look_for_dip(system: AdaptiveSystem, point: CurvePoint) -> None:
    """The tests are flat where a multiplier is huge, and give no warning that it is about to touch the circle.

    That of a symmetric orbit is a square, so a step goes only most of the way to where its root would be zero. Above
    DEEPEST_DIP e-folds, a dip would be narrower than rounding.
    """
    old, system.growth, system.before_dip = system.growth, 0.0, math.inf
    for i in range(system.own.size):
        system.growth += max(system.own.logarithms[i], 0.0)
    if system.watched[OrbitTest.TURN.value] and 1.0 < system.growth < min(old, DEEPEST_DIP):
        system.before_dip = max(FINEST, TO_DIP * point.last_step / math.expm1(0.5 * min(old - system.growth, 10.0)))


@kernel
def _renew(system: AdaptiveSystem, point: CurvePoint) -> bool:
    """Move the point to a mesh of equal loads, and correct it there."""
    mesh, size = system.mesh, system.size
    share_loads(mesh, system.new_times)
    _resample(system, point.u, 1.0)
    _resample(system, point.tangent, 0.0)
    _resample(system, point.bend, 0.0)
    copy(system.new_times, mesh.times, len(mesh.times))
    system.refer_to(point.u)
    system.weights(point.u, system.scale)
    length = math.sqrt(scaled_dot(point.tangent, point.tangent, system.scale, size))
    for j in range(size):
        point.tangent[j], point.bend[j], point.twist[j] = point.tangent[j] / length, point.bend[j] / length**2, 0.0
    point.last_step, system.travelled = point.last_step * length, 0.0
    return correct(system, point.tangent, point, MAX_ITERATIONS) and evaluate_tests(system, point)


@kernel
def _resample(system: AdaptiveSystem, u: Vector, turns: float) -> None:
    times = system.new_times
    for index in range(DEGREE * system.linear.count):
        k = index // DEGREE
        time = times[k] + (times[k + 1] - times[k]) * (index % DEGREE) / DEGREE
        value_at(system.mesh, u, time, turns, system.spare[index * system.field.m :])
    copy(system.spare, u, system.clock)


@kernel
def _set_phase(system: AdaptiveSystem, u: Vector, phase: Vector) -> None:
    """ŷ′ at the nodes, made blind to a shift or a stretch of ŷ, as it is in an integral over time."""
    mesh, m, nodes, centred = system.mesh, system.field.m, DEGREE * system.linear.count, system.spare
    for index in range(nodes):
        k, share = index // DEGREE, index % DEGREE / DEGREE
        width = mesh.times[k + 1] - mesh.times[k]
        value_at(mesh, u, mesh.times[k] + (share + AHEAD) * width, 1.0, mesh.work)
        for i in range(m):
            phase[index * m + i] = (mesh.work[i] - u[index * m + i]) / (mesh.units[i] * width)
    along, square, length = 0.0, TINY, TINY
    for i in range(m if largest(mesh.winding, m) == 0.0 else 0):
        drift = mean = 0.0
        for j in range(i, nodes * m, m):
            drift, mean = drift + phase[j] / nodes, mean + u[j] / nodes
        for j in range(i, nodes * m, m):
            phase[j], centred[j] = phase[j] - drift, (u[j] - mean) / mesh.units[i]
            along, square = along + phase[j] * centred[j], square + centred[j] ** 2
    for j in range(nodes * m):
        phase[j] -= along / square * centred[j] if along else 0.0
        length += phase[j] ** 2
    for j in range(nodes * m):
        phase[j] /= math.sqrt(length * nodes)


@entry
def take_orbit(system: AdaptiveSystem, u: Vector) -> None:
    system.refer_to(u)
    system.measure_sizes(u)
    system.weights(u, system.scale)


@entry
def newton_step(system: AdaptiveSystem, u: Vector, out: Vector) -> bool:
    """What Newton's method would take from u, in its scales, with the last parameter held."""
    clear(system.normal, system.size)
    system.normal[system.size - 1] = 1.0
    is_defined = system.linearize(u)
    copy(system.residual, out, system.size)
    system.solve(out)
    return is_defined


@entry
def other_direction(system: AdaptiveSystem, u: Vector, tangent: Vector, out: Vector) -> bool:
    """Where two branches cross, the matrix bordered by one's tangent is singular. Any `out` becomes a null vector."""
    for j in range(system.size):
        system.normal[j] = tangent[j] / system.scale[j]
    is_defined = system.linearize(u)
    system.solve(out)
    return is_defined
