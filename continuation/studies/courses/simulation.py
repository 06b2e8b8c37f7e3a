"""Time courses."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from continuation import progress
from continuation.analyses.equilibria import equilibria
from continuation.compiled.arrays import Matrix, Vector
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.expressions.scope import located, read_number
from continuation.model.model import Model, from_dict, state_name
from continuation.model.sections import read_range, read_table
from continuation.outcomes.statements import assignments
from continuation.readers.reader import Source, as_model
from continuation.results.records import Equilibrium, frozen
from continuation.results.result import Result, Table, column_table
from continuation.results.windows import Window
from continuation.studies.courses.integrator import Integrator, whole_years
from continuation.vector_field import Dynamics, Faces
from continuation.vector_field.dynamics import bounds_of

Start = Mapping[str, float | str]

SPAN = (0.0, 100.0)  # where the model gives t no range
ARRIVED = 0.01  # of each state's largest value: a run that ends so near an equilibrium is said to reach it


@dataclass(frozen=True, eq=False)
class Run:
    state: Mapping[str, Vector]
    outputs: Mapping[str, Vector]
    yearly: Mapping[str, Vector]  # each output's total over the unit of time that starts at each of `years`
    R_eff: Vector | None
    reaches: int | None  # the index of the equilibrium at which it ends


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Result):
    command = "simulate"
    time: Vector
    years: Vector
    R0: Vector | None
    runs: tuple[Run, ...]
    equilibria: tuple[Equilibrium, ...]  # none while schedules move the parameters

    def sentences(self) -> list[str]:
        lines, shown = [], state_name(self.model, None)
        for number, run in enumerate(self.runs, 1):
            last = assignments({name: values[-1] for name, values in list(run.state.items())[:8]})
            first = f"{assignments({shown: run.state[shown][0]})} at t = {self.time[0]:g}"
            lines.append(f"Run {number}, from {first}, has {last} at t = {self.time[-1]:g}.")
            if run.reaches is not None:
                item = self.equilibria[run.reaches]
                kind = "stable" if item.stable else "unstable"
                lines[-1] += f" It is at the {kind} equilibrium with {assignments({shown: item.state[shown]})}."
        if (
            len({run.reaches for run in self.runs if run.reaches is not None and self.equilibria[run.reaches].stable})
            > 1
        ):
            lines.append("With the same parameters, the runs end in different stable states.")
        return lines

    def tables(self) -> dict[str, Table]:
        numbers = {} if self.R0 is None else {"R0": self.R0}
        columns = [
            {"t": self.time, **run.state, **run.outputs, **numbers, **({"R_eff": run.R_eff} if numbers else {})}
            for run in self.runs
        ]
        tables = {"course": column_table(["run", *columns[0]], [((), list(run.values())) for run in columns])}
        if self.model.outputs:
            totals = [((), [self.years, *run.yearly.values()]) for run in self.runs]
            tables["yearly"] = column_table(["run", "year", *self.model.outputs], totals)
        return tables


def simulate(
    model: Source,
    time: Sequence[float] | None = None,
    *,
    start: Start | Sequence[Start] | None = None,
    straddle: bool = False,
    hold: bool = False,
    points: int = 401,
) -> Simulation:
    """Integrate the model over `time`, by default the range of t, following its schedules.

    Each mapping in `start` changes some initial states and gives one run. `straddle` gives a run from each side of
    every saddle instead. With `hold`, the schedules stay at their values at the start.
    """
    span, model, first = prepare(as_model(model), time, hold)
    if not isinstance(points, int) or not 2 <= points <= 10**7:
        raise InputError(f"points must be a whole number from 2 to 10,000,000, not {points!r}.")
    with progress.stage("Simulating"), quiet_solver():
        mistake = _mistake_in(model)
        found, notes = _equilibria(from_dict(model.to_dict() | {"epidemic": None}) if mistake else model)
        starts = [
            read_start(model, item)
            for item in ([start or {}] if start is None or isinstance(start, Mapping) else start)
        ]
        integrator = Integrator(model)
        origins = [
            integrator.point(first | item) for item in (_straddling(model, found) if straddle else starts or [{}])
        ]
        times, years = np.linspace(span.low, span.high, points), whole_years(span.low, span.high)
        grid = np.union1d(times, years if model.outputs else [])
        courses = [integrator.run(point, grid) for point in origins]
        numbers, effective = _reproduction(
            integrator, span, times, [rows[np.searchsorted(grid, times)] for rows in courses], bool(mistake)
        )
    runs, outputs, n = [], list(model.outputs), len(model.states)
    for point, rows, r_eff in zip(origins, courses, effective, strict=True):
        states = rows[np.searchsorted(grid, times), :n]
        states = np.where((states < 0) & (states > -1e-12 * np.abs(states).max()) & model.nonnegative, 0.0, states)
        totals = np.diff(rows[np.searchsorted(grid, years if outputs else []), n:], axis=0)
        values = integrator.named(outputs, point, times, states)
        named = (
            dict(zip(names, frozen(part.T), strict=True))
            for names, part in ((model.states, states), (outputs, values), (outputs, totals))
        )
        runs.append(Run(next(named), next(named), next(named), r_eff, _reached(found, states)))
    return Simulation(
        model=model,
        time=frozen(times),
        years=frozen(years[:-1]),
        R0=numbers,
        runs=tuple(runs),
        equilibria=found,
        notes=(*notes, *mistake),
    )


def _mistake_in(model: Model) -> list[str]:
    """A mistake in [epidemic] leaves a simulation without R0, and no more."""
    try:
        if model.epidemic:
            check_split(model)
    except InputError as error:
        return [f"R0 is left out. {error}"]
    return []


def prepare(model: Model, time: Sequence[float] | None, hold: bool) -> tuple[Window, Model, dict[str, float]]:
    """The span, the model to run over it, and the states at its start if those are not [initial].

    [initial] holds at the low end of the range of t, so a model that changes is first run up to a later start.
    """
    with located(f"{model.name}, time"):
        span = Window("t", *read_range(model.ranges.get("t", SPAN) if time is None else time)[:2])
    first, origin = {}, model.ranges.get("t", (span.low,))[0]
    if origin < span.low and model.is_timed:
        integrator = Integrator(model)
        with quiet_solver():
            states = integrator.run(integrator.point(), np.array([origin, span.low]))[-1].tolist()
        pivots = {model.states[law.pivot] for law in integrator.field.laws if not law.hidden}
        first = {name: value for name, value in zip(model.states, states, strict=False) if name not in pivots}
    return span, model.at(span.low) if hold and model.is_timed else model, first


@contextmanager
def quiet_solver() -> Iterator[None]:
    """The integrator raises our own error on failure, so scipy's warning adds nothing."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda", UserWarning)
        yield


