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
from continuation.orbits.curves import CurveRows, OrbitCurve, curve_through, in_plane
from continuation.orbits.events import OrbitPoint
from continuation.orbits.limits import LIMITS
from continuation.planes.cycle_lines import CycleLine, Plane
from continuation.planes.polygons import subdivisions
from continuation.results.records import NAMES
from continuation.results.windows import fractions_in, spread_out
from continuation.survey.survey import MOST_PROBLEMS, NUDGE

LINES, MARGIN = 3, 4e-3  # across each window; and one more so near each edge
BESIDE = (2e-2, 2e-3)  # of a window: how far from a codimension-2 point its own lines pass
JOINED, STALLED = 3e-2, 3e-3  # of the windows: how far from such a point a curve may shrink to nothing, or stall
SHORTEST_PART = 2e-4  # of the windows, in a curve of infinite periods
MOST_CURVES, MOST_INTERVALS = 64, 1_500_000  # chaos holds curves without number
TOO_MANY = "There are too many curves of cycles to trace them all, as in chaos. Narrow the windows."
BORN = {  # at each kind of point
    "generalized-hopf": ("cycle-fold",),
    "bogdanov-takens": (*LIMITS, "cycle-fold"),
    "zero-hopf": ("torus", "cycle-branch-point", "cycle-fold", *LIMITS),
    "double-hopf": ("torus", "cycle-branch-point"),
}
NOUNS = {
    "cycle-fold": "cycle folds",
    "period-doubling": "period doublings",
    "torus": "torus points",
    "cycle-branch-point": "branch points of cycles",
}
CERTAIN = ("generalized-hopf", "bogdanov-takens")  # to start such a curve, unless they are degenerate


