"""Periodic orbits: their extremes on a diagram, their periods, and their courses in time and in a plane."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from continuation.analyses.cycles import Cycles
from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical, suggest
from continuation.model.model import state_name
from continuation.results.diagram import Diagram, overlaps
from continuation.results.records import Cycle
from continuation.results.windows import Window
from continuation.views.figures import style
from continuation.views.figures.axes import finish, mark_points, set_label, set_window
from continuation.views.figures.shapes import across_cycles, cycle_stretches, extremes
from continuation.views.typesetting.escaping import figure_text

PERIOD = "period"
WIDE = 8.0  # the ratio of periods beyond which their axis is logarithmic
DEEP = 1e-3  # of its peak: a positive state that falls lower gets a logarithmic axis
MOST_NAMED = 8  # orbits in a legend
CONSTANT = 1e-9  # of itself: a forced period that changes by less does so by rounding
TICK_GAP = 0.05  # of the axis: the room that a tick's label needs
SMALL_PART = 0.4  # of the window: if the cycles cover less, the figure of their periods shows only that part
SLIVER = 1e-5  # of the window: cycles that cover less are a family at one value, and are not magnified
MARGIN = 0.08  # of that part, on either side


def draw_extremes(result: Diagram, ax: Axes, x: str, y: str) -> list[Vector]:
    """Return the greatest values on each branch."""
    for branch, rows, stable in cycle_stretches(result):
        for up in extremes(branch, y):
            _draw_line(ax, across_cycles(result, x, branch)[rows], up[rows], *style.cycle_line(branch, stable))
    mark_points(ax, result.cycle_points or (), lambda point: (across_cycles(result, x, point), point.maximum[y]))
    return [branch.maximum[y] for branch in result.cycle_branches or ()]


def _draw_line(ax: Axes, across: Vector, up: Vector, name: str, look: style.Look) -> None:
    layer = 2.1 if look.shape == "solid" else 1.9  # around matplotlib's 2, so that no unstable line hides a stable one
    ax.plot(across, up, color=look.colour, linestyle=look.shape, linewidth=1.8, label=name, zorder=layer)


def _period_lines(result: Diagram, x: str) -> Iterator[tuple[Vector, Vector, bool]]:
    """Stretches of one constant period are merged, since dotted lines on top of each other look dashed or solid."""
    levels: dict[tuple[float, bool], list[Vector]] = {}
    for branch, rows, stable in cycle_stretches(result):
        if branch.is_steady:  # it has no period
            continue
        across, periods = across_cycles(result, x, branch)[rows], branch.period[rows]
        if x == result.windows[0].name and result.forcing_period and np.ptp(periods) < CONSTANT * periods[0]:
            levels.setdefault((float(f"{periods[0]:.6g}"), stable), []).append(np.sort(across)[[0, -1]])
        else:
            yield across, periods, stable
    for (period, stable), spans in levels.items():
        for span in overlaps(result.windows[0], np.array(spans), 1, 0.0):
            yield np.array(span), np.full(2, period), stable


def _tick_multiples(ax: Axes, periods: Vector) -> None:
    """Name the periods of forced cycles, as far as there is room."""
    heights = np.log(periods) if ax.get_yscale() == "log" else periods
    named = [0]
    for k in range(1, len(periods)):
        if heights[k] - heights[named[-1]] > TICK_GAP * np.ptp(heights):
            named.append(k)
    ax.set_yticks(periods[named], [f"{period:.4g}" for period in periods[named]])
    ax.set_yticks([], minor=True)


def _occupied(window: Window, values: Vector) -> Window:
    """The part of a window that has cycles, with margins, if that is a small part."""
    if not SLIVER < np.ptp(window.fraction(values)) < SMALL_PART:
        return window
    low, high = (np.log(end) if window.log else end for end in (values.min(), values.max()))
    ends = np.array([low, high]) + MARGIN * np.array([low - high, high - low])
    low, high = np.clip(np.exp(ends) if window.log else ends, window.low, window.high).tolist()
    return replace(window, low=low, high=high)


def draw_periods(result: Diagram, ax: Axes, x: str, log: bool | None) -> None:
    window, points, branches = result.windows[0], result.cycle_points or (), result.cycle_branches or ()
    lines = list(_period_lines(result, x))
    for across, up, stable in lines:
        _draw_line(ax, across, up, f"{style.STABILITY[stable]} cycle", style.CYCLES[stable])
    periods = np.unique(np.concatenate([up for _, up, _ in lines] or [branch.period for branch in branches]))
    hopf = [point for point in result.points if point.kind == "hopf" and result.forcing_period is None]
    mark_points(ax, hopf, lambda point: (across_cycles(result, x, point), 2 * np.pi / (point.frequency or np.nan)))
    mark_points(ax, [p for p in points if p.period], lambda point: (across_cycles(result, x, point), point.period))
    for point in (point for point in points if not point.period):
        place, name = across_cycles(result, x, point), style.point_name(point.kind)
        ax.axvline(place, color=style.BLACK, linewidth=0.8, label=name, zorder=1)
    if periods.max() > WIDE * periods.min() if log is None else log:
        ax.set_yscale("log")
    elif np.ptp(periods) < 0.01 * periods.max():
        ax.set_ylim(0, 2 * periods.max())
    if result.forcing_period and lines and not any(np.ptp(up) for _, up, _ in lines):
        _tick_multiples(ax, periods)
    set_label(ax, "x", result.model, x, result.strain)
    ax.set_ylabel(figure_text(PERIOD + (f" ({unit})" if (unit := result.model.units.get("t")) else "")))
    if x == window.name:
        places = [branch.parameters[x] for branch in branches]
        places += [np.array([point.parameters[x] for point in points] + [point.parameters[x] for point in hopf])]
        set_window(ax, "x", _occupied(window, np.concatenate(places)), result.model)
        if not window.log:
            ax.locator_params(axis="x", nbins=5)  # a narrow range has long labels
    finish(ax)


def _from_trough(cycle: Cycle, name: str) -> tuple[Vector, Vector]:
    """A state's course from its least value, so that its wave is in one piece."""
    values = cycle.state[name]
    first, winding = int(values[:-1].argmin()), values[-1] - values[0]
    times = np.append(cycle.time[first:], cycle.period + cycle.time[1 : first + 1])
    return times - times[0], np.append(values[first:], winding + values[1 : first + 1])


