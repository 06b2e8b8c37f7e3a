"""A quantity on the stable equilibria over a plane: its values on a grid, and the curves on which it is constant.

Each row of the grid is one more line of the survey. Where a line's stable branch passes a level, that seeds a curve.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.branches.curve_set import CurveSet
from continuation.branches.paths import Path
from continuation.compiled.arrays import Matrix, Vector
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Gap, Stated
from continuation.planes.curves import Curves
from continuation.results.windows import spread_out
from continuation.roots.stability import unstable_counts
from continuation.systems.border import Border
from continuation.tolerances import LINE_MARGIN
from continuation.vector_field import Face

GRID = 100  # values of each parameter
FRACTIONS = np.linspace(0, 1, GRID).clip(LINE_MARGIN, 1 - LINE_MARGIN)
STOPS = (*spread_out(3, 0), LINE_MARGIN, 1 - LINE_MARGIN)  # on each row, at which equilibria are searched for
CONSTANT = 1e-9  # relative: a quantity that moves by less in a step passes no level
HALVINGS = 30  # of a step in which a curve loses its stability


class LevelCurve(NamedTuple):
    level: float
    points: Matrix
    ends: tuple[End | Kind, ...]


class StableGrid:
    """The stable equilibria at each node: their `points`, and their `cells` in the flattened grid [up, across]."""

    def __init__(self, found: Curves, max_step: float) -> None:
        self._found, self._max_step, survey = found, max_step, found.survey
        lines, (across, up), first = survey.lines, found.windows, len(survey.lines.axes)
        survey.draw(((0, [level]) for level in FRACTIONS), [STOPS, STOPS])
        survey.check()
        held = lines.places[:, found.dynamics.indices([up])[0]]
        self.values = across.value(FRACTIONS), held[first : first + GRID]
        latest = {value: line for line, value in enumerate(held.tolist()) if line >= first}  # some are drawn again
        rows = np.full(len(held), -1)
        rows[[latest[value] for value in self.values[1].tolist()]] = np.arange(GRID)
        points, unstable, cells = lines.at(np.where(rows[:, None] >= 0, self.values[0], np.nan))
        cells = rows[cells // GRID] * GRID + cells % GRID
        places = survey.lines.finder.places([(x, y) for y in self.values[1] for x in self.values[0]])
        roots = lines.finder.search(places, 0, (points[unstable == 0], cells[unstable == 0]), strict=False)
        is_stable = unstable_counts(found.dynamics, roots.points) == 0
        self.points, self.cells = roots.points[is_stable], roots.places[is_stable]
        self.counts = np.bincount(self.cells, minlength=GRID**2)
        self.problems: list[Stated] = []

    def shown(self, node: int) -> Matrix:
        """A quantity at each node; of several stable equilibria, at that with most infection or else the greatest."""
        values, infected = self._evaluated(node, self.points), sorted(self._found.dynamics.field.infected)
        order, table = np.lexsort([values, self.points[:, infected].sum(axis=1)]), np.full(GRID**2, np.nan)
        last = len(order) - 1 - np.unique(self.cells[order][::-1], return_index=True)[1]
        table[self.cells[order[last]]] = values[order[last]]
        return table.reshape(GRID, GRID)

    def curves(self, node: int, levels: Sequence[float]) -> Iterator[LevelCurve]:
        """Their stable parts."""
        found, steps = self._found, list(self._found.survey.lines.stable_steps())
        ends = [(face, points, [self._evaluated(node, side) for side in points]) for face, points in steps]
        for level in levels:
            curve_set = CurveSet(found.dynamics, found.sizes, found.windows, self._max_step)
            for face, (starts, stops), (before, after) in ends:
                is_passed = ((before < level) != (after < level)) & (np.abs(after - before) > CONSTANT * abs(level))
                shares = ((level - before[is_passed]) / (after - before)[is_passed])[:, None]
                seeds = starts[is_passed] + shares * (stops - starts)[is_passed]
                border = Border(Kind.LEVEL, node, float(level))
                for path in curve_set.trace_through(border, face, _corrected(curve_set, border, face, seeds), False):
                    yield from (LevelCurve(level, *part) for part in self._stable_parts(path))

    def _evaluated(self, node: int, points: Matrix) -> Vector:
        with np.errstate(all="ignore"):
            return np.asarray(self._found.dynamics.field.graph.evaluate([node], list(points.T))[0] + 0 * points[:, 0])

    def _stable_parts(self, path: Path) -> Iterator[tuple[Matrix, tuple[End | Kind, ...]]]:
        dynamics, last = self._found.dynamics, len(path.u) - 1
        is_stable = unstable_counts(dynamics, path.points) == 0
        if last > 1:  # an end on a face or an edge may be undecided
            is_stable[[0, -1]] = is_stable[[1, -2]]
        changes = np.flatnonzero(np.diff(is_stable))
        shares, width = np.full(len(changes), 0.5), 0.25
        for _ in range(HALVINGS if len(changes) else 0):
            is_same = (unstable_counts(dynamics, path.tracer.points(path.between(changes, shares))) == 0) == is_stable[
                changes
            ]
            shares, width = shares + np.where(is_same, width, -width), 0.5 * width
        cuts = path.tracer.points(path.between(changes, shares))
        for k, (first, stop) in enumerate(itertools.pairwise([0, *(changes + 1), last + 1])):
            if not is_stable[first]:
                continue
            points = np.vstack([cuts[max(k - 1, 0) : k], path.points[first:stop], cuts[k : k + 1]])
            ends = [path.ends[0] if first == 0 else None, path.ends[1] if stop > last else None]
            for end, point in zip(ends, points[[0, -1]], strict=True):
                if end and not end.is_complete:
                    self.problems.append(
                        Gap.CURVE_STALLED(kind=Kind.LEVEL, place=dynamics.place(point, self._found.windows))
                    )
            yield points, tuple(end.name if end else End.UNSTABLE for end in ends)


def _corrected(curve_set: CurveSet, border: Border, face: Face, seeds: Matrix) -> Matrix:
    """A chord of a long step may pass far from its branch."""
    if not len(seeds):
        return seeds
    tracer = curve_set.tracer(border, face)
    found = tracer.correct_all(tracer.unknowns(seeds))
    return tracer.points(found.u[found.converged])
