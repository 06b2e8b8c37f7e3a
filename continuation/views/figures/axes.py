"""Small steps that the matplotlib figures share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from continuation.compiled.arrays import Matrix
from continuation.model.model import Model
from continuation.results.records import CyclePoint, Point, Waypoint
from continuation.results.windows import Window
from continuation.views.figures import style
from continuation.views.figures.shapes import named_times
from continuation.views.typesetting.escaping import figure_label

P = TypeVar("P", Point, CyclePoint)

LETTERS_AN_INCH = 14
LEGEND_ROOM = 0.8  # the share of the axes' width that is left once the legend stands beside them


def set_label(ax: Axes, axis: str, model: Model, name: str, strain: str | None = None) -> None:
    """Label the "x" or "y" axis, in lines that fit along it."""
    box = ax.get_window_extent()
    letters = int((box.width * LEGEND_ROOM if axis == "x" else box.height) / ax.figure.dpi * LETTERS_AN_INCH)
    ax.set(**{f"{axis}label": figure_label(style.axis_label(model, name, strain, max(letters, 16)))})


def set_window(ax: Axes, axis: str, window: Window, model: Model) -> None:
    """Make the "x" or "y" axis show a window."""
    ax.set(**{f"{axis}scale": "log" if window.log else "linear"})
    ax.set(**{f"{axis}lim": (window.low, window.high)})
    set_label(ax, axis, model, window.name)
    if not window.log:
        ax.ticklabel_format(axis="x" if axis == "x" else "y", useOffset=False, scilimits=(-3, 6), useMathText=True)


def mark_points(ax: Axes, points: Sequence[P], position: Callable[[P], tuple[float | None, float | None]]) -> None:
    for kind, look in style.POINTS.items():
        if positions := [position(point) for point in points if point.kind == kind]:
            ax.plot(
                *zip(*positions, strict=True),
                linestyle="none",
                marker=look.shape,
                markersize=12 if look.shape == "*" else 6.5,
                markerfacecolor=look.colour,
                markeredgecolor=style.BLACK,
                markeredgewidth=0.9,
                label=style.point_name(kind),
                clip_on=False,
                zorder=5,
            )


def finish(ax: Axes) -> None:
    """Set a short vertical label upright, and put the legend beside the axes, where it hides nothing."""
    if len(ax.get_ylabel()) <= 2:
        ax.yaxis.label.set(rotation=0, horizontalalignment="right", verticalalignment="center", fontsize=12)
    if len(ax.get_xlabel()) <= 2:
        ax.xaxis.label.set(fontsize=12)
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        ax.legend(
            entries.values(), entries.keys(), loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0, frameon=False
        )


def draw_path(ax: Any, path: Sequence[Waypoint], positions: Matrix) -> None:
    """A dot for each time, coloured by what is stable then."""
    for label, stable in dict.fromkeys((point.label, point.stable) for point in path):
        rows, colour = [point.label == label for point in path], style.region_colour(label, stable)
        look = {"markerfacecolor": colour, "markeredgecolor": style.BLACK, "markeredgewidth": 0.6, "markersize": 4.5}
        ax.plot(
            *positions[rows].T, "o", label=f"year: {label}" if positions.shape[1] == 3 else "schedule", zorder=7, **look
        )
    for k in named_times(path):
        look = {"fontsize": 8, "zorder": 8, "path_effects": [withStroke(linewidth=2, foreground="#FFFFFF")]}
        if positions.shape[1] == 3:
            ax.text(*positions[k] + [0, 0, 0.05], f"{path[k].time:g}", horizontalalignment="center", **look)
            continue
        # Beside the path, and leaning inwards at its ends.
        end, level = (k == 0) - (k == len(path) - 1), np.ptp(positions[:, 1]) == 0
        side = ("center", "left", "right")[end] if level else "right"
        height = "top" if level else ("center", "bottom", "top")[end]
        offset = (0, -5) if level else (-5, 0)
        ax.annotate(f"{path[k].time:g}", positions[k], offset, textcoords="offset points", ha=side, va=height, **look)
