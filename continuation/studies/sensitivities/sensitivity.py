"""The sensitivity of one quantity; or else of every state and output over time, from Latin hypercube samples."""

import functools
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from continuation import progress
from continuation.compiled.arrays import Matrix, Vector
from continuation.deadlines import Part, TimeLimit
from continuation.errors import ComputationError, ContinuationError, InputError
from continuation.expressions.names import canonical, display, listed
from continuation.model.model import Model, refuse_delays, with_definitions_freed
from continuation.readers.reader import Source, as_model
from continuation.results.records import frozen
from continuation.results.result import Result, Table
from continuation.results.windows import Vary, Window, named_ranges, ranged_parameters, read_request
from continuation.studies.courses.incidence import check_incidence
from continuation.studies.courses.simulation import Start
from continuation.studies.courses.totals import PERIODS, YEAR_ASSUMED, YEARLY, length_of, period_edges
from continuation.studies.data.dates import stated_unit
from continuation.studies.sensitivities.elasticities import elasticities
from continuation.studies.sensitivities.indices import SensitivityIndices, indices_of
from continuation.studies.sensitivities.inputs import how_sampled
from continuation.studies.sensitivities.quantities import CourseValue
from continuation.studies.sensitivities.questions import read_quantity
from continuation.studies.sensitivities.ranks import SPARE_SAMPLES, partial_rank_correlations
from continuation.studies.sensitivities.runs import Runs, integrator_of, runs_of
from continuation.studies.sensitivities.samples import Sampling, stop_if
from continuation.studies.sweeps.sweep import WAIT

FEWEST_YEARS, MOST_TIMES = 5, 50  # between these, the times are the whole years


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity(Result):
    """`prcc[quantity][input]` has an entry for each `time`. A state as an input is its value at the start."""

    command = "sensitivity"
    samples: int
    spread: float
    seed: int
    time: Vector
    prcc: Mapping[str, Mapping[str, Vector]]
    elasticities: Mapping[str, Mapping[str, float]]  # of R0, folds and onsets, at the values in [parameters]
    own: tuple[str, ...] = ()  # the inputs that were given their own distributions

    def _sentences(self) -> list[str]:
        sampled = how_sampled(self.own, len(next(iter(self.prcc.values()))), self.spread)
        lines = [f"PRCC at t = {self.time[-1]:g}, from {self.samples:,} samples of {sampled}."]
        for title, rows in self.elasticities.items():
            strongest = sorted((name for name in rows if abs(rows[name]) > 0), key=lambda name: -abs(rows[name]))[:3]
            parts = [f"{display(name)} ({rows[name]:+.3g}%)" for name in strongest] or ["no parameter"]
            lines.append(f"{'R0' if title == 'R0' else 'The ' + title} moves most with a 1% rise in {listed(parts)}.")
        return lines

    def latex(self) -> str:
        raise InputError(f"{self.model.name}: the LaTeX is the table of one quantity. Add --of, as in --of R0.")

    def _tables(self) -> dict[str, Table]:
        inputs = list(next(iter(self.prcc.values())))
        last = [[name, *(round(float(rows[name][-1]), 2) + 0.0 for rows in self.prcc.values())] for name in inputs]
        courses = [
            [q, name, *pair]
            for q, rows in self.prcc.items()
            for name in rows
            for pair in zip(self.time.tolist(), rows[name].tolist(), strict=True)
        ]
        names = dict.fromkeys(name for rows in self.elasticities.values() for name in rows)
        slopes = [[name, *(rows[name] for rows in self.elasticities.values())] for name in names]
        return {
            "prcc": Table(["input", *self.prcc], last),
            "prcc-over-time": Table(["quantity", "input", "t", "PRCC"], courses, bulk=True),
            "elasticities": Table(["parameter", *self.elasticities], slopes),
        }


