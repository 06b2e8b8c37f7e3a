"""Trace the curves of one defining system for many sets of parameter values, with no Python work for each set.

Each set is an *owner* of curves: a line through a box, a slice of a sheet, or a sample of a sweep. A batch takes only
the curves that the stepper can follow from end to end in one go. It hands the others back, for a `CurveSet`.
"""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from continuation import threads
from continuation.arclength.buffer import Rows
from continuation.arclength.seeds import CAUSES, SeedOutcome, SeedTable, trace_seeds
from continuation.arclength.tracer import CorrectedPoints, TracedCurve, terminal_end
from continuation.branches.paths import ModelTracer, Path
from continuation.branches.reduced import subspace_of
from continuation.compiled.arrays import Flags, IndexTable, Indices, Matrix
from continuation.outcomes.ends import BranchEnd, End
from continuation.vector_field.subspaces import Subspace

LONGEST = 2048  # points; the curves of an owner that has more may be handed back
ENOUGH = 1e-6  # a scaled Newton step, after which a point errs by its square, and its tangent by as much as it
SHARED_CURVES, SHARED_POINTS = 4, 100  # the fewest that are worth a thread


@dataclass(eq=False)
class BatchedCurves(TracedCurve):
    """Curves end to end. `ends` has two entries for each."""

    starts: Indices  # each curve's first row, and then the number of rows
    owners: Indices
    settings: Matrix  # for each curve, a point with the values that are held along it
    columns: list[int]  # the variable that each unknown is
    subspace: Subspace | None = None  # whose ties give the states that are no unknowns

    @functools.cached_property
    def curves(self) -> Indices:
        """The curve of each row."""
        return np.arange(len(self.owners)).repeat(np.diff(self.starts))

    @functools.cached_property
    def tips(self) -> Indices:
        """The row of each entry of `ends`."""
        return self.starts.repeat(2)[1:-1] - np.arange(len(self.ends)) % 2

    @property
    def landings(self) -> Indices:
        """The rows at which curves end on a state's bound."""
        return self.tips[[name == End.BOUNDARY for name in self.end_names]]

    @functools.cached_property
    def steps(self) -> Indices:
        """The rows from which a step leads to the next row."""
        return np.flatnonzero(self.curves[:-1] == self.curves[1:])

    def points(self, rows: Indices | None = None, u: Matrix | None = None) -> Matrix:
        """Some rows, or all, as points. If `u` is given, it holds other unknowns for the curves of those rows."""
        points = self.settings.take(self.curves if rows is None else self.curves[rows], axis=0)
        u = (self.u if rows is None else self.u.take(rows, axis=0)) if u is None else u
        points[:, self.columns] = u[:, : len(self.columns)]
        return self.subspace.filled(points) if self.subspace else points

    def only(self, kept: Flags) -> "BatchedCurves":
        """The curves that are flagged."""
        if kept.all():
            return self
        rows = Rows(self.u, self.tangents, self.unstable, self.events).picked(np.flatnonzero(kept[self.curves]))
        ends = [end for end, is_kept in zip(self.ends, kept.repeat(2), strict=True) if is_kept]
        starts = np.append(0, np.diff(self.starts)[kept].cumsum())
        place = starts, self.owners[kept], self.settings[kept], self.columns
        return BatchedCurves(self.metric, *rows, ends, *place, self.subspace)


class BatchOutcome(NamedTuple):
    curve_groups: list[BatchedCurves]  # the new curves
    left: Matrix  # the seeds that are handed back
    left_owners: Indices
    doubled: Indices  # the owners for which a seed led to a curve that had been traced, and did not seem to hold it


