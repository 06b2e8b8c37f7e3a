"""Draw a chart with matplotlib."""

from dataclasses import replace
from textwrap import fill
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerPatch
from matplotlib.patches import PathPatch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import NullLocator, ScalarFormatter, SymmetricalLogLocator
from matplotlib.transforms import offset_copy

from continuation.views.figures import style
from continuation.views.figures.description import (
    Annotation,
    Area,
    Axis,
    Chart,
    Dots,
    Heat,
    Inset,
    Markers,
    Span,
    Stroke,
)
from continuation.views.typesetting.escaping import figure_label

SIZE, ROOMY_SIZE = (7.0, 4.0), (8.0, 4.8)  # inches
LEGEND_LINE, LEGEND_MARGIN = 0.21, 0.55  # inches
COLOUR_BAR = (0.0, 1.03, 1.0, 0.045)  # left, bottom, width and height, in the frame
TICKS_MARGIN = 0.8  # inches, beside a row for each named tick
MOST_VECTOR_DOTS, KEY_DOT = 2000, 3.5  # more dots are rasterised; and the points across one in the legend
INSET_FONT = 7.5  # points
LETTERS_AN_INCH = 14
LEGEND_ROOM = 0.8  # the share of the axes' width that is left once the legend stands beside them
LEGEND_WIDTH = 30  # characters, of a line in the legend
MOST_TICKS = 6  # across the page
NARROW = 0.01  # of its values: an axis with a smaller range has long labels, and half as many
STAND_OFF = 5  # points, of an annotation
SYMBOLS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "wedge": "v", "star": "*"}
SYMBOLS |= {"plus": "P", "cross": "x"}


class _PlainTicks(ScalarFormatter):
    """Only their common power of ten is set as mathematics, which takes far longer than text."""

    def get_offset(self) -> str:
        power = super().get_offset().partition("e")[2].replace("−", "-")
        return rf"$\times\mathdefault{{10^{{{power}}}}}$" if power else ""


class _NumberedPatch(PathPatch):
    number = ""


class _NumberedKey(HandlerPatch):
    """Writes an area's number on its key in the legend."""

    def create_artists(self, legend: Legend, orig_handle: Any, *sizes: Any) -> list[Artist]:
        left, below, width, height, size, transform = sizes
        (key,) = super().create_artists(legend, orig_handle, left, below + 0.15 * size, width, size, size, transform)
        centre = {"ha": "center", "va": "center_baseline", "fontsize": 0.85 * size, "transform": transform}
        return [key, Text(0.5 * width - left, 0.5 * height - below, orig_handle.number, **centre)]


def draw_flat(chart: Chart, ax: Axes) -> None:
    _draw_within_frame(chart, ax)
    if chart.heat:
        _draw_heat(chart.heat, ax)
    for inset in chart.insets:
        _draw_inset(inset, ax)
    finish(ax)


def size_of(chart: Chart) -> tuple[float, float]:
    """In inches: with room for the whole legend, for insets, and for each tick that has a name."""
    marks: list[Area | Dots | Stroke | Markers | Span] = [
        *chart.areas,
        *chart.dots,
        *chart.strokes,
        *chart.markers,
        *chart.spans,
    ]
    entries = {_key(mark.name) for mark in marks if mark.name}
    legend = LEGEND_MARGIN + LEGEND_LINE * sum(1 + entry.count("\n") for entry in entries)
    width, height = ROOMY_SIZE if chart.insets or chart.heat or legend > SIZE[1] else SIZE
    rows = TICKS_MARGIN + LEGEND_LINE * len(chart.axes[1].ticks or ())
    return width, max(height, legend, rows)


def _draw_within_frame(chart: Chart, ax: Axes) -> None:
    for area in chart.areas:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in area.rings))
        patch = _NumberedPatch(outline, facecolor=area.colour, linewidth=0)
        patch.set_label(_key(area.name))
        patch.number = area.tag if area.tag.isdigit() else ""
        ax.add_patch(patch)
    for dots in chart.dots:
        _draw_dots(dots, ax)
    draw_marks(chart, ax)
    for span in chart.spans:
        _draw_span(span, ax)
    set_axis(ax, "x", chart.axes[0])
    set_axis(ax, "y", chart.axes[1])


