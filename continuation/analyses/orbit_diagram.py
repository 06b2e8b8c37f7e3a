"""The part of a diagram that simulations make: the settled values against the parameter, and their exponents."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from continuation import progress
from continuation.compiled.arrays import Matrix, Vector
from continuation.model.model import Model
from continuation.orbits.cycle_set import CycleSet
from continuation.orbits.simulated.sweeps import Column, OrbitSweeps, Reached
from continuation.outcomes.statements import Finding, Gap, ParameterValues, Stated
from continuation.results.diagram import DiagramCycles
from continuation.results.records import finite, frozen
from continuation.results.runs import OrbitRun, RunKind
from continuation.vector_field import Dynamics

MOST_BLANK = 2  # values in a row at which no run settles, as happens beside a bifurcation; more are a gap
FAILURES = {
    RunKind.UNSETTLED: Finding.RUNS_UNSETTLED,
    RunKind.LEFT: Finding.RUNS_LEAVE,
    RunKind.TOO_DEEP: Finding.RUNS_TOO_DEEP,
}


def with_orbits(part: DiagramCycles, traced: CycleSet, model: Model, name: str, samples: int) -> DiagramCycles:
    """The values are the middles of equal parts of the window. `model` and `name` are as the user gave them."""
    values = traced.window.value((np.arange(samples) + 0.5) / samples)
    with progress.stage("Simulating the orbit diagram"):
        columns = OrbitSweeps(traced, values, len(model.states)).columns()
    runs = tuple(
        _public_run(reached, {name: column.value}, model, traced.dynamics)
        for column in columns
        for reached in column.reached
    )
    notes = [*part.notes, *_notes(runs, name)]
    if part.problems:
        notes.append(Finding.DOTS_STAND_ALONE())
    return part._replace(runs=runs, notes=notes, problems=[*part.problems, *_gaps(columns, name)])


def _public_run(reached: Reached, place: dict[str, float], model: Model, dynamics: Dynamics) -> OrbitRun:
    run = reached.settled
    if not run.kind.is_attractor:
        return OrbitRun(run.kind, place)
    maxima = {
        state: frozen(_reported_peaks(dynamics, k, run.maxima[k], run.last)) for k, state in enumerate(model.states)
    }
    samples = _reported(dynamics, run.stroboscopic).T.copy() if len(run.stroboscopic) else np.empty((0, 0))
    stroboscopic = dict(zip(model.states, frozen(samples), strict=False))
    exponent, error = map(finite, run.exponent)
    return OrbitRun(run.kind, place, exponent, error, finite(run.period), reached.is_on_branch, maxima, stroboscopic)


def _reported(dynamics: Dynamics, states: Matrix) -> Matrix:
    """With any angles as users see them."""
    points = np.tile(dynamics.point, (len(states), 1))
    points[:, : dynamics.n] = states
    return dynamics.angles.reported(points)[:, : dynamics.n]


def _reported_peaks(dynamics: Dynamics, k: int, peaks: Vector, state: Vector) -> Vector:
    if not (len(peaks) and dynamics.angles.periods[k]):
        return peaks.copy()
    states = np.tile(state, (len(peaks), 1))
    states[:, k] = peaks
    return _reported(dynamics, states)[:, k].copy()


def _notes(runs: Sequence[OrbitRun], name: str) -> Iterator[Stated]:
    if loose := [run.parameters[name] for run in runs if run.on_branch is False]:
        yield Finding.RUNS_OFF_BRANCHES(values=ParameterValues(name, loose))
    regular = {run.parameters[name] for run in runs if run.kind in (RunKind.EQUILIBRIUM, RunKind.CYCLE)}
    if beside := regular & {run.parameters[name] for run in runs if run.kind == RunKind.CHAOS}:
        yield Finding.CHAOS_MAY_PASS(values=ParameterValues(name, list(beside)))
    for kind, finding in FAILURES.items():
        if values := [run.parameters[name] for run in runs if run.kind == kind]:
            yield finding(count=len(values), values=ParameterValues(name, values))
    if stiff := [run.parameters[name] for run in runs if run.kind.is_attractor and run.exponent is None]:
        yield Finding.EXPONENT_UNMEASURED(values=ParameterValues(name, stiff))


def _gaps(columns: Sequence[Column], name: str) -> Iterator[Stated]:
    if unconfirmed := [column.value for column in columns if not column.is_confirmed]:
        yield Gap.RUN_CONTRADICTS_CYCLE(values=ParameterValues(name, unconfirmed))
    stretches = (list(group) for is_blank, group in itertools.groupby(columns, _is_blank) if is_blank)
    blank = [column.value for each in stretches if len(each) > min(MOST_BLANK, len(columns) - 1) for column in each]
    if blank:
        yield Gap.NO_RUN_SETTLES(count=len(blank), values=ParameterValues(name, blank))


def _is_blank(column: Column) -> bool:
    """That every run leaves is an answer."""
    kinds = {reached.settled.kind for reached in column.reached}
    return kinds != {RunKind.LEFT} and not any(kind.is_attractor for kind in kinds)
