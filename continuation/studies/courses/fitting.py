"""Fit parameters and initial states to data, by bounded least squares from many starts."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from continuation import progress
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import ComputationError, InputError
from continuation.expressions.names import canonical, display, listed
from continuation.expressions.scope import located
from continuation.model.model import Model, field_of, from_dict, parameter_name
from continuation.model.sections import read_range
from continuation.model.timed import base_name
from continuation.outcomes.statements import Gap, assignments, counted, sentences
from continuation.readers.reader import Source, as_model
from continuation.results.records import finite, frozen
from continuation.results.result import Result, Table
from continuation.results.windows import Vary, Window, named_ranges
from continuation.studies.courses.integrator import Integrator
from continuation.studies.courses.shape import shaped_times
from continuation.studies.courses.totals import (
    PERIODS,
    YEAR_ASSUMED,
    YEARLY,
    ends_by_dates,
    ends_by_rows,
    unit_of_dates,
)
from continuation.studies.data.datafiles import CLOCKS, read_series
from continuation.studies.data.dates import clock_of, stated_unit

FAILED = 1e6  # the residual of a run that the solver could not finish
UNSEEN = 1e-6  # of the largest singular value: a direction that the data do not constrain


@dataclass(frozen=True, eq=False)
class Series:
    """One column of the data beside the fitted model."""

    time: Vector
    observed: Vector
    fitted: Vector
    curve_time: Vector
    curve: Vector


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """`model` has the fitted values, and `windows` the bounds."""

    command = "fit"
    estimates: Mapping[str, float]
    errors: Mapping[str, float | None]  # standard errors; None where the data give none
    unidentifiable: tuple[str, ...]
    observations: int
    misfit: float  # the root mean square residual, with each column scaled by its own root mean square
    series: Mapping[str, Series]

    def sentences(self) -> list[str]:
        counts = f"{counted(len(self.estimates), 'unknown')} to {counted(self.observations, 'observation')}"
        return [f"Fitted {counts}, with a typical misfit of {100 * self.misfit:.3g}%: {assignments(self.estimates)}."]

    def tables(self) -> dict[str, Table]:
        rows = [[w.name, self.estimates[w.name], self.errors[w.name], w.low, w.high] for w in self.windows]
        points = [
            [name, *row]
            for name, s in self.series.items()
            for row in np.column_stack([s.time, s.observed, s.fitted]).tolist()
        ]
        return {
            "estimates": Table(["unknown", "estimate", "standard error", "low", "high"], rows),
            "residuals": Table(["quantity", "t", "observed", "fitted"], points, bulk=True),
        }


class _Problem:
    """The residuals, as a function of each unknown's fraction of its window."""

    def __init__(self, model: Model, path: str | os.PathLike[str], windows: Sequence[Window], unit: str | None) -> None:
        self.integrator, self.windows = Integrator(model), windows
        self._names = [base_name(model, window.name) for window in windows]
        self._totals = {f"{total} {name}": (total, name) for total in PERIODS for name in model.outputs}
        known, dates = [*model.states, *field_of(model).named, *self._totals], list[datetime]()

        def clock(given: Sequence[datetime]) -> tuple[Vector, str]:
            dates[:] = given
            return clock_of(model, unit)(given)

        stated = stated_unit(model, unit)
        table, headed = read_series(path, known, clock)
        columns, self.notes = table.columns(), table.notes
        origin, clocks = os.path.basename(path), [name for name in columns if name in CLOCKS and name not in known]
        if len(clocks) > 1 and "date" in clocks:
            self.notes.append(
                f"The times are those of the column date, not {listed((k for k in clocks if k != 'date'), 'or')}."
            )
            columns, clocks = {k: v for k, v in columns.items() if k == "date" or k not in clocks}, ["date"]
        if len(clocks) != 1:
            raise InputError(f"{origin}: it needs one column of times, headed {listed(CLOCKS, 'or')}.")
        times = columns.pop(clocks[0])
        if stated and headed not in (None, stated):
            self.notes.append(
                f"The times are headed as {headed}s, but the model's unit is the {stated}. They were not "
                "converted: convert them, or give dates."
            )
        self.data = {
            name: (times[np.isfinite(v)], v[np.isfinite(v)]) for name, v in columns.items() if np.isfinite(v).any()
        }
        if not self.data:
            raise InputError(" ".join([f"{origin}: there are no usable rows, with a time and a value.", *self.notes]))
        if any(len(np.unique(at)) < len(at) for at, _ in self.data.values()):
            self.notes.append(
                "Rows that share a time are fitted as repeated observations of one quantity. If they are of different "
                "places or groups, keep one, or add them up."
            )
        needed = np.concatenate([at for at, _ in self.data.values()])
        if np.isnan(needed).any():
            raise InputError(f"{origin}, column {clocks[0]}: a row has values but no time.")
        self.start = model.ranges.get("t", (needed.min(),))[0]
        if needed.min() < self.start or (model.is_timed and needed.min() > model.ranges.get("t", (0, np.inf))[1]):
            first, (low, high, *_) = needed.min(), model.ranges["t"]
            raise InputError(f"{origin}: its first time, {first:g}, is outside the range of t, {low:g} to {high:g}.")
        times = times[np.isfinite(times)]
        self._read_periods(model, stated or headed or unit_of_dates(dates, times), times, dates)
        self._weights = [1 / (np.sqrt(np.mean(values**2)) or 1.0) for _, values in self.data.values()]
        self.size = sum(len(values) for _, values in self.data.values())

    def _read_periods(self, model: Model, unit: str | None, times: Vector, dates: Sequence[datetime]) -> None:
        """For each column of totals, when the period ends that starts at a time."""
        self._ends: dict[str, Callable[[Vector], Vector]] = {}
        for name in (name for name in self.data if name in self._totals):
            total = self._totals[name][0]
            if not unit and total != YEARLY:
                raise InputError(f'{model.name}: "{name}" needs the unit of time. Give --time-unit, or t in [units].')
            self._ends[name] = (
                ends_by_dates(total, unit, model, dates) if dates and unit else ends_by_rows(total, unit, times)
            )
        if self._ends and not unit:
            self.notes.append(YEAR_ASSUMED)

    def predict(self, fractions: Vector, times: Sequence[Vector]) -> list[Vector]:
        """Each column's model values at its own times."""
        integrator, model, point = self.integrator, self.integrator.model, self._point(fractions)
        ends = {name: self._ends[name](at) for name, at in zip(self.data, times, strict=True) if name in self._ends}
        grid = np.unique(np.concatenate([[self.start], *times, *ends.values()]))
        rows, found = integrator.run(point, grid), []
        for name, at in zip(self.data, times, strict=True):
            now = rows[np.searchsorted(grid, at)]
            if name in ends:
                column = integrator.n + model.outputs.index(self._totals[name][1])
                found.append((rows[np.searchsorted(grid, ends[name])] - now)[:, column])
            else:
                found.append(
                    now[:, model.states.index(name)]
                    if name in model.states
                    else integrator.named([name], point, at, now)[:, 0]
                )
        return found

    def curve_times(self, fractions: Vector) -> list[Vector]:
        """For each column, the times that keep the shape of its fitted curve."""
        lasts = [at.max() for at, _ in self.data.values()]
        span = Window("t", self.start, max(lasts))
        shaped = shaped_times(self.integrator, [self._point(fractions)], span)[0] if span.low < span.high else lasts
        return [
            np.union1d(np.minimum(shaped, last), at) for last, (at, _) in zip(lasts, self.data.values(), strict=True)
        ]

    def _point(self, fractions: Vector) -> Vector:
        unknowns = zip(self._names, self.windows, fractions, strict=True)
        return self.integrator.point({name: float(window.value(at)) for name, window, at in unknowns})

    def residuals(self, fractions: Vector) -> Vector:
        try:
            fitted = self.predict(fractions, [at for at, _ in self.data.values()])
        except (ComputationError, InputError):
            return np.full(self.size, FAILED)
        parts = [(f - values) * w for f, (_, values), w in zip(fitted, self.data.values(), self._weights, strict=True)]
        return np.nan_to_num(np.concatenate(parts), nan=FAILED).clip(-FAILED, FAILED)

    def slopes(self, fractions: Vector, step: float = 1e-5) -> Matrix:
        """By differences wide enough that the solver's own error does not show."""
        ends = [((fractions - e).clip(0, 1), (fractions + e).clip(0, 1)) for e in step * np.eye(len(fractions))]
        return np.column_stack([(self.residuals(b) - self.residuals(a)) / (b - a).sum() for a, b in ends])


