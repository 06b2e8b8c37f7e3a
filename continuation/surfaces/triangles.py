"""Kernels for triangles: cut polygons into them, and find the points and lines that meet them."""

import math

import numpy as np

from continuation.compiled.arrays import Flags, IndexTable, Indices, Matrix, Vector
from continuation.compiled.decorators import entry, kernel

# Added to the squared length of a diagonal within one slice, in a unit box, so that every other is cut before it.
WITHIN_SLICE, FLAT_EAR = 1e3, 1e6  # the second if its whole triangle lies in that slice
STATE_WEIGHT = 0.01  # in that squared length: the states only keep the two sides of a cusp apart
SLIVER = 1e-12  # the squared sine of an angle below which a triangle is only its edges
BLOCK = 16  # triangles that are ruled out together, by the box around them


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
            turns, total, moment = (
                turns + int(area > 0.0) - int(area < 0.0),
                total + area,
                moment + area * vertices[c, axis],
            )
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
