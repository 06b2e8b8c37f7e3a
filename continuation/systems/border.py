"""A curve of equilibria along which one expression h keeps a value c, in two parameters p and q.

    f(x, p, q) = 0
    h(x, p, q) = c

Such a curve borders a region without being a bifurcation. With h a state, it is where an equilibrium reaches a bound
or, for a huge c, leaves for infinity. With h a denominator or the two sides of a comparison and c nearly zero, it runs
beside a pole or a kink. It has no test functions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from continuation.compiled.arrays import EPSILON, Indices, Vector
from continuation.compiled.records import method
from continuation.compiled.routines import call_routine
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Window
from continuation.systems.base import DefiningSystem
from continuation.vector_field import Dynamics, Face, Sizes
from continuation.vector_field.face_field import evaluate_field


@dataclass(frozen=True)
class Border:
    """A kind of curve, as a class of defining systems is."""

    name: Kind
    node: int  # h
    level: float  # c
    type: ClassVar[str | None] = None
    shaping_tests: ClassVar[Sequence[int]] = ()
    extra_unknowns: ClassVar[int] = 0

    def __call__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> "BorderSystem":
        return BorderSystem(dynamics, sizes, face, windows, self)


class BorderSystem(DefiningSystem):
    landing_error = 1e-4

    address: int  # of the function for h, the magnitude of its terms, and its gradient
    level: float
    output: Vector
    slopes: Indices  # where the derivative by each unknown is in the output

    def __init__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window], border: Border) -> None:
        super().__init__(dynamics, sizes, face, windows)
        function = dynamics.code.expression(border.node)
        self.address, self.level, self.output = function.address, border.level, np.zeros(function.size)
        self.slopes = 2 + np.array([*face, *dynamics.indices(windows)], np.int64)

    @method
    def evaluate(self, u: Vector) -> None:
        field, output, row = self.field, self.output, self.field.m
        self.piece = evaluate_field(field, u, self, self.derivative)
        call_routine(self.address, (field.values, field.direction, output))
        self.residual[row], self.residual_error[row] = output[0] - self.level, EPSILON * output[1]
        for j in range(self.size):
            self.derivative[row, j] = output[self.slopes[j]]
