"""Figures over a plane of two parameters: the region map, and the onset against a second parameter."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from continuation.analyses.critical import Critical
from continuation.errors import InputError
from continuation.expressions.names import canonical
from continuation.outcomes.kinds import KINDS, Kind
from continuation.results.records import Curve, Region
from continuation.results.regions import Regions
from continuation.results.windows import Window
from continuation.views.figures import style
from continuation.views.figures.axes import MARGIN, window_axis
from continuation.views.figures.contour_figure import add_heat
from continuation.views.figures.description import Area, Chart, Feature, Markers, Stroke
from continuation.views.figures.marks import add_schedule, hover_values, present_values, special_points
from continuation.views.figures.region_tags import tag_regions

CRITICALITY = {False: ("supercritical", "solid"), True: ("subcritical", "dashed")}  # by whether `lyapunov` is positive
FURTHER_CURVES = (style.BLACK, "#8B1A1A", style.FOREST, style.INDIGO, style.BLUE)  # dark, to show on any region


def regions_chart(
    result: Regions,
    x: str | None = None,
    y: str | None = None,
    log: bool | None = None,
    strokes: Sequence[Stroke] = (),
    markers: Sequence[Markers] = (),
) -> Chart:
    """With contours, `y` is their quantity, by default the first; or a parameter, for the regions alone.

    `strokes` and `markers` are drawn too.
    """
    heat = next((item for item in result.heat_maps if item.quantity == canonical(y or item.quantity)), None)
    windows = _chosen_windows(result, x, None if heat else y)

    def placed(values: Mapping[str, Any]) -> Any:
        return np.array([values[window.name] for window in windows])

    chart = Chart([window_axis(result.model, window) for window in windows])
    if not heat:
        _add_areas(chart, result)
    for curve, rows, name, look in _curve_parts(result):
        hover = partial(hover_values, curve, rows)
        chart.strokes.append(Stroke(name, placed(curve.parameters)[:, rows], look, hover=hover))
    chart.markers += special_points(result.points, lambda point: placed(point.parameters))
    if result.path:
        add_schedule(chart, result.path, np.array([placed(point.parameters) for point in result.path]))
    else:
        chart.markers += present_values(result, placed(result.model.parameters))
    chart.strokes += strokes
    chart.markers += markers
    if heat:
        add_heat(chart, result, heat, log)
    else:
        tag_regions(chart)
    return chart


def _add_areas(chart: Chart, result: Regions) -> None:
    fills = style.region_fills(result.regions)
    entries = list(dict.fromkeys(fills.values()))
    for region in sorted(result.regions, key=lambda region: list(fills).index(region.name)):
        rings = [np.column_stack([ring[axis.name] for axis in chart.axes]) for ring in (region.outline, *region.holes)]
        fill = fills[region.name]
        tag = _periods(region) if result.forcing_period else str(1 + entries.index(fill))
        chart.areas.append(Area(fill.name, rings, fill.colour, tag if entries[1:] else ""))
    if any(region.forcing_periods for region in result.regions) and entries[1:]:
        chart.features.add(Feature.FORCING_PERIODS)


def _periods(region: Region) -> str:
    return "+".join(f"P{count}" for count in sorted(set(region.forcing_periods)))


def _chosen_windows(result: Regions, x: str | None, y: str | None) -> tuple[Window, Window]:
    """The two windows, in the order that `x` or `y` asks for."""
    first, second = result.windows
    for across, up in ((first, second), (second, first)):
        if canonical(x or across.name) == across.name and canonical(y or up.name) == up.name:
            return across, up
    raise InputError(f"{result.model.name}: the axes of this figure are {first.name} and {second.name}.")


def _curve_parts(result: Regions) -> Iterator[tuple[Curve, slice, str, style.Look]]:
    """Each name among the curves of one kind has its own colour. A Hopf curve is cut where its criticality changes."""
    named = [(curve, style.curve_name(curve, result.model)) for curve in result.curves if not curve.quantity]
    for curve, name in named:
        usual = style.look_of(KINDS[Kind(curve.kind)].line)
        colours = list(dict.fromkeys([usual.colour, *FURTHER_CURVES]))
        namesakes = sorted({other_name for other, other_name in named if other.kind == curve.kind})
        colour = colours[namesakes.index(name) % len(colours)]
        values = np.empty(0) if curve.lyapunov is None else curve.lyapunov
        if not len(rows := np.flatnonzero(np.isfinite(values))):
            yield curve, slice(None), name, style.Look(colour, usual.shape)
            continue
        for first, last in itertools.pairwise([0, *rows[1:][np.diff(values[rows] > 0)].tolist(), len(values) - 1]):
            word, dash = CRITICALITY[bool(values[rows[rows >= first][0]] > 0)]
            yield curve, slice(first, last + 1), f"{word} {name}", style.Look(colour, dash)


def onset_chart(result: Critical, x: str | None, y: str | None, log: bool | None) -> Chart:
    if not result.onset_curve:
        raise InputError(f"{result.model.name}: a critical value is plotted against a second parameter. Vary one more.")
    first, second = result.windows
    across, up = result.onset_curve[second.name], result.onset_curve[first.name]
    shown = Window(first.name, first.low, first.high, bool(log) and first.low > 0)
    if len(up) and not np.allclose(up, up[0], atol=0):
        reached = Window(first.name, up.min(), up.max(), bool(log) and up.min() > 0)
        low, high = reached.value([-MARGIN, 1 + MARGIN])
        shown = Window(first.name, low, high, reached.log)
    chart = Chart([window_axis(result.model, second), window_axis(result.model, shown)])
    if len(np.unique(across)) < len(across):  # some value has several onsets
        chart.markers.append(Markers("onset", (across, up), style.Look(style.BLACK, "circle"), 3))
        return chart
    chart.strokes.append(Stroke("onset", (across, up), style.Look(style.BLACK, "solid")))
    if result.backward_when and len(up):
        edge = shown.high if result.backward_when == "above" else shown.low
        ring = np.array([*zip(across, up, strict=True), (across[-1], edge), (across[0], edge), (across[0], up[0])])
        chart.areas.append(Area("backward bifurcation", [ring], style.BISTABLE))
    return chart