def fit(
    model: Source,
    data: str | os.PathLike[str],
    free: Vary,
    *,
    starts: int = 8,
    seed: int = 0,
    time_unit: str | None = None,
) -> Fit:
    """Fit the parameters and initial states in `free` to a CSV or .xlsx file of times and of quantities of the model.

    Bounds are given as for `vary`; without them, they are a parameter's range, or a tenth to ten times the value.
    `time_unit`, such as "day", is that of the model's time, for a file of dates or of totals.
    """
    model = as_model(model)
    windows = _read_free(model, free)
    if not isinstance(starts, int) or starts < 1 or seed < 0:
        raise InputError("starts must be at least 1, and the seed at least 0.")
    problem, current = _Problem(model, data, windows, time_unit), {**model.initial, **model.parameters}
    problem.integrator.point({name: 0.0 for name in model.states if name in [window.name for window in windows]})
    first = [w.fraction(np.clip(current.get(w.name, w.value(0.5)), w.low, w.high)) for w in windows]
    best = None
    for number, guess in enumerate([first, *qmc.LatinHypercube(len(windows), rng=seed).random(starts - 1)], 1):
        with progress.stage(f"Fitting, start {number} of {starts}"):
            # Shifted away from zero, where the solver would take its first step too short.
            tried = least_squares(
                lambda x: problem.residuals(x - 1),
                np.add(guess, 1),
                lambda x: problem.slopes(x - 1),
                (1, 2),
                xtol=1e-12,
                gtol=1e-13,
                ftol=1e-9,
                max_nfev=100,
            )
        best = tried if best is None or tried.cost < best.cost else best
    if best is None or np.abs(best.fun).max() >= FAILED:
        raise ComputationError(f"{model.name}: the integration failed from every start. Narrow the bounds.")
    return _describe(model, problem, best.x - 1, best.fun, best.jac, converged=best.status > 0)


