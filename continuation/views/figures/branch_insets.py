"""The insets of a bifurcation diagram, on special points that lie too close to be told apart."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import shapely

from continuation.compiled.arrays import Matrix, Vector
from continuation.results.records import Branch
from continuation.views.figures import insets
from continuation.views.figures.description import Axis, Box, Chart, Stroke

CROWDED = 0.028  # of the frame: points that follow each other more closely along it hide what lies between them
SAME_PLACE = 1e-7  # of the frame
WIDEST = 0.15  # of the frame: a longer chain of close points is not worth magnifying
SIDE_ROOM, END_ROOM = 0.3, 0.1  # of a crowd's width and of its height: the margins of its inset
REACH = 1.5  # of its height: a branch that passes so far above or below it is shown too
HEADROOMS = (1.0, 1.5, 2.1)  # the factors by which a full figure may grow upwards, to make room
SHARP_TURN = 0.8  # the cosine between two steps of a branch below which it has a kink
_HALF = np.geomspace(1e-5, 0.5, 40)
SHARES = np.concatenate([[0.0], _HALF, 1 - _HALF[-2::-1]])  # of a step; dense at its ends, where the points are


def add_insets(chart: Chart, strokes_within: Callable[[list[Axis]], list[Stroke]]) -> None:
    """`strokes_within` gives the strokes for an inset's axes."""
    if not chart.markers or not (axes := insets.with_limits(chart)):
        return
    framed = replace(chart, axes=axes)
    places, lines = shapely.get_coordinates(insets.dots_of(framed)), insets.lines_of(framed)
    places = places[((places >= 0) & (places <= 1)).all(axis=1)]
    crowds = sorted(_crowds(places[np.argsort(places[:, 0])], 1.0), key=lambda crowd: -np.ptp(crowd[:, 0]))
    views = [insets.magnified(axes, _box(crowd, lines)) for crowd in crowds[: insets.MOST_INSETS]]
    contents = [Chart(view, strokes=strokes_within(view), markers=chart.markers, spans=chart.spans) for view in views]
    for count, top, side in itertools.product(range(len(contents), 0, -1), HEADROOMS, insets.SIDES):
        limits = insets.from_frame(axes, np.array([[0, 0], [1, top]]))[1].tolist()
        trial = replace(chart, axes=[axes[0], axes[1]._replace(limits=tuple(limits))], insets=[], features=set())
        boxes = [_shown(trial.axes, content.axes) for content in contents[:count]]
        if all(insets.add_inset(trial, contents[k], box, side, boxes) for k, box in enumerate(boxes)):
            chart.axes, chart.insets, chart.features = trial.axes, trial.insets, chart.features | trial.features
            return


def _shown(axes: list[Axis], view: list[Axis]) -> Box:
    left, bottom, right, top = insets.in_frame(axes, [axis.limits for axis in view]).ravel().tolist()
    return left, bottom, right, top


def _crowds(places: Matrix, width: float) -> Iterator[Matrix]:
    """Among points in order across a frame of some width; and those that are still crowded in their own insets."""
    for crowd in np.split(places, np.flatnonzero(np.diff(places[:, 0]) > CROWDED * width) + 1):
        if len(crowd) and SAME_PLACE < (extent := np.ptp(crowd[:, 0])) < WIDEST * width:
            yield crowd
            yield from _crowds(crowd, (1 + 2 * SIDE_ROOM) * extent)


def _box(crowd: Matrix, lines: shapely.MultiLineString) -> Box:
    (left, bottom), (right, top) = crowd.min(axis=0), crowd.max(axis=0)
    margin, is_level = SIDE_ROOM * (right - left), top - bottom < SAME_PLACE
    wide = (left - margin, bottom - CROWDED, right + margin, top + CROWDED)
    tall = (left, bottom - REACH * (top - bottom), right, top + REACH * (top - bottom))
    near = shapely.get_coordinates(shapely.clip_by_rect(lines, *(wide if is_level else tall)))[:, 1]
    low, high = np.quantile([bottom, top, *near], [0, 1]).clip(0, 1)
    if high - low < SAME_PLACE:
        high += CROWDED
    room = END_ROOM * (high - low)
    return max(left - margin, 0.0), low - room, min(right + margin, 1.0), high + room


def smoothed(branch: Branch, columns: Matrix, view: list[Axis]) -> tuple[Vector, Matrix]:
    """Some quantities along a branch, with a spline through the steps that meet an inset: their rows, and values.

    An inset can be far smaller than a step, and then a straight line would not show how a fold is rounded.
    """
    from scipy.interpolate import CubicSpline  # a slow import

    whole = np.array([*branch.parameters.values(), *branch.state.values()])
    steps = np.diff(whole / np.where(np.ptp(whole, axis=1) > 0, np.ptp(whole, axis=1), 1.0)[:, None])
    lengths = np.linalg.norm(steps, axis=0)
    is_smooth = (steps[:, :-1] * steps[:, 1:]).sum(axis=0) > SHARP_TURN * lengths[:-1] * lengths[1:]
    ends = np.sort([(places := insets.in_frame(view, columns))[:-1], places[1:]], axis=0)
    rows, values = [np.arange(columns.shape[1], dtype=float)], [columns]
    for step in np.flatnonzero(((ends[0] <= 1) & (ends[1] >= 0)).all(axis=1) & (lengths > 0)).tolist():
        first = step - bool(step and is_smooth[step - 1])
        last = step + 1 + bool(step < len(is_smooth) and is_smooth[step])
        arcs = np.append(0.0, np.cumsum(lengths[first:last]))
        if np.isfinite(columns[:, first : last + 1]).all() and np.diff(arcs).all():
            spline = CubicSpline(arcs, columns[:, first : last + 1], axis=1)
            rows.append(step + SHARES[1:])
            values.append(spline(arcs[step - first] + lengths[step] * SHARES[1:]))
    order = np.argsort(np.concatenate(rows))
    return np.concatenate(rows)[order], np.hstack(values)[:, order]
