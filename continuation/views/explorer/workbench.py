"""What the explorer computes for one setting of its controls."""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from continuation.analyses.critical import critical, telling_parameter
from continuation.analyses.cycle_diagram import follow_cycles
from continuation.analyses.delayed import as_ordinary
from continuation.analyses.diagram import diagram, diagram_of
from continuation.analyses.regions import regions
from continuation.analyses.surface import surface
from continuation.analyses.timed import forced_model
from continuation.analyses.widening import is_one_region, surroundings
from continuation.branches.branches import trace_branches
from continuation.collocation.forcing import find_forcing
from continuation.deadlines import TimeLimit
from continuation.epidemic.split import check_split
from continuation.errors import ContinuationError, InputError
from continuation.expressions.names import display, listed
from continuation.model.model import Model, clock_names, field_of, from_dict, has_delays, rates_use_time, state_name
from continuation.model.schedules import builds_on_value, with_time_fixed
from continuation.results.diagram import Diagram
from continuation.results.regions import Regions
from continuation.results.windows import Vary, Window, as_vary, ranged_parameters, read_request
from continuation.studies.exact.comparison import descartes
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics
from continuation.views.explorer.origin import Origin
from continuation.views.explorer.standing import standing
from continuation.views.reporting.overview import PATIENCE, legible


@dataclass(frozen=True)
class View:
    """The controls: the values that were changed, as typed; the parameters on the axes; and the state shown."""

    values: Mapping[str, str]
    axes: Sequence[str]
    state: str
    cycles: bool = False  # whether the diagram has its periodic orbits

    def moved(self, value: float) -> "View":
        """With the diagram's parameter at another value."""
        return replace(self, values={**self.values, self.axes[0]: repr(value)})


class Workbench:
    """A `model` with its schedules set aside and t at its start, the `windows` of its sliders, and the `first` view.

    If the model as `given` has a periodic forcing, it `is_forced`, and its cycles and time courses follow that.
    """

    def __init__(self, origin: Origin) -> None:
        self.origin, self.given = origin, origin.load()
        self.is_forced = forced_model(self.given, (), None) is not None
        model = from_dict(self.given.to_dict() | {"schedules": None})
        self.model = model = (
            from_dict(with_time_fixed(model.to_dict(), model.parameters["t"])) if clock_names(model) else model
        )
        if not model.parameters:
            raise InputError(f"{model.name}: there is nothing to explore without [parameters].")
        self.notes = check_split(model)  # on the model, whatever the view
        ranged = ranged_parameters(model)
        leading = [model.epidemic and model.epidemic.transmission, ranged and telling_parameter(model)]
        names = list(dict.fromkeys([*(name for name in leading if isinstance(name, str)), *ranged, *model.parameters]))
        if self.is_forced:  # to vary a parameter would replace such a schedule
            names.sort(key=lambda name: not builds_on_value(name, self.given.schedules.get(name, name)))
        self.windows = {name: self._slider_window(name) for name in names}
        self.first = View({}, names[:3], state_name(model, None), forcing_period(self.given) is not None)
        self._kept = functools.lru_cache(8)(lambda analysis, model, windows: analysis(model, as_vary(windows)))

    @property
    def timeless(self) -> str:
        """How `model` differs from the one given, as the opening of a sentence; or nothing."""
        changes = ["the schedules set aside"] if self.given.schedules else []
        if rates_use_time(self.given):
            changes.append(f"t held at {self.given.parameters['t']:g}")
        return f"With {listed(changes)}" if changes else ""

    def model_in(self, view: View) -> Model:
        return self.model.with_parameters(view.values)

    def forced_in(self, view: View) -> Model | None:
        """The model with its forcing, unless it has none or a value has replaced that."""
        if not self.is_forced:
            return None
        model = self.given.with_parameters(view.values)
        return model if forced_model(model, (), None) else None

    def totals(self, view: View) -> dict[str, float]:
        """The conserved totals, which may follow other parameters."""
        values = self.model_in(view).parameters
        return {name: values[name] for name in field_of(self.model).totals if name in self.windows}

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
        branches = trace_branches(Dynamics(as_ordinary(model, [window]), [window]), window, MAX_STEP)
        if view.cycles:
            result = self._along(_diagram_with_cycles, self.given if self.is_forced else self.model, view, 1)
        elif has_delays(model):
            result = self._along(diagram, self.model, view, 1)
        else:
            result = diagram_of(branches)
        sentence = standing(result, branches)
        return result, f"{self.timeless}: {sentence}" if self.is_forced and not result.forcing_period else sentence

    def picture(self, view: View, count: int) -> Any:
        """The region map or the surface."""
        return self._along(_map_with_surroundings if count == 2 else surface, self.model, view, count)

    def _along(self, analysis: Callable[[Model, Vary], Any], model: Model, view: View, count: int) -> Any:
        """An analysis over the first few axes. Moving along those does not compute it again, unless a total moves."""
        windows, axes, moved = self.windows_in(view, count), view.axes[:count], model.with_parameters(view.values)
        held = model.with_parameters({name: value for name, value in view.values.items() if name not in axes})
        is_same = all(value == moved.parameters[name] for name, value in held.parameters.items() if name not in axes)
        return replace(self._kept(analysis, held if is_same else moved, windows), model=moved)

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
        counts = [count for count in (1, 2, 3) if len(set(view.axes[:count])) == count]
        views = [self.windows_in(view, count) for count in counts]
        return self.origin.reproduction(self.model, view.values, views, view.state, view.cycles)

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


def forcing_period(model: Model) -> float | None:
    """None if the model has no forcing, or one that does not repeat."""
    with contextlib.suppress(InputError):
        if timed := forced_model(model, (), None):
            return find_forcing(timed, [], None).period()
    return None


def _map_with_surroundings(model: Model, vary: Vary) -> Regions:
    result = regions(model, vary)
    return (
        replace(result, notes=(*result.notes, surroundings(result, regions).sentence))
        if is_one_region(result)
        else result
    )


def _diagram_with_cycles(model: Model, vary: Vary) -> Diagram:
    if has_delays(model):
        return diagram(model, vary, cycles=True)
    (window,) = read_request(model, vary, [1])[1]
    found = trace_branches(Dynamics(model, [window]), window, MAX_STEP)
    return diagram_of(found, (), follow_cycles(found, MAX_STEP, None, TimeLimit(None)))


def _holding(window: Window, value: float) -> Window:
    low, high = min(window.low, value), max(window.high, value)
    return Window(window.name, low, high, window.log and low > 0)