def read_start(model: Model, start: Start) -> dict[str, float]:
    return {
        state_name(model, name): float(value)
        for name, value in read_table(start, read_number, model.name, "start").items()
    }


def _equilibria(model: Model) -> tuple[tuple[Equilibrium, ...], tuple[str, ...]]:
    try:
        return () if model.is_timed else equilibria(model).equilibria, ()
    except InputError as error:  # a continuum is no obstacle to a simulation
        return (), (f"No equilibria are marked: {str(error).partition(': ')[2]}",)


def _straddling(model: Model, found: Sequence[Equilibrium]) -> list[dict[str, float]]:
    """A start a little to each side of every equilibrium that has one unstable direction."""
    dynamics, low, starts = Dynamics(model), bounds_of(model)[0], []
    for item in (item for item in found if (item.eigenvalues.real > 0).sum() == 1):
        state = np.array(list(item.state.values()))
        values, vectors = np.linalg.eig(dynamics.jacobian(dynamics.moved(item.state).point)[:, : len(state)])
        direction = vectors[:, np.argmax(values.real)].real
        direction *= 0.2 / np.abs(direction / np.where(state != 0, state, 1e-3 * (np.abs(state).max() or 1.0))).max()
        sides = [
            side
            for side in (state - direction, state + direction)
            if (side >= low - 1e-12 * np.abs(direction).max()).all()
        ]
        starts += (
            [dict(zip(model.states, np.maximum(side, low).tolist(), strict=True)) for side in sides]
            if len(sides) == 2
            else []
        )
    if not starts:
        cure = " Freeze time with --at." if model.is_timed else ""
        raise InputError(f"{model.name}: there is no saddle to start on both sides of.{cure}")
    return starts


def _reproduction(
    integrator: Integrator, span: Window, times: Vector, courses: Sequence[Matrix], is_mistaken: bool
) -> tuple[Vector | None, list[Vector | None]]:
    """R0, and each run's R_eff: R0 times the new infections, over what the same infected would cause with no others."""
    if not integrator.model.epidemic or is_mistaken:
        return None, [None] * len(courses)
    dynamics, field = Dynamics(integrator.model), integrator.field
    threshold = Threshold(dynamics, Faces(dynamics, [span]), [span])
    if not threshold.defined:
        return None, [None] * len(courses)
    points, infected = np.tile(dynamics.point, (len(times), 1)), sorted(field.infected)
    points[:, field.index["t"]] = times
    numbers = threshold.make_disease_free(points)
    yields = np.array([np.bincount(dynamics.code.gain_columns, dynamics.code.gains(p), len(infected)) for p in points])
    effective: list[Vector | None] = []
    for rows in courses:
        points[:, : dynamics.n] = rows[:, : dynamics.n]
        actual = sum(field.graph.evaluate(field.new_infections.values(), list(points.T)))
        alone = (yields * rows[:, infected]).sum(axis=1)
        effective.append(frozen(numbers * actual / np.where(alone > 0, alone, np.nan)))
    return frozen(numbers), effective


def _reached(found: Sequence[Equilibrium], states: Matrix) -> int | None:
    size = np.abs(states).max(axis=0) + 1e-300
    gaps = [(np.abs(states[-len(states) // 20 :] - list(item.state.values())) / size).max() for item in found]
    return int(np.argmin(gaps)) if min(gaps, default=1.0) < ARRIVED else None
