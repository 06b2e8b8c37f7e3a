"""The explorer's time courses: from each side of the threshold, or from a point of the diagram or the portrait."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.analyses.equilibria import equilibria
from continuation.compiled.arrays import Vector
from continuation.errors import ComputationError, ContinuumError, InputError
from continuation.expressions.names import display
from continuation.model.model import Model, field_of, is_nonnegative
from continuation.model.periods import TURN
from continuation.outcomes.kinds import KINDS
from continuation.outcomes.statements import assignments
from continuation.results.diagram import Diagram, stable_spans
from continuation.results.records import Equilibrium, Point, number_name
from continuation.results.windows import Window
from continuation.studies.courses.integrator import integrator_for
from continuation.studies.courses.simulation import Simulation, has_settled, simulate, until_settled
from continuation.views.explorer.stable_states import value_range
from continuation.views.explorer.workbench import View, Workbench, forcing_period
from continuation.views.figures.shapes import is_at_threshold

SETTLING = 6  # time constants: how long a time course runs at first
DOUBLINGS = 5  # of that time, while it has not settled
HALVINGS = 12  # and while it cannot be followed to its end
TURNS = 16  # about a focus, or periods of a forcing: at first it runs for so many, which can still be told apart
ASIDE = 0.15  # of the window: how far from a bifurcation the runs on its two sides are
SAME = 1e-6  # of the window: points so close are one
NUDGE = 0.02  # of the diagram's height: how far from an equilibrium a run starts
FADED = 1e-6  # of its peak: a state that stays so low under forcing is said to have fallen, and not to oscillate


class Courses(NamedTuple):
    runs: dict[str, Simulation]  # each with one run, by its name in the legend
    sentence: str


class Launch(NamedTuple):
    """A run that is yet to be made."""

    model: Model
    equilibria: Sequence[Equilibrium]  # with any forcing set aside
    start: Mapping[str, float]


def from_point(bench: Workbench, view: View, x: float, y: float) -> Courses:
    return _one_run(bench, view.moved(x), y)


def from_start(bench: Workbench, view: View, start: Mapping[str, float], named: Sequence[str]) -> Courses:
    """Without any forcing, as in the portrait. Its sentence gives the states that are `named`."""
    model = bench.model_in(view)
    try:
        found = equilibria(model).equilibria
    except ContinuumError:
        found = ()
    (result,) = _settled([Launch(model, found, start)], _duration(found))
    place = assignments({name: start[name] for name in named})
    opening = f"{bench.timeless}, a" if bench.is_forced else "A"
    return Courses({f"from {place}": result}, f"{opening} run from {place} {_fate(result, view.state)}.")


def from_both_sides(bench: Workbench, view: View) -> Courses:
    """Of a saddle that parts two stable states; or else of R0 = 1; or else of the nearest bifurcation.

    A forced model has none of those, and gets one run.
    """
    model = bench.model_in(view)
    found = equilibria(model).equilibria
    is_forced = bench.forced_in(view) is not None
    if sum(item.stable for item in found) > 1 and not is_forced:
        with contextlib.suppress(InputError):  # it may have no saddle with room on both sides
            return _beside_saddle(model, found, view.state)
    diagram = bench.diagram(replace(view, cycles=False))[0]
    if is_forced:
        highest = max((item.state[view.state] for item in found), default=model.initial.get(view.state, 0.0))
        return _one_run(bench, view, highest + _nudge(diagram, view.state))
    return _beside_bifurcation(diagram, view.state)


def _one_run(bench: Workbench, view: View, height: float) -> Courses:
    model, forced, name = bench.model_in(view), bench.forced_in(view), view.axes[0]
    found = equilibria(model).equilibria
    period = forcing_period(forced) if forced else None
    launch = Launch(forced or model, found, _start(model, found, view.state, height))
    (result,) = _settled([launch], TURNS * period if period else _duration(found))
    if _has_faded(result, view.state):  # no equilibrium is known at which to stop, so it has run on for too long
        begin, sizes = result.time[0], np.abs(result.runs[0].state[view.state])
        needed = float(f"{2 * (result.time[sizes >= FADED * sizes.max()][-1] - begin):.2g}")
        result = simulate(launch.model, (begin, begin + needed), start=launch.start) if needed else result
    first, place = _first_value(result, view.state), assignments({name: model.parameters[name]})
    opening = f"Under the forcing, with {place}" if forced else f"With {place}"
    return Courses({f"from {first}": result}, f"{opening}, a run from {first} {_fate(result, view.state)}.")


def _beside_saddle(model: Model, found: Sequence[Equilibrium], state: str) -> Courses:
    duration = _duration(found, is_from_saddle=True)
    runs = simulate(model, (0, duration), straddle=True).runs[:2]
    starts = [{name: float(values[0]) for name, values in run.state.items()} for run in runs]
    sides = _settled([Launch(model, found, start) for start in sorted(starts, key=lambda x: -x[state])], duration)
    ends = ", and one ".join(f"from {_first_value(side, state)} {_fate(side, state)}" for side in sides)
    named = dict(zip(("above the threshold", "below the threshold"), sides, strict=True))
    return Courses(named, f"On the two sides of the unstable equilibrium, a run {ends}.")


def _beside_bifurcation(diagram: Diagram, state: str) -> Courses:
    name, (opening, values), launches = diagram.windows[0].name, _sides(diagram), {}
    for value in values:
        model = diagram.model.with_parameters({name: value})
        found = equilibria(model).equilibria
        lowest = min((item.state[state] for item in found), default=model.initial.get(state, 0.0))
        start = _start(model, found, state, lowest + _nudge(diagram, state))
        launches[assignments({name: value})] = Launch(model, found, start)
    duration = max(_duration(launch.equilibria) for launch in launches.values())
    runs = dict(zip(launches, _settled(list(launches.values()), duration), strict=True))
    ends = "; ".join(f"with {key}, a run {_fate(run, state)}" for key, run in runs.items())
    return Courses(runs, f"{opening}: {ends}.")


def _settled(launches: Sequence[Launch], duration: float) -> list[Simulation]:
    """Over one span, which is lengthened while some run has not settled."""
    begin = launches[0].model.ranges.get("t", (0.0,))[0] if launches[0].model.is_timed else 0.0
    span, end = Window("t", begin, begin + duration), begin
    for model, found, start in launches:
        integrator = integrator_for(model)
        longer, _ = until_settled(
            integrator, [integrator.point(start)], span, () if model.is_timed else found, DOUBLINGS
        )
        end = max(end, longer.high)
    return [_as_far_as_possible(launch, begin, end) for launch in launches]


def _as_far_as_possible(launch: Launch, begin: float, end: float) -> Simulation:
    """Beyond a fold a run may leave for infinity. That should not take the other run with it."""
    try:
        return simulate(launch.model, (begin, end), start=launch.start)
    except ComputationError as error:
        for halving in range(1, HALVINGS + 1):
            with contextlib.suppress(ComputationError):
                result = simulate(launch.model, (begin, begin + (end - begin) / 2**halving), start=launch.start)
                return replace(result, problems=(*result.problems, f"A run is cut short. {error}"))
        raise


def _sides(diagram: Diagram) -> tuple[str, list[float]]:
    """The parameter's values on the two sides, each no further than halfway to the next bifurcation."""
    (window,), name = diagram.windows, diagram.windows[0].name
    if not diagram.points:
        return "No bifurcation lies in the diagram", [diagram.model.parameters[name]]
    point = _telling_point(diagram)
    places = window.fraction([other.parameters[name] for other in diagram.points])
    centre = float(window.fraction(point.parameters[name]))
    below, above = (
        places[places < centre - SAME].max(initial=-np.inf),
        places[places > centre + SAME].min(initial=np.inf),
    )
    fractions = np.clip([max(centre - ASIDE, (centre + below) / 2), min(centre + ASIDE, (centre + above) / 2)], 0, 1)
    what = f"{number_name(point.strain)} = 1," if is_at_threshold(point) else f"the {KINDS[point.kind].name}"
    opening = f"On the two sides of {what} at {assignments(point.parameters)}"
    return opening, [float(f"{value:.6g}") for value in window.value(fractions)]


