"""A model as kernels see it: its vector field f on one invariant face, with some of its parameters free.

The unknowns u are the face's m states and then the free parameters; the other states are exactly zero. The Jacobian
lists the face's states first. Nothing on a face feeds the states off it, so that makes J block triangular:

    J = ⎡ A  ·  ⎤     A is the face's block,
        ⎣ 0  D ⎦     and D that of the absent states, which says whether they can invade.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arclength.newton import Equations
from continuation.compiled.arrays import EPSILON, Indices, Matrix, Vector
from continuation.compiled.decorators import inlined, kernel
from continuation.compiled.records import Record, method
from continuation.compiled.routines import call_routine
from continuation.linalg.lu import Factors
from continuation.linalg.vectors import is_finite
from continuation.tolerances import LARGE_STATES
from continuation.vector_field.dynamics import STEEP, TOWARDS_ZERO, Dynamics, limit_of
from continuation.vector_field.faces import Face

_limit_of = kernel(limit_of)


class FaceField(Record):
    n: int  # states in the model
    m: int  # states on the face
    free: int  # parameters among the unknowns
    address: int  # of the model's function for f and its first derivatives
    values: Vector  # every variable, in the model's order
    variables: Indices  # which of those each column of `jacobian` stands for
    slope_count: int  # the model's non-zero derivatives, by every variable
    entries: Indices  # which of those are in `jacobian`
    rows: Indices  # and where
    columns: Indices
    face_entries: int  # so many come first: those of the face's rates, by its states and the free parameters
    is_sparse: bool  # whether its equations get a `SparseFactors`
    direction: Vector  # what the model's functions read besides `values`
    output: Vector  # and what they write
    nudged: Vector  # `values`, with the zero states moved to one of TOWARDS_ZERO
    nearby: Matrix  # the output at each of those
    slopes_start: int  # in those
    may_be_singular: bool  # whether a slope can lack a value where the rates have theirs
    jacobian: Matrix  # (n, n + free): by the states, and then by the free parameters
    trace_error: float  # the rounding error of its diagonal, or 0 beside an infinite slope

    def __init__(self, dynamics: Dynamics, face: Face, free: Sequence[int]) -> None:
        n, code = dynamics.n, dynamics.code
        self.n, self.m, self.free, self.address = n, len(face), len(free), code.first.address
        self.values, self.direction = dynamics.point.copy(), np.zeros(len(dynamics.point))
        self.values[:n], self.slopes_start = 0.0, code.slopes_start
        self.variables = np.array([*face, *sorted(set(range(n)).difference(face)), *free], dtype=np.int64)
        column_of = np.full(len(self.values), -1, dtype=np.int64)
        column_of[self.variables] = np.arange(len(self.variables))
        rows, columns = column_of[code.rows], column_of[code.columns]
        on_face = (rows < len(face)) & (columns >= 0) & ((columns < len(face)) | (columns >= n))
        self.entries = np.concatenate([np.flatnonzero(on_face), np.flatnonzero((columns >= 0) & ~on_face)])
        self.slope_count, self.face_entries = len(code.rows), int(on_face.sum())
        self.is_sparse = dynamics.is_sparse and len(face) > LARGE_STATES
        self.rows, self.columns = rows[self.entries], columns[self.entries]
        self.output = np.zeros(max(code.first.size, len(code.gain_rows)))
        self.nudged, self.nearby = self.values.copy(), np.zeros((len(TOWARDS_ZERO), len(self.output)))
        self.may_be_singular = not code.is_rational
        self.jacobian = np.zeros((n, len(self.variables)))

    def factors(self, size: int, wants_determinant: bool) -> Factors:
        """For a matrix of some size that has the face's block of the Jacobian, and then full rows and columns."""
        room = max(size, self.m + self.free)
        if not self.is_sparse:
            return Factors(room)
        from continuation.linalg.sparse import SparseFactors, SparsityPattern  # which takes a while to import

        inside = np.flatnonzero(self.columns[: self.face_entries] < self.m)
        border, every = np.divmod(np.arange(self.m * size, size * size), size)
        rows = np.concatenate([self.rows[inside], border, every])
        columns = np.concatenate([self.columns[inside], every, border])
        return SparseFactors(room, SparsityPattern(size, rows, columns), wants_determinant)

    @method
    def take_limits(self, address: int, first: int) -> None:
        """After a call of a model's function: treat its slopes, from output `first` on, as `Dynamics.jacobian` does."""
        values, output, nearby, has_zero = self.values, self.output, self.nearby, False
        for j in range(self.n):
            has_zero |= values[j] == 0.0
        if has_zero:
            for row in range(len(TOWARDS_ZERO)):
                for j in range(len(values)):
                    self.nudged[j] = TOWARDS_ZERO[row] if j < self.n and values[j] == 0.0 else values[j]
                call_routine(address, (self.nudged, self.direction, nearby[row]))
            for k in range(first, first + self.slope_count):
                slope = _limit_of(nearby[0, k], nearby[1, k], nearby[2, k]) if math.isnan(output[k]) else output[k]
                output[k] = math.copysign(STEEP, slope) if math.isinf(slope) else slope


