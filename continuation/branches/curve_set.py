"""A growing set of curves in given windows, each traced once."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from continuation import threads
from continuation.arclength.bounds import OVERFLOWING
from continuation.branches.multiple import simple_kind
from continuation.branches.paths import ModelTracer, Path
from continuation.branches.reduced import end_on_subspaces, subspace_of, tracer_for
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.outcomes.ends import End, Evidence
from continuation.outcomes.statements import MOST_GAPS, Gap, Stated
from continuation.results.windows import Window
from continuation.systems import CrossingSystem, FoldSystem, SystemType
from continuation.vector_field import Dynamics, Face, Sizes
from continuation.vector_field.sizes import CROSSING_FLOOR, metric_for
from continuation.vector_field.subspaces import Subspaces

MOST_CURVES = 4096
LONGEST_LANDING = 1e-5  # scaled
NEAR_FACE = 1e-4  # of a state's typical size
AT_END = 1e-11  # scaled
SAME_ASYMPTOTE = 1e-3  # scaled, in the parameters
ABOVE_FLOOR = 1e3  # a curve may end so far above it
MOST_STALLS = 8  # after so many failures, more curves would only repeat them


class CurveSet:
    def __init__(self, dynamics: Dynamics, sizes: Sizes, windows: Sequence[Window], max_step: float) -> None:
        self.dynamics, self.sizes, self.windows, self.max_step = dynamics, sizes, windows, max_step
        self.paths: list[Path] = []
        self.keeps_ties = False  # which is needed once a multiple point has been met
        self.subspaces: Subspaces | None = None  # of a symmetric model, if curves are traced in those
        self.takes_images = False  # whether a curve in one stands for its images there too
        self._stalls, self._ready = 0, dict[tuple[ModelTracer, bytes], Path | None]()
        self._untraced: list[tuple[SystemType, Face, Vector]] = []
        self._tracers: dict[tuple[SystemType, Face, bool], ModelTracer] = {}
        self._columns = [*range(dynamics.n), *dynamics.indices(windows)]
        self._metric = metric_for(dynamics, sizes, tuple(range(dynamics.n)), windows)
        self._metric.floor[: dynamics.n] = CROSSING_FLOOR * sizes.typical

    def tracer(self, kind: SystemType, face: Face, swapped: bool = False) -> ModelTracer:
        if (key := (kind, face, swapped)) not in self._tracers:
            windows = self.windows[::-1] if swapped else self.windows
            self._tracers[key] = tracer_for(self.dynamics, self.sizes, kind, face, windows, self.max_step)
        self._tracers[key].keeps_ties = self.keeps_ties and not subspace_of(kind)
        return self._tracers[key]

    def trace_ahead(self, kind: SystemType, groups: Mapping[Face, Matrix]) -> None:
        """Trace the first curve on each face side by side, if they are long, for `trace_through` to find them ready."""
        firsts = [(self.tracer(kind, face), seeds[0]) for face, seeds in groups.items()]
        firsts = [(tracer, seed) for tracer, seed in firsts if tracer.uses_threads and not self.paths]
        paths = threads.each(lambda first: first[0].path_through(first[1]), firsts[::-1])[::-1]
        self._ready = {(tracer, seed.tobytes()): path for (tracer, seed), path in zip(firsts, paths, strict=True)}

    def trace_through(self, kind: SystemType, face: Face, seeds: Matrix, are_sure: bool = True) -> Iterator[Path]:
        """Trace and yield the curves through those seeds that lie on none so far. A sure seed must give one."""
        seeds = self._off_curves(kind, face, self.traceable(seeds))
        while len(seeds) and len(self.paths) < MOST_CURVES and self._stalls < MOST_STALLS:
            seed, seeds = seeds[0], seeds[1:]
            tracer = self.tracer(kind, face)
            path = self._ready.pop((tracer, seed.tobytes()), None) or tracer.path_through(seed)
            if simple_kind(kind) is CrossingSystem and (path is None or End.STALLED in path.end_names):
                path = self.tracer(kind, face, swapped=True).path_through(seed)  # the first parameter may not move it
            if path is None or (len(path.u) == 1 and set(path.end_names) == {End.STALLED}):  # the seed is singular
                if are_sure:
                    self._untraced.append((kind, face, seed))
                continue
            if len(self.windows) > 1 and self._is_known(path):  # a seed beside a cusp was too rough to be seen on it
                continue
            if kind is FoldSystem:
                self._end_on_faces(path)
            if self.subspaces and subspace_of(kind):
                end_on_subspaces(path, self.subspaces)
            self.paths.append(path)
            self._stalls += End.STALLED in path.end_names
            known = len(self.paths) - 1
            yield path
            seeds = self._off_curves(kind, face, seeds, known)  # the caller may have added the path's images

    def nearest(self, point: Vector, specials: Sequence[SpecialPoint], tolerance: float) -> SpecialPoint | None:
        """The special point nearest a point, if it is within a scaled distance."""
        gaps = self._gaps(point[None], np.reshape([special.point for special in specials], (-1, len(point))))[0]
        return specials[int(np.argmin(gaps))] if gaps.min(initial=np.inf) < tolerance else None

    def around(self, points: Matrix, specials: Sequence[SpecialPoint], tolerance: float) -> list[SpecialPoint]:
        """The special points within a scaled distance of any of some points."""
        others = np.reshape([special.point for special in specials], (-1, points.shape[1]))
        return list(itertools.compress(specials, self.are_near(others, points, tolerance)))

    def are_near(self, points: Matrix, others: Matrix, tolerance: float) -> Flags:
        return np.asarray((self._gaps(points, others) < tolerance).any(axis=1))

    def are_traceable(self, points: Matrix) -> Flags:
        """A curve ends where a positive state falls below its floor, or where any state overflows."""
        sizes = np.abs(points[:, : self.dynamics.n])
        fits = sizes < OVERFLOWING
        if any(End.UNDERFLOW in path.end_names for path in self.paths):
            fits &= ~((sizes > 0) & (sizes < ABOVE_FLOOR * self.sizes.floor) & (self.dynamics.low >= 0))
        return np.asarray(fits.all(axis=1))

    def traceable(self, points: Matrix) -> Matrix:
        return points[self.are_traceable(points)]

    def off_branches(self, seeds: Matrix) -> Matrix:
        """Those equilibria that lie on no branch."""
        for path in self.paths if len(seeds) else ():
            within = ~np.delete(seeds[:, : self.dynamics.n], path.tracer.face, axis=1).any(axis=1)
            if within.any():
                seeds = np.vstack([seeds[~within], seeds[within][~self._holds(path, seeds[within])]])
        return seeds

    def repeats(self) -> list[Path]:
        """The curves that run along another."""
        found: list[Path] = []
        for other in self.paths:
            if alike := [path for path in self.paths if path.tracer is other.tracer and path is not other]:
                found += itertools.compress(alike, other.holds(np.array([x.points[len(x.u) // 3] for x in alike])))
        return found

    def problems(self) -> list[Stated]:
        """Each way in which the curves are known to be incomplete."""
        is_branch = len(self.windows) == 1
        stalled = Gap.BRANCH_STALLED if is_branch else Gap.CURVE_STALLED
        not_started = Gap.BRANCH_NOT_STARTED if is_branch else Gap.CURVE_NOT_STARTED
        problems = []
        for path in self.paths:
            for point in (path.points[-k] for k, end in enumerate(path.ends) if not end.is_complete):
                problems.append(stalled(kind=path.tracer.kind.name, place=self.dynamics.place(point, self.windows)))
        untraced = [(kind, x) for kind, face, x in self._untraced if len(self._off_curves(kind, face, x[None]))]
        for system, seed in untraced[:MOST_GAPS]:
            problems.append(not_started(kind=system.name, place=self.dynamics.place(seed, self.windows)))
        if len(self.paths) >= MOST_CURVES:
            problems.append(Gap.TOO_MANY_CURVES(count=MOST_CURVES))
        return problems

    def _end_on_faces(self, path: Path) -> None:
        """At a tricritical point a fold curve's equations are singular, so it may stall just short of that face."""
        n = self.dynamics.n
        for k in (k for k, end in enumerate(path.ends) if end.is_unexplained_stall):
            end = path.points[-k].copy()
            vanishing = (np.abs(end[:n]) < NEAR_FACE * self.sizes.typical) & (end[:n] != 0) & (self.dynamics.low < 0)
            end[:n] *= ~vanishing
            if vanishing.any() and not self.dynamics.rates(end)[vanishing].any():
                path.points[-k], path.ends[k] = end, path.ends[k].explained(End.BOUNDARY, Evidence.ON_FACE)

    def _is_known(self, path: Path) -> bool:
        """Whether it runs along a curve that is complete."""
        marks = path.points[[len(path.u) // 3, 2 * len(path.u) // 3]]
        whole = (p for p in self.paths if p.tracer is path.tracer and all(end.is_complete for end in p.ends))
        return not self.dynamics.code.kinked and any(self._holds(other, marks).all() for other in whole)

    def _off_curves(self, kind: SystemType, face: Face, seeds: Matrix, first: int = 0) -> Matrix:
        for path in self.paths[first:]:
            if len(seeds) and (path.tracer.kind, path.tracer.face) == (kind, face):
                seeds = seeds[~self._holds(path, seeds)]
        return seeds

    def _holds(self, path: Path, seeds: Matrix) -> Flags:
        if self.takes_images and (subspace := subspace_of(path.tracer.kind)):
            images = subspace.within.images(seeds)
            return np.asarray(self._lie_on(path, images).reshape(-1, len(subspace.within)).any(axis=1))
        return self._lie_on(path, seeds)

    def _lie_on(self, path: Path, seeds: Matrix) -> Flags:
        """Whether each seed is on the path. One at its very end, where states vanish, has no size to be judged by."""
        if (held := path.holds(seeds)).all():
            return held
        held, n = held | self.are_near(seeds, path.points[[0, -1]], AT_END), self.dynamics.n
        for end, inner in ((0, 1), (-1, -2)) if len(path.u) > 1 else ():
            if not path.u[end, : len(path.tracer.face)].all():  # the last step was extrapolated
                last_step = self._gaps(path.points[[inner]], path.points[[end]])[0, 0]
                held |= self.are_near(seeds, path.points[[end]], min(last_step, LONGEST_LANDING))
        for far in (path.points[-k] for k, name in enumerate(path.end_names) if name == End.UNBOUNDED):
            k, level = np.argmax(np.abs(far[:n]) / self.sizes.spread), seeds.copy()  # it goes on beyond that end
            level[:, :n] = far[:n]
            held |= (seeds[:, k] / far[k] > 1) & self.are_near(level, far[None], SAME_ASYMPTOTE)
        return held

    def _gaps(self, points: Matrix, others: Matrix) -> Matrix:
        """The scaled distance from each point to each of the others."""
        if not (len(points) and len(others)):
            return np.empty((len(points), len(others)))
        here = points.take(self._columns, axis=1)[:, None]
        return np.asarray((np.abs(others.take(self._columns, axis=1) - here) / self._metric.scale_at(here)).max(axis=2))
