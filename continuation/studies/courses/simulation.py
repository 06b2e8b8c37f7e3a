"""Time courses."""

import contextlib
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, overload

import numpy as np

from continuation import progress
from continuation.analyses.equilibria import equilibria
from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.deadlines import Part, TimeLimit, keep
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import ComputationError, InputError
from continuation.expressions.scope import located, read_number
from continuation.model.model import Model, from_dict, is_nonnegative, state_name
from continuation.model.sections import read_range, read_table
from continuation.outcomes.statements import Gap, assignments, sentences
from continuation.readers.reader import Source, as_model
from continuation.results.records import Equilibrium, frozen
from continuation.results.result import Result, Table, column_table
from continuation.results.windows import Window
from continuation.studies.courses.integrator import Integrator, integrator_for
from continuation.studies.courses.shape import POINTS, shaped_times
from continuation.studies.courses.totals import PERIODS, YEAR_ASSUMED, YEARLY, period_edges
from continuation.studies.data.dates import stated_unit
from continuation.vector_field import Dynamics, Faces
from continuation.vector_field.angles import Angles
from continuation.vector_field.dynamics import bounds_of

if TYPE_CHECKING:
    from continuation.studies.courses.scenarios import Alternatives, Scenarios

Start = Mapping[str, float | str]

SPAN = (0.0, 100.0)  # where the model gives t no range
ARRIVED = 0.01  # of each state's largest value: a run that ends so near an equilibrium is said to reach it
ENDING = 0.05  # of the span, through which it must be so near
MOST_POINTS = 10**7
MOST_STEPS_KEPT, UNSURE_STEPS = 20_000, 2  # of a run that was cut short; its last ones may yet have been rejected
MOST_DOUBLINGS = 14  # of the span, while runs from beside a saddle have not settled
LEAVING = 8.0  # e-folds, of a saddle's growing mode
EVEN_SPEED = 0.05  # relative, of a rotation in two quarters of a run
FEWEST_TURNS = 4  # in a quarter of a run that has settled on a cycle
ROUNDED_ZERO = 1e-12  # of the largest state


@dataclass(frozen=True, eq=False)
class Run:
    state: Mapping[str, Vector]
    outputs: Mapping[str, Vector]
    yearly: Mapping[str, Vector]  # each output's total over the year that starts at each of `years`
    R_eff: Vector | None
    reaches: int | None  # the index of the equilibrium at which it ends
    final: Mapping[str, float] = field(default_factory=dict)
    peak: Mapping[str, float] = field(default_factory=dict)  # each state's greatest value, wherever in the span it is
    monthly: Mapping[str, Vector] = field(default_factory=dict)  # as `yearly`, if the unit of time is known
    weekly: Mapping[str, Vector] = field(default_factory=dict)
    daily: Mapping[str, Vector] = field(default_factory=dict)
    total: Mapping[str, float] = field(default_factory=dict)  # of each output, over the whole span


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Result):
    command = "simulate"
    time: Vector
    years: Vector
    R0: Vector | None
    runs: tuple[Run, ...]
    equilibria: tuple[Equilibrium, ...]  # none while schedules move the parameters
    months: Vector | None = None
    weeks: Vector | None = None
    days: Vector | None = None

    def _sentences(self) -> list[str]:
        lines, shown = [], state_name(self.model, None)
        for number, run in enumerate(self.runs, 1):
            last = assignments({name: values[-1] for name, values in list(run.state.items())[:8]})
            first = f"{assignments({shown: run.state[shown][0]})} at t = {self.time[0]:g}"
            lines.append(f"Run {number}, from {first}, has {last} at t = {self.time[-1]:g}.")
            if run.peak.get(shown, -np.inf) > run.state[shown][[0, -1]].max() + ARRIVED * np.ptp(run.state[shown]):
                lines[-1] += f" Its peak is {assignments({shown: run.peak[shown]})}."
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

    def _tables(self) -> dict[str, Table]:
        numbers = {} if self.R0 is None else {"R0": self.R0}
        columns = [
            {"t": self.time, **run.state, **run.outputs, **numbers, **({"R_eff": run.R_eff} if numbers else {})}
            for run in self.runs
        ]
        tables = {"course": column_table(["run", *columns[0]], [((), list(run.values())) for run in columns])}
        for total, period in PERIODS.items() if self.runs[0].outputs else ():
            if (starts := getattr(self, f"{period}s")) is not None:
                totals = [((), [starts, *getattr(run, total).values()]) for run in self.runs]
                tables[total] = column_table(["run", period, *self.model.outputs], totals)
        return tables


