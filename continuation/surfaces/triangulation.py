"""Turn the polygons of many slabs into triangles, and those into connected meshes."""

from collections.abc import Sequence

import numpy as np

from continuation.compiled.arrays import IndexTable, Indices, Matrix
from continuation.surfaces.stitching import LOWER, UPPER, Patch, Polyline
from continuation.surfaces.triangles import clip_ears

SPECK = 1e-6  # an area in the unit cube: the square of a mesh's accuracy


class Triangulation:
    """`triangles` has rows of three vertices, and `patches` the polygon that each came from."""

    def __init__(self, shape: Matrix, polygons: Sequence[Patch]) -> None:
        runs = [run for polygon in polygons for run in polygon.runs]
        corners = np.concatenate([np.empty(0, np.int64), *(rows for rows, _ in runs)])
        levels = np.array([level for _, level in runs], np.int64).repeat([len(rows) for rows, _ in runs])
        counts = np.array([len(polygon) for polygon in polygons], np.int64)
        chosen, longest = np.empty((len(corners) - 2 * len(polygons), 3), np.int64), counts.max(initial=0)
        clip_ears(shape, corners, levels, counts, np.empty((3, longest + 2), np.int64), np.empty(longest), chosen)
        self.triangles, self.patches = corners[chosen], np.arange(len(polygons)).repeat(counts - 2)
        self._shape, self._levels = shape, levels[chosen]

    def crossings(self) -> tuple[Matrix, Indices]:
        """The middle of each edge that runs from one slice to the other, and its triangle."""
        rows, first = np.nonzero((self._levels == LOWER) & (self._levels[:, [1, 2, 0]] == UPPER))
        start, end = self.triangles[rows, first], self.triangles[rows, (first + 1) % 3]
        return 0.5 * (self._shape.take(start, axis=0) + self._shape.take(end, axis=0)), rows


def segments(groups: Sequence[Sequence[Polyline]]) -> tuple[IndexTable, Indices]:
    """The step from each vertex of some polylines, as a triangle of no width; and the group of each."""
    polylines = [(k, polyline) for k, group in enumerate(groups) for polyline in group]
    counts = np.array([len(polyline.rows) for _, polyline in polylines], np.int64)
    lines = np.concatenate([counts[:0], *(polyline.rows for _, polyline in polylines)])[:, None] + (0, 0, 1)
    lines[counts.cumsum() - 1, 2] = [polyline.rows[-1 if polyline.ends else 0] for _, polyline in polylines]
    return lines, np.array([k for k, _ in polylines], np.int64).repeat(counts)


def assemble(shape: Matrix, patches: Sequence[Patch]) -> list[tuple[Indices, IndexTable]]:
    """For each connected mesh: its rows of `shape`, and its triangles among those, all wound the same way."""
    meshes = []
    for flipped in _components(patches):
        found = Triangulation(shape, list(flipped))
        is_flipped, triangles = np.array(list(flipped.values()))[found.patches], found.triangles
        triangles[is_flipped] = triangles[is_flipped, ::-1]
        a, b, c = triangles.T
        rows = np.concatenate([polyline.rows for polyline in dict.fromkeys(p for patch in flipped for p in patch.uses)])
        numbers = np.empty(len(shape), np.int64)
        numbers[rows] = np.arange(len(rows))
        meshes.append((rows, numbers[triangles.compress((a != b) & (b != c) & (c != a), axis=0)]))
    return meshes


def without_specks(shape: Matrix, meshes: list[tuple[Indices, IndexTable]]) -> list[tuple[Indices, IndexTable]]:
    """The last slice at a sheet's tip may hold a curve too small to be joined to the rest. It is no sheet of its own.

    A true sheet that is so small is not lost: the cross sections miss it, and it is then meshed alone.
    """
    if len(meshes) < 2:
        return meshes
    corners = (shape[rows[triangles], :3].transpose(1, 0, 2) for rows, triangles in meshes)
    areas = [np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 for a, b, c in corners]
    return [mesh for mesh, area in zip(meshes, areas, strict=True) if area >= min(SPECK, max(areas))]


def _components(patches: Sequence[Patch]) -> list[dict[Patch, bool]]:
    """The sets of patches that share polylines, and whether each must be turned over to agree with the first."""
    users: dict[Polyline, list[Patch]] = {}
    for patch in patches:
        for polyline in patch.uses:
            users.setdefault(polyline, []).append(patch)
    components, seen = [], set[Patch]()
    for first in (patch for patch in patches if patch not in seen):
        flipped, members = {first: False}, [first]
        for patch in members:
            for polyline, forwards in patch.uses.items():
                for other in (other for other in users[polyline] if other not in flipped):
                    flipped[other] = flipped[patch] != (other.uses[polyline] == forwards)
                    members.append(other)
        components.append(flipped)
        seen.update(members)
    return components
