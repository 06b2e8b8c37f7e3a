"""The figures of tipping: runs on both sides of a threshold, thresholds as curves, and the nearest change."""

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical
from continuation.model.model import state_name
from continuation.studies.thresholds.records import MEASURES, Tipping, TippingThreshold
from continuation.views.figures import style
from continuation.views.figures.axes import named_axis, window_axis
from continuation.views.figures.branch_figure import diagram_chart
from continuation.views.figures.description import Annotation, Area, Axis, Chart, Markers, Span, Stroke
from continuation.views.figures.plane_figure import regions_chart
from continuation.views.figures.style import Look

WIDE = 30.0  # the ratio of the greatest value to the least, beyond which an axis is logarithmic
ARRIVED = 0.02  # of the height of the figure: a run that stays so near its end has nothing more to show
AFTERWARDS = 1.25  # times the time by which all have arrived
BELOW_TURN = 0.1  # of the lowest level at which the two runs part: the bottom of a logarithmic axis
BAR = 0.3  # half of its width
RING_POINTS = 121
SHOCK_LINE = Look(style.BLACK, "dashdot")
TITLES = {"size": "least shock", "duration": "shortest campaign"}


def tipping_views(result: Tipping) -> dict[str, dict[str, str]]:
    """The axes of each figure that it has, by the end of its file's name. The first is the main one."""
    views, kinds = {}, {curve.kind for curve in result.curves}
    if result.diagram and "shock" in kinds:
        views["diagram"] = {"x": result.windows[0].name}
    views |= {MEASURES[kind]: {"y": MEASURES[kind]} for kind in MEASURES if kind in kinds}
    if any(item.runs for item in result.thresholds):
        views["runs"] = {"x": "t"}
    if any(item.distance for item in result.thresholds):
        views["nearest"] = {"y": "distance"}
    return views


def tipping_chart(result: Tipping, x: str | None, y: str | None, log: bool | None) -> Chart:
    """`y` is a state, "size", "duration" or "distance". For a state, `x` is "t" or the varied parameter."""
    views, y = tipping_views(result), y and canonical(y)
    is_measure = y in MEASURES.values() and y not in result.model.states
    if is_measure:
        fitting = [axes for axes in views.values() if axes.get("y") == y]
    else:
        fitting = [axes for axes in views.values() if "x" in axes or not (x or y)]
        fitting = [axes for axes in fitting if not x or axes["x"] == canonical(x)]
    if not fitting:
        choices = "; ".join(f'{key} = "{name}"' for axes in views.values() for key, name in axes.items())
        raise InputError(
            f"{result.model.name}: there is no such figure. {f'Choose {choices}.' if views else 'Nothing tips.'}"
        )
    if fitting[0].get("y") == "distance":
        return _map_chart(result) if result.map else _changes_chart(result)
    if "y" in fitting[0]:
        return _amounts_chart(result, fitting[0]["y"], log)
    shown = state_name(result.model, y or next(iter(result.shock or ()), None))
    return _runs_chart(result, shown, log) if fitting[0]["x"] == "t" else _diagram_chart(result, shown, log)


def _diagram_chart(result: Tipping, y: str, log: bool | None) -> Chart:
    """With the states that the least shocks lead to."""
    assert result.diagram and result.shock
    lines = [
        Stroke(
            "after the least shock",
            (*curve.parameters.values(), curve.start[y] + curve.amount * result.shock.get(y, 0.0)),
            SHOCK_LINE,
            layer=3,
        )
        for curve in result.curves
        if curve.kind == "shock"
    ]
    return diagram_chart(result.diagram, None, y, log, lines)


def _amounts_chart(result: Tipping, measure: str, log: bool | None) -> Chart:
    (window,), curves = result.windows, [curve for curve in result.curves if MEASURES[curve.kind] == measure]
    amounts = np.concatenate([curve.amount for curve in curves])
    is_log = np.nanmax(amounts) > WIDE * np.nanmin(amounts) if log is None else log
    if measure == "size":
        unit = ", ".join(
            f"{style.label(name)} {change:+g}".replace("-", "−") for name, change in (result.shock or {}).items()
        )
        title = f"{TITLES[measure]}, in multiples of ({unit})"
    else:
        title = f"{TITLES[measure]} ({result.model.units['t']})" if "t" in result.model.units else TITLES[measure]
    limits = None if is_log else (0.0, 1.05 * np.nanmax(amounts))
    chart = Chart([window_axis(result.model, window), Axis(measure, title, limits, bool(is_log))])
    names = list(dict.fromkeys(curve.name for curve in curves))
    for curve in curves:
        look = style.series_look(names.index(curve.name))
        chart.strokes.append(
            Stroke(
                f"from {curve.name}",
                (curve.parameters[window.name], curve.amount),
                look,
                style.BRANCH_WIDTH,
            )
        )
    if result.diagram:
        spans = result.diagram.bistable() if result.diagram.multistable is None else result.diagram.multistable
        chart.spans += [Span("bistable", low, high, style.BISTABLE_INTERVAL) for low, high in spans]
    elif len(curves) == 1:
        values, is_weak = curves[0].parameters[window.name], np.isnan(curves[0].amount)
        ends = np.flatnonzero(np.diff([False, *is_weak, False])).reshape(-1, 2) - (0, 1)
        chart.spans += [Span("too weak", values[first], values[last], Look("#E4E4E4", "solid")) for first, last in ends]
    return chart


