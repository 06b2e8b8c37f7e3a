"""Periodic orbits: their periods along a diagram, and their courses in time and in a plane."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.analyses.cycles import Cycles
from continuation.compiled.arrays import Vector
from continuation.model.model import state_name
from continuation.outcomes.kinds import Kind
from continuation.results.diagram import Diagram, overlaps
from continuation.results.records import Cycle
from continuation.results.windows import Window
from continuation.views.figures import style
from continuation.views.figures.axes import across_axis, named_axis, window_axis
from continuation.views.figures.description import Axis, Chart, Span, Stroke
from continuation.views.figures.marks import equilibrium_dots, special_points
from continuation.views.figures.shapes import across_cycles, plottable, stretches

PERIOD = "period"
WIDE = 8.0  # the ratio of periods beyond which their axis is logarithmic
DEEP = 1e-3  # of its peak: a positive state that falls lower gets a logarithmic axis
FLAT = 0.01  # of the longest period: a smaller range is not magnified
CONSTANT = 1e-9  # of itself: a forced period that changes by less does so by rounding
TICK_GAP = 0.05  # of the axis: the room that a tick's label needs
SMALL_PART = 0.4  # of the window: if the cycles cover less, the figure of their periods shows only that part
SLIVER = 1e-5  # of the window: cycles that cover less are a family at one value, and are not magnified
MARGIN = 0.08  # of that part, on either side


def cycle_stroke(across: Vector, up: Vector, stable: bool) -> Stroke:
    name, layer = f"{style.STABILITY[stable]} cycle", 2 if stable else -1  # no unstable line hides a stable one
    return Stroke(name, (across, up), style.CYCLES[stable], style.BRANCH_WIDTH, layer=layer)


def period_chart(result: Diagram, x: str, log: bool | None) -> Chart:
    window, points = result.windows[0], result.cycle_points or ()
    hopf = [point for point in result.points if point.kind == Kind.HOPF and result.forcing_period is None]
    strokes, across = list(_period_strokes(result, x)), across_axis(result, x)
    if x == window.name:
        shown: list[Any] = [*(result.cycle_branches or ()), *points, *hopf]
        across = window_axis(result.model, _occupied(window, np.hstack([item.parameters[x] for item in shown])))
    chart = Chart([across, _period_axis(result, [stroke.columns[1] for stroke in strokes], log)], strokes=strokes)
    chart.markers += special_points(hopf, lambda p: (across_cycles(result, x, p), 2 * np.pi / (p.frequency or np.nan)))
    chart.markers += special_points([p for p in points if p.period], lambda p: (across_cycles(result, x, p), p.period))
    for point in (point for point in points if not point.period):
        place = across_cycles(result, x, point)
        chart.spans.append(Span(style.point_name(point.kind), place, place, style.Look(style.BLACK, "solid"), 0.8))
    return chart


def _period_strokes(result: Diagram, x: str) -> Iterator[Stroke]:
    """Stretches of one constant period are merged, since dotted lines on top of each other look dashed or solid."""
    levels: dict[tuple[float, bool], list[Vector]] = {}
    for branch, rows, stable in stretches(result, result.cycle_branches or ()):
        if branch.is_steady:  # it has no period
            continue
        across, periods = across_cycles(result, x, branch)[rows], branch.period[rows]
        if x == result.windows[0].name and result.forcing_period and np.ptp(periods) < CONSTANT * periods[0]:
            levels.setdefault((float(f"{periods[0]:.6g}"), stable), []).append(np.sort(across)[[0, -1]])
        else:
            yield cycle_stroke(across, periods, stable)
    for (period, stable), spans in levels.items():
        for span in overlaps(result.windows[0], np.array(spans), 1, 0.0):
            yield cycle_stroke(np.array(span), np.full(2, period), stable)


def _period_axis(result: Diagram, lines: list[Vector], log: bool | None) -> Axis:
    periods = np.unique(np.concatenate(lines or [branch.period for branch in result.cycle_branches or ()]))
    is_log = periods.max() > WIDE * periods.min() if log is None else log
    is_flat = not is_log and np.ptp(periods) < FLAT * periods.max()
    are_multiples = result.forcing_period and lines and not any(np.ptp(line) for line in lines)
    title = f"{PERIOD} ({unit})" if (unit := result.model.units.get("t")) else PERIOD
    ticks = _multiple_ticks(periods, is_log) if are_multiples else None
    return Axis(PERIOD, title, (0, 2 * periods.max()) if is_flat else None, is_log, ticks=ticks)


def _multiple_ticks(periods: Vector, is_log: bool) -> dict[float, str]:
    """Name the periods of forced cycles, as far as there is room."""
    heights = np.log(periods) if is_log else periods
    named = [0]
    for k in range(1, len(periods)):
        if heights[k] - heights[named[-1]] > TICK_GAP * np.ptp(heights):
            named.append(k)
    return {period: f"{period:.4g}" for period in periods[named]}


def _occupied(window: Window, values: Vector) -> Window:
    """The part of a window that has cycles, with margins, if that is a small part."""
    if not SLIVER < np.ptp(window.fraction(values)) < SMALL_PART:
        return window
    low, high = (np.log(end) if window.log else end for end in (values.min(), values.max()))
    ends = np.array([low, high]) + MARGIN * np.array([low - high, high - low])
    low, high = np.clip(np.exp(ends) if window.log else ends, window.low, window.high).tolist()
    return replace(window, low=low, high=high)


def cycles_chart(result: Cycles, x: str | None, y: str | None, log: bool | None) -> Chart:
    model = result.model
    x, y = plottable(model, x or "t", ("t", *model.states)), state_name(model, y)
    heights = np.concatenate([[], *(cycle.state[y][cycle.state[y] != 0] for cycle in result.cycles)])
    is_deep = model.nonnegative and len(heights) > 0 and 0 < heights.min() < DEEP * heights.max()
    is_log = is_deep if log is None else log and len(heights) > 0
    chart = Chart([named_axis(model, x, is_tight=x == "t"), named_axis(model, y, is_log)])
    for k, cycle in enumerate(result.cycles):
        name = f"{style.STABILITY[cycle.stable]}, period {cycle.period:.4g}" if k < style.MOST_NAMED else ""
        look = style.Look(style.series_look(k).colour, style.BRANCHES[cycle.stable].shape)
        if x == "t":
            course = (cycle.time, cycle.state[y]) if result.forcing_period else _from_trough(cycle, y)
            chart.strokes.append(Stroke(name, course, look))
        else:
            arrow = _first_rise(cycle.state[y], is_log)
            chart.strokes.append(Stroke(name, (cycle.state[x], cycle.state[y]), look, arrow=arrow))
    chart.markers += equilibrium_dots([item for item in result.equilibria if item.state[y] > 0 or not is_log], x, y)
    return chart


def _from_trough(cycle: Cycle, name: str) -> tuple[Vector, Vector]:
    """A state's course from its least value, so that its wave is in one piece."""
    values = cycle.state[name]
    first, winding = int(values[:-1].argmin()), values[-1] - values[0]
    times = np.append(cycle.time[first:], cycle.period + cycle.time[1 : first + 1])
    return times - times[0], np.append(values[first:], winding + values[1 : first + 1])


def _first_rise(values: Vector, is_log: bool) -> int | None:
    """The step in which an orbit first rises through half its height."""
    if is_log and values.min() <= 0:
        return None
    heights = np.log(values) if is_log else values
    is_above = heights > 0.5 * (heights.min() + heights.max())
    return next(iter(np.flatnonzero(~is_above[:-1] & is_above[1:]).tolist()), None)
