"""What the explorer computes for one setting of its controls."""

import contextlib
import functools
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuation.analyses.critical import critical, telling_parameter
from continuation.analyses.cycle_diagram import follow_cycles
from continuation.analyses.diagram import diagram_of
from continuation.analyses.regions import regions
from continuation.analyses.surface import surface
from continuation.analyses.widening import is_one_region, surroundings
from continuation.branches.branches import trace_branches
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import ContinuationError, InputError
from continuation.expressions.names import display
from continuation.model.model import Model, Number, clock_names, from_dict, state_name
from continuation.model.schedules import with_time_fixed
from continuation.outcomes.statements import counted
from continuation.readers.reader import Source, as_model
from continuation.results.diagram import Diagram, stable_spans
from continuation.results.regions import Regions
from continuation.results.windows import Vary, Window, as_vary, ranged_parameters, read_request
from continuation.studies.exact.comparison import descartes
from continuation.survey.waypoints import label_of
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics
from continuation.views.figures.shapes import is_at_threshold
from continuation.views.reporting.overview import PATIENCE, legible

EDGE = 1e-9  # of the window: cycles are counted so far inside it, since their branches stop at its ends


@dataclass(frozen=True)
class View:
    """The controls: the values that were changed, as typed; the parameters on the axes; and the state shown."""

    values: Mapping[str, str]
    axes: Sequence[str]
    state: str
    cycles: bool = False  # whether the diagram has its periodic orbits


