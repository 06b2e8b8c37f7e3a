"""Draw a chart of three axes with matplotlib."""

from typing import Any

import numpy as np
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from mpl_toolkits.mplot3d.proj3d import proj_transform

from continuation.errors import InputError
from continuation.views.figures import style
from continuation.views.figures.axes import ELEVATION, round_ticks, sight, window_of
from continuation.views.figures.description import Chart, Facets
from continuation.views.figures.printed import add_legend, draw_marks
from continuation.views.typesetting.escaping import figure_label

FAR_OPACITY = 0.25
CORNER = 0.04  # of an axis
TITLE_WIDTH = 26  # characters
SHORT_TICK = 4  # characters; a longer one pushes the title away


class _Veil(PathPatch):
    """Triangles in space, filled as one shape. Drawn one by one, translucent ones would show their seams."""

    def __init__(self, facets: Facets) -> None:
        fill, name = (facets.colour, FAR_OPACITY if facets.is_behind else facets.opacity), figure_label(facets.name)
        super().__init__(Path(np.zeros((1, 2))), facecolor=fill, linewidth=0, rasterized=True, label=name)
        self._facets = facets

    def do_3d_projection(self) -> float:
        projected = proj_transform(*self._facets.points.T, self.axes.M)  # type: ignore[union-attr]
        corners = np.column_stack(projected[:2])[self._facets.triangles]
        is_clockwise = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0  # where a sheet folds over, they would cancel
        corners[is_clockwise] = corners[is_clockwise, ::-1]
        self.set_path(Path.make_compound_path_from_polys(corners))
        return 0.0


def draw_spatial(chart: Chart, ax: Any) -> None:
    if ax.name != "3d":
        raise InputError('a surface needs axes made with projection="3d".')
    ax.computed_zorder = False
    for facets in chart.facets:
        ax.add_artist(_Veil(facets))
    draw_marks(chart, ax)
    for line in ax.lines:  # until it is projected it lies far outside, and would collapse a constrained layout
        line.set_in_layout(False)
    for letter, axis in zip("xyz", chart.axes, strict=True):
        window, title = window_of(axis), style.wrapped(axis.title, TITLE_WIDTH)
        ticks = {float(window.fraction(x)): text for x, text in round_ticks(window, "$10^{{{}}}$").items()}
        if letter == "y":  # it meets the first axis in front, where two labels would overlap
            front = float(sight(chart.azimuth)[1] > 0)
            ticks = {place: text for place, text in ticks.items() if abs(place - front) > CORNER}
        _label_axis(getattr(ax, f"{letter}axis"), title, ticks, axis.is_log, is_upright=letter == "z")
    ax.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
    ax.grid(False)
    ax.set_box_aspect((1, 1, 0.85), zoom=0.86)
    ax.view_init(elev=ELEVATION, azim=chart.azimuth)
    add_legend(ax, loc="upper center", ncols=2, fontsize=9, borderaxespad=0)


def _label_axis(axis: Any, title: str, ticks: dict[float, str], is_log: bool, is_upright: bool) -> None:
    extra = 0 if is_log else max([SHORT_TICK, *map(len, ticks.values())]) - SHORT_TICK
    is_symbol = len(title) <= style.LONGEST_SYMBOL
    axis.set_tick_params(pad=3.5 + 1.5 * extra if is_upright else 3.5)
    axis.set_ticks(list(ticks), list(ticks.values()), fontsize=9)
    axis.set_label_text(figure_label(title), fontsize=12 if is_symbol else 9.5)
    axis.set_rotate_label(not is_symbol and not is_upright)
    axis.label.set_rotation(0 if is_symbol else 90)  # to read upwards; matplotlib turns the other two itself
    axis.set_pane_color((0.965, 0.965, 0.965))
    axis.labelpad = 8 + 3 * (title.count("\n") + extra)
