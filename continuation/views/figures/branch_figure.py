"""The bifurcation diagram: stable branches solid, unstable ones dashed."""

import numpy as np
from matplotlib.axes import Axes

from continuation.errors import InputError
from continuation.expressions.names import canonical
from continuation.results.diagram import Diagram
from continuation.views.figures import style
from continuation.views.figures.axes import finish, mark_points, set_label, set_window
from continuation.views.figures.cycle_figure import PERIOD, draw_extremes, draw_periods
from continuation.views.figures.shapes import (
    bistable_spans,
    height_scale,
    quantity,
    shows_cycles,
    shows_equilibria,
    stretches,
    usual_height,
)

HAIRLINE = 0.004  # of the axis: a narrower bistable interval is outlined, or it would not show


def draw_diagram(result: Diagram, ax: Axes, x: str | None, y: str | None, log: bool | None) -> None:
    window = result.windows[0]
    x, y = canonical(x or window.name), canonical(y or usual_height(result))
    if y == PERIOD and result.cycle_branches and y not in result.model.states:
        draw_periods(result, ax, x, log)
        return
    curves = [(quantity(result, branch, x), quantity(result, branch, y)) for branch in result.branches]
    is_forced = not shows_equilibria(result, x, y)
    if curves and not any(np.isfinite(across + up).any() for across, up in curves):
        raise InputError(f"{result.model.name}: {y} against {x} has no value on any branch.")
    for k, rows, stable in () if is_forced else stretches(result):
        (across, up), (name, look) = curves[k], style.branch_line(stable, shows_cycles(result, x, y))
        ax.plot(across[rows], up[rows], color=look.colour, linestyle=look.shape, linewidth=1.8, label=name)
    mark_points(
        ax, () if is_forced else result.points, lambda point: (quantity(result, point, x), quantity(result, point, y))
    )
    peaks = draw_extremes(result, ax, x, y) if shows_cycles(result, x, y) else []
    for span in bistable_spans(result, x):
        edge = 1.5 if np.ptp(span) < HAIRLINE * np.ptp(ax.dataLim.intervalx) and not window.log else 0
        ax.axvspan(*span, color=style.BISTABLE, alpha=0.45, linewidth=edge, label="bistable", zorder=0)
    set_label(ax, "x", result.model, x, result.strain)
    set_label(ax, "y", result.model, y, result.strain)
    if x == window.name:
        set_window(ax, "x", window, result.model)
        if peaks and not window.log:
            ax.locator_params(axis="x", nbins=6)  # the longer legend leaves less room
    elif x == "R0":
        ax.margins(x=0)
    scale = height_scale(result, [*(up for _, up in curves), *peaks], log)
    if scale.unit and all((up > 0).all() for _, up in curves):
        ax.set_yscale("log")
    elif scale.unit:  # linear through zero, so that the trivial branch is there too
        ax.set_yscale("symlog", linthresh=scale.unit, linscale=0.7)
        ax.set_ylim(bottom=-0.25 * scale.unit if scale.positive else None, top=2 * scale.top)
    elif scale.limits:
        ax.set_ylim(scale.limits)
    finish(ax)
