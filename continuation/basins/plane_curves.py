"""The curves of a portrait: nullclines, saddles' manifolds, cycles and trajectories, each cut to the frame."""

import itertools
from collections.abc import Iterator, Sequence

import contourpy
import numpy as np
import shapely
from scipy.linalg import null_space
from scipy.spatial import KDTree

from continuation.basins.basins import states_of
from continuation.basins.plane import Plane, centres, lattice
from continuation.compiled.arrays import TINY, Flags, IndexTable, Matrix, Vector
from continuation.results.portrait import CurveKind, NoBasin, PlaneCurve, TypedEquilibrium
from continuation.results.records import Cycle, frozen

# Lengths are in the frame.
NODES, ARROWS, CANDIDATES = 240, 17, 24  # each way: for nullclines, the direction field, and the starts of trajectories
INSIDE = 1e-7  # the outer nodes' distance from the frame
BISECTIONS = 24
VANISHED = 0.01  # of a rate at the two nodes: it is smaller at a zero between them, and not at a pole or a jump
STEPS, TOLERANCE = 3000, 1e-7  # of a run
LONGEST_PART, MOST_PARTS = 0.004, 256  # into which a step is cut
STEEPEST = 2.0  # of a step's chord: the longest tangent that is believed
EXACT = 1e-4  # how near a drawn curve keeps to the computed one
SHORTEST = 1e-3  # piece that is drawn
MARGIN = 1e-3  # by which a curve passes the frame
OFF_SADDLE, OFF_FOCUS = 1e-5, 0.015  # where a manifold starts; and a trajectory from an unstable focus
LONGEST = {CurveKind.TRAJECTORY: 2.2, CurveKind.UNSTABLE_MANIFOLD: 6.0, CurveKind.STABLE_MANIFOLD: 12.0}
STUB = 0.2  # a shorter trajectory is not drawn
TRAJECTORIES, CROWDED = 6, 0.1  # at most; and none starts so near to another curve


def directions(plane: Plane) -> Matrix:
    """Rows of x, y and their rates."""
    places = lattice(centres(ARROWS))
    rows = np.hstack([plane.values(places), plane.rates(plane.states(places))])
    return np.asarray(rows[np.isfinite(rows).all(axis=1)])


def nullclines(plane: Plane) -> Iterator[PlaneCurve]:
    nodes = np.linspace(INSIDE, 1 - INSIDE, NODES)
    rates = plane.rates(plane.states(lattice(nodes)))
    for axis, kind in enumerate((CurveKind.X_NULLCLINE, CurveKind.Y_NULLCLINE)):
        contours = contourpy.contour_generator(z=rates[:, axis].reshape(NODES, NODES), corner_mask=False)
        for line in map(np.asarray, contours.lines(0.0)):
            ends = nodes[np.floor(line).astype(int)], nodes[np.ceil(line).astype(int).clip(0, NODES - 1)]
            yield from _pieces(plane, kind, *_zeros_between(plane, axis, *ends))
        for side in (0.0, 1.0):  # a state that stays at zero has the frame itself as a nullcline
            edge = np.where(np.arange(2) == axis, side, nodes[:, None])
            yield from _pieces(plane, kind, edge, plane.rates(plane.states(edge))[:, axis] == 0)


def _zeros_between(plane: Plane, axis: int, first: Matrix, last: Matrix) -> tuple[Matrix, Flags]:
    """Where a rate changes sign between some pairs of places, and whether it vanishes there."""

    def rate(places: Matrix) -> Vector:
        return plane.rates(plane.states(places))[:, axis]

    at_first, is_node = rate(first), (first == last).all(axis=1)
    largest = np.maximum(np.abs(at_first), np.abs(rate(last)))
    for _ in range(BISECTIONS):
        middle = 0.5 * (first + last)
        is_like_first = (np.sign(rate(middle)) == np.sign(at_first))[:, None]
        first, last = np.where(is_like_first, middle, first), np.where(is_like_first, last, middle)
    return first, is_node | (np.maximum(np.abs(rate(first)), np.abs(rate(last))) <= VANISHED * largest)


