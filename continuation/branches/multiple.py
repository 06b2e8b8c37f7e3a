"""A curve on which symmetry holds several eigenvalues on the imaginary axis at once.

The usual equations of a branch point or a Hopf point are singular there. So they are written for another field,

    fⱼ − γ·(xⱼ − s·xₖ)    for each tie xⱼ = s·xₖ of a subspace that holds just one of the critical eigenvectors.

In that subspace it is the model's own field. Every eigenvalue across it is less by γ, and the one left is simple.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from continuation.branches.reduced import InSubspace
from continuation.branches.special_points import MULTIPLE, SpecialPoint
from continuation.compiled.arrays import Vector
from continuation.model.codegen import Tie
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Window
from continuation.systems import CrossingSystem, HopfSystem, InvasionSystem, SystemType, Test
from continuation.systems.base import DefiningSystem
from continuation.vector_field import Dynamics, Face, Sizes, symmetry

PULL = 2.0  # γ is a power of two above this many times the greatest eigenvalue at a seed


@dataclass(frozen=True)
class MultipleCrossing:
    """A kind of curve, as a class of defining systems is."""

    simple: SystemType
    ties: tuple[Tie, ...]
    pull: float  # γ
    type: ClassVar[str | None] = MULTIPLE
    shaping_tests: ClassVar[Sequence[int]] = ()

    @property
    def name(self) -> Kind:
        return self.simple.name

    @property
    def extra_unknowns(self) -> int:
        return self.simple.extra_unknowns

    def __call__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> DefiningSystem:
        system = self.simple(dynamics.pulled(self.ties, self.pull), sizes, face, windows)
        system.default_tests = [Test.DOUBLE_ZERO] if self.simple is HopfSystem else []  # type: ignore[misc]
        return system


def simple_kind(kind: SystemType) -> SystemType:
    return kind.simple if isinstance(kind, MultipleCrossing | InSubspace) else kind


def kind_through(
    dynamics: Dynamics,
    windows: Sequence[Window],
    special: SpecialPoint,
    units: Vector,
    known: Sequence[MultipleCrossing],
) -> MultipleCrossing | None:
    """One of those `known`, if it will do, so that a curve is traced once. None if no symmetry is the cause."""
    frequency, options = special.details.get("frequency", 0.0), []
    for ties, direction in symmetry.breakings(dynamics, windows, special.point, units, frequency):
        invades = np.delete(direction, special.face).any()
        options.append((HopfSystem if frequency else InvasionSystem if invades else CrossingSystem, ties))
    if (usable := next((kind for kind in known if (kind.simple, kind.ties) in options), None)) or not options:
        return usable
    fastest = np.abs(np.linalg.eigvals(dynamics.jacobian(special.point)[:, : dynamics.n])).max()
    least = PULL * fastest if fastest > symmetry.NULL else 1.0
    return MultipleCrossing(*options[0], float(2.0 ** np.ceil(np.log2(least))))