def _telling_point(diagram: Diagram) -> Point:
    """Of those at which a stable state ends: the threshold, or else the nearest."""
    (window,), name = diagram.windows, diagram.windows[0].name
    ends = window.fraction(np.concatenate([[], *(stable_spans(branch).ravel() for branch in diagram.branches)]))

    def rank(point: Point) -> tuple[bool, bool, float]:
        place = window.fraction(point.parameters[name])
        distance = abs(float(place - window.fraction(diagram.model.parameters[name])))
        return not (np.abs(ends - place) < SAME).any(), not is_at_threshold(point), distance

    return min(diagram.points, key=rank)


def _first_value(result: Simulation, state: str) -> str:
    return assignments({state: float(f"{result.runs[0].state[state][0]:.4g}")})


def _fate(result: Simulation, state: str) -> str:
    """Where a run happens to stop tells nothing."""
    run, times = result.runs[0], result.time
    if run.reaches is not None:
        item = result.equilibria[run.reaches]
        level = assignments({state: item.state[state]})
        if item.stable:
            return f"settles at {level}"
        return f"is still beside the unstable equilibrium with {level} at t = {times[-1]:g}"
    late = _last_quarter(result, state)
    if _has_faded(result, state):
        return f"has fallen to {assignments({state: float(f'{late[-1]:.2g}')})} by t = {times[-1]:g}"
    if has_settled(result.model, result.equilibria, times, np.column_stack(list(run.state.values()))):
        swing = f"{'from' if np.ptp(late) else 'at'} {value_range(late.min(), late.max())}"
        return f"still oscillates, with {display(state)} {swing}"
    return f"is not seen to settle by t = {times[-1]:g}"


