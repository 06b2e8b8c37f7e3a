"""A curve of branch points at which absent states invade a face, such as R0 = 1, in two parameters p and q.

    f(x, p, q) = 0     on the face
    g(x, p, q) = 0

g = wᵀDv comes from the bordered solves of `zero_eigenvalue.py`, and is zero just where the absent states' block D of
the Jacobian is singular. v is then completed on the face, to a null vector of the whole Jacobian. With B the second
derivative of f by the states, the test functions are:

    QUADRATIC     wᵀB(v, v)                      an onset, where the new branch turns from forward to backward
    PAIR          Π Re λ, over complex pairs     a zero-Hopf point
    DETERMINANT   det [F′; tᵀ]                   never reported; it shortens steps where two curves nearly cross

QUADRATIC is the coefficient a of Castillo-Chavez and Song, Mathematical Biosciences and Engineering 1 (2004), 361–404.
"""

from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.outcomes.kinds import Kind
from continuation.systems.augmented import V_HAS_NO_PARAMETER, add_gradient, begin_equation, begin_evaluation
from continuation.systems.base import Test
from continuation.systems.zero_eigenvalue import ZeroEigenvalueSystem, solve_bordered


class InvasionSystem(ZeroEigenvalueSystem):
    name = Kind.BRANCH_POINT
    default_tests = (Test.DETERMINANT, Test.QUADRATIC, Test.PAIR)
    shaping_tests = (Test.DETERMINANT,)

    def block(self) -> tuple[int, int]:
        return self.field.m, self.field.n

    @method
    def evaluate(self, u: Vector) -> None:
        begin_evaluation(self, u)  # f, in the first m rows
        g, g_row = solve_bordered(self), self.field.m  # the solve also sets v and w
        begin_equation(self, g_row, g)
        _complete_on_face(self)
        add_gradient(self, g_row, self.w, self.v, V_HAS_NO_PARAMETER)


@kernel
def _complete_on_face(system: InvasionSystem) -> None:
    """Find how the face's states respond to the invaders: solve the face's rows of Jv = 0 for their part of v."""
    n, m, jacobian, units, x = system.field.n, system.field.m, system.field.jacobian, system.units, system.work
    for i in range(m):
        x[i] = 0.0
        for j in range(m, n):
            x[i] -= jacobian[i, j] * system.v[j]
        for j in range(m):
            system.bordered.matrix[i, j] = jacobian[i, j] * units[j]
    system.bordered.factor(m, system.bordered.ones)
    system.bordered.solve(m, x)
    for i in range(m):
        system.v[i] = x[i] * units[i]
