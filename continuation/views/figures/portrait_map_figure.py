"""The numbered map, with a small portrait for each region below it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from continuation.results.portrait import NO_BASIN_WORDS, Portrait
from continuation.results.portrait_map import PortraitMap
from continuation.views.figures import style
from continuation.views.figures.description import Area, Chart, Markers
from continuation.views.figures.plane_figure import regions_chart
from continuation.views.figures.portrait_figure import NULLCLINES, portrait_chart
from continuation.views.figures.printed import draw_flat, size_of
from continuation.views.figures.region_tags import tag_regions
from continuation.views.typesetting.escaping import figure_label

FILLS = ("#E3F1FB", "#F5CD79", "#8FD3BE", "#CDA8DB", "#E59866", "#7FB6DC", "#F7F19A", "#C9B79C", "#E8C4D8", "#B5C95A")
WIDTH, LEGEND_LINE = 8.5, 0.19  # inches
MOST_ACROSS, LEGEND_COLUMNS = 4, 3
SMALL_FONT, SMALL_TICKS = 8, 3
THINNER = 0.75  # the marks of a small portrait


class Gallery(NamedTuple):
    map: Chart
    portraits: dict[str, Chart]  # by title


def gallery_of(result: PortraitMap, x: str | None = None, y: str | None = None, log: bool | None = None) -> Gallery:
    chart = regions_chart(replace(result, regions=(), path=()), x, y)
    names = [axis.name for axis in chart.axes]
    for region in sorted(result.regions, key=lambda region: region.number):
        rings = [np.column_stack([ring[name] for name in names]) for ring in (region.outline, *region.holes)]
        chart.areas.append(Area(region.label, rings, FILLS[(region.number - 1) % len(FILLS)], str(region.number)))
    places = {number: result.place_of(number) for number in result.labels}
    columns = [[place[name] for place in places.values()] for name in names]
    chart.markers.append(Markers("place of a portrait", columns, style.Look(style.BLACK, "circle"), 2))
    tag_regions(chart)
    titles = (
        f"{number}:  " + ", ".join(f"{style.label(name)} = {place[name]:g}".replace("-", "−") for name in names)
        for number, place in places.items()
    )
    return Gallery(chart, {title: _small(each) for title, each in zip(titles, result.portraits, strict=True)})


def _small(portrait: Portrait) -> Chart:
    """Without the direction field and the nullclines. Each basin is known by the attractor in it."""
    curves = tuple(curve for curve in portrait.curves if curve.kind not in NULLCLINES)
    chart = portrait_chart(replace(portrait, curves=curves, directions=portrait.directions[:0], has_start=False))
    return replace(
        chart,
        axes=[axis._replace(title=style.label(axis.name)) for axis in chart.axes],
        areas=[area if area.name in NO_BASIN_WORDS.values() else area._replace(name="") for area in chart.areas],
        strokes=[stroke._replace(width=THINNER * stroke.width) for stroke in chart.strokes],
        markers=[markers._replace(size=THINNER * markers.size) for markers in chart.markers],
    )


def draw_gallery(gallery: Gallery, figure: Figure) -> Axes:
    """Size a figure and fill it. Return the map's axes."""
    rows = math.ceil(len(gallery.portraits) / MOST_ACROSS)
    across = max(math.ceil(len(gallery.portraits) / rows), MOST_ACROSS - 1)
    names = {stroke.name for chart in gallery.portraits.values() for stroke in chart.strokes}
    names |= {markers.name for chart in gallery.portraits.values() for markers in chart.markers}
    heights = [size_of(gallery.map)[1], rows * WIDTH / across + LEGEND_LINE * (1 + len(names) // LEGEND_COLUMNS)]
    figure.set_size_inches(WIDTH, sum(heights))
    above, below = np.ravel(np.asarray(figure.subfigures(2, 1, height_ratios=heights)))
    draw_flat(gallery.map, ax := above.add_subplot())
    entries: dict[str, Artist] = {}
    for k, (title, chart) in enumerate(gallery.portraits.items(), 1):
        small = below.add_subplot(rows, across, k)
        draw_flat(chart, small)
        _make_small(small, chart, title)
        entries |= {label: handle for handle, label in zip(*small.get_legend_handles_labels(), strict=True)}
    place = {"loc": "outside lower center", "ncols": LEGEND_COLUMNS, "frameon": False, "fontsize": SMALL_FONT}
    below.legend(entries.values(), entries.keys(), **place)
    return ax


def _make_small(ax: Axes, chart: Chart, title: str) -> None:
    if legend := ax.get_legend():
        legend.remove()
    ax.set_title(figure_label(title), fontsize=SMALL_FONT + 1, loc="left")
    ax.tick_params(labelsize=SMALL_FONT, length=3, pad=2)
    for drawn, axis in zip((ax.xaxis, ax.yaxis), chart.axes, strict=True):
        drawn.label.set_fontsize(SMALL_FONT + 1)
        drawn.labelpad = 1
        if not axis.is_log:
            drawn.get_major_locator().set_params(nbins=SMALL_TICKS)  # type: ignore[call-arg]
