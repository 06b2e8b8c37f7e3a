"""Figures for a browser, as plotly's plain data, with values shown on hover. They share the printed figures' style."""

import itertools
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from continuation.analyses.surface import Surface
from continuation.compiled.arrays import Matrix, Vector
from continuation.model.model import Model
from continuation.results.diagram import Diagram
from continuation.results.records import Branch, Curve, CycleBranch, Point, Sheet, Waypoint
from continuation.results.regions import Regions
from continuation.results.result import Result
from continuation.results.windows import Window
from continuation.roots.stability import spectra
from continuation.studies.courses.simulation import Simulation
from continuation.vector_field.dynamics import Dynamics
from continuation.views.figures import shapes, style, volume
from continuation.views.figures.cycle_figure import PERIOD
from continuation.views.figures.sheet_looks import edge_name, sheet_colour
from continuation.views.typesetting.escaping import html_label

Data = dict[str, Any]

CONFIG = {"displaylogo": False, "responsive": True, "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]]}
CONFIG_3D = CONFIG | {"modeBarButtons": [["resetCameraDefault3d", "toImage"]]}
POWER = "10<sup>{}</sup>"
SCHEDULE = "schedule"
TITLE_WIDTH = 42  # characters
LEGEND_WIDTH = 22  # and of a line in the legend
MOST_LISTED = 8  # states or eigenvalues in a hover box
_DASHES = {"solid": "solid", "dashed": "dash", "dashdot": "dashdot", "dotted": "dot"}
_SYMBOLS = {"o": "circle", "s": "square", "D": "diamond", "^": "triangle-up", "v": "triangle-down", "*": "star"}


def diagram_figure(result: Diagram, x: str | None = None, y: str | None = None, marked: bool = False) -> Data:
    """A logarithmic vertical axis holds arcsinh(y/unit), so that zero has a place; `layout.meta.unit` tells.

    If `marked`, a line shows the parameter's present value.
    """
    window, model, dynamics = result.windows[0], result.model, Dynamics(result.model)
    x, y = x or window.name, y or shapes.usual_height(result)
    heights = shapes.heights_of(result, x, y)
    has_cycles, has_equilibria = shapes.shows_cycles(result, x, y), shapes.shows_equilibria(result, x, y)
    scale = shapes.height_scale(result, heights, None)

    def raised(values: Any) -> Any:
        return np.arcsinh(values / scale.unit) if scale.unit else values

    texts = [_branch_texts(dynamics, branch) for branch in result.branches]
    traces = [
        _line(*style.branch_line(stable, has_cycles), 2.5)
        | {"x": shapes.quantity(result, result.branches[k], x)[rows], "y": raised(heights[k][rows])}
        | {"text": texts[k][rows]}
        for k, rows, stable in shapes.stretches(result)
        if has_equilibria
    ]
    for point in result.points if has_equilibria else ():
        across, up = (shapes.quantity(result, point, name) for name in (x, y))
        traces.append(_point(point) | {"x": [across], "y": [raised(up)]})
    traces += _cycle_traces(result, x, y, raised) if has_cycles else []
    traces.sort(key=lambda trace: trace["mode"] == "markers")  # so that no line crosses a marker
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": style.BISTABLE, "opacity": 0.45}
    shade |= {"layer": "below", "line": {"width": 0}, "name": "bistable", "legendgroup": "bistable"}
    now = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "name": style.HERE, "showlegend": True}
    now |= dict.fromkeys(("x0", "x1"), result.model.parameters[window.name])
    now |= {"line": {"color": style.BLACK, "width": 1, "dash": "dot"}}
    vertical: Data = _axis(model, y) | ({"range": scale.limits} if scale.limits else {})
    if scale.unit:
        top = max(np.nanmax(np.abs(values)) for values in heights)
        powers = range(round(math.log10(scale.unit)) + 1, math.ceil(math.log10(min(top, 1e12 * scale.unit))) + 1)
        ticks = {0.0: "0"} | {s * 10.0**k: f"{'−' * (s < 0)}10<sup>{k}</sup>" for k in powers for s in (1, -1)}
        vertical = _axis(model, y) | {"tickvals": raised(np.array(list(ticks))), "ticktext": list(ticks.values())}
    number = f"R0_{result.strain}" if x == "R0" and result.strain else x
    return _figure(
        traces,
        xaxis=_window_axis(model, window) if x == window.name else _axis(model, number),
        yaxis=vertical,
        shapes=[
            shade | {"x0": low, "x1": high, "showlegend": k == 0}
            for k, (low, high) in enumerate(shapes.bistable_spans(result, x))
        ]
        + [now] * marked,
        meta={"unit": scale.unit},
    )


