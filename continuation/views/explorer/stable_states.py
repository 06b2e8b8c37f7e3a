"""What is stable at one setting of the parameters, with its values. The equilibria do not wait for the cycles."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from continuation.analyses.cycles import cycles
from continuation.analyses.equilibria import Equilibria, equilibria
from continuation.errors import ContinuationError
from continuation.model.model import Model
from continuation.orbits.scope import obstacle
from continuation.outcomes.statements import assignments, counted
from continuation.results.records import Cycle
from continuation.views.explorer.standing import has_hopf_point
from continuation.views.explorer.workbench import View, Workbench

DIGITS = range(4, 10)  # of a value: the fewest that tell the ends of a cycle's range apart


class Listing(NamedTuple):
    sentence: str
    rows: Sequence[Sequence[str]] = ()  # a name, and the value of each state
    notes: Sequence[str] = ()
    problems: Sequence[str] = ()


def stable_equilibria(bench: Workbench, view: View, x: float | None = None) -> Listing:
    """At the sliders' values, or with the diagram's parameter at `x`."""
    there = view if x is None else view.moved(x)
    model = bench.model_in(there)
    opening = f"With {assignments({name: model.parameters[name] for name in view.axes[:2]})}"
    if x is not None:
        opening += ", where the diagram was clicked"
    if bench.forced_in(there):
        return Listing(f"{opening}, the model is forced.")
    result = equilibria(model)
    rows = [
        [f"{_infection(model, item.state)}equilibrium", *(f"{item.state[name]:.6g}" for name in model.states)]
        for item in result.equilibria
        if item.stable
    ]
    found = counted(len(rows), "stable equilibrium", "stable equilibria")
    return Listing(f"{opening}, found {found}.", rows, result.notes, result.problems)


def stable_cycles(bench: Workbench, view: View, x: float | None = None) -> Listing:
    """At the same values. It does not repeat the remarks on the equilibria."""
    there = view if x is None else view.moved(x)
    if forced := bench.forced_in(there):
        result, said = cycles(forced), set()
    else:
        here = equilibria(bench.model_in(there))
        if not (view.cycles or _may_have_cycles(bench, view, here)):
            return Listing("Cycles were not sought; “Follow cycles” seeks them.")
        result, said = cycles(here.model), {*here.notes, *here.problems}
    rows = [_cycle_row(result.model, cycle) for cycle in result.cycles if cycle.stable]
    sentence = f"Found {counted(len(rows), 'stable cycle')}."
    if gap := obstacle(result.model):
        sentence, said = str(gap), {*said, str(gap)}
    elif result.periodic_R0 is not None:
        sentence += f" The periodic R0 is {result.periodic_R0:.6g}."
    notes, problems = ([line for line in lines if line not in said] for lines in (result.notes, result.problems))
    return Listing(sentence, rows, notes, problems)


def _may_have_cycles(bench: Workbench, view: View, here: Equilibria) -> bool:
    """They are slow to find, so without the switch they are sought only on some sign of them."""
    if not any(item.stable for item in here.equilibria):
        return True
    if any(z.real > 0 and z.imag > 0 for item in here.equilibria for z in item.eigenvalues):
        return True
    with contextlib.suppress(ContinuationError):  # the diagram shows the cause
        return has_hopf_point(bench.diagram(replace(view, cycles=False))[0])
    return False


def _infection(model: Model, state: Mapping[str, Any]) -> str:
    if not model.epidemic:
        return ""
    return "endemic " if any(np.any(state[name]) for name in model.epidemic.infected) else "disease-free "


def _cycle_row(model: Model, cycle: Cycle) -> list[str]:
    ranges = (value_range(cycle.state[name].min(), cycle.state[name].max()) for name in model.states)
    return [f"{_infection(model, cycle.state)}cycle of period {cycle.period:.4g}", *ranges]


def value_range(low: float, high: float) -> str:
    for digits in DIGITS:
        if f"{low:.{digits}g}" != f"{high:.{digits}g}":
            return f"{low:.{digits}g} to {high:.{digits}g}"
    return f"{low:.6g}"
