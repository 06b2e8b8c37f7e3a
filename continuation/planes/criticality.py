"""The first Lyapunov coefficient along a curve of Hopf points, which is zero at generalized Hopf points."""

import itertools

import numpy as np
from scipy.optimize import brentq

from continuation.arclength.events import NO_EVENT
from continuation.branches.paths import Path
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import Vector
from continuation.normal_forms import coefficients
from continuation.outcomes.kinds import Kind
from continuation.systems.base import Test


def lyapunov_along(path: Path) -> tuple[Vector, list[SpecialPoint]]:
    """Its value at each row, NaN where it has no sign; and its zeros. Its poles, at zero-Hopf points, are none."""
    tracer = path.tracer

    def coefficient(point: Vector) -> coefficients.Coefficient:
        return coefficients.lyapunov(tracer.dynamics, point, tracer.sizes.local(point))

    def point_at(position: float) -> Vector:
        row = np.array([min(int(position), len(path.u) - 2)])
        u = tracer.correct_all(path.between(row, position - row), metric=path.metric)[0]
        return tracer.points(u)[0]

    values = {row: coefficient(path.points[row]) for row in range(1, len(path.u) - 1) if path.events[row] != Test.ZERO}
    rows = [row for row, value in values.items() if value.sign(1e-7)]
    specials = []
    for before, after in itertools.pairwise(rows):
        if values[before].value * values[after].value > 0 or (path.events[before : after + 1] != NO_EVENT).any():
            continue
        try:
            point = point_at(brentq(lambda at: coefficient(point_at(at)).value, before, after, xtol=1e-13))
        except (ValueError, RuntimeError):  # a pole, where it has no value
            continue
        if abs(coefficient(point).value) < 1e-3 * max(abs(values[before].value), abs(values[after].value)):
            specials.append(SpecialPoint(Kind.GENERALIZED_HOPF, point, tracer.face))
    column = np.full(len(path.u), np.nan)
    column[rows] = [values[row].value for row in rows]
    return column, specials
