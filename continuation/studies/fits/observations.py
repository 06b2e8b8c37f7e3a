"""The data of a fit, and the model's values for them, as a function of each unknown's fraction of its window."""

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.expressions.names import listed
from continuation.model.model import Model, field_of
from continuation.model.timed import base_name
from continuation.results.windows import Window
from continuation.studies.courses.integrator import integrator_for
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
from continuation.studies.fits.weights import Weights, take_weights, weight_headings


class Observations:
    """`data` has each column's times and values. `values` and `weights` join all columns end to end."""

    def __init__(
        self,
        model: Model,
        path: str | os.PathLike[str],
        windows: Sequence[Window],
        unit: str | None,
        weights: Weights | None = None,
    ) -> None:
        self.integrator, self.windows = integrator_for(model), windows
        self._names = [base_name(model, window.name) for window in windows]
        self._totals = {f"{total} {name}": (total, name) for total in PERIODS for name in model.outputs}
        known, dates = [*model.states, *field_of(model).named, *self._totals], list[datetime]()

        def clock(given: Sequence[datetime]) -> tuple[Vector, str]:
            dates[:] = given
            return clock_of(model, unit)(given)

        stated = stated_unit(model, unit)
        table, headed = read_series(path, [*known, *weight_headings(weights, known)], clock)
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
        self.origin, by_column = origin, take_weights(weights, columns, times, origin)
        used = {name: np.isfinite(values) & (by_column[name] > 0) for name, values in columns.items()}
        self.data = {name: (times[rows], columns[name][rows]) for name, rows in used.items() if rows.any()}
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
        self._join([by_column[name][used[name]] for name in self.data], isinstance(weights, Mapping))

    def _join(self, weights: Sequence[Vector], has_own_weights: bool) -> None:
        self.times, values = [at for at, _ in self.data.values()], [column for _, column in self.data.values()]
        self.values, self.weights = np.concatenate(values), np.concatenate(weights)
        self.size, edges = len(self.values), np.cumsum([0, *map(len, values)]).tolist()
        self.columns = [slice(*ends) for ends in itertools.pairwise(edges)]
        self.sizes = np.concatenate([np.full(len(v), np.sqrt(np.mean(v**2)) or 1.0) for v in values])
        # For least squares, where only their ratios count. Columns without weights of their own are scaled alike.
        relative = self.weights if has_own_weights else self.weights / self.sizes**2
        self.scaled_weights = relative / np.mean(relative * self.sizes**2)

    def check_counts(self, likelihood: str) -> None:
        for name, (times, values) in self.data.items():
            if len(wrong := np.flatnonzero((values < 0) | (values != np.round(values)))):
                time, value = times[wrong[0]], values[wrong[0]]
                raise InputError(
                    f"{self.origin}, column {name}: {value:.12g}, at t = {time:g}, is "
                    f"{'negative' if value < 0 else 'no whole number'}, but the {likelihood} likelihood is for counts. "
                    "Give the counts themselves, or use --likelihood normal."
                )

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
        integrator, model, point = self.integrator, self.integrator.model, self.point(fractions)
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
        shaped = shaped_times(self.integrator, [self.point(fractions)], span)[0] if span.low < span.high else lasts
        return [
            np.union1d(np.minimum(shaped, last), at) for last, (at, _) in zip(lasts, self.data.values(), strict=True)
        ]

    def point(self, fractions: Vector) -> Vector:
        unknowns = zip(self._names, self.windows, fractions, strict=True)
        return self.integrator.point({name: float(window.value(at)) for name, window, at in unknowns})
