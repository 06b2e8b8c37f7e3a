"""A branch of a large model: the equations of `equilibrium.py`, with tests that need few eigenvalues.

    DETERMINANT   1/|x| for the shortest x with F′x = b, where b is arbitrary; with the sign of the determinant
    ZERO          the least |λ| of the absent states' block D, negative if D has an odd number of unstable modes
    PAIR          the least |Re λ|/|λ| of the complex pairs that are followed, with the sign of `pairs.py`

Each has the zeros of the product that it stands for. That would move as the n-th power of a rate that n groups share,
and so keep the steps short. Close to a fold, where the tangent's t_p is lost in rounding, the least eigenvalue of the
face's block A takes its place. The eigenvalues are followed as in `linalg/rightmost.py`.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arclength.dense import determinant_test
from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import callback, method
from continuation.linalg.rightmost import TOLERANCE, Rightmost
from continuation.linalg.vectors import scaled_dot
from continuation.results.windows import Window
from continuation.systems.base import Test, begin_curve
from continuation.systems.equilibrium import EquilibriumSystem
from continuation.systems.pairs import carry_sign
from continuation.vector_field import Dynamics, Face, Sizes
from continuation.vector_field.eigenvalues import CLEAR


class LargeEquilibriumSystem(EquilibriumSystem):
    is_new_curve: bool
    push: Vector  # b, over the states' scales
    turning_ratio: float  # of t_p to the least eigenvalue of A, where t_p was last well above its rounding error
    values: Vector  # of the tests; in the place of t_p, that eigenvalue
    errors: Vector
    unstable: int
    undecided: int
    growing: int  # see `PairSign`
    pairs: int

    def __init__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> None:
        super().__init__(dynamics, sizes, face, windows)
        self.values, self.errors = np.zeros((2, self.test_count))
        self.push = np.sin(np.arange(1.0, len(face) + 1) ** 2) + 0.5  # arbitrary, and the same in every run
        blocks = (0, len(face)), (len(face), dynamics.n - len(face))
        self._blocks = [Rightmost(*block, self.field.rows, self.field.columns, dynamics.is_sparse) for block in blocks]

    def has_missed_events(self) -> bool:
        missed = any(block.has_missed for block in self._blocks)
        for block in self._blocks:
            block.has_missed = False
        return missed

    @method
    def begin(self, curve: int) -> None:
        begin_curve(self, curve)
        self.is_new_curve, self.turning_ratio = True, math.nan

    @method
    def tests(self, point: CurvePoint) -> bool:
        determinant_test(self, point)
        determinant = Test.DETERMINANT.value
        point.tests[determinant] = math.copysign(1.0 / _response(self, point), point.tests[determinant])
        defined = self.follow_eigenvalues()
        point.unstable, point.undecided = self.unstable, self.undecided
        for test in (Test.ZERO.value, Test.PAIR.value):
            point.tests[test], point.test_errors[test] = self.values[test], self.errors[test]
        pair, turning = Test.PAIR.value, Test.TURNING_POINT.value
        point.tests[pair] *= carry_sign(self.pair_sign, self.growing, self.pairs, self.values[pair] > self.errors[pair])
        if abs(point.tests[turning]) > CLEAR * point.test_errors[turning]:
            self.turning_ratio = point.tests[turning] / self.values[turning]
        elif math.isfinite(self.turning_ratio):
            point.tests[turning] = self.turning_ratio * self.values[turning]
            point.test_errors[turning] = abs(self.turning_ratio) * self.errors[turning]
        return defined

    @callback
    def follow_eigenvalues(self) -> bool:
        for block in self._blocks if self.is_new_curve else ():
            block.forget()
        self.is_new_curve, (present, absent) = False, self._blocks
        if not all(block.update(self.field.jacobian, self.field.is_wanted) for block in self._blocks):
            return False
        values, error = np.concatenate([block.values for block in self._blocks]), sum(b.error for b in self._blocks)
        self.unstable = sum(block.unstable for block in self._blocks)
        self.undecided = int((np.abs(values.real) <= error).sum())
        self.values[Test.ZERO], self.errors[Test.ZERO] = absent.signed_least, absent.error
        self.values[Test.TURNING_POINT], self.errors[Test.TURNING_POINT] = present.signed_least, present.error
        pairs = values[values.imag > 0]
        dampings = np.abs(pairs.real) / np.abs(pairs)
        self.growing, self.pairs = present.growing + absent.growing, present.unstable_pairs + absent.unstable_pairs
        self.values[Test.PAIR] = dampings.min(initial=1.0)
        self.errors[Test.PAIR] = TOLERANCE + error / np.abs(pairs[dampings.argmin()]) if len(pairs) else 0.0
        return True


@kernel
def _response(system: LargeEquilibriumSystem, point: CurvePoint) -> float:
    """|x|, in the point's scales."""
    x, size = system.step, system.size
    for i in range(size):
        x[i] = system.push[i] * point.scale[i] if i < size - 1 else 0.0
    system.solve(x)
    for j in range(size):
        x[j] *= system.scale[j]
    along = scaled_dot(x, point.tangent, point.scale, size)
    for j in range(size):
        x[j] -= along * point.tangent[j]
    return math.sqrt(scaled_dot(x, x, point.scale, size))
