"""The bifurcation diagram: stable branches solid, unstable ones dashed, and cycles by their extremes."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical
from continuation.results.diagram import Diagram
from continuation.results.records import Branch, CycleBranch
from continuation.roots.stability import spectra
from continuation.vector_field import Dynamics
from continuation.views.figures import style
from continuation.views.figures.axes import across_axis, height_axis
from continuation.views.figures.branch_insets import add_insets, smoothed
from continuation.views.figures.cycle_figure import PERIOD, cycle_stroke, period_chart
from continuation.views.figures.description import Axis, Chart, Feature, Span, Stroke
from continuation.views.figures.heights import usual_height
from continuation.views.figures.marks import MOST_LISTED, hover_values, special_points
from continuation.views.figures.orbit_figure import EXPONENT, exponent_chart, with_runs
from continuation.views.figures.shapes import across_cycles, bistable_spans, quantity, stretches


def diagram_chart(
    result: Diagram, x: str | None = None, y: str | None = None, log: bool | None = None, strokes: Sequence[Stroke] = ()
) -> Chart:
    """`strokes` are drawn too."""
    parameter = result.windows[0].name
    x, y = canonical(x or parameter), canonical(y or usual_height(result))
    if y == PERIOD and result.cycle_branches and y not in result.model.states:
        return period_chart(result, x, log)
    if y == EXPONENT and result.runs and y not in result.model.states:
        return exponent_chart(result, x)
    curves = {branch: (quantity(result, branch, x), quantity(result, branch, y)) for branch in result.branches}
    if curves and not any(np.isfinite(across + up).any() for across, up in curves.values()):
        raise InputError(f"{result.model.name}: {y} against {x} has no value on any branch.")
    has_extremes = y in result.model.states and x in (parameter, "R0")  # only those of states are on record
    peaks = [branch.maximum[y] for branch in result.cycle_branches or () if has_extremes]
    if result.runs and has_extremes:  # the dots are what it is to show, and not a branch near zero
        log = bool(log)
    chart = Chart([across_axis(result, x), height_axis(result, y, [*(up for _, up in curves.values()), *peaks], log)])
    others = [*_extreme_strokes(result, x, y), *strokes] if peaks else strokes
    if (
        (peaks or result.runs) and has_extremes and result.forcing_period
    ):  # with the schedules set aside, equilibria do not solve a forced model
        curves = {}
        chart.features.add(Feature.FORCING_PERIODS)
    else:
        chart.markers += special_points(result.points, lambda point: [quantity(result, point, name) for name in (x, y)])
    chart.strokes += [*_equilibrium_strokes(result, curves, is_beside_cycles=bool(peaks)), *others]
    if peaks:
        chart.markers += special_points(
            result.cycle_points or (), lambda p: (across_cycles(result, x, p), p.maximum[y])
        )
        chart.features.add(Feature.CYCLE_EXTREMES)
    for low, high in bistable_spans(result, x):
        chart.spans.append(Span("bistable", low, high, style.BISTABLE_INTERVAL))
        chart.features.add(Feature.BISTABLE_INTERVAL)
    if result.runs and has_extremes:  # an inset would hide dots
        return with_runs(chart, result, x, y)
    add_insets(chart, lambda view: [*_equilibrium_strokes(result, curves, bool(peaks), view), *others])
    return chart


def present_rule(result: Diagram) -> Span:
    value = result.model.parameters[result.windows[0].name]
    return Span(style.HERE, value, value, style.Look(style.BLACK, "dotted"), 0.7)


def _equilibrium_strokes(
    result: Diagram, curves: dict[Branch, Any], is_beside_cycles: bool, inset: list[Axis] | None = None
) -> Iterator[Stroke]:
    """Where branches coincide in this projection, a stable one is seen.

    A level stretch leaves out what an earlier one has drawn, since dashes on top of each other look solid.
    """
    dynamics, levels = cache(partial(Dynamics, result.model)), list[tuple[float, float, float]]()
    finer = {branch: smoothed(branch, np.array(columns), inset) for branch, columns in curves.items() if inset}
    for branch, rows, stable in stretches(result, list(curves)):
        if inset:
            positions, columns = finer[branch]
            across, up = columns[:, (positions >= rows.start) & (positions <= rows.stop - 1)]
        else:
            across, up = (values[rows] for values in curves[branch])
        if not stable and not np.ptp(up):
            drawn = [(low < across) & (across < high) for level, low, high in levels if level == up[0]]
            levels.append((up[0], across.min(), across.max()))
            up = np.where(np.any(drawn, axis=0), np.nan, up)
        name = f"{style.STABILITY[stable]} equilibrium" if is_beside_cycles else style.STABILITY[stable]
        hover = None if inset else partial(_branch_texts, dynamics, branch, rows)
        yield Stroke(name, [across, up], style.BRANCHES[stable], style.BRANCH_WIDTH, hover, layer=int(stable))


def _extreme_strokes(result: Diagram, x: str, y: str) -> Iterator[Stroke]:
    """A state that the forcing leaves at rest has one value, and looks like an equilibrium."""
    branches = sorted(result.cycle_branches or (), key=lambda branch: branch.forcing_periods or 0)
    for branch, rows, stable in stretches(result, branches):
        across, hover = across_cycles(result, x, branch)[rows], partial(_cycle_values, branch, y, rows)
        greatest = cycle_stroke(across, branch.maximum[y][rows], stable)._replace(hover=hover)
        if stable and branch.forcing_periods:
            name, colour = style.forced_cycle(branch.forcing_periods)
            greatest = greatest._replace(name=name, look=greatest.look._replace(colour=colour))
        if branch.is_steady:
            yield greatest._replace(name=f"{style.STABILITY[stable]} steady state", look=style.BRANCHES[stable])
        elif result.runs:  # the dots are maxima
            yield greatest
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