@overload
def simulate(
    model: Source,
    time: Sequence[float] | None = None,
    *,
    start: Start | Sequence[Start] | None = None,
    straddle: bool = False,
    hold: bool = False,
    points: int | None = None,
    scenarios: None = None,
    time_limit: float | None = None,
) -> Simulation: ...
@overload
def simulate(
    model: Source,
    time: Sequence[float] | None = None,
    *,
    start: Start | Sequence[Start] | None = None,
    straddle: bool = False,
    hold: bool = False,
    points: int | None = None,
    scenarios: "Alternatives",
    time_limit: float | None = None,
) -> "Scenarios": ...
def simulate(
    model: Source,
    time: Sequence[float] | None = None,
    *,
    start: Start | Sequence[Start] | None = None,
    straddle: bool = False,
    hold: bool = False,
    points: int | None = None,
    scenarios: "Alternatives | None" = None,
    time_limit: float | None = None,
) -> "Simulation | Scenarios":
    """Integrate the model over `time`, by default the range of t, following its schedules.

    Each mapping in `start` changes some initial states and gives one run. `straddle` gives a run from each side of
    every saddle instead, and without a `time` goes on until they have settled. With `hold`, the schedules stay at their
    values at the start. The times keep the shape of the courses, unless so many evenly spaced `points` are asked for.

    `scenarios`, such as {"beta": [0.05, 0.07]} or {"as now": {}, "masks": {"beta": 0.05}}, gives a course for each set
    of values instead, with the cases that it averts against the first.
    """
    model, typed = as_model(model), [start or {}] if start is None or isinstance(start, Mapping) else start
    if points is not None and not (isinstance(points, int) and 2 <= points <= MOST_POINTS):
        raise InputError(f"points must be a whole number from 2 to {MOST_POINTS:,}, not {points!r}.")
    limit = TimeLimit(time_limit)
    if scenarios is None:

        def whole() -> Simulation:
            span, own, first = prepare(model, time, hold)
            return simulation_of(keep(own), span, first, typed, points, straddle, may_lengthen=not time)

        result = limit.run(Part.RUNS, whole, (Model, array)) or _so_far(limit) or Simulation.blank(model, (), limit)
        return result.under(limit).announced()
    if straddle or len(typed) > 1:
        raise InputError(f"{model.name}: scenarios share one start, so give one --start at most, and no --straddle.")
    from continuation.studies.courses.scenarios import compare  # which builds on this module

    return compare(model, time, scenarios, typed[0] if typed else {}, hold, points, limit).announced()


def _so_far(limit: TimeLimit) -> Simulation | None:
    """The first run, at the solver's own steps, as far as it came. It has no peaks or totals."""
    if not (records := limit.kept(array)):
        return None
    integrator = integrator_for(model := limit.kept(Model)[0])
    times, states = (column[:-UNSURE_STEPS] for column in integrator.steps_in(records[0]))
    if len(times) < 2:
        return None
    rows = np.unique(np.linspace(0, len(times) - 1, MOST_STEPS_KEPT).astype(int))
    state = _by_name(model.states, _without_rounding(model, states[rows]))
    run = Run(state=state, outputs={}, yearly={}, R_eff=None, reaches=None)
    return Simulation(
        model=model, time=frozen(times[rows]), years=frozen(np.empty(0)), R0=None, runs=(run,), equilibria=()
    )


