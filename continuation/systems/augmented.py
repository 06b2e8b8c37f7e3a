"""What the systems share that add equations to f = 0, to hold eigenvalues of J = f_x on the imaginary axis.

Each added equation has the form g = wᵀJv, with v and w the critical right and left vectors. Its gradient is wᵀ(∂J)v:
the terms from the change in v and w vanish. Those vectors come from a solve with J bordered by their values at the last
accepted point, so they are no unknowns, and the system is *minimally augmented*.

Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria (2000), chapters 3 and 4.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuation.compiled.arrays import EPSILON, Vector
from continuation.compiled.decorators import kernel
from continuation.linalg.lu import Factors
from continuation.linalg.vectors import clear, copy
from continuation.results.windows import Window
from continuation.systems.base import DefiningSystem
from continuation.vector_field import Dynamics, Face, Sizes
from continuation.vector_field.face_field import call_with_limits, evaluate_field

V_HAS_NO_PARAMETER = 0.0  # as the `v_parameter` of `add_gradient`


class AugmentedSystem(DefiningSystem):
    """Vectors of n entries list the face's states first, as the field's Jacobian does."""

    landing_error = 1e-4  # the corrector is ill conditioned near a face, and the end is located on the face's own curve

    second: int  # the address of the model's function for second derivatives
    typical: Vector  # (n,) the states' typical sizes
    units: Vector  # (n,) the size of each state, in which J is balanced; on the face it follows `scale`
    bordered: Factors
    work: Vector  # a right-hand side for that
    gradient: Vector  # of the added equation in hand, by the columns of the field's Jacobian
    gradient_terms: float  # the size of the terms of gradient·v, before they cancel

    def __init__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window], order: int) -> None:
        """`order` is that of the bordered matrix."""
        super().__init__(dynamics, sizes, face, windows)
        self.second, self.bordered = dynamics.code.second.address, Factors(order)
        self.typical, self.units = np.ones((2, dynamics.n))
        self.work, self.gradient = np.zeros(order), np.zeros(self.field.jacobian.shape[1])
        self.measure(sizes)

    def measure(self, sizes: Sizes) -> None:
        self.typical[:] = self.units[:] = sizes.typical[self.field.variables[: len(self.units)]]


@kernel
def begin_preparation(system: AugmentedSystem, u: Vector) -> None:
    """Fill the Jacobian, and take units in which the states at u are about 1."""
    system.piece = evaluate_field(system.field, u, system, system.derivative)
    for j in range(system.field.m):
        system.units[j] = abs(u[j]) + system.metric.floor[j] if u[j] != 0.0 else system.typical[j]


@kernel
def arbitrary(k: int) -> float:
    """Entry k of a vector to which no model's null vector is orthogonal by design."""
    return 1.0 + 0.9 * math.sin((k + 1.0) ** 2)


@kernel
def begin_evaluation(system: AugmentedSystem, u: Vector) -> None:
    """Make f = 0 the first equations."""
    system.piece = evaluate_field(system.field, u, system, system.derivative)
    copy(system.scale, system.units, system.field.m)


@kernel
def begin_equation(system: AugmentedSystem, row: int, value: float) -> None:
    """Start an added equation, whose derivative is then built up by `add_gradient`."""
    system.residual[row], system.residual_error[row], system.gradient_terms = value, 0.0, 0.0
    clear(system.gradient, len(system.gradient))


@kernel
def add_gradient(system: AugmentedSystem, row: int, w: Vector, v: Vector, v_parameter: float) -> None:
    """Add to an equation's derivative the gradient of wᵀ(Jv + f_p·v_parameter), with v and w held fixed.

    p is the first parameter. That term's rounding error is added to the equation's.
    """
    field, gradient = system.field, system.gradient
    n, m, variables, rows, columns = field.n, field.m, field.variables, field.rows, field.columns
    for j in range(n):
        field.direction[variables[j]] = v[j]
    field.direction[variables[n]] = v_parameter
    call_with_limits(field, system.second, 0)  # the Jacobian's derivative that way
    terms = 0.0  # the size of those of wᵀJv, and then of its change when the unknowns are rounded
    for k in range(len(rows)):
        i, j, bend = rows[k], columns[k], field.output[field.entries[k]]
        if w[i] != 0.0:  # a state that takes no part may have an infinite derivative
            gradient[j] += w[i] * bend
            if j < n and v[j] != 0.0:
                terms += abs(w[i] * field.jacobian[i, j] * v[j])
                system.gradient_terms += abs(w[i] * bend * v[j])
    for j in range(m + field.free):
        column = j if j < m else j - m + n
        value = field.values[variables[column]]
        terms += abs(gradient[column] * value) if value != 0.0 else 0.0
        system.derivative[row, j] = gradient[column]
    system.residual_error[row] += EPSILON * terms
