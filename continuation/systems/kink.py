"""A curve of equilibria that lie on a kink, in two parameters p and q.

    f₋(x, p, q) = 0
    h(x, p, q) = 0

h is the gap of the comparison that switches there, and f₋ and f₊ are the rates on its two sides. Each is continued
smoothly beyond the kink, so it does not matter on which side rounding puts a point.

The equilibria of each piece form a surface, and the two surfaces meet along this curve. With t the curve's tangent,
and d± the unit vector at right angles to it in which h rises on each surface, s± = (d_p t_q − d_q t_p)± says to which
side of the curve in the plane of p and q that leads. It is zero where that piece's Jacobian is singular. One piece
holds where h < 0 and the other where h > 0, so both lie to the same side, and make a fold, just where s₋s₊ < 0.

    ZERO          s₋s₊           the curve ends where a smooth fold curve meets it; beyond, it is of the other kind
    DETERMINANT   det [F′; tᵀ]   never reported; it shortens the steps where two curves nearly cross

For one comparison, s₋s₊ has the sign of det A₋·det A₊. It also serves where symmetry switches several at once.

di Bernardo, Budd, Champneys and Kowalczyk, Piecewise-smooth Dynamical Systems (2008), call the two kinds a non-smooth
fold and persistence.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from continuation.arclength.dense import determinant_test
from continuation.arclength.events import CAUTION
from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import EPSILON, Matrix
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.linalg.lu import Factors
from continuation.linalg.vectors import clear, copy
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Window
from continuation.systems.base import Test
from continuation.systems.border import Border, BorderSystem
from continuation.vector_field import Dynamics, Face, Sizes
from continuation.vector_field.face_field import FaceField, evaluate_field

AT_KINK = "kink"  # the type of a fold at one


@dataclass(frozen=True)
class Kink:
    """A kind of curve: the stretches of one kink on which branches turn back, or those on which they pass through."""

    sides: tuple[tuple[int, bool], ...]  # each switch that changes there, and its value where the first is true
    is_fold: bool
    shaping_tests: ClassVar[Sequence[int]] = (Test.DETERMINANT, Test.ZERO)
    extra_unknowns: ClassVar[int] = 0

    @property
    def name(self) -> Kind:
        return Kind.FOLD if self.is_fold else Kind.KINK

    @property
    def type(self) -> str | None:
        return AT_KINK if self.is_fold else None

    def pieces(self, dynamics: Dynamics) -> tuple[Dynamics, Dynamics]:
        """The model on each side."""
        return dynamics.on_piece(dict(self.sides)), dynamics.on_piece({node: not side for node, side in self.sides})

    def __call__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> "KinkSystem":
        return KinkSystem(dynamics, sizes, face, windows, self)


class KinkSystem(BorderSystem):
    default_tests = (Test.DETERMINANT, Test.ZERO)
    terminal_tests: ClassVar[Mapping[int, End | Kind]] = {Test.ZERO: End.ZERO_EIGENVALUE}

    is_fold: bool
    far: FaceField  # f₊
    far_factors: Factors
    work: Matrix  # rows for u, d and t

    def __init__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window], kink: Kink) -> None:
        near, far = kink.pieces(dynamics)
        super().__init__(near, sizes, face, windows, Border(kink.name, near.code.held_gap(kink.sides[0][0]), 0.0))
        self.is_fold, self.far = kink.is_fold, FaceField(far, face, dynamics.indices(windows))
        self.far.is_sparse, self.far_factors, self.work = False, Factors(self.size), np.zeros((3, self.size))

    @method
    def is_admissible(self) -> bool:
        near, far = _sides(self)
        return near * far < 0.0 if self.is_fold else near * far > 0.0

    @method
    def tests(self, point: CurvePoint) -> bool:
        determinant_test(self, point)
        near, far = _sides(self)
        point.tests[Test.ZERO.value] = near * far
        point.test_errors[Test.ZERO.value] = CAUTION * (point.position_error + EPSILON) * abs(near * far)
        return math.isfinite(near * far)


@kernel
def _sides(system: KinkSystem) -> tuple[float, float]:
    """s₋ and s₊, where the system was last linearized."""
    field, far, matrix, u = system.field, system.far, system.far_factors.matrix, system.work[0]
    m, size = field.m, system.size
    copy(field.values, far.values, len(far.values))
    for j in range(size):
        u[j] = field.values[field.variables[j if j < m else j - m + field.n]]
        matrix[m, j], matrix[m + 1, j] = system.output[system.slopes[j]], system.normal[j] / system.scale[j]
    evaluate_field(far, u, system, matrix)
    is_defined = system.far_factors.factor(size, system.scale)
    return _side(system, system.factors), _side(system, system.far_factors) if is_defined else math.nan


@kernel
def _side(system: KinkSystem, factors: Factors) -> float:
    """s for one piece, from the factors of its [f′; h′; normal]."""
    m, size, d, t = system.field.m, system.size, system.work[1], system.work[2]
    clear(d, size)
    clear(t, size)
    d[m] = t[m + 1] = 1.0
    factors.solve(size, d)
    factors.solve(size, t)
    along = t_square = d_square = 0.0
    for j in range(size):
        along += d[j] * t[j]
        t_square += t[j] * t[j]
    for j in range(size):
        d_square += (d[j] - t[j] * along / t_square) ** 2
    return (d[m] * t[m + 1] - d[m + 1] * t[m]) / math.sqrt(d_square * t_square)
