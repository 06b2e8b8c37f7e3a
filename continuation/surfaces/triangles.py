"""Cut the polygons of slabs into triangles, join those into meshes, and find the points and lines that meet them."""

import math
from collections.abc import Sequence

import numpy as np

from continuation.compiled.arrays import Flags, IndexTable, Indices, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.surfaces.stitching import LOWER, UPPER, Patch, Polyline

# Added to the squared length of a diagonal within one slice, in a unit box, so that every other is cut before it.
WITHIN_SLICE, FLAT_EAR = 1e3, 1e6  # the second if its whole triangle lies in that slice
STATE_WEIGHT = 0.01  # in that squared length: the states only keep the two sides of a cusp apart
SLIVER = 1e-12  # the squared sine of an angle below which a triangle is only its edges
BLOCK = 16  # triangles that are ruled out together, by the box around them
SPECK = 1e-6  # an area in the unit cube: the square of a mesh's accuracy


@entry
def clip_ears(
    shape: Matrix,
    corners: Indices,
    levels: Indices,
    counts: Indices,
    neighbours: IndexTable,
    costs: Vector,
    triangles: IndexTable,
) -> None:
    """Triangulate polygons whose corners lie on two slices, always cutting the shortest diagonal between them.

    The polygons come end to end, with `counts` corners each. A triangle is written as three positions in `corners`.
    A diagonal within one slice is cut only when no other is left.
    """
    before, after, across, first, row = neighbours[0], neighbours[1], neighbours[2], 0, 0
    for count in counts:
        own, own_levels = corners[first:], levels[first:]
        for i in range(count):
            before[i], after[i] = (i + count - 1) % count, (i + 1) % count
        for i in range(count):
            costs[i] = _ear_cost(shape, own, own_levels, neighbours, i)
        listed = _list_diagonals(costs, count, across)
        for _ in range(count - 2):
            ear, least = 0, math.inf
            for k in range(listed):
                if costs[across[k]] < least:
                    ear, least = across[k], costs[across[k]]
            for i in range(count if least >= WITHIN_SLICE else 0):
                if costs[i] < least:
                    ear, least = i, costs[i]
            a, b = before[ear], after[ear]
            triangles[row, 0], triangles[row, 1], triangles[row, 2] = first + a, first + ear, first + b
            after[a], before[b], costs[ear], row = b, a, math.inf, row + 1
            costs[a] = _ear_cost(shape, own, own_levels, neighbours, a)
            costs[b] = _ear_cost(shape, own, own_levels, neighbours, b)
            listed = _renew_diagonals(costs, across, listed, a, b)
        first += count


@kernel
def _list_diagonals(costs: Vector, count: int, across: Indices) -> int:
    """List the ears whose diagonals run across the slab, which are few. Return how many."""
    listed = 0
    for i in range(count):
        across[listed] = i
        listed += costs[i] < WITHIN_SLICE
    return listed


@kernel
def _renew_diagonals(costs: Vector, across: Indices, listed: int, a: int, b: int) -> int:
    """The same after a cut from a to b."""
    kept = 0
    for k in range(listed):
        across[kept] = across[k]
        kept += costs[across[k]] < WITHIN_SLICE and across[k] != a and across[k] != b
    across[kept], across[kept + 1] = a, b
    return kept + 2


@kernel
def _ear_cost(shape: Matrix, corners: Indices, levels: Indices, neighbours: IndexTable, ear: int) -> float:
    a, b, square = neighbours[0, ear], neighbours[1, ear], 0.0
    for j in range(shape.shape[1]):
        square += (1.0 if j < 3 else STATE_WEIGHT) * (shape[corners[a], j] - shape[corners[b], j]) ** 2
    if levels[a] != levels[b]:
        return square
    return WITHIN_SLICE + square if levels[ear] != levels[a] else FLAT_EAR + square


@entry
def is_pierced(vertices: Matrix, triangles: IndexTable, axis: int, x: float, y: float, low: float, high: float) -> bool:
    """Whether a triangle meets the line along an axis that has the other coordinates x and y, between two heights."""
    i, j = 1 if axis == 0 else 0, 1 if axis == 2 else 2
    for row in range(len(triangles)):
        turns, total, moment = 0, 0.0, 0.0
        for k in range(3):
            a, b, c = triangles[row, k], triangles[row, k + 1 if k < 2 else 0], triangles[row, k - 1 if k else 2]
            area = (vertices[a, i] - x) * (vertices[b, j] - y) - (vertices[a, j] - y) * (vertices[b, i] - x)
            turns += int(area > 0.0) - int(area < 0.0)
            total += area
            moment += area * vertices[c, axis]
        if abs(turns) == 3 and low < moment / total < high:
            return True
    return False


