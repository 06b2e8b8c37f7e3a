"""The quantities whose sensitivity can be asked for. Each gives its value in any samples, and its elasticities."""

import contextlib
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from continuation.analyses.critical import critical
from continuation.arclength.events import UNDECIDED
from continuation.compiled.arrays import Matrix, Vector
from continuation.epidemic.threshold import Threshold
from continuation.errors import ContinuationError
from continuation.expressions.names import display
from continuation.model.model import Model, field_of, own_parameters
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Gap, sentences
from continuation.results.windows import Window, as_vary
from continuation.roots.finder import STARTS_AT_A_POINT, RootFinder
from continuation.roots.stability import unstable_counts
from continuation.studies.courses.integrator import Integrator
from continuation.studies.courses.shape import POINTS, peak_times
from continuation.studies.sensitivities import elasticities
from continuation.studies.sensitivities.runs import Runs, integrator_of
from continuation.studies.sensitivities.samples import Measured, failure_of, stop_if
from continuation.studies.sweeps.chunks import compute_chunk
from continuation.vector_field import Dynamics, Faces

QUICK_STARTS = 16  # a round, in each sample, besides the equilibria at the present values and in other samples
RUN_STEP = 1e-4  # relative, for the differences of runs
RUN_DECIMALS = 5  # that those give
Present = tuple[Measured, Mapping[str, float], Sequence[str]]  # with the elasticities, and any problems
Stop = threading.Event | None


class Quantity(ABC):
    """It is sent whole to a cluster's workers, so it holds only models and plain data."""

    name: str  # as it is typed
    title: str  # as a sentence has it
    absence = ""  # what a sample has in which it does not exist
    caveat = ""  # what some samples have, and what was done about it
    chunk = 250  # samples
    windows: tuple[Window, ...] = ()

    def __init__(self, model: Model) -> None:
        self.model = model
        following = field_of(model).following
        self.inputs = {name: model.parameters[name] for name in own_parameters(model) if name not in following}
        self.notes = ["The schedules are set aside: each parameter has its own value."] if model.schedules else []

    @abstractmethod
    def at_present(self) -> Present: ...

    @abstractmethod
    def measure(self, names: Sequence[str], rows: Matrix, stop: Stop = None) -> list[Measured]: ...


class ReproductionNumber(Quantity):
    name, title, absence, chunk = "R0", "R0", "no R0", 4000

    def at_present(self) -> Present:
        value, slopes = elasticities.of_reproduction_number(self.model, self.inputs)
        return Measured(value), slopes, []

    def measure(self, names: Sequence[str], rows: Matrix, stop: Stop = None) -> list[Measured]:
        dynamics = Dynamics(self.model)
        spans, points = _places(dynamics, names, rows)
        numbers = Threshold(dynamics, Faces(dynamics, spans), spans).along(points)
        return [Measured(value) if math.isfinite(value) else Measured() for value in numbers.tolist()]


class CriticalValue(Quantity):
    """A fold or an onset in one parameter."""

    def __init__(self, model: Model, kind: Kind, window: Window) -> None:
        super().__init__(model)
        self._kind, self.windows, shown = kind, (window,), display(window.name)
        self.name, self.title = f"{kind}:{window.name}", f"the {kind} in {shown}"
        self.absence = f"no {kind} for {window}"
        self.caveat = f"several {kind}s, of which the one nearest {shown} = {model.parameters[window.name]:g} is taken"
        moved = [window.name, model.epidemic.transmission if model.epidemic and kind == Kind.ONSET else None]
        self.inputs = {name: value for name, value in self.inputs.items() if name not in moved}

    def at_present(self) -> Present:
        name, found = self.windows[0].name, critical(self.model, as_vary(self.windows), cycles=False)
        if not (points := [point for point in found.points if point.kind == self._kind]):
            return Measured(), {}, found.problems
        point = min(points, key=lambda point: abs(point.parameters[name] - self.model.parameters[name]))
        dynamics = Dynamics(self.model)
        slopes = elasticities.of_point(dynamics, Faces(dynamics, self.windows), point, name)
        return Measured(point.parameters[name], len(points) > 1), slopes, found.problems

    def measure(self, names: Sequence[str], rows: Matrix, stop: Stop = None) -> list[Measured]:
        columns = compute_chunk(self.model, self.windows[0], names, rows, stop)
        cells = zip(columns[self._kind], columns[f"{self._kind}s"], columns["failure"], strict=True)
        return [Measured(failure=why or "") if x is None else Measured(x, count > 1) for x, count, why in cells]


