"""Integrate a compiled model in time, with the running totals of its outputs."""

import math
import threading
from collections.abc import Mapping

import numpy as np
from scipy.integrate import ode

from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import ComputationError, InputError
from continuation.model.codegen import Function, code_for
from continuation.model.model import Model, exact_values, field_of, initial_total, is_nonnegative
from continuation.model.timed import with_time

TOLERANCE = 1e-10  # relative
NEGLIGIBLE = 1e-16  # of the largest state: a few cases in a large population must still be followed accurately
MOST_STEPS = 200_000  # between two output times
LONGEST_SPAN = 100_000  # time units for which yearly totals are kept
_ONE_RUN = threading.Lock()  # the LSODA of scipy 1.16 keeps its state in globals


class Integrator:
    """LSODA with the exact Jacobian; it changes method by itself when the model is stiff. Threads may share it."""

    def __init__(self, model: Model) -> None:
        self.model = timed = with_time(model)
        self.field, self.n = field_of(timed), len(model.states)
        self._rates = Function(
            self.field.graph, [*self.field.rates, *(self.field.named[name] for name in timed.outputs)]
        )
        self._code, self._clock = code_for(self.field), self.field.index["t"]
        self._slopes, self._own = self._code.first, np.flatnonzero(self._code.columns < self.n)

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
        n, values, size, code = self.n, point.copy(), self._rates.size, self._code
        if (bounded := point[:n] * is_nonnegative(self.model)).min() < 0:
            raise InputError(f"{self.model.name}: {self.model.states[bounded.argmin()]} would start below zero.")
        rates, slopes = self._rates.bound_to(values), self._slopes.bound_to(values)

        def field(time: float, y: Vector) -> Vector:
            values[:n], values[self._clock] = y[:n], time
            return rates()

        def jacobian(time: float, y: Vector) -> Matrix:
            values[:n], values[self._clock] = y[:n], time
            matrix = np.zeros((size, size))  # nothing depends on the totals, so their rows can be left out
            matrix[code.rows[self._own], code.columns[self._own]] = slopes()[code.slopes_start + self._own]
            return matrix

        rows = np.zeros((len(times), size))
        rows[0, :n], largest = point[:n], np.abs(point[:n]).max() or 1.0
        errors = np.append(np.full(n, NEGLIGIBLE * largest), np.full(size - n, np.inf))
        errors[n:] = TOLERANCE * (np.abs(field(times[0], rows[0])[n:]) + 1e-3 * largest)
        with _ONE_RUN:
            solver = ode(field, jacobian)
            # The cap on steps keeps a short pulse in a schedule from being stepped over.
            solver.set_integrator("lsoda", rtol=TOLERANCE, atol=errors, nsteps=MOST_STEPS, max_step=np.ptp(times) / 50)
            solver.set_initial_value(rows[0], times[0])
            for row, time in enumerate(times[1:], 1):
                rows[row] = solver.integrate(time) if time > solver.t + 1e-14 * abs(time) else solver.y
                if not (solver.successful() and math.isfinite(rows[row].sum())):
                    raise ComputationError(
                        f"{self.model.name}: the integration failed between t = {times[row - 1]:.6g} and {time:.6g}. "
                        "A state may grow without bound there, or the equations may have no value."
                    )
        return rows

    def named(self, names: list[str], point: Vector, times: Vector, states: Matrix) -> Matrix:
        """Definitions or outputs along a run: a column for each."""
        variables: list[object] = [*states.T[: self.n], *point[self.n : -1]]
        variables[self._clock] = times
        columns = self.field.graph.evaluate([self.field.named[name] for name in names], variables)
        return np.reshape([column + np.zeros(len(times)) for column in columns], (len(names), len(times))).T


def whole_years(start: float, end: float) -> Vector:
    """The whole-numbered times from `start` to `end`."""
    return np.arange(math.ceil(start), math.floor(end) + 1.0) if end - start <= LONGEST_SPAN else np.empty(0)