def _read_free(model: Model, free: Vary) -> list[Window]:
    windows: dict[str, Window] = {}
    for typed, given in named_ranges(free):
        name = canonical(typed) if canonical(typed) in model.states else parameter_name(model, typed)
        if name in windows:
            raise InputError(f'{model.name}: "{name}" is free twice.')
        value = {**model.initial, **model.parameters}.get(name, 0.0)
        if (bounds := given or model.ranges.get(name) or (sorted([value / 10, value * 10]) if value else None)) is None:
            raise InputError(f'{model.name}: "{name}" has no size to set its bounds by. Give them, as in {name}=0:1.')
        with located(f"{model.name}, {name}"):
            low, high, *log = read_range(bounds)
        windows[name] = Window(name, low, high, bool(log) or 0 < 30 * low < high)
    if not windows:
        raise InputError(f"{model.name}: name what to fit, with --free NAME[=LOW:HIGH].")
    return list(windows.values())


def _describe(model: Model, problem: _Problem, best: Vector, residuals: Vector, slopes: Matrix, converged: bool) -> Fit:
    windows, spare = problem.windows, problem.size - len(problem.windows)
    estimates = {window.name: float(window.value(at)) for window, at in zip(windows, best, strict=True)}
    lengths = np.linalg.norm(slopes, axis=0)
    lengths = np.where(lengths > 1e-7, lengths, np.inf)
    _, sizes, ways = np.linalg.svd(np.vstack([slopes / lengths, np.zeros((len(best), len(best)))]), full_matrices=False)
    seen = sizes > UNSEEN * max(sizes[0], 1.0)
    spread = (
        np.linalg.norm(ways[seen] / sizes[seen, None], axis=0)
        / lengths
        * np.sqrt(residuals @ residuals / spare if spare > 0 else np.nan)
    )
    unseen = np.linalg.norm(ways[~seen], axis=0) > 1e-3
    widths = [estimates[w.name] * np.log(w.high / w.low) if w.log else w.high - w.low for w in windows]
    errors = dict(zip(estimates, np.where(unseen, np.nan, spread * widths), strict=True))
    vague = [name for name, lost in zip(estimates, unseen, strict=True) if lost or errors[name] > abs(estimates[name])]
    notes = problem.notes.copy()
    if spare <= 0:
        more, than = ("more", "than") if spare else ("as many", "as")
        counts = f"{more} unknowns ({len(best)}) {than} data ({problem.size})"
        notes.append(f"There are {counts}, so the data cannot settle them, and there are no standard errors.")
    if vague:
        notes.append(f"Not identifiable: {listed(map(display, vague))}. Quite different values fit these data as well.")
    if pinned := [display(w.name) for w, at in zip(windows, best, strict=True) if not 1e-6 < at < 1 - 1e-6]:
        notes.append(f"On a bound, where a standard error means little: {listed(pinned)}.")

    times = [at for at, _ in problem.data.values()]
    smooth = problem.curve_times(best)
    columns = zip(
        problem.data.items(), problem.predict(best, times), smooth, problem.predict(best, smooth), strict=True
    )
    description = model.to_dict()
    point = problem.integrator.point({base_name(model, name): value for name, value in estimates.items()})
    field, start = field_of(model), dict(zip(model.states, point.tolist(), strict=False))
    totals = {name: point[problem.integrator.field.index[name]] for name in field.totals}
    if not field.formulas or estimates.keys() & {*model.states, *field.totals}:
        description["initial"] = start
    else:  # the formulas in [initial] still hold
        totals = {name: value for name, value in totals.items() if name not in field.following}
    description["parameters"] = (
        description.get("parameters", {}) | totals | {k: v for k, v in estimates.items() if k not in model.states}
    )
    return Fit(
        model=from_dict(description),
        windows=tuple(windows),
        estimates=estimates,
        errors={name: finite(error) for name, error in errors.items()},
        unidentifiable=tuple(vague),
        observations=problem.size,
        misfit=float(np.sqrt(np.mean(residuals**2))),
        series={name: Series(*map(frozen, (*data, *rest))) for (name, data), *rest in columns},
        notes=tuple(notes),
        problems=() if converged or vague else sentences([Gap.FIT_UNCONVERGED()]),
    ).announced()