def _cycle_traces(result: Diagram, x: str, y: str, raised: Callable[[Any], Any]) -> list[Data]:
    traces = [
        _line(*style.cycle_line(branch, stable), 2.5)
        | {"x": shapes.across_cycles(result, x, branch)[rows], "y": raised(up[rows])}
        | {"text": _cycle_texts(branch, y, rows)}
        for branch, rows, stable in shapes.cycle_stretches(result)
        for up in shapes.extremes(branch, y)
    ][::-1]  # stable over unstable
    for point in result.cycle_points or ():
        place = {"x": [shapes.across_cycles(result, x, point)], "y": [raised(point.maximum[y])]}
        traces.append(_special(point.kind, escape(str(point))) | place)
    return traces


def regions_figure(result: Regions) -> Data:
    across, up = (window.name for window in result.windows)

    def plane(values: Mapping[str, Any]) -> Data:
        return {"x": np.atleast_1d(values[across]), "y": np.atleast_1d(values[up])}

    # A region is drawn before any that lies in one of its holes.
    ordered = sorted(result.regions, key=lambda region: -sum(np.ptp(side) for side in region.outline.values()))
    fills = style.region_fills(result.regions)
    traces = [
        {"mode": "none", "fill": "toself", "fillcolor": fills[region.name].colour}
        | {"name": fills[region.name].name, "hoverinfo": "skip", **plane(region.outline)}
        for region in ordered
    ]
    traces += [
        _line(name, look, 2) | {**plane({k: x[rows] for k, x in curve.parameters.items()}), **_hover(curve, rows)}
        for curve, rows, name, look in style.strokes(result.curves, result.model)
    ]
    traces += [_point(point) | plane(point.parameters) for point in result.points]
    traces += [_waypoint(point) | plane(point.parameters) for point in result.path]
    for k in shapes.named_times(result.path):
        side = "right" if k == 0 else "left" if k == len(result.path) - 1 else "center"
        words: Data = {"mode": "markers+text", "text": f"{result.path[k].time:g}", "textposition": f"bottom {side}"}
        words |= {"name": SCHEDULE, "hoverinfo": "skip", "marker": {"size": 9, "opacity": 0}}  # which makes room
        traces.append(words | {"textfont": {"size": 10}} | plane(result.path[k].parameters))
    traces += [] if result.path else [_here() | plane(result.model.parameters)]
    xaxis, yaxis = (_window_axis(result.model, window) for window in result.windows)
    return _figure(traces, xaxis=xaxis, yaxis=yaxis)


def surface_figure(result: Surface) -> Data:
    def space(positions: Matrix) -> Data:
        return dict(zip("xyz", np.atleast_2d(positions).T.round(5), strict=True))

    def dot(values: Mapping[str, float]) -> Data:
        return {"type": "scatter3d", **space(np.array([w.fraction(values[w.name]) for w in result.windows]))}

    traces = []
    for sheet in result.sheets:
        mesh = {"type": "mesh3d", "color": sheet_colour(result, sheet), "opacity": 0.4, "showlegend": True}
        mesh |= {"name": style.curve_name(sheet, result.model), "lighting": {"ambient": 0.7, "diffuse": 0.5}}
        corners = dict(zip("ijk", sheet.triangles.T, strict=True))
        traces.append(mesh | space(shapes.in_cube(result, sheet)) | corners | _hover(sheet))
        if len(inner := shapes.border(result, sheet)[1]):
            apart = np.concatenate([inner, np.full((len(inner), 1, 3), np.nan)], axis=1).reshape(-1, 3)
            critical = volume.onset_parameter(result, sheet)
            name = f"onset, {escape(style.label(critical))}<sub>c</sub>" if critical else edge_name(result, sheet)
            line = _line(name, style.CURVES[sheet.kind]._replace(shape="solid"), 5)
            traces.append(line | {"type": "scatter3d", "hoverinfo": "name", **space(apart)})
    for cut in (cuts := volume.bistable_cuts(result)):
        points, triangles = volume.triangulated(cut)
        mesh = {"type": "mesh3d", "color": style.CUTS[cut.axis], "opacity": 0.7, "name": "bistable volume"}
        traces.append(mesh | space(points) | dict(zip("ijk", triangles.T, strict=True)) | {"hoverinfo": "name"})
    traces += [_waypoint(point, 4) | dot(point.parameters) for point in result.path]
    if shapes.holds_present(result):
        marker = {"symbol": "cross", "size": 12, "color": style.BLACK}
        traces.append(_here() | {"marker": marker} | dot(result.model.parameters))
    scene: Data = {"aspectmode": "cube"}
    for letter, window in zip("xyz", result.windows, strict=True):
        title = {
            "text": html_label(style.label(window.name)),
            "font": {"size": 16},
        }  # a longer one would cross the ticks
        ticks = {x: text for x, text in shapes.ticks(window, POWER).items() if window.fraction(x) > 0.03}
        scene[f"{letter}axis"] = {"title": title, "range": [0, 1], "showspikes": False}
        scene[f"{letter}axis"] |= {"tickvals": window.fraction(list(ticks)), "ticktext": list(ticks.values())}
    eye = 2.3 * shapes.sight(volume.best_azimuth(result, cuts), shapes.ELEVATION)
    scene["camera"] = {"eye": dict(zip("xyz", eye.tolist(), strict=True)), "center": {"z": -0.15}}
    return _figure(traces, scene=scene, margin={"l": 0, "r": 0, "b": 0})


