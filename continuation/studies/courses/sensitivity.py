"""Partial rank correlation coefficients over time, from Latin hypercube samples (Marino and others, 2008)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc, rankdata

from continuation import progress
from continuation.compiled.arrays import Matrix, Vector
from continuation.epidemic.split import check_split
from continuation.errors import ComputationError, ContinuationError, InputError
from continuation.expressions.names import display, listed
from continuation.model.model import Model, from_dict
from continuation.model.schedules import renamed, scheduled_values
from continuation.readers.reader import Source, as_model
from continuation.results.records import frozen
from continuation.results.result import Result, Table
from continuation.results.windows import Vary, ranged_parameters, read_request
from continuation.studies.courses.elasticities import elasticities
from continuation.studies.courses.integrator import Integrator
from continuation.studies.courses.simulation import Start, prepare, read_start
from continuation.studies.courses.totals import PERIODS, YEAR_ASSUMED, YEARLY, length_of, period_edges
from continuation.studies.data.dates import stated_unit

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

    def sentences(self) -> list[str]:
        lines = [f"PRCC at t = {self.time[-1]:g}, from {self.samples:,} samples of each input ±{100 * self.spread:g}%."]
        for title, rows in self.elasticities.items():
            strongest = sorted((name for name in rows if abs(rows[name]) > 0), key=lambda name: -abs(rows[name]))[:3]
            parts = [f"{display(name)} ({rows[name]:+.3g}%)" for name in strongest] or ["no parameter"]
            lines.append(f"{'R0' if title == 'R0' else 'The ' + title} moves most with a 1% rise in {listed(parts)}.")
        return lines

    def tables(self) -> dict[str, Table]:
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


def sensitivity(
    model: Source,
    time: Sequence[float] | None = None,
    *,
    vary: Vary | None = None,
    start: Start | None = None,
    hold: bool = False,
    samples: int = 1000,
    spread: float = 0.1,
    seed: int = 0,
) -> Sensitivity:
    """Rank how each parameter and initial state bears on the states and outputs over `time`, as in `simulate`.

    A schedule has two inputs: NAME_level scales its value at the start, and NAME_trend its change since then.
    Elasticities are given for R0, and for the folds and onsets in each of `vary`, by default the ranged parameters.
    """
    model = as_model(model)
    check_split(model)
    vary = ranged_parameters(model) if vary is None else vary
    windows = read_request(model, vary, range(len(model.parameters) + 1))[1]
    span, running, first = prepare(model, time, hold)
    integrator = Integrator(_with_schedule_factors(running, span.low))
    field, centre = integrator.field, integrator.point(first | read_start(model, start or {}))
    fixed = {"t", *field.totals, *(model.states[law.pivot] for law in field.laws if not law.hidden)}
    inputs = [name for name, k in field.index.items() if centre[k] and name not in fixed]
    if (
        not isinstance(samples, int)
        or not len(inputs) + 10 <= samples <= 10**6
        or not 0 < spread < 1
        or seed < 0
        or not inputs
    ):
        raise InputError(
            f"{model.name}: take {len(inputs) + 10} to 1,000,000 samples, a spread between 0 and 1, "
            "and a seed of at least 0."
        )
    factors = 1 + spread * (2 * qmc.LatinHypercube(len(inputs), rng=seed).random(samples) - 1)
    unit = stated_unit(model, None)
    years = period_edges(model, YEARLY, unit, span.low, span.high)
    times = years[years > span.low]
    if not FEWEST_YEARS <= len(years) <= MOST_TIMES + 1:
        times = np.linspace(span.low, span.high, MOST_TIMES + 1)[1:]
    totals = [total for total, period in PERIODS.items() if total == YEARLY or period == unit]
    earlier = [np.maximum(times - length_of(total, unit), span.low) for total in totals]
    grid = np.unique(np.concatenate([[span.low], times, *earlier]))
    now, before, n = np.searchsorted(grid, times), np.searchsorted(grid, earlier), integrator.n

    def run(row: Vector) -> Matrix | None:
        try:
            rows = integrator.run(
                integrator.point(dict(zip(inputs, row * centre[[field.index[k] for k in inputs]], strict=True))), grid
            )
        except ContinuationError:
            return None
        return np.hstack([rows[now, :n], *(rows[now] - rows[before])[..., n:]])

    with progress.stage(f"Simulating {samples:,} samples"):
        runs = list(map(run, factors))
    if failed := sum(rows is None for rows in runs):
        raise ComputationError(
            f"{model.name}: the integration failed for {failed} of {samples} samples. Try a smaller spread."
        )
    values = partial_rank_correlations(factors, np.array(runs).reshape(samples, -1)).reshape(
        len(inputs), len(times), -1
    )
    quantities = [*model.states, *(f"{total} {name}" for total in totals for name in model.outputs)]
    try:
        with progress.stage("Differentiating the thresholds"):
            slopes, problems = elasticities(model, windows)
        notes = []
    except InputError as error:
        slopes, problems, notes = {}, [], [f"No thresholds: {error}"]
    if model.outputs and not unit:
        notes.append(YEAR_ASSUMED)
    elif model.outputs and times[-1] - length_of(YEARLY, unit) < span.low:
        notes.append("The span is shorter than a year, so a yearly total is that since its start.")
    if zeros := [display(name) for name in field.index if name not in (*inputs, *fixed)]:
        notes.append(f"Zero, and so not sampled: {listed(zeros)}.")
    return Sensitivity(
        model=model,
        samples=samples,
        spread=spread,
        seed=seed,
        time=frozen(times),
        prcc={q: dict(zip(inputs, frozen(values[:, :, k]), strict=True)) for k, q in enumerate(quantities)},
        elasticities=slopes,
        notes=tuple(notes),
        problems=tuple(problems),
    ).announced()


def partial_rank_correlations(inputs: Matrix, outputs: Matrix) -> Matrix:
    """(inputs, outputs): each pair's correlation of ranks, once the other inputs are regressed out of both."""
    x, y = (ranks - ranks.mean(axis=0) for ranks in (rankdata(inputs, axis=0), rankdata(outputs, axis=0)))
    inverse = np.linalg.inv(x.T @ x)
    slopes = inverse @ x.T @ y
    total = slopes**2 + inverse.diagonal()[:, None] * ((y - x @ slopes) ** 2).sum(axis=0)
    return slopes / np.sqrt(np.where(total > 1e-20, total, np.nan))


def _with_schedule_factors(model: Model, start: float) -> Model:
    if not model.schedules:
        return model
    description, first = model.to_dict(), scheduled_values(model.to_dict(), [start])
    for name, text in model.schedules.items():
        level = repr(float(first[name][0]))
        course = renamed(text, name, f"({model.parameters[name]!r})")
        description["schedules"][name] = f"{name}_level*({level}) + {name}_trend*(({course}) - ({level}))"
        description["parameters"] |= {f"{name}_level": 1, f"{name}_trend": 1}
    return from_dict(description)
