"""Insets, which magnify what a figure is too small to show, in a place where they hide nothing.

All the geometry is in the *frame*: the unit square that the axes span.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator

from continuation.compiled.arrays import Matrix, Vector
from continuation.outcomes.statements import telling_digits
from continuation.views.figures.description import Axis, Box, Chart, Columns, Feature, Inset

MOST_INSETS = 2
SIDES = (0.44, 0.37, 0.31, 0.26)  # of an inset; the first for which there is room
POSITIONS = 13  # that are tried, each way
LETTER, TICK_ROOM, LINE_ROOM = 0.0155, 0.02, 0.075  # a tick label's letter and its stand-off, and its height with that
CLEARANCE, AMPLE = 0.02, 0.04  # the least gap to any mark and to the frame; and one that needs no widening
LEAST_MARK = 0.04  # the side of the rectangle that marks what is magnified
AUTOMATIC_MARGIN = 0.05  # that both renderers leave around the data
MOST_TICKS = 3


def _stretched(axis: Axis, values: Columns | float) -> Vector:
    values = np.asarray(values, float)
    if axis.linear_below:
        return np.arcsinh(values / axis.linear_below)
    return np.log(np.where(values > 0, values, np.nan)) if axis.is_log else values


def _unstretched(axis: Axis, values: Vector) -> Vector:
    if axis.linear_below:
        return axis.linear_below * np.sinh(values)
    return np.exp(values) if axis.is_log else values


def in_frame(axes: Sequence[Axis], columns: Columns) -> Matrix:
    """A row for each position. The axes must have limits."""
    ends = [_stretched(axis, axis.limits or ()) for axis in axes]
    parts = zip(axes, columns, ends, strict=True)
    return np.column_stack([(_stretched(axis, values) - low) / (high - low) for axis, values, (low, high) in parts])


def from_frame(axes: Sequence[Axis], places: Matrix) -> Matrix:
    """The inverse: a row for each axis."""
    ends = [_stretched(axis, axis.limits or ()) for axis in axes]
    parts = zip(axes, np.transpose(places), ends, strict=True)
    return np.array([_unstretched(axis, low + shares * (high - low)) for axis, shares, (low, high) in parts])


def with_limits(chart: Chart) -> list[Axis] | None:
    """Its axes, each with the limits that a renderer would choose. None if one has no extent."""
    axes, columns = [], [mark.columns for mark in chart.strokes] + [mark.columns for mark in chart.markers]
    for k, axis in enumerate(chart.axes):
        values = _stretched(axis, np.concatenate([[], *(each[k] for each in columns)]))
        values = values[np.isfinite(values)]
        if not len(values) or not np.ptp(values):
            return None
        margin = 0.0 if axis.is_tight else AUTOMATIC_MARGIN * np.ptp(values)
        automatic = _unstretched(axis, np.array([values.min() - margin, values.max() + margin])).tolist()
        low, high = axis.limits or automatic
        axes.append(axis._replace(limits=(automatic[0] if low is None else low, high)))
    return axes


def magnified(axes: Sequence[Axis], box: Box) -> list[Axis]:
    """The axes of an inset on a part of the frame. They are linear, unless they span decades."""
    found = []
    for axis, (low, high) in zip(axes, from_frame(axes, np.reshape(box, (2, 2))).tolist(), strict=True):
        if axis.is_log and 0 < 100 * low < high:
            powers = np.arange(np.ceil(np.log10(low)), np.log10(high))
            values = 10.0 ** powers[:: 1 + (len(powers) - 1) // MOST_TICKS]
        else:
            axis = axis._replace(is_log=False)
            values = np.array(MaxNLocator(MOST_TICKS + 1, steps=[1, 2, 5, 10]).tick_values(low, high))
            values = values[(values >= low) & (values <= high)]
            values = values[::2] if len(values) > MOST_TICKS else values
        ticks = {x: f"{x + 0.0:.{telling_digits(x, values, 6)}g}".replace("-", "−") for x in values.tolist()}
        found.append(Axis(axis.name, "", (low, high), axis.is_log, ticks=ticks))
    return found


def lines_of(chart: Chart) -> shapely.MultiLineString:
    """Its strokes, in its frame."""
    parts = []
    for stroke in chart.strokes:
        places = in_frame(chart.axes, stroke.columns)
        is_drawn = np.isfinite(places).all(axis=1)
        for run in np.split(places, np.flatnonzero(np.diff(is_drawn)) + 1):
            if len(run) > 1 and np.isfinite(run).all():
                parts.append(run)
    return shapely.MultiLineString(parts)


def dots_of(chart: Chart) -> shapely.MultiPoint:
    """Its markers and annotations, in its frame."""
    columns = [mark.columns for mark in chart.markers] + [note.position[:, None] for note in chart.annotations]
    places = np.vstack([np.empty((0, 2)), *(in_frame(chart.axes, each) for each in columns)])
    return shapely.MultiPoint(places[np.isfinite(places).all(axis=1)])


def footprint(box: Box, axes: Sequence[Axis]) -> shapely.Polygon:
    """Of an inset with its tick labels."""
    across, up = (LETTER * max(map(len, (axis.ticks or {}).values()), default=0) for axis in axes)
    left, bottom, right, top = box
    return shapely.box(left - up - TICK_ROOM, bottom - LINE_ROOM, right + 0.25 * across, top)


def add_inset(chart: Chart, content: Chart, shown: Box, side: float, kept: Sequence[Box] = ()) -> bool:
    """Return whether there is room for it. It hides no mark, nor the parts of the frame that are to be `kept`."""
    marked, boxes = _marked(shown), list(_boxes(side, content.axes))
    taken = [footprint(inset.box, inset.content.axes) for inset in chart.insets]
    taken += [shapely.box(*box) for box in (marked, *map(_marked, kept), *(inset.marked for inset in chart.insets))]
    taken += [shapely.LineString(inset.link) for inset in chart.insets]
    obstacles = shapely.GeometryCollection([lines_of(chart), dots_of(chart), *taken])
    gaps = shapely.distance([footprint(box, content.axes) for box in boxes], obstacles)
    if gaps.max() < CLEARANCE:
        return False
    off_centre = np.abs(np.reshape(boxes, (-1, 2, 2)).mean(axis=1) - 0.5).sum(axis=1)  # which leaves room for another
    box = boxes[np.lexsort([off_centre, gaps.clip(None, AMPLE)])[-1]]
    corners = shapely.MultiPoint(list(itertools.product(box[::2], box[1::2])))
    link = shapely.get_coordinates(shapely.shortest_line(shapely.box(*marked), corners))
    chart.insets.append(Inset(content, box, marked, link))
    chart.features.add(Feature.INSET)
    return True


def _marked(shown: Box) -> Box:
    corners = np.reshape(shown, (2, 2))
    half = 0.5 * np.maximum(corners[1] - corners[0], LEAST_MARK)
    left, bottom, right, top = (corners.mean(axis=0) + np.array([-half, half])).clip(0, 1).ravel().tolist()
    return left, bottom, right, top


def _boxes(side: float, axes: Sequence[Axis]) -> Iterator[Box]:
    left, bottom, right, top = footprint((0.0, 0.0, side, side), axes).bounds
    lefts = np.linspace(CLEARANCE - left, 1 - CLEARANCE - right, POSITIONS)
    bottoms = np.linspace(CLEARANCE - bottom, 1 - CLEARANCE - top, POSITIONS)
    for x, y in itertools.product(lefts.tolist(), bottoms.tolist()):
        yield x, y, x + side, y + side
