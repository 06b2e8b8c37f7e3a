"""Where branches meet: end each exactly on the branch point that it runs into, and keep each special point once."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from continuation.arclength.events import UNDECIDED
from continuation.branches import special_points
from continuation.branches.curve_set import CurveSet
from continuation.branches.paths import Path
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import Flags, FlagTable, Matrix, Vector
from continuation.outcomes.ends import End, Evidence
from continuation.outcomes.kinds import Kind
from continuation.roots import stability
from continuation.systems import InvasionSystem
from continuation.tolerances import SAME_VALUE
from continuation.vector_field import Faces

SAME_BRANCH_EVENT = 1e-8  # scaled
SAME_JUNCTION = 1e-4  # scaled: an end or a crossing this near a branch point on a face is that point
SAME_FORK = 1e-3  # scaled: so near a degenerate point, rounding may hide which way a branch runs
ASIDE = 1e-3  # of the window: how far along a face its eigenvalues are compared


def has_landed(curve_set: CurveSet, faces: Faces, path: Path, row: int) -> bool:
    """Whether an end is on a smaller face. On the window's edge, that face may have a continuum and no branch."""
    point, (window,), dynamics = path.points[row], curve_set.windows, curve_set.dynamics
    if (face := faces.of(point)) == path.tracer.face or face not in faces:
        return False
    if window.low < path.u[row, -1] < window.high:
        return True
    if not np.isfinite(dynamics.code.first(point)).all():  # everyone is gone, and N divides
        return False
    ends = [end for other in curve_set.paths if other.tracer.face == face for end in other.points[[0, -1]]]
    return bool(curve_set.are_near(point[None], np.reshape(ends, (-1, len(point))), SAME_JUNCTION)[0])


def join_ends(curve_set: CurveSet, faces: Faces, specials: list[SpecialPoint]) -> None:
    """End each branch that meets a face exactly at the face's branch point, which is added if it is not listed."""
    for path in curve_set.paths:
        for side, row in enumerate((0, -1)):
            if not has_landed(curve_set, faces, path, row):
                continue
            point = path.points[row]
            special = curve_set.nearest(point, [p for p in specials if p.kind == Kind.BRANCH_POINT], SAME_JUNCTION)
            if special is None and _can_invade(curve_set, faces, point):
                special = SpecialPoint(Kind.BRANCH_POINT, point.copy(), faces.of(point), InvasionSystem)
                specials.append(special)
            if special:
                path.points[row], path.unstable[row] = special.point, UNDECIDED
                path.ends[side] = path.ends[side].explained(Kind.BRANCH_POINT, Evidence.AT_SPECIAL_POINT)
            elif path.ends[side].name != End.WINDOW:
                path.ends[side] = path.ends[side].explained(End.UNDERFLOW, Evidence.BELOW_FLOOR)


def _can_invade(curve_set: CurveSet, faces: Faces, point: Vector) -> bool:
    """Whether the absent states have a zero eigenvalue there. If not, the branch only came very near the face."""
    (window,), dynamics, face = curve_set.windows, curve_set.dynamics, faces.of(point)
    index = dynamics.indices([window])[0]
    levels = window.value(window.fraction(point[index]) + np.array([-ASIDE, ASIDE]))
    beside = [at for path in curve_set.paths if path.tracer.face == face for at in path.at(levels)[0]]
    here, *others = (stability.modes(dynamics, at, face).values[len(face) :] for at in (point, *beside))
    return all(special_points.vanished(here, other) for other in others)


