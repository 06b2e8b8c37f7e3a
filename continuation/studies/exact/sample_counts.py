"""Exact counts at the samples of a window: from one elimination with symbols, or else from one at each sample."""

import time
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from continuation.algebra.counting.counts import counts_at
from continuation.algebra.counting.parts import Face, Variable
from continuation.algebra.counting.polynomial import Derivation, RootCounter
from continuation.algebra.limits import Job, finished
from continuation.branches.branches import Branches
from continuation.compiled.arrays import Indices
from continuation.model.model import Model
from continuation.results.windows import GOLDEN
from continuation.studies.exact.traced_counts import is_counted, proved_count
from continuation.vector_field.dynamics import Dynamics

UNPROVED = -1  # in place of a count
MOST_RECHECKS = 10
LEAST_TRIED = 3  # samples at which the Krawczyk test is applied, however long it takes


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
        for row, point in enumerate(self.points):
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
        least, deadline = np.maximum(self.counts[:, 2], 0), time.monotonic() + seconds
        for tried, row in enumerate(self._order[self.counts[self._order, 2] == UNPROVED]):
            if tried >= LEAST_TRIED and time.monotonic() > deadline:
                break
            line = lines[row * len(lines) // len(self.points)]
            points = line.at(self.points[row][line.window.name])
            dynamics = Dynamics(self._model.with_parameters(self.points[row]))
            counted = points[is_counted(dynamics, self._variable, points)]
            least[row] = proved_count(dynamics, line.faces, self._variable, counted)
        return least
