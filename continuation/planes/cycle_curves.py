"""Every curve of cycle folds, period doublings, torus points, branch points and homoclinic orbits in a plane.

Seeds are the special points of cycles along lines across the plane, and along lines beside each codimension-2 point
at which such a curve is born. A homoclinic curve must end at each generic Bogdanov–Takens point, and a curve of
folds at each generalized Hopf point.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from continuation import progress
from continuation.arclength.interpolation import interpolate
from continuation.arclength.metric import Metric
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.deadlines import keep
from continuation.orbits.curves import OrbitCurve, curve_through
from continuation.orbits.events import OrbitPoint
from continuation.orbits.segments import OrbitRows
from continuation.outcomes.ends import End, Evidence
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import MOST_GAPS, Gap, Stated
from continuation.planes.cycle_lines import CycleLine, Plane
from continuation.planes.polygons import subdivisions
from continuation.results.windows import fractions_in, spread_out
from continuation.survey.survey import NUDGE

LINES, MARGIN = 3, 4e-3  # across each window; and one more so near each edge
BESIDE = (2e-2, 2e-3)  # of a window: how far from a codimension-2 point its own lines pass
JOINED, STALLED = 3e-2, 3e-3  # of the windows: how far from such a point a curve may shrink to nothing, or stall
SHORTEST_PART = 2e-4  # of the windows, in a curve of infinite periods
MOST_CURVES, MOST_INTERVALS = 64, 1_500_000  # chaos holds curves without number


def trace_cycle_curves(plane: Plane, specials: Sequence[SpecialPoint], max_step: float) -> "CycleCurves":
    """From lines across the plane, and then from lines beside those `specials` that no curve has reached."""
    found = CycleCurves(plane, [special for special in specials if KINDS[special.kind].starts], max_step)
    keep(found)
    levels = itertools.product((0, 1), (*spread_out(LINES, 0), MARGIN, 1 - MARGIN))
    found.draw(*(CycleLine(plane, axis, level + axis * NUDGE) for axis, level in levels))
    found.look_beside_points()
    return found


class CycleCurves:
    """The `curves` so far, the `lines` that have had the whole search, and `problems`."""

    def __init__(self, plane: Plane, specials: Sequence[SpecialPoint], max_step: float) -> None:
        self.plane, self._max_step, self._specials = plane, max_step, specials
        self.curves, self.lines, self._is_spent = list[OrbitCurve](), list[CycleLine](), False
        self._seen, self._compared = set[OrbitPoint](), set[tuple[OrbitCurve, CycleLine]]()
        self._reached: dict[SpecialPoint, float] = {}  # and from how far each curve was joined to its point
        self._unstarted: list[tuple[OrbitPoint, CycleLine]] = []

    @property
    def problems(self) -> list[Stated]:
        place = self.plane.place
        stalls = [
            Gap.CURVE_STALLED(kind=curve.kind, place=place(self._places(curve)[row]))
            for curve in self.curves
            for row, end in zip((0, -1), curve.ends, strict=True)
            if not end.is_complete
        ]
        unstarted = [
            Gap.CURVE_NOT_STARTED(kind=point.kind, place=place(line.place_of(point.parameter)))
            for point, line in self._unstarted
            if not self._is_known(point, line)
        ]
        unreached = [
            Gap.CURVE_MISSING(
                kind=KINDS[special.kind].starts[0], source=special.kind, place=place(self._place(special))
            )
            for special in self._specials
            if special not in self._reached and self._must_be_reached(special)
        ]
        on_lines = [line.first_gap() for line in self.lines if line.cycles.problems]
        problems = [gap for group in (stalls, unstarted, unreached, on_lines) for gap in group[:MOST_GAPS]]
        return [Gap.TOO_MANY_CYCLE_CURVES(), *problems] if self._is_spent else problems

    def draw(self, *lines: CycleLine) -> None:
        """Give some lines the whole search, and trace the curves that they meet."""
        for line in lines:
            with progress.stage(f"line {len(self.lines) + 1}"):
                line.cycles.trace_all()
            self.lines.append(line)
        self.cover(*lines)
        self._hand_over()

    def cover(self, *lines: CycleLine) -> None:
        """The borders of stable cycles come first, and the simplest orbits, in case there are too many."""
        seeds = [(point, line) for line in lines for point in line.cycles.points]
        for point, line in sorted(seeds, key=lambda seed: _rank(seed[0])):
            if point in self._seen or self._is_known(point, line):
                continue
            self._seen.add(point)
            if len(self.curves) >= MOST_CURVES or sum(curve.intervals for curve in self.curves) > MOST_INTERVALS:
                self._is_spent = True
                return
            space, goals = self.plane.space(point.orbit.space), [self._place(p) for p in self._births(point.kind)]
            with progress.stage(f"curve of {KINDS[point.kind].plural}"):
                curve = curve_through(space, point, line.axis, self._max_step, np.reshape(goals, (-1, 2)))
            if curve:
                self._join_ends(curve)
                self.curves.append(curve)
            else:
                self._unstarted.append((point, line))

    def parts(self) -> Iterator[tuple[Kind, OrbitCurve, OrbitRows, tuple[End | Kind, End | Kind]]]:
        """Each curve's kind, rows and ends. One of infinite periods is cut where its saddle meets a fold."""
        for curve in self.curves:
            is_snic, other = (
                _steadied(curve.rows.is_snic, self._places(curve)),
                Kind.HOMOCLINIC if curve.kind == Kind.SNIC else curve.kind,
            )
            cuts = [0, *(1 + np.flatnonzero(np.diff(is_snic))).tolist(), len(is_snic) - 1]
            spans = [(first, last) for first, last in itertools.pairwise(cuts) if first < last]
            for k, (first, last) in enumerate(spans):
                kind, beyond = (Kind.SNIC, other) if is_snic[first] else (other, Kind.SNIC)
                ends = beyond if k else curve.ends[0].name, beyond if k + 1 < len(spans) else curve.ends[1].name
                yield kind, curve, curve.rows.picked(slice(first, last + 1)), ends

    def outlines(self) -> Iterator[Matrix]:
        """In the unit square. A SNIC has the outline of its fold of equilibria."""
        square = Metric(0, [0, 0], [1, 1])
        for _, curve, rows, _ in (part for part in self.parts() if part[0] != Kind.SNIC):
            corners = curve.space.fractions(rows.parameters)
            headings = rows.headings / curve.space.spans(rows.parameters)
            yield np.vstack([interpolate(square, corners, headings, *subdivisions(corners)), corners[-1]]).clip(0, 1)

    def _hand_over(self) -> None:
        """Where a curve crosses a line that has no such point, give the line the orbit. That may lead to new curves."""
        while pairs := [pair for pair in itertools.product(self.curves, self.lines) if pair not in self._compared]:
            self._compared.update(pairs)
            for curve, line in (pair for pair in pairs if KINDS[pair[0].kind].has_period):
                along, across = self._places(curve)[:, [line.axis, 1 - line.axis]].T
                own = [p for p in line.cycles.points if curve.holds(p, line.axis)]
                known = line.window.fraction([point.parameter for point in own])
                for row in np.flatnonzero(np.diff(across < line.level)).tolist():
                    share = (line.level - across[row]) / (across[row + 1] - across[row])
                    fraction = along[row] + share * (along[row + 1] - along[row])
                    if np.abs(known - fraction).min(initial=1) > abs(along[row + 1] - along[row]) + NUDGE:
                        line.take(curve.rows.orbit_near(row + round(share)), fraction)
                        self.cover(line)

    def look_beside_points(self) -> None:
        for special in self._specials:
            place, distances = self._place(special), BESIDE if KINDS[special.kind].must_start else BESIDE[:1]
            for distance, axis, side in itertools.product(distances, (0, 1), (-1, 1)):
                if special not in self._reached and 0 < (level := place[1 - axis] + side * distance) < 1:
                    line = CycleLine(self.plane, axis, level)
                    with progress.stage(f"beside the {KINDS[special.kind].name}"):
                        line.cycles.start_at_hopf_points()
                        self.cover(line)
        self._hand_over()

    def _births(self, kind: Kind) -> list[SpecialPoint]:
        return [special for special in self._specials if kind in KINDS[special.kind].starts]

    def _is_known(self, point: OrbitPoint, line: CycleLine) -> bool:
        gaps = ((np.abs(self._place(p) - line.place_of(point.parameter)).max(), p) for p in self._births(point.kind))
        is_at_tip = any(gap < self._reached.get(special, 0.0) for gap, special in gaps)
        return is_at_tip or any(curve.holds(point, line.axis) for curve in self.curves)

    def _join_ends(self, curve: OrbitCurve) -> None:
        """End a curve whose orbit shrinks to an equilibrium exactly at that point."""
        n, space = self.plane.dynamics.n, curve.space
        for k, row in ((1, -1), (0, 0)):
            end = curve.ends[k]
            reach = JOINED if end.name == Kind.HOPF else STALLED if end.is_unexplained_stall else 0.0
            near = self._births(curve.kind)
            gaps = [np.abs(self._place(p) - self._places(curve)[row]).max() for p in near]
            if min(gaps, default=np.inf) >= reach:
                continue
            sizes = [np.abs(p.point[:n] - space.states(curve.rows.firsts[[row]])[0]).max() for p in near]
            special = near[min((j for j, gap in enumerate(gaps) if gap < reach), key=sizes.__getitem__)]
            centre = space.coordinates(special.point[None, list(space.face)])
            tip = curve.rows.picked(slice(-1, None) if k else slice(1))
            tip = tip._replace(
                parameters=special.point[None, space.indices], firsts=centre, extremes=np.tile(centre, 2)
            )
            curve.rows = curve.rows.followed_by(tip) if k else tip.followed_by(curve.rows)
            curve.ends[k] = end.explained(special.kind, Evidence.AT_SPECIAL_POINT)
            twins = (p for p in near if np.abs(self._place(p) - self._place(special)).max() < NUDGE)
            self._reached |= dict.fromkeys(twins, gaps[near.index(special)] + NUDGE)

    def _must_be_reached(self, special: SpecialPoint) -> bool:
        is_generic = KINDS[special.kind].must_start and "type" not in special.details
        return is_generic and np.abs(self._place(special) - 0.5).max() < 0.5 - BESIDE[-1]

    def _place(self, special: SpecialPoint) -> Vector:
        windows = self.plane.windows
        return fractions_in(windows, special.point[self.plane.dynamics.indices(windows)])

    @staticmethod
    def _places(curve: OrbitCurve) -> Matrix:
        return curve.space.fractions(curve.rows.parameters)


def _steadied(is_snic: Flags, places: Matrix) -> Flags:
    """A stretch of one kind that has next to no length takes the kind before it."""
    is_snic = is_snic.copy()
    for first, stop in itertools.pairwise(1 + np.flatnonzero(np.diff(is_snic))):
        if np.ptp(places[first : stop + 1], axis=0).max() < SHORTEST_PART:
            is_snic[first:stop] = is_snic[first - 1]
    return is_snic


def _rank(point: OrbitPoint) -> tuple[bool, int]:
    return not (point.bounds_stability or not KINDS[point.kind].has_period), point.orbit.intervals