class EquilibriumValue(Quantity):
    """A state, a definition or an output at the stable equilibrium; in an epidemic model, at the endemic one."""

    chunk = 100

    def __init__(self, model: Model, name: str) -> None:
        super().__init__(model)
        kind, shown = "stable endemic" if model.epidemic else "stable", display(name)
        self._shown, self.name = name, f"equilibrium:{name}" if name == "R0" else name
        self.title, self.absence = f"{shown} at the {kind} equilibrium", f"no {kind} equilibrium"
        self.caveat = f"several {kind} equilibria, of which the one with the greatest {shown} is taken"
        dynamics = Dynamics(model)
        finder = RootFinder(dynamics, faces := Faces(dynamics, []))
        self._roots = finder.at_point().points
        self._problems = sentences([*faces.problems, *finder.problems])

    def at_present(self) -> Present:
        dynamics = Dynamics(self.model)
        found, point = self._chosen(dynamics, self._roots)
        slopes = {} if point is None else elasticities.of_equilibrium(dynamics, point, self._shown)
        return found, slopes, self._problems

    def measure(self, names: Sequence[str], rows: Matrix, stop: Stop = None) -> list[Measured]:
        """Only the most thorough search may say that a sample has none."""
        dynamics, found = Dynamics(self.model), [Measured()] * len(rows)
        spans, places = _places(dynamics, names, rows)
        faces = Faces(dynamics, spans)
        with contextlib.suppress(ContinuationError):  # each sample then gets its own reason
            found = self._search(dynamics, faces, places, QUICK_STARTS)
        for row in (row for row, item in enumerate(found) if math.isnan(item.value)):
            stop_if(stop)
            try:
                (found[row],) = self._search(dynamics, faces, places[[row]], STARTS_AT_A_POINT)
            except ContinuationError as error:
                found[row] = failure_of(self.model, error)
        return found

    def _search(self, dynamics: Dynamics, faces: Faces, places: Matrix, starts: int) -> list[Measured]:
        finder = RootFinder(dynamics, faces, hints=self._roots)
        roots = finder.at_places(places, starts)
        if problems := [*faces.problems, *finder.problems]:
            return [Measured(failure=str(problems[0]))] * len(places)
        return [self._chosen(dynamics, roots.points[roots.places == row])[0] for row in range(len(places))]

    def _chosen(self, dynamics: Dynamics, roots: Matrix) -> tuple[Measured, Vector | None]:
        field = dynamics.field
        if field.infected:
            roots = roots[roots[:, list(field.infected)].any(axis=1)]
        unstable = unstable_counts(dynamics, roots)
        if not len(stable := roots[unstable == 0]):
            is_open = (unstable == UNDECIDED).any()
            return Measured(failure="The stability of an equilibrium could not be decided." if is_open else ""), None
        columns = list(dynamics.angles.reported(stable).T)
        if self._shown in field.named:
            values = field.graph.evaluate([field.named[self._shown]], columns)[0] + np.zeros(len(stable))
        else:
            values = columns[field.index[self._shown]]
        if not np.isfinite(values).all():
            return Measured(failure=f"{display(self._shown)} has no value at the equilibrium."), None
        return Measured(float(values.max()), len(stable) > 1), stable[values.argmax()]


