"""All the sheets of one family: cross sections through the survey's points, and stacks of slices over them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.branches.batches import BatchedCurves
from continuation.branches.reduced import subspace_of
from continuation.compiled.arrays import TINY, Flags, IndexTable, Matrix, Vector
from continuation.deadlines import keep
from continuation.outcomes.statements import MOST_GAPS, Gap, Stated
from continuation.surfaces.families import Family, SlicePlanes
from continuation.surfaces.sheets import SECTION_STEP, THIN, SliceStack, mesh_slices
from continuation.surfaces.triangles import are_near
from continuation.tolerances import LINE_MARGIN

GRID = (LINE_MARGIN, 0.3471, 0.6719, 1 - LINE_MARGIN)  # where the survey's lines cross each window
AUDIT = ((0.1613, 0.8317), (0.5081, 0.5147), (0.8409, 0.1731))  # and the further lines along each axis
ACCURACY = 1e-3  # of the window: how near the mesh every traced point must be
NEAR_MISS = 0.02  # of the window: a point so near a mesh, but not on it, gets a slice of its own
UNMET = 2.0  # as a flatness: no cross section meets the slices
COMPARED = 16  # triangles, to tell whether two meshes are of one sheet
APART, LEVEL = 0.02, 1e-4  # of the window, between points that show an edge's slope; and a slope that is none


class TriangleMesh(NamedTuple):
    family: Family
    points: Matrix
    corners: Matrix  # the points in the unit cube
    triangles: IndexTable


class CrossSection(NamedTuple):
    held: int  # the axis
    curves: BatchedCurves
    corners: Matrix


def mesh(
    family: Family, seeds: Matrix, levels: Sequence[Vector], max_step: float
) -> tuple[list[TriangleMesh], list[Stated]]:
    """The meshes through some seeds, and any problems. Each seed is on two planes, of those at `levels[axis]`.

    They are sliced along the axis that cuts them best, and along another for any sheet that this leaves out.
    """
    planes, sections = [SlicePlanes(family, axis, max(max_step, SECTION_STEP)) for axis in range(3)], []
    for item, values in zip(planes, levels, strict=True):
        for group in item.trace_through(seeds[(seeds[:, [item.index]] == values).any(axis=1)]):
            sections.append(CrossSection(item.axis, group, family.fractions(group.points())))
    problems = [problem for item in planes for problem in item.problems()][:MOST_GAPS]
    meshes, axes = list[TriangleMesh](), [0, 1, 2]
    while sections:
        axes.remove(axis := min(axes, key=lambda axis: (_has_level_edge(sections, axis), _flatness(sections, axis))))
        stack = mesh_slices(family, axis, max_step, [curves for held, curves, _ in sections if held != axis])
        meshes, missed = _mended(family, stack, axis, meshes, np.concatenate([section.corners for section in sections]))
        problems += stack.problems
        stops, unmeshed = np.cumsum([len(section.corners) for section in sections]), []
        for (held, curves, corners), misses in zip(sections, np.split(missed, stops[:-1]), strict=True):
            is_left_out = np.logical_and.reduceat(misses, curves.starts[:-1]) & bool(axes)
            if len(gap := np.flatnonzero(misses & ~is_left_out[curves.curves])):
                gap = gap[curves.curves[gap] == curves.curves[gap[0]]]
                place = family.dynamics.place(curves.points(gap)[len(gap) // 2], family.windows)
                return meshes, [*problems, Gap.SHEET_TORN(kind=family.kind.name, place=place)]
            if is_left_out.any():
                unmeshed.append(CrossSection(held, curves.only(is_left_out), corners[is_left_out[curves.curves]]))
        sections = unmeshed
    return list(map(keep, meshes)), problems


def _mended(
    family: Family, stack: SliceStack, axis: int, others: list[TriangleMesh], places: Matrix
) -> tuple[list[TriangleMesh], Flags]:
    """The meshes with those of a stack, and which places they miss.

    A sheet may reach a little past the corner at which its slices end, as the tip of a cusp does. It gets more slices.
    """

    def compared() -> tuple[list[TriangleMesh], Flags]:
        own = [TriangleMesh(family, points, family.fractions(points), triangles) for points, triangles in stack.meshes]
        return [*others, *own], ~are_on([*others, *own], places, ACCURACY)

    meshes, missed = compared()
    if len(close := places[missed][are_on(meshes, places[missed], NEAR_MISS)]):
        stack.add_slices(np.clip((close[:, [axis]] // THIN + (0, 1)) * THIN, 0, 1))  # one on each side
        return compared()
    return meshes, missed


def with_images(meshes: Sequence[TriangleMesh]) -> list[TriangleMesh]:
    """The meshes of a symmetric model stand for their images too. Give each of those once."""
    found, within = list[TriangleMesh](), list[TriangleMesh]()  # the second lie in the subspace that was meshed
    for item in meshes:
        if (subspace := subspace_of(item.family.kind)) is None:
            found.append(item)
            continue
        for element in range(len(subspace.within)):
            image = item._replace(points=subspace.within.moved(item.points, element))
            if not any(other.family is item.family and _is_same(image, other) for other in within):
                within.append(image)
                copies = (subspace.copies.moved(image.points, k) for k in range(len(subspace.copies)))
                found += [item._replace(points=points) for points in copies]
    return found


def _is_same(item: TriangleMesh, other: TriangleMesh) -> bool:
    """Whether some triangles' middles are each as near a vertex of another mesh as its sides are long."""
    n, triangles = item.family.dynamics.n, item.triangles[:: 1 + len(item.triangles) // COMPARED]
    ours, theirs = (np.hstack([x.corners, x.points[:, :n] / item.family.sizes.spread]) for x in (item, other))
    corners = ours[triangles]
    sides = np.ptp(corners, axis=1).max(axis=1)
    return all(
        np.abs(theirs - at).max(axis=1).min() < side for at, side in zip(corners.mean(axis=1), sides, strict=True)
    )


def are_on(meshes: Sequence[TriangleMesh], places: Matrix, reach: float) -> Flags:
    """Which places of the unit cube are within some distance of a mesh."""
    near = np.zeros(len(places), bool)
    for item in meshes:
        near[~near] = are_near(item.corners, item.triangles, places[~near], reach)
    return near


def _has_level_edge(sections: Sequence[CrossSection], axis: int) -> bool:
    """Whether the sheets end on a face all along one slice, as they do when an onset depends on one parameter alone.

    No slice would reach that edge, and those beside it would hold curves whose states are all but zero.
    """
    ends = (s.corners[s.curves.landings] for s in sections if s.held != axis)
    tips = np.concatenate([np.empty((0, 3)), *ends])
    distances = np.linalg.norm(tips[:, None] - tips, axis=2)
    is_level = (np.abs(tips[:, None, axis] - tips[:, axis]) < LEVEL * distances) & (distances > APART)
    return bool(2 * is_level.any(axis=1).sum() > len(tips))


def _flatness(sections: Sequence[CrossSection], axis: int) -> float:
    """How nearly the sheets lie along this axis's slices, where they do so most."""
    if not (steps := [np.diff(s.corners, axis=0)[s.curves.steps] for s in sections if s.held != axis]):
        return UNMET
    chords = np.concatenate(steps)
    lengths = np.sqrt(np.einsum("ij,ij->i", chords, chords)) + TINY
    return float(np.square(np.square(1 - np.abs(chords[:, axis]) / lengths)) @ lengths / lengths.sum())