def manifolds(plane: Plane, saddle: TypedEquilibrium) -> Iterator[PlaneCurve]:
    """In a true plane."""
    basins, (state,) = plane.basins, states_of(saddle)
    n, sizes = len(state), basins.sizes
    tangents = null_space(plane.totals.weights * sizes) if plane.totals.laws else np.eye(n)
    jacobian = basins.dynamics.jacobian(basins.as_points(state[None])[0])[:, :n] * sizes / sizes[:, None]
    values, vectors = np.linalg.eig(tangents.T @ jacobian @ tangents)
    place = np.nan_to_num(plane.places(state[None, plane.columns])).clip(0, 1)
    units = np.minimum(plane.stretch(place)[0], sizes[plane.columns])
    for value, direction in zip(values.real, (tangents @ vectors.real).T * sizes, strict=True):
        offset = OFF_SADDLE * direction / np.abs(direction[plane.columns] / units).max()
        offset[np.abs(offset / sizes) < TOLERANCE * np.abs(offset / sizes).max()] = 0.0  # it may lie in a face
        for start in (state + offset, state - offset):
            if basins.admits(start[None])[0]:
                yield from orbit(plane, CurveKind.STABLE_MANIFOLD if value < 0 else CurveKind.UNSTABLE_MANIFOLD, start)


def cycle_curves(plane: Plane, cycle: Cycle) -> Iterator[PlaneCurve]:
    kind = CurveKind.STABLE_CYCLE if cycle.stable else CurveKind.UNSTABLE_CYCLE
    yield from _in_frame(plane, kind, states_of(cycle), cycle.time)


def orbit(plane: Plane, kind: CurveKind, start: Vector) -> Iterator[PlaneCurve]:
    """A stable manifold is run backward."""
    is_backward = kind == CurveKind.STABLE_MANIFOLD
    course, _ = plane.basins.course(start, STEPS, tolerance=TOLERANCE, is_backward=is_backward, passes_traps=True)
    for curve in _in_frame(plane, kind, course[:, :-1], -course[:, -1] if is_backward else course[:, -1]):
        yield PlaneCurve(kind, curve.x[::-1], curve.y[::-1]) if is_backward else curve


def trajectories(
    plane: Plane, equilibria: Sequence[TypedEquilibrium], drawn: Sequence[PlaneCurve], pixels: IndexTable, most: int
) -> Iterator[PlaneCurve]:
    """One for each end among the `pixels`, and then up to `most` more. Each starts far from all that is drawn."""
    places = lattice(centres(CANDIDATES))
    places = places[plane.admits(plane.states(places))]
    labels = pixels[tuple((len(pixels) * places[:, ::-1]).astype(int).T)]
    points = plane.places(np.reshape([states_of(item)[0, plane.columns] for item in equilibria], (-1, 2)))
    gaps = np.minimum(_gaps(places, points), _gaps(places, _along(plane, drawn)))

    def run_from(row: int) -> list[PlaneCurve]:
        """Nothing, if it leaves the frame at once."""
        curves = list(orbit(plane, CurveKind.TRAJECTORY, plane.states(places[[row]])[0]))
        gaps[:] = np.minimum(gaps, _gaps(places, np.vstack([places[row], _along(plane, curves)])))
        return curves if shapely.length(_lines(plane, curves)).sum() > STUB else []

    for label in np.unique(labels[labels != NoBasin.NO_START])[:TRAJECTORIES]:
        yield from run_from(int((gaps * (labels == label)).argmax()))
    while most > 0 and gaps.max(initial=0.0) > CROWDED:
        curves = run_from(int(gaps.argmax()))
        most -= 1 if curves else 0
        yield from curves