def _draw_heat(heat: Heat, ax: Axes) -> None:
    """Its colour bar stands above the frame, since the legend stands beside it."""
    colours = LinearSegmentedColormap.from_list("heat", style.HEAT).with_extremes(bad=style.BLANK)
    values, norm = (heat.values, None) if heat.least is None else (heat.values.clip(heat.least), LogNorm())
    look: dict[str, Any] = {"cmap": colours, "norm": norm, "shading": "nearest", "rasterized": True, "zorder": 0}
    mesh = ax.pcolormesh(heat.across, heat.up, values, **look)
    room, extend = ax.inset_axes(COLOUR_BAR), "neither" if heat.least is None else "min"
    ax.figure.colorbar(
        mesh, cax=room, orientation="horizontal", ticklocation="top", extend=extend, label=figure_label(heat.title)
    )


def _draw_inset(inset: Inset, ax: Axes) -> None:
    left, bottom, right, top = inset.box
    inner = ax.inset_axes((left, bottom, right - left, top - bottom), zorder=9)
    clipped = [markers._replace(is_clipped=True) for markers in inset.content.markers]
    _draw_within_frame(replace(inset.content, markers=clipped), inner)
    inner.tick_params(labelsize=INSET_FONT, length=2, pad=1.5)
    left, bottom, right, top = inset.marked
    pen: dict[str, Any] = {"transform": ax.transAxes, "color": style.GREY, "linewidth": 0.7, "zorder": 4}
    ax.add_artist(Rectangle((left, bottom), right - left, top - bottom, fill=False, **pen))
    ax.add_artist(Polygon(inset.link, closed=False, fill=False, **pen))


def draw_marks(chart: Chart, ax: Axes) -> None:
    """Those that may lie in a plane or in space."""
    for stroke in chart.strokes:
        _draw_stroke(stroke, ax)
    for markers in chart.markers:
        _draw_markers(markers, ax)
    for annotation in chart.annotations:
        _draw_annotation(annotation, ax)


def _key(name: str) -> str:
    return figure_label(fill(name, LEGEND_WIDTH))


def _pen(mark: Stroke | Span) -> dict[str, Any]:
    colour, dash = mark.look
    return {"color": colour, "linestyle": dash, "linewidth": mark.width, "label": _key(mark.name)}


def _draw_stroke(stroke: Stroke, ax: Axes) -> None:
    ax.plot(*stroke.columns, **_pen(stroke), zorder=2 + 0.1 * stroke.layer)
    if stroke.arrow is not None:
        tail, tip = np.transpose(stroke.columns)[stroke.arrow : stroke.arrow + 2]
        head = {"arrowstyle": "-|>", "color": stroke.look.colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 16}
        ax.annotate("", tip, tail, arrowprops=head | {"linewidth": 0})


def _draw_markers(markers: Markers, ax: Axes) -> None:
    look: dict[str, Any] = {"markersize": markers.size, "markerfacecolor": markers.look.colour, "color": style.BLACK}
    look |= {"markeredgewidth": 0.8, "clip_on": markers.is_clipped, "zorder": 5}
    ax.plot(*markers.columns, SYMBOLS[markers.look.shape], label=figure_label(markers.name), **look)


def _draw_dots(dots: Dots, ax: Axes) -> None:
    """An empty line stands for them in the legend, where a fine dot would be lost."""
    look: dict[str, Any] = {"color": dots.colour, "marker": "|" if dots.is_rug else "o", "linestyle": "none"}
    look["markeredgewidth"] = 0.8 if dots.is_rug else 0
    place = ax.get_xaxis_transform() if dots.is_rug else ax.transData
    is_image = len(dots.columns[0]) > MOST_VECTOR_DOTS
    ax.plot(*dots.columns, markersize=dots.size, transform=place, rasterized=is_image, zorder=1.5, **look)
    ax.plot([], [], markersize=max(dots.size, KEY_DOT), label=_key(dots.name), **look)


