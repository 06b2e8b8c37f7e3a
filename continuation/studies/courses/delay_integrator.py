"""Integrate a model with delays from a constant history, with a step that ends at each kink."""

import functools
import itertools
import math
import threading
from array import array
from collections.abc import Sequence

import numpy as np

from continuation import deadlines
from continuation.basins.delay_flow import DelayFlow, run_until, sample
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.lags import Kernel
from continuation.expressions.names import display
from continuation.model.delayed_totals import total_of
from continuation.model.delays import lengths_at, shape_at
from continuation.model.method_of_steps import Stepped, stepped
from continuation.model.model import Model, field_of
from continuation.outcomes.statements import Finding, Stated
from continuation.studies.courses.integrator import MOST_RECORDED, NEGLIGIBLE, TOLERANCE, Integrator
from continuation.vector_field import Dynamics

ECHOES = 4  # of a kink. Each is smoother by one derivative, and the method sees no more than so many
MOST_KINKS = 20_000  # with more, the smoothest are left to the control of the steps
FIRST_ROWS, ROWS_AT_A_TIME = 4096, 100_000  # of a course; the second so that Ctrl-C is heard
TOTAL_FLOOR = 1e-3  # of the largest state: below it, the error of an output's total is absolute
CLOSEST_KINKS = 1e-12  # of the span


class DelayIntegrator(Integrator):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._stepped, self._lock = functools.cache(functools.partial(stepped, self.model)), threading.Lock()
        self._last = threading.local()  # each thread's last run, whose delayed states `named` needs

    def remarks(self, origins: Sequence[Vector]) -> list[Stated]:
        field, found = self.field, []
        assert field.delays
        for (run, point), total in itertools.product(enumerate(origins, 1), field.delays.held):
            value, usual = total_of(field, total, point.tolist()), point[field.index[total.name]]
            if not math.isclose(value, usual):
                cure = float(field.graph.evaluate(total.terms[:1], point.tolist())[0]) + usual - value
                facts = {"total": display(total.name), "states": total.states}
                found.append(Finding.OTHER_TOTAL(run=run, value=value, usual=usual, cure=cure, **facts))
        return found

    def named(self, names: list[str], point: Vector, times: Vector, states: Matrix) -> Matrix:
        """The `states` alone do not give the delayed terms, so any but the last run is made again."""
        if not names:
            return np.empty((len(times), 0))
        if self._last.point != point.tobytes():
            self.run(point, self._last.span)
        flow, field = self._last.flow, self._last.field
        columns = field.graph.evaluate([field.named[name] for name in names], list(_variables_at(flow, times).T))
        return np.transpose([column + np.zeros(len(times)) for column in columns])

    def _run(self, point: Vector, times: Vector, record: "array[float] | None") -> Matrix:
        self._check_start(point)
        flow, y, ordinary = self._started(point, float(times[0]))
        try:
            for start, end in self._pieces(point, flow.delays, float(times[0]), float(times[-1])):
                y[-1] = start
                self._advance(flow, y, end)
        finally:
            if record is not None:
                record.frombytes(flow.course[: flow.count, [flow.n - 1, *range(self.n)]].tobytes())
        vars(self._last).update(point=point.tobytes(), span=times[[0, -1]], flow=flow, field=field_of(ordinary.model))
        return _variables_at(flow, times)[:, : self.n + len(self.model.outputs)]

    def _started(self, point: Vector, time: float) -> tuple[DelayFlow, Vector, Stepped]:
        field, name, values = self.field, self.model.name, point.tolist()
        assert field.delays
        is_zero = tuple(bool(length == 0) for length in lengths_at(name, field, values))
        shapes = (shape_at(name, field, x, values) if x.kernel == Kernel.GAMMA else 0.0 for x in field.delays.lags)
        with self._lock:
            ordinary = self._stepped(is_zero, tuple(shapes))
        dynamics, totals = Dynamics(ordinary.model), [0.0] * len(self.model.outputs)
        first = dynamics.n + len(field.parameters) - 1
        flow = DelayFlow(dynamics, first + np.arange(len(ordinary.sources)), np.array(ordinary.sources, np.int64))
        flow.values[dynamics.n : first] = np.delete(point[self.n : -1], self._clock - self.n)
        flow.values[-1], flow.delays[:] = 0.0, field.graph.evaluate(ordinary.lags, values)
        y = np.array([*point[: self.n], *totals, *field.graph.evaluate(ordinary.starts, values), time], float)
        largest = np.abs(point[: self.n]).max() or 1.0
        flow.tolerance, flow.floors[:], flow.is_deep[: self.n] = (
            TOLERANCE,
            NEGLIGIBLE / TOLERANCE * largest,
            self._is_deep,
        )
        flow.floors[self.n : self.n + len(totals)], flow.floors[-1] = TOTAL_FLOOR * largest, 1.0 + abs(time)
        flow.sizes[:], flow.sizes[-1], flow.course = largest, np.inf, np.empty((FIRST_ROWS, 2 * dynamics.n))
        return flow, y, ordinary

    def _pieces(self, point: Vector, delays: Vector, start: float, end: float) -> list[tuple[float, float]]:
        """The smooth ones. The start is a kink, as each switch in time is, and each delay carries those forward."""
        pieces, marks = self.timetable.stops(point, start, end)
        kinks = latest = pieces[:, 0]
        for _ in range(ECHOES):
            if len(kinks) + len(latest) * len(delays) > MOST_KINKS:
                break
            latest = np.unique(np.add.outer(latest, delays))
            kinks = np.union1d(kinks, latest := latest[latest < end])
        stops, gap = np.union1d(kinks, marks), CLOSEST_KINKS * (end - start)
        stops = stops[np.diff(stops, prepend=-np.inf) > gap]
        cuts = (
            [low, *stops[(low + gap < stops) & (stops < high - gap)].tolist(), high] for low, high in pieces.tolist()
        )
        return [pair for times in cuts for pair in itertools.pairwise(times)] or [(start, end)]

    def _advance(self, flow: DelayFlow, y: Vector, end: float) -> None:
        while True:
            deadlines.check()
            if flow.count == len(flow.course):
                if flow.course.size > MOST_RECORDED:
                    raise InputError(
                        f"{self.model.name}: the course has too many steps by t = {y[-1]:.6g}. Shorten the span."
                    )
                flow.course = np.vstack(
                    [flow.course, np.empty_like(flow.course[: max(ROWS_AT_A_TIME, flow.count // 4)])]
                )
            if not run_until(flow, y, end):
                raise self._failure(y[-1])
            if flow.course[flow.count - 1, flow.n - 1] >= end:
                return


def _variables_at(flow: DelayFlow, times: Vector) -> Matrix:
    sample(flow, np.ascontiguousarray(times, float), out := np.empty((len(times), len(flow.values))))
    return out
