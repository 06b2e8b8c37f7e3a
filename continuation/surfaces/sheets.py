"""Mesh the sheets of one family, from the curves on parallel slices of the box.

A slab between two slices is tested by the slice through its middle. If that lies near the slab's triangles, the slab's
two halves are accepted; if not, each half is tested in the same way. All the slabs of a round are tested together.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from continuation import progress
from continuation.branches.batches import BatchedCurves
from continuation.compiled.arrays import IndexTable, Indices, Vector
from continuation.outcomes.statements import MOST_GAPS, Gap
from continuation.results.windows import GOLDEN, spread_out
from continuation.surfaces.families import Family, SlicePlanes
from continuation.surfaces.slices import Slice, Slices
from continuation.surfaces.stitching import SMALL, Polyline, Slab, stitch
from continuation.surfaces.triangles import Triangulation, are_near, assemble, segments, without_specks

TOLERANCE = 1.2e-3  # of the window, between a slab's triangles and its middle slice; its halves err by a quarter
ALONG = 4e-3  # and the same measured within that slice
AT_CREASE = 4e-4  # in place of TOLERANCE: triangles cut across a crease, and halving gains far less there
THIN = 2e-4  # a slab in which curves split, merge, start or stop is at most so thick
TORN = 1e-3  # nor does a long curve vanish within one so thick, unless it was missed
THINNEST = 1e-6  # no slab is halved below this
FIRST_SLABS = 5  # times `max_step` thick
SECTION_STEP = 0.08  # curves across the slices are not drawn; they only seed the slices, and check them
MOST_SLICES = 4000
MOST_MOVES = 8  # of slices on which a curve fails; more failures are no accident

Pair = tuple[Slice, Slice]


def mesh_slices(family: Family, axis: int, max_step: float, cross_sections: Sequence[BatchedCurves]) -> "SliceStack":
    table = Slices(family, axis, max_step, cross_sections)
    stack = SliceStack(family, axis, table, table.at(_first_levels(family, axis, max_step, cross_sections)))
    stack.refine()
    return stack


def _first_levels(family: Family, axis: int, max_step: float, cross_sections: Sequence[BatchedCurves]) -> list[float]:
    levels = [0.0, 1.0, *spread_out(max(2, round(1 / (FIRST_SLABS * max_step))), 0).tolist()]
    index = family.dynamics.indices(family.windows)[axis]
    for section in cross_sections:  # a small sheet may lie between two regular levels
        heights = family.windows[axis].fraction(section.u[:, section.columns.index(index)])
        lows, highs = (ufunc.reduceat(heights, section.starts[:-1]).tolist() for ufunc in (np.minimum, np.maximum))
        for low, high in zip(lows, highs, strict=True):
            if not any(low < level < high for level in levels):
                levels.append(0.5 * (low + high))
    return sorted(set(levels))


class SliceStack:
    """The slices along one axis. `refine` gives the `meshes` between them, as their points and triangles."""

    def __init__(self, family: Family, axis: int, table: Slices, slices: list[Slice]) -> None:
        self._family, self._axis, self._table, self._slices = family, axis, table, slices
        self._slabs: dict[Hashable, Slab] = {}  # those that are accepted
        self._carried, self._followed, self._moves = set[Hashable](), set[int](), 0
        self._sides = functools.cache(lambda axis: SlicePlanes(family, axis, SECTION_STEP))
        self._corners: dict[Hashable, list[tuple[Vector, list[float], str]]] = defaultdict(list)  # on each side

    def add_slices(self, levels: Vector) -> None:
        """Mesh again, with slices at these levels too."""
        known = np.array([item.level for item in self._slices])
        new = [level for level in np.unique(levels).tolist() if np.abs(known - level).min() > THINNEST]
        if new:
            self._slices = sorted([*self._slices, *self._table.at(new)], key=lambda item: item.level)
            self.refine()

    def refine(self) -> None:
        while (pairs := self._unfinished()) and len(self._slices) < MOST_SLICES:
            with progress.stage(f"Meshing {self._family.kind.name} sheets: {len(self._slices)} slices"):
                self._examine(pairs)
        self._table.place_onsets()
        slabs = [self._slabs.get(_key(pair)) for pair in itertools.pairwise(self._slices)]
        patches = [patch for slab in slabs if slab for patch in slab.patches]
        pieces = without_specks(self._table.shape, assemble(self._table.shape, patches))
        self.meshes = [(self._table.points[rows], faces) for rows, faces in pieces]
        self.problems = self._table.problems(self._slices)[:MOST_GAPS]
        if pairs:
            self.problems.append(Gap.SHEET_UNRESOLVED(count=MOST_SLICES))

    def _leave_degenerate_levels(self) -> None:
        """A curve may fail on a side of the box, where a rate is zero, or at a sheet's very tip. Move its slice."""
        slices = self._slices
        for k in range(len(slices) if self._table.problems(slices) else 0):
            if self._moves < MOST_MOVES and self._table.problems([slices[k]]):
                if slices[k].level in (0, 1):
                    level = abs(slices[k].level - THINNEST)
                elif 0 < k < len(slices) - 1:
                    gaps = slices[k - 1].level - slices[k].level, slices[k + 1].level - slices[k].level
                    level = slices[k].level + GOLDEN * max(gaps, key=abs)
                else:
                    continue
                (slices[k],), self._moves = self._table.at([level]), self._moves + 1

    def _unfinished(self) -> list[Pair]:
        """Carry curves to neighbouring slices that lack them, and list the slabs not yet accepted."""
        while True:
            self._leave_degenerate_levels()
            pairs = {_key(pair): pair for pair in itertools.pairwise(self._slices)}
            uneven = [p for key, p in pairs.items() if key not in self._carried and p[0].edges != p[1].edges]
            self._carried.update(pairs)
            if not uneven:
                return [pair for key, pair in pairs.items() if key not in self._slabs]
            both_ways = (way for pair in uneven for way in (pair, pair[::-1]))
            ways = [(to, by) for to, by in both_ways if len(to.polylines) <= len(by.polylines)]
            self._table.carry([to for to, _ in ways], [by for _, by in ways])

    def _examine(self, pairs: Sequence[Pair]) -> None:
        """Halve each slab that is sound, to test it. One that is not is cut in four, which finds the fault sooner."""
        slabs = [(pair, self._stitch(pair)) for pair in pairs]
        if self._follow_across([pair for pair, slab in slabs if not slab.whole and _thickness(pair) < TORN]):
            return
        self._slabs |= {_key(pair): slab for pair, slab in slabs if _thickness(pair) <= THINNEST}
        slabs = [(pair, slab) for pair, slab in slabs if _thickness(pair) > THINNEST]
        cuts = [(pair, at) for pair, slab in slabs for at in ([0.5] if _is_sound(slab, pair) else [0.25, 0.5, 0.75])]
        if not cuts:
            return
        levels = [pair[0].level + at * _thickness(pair) for pair, at in cuts]
        new = self._table.at(levels, [lower.middles() + upper.middles() for (lower, upper), _ in cuts])
        self._slices = sorted([*self._slices, *new], key=lambda item: item.level)
        middles = itertools.compress(new, (at == 0.5 for _, at in cuts))
        trials = [(p, middle, slab) for (p, slab), middle in zip(slabs, middles, strict=True) if _is_sound(slab, p)]
        for (lower, upper), middle, _ in itertools.compress(trials, self._fit(trials) if trials else []):
            for half in ((lower, middle), (middle, upper)):
                if _is_sound(slab := self._stitch(half), half):
                    self._slabs[_key(half)] = slab

    def _follow_across(self, pairs: Sequence[Pair]) -> bool:
        """A long curve that stops within a thin slab may only have been too hard to carry to the next slice.

        So trace cross sections through it, which need no guess. Return whether that gave any slice another curve.
        """
        curves = (polyline for pair in pairs for polyline in max(pair, key=lambda item: len(item.polylines)).polylines)
        if not (rows := [polyline.middle for polyline in curves if polyline.middle not in self._followed]):
            return False
        self._followed.update(rows)
        count, sides = self._table.count, (self._sides(axis) for axis in range(3) if axis != self._axis)
        self._table.cross([group for side in sides for group in side.trace_through(self._table.points[rows])])
        return self._table.count > count

    def _fit(self, trials: Sequence[tuple[Pair, Slice, Slab]]) -> list[bool]:
        """Whether each middle slice lies on its slab's triangles, and the edges that cross it lie on the slice."""
        shape, count = self._table.shape, len(trials)
        mesh = Triangulation(shape, [patch for _, _, slab in trials for patch in slab.patches])
        slabs = np.repeat(np.arange(count), [len(slab.patches) for _, _, slab in trials])[mesh.patches]
        lines, owners = segments([middle.polylines for _, middle, _ in trials])
        crossings, crossed = mesh.crossings()
        # Where the slice meets a sheet at a slant, a small distance from the sheet is a larger one along the slice.
        along = np.array([SMALL if _thickness(pair) < THIN else ALONG for pair, _, _ in trials])[slabs[crossed]]
        across = np.where([any(p.is_creased for p in s.polylines) for _, s, _ in trials], AT_CREASE, TOLERANCE)[owners]
        on_slab = are_near(shape, mesh.triangles, shape[lines[:, 0]], across, _ranges(slabs, owners))
        on_slice = are_near(shape, lines, crossings, along, _ranges(owners, slabs[crossed]))
        return list(np.bincount(np.append(owners[~on_slab], slabs[crossed[~on_slice]]), minlength=count) == 0)

    def _stitch(self, pair: Pair) -> Slab:
        lower, upper = pair
        return stitch(lower.polylines, upper.polylines, self._table.shape, lambda *link: self._corner(pair, *link))

    def _corner(self, pair: Pair, vertex: int, edge: Hashable, other: Hashable, apart: float) -> Polyline | None:
        """Follow the sheet's border along a side of the box, to where it leaves that side inside the slab."""
        if not isinstance(edge, tuple) or (apart >= SMALL and _thickness(pair) >= THIN):  # it is to be halved anyway
            return None
        if vertex not in self._followed:
            self._followed.add(vertex)
            side, point = self._sides(edge[0]), self._table.points[[vertex]]
            for group in side.trace_through(point):
                ends = side.exact_onsets(group.points(group.tips))
                self._corners[edge] += zip(ends, self._family.shape(ends).tolist(), group.end_names, strict=True)
        corners = [
            (end, tip)
            for end, tip, name in self._corners[edge]
            if (tip[other[0]] == other[1] if isinstance(other, tuple) else name == other)
            and pair[0].level - THIN < tip[self._axis] < pair[1].level + THIN  # a slice may miss a very short curve
        ]
        if not corners:
            return None
        end, tip = min(corners, key=lambda corner: math.dist(corner[1], self._table.shape[vertex]))
        return Polyline(self._table.add(end[None], np.array([tip])), None, (tip, tip))


def _thickness(pair: Pair) -> float:
    return pair[1].level - pair[0].level


def _is_sound(slab: Slab, pair: Pair) -> bool:
    return slab.whole and (slab.simple or _thickness(pair) < THIN)


def _key(pair: Pair) -> Hashable:
    return pair[0].level, len(pair[0].polylines), pair[1].level, len(pair[1].polylines)


def _ranges(groups: Indices, wanted: Indices) -> IndexTable:
    """The first row of each wanted group and the row after its last, among rows that are sorted by their `groups`."""
    return groups.searchsorted(wanted[:, None] + (0, 1))
