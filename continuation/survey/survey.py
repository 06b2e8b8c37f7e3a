"""Branches along lines through a box of parameters, whose special points seed curves and sheets."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from continuation import progress
from continuation.branches.branches import Branches, trace_branches
from continuation.branches.checks import irregularities
from continuation.branches.multiple import MultipleCrossing, kind_through, simple_kind
from continuation.branches.reduced import InSubspace, in_subspace
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import MOST_GAPS, Gap, Stated
from continuation.results.windows import Window, fractions_in
from continuation.survey.detached import DetachedFolds, find_detached_folds
from continuation.survey.lines import LINE_STEP, Lines
from continuation.survey.symmetric import SymmetricLines
from continuation.systems import CrossingSystem, FoldSystem, HopfSystem, InvasionSystem, SystemType
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics, Face, Faces, Sizes
from continuation.vector_field.subspaces import Subspaces

NUDGE = 1.7e-5  # more for each further window, so that no lines meet on a diagonal, where two rates are equal
MOST_FALSE_FOLDS = (
    4  # detached ones, through which the diagrams meet nothing new; the rest are then taken to be false too
)
DIGITS = 12  # lines at fractions that agree to so many are one
MOST_HINTS = 200  # known equilibria around which a diagram starts its search
_ORDER = (InvasionSystem, CrossingSystem, FoldSystem, HopfSystem)  # each kind's curves may end on the earlier kinds'

Line = tuple[int, Sequence[float]]  # the window that it runs along, and the fractions at which it holds the others


class Survey:
    """Most lines are traced together, as `lines`. Those that are not regular become `diagrams`, by their numbers."""

    def __init__(self, dynamics: Dynamics, faces: Faces, windows: Sequence[Window]) -> None:
        self._dynamics, self.faces, self._windows = dynamics, faces, windows
        self._indices = dynamics.indices(windows)
        self.subspaces, self.diagrams = Subspaces.of(dynamics, windows), dict[int, Branches]()
        self.lines = (
            SymmetricLines(dynamics, faces, windows, self.subspaces)
            if self.subspaces
            else Lines(dynamics, faces, windows)
        )
        self._reduced: dict[SpecialPoint, tuple[InSubspace, Vector] | None] = {}
        self._problems, self.multiples, self._roamed = list[Stated](), list[MultipleCrossing](), 0

    @property
    def problems(self) -> list[Stated]:
        return [*self.faces.problems, *self._problems, *self.lines.finder.problems]

    def draw(self, lines: Iterable[Line], stops: Sequence[Sequence[float]]) -> None:
        """Trace lines, searching at some fractions of each window. Lines that meet at those share what they find."""
        if not (
            lines := list(
                dict.fromkeys((axis, tuple(round(at, DIGITS) for at in fractions)) for axis, fractions in lines)
            )
        ):
            return
        axes = np.array([axis for axis, _ in lines])
        nudges = NUDGE * np.arange(len(self._windows))
        middles = np.array([[*fractions[:axis], 0.5, *fractions[axis:]] for axis, fractions in lines])
        places = self.places(middles + nudges)
        values = [
            w.value(np.add([round(x, DIGITS) for x in at], nudge))
            for w, at, nudge in zip(self._windows, stops, nudges, strict=True)
        ]
        self.redraw(self.lines.add(axes, places, values))

    def check(self) -> bool:
        """Check the lines that are new, and draw those that fail again. Return whether all of them passed."""
        mends, failed = self.lines.mends, self.lines.check()
        self.redraw(failed)
        return not len(failed) and self.lines.mends == mends

    def redraw(self, lines: Indices) -> None:
        """Give some lines the whole search, audit and checks of a diagram, unless others can take their place."""
        self.lines.is_regular[lines] = False
        for line in self.lines.replace(lines):
            self.diagram(int(self.lines.axes[line]), self.lines.places[line])

    def diagram(self, axis: int, place: Vector, seeds: Matrix | None = None) -> Branches:
        """Draw the diagram along one window, with the other parameters as they are at a place."""
        others = [(window, index) for window, index in zip(self._windows, self._indices, strict=True)]
        held = {window.name: float(place[index]) for window, index in others[:axis] + others[axis + 1 :]}
        hints = self.roots()[-MOST_HINTS:]
        hints = hints[np.argsort(np.abs(self.fractions(hints) - self.fractions(place)).sum(axis=1))[: len(hints) // 2]]
        with progress.stage(f"line {len(self.diagrams) + 1}"):
            found = trace_branches(self._dynamics.moved(held), self._windows[axis], LINE_STEP, self.faces, hints, seeds)
            if found.problems and found.curve_set.keeps_ties:  # mirror images lie close, and need the usual step
                found = trace_branches(found.dynamics, found.window, MAX_STEP, self.faces, None, seeds)
        self.diagrams[self.lines.adopt(axis, found)] = found
        gaps = [problem for problem in found.problems if problem not in self.faces.problems]
        if self.subspaces:
            self.subspaces.measure(found.roots)
            self._reduced |= {p: in_subspace(found.dynamics, self.subspaces, p) for p in found.specials}
        for special in (special for special in found.specials if special.is_multiple):
            if reduced := self._reduced.get(special):
                special.system = reduced[0]
                continue
            units = found.sizes.local(special.point)
            special.system = kind_through(found.dynamics, self._windows, special, units, self.multiples)
            if special.system and special.system not in self.multiples:
                self.multiples.append(special.system)
        if any(special.system is None and not special.is_at_kink for special in found.specials):
            gaps.append(Gap.NO_SYMMETRY())
        if gaps and len(self._problems) < MOST_GAPS:
            self._problems.append(Gap.ON_LINE(place=held, gap=gaps[0]))
        return found

    def through(self, place: Vector, is_root: bool = True, axes: Iterable[int] | None = None) -> Matrix:
        """Search hard along some windows, or all, through a place or an equilibrium. Return the special points."""
        seeds, points = place[None].copy() if is_root else None, [self.roots()[:0]]
        axes = range(len(self._windows)) if axes is None else axes
        if self.lines.is_crowded:
            lines = self.lines.add_through(place, points[0] if seeds is None else seeds)
            failed = self.lines.replace(lines[~self.lines.is_regular[lines]])
            points += [marks.points[marks.lines >= lines[0]] for marks in self.lines.specials().values()]
            axes = self.lines.axes[failed].tolist()
        for axis in axes:
            points += [special.point[None] for _, special in seeds_on(self.diagram(axis, place, seeds))]
        return np.concatenate(points)

    def places(self, fractions: ArrayLike) -> Matrix:
        """The places at some rows of fractions of the windows."""
        columns = np.reshape(fractions, (-1, len(self._windows))).T
        values = [w.value(at) for w, at in zip(self._windows, columns, strict=True)]
        return self.lines.finder.places(np.transpose(values))

    def fractions(self, points: Matrix) -> Matrix:
        """Where one point or many are in the unit square or cube."""
        return fractions_in(self._windows, points[..., self._indices])

    def roots(self) -> Matrix:
        return self.lines.finder.known_roots

    def held_values(self, axis: int) -> Vector:
        """The values at which lines hold one window's parameter."""
        return np.unique(self.lines.places[self.lines.axes != axis, self._indices[axis]])

    def seeds(self) -> dict[tuple[SystemType, Face], Matrix]:
        """The special points, grouped by the system and face whose curves pass through them."""
        groups = defaultdict(list, {key: [marks.points] for key, marks in self.lines.specials().items()})
        for line in self.diagrams.values():
            for kind, special in seeds_on(line):
                if reduced := self._reduced.get(special):
                    groups[reduced[0], reduced[0].subspace.leaders].append(reduced[1])
                elif not self._is_blurred(special):
                    groups[kind, special.face].append(special.point)
        seeds = {key: np.vstack(groups[key]) for key in sorted(groups, key=lambda key: (_rank(key[0]), key[1]))}
        for (kind, face), points in seeds.items():
            if self.subspaces and isinstance(kind, InSubspace):
                seeds[kind, face] = points[kind.are_clear(points, self.subspaces)]
        return {key: points for key, points in seeds.items() if len(points)}

    def _is_blurred(self, special: SpecialPoint) -> bool:
        """Beside a multiple point, rounding gives a diagram folds that are none."""
        if self.subspaces is None or special.kind != Kind.FOLD:
            return False
        subspace, point = self.subspaces.around(special.point)
        return bool(self.subspaces.are_blurred(point[None], subspace)[0])

    def breaks(self) -> dict[int, list[float]]:
        """For each line that has no problem, the values between which its equilibria stay alike."""
        found: dict[int, list[float]] = {line: [] for line in np.flatnonzero(self.lines.is_regular).tolist()}
        for points, lines in self.lines.specials().values():
            values = points[np.arange(len(lines)), np.take(self._indices, self.lines.axes[lines])]
            for line, value in zip(lines.tolist(), values.tolist(), strict=True):
                found[line].append(value)
        for line, diagram in self.diagrams.items():
            if not diagram.problems:
                found[line] = [special.point[diagram.index] for special in diagram.specials]
                found[line] += [value for path in diagram.paths for value in irregularities(path)]
        return found

    def sizes(self) -> Sizes:
        return self.lines.sizes_with(np.vstack([self.roots()[:0], *self.seeds().values()]))

    def detached_folds(self) -> DetachedFolds:
        """Those of the roaming starts since the last call."""
        roots, self._roamed = self.lines.roamed[self._roamed :], len(self.lines.roamed)
        return find_detached_folds(self._dynamics, self.faces, self._windows, self.lines, roots)


def _rank(kind: SystemType) -> int:
    """Folds at a kink come last."""
    return _ORDER.index(simple) if (simple := simple_kind(kind)) in _ORDER else len(_ORDER)


def seeds_on(line: Branches) -> list[tuple[SystemType, SpecialPoint]]:
    """The special points inside a diagram's window, each with the kind of curve that passes through it."""
    inside = (special for special in line.specials if line.window.low < special.point[line.index] < line.window.high)
    return [(special.system, special) for special in inside if special.system is not None]
