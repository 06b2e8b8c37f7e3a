"""Homoclinic orbits in two parameters, as orbits of a period that is long enough.

The period is held while the curve is followed. It is long enough while the orbit all but stops somewhere, and while a
longer one would hardly move the parameters: their slope by ln T is the *drift*. Where it is not, one parameter is held
instead, and the period grows. Towards a Bogdanov–Takens point that happens again and again.

Beside a saddle the error is far less than the drift. Beside a fold it is half the drift, and between faces it is the
whole; see `limits.py`. In those two cases it is taken off.
"""

from typing import NamedTuple

import numpy as np

from continuation.collocation.adaptive import LOAD
from continuation.collocation.mesh import DEGREE
from continuation.collocation.orbit import Orbit
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.orbits.curve_space import PERIOD, CurveSpace, along
from continuation.orbits.limits import LEAST_LOGARITHM
from continuation.orbits.segments import Segment
from continuation.roots.stability import spectra

MOST_DRIFT = 1e-5  # of the windows
MOST_PACE = 3e-3  # the least speed on an orbit, over the greatest
MARGIN = 10.0  # a period is made so long that both are less by this factor
DEEP = 0.6 * LEAST_LOGARITHM  # no period is made longer once a logarithm is so far below its usual size
GHOST = 4.0  # the period, times the slowest rate where the orbit is slowest. It is less beside a fold than by a saddle
BY_FACE = -7.0  # with a logarithm so far below its usual size, what slows an orbit is a branch point, and no fold
MOST_RUNS = 40  # in one change of the period


class Fitness(NamedTuple):
    """Of the period, for each orbit of a segment."""

    drift: Vector
    pace: Vector
    depth: Vector  # of the lowest logarithm, below its usual size

    def is_short(self, margin: float = 1.0) -> Flags:
        return np.asarray(((margin * self.drift > MOST_DRIFT) | (margin * self.pace > MOST_PACE)) & (self.depth > DEEP))

    def is_unfit(self) -> Flags:
        return np.asarray(self.is_short() | (self.depth < LEAST_LOGARITHM))


def fitness(space: CurveSpace, segment: Segment, drifts: Matrix) -> Fitness:
    speeds, drift = _speeds(segment), np.linalg.norm(drifts / space.spans(segment.u), axis=1)
    return Fitness(drift, speeds.min(axis=1) / speeds.max(axis=1), _depths(space, segment))


def limits_of(space: CurveSpace, segment: Segment) -> tuple[Matrix, Flags]:
    """The parameters at which each orbit's period would be infinite, and whether a fold is the cause."""
    rows, m = np.arange(len(segment.u)), len(space.face)
    slowest = DEGREE * _speeds(segment).argmin(axis=1) + DEGREE // 2
    nodes = segment.u[:, :PERIOD].reshape(len(rows), -1, m)[rows, slowest]
    points = np.tile(space.dynamics.point, (len(rows), 1))
    points[:, : space.dynamics.n], points[:, space.indices] = space.states(nodes), segment.u[:, -2:]
    rates = np.abs(spectra(space.dynamics, points)).min(axis=1)
    is_deep = _depths(space, segment) < 0.5 * DEEP
    is_by_face = (nodes - space.levels < BY_FACE)[:, space.is_logarithmic].any(axis=1)
    is_snic = (rates * np.exp(segment.u[:, PERIOD]) < GHOST) & ~is_by_face & ~is_deep
    return segment.u[:, -2:] + (is_deep + 0.5 * is_snic)[:, None] * space.drifts(segment), is_snic


def refitted(space: CurveSpace, orbit: Orbit, max_step: float) -> Orbit | None:
    """The orbit of a period that fits, with the heading that it had in the plane."""
    heading = np.asarray(orbit.tangent)[-2:]
    moves = np.abs(heading / space.spans(orbit.u[None])[0])
    is_long = (orbit.depths() < DEEP).any()
    space.held, orbit = int(moves.argmax()) - 2, along(orbit, [-1.0 if is_long else 1.0, 0.0, 0.0])
    try:
        for _ in range(MOST_RUNS):
            segment = space.run(orbit, max_step)
            if len(segment.u) < 2:
                return None
            fit = fitness(space, segment, segment.tangents[:, -2:] / segment.tangents[:, [PERIOD]])
            done = np.flatnonzero(fit.depth > DEEP + 0.2 * LEAST_LOGARITHM if is_long else ~fit.is_short(MARGIN))
            orbit = segment.orbit(done[0] if len(done) else -1).remeshed(LOAD)
            if len(done):
                return along(orbit, heading)
        return None
    finally:
        space.held = PERIOD


def _depths(space: CurveSpace, segment: Segment) -> Vector:
    depths = (segment.extremes[:, : len(space.face)] - space.levels)[:, space.is_logarithmic]
    return np.asarray(depths.min(axis=1, initial=0.0))


def _speeds(segment: Segment) -> Matrix:
    """On each interval, in each orbit's ranges."""
    winding = segment.like.winding
    ends = segment.u[:, :PERIOD].reshape(len(segment.u), -1, len(winding))[:, ::DEGREE]
    ends = np.concatenate([ends, ends[:, :1] + winding], axis=1)
    ranges = np.maximum(np.ptp(ends, axis=1, keepdims=True), 1e-6 * segment.like.mesh.units)
    return np.asarray(np.linalg.norm(np.diff(ends, axis=1) / ranges, axis=2) / np.diff(segment.times))