def are_near(
    vertices: Matrix, triangles: IndexTable, points: Matrix, reach: float | Vector, ranges: IndexTable | None = None
) -> Flags:
    """Which points are within reach of a triangle, in the first three coordinates; or of one in their own `ranges`."""
    near, boxes = np.zeros(len(points), bool), np.empty((len(triangles) // BLOCK + 1, 6))
    ranges = np.full((len(points), 2), (0, len(triangles))) if ranges is None else ranges
    _are_near(vertices, triangles, points, np.full(len(points), reach), ranges, boxes, near)
    return near


@entry
def _are_near(
    vertices: Matrix,
    triangles: IndexTable,
    points: Matrix,
    reach: Vector,
    ranges: IndexTable,
    boxes: Matrix,
    near: Flags,
) -> None:
    for block in range(len(boxes)):
        for j in range(3):
            low, high = math.inf, -math.inf
            for row in range(block * BLOCK, min((block + 1) * BLOCK, len(triangles))):
                a, b, c = vertices[triangles[row, 0], j], vertices[triangles[row, 1], j], vertices[triangles[row, 2], j]
                low, high = min(low, min(a, min(b, c))), max(high, max(a, max(b, c)))
            boxes[block, j], boxes[block, 3 + j] = low, high
    for k in range(len(points)):
        p, first, stop = (points[k, 0], points[k, 1], points[k, 2]), ranges[k, 0], ranges[k, 1]
        for block in range(first // BLOCK, (stop + BLOCK - 1) // BLOCK):
            outside = False
            for j in range(3):
                outside |= (p[j] < boxes[block, j] - reach[k]) | (p[j] > boxes[block, 3 + j] + reach[k])
            if not outside:
                rows = triangles[max(first, block * BLOCK) : min(stop, (block + 1) * BLOCK)]
                near[k] = _is_near_any(vertices, rows, p, reach[k])
                if near[k]:
                    break


Triple = tuple[float, float, float]


@kernel
def _is_near_any(vertices: Matrix, triangles: IndexTable, p: Triple, reach: float) -> bool:
    for row in range(len(triangles)):
        a, b, c = vertices[triangles[row, 0]], vertices[triangles[row, 1]], vertices[triangles[row, 2]]
        outside = False
        for j in range(3):
            outside |= (p[j] < min(a[j], min(b[j], c[j])) - reach) | (p[j] > max(a[j], max(b[j], c[j])) + reach)
        if not outside and _to_triangle(p, (a[0], a[1], a[2]), (b[0], b[1], b[2]), (c[0], c[1], c[2])) < reach:
            return True
    return False


@kernel
def _dot(a: Triple, b: Triple, c: Triple, d: Triple) -> float:
    """(b − a)·(d − c)"""
    return (b[0] - a[0]) * (d[0] - c[0]) + (b[1] - a[1]) * (d[1] - c[1]) + (b[2] - a[2]) * (d[2] - c[2])


@kernel
def _to_triangle(p: Triple, a: Triple, b: Triple, c: Triple) -> float:
    bb, bc, cc, pb, pc = _dot(a, b, a, b), _dot(a, b, a, c), _dot(a, c, a, c), _dot(a, p, a, b), _dot(a, p, a, c)
    area = bb * cc - bc * bc
    s, t = (cc * pb - bc * pc) / area, (bb * pc - bc * pb) / area
    if area > SLIVER * bb * cc and s >= 0.0 and t >= 0.0 and s + t <= 1.0:
        return math.sqrt(max(_dot(a, p, a, p) - s * pb - t * pc, 0.0))
    square = math.inf
    for start, end in ((a, b), (b, c), (c, a)):
        length, along = _dot(start, end, start, end), _dot(start, p, start, end)
        t = min(max(along / length, 0.0), 1.0) if length > 0.0 else 0.0
        square = min(square, _dot(start, p, start, p) - t * (2.0 * along - t * length))
    return math.sqrt(max(square, 0.0))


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
