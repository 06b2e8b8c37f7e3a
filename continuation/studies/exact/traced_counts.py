"""The counts that are compared: on traced branches, proved by the Krawczyk test, and exact at each sample."""

import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from continuation import deadlines, progress
from continuation.algebra.counting.counts import counts_at
from continuation.algebra.counting.parts import Face, PartLocation, Variable, bounds_of
from continuation.algebra.counting.polynomial import Derivation, RootCounter
from continuation.algebra.krawczyk import UnprovedError, enclose, is_positive
from continuation.algebra.limits import Job, finished
from continuation.algebra.ratios import Terms
from continuation.analyses.equilibria import equilibria
from continuation.branches.branches import Branches, trace_branches
from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.deadlines import TimeLimit
from continuation.model.model import Model
from continuation.outcomes.statements import sentences
from continuation.results.windows import GOLDEN, Window
from continuation.studies.exact.defining import DefiningEquations
from continuation.studies.exact.variables import values_of
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics, Faces

AROUND = (0.71, 1.37)  # times a parameter's value: the window in which branches are traced through it
AT_VALUE = 1e-14  # relative: a special point so near the value is at it
MOST_PROVED = 200  # states; the Krawczyk test inverts a dense matrix of balls
ZERO_GAP = 1e-12  # of the size of an inequality's terms
UNPROVED = -1  # in place of a count
MOST_RECHECKS = 10
LEAST_TRIED = 3  # samples at which the Krawczyk test is applied, however long it takes


class TracedEquilibria:
    """The branches through the model's own values. The faces are known at once, and the rest after `trace`."""

    def __init__(self, model: Model) -> None:
        values = model.parameters
        preferred = [(model.epidemic and model.epidemic.transmission) or "", *model.ranges, *values]
        names = [name for name in preferred if values.get(name)][:1]
        ends = {name: [end * values[name] for end in AROUND] for name in names}
        self._windows = [Window(name, min(pair), max(pair)) for name, pair in ends.items()]
        self.model, self.dynamics = model, Dynamics(model)
        self.faces = Faces(self.dynamics, self._windows)
        self._branches: Branches | None = None

    def trace(self) -> list[str]:
        """Find the `points`, and return any problems."""
        if not self._windows:  # there is nothing to continue in
            found = equilibria(self.model)
            rows = [self.dynamics.moved(item.state).point for item in found.equilibria]
            self.points = np.reshape(rows, (-1, len(self.dynamics.point)))
            return list(found.problems)
        self._branches = branches = trace_branches(self.dynamics, self._windows[0], MAX_STEP, self.faces)
        self._value = self.model.parameters[self._windows[0].name]
        for path in branches.paths:  # so that a fold counts once, and a branch point's twin not at all
            along = path.points[:, branches.index]
            along[np.abs(along / self._value - 1) < AT_VALUE] = self._value
        self.points = branches.at(self._value)
        return list(sentences(branches.problems))

    def count(self, variable: Variable) -> int:
        if self._branches is None:
            return int(is_counted(self.dynamics, variable, self.points).sum())
        return int(traced_counts(self._branches, variable, np.array([self._value]))[0])

    def on(self, place: PartLocation, variable: Variable) -> Matrix:
        """The equilibria of one part at which the variable is positive."""
        points = self.points[is_counted(self.dynamics, variable, self.points)]
        supports = [set(np.flatnonzero(point[: self.dynamics.n]).tolist()) for point in points]
        kept = [s.issubset(place.face) and not any(s.issubset(face) for face in place.smaller) for s in supports]
        points = points[np.array(kept, bool)]
        for terms, strict in place.inequalities:
            points = points[_signs(terms, points[:, : self.dynamics.n]) >= strict]
        return points


def is_counted(dynamics: Dynamics, variable: Variable, points: Matrix) -> Flags:
    return np.asarray((values_of(dynamics.model, variable, points) > 0) & _is_endemic(dynamics, points))


def traced_counts(branches: Branches, variable: Variable, values: Vector) -> Indices:
    """How often the traced branches pass each parameter value with `variable` positive and infection present."""
    dynamics, counts = branches.dynamics, np.zeros(len(values), np.int64)
    for path in branches.paths:
        along, height = path.points[:, branches.index], values_of(dynamics.model, variable, path.points)
        before, after = along[:-1, None] - values, along[1:, None] - values
        # A value that is hit exactly counts for the step that arrives there.
        steps, columns = np.nonzero((before * after < 0) | ((after == 0) & (before != 0)))
        share = before[steps, columns] / (along[steps] - along[steps + 1])
        endemic = _is_endemic(dynamics, path.points)
        present = ((1 - share) * height[steps] + share * height[steps + 1] > 0) & (endemic[steps] | endemic[steps + 1])
        np.add.at(counts, columns[present], 1)
    return counts