def _draw_span(span: Span, ax: Axes) -> None:
    band, rule = (ax.axhspan, ax.axhline) if span.is_horizontal else (ax.axvspan, ax.axvline)
    if span.low == span.high:
        rule(span.low, **_pen(span), zorder=1)
    else:
        band(span.low, span.high, **_pen(span), zorder=0)


def _draw_annotation(annotation: Annotation, ax: Any) -> None:
    text, position, (across, up), size, target = annotation
    if target is not None:
        line = {"arrowstyle": "-", "color": style.BLACK, "linewidth": 0.6, "shrinkA": 0.7 * size, "shrinkB": 0}
        ax.annotate("", target, position, arrowprops=line, zorder=7)
    shifted = offset_copy(ax.transData, ax.figure, STAND_OFF * across, STAND_OFF * up, units="points")
    anchor = {"ha": {-1: "right", 0: "center", 1: "left"}[across], "va": {-1: "top", 0: "center", 1: "bottom"}[up]}
    halo = [withStroke(linewidth=size / 4, foreground=style.WHITE)]
    ax.text(*position, figure_label(text), transform=shifted, fontsize=size, path_effects=halo, zorder=8, **anchor)


def set_axis(ax: Axes, letter: Literal["x", "y"], axis: Axis) -> None:
    """Its title is set in lines that fit along it."""
    box, drawn = ax.get_window_extent(), getattr(ax, f"{letter}axis")
    inches = (box.width * LEGEND_ROOM if letter == "x" else box.height) / ax.figure.dpi
    drawn.set_label_text(figure_label(style.wrapped(axis.title, max(int(inches * LETTERS_AN_INCH), 16))))
    if axis.linear_below and axis.is_smooth:
        getattr(ax, f"set_{letter}scale")("asinh", linear_width=axis.linear_below, subs=None)
        drawn.set_major_locator(SymmetricalLogLocator(linthresh=axis.linear_below, base=10))
        drawn.set_minor_locator(NullLocator())
    elif axis.linear_below:
        getattr(ax, f"set_{letter}scale")("symlog", linthresh=axis.linear_below, linscale=0.7)
    elif axis.is_log:
        ax.set(**{f"{letter}scale": "log"})
    elif isinstance(drawn.get_major_formatter(), ScalarFormatter):  # unless the caller has chosen another
        drawn.set_major_formatter(_PlainTicks(useOffset=False, useMathText=False))
        ax.ticklabel_format(axis=letter, scilimits=(-3, 6))
        if letter == "x":
            low, high = axis.limits or ax.get_xlim()
            is_narrow = abs(high - low) < NARROW * max(abs(low), abs(high))
            ax.locator_params(axis="x", nbins=MOST_TICKS // 2 if is_narrow else MOST_TICKS, steps=[1, 2, 5, 10])
    if axis.ticks:
        drawn.set_ticks(list(axis.ticks), list(map(figure_label, axis.ticks.values())))
        drawn.set_ticks([], minor=True)
    if axis.limits:
        ax.set(**{f"{letter}lim": axis.limits})
    elif axis.is_tight and letter == "x":
        ax.margins(x=0)


def finish(ax: Axes) -> None:
    """Set a short vertical label upright, and put the legend beside the axes, where it hides nothing."""
    if len(ax.get_ylabel()) <= style.LONGEST_SYMBOL:
        ax.yaxis.label.set(rotation=0, horizontalalignment="right", verticalalignment="center", fontsize=12)
    if len(ax.get_xlabel()) <= style.LONGEST_SYMBOL:
        ax.xaxis.label.set(fontsize=12)
    add_legend(ax, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)


def add_legend(ax: Axes, **place: Any) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        ax.legend(
            entries.values(), entries.keys(), frameon=False, handler_map={_NumberedPatch: _NumberedKey()}, **place
        )
