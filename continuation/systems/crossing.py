"""A curve of branch points inside a face, where two branches in p cross, as a second parameter q moves.

Two conditions make such a point, and only symmetry or the like lets both hold along a curve. So that the system is
still regular, f is unfolded by one more unknown μ, which is zero at every true branch point:

    f(x, p, q) + μ·b = 0
    h(x, p, q) = 0
    g(x, p, q) = 0

g = wᵀAv and the border b are those of `zero_eigenvalue.py`, for the face's block A of the Jacobian. The same bordered
matrix gives z and h with Az + f_p = h·b, so h = wᵀ(Az + f_p) is zero where f_p is in the range of A. Test functions:

    QUADRATIC   wᵀB(v, v)                      an onset, where the crossing branch changes its side
    PAIR        Π Re λ, over complex pairs     a zero-Hopf point

The unfolding is Moore's; see Beyn, Champneys, Doedel, Govaerts, Kuznetsov and Sandstede, Numerical continuation, and
computation of normal forms, in Handbook of Dynamical Systems 2 (2002).
"""

from collections.abc import Sequence

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Window
from continuation.systems.augmented import V_HAS_NO_PARAMETER, add_gradient, begin_equation, begin_evaluation
from continuation.systems.base import Test
from continuation.systems.zero_eigenvalue import ZeroEigenvalueSystem, solve_bordered
from continuation.vector_field import Dynamics, Face, Sizes


class CrossingSystem(ZeroEigenvalueSystem):
    name = Kind.BRANCH_POINT
    default_tests = (Test.QUADRATIC, Test.PAIR)
    extra_unknowns = 1

    z: Vector

    def __init__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> None:
        super().__init__(dynamics, sizes, face, windows)
        self.z = np.zeros(dynamics.n)
        self.field.is_available = False  # combining the equations of f would lose μ·b

    @method
    def evaluate(self, u: Vector) -> None:
        m, unfolding = self.field.m, self.size - 1
        begin_evaluation(self, u)
        for i in range(m):
            push = self.b[i] * self.units[i] ** 2  # b is a left vector, and this makes a rate of it
            self.residual[i] += u[unfolding] * push
            self.derivative[i, unfolding] = push
        self.derivative[m, unfolding] = self.derivative[m + 1, unfolding] = 0.0

        g = solve_bordered(self)
        begin_equation(self, m, _solve_for_parameter(self))
        add_gradient(self, m, self.w, self.z, 1.0)
        begin_equation(self, m + 1, g)
        add_gradient(self, m + 1, self.w, self.v, V_HAS_NO_PARAMETER)


@kernel
def _solve_for_parameter(system: CrossingSystem) -> float:
    """Find z, and return h."""
    n, m, units, x = system.field.n, system.field.m, system.units, system.work
    for i in range(m):
        x[i] = -system.field.jacobian[i, n] / units[i]
    x[m] = 0.0
    system.bordered.solve(m + 1, x)
    for i in range(m):
        system.z[i] = x[i] * units[i]
    return -x[m] * system.rate