class Batch:
    """A growing list of `curve_groups`. Seeds and guesses are points, and bring the held values with them."""

    def __init__(self, tracer: ModelTracer, tests: Collection[int] | None = None, is_rough: bool = False) -> None:
        """If `tests` are given, no others are watched. If `is_rough`, tangents and tests need only six digits."""
        self.tracer, self.face, self.subspace = tracer, tracer.face, subspace_of(tracer.kind)
        if is_rough:
            tracer.enough = ENOUGH
        if tests is not None:
            tracer.watch(tests)
        self.curve_groups: list[BatchedCurves] = []
        self._owners: set[int] = set()
        self._capacity = max(tracer.capacity, LONGEST)

    def correct(self, guesses: Matrix, with_tests: bool = False) -> CorrectedPoints:
        """The nearest point of a curve to each guess."""

        def work(rows: slice) -> CorrectedPoints:
            return self.tracer.holding(guesses[rows]).correct_all(u[rows], with_tests=with_tests)

        u = self.tracer.unknowns(guesses)
        parts = threads.each(work, threads.shares(len(guesses), SHARED_POINTS))
        return CorrectedPoints(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]

    def solutions(self, guesses: Matrix) -> tuple[Matrix, Flags]:
        """The corrected guesses as points, and which of them lie on a curve, strictly inside the bounds."""
        found, points, metric = self.correct(guesses), guesses.copy(), self.tracer.metric
        points[:, self.tracer.columns] = found.u[:, : len(self.tracer.columns)]
        if self.subspace:
            self.subspace.filled(points)
        return points, found.converged & ((found.u > metric.low) & (found.u < metric.high)).all(axis=1)

    def trace_through(self, seeds: Matrix, owners: Indices, are_guesses: bool = False) -> BatchOutcome:
        """Trace the curves through those seeds that lie on none of their owner's so far."""
        if has_old := not self._owners.isdisjoint(owners.tolist()):
            seeds, is_new = self.solutions(seeds) if are_guesses else (seeds, np.ones(len(seeds), bool))
            is_new[is_new] = ~self._are_held(seeds[is_new], owners[is_new])
            seeds, owners, are_guesses = seeds[is_new], owners[is_new], False
        if not len(seeds):
            return BatchOutcome([], seeds, owners, owners)
        order = owners.argsort(kind="stable")
        seeds, owners = seeds[order], owners[order]
        firsts = [0, *(np.flatnonzero(owners[1:] != owners[:-1]) + 1).tolist(), len(owners)]
        runs = threads.shares(len(firsts) - 1, SHARED_CURVES)
        jobs = [slice(firsts[run.start], firsts[run.stop]) for run in runs]
        shares = threads.each(lambda rows: self._trace(seeds[rows], owners[rows], are_guesses), jobs)
        group, outcomes = self._joined([part for share in shares for part in share], seeds, owners)
        if self.subspace:
            self.subspace.filled(seeds)
        doubled, is_left = owners[outcomes == SeedOutcome.DOUBLED.value], outcomes == SeedOutcome.LEFT.value
        if has_old and len(group.owners):
            is_old = self._are_held(group.points(group.starts[:-1] + np.diff(group.starts) // 3), group.owners)
            group, doubled = group.only(~is_old), np.append(doubled, group.owners[is_old])
        new = [self._keep(group)] if len(group.owners) else []
        return BatchOutcome(new, seeds[is_left], owners[is_left], doubled)

    def adopt(self, path: Path, owner: int) -> BatchedCurves:
        """Take in a curve that was traced alone."""
        points = path.tracer.points(path.u)
        points[[0, -1]], tangents = path.points[[0, -1]], np.zeros(points.shape)  # its ends may have been joined
        tangents[:, path.tracer.columns] = path.tangents[:, : len(path.tracer.columns)]
        rows = self.tracer.unknowns(points), self.tracer.unknowns(tangents), path.unstable, path.events
        place = np.array([0, len(path.u)]), np.array([owner]), path.points[:1].copy(), self.tracer.columns
        return self._keep(BatchedCurves(self.tracer.metric, *rows, list(path.ends), *place, self.subspace))

    def _keep(self, group: BatchedCurves) -> BatchedCurves:
        self.curve_groups.append(group)
        self._owners.update(group.owners.tolist())
        return group

    def _are_held(self, seeds: Matrix, owners: Indices) -> Flags:
        held = np.zeros(len(seeds), bool)
        for group in self.curve_groups:
            rows, curves = np.nonzero((owners[:, None] == group.owners) & ~held[:, None])
            if len(rows):
                chosen, ranges = seeds[rows], group.starts[curves[:, None] + (0, 1)]
                held[rows[self.tracer.holding(chosen).lie_on(group, self.tracer.unknowns(chosen), ranges)]] = True
        return held

    def _trace(self, seeds: Matrix, owners: Indices, are_guesses: bool) -> list["_KernelOutput"]:
        """What each call of the kernel gave. Guesses are corrected in place."""
        parts, tracer, capacity = [], self.tracer, self._capacity
        problem = tracer.problem
        seed_table = tracer.dynamics.workspace((SeedTable, problem.size), lambda: SeedTable(problem, capacity))
        while len(seeds):
            threads.stop_if_abandoned()
            seed_table.load(tracer.unknowns(seeds), owners, are_guesses)
            done = trace_seeds(tracer.holding(seeds).stepper(), seed_table)
            if are_guesses:
                seeds[:done, tracer.columns] = seed_table.seeds[:done, : len(tracer.columns)]
            table = seed_table.table[: seed_table.count]
            seed_table.buffer.count = table[-1, 1] if len(table) else 0
            parts.append(_KernelOutput(Rows.joined([seed_table.buffer.rows()]), table, seed_table.outcomes[:done]))
            seeds, owners = seeds[done:], owners[done:]
        return parts

    def _joined(
        self, parts: Sequence["_KernelOutput"], seeds: Matrix, owners: Indices
    ) -> tuple[BatchedCurves, Indices]:
        """The curves of some calls of the kernel, and the outcome of each seed."""
        rows, table, outcomes = parts[0]
        if parts[1:]:
            offsets = np.cumsum([(0, 0, 0, 0), *((len(p.outcomes), len(p.rows.u), 0, 0) for p in parts)], axis=0)
            table = np.concatenate([part.table + offset for part, offset in zip(parts, offsets, strict=False)])
            rows = Rows.joined([part.rows for part in parts])
            outcomes = np.concatenate([part.outcomes for part in parts])
        problem, traced = self.tracer.problem, table[:, 0]
        names = {code: BranchEnd(cause) for code, cause in CAUSES.items()}
        names |= {test: terminal_end(problem, test) for test in problem.terminal_tests}
        place = np.concatenate([(0,), table[:, 1]]), owners[traced], seeds[traced], self.tracer.columns
        ends = [names[end] for end in table[:, 2:].ravel().tolist()]
        return BatchedCurves(self.tracer.metric, *rows, ends, *place, self.subspace), outcomes


class _KernelOutput(NamedTuple):
    rows: Rows
    table: IndexTable  # as in `SeedTable`
    outcomes: Indices
