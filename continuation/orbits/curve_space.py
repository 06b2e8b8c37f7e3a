"""Orbits that meet one more condition in a plane of two parameters, and one run of the stepper among them."""

from dataclasses import replace

import numpy as np

from continuation.arclength.metric import Metric
from continuation.arclength.stepper import Stepper
from continuation.collocation.adaptive import AdaptiveSystem
from continuation.collocation.curve_system import DRIFTS, NO_TEST, RESONANCE, CurveSystem
from continuation.collocation.mesh import Mesh, extremes
from continuation.collocation.orbit import Orbit, OrbitSpace
from continuation.collocation.system import OrbitTest
from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.orbits.segments import Segment, run_stepper
from continuation.results.windows import fractions_in

PERIOD = -3  # where ln T is in an orbit's u. The two parameters follow it
LEAST_SIZE = 2e-4  # see `AdaptiveSystem`
LEAST_FOLD_SIZE = 5e-3  # the same for a fold, whose test is as its fourth power


class CurveSpace(OrbitSpace):
    """The condition is that a `test` is at its `level`. With NO_TEST, one unknown is `held` as each guess has it."""

    same_orbit = 2e-3  # a long period only stands in for an infinite one, and a pitchfork is followed beside its zero
    test: int = NO_TEST
    level: float = 0.0
    held: int = PERIOD

    def stepper(self, orbit: Orbit) -> tuple[Stepper, AdaptiveSystem]:
        stepper, system = super().stepper(orbit)
        assert isinstance(system, CurveSystem)
        system.test, system.held = int(self.test), system.size + self.held
        system.level = orbit.u[self.held] if self.test == NO_TEST else self.level
        system.across[:] = np.sin(np.arange(1.0, system.size + 1) ** 2)  # any will do for a start
        system.least_size = LEAST_FOLD_SIZE if self.test == OrbitTest.ONE else LEAST_SIZE
        system.least_size *= self.held == PERIOD  # while a period is refitted, the orbit may shrink a little
        system.slope = 0.0
        system.watch([RESONANCE] if self.test == OrbitTest.TORUS else [])
        return stepper, system

    def run(self, orbit: Orbit, max_step: float) -> Segment:
        stepper, system = self.stepper(orbit)
        stepper.control.max_step = max_step
        return run_stepper(stepper, system, orbit, 0)

    def drifts(self, segment: Segment) -> Matrix:
        """How the parameters move with the level, at right angles to the curve."""
        spans = self.spans(segment.u)
        across = segment.tangents[:, [-1, -2]] / spans[:, ::-1] * (1, -1)
        across /= np.linalg.norm(across, axis=1, keepdims=True) + TINY
        return np.asarray((segment.tests[:, DRIFTS:] / spans * across).sum(axis=1, keepdims=True) * across * spans)

    def fractions(self, values: Matrix) -> Matrix:
        """Where rows that end with the two parameters are in the unit square."""
        return fractions_in(self.windows, values[..., -2:])

    def spans(self, values: Matrix) -> Matrix:
        """For such rows, the slope of each parameter by its fraction."""
        logs = np.array([np.log(window.high / window.low) if window.log else 0.0 for window in self.windows])
        return np.where(logs, logs * values[:, -2:], [window.high - window.low for window in self.windows])

    def signatures(self, times: Matrix, u: Matrix, winding: Vector) -> Matrix:
        """Those of homoclinic orbits have the middles and the ranges of the states, which no period changes."""
        if self.test != NO_TEST:
            return super().signatures(times, u, winding)
        found = np.empty((len(u), 2 * len(winding)))
        if len(u):
            extremes(Orbit(self, times[0], u[0], winding).mesh, times, u, found)
        least, greatest = self.state_ranges(found)[..., list(self.face)]
        middles = np.where(self.is_turning, 0.0, 0.5 * (least + greatest))
        ranges = np.where(winding != 0, np.abs(winding), greatest - least)
        return np.column_stack([self.fractions(u), np.zeros(len(u)), middles, ranges])

    def _new_system(self, mesh: Mesh, metric: Metric) -> AdaptiveSystem:
        return CurveSystem(self.field, mesh, metric, self.spreads, self.usual)


def along(orbit: Orbit, last: Vector | list[float]) -> Orbit:
    """With a tangent that has only its last entries."""
    return replace(orbit, tangent=np.append(np.zeros(len(orbit.u) - len(last)), last))
