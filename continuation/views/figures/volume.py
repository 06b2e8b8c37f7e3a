"""What makes a surface readable, in the unit cube: cuts through its bistable volume, contours, and the onset's name."""

import contextlib
import functools
from typing import NamedTuple

import numpy as np
import shapely

from continuation.analyses.regions import regions
from continuation.analyses.surface import Surface
from continuation.compiled.arrays import IndexTable, Matrix
from continuation.errors import ContinuationError, IncompleteWarning, silenced
from continuation.model.model import Model
from continuation.outcomes.kinds import Kind
from continuation.results.records import Sheet
from continuation.results.windows import Window, as_vary
from continuation.views.figures.axes import sight

CUTS = (0.25, 0.5, 0.75)  # of a window
FINEST = 1e-3  # detail, as a share of the cube
MOST_STATES = 30  # each cut is a region map, and larger models would be slow to draw
VIEWS = (-60.0, -30.0, 30.0, 60.0, 120.0, 150.0, -150.0, -120.0)  # degrees
SLANT = 0.4  # the share of their area that the sheets should show
ON_THRESHOLD = 0.02  # of their largest values: infected states below it are at an onset, where they vanish


class Cut(NamedTuple):
    """The part of a plane in which more than one equilibrium is stable."""

    axis: int
    level: float
    rings: list[Matrix]  # outlines and holes
    shape: shapely.Polygon  # in the other two axes


def in_cube(result: Surface, sheet: Sheet) -> Matrix:
    return np.column_stack([window.fraction(sheet.parameters[window.name]) for window in result.windows])


def border(result: Surface, sheet: Sheet) -> tuple[Matrix, Matrix]:
    """The edges of a sheet's border, (count, 2, 3) in the cube: those on the box's sides, and those inside it."""
    pairs = np.sort(sheet.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    edges, counts = np.unique(pairs, axis=0, return_counts=True)
    segments = in_cube(result, sheet)[edges[counts == 1]]
    on_side = (np.abs(segments - 0.5) > 0.5 - 2e-6).all(axis=1).any(axis=1)
    return segments[on_side], segments[~on_side]


def _normals(result: Surface) -> Matrix:
    """Of every triangle in the cube."""
    corners = np.vstack([np.empty((0, 3, 3)), *(in_cube(result, sheet)[sheet.triangles] for sheet in result.sheets)])
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def bistable_cuts(result: Surface) -> list[Cut]:
    """On the sides of the box, and across the direction along which the folds change least."""
    if not any(sheet.kind != Kind.BRANCH_POINT for sheet in result.sheets) or len(result.model.states) > MOST_STATES:
        return []
    corner = result.model.with_parameters({window.name: window.high for window in result.windows})
    return _cuts(corner, result.windows, lengthwise(result))


def lengthwise(result: Surface) -> int:
    """The axis that the onset runs along, or else the one to which the sheets are most nearly parallel."""
    edges = np.vstack([np.empty((0, 2, 3)), *(border(result, sheet)[1] for sheet in result.sheets)])
    runs = np.abs(np.diff(edges, axis=1)).sum(axis=(0, 1))
    return int(runs[:2].argmax() if len(edges) else np.abs(_normals(result)).sum(axis=0)[:2].argmin())


@functools.lru_cache(maxsize=4)
def _cuts(model: Model, windows: tuple[Window, ...], along: int) -> list[Cut]:
    cuts = []
    for axis, level in [*((k, side) for k in range(3) for side in (0.0, 1.0)), *((along, at) for at in CUTS)]:
        held, others = windows[axis], [window for k, window in enumerate(windows) if k != axis]
        with contextlib.suppress(ContinuationError), silenced(IncompleteWarning):
            plane = regions(model.with_parameters({held.name: float(held.value(level))}), as_vary(others))
            for region in (region for region in plane.regions if region.stable > 1 and plane.complete):
                flat = [
                    np.column_stack([w.fraction(ring[w.name]) for w in others])
                    for ring in (region.outline, *region.holes)
                ]
                rings = [np.insert(ring, axis, level, axis=1) for ring in flat]
                cuts.append(Cut(axis, level, rings, shapely.Polygon(flat[0], flat[1:])))
    return cuts


def triangulated(cut: Cut) -> tuple[Matrix, IndexTable]:
    """The vertices and the triangles that fill a cut."""
    pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(cut.shape.simplify(FINEST).buffer(0)))
    flat = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    return np.insert(flat, cut.axis, cut.level, axis=1), np.arange(len(flat)).reshape(-1, 3)


def contours(result: Surface, sheet: Sheet, axis: int) -> Matrix:
    """The segments, (count, 2, 3), in which the planes of CUTS across an axis meet a sheet."""
    corners, found = in_cube(result, sheet)[sheet.triangles], []
    for level in CUTS:
        starts = corners[np.ptp(1.0 * (corners[..., axis] > level), axis=1) > 0]
        stops = np.roll(starts, 1, axis=1)
        is_cut = (starts[..., axis] > level) != (stops[..., axis] > level)
        a, b = starts[is_cut], stops[is_cut]
        found.append((a + (b - a) * ((level - a[:, axis]) / (b - a)[:, axis])[:, None]).reshape(-1, 2, 3))
    return np.vstack(found)


def onset_parameter(result: Surface, sheet: Sheet) -> str | None:
    """If a fold sheet ends on R0 = 1: the parameter whose critical value that edge gives, as it does ε_c."""
    epidemic, edges = result.model.epidemic, border(result, sheet)[1]
    if not (epidemic and sheet.kind == Kind.FOLD and len(edges)):
        return None
    on_edge = {tuple(point) for point in edges.reshape(-1, 3).tolist()}
    rows = [tuple(point) in on_edge for point in in_cube(result, sheet).tolist()]
    infected = np.sum([sheet.state[name] for name in epidemic.infected], axis=0)
    if np.median(infected[rows]) > ON_THRESHOLD * infected.max():
        return None
    runs = np.abs(np.diff(edges, axis=1)).sum(axis=(0, 1))
    return min((run, w.name) for run, w in zip(runs, result.windows, strict=True) if w.name != epidemic.transmission)[1]


def best_azimuth(result: Surface, cuts: list[Cut]) -> float:
    """The corner view that sees the sheets at a slant, so that one does not hide another, and faces the cuts."""
    normals = _normals(result)
    area = np.linalg.norm(normals, axis=1).sum() + 1e-300
    outer = [cut for cut in cuts if cut.level in (0.0, 1.0)]

    def demerit(azimuth: float) -> float:
        towards = sight(azimuth)
        shown = sum(cut.shape.area * max(towards[cut.axis] * (2 * cut.level - 1), 0.0) for cut in outer)
        facing = shown / (sum(cut.shape.area for cut in outer) or 1.0)
        return float(abs(np.abs(normals @ towards).sum() / area - SLANT) - 0.5 * facing)

    return min(VIEWS, key=demerit)
