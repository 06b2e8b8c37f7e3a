"""Every curve of folds, branch points and Hopf points in a plane of two parameters, and the points on those curves.

Seeds are the special points of diagrams along lines across the plane. More lines are then drawn, at fresh levels and
close beside each codimension-2 point and each place where a curve meets a kink, until they meet nothing new.
"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import brentq

from continuation.arclength.events import KINK, NO_EVENT
from continuation.branches import special_points
from continuation.branches.curve_set import CurveSet
from continuation.branches.junctions import SAME_FORK, SAME_JUNCTION
from continuation.branches.multiple import MultipleCrossing, simple_kind
from continuation.branches.paths import Path
from continuation.branches.reduced import face_of, point_on_wall, subspace_of
from continuation.branches.special_points import MULTIPLE, SpecialPoint
from continuation.branches.walls import WALL
from continuation.compiled.arrays import Vector
from continuation.deadlines import keep
from continuation.normal_forms import coefficients
from continuation.outcomes.ends import End, Evidence
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Gap, Stated
from continuation.planes.borders import BorderSeeds
from continuation.results.windows import Window, spread_out
from continuation.roots import stability
from continuation.surfaces.triangles import are_near
from continuation.survey.survey import MOST_FALSE_FOLDS, Survey
from continuation.systems import CrossingSystem, FoldSystem, HopfSystem, InvasionSystem, Test
from continuation.systems.border import Border
from continuation.tolerances import LINE_MARGIN
from continuation.vector_field import Dynamics, Faces
from continuation.vector_field.faces import ON_FACE
from continuation.vector_field.subspaces import NEARLY

LINES = 5  # across each window, in each round
BESIDE = 1e-3  # of a window: how far from a codimension-2 point its own lines pass
MOST_ROUNDS = 6
SAME_MEETING_STATE = 0.1  # scaled, for two points with the same parameters; the states move as their fourth root
STANDING = 1e-6  # of the unit tangent
FAR_ROWS = 3  # from an event: far further off than its own error, and not so far as to pass another
SAME_CORNER = 1e-9  # of a window; each curve stops nearer than this to a kink
KINK_ENDS = (End.KINK, End.ZERO_EIGENVALUE)
SAME_MEETING = 1e-6  # scaled; two curves locate their meeting point less well than each locates its own


def trace_curves(dynamics: Dynamics, windows: Sequence[Window], max_step: float) -> "Curves":
    survey, stops = Survey(dynamics, Faces(dynamics, windows), windows), [_first_levels(window) for window in windows]
    _draw(survey, ((axis, level) for axis in (0, 1) for level in stops[axis]), stops)
    curves = Curves(CurveSet(dynamics, survey.sizes(), windows, max_step), survey)
    keep(curves)
    curves.grow()
    curves.is_settled = curves.audit(stops)
    curves.join()
    return curves


def _first_levels(window: Window) -> list[float]:
    return [*spread_out(LINES, 0), LINE_MARGIN, 1 - LINE_MARGIN, *([0.0037, 0.023] if window.starts_near_zero else [])]


def _draw(survey: Survey, levels: Iterable[tuple[int, float]], stops: Sequence[Sequence[float]]) -> None:
    survey.draw(((1 - axis, [level]) for axis, level in levels), stops)
    survey.check()


class Curves:
    """The `paths`, `specials` and `problems` that a `survey` leads to, and the stages of `trace_curves`."""

    def __init__(self, curve_set: CurveSet, survey: Survey) -> None:
        self._curve_set, self.survey, self.faces, self.paths = curve_set, survey, survey.faces, curve_set.paths
        self.dynamics, self.windows, self.sizes = curve_set.dynamics, curve_set.windows, curve_set.sizes
        self.subspaces = curve_set.subspaces = survey.subspaces
        curve_set.takes_images = True
        self.specials: list[SpecialPoint] = []
        self.originals: dict[SpecialPoint, SpecialPoint] = {}  # of those that are images of another
        self.lyapunov: dict[Path, Vector] = {}  # at each row of a Hopf curve
        self.is_settled = False  # whether the audit has ended by finding nothing new
        self._indices = self.dynamics.indices(self.windows)
        self._borders, self._visited = BorderSeeds(self.dynamics, self.sizes), set[SpecialPoint]()
        self._corners: list[Vector] = []  # beside which lines have been drawn
        self._read = 0  # how many of the survey's diagrams have seeded borders

    @property
    def problems(self) -> list[Stated]:
        unsettled = [] if self.is_settled else [Gap.CURVES_UNSETTLED()]
        return [*self.survey.problems, *self._curve_set.problems(), *unsettled]

    def look_through(self, places: Sequence[Vector]) -> bool:
        """Draw diagrams through these places of the unit square. Return whether they met a new curve."""
        count = len(self.paths)
        for place in self.survey.places(places):
            self.survey.through(place, is_root=False)
        self.grow()
        self.join()
        return len(self.paths) > count

    def audit(self, stops: Sequence[Sequence[float]]) -> bool:
        for turn in range(1, MOST_ROUNDS):
            levels = [(axis, level) for axis in (0, 1) for level in spread_out(LINES - 2, turn)]
            new = (special for special in self.specials if special not in self._visited)
            centres = [self._place(special) for special in new if special not in self.originals]
            for k, centre in enumerate(centres := [*centres, *self._new_corners()]):
                if any(np.abs(centre - other).max() < SAME_MEETING for other in centres[:k]):
                    continue  # a mirror image
                levels += [(axis, centre[axis] + side * BESIDE) for axis in (0, 1) for side in (-1, 1)]
            self._visited, count = set(self.specials), len(self.paths)
            _draw(self.survey, ((axis, level) for axis, level in levels if 0 < level < 1), stops)
            self.grow()
            self._follow_detached()
            if len(self.paths) == count:
                return True
        return False

    def _new_corners(self) -> list[Vector]:
        """Where curves meet a kink or a wall, or change their kind along a kink. Other curves begin there."""
        known = len(self._corners)
        for path in (path for path in self.paths if not isinstance(path.tracer.kind, Border)):
            for place in self.survey.fractions(
                path.points[[*_rows_at_kinks(path), *np.flatnonzero(path.events == WALL)]]
            ):
                if all(np.abs(place - other).max() > SAME_MEETING for other in self._corners):
                    self._corners.append(place)
        return self._corners[known:]

    def _follow_detached(self) -> None:
        """Draw diagrams through the equilibria that roaming starts found, if they lead to a fold on no curve."""
        (folds, roots), misses = self.survey.detached_folds(), 0
        while misses < MOST_FALSE_FOLDS:
            for path in (path for path in self.paths if len(folds)):
                corners, steps = np.zeros((len(path.u), 3)), np.arange(len(path.u) - 1)[:, None] + (0, 0, 1)
                places = np.zeros((len(folds), 3))
                corners[:, :2], places[:, :2] = self.survey.fractions(path.points), self.survey.fractions(folds)
                is_off = ~are_near(corners, steps, places, BESIDE)
                roots, folds = roots[is_off], folds[is_off]
            if not len(roots):
                return
            count = len(self.paths)
            self.survey.through(roots[0])
            self.grow()
            roots, folds = roots[1:], folds[1:]
            if len(self.paths) == count:
                misses += 1

    def join(self) -> None:
        self._join_ends()
        self._join_at_kinks()
        self.specials.sort(key=lambda special: tuple(special.point[self._indices]))

    def grow(self) -> None:
        self._curve_set.keeps_ties = bool(self.survey.multiples)
        for (kind, face), seeds in self.survey.seeds().items():
            for path in self._curve_set.trace_through(kind, face, seeds):
                rows = [] if path.is_noisy else np.flatnonzero(path.events >= 0).tolist()
                found = [_name_event(path, row) for row in rows]
                if simple_kind(kind) is HopfSystem and kind.type is None:
                    self.lyapunov[path], degenerate = lyapunov_along(path)
                    found += degenerate
                found += self._extend_to_walls(path)
                for special in filter(None, found):
                    self._add(special)
        lines, self._read = list(self.survey.diagrams.values())[self._read :], len(self.survey.diagrams)
        for (kind, face), guesses in self._borders.on(lines).items():
            tracer = self._curve_set.tracer(kind, face)
            seeds = tracer.points(tracer.correct_all(tracer.unknowns(guesses)).u)
            list(self._curve_set.trace_through(kind, face, seeds))

    def _extend_to_walls(self, path: Path) -> list[SpecialPoint]:
        """Return the cusps there: a fold curve ends on a curve of pitchforks where those change their side."""
        cusps = []
        for row in (row for row in (0, -1) if path.events[row] == WALL):
            if self.subspaces and (tip := point_on_wall(path, row, self.subspaces)) is not None:
                path.points[row] = tip
                if simple_kind(path.tracer.kind) is FoldSystem:
                    cusps.append(SpecialPoint(Kind.CUSP, tip, self.faces.of(tip)))
        return cusps

    def _add(self, special: SpecialPoint) -> None:
        """Keep a point once. Beside a tricritical point, rounding gives a fold curve several cusps."""
        near_face = np.where(self.dynamics.low < 0, SAME_FORK / ON_FACE, 1.0) * self.sizes.typical
        is_cusp = special.kind == Kind.CUSP
        if is_cusp and (flat := self.faces.snapped(special.point, special.face, near_face)) is not None:
            special = SpecialPoint(Kind.ONSET, flat, self.faces.of(flat))  # a fold curve crosses a face at an onset
        kinds = (Kind.CUSP, Kind.ONSET) if special.kind == Kind.CUSP else (special.kind,)
        twins = [p for p in self.specials if p.kind in kinds]
        close = SAME_JUNCTION if special.kind != Kind.CUSP else SAME_MEETING
        places = self.survey.fractions(np.reshape([p.point for p in twins], (-1, len(special.point))))
        level = list(itertools.compress(twins, np.abs(places - self._place(special)).max(axis=1) < SAME_MEETING))
        if not any(
            self._curve_set.nearest(special.point, *pair) for pair in ((twins, close), (level, SAME_MEETING_STATE))
        ):
            self.specials += self._with_images(special)

    def _with_images(self, special: SpecialPoint) -> list[SpecialPoint]:
        if not self.subspaces:
            return [special]
        subspace, point = self.subspaces.around(special.point, NEARLY)
        images = subspace.images.images(point[None])
        found = [SpecialPoint(special.kind, at, self.faces.of(at), details=special.details) for at in images]
        self.originals |= dict.fromkeys(found[1:], found[0])
        return found

    def _place(self, special: SpecialPoint) -> Vector:
        return self.survey.fractions(special.point)

    def _join_ends(self) -> None:
        """End each curve that stops on another exactly at their common point."""
        for path, (side, row) in itertools.product(self.paths, enumerate((0, -1))):
            end, point, is_fold = path.ends[side], path.points[row], simple_kind(path.tracer.kind) is FoldSystem
            if end.is_unexplained_stall and not path.is_noisy and (junction := self._junction(path, point)):
                path.points[row] = junction.point
                path.ends[side] = end.explained(Kind.BRANCH_POINT, Evidence.AT_SPECIAL_POINT)
                if is_fold:
                    self._add(junction)
                continue
            face = self.faces.of(point)
            has_landed = face != face_of(path.tracer) and face in self.faces.all
            if has_landed and is_fold and self._has_one_zero(point):
                self._add(SpecialPoint(Kind.ONSET, point.copy(), face))
            if (has_landed and not isinstance(path.tracer.kind, Border)) or end.name == Kind.BOGDANOV_TAKENS:
                if special := self._curve_set.nearest(point, self.specials, SAME_JUNCTION):
                    path.points[row] = special.point
                    path.ends[side] = end.explained(special.kind, Evidence.AT_SPECIAL_POINT)
                else:
                    path.ends[side] = end.explained(Kind.BRANCH_POINT, Evidence.ON_FACE)

    def _join_at_kinks(self) -> None:
        """Give curves that end or turn together at a kink the very same parameters, so that they close a region."""
        tips = [path.points[row] for path in self.paths for row in _rows_at_kinks(path)]
        places = self.survey.fractions(np.array(tips)) if tips else np.empty((0, 2))
        for tip, place in zip(tips, places, strict=True):
            tip[self._indices] = tips[int(np.argmax(np.abs(places - place).max(axis=1) < SAME_CORNER))][self._indices]

    def _junction(self, path: Path, point: Vector) -> SpecialPoint | None:
        """The point of a curve of branch points at which a curve stalled. Its own equations are singular there."""
        for other in (p for p in self.paths if p is not path and p.tracer.kind.name == Kind.BRANCH_POINT):
            found = other.tracer.correct_all(other.tracer.unknowns(point[None]), metric=other.metric)
            met = SpecialPoint(Kind.CUSP, other.tracer.points(found.u)[0], face_of(path.tracer))
            states = np.abs(met.point - point)[: self.dynamics.n] / self.sizes.typical
            apart = np.abs(self._place(met) - self.survey.fractions(point)).max()
            if found.converged[0] and states.max() < SAME_MEETING_STATE**2 and apart < SAME_JUNCTION:
                return met
        return None

    def _has_one_zero(self, point: Vector) -> bool:
        sizes = np.sort(np.abs(stability.eigenvalues(self.dynamics, point)))
        return len(sizes) < 2 or sizes[1] > 1e-4 * sizes[-1]


def _rows_at_kinks(path: Path) -> list[int]:
    """The ends that are on one, and the rows on both sides of each that is crossed."""
    ends = [row for row, end in zip((0, -1), path.end_names, strict=True) if end in KINK_ENDS]
    crossed = np.flatnonzero(path.events[:-1] == KINK)
    return [*ends, *crossed.tolist(), *(crossed + 1).tolist()]


def _name_event(path: Path, row: int) -> SpecialPoint | None:
    tracer, point, test = path.tracer, path.points[row].copy(), path.events[row]
    system = tracer.kind if isinstance(tracer.kind, MultipleCrossing) else simple_kind(tracer.kind)
    frequencies = len(special_points.frequencies_at(tracer.dynamics, point))
    if test == Test.DOUBLE_ZERO:
        kind = Kind.BOGDANOV_TAKENS
    elif test == Test.QUADRATIC and system is FoldSystem:
        if np.abs(path.tangents[row] / path.metric.scale_at(path.u[row]))[: len(tracer.face)].max() < STANDING:
            return None  # at a cusp the curve runs along the null vector; here a whole coupling changes sign
        kind = Kind.CUSP
    elif test == Test.QUADRATIC and is_onset(path, row):
        kind = Kind.ONSET
    elif test == Test.PAIR and system is HopfSystem and frequencies > 1:
        kind = Kind.DOUBLE_HOPF
    elif test == (Test.ZERO if system is HopfSystem else Test.PAIR) and frequencies:
        kind = Kind.ZERO_HOPF
    else:
        return None
    details = {"type": MULTIPLE} if tracer.kind.type == MULTIPLE else {}
    return SpecialPoint(kind, point, face_of(tracer), details=details)


def is_onset(path: Path, row: int) -> bool:
    """Whether the branch that leaves a curve of branch points changes its side at a zero of QUADRATIC.

    That test also changes sign where the face has a fold, and where a second strain's number passes 1. But there the
    coefficient itself has a pole or a jump, or the branch that leaves has negative states on one side.
    """
    dynamics, face, units = path.tracer.dynamics, path.tracer.face, path.tracer.sizes.local(path.points[row])
    rows = np.clip([row, row - FAR_ROWS, row + FAR_ROWS], 0, len(path.u) - 1).tolist()
    points = path.points
    if subspace := subspace_of(path.tracer.kind):
        dynamics, points = subspace.reduced(dynamics), subspace.bare(points)
    if (
        simple_kind(path.tracer.kind) is not InvasionSystem
    ):  # along a curve of pitchforks, the test is nothing but rounding
        beside = (SpecialPoint(Kind.BRANCH_POINT, points[k], face, CrossingSystem) for k in rows[1:])
        return any(special_points.branch_point_type(dynamics, p, units)["type"] == "transcritical" for p in beside)
    at, *around = (invasion_coefficient(path, other, units) for other in rows)
    invaders = [coefficients.invasion_vectors(dynamics, points[k], face, units)[0] for k in rows[1:]]
    negative = np.delete((np.array(invaders) < 0) & (dynamics.low >= 0), face, axis=1)
    vanishes = abs(at.value) < special_points.VANISHED * max(abs(other.value) for other in around)
    return vanishes and any(other.sign() for other in around) and not negative.any()


def invasion_coefficient(path: Path, row: int, units: Vector) -> coefficients.Coefficient:
    dynamics, point, face = path.tracer.dynamics, path.points[row], path.tracer.face
    if subspace := subspace_of(path.tracer.kind):
        dynamics, point = subspace.reduced(dynamics), subspace.bare(point)
    dynamics = dynamics.at_rest()
    return coefficients.quadratic(dynamics, point, *coefficients.invasion_vectors(dynamics, point, face, units), face)


def lyapunov_along(path: Path) -> tuple[Vector, list[SpecialPoint]]:
    """The first Lyapunov coefficient at each row, NaN where it has no sign; and its zeros, but not its poles."""
    tracer = path.tracer

    def coefficient(point: Vector) -> coefficients.Coefficient:
        return coefficients.lyapunov(tracer.dynamics, point, tracer.sizes.local(point))

    def point_at(position: float) -> Vector:
        row = np.array([min(int(position), len(path.u) - 2)])
        u = tracer.correct_all(path.between(row, position - row), metric=path.metric)[0]
        return tracer.points(u)[0]

    values = {row: coefficient(path.points[row]) for row in range(1, len(path.u) - 1) if path.events[row] != Test.ZERO}
    rows = [row for row, value in values.items() if value.sign(1e-7)]
    specials = []
    for before, after in itertools.pairwise(rows):
        if values[before].value * values[after].value > 0 or (path.events[before : after + 1] != NO_EVENT).any():
            continue
        try:
            point = point_at(brentq(lambda at: coefficient(point_at(at)).value, before, after, xtol=1e-13))
        except (ValueError, RuntimeError):  # a pole, where it has no value
            continue
        if abs(coefficient(point).value) < 1e-3 * max(abs(values[before].value), abs(values[after].value)):
            specials.append(SpecialPoint(Kind.GENERALIZED_HOPF, point, face_of(tracer)))
    column = np.full(len(path.u), np.nan)
    column[rows] = [values[row].value for row in rows]
    return column, specials
