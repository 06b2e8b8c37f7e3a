"""Figures over time: courses, scenarios and phase planes."""

import itertools
from collections.abc import Mapping

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.model.model import state_name
from continuation.results.records import Equilibrium
from continuation.studies.courses.scenarios import Scenarios
from continuation.studies.courses.simulation import Run, Simulation
from continuation.views.figures import style
from continuation.views.figures.axes import NOTICEABLE, named_axis
from continuation.views.figures.description import Axis, Chart, Markers, Span, Stroke
from continuation.views.figures.marks import equilibrium_dots
from continuation.views.figures.shapes import plottable
from continuation.views.figures.style import Look


def _courses(result: Simulation, run: Run) -> dict[str, Vector]:
    numbers = {} if result.R0 is None or run.R_eff is None else {"R0": result.R0, "R_eff": run.R_eff}
    return {"t": result.time, **numbers, **run.outputs, **run.state}


def simulation_chart(result: Simulation, x: str | None, y: str | None, log: bool | None) -> Chart:
    model, runs = result.model, [_courses(result, run) for run in result.runs]
    x, has_several = plottable(model, x or "t", runs[0]), len(runs) > 1
    names, height = list(model.epidemic.infected if model.epidemic else model.states), "state"
    if y or has_several or x != "t":
        names = [plottable(model, y or state_name(model, None), runs[0])]
    if names == ["R0"] and not has_several:
        names, height = ["R0", "R_eff"], "reproduction number"
    elif len(names) == 1:
        height = names[0]
    chart = Chart([named_axis(model, x, is_tight=x == "t"), named_axis(model, height, log)])
    for k, (run, name) in enumerate(itertools.product(runs, names)):
        label = f"run {k + 1}" if has_several else style.label(name)
        is_named = len(runs) * len(names) > 1 and k < style.MOST_NAMED
        chart.strokes.append(Stroke(label if is_named else "", (run[x], run[name]), style.series_look(k)))
    if x != "t":
        starts = [[run[name][0] for run in runs] for name in (x, names[0])]
        chart.markers.append(Markers("start", starts, Look(style.BLACK, "cross"), 5))
    if names[0] in ("R0", "R_eff"):
        chart.spans.append(Span("", 1, 1, Look(style.BLACK, "solid"), 0.6, is_horizontal=True))
    chart.markers += equilibrium_dots(result.equilibria, x, names[0])
    return chart


def scenarios_chart(result: Scenarios, x: str | None, y: str | None, log: bool | None) -> Chart:
    """One quantity in every scenario. The first, with which the others are compared, is solid black."""
    courses = [_courses(item.course, item.course.runs[0]) for item in result.scenarios]
    shared = [name for name in courses[0] if all(name in course for course in courses)]
    x, y = (plottable(result.model, name, shared) for name in (x or "t", y or state_name(result.model, None)))
    chart = Chart([named_axis(result.model, x, is_tight=x == "t"), named_axis(result.model, y, log)])
    for k, (item, course) in enumerate(zip(result.scenarios, courses, strict=True)):
        colour = style.SERIES[(k - 1) % len(style.SERIES)]
        label = item.label.replace(" = ", "\xa0=\xa0").lstrip("_")  # no break in a value; and a legend would skip _x
        chart.strokes.append(Stroke(label, (course[x], course[y]), Look(colour, style.series_look(k).shape)))
    if y in ("R0", "R_eff"):
        chart.spans.append(Span("", 1, 1, Look(style.GREY, "solid"), 0.6, is_horizontal=True))
    return chart


def shared_equilibria(courses: Mapping[str, Simulation]) -> tuple[Equilibrium, ...]:
    """None, unless all the runs have the same parameters."""
    first, *others = courses.values()
    return first.equilibria if all(other.model == first.model for other in others) else ()


def course_chart(courses: Mapping[str, Simulation], y: str) -> Chart:
    """One state over time in each named run, and the levels of the equilibria that all the runs share."""
    first = next(iter(courses.values()))
    chart = Chart([named_axis(first.model, "t", is_tight=True), _course_height(courses, y)])

    def add(name: str, times: Vector, values: Vector, look: Look, width: float) -> None:
        chart.strokes.append(Stroke(name, (times, values), look, width, lambda: {"t": times, style.label(y): values}))

    span = max((result.time[[0, -1]] for result in courses.values()), key=np.ptp)
    for item in shared_equilibria(courses):
        name, level = f"{style.STABILITY[item.stable]} equilibrium", np.full(2, item.state[y])
        add(name, span, level, style.BRANCHES[item.stable], 0.7)
    for colour, (name, result) in zip((style.BLACK, style.GREEN), courses.items(), strict=False):
        add(name, result.time, result.runs[0].state[y], Look(colour, "solid"), style.BRANCH_WIDTH)
    return chart


def _course_height(courses: Mapping[str, Simulation], y: str) -> Axis:
    """Logarithmic, with a place for zero, if the level that parts two runs would be lost against zero."""
    first = next(iter(courses.values()))
    axis, levels = named_axis(first.model, y), [item.state[y] for item in shared_equilibria(courses) if item.state[y]]
    least = min([*levels, *(result.runs[0].state[y].min() for result in courses.values())])
    if len(courses) < 2 or not levels or least < 0 or min(levels) >= NOTICEABLE * max(levels):
        return axis
    top = max(*levels, *(result.runs[0].peak[y] for result in courses.values()))
    unit = 10.0 ** np.floor(np.log10(NOTICEABLE * min(levels)))
    return axis._replace(is_log=True, linear_below=unit, limits=(-0.25 * unit, 2 * top))
