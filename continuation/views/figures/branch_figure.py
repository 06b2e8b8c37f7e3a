"""The bifurcation diagram: stable branches solid, unstable ones dashed, and cycles by their extremes."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical
from continuation.model.model import state_name
from continuation.results.diagram import Diagram
from continuation.results.records import Branch, CycleBranch
from continuation.roots.stability import spectra
from continuation.vector_field import Dynamics
from continuation.views.figures import style
from continuation.views.figures.axes import across_axis, height_axis
from continuation.views.figures.cycle_figure import PERIOD, cycle_stroke, period_chart
from continuation.views.figures.description import Chart, Feature, Span, Stroke
from continuation.views.figures.marks import MOST_LISTED, hover_values, special_points
from continuation.views.figures.shapes import INFECTED, across_cycles, bistable_spans, quantity, stretches


def diagram_chart(result: Diagram, x: str | None = None, y: str | None = None, log: bool | None = None) -> Chart:
    parameter = result.windows[0].name
    x, y = canonical(x or parameter), canonical(y or _usual_height(result))
    if y == PERIOD and result.cycle_branches and y not in result.model.states:
        return period_chart(result, x, log)
    curves = {branch: (quantity(result, branch, x), quantity(result, branch, y)) for branch in result.branches}
    if curves and not any(np.isfinite(across + up).any() for across, up in curves.values()):
        raise InputError(f"{result.model.name}: {y} against {x} has no value on any branch.")
    has_extremes = y in result.model.states and x in (parameter, "R0")  # only those of states are on record
    peaks = [branch.maximum[y] for branch in result.cycle_branches or () if has_extremes]
    chart = Chart([across_axis(result, x), height_axis(result, y, [*(up for _, up in curves.values()), *peaks], log)])
    if not peaks or result.forcing_period is None:  # with the schedules set aside, they do not solve a forced model
        chart.strokes += _equilibrium_strokes(result, curves, is_beside_cycles=bool(peaks))
        chart.markers += special_points(result.points, lambda point: [quantity(result, point, name) for name in (x, y)])
    if peaks:
        chart.strokes += _extreme_strokes(result, x, y)
        chart.markers += special_points(
            result.cycle_points or (), lambda p: (across_cycles(result, x, p), p.maximum[y])
        )
        chart.features.add(Feature.CYCLE_EXTREMES)
    for low, high in bistable_spans(result, x):
        chart.spans.append(Span("bistable", low, high, style.BISTABLE_INTERVAL))
        chart.features.add(Feature.BISTABLE_INTERVAL)
    return chart


def present_rule(result: Diagram) -> Span:
    value = result.model.parameters[result.windows[0].name]
    return Span(style.HERE, value, value, style.Look(style.BLACK, "dotted"), 0.7)


def _usual_height(result: Diagram) -> str:
    """With several strains, any one state would hide the branches that lack it."""
    is_summed = any(branch.strain_R0 for branch in result.branches) and not result.cycle_branches
    return INFECTED if is_summed else state_name(result.model, None)


def _equilibrium_strokes(result: Diagram, curves: dict[Branch, Any], is_beside_cycles: bool) -> Iterator[Stroke]:
    dynamics = cache(partial(Dynamics, result.model))
    for branch, rows, stable in stretches(result, result.branches):
        name = f"{style.STABILITY[stable]} equilibrium" if is_beside_cycles else style.STABILITY[stable]
        hover = partial(_branch_texts, dynamics, branch, rows)
        yield Stroke(
            name, [values[rows] for values in curves[branch]], style.BRANCHES[stable], style.BRANCH_WIDTH, hover
        )


def _extreme_strokes(result: Diagram, x: str, y: str) -> Iterator[Stroke]:
    """A state that the forcing leaves at rest has one value, and looks like an equilibrium."""
    for branch, rows, stable in stretches(result, result.cycle_branches or ()):
        across, hover = across_cycles(result, x, branch)[rows], partial(_cycle_values, branch, y, rows)
        greatest = cycle_stroke(across, branch.maximum[y][rows], stable)._replace(hover=hover)
        if branch.is_steady:
            yield greatest._replace(name=f"{style.STABILITY[stable]} steady state", look=style.BRANCHES[stable])
        else:
            yield from (greatest._replace(columns=(across, branch.minimum[y][rows])), greatest)


def _cycle_values(branch: CycleBranch, y: str, rows: slice) -> dict[str, Vector]:
    columns, shown = {style.label(name): values for name, values in branch.parameters.items()}, style.label(y)
    if branch.is_steady:
        columns[shown] = branch.maximum[y]
    else:
        columns |= {f"least {shown}": branch.minimum[y], f"greatest {shown}": branch.maximum[y], PERIOD: branch.period}
    return {name: values[rows] for name, values in columns.items()}


def _branch_texts(get_dynamics: Callable[[], Dynamics], branch: Branch, rows: slice) -> list[str]:
    dynamics, columns = get_dynamics(), hover_values(branch, rows)
    if branch.R0 is not None:
        columns[style.label("R0")] = branch.R0[rows]
    points = np.tile(dynamics.point, (len(branch.stable[rows]), 1))
    for name, values in (*branch.parameters.items(), *branch.state.items()):
        points[:, dynamics.field.index[name]] = values[rows]
    template = "\n".join(f"{name} = {{:.6g}}" for name in columns)
    table = zip(np.transpose(list(columns.values())).tolist(), spectra(dynamics, points).tolist(), strict=True)
    return [f"{template.format(*row)}\neigenvalues:\n  {_spectrum(values)}" for row, values in table]


def _spectrum(values: Sequence[complex]) -> str:
    texts = [f"{z.real:.4g} ± {z.imag:.4g}i" if z.imag else f"{z.real:.4g}" for z in values if not z.imag < 0]
    return "\n  ".join(texts if len(texts) <= MOST_LISTED else [*texts[:MOST_LISTED], "…"])