class Workbench:
    """A model with its schedules set aside and t at its start, the `windows` of its sliders, and the `first` view."""

    def __init__(self, source: Source, values: Mapping[str, Number]) -> None:
        self._origin, self._given = None if isinstance(source, Model) else os.fspath(source), dict(values)
        model = from_dict(as_model(source).with_parameters(values).to_dict() | {"schedules": None})
        self.model = model = (
            from_dict(with_time_fixed(model.to_dict(), model.parameters["t"])) if clock_names(model) else model
        )
        if not model.parameters:
            raise InputError(f"{model.name}: there is nothing to explore without [parameters].")
        self.notes = check_split(model)  # on the model, whatever the view
        ranged = ranged_parameters(model)
        leading = [model.epidemic and model.epidemic.transmission, ranged and telling_parameter(model)]
        names = dict.fromkeys([*(name for name in leading if isinstance(name, str)), *ranged, *model.parameters])
        self.windows = {name: self._slider_window(name) for name in names}
        self.first = View({}, list(names)[:3], state_name(model, None))
        self._kept = functools.lru_cache(8)(lambda analysis, model, windows: analysis(model, as_vary(windows)))

    def model_in(self, view: View) -> Model:
        return self.model.with_parameters(view.values)

    def windows_in(self, view: View, count: int) -> tuple[Window, ...]:
        """The first few axes, widened to hold any value that was typed."""
        if len(set(view.axes[:count])) < count:
            needs = "Choose" if len(self.windows) >= count else "The model does not have"
            raise InputError(f"{needs} {count} different parameters for this view's axes.")
        values = self.model_in(view).parameters
        return tuple(_holding(self.windows[name], values[name]) for name in view.axes[:count])

    def diagram(self, view: View) -> tuple[Diagram, str]:
        """The diagram, and a sentence on where the model stands in it."""
        (window,), model = self.windows_in(view, 1), self.model_in(view)
        branches = trace_branches(Dynamics(model, [window]), window, MAX_STEP)
        result = self._along(_diagram_with_cycles, view, 1) if view.cycles else diagram_of(branches)
        value, name = model.parameters[window.name], display(window.name)
        number = Threshold.on(branches).along(branches.dynamics.point[None])[0]
        lines = [f"R0 = {number:.4g}."] if np.isfinite(number) else []
        lines.append(f"Region: {label_of(branches.dynamics, branches.at(value))[0]}{_stable_cycles(result, value)}.")
        if folds := [special.point[branches.index] for special in branches.folds()]:
            fold = min(folds, key=lambda fold: abs(fold - value))
            side = "above" if value > fold else "below"
            lines.append(f"{name} is {abs(value - fold):.3g} {side} the fold at {name} = {fold:.6g}.")
        else:
            lines.append(f"There is no fold for {window}.")
        turns = [p.direction for p in result.points if p.direction and is_at_threshold(p)]
        return result, " ".join([*lines, *(f"The bifurcation at R0 = 1 is {turn}." for turn in turns[:1])])

    def picture(self, view: View, count: int) -> Any:
        """The region map or the surface."""
        return self._along(_map_with_surroundings if count == 2 else surface, view, count)

    def _along(self, analysis: Callable[[Model, Vary], Any], view: View, count: int) -> Any:
        """An analysis over the first few axes. Moving along those does not compute it again."""
        windows = self.windows_in(view, count)
        held = {name: value for name, value in view.values.items() if name not in view.axes[:count]}
        result = self._kept(analysis, self.model.with_parameters(held), windows)
        return replace(result, model=self.model_in(view))

    def onset(self, view: View) -> str:
        epidemic = self.model.epidemic
        names = [name for name in view.axes if epidemic and epidemic.transmission not in (None, name)]
        if not names:
            return ""
        result = critical(self.model_in(view), as_vary(self.windows_in(replace(view, axes=names), 1)), cycles=False)
        value = "" if result.onset is None else f"{display(names[0])}_c = {result.onset:.6g}. "
        return " ".join([value + result.findings[0], *(f"Incomplete: {problem}" for problem in result.problems)])

    def comparison(self, view: View) -> str:
        try:
            result = descartes(self.model_in(view), time_limit=PATIENCE)
        except ContinuationError as error:
            return f"No Descartes comparison: {str(error).partition(': ')[2]}"
        if result.agree is None:
            return " ".join(result.sentences())
        verdict, which = "agrees" if result.agree else "DISAGREES", f"with {display(result.variable)} > 0"
        counts = f"exact algebra counts {result.endemic} and continuation finds {result.numerical}"
        return f"The Descartes comparison {verdict}: of equilibria {which}, {counts}."

    def reproduction(self, view: View) -> tuple[str, str]:
        """The commands, and the Python, that draw these views."""
        typed = {name: str(value).strip() for name, value in (self._given | dict(view.values)).items()}
        settings = [word for name, value in typed.items() for word in ("--set", f"{name}={value}")]
        commands, python = [], ["import continuation as ct"]
        python.append(f"model = {f'ct.load({self._origin!r})' if self._origin else 'model'}")
        python[-1] += f".with_parameters({typed!r})" if typed else ""
        for count, command in enumerate(("diagram", "regions", "surface"), 1):
            if len(set(view.axes[:count])) == count:
                vary = as_vary(self.windows_in(view, count))
                flags, options = (["--cycles"], ", cycles=True") if view.cycles and count == 1 else ([], "")
                shown, height = (["--y", view.state], f", y={view.state!r}") if count == 1 else ([], "")
                ranges = [word for name, ends in vary.items() for word in ("--vary", f"{name}={_range(ends)}")]
                opening = ["continuation", command, self._origin or "MODEL"]
                commands.append(shlex.join([*opening, *ranges, *flags, *settings, *shown, "--out", "out"]))
                python.append(f"ct.plot(ct.{command}(model, {vary!r}{options}){height})")
        return "\n".join(commands), "\n".join(python)

    def _slider_window(self, name: str) -> Window:
        value = self.model.parameters[name]
        if name not in self.model.ranges:
            low, high = sorted(float(f"{end:.3g}") for end in (value / 10, value * 10))
            return Window(name, low, high, value > 0) if value else Window(name, -float(not self.model.nonnegative), 1)
        (window,) = read_request(self.model, name, [1])[1]
        if window.starts_near_zero and self.model.epidemic:
            with contextlib.suppress(ContinuationError):  # the page will show the cause
                window = legible(window, critical(self.model, name, cycles=False))
        return _holding(window, value)


def _map_with_surroundings(model: Model, vary: Vary) -> Regions:
    result = regions(model, vary)
    return (
        replace(result, notes=(*result.notes, surroundings(result, regions).sentence))
        if is_one_region(result)
        else result
    )


def _diagram_with_cycles(model: Model, vary: Vary) -> Diagram:
    (window,) = read_request(model, vary, [1])[1]
    found = trace_branches(Dynamics(model, [window]), window, MAX_STEP)
    return diagram_of(found, (), follow_cycles(found, MAX_STEP, None))


def _stable_cycles(result: Diagram, value: float) -> str:
    """What a region's label, which tells of equilibria only, leaves out."""
    if result.cycle_branches is None:
        return ""
    low, high = np.vstack([np.empty((0, 2)), *map(stable_spans, result.cycle_branches)]).T
    window = result.windows[0]
    place = float(np.clip(window.fraction(value), EDGE, 1 - EDGE))
    count = int(((window.fraction(low) < place) & (place <= window.fraction(high))).sum())
    return f", plus {counted(count, 'stable cycle')}" if count else ", and no stable cycle"


def _holding(window: Window, value: float) -> Window:
    low, high = min(window.low, value), max(window.high, value)
    return Window(window.name, low, high, window.log and low > 0)


def _range(ends: Sequence[Any]) -> str:
    return ":".join(map(str, ends))
