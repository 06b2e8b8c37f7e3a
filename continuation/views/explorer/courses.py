"""The explorer's time courses: from each side of the threshold, or from a point of the diagram."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.analyses.equilibria import equilibria
from continuation.errors import InputError
from continuation.expressions.names import display
from continuation.model.model import Model
from continuation.outcomes.statements import assignments
from continuation.results.diagram import Diagram
from continuation.results.records import Equilibrium
from continuation.results.result import Table
from continuation.studies.courses.simulation import Simulation, simulate
from continuation.views.explorer.workbench import View, Workbench
from continuation.views.figures.shapes import is_at_threshold

SETTLING = 6  # time constants: how long a time course runs
TURNS = 16  # about an unstable focus, at least, where nothing is stable: a cycle is often much slower
LASTING = 0.7  # of an oscillation's size, from one quarter of a run to the next
ASIDE = 0.15  # of the window: how far from a bifurcation the runs on its two sides are
SAME = 1e-6  # of the window: points so close are one
NUDGE = 0.02  # of the diagram's height: how far from an equilibrium a run starts


class Courses(NamedTuple):
    runs: dict[str, Simulation]  # each with one run, by its name in the legend
    sentence: str

    def table(self) -> Table:
        tables = [result.tables()["course"] for result in self.runs.values()]
        rows = [[number, *row[1:]] for number, table in enumerate(tables, 1) for row in table.rows]
        return tables[0]._replace(rows=rows)


def from_point(bench: Workbench, view: View, x: float, y: float) -> Courses:
    model = bench.model_in(view).with_parameters({view.axes[0]: x})
    found = equilibria(model).equilibria
    result = simulate(model, (0, _duration(found)), start=_start(model, found, view.state, y))
    first, fate = _level(result, view.state, 0), _fate(result, view.state)
    return Courses({first: result}, f"With {assignments({view.axes[0]: x})}, a run from {first} {fate}.")


def from_both_sides(bench: Workbench, view: View) -> Courses:
    """Of a saddle that parts two stable states; or else of R0 = 1; or else of the nearest bifurcation."""
    model = bench.model_in(view)
    found = equilibria(model).equilibria
    if sum(item.stable for item in found) > 1:
        with contextlib.suppress(InputError):  # it may have no saddle with room on both sides
            return _beside_saddle(model, found, view.state)
    return _beside_bifurcation(bench.diagram(replace(view, cycles=False))[0], view.state)


def _beside_saddle(model: Model, found: Sequence[Equilibrium], state: str) -> Courses:
    result = simulate(model, (0, _duration(found, is_from_saddle=True)), straddle=True)
    sides = [replace(result, runs=(run,)) for run in sorted(result.runs[:2], key=lambda run: -run.state[state][0])]
    ends = ", and one ".join(f"from {_level(side, state, 0)} {_fate(side, state)}" for side in sides)
    runs = dict(zip(("above the threshold", "below the threshold"), sides, strict=True))
    return Courses(runs, f"On the two sides of the unstable equilibrium, a run {ends}.")


def _beside_bifurcation(diagram: Diagram, state: str) -> Courses:
    name, heights = diagram.windows[0].name, np.concatenate([[], *(branch.state[state] for branch in diagram.branches)])
    opening, values = _sides(diagram)
    models = [diagram.model.with_parameters({name: value}) for value in values]
    rests = [equilibria(model).equilibria for model in models]
    span, nudge, runs = (0, max(map(_duration, rests))), NUDGE * (np.ptp(heights) if len(heights) else 0) or NUDGE, {}
    for model, rest in zip(models, rests, strict=True):
        lowest = min((item.state[state] for item in rest), default=model.initial.get(state, 0.0))
        start = _start(model, rest, state, lowest + nudge)
        runs[assignments({name: model.parameters[name]})] = simulate(model, span, start=start)
    ends = "; ".join(f"with {key}, a run {_fate(run, state)}" for key, run in runs.items())
    return Courses(runs, f"{opening}: {ends}.")


def _sides(diagram: Diagram) -> tuple[str, list[float]]:
    """The parameter's values on the two sides, each no further than halfway to the next bifurcation."""
    (window,), name = diagram.windows, diagram.windows[0].name
    if not diagram.points:
        return "No bifurcation lies in the diagram", [diagram.model.parameters[name]]
    places = window.fraction([point.parameters[name] for point in diagram.points])
    is_threshold = np.array([is_at_threshold(point) for point in diagram.points])
    chosen = places[is_threshold] if is_threshold.any() else places
    centre = chosen[np.abs(chosen - window.fraction(diagram.model.parameters[name])).argmin()]
    below, above = (
        places[places < centre - SAME].max(initial=-np.inf),
        places[places > centre + SAME].min(initial=np.inf),
    )
    fractions = np.clip([max(centre - ASIDE, (centre + below) / 2), min(centre + ASIDE, (centre + above) / 2)], 0, 1)
    what = "R0 = 1," if is_threshold.any() else "the bifurcation"
    opening = f"On the two sides of {what} at {assignments({name: float(window.value(centre))})}"
    return opening, [float(f"{value:.6g}") for value in window.value(fractions)]


def _level(result: Simulation, state: str, row: int) -> str:
    return assignments({state: float(f"{result.runs[0].state[state][row]:.4g}")})


def _fate(result: Simulation, state: str) -> str:
    """Where an oscillating run happens to stop tells nothing."""
    quarters = np.searchsorted(result.time, np.linspace(result.time[0], result.time[-1], 5)[1:-1])
    *_, earlier, later = np.split(result.runs[0].state[state], quarters)
    turns = np.count_nonzero(np.diff(np.diff([*earlier, *later]) > 0))
    if turns > 2 and np.ptp(later) > max(LASTING * np.ptp(earlier), NUDGE * np.ptp(result.runs[0].state[state])):
        return f"still oscillates, with {display(state)} from {later.min():.4g} to {later.max():.4g}"
    return f"ends at {_level(result, state, -1)}"


def _start(model: Model, found: Sequence[Equilibrium], state: str, height: float) -> dict[str, float]:
    """The other states are interpolated between the equilibria."""
    ordered = sorted(found, key=lambda item: item.state[state])
    heights = [item.state[state] for item in ordered]
    start = {
        name: float(np.interp(height, heights, [item.state[name] for item in ordered]))
        for name in (model.states if found else ())
    }
    return start | {state: max(height, 0.0) if model.nonnegative else height}


def _duration(found: Sequence[Equilibrium], is_from_saddle: bool = False) -> float:
    slowest = [np.abs(item.eigenvalues).min(initial=np.inf) for item in found if not item.stable]
    slowest = [np.abs(item.eigenvalues.real).min(initial=np.inf) for item in found if item.stable] or slowest
    settling = SETTLING / min((rate for rate in slowest if 0 < rate < np.inf), default=0.1)
    spins = [z.imag for item in found for z in item.eigenvalues if z.real > 0 and z.imag > 0]
    if spins and not any(item.stable for item in found):
        settling = max(settling, TURNS * 2 * np.pi / max(spins))
    growths = [item.eigenvalues.real.max() for item in found if is_from_saddle and (item.eigenvalues.real > 0).any()]
    return float(f"{max(settling, SETTLING / min(growths, default=np.inf)):.1g}")
