"""The vector field in the coordinates of an orbit: y = ln |x| for a state that keeps its sign, and y = x for any other.

An epidemic may dip to 1e-10 between its waves, and the next wave depends on just how far. In logarithms that trough is
held to the same relative accuracy as the peak. The multipliers do not depend on the coordinates.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.compiled.routines import call_routine
from continuation.expressions.switches import switches_by
from continuation.vector_field import Dynamics, Face
from continuation.vector_field.face_field import FaceField, call_with_limits

CLOCK, PARAMETER = 0, 1  # the free variables, in the order of their columns; any second parameter comes next


class OrbitField(FaceField):
    """y′ = g(y, p, t) on a face."""

    is_forced: bool
    is_kinked: bool  # in the states
    laws: int  # conserved totals, each of which is restored at the rate `damping`
    damping: float
    signs: Vector  # for each state of the face; 0 if it may change
    is_logarithmic: Flags
    stretches: Vector  # dx/dy
    rates: Vector  # g
    terms: Vector  # the size of its terms
    slopes: Matrix  # (m, m + free): by y, by t and by the parameters
    rates_address: int  # of the model's function that gives no slopes

    def __init__(
        self, dynamics: Dynamics, face: Face, signs: Vector, parameters: Sequence[int], clock: int | None
    ) -> None:
        super().__init__(dynamics, face, [len(dynamics.point) - 1 if clock is None else clock, *parameters])
        self.is_forced, self.signs, self.is_logarithmic = clock is not None, signs, signs != 0
        self.laws, self.damping = sum(anchor in face for anchor in dynamics.field.anchors), dynamics.point[-1]
        self.is_kinked = bool(switches_by(dynamics.field.graph, dynamics.field.rates, dynamics.n))
        self.stretches, self.rates, self.terms = np.ones((3, self.m))
        self.slopes, self.rates_address = np.zeros((self.m, self.m + self.free)), dynamics.code.rates_alone.address

    @method
    def evaluate(self, y: Vector, time: float) -> None:
        """Fill `rates`, `terms` and `slopes`, and the absent states' block of `jacobian`."""
        n, m, variables, output, jacobian = self.n, self.m, self.variables, self.output, self.jacobian
        _set_values(self, y, time)
        call_with_limits(self, self.address, self.slopes_start)
        for k in range(len(self.rows)):
            jacobian[self.rows[k], self.columns[k]] = output[self.slopes_start + self.entries[k]]
        for i in range(m):
            inverse = 1.0 / self.stretches[i]
            self.rates[i], self.terms[i] = output[variables[i]] * inverse, output[n + variables[i]] * inverse
            for j in range(m):
                self.slopes[i, j] = jacobian[i, j] * self.stretches[j] * inverse
            self.slopes[i, i] -= self.rates[i] if self.is_logarithmic[i] else 0.0
            for j in range(self.free):
                self.slopes[i, m + j] = jacobian[i, n + j] * inverse


@kernel
def evaluate_rates(field: OrbitField, y: Vector, time: float) -> None:
    """Fill `rates` alone."""
    _set_values(field, y, time)
    call_routine(field.rates_address, (field.values, field.direction, field.output))
    for i in range(field.m):
        rate = field.output[field.variables[i]]
        field.rates[i] = rate / field.stretches[i] if field.is_logarithmic[i] else rate


@kernel
def _set_values(field: OrbitField, y: Vector, time: float) -> None:
    for j in range(field.m):
        field.stretches[j] = field.signs[j] * math.exp(y[j]) if field.is_logarithmic[j] else 1.0
        field.values[field.variables[j]] = field.stretches[j] if field.is_logarithmic[j] else y[j]
    if field.is_forced:
        field.values[field.variables[field.n + CLOCK]] = time


@kernel
def set_parameter(field: OrbitField, k: int, value: float) -> None:
    field.values[field.variables[field.n + PARAMETER + k]] = value
