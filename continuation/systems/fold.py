"""A curve of folds in two parameters p and q, on an invariant face: some states may be held at zero.

    f(x, p, q) = 0     for the m states on the face
    g(x, p, q) = 0

g = wᵀAv is zero just where A, the Jacobian of those m equations, is singular; v and w are then its null vectors. All
three come from the bordered solves of `zero_eigenvalue.py`. Let B be the second derivative of f by the states, λ the
eigenvalues of the whole Jacobian other than the zero one, F′ the derivative of (f, g) and t the tangent. The tests are:

    QUADRATIC     wᵀB(v, v)                a cusp
    DOUBLE_ZERO   wᵀv                      a Bogdanov–Takens point
    PAIR          Π Re λ, over the pairs   a zero-Hopf point
    DETERMINANT   det [F′; tᵀ]             never reported; it shortens the steps where two curves nearly cross

Kuznetsov, Elements of Applied Bifurcation Theory, 3rd edition (2004), section 10.3.
"""

from continuation.compiled.arrays import Vector
from continuation.compiled.records import method
from continuation.outcomes.kinds import Kind
from continuation.systems.augmented import V_HAS_NO_PARAMETER, add_gradient, begin_equation, begin_evaluation
from continuation.systems.base import Test
from continuation.systems.zero_eigenvalue import ZeroEigenvalueSystem, solve_bordered


class FoldSystem(ZeroEigenvalueSystem):
    name = Kind.FOLD
    default_tests = (Test.DETERMINANT, Test.QUADRATIC, Test.DOUBLE_ZERO, Test.PAIR)
    shaping_tests = (Test.DETERMINANT, Test.QUADRATIC)  # enough for the slices of a surface, which need the cusps

    @method
    def evaluate(self, u: Vector) -> None:
        begin_evaluation(self, u)  # f, in the first m rows
        g, g_row = solve_bordered(self), self.field.m  # the solve also sets v and w
        begin_equation(self, g_row, g)
        add_gradient(self, g_row, self.w, self.v, V_HAS_NO_PARAMETER)  # ∂g = +wᵀ(∂A)v, by every unknown
