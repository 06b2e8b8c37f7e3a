"""Draw a chart for a browser, as plotly's plain data, with values shown on hover."""

import itertools
import math
import textwrap
from html import escape
from typing import Any

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.views.figures import style
from continuation.views.figures.axes import round_ticks, window_of
from continuation.views.figures.description import (
    Annotation,
    Area,
    Axis,
    Chart,
    Columns,
    Dots,
    Facets,
    Heat,
    Inset,
    Markers,
    Span,
    Stroke,
)
from continuation.views.figures.insets import from_frame, in_frame
from continuation.views.figures.volume import sight
from continuation.views.typesetting.escaping import html_label

Json = dict[str, Any]

CONFIG = {"displaylogo": False, "responsive": True, "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]]}
CONFIG_3D = CONFIG | {"modeBarButtons": [["resetCameraDefault3d", "toImage"]]}
POWER = "10<sup>{}</sup>"
TITLE_WIDTH = 42  # characters
LEGEND_WIDTH = 22  # and of a line in the legend
PIXELS = 1.4  # to a point
COLOUR_BAR_ROOM = 100  # pixels
RUG_AXIS = 9  # beyond the numbers of any insets
LEADER_GAP = 0.3  # of a line from a tag
CORNER = 0.03  # of an axis in space: a tick so near its start would meet another axis's
FONT = {"family": "system-ui, sans-serif", "size": 13, "color": "#1a1a1a"}
# Two columns above the axes. Plotly's own fitting draws twice, and may leave the legend over the picture.
LEGEND = {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "tracegroupgap": 0, "traceorder": "normal"}
LEGEND |= {"font": {"size": 11}, "entrywidthmode": "fraction", "entrywidth": 0.5}
DASHES = {"solid": "solid", "dashed": "dash", "dashdot": "dashdot", "dotted": "dot"}
SYMBOLS = {
    "triangle": "triangle-up",
    "wedge": "triangle-down",
    "plus": "cross",
    "cross": "x",
}  # others keep their names


def as_plotly(chart: Chart) -> Json:
    """An axis that is linear near zero holds arcsinh(value/unit), and `layout.meta` tells a page so."""
    traces, shapes = _traces(chart), [_span(chart, span) for span in chart.spans]
    layout = _spatial_layout(chart) if chart.is_spatial else _flat_layout(chart)
    layout["margin"] |= {"t": _enter_in_legend([*traces, *shapes]), "autoexpand": False}
    layout |= {"shapes": shapes, "font": FONT, "legend": LEGEND, "hovermode": "closest"}
    figure: Json = {"data": traces, "layout": layout | {"hoverlabel": {"bgcolor": style.WHITE, "align": "left"}}}
    if chart.heat:
        traces.insert(0, _heat(chart.heat))
        layout["margin"]["r"], figure["layout"]["plot_bgcolor"] = COLOUR_BAR_ROOM, style.BLANK
    if any(dots.is_rug for dots in chart.dots):
        figure["layout"][f"yaxis{RUG_AXIS}"] = {
            "overlaying": "y",
            "range": [0, 1],
            "visible": False,
            "fixedrange": True,
        }
    for number, inset in enumerate(chart.insets, 2):
        _add_inset(figure, chart, inset, number)
    return figure


def _traces(chart: Chart) -> list[Json]:
    areas = sorted(chart.areas, key=lambda area: -np.ptp(area.rings[0], axis=0).sum())  # before any in its holes
    traces = [*(_area(chart, area) for area in areas), *(_facets(chart, facets) for facets in chart.facets)]
    traces += [_dots(chart, dots) for dots in chart.dots]
    strokes = sorted(enumerate(chart.strokes, 1), key=lambda ranked: ranked[1].layer)
    traces += [_stroke(chart, stroke) | {"legendrank": rank} for rank, stroke in strokes]
    traces += [_markers(chart, markers) for markers in chart.markers]
    traces += [_leader(chart, note.position, note.target) for note in chart.annotations if note.target is not None]
    return traces + [_annotation(chart, annotation) for annotation in chart.annotations]


def _heat(heat: Heat) -> Json:
    values = heat.values if heat.least is None else np.log10(heat.values.clip(heat.least))
    title = {"text": html_label(heat.title if heat.least is None else f"log₁₀ of {heat.title}"), "side": "right"}
    look = {
        "colorscale": list(zip(np.linspace(0, 1, len(style.HEAT)), style.HEAT, strict=True)),
        "colorbar": {"title": title, "thickness": 12},
    }
    grid = {"x": heat.across, "y": heat.up, "z": values.astype(np.float32), "hoverinfo": "x+y+z"}
    return {"type": "heatmap", "name": "", "showlegend": False} | grid | look


def _add_inset(figure: Json, chart: Chart, inset: Inset, number: int) -> None:
    """On axes of its own. Its traces join the legend's groups, so that they are hidden with their twins."""
    content, x, y = inset.content, f"x{number}", f"y{number}"
    for trace in _traces(content):
        own = {"xaxis": x, "yaxis": y, "cliponaxis": True, "showlegend": False, "legendgroup": escape(trace["name"])}
        figure["data"].append(trace | own | {"name": html_label(trace["name"])})
    for letter, other, axis, domain in zip("xy", (y, x), content.axes, (inset.box[::2], inset.box[1::2]), strict=True):
        place = {"domain": domain, "anchor": other, "fixedrange": True, "tickfont": {"size": 9}, "ticklen": 2}
        figure["layout"][f"{letter}axis{number}"] = _flat_axis(axis) | place | {"title": None, "tickangle": 0}
    low, high = from_frame(content.axes, np.array([[0, 0], [1, 1]]))[1]
    for span in content.spans:
        figure["layout"]["shapes"].append(
            _span(content, span) | {"xref": x, "yref": y, "y0": low, "y1": high, "name": ""}
        )
    (left, right), (bottom, top) = from_frame(chart.axes, np.reshape(inset.marked, (2, 2)))
    outline = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
    for columns in (outline, from_frame(chart.axes, inset.link)):
        figure["data"].append(_thin_line(chart, columns, style.GREY) | {"showlegend": False})


def _thin_line(chart: Chart, columns: Columns, colour: str) -> Json:
    line = {"name": "", "mode": "lines", "line": {"color": colour, "width": 1}, "hoverinfo": "skip"}
    return _placed(chart, columns) | line


def _leader(chart: Chart, position: Vector, target: Vector) -> Json:
    """It stops short of the text."""
    start, stop = in_frame(chart.axes, np.transpose([position, target]))
    return _thin_line(chart, from_frame(chart.axes, np.array([start + LEADER_GAP * (stop - start), stop])), style.BLACK)


def _raised(axis: Axis, values: Any) -> Any:
    values = np.asarray(values, float)
    return np.arcsinh(values / axis.linear_below) if axis.linear_below else values


def _placed(chart: Chart, columns: Columns) -> Json:
    if chart.is_spatial:
        return {"type": "scatter3d", **dict(zip("xyz", np.round(columns, 5), strict=True))}
    return {letter: _raised(axis, values) for letter, axis, values in zip("xy", chart.axes, columns, strict=True)}


def _trace(chart: Chart, mark: Stroke | Markers | Facets, columns: Columns) -> Json:
    """Its name, its positions, and what a pointer over it shows."""
    trace = {"name": mark.name, **_placed(chart, columns)}
    if mark.hover is None:
        if chart.is_spatial or any(axis.linear_below for axis in chart.axes):  # its positions are not its values
            return trace | {"hoverinfo": "name" if mark.name else "skip"}
        return trace | {"hoverinfo": "x+y"}
    if isinstance(shown := mark.hover(), list):
        return trace | {
            "hoverinfo": "text",
            "text": [escape(text, quote=False).replace("\n", "<br>") for text in shown],
        }
    template = "<br>".join(f"{escape(name)} = %{{customdata[{k}]:.6~g}}" for k, name in enumerate(shown))
    values = [[float(f"{x:.6g}") for x in row] for row in np.transpose(list(shown.values())).tolist()]
    return trace | {"customdata": values, "hovertemplate": template}


def _pen(mark: Stroke | Span) -> Json:
    return {"color": mark.look.colour, "dash": DASHES[mark.look.shape], "width": PIXELS * mark.width}


def _stroke(chart: Chart, stroke: Stroke) -> Json:
    return _trace(chart, stroke, stroke.columns) | {"mode": "lines", "line": _pen(stroke)}


def _markers(chart: Chart, markers: Markers) -> Json:
    colour, shape = markers.look
    look: Json = {"symbol": SYMBOLS.get(shape, shape), "color": colour, "line": {"color": style.BLACK, "width": 1}}
    look["size"] = markers.size if chart.is_spatial else PIXELS * markers.size
    if chart.is_spatial and colour == style.WHITE:  # which would be lost behind translucent sheets
        look["color"] = style.BLACK
    trace = _trace(chart, markers, markers.columns)
    return trace | {"mode": "markers", "marker": look, "cliponaxis": markers.is_clipped}


def _dots(chart: Chart, dots: Dots) -> Json:
    """Their positions are rounded, to keep the page small."""
    look: Json = {"color": dots.colour, "size": PIXELS * dots.size}
    trace: Json = {"name": dots.name, "mode": "markers", "hoverinfo": "skip", "marker": look}
    trace |= {key: [float(f"{x:.7g}") for x in values] for key, values in _placed(chart, dots.columns).items()}
    if dots.is_rug:
        look |= {"symbol": "line-ns-open"}
        trace |= {"y": dots.columns[1], "yaxis": f"y{RUG_AXIS}"}
    return trace


def _area(chart: Chart, area: Area) -> Json:
    fill = _placed(chart, area.rings[0].T) | {"mode": "none", "fill": "toself", "fillcolor": area.colour}
    name, rank = (f"{area.tag}: {area.name}", 1 - 1 / int(area.tag)) if area.tag.isdigit() else (area.name, 0)
    return fill | {"name": name, "hoverinfo": "skip", "legendrank": rank}


def _facets(chart: Chart, facets: Facets) -> Json:
    look = {"color": facets.colour, "opacity": facets.opacity + 0.1, "lighting": {"ambient": 0.7, "diffuse": 0.5}}
    corners = dict(zip("ijk", facets.triangles.T, strict=True))
    return _trace(chart, facets, facets.points.T) | {"type": "mesh3d", "legendrank": 0} | corners | look


def _annotation(chart: Chart, annotation: Annotation) -> Json:
    text, position, (across, up), size, _ = annotation
    side = f"{('bottom', 'middle', 'top')[up + 1]} {('left', 'center', 'right')[across + 1]}"
    words = {"text": html_label(text), "textposition": side, "textfont": {"size": size + 2}, "hoverinfo": "skip"}
    unseen = {"name": "", "mode": "markers+text", "marker": {"size": 9, "opacity": 0}}  # which makes room
    return _placed(chart, position[:, None]) | unseen | words


def _span(chart: Chart, span: Span) -> Json:
    along, across = ("y", "x") if span.is_horizontal else ("x", "y")
    low, high = _raised(chart.axes["xy".index(along)], [span.low, span.high])
    place = {f"{along}0": low, f"{along}1": high, f"{across}ref": "paper", f"{across}0": 0, f"{across}1": 1}
    fill = {"type": "line"} if low == high else {"type": "rect", "fillcolor": span.look.colour, "layer": "below"}
    return place | fill | {"name": span.name, "line": _pen(span)}


def _enter_in_legend(entries: list[Json]) -> int:
    """Give each name one entry, in short lines. Return the legend's height in pixels."""
    lines: dict[str, list[str]] = {}
    for entry in entries:
        name = entry["name"]
        entry |= {"legendgroup": escape(name), "showlegend": bool(name) and name not in lines}
        lines[name] = textwrap.wrap(name, LEGEND_WIDTH, break_long_words=False)
        entry["name"] = "<br>".join(map(html_label, lines[name]))
    counts = [len(wrapped) for wrapped in lines.values() if wrapped]
    rows = sum(0.3 + 0.7 * max(pair) for pair in itertools.zip_longest(counts[::2], counts[1::2], fillvalue=1))
    return 16 + round(20 * max(rows, 3))


def _flat_layout(chart: Chart) -> Json:
    across, up = map(_flat_axis, chart.axes)
    layout: Json = {"xaxis": across, "yaxis": up, "margin": {"l": 84, "r": 24, "b": 70}}
    if len(up["title"]["text"]) <= style.LONGEST_SYMBOL:  # turned, an I reads as a dash
        position = {"xref": "paper", "yref": "paper", "x": 0, "y": 0.5, "xshift": -62, "xanchor": "right"}
        title = up.pop("title")
        layout["annotations"] = [position | {"text": title["text"], "font": title["font"], "showarrow": False}]
    return layout | {"meta": {"unit": chart.axes[1].linear_below, "unitAcross": chart.axes[0].linear_below}}


def _flat_axis(axis: Axis) -> Json:
    text, ticks = style.wrapped(axis.title, TITLE_WIDTH), axis.ticks
    font = {"size": 16 if len(text) <= style.LONGEST_SYMBOL else 12}
    drawn: Json = {"title": {"text": html_label(text).replace("\n", "<br>"), "font": font, "standoff": 8}}
    drawn |= {"showgrid": False, "zeroline": False, "showline": True, "mirror": True, "ticks": "outside"}
    drawn |= {"exponentformat": "power", "minexponent": 5 if axis.name == "t" else 3}
    is_plain_log = axis.is_log and not axis.linear_below
    if axis.limits:
        drawn["range"] = np.log10(axis.limits) if is_plain_log else _raised(axis, axis.limits)
    if is_plain_log:
        drawn["type"] = "log"
    if axis.is_log and axis.limits and not ticks:
        ticks = round_ticks(window_of(axis), POWER) if is_plain_log else _ticks_through_zero(axis, axis.limits[1])
    if ticks:
        drawn |= {"tickvals": _raised(axis, list(ticks)), "ticktext": list(ticks.values())}
    return drawn


def _ticks_through_zero(axis: Axis, top: float) -> dict[float, str]:
    powers = range(round(math.log10(axis.linear_below)) + 1, math.ceil(math.log10(top)) + 1)
    ticks = {10.0**k: POWER.format(k) for k in powers}
    return {0.0: "0"} | ticks | {-value: f"−{text}" for value, text in ticks.items()}


def _spatial_layout(chart: Chart) -> Json:
    eye = dict(zip("xyz", (2.3 * sight(chart.azimuth)).tolist(), strict=True))
    scene: Json = {"aspectmode": "cube", "camera": {"eye": eye, "center": {"z": -0.15}}}
    for letter, window in zip("xyz", map(window_of, chart.axes), strict=True):
        title = {"text": html_label(style.label(window.name)), "font": {"size": 16}}  # more would cross the ticks
        ticks = {x: text for x, text in round_ticks(window, POWER).items() if window.fraction(x) > CORNER}
        scene[f"{letter}axis"] = {"title": title, "range": [0, 1], "showspikes": False}
        scene[f"{letter}axis"] |= {"tickvals": window.fraction(list(ticks)), "ticktext": list(ticks.values())}
    return {"scene": scene, "margin": {"l": 0, "r": 0, "b": 0}}
