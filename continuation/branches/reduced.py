"""Curves of a symmetric model, traced with the reduced equations of their subspace. One stands for all its images."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from continuation.branches.paths import ModelTracer, Path
from continuation.branches.special_points import MULTIPLE, SpecialPoint, frequencies_at
from continuation.branches.walls import WALL, WALLED, Walls
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.outcomes.ends import Evidence
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Window
from continuation.systems import CrossingSystem, FoldSystem, HopfSystem, InvasionSystem, SystemType
from continuation.systems.base import DefiningSystem
from continuation.vector_field import Dynamics, Face, Sizes, symmetry
from continuation.vector_field.subspaces import NEARLY, SAME, WALL_DISTANCE, Subspace, Subspaces

CRITICAL = 1e-6  # of the greatest eigenvalue
DEGREE, APART, FURTHEST = 3, 1.5, 200.0  # of an extrapolation to a wall; and its points' distances from there, in ratio
WALL_ERROR = 1e-5  # scaled: the most that its last point may change it
NEAR_STALL = 0.02  # relative; the states of a curve part as the square root of its parameters' distance, or the fourth
_SYSTEMS: dict[Kind, SystemType] = {Kind.FOLD: FoldSystem, Kind.HOPF: HopfSystem, Kind.BRANCH_POINT: InvasionSystem}


@dataclass(frozen=True)
class InSubspace:
    """A kind of curve, as a class of defining systems is. Its face is the subspace's leaders."""

    simple: SystemType
    subspace: Subspace
    type: str | None = None

    @property
    def name(self) -> Kind:
        return self.simple.name

    @property
    def shaping_tests(self) -> Collection[int]:
        return self.simple.shaping_tests

    @property
    def extra_unknowns(self) -> int:
        return self.simple.extra_unknowns

    @property
    def wall_distance(self) -> float:
        return self.subspace.breaking_distance if self.simple is InvasionSystem else WALL_DISTANCE

    def are_clear(self, points: Matrix, subspaces: Subspaces) -> Flags:
        """Which of its solutions are far enough from the walls to start a curve."""
        return ~subspaces.are_more_even(points, self.subspace, self.wall_distance)

    def __call__(self, dynamics: Dynamics, sizes: Sizes, face: Face, windows: Sequence[Window]) -> DefiningSystem:
        reduced = self.subspace.reduced(dynamics)
        if self.simple not in WALLED:
            return self.simple(reduced, sizes, face, windows)
        system = WALLED[self.simple](reduced, sizes, face, windows)
        system.walls = Walls(self.subspace, self.wall_distance)
        return cast(DefiningSystem, system)


class SubspaceTracer(ModelTracer):
    kind: InSubspace

    def watch(self, tests: Collection[int]) -> None:
        super().watch([*tests, WALL])

    def points(self, u: Matrix) -> Matrix:
        return self.kind.subspace.filled(super().points(u))


def tracer_for(
    dynamics: Dynamics, sizes: Sizes, kind: SystemType, face: Face, windows: Sequence[Window], max_step: float
) -> ModelTracer:
    tracer = SubspaceTracer if isinstance(kind, InSubspace) else ModelTracer
    return tracer(dynamics, sizes, kind, face, windows, max_step)


def subspace_of(kind: SystemType) -> Subspace | None:
    return kind.subspace if isinstance(kind, InSubspace) else None


def face_of(tracer: ModelTracer) -> Face:
    """The states that are present on its curves."""
    return tracer.kind.subspace.face if isinstance(tracer.kind, InSubspace) else tracer.face


def critical_block(dynamics: Dynamics, subspace: Subspace, point: Vector, frequency: float = 0.0) -> int | None:
    """The block that has the eigenvalue iω at a point. None if that eigenvalue breaks no symmetry."""
    if not subspace.blocks:
        return None
    slopes = subspace.reduced(dynamics).jacobian(subspace.bare(point))
    spare = {slot for block in subspace.blocks for slot in block.slots}
    rest = [state for state in range(dynamics.n) if state not in spare and (frequency or state not in subspace.leaders)]
    gaps = [
        np.abs(np.linalg.eigvals(slopes[np.ix_(slots, slots)]) - 1j * frequency).min(initial=np.inf)
        for slots in (*(block.slots for block in subspace.blocks), rest)
    ]
    return best if (best := int(np.argmin(gaps))) < len(subspace.blocks) else None