def course_figure(courses: Mapping[str, Simulation], y: str) -> Data:
    """One state over time in each named run, and the levels of the equilibria that all the runs share."""
    first, *others = courses.values()
    traces = [
        _line(f"{style.STABILITY[item.stable]} equilibrium", style.BRANCHES[item.stable], 1)
        | {"x": first.time[[0, -1]], "y": [item.state[y]] * 2, "hoverinfo": "y"}
        for item in first.equilibria
        if all(other.model == first.model for other in others)
    ]
    for colour, (name, result) in zip((style.BLACK, style.GREEN), courses.items(), strict=False):
        line = _line(escape(name), style.Look(colour, "solid"), 2.5)
        traces.append(line | {"x": result.time, "y": result.runs[0].state[y], "hoverinfo": "x+y"})
    levels = [abs(item.state[y]) for item in first.equilibria if item.state[y]]
    vertical = _axis(first.model, y)
    if others and first.model.nonnegative and levels and min(levels) < shapes.NOTICEABLE * max(levels):
        vertical |= {"type": "log", "range": [math.log10(min(levels)) - 2, math.log10(max(levels)) + 0.3], "dtick": 1}
    return _figure(traces, xaxis=_axis(first.model, "t") | {"minexponent": 5}, yaxis=vertical)


def figure_of(result: Result, **axes: str) -> Data | None:
    """The interactive figure of a result, if it has one."""
    if isinstance(result, Diagram):
        return None if axes.get("y") == PERIOD else diagram_figure(result, axes.get("x"), axes.get("y"))
    if isinstance(result, Regions):
        return regions_figure(result)
    return surface_figure(result) if isinstance(result, Surface) else None


def _figure(traces: list[Data], **layout: Any) -> Data:
    lines: dict[str, list[str]] = {}
    for trace in traces:
        name = trace["name"]
        trace |= {"legendgroup": name, "showlegend": name not in lines}
        lines[name] = [name] if "<" in name else textwrap.wrap(name, LEGEND_WIDTH, break_long_words=False)
        trace["name"] = "<br>".join(lines[name])
    lines |= {shape["name"]: [shape["name"]] for shape in layout.get("shapes", ())}
    legend = {
        "orientation": "h",
        "x": 0,
        "y": 1.01,
        "yanchor": "bottom",
        "tracegroupgap": 0,
        "traceorder": "normal",
    }
    legend |= {"font": {"size": 11}, "entrywidthmode": "fraction", "entrywidth": 0.5}
    # Two columns above the axes. Plotly's own fitting draws twice, and may leave the legend over the picture.
    counts = list(map(len, lines.values()))
    rows = sum(0.3 + 0.7 * max(pair) for pair in itertools.zip_longest(counts[::2], counts[1::2], fillvalue=1))
    margin = (
        {"l": 84, "r": 24, "b": 70}
        | layout.pop("margin", {})
        | {"t": 16 + round(20 * max(rows, 3)), "autoexpand": False}
    )
    if len(layout.get("yaxis", {}).get("title", {}).get("text", "")) in (1, 2):  # turned, an I reads as a dash
        position = {"xref": "paper", "yref": "paper", "x": 0, "y": 0.5, "xshift": -62, "xanchor": "right"}
        title = layout["yaxis"].pop("title")
        layout["annotations"] = [position | {"text": title["text"], "font": title["font"], "showarrow": False}]
    base: Data = {"font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1a1a1a"}, "legend": legend}
    base |= {"margin": margin, "hovermode": "closest"}
    return {"data": traces, "layout": base | {"hoverlabel": {"bgcolor": "#FFFFFF", "align": "left"}} | layout}


