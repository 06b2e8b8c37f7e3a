"""A heat map of one quantity, under its level curves and the bifurcation curves."""

from collections import defaultdict

import numpy as np
import shapely

from continuation.compiled.arrays import Matrix
from continuation.results.records import HeatMap
from continuation.results.regions import Regions
from continuation.views.figures import insets, style
from continuation.views.figures.description import Annotation, Chart, Feature, Heat, Stroke

WIDE = 300.0  # the ratio of the greatest value to the usual small ones, beyond which the colours are logarithmic
SMALL = 0.05  # the quantile of those
LEVEL_LINE = style.Look(style.GREY, "solid")
PLACES = np.linspace(0.1, 0.9, 17)  # along a curve, where its level may be written
SHORTEST, ROOM = 0.08, 0.06  # of the frame: a curve that is named; and as much room as a name needs


def add_heat(chart: Chart, result: Regions, heat: HeatMap, log: bool | None) -> None:
    """To a chart that has the map's axes and curves."""
    across, up = (heat.parameters[axis.name] for axis in chart.axes)
    values = heat.values if chart.axes[0].name == result.windows[0].name else heat.values.T
    positive = values[values > 0]
    is_wide = len(positive) and not (values < 0).any() and positive.max() > WIDE * np.quantile(positive, SMALL)
    least = float(np.quantile(positive, SMALL)) if len(positive) and (is_wide if log is None else log) else None
    chart.heat = Heat(style.axis_label(result.model, heat.quantity), across, up, values, least)
    if result.model.epidemic and heat.quantity != "R0" and any(region.stable > 1 for region in result.regions):
        chart.features.add(Feature.HIGHER_STATE)
    taken, pieces = [insets.lines_of(chart), insets.dots_of(chart)], defaultdict(list)
    for curve in (curve for curve in result.curves if curve.quantity == heat.quantity):
        columns = np.array([curve.parameters[axis.name] for axis in chart.axes])
        chart.strokes.append(Stroke(f"level of {style.label(heat.quantity)}", columns, LEVEL_LINE, 0.7, layer=-1))
        pieces[curve.level].append(insets.in_frame(chart.axes, columns))
    for level, lines in pieces.items():
        for line in lines:
            if (place := _clear_place(line, taken)) is not None:
                taken.append(shapely.Point(place).buffer(0.5 * ROOM))
                position = insets.from_frame(chart.axes, place[None])[:, 0]
                chart.annotations.append(Annotation(f"{level:.6g}".replace("-", "−"), position, (0, 0)))


def _clear_place(corners: Matrix, taken: list[shapely.Geometry]) -> Matrix | None:
    """As near the middle of a curve as leaves its name clear of the frame, the other curves and the other names."""
    if len(corners) < 2 or (line := shapely.LineString(corners)).length < SHORTEST:
        return None
    points = shapely.line_interpolate_point(line, PLACES, normalized=True)
    gaps = shapely.distance(points, shapely.GeometryCollection([shapely.box(0, 0, 1, 1).exterior, *taken]))
    best = np.lexsort([-np.abs(PLACES - 0.5), gaps.clip(None, ROOM)])[-1]
    return np.asarray(shapely.get_coordinates(points[best])[0]) if gaps[best] > 0 else None
