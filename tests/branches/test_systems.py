"""Each defining system's equations and derivatives, against sympy and the formulas in its docstring."""

import numpy as np
import pytest
import sympy

import continuation as ct
from continuation.arclength.dense import DenseProblem
from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import entry
from continuation.results.windows import Window
from continuation.systems.crossing import CrossingSystem
from continuation.systems.equilibrium import EquilibriumSystem
from continuation.systems.fold import FoldSystem
from continuation.systems.hopf import HopfSystem
from continuation.systems.invasion import InvasionSystem
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.sizes import Sizes

# x and y are on the face, and z and w can be absent. The model lists them in another order.
RATES = {
    "z": "z*(p*x - 1 - z) + w*exp(q*y)",
    "x": "p - x*y**2 + q*sin(y) - x/5 - z*x",
    "w": "z*x*y/(1 + q) - 2*w",
    "y": "x*y**2 - y + q*p**2*x/10 + w",
}
x, y, z, w, p, q, mu = sympy.symbols("x y z w p q mu")
F = sympy.Matrix([RATES[name] for name in "xyzw"])
J = F.jacobian([x, y, z, w]).subs({z: 0, w: 0})
ON_FACE, A, D = F[:2, :].subs({z: 0, w: 0}), J[:2, :2], J[2:, 2:]
AT = {x: 1.3, y: 0.8, p: 0.7, q: 0.4, mu: 0.2}  # on no curve: the derivatives must hold wherever Newton's method goes


@entry
def evaluate(problem: DenseProblem, u: Vector) -> None:
    problem.evaluate(u)


@entry
def prepare(problem: DenseProblem, u: Vector) -> bool:
    return problem.prepare(u)


def evaluated(kind, unknowns):
    dynamics = Dynamics(ct.Model(RATES, {"q": AT[q], "p": 9}))
    windows = [Window(name.name, 0, 1) for name in unknowns if name in (p, q)]
    system = kind(dynamics, Sizes.of(dynamics, np.array([[2.0, 3, 5, 7, 0, 0, 0]])), (1, 3), windows)
    u = np.array([AT[name] for name in unknowns])
    assert prepare(system, u + 0.05)  # the borders are those of an earlier point
    system.scale[:2] = 0.3, 1.7
    evaluate(system, u)
    return system


def compare(system, added, unknowns, rates=ON_FACE):
    equations = sympy.Matrix([*rates, *added])
    assert system.residual[:-1] == pytest.approx(np.array(equations.subs(AT), float).ravel(), rel=1e-10)
    assert system.derivative[:-1] == pytest.approx(np.array(equations.jacobian(unknowns).subs(AT), float), rel=1e-9)


def corner(block, b, c, right=(0, 0, 1)):
    """Minus the last unknown of a bordered system, by Cramer's rule."""
    matrix = block.row_join(sympy.Matrix(b)).col_join(sympy.Matrix([[*c, 0]]))
    return -matrix[:, :2].row_join(sympy.Matrix(right)).det("laplace") / matrix.det("laplace")


def borders(system):
    """In the model's own units."""
    block = slice(system.first, system.stop)
    return system.b[block] * system.units[block] ** 2, system.c[block] / system.units[block] ** 2


def test_equilibria():
    compare(evaluated(EquilibriumSystem, [x, y, p]), [], [x, y, p])


def test_folds():
    system = evaluated(FoldSystem, [x, y, p, q])
    compare(system, [corner(A, *borders(system))], [x, y, p, q])


def test_invasions():
    system = evaluated(InvasionSystem, [x, y, p, q])
    compare(system, [corner(D, *borders(system))], [x, y, p, q])
    assert np.array(J.subs(AT), float)[:2] @ system.v == pytest.approx([0, 0], abs=1e-13)


def test_crossings():
    system = evaluated(CrossingSystem, [x, y, p, q, mu])
    b, c = borders(system)
    added = [corner(A, b, c, (*-ON_FACE.diff(p), 0)), corner(A, b, c)]
    compare(system, added, [x, y, p, q, mu], ON_FACE + mu * sympy.Matrix(b))


def test_hopf_points():
    """The complex pair is the face's, so its sum and product are the trace and determinant of that block."""
    system = evaluated(HopfSystem, [x, y, p, q])
    compare(system, [A.trace()], [x, y, p, q])
    assert system.kappa == pytest.approx(float(A.det().subs(AT)))
