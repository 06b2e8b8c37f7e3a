"""Integrate a compiled model in time, with the running totals of its outputs."""

import contextlib
import itertools
import threading
import warnings
from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, cumulative_trapezoid, odeint

from continuation import deadlines
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.errors import ComputationError, InputError
from continuation.model.codegen import Function, code_for
from continuation.model.model import Model, exact_values, field_of, has_delays, initial_total, is_nonnegative
from continuation.model.timed import with_time
from continuation.model.timetable import Timetable
from continuation.outcomes.statements import Stated

TOLERANCE = 1e-10  # relative
NEGLIGIBLE = 1e-16  # of the largest state: a few cases in a large population must still be followed accurately
DEEPEST = (
    1e-250  # the same for a state that may fall without limit, since its trough sets the time of the next outbreak
)
REGAINED = 100.0  # e-folds above that
PROBES, SHRUNK, VANISHED = 6, 1e-100, 1e-80  # see `_deep_states`
FILLING = 1e-6  # of a piece: the time in which empty states fill
FIRST_STEP = 1e-9  # of a piece. It is given, so that the steps do not depend on the times that are asked for
MOST_STEPS = 200_000  # between two of those
MOST_RECORDED = 50_000_000  # numbers, in all the steps of a run
SUCCESS = "Integration successful."
_ONE_RUN = threading.Lock()  # the LSODA of scipy 1.16 keeps its state in globals

warnings.filterwarnings("ignore", category=ODEintWarning, module=__name__)  # a failure raises our own error

Rates = Callable[[Vector, float], Vector]  # or their slopes, at a state and a time


class Steps(NamedTuple):
    """Where the solver evaluated the rates on a run, which is densely wherever anything happens."""

    times: Vector
    states: Matrix


def lsoda(field: Rates, jacobian: Rates, start: Vector, times: Vector, **options: Any) -> Matrix | None:
    """A row for each time, or None if it fails. The `options` are those of scipy's `odeint`."""
    with _ONE_RUN, contextlib.suppress(ODEintWarning):  # which is raised where warnings are errors
        rows, report = odeint(field, start, times, Dfun=jacobian, full_output=True, **options)
        if report["message"] == SUCCESS and np.isfinite(rows).all():
            return np.asarray(rows)
    return None


def integrator_for(model: Model) -> "Integrator":
    if has_delays(model):
        from continuation.studies.courses.delay_integrator import DelayIntegrator  # which builds on this module

        return DelayIntegrator(model)
    return Integrator(model)


