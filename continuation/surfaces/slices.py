"""Parallel slices of a family of sheets, as polylines whose vertices are kept in one table."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from continuation.arclength.events import KINK, NO_EVENT
from continuation.arclength.interpolation import spanned
from continuation.branches.batches import BatchedCurves
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.compiled.decorators import entry
from continuation.linalg.vectors import copy
from continuation.outcomes.ends import End
from continuation.outcomes.statements import Stated
from continuation.surfaces.families import Family, ShapeScales, SlicePlanes, write_shape
from continuation.surfaces.stitching import Polyline

ROOM = 3  # times the vertices so far; halving each slab doubles them
CLOSEST = 2e-4  # of the window, between vertices; the stepper creeps up to a curve's ends in far shorter steps
LONGEST_POLYLINE = 200  # windows of full steps; a longer curve went round in circles, and is reported as stalled

Chords = NDArray[np.float64]  # a table of the points at which some steps start, and one of those at which they stop


@dataclass(eq=False)
class Slice:
    level: float  # a fraction of the window
    value: float
    polylines: list[Polyline] = field(default_factory=list)
    edges: dict[frozenset[Hashable], int] = field(default_factory=dict)  # how many of those run between each pair

    def middles(self) -> list[int]:
        return [polyline.middle for polyline in self.polylines]

    def add(self, polyline: Polyline) -> None:
        self.polylines.append(polyline)
        ends = frozenset(polyline.ends or ())
        self.edges[ends] = self.edges.get(ends, 0) + 1


class Slices:
    """The slices across one axis. Their vertices are the first `count` rows of `points` and of `shape`."""

    def __init__(self, family: Family, axis: int, max_step: float, cross_sections: Sequence[BatchedCurves]) -> None:
        """The `cross_sections` are curves on the sheets that run across the slices, and seed them."""
        self._family, self._axis, self._max_step = family, axis, max_step
        self._planes, self._by_value = SlicePlanes(family, axis, max_step), dict[float, Slice]()
        self._scales = family.scales
        self.points, self.shape = np.empty((0, len(family.dynamics.point))), np.empty((0, len(self._scales.variables)))
        self.count, self._landings = 0, list[int]()
        self._chords = self._chords_of(cross_sections)

    def at(self, levels: Sequence[float], near: Sequence[Sequence[int]] = ()) -> list[Slice]:
        """New slices. Each is seeded by the cross sections, and by its own list of vertices that are `near` it."""
        values = self._family.windows[self._axis].value(levels)
        new = [self._by_value.setdefault(v, Slice(level, v)) for level, v in zip(levels, values.tolist(), strict=True)]
        self._seed(np.concatenate([self._cuts(self._chords, values), self._moved(new, near)]))
        return new

    def carry(self, targets: Sequence[Slice], sources: Sequence[Slice]) -> None:
        """Seed some slices again, each from the curves of its source."""
        near = [[row for line in source.polylines for row in self._regular_vertices(line)] for source in sources]
        self._seed(self._moved(targets, near))

    def cross(self, cross_sections: Sequence[BatchedCurves]) -> None:
        """Seed every slice, those to come too, from some more cross sections."""
        chords = self._chords_of(cross_sections)
        self._chords = np.concatenate([self._chords, chords], axis=1)
        self._seed(self._cuts(chords, np.array(list(self._by_value))))

    def problems(self, slices: Sequence[Slice]) -> list[Stated]:
        return self._planes.problems([item.value for item in slices])

    def add(self, points: Matrix, shape: Matrix) -> Indices:
        """Put more vertices in the table, and return their rows."""
        self._make_room(len(points))
        first, self.count = self.count, self.count + len(points)
        self.points[first : self.count], self.shape[first : self.count] = points, shape
        return np.arange(first, self.count)

    def place_onsets(self) -> None:
        if self._landings:
            self.points[self._landings] = self._planes.exact_onsets(self.points[self._landings])

    def _regular_vertices(self, polyline: Polyline) -> list[int]:
        """Some far from its singular ends. Vertices crowd there, so a short curve's middle one may be at an end."""
        rows, shapes = polyline.rows, self.shape[polyline.rows]
        innermost = np.linalg.norm(shapes[:, None] - shapes[[0, -1]], axis=2).min(axis=1).argmax()
        on_sides = [rows[-k] for k, edge in enumerate(polyline.ends or ()) if isinstance(edge, tuple)]
        return [polyline.middle, *map(int, (rows[innermost], *on_sides))]

    def _make_room(self, more: int) -> None:
        if self.count + more > len(self.points):
            old, room = (self.points, self.shape), ROOM * (self.count + more)
            self.points, self.shape = (np.empty((room, table.shape[1])) for table in old)
            self.points[: self.count], self.shape[: self.count] = (table[: self.count] for table in old)

    def _chords_of(self, cross_sections: Sequence[BatchedCurves]) -> Chords:
        """The steps that do not lie within a slice."""
        parts = [section.points()[section.steps + np.array([[0], [1]])] for section in cross_sections]
        chords = np.concatenate([np.empty((2, 0, self.points.shape[1])), *parts], axis=1)
        return chords.compress(chords[0, :, self._planes.index] != chords[1, :, self._planes.index], axis=1)

    def _cuts(self, chords: Chords, values: Vector) -> Matrix:
        """Where some chords meet the planes with some values."""
        (starts, stops), index = chords, self._planes.index
        steps, planes = spanned(starts[:, index], stops[:, index], values)
        first, moves = starts[steps], stops[steps] - starts[steps]
        cuts = first + moves * ((values[planes] - first[:, index]) / moves[:, index])[:, None]
        cuts[:, index] = values[planes]
        return cuts

    def _moved(self, targets: Sequence[Slice], near: Sequence[Sequence[int]]) -> Matrix:
        guesses = self.points[[vertex for vertices in near for vertex in vertices]]
        guesses[:, self._planes.index] = [t.value for t, vertices in zip(targets, near, strict=False) for _ in vertices]
        return guesses

    def _seed(self, guesses: Matrix) -> None:
        for group in self._planes.trace_through(guesses, are_guesses=True):
            self._take_in(group)

    def _take_in(self, group: BatchedCurves) -> None:
        self._make_room(len(group.u))
        rows, columns = np.empty(len(group.starts), np.int64), np.array(group.columns)
        curves = group.u, group.events, group.starts, group.settings, columns
        _write_vertices(*curves, self._scales, self.points, self.shape, self.count, rows)
        if group.subspace:
            group.subspace.filled(self.points[self.count : rows[-1]])
        self.count = int(rows[-1])
        ends_shape = self.shape[rows.repeat(2)[1:-1] - np.arange(len(group.ends)) % 2]
        ends_shape[:, self._axis] = 0.0
        tips, names = ends_shape.tolist(), group.end_names
        values, bounds = group.settings[:, self._planes.index].tolist(), rows.tolist()
        creased = set(group.curves[group.events == KINK].tolist()) if self._family.dynamics.code.kinked else ()
        for k, value in enumerate(values):
            own, ends = np.arange(bounds[k], bounds[k + 1]), names[2 * k : 2 * k + 2]
            own_tips = tips[2 * k], tips[2 * k + 1]
            if ends[0] == End.CLOSED:
                polyline = Polyline(own[:-1], None, own_tips, k in creased)
            else:
                first, last = (_edge(tip, end, self._axis) for tip, end in zip(own_tips, ends, strict=True))
                polyline = Polyline(own, (first, last), own_tips, k in creased)
            if 1 < len(polyline.rows) < LONGEST_POLYLINE / self._max_step:
                self._by_value[value].add(polyline)
                self._landings += [int(own[-side]) for side, end in enumerate(ends) if end == End.BOUNDARY]


