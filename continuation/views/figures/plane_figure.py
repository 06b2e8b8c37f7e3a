"""Figures over a plane of two parameters: the region map, and the onset against a second parameter."""

from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from continuation.analyses.critical import Critical
from continuation.errors import InputError
from continuation.expressions.names import canonical
from continuation.results.regions import Regions
from continuation.results.result import Result
from continuation.results.windows import Window
from continuation.views.figures import style
from continuation.views.figures.axes import draw_path, finish, mark_points, set_label, set_window
from continuation.views.figures.shapes import holds_present

LEGEND_WIDTH = 30  # characters


def chosen_windows(result: Result, x: str | None, y: str | None) -> tuple[Window, Window]:
    """The two windows, in the order that `x` or `y` asks for."""
    first, second = result.windows
    for across, up in ((first, second), (second, first)):
        if canonical(x or across.name) == across.name and canonical(y or up.name) == up.name:
            return across, up
    raise InputError(f"{result.model.name}: the axes of this figure are {first.name} and {second.name}.")


def draw_regions(result: Regions, ax: Axes, x: str | None, y: str | None, log: bool | None) -> None:
    across, up = chosen_windows(result, x, y)
    fills = style.region_fills(result.regions)
    for region in sorted(result.regions, key=lambda region: list(fills).index(region.name)):
        rings = [np.column_stack([ring[across.name], ring[up.name]]) for ring in (region.outline, *region.holes)]
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        name, colour = fills[region.name]
        ax.add_patch(PathPatch(outline, facecolor=colour, linewidth=0, label=fill(name, LEGEND_WIDTH)))
    for curve, rows, name, look in style.strokes(result.curves, result.model):
        line = (curve.parameters[window.name][rows] for window in (across, up))
        ax.plot(*line, color=look.colour, linestyle=look.shape, label=name)
    mark_points(ax, result.points, lambda point: (point.parameters[across.name], point.parameters[up.name]))
    draw_path(ax, result.path, np.reshape([[p.parameters[w.name] for w in (across, up)] for p in result.path], (-1, 2)))
    here = [result.model.parameters[window.name] for window in (across, up)]
    if not result.path and holds_present(result):
        ax.plot(*here, "+", color=style.BLACK, markersize=9, markeredgewidth=1.4, label=style.HERE, zorder=6)
    set_window(ax, "x", across, result.model)
    set_window(ax, "y", up, result.model)
    if not across.log:
        ax.locator_params(axis="x", nbins=6)  # the legend leaves little width
    finish(ax)


def draw_onset(result: Critical, ax: Axes, x: str | None, y: str | None, log: bool | None) -> None:
    if not result.onset_curve:
        raise InputError(f"{result.model.name}: a critical value is plotted against a second parameter. Vary one more.")
    first, second = result.windows
    across, up = result.onset_curve[second.name], result.onset_curve[first.name]
    single = len(np.unique(across)) == len(across)
    ax.plot(across, up, "-" if single else ".", color=style.BLACK, label="onset")
    set_window(ax, "x", second, result.model)
    set_label(ax, "y", result.model, first.name)
    ax.set_yscale("log" if log else "linear")
    if not log:
        ax.ticklabel_format(axis="y", scilimits=(-3, 6), useMathText=True)
    if single and result.backward_when:
        limits = ax.get_ylim()
        edge = limits[result.backward_when == "above"]
        ax.fill_between(across, up, edge, color=style.BISTABLE, linewidth=0, label="backward\nbifurcation")
        ax.set_ylim(limits)
    finish(ax)
