"""Name the special points among the stepper's events, and reject the events that are none."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from continuation.arclength.events import JUMP, UNDECIDED
from continuation.branches.paths import Path
from continuation.compiled.arrays import Matrix, Vector
from continuation.normal_forms import coefficients
from continuation.normal_forms.coefficients import Complex
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Window
from continuation.roots import stability
from continuation.systems import CrossingSystem, FoldSystem, HopfSystem, InvasionSystem, SystemType, Test
from continuation.systems.kink import AT_KINK
from continuation.vector_field import Dynamics, Face

MULTIPLE = "multiple"  # the type of a point at which several eigenvalues, or pairs, cross together
CROSSING_ERROR = 1e-4  # scaled; a crossing that moves further is degenerate, and stays where the stepper put it
ONE_EVENT = 2  # rows from the point before a step to the point after, if it had one event
FAR_ROWS = 12  # from an event; steps shrink towards it and grow beyond, so these rows are far further off than the next
VANISHED = 0.1  # of its size nearby
BESIDE_KINK = (1e-6, 1e-5, -1e-6)  # scaled
ON_AXIS = 1e-5  # the largest ratio of real to imaginary part at a located Hopf point
EXACTLY_ON_AXIS = 1e-13  # and at one that is placed to rounding
EVENT_ERROR = 1e-10  # of the window: how far off an event may be whose test function jumps


@dataclass(eq=False)
class SpecialPoint:
    """A special point, and the system whose curve passes through it when another parameter is freed."""

    kind: Kind
    point: Vector
    face: Face
    system: SystemType | None = None
    details: dict[str, Any] = field(default_factory=dict)
    branch_directions: Matrix | None = None  # the directions, as points, in which other branches leave
    is_rough: bool = False  # whether it is a crossing that its own equations could not place

    @property
    def is_at_kink(self) -> bool:
        return self.details.get("type") == AT_KINK

    @property
    def is_multiple(self) -> bool:
        return self.details.get("type") == MULTIPLE


def on_branch(path: Path, row: int) -> SpecialPoint | None:
    """What the event at a row of an equilibrium branch stands for."""
    tracer, point, test = path.tracer, path.points[row].copy(), path.events[row]
    dynamics, face = tracer.dynamics, tracer.face
    before, after = _decided_rows(path, row)
    change = abs(path.unstable[after] - path.unstable[before]) if before >= 0 and after < len(path.u) else None
    if test == Test.TURNING_POINT:
        crossings = np.isin(path.events[before + 1 : after], (Test.TURNING_POINT, Test.ZERO)).sum()
        if change is not None and change % 2 == 0 and crossings == 1:
            return None  # no eigenvalue crosses: the side branch of a pitchfork
        return SpecialPoint(Kind.FOLD, point, face, FoldSystem)
    if test in (Test.DETERMINANT, Test.ZERO) and (change or 0) > 2 and _zeros(path, row) > 1:
        return SpecialPoint(Kind.BRANCH_POINT, _interpolated_zero(path, row), face, details={"type": MULTIPLE})
    if test == Test.DETERMINANT:
        point, is_exact = _exact_crossing(path, row)
        tangents = coefficients.crossing_tangents(dynamics, point, tracer.columns, path.metric.scale_at(path.u[row]))
        branch_directions = np.zeros((len(tangents), len(point)))
        branch_directions[:, tracer.columns] = tangents
        return SpecialPoint(Kind.BRANCH_POINT, point, face, CrossingSystem, {}, branch_directions, not is_exact)
    if test == Test.ZERO:
        branch_directions = np.zeros((1, len(point)))
        units = tracer.sizes.local(point)
        branch_directions[0, : dynamics.n] = coefficients.invasion_vectors(dynamics, point, face, units)[0]
        return SpecialPoint(Kind.BRANCH_POINT, point, face, InvasionSystem, branch_directions=branch_directions)
    if change == 0 and after - before == ONE_EVENT:
        return None  # a neutral saddle
    damping = 1.0 if (test, change) == (Test.PAIR, 2) else ON_AXIS
    if test != JUMP and len(frequencies := frequencies_at(dynamics, point, damping)):
        multiple = {"type": MULTIPLE} if change != 2 and len(frequencies) > 1 else {}
        return SpecialPoint(Kind.HOPF, point, face, HopfSystem, {"frequency": float(frequencies[0]), **multiple})
    # PAIR changes its sign at a double zero too. Mostly it jumps there, as it is divided by its terms.
    if test in (Test.STABILITY_JUMP, JUMP) or ((test, change) == (Test.PAIR, 2) and _zeros(path, row) > 1):
        if count := _zeros(path, row):
            path.events[row] = Test.STABILITY_JUMP  # several real eigenvalues cross together, or one at a kink
            details = {"type": MULTIPLE if count > 1 else "degenerate"}
            return SpecialPoint(Kind.BRANCH_POINT, _interpolated_zero(path, row), face, details=details)
        path.events[row] = JUMP
    return None


def _zeros(path: Path, row: int) -> int:
    """How many eigenvalues vanish at a row."""
    rows = np.clip([row, row - FAR_ROWS, row + FAR_ROWS], 0, len(path.u) - 1)
    here, *others = (stability.modes(path.tracer.dynamics, at, precisely=True).values for at in path.points[rows])
    return min(0 if vanished(other, here) else vanished(here, other) for other in others)


def _interpolated_zero(path: Path, row: int) -> Vector:
    """Where the smallest eigenvalue is zero, within the step in which no test function located it."""
    ends = path.points[np.clip([row - 1, row + 1], 0, len(path.u) - 1)]
    old, new = (min(stability.modes(path.tracer.dynamics, at).values, key=abs).real for at in ends)
    return ends[0] + (ends[1] - ends[0]) * old / (old - new) if old * new < 0 else path.points[row].copy()


def vanished(values: Complex, nearby: Complex) -> int:
    """How many of some eigenvalues are zero, to judge by those at a point nearby."""
    return int((np.sort(np.abs(values)) <= VANISHED * np.sort(np.abs(nearby))).sum())


def _decided_rows(path: Path, row: int) -> tuple[int, int]:
    """The nearest rows on each side that have a count of unstable modes; beyond the ends if there are none."""
    decided = np.concatenate([[-1], np.flatnonzero(path.unstable != UNDECIDED), [len(path.u)]])
    return int(decided[decided < row][-1]), int(decided[decided > row][0])


def _exact_crossing(path: Path, row: int) -> tuple[Vector, bool]:
    """A branch's own equations are singular where another crosses it. Those of the crossing are regular there."""
    size, (tracer, guess, found) = path.u.shape[1], path.corrected_as(CrossingSystem, row)
    exact, converged = found.u, found.converged
    moved = np.abs((exact - guess) / tracer.metric.scale_at(guess))[0, :size].max()
    return tracer.points(exact if moved < CROSSING_ERROR else guess)[0], bool(converged[0] and moved < CROSSING_ERROR)