def _draw_arrow(ax: Axes, line: Line2D) -> None:
    """Show the direction of time, where an orbit first rises through half its height."""
    points = np.asarray(line.get_xydata())
    if not np.ptp(points[:, 1]) or (ax.get_yscale() == "log" and points[:, 1].min() <= 0):
        return
    heights = np.log(points[:, 1]) if ax.get_yscale() == "log" else points[:, 1]
    is_above = heights > 0.5 * (heights.min() + heights.max())
    for k in np.flatnonzero(~is_above[:-1] & is_above[1:])[:1]:
        head = {"arrowstyle": "-|>", "color": line.get_color(), "shrinkA": 0, "shrinkB": 0, "mutation_scale": 16}
        ax.annotate("", tuple(points[k + 1]), tuple(points[k]), arrowprops=head | {"linewidth": 0})


def draw_cycles(result: Cycles, ax: Axes, x: str | None, y: str | None, log: bool | None) -> None:
    model, across, up = result.model, canonical(x or "t"), state_name(result.model, y)
    if across not in (known := ("t", *model.states)):
        raise InputError(f'{model.name}: cannot plot "{x}".{suggest(across, known)}')
    for k, cycle in enumerate(result.cycles):
        name = f"{style.STABILITY[cycle.stable]}, period {cycle.period:.4g}" if k < MOST_NAMED else None
        colour, shape = style.SERIES[k % len(style.SERIES)], style.BRANCHES[cycle.stable].shape
        course = _from_trough(cycle, up) if across == "t" and not result.forcing_period else None
        ax.plot(
            *(course or (cycle.state.get(across, cycle.time), cycle.state[up])),
            label=name,
            color=colour,
            linestyle=shape,
        )
    heights = np.concatenate([[], *(cycle.state[up][cycle.state[up] != 0] for cycle in result.cycles)])
    if len(heights) and (0 < heights.min() < DEEP * heights.max() and model.nonnegative if log is None else log):
        ax.set_yscale("log")
    for line in ax.lines[len(ax.lines) - len(result.cycles) :] if across in model.states else ():
        _draw_arrow(ax, line)
    for item in result.equilibria if across in model.states else ():
        fill, name = style.BLACK if item.stable else "#FFFFFF", f"{style.STABILITY[item.stable]} equilibrium"
        if item.state[up] > 0 or ax.get_yscale() != "log":
            ax.plot(item.state[across], item.state[up], "o", color=style.BLACK, markerfacecolor=fill, label=name)
    set_label(ax, "x", model, across)
    set_label(ax, "y", model, up)
    ax.set(xmargin=0.05 * (across in model.states))
    finish(ax)