def proved_count(dynamics: Dynamics, faces: Faces, variable: Variable, points: Matrix) -> int:
    """How many distinct admissible equilibria, with the variable positive, the Krawczyk test proves near the points."""
    boxes: list[Sequence[tuple[float, float]]] = []
    for point in points if dynamics.n <= MOST_PROVED else ():
        system = DefiningEquations(dynamics.moved(dict(zip(dynamics.field.index, point, strict=False))), faces, [])
        try:
            found = enclose(system.graph, system.equations, system.identities, system.fixed, system.guess, system.slack)
        except UnprovedError:
            continue
        box, bounds = [found.get(k, (0.0, 0.0)) for k in range(dynamics.n)], bounds_of(dynamics.model)
        is_inside = all(bounds[k][0] < low and high < bounds[k][1] for k, (low, high) in found.items())
        is_new = all(any(a[1] < b[0] or b[1] < a[0] for a, b in zip(box, other, strict=True)) for other in boxes)
        node = variable.node(dynamics.model, system.graph)
        if is_inside and is_new and is_positive(system.graph, node, system.fixed, found):
            boxes.append(box)
    return len(boxes)


def _is_endemic(dynamics: Dynamics, points: Matrix) -> Flags:
    infected = list(dynamics.field.infected)
    return np.asarray(points[:, infected].any(axis=1)) | (not infected)


def _signs(terms: Terms, states: Matrix) -> Vector:
    """Those of a polynomial in the states; 0 where it is within rounding of that."""
    powers = np.array([list(itertools.islice(key, states.shape[1])) for key in terms])
    values = np.prod(states[:, None, :] ** powers, axis=2) * np.array(list(map(float, terms.values())))
    totals, sizes = values.sum(axis=1), np.abs(values).sum(axis=1)
    return np.where(np.abs(totals) <= ZERO_GAP * sizes, 0.0, np.sign(totals))


class SampleCounts:
    """`counts` has a row for each of the `points`: the sign changes, the positive roots and the equilibria."""

    def __init__(
        self, model: Model, variable: Variable, faces: Sequence[Face], points: Sequence[Mapping[str, float]]
    ) -> None:
        self._model, self._variable, self._faces, self.points = model, variable, faces, points
        self.counts = np.full((len(points), 3), UNPROVED)
        self._order = np.argsort(np.arange(len(points)) * GOLDEN % 1)  # wherever it is cut off, they are spread out

    def count_all(self, derivation: Derivation, numerical: Indices, seconds: float) -> None:
        counter = RootCounter(derivation)
        for row, point in enumerate(progress.counted(self.points, "samples")):
            deadlines.check()
            self.counts[row] = counter.at({name: Fraction(value) for name, value in point.items()})[1:4]
        # The general elimination may be singular at a sample.
        if len(rows := np.flatnonzero(self.counts[:, 2] != numerical)[:MOST_RECHECKS]):
            with self.job(seconds, rows) as job:
                self.collect(job, rows)

    def job(self, seconds: float, rows: Indices | None = None) -> Job:
        """An elimination at each of some samples, by default all."""
        points = [self.points[row] for row in (self._order if rows is None else rows)]
        return Job(seconds, counts_at, self._model, self._variable, self._faces, points)

    def collect(self, job: Job, rows: Indices | None = None) -> None:
        for row, counts in zip(self._order if rows is None else rows, finished(job), strict=False):
            self.counts[row] = UNPROVED if counts is None else counts

    def at_least(self, lines: Sequence[Branches], seconds: float) -> Indices:
        """The exact counts; and elsewhere, while the time lasts, how many equilibria the Krawczyk test proves."""
        least, limit = np.maximum(self.counts[:, 2], 0), TimeLimit(seconds)
        for tried, row in enumerate(self._order[self.counts[self._order, 2] == UNPROVED]):
            if tried >= LEAST_TRIED and limit.is_up():
                break
            line = lines[row * len(lines) // len(self.points)]
            points = line.at(self.points[row][line.window.name])
            dynamics = Dynamics(self._model.with_parameters(self.points[row]))
            counted = points[is_counted(dynamics, self._variable, points)]
            least[row] = proved_count(dynamics, line.faces, self._variable, counted)
        return least
