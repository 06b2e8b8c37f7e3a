"""Cut a plane into polygons along its curves."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from continuation.branches.paths import Path
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.planes.curves import Curves
from continuation.results.records import Region, frozen
from continuation.results.windows import Window
from continuation.survey.waypoints import Label
from continuation.systems import Test

OUTLINE_STEP = 2e-3  # of the window: curves are interpolated so finely that neighbours hardly cross
THINNEST = 3e-7  # of the window: a thinner region cannot be told from the outlines' own error
SAME_OUTLINE = 1e-5  # mirror images of an equilibrium have one curve between them, and two outlines of it
MOST_PARINGS = 3  # of a sliver, each by half its mean width
REACH = 1e-3  # a curve that ends so near another is joined to it
GRID = 2.0**-33  # outlines are rounded to it, so that lines which all but touch do touch


class Shape(NamedTuple):
    label: Label
    polygon: shapely.Polygon


def outlines(found: Curves, paths: Sequence[Path] | None = None) -> list[Matrix]:
    """Of some of the curves, or of all."""
    paths = found.paths if paths is None else paths
    return [part for path in paths if len(path.u) > 1 for part in _outline(found, path)]


def pieces(curves: Iterable[Matrix]) -> list[shapely.Polygon]:
    """The parts of the unit square that no curve crosses."""
    lines = [shapely.box(0, 0, 1, 1).exterior]
    for line in map(shapely.LineString, curves):
        corners = shapely.points(line.coords)
        if not any(shapely.dwithin(corners, other, SAME_OUTLINE).all() for other in lines[1:]):
            lines.append(line)
    links = []
    for k, line in enumerate(lines[1:], 1):
        for end in shapely.boundary(line).geoms:
            shortest = shapely.shortest_line(end, lines[:k] + lines[k + 1 :])
            for start, foot in shapely.get_coordinates(shortest).reshape(-1, 2, 2):
                if 0 < (gap := np.linalg.norm(foot - start)) < REACH:
                    links.append(shapely.LineString([start, foot + GRID * (foot - start) / gap]))
    parts = shapely.polygonize(shapely.get_parts(shapely.union_all(lines + links, grid_size=GRID))).geoms
    return [piece for piece in parts if 2 * piece.area > THINNEST * piece.length]


def place_within(piece: shapely.Polygon) -> Vector:
    """A place well inside. A sliver is pared down to its widest part, as the rest may be all error of its outline."""
    for _ in range(MOST_PARINGS):
        if (half_width := piece.area / piece.length) > SAME_OUTLINE or (core := piece.buffer(-half_width)).is_empty:
            break
        if not piece.contains(core):  # a thin one's buffer may be inside out
            break
        piece = core
    return np.asarray(shapely.get_coordinates(piece.point_on_surface())[0])


def subdivisions(corners: Matrix) -> tuple[Indices, Vector]:
    """Where to interpolate between some corners in the unit square: each point's step, and its share of that."""
    counts = np.ceil(np.linalg.norm(np.diff(corners, axis=0), axis=1) / OUTLINE_STEP).clip(4).astype(int)
    rows, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    return rows, (np.arange(len(rows)) - firsts[rows]) / counts[rows]


def _outline(found: Curves, path: Path) -> list[Matrix]:
    """A curve in parts, cut at its cusps. At a tricritical point it turns back on itself, and must be joined there."""
    corners = found.survey.fractions(path.points)
    rows, shares = subdivisions(corners)
    fine, firsts = found.survey.fractions(path.tracer.points(path.between(rows, shares))), np.flatnonzero(shares == 0)
    fine[firsts] = corners[:-1]
    fine = np.vstack([fine, corners[-1]]).clip(0, 1)
    cuts = np.unique([0, *firsts[path.events[:-1] == Test.QUADRATIC], len(fine) - 1])
    return [fine[start : stop + 1] for start, stop in itertools.pairwise(cuts)]


def values_at(windows: Sequence[Window], fractions: Vector) -> dict[str, float]:
    return {window.name: float(window.value(at)) for window, at in zip(windows, fractions, strict=True)}


def regions_of(windows: Sequence[Window], shapes: Iterable[Shape]) -> tuple[Region, ...]:
    """The largest first."""

    def ring(line: shapely.LinearRing) -> dict[str, Vector]:
        corners = shapely.get_coordinates(shapely.simplify(line, 0.1 * THINNEST)).T
        return {window.name: frozen(window.value(at)) for window, at in zip(windows, corners, strict=True)}

    def region(label: Label, part: shapely.Polygon) -> Region:
        inside = values_at(windows, place_within(part))
        facts, holes = label._asdict(), tuple(map(ring, part.interiors))
        return Region(
            facts.pop("text"), share=part.area, inside=inside, outline=ring(part.exterior), holes=holes, **facts
        )

    return tuple(region(*shape) for shape in sorted(shapes, key=lambda shape: -shape.polygon.area))
