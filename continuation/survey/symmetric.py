"""The lines of a symmetric model. Each branch is traced with the reduced equations of its subspace.

Only one subspace of each set of images has branches, and they give the others. Where a symmetry breaks, the branches
that leave are started along the critical eigenvectors. Such a point is an invasion of the more symmetric branch, and
what the others meet as they pass through it is not read.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arclength.events import JUMP, NO_EVENT
from continuation.branches.batches import Batch, BatchedCurves
from continuation.branches.reduced import InSubspace, critical_block, kind_at
from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.model.codegen import Tie
from continuation.results.windows import Window
from continuation.roots.finder import Roots
from continuation.roots.mixtures import Guesses
from continuation.survey.finder import SurveyFinder
from continuation.survey.lines import LinePoints, Lines, Traced
from continuation.systems import EquilibriumSystem, SystemType, Test
from continuation.vector_field import Dynamics, Face, Faces, Sizes, symmetry
from continuation.vector_field.subspaces import NEARLY, SAME, Subspace, Subspaces

LEAVING = 8e-3  # relative: how far from a branch point the branches that leave are started
SAME_JUNCTION = 5e-3  # of the window, between the values at which two branches seem to meet
MOST_GENERATIONS = 12  # of branches that leave branches that leave others


class SymmetricFinder(SurveyFinder):
    """It tries one of each set of guesses that are images of each other, and gives all the images of each root."""

    def __init__(
        self, dynamics: Dynamics, faces: Faces, windows: Sequence[Window], hints: Matrix | None, subspaces: Subspaces
    ) -> None:
        super().__init__(dynamics, faces, windows, hints)
        self._subspaces = subspaces

    def search(self, places: Matrix, count: int, guesses: Guesses | None = None, **options: Any) -> Roots:
        subspaces = self._subspaces
        if guesses and len(guesses[0]):
            rows = subspaces.distinct(*guesses)
            guesses = guesses[0][rows], guesses[1][rows]
        found = super().search(places, count, guesses, **options)
        if not len(found.points):
            return found
        subspaces.measure(found.points)
        kept, parts = self._distinct(found), []
        for subspace, points, rows in subspaces.sort(found.points[kept]):
            images, rows = subspace.images.images(points), kept[rows].repeat(len(subspace.images))
            is_wanted = ~found.roamed[rows] | (np.arange(len(rows)) % len(subspace.images) == 0)
            parts.append((images[is_wanted], rows[is_wanted]))
        points, rows = map(np.concatenate, zip(*parts, strict=True))
        order = rows.argsort(kind="stable")
        errors = (found.errors / subspaces.units).max(axis=1, keepdims=True) * subspaces.units
        return Roots(points[order], errors[rows[order]], found.places[rows[order]], found.roamed[rows[order]])

    def _are_isolated(self, roots: Roots, strict: Flags) -> Flags:
        """Images do not count towards the most that are believed."""
        self._subspaces.measure(roots.points)
        keep = np.zeros(len(roots.points), bool)
        keep[self._distinct(roots)] = True
        keep[keep] = super()._are_isolated(roots.picked(keep), strict)
        return keep

    def _distinct(self, roots: Roots) -> Indices:
        owners = np.where(roots.roamed, -1 - np.arange(len(roots.places)), roots.places)
        return self._subspaces.distinct(roots.points, owners)


class SymmetricLines(Lines):
    def __init__(self, dynamics: Dynamics, faces: Faces, windows: Sequence[Window], subspaces: Subspaces) -> None:
        self._subspaces = subspaces
        self._ways: dict[tuple[Subspace, int], list[tuple[Tie, ...]]] = {}
        self._meetings: list[LinePoints] = []  # at which branches pass through more symmetric ones
        self._invasions: list[LinePoints] = []
        super().__init__(dynamics, faces, windows)

    def new_finder(self, hints: Matrix | None = None) -> SurveyFinder:
        return SymmetricFinder(self._dynamics, self._faces, self._windows, hints, self._subspaces)

    def sizes_with(self, specials: Matrix) -> Sizes:
        """States that are exchanged have the same."""
        sizes, group = super().sizes_with(specials), self._subspaces.group
        ends = group.images(np.array([sizes.centre - 0.5 * sizes.spread, sizes.centre + 0.5 * sizes.spread]))
        typical, floor = sizes.typical[group.sources].max(axis=0), sizes.floor[group.sources].min(axis=0)
        centre = 0.5 * (ends.min(axis=0) + ends.max(axis=0))
        return replace(sizes, typical=typical, centre=centre, spread=np.ptp(ends, axis=0), floor=floor)

    def some_points(self, face: Face, most: int) -> Matrix:
        groups = [group for batch in self._batches.values() for group in batch.curve_groups]
        stride = 1 + sum(len(group.u) for group in groups) // most
        points = np.concatenate([self.places[:0], *(g.points(np.arange(0, len(g.u), stride)) for g in groups)])
        points = np.concatenate([points, *(s.images.images(own) for s, own, _ in self._subspaces.sort(points))])
        return points[self._faces.grouped(points).get(face, [])]

    def _seeds(self, roots: Roots) -> Iterator[tuple[SystemType, Face, Matrix, Indices]]:
        """With all their images within each subspace, so that its branches are all there."""
        kept = self._subspaces.distinct(roots.points, roots.places)
        for subspace, points, rows in self._subspaces.sort(roots.points[kept]):
            is_clear = ~self._subspaces.are_more_even(points, subspace)
            points, places = points[is_clear], roots.places[kept[rows[is_clear]]].repeat(len(subspace.within))
            yield InSubspace(EquilibriumSystem, subspace), subspace.leaders, subspace.within.images(points), places

    def _connect(self, traced: Traced) -> None:
        """Trace the branches that leave each invasion, and those that each curve ends on, until there are no more."""
        unmet = LinePoints(self.places[:0], self.axes[:0])
        for _ in range(MOST_GENERATIONS):
            landings, invasions = self._read(traced)
            self._invasions.append(invasions)
            meetings, self._meetings = LinePoints.joined([unmet, landings, *self._meetings]), []
            unmet = self._unmet(meetings, LinePoints.joined(self._invasions))
            if not (traced := self._trace_near(LinePoints.joined([self._leaving(invasions), unmet]))):
                break
        for _, group in traced:
            self.is_regular[group.owners] = False
        self.is_regular[unmet.lines] = False

    def _coincide(self, points: Matrix, others: Matrix) -> Flags:
        """The two may be images of each other."""
        gaps = np.abs(self._subspaces.standard(points) - self._subspaces.standard(others))
        same = (gaps[:, : self._dynamics.n] < LEAVING * self._subspaces.units).all(axis=1)
        for window, index in zip(self._windows, self._indices, strict=True):
            same &= np.abs(window.fraction(points[:, index]) - window.fraction(others[:, index])) < SAME_JUNCTION
        return np.asarray(same)

    def _events(self, group: BatchedCurves) -> tuple[Indices, Indices, Indices]:
        """Without those on a more symmetric branch. A curve that ends on the edge there has strayed onto it."""
        is_zero = np.pad(group.events == Test.ZERO, 1)  # PAIR jumps there if two eigenvalues are as far either side
        group.events[(group.events == JUMP) & (is_zero[:-2] | is_zero[2:])] = NO_EVENT
        rows, changes, spoilt = super()._events(group)
        subspace, tips = group.subspace, np.setdiff1d(group.tips, group.landings)
        assert subspace is not None
        is_met = self._subspaces.are_blurred(group.points(np.append(rows, spoilt)), subspace)
        met, is_own = rows[is_met[: len(rows)]], ~is_met[: len(rows)]
        self._meetings.append(LinePoints(group.points(met), group.owners[group.curves[met]]))
        strayed = tips[self._subspaces.are_more_even(group.points(tips), subspace, SAME)]
        return rows[is_own], changes[is_own], np.append(spoilt[~is_met[len(rows) :]], strayed)

    def _record(self, kind: SystemType, batch: Batch, marks: LinePoints) -> None:
        assert batch.subspace is not None
        groups = defaultdict(list)
        for row, point in enumerate(marks.points):
            groups[kind_at(self._dynamics, kind, batch.subspace, point)].append(row)
        for own, rows in groups.items():
            self._specials[own, batch.face].append(LinePoints(marks.points[rows], marks.lines[rows]))

    def _leaving(self, invasions: LinePoints) -> LinePoints:
        """Guesses on the branches that leave."""
        subspaces, starts, owners = self._subspaces, [], []
        kept = subspaces.distinct(*invasions)
        for subspace, points, rows in subspaces.sort(invasions.points[kept]):
            for point, line in zip(points, invasions.lines[kept[rows]].tolist(), strict=True):
                starts.append(self._beside(subspace, point))
                owners += [line] * len(starts[-1])
        return LinePoints(np.concatenate([self.places[:0], *starts]), np.array(owners, np.int64))

    def _trace_near(self, near: LinePoints) -> Traced:
        """The branches that pass near some guesses, and keep the ties that those nearly have."""
        subspaces, (guesses, lines) = self._subspaces, near
        kept, found = subspaces.distinct(guesses, lines), [LinePoints(guesses[:0], lines[:0])]
        for subspace, points, rows in subspaces.sort(guesses[kept], NEARLY):
            own = lines[kept[rows]]
            for axis in np.unique(self.axes[own]).tolist():
                batch = self._batch(axis, InSubspace(EquilibriumSystem, subspace), subspace.leaders)
                seeds, are_found = batch.solutions(points[self.axes[own] == axis])
                found.append(LinePoints(seeds[are_found], own[self.axes[own] == axis][are_found]))
        return self._trace_on(LinePoints.joined(found))

    def _beside(self, subspace: Subspace, point: Vector) -> Matrix:
        """Guesses on each side of an invasion, along each critical eigenvector that keeps some symmetry."""
        dynamics, n = self._dynamics, self._dynamics.n
        units = np.where((point[:n] == 0) | (dynamics.low < 0), self._subspaces.units, np.abs(point[:n]))
        block = critical_block(dynamics, subspace, point)
        copies = 1 if block is None else subspace.blocks[block].copies
        matrix = np.nan_to_num(dynamics.jacobian(point)[:, :n] * units / units[:, None])
        directions = space = np.linalg.svd(matrix)[2][-copies:]
        if block is not None and copies > 1:
            if (subspace, block) not in self._ways:
                ways = symmetry.breakings(dynamics, self._windows, point, units)
                self._ways[subspace, block] = [way.ties for way in ways]
            kept = (symmetry.keeping(ties, space) for ties in self._ways[subspace, block])
            directions = np.reshape(list(kept), (-1, n))
        directions = directions / np.abs(directions).max(axis=1, keepdims=True)
        directions *= np.abs(directions) > symmetry.EQUAL_ENTRIES
        guesses = np.tile(point, (2 * len(directions), 1))
        guesses[:, :n] += LEAVING * units * np.concatenate([directions, -directions])
        return guesses[((guesses[:, :n] >= dynamics.low) & (guesses[:, :n] <= dynamics.high)).all(axis=1)]