def distinct(curve_set: CurveSet, specials: Sequence[SpecialPoint]) -> list[SpecialPoint]:
    """Each point once, with its type, in the order of the parameter."""
    dynamics, kept = curve_set.dynamics, list[SpecialPoint]()

    def rank(p: SpecialPoint) -> tuple[int, ...]:
        """The surest first: where symmetry breaks, on the most symmetric branch; branch points on faces, those
        inside, folds; and what only a count of eigenvalues found.
        """
        if p.kind == Kind.BRANCH_POINT and p.is_multiple:
            sizes = np.abs(p.point[: dynamics.n] / curve_set.sizes.typical.max())
            return -1, len(p.face), len(np.unique(sizes.round(12)))
        return p.system is None, p.kind != Kind.BRANCH_POINT, len(p.face)

    for special in sorted(specials, key=rank):
        near = curve_set.around(special.point[None], kept, 2 * SAME_FORK)
        is_noise = special.kind != Kind.HOPF and beside_multiple(curve_set, special.point[None], kept)[0]
        if not is_noise and not any(_repeats(curve_set, special, other) for other in near):
            if special.kind == Kind.BRANCH_POINT and not special.details:
                units = curve_set.sizes.local(special.point)
                special.details = special_points.branch_point_type(dynamics, special, units)
            kept.append(special)
    index = dynamics.indices(curve_set.windows)[0]
    return sorted(kept, key=lambda special: special.point[index])


def beside_multiple(curve_set: CurveSet, points: Matrix, specials: Iterable[SpecialPoint]) -> Flags:
    """Which points are so near a multiple branch point that rounding hides the branches that leave it."""
    return np.asarray(_are_beside(curve_set, points, _multiple(specials)).any(axis=1))


def multiples_beside(curve_set: CurveSet, points: Matrix, specials: Iterable[SpecialPoint]) -> list[SpecialPoint]:
    """The multiple branch points that any of some points is so near."""
    centres = _multiple(specials)
    return list(itertools.compress(centres, np.asarray(_are_beside(curve_set, points, centres).any(axis=0))))


def _multiple(specials: Iterable[SpecialPoint]) -> list[SpecialPoint]:
    return [special for special in specials if special.kind == Kind.BRANCH_POINT and special.is_multiple]


def _are_beside(curve_set: CurveSet, points: Matrix, specials: Sequence[SpecialPoint]) -> FlagTable:
    """A row for each point."""
    if not specials:
        return np.zeros((len(points), 0), bool)
    (window,), dynamics, centres = curve_set.windows, curve_set.dynamics, np.array([p.point for p in specials])
    index = dynamics.indices([window])[0]
    are_beside = np.abs(window.fraction(points[:, index])[:, None] - window.fraction(centres[:, index])) < SAME_VALUE
    rows, columns = np.nonzero(are_beside)
    gaps = np.abs(points[rows] - centres[columns])[:, : dynamics.n] / curve_set.sizes.typical
    are_beside[rows, columns] = gaps.max(axis=1) < SAME_FORK
    return np.asarray(are_beside)


def _repeats(curve_set: CurveSet, special: SpecialPoint, other: SpecialPoint) -> bool:
    (window,), (index,) = curve_set.windows, curve_set.dynamics.indices(curve_set.windows)
    if Kind.HOPF in (special.kind, other.kind):
        tolerance = SAME_BRANCH_EVENT if special.kind == other.kind else 0.0
    elif special.system is None:
        tolerance = SAME_FORK
    elif special.kind == Kind.BRANCH_POINT:
        tolerance = SAME_JUNCTION if len(other.face) < len(special.face) else 10 * SAME_BRANCH_EVENT
        tolerance = SAME_FORK if special.is_rough or other.is_rough else tolerance
    elif other.kind == Kind.BRANCH_POINT:  # a pitchfork's side branch turns back, but in no fold
        if other.details["type"] != "transcritical":
            tolerance = SAME_FORK
        else:
            tolerance = SAME_BRANCH_EVENT if special.is_at_kink else 0.0
    else:  # a fold on the window's edge is reached from both sides
        on_edge = special.point[index] in (window.low, window.high)
        tolerance = SAME_JUNCTION if on_edge else SAME_BRANCH_EVENT
    return curve_set.nearest(special.point, [other], tolerance) is not None