class Integrator:
    """LSODA with the exact Jacobian; it changes method by itself when the model is stiff. Threads may share it."""

    def __init__(self, model: Model) -> None:
        self.model = timed = with_time(model)
        self.shown = [*model.outputs, *model.schedules]  # what a course has beside its states
        self.field, self.n = field_of(timed), len(model.states)
        roots = [*self.field.rates, *(self.field.named[name] for name in timed.outputs)]
        self._rates = Function(self.field.graph, roots)
        self._code, self._clock = code_for(self.field), self.field.index["t"]
        self._slopes, self._own = self._code.first, np.flatnonzero(self._code.columns < self.n)
        self.timetable = Timetable(self.field.graph, roots, self.n, self._clock, model.name)
        self._is_deep = self._deep_states()

    def point(self, changes: Mapping[str, float] | None = None) -> Vector:
        """Every variable at the start, with some parameters or states changed.

        A conserved total is kept by moving its pivot state, unless that is changed too.
        """
        model, field, changes = self.model, self.field, changes or {}
        if missing := [name for name in model.states if name not in model.initial and name not in changes]:
            raise InputError(f"{model.name}: a simulation needs a start. Give {', '.join(missing)} in [initial].")
        values = {**model.initial, **model.parameters, **changes}
        point = np.array([*(values[name] for name in field.index), 0.0])
        formulas = {model.states[k]: field.starts[k] for k in field.formulas} | dict(field.following)
        for name, value in zip(formulas, field.graph.evaluate(formulas.values(), point.tolist()), strict=True):
            point[field.index[name]] = values[name] = changes.get(name, value)
        for law, total in reversed(list(zip(field.laws, field.totals, strict=True))):
            excess = values[total] - sum(float(w) * point[k] for k, w in field.weights(law, point.tolist()).items())
            # A hidden total holds the start only if it was set apart from [initial].
            follows = (
                total not in formulas and law.hidden and initial_total(model, law) in (None, exact_values(model)[total])
            )
            if model.states[law.pivot] in changes or (follows and total not in changes):
                point[field.index[total]] -= excess
            elif abs(excess) > 1e-14 * abs(values[total]):
                point[law.pivot] += excess
        return point

    def run(self, point: Vector, times: Vector) -> Matrix:
        """A row for each time, from the first: the states, then each output's total since the start."""
        return self._run(point, times, None)

    def steps(self, point: Vector, times: Vector) -> tuple[Matrix, Steps]:
        """The same, and the steps on the way. They are those of any `run` with the same first and last time."""
        rows = self._run(point, times, record := deadlines.keep(array("d")))
        return rows, self.steps_in(record)

    def steps_in(self, record: "array[float]") -> Steps:
        """From the record that a call of `steps` keeps, which may have been cut short."""
        table = np.frombuffer(record).reshape(-1, self.n + 1)
        is_kept = table[:, 0] < np.minimum.accumulate(np.append(table[1:, 0], np.inf)[::-1])[::-1]  # not tried again
        return Steps(table[is_kept, 0], table[is_kept, 1:])

    def _run(self, point: Vector, times: Vector, record: "array[float] | None") -> Matrix:
        """The solver starts afresh after each switch in time.

        No state can leave zero with a relative accuracy, so it also starts afresh once the empty ones have filled.
        """
        self._check_start(point)
        pieces, marks = self.timetable.stops(point, times[0], times[-1])
        rows, y = np.empty((len(times), self._rates.size)), np.zeros(self._rates.size)
        y[: self.n], row = point[: self.n], 0
        largest = np.abs(point[: self.n]).max() or 1.0
        for start, end in pieces.tolist():
            is_empty = self._is_deep & (np.abs(y[: self.n]) <= DEEPEST * largest)
            filled = start + FILLING * (end - start)
            for first, last in itertools.pairwise(
                [start, filled, end] if is_empty.any() and filled > start else [start, end]
            ):
                stop = int(np.searchsorted(times, last, "right"))
                wanted, inside = times[row:stop].clip(first), marks[slice(*np.searchsorted(marks, (first, last)))]
                grid = np.unique(np.concatenate([[first, last], wanted, inside]))
                errors = np.where(self._is_deep & ~is_empty, DEEPEST, NEGLIGIBLE) * largest
                found = self._solve(point, y, grid, np.append(inside, last), errors, record)
                rows[row:stop], y, row = found[np.searchsorted(grid, wanted)], found[-1], stop
                is_empty = y[: self.n] == 0
        rows[row:] = y
        return rows

    def _solve(
        self, point: Vector, y: Vector, times: Vector, marks: Vector, errors: Vector, record: "array[float] | None"
    ) -> Matrix:
        """Over one smooth piece, with a step that ends at each mark. The solver's own clock starts at 0.

        `errors` are the states' absolute tolerances.
        """
        n, values, size, code, clock = self.n, point.copy(), self._rates.size, self._code, self._clock
        rates, slopes = self._rates.bound_to(values), self._slopes.bound_to(values)
        first, last = times[[0, -1]].tolist()

        deadlines.check()
        alarms: list[None] = []  # reading the clock at each call would take as long as the rates

        def field(y: Vector, elapsed: float) -> Vector:
            if alarms:
                raise deadlines.OutOfTime
            values[:n], values[clock] = y[:n], min(first + elapsed, last)
            if record is not None:
                self._note(record, values[clock], y[:n])
            return rates()

        def jacobian(y: Vector, elapsed: float) -> Matrix:
            values[:n], values[clock] = y[:n], min(first + elapsed, last)
            matrix = np.zeros((size, size))  # nothing depends on the totals, so their rows can be left out
            matrix[code.rows[self._own], code.columns[self._own]] = slopes()[code.slopes_start + self._own]
            return matrix

        largest = np.abs(point[:n]).max() or 1.0
        errors = np.append(errors, TOLERANCE * (np.abs(field(y, 0.0)[n:]) + 1e-3 * largest))
        limits = {"rtol": TOLERANCE, "atol": errors, "h0": FIRST_STEP * (last - first), "mxstep": MOST_STEPS}
        with deadlines.alarm(lambda: alarms.append(None)):
            rows = lsoda(field, jacobian, y, times - first, tcrit=marks - first, **limits)
        if rows is not None:
            return rows
        raise self._failure(values[clock])

    def _check_start(self, point: Vector) -> None:
        if (bounded := point[: self.n] * is_nonnegative(self.model)).min() < 0:
            raise InputError(f"{self.model.name}: {self.model.states[bounded.argmin()]} would start below zero.")

    def _failure(self, time: float) -> ComputationError:
        return ComputationError(
            f"{self.model.name}: the integration failed by t = {time:.6g}. "
            "A state may grow without bound, or the equations may have no value."
        )

    def _note(self, record: "array[float]", time: float, states: Vector) -> None:
        if len(record) > MOST_RECORDED:
            raise InputError(f"{self.model.name}: the course has too many steps by t = {time:.6g}. Shorten the span.")
        record.append(time)
        record.frombytes(states.tobytes())

    def _deep_states(self) -> Flags:
        """Those that stay positive, and whose rates' terms all shrink with them, as the infected states' do.

        However small they become, they can be followed to a relative accuracy.
        """
        model, n, random = self.model, self.n, np.random.default_rng(0)
        points = np.tile(
            [*(model.initial.get(name) or 1.0 for name in model.states), *model.parameters.values(), 0.0], (PROBES, 1)
        )
        points[:, :n] = np.abs(points[:, :n]) * random.uniform(0.5, 1.0, (PROBES, n))
        is_deep = np.ones(n, bool)
        while True:
            factors = np.append(np.where(is_deep, SHRUNK, 1.0), np.ones(points.shape[1] - n))
            usual, small = self._slopes.each(points), self._slopes.each(points * factors)
            is_kept = is_deep & (small[:, n : 2 * n] <= VANISHED * usual[:, n : 2 * n]).all(axis=0)
            for k in np.flatnonzero(is_kept * ~np.array(is_nonnegative(model))).tolist():
                is_kept[k] = (self._rates.each(points * factors * (np.arange(len(factors)) != k))[:, k] >= 0).all()
            if (is_kept == is_deep).all():
                return is_deep
            is_deep = is_kept

    def remarks(self, origins: Sequence[Vector]) -> list[Stated]:
        """What a reader should know of the starts of some runs."""
        return []

    def may_return(self, point: Vector, times: Vector, course: Matrix) -> bool:
        """Whether some states have sunk too low to be followed, and would since have grown far above that."""
        states = course[:, : self.n]
        sizes = np.abs(states) / (np.abs(states[0]).max() or 1.0)
        is_sunk = self._is_deep & (sizes < DEEPEST) & np.logical_or.accumulate(sizes > NEGLIGIBLE)
        rows, sunk, code = (
            np.flatnonzero(np.logical_or.accumulate(is_sunk.any(axis=1))),
            is_sunk.any(axis=0),
            self._code,
        )
        rates, values, matrix = [], point.copy(), np.zeros((self.n, self.n))
        for row in rows:
            values[: self.n], values[self._clock] = states[row], times[row]
            matrix[code.rows[self._own], code.columns[self._own]] = self._slopes(values)[code.slopes_start + self._own]
            rates.append(np.linalg.eigvals(np.nan_to_num(matrix[np.ix_(sunk, sunk)])).real.max())
        return len(rows) > 1 and bool(cumulative_trapezoid(rates, times[rows]).max() > REGAINED)

    def named(self, names: list[str], point: Vector, times: Vector, states: Matrix) -> Matrix:
        """Definitions or outputs along a run: a column for each."""
        variables: list[object] = [*states.T[: self.n], *point[self.n : -1]]
        variables[self._clock] = times
        columns = self.field.graph.evaluate([self.field.named[name] for name in names], variables)
        return np.reshape([column + np.zeros(len(times)) for column in columns], (len(names), len(times))).T
