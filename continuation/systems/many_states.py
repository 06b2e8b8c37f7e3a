"""A branch of a model with many states: the system of `equilibrium.py`, with two of its products replaced.

    DETERMINANT   1/|x| for the shortest x with F′x = b, where b is arbitrary
    ZERO          the least |λ| of the absent states' block

Each keeps the sign and the zeros of its product. That would move as the n-th power of a rate that n stages share, and
so keep the steps short.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arclength.events import CAUTION
from continuation.arclength.problem import CurvePoint
from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import method
from continuation.linalg.vectors import scaled_dot
from continuation.results.windows import Window
from continuation.systems.base import Test
from continuation.systems.equilibrium import EquilibriumSystem, set_tests
from continuation.vector_field import Dynamics, Face, Sizes


class ManyStatesSystem(EquilibriumSystem):
    push: Vector  # b, over the states' scales

    def __init__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> None:
        super().__init__(dynamics, sizes, face, windows)
        self.push = np.sin(np.arange(1.0, len(face) + 1) ** 2) + 0.5  # arbitrary, and the same in every run

    @method
    def tests(self, point: CurvePoint) -> bool:
        defined, spectrum, zero, least = set_tests(self, point), self.spectrum, Test.ZERO.value, math.inf
        resize_determinant(self, point)
        for i in range(self.field.m, self.field.n):
            modulus = math.hypot(spectrum.real[i], spectrum.imaginary[i])
            if modulus < least:
                least = modulus
                point.tests[zero], point.test_errors[zero] = math.copysign(least, point.tests[zero]), spectrum.errors[i]
        return defined


@kernel
def resize_determinant(system: ManyStatesSystem, point: CurvePoint) -> None:
    """Make it 1/|x|, in the point's scales. If it had no sign, it has none."""
    x, size, test = system.step, system.size, Test.DETERMINANT.value
    for i in range(size):
        x[i] = system.push[i] * point.scale[i] if i < size - 1 else 0.0
    system.solve(x)
    for j in range(size):
        x[j] *= system.scale[j]
    along = scaled_dot(x, point.tangent, point.scale, size)
    for j in range(size):
        x[j] -= along * point.tangent[j]
    value = 1.0 / math.sqrt(scaled_dot(x, x, point.scale, size)) if size > 1 else 1.0
    point.tests[test] = math.copysign(value, point.tests[test])
    point.test_errors[test] = CAUTION * value if point.test_errors[test] > 0.0 else 0.0
