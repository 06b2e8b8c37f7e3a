"""The branches along many lines through a box of parameters, found together.

Equilibria move continuously. So they are searched for only at a few *stops* on each line, and where lines meet, each
hands its equilibria to the others. A line is *regular* if nothing happens on it but simple folds, Hopf points and
invasions, and if it passes the checks of `checks.py` in these forms:

    bookkeeping   each change in the number of unstable modes has one event, of the right kind
    index         each invasion is the end of a branch, and no branch ends elsewhere inside the window
    samples       solving afresh at new places gives the same equilibria, and the same stability
    flow          a simulation there comes to rest only on those

Any other line needs `Branches`, whose curves then take the place of those found here.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation import threads
from continuation.arclength.events import NO_EVENT, UNDECIDED
from continuation.branches.batches import Batch, BatchedCurves
from continuation.branches.branches import Branches
from continuation.branches.checks import differing_places
from continuation.branches.junctions import SAME_JUNCTION
from continuation.branches.reduced import tracer_for
from continuation.branches.special_points import ON_AXIS
from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.normal_forms import coefficients
from continuation.results.windows import GOLDEN, Window, spread_out
from continuation.roots import stability
from continuation.roots.finder import Roots
from continuation.roots.mixtures import Guesses
from continuation.survey.finder import SurveyFinder
from continuation.systems import EquilibriumSystem, FoldSystem, HopfSystem, InvasionSystem, SystemType, Test
from continuation.tolerances import SAME_VALUE, SLICE_MARGIN
from continuation.vector_field import Dynamics, Face, Faces, Sizes

LINE_STEP = 0.1  # nobody draws these branches, and the tests shorten steps where it matters
SIZING_STARTS = 100  # in all, before any equilibrium is known
STOP_STARTS = 4  # at each stop, on each face
SAMPLE_STARTS = 2  # at each place of a check
BESIDE, BESIDE_STARTS = 0.02, 20  # of the window, from an invasion whose branch is missing; and the starts there
ROAMING_STARTS = 192  # in all, for each set of lines
CLEARLY_NEGATIVE = 1e-6  # of the greatest entry of an eigenvector
MANY_ROOTS = 8  # with more at one place, the lines are crowded
MOST_MENDS = 4  # of a crowded line
FINE_STEP, FINE_STOPS, ASIDE = 0.02, 12, 1.3e-4  # of one that takes the place of another; the last is of the windows
MOST_HANDOVERS = 10  # rounds in which lines take equilibria from those that they meet
_EVENTS = ((Test.TURNING_POINT, 1, FoldSystem), (Test.ZERO, 1, InvasionSystem), (Test.PAIR, 2, HopfSystem))

Traced = list[tuple[Batch, BatchedCurves]]


class LinePoints(NamedTuple):
    """Points on lines."""

    points: Matrix
    lines: Indices

    @staticmethod
    def joined(parts: "Sequence[LinePoints]") -> "LinePoints":
        return LinePoints(*map(np.concatenate, zip(*parts, strict=True)))


class LineEquilibria(NamedTuple):
    """The equilibria at a table of values, which has a row for each line."""

    points: Matrix
    unstable: Indices
    cells: Indices  # the position of each one's value in the flattened table


class Lines:
    """Line k runs along window `axes[k]` through the place `places[k]`."""

    def __init__(self, dynamics: Dynamics, faces: Faces, windows: Sequence[Window]) -> None:
        self._dynamics, self._faces, self._windows = dynamics, faces, windows
        self._indices = np.array(dynamics.indices(windows))
        self.finder = self.new_finder()
        self.axes, self.places, self.is_regular = np.empty(0, np.int64), self.finder.known_roots, np.empty(0, bool)
        self.roamed = self.finder.known_roots  # equilibria anywhere in the box
        self._specials: dict[tuple[SystemType, Face], list[LinePoints]] = defaultdict(list)
        self._batches: dict[tuple[int, SystemType, Face, float], Batch] = {}
        self._unchecked, self._fine = self.axes, self.axes
        self.mends = 0
        self.is_crowded = False  # whether some place has many equilibria, as coupled patches do

    def new_finder(self, hints: Matrix | None = None) -> SurveyFinder:
        return SurveyFinder(self._dynamics, self._faces, self._windows, hints)

    @functools.cached_property
    def sizes(self) -> Sizes:
        """Those of the equilibria that were known when the first branch was traced."""
        return self.sizes_with(self.places[:0])

    def sizes_with(self, specials: Matrix) -> Sizes:
        return Sizes.of_most(self._dynamics, self.finder.known_roots, specials)

    def add(self, axes: Indices, places: Matrix, stops: Sequence[Vector], models: Indices | None = None) -> Indices:
        """Trace more lines, which stop at the values `stops[axis]`. Return the numbers of the irregular ones.

        If each has an older line close beside it for a model, it starts from that one's equilibria, in short steps.
        """
        lines = self._number(axes, places, True)
        table = np.full((len(self.axes), max(map(len, stops))), np.nan)
        for axis, values in enumerate(stops):
            table[lines[axes == axis], : len(values)] = values
        known = None
        if models is not None:
            self._fine, beside = np.append(self._fine, lines), np.full(table.shape, np.nan)
            beside[models] = table[lines]
            points, _, cells = self.at(beside)
            rows, columns = np.divmod(cells, table.shape[1])
            known = points, lines[models.searchsorted(rows)] * table.shape[1] + columns
        self._connect(self._carry(table, known))
        self._unchecked = np.append(self._unchecked, lines[self.is_regular[lines]])
        return lines[~self.is_regular[lines]]

    def add_through(self, place: Vector, seeds: Matrix) -> Indices:
        """Trace a line along each axis, with some equilibria at a place and all that a whole search finds there.

        Return the lines' numbers.
        """
        axes, first, values = np.arange(len(self._windows)), len(self.axes), place[self._indices]
        pairs = zip(self._windows, values, strict=True)
        stops = [np.append(window.value(spread_out(FINE_STOPS, 0)), value) for window, value in pairs]
        self.add(axes, self.finder.places([values] * len(axes)), stops)
        roots = np.concatenate([seeds, self.finder.at_places(self.places[[first]]).points])
        self.mend(LinePoints(np.tile(roots, (len(axes), 1)), first + axes.repeat(len(roots))))
        self.check()
        return first + axes

    def replace(self, lines: Indices) -> Indices:
        """Among many branches, some lie so close that a long step goes from one to another, and a diagram is slow.

        So trace and check a line beside each irregular one, in short steps. Return those that need a diagram.
        """
        is_new = ~np.isin(lines, self._fine) & self.is_crowded
        if not len(models := np.unique(lines[is_new])):
            return lines
        places, first = self.places[models], len(self.axes)
        for window, index in zip(self._windows, self._indices, strict=True):
            fractions = window.fraction(places[:, index])
            places[:, index] = window.value(fractions + np.copysign(ASIDE, 0.5 - fractions))
        self.add(self.axes[models], places, [w.value(spread_out(FINE_STOPS, 0)) for w in self._windows], models)
        if len(new := first + np.flatnonzero(self.is_regular[first:])):
            self._unchecked = np.setdiff1d(self._unchecked, new)
            self._check(new)
        return np.append(lines[~is_new], first + np.flatnonzero(~self.is_regular[first:]))

    def check(self) -> Indices:
        """Sample the new lines, and roam from them. Return the numbers of those that turn out not to be regular."""
        lines, self._unchecked = self._unchecked[self.is_regular[self._unchecked]], self._unchecked[:0]
        if len(lines):
            self._check(lines)
        return lines[~self.is_regular[lines]]

    def mend(self, seeds: LinePoints) -> None:
        """Give regular lines the branches through some more equilibria."""
        self._connect(self._trace_on(seeds))
        self.mends += 1

    def adopt(self, axis: int, diagram: Branches) -> int:
        """Make a diagram's branches those of a new line, and return its number."""
        (line,) = self._number(np.array([axis]), diagram.dynamics.point[None], False).tolist()
        self.finder.learn(diagram.roots)
        for path in diagram.paths:
            self._batch(axis, EquilibriumSystem, path.tracer.face).adopt(path, line)
        return int(line)

    def specials(self) -> dict[tuple[SystemType, Face], LinePoints]:
        """The special points of the regular lines, by the system and face whose curves pass through them."""
        joined = {key: LinePoints.joined(parts) for key, parts in self._specials.items()}
        kept = ((key, marks, self.is_regular[marks.lines]) for key, marks in joined.items())
        return {key: LinePoints(marks.points[rows], marks.lines[rows]) for key, marks, rows in kept if rows.any()}

    def at(self, table: Matrix) -> LineEquilibria:
        """Interpolate the branches at some values, of which NaN is none."""
        parts, is_asked = [(self.places[:0], self.axes[:0], self.axes[:0])], np.asarray(~np.isnan(table).all(axis=1))
        for batch in self._batches.values():
            for group in (group for group in batch.curve_groups if is_asked[group.owners].any()):
                lines, is_step = group.owners[group.curves], group.curves[:-1] == group.curves[1:]
                below = group.u[:, [-1]] < table.take(lines, axis=0)
                rows, columns = np.nonzero((below[:-1] != below[1:]) & is_step[:, None])
                points = group.points(rows, group.reaching(rows, table[lines[rows], columns]))
                unstable = np.maximum(group.unstable[rows], group.unstable[rows + 1])
                parts.append(_with_copies(batch, points, unstable, lines[rows] * table.shape[1] + columns))
        return LineEquilibria(*map(np.concatenate, zip(*parts, strict=True)))

    def beside(self, places: Matrix) -> Guesses:
        """For each place of a plane, the stable equilibria level with it on the nearest line to each side."""
        chosen, values = [], []
        for axis, (along, across) in enumerate((self._indices, self._indices[::-1])):
            lines = np.flatnonzero(self.axes == axis)
            lines = lines[self.places[lines, across].argsort()]
            ranks = self.places[lines, across].searchsorted(places[:, across])
            for side in (-1, 0) if len(lines) else ():
                chosen.append(lines[(ranks + side).clip(0, len(lines) - 1)])
                values.append(places[:, along])
        points, requests = self._at_each(np.concatenate(chosen), np.concatenate(values), only_stable=True)
        return points, requests % len(places)

    def _at_each(self, lines: Indices, values: Vector, only_stable: bool = False) -> Guesses:
        """The equilibria on each of some lines at its own value, and the row of that."""
        order = lines.argsort(kind="stable")
        columns = np.arange(len(lines)) - lines[order].searchsorted(lines[order])
        table = np.full((len(self.axes), 1 + columns.max(initial=0)), np.nan)
        table[lines[order], columns] = values[order]
        points, unstable, cells = self.at(table)
        rows = unstable <= 0 if only_stable else slice(None)
        return points[rows], order[np.flatnonzero(~np.isnan(table)).searchsorted(cells[rows])]

    def stable_steps(self) -> Iterator[tuple[Face, tuple[Matrix, Matrix]]]:
        """The points at which the steps along stable branches start and stop, by their face."""
        for batch in self._batches.values():
            for group in batch.curve_groups:
                is_stable = np.maximum(group.unstable[:-1], group.unstable[1:]) == 0
                rows = np.flatnonzero(is_stable & (group.curves[:-1] == group.curves[1:]))
                (starts,), (stops,) = (_with_copies(batch, group.points(at)) for at in (rows, rows + 1))
                for face, own in self._faces.grouped(starts).items() if batch.subspace else [(batch.face, slice(None))]:
                    yield face, (starts[own], stops[own])

    def some_points(self, face: Face, most: int) -> Matrix:
        """Points along all the branches on a face."""
        curve_groups = [group for batch in self._batches.values() if batch.face == face for group in batch.curve_groups]
        stride = 1 + sum(len(group.u) for group in curve_groups) // most
        return np.concatenate([self.places[:0], *(b.points(np.arange(0, len(b.u), stride)) for b in curve_groups)])

    def values(self, lines: Indices, fractions: Matrix) -> Matrix:
        """A table for `at`, with a row of fractions of its window for each of some lines."""
        table = np.full((len(self.axes), fractions.shape[1]), np.nan)
        for axis, window in enumerate(self._windows):
            table[lines[self.axes[lines] == axis]] = window.value(fractions[self.axes[lines] == axis])
        return table

    def places_of(self, table: Matrix) -> tuple[Matrix, Indices]:
        """The places that a table stands for, and their cells."""
        cells = np.flatnonzero(~np.isnan(table))
        places = self.places[lines := cells // table.shape[1]]
        places[np.arange(len(cells)), self._indices[self.axes[lines]]] = table.ravel()[cells]
        return places, cells

    def _number(self, axes: Indices, places: Matrix, is_regular: bool) -> Indices:
        self.axes, self.places = np.append(self.axes, axes), np.concatenate([self.places, places])
        self.is_regular = np.append(self.is_regular, np.full(len(axes), is_regular))
        return np.arange(len(self.axes) - len(axes), len(self.axes))

    def _connect(self, traced: Traced) -> None:
        """Read new curves, and see that their ends on smaller faces and their invasions match."""
        landings, invasions = self._read(traced)
        if len((lone := self._admissible(self._unmet(invasions, landings))).lines):
            more = self._read(self._trace_beside(lone))
            landings, invasions = LinePoints.joined([landings, more[0]]), LinePoints.joined([invasions, more[1]])
            lone = self._admissible(self._unmet(invasions, landings))
        self.is_regular[lone.lines] = self.is_regular[self._unmet(landings, invasions).lines] = False

    def _admissible(self, invasions: LinePoints) -> LinePoints:
        """No branch leaves one at which non-negative states would invade with both signs."""
        dynamics, is_kept = self._dynamics, np.ones(len(invasions.lines), bool)
        for row, point in enumerate(invasions.points):
            face, units = self._faces.of(point), self.sizes.local(point)
            invaders = (coefficients.invasion_vectors(dynamics, point, face, units)[0] / units)[
                ~self._faces.flags(face) & (dynamics.low == 0)
            ]
            is_kept[row] = not -invaders.min(initial=0.0) > CLEARLY_NEGATIVE * invaders.max(initial=0.0) > 0
        return LinePoints(invasions.points[is_kept], invasions.lines[is_kept])

    def _carry(self, table: Matrix, guesses: Guesses | None) -> Traced:
        """Trace the lines, until those that meet at a stop have the same number of equilibria there.

        Any `guesses` are for cells of the table.
        """
        places, cells = self.places_of(table)
        numbers: dict[tuple[float, ...], int] = {}
        nodes = np.array([numbers.setdefault(tuple(row), len(numbers)) for row in places[:, self._indices].tolist()])
        stops, lines = self.finder.places(list(numbers)), cells // table.shape[1]
        through = np.full((len(self._windows), len(stops)), -1)  # the line along each axis at each stop
        through[self.axes[lines], nodes] = lines
        known, asked, traced = None, np.arange(len(stops)), []
        if guesses:
            known = guesses[0], nodes[cells.searchsorted(guesses[1])]
        elif not len(self.finder.known_roots):
            known = self.finder.search(stops, -(-SIZING_STARTS // len(stops))).guesses
        elif first := lines.min():
            known = self._on_older_lines(stops, first)
        for _ in range(MOST_HANDOVERS):
            roots = self.finder.search(stops[asked], STOP_STARTS, known)
            if not len(self.finder.known_roots):
                break
            traced += self._trace(roots, through[:, asked])
            points, _, found = self.at(np.where(self.is_regular[:, None], table, np.nan))
            counts, most = np.bincount(found, minlength=table.size)[cells], np.zeros(len(stops), np.int64)
            np.maximum.at(most, nodes, counts)
            self.is_crowded |= bool(most.max() > MANY_ROOTS)
            if not (is_short := (counts < most[nodes]) & self.is_regular[lines]).any():
                return traced
            asked, met = np.unique(nodes[is_short]), nodes[cells.searchsorted(found)]
            known = points[np.isin(met, asked)], asked.searchsorted(met[np.isin(met, asked)])
        self.is_regular[lines[np.isin(nodes, asked)]] = False
        return traced

    def _on_older_lines(self, stops: Matrix, count: int) -> Guesses:
        """The equilibria of those of the first lines that pass through some stops."""
        is_held = self.axes[:count, None] != np.arange(len(self._indices))
        differs = self.places[:count, None, self._indices] != stops[:, self._indices]
        lines, met = np.nonzero(~(differs & is_held[:, None]).any(axis=2))
        points, requests = self._at_each(lines, stops[met, self._indices[self.axes[lines]]])
        return points, met[requests]

    def _trace(self, roots: Roots, through: Indices) -> Traced:
        def along(job: tuple[Batch, Matrix, Indices]) -> Traced:
            batch, seeds, lines = job
            curve_groups, _, left, doubled = batch.trace_through(seeds, lines)
            spoilt.extend([left, doubled])
            return [(batch, group) for group in curve_groups]

        jobs, spoilt, steps = [], [self.axes[:0]], np.full(len(self.axes), LINE_STEP)
        steps[self._fine] = FINE_STEP
        for kind, face, seeds, places in sorted(self._seeds(roots), key=lambda item: -len(item[1])):
            for (axis, lines), step in itertools.product(enumerate(through[:, places]), np.unique(steps).tolist()):
                if (is_wanted := (lines >= 0) & self.is_regular[lines] & (steps[lines] == step)).any():
                    jobs.append((self._batch(axis, kind, face, step), seeds[is_wanted], lines[is_wanted]))
        traced = [item for part in threads.each(along, jobs) for item in part]
        self.is_regular[np.concatenate(spoilt)] = False
        return traced

    def _trace_on(self, seeds: LinePoints) -> Traced:
        through = np.where(self.axes == np.arange(len(self._windows))[:, None], np.arange(len(self.axes)), -1)
        errors = np.zeros((len(seeds.lines), self._dynamics.n))
        return self._trace(Roots(seeds.points, errors, seeds.lines, np.zeros(len(errors), bool)), through)

    def _seeds(self, roots: Roots) -> Iterator[tuple[SystemType, Face, Matrix, Indices]]:
        """The roots and their places, by the system and face of their branches."""
        for face, rows in self._faces.grouped(roots.points).items():
            yield EquilibriumSystem, face, roots.points[rows], roots.places[rows]

    def _trace_beside(self, invasions: LinePoints) -> Traced:
        """A branch leaves each invasion, on one side or the other. Search for it there."""
        places, lines = invasions.points.repeat(2, axis=0), invasions.lines.repeat(2)
        offsets, through = np.resize([-BESIDE, BESIDE], len(lines)), np.full((len(self._windows), len(lines)), -1)
        for axis, (window, index) in enumerate(zip(self._windows, self._indices, strict=True)):
            own = self.axes[lines] == axis
            fractions = (window.fraction(places[own, index]) + offsets[own]).clip(SLICE_MARGIN, 1 - SLICE_MARGIN)
            places[own, index], through[axis, own] = window.value(fractions), lines[own]
        return self._trace(self.finder.search(places, BESIDE_STARTS, strict=False), through)

    def _read(self, traced: Traced) -> tuple[LinePoints, LinePoints]:
        """Record the special points of new curves, and note the lines that fail the bookkeeping.

        Return the curves' ends on smaller faces, and their invasions.
        """
        landings, invasions = ([LinePoints(self.places[:0], self.axes[:0])] for _ in range(2))
        for batch, group in traced:
            rows, changes, spoilt = self._events(group)
            tests, is_known = group.events[rows], (group.events[rows] == Test.PAIR.value) & (changes == 0)
            for test, change, kind in _EVENTS:
                if (chosen := (tests == test.value) & (changes == change)).any():
                    marks = LinePoints(group.points(rows[chosen]), group.owners[group.curves[rows[chosen]]])
                    is_known[chosen] = self._oscillate(marks.points) if kind is HopfSystem else True
                    self._record(kind, batch, marks)
                    if kind is InvasionSystem:
                        invasions.append(marks)
            self.is_regular[group.owners[group.curves[np.append(spoilt, rows[~is_known])]]] = False
            tips = group.landings
            landings.append(LinePoints(group.points(tips), group.owners[group.curves[tips]]))
        return LinePoints.joined(landings), LinePoints.joined(invasions)

    def _record(self, kind: SystemType, batch: Batch, marks: LinePoints) -> None:
        self._specials[kind, batch.face].append(marks)

    def _events(self, group: BatchedCurves) -> tuple[Indices, Indices, Indices]:
        """The events' rows, by how much each changes the number of unstable modes, and rows where that is not clear."""
        decided, rows = np.flatnonzero(group.unstable != UNDECIDED), np.flatnonzero(group.events != NO_EVENT)
        curves, counts = (np.concatenate([[-1], column[decided], [-1]]) for column in (group.curves, group.unstable))
        is_inside = curves[:-1] == curves[1:]  # for each gap between decided rows
        changes, gaps = np.abs(np.diff(counts)) * is_inside, decided.searchsorted(rows)
        events = np.bincount(gaps, minlength=len(changes))
        unexplained = decided[np.flatnonzero((changes > 0) & (events == 0))]
        return rows, changes[gaps], np.append(unexplained, rows[~is_inside[gaps] | (events[gaps] > 1)])

    def _unmet(self, marks: LinePoints, others: LinePoints) -> LinePoints:
        """Those on regular lines that coincide with none of the others."""
        rows, other_rows = np.nonzero(marks.lines[:, None] == others.lines)
        is_unmet = self.is_regular[marks.lines]
        is_unmet[rows[self._coincide(marks.points[rows], others.points[other_rows])]] = False
        return LinePoints(marks.points[is_unmet], marks.lines[is_unmet])

    def _oscillate(self, points: Matrix) -> Flags:
        values = stability.spectra(self._dynamics, points)
        return np.asarray((np.abs(values.real) < ON_AXIS * values.imag).any(axis=1))

    def _coincide(self, points: Matrix, others: Matrix) -> Flags:
        states, other_states = points[:, : self._dynamics.n], others[:, : self._dynamics.n]
        same = (np.abs(states - other_states) <= SAME_JUNCTION * np.abs(states)).all(axis=1)
        for window, index in zip(self._windows, self._indices, strict=True):
            same &= np.abs(window.fraction(points[:, index]) - window.fraction(others[:, index])) < SAME_VALUE
        return np.asarray(same)

    def _check(self, lines: Indices) -> None:
        """With many equilibria, the first starts may well miss some. Such a line gets those, and is sampled afresh."""
        failed, roots = self._sample(lines)
        for _ in range(MOST_MENDS if self.is_crowded else 0):
            if not len(lines := np.unique(failed)):
                break
            rows = np.isin(roots.places, lines) & ~roots.roamed
            self.mend(LinePoints(roots.points[rows], roots.places[rows]))
            failed, roots = self._sample(lines)
        self.is_regular[failed] = False

    def _sample(self, lines: Indices) -> tuple[Indices, Roots]:
        """Solve each line in both halves, at places that differ from line to line, and at one edge.

        Return the lines that fail, and the roots with their lines for places.
        """
        inner = 0.5 * ((GOLDEN * (1 + lines[:, None])) % 1 + (0, 1))
        table = self.values(lines, np.column_stack([inner, np.where(lines % 2, SLICE_MARGIN, 1 - SLICE_MARGIN)]))
        (places, cells), listed = self.places_of(table), self.at(table)
        simulated = lines % 2 + 3 * np.arange(len(lines))
        ends, _, rows, _ = self.finder.simulate(places[simulated], 1)
        known = np.concatenate([listed.points, ends]), np.append(cells.searchsorted(listed.cells), simulated[rows])
        roaming = -(-ROAMING_STARTS // inner.size)
        found = self.finder.search(places, SAMPLE_STARTS, known, roaming=roaming, strict=cells % 3 < 2)
        self.roamed = np.concatenate([self.roamed, found.points[found.roamed]])
        fresh = cells[found.places[~found.roamed]], stability.unstable_counts(self._dynamics, found.fixed)
        failed = differing_places(listed.cells, listed.unstable, *fresh) // 3
        return failed, found._replace(places=cells[found.places] // 3)

    def _batch(self, axis: int, kind: SystemType, face: Face, step: float = LINE_STEP) -> Batch:
        if (key := (axis, kind, face, step)) not in self._batches:
            tracer = tracer_for(self._dynamics, self.sizes, kind, face, [self._windows[axis]], step)
            self._batches[key] = Batch(tracer, is_rough=True)
        return self._batches[key]


def _with_copies(batch: Batch, points: Matrix, *columns: Indices) -> tuple[Any, ...]:
    """Points on a batch's branches, and what is known of each; with their images in all copies of its subspace."""
    if batch.subspace is None:
        return points, *columns
    return batch.subspace.copies.images(points), *(column.repeat(len(batch.subspace.copies)) for column in columns)
