"""The field in double-double, for the points at which doubles are not enough.

Fast binding, or a reaction and its reverse, put the same large term in two equations. Their sum is the slow equation
that fixes the equilibrium, and in doubles it is lost in their rounding. Here f and J are evaluated to 32 digits, the
equations are combined so that such terms cancel, and only then are they rounded. The same serves a flat nonlinearity,
such as tanh(x) − x near zero. Newton's step, the tangent and the determinant do not change under such combinations.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arclength.newton import Equations
from continuation.compiled.arrays import EPSILON, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.expressions.tape import Tape, output
from continuation.linalg import wide
from continuation.linalg.vectors import clear, copy, largest
from continuation.linalg.wide_rows import WideRows, get, put
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.face_field import FaceField
from continuation.vector_field.faces import Face

ROUGH = 1e-11  # the scaled error in a root above which doubles are not enough
REFINEMENTS = 2  # Newton steps from a rounded root, each of which gains some ten digits
SLOPE_ERROR = 1e-27  # of a slope's terms: their rounding, and what is left of the root's error
OPERATIONS = 16.0  # the roundings that a term is taken to have gone through


class PreciseField(FaceField):
    is_available: bool  # it is not for a large model, where it would cost too much
    is_wanted: bool  # whether `linearize` is to use it, however well the equations are conditioned
    tape: Tape
    wide_jacobian: WideRows  # as `jacobian`
    entry_errors: Matrix  # and the rounding error of each entry
    reduced: WideRows  # workspace
    units: Vector

    def __init__(self, dynamics: Dynamics, face: Face, free: Sequence[int]) -> None:
        super().__init__(dynamics, face, free)
        self.tape = Tape(dynamics.code.program, dynamics.typed.copy())
        self.is_available = bool(len(self.tape.outputs))
        rows, columns = self.jacobian.shape if self.is_available else (0, 0)
        self.wide_jacobian, self.reduced = WideRows(rows, columns), WideRows(rows, rows + columns + 2)
        self.entry_errors, self.units = np.zeros((rows, columns)), np.ones(columns)

    @method
    def cancel_terms(self, u: Vector, equations: Equations, derivative: Matrix) -> bool:
        """After `evaluate_field`, replace its m equations by precise combinations. Return whether it could."""
        m, unknowns, reduced = self.m, self.m + self.free, self.reduced
        if not (self.is_available and _evaluate(self)):
            return False
        pivots = min(unknowns, equations.size)  # a search holds the parameter
        reduced.eliminate(m, pivots, unknowns + 2, equations.scale, False)
        for i in range(m):
            sensitivity = 0.0
            for j in range(unknowns):
                derivative[i, j] = reduced.high[i, j]
                sensitivity += 0.5 * abs(derivative[i, j] * u[j]) if j < pivots else 0.0
            equations.residual[i] = reduced.high[i, unknowns]
            equations.residual_error[i] = EPSILON * sensitivity + reduced.bounds[i] + abs(reduced.high[i, unknowns + 1])
        return True


@kernel
def _evaluate(field: PreciseField) -> bool:
    """Fill `wide_jacobian`. Give `reduced` the face's rows: the derivatives, the rate, and its change when shaken."""
    n, m, tape, reduced, unknowns = field.n, field.m, field.tape, field.reduced, field.m + field.free
    tape.run(field.values, n, False)
    _read_jacobian(field)
    for i in range(m):
        for j in range(unknowns):
            put(reduced, i, j, get(field.wide_jacobian, i, j if j < m else j - m + n))
        put(reduced, i, unknowns, output(tape, field.variables[i]))
        reduced.bounds[i] = OPERATIONS * wide.WIDE_EPSILON * field.output[n + field.variables[i]]
    tape.run(field.values, n, True)
    finite = True
    for i in range(m):
        put(reduced, i, unknowns + 1, wide.sub(output(tape, field.variables[i]), get(reduced, i, unknowns)))
        finite &= math.isfinite(reduced.high[i, unknowns + 1])
    return finite


@kernel
def _read_jacobian(field: PreciseField) -> None:
    """An entry that has no value in double-double, as after an overflow, keeps the one in `jacobian`."""
    for k in range(len(field.entries)):
        i, j, slope = field.rows[k], field.columns[k], output(field.tape, field.n + field.entries[k])
        error = SLOPE_ERROR * output(field.tape, field.n + field.slope_count + field.entries[k])[0]
        if not math.isfinite(slope[0] + slope[1]):
            slope, error = (field.jacobian[i, j], 0.0), EPSILON * abs(field.jacobian[i, j])
        put(field.wide_jacobian, i, j, slope)
        field.jacobian[i, j] = slope[0]
        field.entry_errors[i, j] = error if math.isfinite(error) else wide.WIDE_EPSILON * abs(slope[0])


@kernel
def evaluate_at_root(field: PreciseField, equations: Equations, u: Vector, reach: float) -> None:
    """Fill `wide_jacobian` at the root itself, of which u is the rounded value, if that is within a scaled `reach`."""
    step, remainders, m = equations.step, field.tape.remainders, field.m
    was_wanted, field.is_wanted = field.is_wanted, True
    for _ in range(REFINEMENTS):
        is_defined = equations.linearize(u)
        copy(equations.residual, step, equations.size)
        equations.solve(step)
        if not (is_defined and largest(step, equations.size) < reach):
            break
        for j in range(min(m + field.free, equations.size)):
            if u[j] != 0.0:
                remainders[field.variables[j if j < m else j - m + field.n]] -= step[j] * equations.scale[j]
    field.tape.run(field.values, field.n, False)
    _read_jacobian(field)
    field.is_wanted = was_wanted
    clear(remainders, len(remainders))