class CourseValue(Quantity):
    """A number that is read from a time course."""

    chunk = 25

    def __init__(self, model: Model, runs: Runs, shown: str) -> None:
        super().__init__(model)
        self._runs, self._shown, self.inputs, self.notes = runs, shown, dict(runs.present), list(runs.notes)
        self._over = f"over {runs.span}"

    def at_present(self) -> Present:
        integrator, names = integrator_of(self._runs.uncut), list(self.inputs)

        def values(rows: Matrix) -> Vector:
            return np.array([self._sample(integrator, names, row).value for row in rows])

        found = self._read(integrator, self._runs.start(integrator, [], np.empty(0)))
        slopes = elasticities.by_differences(values, self._runs.uncut, self.inputs, RUN_STEP)[1]
        return found, {name: round(slope, RUN_DECIMALS) + 0.0 for name, slope in slopes.items()}, []

    def measure(self, names: Sequence[str], rows: Matrix, stop: Stop = None) -> list[Measured]:
        integrator, found = integrator_of(self._runs.model), []
        for row in rows:
            stop_if(stop)
            found.append(self._sample(integrator, names, row))
        return found

    def _sample(self, integrator: Integrator, names: Sequence[str], row: Vector) -> Measured:
        try:
            return self._read(integrator, self._runs.start(integrator, names, row))
        except ContinuationError as error:
            return failure_of(self.model, error)

    def _read(self, integrator: Integrator, point: Vector) -> Measured:
        times = self._runs.span.value(np.linspace(0, 1, POINTS))
        rows, found = self._run(integrator, point, times)
        if integrator.may_return(point, times, rows):
            return Measured(failure=str(Gap.TROUGH_LOST()))
        return found if math.isfinite(found.value) else Measured(failure=f"{self._shown} has no value on the way.")

    @abstractmethod
    def _run(self, integrator: Integrator, point: Vector, times: Vector) -> tuple[Matrix, Measured]:
        """The course at the times, and the number."""


class Total(CourseValue):
    def __init__(self, model: Model, runs: Runs, output: str) -> None:
        super().__init__(model, runs, output)
        self.name, self.title = f"total:{output}", f"the total of {display(output)} {self._over}"

    def _run(self, integrator: Integrator, point: Vector, times: Vector) -> tuple[Matrix, Measured]:
        rows = integrator.run(point, times)
        return rows, Measured(float(rows[-1, integrator.n + integrator.model.outputs.index(self._shown)]))


class Peak(CourseValue):
    caveat = "the greatest value at an end of the span, which is taken for the peak"

    def __init__(self, model: Model, runs: Runs, name: str) -> None:
        super().__init__(model, runs, name)
        self.name, self.title = f"peak:{name}", f"the peak of {display(name)} {self._over}"

    def _run(self, integrator: Integrator, point: Vector, times: Vector) -> tuple[Matrix, Measured]:
        def column(at: Vector, states: Matrix) -> Matrix:
            if self._shown in self.model.states:
                return states[:, [self.model.states.index(self._shown)]]
            return integrator.named([self._shown], point, at, states)

        rows, steps = integrator.steps(point, times)
        if not np.isfinite(stepped := column(*steps)).all():
            return rows, Measured()
        likely = np.unique(np.append(times[[0, -1]], peak_times(steps.times, stepped)))
        values = column(likely, integrator.run(point, likely))[:, 0]
        return rows, Measured(float(values.max()), bool(values[[0, -1]].max() >= values.max()))


def _places(dynamics: Dynamics, names: Sequence[str], rows: Matrix) -> tuple[list[Window], Matrix]:
    """The windows that some samples fill, and the samples as points."""
    spans = [Window(name, column.min(), column.max()) for name, column in zip(names, rows.T, strict=True)]
    points = np.tile(dynamics.point, (len(rows), 1))
    points[:, dynamics.indices(spans)] = rows
    return spans, points