def _last_quarter(result: Simulation, state: str) -> Vector:
    return result.runs[0].state[state][result.time >= result.time[-1] - np.ptp(result.time) / 4]


def _has_faded(result: Simulation, state: str) -> bool:
    peak = np.abs(result.runs[0].state[state]).max()
    return result.model.is_timed and bool(np.abs(_last_quarter(result, state)).max() < FADED * peak)


def _nudge(diagram: Diagram, state: str) -> float:
    heights = np.concatenate([[], *(branch.state[state] for branch in diagram.branches)])
    return NUDGE * (float(np.ptp(heights)) if len(heights) else 0.0) or NUDGE


def _start(model: Model, found: Sequence[Equilibrium], state: str, height: float) -> dict[str, float]:
    """The other states are interpolated between the equilibria. A strain that began absent could never invade."""
    ordered = sorted(found, key=lambda item: item.state[state])
    heights = [item.state[state] for item in ordered]
    start = {
        name: float(np.interp(height, heights, [item.state[name] for item in ordered]))
        for name in (model.states if found else ())
    }
    for name in model.epidemic.infected if model.epidemic and found else ():
        start[name] = start[name] or NUDGE * max(item.state[name] for item in found)
    start[state] = max(height, 0.0) if is_nonnegative(model)[model.states.index(state)] else height
    return _with_totals_kept(model, start, state) if found else start


def _with_totals_kept(model: Model, start: Mapping[str, float], state: str) -> dict[str, float]:
    """Make up each conserved total from its largest other state, or the run would have other equilibria."""
    field, kept = field_of(model), dict(start)
    for law, total in reversed(list(zip(field.laws, field.totals, strict=True))):
        variables = [*kept.values(), *model.parameters.values()]
        weights = {model.states[k]: float(weight) for k, weight in field.weights(law, variables).items()}
        excess = sum(weight * kept[name] for name, weight in weights.items()) - model.parameters[total]
        donor = max((name for name in weights if name != state), key=lambda k: abs(weights[k] * kept[k]), default=state)
        kept[donor] -= excess / weights[donor]
        if is_nonnegative(model)[model.states.index(donor)] and kept[donor] < 0:
            raise InputError(f"No run starts at {assignments({state: start[state]})}: the total {total} is too small.")
    return kept


def _duration(found: Sequence[Equilibrium], is_from_saddle: bool = False) -> float:
    decays = [max(-z.real, SETTLING * abs(z.imag) / (TURNS * TURN)) for e in found if e.stable for z in e.eigenvalues]
    rates = decays or [np.abs(item.eigenvalues).min(initial=np.inf) for item in found]
    settling = SETTLING / min((rate for rate in rates if 0 < rate < np.inf), default=0.1)
    spins = [z.imag for item in found for z in item.eigenvalues if z.real > 0 and z.imag > 0]
    if spins and not any(item.stable for item in found):
        settling = max(settling, TURNS * TURN / max(spins))
    growths = [item.eigenvalues.real.max() for item in found if is_from_saddle and (item.eigenvalues.real > 0).any()]
    return float(f"{max(settling, SETTLING / min(growths, default=np.inf)):.1g}")