def kind_at(dynamics: Dynamics, simple: SystemType, subspace: Subspace, point: Vector) -> InSubspace:
    """That of the curve through a special point of a branch in a subspace."""
    if simple not in (InvasionSystem, HopfSystem) or all(block.copies == 1 for block in subspace.blocks):
        return InSubspace(simple, subspace)
    frequency = frequencies_at(dynamics, point, 1.0)[0] if simple is HopfSystem else 0.0
    block = critical_block(dynamics, subspace, point, frequency)
    return InSubspace(simple, subspace, None if block is None or subspace.blocks[block].copies == 1 else MULTIPLE)


def in_subspace(dynamics: Dynamics, subspaces: Subspaces, special: SpecialPoint) -> tuple[InSubspace, Vector] | None:
    """The kind of curve and a seed, for a point that the whole equations gave. None unless it is simple there."""
    subspace, point = subspaces.around(special.point, NEARLY if special.kind == Kind.BRANCH_POINT else SAME)
    slopes = subspace.reduced(dynamics).jacobian(subspace.bare(point))[:, : dynamics.n]
    if not np.isfinite(slopes).all() or (special.system is None and not special.is_multiple):
        return None
    values = np.linalg.eigvals(slopes) - 1j * special.details.get("frequency", 0.0)
    if np.sort(np.abs(values))[1] < CRITICAL * np.abs(values).max():
        return None
    simple = _SYSTEMS[special.kind]
    if simple is InvasionSystem:
        own = np.abs(np.linalg.eigvals(slopes[np.ix_(subspace.leaders, subspace.leaders)]))
        if own.min(initial=np.inf) < 2 * np.abs(values).min() + 1e-12 * np.abs(values).max():
            simple = CrossingSystem
    return kind_at(dynamics, simple, subspace, point), point


def end_on_subspaces(path: Path, subspaces: Subspaces) -> None:
    """A curve's equations are singular where it meets more symmetric equilibria, so it may stall just short of them."""
    subspace = subspace_of(path.tracer.kind)
    for k in (k for k, end in enumerate(path.ends) if end.is_unexplained_stall):
        if subspace and subspaces.are_more_even(path.points[[-k]], subspace, NEAR_STALL)[0]:
            path.ends[k] = path.ends[k].explained(Kind.BRANCH_POINT, Evidence.ON_FACE)


def point_on_wall(path: Path, row: int, subspaces: Subspaces) -> Vector | None:
    """Where a curve that ends at a wall, in its first or last row, would meet it. None if it only runs beside it."""
    points, n = path.points[:: -1 if row else 1], path.tracer.dynamics.n
    ties = subspaces.ties_near(points[0], NEARLY / WALL_DISTANCE * cast(InSubspace, path.tracer.kind).wall_distance)
    excesses = np.array([points[:, j] - sign * points[:, k] for j, k, sign in ties]) / subspaces.units[:n].max()
    distances, rows = excesses[np.abs(excesses[:, 0]).argmax()], [0]
    for other in range(1, len(points)):
        if abs(distances[other]) > FURTHEST * abs(distances[0]) or len(rows) > DEGREE:
            break
        if distances[other] / distances[rows[-1]] > APART:
            rows.append(other)
    if len(rows) < 2:
        return None
    rough, move = (
        np.linalg.inv(np.vander(distances[own] / distances[0], increasing=True))[0] @ (points[own] - points[0])
        for own in (rows[:-1], rows)
    )
    tracer = path.tracer
    error = np.abs(move - rough)[tracer.columns] / path.metric.scale_at(path.u[row])[: len(tracer.columns)]
    point = symmetry.tied(ties, points[0] + move)
    return point if error.max() < WALL_ERROR and tracer.is_inside(tracer.unknowns(point[None]))[0] else None


def images_of(path: Path) -> list[Matrix]:
    """The points of each different image of a curve, itself first."""
    if (subspace := subspace_of(path.tracer.kind)) is None:
        return [path.points]
    mark = path.points[[len(path.u) // 3]]
    is_kept = path.holds(subspace.within.images(mark))
    is_kept[0] = True
    returning, n = subspace.within.images(mark)[is_kept], path.tracer.dynamics.n
    marks = subspace.images.images(returning).reshape(len(returning), len(subspace.images), -1)[:, :, :n]
    firsts: dict[frozenset[bytes], int] = {}
    for element in range(len(subspace.images)):
        firsts.setdefault(frozenset(row.tobytes() for row in marks[:, element]), element)
    return [subspace.images.moved(path.points, element) for element in firsts.values()]
