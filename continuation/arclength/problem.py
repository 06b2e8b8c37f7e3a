"""What the stepper needs to know of a curve, and what it knows of a point on one.

A curve is the set of solutions of F(u) = 0, with one more unknown than equations. The corrector makes the system
square by asking that u stay in a hyperplane, which adds the row `normal` under the Jacobian:

    ⎡ F′(u)·scale ⎤
    ⎣   normal    ⎦

A *test function* is a function along the curve whose zeros are its special points, and such a zero is an *event*.
Tests are numbered. The first three mean the same on every curve, and a problem numbers its own from OWN_TESTS.
"""

import math
from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np

from continuation.arclength.metric import Metric, keep_ties, rescale
from continuation.arclength.newton import Equations, subtract_step
from continuation.compiled.arrays import Flags, Vector
from continuation.compiled.records import Record, method
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import Kind

STABILITY_JUMP = 0  # no function, but an event: `unstable` changed though no test did, as at a multiple eigenvalue
TURNING_POINT = 1  # the tangent's component in the first parameter, which the stepper fills in: zero at a fold
DETERMINANT = 2  # the determinant of the matrix above: zero where another curve crosses
OWN_TESTS = 3


class CurvePoint(Record):
    """A point on the curve."""

    u: Vector
    scale: Vector  # of each unknown here
    tangent: Vector  # of length 1 in units of `scale`
    tangent_length: float  # its length as solved for, before it was made 1
    bend: Vector  # b, c and h₀ of the predictor
    twist: Vector
    last_step: float
    position_error: float  # the rounding error of u, in units of `scale`
    piece: float  # see Problem.piece
    tests: Vector
    test_errors: Vector  # their rounding errors; a test that is smaller has no sign
    unstable: int  # how many modes certainly grow
    undecided: int  # and how many are within rounding of neutral

    def __init__(self, size: int, tests: int) -> None:
        self.u, self.scale, self.tangent, self.bend, self.twist = np.ones((5, size))
        self.tests, self.test_errors = np.zeros((2, tests))


class Problem(Equations):
    """A kind of curve. A subclass gives `linearize` and `solve`, and overrides whatever else it needs.

    `size` counts the unknowns. `linearize` fills all but the last entry of `residual`, which stays zero, and factors
    the matrix above. The first equations are those of the states.
    """

    test_count: ClassVar[int] = OWN_TESTS
    default_tests: ClassVar[Collection[int]] = ()  # those that are watched
    edge_tests: ClassVar[Collection[int]] = ()  # those whose zero counts even when it lies on the window's edge
    terminal_tests: ClassVar[Mapping[int, End | Kind]] = {}  # those at whose zero the curve ends, and its name

    metric: Metric
    normal: Vector  # set by the corrector
    piece: float  # for F with kinks, `linearize` sets a number that tells which smooth piece it used
    landing_tolerance: float  # the scaled error allowed in an end at which states vanish; see bounds.py
    pauses: bool  # `accept` sets it to make the stepper return, as for a problem that must change its size
    watched: Flags  # for each test, whether it is in the collections above
    on_edge: Flags
    terminal: Flags

    def __init__(self, metric: Metric, landing_tolerance: float = 1e-9) -> None:
        super().__init__(len(metric.low))
        self.metric, self.normal, self.landing_tolerance = metric, np.zeros(self.size), landing_tolerance
        self.watched, self.on_edge, self.terminal = np.zeros((3, self.test_count), bool)
        self.on_edge[list(self.edge_tests)] = self.terminal[list(self.terminal_tests)] = True
        self.watch(self.default_tests)

    @method
    def evaluate(self, u: Vector) -> None:
        """Set `residual` and `residual_error` alone, for the equations as they are written."""
        self.linearize(u)

    @method
    def move(self, u: Vector, step: Vector) -> float:
        keep_ties(self.metric, self.scale, step)
        return subtract_step(self, u, step)

    @method
    def weights(self, u: Vector, scale: Vector) -> None:
        """Write the scales at u that weigh the inner product: ⟨a, b⟩ = Σ aⱼbⱼ / scaleⱼ²."""
        rescale(self.metric, u, scale)

    @method
    def tests(self, point: CurvePoint) -> bool:
        """Fill in the tests and stability of the point that was just corrected. Return False if they have no value."""
        return True

    @method
    def begin(self, curve: int) -> None:
        """Called before each curve or guess, with its number among those of one call. It must forget the last."""

    @method
    def prepare(self, u: Vector) -> bool:
        """Do what `accept` does, for a guess that follows no point. Return False if no curve can be there."""
        return True

    @method
    def is_admissible(self) -> bool:
        """Whether the solution that was just corrected is one of those that the equations are meant to describe."""
        return True

    @method
    def longest_step(self, point: CurvePoint) -> float:
        """Its own limit on the step from a point. A step that left a piece and came back to it would hide two kinks."""
        return math.inf

    @method
    def accept(self, point: CurvePoint) -> None:
        """Called at each point that is kept, to renew whatever `linearize` takes from the last one."""

    def watch(self, tests: Collection[int]) -> None:
        """Locate the zeros of these tests, and of no others."""
        self.watched[:] = False
        self.watched[list(tests)] = True

    def is_defined(self, u: Vector) -> bool:
        """Whether F has a value at u. It tells a curve that leaves F's domain from one that stalls."""
        return True