def frequencies_at(dynamics: Dynamics, point: Vector, damping: float = ON_AXIS) -> Vector:
    """The frequencies of the eigenvalues on the imaginary axis, the most exactly placed first."""
    values = stability.eigenvalues(dynamics, point)
    values = values[np.abs(values.real) < damping * values.imag]
    return values.imag[np.argsort(np.abs(values.real) / values.imag)]


def branch_point_type(dynamics: Dynamics, special: SpecialPoint, units: Vector) -> dict[str, Any]:
    """Transcritical or pitchfork; and forward if the new branch is stable in the critical direction.

    With delays that is judged at rest, which gives the side on which the branch lies.
    """
    dynamics = dynamics.at_rest()
    if not np.isfinite(dynamics.jacobian(special.point)[:, : dynamics.n]).all():
        return {"type": "degenerate", "direction": None}
    if special.system is InvasionSystem:
        right, left = coefficients.invasion_vectors(dynamics, special.point, special.face, units)
    else:
        right, left = np.zeros((2, dynamics.n))
        face = list(special.face)
        block = dynamics.jacobian(special.point)[np.ix_(face, face)]
        right[face], left[face] = coefficients.null_vectors(block, units[face])
        left /= left @ right or 1.0
    invaded = special.face if special.system is InvasionSystem else ()
    a = coefficients.quadratic(dynamics, special.point, right, left, invaded)
    if not dynamics.code.is_rational and (sign := _kinked_cubic(dynamics, special.point, right, left, units)):
        return {"type": "pitchfork", "direction": direction(sign)}
    if special.system is not InvasionSystem or not a.sign():
        c = coefficients.cubic(dynamics, special.point, right, left, units)
        if not coefficients.Coefficient(a.value, a.size + c.size).sign(1e-8):
            sign = coefficients.Coefficient(c.value, a.size + c.size).sign()
            return {"type": "pitchfork" if sign else "degenerate", "direction": direction(sign)}
    # Where the new branch may run both ways, it is forward on one side and backward on the other.
    invaders = np.delete(right, special.face)
    one_sided = special.system is InvasionSystem and (invaders >= 0).all()
    return {"type": "transcritical", "direction": direction(a.sign()) if one_sided else None}


def _kinked_cubic(dynamics: Dynamics, point: Vector, right: Vector, left: Vector, units: Vector) -> int:
    """The sign of c where the centre manifold has y′ = c·y·|y|, and 0 anywhere else."""
    if (dynamics.low[right != 0] == point[: dynamics.n][right != 0]).any():
        return 0
    step = np.pad(right / np.abs(right / units).max(), (0, len(point) - dynamics.n))
    near, far, behind = (coefficients.quadratic(dynamics, point + h * step, right, left) for h in BESIDE_KINK)
    return near.sign() if np.allclose([far.value, -behind.value], near.value, rtol=VANISHED, atol=0) else 0


def direction(sign: int) -> str | None:
    return {-1: "forward", 0: None, 1: "backward"}[sign]


def hopf_type(dynamics: Dynamics, special: SpecialPoint, units: Vector, window: Window) -> dict[str, Any]:
    """Where all of the coefficient's terms vanish with the damping, its sign is that of the point's own error."""
    if len(frequencies_at(dynamics, special.point)) > 1:
        return {"type": MULTIPLE, "lyapunov": None}
    first, index = coefficients.lyapunov(dynamics, special.point, units), dynamics.field.index[window.name]
    beside = special.point.copy()
    beside[index] = window.value(window.fraction(beside[index]) + EVENT_ERROR)
    is_sure = abs(coefficients.lyapunov(dynamics, beside, units).value - first.value) < abs(first.value)
    is_sure = is_sure or bool(len(frequencies_at(dynamics, special.point, EXACTLY_ON_AXIS)))
    kind = {-1: "supercritical", 0: "degenerate", 1: "subcritical"}[first.sign() if is_sure else 0]
    return {"type": kind, "lyapunov": first.value if np.isfinite(first.value) else None}
