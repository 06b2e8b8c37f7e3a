"""R0, the folds, the onsets and what is stable, for each of many sets of parameter values.

`analyse` gives one sample the whole search and audit. A `SampleBatch` is a hundred times quicker: it searches each
sample at its own value and at the window's edges, and traces what it finds. It hands back any sample that needs more.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from continuation.arclength.events import JUMP
from continuation.branches import batches
from continuation.branches.branches import trace_branches
from continuation.branches.paths import ModelTracer
from continuation.compiled.arrays import Indices, Matrix
from continuation.epidemic.onsets import find_onsets, moved_transmission, solve_for_threshold, transmission_window
from continuation.epidemic.threshold import Threshold
from continuation.errors import ContinuationError
from continuation.results.windows import Window, spread_out
from continuation.roots.finder import RootFinder
from continuation.survey.waypoints import label_for, label_of
from continuation.systems import EquilibriumSystem, InvasionSystem, SystemType, Test
from continuation.tolerances import AT_THRESHOLD, SLICE_MARGIN
from continuation.vector_field import Dynamics, Face, Faces, Sizes

STEP = 0.25  # nobody draws these curves, and the tests shorten steps where it matters
STARTS = (4, 16)  # at each of three values on each face; then again, for the samples that had no root on that face
ROUGH, TRACE = 1e-6, 1e-9  # of a state and of its typical size: a root with a larger error needs the whole analysis
SCAN = 5  # values of transmission at which R0 is compared with 1; a regular sample passes it once
AGREEMENT = 1e-6  # relative, between two analyses of one sample


@dataclass
class SampleThresholds:
    R0: float = math.nan
    folds: list[float] = field(default_factory=list)
    onsets: list[float] = field(default_factory=list)
    region: str = ""
    stable: int = 0
    failure: str = ""

    def agrees(self, other: "SampleThresholds") -> bool:
        ours, theirs = ([item.R0, *item.folds, *item.onsets] for item in (self, other))
        kinds = {(len(item.folds), len(item.onsets), item.region, item.stable) for item in (self, other)}
        return len(kinds) == 1 and np.allclose(ours, theirs, rtol=AGREEMENT, atol=0, equal_nan=True)


def analyse(dynamics: Dynamics, window: Window) -> SampleThresholds:
    try:
        faces, branches = Faces(dynamics, []), trace_branches(dynamics, window, STEP)
        finder = RootFinder(dynamics, faces, hints=branches.roots)
        label, stable = label_of(dynamics, finder.at_point().points)
        transmission = moved_transmission(dynamics, window)
        onsets = find_onsets(dynamics, window, transmission, STEP) if transmission else None
    except ContinuationError as error:
        return SampleThresholds(failure=str(error).removeprefix(dynamics.model.name).lstrip(",: "))
    if problems := [*branches.problems, *finder.problems, *(onsets.problems if onsets else [])]:
        return SampleThresholds(failure=str(problems[0]))
    number = float(Threshold(dynamics, faces, []).along(dynamics.point[None])[0])
    folds = [float(point.point[branches.index]) for point in branches.folds()]
    values = [float(onset.point[branches.index]) for onset in onsets.found] if onsets else []
    return SampleThresholds(number, folds, values, label, stable)


class SampleBatch:
    """The `findings` for points that differ in the parameters `names`. Those flagged `irregular` are not to be used."""

    def __init__(self, dynamics: Dynamics, window: Window, names: Sequence[str], points: Matrix) -> None:
        self._dynamics, self._window, self._points = dynamics, window, points
        self._index = dynamics.indices([window])[0]
        self.findings, self.irregular = [SampleThresholds() for _ in points], np.zeros(len(points), bool)
        columns = {name: points[:, dynamics.field.index[name]] for name in (*names, window.name)}
        spans = {name: Window(name, column.min(), column.max()) for name, column in columns.items()}
        own, held = spans.pop(window.name), list(spans.values())
        low, high = min(window.low, own.low), max(window.high, own.high)
        self._wide = Window(window.name, low, high, window.log and low > 0)
        self._faces = Faces(dynamics, [*held, self._wide])
        is_hard = dynamics.angles.flags.any() or dynamics.code.kinked  # a few starts would miss a piece's equilibria
        if self._faces.problems or is_hard or self._faces.lasting != Faces(dynamics, [*held, own]).lasting:
            self.irregular[:] = True
            return
        transmission = moved_transmission(dynamics, window)
        extra = [Window(transmission, 0, 0)] if transmission and transmission not in names else []
        self._threshold = Threshold(dynamics, self._faces, [*held, own, *extra])
        for item, number in zip(self.findings, self._threshold.along(points).tolist(), strict=True):
            item.R0 = number
        self._trace_branches()
        if transmission and self._threshold.defined:
            self._trace_onsets(transmission_window(dynamics, transmission))

    def _search(self) -> dict[Face, tuple[Matrix, Indices]]:
        """The roots on each face, with their samples."""
        dynamics, count = self._dynamics, len(self._points)
        finder = RootFinder(dynamics, self._faces, [self._wide])
        edges = self._wide.value([1 - SLICE_MARGIN, SLICE_MARGIN])
        settings = np.repeat(self._points, 3, axis=0)
        settings[:, self._index] = np.column_stack([settings[::3, self._index], np.tile(edges, (count, 1))]).ravel()
        settings[:, self._index] = settings[:, self._index].clip(*edges[::-1])
        finder.search(finder.places(settings[:3, self._index]), 64)
        found = {}
        for face in self._faces.lasting:
            roots, owners, rows = settings[:0], np.empty(0, np.int64), np.arange(len(settings))
            for each in (1,) if self._faces.is_linear(face) else STARTS:
                points, errors, groups, _ = finder.search(settings[rows], each, faces=[face], strict=False)
                samples = rows[groups] // 3
                allowed = ROUGH * np.abs(points[:, : dynamics.n]) + TRACE * finder.sizes.typical
                self.irregular[samples[(errors > allowed).any(axis=1)]] = True
                roots, owners = np.vstack([roots, points]), np.append(owners, samples)
                finder.learn(points)
                rows = rows[~np.isin(rows // 3, owners)]
            found[face] = roots, owners
        return found

    def _trace_branches(self) -> None:
        dynamics, roots, count = self._dynamics, self._search(), len(self._points)
        sizes = Sizes.of(dynamics, np.vstack([points for points, _ in roots.values()]))
        stable, endemic, unmatched = np.zeros((3, count), np.int64)
        for face, (seeds, owners) in roots.items():
            infected = [k for k, state in enumerate(face) if state in dynamics.field.infected]
            for batch in self._trace(sizes, EquilibriumSystem, face, [self._wide], seeds, owners):
                u, events, owner = batch.u, batch.events, batch.owners[batch.curves]
                self.irregular[owner[np.isin(events, (Test.DETERMINANT, Test.STABILITY_JUMP, JUMP))]] = True
                # Each branch point on a face must be where one traced branch ends.
                lasts = batch.tips[np.abs(self._wide.fraction(u[batch.tips, -1]) - 0.5) < 0.5 - SLICE_MARGIN]
                np.add.at(unmatched, owner[events == Test.ZERO.value], 1)
                np.add.at(unmatched, owner[lasts[(u[lasts, :-1] == 0).any(axis=1)]], -1)
                rows = self._passing(batch)
                rows = rows[(batch.unstable[rows] == 0) | (batch.unstable[rows + 1] == 0)]
                np.add.at(stable, owner[rows], 1)
                np.add.at(endemic, owner[rows], (u[rows] + u[rows + 1])[:, infected].any(axis=1))
                has_folds = infected or not dynamics.model.epidemic
                for row in np.flatnonzero(events == Test.TURNING_POINT.value) if has_folds else ():
                    if self._window.low <= u[row, -1] <= self._window.high:
                        bisect.insort(self.findings[owner[row]].folds, float(u[row, -1]))
        self.irregular |= (unmatched != 0) | (stable == 0)
        for item, number, ill in zip(self.findings, stable.tolist(), endemic.tolist(), strict=True):
            item.region, item.stable = label_for(dynamics, number, ill), number

    def _trace(
        self, sizes: Sizes, kind: SystemType, face: Face, windows: Sequence[Window], seeds: Matrix, owners: Indices
    ) -> list[batches.BatchedCurves]:
        wanted = ~self.irregular[owners]
        batch = batches.Batch(ModelTracer(self._dynamics, sizes, kind, face, windows, STEP))
        curve_groups, _, left, doubled = batch.trace_through(seeds[wanted], owners[wanted])
        self.irregular[left] = self.irregular[doubled] = True
        return curve_groups

    def _passing(self, batch: batches.BatchedCurves) -> Indices:
        """The steps that pass their sample's own value."""
        along, own = batch.u[:, -1], self._points[batch.owners[batch.curves], self._index]
        below, steps = np.where(own == self._wide.low, along <= own, along < own), batch.steps
        return steps[below[steps] != below[steps + 1]]

    def _trace_onsets(self, transmission: Window) -> None:
        dynamics, threshold, levels = self._dynamics, self._threshold, self._window.value(spread_out(3, 0))
        face, windows = threshold.face, [self._window, transmission]
        seeds, owners = np.repeat(self._points, 3, axis=0), np.repeat(np.arange(len(self._points)), 3)
        seeds[:, self._index] = np.resize(levels, len(seeds))
        seeds, rows = solve_for_threshold(threshold, seeds, transmission, SCAN)
        self.irregular[owners[np.bincount(rows, minlength=len(owners)) != 1]] = True
        if not len(owners := owners[rows]):
            return
        for batch in self._trace(Sizes.of(dynamics, seeds), InvasionSystem, face, windows, seeds, owners):
            located, owner = np.flatnonzero(batch.events == Test.QUADRATIC.value), batch.owners[batch.curves]
            # The curve may run on to where another strain or another disease-free state sets R0.
            rows = np.concatenate([located, batch.tips])
            self.irregular[owner[rows][~(np.abs(threshold.along(batch.points(rows)) - 1) < AT_THRESHOLD)]] = True
            for row in located:
                bisect.insort(self.findings[owner[row]].onsets, float(batch.u[row, -2]))
