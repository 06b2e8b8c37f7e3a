"""The sheets in three parameters and the bistable volume between them, in the unit cube with the windows' ticks."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from mpl_toolkits.mplot3d.proj3d import proj_transform

from continuation.analyses.surface import Surface
from continuation.compiled.arrays import Matrix
from continuation.errors import InputError
from continuation.expressions.names import name_latex
from continuation.results.records import Sheet
from continuation.views.figures import style
from continuation.views.figures.axes import draw_path
from continuation.views.figures.shapes import ELEVATION, border, holds_present, in_cube, sight, ticks
from continuation.views.figures.sheet_looks import edge_name, sheet_colour
from continuation.views.figures.volume import best_azimuth, bistable_cuts, contours, onset_parameter
from continuation.views.typesetting.escaping import figure_label

SHEET_OPACITY, CUT_OPACITY, FAR_OPACITY = 0.3, 0.6, 0.25
HALO = [withStroke(linewidth=3, foreground="#FFFFFF")]
LONGEST_SYMBOL = 3  # letters; a longer name is written smaller
CORNER = 0.04  # of an axis


class _Veil(PathPatch):
    """Polygons in space, filled as one shape. Drawn one by one, translucent triangles would show their seams."""

    def __init__(self, polygons: Matrix | list[Matrix], **look: Any) -> None:
        super().__init__(Path(np.zeros((1, 2))), **look)
        self._polygons = polygons

    def do_3d_projection(self) -> float:
        def flat(points: Matrix) -> Matrix:
            projected = proj_transform(*points.reshape(-1, 3).T, self.axes.M)  # type: ignore[union-attr]
            return np.stack(projected[:2], axis=-1).reshape(*points.shape[:-1], 2)

        if isinstance(self._polygons, list):
            self.set_path(Path.make_compound_path(*(Path(flat(ring), closed=True) for ring in self._polygons)))
            return 0.0
        corners = flat(self._polygons)
        is_clockwise = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0  # where a sheet folds over, they would cancel
        corners[is_clockwise] = corners[is_clockwise, ::-1]
        self.set_path(Path.make_compound_path_from_polys(corners))
        return 0.0


def draw_surface(result: Surface, ax: Any, x: str | None, y: str | None, log: bool | None) -> None:
    if ax.name != "3d":
        raise InputError('a surface needs axes made with projection="3d".')
    ax.computed_zorder = False
    cuts = bistable_cuts(result)
    azimuth, handles = best_azimuth(result, cuts), dict[str, Any]()
    for sheet in result.sheets:
        handles |= _draw_sheet(result, sheet, ax)
    towards = sight(azimuth, ELEVATION)
    for cut in sorted(cuts, key=lambda cut: towards[cut.axis] * (cut.level - 0.5)):
        is_behind = cut.level in (0.0, 1.0) and towards[cut.axis] * (cut.level - 0.5) < 0
        fill = (*to_rgb(style.CUTS[cut.axis]), FAR_OPACITY if is_behind else CUT_OPACITY)
        ax.add_artist(_Veil(cut.rings, facecolor=fill, edgecolor=_darker(style.ORANGE), linewidth=0.6, zorder=3))
        handles["bistable volume, in section"] = Patch(facecolor=style.ORANGE, alpha=CUT_OPACITY)
    places = np.reshape([[w.fraction(p.parameters[w.name]) for w in result.windows] for p in result.path], (-1, 3))
    draw_path(ax, result.path, places)
    _mark_present(result, ax)
    handles |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    for axis, window in zip((ax.xaxis, ax.yaxis, ax.zaxis), result.windows, strict=True):
        labels, text = ticks(window, "$10^{{{}}}$"), style.axis_label(result.model, window.name, width=26)
        if axis is ax.yaxis:  # it meets the first axis in front, where two labels would overlap
            labels = {x: text for x, text in labels.items() if abs(window.fraction(x) - (towards[1] > 0)) > CORNER}
        extra = max(max(map(len, labels.values()), default=0) - 4, 0) * (not window.log)  # letters in a long tick
        axis.set_tick_params(pad=3.5 + 1.5 * extra * (axis is ax.zaxis))
        axis.set_ticks(window.fraction(list(labels)), list(labels.values()), fontsize=9)
        axis.set_label_text(figure_label(text), fontsize=12 if len(text) < 3 else 9.5)
        axis.set_rotate_label(len(text) > 2 and axis is not ax.zaxis)
        axis.label.set_rotation(90 * (len(text) > 2))  # to read upwards; matplotlib turns the other two itself
        axis.set_pane_color((0.965, 0.965, 0.965))
        axis.labelpad = 8 + 3 * (text.count("\n") + extra)
    ax.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
    ax.grid(False)
    ax.set_box_aspect((1, 1, 0.85), zoom=0.86)
    ax.view_init(elev=ELEVATION, azim=azimuth)
    ax.legend(handles.values(), handles.keys(), loc="upper center", ncols=2, frameon=False, fontsize=9, borderaxespad=0)


def _darker(colour: str) -> Any:
    return 0.6 * np.array(to_rgb(colour))


def _draw_sheet(result: Surface, sheet: Sheet, ax: Any) -> dict[str, Any]:
    """Returns its entries for the legend."""
    colour, (sides, inner) = sheet_colour(result, sheet), border(result, sheet)
    fill = (*to_rgb(colour), SHEET_OPACITY)
    ax.add_artist(_Veil(in_cube(result, sheet)[sheet.triangles], facecolor=fill, linewidth=0, rasterized=True))
    handles: dict[str, Any] = {style.curve_name(sheet, result.model): Patch(facecolor=fill, edgecolor=_darker(colour))}
    for segments, width in ((sides, 1.0), *((contours(result, sheet, axis), 0.35) for axis in (0, 1))):
        if len(segments):
            ax.add_collection3d(Line3DCollection(segments, colors=[_darker(colour)], linewidths=width, zorder=3.5))
    if len(inner):
        name, critical = edge_name(result, sheet), onset_parameter(result, sheet)
        ink, width = (style.BLACK, 2.4) if sheet.kind == "fold" else (style.CURVES[sheet.kind].colour, 1.4)
        ax.add_collection3d(Line3DCollection(inner, colors=ink, linewidths=width, capstyle="round", zorder=4))
        if critical:
            symbol, points = f"${name_latex(critical, 'c')}$", inner.reshape(-1, 3)
            name, top = f"{symbol}: the bifurcation turns backward", points[points[:, 2].argmax()]
            size = 14 if len(style.label(critical)) <= LONGEST_SYMBOL else 10
            ax.text(*top + np.array([0, 0, 0.04]), symbol, fontsize=size, ha="center", path_effects=HALO, zorder=9)
        handles[name] = Line2D([], [], color=ink, linewidth=width)
    return handles


def _mark_present(result: Surface, ax: Any) -> None:
    """With a line down to the floor, which shows where it is in depth."""
    if holds_present(result):
        x, y, z = (float(window.fraction(result.model.parameters[window.name])) for window in result.windows)
        ax.plot([x, x], [y, y], [0, z], ":o", color=style.BLACK, linewidth=1, markersize=2.5, markevery=[0], zorder=6)
        look = {"markersize": 10, "markerfacecolor": "#FFFFFF", "markeredgecolor": style.BLACK, "zorder": 8}
        ax.plot([x], [y], [z], "P", label=style.HERE, **look)
