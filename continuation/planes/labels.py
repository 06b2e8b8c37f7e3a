"""Label the regions of a plane, and check the labels in two ways that do not use its curves.

    lines     the survey's branches, traced in one parameter, must have the stable equilibria that the labels say
    samples   so must fresh solutions and simulations, inside each region and close to its borders

Where a label fails, more lines are drawn through that place, to meet the curve that is missing.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from continuation.branches.paths import Path
from continuation.compiled.arrays import Matrix, Vector
from continuation.outcomes.statements import Gap, Stated
from continuation.planes.curves import Curves
from continuation.planes.polygons import Shape, outlines, pieces, place_within, values_at
from continuation.results.records import region_name
from continuation.results.windows import GOLDEN, spread_out
from continuation.roots import stability
from continuation.roots.finder import STARTS_AT_A_POINT, Roots
from continuation.roots.mixtures import Guesses
from continuation.survey.lines import MOST_MENDS, LinePoints
from continuation.survey.waypoints import Blocks, Label, labels_of, solved_labels
from continuation.tolerances import NARROWEST_GAP

MOST_RELABELLINGS = 3
MOST_FOLLOWED_UP = 3  # wrong labels, in one round
NEAR_BORDER = 3e-3  # of the window
INSIDE, AROUND = 3, 5  # samples in each region: anywhere, and near its borders
LABEL_STARTS = 32  # in each round, on each face; once a check has failed, labels get the whole search
SAMPLE_STARTS, SAMPLE_RUNS = 8, 1  # a sample that disagrees then gets it too
NEAREST_BORDERS = 8  # whose equilibria are guesses at a place, where there are many
GROWING = 1e-4  # of the greatest eigenvalue; a mode that seems to grow more slowly may be a critical one
OFF_BORDER = 1e-5  # of the window: a line is not compared nearer to an outline


class WrongLabel(NamedTuple):
    place: Vector  # in the unit square
    found: Label
    shape: Shape
    line: int = -1  # on which it arose, if any


def label_regions(found: Curves, strains: Blocks) -> "Labels":
    labels = Labels(found, strains)
    for turn in range(MOST_RELABELLINGS + 1):
        labels.shapes = labels.label(STARTS_AT_A_POINT if turn else LABEL_STARTS)
        wrong = list(itertools.islice(itertools.chain(labels.lines(), labels.samples()), MOST_FOLLOWED_UP))
        if not wrong or turn == MOST_RELABELLINGS:
            break
        if not found.look_through([item.place for item in wrong]) and turn:
            break
    labels.problems = [*labels.finder.problems, *map(labels.gap, wrong[:1])]
    return labels


class Labels:
    """The labelled `shapes`, in the unit square, their checks, and the `problems` that could not be mended."""

    def __init__(self, found: Curves, strains: Blocks) -> None:
        self._found, self._survey, self._strains = found, found.survey, strains
        self.finder = found.survey.lines.new_finder(found.survey.roots())
        self._is_crowded = found.survey.lines.is_crowded
        self._may_be_border = functools.cache(_may_be_border)
        self.shapes, self.problems = list[Shape](), list[Stated]()

    def lines(self) -> Iterator[WrongLabel]:
        """A line that is no diagram may be at fault. Unless a whole search agrees, it is mended or drawn again."""
        lines = self._survey.lines
        for mends_left in range(MOST_MENDS if self._is_crowded else 0, -1, -1):
            wrong = list(self._on_lines())
            cases = {(item.line, item.found, item.shape.label): item for item in wrong}  # each needs one search
            if not (doubted := [item for item in cases.values() if lines.is_regular[item.line]]):
                return iter(wrong)
            roots = self._roots([item.place for item in doubted], SAMPLE_STARTS if mends_left else STARTS_AT_A_POINT)
            solved = solved_labels(self._found.dynamics, roots, len(doubted), self._strains)
            owners = np.array([item.line for item in doubted])
            is_suspect = np.array([label != item.found for item, label in zip(doubted, solved, strict=True)])
            if not len(suspects := np.unique(owners[is_suspect])):
                return iter(wrong)
            if mends_left:
                roots = roots.picked(is_suspect[roots.places])
                lines.mend(LinePoints(roots.points, owners[roots.places]))
                suspects = suspects[~lines.is_regular[suspects]]
            self._survey.redraw(suspects)
        return self._on_lines()

    def samples(self) -> Iterator[WrongLabel]:
        pairs = [(shape, place) for shape in self.shapes for place in places_in(shape.polygon)]
        places = self._survey.places([place for _, place in pairs])
        if not pairs:
            return
        guesses = self._guesses(places) if self._is_crowded else self.finder.nearest(places)
        roots = self.finder.search(places, SAMPLE_STARTS, guesses, runs=SAMPLE_RUNS)
        labels = solved_labels(self._found.dynamics, roots, len(pairs), self._strains)
        for (shape, place), quick in zip(pairs, labels, strict=True):
            if quick != shape.label and (label := self._solve([place], STARTS_AT_A_POINT)[0]) != shape.label:
                yield WrongLabel(place, label, shape)

    def _on_lines(self) -> Iterator[WrongLabel]:
        lines, breaks = self._survey.lines, self._survey.breaks()
        table = np.full((len(lines.axes), 1 + max(map(len, breaks.values()), default=0)), np.nan)
        for line, values in breaks.items():
            window = self._found.windows[lines.axes[line]]
            edges = np.sort(window.fraction([window.low, window.high, *values]))
            middles = (edges[:-1] + 0.5 * np.diff(edges))[np.diff(edges) > NARROWEST_GAP]
            table[line, : len(middles)] = window.value(middles)
        (places, cells), found = lines.places_of(table), lines.at(table)
        labels = labels_of(self._found.dynamics, *found, table.size, self._strains)
        places = self._survey.fractions(places)
        for shape in self.shapes:
            for k in np.flatnonzero(shapely.contains_xy(shape.polygon, *places.T)).tolist():
                label = labels[cells[k]]
                if label != shape.label and shape.polygon.boundary.distance(shapely.Point(places[k])) > OFF_BORDER:
                    yield WrongLabel(places[k], label, shape, int(cells[k]) // table.shape[1])

    def label(self, starts: int) -> list[Shape]:
        groups, parts = defaultdict(list), pieces(outlines(self._found, self._borders()))
        labels = self._solve(list(map(place_within, parts)), starts)
        for label, piece in zip(labels, parts, strict=True):
            groups[label].append(piece)
        joined = {key: shapely.get_parts(shapely.union_all(own)) if own[1:] else own for key, own in groups.items()}
        return [Shape(label, part) for label, own in joined.items() for part in own]

    def _borders(self) -> list[Path]:
        """Of many curves, most are of equilibria that are unstable on both sides. No label changes on those."""
        return [path for path in self._found.paths if not self._is_crowded or self._may_be_border(path)]

    def _solve(self, places: Sequence[Vector] | Matrix, starts: int) -> list[Label]:
        return solved_labels(self._found.dynamics, self._roots(places, starts), len(places), self._strains)

    def _roots(self, fractions: Sequence[Vector] | Matrix, starts: int) -> Roots:
        """The stable equilibria, if no others."""
        places = self._survey.places(fractions)
        if self._is_crowded:
            return self.finder.stable_among_many(places, starts, self._guesses(places))
        return self.finder.at_places(places, starts)

    def _guesses(self, places: Matrix) -> Guesses:
        """From the lines beside each place, and from its nearest borders, where stable equilibria are born in pairs."""
        points, owners = self._survey.lines.beside(places)
        if not (borders := self._borders()):
            return points, owners
        spots, rows = self._survey.fractions(places), np.arange(len(places))[:, None]
        nearest = np.empty((len(places), len(borders), places.shape[1]))
        for k, path in enumerate(borders):
            corners = self._survey.fractions(path.points)
            nearest[:, k] = path.points[(np.square(corners).sum(axis=1) - 2 * spots @ corners.T).argmin(axis=1)]
        distances = np.square(
            self._survey.fractions(nearest.reshape(-1, places.shape[1])) - spots.repeat(len(borders), axis=0)
        )
        chosen = distances.sum(axis=1).reshape(len(places), -1).argsort(axis=1)[:, :NEAREST_BORDERS].repeat(2, axis=1)
        more = nearest[rows, chosen].reshape(-1, places.shape[1])
        return np.concatenate([points, more]), np.append(owners, rows.repeat(chosen.shape[1]))

    def gap(self, item: WrongLabel) -> Stated:
        found, given = (region_name(label.text, label.strains) for label in (item.found, item.shape.label))
        return Gap.WRONG_LABEL(place=values_at(self._found.windows, item.place), right=found, wrong=given)


def _may_be_border(path: Path) -> bool:
    if path.tracer.dynamics.code.kinked or path.tracer.dynamics.is_large:
        return True
    values = stability.spectra(path.tracer.dynamics, path.points)
    return not (values.real.max(axis=1) > GROWING * np.abs(values).max(axis=1)).all()


def places_in(polygon: shapely.Polygon) -> Iterator[Vector]:
    inner = polygon.buffer(-NEAR_BORDER)
    if inner.is_empty:
        return
    around = shapely.line_interpolate_point(inner.boundary, spread_out(AROUND, 0), normalized=True)
    yield from shapely.get_coordinates(
        around[shapely.contains(polygon, around)]
    )  # a thin one's buffer may be inside out
    corners, turns = np.reshape(inner.bounds, (2, 2)), np.arange(1, 20 * INSIDE)
    places = corners[0] + np.ptp(corners, axis=0) * (np.outer(turns, [GOLDEN, GOLDEN**0.5]) % 1)
    yield from places[shapely.contains_xy(inner, *places.T)][:INSIDE]