def from_focus(plane: Plane, focus: TypedEquilibrium) -> Iterator[PlaneCurve]:
    """The spiral that leaves an unstable one."""
    start = plane.states(plane.places(states_of(focus)[:, plane.columns]) + OFF_FOCUS)
    if plane.admits(start)[0]:
        yield from orbit(plane, CurveKind.TRAJECTORY, start[0])


def _lines(plane: Plane, curves: Sequence[PlaneCurve]) -> list[shapely.LineString]:
    return [shapely.LineString(plane.places(np.column_stack([curve.x, curve.y]))) for curve in curves]


def _along(plane: Plane, curves: Sequence[PlaneCurve]) -> Matrix:
    return np.asarray(shapely.get_coordinates(shapely.segmentize(_lines(plane, curves), 0.25 * CROWDED)))


def _gaps(places: Matrix, others: Matrix) -> Vector:
    others = others[np.isfinite(others).all(axis=1)]
    return np.asarray(KDTree(others).query(places)[0]) if len(others) else np.ones(len(places))


def _in_frame(plane: Plane, kind: CurveKind, states: Matrix, times: Vector) -> Iterator[PlaneCurve]:
    """An orbit, with each turn of an angle. A long spiral is cut short, before it blackens the picture."""
    values = states[:, plane.columns]
    rates = plane.basins.dynamics.rates_at(plane.basins.as_points(states))[:, plane.columns]
    shifts = itertools.product(*(window.shifts(x) for window, x in zip(plane.windows, values.T, strict=True)))
    left = LONGEST.get(kind, np.inf)
    for shift in sorted(shifts, key=lambda shift: np.abs(shift).sum()):
        places = _interpolated(plane, plane.places(values + shift), rates, times)
        is_near = np.asarray((np.abs(places - 0.5) <= 0.5 + MARGIN).all(axis=1))
        lengths = np.cumsum(np.where(is_near[1:] & is_near[:-1], np.hypot(*np.diff(places, axis=0).T), 0.0))
        yield from _pieces(plane, kind, places, is_near & (np.append(0.0, lengths) <= left))
        left -= lengths.max(initial=0.0)


def _interpolated(plane: Plane, places: Matrix, rates: Matrix, times: Vector) -> Matrix:
    """Each step follows the cubic that has its two ends and their rates."""
    with np.errstate(all="ignore"):  # an orbit may go far beyond the frame
        velocities, chords = rates / plane.stretch(places), np.diff(places, axis=0)
        lengths = np.nan_to_num(np.hypot(*chords.T))
        is_seen = ((np.minimum(places[1:], places[:-1]) < 1.5) & (np.maximum(places[1:], places[:-1]) > -0.5)).all(1)
        counts = np.where(is_seen, np.ceil(lengths / LONGEST_PART).clip(1, MOST_PARTS), 1).astype(int)
        rows = np.repeat(np.arange(len(counts)), counts)
        t = ((np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]) / counts[rows])[:, None]
        bends = []
        for tangents in (velocities[:-1] * np.diff(times)[:, None], velocities[1:] * np.diff(times)[:, None]):
            is_believed = np.hypot(*tangents.T) <= STEEPEST * lengths + TINY
            bends.append(np.where(is_believed[:, None], tangents - chords, 0.0)[rows])
        between = places[rows] + t * chords[rows] + t * (1 - t) * ((1 - t) * bends[0] - t * bends[1])
    return np.vstack([between, places[-1:]])


def _pieces(plane: Plane, kind: CurveKind, places: Matrix, is_kept: Flags) -> Iterator[PlaneCurve]:
    edges = np.flatnonzero(np.diff(is_kept, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2):
        if last - first > 1 and (line := shapely.LineString(places[first:last])).length > SHORTEST:
            corners = shapely.get_coordinates(line.simplify(EXACT, preserve_topology=False))
            yield PlaneCurve(kind, *frozen(plane.values(corners).T.copy()))