class CycleCurves:
    """The `curves`, the `lines` that have had the whole search, and `problems`."""

    def __init__(self, plane: Plane, specials: Sequence[SpecialPoint], max_step: float) -> None:
        self.plane, self._max_step, self._specials = plane, max_step, [p for p in specials if p.kind in BORN]
        self.curves, self.lines, self._problems = list[OrbitCurve](), list[CycleLine](), list[str]()
        self._seen, self._compared = set[OrbitPoint](), set[tuple[OrbitCurve, CycleLine]]()
        self._reached: dict[SpecialPoint, float] = {}  # and from how far each curve was joined to its point
        self._unstarted: list[tuple[OrbitPoint, CycleLine]] = []
        levels = itertools.product((0, 1), (*spread_out(LINES, 0), MARGIN, 1 - MARGIN))
        self.draw(*(CycleLine(plane, axis, level + axis * NUDGE) for axis, level in levels))
        for special in self._specials:
            self._look_beside(special)
        self._hand_over()

    @property
    def problems(self) -> list[str]:
        on_lines = [f"With {line.held}: {line.cycles.problems[0]}" for line in self.lines if line.cycles.problems]
        stalls = [
            f"A {_noun(curve.kind)} could not be followed beyond {self.plane.describe(self._places(curve)[row])}."
            for curve in self.curves
            for row, end in zip((0, -1), curve.ends, strict=True)
            if end in ("stalled", "underflow")
        ]
        unstarted = [
            f"No {_noun(point.kind)} could be started at {self.plane.describe(line.place_of(point.parameter))}."
            for point, line in self._unstarted
            if not self._is_known(point, line)
        ]
        lonely = [
            f"No {_noun(BORN[p.kind][0])} was found from the {NAMES[p.kind]} at {self.plane.describe(self._place(p))}."
            for p in self._specials
            if p not in self._reached and self._must_be_reached(p)
        ]
        groups = (self._problems, stalls, unstarted, lonely, on_lines)
        return [problem for group in groups for problem in list(dict.fromkeys(group))[:MOST_PROBLEMS]]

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
                self._problems.append(TOO_MANY)
                return
            space, goals = self.plane.space(point.orbit.space.face), [self._place(p) for p in self._births(point.kind)]
            with progress.stage(_noun(point.kind)):
                curve = curve_through(space, point, line.axis, self._max_step, np.reshape(goals, (-1, 2)))
            if curve:
                self._join_ends(curve)
                self.curves.append(curve)
            else:
                self._unstarted.append((point, line))

    def parts(self) -> Iterator[tuple[str, OrbitCurve, CurveRows, list[str]]]:
        """Each curve's kind, rows and ends. One of infinite periods is cut where its saddle meets a fold."""
        for curve in self.curves:
            is_snic, other = (
                _steadied(curve.rows.is_snic, self._places(curve)),
                "homoclinic" if curve.kind == "snic" else curve.kind,
            )
            cuts = [0, *(1 + np.flatnonzero(np.diff(is_snic))).tolist(), len(is_snic) - 1]
            spans = [(first, last) for first, last in itertools.pairwise(cuts) if first < last]
            for k, (first, last) in enumerate(spans):
                kind, beyond = ("snic", other) if is_snic[first] else (other, "snic")
                ends = [beyond if k else curve.ends[0], beyond if k + 1 < len(spans) else curve.ends[1]]
                yield kind, curve, curve.rows.picked(slice(first, last + 1)), ends

    def outlines(self) -> Iterator[Matrix]:
        """In the unit square. A SNIC has the outline of its fold of equilibria."""
        square = Metric(0, [0, 0], [1, 1])
        for _, curve, rows, _ in (part for part in self.parts() if part[0] != "snic"):
            corners = curve.space.fractions(rows.values)
            headings = rows.headings / curve.space.spans(rows.values)
            yield np.vstack([interpolate(square, corners, headings, *subdivisions(corners)), corners[-1]]).clip(0, 1)

    def _hand_over(self) -> None:
        """Where a curve crosses a line that has no such point, give the line the orbit. That may lead to new curves."""
        while pairs := [pair for pair in itertools.product(self.curves, self.lines) if pair not in self._compared]:
            self._compared.update(pairs)
            for curve, line in (pair for pair in pairs if pair[0].kind not in LIMITS):
                along, across = self._places(curve)[:, [line.axis, 1 - line.axis]].T
                own = [p for p in line.cycles.points if self._holds(curve, p, line)]
                known = line.window.fraction([point.parameter for point in own])
                for row in np.flatnonzero(np.diff(across < line.level)).tolist():
                    share = (line.level - across[row]) / (across[row + 1] - across[row])
                    fraction = along[row] + share * (along[row + 1] - along[row])
                    if np.abs(known - fraction).min(initial=1) > abs(along[row + 1] - along[row]) + NUDGE:
                        line.take(curve.rows.orbits[row + round(share)], fraction)
                        self.cover(line)

    def _look_beside(self, special: SpecialPoint) -> None:
        place = self._place(special)
        for distance, axis, side in itertools.product(BESIDE[: 1 + (special.kind in CERTAIN)], (0, 1), (-1, 1)):
            if special not in self._reached and 0 < (level := place[1 - axis] + side * distance) < 1:
                line = CycleLine(self.plane, axis, level)
                with progress.stage(f"beside the {NAMES[special.kind]}"):
                    line.cycles.start_at_hopf_points()
                    self.cover(line)

    def _births(self, kind: str) -> list[SpecialPoint]:
        return [special for special in self._specials if kind in BORN[special.kind]]

    def _is_known(self, point: OrbitPoint, line: CycleLine) -> bool:
        gaps = ((np.abs(self._place(p) - line.place_of(point.parameter)).max(), p) for p in self._births(point.kind))
        is_at_tip = any(gap < self._reached.get(special, 0.0) for gap, special in gaps)
        return is_at_tip or any(self._holds(curve, point, line) for curve in self.curves)

    @staticmethod
    def _holds(curve: OrbitCurve, point: OrbitPoint, line: CycleLine) -> bool:
        is_on_face = curve.space.face == point.orbit.space.face
        return is_on_face and curve.holds(point.kind, in_plane(curve.space, point.orbit, line.axis))

    def _join_ends(self, curve: OrbitCurve) -> None:
        """End a curve whose orbit shrinks to an equilibrium exactly at that point."""
        n, space = self.plane.dynamics.n, curve.space
        for k, row in ((1, -1), (0, 0)):
            reach = {"hopf": JOINED, "stalled": STALLED}.get(curve.ends[k], 0.0)
            near = self._births(curve.kind)
            gaps = [np.abs(self._place(p) - self._places(curve)[row]).max() for p in near]
            if min(gaps, default=np.inf) >= reach:
                continue
            sizes = [np.abs(p.point[:n] - space.states(curve.rows.firsts[[row]])[0]).max() for p in near]
            special = near[min((j for j, gap in enumerate(gaps) if gap < reach), key=sizes.__getitem__)]
            centre = space.coordinates(special.point[None, list(space.face)])
            tip = curve.rows.picked(slice(-1, None) if k else slice(1))
            tip = tip._replace(values=special.point[None, space.indices], firsts=centre, extremes=np.tile(centre, 2))
            curve.rows, curve.ends[k] = CurveRows.joined([curve.rows, tip] if k else [tip, curve.rows]), special.kind
            twins = (p for p in near if np.abs(self._place(p) - self._place(special)).max() < NUDGE)
            self._reached |= dict.fromkeys(twins, gaps[near.index(special)] + NUDGE)

    def _must_be_reached(self, special: SpecialPoint) -> bool:
        is_generic = special.kind in CERTAIN and "type" not in special.details
        return is_generic and np.abs(self._place(special) - 0.5).max() < 0.5 - BESIDE[-1]

    def _place(self, special: SpecialPoint) -> Vector:
        windows = self.plane.windows
        return fractions_in(windows, special.point[self.plane.dynamics.indices(windows)])

    @staticmethod
    def _places(curve: OrbitCurve) -> Matrix:
        return curve.space.fractions(curve.rows.values)


def _steadied(is_snic: Flags, places: Matrix) -> Flags:
    """A stretch of one kind that has next to no length takes the kind before it."""
    is_snic = is_snic.copy()
    for first, stop in itertools.pairwise(1 + np.flatnonzero(np.diff(is_snic))):
        if np.ptp(places[first : stop + 1], axis=0).max() < SHORTEST_PART:
            is_snic[first:stop] = is_snic[first - 1]
    return is_snic


def _rank(point: OrbitPoint) -> tuple[bool, int]:
    return not (point.bounds_stability or point.kind in LIMITS), point.orbit.intervals


def _noun(kind: str) -> str:
    return f"curve of {NOUNS.get(kind, 'homoclinic orbits')}"