@kernel
def call_with_limits(field: FaceField, address: int, first: int) -> None:
    """Call a model's function, whose outputs from `first` on are one for each of the Jacobian's non-zeros."""
    call_routine(address, (field.values, field.direction, field.output))
    if field.may_be_singular and not is_finite(field.output[first:], field.slope_count):
        field.take_limits(address, first)


@kernel
def evaluate_field(field: FaceField, u: Vector, equations: Equations, derivative: Matrix) -> float:
    """Fill `field.jacobian`, and make f the first m of some equations, with its `derivative` by u.

    Return a number that differs between the two sides of a kink.
    """
    n, m, values, variables, output = field.n, field.m, field.values, field.variables, field.output
    jacobian, rows, columns, errors = field.jacobian, field.rows, field.columns, equations.residual_error
    for j in range(m):
        values[variables[j]] = u[j]
    for k in range(field.free):
        values[variables[n + k]] = u[m + k]
    call_with_limits(field, field.address, field.slopes_start)
    magnitudes, piece, trace, slopes = n, 2 * n, 2 * n + 1, field.slopes_start  # where these are in the output
    field.trace_error = EPSILON * output[trace] if output[trace] < math.inf else 0.0
    for k in range(len(rows)):
        jacobian[rows[k], columns[k]] = output[slopes + field.entries[k]]
    if field.is_sparse:
        _copy_non_zeros(field, u, derivative, errors)
    for i in range(m):
        sensitivity = errors[i] if field.is_sparse else _copy_row(field, i, u, derivative)
        equations.residual[i] = output[variables[i]]
        terms = output[magnitudes + variables[i]]  # beside an infinite slope it has no value
        errors[i] = EPSILON * (terms if sensitivity < terms < math.inf else sensitivity)
    return output[piece]


@inlined
def _copy_row(field: FaceField, i: int, u: Vector, derivative: Matrix) -> float:
    """Return the rate's sensitivity to the rounding of the states, each within half a unit in its last place."""
    sensitivity = 0.0
    for j in range(field.m + field.free):
        slope = derivative[i, j] = field.jacobian[i, j if j < field.m else j - field.m + field.n]
        sensitivity += 0.5 * abs(slope * u[j]) if j < field.m else 0.0
    return sensitivity


@kernel
def _copy_non_zeros(field: FaceField, u: Vector, derivative: Matrix, sensitivities: Vector) -> None:
    """The same for all the rows. A sparse decomposition leaves the zeros, but a shift may have changed the diagonal."""
    for i in range(field.m):
        derivative[i, i] = sensitivities[i] = 0.0
    for k in range(field.face_entries):
        i, j = field.rows[k], field.columns[k]
        derivative[i, j if j < field.m else j - field.n + field.m] = field.jacobian[i, j]
        sensitivities[i] += 0.5 * abs(field.jacobian[i, j] * u[j]) if j < field.m else 0.0
