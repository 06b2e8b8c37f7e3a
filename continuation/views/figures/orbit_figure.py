"""An orbit diagram: the local maxima of settled runs as dots, and their largest Lyapunov exponents."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.results.diagram import Diagram
from continuation.results.runs import OrbitRun, RunKind
from continuation.views.figures import style
from continuation.views.figures.axes import across_axis
from continuation.views.figures.description import Axis, Chart, Dots, Span, Stroke
from continuation.views.figures.shapes import across_cycles

EXPONENT = "exponent"
COLOURS = {
    RunKind.EQUILIBRIUM: style.BLUE,
    RunKind.CYCLE: style.GREEN,
    RunKind.TORUS: style.ORANGE,
    RunKind.CHAOS: style.BLACK,
}
FAILURES = {
    RunKind.UNSETTLED: "a run had not settled",
    RunKind.LEFT: "a run leaves",
    RunKind.TOO_DEEP: "a run sinks too deep",
}
FAILURE_COLOURS = dict(zip(FAILURES, (style.ORANGE, style.VERMILION, style.INDIGO), strict=True))
FINE_DOT, DOT = 0.8, 2.0  # points: where a run has many, and few
THINNER, SMALLER, HEADROOM = 0.5, 0.6, 1.05  # the factors of the lines, the markers, and the highest dot
RUG = 0.018  # of the frame's height: the room for each sort of failure, along its foot


def with_runs(chart: Chart, result: Diagram, x: str, y: str) -> Chart:
    """The diagram of a state, with thinner lines and with room for every dot."""
    dots, (across, up) = list(_run_dots(result, x, y)), chart.axes
    heights = np.concatenate([[], *(each.columns[1] for each in dots)])
    if up.limits and len(heights):
        low, high = up.limits
        up = up._replace(limits=(low if low is None else min(low, heights.min()), max(high, HEADROOM * heights.max())))
    strokes = [stroke._replace(width=THINNER * stroke.width) for stroke in chart.strokes]
    markers = [markers._replace(size=SMALLER * markers.size) for markers in chart.markers]
    return replace(chart, axes=[across, up], strokes=strokes, markers=markers, dots=[*dots, *_failure_marks(result, x)])


def _run_dots(result: Diagram, x: str, y: str) -> Iterator[Dots]:
    """Those of a state. A run that reached no attractor has none."""
    for kind, runs in _by_kind(result, COLOURS):
        heights = [run.maxima[y] for run in runs]
        columns = np.repeat(_across(result, x, runs), [len(each) for each in heights]), np.concatenate(heights)
        size = FINE_DOT if kind in (RunKind.TORUS, RunKind.CHAOS) else DOT
        if len(columns[0]):
            name = f"simulated {kind}" if kind == RunKind.EQUILIBRIUM else f"maxima, simulated {kind}"
            yield Dots(name, columns, style.GREY if kind == RunKind.CYCLE else COLOURS[kind], size)


def _failure_marks(result: Diagram, x: str) -> Iterator[Dots]:
    for row, (kind, runs) in enumerate(_by_kind(result, FAILURES), 1):
        columns = _across(result, x, runs), np.full(len(runs), row * RUG)
        yield Dots(FAILURES[kind], columns, FAILURE_COLOURS[kind], 3 * DOT, is_rug=True)


def exponent_chart(result: Diagram, x: str) -> Chart:
    """With a bar of one error to each side."""
    unit = result.model.units.get("t")
    title = f"largest Lyapunov exponent (1/{unit})" if unit else "largest Lyapunov exponent"
    chart = Chart([across_axis(result, x), Axis(EXPONENT, title)], dots=list(_failure_marks(result, x)))
    chart.spans.append(Span("", 0.0, 0.0, style.Look(style.GREY, "solid"), 0.6, is_horizontal=True))
    for kind, runs in _by_kind(result, COLOURS):
        across = _across(result, x, runs)
        exponents, errors = np.array([(run.exponent, run.exponent_error) for run in runs], float).T
        bars = np.repeat(across, 3), (exponents[:, None] + np.outer(errors, (-1, 1, np.nan))).ravel()
        chart.strokes.append(Stroke("", bars, style.Look(COLOURS[kind], "solid"), 0.5))
        chart.dots.append(Dots(str(kind), (across, exponents), COLOURS[kind], DOT))
    return chart


def _by_kind(result: Diagram, kinds: dict[RunKind, Any]) -> Iterator[tuple[RunKind, list[OrbitRun]]]:
    for kind in kinds:
        if runs := [run for run in result.runs or () if run.kind == kind]:
            yield kind, runs


def _across(result: Diagram, x: str, runs: Sequence[OrbitRun]) -> Vector:
    return np.array([across_cycles(result, x, run) for run in runs])