def _edge(tip: Sequence[float], end: str, held: int) -> Hashable:
    """(axis, 0 or 1) for an end on a side of the box, and otherwise the reason for the end."""
    sides = [(axis, int(tip[axis])) for axis in range(3) if axis != held and tip[axis] in (0.0, 1.0)]
    return sides[0] if end == End.WINDOW and sides else end


@entry
def _write_vertices(
    u: Matrix,
    events: Indices,
    starts: Indices,
    settings: Matrix,
    columns: Indices,
    scales: ShapeScales,
    points: Matrix,
    shape: Matrix,
    count: int,
    bounds: Indices,
) -> None:
    """Add to the table the ends and events of some curves, and those other points that are not too close to any.

    Write each curve's first row there to `bounds`, and then the new count.
    """
    for curve in range(len(settings)):
        bounds[curve] = fixed = count  # the row of the last end or event
        for row in range(starts[curve], starts[curve + 1]):
            copy(settings[curve], points[count], settings.shape[1])
            for j in range(len(columns)):
                points[count, columns[j]] = u[row, j]
            write_shape(scales, points[count], shape[count])
            square = 0.0
            for j in range(3 if count > bounds[curve] else 0):
                square += (shape[count, j] - shape[count - 1, j]) ** 2
            is_fixed = events[row] != NO_EVENT or row == starts[curve] or row == starts[curve + 1] - 1
            if is_fixed and math.sqrt(square) <= CLOSEST and count - 1 > fixed:  # it takes the last one's place
                count -= 1
                copy(points[count + 1], points[count], points.shape[1])
                copy(shape[count + 1], shape[count], shape.shape[1])
            fixed = count if is_fixed else fixed
            count += is_fixed or math.sqrt(square) > CLOSEST
    bounds[len(settings)] = count