def simulation_of(
    model: Model,
    span: Window,
    first: dict[str, float],
    typed: Sequence[Start],
    points: int | None,
    straddle: bool = False,
    may_lengthen: bool = False,
) -> Simulation:
    """The runs from what `prepare` gave, with each of the `typed` changes to the start."""
    with progress.stage("Simulating"):
        mistake = _mistake_in(model)
        found, notes = _equilibria(from_dict(model.to_dict() | {"epidemic": None}) if mistake else model)
        starts, integrator = [read_start(model, item) for item in typed] or [{}], integrator_for(model)
        origins = [integrator.point(first | item) for item in (_straddling(model, found) if straddle else starts)]
        is_settled = True
        if straddle and may_lengthen and "t" not in model.ranges:
            span = replace(span, high=_time_to_leave(found))
        if straddle:
            span, is_settled = until_settled(integrator, origins, span, found, MOST_DOUBLINGS if may_lengthen else 0)
        shaped, peaks = shaped_times(integrator, origins, span)
        times = shaped if points is None else np.linspace(span.low, span.high, points)
        edges = _edges_of_totals(model, span)
        grid = np.unique(np.concatenate([times, peaks, *(edges.values() if model.outputs else ())]))
        courses = [_without_rounding(model, integrator.run(point, grid)) for point in origins]
        shown = [rows[np.searchsorted(grid, times), : integrator.n] for rows in courses]
        numbers, effective = _reproduction(integrator, span, times, shown, bool(mistake))
    runs = [
        _run_of(
            integrator, point, grid, rows, times, edges, r_eff, _reached(model, found, grid, rows[:, : integrator.n])
        )
        for point, rows, r_eff in zip(origins, courses, effective, strict=True)
    ]
    begins = {total: frozen(ends[:-1]) for total, ends in edges.items()}
    notes += sentences(integrator.remarks(origins))
    notes += mistake + [YEAR_ASSUMED] * bool(model.outputs and not stated_unit(model, None))
    if not is_settled and not may_lengthen:
        notes.append(f"Not every run has settled by t = {span.high:g}. Without --time, they go on until they have.")
    gaps = [] if is_settled or not may_lengthen else [Gap.SIDE_UNSETTLED(place={"t": span.high})]
    if any(integrator.may_return(point, grid, rows) for point, rows in zip(origins, courses, strict=True)):
        gaps.append(Gap.TROUGH_LOST())
    return Simulation(
        model=model,
        time=frozen(times),
        R0=numbers,
        runs=tuple(runs),
        equilibria=found,
        notes=tuple(notes),
        problems=sentences(gaps),
        years=begins[YEARLY],
        months=begins.get("monthly"),
        weeks=begins.get("weekly"),
        days=begins.get("daily"),
    )


def _run_of(
    integrator: Integrator,
    point: Vector,
    grid: Vector,
    rows: Matrix,
    times: Vector,
    edges: Mapping[str, Vector],
    r_eff: Vector | None,
    reaches: int | None,
) -> Run:
    """`rows` are at the `grid`, which has the `times` to show, those of the peaks, and the `edges` of the totals."""
    names, outputs = integrator.model.states, list(integrator.model.outputs)
    states, sums = np.split(rows, [len(names)], axis=1)
    shown = states[np.searchsorted(grid, times)]
    totals = {
        total: _by_name(outputs, np.diff(sums[np.searchsorted(grid, ends if outputs else [])], axis=0))
        for total, ends in edges.items()
    }
    return Run(
        state=_by_name(names, shown),
        outputs=_by_name(outputs, integrator.named(outputs, point, times, shown)),
        R_eff=r_eff,
        reaches=reaches,
        final=dict(zip(names, states[-1].tolist(), strict=True)),
        peak=dict(zip(names, states.max(axis=0).tolist(), strict=True)),
        total=dict(zip(outputs, sums[-1].tolist(), strict=True)),
        **totals,
    )


def _by_name(names: Sequence[str], columns: Matrix) -> dict[str, Vector]:
    return dict(zip(names, frozen(columns.T), strict=True))


def _without_rounding(model: Model, rows: Matrix) -> Matrix:
    """With 0 for a non-negative state that the solver's error has taken below it."""
    states = rows[:, : len(model.states)]
    states[(states < 0) & (states > -ROUNDED_ZERO * np.abs(states).max()) & is_nonnegative(model)] = 0.0
    return rows


def _edges_of_totals(model: Model, span: Window) -> dict[str, Vector]:
    """Those of the years; and of any shorter period, if there are outputs and the span holds a fair number."""
    edges = {total: period_edges(model, total, stated_unit(model, None), span.low, span.high) for total in PERIODS}
    return {total: ends for total, ends in edges.items() if total == YEARLY or (model.outputs and len(ends) > 1)}