def _runs_chart(result: Tipping, y: str, log: bool | None) -> Chart:
    """For the first threshold of each kind; with cycles, whose runs would cover each other, for the first of all."""
    firsts = {item.kind: item for item in result.thresholds[::-1] if item.runs}
    shown = list(firsts.values())[::-1][: 1 if any(item.period for item in result.attractors) else None]
    runs = [run for item in shown for run in item.runs]
    heights, parting = np.concatenate([run.state[y] for run in runs]), min(_parting_level(item, y) for item in shown)
    is_log = heights.min() >= 0 < WIDE * parting < heights.max() if log is None else log and parting < np.inf
    height = named_axis(result.model, y, bool(is_log))
    if is_log:
        height = height._replace(limits=(BELOW_TURN * parting, 2 * heights.max()))
    scaled = [np.log(run.state[y].clip(BELOW_TURN * parting)) if is_log else run.state[y] for run in runs]
    ranges = np.ptp(np.concatenate(scaled))
    arrivals = [_arrival(run.time, values, ranges) for run, values in zip(runs, scaled, strict=True)]
    last = min(AFTERWARDS * max(arrivals), max(run.time[-1] for run in runs))
    chart = Chart([named_axis(result.model, "t")._replace(limits=(0, last)), height])
    for k, item in enumerate(shown):
        for run, dash in zip(item.runs, ("dashed", "solid"), strict=True):
            look = Look(style.SERIES[k if shown[1:] else dash == "dashed"], dash)
            chart.strokes.append(Stroke(f"{item.kind} of {run.amount:.4g}", (run.time, run.state[y]), look))
        if item.duration:
            ends = [(run.amount, np.interp(run.amount, run.time, run.state[y])) for run in item.runs]
            chart.markers.append(Markers("the campaign ends", np.transpose(ends), Look(style.WHITE, "circle"), 5))
    return chart


def _parting_level(item: TippingThreshold, y: str) -> float:
    """The least value that the two runs share, before they part."""
    below, above = item.runs
    other = np.interp(below.time, above.time, above.state[y])
    is_together = np.logical_and.accumulate(np.abs(other - below.state[y]) <= 0.5 * np.abs(other + below.state[y]))
    return float(below.state[y][is_together & (below.state[y] > 0)].min(initial=np.inf))


def _arrival(times: Vector, values: Vector, height: float) -> float:
    return float(times[np.abs(values - values[-1]) > ARRIVED * height].max(initial=0.0)) or float(times[-1])


def _map_chart(result: Tipping) -> Chart:
    """With an arrow to each nearest change, and the values that are as far away as the first."""
    assert result.map and result.weights
    nearest = [item for item in result.thresholds if item.distance]
    present = np.array([result.model.parameters[name] for name in result.weights])
    turns, weights = np.linspace(0, 2 * np.pi, RING_POINTS), np.array(list(result.weights.values()))
    ring = present * np.exp(nearest[0].amount * np.column_stack([np.cos(turns), np.sin(turns)]) / weights)
    strokes = [Stroke("equally far", ring.T, Look(style.GREY, "dotted"), 1.0)]
    targets = np.array([list(item.parameters.values()) for item in nearest])
    strokes += [Stroke("", np.transpose([present, target]), Look(style.BLACK, "solid"), 1.0) for target in targets]
    return regions_chart(
        result.map, strokes=strokes, markers=[Markers("nearest change", targets.T, Look(style.VERMILION, "diamond"))]
    )


def _changes_chart(result: Tipping) -> Chart:
    """Bars for the first of the nearest changes."""
    item = next(item for item in result.thresholds if item.distance)
    changes = [100 * (value / result.model.parameters[name] - 1) for name, value in item.parameters.items()]
    margin, ticks = (
        0.12 * np.ptp([0, *changes]),
        {float(k): style.label(name) for k, name in enumerate(item.parameters)},
    )
    across = Axis("parameter", "parameter", (-0.7, len(changes) - 0.3), ticks=ticks)
    chart = Chart(
        [across, Axis("distance", "least permanent change (%)", (min(0, *changes) - margin, max(0, *changes) + margin))]
    )
    for k, change in enumerate(changes):
        ring = np.array([(k - BAR, 0), (k + BAR, 0), (k + BAR, change), (k - BAR, change), (k - BAR, 0)])
        chart.areas.append(Area("", [ring], style.BLUE))
        text = f"{change:+.1f}%".replace("-", "−")
        chart.annotations.append(Annotation(text, np.array([k, change]), (0, 1 if change > 0 else -1), 9))
    chart.spans.append(Span("", 0, 0, Look(style.BLACK, "solid"), 0.6, is_horizontal=True))
    return chart
