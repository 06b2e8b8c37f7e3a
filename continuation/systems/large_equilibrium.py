"""A branch of a large model: the equations of `many_states.py`, with tests that need few eigenvalues.

    ZERO   the least |λ| of the absent states' block D, negative if D has an odd number of unstable modes
    PAIR   the product of the few least |Re λ|/|λ| of the pairs that are followed, with the sign of `pairs.py`

Each has the zeros of the product that it stands for. Close to a fold, where the tangent's t_p is lost in rounding, the
least eigenvalue of the face's block A takes its place. The eigenvalues are followed as in `linalg/rightmost.py`.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arclength.dense import determinant_test
from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import Vector
from continuation.compiled.records import callback, method
from continuation.linalg.rightmost import LIGHTLY_DAMPED, TOLERANCE, Rightmost, dampings
from continuation.results.windows import Window
from continuation.systems.base import Test, begin_curve
from continuation.systems.many_states import ManyStatesSystem, resize_determinant
from continuation.systems.pairs import carry_sign
from continuation.vector_field import Dynamics, Face, Sizes
from continuation.vector_field.eigenvalues import CLEAR

MOST_FACTORS = 4  # in PAIR


class LargeEquilibriumSystem(ManyStatesSystem):
    is_new_curve: bool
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
        resize_determinant(self, point)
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
        self.growing, self.pairs = present.growing + absent.growing, present.unstable_pairs + absent.unstable_pairs
        self.values[Test.PAIR], self.errors[Test.PAIR] = 1.0, 0.0
        if len(damping := dampings(values)):
            least, *others = damping.argsort()[:MOST_FACTORS]
            weight = np.minimum(damping[others] / LIGHTLY_DAMPED, 1.0).prod()
            self.values[Test.PAIR] = weight * damping[least]
            self.errors[Test.PAIR] = weight * (TOLERANCE + error / abs(values[values.imag > 0][least]))
        return True
