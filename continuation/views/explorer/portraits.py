"""The explorer's portrait, and the run that a click in it starts."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from continuation.analyses.portrait import admissible_start, portrait_of, with_more_basins
from continuation.analyses.portrait_axes import choose_axes
from continuation.model.model import Model
from continuation.results.portrait import Portrait
from continuation.studies.courses.simulation import Simulation
from continuation.vector_field import Dynamics
from continuation.views.explorer.courses import Courses, from_start
from continuation.views.explorer.workbench import View, Workbench
from continuation.views.figures import style
from continuation.views.figures.description import Chart, Markers, Stroke
from continuation.views.figures.portrait_figure import joined

RUN_COLOUR = style.COLOURS["magenta"]
RUN_LAYER = 6  # over all the portrait's own curves


def portrait_in(bench: Workbench, view: View) -> Portrait:
    return _portrait(bench.model_in(view), view.state)


@functools.lru_cache(4)
def _portrait(model: Model, state: str) -> Portrait:
    """One of its axes shows `state`."""
    usual = [axis.name for axis in choose_axes(model, None, None)]
    return with_more_basins(portrait_of(model, y=None if state in usual else state))


def from_click(bench: Workbench, view: View, point: Sequence[float]) -> Courses:
    result = portrait_in(bench, view)
    clicked = {window.name: float(value) for window, value in zip(result.windows, point, strict=True)}
    start = admissible_start(Dynamics(result.model, []), np.array(list(result.through.values())), clicked)
    return from_start(bench, view, dict(zip(result.model.states, start.tolist(), strict=True)), list(clicked))


def add_run(chart: Chart, result: Portrait, course: Simulation) -> None:
    values = np.array([course.runs[0].state[window.name] for window in result.windows])
    shifts = itertools.product(*(window.shifts(x) for window, x in zip(result.windows, values, strict=True)))
    lines = joined([values + np.array(shift)[:, None] for shift in shifts])
    chart.strokes.append(
        Stroke("your run", lines, style.Look(RUN_COLOUR, "solid"), style.BRANCH_WIDTH, layer=RUN_LAYER)
    )
    chart.markers.append(Markers("", values[:, :1], style.Look(RUN_COLOUR, "circle"), 4))