@overload
def sensitivity(
    model: Source,
    time: Sequence[float] | None = None,
    *,
    of: None = None,
    inputs: Vary | None = None,
    vary: Vary | None = None,
    start: Start | None = None,
    hold: bool = False,
    samples: int = 1000,
    spread: float = 0.1,
    seed: int = 0,
    scheduler: str | None = None,
    wait: float = WAIT,
    time_limit: float | None = None,
) -> Sensitivity: ...
@overload
def sensitivity(
    model: Source,
    time: Sequence[float] | None = None,
    *,
    of: str,
    inputs: Vary | None = None,
    vary: Vary | None = None,
    start: Start | None = None,
    hold: bool = False,
    samples: int = 1000,
    spread: float = 0.1,
    seed: int = 0,
    scheduler: str | None = None,
    wait: float = WAIT,
    time_limit: float | None = None,
) -> SensitivityIndices: ...
def sensitivity(
    model: Source,
    time: Sequence[float] | None = None,
    *,
    of: str | None = None,
    inputs: Vary | None = None,
    vary: Vary | None = None,
    start: Start | None = None,
    hold: bool = False,
    samples: int = 1000,
    spread: float = 0.1,
    seed: int = 0,
    scheduler: str | None = None,
    wait: float = WAIT,
    time_limit: float | None = None,
) -> Sensitivity | SensitivityIndices:
    """Rank the inputs of the quantity `of`, as in "R0", "fold:beta", "onset:epsilon", "I", "peak:I" or "total:deaths".

    With no `of`, rank them for the states and outputs over `time`, as in `simulate`, and give the elasticities of R0,
    and of the folds and onsets in each of `vary`, by default the ranged parameters.

    Each input is sampled within `spread` of its value, unless `inputs` gives it a range, a distribution or "fixed"; no
    sample leaves [ranges]. In a time course, initial states are inputs too, and a schedule has two: NAME_level scales
    its value at the start, and NAME_trend its change since then. `scheduler` and `wait` are as in `sweep`.
    """
    model = with_definitions_freed(as_model(model), [canonical(str(name)) for name, _ in named_ranges(inputs or [])])
    refuse_delays(model, "sensitivity analysis")
    sampling = Sampling(inputs, samples, spread, seed, scheduler, wait)
    limit = TimeLimit(time_limit)
    check_incidence(model)
    if of is not None:
        return indices_of(read_quantity(model, of, vary, time, start, hold), sampling, limit).announced()
    vary = ranged_parameters(model) if vary is None else vary
    windows = read_request(model, vary, range(len(model.parameters) + 1))[1]
    return _over_time(
        model, runs_of(model, time, start, hold, follows_formulas=False), windows, sampling, limit
    ).announced()


def _over_time(
    model: Model, runs: Runs, windows: Sequence[Window], sampling: Sampling, limit: TimeLimit
) -> Sensitivity:
    span, unit = runs.span, stated_unit(model, None)
    inputs, rows, remarks = sampling.draw(runs.model, runs.present)
    years = period_edges(model, YEARLY, unit, span.low, span.high)
    times = years[years > span.low]
    if not FEWEST_YEARS <= len(years) <= MOST_TIMES + 1:
        times = np.linspace(span.low, span.high, MOST_TIMES + 1)[1:]
    totals = [total for total, period in PERIODS.items() if total == YEARLY or period == unit]
    earlier = np.array([np.maximum(times - length_of(total, unit), span.low) for total in totals])
    names = [item.name for item in inputs]
    rows, courses = sampling.in_chunks(
        functools.partial(_courses, runs, times, earlier), names, rows, CourseValue.chunk, limit
    )
    if limit.unfinished and len(rows) < len(inputs) + SPARE_SAMPLES:
        return Sensitivity.blank(model, (), limit)
    if failed := sum(course is None for course in courses):
        raise ComputationError(
            f"{model.name}: the integration failed for {failed} of {len(rows)} samples. "
            "Try a smaller spread, or bound the inputs in [ranges]."
        )
    values = partial_rank_correlations(rows, np.array(courses).reshape(len(rows), -1))
    values = values.reshape(len(inputs), len(times), -1)
    quantities = [*model.states, *(f"{total} {name}" for total in totals for name in model.outputs)]
    try:
        with progress.stage("Differentiating the thresholds"):
            slopes, problems = limit.run(Part.ELASTICITIES, lambda: elasticities(model, windows)) or ({}, [])
        notes = []
    except InputError as error:
        slopes, problems, notes = {}, [], [f"No thresholds: {error}"]
    if model.outputs and not unit:
        notes.append(YEAR_ASSUMED)
    elif model.outputs and times[-1] - length_of(YEARLY, unit) < span.low:
        notes.append("The span is shorter than a year, so a yearly total is that since its start.")
    return Sensitivity(
        model=model,
        samples=len(rows),
        spread=sampling.spread,
        seed=sampling.seed,
        time=frozen(times),
        prcc={q: dict(zip(names, frozen(values[:, :, k]), strict=True)) for k, q in enumerate(quantities)},
        elasticities=slopes,
        own=tuple(item.name for item in inputs if item.is_own),
        notes=(*notes, *runs.notes, *remarks),
        problems=tuple(problems),
    ).under(limit)


def _courses(
    runs: Runs, times: Vector, earlier: Matrix, names: Sequence[str], rows: Matrix, stop: threading.Event | None = None
) -> list[Matrix | None]:
    """For each sample, the states at the times and the outputs' totals since each row of `earlier`; or None."""
    integrator, found = integrator_of(runs.model), list[Matrix | None]()
    grid = np.unique(np.concatenate([[runs.span.low], times, *earlier]))
    now, before, n = np.searchsorted(grid, times), np.searchsorted(grid, earlier), integrator.n
    for row in rows:
        stop_if(stop)
        try:
            course = integrator.run(runs.start(integrator, names, row), grid)
            found.append(np.hstack([course[now, :n], *(course[now] - course[before])[..., n:]]))
        except ContinuationError:
            found.append(None)
    return found