def _title(model: Model, name: str) -> Data:
    text = style.axis_label(model, name, width=TITLE_WIDTH)
    return {
        "text": html_label(text).replace("\n", "<br>"),
        "font": {"size": 16 if len(text) < 4 else 12},
        "standoff": 8,
    }


def _axis(model: Model, name: str) -> Data:
    frame = {"showgrid": False, "zeroline": False, "showline": True, "mirror": True, "ticks": "outside"}
    return frame | {"title": _title(model, name), "exponentformat": "power"}


def _window_axis(model: Model, window: Window) -> Data:
    ends = [window.low, window.high]
    if not window.log:
        return _axis(model, window.name) | {"range": ends}
    ticks = shapes.ticks(window, POWER)
    labels = {"tickvals": list(ticks), "ticktext": list(ticks.values())}
    return _axis(model, window.name) | {"type": "log", "range": np.log10(ends)} | labels


def _line(name: str, look: style.Look, width: float) -> Data:
    line = {"color": look.colour, "dash": _DASHES[look.shape], "width": width}
    return {"mode": "lines", "name": name, "line": line, "hoverinfo": "text"}


def _marker(name: str, symbol: str, size: float, colour: str, text: str) -> Data:
    marker = {"symbol": symbol, "size": size, "color": colour, "line": {"color": style.BLACK, "width": 1}}
    return {"mode": "markers", "name": name, "marker": marker, "hoverinfo": "text", "text": text, "cliponaxis": False}


def _point(point: Point) -> Data:
    states = list(point.state.items())[:MOST_LISTED]
    text = "<br>".join([escape(str(point)), *(f"{escape(style.label(name))} = {x:.6g}" for name, x in states)])
    return _special(point.kind, text)


def _special(kind: str, text: str) -> Data:
    look = style.POINTS[kind]
    return _marker(style.point_name(kind), _SYMBOLS[look.shape], 10 + 5 * (look.shape == "*"), look.colour, text)


def _waypoint(point: Waypoint, size: float = 7) -> Data:
    colour = style.region_colour(point.label, point.stable)
    return _marker(SCHEDULE, "circle", size, colour, f"t = {point.time:g}: {point.label}")


def _here() -> Data:
    return _marker(style.HERE, "cross", 13, "#FFFFFF", style.HERE) | {"cliponaxis": True}


def _columns(item: Branch | Curve | Sheet) -> dict[str, Vector]:
    named = [*item.parameters.items(), *list(item.state.items())[:MOST_LISTED]]
    return {escape(style.label(name)): values for name, values in named}


def _hover(item: Curve | Sheet, rows: slice = slice(None)) -> Data:
    columns = _columns(item)
    template = "<br>".join(f"{name} = %{{customdata[{k}]:.5~g}}" for k, name in enumerate(columns))
    values = [[float(f"{x:.6g}") for x in row] for row in np.transpose(list(columns.values()))[rows].tolist()]
    return {"customdata": values, "hovertemplate": template, "hoverinfo": None}


def _branch_texts(dynamics: Dynamics, branch: Branch) -> list[str]:
    columns = _columns(branch) | ({} if branch.R0 is None else {style.label("R0"): branch.R0})
    points = np.tile(dynamics.point, (len(branch.stable), 1))
    for name, values in (*branch.parameters.items(), *branch.state.items()):
        points[:, dynamics.field.index[name]] = values
    template = "<br>".join(f"{name} = {{:.6g}}" for name in columns)
    rows = zip(np.transpose(list(columns.values())).tolist(), spectra(dynamics, points).tolist(), strict=True)
    return [f"{template.format(*row)}<br>eigenvalues:<br>{_spectrum(values)}" for row, values in rows]


def _cycle_texts(branch: CycleBranch, y: str, rows: slice) -> list[str]:
    columns, shown = {style.label(name): values for name, values in branch.parameters.items()}, style.label(y)
    if branch.is_steady:
        columns[shown] = branch.maximum[y]
    else:
        columns |= {f"least {shown}": branch.minimum[y], f"greatest {shown}": branch.maximum[y], PERIOD: branch.period}
    template = "<br>".join(f"{escape(name)} = {{:.6g}}" for name in columns)
    return [template.format(*row) for row in np.transpose(list(columns.values()))[rows].tolist()]


def _spectrum(values: Sequence[complex]) -> str:
    texts = [f"{z.real:.4g}" + (f" ± {z.imag:.4g}i" if z.imag else "") for z in values if not z.imag < 0]
    return "<br>".join(f"  {text}" for text in [*texts[:MOST_LISTED], *["…"] * (len(texts) > MOST_LISTED)])