def _time_to_leave(found: Sequence[Equilibrium]) -> float:
    """A round time in which runs leave the quickest saddle."""
    return float(f"{LEAVING / max(item.eigenvalues.real.max(initial=0) for item in found if not item.stable):.0e}")


def until_settled(
    integrator: Integrator, origins: Sequence[Vector], span: Window, found: Sequence[Equilibrium], doublings: int
) -> tuple[Window, bool]:
    """The span, doubled until each run is at a stable equilibrium or repeats its swings; and whether they are."""
    longest = span
    with contextlib.suppress(
        ComputationError
    ):  # a run that grows without bound is shown as far as it could be followed
        for turn in range(doublings + 1):
            longer = replace(span, high=span.low + 2**turn * (span.high - span.low))
            runs = [integrator.steps(point, np.linspace(longer.low, longer.high, POINTS))[1] for point in origins]
            if all(has_settled(integrator.model, found, *steps) for steps in runs):
                return longer, True
            longest = longer
    return longest, False


def has_settled(model: Model, found: Sequence[Equilibrium], times: Vector, states: Matrix) -> bool:
    """Whether a run is at an equilibrium that it will not leave, or repeats its swings or its turns."""
    if (reached := _reached(model, found, times, states)) is not None:
        return found[reached].stable or not states.any(axis=0).all()  # on a face, even a saddle may attract
    quarters = np.searchsorted(times, np.linspace(times[0], times[-1], 5)[1:-1])
    *_, earlier, later = np.split(states, quarters)
    if min(len(earlier), len(later)) < 2:
        return False
    angles, turns = Angles(model, set()), np.count_nonzero(np.diff(later > later.mean(axis=0), axis=0), axis=0)
    is_rotating = angles.is_turning & (np.ptp(later, axis=0) > FEWEST_TURNS * angles.periods[angles.leaders])
    before, after = [
        (part[-1] - part[0]) / np.ptp(at)
        for part, at in zip((earlier, later), np.split(times, quarters)[2:], strict=True)
    ]
    changes = np.abs([later.min(axis=0) - earlier.min(axis=0), later.max(axis=0) - earlier.max(axis=0)])
    is_repeated = (changes <= ARRIVED * (np.ptp(later, axis=0) + ARRIVED * np.ptp(states, axis=0))).all(axis=0)
    is_repeated[is_rotating] = np.isclose(before, after, rtol=EVEN_SPEED, atol=0)[is_rotating]
    return bool((turns.max() >= FEWEST_TURNS or is_rotating.any()) and is_repeated.all())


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
        integrator = integrator_for(model)
        states = integrator.run(integrator.point(), np.array([origin, span.low]))[-1].tolist()
        pivots = {model.states[law.pivot] for law in integrator.field.laws if not law.hidden}
        first = {name: value for name, value in zip(model.states, states, strict=False) if name not in pivots}
    return span, model.at(span.low) if hold and model.is_timed else model, first


def read_start(model: Model, start: Start) -> dict[str, float]:
    return {
        state_name(model, name): float(value)
        for name, value in read_table(start, read_number, model.name, "start").items()
    }


def _equilibria(model: Model) -> tuple[tuple[Equilibrium, ...], list[str]]:
    try:
        return () if model.is_timed else equilibria(model).equilibria, []
    except InputError as error:  # a continuum is no obstacle to a simulation
        return (), [f"No equilibria are marked: {str(error).partition(': ')[2]}"]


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


def _reached(model: Model, found: Sequence[Equilibrium], times: Vector, states: Matrix) -> int | None:
    others = np.tile([*model.parameters.values(), 0.0], (len(states), 1))
    states = Angles(model, set()).reported(np.hstack([states, others]))[:, : len(model.states)] if found else states
    size, ending = np.abs(states).max(axis=0) + TINY, states[times >= times[-1] - ENDING * np.ptp(times)]
    gaps = [(np.abs(ending - list(item.state.values())) / size).max() for item in found]
    return int(np.argmin(gaps)) if min(gaps, default=1.0) < ARRIVED else None
