"""What a branch does at a kink: which comparisons switch there, and whether it turns back in a fold."""

import numpy as np

from continuation.arclength.events import JUMP, KINK, UNDECIDED
from continuation.arclength.tracer import KINK_GAP
from continuation.branches.paths import SWITCHED_OFF, Path
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.outcomes.kinds import Kind
from continuation.systems import Test
from continuation.systems.kink import AT_KINK, Kink

ZERO = 1e-9  # scaled: a smaller state is rounding, as x is on the kink of |x|
PLACING_ERROR = 1e-5  # scaled; the stepper stops far nearer to a kink than this


def turns_back(path: Path, row: int) -> bool:
    """Whether the parameter changes its direction at the kink after a row, or across a JUMP."""
    before = row - int(path.events[row] == JUMP)
    return bool(path.tangents[before, -1] * path.tangents[min(row + 1, len(path.u) - 1), -1] < 0)


def kink_after(path: Path, row: int, is_fold: bool) -> Kink | None:
    """The kind of curve through the kink after a row. None at a corner with no comparison, such as that of √(x²)."""
    dynamics, rows = path.tracer.dynamics, [row, min(row + 1, len(path.u) - 1)]
    beside = path.u[rows] + KINK_GAP * path.tangents[rows] * [[-1.0], [1.0]]  # a row may be on the kink itself
    before, after = dynamics.code.sides(path.tracer.points(beside))
    if not (changed := [node for node in before if before[node] != after[node]]):
        return None
    kink = Kink(tuple((node, before[node] == before[changed[0]]) for node in changed), is_fold)
    try:
        kink.pieces(dynamics)
    except InputError:  # one side's formula has no value at all
        return None
    return kink


def folds_on(path: Path) -> list[SpecialPoint]:
    """Those at a branch's kinks. The stepper may pass a corner with no comparison by itself, as a JUMP."""
    rows = np.flatnonzero((path.events == KINK) | (path.events == JUMP)).tolist()
    return [fold for row in rows if (fold := _fold_after(path, row))]


def _fold_after(path: Path, row: int) -> SpecialPoint | None:
    """The fold at the kink after a row, if it is one. It takes the place of the nearer row, as a TURNING_POINT.

    One that no defining system can place stays a KINK, and has no `system`.
    """
    if not turns_back(path, row):
        return None
    decided = np.flatnonzero(path.unstable != UNDECIDED)
    after = int(decided.searchsorted(row, "right"))
    counts = path.unstable[decided[max(after - 1, 0) : after + 1]]
    if len(counts) == 2 and counts[0] == counts[1]:
        return None  # no eigenvalue changes sides: the side branch of a pitchfork, as that of x′ = px − x|x|
    tracer, kink = path.tracer, kink_after(path, row, True)
    if kink is None or (exact := placed(path, row, kink)) is None:
        if tracer.dynamics.code.is_rational or counts.sum() % 2 == 0:
            return None
        path.events[row], path.unstable[row] = KINK, UNDECIDED
        return SpecialPoint(Kind.FOLD, path.points[row].copy(), tracer.face, details={"type": AT_KINK})
    path.events[row] = Test.TURNING_POINT
    nearer = row + int(np.abs((path.u[row : row + 2] - exact) / path.metric.scale_at(exact)).max(axis=1).argmin())
    path.u[nearer], path.points[nearer], path.unstable[nearer] = exact, tracer.points(exact[None])[0], UNDECIDED
    return SpecialPoint(Kind.FOLD, path.points[nearer].copy(), tracer.face, kink, {"type": AT_KINK})


def placed(path: Path, row: int, kink: Kink) -> Vector | None:
    """The branch's unknowns on the kink after a row. None if that is not of this kind, or is singular."""
    branch, size, found = path.tracer, path.u.shape[1], path.corrected_as(kink, row)[2]
    exact, scale = found.u[0, :size], path.metric.scale_at(path.u[row])
    if not (found.converged[0] and np.abs((exact - path.u[row]) / scale).max() < PLACING_ERROR):
        return None
    is_zero = np.append(np.abs(exact[:-1]) < SWITCHED_OFF * branch.sizes.typical[list(branch.face)], False)
    return np.where(is_zero & (np.abs(exact) < ZERO * scale), 0.0, exact)
