"""The axes of figures: their titles, scales and ticks."""

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator

from continuation.compiled.arrays import Vector
from continuation.model.model import Model
from continuation.outcomes.ends import End
from continuation.results.diagram import Diagram
from continuation.results.records import Branch, CycleBranch
from continuation.results.windows import Window
from continuation.views.figures import style
from continuation.views.figures.description import Axis

ELEVATION = 18.0  # degrees
INVISIBLE = 0.01  # of the axis: a branch so near zero cannot be told from it
NOTICEABLE = 0.1  # of the window: if so much of a branch is invisible, or all of one, the axis becomes logarithmic
MARGIN = 0.04  # of the greatest height
MANY_DECADES = 30  # the ratio of a logarithmic axis's ends beyond which only powers of ten are ticks


def named_axis(model: Model, name: str, log: bool | None = False, is_tight: bool = False) -> Axis:
    return Axis(name, style.axis_label(model, name), is_log=bool(log), is_tight=is_tight)


def window_axis(model: Model, window: Window) -> Axis:
    return Axis(window.name, style.axis_label(model, window.name), (window.low, window.high), window.log)


def across_axis(result: Diagram, name: str) -> Axis:
    (window,) = result.windows
    if name == window.name:
        return window_axis(result.model, window)
    return Axis(name, style.axis_label(result.model, name, result.strain), is_tight=name == "R0")


def height_axis(result: Diagram, name: str, heights: list[Vector], log: bool | None) -> Axis:
    """Keep a branch that runs to infinity from flattening the rest, and one near zero from vanishing.

    `heights` are those of the branches, and may go on with those of the branches of cycles.
    """
    window, axis = result.windows[0], Axis(name, style.axis_label(result.model, name, result.strain))
    branches: list[Branch | CycleBranch] = [*result.branches, *(result.cycle_branches or ())]
    widths = [np.abs(np.diff(window.fraction(each.parameters[window.name]))) for each in branches[: len(heights)]]
    width, height = np.concatenate([[], *widths]), np.concatenate([[], *(0.5 * (up[1:] + up[:-1]) for up in heights)])
    present = (height != 0) & np.isfinite(height)
    if not width[present].any():
        is_all_zero = result.model.nonnegative and len(height) and not height.any()
        return axis._replace(limits=(-MARGIN, 1.0) if is_all_zero else None)  # or half of the axis would be negative
    width, height = width[present], height[present]
    top, is_positive = np.abs(height).max(), (height > 0).all()
    if is_endless := any(End.UNBOUNDED in branch.ends for branch in branches):
        top = 2 * np.quantile(np.abs(height), 0.95, weights=width, method="inverted_cdf")
    if log is None:
        is_hidden = any(0 < np.nanmax(up, initial=0.0) < INVISIBLE * top for up in heights)
        log = bool(is_positive and (is_hidden or width[height < INVISIBLE * top].sum() > NOTICEABLE))
    if not log:
        limits = np.clip(height.min(), -top, 0.0) - MARGIN * top, np.clip(height.max(), 0.0, top) + MARGIN * top
        return axis._replace(limits=limits if is_endless else None)
    if all((up > 0).all() for up in heights):
        return axis._replace(is_log=True)
    least = np.quantile(np.abs(height), 0.03, weights=width, method="inverted_cdf")
    unit = 10.0 ** np.floor(np.log10(max(least, 1e-9 * top)))
    return axis._replace(is_log=True, linear_below=unit, limits=(-0.25 * unit if is_positive else None, 2 * top))


def window_of(axis: Axis) -> Window:
    assert axis.limits
    return Window(axis.name, *axis.limits, axis.is_log)


def round_ticks(window: Window, power: str) -> dict[float, str]:
    """Round values in a window, with their labels. `power` is the format of a power of ten."""
    decades = window.log and window.high > MANY_DECADES * window.low
    values = (LogLocator(numticks=6) if decades else MaxNLocator(4)).tick_values(window.low, window.high)
    return {
        value: power.format(round(np.log10(value))) if decades else f"{value:.6g}".replace("-", "−")
        for value in values
        if (value > 0 or not window.log) and -1e-9 <= window.fraction(value) <= 1 + 1e-9
    }


def sight(azimuth: float) -> Vector:
    around, up = np.radians([azimuth, ELEVATION])
    return np.array([np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), np.sin(up)])
